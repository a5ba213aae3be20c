"""The interval of every bootstrap; and density as animals over area searched, with its bootstrap within strata."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from geocr.estimates import PER_SQUARE_METRE, Estimate, Notice
from geocr.survey.transects import Strata

REPLICATES = 4999

# Estimate, SE, lower limit, upper limit.
Summary = tuple[float, float, float, float]


@dataclass(frozen=True, eq=False)
class Replicates:
    """An `estimate` and its bootstrap `draws`.

    `influence` holds each sampler's share of the error, and is empty when the draws came from a model.
    """

    estimate: float
    draws: np.ndarray
    influence: np.ndarray = field(default_factory=lambda: np.empty(0))

    def times(self, factor: float) -> "Replicates":
        return Replicates(self.estimate * factor, self.draws * factor, self.influence * factor)


@dataclass(frozen=True, eq=False)
class AreaFit:
    """`draws` are bootstrap values of total abundance (of density per m² if the area is unknown), or None."""

    estimates: list[Estimate]
    warnings: list[Notice]
    interval: str
    draws: np.ndarray | None = None


class ResampledStratum(NamedTuple):
    """A stratum's part of the `variance` of the draws, and each of its samplers' `influence` on the estimate.

    For an array of estimates both have its shape, and `influence` a last axis of samplers as well.
    """

    variance: np.ndarray
    influence: np.ndarray


def bootstrap_limits(
    estimate: ArrayLike, draws: np.ndarray, strata: Sequence[ResampledStratum], level: float, rescaled: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper limits of an estimate, or of an array of them, from `draws` along the last axis.

    Counts of clumped animals are skewed, and a few samplers show their variance poorly, so plain percentiles cover too
    seldom and miss mostly by being too low. Where samplers were resampled, the percentiles are therefore

    - corrected for bias and skew (BCa, Efron 1987);
    - widened by Student's t for the number of samplers (Hesterberg 2015), with Satterthwaite's degrees of freedom;
    - widened because resampling k samplers shows only (k − 1)/k of their variance, unless the draws were `rescaled`.

    Draws from a model have no resampled `strata`, and keep their plain percentiles.
    """
    variance = draws.var(axis=-1, ddof=1)
    variance = np.where(variance > 0, variance, np.inf)  # so that no stratum has a share in draws that are all alike
    inverse_df, shortfall, acceleration = np.zeros((3, *variance.shape))
    for stratum in strata:
        share, df = stratum.variance / variance, stratum.influence.shape[-1] - 1
        inverse_df += share**2 / df
        if not rescaled:
            shortfall += share / df
        acceleration += ((stratum.influence / np.sqrt(variance)[..., None]) ** 3).sum(axis=-1) / 6
    t = special.stdtrit(1 / np.maximum(inverse_df, 1e-12), 0.5 + level / 2) * np.sqrt(1 + shortfall)

    # Draws that tie with the estimate, as whole counts do, are half below it.
    centre = np.asarray(estimate)[..., None]
    below = ((draws < centre * (1 - 1e-9)).mean(axis=-1) + (draws <= centre * (1 + 1e-9)).mean(axis=-1)) / 2
    bias = np.where(inverse_df > 0, special.ndtri(np.clip(below, 0.1, 0.9)), 0.0)
    lower, upper = (special.ndtr(bias + z / np.maximum(1 - acceleration * z, 0.1)) for z in (bias - t, bias + t))
    ordered = np.sort(draws, axis=-1)
    return _quantile(ordered, lower), _quantile(ordered, upper)


def _quantile(ordered: np.ndarray, share: np.ndarray) -> np.ndarray:
    """As `np.quantile` along a sorted last axis, but with its own `share` for each row."""
    position = np.asarray(share)[..., None] * (ordered.shape[-1] - 1)
    low, high = (np.take_along_axis(ordered, at.astype(int), -1) for at in (np.floor(position), np.ceil(position)))
    return (low + position % 1 * (high - low))[..., 0]


