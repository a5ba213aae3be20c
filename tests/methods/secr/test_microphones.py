"""Microphones as a user meets them."""

import numpy as np
import pandas as pd
import pytest
import shapely

import geocr
from geocr.errors import FitError, InputError
from geocr.methods.secr.model.signal.simulate import earshot, simulate_signals
from geocr.methods.secr.model.simulate import traps_at
from geocr.workflows.simulation.populations import uniform_centres
from tests.methods.secr.surveys import trap_grid
from tests.methods.secr.test_telemetry import codes, row, said

XY, VALUES = trap_grid(2, 40), {"beta0": 80, "beta1": -0.4, "sdS": 4}
TRAPS = pd.DataFrame({"trap": list("ABCD"), "x": XY[:, 0], "y": XY[:, 1]})


def calls(seed=1, threshold=48):
    rng = np.random.default_rng(seed)
    places = uniform_centres(XY, earshot("SS", VALUES, threshold), 20e-4, rng)
    (session,) = simulate_signals(places, traps_at(XY, 1), "SS", VALUES, threshold, rng).sessions
    own = {"call": session.animal_ids[session.captures.animal], "trap": TRAPS["trap"].to_numpy()[session.captures.trap]}
    return pd.DataFrame(own | {"signal": session.cues.signal}).sample(frac=1, random_state=1).reset_index(drop=True)


SURVEY = {"traps": TRAPS, "captures": calls(), "crs": "EPSG:32630", "detector": "signal", "threshold": 50}
MESH = {"buffer": 140, "spacing": 8, "pixel": 8}


def fit(**more):
    return geocr.secr(**SURVEY | MESH | more)


@pytest.fixture(scope="module")
def plain():
    return fit()


def test_the_automatic_mesh_recovers_the_truth_and_the_result_says_calls(tmp_path, plain):
    result = geocr.secr(**SURVEY)
    for name, truth in (VALUES | {"D": 2000}).items():
        assert row(result, name).lower < truth < row(result, name).upper
    assert row(result, "D").estimate == pytest.approx(row(plain, "D").estimate, rel=0.005)
    assert (
        codes(result) == []
        and "count calls, not animals" in result.headline
        and "under the threshold" in result.reading
    )
    plain.write(tmp_path / "out")
    assert "No test of goodness of fit" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert row(geocr.run(tmp_path / "out"), "D") == row(plain, "D")


def test_a_poor_mesh_is_measured():
    assert "buffer-too-small" in codes(fit(buffer=60))
    assert "spacing-too-coarse" in codes(fit(spacing=30))


def test_the_unit_of_strength_does_not_matter(plain):
    for scale, shift in ((1, -120), (0.01, 0), (30, 0)):
        captures = calls().assign(signal=lambda table, scale=scale, shift=shift: table["signal"] * scale + shift)
        result = fit(captures=captures, threshold=50 * scale + shift)
        assert (row(result, "D").estimate, row(result, "D").se) == pytest.approx(
            (row(plain, "D").estimate, row(plain, "D").se), rel=0.005
        )


def test_a_call_rate_gives_animals_with_its_error(plain):
    region = shapely.box(*XY.min(axis=0) - 30, *XY.max(axis=0) + 30)
    exact, rough = (fit(duration="120s", call_rate="90/h", call_rate_se=se, region=region) for se in (0, 27))
    assert row(rough, "D_animals").estimate == pytest.approx(row(plain, "D").estimate / 3)
    assert row(rough, "N_animals").estimate == pytest.approx(row(rough, "D_animals").estimate / 100)
    of_calls, known, given = (
        1 + (one.se / one.estimate) ** 2 for one in (row(plain, "D"), row(exact, "D_animals"), row(rough, "D_animals"))
    )
    assert given == pytest.approx(known * (1 + 0.3**2))
    assert 3 < np.log(known) / np.log(of_calls) < 4  # 1 + 3 calls × nearly sure to be heard again
    assert "calling animals" in rough.headline


