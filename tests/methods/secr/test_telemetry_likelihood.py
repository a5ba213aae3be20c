"""The likelihood with telemetry against one that is written out, animal by animal, on a very fine mesh."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax

from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.likelihood import Likelihood
from geocr.methods.secr.model.telemetry.simulate import simulate_fixes
from geocr.survey.captures import CaptureSurvey, Fixes
from tests.methods.secr import brute_force
from tests.methods.secr.surveys import model_of, rich_session, some_theta, specification


def collared_survey(detector, type, counts=(1, 6, 3, 4)):
    """Three collared animals were caught, and one was not."""
    session, rng = rich_session(3, detector, side=3), np.random.default_rng(1)
    homes = [session.traps.xy[session.captures.trap[session.captures.animal == i]].mean(axis=0) for i in range(3)]
    homes.append(session.traps.xy[0] - 40)
    xy = np.concatenate([rng.normal(home, 70, (n, 2)) for home, n in zip(homes, counts, strict=True)])
    traits = pd.DataFrame({"sex": ["f", None, "m", "m"], "mass": [7.0, 8, 9, 10]})
    fixes = Fixes(np.append(session.animal_ids[:3], "ghost"), np.repeat(range(4), counts), xy, type, traits)
    return CaptureSurvey((replace(session, fixes=fixes),), None)


def added_by_fixes(model, theta):
    session, spec, mesh = model.survey.sessions[0], model.specification, model.meshes[0]
    fixes, variables = session.fixes, model.detection.variables
    shares = dict(zip(variables.class_labels, softmax(np.append(0, theta[model.detection.mixture])), strict=True))
    density = model.density.matrix(model.density_frame(0, mesh)) @ theta[model.density.at] if model.density else 0
    histories = np.zeros((session.animals + 1, session.occasions, len(session.traps)))
    histories[session.captures.animal, session.captures.occasion, session.captures.trap] = session.captures.count
    total = 0
    for collar, animal in enumerate([-1] * 4 if fixes.type == "independent" else [0, 1, 2, -1]):
        traits = (session.animal_covariates.iloc[animal] if animal >= 0 else fixes.covariates.iloc[collar]).to_dict()
        known = variables.class_column and pd.notna(traits["sex"])
        y, labels = histories[animal], [traits["sex"].upper()] if known else list(shares)
        last = np.flatnonzero(y.any(axis=1))[-1] + 1 if animal >= 0 and session.removed[animal] else None

        def history(y, label, last=None, traits=traits):
            hazard = brute_force.hazards(model, theta, 0, y, label, traits)
            return brute_force.log_probability(y[:last], hazard[:last], spec.detector.name)

        def kernel(label, traits=traits, own=fixes.xy[fixes.animal == collar]):
            block, frame = model.detection.blocks["sigma"], pd.DataFrame([traits | {variables.class_name: label}])
            sigma, distance = np.exp(block.matrix(frame) @ theta[block.at]), cdist(own, mesh.xy)
            radial = stats.rayleigh(scale=sigma) if "HN" in spec.detectfn else stats.gamma(2, scale=sigma)
            return (radial.logpdf(distance) - np.log(2 * np.pi * distance)).sum(axis=0)

        def integral(parts, weighted=True, labels=labels):
            return logsumexp(parts, b=np.outer([shares[c] if weighted else 1 for c in labels], mesh.area))

        usual = np.array([history(y, c, last) for c in labels])
        kernels = np.array([kernel(c) for c in labels])
        if animal >= 0 and fixes.type == "dependent":
            total += integral(usual + kernels + density) - integral(usual + density)
            continue
        total += integral(kernels + usual * (fixes.type == "concurrent"), weighted=not known)
        if animal >= 0:
            seen = np.log(-np.expm1([np.minimum(history(0 * y, c), -1e-300) for c in labels]))
            total += integral(seen + density) - integral(usual + density)
    return total


CASES = [
    ("dependent", "proximity", "", {"detectfn": "HN"}),
    ("dependent", "multi", "g0~bk+height sigma~sex D~x", {"classes": "sex"}),
    ("dependent", "count", "lambda0~t", {"detectfn": "HEX", "distribution": "binomial"}),
    ("independent", "proximity", "sigma~sex", {"classes": "sex", "detectfn": "EX"}),
    ("independent", "count", "sigma~mass", {"likelihood": "conditional"}),
    ("concurrent", "proximity", "lambda0~b sigma~sex D~x", {"classes": "sex", "detectfn": "HHN"}),
    ("concurrent", "multi", "sigma~h2", {}),
    ("concurrent", "count", "g0~mass", {"likelihood": "conditional"}),
]


@pytest.mark.parametrize(("type", "detector", "models", "more"), CASES)
def test_fixes_add_what_the_formulas_say(type, detector, models, more):
    survey, spec = collared_survey(detector, type), specification(models, detector, **more)
    bare = replace(survey, sessions=(replace(survey.sessions[0], fixes=None),))
    exponential = "EX" in spec.detectfn
    model, without = (model_of(one, spec, 420, 12 if exponential else 15) for one in (survey, bare))
    theta = some_theta(model, 45 if exponential else 70)
    added = Likelihood(model).value(theta) - Likelihood(without).value(theta)
    # An exponential has a cusp at each fix, which no sum over points follows as closely as it does a bell.
    assert added == pytest.approx(added_by_fixes(model, theta), abs=0.02 if exponential else 0.003)


@pytest.mark.parametrize(("type", "detector", "models", "more"), [*CASES, ("concurrent", "count", "", {"plain": True})])
def test_the_gradient_is_exact(type, detector, models, more):
    model = model_of(collared_survey(detector, type), specification(models, detector, **more))
    likelihood, theta = Likelihood(model), some_theta(model)
    gradient = likelihood.value_and_gradient(theta)[1]
    slopes = [
        (likelihood.value(theta + step) - likelihood.value(theta - step)) / 2e-5 for step in 1e-5 * np.eye(model.size)
    ]
    assert gradient == pytest.approx(slopes, abs=1e-4)


def test_many_fixes_need_no_finer_mesh():
    """5,000 fixes place a centre to a metre, and the cells are of 35 m and 20 m."""
    survey = collared_survey("proximity", "concurrent", (5000, 5000, 5000, 5000))
    coarse, fine = (model_of(survey, specification(), spacing=spacing) for spacing in (35, 20))
    theta = some_theta(coarse)
    assert Likelihood(coarse).value(theta) == pytest.approx(Likelihood(fine).value(theta), abs=0.005)
    (known,), fixes = Likelihood(coarse).evaluate(theta), survey.sessions[0].fixes
    mean, sd, _ = known.collared()
    np.testing.assert_allclose(mean, fixes.xy.reshape(4, -1, 2).mean(axis=1), atol=0.1)
    np.testing.assert_allclose(sd, 70 / 5000**0.5, rtol=0.01)
    centres = known.centres()
    np.testing.assert_allclose(centres.probability.sum(axis=1), 1)
    assert np.abs((centres.probability @ coarse.meshes[0].xy)[centres.row[:3]] - mean[:3]).max() < 18


def test_the_points_are_renewed_when_sigma_moves_far():
    model = model_of(collared_survey("count", "dependent"), specification("", "count"), 400, 15)
    likelihood = Likelihood(model)
    likelihood.value(some_theta(model, 70))
    for sigma in (30, 130):
        assert likelihood.refine(theta := some_theta(model, sigma))
        assert likelihood.value(theta) == pytest.approx(Likelihood(model).value(theta), abs=0.01)


@pytest.mark.parametrize(("detectfn", "radial"), [("HN", stats.rayleigh), ("HEX", stats.gamma(2))])
def test_simulated_fixes_follow_the_kernel(detectfn, radial):
    xy = simulate_fixes(np.zeros((2000, 2)), Detection(detectfn, 0.1, 1), 3, np.random.default_rng(1), 0.8)
    assert stats.kstest(np.hypot(*xy[:, 2].T), radial.cdf).pvalue > 0.01
    assert np.corrcoef(xy[:, 1].ravel(), xy[:, 2].ravel())[0, 1] == pytest.approx(0.8, abs=0.03)