def resampled_strata(draws: np.ndarray, times_drawn: np.ndarray, stratum: np.ndarray) -> list[ResampledStratum]:
    """For an estimator too involved for a formula, as when a detection function is refitted to each replicate.

    A sampler's influence is the covariance of the draws with the number of times that it was drawn (Efron 2014).
    `times_drawn` is replicates × samplers, and `stratum` numbers each sampler's. Strata of one sampler are left out.
    """
    influence = (draws - draws.mean(axis=-1, keepdims=True)) @ times_drawn / len(times_drawn)
    # Monte Carlo error must not give the samplers more variance than there is.
    excess = (influence**2).sum(axis=-1) / np.maximum(draws.var(axis=-1, ddof=1), 1e-300)
    influence /= np.sqrt(np.maximum(excess, 1))[..., None]
    parts = (influence[..., stratum == number] for number in np.flatnonzero(np.bincount(stratum) > 1))
    return [ResampledStratum((part**2).sum(axis=-1), part) for part in parts]


def resample_ratio(
    count: np.ndarray, area: np.ndarray, replicates: int, rng: np.random.Generator, sampled: float = 0.0
) -> Replicates:
    """Σ count / Σ area over samplers drawn with replacement.

    Deviations are rescaled for the sample's size and the share of ground `sampled` (Rao and Wu 1988).
    """
    size, ratio = len(count), count.sum() / area.sum()
    order = np.lexsort((count, area))  # so that the order of a file's rows cannot change the result
    count, area = count[order], area[order]
    draws = np.empty(replicates)
    for block in np.array_split(draws, math.ceil(replicates * size / 2**20)):
        chosen = rng.integers(size, size=(len(block), size), dtype=np.int32)
        block[:] = count.take(chosen).sum(axis=1) / np.maximum(area.take(chosen).sum(axis=1), 1e-6 * area.sum())
    scale = math.sqrt((1 - sampled) * size / (size - 1))
    return Replicates(ratio, ratio + scale * (draws - ratio), scale * (count - ratio * area) / area.sum())


def total_draws(parts: Sequence[Replicates]) -> np.ndarray:
    return np.asarray(np.sum([part.draws for part in parts], axis=0))


def bootstrap_summary(parts: Sequence[Replicates], level: float) -> Summary:
    """The sum of independent strata, whose draws came from `resample_ratio` or from a model."""
    estimate, draws = sum(part.estimate for part in parts), total_draws(parts)
    strata = [ResampledStratum(part.draws.var(ddof=1), part.influence) for part in parts if len(part.influence)]
    lower, upper = bootstrap_limits(estimate, draws, strata, level, rescaled=True)
    return estimate, float(draws.std(ddof=1)), max(0.0, float(lower)), float(upper)


def stratum_sizes(strata: Strata) -> np.ndarray:
    """Areas in m². An unknown one counts as a single m², whose abundance is the density."""
    return np.where(strata.area > 0, strata.area, 1.0)


def abundance_rows(strata: Strata, summarise: Callable[[list[int]], Summary]) -> list[Estimate]:
    """D and N overall, then in each stratum. `summarise` gives the abundance of some strata together."""
    sizes, rows = stratum_sizes(strata), []
    groups: list[tuple[list[int], dict[str, str]]] = [(list(range(len(strata))), {})]
    if len(strata) > 1:
        groups += [([number], {"stratum": str(name)}) for number, name in enumerate(strata.names)]
    for members, group in groups:
        estimate, se, lower, upper = map(float, summarise(members))
        abundance = Estimate("N", estimate, se, lower, upper, group=group)
        rows.append(replace(abundance.scaled(1 / float(sizes[members].sum()), PER_SQUARE_METRE), name="D"))
        if strata.area.all():
            rows.append(replace(abundance, extra={"area_km2": float(sizes[members].sum()) / 1e6}))
    return rows
