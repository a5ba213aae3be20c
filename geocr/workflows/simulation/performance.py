"""How well a method did over its replicates, with Monte Carlo errors (Morris, White and Crowther 2019)."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from geocr.estimates import Estimate, normal_quantile
from geocr.workflows.simulation.trials import Outcome

# Monte Carlo intervals are at this level whatever the level of the intervals being judged.
MONTE_CARLO_LEVEL = 0.95
_Z = normal_quantile(MONTE_CARLO_LEVEL)


def _mean_and_error(values: np.ndarray) -> tuple[float, float]:
    if len(values) < 2:
        return (float(values[0]) if len(values) else math.nan), math.nan
    mean, deviation = float(values.mean()), float(values.std(ddof=1))
    return mean, deviation / math.sqrt(len(values)) if deviation > 1e-12 * abs(mean) else 0.0


def _root_mean(squares: np.ndarray) -> tuple[float, float]:
    """The error is by the delta method, and so does not assume normal estimates."""
    mean, error = _mean_and_error(squares)
    return math.sqrt(mean), error / (2 * math.sqrt(mean)) if mean else 0.0


def wilson_interval(successes: int, count: int) -> tuple[float, float]:
    centre = successes + _Z**2 / 2
    margin = _Z * math.sqrt(successes * (count - successes) / count + _Z**2 / 4)
    return max((centre - margin) / (count + _Z**2), 0.0), min((centre + margin) / (count + _Z**2), 1.0)


def _share(name: str, hits: int, count: int, group: Mapping[str, str]) -> Estimate:
    if not count:
        return Estimate(name, math.nan, group=group)
    noise = math.sqrt(hits * (count - hits) / count**3)
    return Estimate(name, hits / count, noise, *wilson_interval(hits, count), group=group)


def power(outcomes: Sequence[Outcome], group: Mapping[str, str]) -> Estimate:
    """The share of all surveys whose interval for λ lies wholly on the true side of 1. A failed fit shows nothing.

    For a steady population it is the share on either side: the false alarms.
    """
    hits = sum((one.upper < 1 and one.truth <= 1) or (one.lower > 1 and one.truth >= 1) for one in outcomes)
    return _share("power", hits, len(outcomes), group)


def performance(outcomes: Sequence[Outcome], unit: str, group: Mapping[str, str]) -> list[Estimate]:
    """`failures` counts the replicates with no estimate. All other measures are over the rest."""
    fitted = [outcome for outcome in outcomes if not outcome.failure]
    failures = Estimate("failures", len(outcomes) - len(fitted), group=group, extra={"replicates": len(outcomes)})
    columns = np.array([(o.truth, o.estimate, o.se, o.lower, o.upper) for o in fitted]).reshape(-1, 5)
    truth, estimate, se, lower, upper = columns.T
    count, error = len(fitted), estimate - truth
    # Dividing by the mean truth, and not by each replicate's, allows for replicates whose truth is 0.
    relative = error / truth.mean() if truth.any() else np.full(count, np.nan)
    spread = (relative - relative.mean()) ** 2 * count / (count - 1) if count > 1 else np.empty(0)
    stated = np.isfinite(se) & (estimate != 0)

    def row(name: str, measure: tuple[float, float], least: float = 0.0, unit: str = "") -> Estimate:
        value, noise = measure
        return Estimate(name, value, noise, max(value - _Z * noise, least), value + _Z * noise, unit, group)

    # An interval that ends on the truth covers it, whatever the rounding.
    slack = 1e-9 * np.abs(truth)
    hits = int(((lower <= truth + slack) & (truth - slack <= upper)).sum())
    return [
        row("relative_bias", _mean_and_error(relative), -math.inf),
        row("rmse", _root_mean(error**2), unit=unit),
        row("cv", _root_mean(spread)),
        row("reported_cv", _mean_and_error(se[stated] / np.abs(estimate[stated]))),
        _share("coverage", hits, count, group),
        failures,
    ]
