"""Abundance, its variance and the bootstrap."""

import numpy as np
import pytest
from scipy import stats

from geocr.methods.distance.analysis import analyse_distance
from geocr.methods.distance.choice import DistanceSettings
from geocr.methods.distance.model.bootstrap import resample
from geocr.parallel import Workers
from geocr.survey.transects import Multiplier
from tests.methods.distance.surveys import half_normal, survey_of


def analyse(survey, workers=None, **settings):
    return analyse_distance(survey, DistanceSettings(**settings), workers or Workers(1, None))


def with_sigma(n, sigma, kind):
    """Distances whose half-normal estimate is exactly `sigma`."""
    distance = half_normal(np.random.default_rng(0), n, 1, kind)
    return distance * sigma / np.sqrt((distance**2).mean() / (2 if kind == "point" else 1))


def test_worked_figure_for_lines():
    survey = survey_of(with_sigma(165, 67.43 / np.sqrt(np.pi / 2), "line"), effort=1e3, area=4e6)
    found = analyse(survey, key="hn", truncation=500)
    assert found.find("esw").estimate == pytest.approx(67.43, abs=0.005)
    assert found.find("N").estimate == pytest.approx(489.4, abs=0.05)


def test_worked_figure_for_points():
    survey = survey_of(with_sigma(192, np.sqrt(154_798.5 / (2 * np.pi)), "point"), "point", 9, 1.0, 6e6)
    assert analyse(survey, key="hn", truncation=1500).find("N").estimate == pytest.approx(826.9, abs=0.05)


@pytest.mark.parametrize("kind", ["line", "point"])
def test_encounter_rate_variance_is_r2_for_lines_and_p2_for_points(kind):
    effort, counts = np.array([1.0, 2, 4, 3]), np.array([3, 0, 9, 4])
    survey = survey_of(np.ones(16), kind, 4, effort, sampler=np.repeat(np.arange(4), counts))
    rate, rates = 16 / 10, counts / effort
    variance = 4 / (100 * 3) * (effort**2 * (rates - rate) ** 2).sum() if kind == "line" else rates.var(ddof=1) / 4
    covered = 2 * 5 if kind == "line" else np.pi * 25
    found = analyse(survey, key="unif", truncation=5, level=0.9).find("D")
    factor = np.exp(stats.t.ppf(0.95, 3) * np.sqrt(np.log(1 + variance / rate**2)))
    assert (found.estimate, found.se) == pytest.approx((rate / covered, np.sqrt(variance) / covered))
    assert (found.lower, found.upper) == pytest.approx((found.estimate / factor, found.estimate * factor))


def test_left_truncated_points_cover_a_ring():
    survey = survey_of([1, 5, 6, 7, 9, 12], "point", 3, 2.0)
    found = analyse(survey, key="unif", truncation=10, left_truncation=4)
    assert found.find("D").estimate == pytest.approx(4 / (6 * np.pi * (10**2 - 4**2)))


def test_multipliers_divide_density_and_add_their_cv():
    survey = survey_of(half_normal(np.random.default_rng(1), 95, 20))
    plain = analyse(survey, key="hn").find("N")
    rates = (Multiplier("decay", 160, 16), Multiplier("production", 25))
    divided = analyse(survey, key="hn", multipliers=rates, sample_fraction=0.5).find("N")
    assert divided.estimate == pytest.approx(plain.estimate / (160 * 25 * 0.5))
    assert (divided.se / divided.estimate) ** 2 == pytest.approx((plain.se / plain.estimate) ** 2 + 0.01)
    drawn = analyse(survey, key="hn", multipliers=(Multiplier("decay", 160, 48),), bootstrap=400).find("N")
    assert drawn.se == pytest.approx(drawn.extra["analytic_se"], rel=0.2)


