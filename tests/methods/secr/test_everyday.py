"""Fixed parameters, numbers by class, the limit for a session with no captures, and variance inflation."""

import math

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geocr
from geocr.methods.secr.analysis import analyse_secr
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.simulate import simulate_captures, traps_at
from tests.methods.secr.surveys import plain_survey, specification, trap_grid

MESH = {"crs": "EPSG:32630", "buffer": 300, "spacing": 30}


@pytest.fixture(scope="module")
def tables():
    session = plain_survey(1).sessions[0]
    own, traps = session.captures, session.traps
    captures = pd.DataFrame({"animal": own.animal + 1, "occasion": own.occasion + 1, "trap": traps.ids[own.trap]})
    captures["sex"] = np.where(own.animal % 3, "F", "M")
    return {"traps": pd.DataFrame({"trap": traps.ids, "x": traps.xy[:, 0], "y": traps.xy[:, 1]}), "captures": captures}


@pytest.fixture(scope="module")
def free(tables):
    return geocr.secr(**tables, **MESH)


def row(result, name, **group):
    (found,) = [one for one in result.to_dict()["estimates"] if one["name"] == name and one["group"] == group]
    return found


def codes(result):
    return [notice.code for notice in result.warnings]


def test_fixing_sigma_at_its_estimate_changes_only_the_uncertainty(tables, free, tmp_path):
    sigma = row(free, "sigma")["estimate"]
    held = geocr.secr(**tables, **MESH, fix=f"sigma={sigma / 1000}km", out=tmp_path / "out")
    assert row(held, "D")["estimate"] == pytest.approx(row(free, "D")["estimate"], rel=1e-4)
    assert row(held, "D")["se"] < row(free, "D")["se"] and not held.warnings
    assert held.fit["aic"] == pytest.approx(free.fit["aic"] - 2, abs=1e-3)
    assert (row(held, "sigma")["se"], row(held, "sigma")["fixed"]) == (
        None,
        "yes",
    ) and "sigma as known" in held.headline
    assert row(geocr.run(tmp_path / "out"), "D") == row(held, "D")


def test_fixing_sigma_at_a_profile_limit_costs_half_the_chi_square(tables, free):
    upper = row(geocr.secr(**tables, **MESH, interval="profile"), "sigma")["upper"]
    held = geocr.secr(**tables, **MESH, fix={"sigma": upper}, interval="profile")
    assert free.fit["log_likelihood"] - held.fit["log_likelihood"] == pytest.approx(3.8415 / 2, abs=0.02)


def test_with_detection_known_density_is_a_poisson_count_over_the_effective_area(tables):
    once = tables["captures"].drop_duplicates("animal")
    held = geocr.secr(traps=tables["traps"], captures=once, occasions=5, crs="EPSG:32630", fix=["sigma=70", "g0=0.2"])
    assert row(held, "D")["estimate"] == pytest.approx(len(once) / row(held, "esa")["estimate"], rel=1e-4)
    assert held.coefficients["se"]["D"] == pytest.approx(len(once) ** -0.5, rel=1e-3)


def test_a_fixed_value_that_the_survey_contradicts_is_named(tables):
    assert codes(geocr.secr(**tables, **MESH, fix="g0=1")) == ["fixed-value-contradicted"]


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"fix": "D=3"}, "only g0, sigma"),
        ({"fix": "g0=1.2"}, "cannot be '1.2'"),
        ({"fix": "sigma"}, "cannot be ''"),
        ({"fix": "sigma=0.07"}, "a bare number is in metres"),
        ({"fix": "sigma=70", "model": "sigma~t"}, "cannot vary"),
        ({"fix": "pmix.F=0.5"}, "Give classes"),
        ({"variance_inflation": 0.5}, "1 or more"),
        ({"variance_inflation": 2, "interval": "profile"}, "does not go with"),
    ],
)
def test_mistakes_are_refused(tables, options, says):
    with pytest.raises(geocr.InputError, match=says):
        geocr.secr(**tables, **MESH, **options)


