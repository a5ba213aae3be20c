"""The likelihood with barriers, a resistance and rivers, against brute force on distances that are found apart."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from geocr.methods.secr.model.coefficients import DetectionModel, SecrModel
from geocr.methods.secr.model.fit import fit_model
from geocr.methods.secr.model.likelihood import Likelihood
from geocr.methods.secr.model.resistance_scales import straight_reach
from geocr.methods.secr.paths.plan import plan_paths
from geocr.spatial.paths_barriers import slits_of
from geocr.survey.captures import CaptureSurvey
from tests.methods.secr import brute_force
from tests.methods.secr.landscapes import ORIGIN, Site, box, every_sight_line, grid, line
from tests.methods.secr.surveys import on_plain_engine, some_theta, specification

# A fjord, an island with no trap, and a fence.
SHORE = box(-300, -300, 900, 900) - box(280, 250, 320, 900) - box(750, -300, 770, 900)
BARRIERS = Site(grid(4, 200), 8, SHORE, line((350, 290), (760, 310)))
BENDS = line((0, -900), (0, 600), (150, 600), (150, -900))
RIVER = Site(shapely.get_coordinates(shapely.line_interpolate_point(BENDS, range(700, 2500, 150))), 4, rivers=BENDS)
SLOPE = Site(grid(4, 200), 8, alpha=1e-3, covariate=lambda xy: xy[:, 0] - ORIGIN[0] - 300, reach=900)


def model_at(site, formulas="", detector="proximity", spacing=130, buffer=500, seeds=(1,), **options):
    sessions = tuple(replace(site.survey(seed, detector).sessions[0], name=str(seed)) for seed in seeds)
    survey = CaptureSurvey(sessions, None)
    spec, ground, _ = plan_paths(survey, specification(formulas, detector, **options), site.ground())
    spaces, _ = ground.spaces(ground.outlines(survey, buffer), spacing)
    return SecrModel(DetectionModel(survey, spec), [space.mesh for space in spaces])


def refined(model, theta):
    likelihood = Likelihood(model)
    likelihood.refine(theta)
    return likelihood


@pytest.mark.parametrize(
    ("detector", "detectfn", "formulas"), [("proximity", "HN", "g0~bk"), ("multi", "HR", "D~x"), ("count", "HEX", "")]
)
@pytest.mark.parametrize("site", [BARRIERS, RIVER], ids=["barriers", "river"])
def test_fixed_paths(site, detector, detectfn, formulas, monkeypatch):
    model = model_at(site, formulas, detector, detectfn=detectfn)
    theta, xy = some_theta(model, sigma=180), model.meshes[0].xy
    if site is RIVER:
        along = [shapely.line_locate_point(BENDS, shapely.points(one))[:, None] for one in (site.traps, xy)]
        exact = cdist(*along)
    else:
        exact = every_sight_line(SHORE - slits_of(site.barriers, SHORE), site.traps, xy)
        assert np.isinf(exact).any()
    monkeypatch.setattr(brute_force, "distances", lambda *_: np.minimum(exact, 1e12))
    with np.errstate(all="ignore"):
        expected = brute_force.log_likelihood(model, theta)
    assert Likelihood(on_plain_engine(model)).value(theta) == pytest.approx(expected, abs=1e-4)
    assert refined(model, theta).value(theta) == pytest.approx(expected, abs=0.003)


def test_a_resistance_against_its_closed_form(monkeypatch):
    model = model_at(SLOPE, "resistance~z", spacing=40, buffer=700, detectfn="HHN")
    resistance, theta = model.specification.resistance, some_theta(model, sigma=170)
    theta[model.detection.resistance] = SLOPE.alpha / resistance.per_unit
    centre = ORIGIN + np.array([300 + resistance.landscape.typical["z"], 0])
    start, end = (np.exp(SLOPE.alpha * ((xy - centre) @ [1, 1j])) for xy in (SLOPE.traps, model.meshes[0].xy))
    monkeypatch.setattr(brute_force, "distances", lambda *_: np.abs(start[:, None] - end) / SLOPE.alpha)
    assert refined(model, theta).value(theta) == pytest.approx(brute_force.log_likelihood(model, theta), abs=0.1)


@pytest.mark.parametrize("detector", ["proximity", "multi"])
def test_a_resistance_with_barriers_sessions_and_two_terms(detector, monkeypatch):
    site = replace(BARRIERS, alpha=0.5)
    model = model_at(site, "resistance~z+I(z^2) g0~session", detector, seeds=(1, 2))
    theta = some_theta(model, sigma=180)
    theta[model.detection.resistance] = 1.1, -0.6
    monkeypatch.setattr(brute_force, "distances", lambda model, theta, index: model.distances(theta, index))
    with np.errstate(all="ignore"):
        expected = brute_force.log_likelihood(model, theta)
    likelihood = refined(model, theta)
    value, gradient = likelihood.value_and_gradient(theta)
    assert Likelihood(on_plain_engine(model)).value(theta) == pytest.approx(expected, abs=1e-6)
    assert value == pytest.approx(expected, abs=0.003)
    steps = 1e-5 * np.eye(len(theta))
    differences = [(likelihood.value(theta + step) - likelihood.value(theta - step)) / 2e-5 for step in steps]
    np.testing.assert_allclose(gradient, differences, rtol=2e-3, atol=2e-3)


def test_a_resistance_of_zero_is_the_model_without_one():
    site = replace(BARRIERS, alpha=0.0)
    resisted, level = model_at(site, "resistance~z"), model_at(replace(site, alpha=None))
    theta = some_theta(level, sigma=180)
    with_zero = np.insert(theta, resisted.detection.resistance.start, 0)
    assert refined(resisted, with_zero).value(with_zero) == pytest.approx(refined(level, theta).value(theta), abs=1e-3)


def test_the_samplers_likelihood_is_close_to_the_exact_one_and_has_no_memory():
    model = model_at(replace(SLOPE, alpha=0.6, covariate=Site.covariate), "resistance~z")
    theta, plain = some_theta(model, sigma=180), Likelihood(on_plain_engine(model))
    engine, found = refined(model, theta).engines[0], []
    for alpha in (1.1, 1.8, 0.24, 1.1):
        theta[model.detection.resistance] = alpha
        found.append(engine.evaluate(theta, adapt=False).log_histories)
        assert found[-1] == pytest.approx(plain.evaluate(theta)[0].log_histories, abs=0.03)
    assert found[0] == found[-1]


def test_the_buffer_follows_the_cheap_ground():
    fit = fit_model(model_at(replace(SLOPE, density=25), "resistance~z", buffer=1500, detectfn="HHN"))
    alpha = float(fit.theta[fit.model.detection.resistance][0] * fit.model.specification.resistance.per_unit[0])
    # Due west from the western traps, where z is −300, a cost c reaches −log(1 − α c exp(300 α))/α.
    assert alpha > 5e-4
    assert straight_reach(fit, 400) == pytest.approx(-np.log1p(-alpha * 400 * np.exp(300 * alpha)) / alpha, abs=150)
    assert straight_reach(fit, 400) > 550
