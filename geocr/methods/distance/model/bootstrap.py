"""The bootstrap over transects, which refits the detection function (Buckland et al. 2001, section 3.6.4).

A replicate is no more than a weight on each sampler and detection, so a block of them is fitted as one batch.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from geocr.errors import FitError
from geocr.estimates import Estimate, Notice
from geocr.methods.distance.model.clusters import regress_size
from geocr.methods.distance.model.detection import DetectionFit
from geocr.methods.distance.model.groups import parts_of
from geocr.methods.distance.model.observers import ObserverFit
from geocr.spelling import option
from geocr.stats.intervals import log_se_from_cv
from geocr.stats.resampling import bootstrap_limits, resampled_strata
from geocr.survey.transects import Multiplier, TransectSurvey


@dataclass(frozen=True, eq=False)
class Resamples:
    """A row for each replicate that could be fitted: how often each sampler and detection was drawn, and the refit."""

    samplers: np.ndarray
    detections: np.ndarray
    theta: np.ndarray
    p: np.ndarray


def resample(
    survey: TransectSurvey, fit: DetectionFit | ObserverFit, count: int, rng: np.random.Generator
) -> Resamples:
    """Draw samplers within strata. A stratum's only sampler stays, and has its detections drawn as Poisson."""
    stratum = survey.samplers.stratum
    # Trials that the first observer missed are not counted, but are drawn with their samplers all the same.
    sampler = fit.objects.sampler if isinstance(fit, ObserverFit) else survey.detections.sampler
    drawn = np.empty((count, len(stratum)))
    for members in (np.flatnonzero(stratum == at) for at in range(len(survey.strata))):
        drawn[:, members] = rng.multinomial(len(members), np.full(len(members), 1 / len(members)), count)
    weights = drawn[:, sampler]
    alone = (np.bincount(stratum) == 1)[stratum[sampler]]
    weights[:, alone] = rng.poisson(1.0, (count, int(alone.sum())))
    good, theta, p = fit.refit(weights)
    counted = weights[:, fit.counted] if isinstance(fit, ObserverFit) else weights
    return Resamples(drawn[good], counted[good], theta[good], p[good])


def draw_multipliers(multipliers: Sequence[Multiplier], count: int, rng: np.random.Generator) -> np.ndarray:
    """The product of the multipliers in each replicate, each being log-normal about its estimate."""
    product = np.ones(count)
    for each in multipliers:
        product *= each.value * rng.lognormal(0, log_se_from_cv(each.se / each.value), count)
    return product


def bootstrap_block(
    survey: TransectSurvey,
    fit: DetectionFit | ObserverFit,
    multipliers: Sequence[Multiplier],
    regression: bool,
    count: int,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    """Replicates of `p`; and of the densities of `clusters` and `animals`, as replicates × parts × strata.

    `times_drawn` is how often each sampler was drawn in each. A density is NaN where no effort was drawn.
    """
    found, parts = resample(survey, fit, count, rng), parts_of(survey)
    member = survey.samplers.stratum[:, None] == np.arange(len(survey.strata))
    covered = np.stack([(found.samplers * effort) @ member for effort in parts.effort], axis=1) * fit.window.covered
    covered *= draw_multipliers(multipliers, len(covered), rng)[:, None, None]
    present, size = found.detections / found.p, survey.detections.size

    def density(amount: np.ndarray) -> np.ndarray:
        where = member[survey.detections.sampler]
        sums = np.stack([amount[:, own] @ where[own] for own in parts.members], axis=1)
        return sums / np.where(covered > 0, covered, np.nan)

    animals = clusters = density(present)
    if size is not None and regression:
        assert isinstance(fit, DetectionFit)
        sizes = []
        for g, times in zip(fit.likelihood.at_detections(found.theta), found.detections.astype(int), strict=True):
            line = regress_size(np.repeat(size, times), np.repeat(g, times))
            sizes.append(line.size if line else size @ times / max(times.sum(), 1))
        animals = clusters * np.array(sizes)[:, None, None]
    elif size is not None:
        animals = density(present * size)
    with np.errstate(invalid="ignore"):
        p = found.detections.sum(axis=1) / present.sum(axis=1)
    return {"p": p, "clusters": clusters, "animals": animals, "times_drawn": found.samplers}


def weighted(draws: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The replicates of one density, from those of `bootstrap_block` and its `weights` on parts × strata."""
    return draws[:, weights != 0] @ weights[weights != 0]


@dataclass(frozen=True, eq=False)
class Intervals:
    """Makes intervals from draws. `times_drawn` is replicates × samplers, and `stratum` numbers each sampler's."""

    times_drawn: np.ndarray
    stratum: np.ndarray
    level: float

    def limits(self, estimate: ArrayLike, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of an estimate or an array of them. The last axis of `draws` is the replicates."""
        return bootstrap_limits(estimate, draws, resampled_strata(draws, self.times_drawn, self.stratum), self.level)

    def of(self, row: Estimate, draws: np.ndarray) -> Estimate:
        """`row` with the bootstrap's SE and interval. The analytic SE stays beside them."""
        usable = np.isfinite(draws)
        if usable.sum() < 2:
            return row
        lower, upper = replace(self, times_drawn=self.times_drawn[usable]).limits(row.estimate, draws[usable])
        se = float(draws[usable].std(ddof=1))
        return replace(row, se=se, lower=float(lower), upper=float(upper), extra={"analytic_se": row.se})


def check_enough(fitted: int, asked: int) -> None:
    if fitted < max(asked / 2, 2):
        raise FitError(
            f"Only {fitted} of {asked} bootstrap replicates could be fitted, too few for an interval. Use a simpler "
            f"model, or leave out {option('bootstrap')}."
        )


def cautions(fitted: int, asked: int) -> Iterator[Notice]:
    if fitted < asked:
        yield Notice(
            "bootstrap-failures",
            f"{asked - fitted} of {asked} bootstrap replicates could not be fitted and were left out, which can make "
            "the interval too narrow. A simpler model fails less often.",
        )
    if asked < 200:
        yield Notice("few-replicates", f"{asked} bootstrap replicates give a rough interval only. Use 999 or more.")