def test_recordings_of_different_lengths_each_have_their_density():
    captures = pd.concat([calls(1).assign(session="a"), calls(2).assign(session="b")])
    options = {"captures": captures, "sessions": pd.DataFrame({"session": ["a", "b"], "duration (min)": [2, 4]})}
    with pytest.raises(InputError, match="differ in length"):
        fit(**options)
    result = fit(**options, model="D~session", call_rate="1/min", call_rate_se=0)
    found = {(one.name, one.group.get("session")): one.estimate for one in result.outputs.estimates}
    assert (found["D_animals", "a"], found["D_animals", "b"]) == pytest.approx(
        (found["D", "a"] / 2, found["D", "b"] / 4)
    )
    assert ("D_animals", None) not in found


def test_other_column_names_and_a_microphone_that_was_off(plain):
    captures = calls().set_axis(["song_id", "Mic", "Peak power (dB)"], axis=1).assign(notes="x")
    traps = pd.concat([TRAPS, TRAPS[:1].assign(trap="E", x=XY[0, 0] + 20)]).rename(columns={"trap": "microphone"})
    effort = pd.DataFrame({"trap": list("ABCDE"), "occasion": 1, "effort": [1, 1, 1, 1, 0]})
    result = fit(captures=captures, traps=traps, effort=effort)
    assert row(result, "D").estimate == pytest.approx(row(plain, "D").estimate, rel=1e-3) and "notes" in result.reading


def test_a_threshold_under_every_signal_and_a_wild_signal_are_named():
    assert codes(geocr.inspect(**SURVEY | {"threshold": 40})) == ["threshold-too-low"]
    wild = calls()
    wild.loc[3, "signal"] = 630
    result = geocr.inspect(**SURVEY | {"captures": wild})
    assert codes(result) == ["signal-out-of-line"] and "row 4" in said(result)


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"threshold": None}, "need threshold"),
        ({"threshold": 500}, "run from"),
        ({"detectfn": "HR"}, "SS and SSS"),
        ({"detector": "count"}, "is for microphones"),
        ({"detector": "count", "threshold": None}, "has calls and their signals"),
        ({"simulations": 99}, "not available"),
        ({"model": "beta0~b"}, "happens once"),
        ({"call_rate": "2", "call_rate_se": 0}, "unit of time"),
        ({"call_rate": "2/min"}, "go together"),
        ({"call_rate": "2/min", "call_rate_se": 0}, "length of the recording"),
        ({"captures": calls().drop(columns="signal")}, "no signal column"),
        ({"captures": pd.concat([calls(), calls()[:9]])}, "several rows"),
        ({"captures": calls().assign(occasion=lambda table: 1 + table.index % 2)}, "no occasions"),
        ({"telemetry": TRAPS.assign(animal="a")}, "only with traps"),
        ({"model": "resistance~x"}, "straight lines"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, says):
    with pytest.raises(InputError, match=says):
        fit(**options)


def test_two_microphones_get_a_warning():
    assert "calls-not-placed" in codes(fit(traps=TRAPS[:2], captures=calls().query("trap < 'C'"), fix="sdS=4"))


def test_calls_that_were_never_matched_give_no_estimate():
    with pytest.raises(FitError, match="same id"):
        fit(captures=calls().assign(call=lambda table: table.index))


def test_inspect_knows_calls_and_its_clean_copy_fits_alike(tmp_path, plain):
    result = geocr.inspect(traps=TRAPS, captures=calls(), crs="EPSG:32630", duration="90s")
    assert "calls in 1 recording" in result.headline and codes(result) == []
    result.write(tmp_path / "out")
    again = geocr.secr(tmp_path / "out" / "survey.gpkg", detector="signal", threshold=50, **MESH)
    assert again.fit["aic"] == pytest.approx(plain.fit["aic"]) and "1.5 min" in again.headline


def test_compare_ranks_the_two_functions():
    result = geocr.compare(**SURVEY, buffer=160, spacing=10, candidate=["--detectfn SS", "--detectfn SSS"])
    assert "count calls" in result.headline and "SS" in result.headline


def test_the_posterior_agrees_with_the_likelihood(plain):
    result = geocr.secr_bayes(**SURVEY, buffer=130, spacing=13, pixel=13, draws=400, chains=2)
    for name in ("D", "beta0", "beta1", "sdS"):
        assert row(result, name).estimate == pytest.approx(row(plain, name).estimate, abs=0.5 * row(plain, name).se)
