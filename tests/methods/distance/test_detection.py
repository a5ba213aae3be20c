"""Detection functions against closed forms, numerical integration and finite differences."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from geocr.errors import FitError, InputError
from geocr.methods.distance.choice import DistanceSettings, choose_detection
from geocr.methods.distance.model.goodness import fitted_shares
from geocr.methods.distance.model.likelihood import Distances, KeyAndAdjustments, Likelihood
from geocr.methods.distance.model.window import truncate
from tests.methods.distance.surveys import half_normal, survey_of


def detect(survey, **settings):
    return choose_detection(survey, DistanceSettings(**settings))


@pytest.mark.parametrize(("kind", "dimensions"), [("line", 1), ("point", 2)])
def test_half_normal_has_its_closed_form_when_nothing_is_truncated(kind, dimensions):
    distance = half_normal(np.random.default_rng(1), 200, 20, kind)
    sigma = np.sqrt((distance**2).mean() / dimensions)
    found = detect(survey_of(distance, kind), key="hn", truncation=400)
    rows = {row.name: row.estimate for row in found.estimates()}
    assert rows["sigma"] == pytest.approx(sigma, rel=1e-5)
    effective = rows["esw"] / np.sqrt(np.pi / 2) if kind == "line" else rows["edr"] / np.sqrt(2)
    assert effective == pytest.approx(sigma, rel=1e-5)
    law = stats.halfnorm if kind == "line" else stats.rayleigh
    assert found.fit.log_likelihood == pytest.approx(law.logpdf(distance, scale=sigma).sum(), abs=1e-4)


def test_exponential_scale_is_the_mean_distance():
    distance = np.random.default_rng(2).exponential(10, 150)
    found = detect(survey_of(distance), key="exp", truncation=300)
    assert np.exp(found.fit.theta[0]) * 300 == pytest.approx(distance.mean(), rel=1e-5)
    assert "no-shoulder" in {notice.code for notice in found.warnings()}


@pytest.mark.parametrize("kind", ["line", "point"])
@pytest.mark.parametrize(("sigma", "shape"), [(0.5, 3), (0.03, 1.2), (0.1, 8), (0.8, 20)])
def test_hazard_rate_integral_matches_adaptive_quadrature(kind, sigma, shape):
    cut = truncate(survey_of([0.3, 0.6], kind), 1.0, 0.02)
    likelihood = Likelihood(KeyAndAdjustments("hr"), Distances(cut.survey.detections, cut.window))
    power = int(kind == "point")
    exact = integrate.quad(lambda x: -np.expm1(-((x / sigma) ** -shape)) * x**power, 0.02, 1, points=[sigma])[0]
    exact *= (power + 1) / (1 - 0.02 ** (power + 1))
    assert likelihood.integrals(np.log([[sigma, shape]]))[0].item() == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("bins", [(), (5.0, 15.0, 30.0, 40.0, 60.0)])
@pytest.mark.parametrize(
    "model",
    [
        KeyAndAdjustments("hn", "herm", (4, 6)),
        KeyAndAdjustments("hr", "cos", (2,)),
        KeyAndAdjustments("exp", "poly", (4,)),
    ],
)
def test_gradient_matches_finite_differences(model, bins):
    rng = np.random.default_rng(3)
    cut = truncate(survey_of(half_normal(rng, 60, 20, "point"), "point"), 60, 5, bins)
    design = np.column_stack([np.ones(len(cut.rows)), rng.integers(0, 3, len(cut.rows))])
    data = Distances(cut.survey.detections, cut.window, design)
    likelihood = Likelihood(model, data)
    theta = np.r_[-0.9, 0.1, np.full(likelihood.size - 2, 0.01)]
    numerical = optimize.approx_fprime(theta, lambda at: likelihood(at[None], data.counts[None])[0][0], 1e-7)
    assert likelihood(theta[None], data.counts[None])[1][0] == pytest.approx(numerical, rel=1e-3, abs=1e-3)


def test_bins_and_left_truncation_match_a_multinomial_fit():
    distance, cuts = half_normal(np.random.default_rng(4), 300, 20), np.array([5, 12, 20, 33, 50])
    counts = np.histogram(distance, cuts)[0]

    def loss(sigma):
        cells = np.diff(stats.norm.cdf(cuts / sigma))
        return -counts @ np.log(cells / cells.sum())

    best = optimize.minimize_scalar(loss, bounds=(5, 60))
    found = detect(survey_of(distance), key="hn", bins=tuple(cuts))
    assert np.exp(found.fit.theta[0]) * 50 == pytest.approx(best.x, rel=1e-4)
    assert found.fit.log_likelihood == pytest.approx(-best.fun)
    assert found.cells.observed.tolist() == counts.tolist()
    assert [test.name for test in found.tests] == ["chi_square"]
    assert found.cells.df == 2


def test_a_factor_gives_each_level_its_own_scale():
    rng = np.random.default_rng(5)
    near, far = half_normal(rng, 100, 10), half_normal(rng, 100, 25)
    survey = survey_of(np.r_[near, far], covariates=pd.DataFrame({"who": ["a"] * 100 + ["b"] * 100}))
    found = detect(survey, truncation=300, key="hn", formulas=("sigma~1", "sigma~who"))
    assert found.chosen.label == "hn sigma~who"
    widths = [np.sqrt(np.pi / 2 * (each**2).mean()) for each in (near, far)]
    assert found.fit.p[[0, -1]] * 300 == pytest.approx(widths, rel=1e-4)


@given(
    st.integers(0, 10_000),
    st.sampled_from([("hn", "cos", (2, 3)), ("hr", "poly", (4,)), ("unif", "cos", (1, 2, 3)), ("hn", "herm", (4, 6))]),
    st.sampled_from(["line", "point"]),
)
def test_adjusted_functions_never_rise_or_leave_0_to_1(seed, model, kind):
    humped = np.random.default_rng(seed).beta(2.5, 4, 80) * 100
    fit = detect(survey_of(humped, kind), key=model[0], adjust=model[1], orders=model[2], truncation=100).fit
    curve = fit.mean_curve(np.linspace(0, 100, 1001))
    assert curve[0] == pytest.approx(1)
    assert np.diff(curve).max() < 1e-4
    assert curve.min() > -1e-5
    assert curve.max() < 1 + 1e-4


def test_adjustments_stay_monotone_at_every_covariate():
    rng = np.random.default_rng(6)
    survey = survey_of(rng.beta(2.5, 4, 150) * 100, covariates=pd.DataFrame({"wind": rng.integers(0, 4, 150) * 1.0}))
    fit = detect(survey, key="hn", adjust="cos", orders=(2,), truncation=100, formulas=("sigma~wind",)).fit
    assert fit.constrained
    assert np.diff(fit.curves(np.linspace(0, 100, 500)), axis=1).max() < 1e-4


def test_with_no_key_the_lowest_aic_of_the_usual_candidates_is_used():
    rng = np.random.default_rng(7)
    distance = rng.uniform(0, 100, 1500)
    survey = survey_of(distance[rng.random(1500) < -np.expm1(-((distance / 40) ** -6))])
    found = detect(survey, truncation=100)
    assert {each.model.key for each in found.candidates} == {"hn", "hr", "unif"}
    assert found.fit.aic == min(each.fit.aic for each in found.candidates if each.fit)
    assert found.fit.model.key == "hr"
    assert [each.label for each in detect(survey, truncation=100, key="hn").candidates] == ["hn"]
    assert detect(survey, truncation=100, key="hn", adjust="cos").fit.model.orders[0] == 2


def test_tests_of_fit_match_scipy():
    distance = np.random.default_rng(8).gamma(1.3, 12, 600)
    found = detect(survey_of(distance), key="hn", truncation=400)
    law = stats.halfnorm(scale=np.sqrt((distance**2).mean()))
    assert fitted_shares(found.fit) == pytest.approx(law.cdf(np.sort(distance)), abs=1e-4)
    for ours, theirs in zip(found.tests, (stats.cramervonmises, stats.kstest), strict=False):
        expected = theirs(distance, law.cdf)
        assert ours.estimate == pytest.approx(expected.statistic, rel=2e-3)
        assert ours.extra["p_value"] == pytest.approx(expected.pvalue, rel=0.1, abs=1e-4)


def test_chi_square_cells_are_equally_probable_unless_given():
    survey = survey_of(half_normal(np.random.default_rng(9), 100, 20))
    assert detect(survey, key="hn", truncation=90).cells.expected == pytest.approx(np.full(10, 10), rel=0.01)
    cells = detect(survey, key="hn", truncation=90, test_bins=(0, 10, 30, 90)).cells
    assert cells.observed.tolist() == np.histogram(survey.detections.distance, cells.cuts)[0].tolist()
    assert cells.p_value == pytest.approx(stats.chisquare(cells.observed, cells.expected, ddof=1).pvalue)


@pytest.mark.parametrize(("rounded", "warned"), [(0.0, False), (0.5, True)])
def test_heaping_is_told_from_honest_precision(rounded, warned):
    rng = np.random.default_rng(10)
    distance = np.round(half_normal(rng, 200, 35))
    distance = np.where(rng.random(200) < rounded, np.round(distance, -1), distance)
    found = detect(survey_of(distance), key="hn", truncation=100)
    assert ("heaping" in {notice.code for notice in found.warnings()}) == warned


def test_likelihoods_share_an_id_only_when_they_share_their_data():
    survey = survey_of(half_normal(np.random.default_rng(11), 80, 20))
    same = {detect(survey, key=key, truncation=60).likelihood_id for key in ("hn", "hr")}
    others = [detect(survey, key="hn", truncation=61), detect(survey, key="hn", bins=(0, 20, 40, 60))]
    others.append(detect(replace(survey, kind="point"), key="hn", truncation=60))
    assert len(same) == 1
    assert len(same | {each.likelihood_id for each in others}) == 4


@pytest.mark.parametrize(
    ("settings", "error", "words"),
    [
        ({"bins": (0, 20, 10)}, InputError, "increasing"),
        ({"bins": (0, 20, 40), "truncation": 30}, InputError, "not an edge of bins="),
        ({"bins": (0, 20, 40), "key": "hr"}, FitError, "2 bin"),
        ({"truncation": 1e-4}, InputError, "carries a unit"),
        ({"truncation": 10, "left_truncation": 10}, InputError, "left truncation"),
        ({"key": "hn", "orders": (2,)}, InputError, "adjust="),
        ({"key": "hn", "adjust": "poly", "orders": (3,)}, InputError, "even"),
        ({"formulas": ("g0~1",)}, InputError, "sigma~COLUMN"),
        ({"formulas": ("sigma~wind",)}, InputError, "wind"),
    ],
)
def test_contradictory_settings_are_refused(settings, error, words):
    with pytest.raises(error, match=words):
        detect(survey_of(half_normal(np.random.default_rng(12), 50, 20)), **settings)


@pytest.mark.parametrize("distance", [[], [4.0], [7.0] * 30, [0.0] * 30 + [1.0]])
def test_distances_that_say_nothing_give_no_estimate(distance):
    with pytest.raises(FitError):
        detect(survey_of(distance), key="hr", truncation=50)
