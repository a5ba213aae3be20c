"""Searched ground through the tools."""

import tomllib
from functools import cache

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geocr
from geocr.errors import InputError
from geocr.methods.secr.analysis_bayes import analyse_secr_bayes
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.bayes.fit import Request
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.likelihood import Likelihood
from geocr.methods.secr.model.search.detectors import SEARCHES
from geocr.methods.secr.model.search.replicates import SearchReplicator
from geocr.methods.secr.model.search.simulate import searched_traps, simulate_search
from geocr.methods.secr.model.specification import Specification
from geocr.methods.secr.tool_bayes import SecrBayesOptions
from geocr.spatial.searched import as_searched
from tests.methods.secr.searches import CORNER, PLOTS, ROUTES, placed, rich_search, search_model
from tests.methods.secr.surveys import some_theta

CRS, DENSITY, SIGMA = "EPSG:25830", 800, 25


@cache
def tables(detector, seed=1):
    rng, shapes = np.random.default_rng(seed), placed(PLOTS if detector.startswith("polygon") else ROUTES)
    traps, centres = searched_traps([as_searched(one) for one in shapes], 5), rng.uniform(-200, 550, (450, 2))
    session = simulate_search(CORNER + centres, traps, Detection("HHN", 0.7, SIGMA), detector, rng).sessions[0]
    (capture, xy), own = session.located, session.captures
    finds = {"animal": session.animal_ids[own.animal[capture]], "occasion": own.occasion[capture] + 1}
    return {
        "traps": gpd.GeoDataFrame({"trap": list("abc")}, geometry=list(shapes), crs=CRS),
        "captures": gpd.GeoDataFrame(finds, geometry=shapely.points(xy), crs=CRS),
    }


def row(result, name):
    return next(one for one in result.outputs.estimates if one.name == name)


@pytest.mark.parametrize("detector", ["polygon", "polygonX", "transect", "transectX"])
def test_the_ground_chooses_the_detector_and_the_truth_is_recovered(detector):
    result = geocr.secr(**tables(detector), level=0.99)
    assert f'detector="{detector}"' in result.outputs.reading and not result.warnings
    assert (result.options["detector"], result.options["detectfn"]) == (detector, "HHN")
    for name, truth in (("D", DENSITY), ("sigma", SIGMA), ("lambda0", 0.7)):
        assert row(result, name).lower < truth < row(result, name).upper


def test_a_result_has_the_ground_and_the_finds_and_can_be_run_again(tmp_path):
    given = tables("polygon")
    result = geocr.secr(**given, model="lambda0~b", simulations=99, out=tmp_path / "out")
    assert tomllib.loads((tmp_path / "out/analysis.toml").read_text())["options"]["detector"] == "polygon"
    layers = {
        name: gpd.read_file(tmp_path / "out/results.gpkg", layer=name) for name in ("traps", "finds", "state_space")
    }
    assert layers["traps"].area.tolist() == pytest.approx([plot.area for plot in PLOTS])
    assert len(layers["finds"]) == layers["traps"]["detections"].sum() == len(given["captures"])
    ample = given["traps"].union_all().buffer(result.fit["buffer"])
    assert layers["state_space"].area[0] == pytest.approx(ample.area, rel=0.005)
    assert "poor-fit" not in [notice.code for notice in result.warnings]
    assert row(geocr.run(tmp_path / "out/analysis.toml"), "D").estimate == pytest.approx(
        row(result, "D").estimate, 1e-4
    )


def test_the_check_of_fit_sees_finds_that_are_all_of_one_occasion():
    given = tables("transect")
    bunched = given["captures"].assign(occasion=np.where(given["captures"]["occasion"] < 4, 1, 5))
    result = geocr.secr(traps=given["traps"], captures=bunched, simulations=99)
    assert any("Try lambda0~t" in notice.message for notice in result.warnings)


@pytest.mark.parametrize("detector", ["polygon", "transectX"])
def test_replicates_detect_as_many_animals_as_the_likelihood_expects(detector):
    model = search_model([rich_search(detector)], detector, "lambda0~b+dog sigma~t")
    known = Likelihood(model).evaluate(theta := some_theta(model, 45))[0]
    found, _ = SearchReplicator(model, 0).simulate(theta, np.array([20_000]), np.random.default_rng(1))
    expected = 20_000 * known.detected[0] / known.population
    assert len(np.unique(found.animal)) == pytest.approx(expected, abs=3 * expected**0.5)
    assert np.bincount(found.cues.capture).tolist() == found.count.tolist()


def test_the_posterior_agrees_with_maximum_likelihood():
    given = tables("transectX") | {"buffer": 100, "spacing": 20}
    posterior, best = geocr.secr_bayes(**given, draws=300, chains=2, simulations=0), row(geocr.secr(**given), "D")
    assert row(posterior, "D").estimate == pytest.approx(best.estimate, abs=0.3 * best.se)


def test_the_prior_on_lambda0_allows_for_plots_that_hold_little_of_a_range():
    rng, corners = np.random.default_rng(1), 50 * np.indices((6, 6)).reshape(2, -1).T
    traps = searched_traps([as_searched(shapely.box(*corner, *corner + 3)) for corner in corners], 2)
    survey = simulate_search(rng.uniform(-150, 400, (90, 2)), traps, Detection("HHN", 400, 40), "polygon", rng)
    ground, specification = Ground(buffer=160, spacing=30), Specification(SEARCHES["polygon"], "HHN", bayesian=True)
    request = Request((), None, SecrBayesOptions(draws=200, chains=2).sampling(), 1e6)
    rows = analyse_secr_bayes(survey, specification, ground, request).estimates
    assert next(row.lower < 400 < row.upper for row in rows if row.name == "lambda0")


def test_the_clean_copy_of_inspect_is_the_same_survey(tmp_path):
    given = tables("polygonX")
    geocr.inspect(**given, out=tmp_path / "out")
    again, first = geocr.secr(tmp_path / "out/survey.gpkg"), geocr.secr(**given)
    assert again.fit["log_likelihood"] == pytest.approx(first.fit["log_likelihood"]) and not again.warnings


def test_mesh_and_closed_take_in_the_whole_ground():
    given = tables("polygonX")
    ground = given["traps"].union_all()
    assert row(geocr.mesh(traps=given["traps"], buffer=80), "area").estimate == pytest.approx(
        ground.buffer(80).area / 1e6, 0.005
    )
    result = geocr.closed(**given, model="M0")
    widest = given["captures"].groupby("animal").geometry.agg(lambda own: max(own.distance(one).max() for one in own))
    assert row(result, "mmdm").estimate == pytest.approx(widest[widest > 0].mean())
    assert row(result, "area").estimate == pytest.approx(
        ground.convex_hull.buffer(widest[widest > 0].mean() / 2).area / 1e6, 0.005
    )


def test_compare_ranks_detection_functions():
    result = geocr.compare(**tables("transect"), detector="transect", candidate=["sigma~1", "sigma~1 --detectfn EX"])
    found = {one.group.get("model"): one.estimate for one in result.outputs.estimates if one.name == "D"}
    average, (better, worse) = found.pop(None), found.values()
    assert 0 < abs(average - better) < abs(average - worse)


def test_a_formula_for_g0_is_told_its_other_name():
    with pytest.raises(InputError, match="lambda0~b"):
        geocr.secr(**tables("polygon"), model="g0~b")
