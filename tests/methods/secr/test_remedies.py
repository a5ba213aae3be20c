"""Each refusal or warning is provoked, and then its remedy is followed."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geocr
from geocr.methods.secr.model.checks import check_data
from geocr.methods.secr.model.detection_functions import Detection
from geocr.survey.captures import CaptureSurvey
from tests.methods.secr.surveys import plain_survey, specification
from tests.methods.secr.test_regions import MESH, QUICK, codes, groups
from tests.methods.secr.test_tool import CRS, SOUTH, WEST, frames, value

TRAPS, CAPTURES = frames()
NUMBER = pd.factorize(CAPTURES["animal"])[0]


def fit(tool=geocr.secr, **given):
    return tool(**({"traps": TRAPS, "captures": CAPTURES} | MESH | given))


def refusal(**given):
    with pytest.raises(geocr.InputError) as error:
        fit(**given)
    return str(error.value)


def warning(result, code):
    (found,) = [notice.message for notice in result.warnings if notice.code == code]
    return found


def busy(lambda0):
    rows = plain_survey(2, "count", Detection("HHN", lambda0, 50)).sessions[0].captures
    return pd.DataFrame(
        {"animal": rows.animal, "occasion": rows.occasion + 1, "trap": TRAPS["trap"].to_numpy()[rows.trap]}
    ).assign(count=rows.count)


def test_density_by_sex():
    captures = CAPTURES.assign(sex=np.array(["F", "M", "F", None])[NUMBER % 4])
    assert 'use classes="sex"' in refusal(captures=captures, model="D~sex")
    assert "already gives" in refusal(captures=captures, model="D~sex", classes="sex")
    result = fit(captures=captures, classes="sex")
    assert value(result, "D", sex="F") == pytest.approx(value(result, "D") * value(result, "pmix", sex="F"))
    # Density and the sex ratio are independent here, so their squared CVs on the log scale add.
    share = value(result, "pmix", "se", sex="F") / value(result, "pmix", sex="F")
    cv = np.hypot(value(result, "D", "se") / value(result, "D"), share)
    assert value(result, "D", "se", sex="F") == pytest.approx(cv * value(result, "D", sex="F"), rel=0.02)


def test_an_animals_number_with_gaps():
    mass = 5 + NUMBER / 7
    gaps = CAPTURES.assign(mass=np.where(NUMBER % 9, mass, np.nan))
    said = refusal(captures=gaps, model="sigma~mass")
    assert "give each animal one value of mass" in said
    assert 'likelihood="conditional"' in said
    assert 'classes="mass"' not in said + refusal(captures=gaps, model="sigma~mass", likelihood="conditional")
    assert "geocr secr with" in refusal(tool=geocr.secr_bayes, captures=gaps, model="sigma~mass")
    assert fit(captures=gaps.assign(mass=mass), model="sigma~mass", likelihood="conditional").fit["converged"]
    sized = gaps.assign(build=pd.cut(gaps["mass"], 2, labels=["light", "heavy"]).astype(object))
    assert len(groups(fit(captures=sized, model="sigma~build", classes="build"), "sigma")) == 2

    ages = CAPTURES.assign(age=np.array([1, 2, np.nan])[NUMBER % 3])
    assert 'Use classes="age"' in refusal(captures=ages, model="sigma~age")
    assert len(groups(fit(captures=ages, model="sigma~age", classes="age"), "sigma")) == 2


def test_two_columns_of_the_animals_cannot_both_be_classes():
    given = {"captures": CAPTURES.assign(sex=np.where(NUMBER % 2, "F", "M"), age=np.where(NUMBER % 3, "old", "young"))}
    assert 'classes="' not in refusal(**given, model="sigma~sex+age")
    assert len(groups(fit(**given, model="sigma~sex+age", likelihood="conditional"), "sigma")) == 4


def test_gaps_at_traps_and_on_occasions():
    traps = TRAPS.assign(height=[np.nan, *np.sin(np.arange(1, len(TRAPS)))])
    assert "leave those traps and their captures out" in refusal(traps=traps, model="g0~height")
    rest = CAPTURES[CAPTURES["trap"] != TRAPS["trap"][0]]
    assert fit(traps=traps[1:], captures=rest, model="g0~height").fit["converged"]

    given = {"occasion_covariates": pd.DataFrame({"occasion": range(1, 6), "rain": [0, 2, np.nan, 1, 5]})}
    assert "occasion 3. Fill it in" in refusal(**given, model="g0~rain")
    effort = TRAPS[["trap"]].merge(pd.DataFrame({"occasion": range(1, 6), "effort": [1, 1, 0, 1, 1]}), how="cross")
    assert fit(**given, effort=effort, captures=CAPTURES.query("occasion != 3"), model="g0~rain").fit["converged"]


def test_gaps_in_the_mesh_and_an_unused_covariate(tmp_path):
    strips = [shapely.box(WEST + x, SOUTH - 200, WEST + x + 500, SOUTH + 800) for x in (-200, 300)]
    gpd.GeoDataFrame({"cover": [0.2, 0.7]}, geometry=strips, crs=CRS).to_file(path := tmp_path / "cover.gpkg")
    assert "|fill=nearest" in refusal(covariate=f"cover={path}", model="D~cover")
    filled = f"cover={path}|fill=nearest"
    assert 'model="D~y+cover"' in warning(fit(covariate=filled, model="D~y"), "covariate-unused")
    assert codes(fit(covariate=filled, model="D~y+cover")) == {"covariate-filled"}


@pytest.mark.parametrize("detector", ["count", "proximity"])
def test_g0_at_one_is_sent_to_a_hazard_form(detector):
    given = {"captures": busy(5), "detector": detector, "spacing": 25}
    pinned = fit(**given, model="g0~T")
    assert 'detectfn="HHN" (with lambda0~T in place of g0~T)' in warning(pinned, "g0-at-limit")
    assert "parameter-not-identified" not in codes(pinned)
    mended = fit(**given, detectfn="HHN", model="lambda0~T")
    assert codes(mended) <= {"repeats-merged"}
    assert value(mended, "sigma") == pytest.approx(50, rel=0.06)


def test_the_posterior_of_g0_at_one_says_so_too():
    assert "g0-at-limit" in codes(fit(geocr.secr_bayes, captures=busy(5), detector="count", **QUICK))


def test_saturated_detectors_are_sent_to_counts():
    given = {"captures": busy(40), "detectfn": "HHN", "spacing": 25}
    assert 'detector="count"' in warning(fit(**given), "detection-saturated")
    assert "detection-saturated" not in codes(fit(**given, detector="count"))


@pytest.mark.parametrize("detector", ["count", "proximity"])
def test_totals_take_no_model_of_time_and_raise_no_false_alarm(detector):
    totals = pd.crosstab(CAPTURES["animal"], CAPTURES["trap"]).reindex(columns=TRAPS["trap"], fill_value=0)
    given = {"captures": totals.reset_index(), "detector": detector, "occasions": 5}
    rain = pd.DataFrame({"occasion": range(1, 6), "rain": [0, 2, 3, 1, 5]})
    for term in ("t", "T", "b", "bk", "rain"):
        assert "totals" in refusal(**given, model=f"g0~{term}", occasion_covariates=rain)
    for result in fit(**given, simulations=99), fit(geocr.secr_bayes, **given, **QUICK | {"simulations": 99}):
        assert [group["statistic"] for group in groups(result, "goodness_of_fit")] == ["animals", "distances", "traps"]
        assert not codes(result) & {"poor-fit", "detector-looks-multi"}
        assert "could not look for change over time" in result.reading


def test_too_few_simulations_are_no_check():
    assert "simulations=199" in warning(fit(simulations=19), "fit-not-checked")


def test_a_poor_fit_names_the_parameter_that_the_model_has():
    given = {
        "captures": CAPTURES[(CAPTURES["occasion"] != 2) | (NUMBER % 9 == 0)],
        "detectfn": "HHN",
        "simulations": 99,
    }
    assert any("Try lambda0~t." in notice.message for notice in fit(**given).warnings)
    assert "poor-fit" not in codes(fit(**given, model="lambda0~t"))
    assert 'model="lambda0~t"' in refusal(**given, model="g0~t")


def test_totals_cannot_say_when_an_animal_was_removed():
    session = plain_survey(1).sessions[0]
    session = replace(session, only_totals=True, removed=np.arange(session.animals) == 0)
    with pytest.raises(geocr.InputError, match="removed"):
        check_data(CaptureSurvey((session,), None), specification())
