"""Telemetry as a user meets it: reading, thinning, the checks, and the tools that take it."""

import tomllib

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy.spatial.distance import pdist

import geocr
from geocr.errors import InputError
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.simulate import simulate_captures, traps_at
from geocr.methods.secr.model.telemetry.simulate import simulate_fixes
from geocr.readers.captures.telemetry_thinning import INTERVALS, Tracks
from geocr.workflows.simulation.populations import uniform_centres
from tests.methods.secr.surveys import trap_grid

CRS = "EPSG:32630"
TRUTH = Detection("HN", 0.15, 70)
RNG = np.random.default_rng(4)
CENTRES = uniform_centres(trap_grid(6), 400, 1e-4, RNG)
SESSION = simulate_captures(CENTRES, traps_at(trap_grid(6), 5), TRUTH, "proximity", RNG).sessions[0]
TRAPS = pd.DataFrame({"trap": SESSION.traps.ids, "x": SESSION.traps.xy[:, 0], "y": SESSION.traps.xy[:, 1]})
CAPTURES = pd.DataFrame(
    {
        "animal": SESSION.animal_ids[SESSION.captures.animal],
        "occasion": SESSION.captures.occasion + 1,
        "trap": SESSION.traps.ids[SESSION.captures.trap],
        "sex": np.where(SESSION.captures.animal % 2, "F", "M"),
    }
)
SURVEY = {"traps": TRAPS, "captures": CAPTURES, "crs": CRS}


def fixes(count=20, correlation=0.0, sigma=70.0):
    """Hourly, of the first six animals that were caught."""
    ids = SESSION.animal_ids[:6]
    homes = CENTRES[[int(name[1:]) - 1 for name in ids]]
    xy = simulate_fixes(homes, Detection("HN", 1, sigma), count, np.random.default_rng(2), correlation).reshape(-1, 2)
    hours = pd.date_range("2024-05-01", periods=count, freq="h").strftime("%Y-%m-%d %H:%M:%S.000")
    return pd.DataFrame({"animal": np.repeat(ids, count), "timestamp": np.tile(hours, 6), "x": xy[:, 0], "y": xy[:, 1]})


def fit(telemetry, **more):
    return geocr.secr(**SURVEY | {"buffer": 320, "spacing": 40, "pixel": 40, "telemetry": telemetry} | more)


def read(telemetry, **more):
    return geocr.inspect(**SURVEY | {"telemetry": telemetry} | more)


def row(result, name):
    return next(one for one in result.outputs.estimates if one.name == name)


def codes(result):
    return [notice.code for notice in result.warnings]


def said(result):
    return " ".join(notice.message for notice in result.warnings)


def layer(result, name):
    return next(one.frame for one in result.outputs.layers if one.name == name)


@pytest.fixture(scope="module")
def collared():
    return fit(fixes())


def test_fixes_sharpen_sigma_and_the_centres_and_are_mapped(collared):
    bare, ranges = fit(None), layer(collared, "collar_ranges")
    assert codes(collared) == []
    assert row(collared, "sigma").se < 0.6 * row(bare, "sigma").se
    assert row(collared, "sigma_ratio").lower < 1 < row(collared, "sigma_ratio").upper
    assert len(layer(collared, "fixes")) == 120 and list(ranges["fixes"]) == [20] * 6
    assert ranges.area.to_numpy() == pytest.approx(np.pi * (2.448 * row(collared, "sigma").estimate) ** 2, rel=0.01)
    assert (layer(collared, "centres")["error_m"][:6] < 25).all()
    assert collared.fit["likelihood_id"] != bare.fit["likelihood_id"]


def test_collars_that_disagree_with_the_traps_are_named():
    result = fit(fixes(sigma=140), telemetry_type="independent")
    assert "collars-disagree" in codes(result) and row(result, "sigma_ratio").estimate == pytest.approx(2, rel=0.25)


def test_collared_animals_that_differ_among_themselves_are_named():
    mixed = pd.concat([fixes(60, sigma=50)[:180], fixes(60, sigma=90)[180:]])
    assert "collars-differ" in codes(fit(mixed))


def test_fixes_give_a_density_where_no_animal_moved_between_traps():
    at_home = CAPTURES[CAPTURES["trap"] == CAPTURES.groupby("animal")["trap"].transform("first")]
    assert row(fit(fixes(), captures=at_home, occasions=5), "sigma").estimate == pytest.approx(65, rel=0.15)