def test_a_posterior_with_fixed_values(tables, tmp_path):
    options = {"classes": "sex", "fix": ["sigma=70", "pmix.m=0.4"], **tables, **MESH}
    sampled, fitted = geocr.secr_bayes(**options, draws=400, simulations=0, out=tmp_path / "out"), geocr.secr(**options)
    assert row(sampled, "sigma")["estimate"] == pytest.approx(70) and row(sampled, "sigma")["se"] is None
    assert row(sampled, "N", sex="M")["estimate"] == pytest.approx(0.4 * row(sampled, "N")["estimate"])
    assert row(sampled, "D")["estimate"] == pytest.approx(row(fitted, "D")["estimate"], rel=0.04)


@pytest.mark.parametrize("likelihood", ["full", "conditional"])
def test_the_classes_add_up_and_the_rarer_is_less_precise(tables, likelihood):
    region = gpd.GeoDataFrame({"name": ["park"]}, geometry=[shapely.MultiPoint(trap_grid(7)).envelope], crs=MESH["crs"])
    result = geocr.secr(**tables, **MESH, classes="sex", likelihood=likelihood, region=region)
    males = tables["captures"].query("sex == 'M'")["animal"].nunique()
    for name, group in (("D", {}), ("N", {}), ("N", {"region": "park"})):
        whole, female, male = (row(result, name, **group, **sex) for sex in ({}, {"sex": "F"}, {"sex": "M"}))
        assert female["estimate"] + male["estimate"] == pytest.approx(whole["estimate"])
        # With detection alike, a class's squared CV is that of the whole, with its own count in place of all.
        extra = 1 / males - 1 / tables["captures"]["animal"].nunique()
        assert (male["se"] / male["estimate"]) ** 2 == pytest.approx(
            (whole["se"] / whole["estimate"]) ** 2 + extra, rel=0.05
        )
    assert len(result.layers["regions"]) == 1


@pytest.mark.parametrize(
    ("options", "empty"),
    [({"model": "D~session"}, "a"), ({"model": "D~session"}, "z"), ({"likelihood": "conditional"}, "z")],
)
def test_a_session_with_no_captures_gets_an_upper_limit(tables, free, options, empty):
    sessions = pd.DataFrame({"session": ["m", empty], "occasions": 5})
    result = geocr.secr(
        traps=tables["traps"], captures=tables["captures"].assign(session="m"), sessions=sessions, **MESH, **options
    )
    density, number = row(result, "D", session=empty), row(result, "N", session=empty)
    assert (density["estimate"], density["lower"], codes(result)) == (0, 0, ["no-captures"])
    assert density["upper"] == pytest.approx(-math.log(0.05) / row(free, "esa")["estimate"], rel=0.01)
    assert number["upper"] == pytest.approx(density["upper"] * number["area_km2"])
    assert row(result, "D", session="m")["se"] == pytest.approx(row(free, "D")["se"], rel=0.02)


@pytest.mark.parametrize("likelihood", ["full", "conditional"])
def test_inflation_multiplies_only_the_variance_of_the_count(tables, likelihood):
    plain, wide = (row(geocr.secr(**tables, **MESH, likelihood=likelihood, variance_inflation=c), "D") for c in (1, 3))
    added = (wide["se"] / wide["estimate"]) ** 2 - (plain["se"] / plain["estimate"]) ** 2
    assert wide["estimate"] == plain["estimate"]
    assert added == pytest.approx(2 / tables["captures"]["animal"].nunique(), rel=0.06)


def test_measured_inflation_follows_the_size_of_the_clumps():
    def measured(size, seed):
        rng, xy = np.random.default_rng(seed), trap_grid(12)
        parents = rng.uniform(xy.min(axis=0) - 300, xy.max(axis=0) + 300, (300 // size, 2))
        survey = simulate_captures(
            np.repeat(parents, size, axis=0), traps_at(xy, 4), Detection("HN", 0.3, 50), "proximity", rng
        )
        found = analyse_secr(survey, specification(), Ground(buffer=200, spacing=40), inflation="auto")
        # Each detected animal has size − 1 companions, which are as likely to be detected as it was.
        seen = found.fit.sessions[0].seen.ravel()
        expected = 1 + (size - 1) * (seen @ seen) / seen.sum()
        return next(one.estimate for one in found.estimates if one.name == "c_hat") / expected

    for size in (1, 4):
        assert np.mean([measured(size, seed) for seed in range(8)]) == pytest.approx(1, abs=0.3)