def test_size_bias_is_warned_of_and_both_corrections_remove_it():
    rng = np.random.default_rng(2)
    size, distance = np.ceil(rng.lognormal(1.2, 0.6, 6000)), rng.uniform(0, 100, 6000)
    seen = rng.random(6000) < np.exp(-0.5 * (distance / (18 * size**0.5)) ** 2)
    survey = survey_of(distance[seen], size=size[seen], area=2e6)
    naive = analyse(survey, key="hn", truncation=100)
    assert "size-bias" in {notice.code for notice in naive.warnings()}
    assert naive.find("cluster_size").estimate > 1.12 * size.mean()
    for correction in ({"formulas": ("sigma~log(size)",)}, {"size_regression": True}):
        found = analyse(survey, key="hn", truncation=100, **correction)
        assert found.find("cluster_size").estimate == pytest.approx(size.mean(), rel=0.07)
        assert found.find("N").estimate == pytest.approx(size.sum(), rel=0.08)
        assert "size-bias" not in {notice.code for notice in found.warnings()}


@pytest.mark.parametrize("kind", ["line", "point"])
def test_estimates_are_unbiased_and_intervals_cover(kind):
    rng, found = np.random.default_rng(3), []
    truth = 1e6 * 300 / (20 * (2 * 50 if kind == "line" else np.pi * 50**2))
    for _ in range(300):
        sampler = np.repeat(np.arange(20), rng.negative_binomial(10, 10 / 25, 20))
        distance = 50 * rng.random(len(sampler)) ** (1 if kind == "line" else 0.5)
        seen = rng.random(len(sampler)) < np.exp(-0.5 * (distance / 25) ** 2)
        row = analyse(survey_of(distance[seen], kind, 20, 1.0, sampler=sampler[seen]), key="hn", truncation=50).find(
            "N"
        )
        found.append((row.estimate, row.lower < truth < row.upper))
    mean, coverage = np.mean(found, axis=0)
    assert mean == pytest.approx(truth, rel=0.03)
    assert 0.92 <= coverage <= 0.98


@pytest.mark.parametrize("model", [{"key": "hr"}, {"key": "hn", "adjust": "cos", "orders": (2,)}])
def test_a_bootstrap_replicate_is_a_fresh_fit_to_the_transects_drawn(model):
    rng = np.random.default_rng(4)
    survey = survey_of(half_normal(rng, 150, 20))
    detection = analyse(survey, truncation=70, **model).detection
    drawn = resample(detection.survey, detection.fit, 5, rng)
    assert (drawn.samplers.sum(axis=1) == 10).all()
    assert np.ptp(drawn.p[:, 0]) > 0.01
    for times, p in zip(drawn.detections.astype(int), drawn.p, strict=True):
        again = survey_of(np.repeat(detection.survey.detections.distance, times))
        assert p[0] == pytest.approx(analyse(again, truncation=70, **model).find("p").estimate, rel=1e-3)


def test_bootstrap_agrees_with_the_analytic_se_and_depends_only_on_the_seed():
    rng = np.random.default_rng(5)
    survey = survey_of(half_normal(rng, 300, 20), samplers=40, sampler=rng.integers(0, 40, 300))
    first = analyse(survey, key="hn", bootstrap=450).find("N")
    assert first.se == pytest.approx(first.extra["analytic_se"], rel=0.2)
    assert first.lower < first.estimate < first.upper
    assert analyse(survey, Workers(2, None), key="hn", bootstrap=450).find("N") == first
    assert analyse(survey, key="hn", bootstrap=450, seed=2).find("N") != first


def test_bootstrap_of_one_transect_still_varies():
    found = analyse(survey_of(np.ones(100), samplers=1), key="unif", truncation=5, bootstrap=400).find("N")
    assert found.se / found.estimate == pytest.approx(0.1, rel=0.15)


def test_bootstrap_intervals_allow_for_few_lines_and_clumps():
    counts = np.array([2, 3, 5, 6, 8, 9, 14, 45])
    survey = survey_of(np.ones(counts.sum()), samplers=8, sampler=np.repeat(np.arange(8), counts))
    analysis = analyse(survey, key="unif", truncation=5, bootstrap=2000)
    found, (lower, upper) = analysis.find("D"), np.quantile(analysis.replicates["animals"][:, 0, 0], [0.025, 0.975])
    assert found.upper > 1.2 * upper
    assert found.lower == pytest.approx(lower, rel=0.1)
    assert analysis.find("N").upper == pytest.approx(1e6 * found.upper)
