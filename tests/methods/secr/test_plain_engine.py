"""What the plain engine is for: models that the tabulated one cannot take, with everything else unchanged."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats
from scipy.spatial.distance import cdist

from geocr.methods.secr.analysis import analyse_secr
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model import plain
from geocr.methods.secr.model.bayes.marginal import Marginal
from geocr.methods.secr.model.bayes.parameters import Parameters
from geocr.methods.secr.model.detectors import Detector
from geocr.methods.secr.model.engine import Term
from geocr.methods.secr.model.likelihood import Likelihood
from geocr.methods.secr.model.simulate import traps_at
from geocr.methods.secr.model.specification import Specification
from geocr.methods.secr.report.ml import present_secr
from geocr.stats.bayes.abundance import Abundance
from geocr.survey.captures import Captures, CaptureSurvey, Cues, Searched, Session
from tests.methods.secr.surveys import model_of, on_plain_engine, plain_survey, rich_survey, some_theta, specification

DENSITY = 1e-4


def test_a_whole_analysis_and_its_maps_are_the_same_on_either_engine():
    ground, survey = Ground(buffer=300, spacing=50), plain_survey(1, "multi", side=5)
    settings = {"pixel": None, "level": 0.95, "density_unit": "ha", "profile": False}
    fast, slow = (
        present_secr(
            analyse_secr(survey, specification("g0~b", "multi", plain=engine), ground), ground, None, **settings
        )
        for engine in (False, True)
    )
    for ours, theirs in zip(fast.estimates, slow.estimates, strict=True):
        assert (ours.name, ours.group) == (theirs.name, theirs.group)
        assert (ours.estimate, ours.se) == pytest.approx((theirs.estimate, theirs.se), rel=1e-3)
    for ours, theirs in zip(fast.rasters, slow.rasters, strict=True):
        np.testing.assert_allclose(list(ours.bands.values()), list(theirs.bands.values()), rtol=1e-3, atol=1e-4)


def test_the_posterior_and_its_gradient_are_the_same_on_either_engine():
    model, found = model_of(rich_survey("proximity", 2), specification("g0~b D~session")), []
    for one in (model, on_plain_engine(model)):
        parameters = Parameters(one, [])
        marginal = Marginal(parameters, Abundance(one.survey.animals, 300), Likelihood(one))
        values = parameters.values(some_theta(one))[None]
        marginal.refine(values)
        found.append(np.hstack([marginal.log_likelihood(values), marginal.gradient(values)]))
    np.testing.assert_allclose(*found, rtol=1e-4, atol=1e-4)


def test_the_size_of_a_block_changes_nothing(monkeypatch):
    model = model_of(rich_survey("multi"), specification("g0~bk+t", "multi", plain=True))
    whole = Likelihood(model).value(some_theta(model))
    monkeypatch.setattr(plain, "_BLOCK", 3000)
    assert Likelihood(model).value(some_theta(model)) == pytest.approx(whole, abs=1e-9)


def test_any_distance():
    def twice_as_far(trap_xy, mesh):
        return 2 * cdist(trap_xy, mesh.xy)

    survey = plain_survey(1, side=4)
    straight, winding = (
        model_of(survey, specification(**more)) for more in ({"plain": True}, {"plain": True, "distance": twice_as_far})
    )
    assert Likelihood(winding).value(some_theta(winding, sigma=140)) == pytest.approx(
        Likelihood(straight).value(some_theta(straight, sigma=70)), abs=1e-9
    )


def test_a_further_part_needs_no_derivative():
    """Telemetry: each fix of the first animal multiplies its history by the normal kernel about its centre."""
    model = model_of(plain_survey(1, side=3), specification(plain=True))
    session, xy = model.survey.sessions[0], model.meshes[0].xy
    fixes = session.traps.xy[session.captures.trap[0]] + np.array([[40.0, 10], [-90, 30], [20, -60]])

    def telemetry(known):
        sigma = np.exp(known.parameters.detection["sigma"][0])
        kernel = np.prod([stats.norm.pdf(fix, xy, sigma).prod(axis=1) for fix in fixes], axis=0)
        centres = known.centres()
        return Term(np.log((centres.probability @ kernel)[centres.row[0]]))

    def written_out(theta):
        p = special.expit(theta[0]) * np.exp(-(cdist(session.traps.xy, xy) ** 2) / (2 * np.exp(2 * theta[1])))
        caught = np.bincount(session.captures.trap[session.captures.animal == 0], minlength=9)[:, None]
        history = model.meshes[0].area * stats.binom.pmf(caught, 5, p).prod(axis=0)
        kernel = np.exp(-(cdist(fixes, xy) ** 2).sum(axis=0) / (2 * np.exp(2 * theta[1]))) / (2 * np.pi) ** 3
        return np.log(history @ kernel / history.sum()) - 6 * theta[1]

    without, collared, theta = Likelihood(model), Likelihood(model), some_theta(model)
    collared.parts.append(telemetry)
    value, gradient = (
        a - b for a, b in zip(*(one.value_and_gradient(theta) for one in (collared, without)), strict=True)
    )
    assert value == pytest.approx(written_out(theta), abs=1e-9)
    slopes = [(written_out(theta + step) - written_out(theta - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
    assert gradient == pytest.approx(slopes, abs=1e-5)


def one_animal(traps, captures, cues):
    rows = Captures(*np.array(captures).T)
    return CaptureSurvey((Session("1", traps, rows, np.array(["a"]), np.zeros(1, bool), cues=cues),), None)


def poisson_log_likelihood(mesh, history, missed):
    return np.log(DENSITY * mesh.area @ history) - DENSITY * mesh.area @ (1 - missed)


class PlotSearch(Detector):
    """Cues found in one rectangle (Efford 2011)."""

    name, counts_repeats = "polygon", True

    def log_missed(self, exposure):
        rate, sigma = (np.exp(exposure.linked[name].item()) for name in ("lambda0", "sigma"))
        (ring,) = exposure.session.traps.searched[0, 0].paths
        low, high = (special.ndtr((edge - exposure.centres) / sigma) for edge in (ring.min(axis=0), ring.max(axis=0)))
        return -rate * exposure.effort.sum() * (high - low).prod(axis=1)

    def log_history(self, exposure, rows):
        cues, sigma = exposure.session.cues, np.exp(exposure.linked["sigma"].item())
        distance = cdist(cues.xy[np.isin(cues.capture, rows)], exposure.centres)
        rate = exposure.function.log_hazard(distance, exposure.linked)[0] - np.log(2 * np.pi * sigma**2)
        return self.log_missed(exposure) + rate.sum(axis=0)


def test_a_new_detector_can_use_the_searched_ground_and_the_places_of_finds():
    ring = np.array([[0.0, 0], [200, 0], [200, 100], [0, 100], [0, 0]])
    traps = replace(traps_at(np.array([[100.0, 50]]), 2), searched=np.full((1, 2), Searched((ring,), True)))
    finds = np.array([[20.0, 30], [60, 90], [45, 10]])
    survey = one_animal(traps, [(0, 0, 0, 2), (0, 1, 0, 1)], Cues(np.array([0, 0, 1]), finds))
    model = model_of(survey, Specification(PlotSearch(), "HHN"))

    def rate(xy):
        return 1.5 * np.exp(-(cdist(xy, model.meshes[0].xy) ** 2) / (2 * 50**2)) / (2 * np.pi * 50**2)

    missed = np.exp(-2 * rate(np.mgrid[0.5:200, 0.5:100].reshape(2, -1).T).sum(axis=0))
    expected = poisson_log_likelihood(model.meshes[0], rate(finds).prod(axis=0) * missed, missed)
    assert Likelihood(model).value(np.log([1.5, 50, DENSITY])) == pytest.approx(expected, abs=1e-3)


def test_an_animal_keeps_its_identity_across_sessions():
    session = plain_survey(1, side=3).sessions[0]
    named = (replace(session, animal_ids=np.array(ids, object)) for ids in (["b", "a"], [], ["c", "b"]))
    ids, positions = CaptureSurvey(tuple(named), None).individuals()
    assert (ids.tolist(), [one.tolist() for one in positions]) == (["b", "a", "c"], [[0, 1], [], [2, 0]])
