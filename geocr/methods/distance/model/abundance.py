"""Design-based density and abundance, with analytic variance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geocr.methods.distance.model.detection import Detectability
from geocr.methods.distance.model.encounters import Estimator, error_strata, rate_errors
from geocr.methods.distance.model.groups import Parts, Target, parts_of
from geocr.survey.transects import Multiplier, TransectSurvey


@dataclass(frozen=True)
class Component:
    """A source of variance, with its degrees of freedom."""

    source: str
    variance: float
    df: float


@dataclass(frozen=True)
class Quantity:
    value: float
    components: tuple[Component, ...]

    @property
    def variance(self) -> float:
        return sum(part.variance for part in self.components)

    @property
    def se(self) -> float:
        return math.sqrt(self.variance)

    @property
    def df(self) -> float:
        """Satterthwaite's approximation (Buckland et al. 2001, section 3.6)."""
        total = self.variance
        spread = sum((part.variance / total) ** 2 / part.df for part in self.components) if total else 0.0
        return 1 / spread if spread else math.inf


@dataclass(frozen=True)
class Density(Quantity):
    """Animals or clusters per m²."""

    target: Target


class Tally:
    """The Horvitz-Thompson density of each part in each stratum; of clusters, unless their `size` is given.

    The encounter rate's variance is taken on the counts corrected for detection (Innes et al. 2002).
    """

    def __init__(
        self,
        parts: Parts,
        fit: Detectability,
        size: np.ndarray | None,
        multipliers: Sequence[Multiplier],
        estimator: Estimator = "R2",
    ) -> None:
        survey, self.fit, self.multipliers = parts.survey, fit, multipliers
        covered = fit.window.covered * math.prod(multiplier.value for multiplier in multipliers)
        amounts = parts.members * (1.0 if size is None else size) / covered
        stratum = survey.samplers.stratum
        within = stratum[survey.detections.sampler] == np.arange(len(survey.strata))[:, None]
        effort = np.where(parts.surveyed, [np.bincount(stratum, each) for each in parts.effort], np.inf)
        self.values = (amounts / fit.p) @ within.T / effort
        self.slopes = np.array([(within * each) @ fit.inverse_p_slopes for each in amounts]) / effort[:, :, None]
        found = [rate_errors(survey, a / fit.p, e, estimator) for a, e in zip(amounts, parts.effort, strict=True)]
        self.errors, self.df = (np.array(each) for each in zip(*found, strict=True))
        self.error_strata = error_strata(survey)

    def value(self, weights: np.ndarray) -> float:
        return float((weights * self.values).sum())

    def density(self, target: Target) -> Density:
        value = self.value(target.weights)
        rates = [Component(m.name, (value * m.se / m.value) ** 2, m.df) for m in self.multipliers if m.se]
        return Density(value, (*_components([(self, target.weights)]), *rates), target)


def _components(terms: Sequence[tuple[Tally, np.ndarray]]) -> list[Component]:
    """The variance of a weighted sum of densities that share their samplers and detection function."""
    first = terms[0][0]
    errors = np.sum([(weights[:, each.error_strata] * each.errors).sum(axis=0) for each, weights in terms], axis=0)
    slope = np.sum([np.tensordot(weights, each.slopes, 2) for each, weights in terms], axis=0)
    df = np.max([np.where(weights != 0, each.df, 0).max(axis=0) for each, weights in terms], axis=0)
    encounter = np.bincount(first.error_strata, errors**2)
    found = [Component("encounter rate", float(encounter[at]), float(df[at])) for at in np.flatnonzero(df)]
    detection = max(float(slope @ first.fit.covariance @ slope), 0.0)
    return [*found, Component("detection function", detection, first.fit.degrees_of_freedom)]


def ratio(top: Tally, above: Target, bottom: Tally, below: Target) -> Quantity | None:
    """One density over another, or None if that is 0. What they share cancels, in the variance too."""
    if not (divisor := bottom.value(below.weights)):
        return None
    value = top.value(above.weights) / divisor
    terms = [(top, above.weights / divisor), (bottom, -value * below.weights / divisor)]
    return Quantity(value, tuple(_components(terms)))


def overall_density(
    survey: TransectSurvey, fit: Detectability, multipliers: Sequence[Multiplier], estimator: Estimator = "R2"
) -> Density:
    """Of animals, over all strata and groups."""
    parts = parts_of(survey)
    whole = parts.over_strata({}, np.ones(len(survey.strata), bool))
    return Tally(parts, fit, survey.detections.size, multipliers, estimator).density(whole)
