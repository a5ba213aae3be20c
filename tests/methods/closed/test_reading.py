"""Capture histories and counts as people write them: the right answer, or a warning whose remedy works."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geocr
from tests.methods.closed.surveys import codes, only, simulate

CAUGHT = simulate(200, 5, -1.2).caught.astype(int)
ANIMALS = len(CAUGHT)
NUMBERED = ["c1", "c2", "c3", "c4", "c5"]
WORDS = ["erste", "zweite", "dritte", "vierte", "letzte"]
COIN = np.random.default_rng(2).integers(0, 2, ANIMALS)
EVENTS = pd.DataFrame({"caught": [30, 32, 28, 35, 31, 29], "marked": [0, 5, 8, 13, 15, 15]})


def table(names=NUMBERED, **more):
    return pd.DataFrame(CAUGHT, columns=names).assign(**more)


def tally():
    found = pd.Series(["".join(map(str, row)) for row in CAUGHT]).value_counts()
    return pd.DataFrame({"ch": found.index, "freq": found.to_numpy()})


def fit(histories, **options):
    return geocr.closed(histories=histories, **{"model": "Mb"} | options)


def size(result):
    return result.outputs.estimates[0].estimate


def said(result, code):
    (message,) = [notice.message for notice in result.warnings if notice.code == code]
    return message


RIGHT = size(fit(table()))


@pytest.mark.parametrize(
    "names",
    [
        NUMBERED,
        WORDS,
        ["Jun28", "Jun29", "Jun30", "Jul1", "Jul2"],
        ["28 kesä", "29 kesä", "30 kesä", "31 kesä", "1 heinä"],
        ["d29", "d30", "d31", "d1", "d2"],
        ["am1", "pm1", "am2", "pm2", "am3"],
        ["first", "night2", "night3", "night4", "last"],
        ["2024-06-29", "2024-06-30", "2024-07-01", "2024-07-02", "2024-07-03"],
    ],
)
def test_occasions_are_found_whatever_they_are_called(names):
    result = fit(table(names, weight=np.linspace(20, 30, ANIMALS), total=CAUGHT.sum(axis=1), notes=""))
    assert size(result) == pytest.approx(RIGHT) and not result.warnings
    assert f"{ANIMALS} animals, with {CAUGHT.sum()} captures on 5 occasions" in result.reading
    assert all(repr(name) in result.reading for name in [*names, "weight", "total"])
    for covariate in (COIN, np.ones(ANIMALS, int)):
        result = fit(table(names, adult=covariate))
        assert size(result) == pytest.approx(RIGHT) and "'adult'" in said(result, "occasion-left-out")
    assert not fit(table(names, adult=COIN), ignore="adult").warnings


def test_ticks_and_columns_sorted_as_text():
    for ticked in (
        table().map(bool),
        table().map(lambda caught: "x" * caught),
        table()[["c1", "c4", "c5", "c2", "c3"]],
    ):
        assert size(fit(ticked)) == pytest.approx(RIGHT)


def test_a_covariate_named_like_an_occasion_is_named_and_either_remedy_works():
    assert "'c6'" in said(fit(table(c6=COIN)), "occasion-doubtful")
    assert size(fit(table(c6=COIN), ignore="c6")) == pytest.approx(RIGHT)
    told = fit(table(last=COIN), column="occasion=last")
    assert "6 occasions" in told.reading and not codes(told) & {
        "occasion-doubtful",
        "occasion-left-out",
        "column-unused",
    }


def test_a_second_series_of_columns_and_a_blank_one():
    dummies = table(hab1=COIN, hab2=1 - COIN, c6="NA")
    assert size(fit(dummies)) == pytest.approx(RIGHT)
    remedy = ["occasion6=hab1", "occasion7=hab2"]
    assert all(words in said(fit(dummies, ignore="c6"), "occasion-left-out") for words in remedy)
    assert "7 occasions" in fit(dummies, column=remedy).reading


def test_an_occasion_with_counts_is_not_dropped_in_silence():
    assert "'letzte'" in said(fit(table(WORDS, letzte=CAUGHT[:, 4] * 3)), "occasion-left-out")


def test_frequencies_by_any_name():
    counts = tally()
    result = fit(counts.rename(columns={"freq": "Anzahl"}))
    assert size(result) == pytest.approx(RIGHT) and "'Anzahl'" in said(result, "frequency-assumed")
    two = counts.rename(columns={"freq": "bucks"}).assign(does=counts["freq"] + 1)
    assert "'bucks', 'does'" in said(fit(two), "frequency-unused")
    assert size(fit(two, column="frequency=bucks", ignore="does")) == pytest.approx(RIGHT)
    assert size(fit(table(n=CAUGHT.sum(axis=1)))) == pytest.approx(RIGHT)


def test_groups_are_named_and_can_be_fitted_apart():
    kinds = table(Art=np.where(COIN, "Maus", "Ratte"), sex=np.where(COIN, "F", "M"))
    assert "session=Art" in said(fit(kinds), "groups-pooled")
    apart, mice = fit(kinds, column="session=Art"), size(fit(table()[COIN == 1]))
    assert only(apart, "N", session="Maus", model="Mb").estimate == pytest.approx(mice)
    assert size(fit(kinds, column="species=Art", species="maus")) == pytest.approx(mice)
    assert "option-unused" in codes(fit(table(), occasions=3))


@pytest.mark.parametrize("column", ["id", "Tier"])
@pytest.mark.parametrize(("name", "code"), [("a 7", "repeated-ids"), ("tuntematon", "unidentified-animal")])
def test_ids_out_of_line(column, name, code):
    named = table(**{column: [f"A{number}" for number in range(ANIMALS)]})
    assert not fit(named).warnings
    named.loc[ANIMALS] = [1, 1, 1, 1, 1, name]
    assert repr(name) in said(fit(named), code)


def test_a_run_of_empty_occasions():
    padded = table(c6=0, c7=0, c8=0)
    assert "occasions 6 to 8" in said(fit(padded), "empty-occasions")
    assert size(fit(padded, ignore=["c6", "c7", "c8"])) == pytest.approx(RIGHT)


def test_a_frequency_out_of_line(tmp_path):
    counts = tally()
    assert not fit(counts).warnings
    counts.loc[7, "freq"] *= 10
    counts.to_csv(tmp_path / "h.csv", index=False)
    assert "row 9:" in said(fit(tmp_path / "h.csv"), "count-out-of-line")


def test_mark_files(tmp_path):
    path = tmp_path / "a.inp"
    path.write_text("".join(f"{ch} {count} {count};\n" for ch, count in tally().to_numpy()))
    assert f"{2 * ANIMALS} animals" in fit(path).reading
    rows = [f"/* {at % (ANIMALS - 1)} */ {''.join(map(str, row))} 1 {COIN[at]};\n" for at, row in enumerate(CAUGHT)]
    path.write_text("".join(rows))
    result = fit(path)
    assert size(result) == pytest.approx(RIGHT) and "Not used: column 'field 3'" in result.reading
    assert f"row {ANIMALS} " in said(result, "repeated-ids") and "inp-groups" in codes(result)
    assert "inp-groups" not in codes(fit(path, ignore="field 3"))
    assert f"{ANIMALS + COIN.sum()} animals" in fit(path, column="frequency=field 3").reading


@pytest.mark.parametrize("method", ["ml", "loglinear", "bayes"])
@pytest.mark.parametrize("empty", ["", "0"])
def test_two_occasions_do_not_let_behaviour_lead(method, empty):
    counts = pd.DataFrame({"ch": [ch + empty for ch in ("10", "01", "11")], "freq": [105, 45, 15]})
    result = geocr.closed(histories=counts, method=method)
    assert result.fit["model"] == "Mt" and size(result) == pytest.approx(480, rel=0.05)
    assert "Mb" in said(result, "models-indistinguishable")
    assert fit(counts, method=method).fit["model"] == "Mb"


def test_forms_of_heterogeneity_that_three_occasions_cannot_tell_apart_do_not_lead():
    for seed in range(8):
        caught = simulate(300, 3, 0, seed=seed, spread=seed % 2).caught
        result = geocr.closed(histories=pd.DataFrame(caught.astype(int), columns=NUMBERED[:3]), method="loglinear")
        assert not result.fit["model"].endswith(("poisson", "darroch", "gamma"))


def test_a_model_with_no_upper_limit_leads_only_where_the_others_are_plainly_wrong():
    def fitted(histories):
        result = fit(pd.DataFrame(histories.caught.astype(int), columns=NUMBERED[:4]), model=["M0", "Mb"])
        aic = {model["model"]: model["aic"] for model in result.fit["models"]}
        return result, aic["M0"] - aic["Mb"]

    result, lead = fitted(simulate(200, 4, -2.4, response=1, seed=3))
    assert only(result, "N", model="Mb").upper == np.inf and 0 < lead < 4 and result.fit["model"] == "M0"
    result, lead = fitted(simulate(300, 4, -2.6, response=2, seed=3))
    assert only(result, "N", model="Mb").upper == np.inf and lead > 4 and result.fit["model"] == "Mb"
    result, lead = fitted(simulate(200, 4, -2.4, response=1, seed=2))
    assert "Mb" in said(result, "best-model-not-identified") and "Mb fitted better" in result.headline


def test_a_region_that_could_change_nothing_gets_no_warning():
    survey = Path(__file__).parents[3] / "sample_gis" / "roe_deer" / "fenced.gpkg"
    for result in (geocr.closed(survey, model="M0"), geocr.schnabel(survey)):
        assert "file-unused" not in codes(result) and "layer region" in result.reading


def test_events_say_what_was_read_and_harmless_columns_pass():
    result = geocr.schnabel(events=EVENTS.assign(weather=list("srrsrs"), traps=100))
    assert "6 events" in result.reading and "'weather', 'traps'" in result.reading and not result.warnings


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        ({"caught": [30, 32, 280, 35, 31, 29]}, "count-out-of-line", "280 animals"),
        ({"marked": [0, 5, 8, 13, 15, 0]}, "count-out-of-line", "0 of 29"),
        ({"Teich": list("AAABBB")}, "groups-pooled", "session=Teich"),
        ({"tot": [1, 0, 2, 0, 0, 1]}, "columns-not-used", "'tot'"),
        ({"date": [f"2024-05-0{day}" for day in "124356"]}, "events-out-of-order", "2024-05-03"),
        ({"date": list("abcdee"), "caught": 30}, "repeated-ids", "'e'"),
    ],
)
def test_slips_in_events_are_named(change, code, words):
    assert words in said(geocr.schnabel(events=EVENTS.assign(**change)), code)
