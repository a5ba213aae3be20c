"""The likelihood of microphones against one that is written out, call by call."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import gammaln, logsumexp, softmax

from geocr.methods.secr.model.likelihood import Likelihood
from geocr.methods.secr.model.signal.engine import points_of
from geocr.methods.secr.model.signal.simulate import simulate_signals
from geocr.methods.secr.model.signal_functions import SIGNAL_FUNCTIONS
from geocr.methods.secr.model.simulate import traps_at
from geocr.survey.captures import CaptureSurvey
from tests.methods.secr.surveys import model_of, on_plain_engine, specification, trap_grid

VALUES = {"SS": {"beta0": 80, "beta1": -0.4, "sdS": 3}, "SSS": {"beta0": 100, "beta1": -0.15, "sdS": 3}}


def recording(detectfn):
    rng, xy = np.random.default_rng(2), trap_grid(3, 60)
    effort = np.array([[1.0]] * 8 + [[0]])
    traps = replace(traps_at(xy, 1), effort=effort, covariates=pd.DataFrame({"gain": rng.normal(size=9)}))
    (session,) = simulate_signals(
        rng.uniform(-90, 210, (25, 2)) + xy[0], traps, detectfn, VALUES[detectfn], 50, rng
    ).sessions
    traits = {"song": rng.choice(["A", "B", None], session.animals), "pitch": rng.choice([1.0, 2, 4], session.animals)}
    return CaptureSurvey((replace(session, animal_covariates=pd.DataFrame(traits)),), None)


def written_out(model, theta):
    (session,), (mesh,), detection = model.survey.sessions, model.meshes, model.detection
    shares = dict(zip(detection.variables.class_labels, softmax(np.append(0, theta[detection.mixture])), strict=True))
    calls = mesh.area
    if model.density:
        calls = calls * np.exp(model.density.matrix(model.density_frame(0, mesh)) @ theta[model.density.at])
    xy, exact = mesh.xy, calls
    if model.specification.detectfn == "SSS" and not model.specification.plain:
        xy, cell, share = points_of(mesh, session.traps.xy[:8])
        calls, exact = calls[cell] * share, (calls / np.bincount(cell, share))[cell] * share
    d = cdist(session.traps.xy[:8], xy)
    strengths = np.full((session.animals, 8, 1), np.nan)
    strengths[session.captures.animal, session.captures.trap, 0] = session.cues.signal

    def integral(strength, traits, labels, calls=calls):
        parts = []
        for label in labels:
            frame = session.traps.covariates[:8].assign(**traits | {detection.variables.class_name: label})
            b0, b1, sd = ((block.matrix(frame) @ theta[block.at])[:, None] for block in detection.blocks.values())
            mean = 10 * b0 - np.exp(-b1) * d
            if model.specification.detectfn == "SSS":
                mean = 10 * b0 - np.where(d > 1, 20 * np.log10(d) + np.exp(-b1) * (d - 1), 0)
            missed, heard = stats.norm.logcdf(50, mean, np.exp(sd)), stats.norm.logpdf(strength, mean, np.exp(sd))
            parts.append(np.where(np.isnan(strength), missed, heard).sum(axis=0))
        return logsumexp(parts, b=np.outer([shares[label] for label in labels], calls))

    total = (
        gammaln(session.animals + 1) - gammaln(np.unique(np.isnan(strengths), axis=0, return_counts=True)[1] + 1).sum()
    )
    for strength, traits in zip(strengths, session.animal_covariates.to_dict("records"), strict=True):
        known = detection.variables.class_column and pd.notna(traits["song"])
        expected = exact.sum() - np.exp(integral(strength * np.nan, traits, list(shares), exact))
        total += integral(strength, traits, [traits["song"]] if known else list(shares)) - np.log(expected)
    return total + (stats.poisson.logpmf(session.animals, expected) if model.density else 0)


@pytest.mark.parametrize(
    ("detectfn", "models", "more"),
    [
        ("SS", "", {}),
        ("SSS", "beta0~gain D~cover", {}),
        ("SS", "beta0~song sdS~gain", {"classes": "song"}),
        ("SSS", "beta1~h2", {}),
        ("SS", "beta1~pitch", {"likelihood": "conditional"}),
    ],
)
def test_both_engines_give_the_formula_and_its_gradient(detectfn, models, more):
    model = model_of(
        recording(detectfn), specification(models, "signal", detectfn=detectfn, threshold=50, **more), 130, 12
    )
    theta = np.random.default_rng(1).normal(0, 0.1, model.size)
    for name, block in model.blocks.items():
        theta[block.at.start] = (
            -8 if name == "D" else model.detection.function.parameters[name].link(VALUES[detectfn][name])
        )
    fast, plain = Likelihood(model), Likelihood(on_plain_engine(model))
    value, gradient = fast.value_and_gradient(theta)
    assert [value, plain.value(theta)] == pytest.approx(
        [written_out(one.model, theta) for one in (fast, plain)], abs=1e-6
    )
    slopes = [(fast.value(theta + step) - fast.value(theta - step)) / 2e-5 for step in 1e-5 * np.eye(model.size)]
    assert gradient == pytest.approx(slopes, abs=1e-4)
    (ours,), (theirs,) = fast.evaluate(theta), plain.evaluate(theta)
    np.testing.assert_allclose(ours.centres().probability.sum(axis=1), 1)
    if detectfn == "SS":
        assert abs(ours.centres().probability - theirs.centres().probability).max() < 1e-8
        np.testing.assert_allclose(ours.class_probabilities(), theirs.class_probabilities(), atol=1e-8)


def test_a_call_beside_a_microphone_needs_no_fine_mesh():
    xy, rng = trap_grid(2, 25), np.random.default_rng(1)
    survey = simulate_signals(xy + np.array([4.0, 2]), traps_at(xy, 1), "SSS", VALUES["SSS"], 50, rng)
    spec, theta = specification("", "signal", detectfn="SSS", threshold=50), np.array([10, 1.9, 1.1, -8])
    exact = Likelihood(on_plain_engine(model_of(survey, spec, 20, 0.3))).evaluate(theta)[0].log_histories
    assert Likelihood(model_of(survey, spec, 20, 4)).evaluate(theta)[0].log_histories == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize("detectfn", ["SS", "SSS"])
def test_the_curve_has_the_reach_and_slopes_that_it_claims(detectfn):
    function, values = replace(SIGNAL_FUNCTIONS[detectfn], threshold=50), VALUES[detectfn]
    assert function.probability(function.reach(0.05, values), values) == pytest.approx(0.05)
    linked = {name: one.link(values[name]) for name, one in function.parameters.items()}
    distance = np.array([0.0, 40, 80, 400])
    for name, slope in function.slopes(distance, linked, function.hazard(distance, values)).items():
        ahead, behind = (function.log_hazard(distance, linked | {name: linked[name] + step}) for step in (1e-6, -1e-6))
        assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-5, abs=1e-6)
