"""What mesh, secr and secr-bayes report of the fenced roe deer, against geometry and sums over every cell."""

import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx
from scipy import special, stats

import geocr
from tests.agreement.cases import halves, layers
from tests.quantities.rows import (
    assert_columns,
    assert_dic,
    assert_flat_map,
    assert_posterior,
    assert_posterior_table,
    assert_trap_counts,
    at_points,
    numbers,
    row,
)

DAYS, SPACING, MAX_N = 14, 100, 40
FADE = np.sqrt(-2 * np.log(0.05))


class Fence:
    """The first two weeks inside the fence, and their likelihood for a hazard half-normal."""

    def __init__(self, file):
        self.survey = layers(file, "traps", "captures", "habitat") | {"shape": "habitat", "spacing": SPACING}
        self.captures = self.survey["captures"] = self.survey["captures"].query(f"occasion <= {DAYS}")
        self.survey["occasions"] = DAYS
        self.shape = self.survey["habitat"].geometry.item()
        self.regions = halves(self.shape, 402_800, self.survey["habitat"].crs)
        self.traps = self.survey["traps"].set_index("trap").get_coordinates()
        self.counts = pd.crosstab(self.captures["animal"], self.captures["trap"])[self.traps.index]
        self.n = len(self.counts)

        west, south, east, north = np.array(self.shape.bounds) // SPACING
        y, x = SPACING * np.mgrid[north : south - 1 : -1, west : east + 1].reshape(2, -1)
        cells = shapely.box(x, y, x + SPACING, y + SPACING) & self.shape
        self.cells = cells[shapely.area(cells) > 0]
        self.xy, self.km2 = shapely.get_coordinates(shapely.centroid(self.cells)), shapely.area(self.cells) / 1e6
        self.squares = np.square(self.traps.to_numpy()[:, None] - self.xy).sum(axis=2)
        self.west = self.xy[:, 0] < 402_800

    def chances(self, lambda0, sigma):
        """Of each history from each cell (..., animals, cells), and of never being detected (..., cells)."""
        hazard = np.multiply.outer(lambda0, np.exp(-self.squares / (2 * sigma**2)))
        counts = self.counts.to_numpy()
        histories = np.exp(counts @ np.log(-np.expm1(-hazard)) - (DAYS - counts) @ hazard)
        return histories, np.exp(-DAYS * hazard.sum(axis=-2))


def shares(weights):
    return weights / weights.sum(axis=-1, keepdims=True)


@pytest.fixture(scope="module")
def fence(samples):
    return Fence(samples / "roe_deer/fenced.gpkg")


@pytest.fixture(scope="module")
def ml(fence):
    return geocr.secr(**fence.survey, region=fence.regions, detectfn="HHN", simulations=39, pixel=SPACING)


@pytest.fixture(scope="module")
def bayes(fence):
    priors = ["lambda0=uniform(0,1.5)", "sigma=uniform(100,400)"]
    options = {"detectfn": "HHN", "prior": priors, "max_n": MAX_N, "chains": 3, "draws": 1000, "simulations": 39}
    return geocr.secr_bayes(**fence.survey, region=fence.regions, pixel=SPACING, **options)