def test_dependent_fixes_are_thinned_unless_the_user_says_otherwise():
    dense = fixes(600, 0.85)
    thinned, whole, daily = read(dense), read(dense, thin=0), read(dense, thin="2d")
    assert codes(thinned) == [] and "thinned from 3,600 to at least 18 h apart" in thinned.reading
    assert codes(whole) == ["fixes-dependent"] and len(layer(whole, "fixes_map")) == 3600
    assert codes(daily) == [] and len(layer(daily, "fixes_map")) == 6 * 13
    assert codes(read(dense.drop(columns="timestamp"))) == ["fixes-untimed"]
    assert "tracking-short" in codes(read(fixes(100, 0.995)))


def test_thinning_keeps_each_tracks_first_fix_and_never_looks_across_tracks():
    tracks = Tracks(np.array([0, 0, 0, 0, 1, 1]), np.array([0.0, 5, 10, 19, 3, 4]), np.zeros((6, 2)))
    assert tracks.thinned(10).tolist() == [True, False, True, False, True, False]
    assert tracks.independent_interval(INTERVALS) == 0


def test_a_far_fix_is_named_weighed_and_can_be_marked():
    wild = fixes()
    wild.loc[7, "x"] += 1500
    result = fit(wild)
    assert "fix-far" in codes(result) and "row 8" in said(result) and "D_without_doubts" in result.fit
    assert codes(read(wild.assign(outlier=np.where(wild.index == 7, "yes", "")))) == []


def test_a_dropped_collar_and_swapped_ids_are_named():
    dropped, moved = fixes(), fixes()
    dropped.loc[12:19, ["x", "y"]] = dropped.loc[12, ["x", "y"]].to_numpy(float)
    moved.loc[:19, "x"] += 3000
    assert "collar-still" in codes(read(dropped, thin=0))
    assert codes(read(moved)) == ["collar-far-from-captures"]
    assert fit(moved[:20]).fit["D_without_doubts"] == pytest.approx(row(fit(None), "D").estimate)


def movebank(table):
    points = gpd.GeoSeries.from_xy(table["x"], table["y"], crs=CRS).to_crs(4326)
    columns = {"event-id": table.index + 10**9, "visible": "true", "timestamp": table["timestamp"]}
    columns |= {"location-long": points.x, "location-lat": points.y, "manually-marked-outlier": ""}
    columns |= {"sensor-type": "gps", "individual-taxon-canonical-name": "Lynx lynx"}
    columns |= {"tag-local-identifier": "tag" + table["animal"], "individual-local-identifier": table["animal"]}
    return pd.DataFrame(columns | {"study-name": "Lynx", "utm-easting": 1.0, "utm-northing": 2.0, "utm-zone": "29N"})


def test_a_movebank_export_is_read_as_it_comes(tmp_path):
    export = movebank(fixes())
    export.loc[0, "visible"], export.loc[1, "manually-marked-outlier"] = "false", "true"
    export.loc[2, ["location-long", "location-lat"]] = np.nan
    export.loc[3, ["location-long", "location-lat"]] = 0
    export.to_csv(tmp_path / "Lynx of the north.csv", index=False)
    result = read(tmp_path / "Lynx of the north.csv")
    assert codes(result) == [] and "marked as an outlier" in result.reading
    assert layer(result, "fixes_map").get_coordinates().to_numpy() == pytest.approx(
        fixes()[["x", "y"]][4:].to_numpy(), abs=0.01
    )


def test_ids_that_do_not_match_get_a_remedy_that_works():
    export, by_tag = movebank(fixes()), CAPTURES.assign(animal="tag" + CAPTURES["animal"])
    result = read(export, captures=by_tag)
    assert codes(result) == ["collars-not-caught"] and "telemetry.animal=tag-local-identifier" in said(result)
    assert codes(read(export, captures=by_tag, column="telemetry.animal=tag-local-identifier")) == []
    assert codes(read(export, captures=by_tag, telemetry_type="independent")) == []


