import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import expit, gammaln, xlogy

from geocr.methods.closed.model.fit import best
from geocr.methods.closed.model.likelihood import MODELS, Likelihood
from geocr.methods.closed.model.ml import FullLikelihood, fit_ml
from geocr.methods.closed.model.models import fit_model
from geocr.survey.histories import Histories
from tests.methods.closed.surveys import simulate


def flags(fit):
    return {flag.code for flag in fit.flags}


def plain_log_probability(history, at_risk, model, theta):
    """One animal, one occasion at a time."""
    times = len(history) if model.time else 1
    before = np.cumsum(history) - history > 0
    logit = theta[:times] + (theta[times] * before if model.behaviour else 0 * before)

    def given(effect):
        return np.where(history, expit(logit + effect), expit(-logit - effect))[at_risk].prod()

    if model.heterogeneity == "normal":
        z = np.linspace(-9, 9, 721)
        return math.log(integrate.simpson([given(theta[-1] * point) for point in z] * stats.norm.pdf(z), x=z))
    if model.heterogeneity == "classes":
        return math.log(expit(-theta[-1]) * given(0) + expit(theta[-1]) * given(theta[-2]))
    return math.log(given(0))


@pytest.mark.parametrize(("name", "occasions"), [*((name, 5) for name in MODELS), ("Mtbh", 165)])
def test_likelihood_equals_a_plain_one(name, occasions):
    histories = simulate(8, occasions, spread=1.5, removed=0.5 / occasions)
    likelihood = Likelihood(histories, MODELS[name], skip_empty=False)
    theta = np.random.default_rng(2).normal(-1, 0.5, likelihood.size)
    theta[likelihood.spread :] = 2.5
    steps = np.arange(occasions)
    seen = sum(
        plain_log_probability(history, steps <= last, MODELS[name], theta)
        for history, last in zip(histories.caught, histories.last_at_risk, strict=True)
    )
    unseen = plain_log_probability(steps < 0, steps >= 0, MODELS[name], theta)
    assert likelihood(theta, 0)[:2] == pytest.approx((seen, unseen), abs=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_derivatives_equal_finite_differences(name):
    full = FullLikelihood(simulate(spread=1, time=0.5, removed=0.05), name)
    at = np.random.default_rng(3).uniform(0.3, 1.2, len(full.lower))
    _, gradient, hessian = full(at)
    for index, step in enumerate(1e-5 * np.eye(len(at))):
        up, down = full(at + step), full(at - step)
        assert (up[0] - down[0]) / 2e-5 == pytest.approx(gradient[index], abs=1e-3)
        assert (up[1] - down[1]) / 2e-5 == pytest.approx(hessian[index], abs=1e-3)


def test_mt_estimate_and_profile_interval_equal_darrochs_closed_form():
    histories = simulate(time=0.7)
    caught, catch = histories.animals, histories.catch

    def profile(size):
        binomials = xlogy(catch, catch / size) + xlogy(size - catch, 1 - catch / size)
        return gammaln(size + 1) - gammaln(size - caught + 1) - gammaln(caught + 1) + binomials.sum()

    top = optimize.minimize_scalar(lambda size: -profile(size), bounds=(caught, 500), options={"xatol": 1e-8}).x
    fit = fit_ml(histories, "Mt", 0.9)
    row = fit.abundance
    assert (row.estimate, fit.log_likelihood) == pytest.approx((top, profile(top)), rel=1e-5)
    assert [profile(top) - profile(row.lower), profile(top) - profile(row.upper)] == pytest.approx(
        [1.3528] * 2, abs=1e-3
    )
    curvature = (profile(top + 0.01) - 2 * profile(top) + profile(top - 0.01)) / 1e-4
    assert row.se == pytest.approx((-curvature) ** -0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("M0", {}),
        ("Mt", {"time": 0.6}),
        ("Mb", {"response": 1}),
        ("Mtb", {"time": 0.6, "response": 1}),
        ("Mh", {"spread": 1}),
        ("Mth", {"time": 0.6, "spread": 1}),
        ("Mbh", {"response": 1, "spread": 1}),
        ("Mtbh", {"time": 0.6, "response": 1, "spread": 1}),
    ],
)
def test_a_large_survey_gives_back_its_population(name, truth):
    row = fit_ml(simulate(4000, 8, removed=0.02, **truth), name, 0.99).abundance
    assert row.lower < 4000 < row.upper < 1.25 * row.lower


def test_aic_finds_the_model_that_made_the_data():
    histories = simulate(1500, 8, response=1.5, time=0.6)
    assert best(fit_ml(histories, name) for name in ("M0", "Mt", "Mb", "Mh", "Mtb", "Mth")).model == "Mtb"


def test_two_classes_are_found_among_their_local_maxima():
    rng = np.random.default_rng(1)
    histories = Histories.of(rng.random((600, 12)) < np.repeat([0.1, 0.8], [570, 30])[:, None])
    fit = fit_ml(histories, "Mh2")
    assert fit.abundance.lower < 600 < fit.abundance.upper
    assert fit.aic < fit_ml(histories, "Mh").aic - 10


def test_all_animals_caught_is_flagged_as_a_boundary():
    fit = fit_ml(simulate(14, 56), "M0")
    assert (fit.abundance.estimate, fit.abundance.lower) == (14, 14)
    assert flags(fit) == {"estimate-at-boundary"}


def test_rising_numbers_of_new_animals_give_no_removal_estimate():
    histories = Histories.of(np.eye(4)[np.repeat(range(4), [2, 4, 6, 9])])
    for method in ("ml", "loglinear"):
        fit = fit_model(histories, "Mb", method)
        assert fit.abundance is None
        assert flags(fit) == {"not-identified"}


def test_one_catch_with_no_recaptures_is_not_taken_for_a_census():
    histories = Histories.of(np.tile([0, 1, 0], (50, 1)))
    assert [fit_model(histories, "Mt", method).abundance for method in ("ml", "loglinear", "bayes")] == [None] * 3


def test_a_removal_experiment_is_fitted_by_m0():
    new = np.eye(4)[np.repeat(range(4), [40, 22, 11, 7])]
    removed = fit_ml(Histories.of(new, np.ones(len(new), bool)), "M0").abundance
    assert removed.estimate == pytest.approx(fit_ml(Histories.of(new), "Mb").abundance.estimate, rel=1e-4)


@pytest.mark.parametrize("method", ["ml", "loglinear"])
def test_many_occasions_some_of_them_empty(method):
    histories = simulate(40, 165, mean=-4, spread=0.5)
    assert (histories.catch == 0).any()
    fit = fit_model(histories, "Mth" if method == "ml" else "Mth-gamma", method)
    assert fit.parameters == 167
    assert fit.abundance.lower < 40 < fit.abundance.upper
