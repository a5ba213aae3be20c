import numpy as np
import pytest
from scipy import stats
from scipy.spatial import KDTree

from geocr.errors import FitError
from geocr.methods.nearest.model import estimate_nearest
from geocr.survey.plots import NeighbourSurvey
from geocr.survey.transects import Strata
from tests.methods.ground import listed_codes, row


def neighbours(distance, k, area=1e6):
    return NeighbourSurvey(np.asarray(distance, float), k, np.zeros(len(distance), int), Strata.single(area))


def test_the_neighbour_estimate_and_its_exact_interval():
    distance = np.array([3.0, 4, 12, 6, 9])
    searched = np.pi * (distance**2).sum()
    found = row(estimate_nearest(neighbours(distance, 2)), "D")
    assert found.estimate == pytest.approx(10 / searched)
    assert [found.lower, found.upper] == pytest.approx(stats.chi2.ppf([0.025, 0.975], 20) / (2 * searched))
    assert row(estimate_nearest(neighbours(distance, 2), unbiased=True), "D").estimate == pytest.approx(9 / searched)


@pytest.fixture(scope="module")
def random_surveys():
    rng = np.random.default_rng(3)
    populations = (KDTree(rng.uniform(0, 1000, (3000, 2)), balanced_tree=False) for _ in range(800))
    return [neighbours(animals.query(rng.uniform(50, 950, (25, 2)), [3])[0][:, 0], 3) for animals in populations]


@pytest.mark.parametrize("interval", ["exact", "bootstrap-points", "bootstrap-parametric"])
def test_neighbours_recover_a_random_population(random_surveys, interval):
    rng, found, false_alarms = np.random.default_rng(4), [], 0
    for survey in random_surveys:
        fit = estimate_nearest(survey, interval, replicates=499, seed=rng, unbiased=True)
        found.append(row(fit))
        false_alarms += bool(fit.warnings)
    estimates = np.array([n.estimate for n in found])
    assert estimates.mean() == pytest.approx(3000, rel=0.02)
    assert np.mean([n.se for n in found]) == pytest.approx(estimates.std(), rel=0.15)
    assert 0.91 < np.mean([n.lower <= 3000 <= n.upper for n in found]) < 0.985
    assert false_alarms / 800 < 0.09


def test_clustered_and_evenly_spaced_populations_are_told_apart():
    rng = np.random.default_rng(4)
    clustered = np.repeat(rng.uniform(0, 1000, (25, 2)), 80, axis=0) + rng.normal(0, 40, (2000, 2))
    lattice = np.mgrid[0:1000:25, 0:1000:25].reshape(2, -1).T
    points = rng.uniform(50, 950, (80, 2))
    for animals, code in ((clustered, "clustered"), (lattice, "evenly-spaced")):
        assert listed_codes(estimate_nearest(neighbours(KDTree(animals).query(points)[0], 1))) == [code]


@pytest.mark.parametrize("distance", [[0, 0, 0, 0], [5, 6]])
def test_too_little_to_go_on_gives_no_estimate(distance):
    with pytest.raises(FitError):
        estimate_nearest(neighbours(distance, 1))