def test_sessions_are_told_by_a_column_or_by_where_the_animal_was_caught():
    other = CAPTURES.assign(session="b", animal="B" + CAPTURES["animal"])
    apart = pd.concat([other, CAPTURES.assign(session="c")])
    twice = pd.concat([CAPTURES.assign(session="b"), CAPTURES.assign(session="c")])
    assert [one["fixes"] for one in read(fixes(), captures=apart).fit["summary"]["session_summary"]] == [0, 120]
    assert "Add a session column" in said(read(fixes(), captures=twice))
    result = fit(fixes().assign(session="b"), captures=twice, model=["D~session", "sigma~sex"], classes="sex")
    assert (
        set(layer(result, "collar_ranges")["session"]) == {"b"}
        and layer(result, "collar_ranges")["sigma_m"].round(3).nunique() == 2
    )


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"detectfn": "HR"}, "hazard-rate"),
        ({"detector": "single"}, "multi"),
        ({"model": "sigma~b"}, "one sigma"),
        ({"telemetry": fixes().drop(columns="animal")}, "no animal column"),
        ({"telemetry": fixes().drop(columns="x")}, "no coordinate columns"),
        ({"telemetry": fixes().drop(columns="timestamp"), "thin": "1d"}, "needs timestamps"),
        ({"telemetry": None, "telemetry_type": "concurrent"}, "No telemetry"),
        ({"telemetry": fixes().assign(sex="female"), "telemetry_type": "independent", "classes": "sex"}, "F, M"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, says):
    once = CAPTURES.drop_duplicates(["animal", "occasion"])
    with pytest.raises(InputError, match=says):
        fit(**{"telemetry": fixes(), "captures": once} | options)


def test_a_layer_in_the_survey_is_used_aloud_and_never_stops_what_once_ran(tmp_path, collared):
    (folder := tmp_path / "survey").mkdir()
    for name, table in {"traps": TRAPS, "captures": CAPTURES, "telemetry": fixes()}.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    options = {"crs": CRS, "buffer": 320, "spacing": 40, "pixel": 40}
    used, ignored = geocr.secr(folder, **options), geocr.secr(folder, **options, ignore="telemetry")
    assert row(used, "D").estimate == pytest.approx(row(collared, "D").estimate) and "To go without" in used.reading
    assert codes(ignored) == [] and "fixes" not in ignored.reading
    other = geocr.secr(folder, **options, model="sigma~T")
    assert codes(other) == ["telemetry-unused"] and "Not used: telemetry.csv" in other.reading

    ignored.write(tmp_path / "old")  # as the release that knew no telemetry would have stored it
    stored = tomllib.loads((path := tmp_path / "old" / "analysis.toml").read_text(encoding="utf-8"))
    del stored["options"]["ignore"]
    path.write_text(tomli_w.dumps(stored), encoding="utf-8")
    assert "did not read telemetry" in said(geocr.run(path))


def test_the_clean_copy_keeps_the_fixes(tmp_path, collared):
    read(fixes()).write(tmp_path / "out")
    again = geocr.secr(tmp_path / "out" / "survey.gpkg", buffer=320, spacing=40, pixel=40)
    assert again.fit["log_likelihood"] == pytest.approx(collared.fit["log_likelihood"])


def test_the_posterior_agrees_with_the_likelihood(collared):
    result = geocr.secr_bayes(
        **SURVEY, telemetry=fixes(), buffer=320, spacing=40, pixel=40, simulations=0, draws=500, chains=2
    )
    assert row(result, "sigma").estimate == pytest.approx(row(collared, "sigma").estimate, rel=0.02)
    assert row(result, "D").estimate == pytest.approx(row(collared, "D").estimate, rel=0.08)
    assert row(result, "sigma_ratio").estimate == pytest.approx(row(collared, "sigma_ratio").estimate, rel=0.01)


def test_closed_takes_its_strip_from_the_fixes_when_asked():
    greatest = [pdist(own[["x", "y"]]).max() for _, own in fixes().groupby("animal")]
    result = geocr.closed(**SURVEY, telemetry=fixes(), model="M0")
    assert row(result, "mmdm").estimate == pytest.approx(np.mean(greatest)) and "width of the strip" in result.reading


def test_compare_ranks_models_of_the_same_fixes():
    result = geocr.compare(**SURVEY, telemetry=fixes(), buffer=400, spacing=50, candidate=["g0~1", "--detectfn EX"])
    assert "HN" in result.headline and codes(result) == []