@pytest.fixture(params=["ml", "bayes"])
def either(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def exact(fence):
    """The posterior by quadrature. The axes of `weights` are sigma, lambda0 and N."""
    sigma, lambda0, size = np.arange(102, 400, 4), np.arange(0.01, 1.5, 0.02), np.arange(fence.n, MAX_N + 1)
    missed, prior = size - fence.n, shares(fence.km2)
    likelihood, centres, mean, square = [], 0, 0, 0
    for value in sigma:
        histories, never = fence.chances(lambda0, value)
        seen = np.log(histories @ prior).sum(axis=1, keepdims=True)
        likelihood.append(seen + np.log(special.comb(size, fence.n)) + np.outer(np.log(never @ prior), missed))
        weight = np.exp(likelihood[-1])
        own, other = shares(histories * prior), shares(never * prior)
        centres += np.tensordot(weight.sum(axis=1), own, 1)
        # Given the parameters and N, each animal falls in a cell or not, independently of the others.
        expected = own.sum(axis=1)[:, None] + missed[:, None] * other[:, None]
        variance = (own * (1 - own)).sum(axis=1)[:, None] + missed[:, None] * (other * (1 - other))[:, None]
        mean += np.tensordot(weight, expected, 2)
        square += np.tensordot(weight, variance + expected**2, 2)
    weights = np.exp(likelihood)
    total = weights.sum()
    return {
        "sigma": sigma[:, None, None],
        "lambda0": lambda0[:, None],
        "N": size,
        "log_likelihood": np.array(likelihood),
        "weights": weights / total,
        "centres": centres / total,
        "mean": mean / total,
        "sd": np.sqrt(square / total - (mean / total) ** 2),
    }


def test_the_mesh_is_the_lattice_cut_by_the_fence(fence):
    result = geocr.mesh(**fence.survey)
    found = [row(result, name)["estimate"] for name in ("spacing", "area", "cells")]
    assert found == approx([SPACING, 1.88, len(fence.xy)])
    assert_columns(result.layers["mesh"], {"x": fence.xy[:, 0], "y": fence.xy[:, 1], "area_m2": fence.km2 * 1e6})
    assert_columns(result.layers["state_space"], {"area_km2": 1.88, "cells": len(fence.xy)})
    assert at_points(result.rasters["mesh"], "share inside", fence.xy) == approx(fence.km2 * 1e6 / SPACING**2)
    assert_trap_counts(result, fence.captures, DAYS)


def test_a_buffer_is_reported_and_used(fence):
    survey = {name: fence.survey[name] for name in ("traps", "captures", "spacing")}
    width, height = fence.traps.max() - fence.traps.min() + 2 * 800
    mesh = geocr.mesh(**survey, shape="rectangle", buffer=800)
    assert [row(mesh, name)["estimate"] for name in ("buffer", "area")] == approx([800, width * height / 1e6])
    for tool, options in [(geocr.secr, {}), (geocr.secr_bayes, {"chains": 2, "draws": 400, "simulations": 0})]:
        result = tool(**survey, shape="rectangle", buffer=800, **options)
        assert result.fit["buffer"] == 800
        assert_columns(result.layers["state_space"], {"area_km2": width * height / 1e6})


def test_the_survey_is_counted(fence, either):
    counts = fence.counts
    expected = {"traps": 3, "occasions": DAYS, "animals": fence.n, "detections": len(fence.captures)}
    expected["animals_recaptured"] = (counts.sum(axis=1) > 1).sum()
    expected["animals_at_several_traps"] = ((counts > 0).sum(axis=1) > 1).sum()
    assert_columns(either.tables["survey"], expected)
    assert_columns(either.layers["centres"], {"detections": counts.sum(axis=1)})
    assert_columns(either.layers["state_space"], {"area_km2": 1.88, "cells": len(fence.xy)})
    assert (either.fit["spacing"], either.fit["cells"]) == (SPACING, len(fence.xy))
    assert_trap_counts(either, fence.captures, DAYS)


def test_movements_join_successive_detections(fence, either):
    visits = fence.captures.sort_values(["animal", "occasion", "trap"]).join(fence.traps, on="trap")
    steps = visits.groupby("animal")[["x", "y", "occasion"]].diff()
    length = np.hypot(steps["x"], steps["y"])
    moved = length > 0
    arrived = visits["occasion"][moved]
    expected = {
        "distance_m": length[moved],
        "to_occasion": arrived,
        "from_occasion": arrived - steps["occasion"][moved],
    }
    assert_columns(either.layers["movements"], expected)


def test_detection_fades_to_a_twentieth_at_the_fade_distance(either):
    assert numbers(either, "fade_distance") == approx(FADE * numbers(either, "sigma"), rel=1e-5)
    assert_columns(either.layers["coverage"], {"distance_m": FADE * row(either, "sigma")["estimate"]})


def test_the_map_and_the_regions_repeat_the_estimates(fence, either):
    assert_flat_map(either, numbers(either, "D"))
    each = np.array([numbers(either, "N", region=name) for name in ("west", "east")])
    expected = dict(zip(["N", "N_se", "N_lower", "N_upper"], each.T, strict=True))
    assert_columns(either.layers["regions"], expected | {"area_km2": fence.regions.area / 1e6})


def test_the_fit_statistic_for_animals_is_a_moment_ratio(fence, either):
    totals = fence.counts.sum(axis=1)
    found = row(either, "goodness_of_fit", statistic="animals")
    assert found["estimate"] == approx((totals**2).mean() / totals.mean() ** 2)
    ranks = 40 * either.estimates["p_value"].dropna().to_numpy()
    assert ranks == approx(ranks.round().clip(1, 40))


def assert_centres(result, fence, centres, rel):
    mean = centres @ fence.xy
    error = np.sqrt((centres * np.square(fence.xy - mean[:, None]).sum(axis=2)).sum(axis=1))
    assert result.layers["centres"].get_coordinates().to_numpy() == approx(mean, rel=0, abs=rel * SPACING * 2)
    assert_columns(result.layers["centres"], {"error_m": error}, rel)
    order = np.argsort(-centres / fence.km2, axis=1)
    ranked = np.take_along_axis(centres, order, axis=1)
    smallest = (fence.km2[order] * (ranked.cumsum(axis=1) - ranked < 0.95)).sum(axis=1)
    assert_columns(result.layers["centre_regions"], {"area_km2": smallest}, 2 * rel)
    detected = at_points(result.rasters["activity_centres"], "detected animals", fence.xy)
    assert detected == approx(centres.sum(axis=0), rel=rel, abs=rel / 10)


def test_centres_and_realised_numbers_follow_from_the_fitted_parameters(fence, ml):
    density, lambda0, sigma = (row(ml, name)["estimate"] for name in ("D", "lambda0", "sigma"))
    histories, never = fence.chances(lambda0, sigma)
    centres = shares(histories * fence.km2)
    assert_centres(ml, fence, centres, 1e-3)
    assert row(ml, "esa")["estimate"] == approx((1 - never) @ fence.km2, rel=1e-4)
    assert ml.fit["observations"] == fence.n

    everyone = centres.sum(axis=0) + density * never * fence.km2
    assert at_points(ml.rasters["activity_centres"], "all animals", fence.xy) == approx(everyone, rel=1e-3, abs=1e-5)
    value, _, lower, upper = np.array([numbers(ml, "N_realised", region=name) for name in ("west", "east")]).T
    assert value == approx([everyone[fence.west].sum(), everyone[~fence.west].sum()], rel=1e-4)
    expected = {"N_realised": value, "N_realised_lower": lower, "N_realised_upper": upper}
    assert_columns(ml.layers["regions"], expected)


def test_the_posterior_is_that_found_by_quadrature(fence, bayes, exact):
    size, sigma, weights = exact["N"], exact["sigma"], exact["weights"]
    expected = {"N": size, "N_state_space": size, "D": size / 1.88, "lambda0": exact["lambda0"], "sigma": sigma}
    for name, values in (expected | {"theta": 2 * sigma**2, "fade_distance": FADE * sigma}).items():
        assert_posterior(row(bayes, name), values, weights)
    psi = np.linspace(0, 1, 501)
    assert_posterior(
        row(bayes, "psi"), psi, stats.beta.pdf(psi[:, None], size + 1, MAX_N - size + 1) @ weights.sum((0, 1))
    )
    visits = fence.captures.groupby("animal")[["trap", "occasion"]].apply(lambda own: frozenset(map(tuple, own.values)))
    orders = special.gammaln(fence.n + 1) - special.gammaln(visits.value_counts() + 1).sum()
    assert_dic(bayes.fit["dic"], bayes.fit["pd"], exact["log_likelihood"] + orders, weights)
    assert (bayes.fit["chains"], bayes.fit["draws"], bayes.fit["max_n"]) == (3, 1000, MAX_N)
    table = bayes.tables["posterior"]
    assert_posterior_table(table, [row(bayes, "D"), row(bayes, "N")])
    quartiles = table[table["Mean"] == row(bayes, "sigma")["estimate"]][["25%", "75%"]].to_numpy().ravel()
    assert [weights[sigma.ravel() < value].sum() for value in quartiles] == approx([0.25, 0.75], abs=0.07)


def test_posterior_maps_are_those_found_by_quadrature(fence, bayes, exact):
    assert_centres(bayes, fence, exact["centres"], 0.08)
    for band, name in [("all animals", "mean"), ("SD of all animals", "sd")]:
        assert at_points(bayes.rasters["activity_centres"], band, fence.xy) == approx(exact[name], rel=0.08, abs=0.005)
    assert row(bayes, "N", region="west")["estimate"] == approx(exact["mean"][fence.west].sum(), rel=0.03)


def test_effective_sizes_depend_on_the_ranks_of_the_draws_alone(bayes):
    ess = {name: row(bayes, name)["ess"] for name in ("D", "N", "N_state_space", "sigma", "theta", "fade_distance")}
    assert [ess["D"], ess["N"]] == approx([ess["N_state_space"]] * 2)
    assert [ess["theta"], ess["fade_distance"]] == approx([ess["sigma"]] * 2)
    sampled = [row(bayes, name) for name in ("N", "psi", "lambda0", "sigma")]
    assert bayes.fit["ess"] == approx(min(each["ess"] for each in sampled))
    assert bayes.fit["rhat"] == approx(max(each["rhat"] for each in sampled))


def test_the_posterior_of_g0_is_that_found_by_quadrature(fence):
    options = {"prior": "sigma=uniform(100,400)", "max_n": MAX_N, "chains": 2, "draws": 1000, "simulations": 0}
    result = geocr.secr_bayes(**fence.survey, detectfn="HN", **options)
    g0, size = np.arange(0.005, 1, 0.01), np.arange(fence.n, MAX_N + 1)[:, None]
    counts, prior, weights = fence.counts.to_numpy(), shares(fence.km2), 0
    for sigma in np.arange(105, 400, 10):
        chance = np.multiply.outer(g0, np.exp(-fence.squares / (2 * sigma**2)))
        histories = np.exp(counts @ np.log(chance) + (DAYS - counts) @ np.log1p(-chance)) @ prior
        never = ((1 - chance) ** DAYS).prod(axis=1) @ prior
        weights += histories.prod(axis=1) * (special.comb(size, fence.n) * never ** (size - fence.n)).sum(axis=0)
    assert_posterior(row(result, "g0"), g0, weights)
