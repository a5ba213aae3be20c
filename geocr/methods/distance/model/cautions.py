"""Warnings about a detection function and its distances."""

from collections.abc import Iterator

import numpy as np
from scipy.special import bdtrc

from geocr.estimates import Estimate, Notice
from geocr.methods.distance.model.detection import DetectionFit
from geocr.methods.distance.model.groups import stratum_effort
from geocr.methods.distance.model.likelihood import SHAPE_LIMITS
from geocr.methods.distance.model.window import are_grouped
from geocr.spelling import option
from geocr.survey.transects import TransectSurvey
from geocr.units import METRES, format_length

# The least that Buckland et al. (2001, chapter 7) advise.
ENOUGH_DETECTIONS = {"line": 60, "point": 75}


def detection_cautions(survey: TransectSurvey, fit: DetectionFit, tests: list[Estimate]) -> Iterator[Notice]:
    n, enough = len(fit.data), ENOUGH_DETECTIONS[survey.kind]
    if n < enough and fit.parameters:
        yield Notice(
            "few-detections",
            f"The detection function rests on {n} detections, where {enough} or more are advised. Its shape, and so "
            "the density, may be well off.",
        )
    yield from _bin_cautions(survey, fit) if fit.data.binned else _heaping(survey.detections.distance, fit)
    p_value = tests[0].extra["p_value"]
    if isinstance(p_value, float) and p_value < 0.05:
        test = "χ²" if fit.data.binned else "Cramér-von Mises"
        yield Notice(
            "poor-fit",
            f"The detection function fits the distances poorly ({test} p = {p_value:.2g}). Look at the histogram, "
            "above all near distance 0, and try other keys or truncation.",
        )
    area = survey.strata.area.sum()
    if survey.kind == "line" and 0 < 30 * area < (covered := stratum_effort(survey).sum() * fit.window.covered):
        yield Notice(
            "area-implausible",
            f"The strips searched add up to {covered / area:,.0f} times the study area. Unless it was surveyed that "
            "many times over, check the units of effort, distance and area.",
        )
    shape = np.exp(fit.theta[fit.likelihood.scales]) if fit.likelihood.key.has_shape else None
    if fit.model.key == "exp" or (shape is not None and shape < 1.2):
        yield Notice(
            "no-shoulder",
            "The detection function falls steeply from distance 0, with no shoulder. Density then hangs on the few "
            "nearest distances, and is overestimated if they were rounded to 0 or animals came to the observer.",
        )
    if (shape is not None and shape > 0.999 * SHAPE_LIMITS[1]) or (fit.parameters and fit.mean_p > 0.995):
        yield Notice(
            "parameter-at-limit",
            "The fitted function is flat or a sheer step, so its parameters are at a limit and its analytic variance "
            f"is unreliable. Use {option('bootstrap')}, or {option('key', 'unif')} if everything within the "
            "truncation distance was seen.",
        )
    if fit.mean_p_se > 0.5 * fit.mean_p:
        yield Notice(
            "imprecise-detection",
            f"The probability of detection has a CV of {fit.mean_p_se / fit.mean_p:.0%}, so these distances hardly "
            "determine density. Try a simpler detection function.",
        )
    if fit.p.min() < min(0.1, fit.mean_p / 4):
        yield Notice(
            "small-detection-probability",
            f"Some detections have covariates under which detection is unlikely (p down to {fit.p.min():.2g}), so each "
            "stands for many animals and the estimate is unstable. Truncate more, or drop a covariate.",
        )
    if fit.window.left > 0 and (start := float(fit.mean_curve(np.array([fit.window.left]))[0])) < 0.8:
        yield Notice(
            "extrapolated-to-zero",
            f"Detection has already fallen to {start:.2f} at the left truncation, so density rests on the curve's "
            "course over distances with no data. Compare keys before trusting it.",
        )


def tail_cautions(distance: np.ndarray) -> Iterator[Notice]:
    """For distances that were not truncated."""
    if distance.max() > 1.5 * (most := float(np.quantile(distance, 0.95))):
        yield Notice(
            "not-truncated",
            f"Distances reach {format_length(distance.max())}, though 95% are within {format_length(most)}. A few far "
            f"detections bend the detection function and say little of density: set {option('truncation')} near the "
            "latter.",
        )


def _bin_cautions(survey: TransectSurvey, fit: DetectionFit) -> Iterator[Notice]:
    cuts, distance = np.array(fit.window.cuts), survey.detections.distance
    assert survey.detections.interval is not None
    on_cut = (np.abs(distance[:, None] - cuts[1:-1]) < 1e-7 * cuts[-1]).any(axis=1)
    if on_cut.mean() > (0.01 if are_grouped(distance) else 0.1):
        yield Notice(
            "heaping",
            f"{on_cut.sum()} of {len(distance)} distances lie exactly on an edge of the bins, and went to the nearer "
            "bin. Rounded distances belong in the middle of a bin: move the edges between the favoured values.",
        )


def _heaping(distance: np.ndarray, fit: DetectionFit) -> Iterator[Notice]:
    """Round values that are far commoner than the precision of recording explains, or very few values at all."""
    values, counts = np.unique(np.round(distance / fit.window.right, 6), return_counts=True)
    n, reason = len(distance), ""
    if are_grouped(distance):
        reason = f"The {n} distances take only {len(values)} different values."
    elif favoured := _favoured_step(distance, fit.window.right):
        reason = f"Distances are heaped: {favoured[1]:.0%} are multiples of {format_length(favoured[0])}."
    elif values[0] == 0 and counts[0] >= max(5, 0.05 * n, 2 * counts[1:].max(initial=0)):
        reason = f"{counts[0]} of {n} distances are exactly 0, which inflates density if they were rounded down."
    if reason:
        yield Notice(
            "heaping", f"{reason} Group them with {option('bins')}, with edges midway between the favoured values."
        )


def _favoured_step(distance: np.ndarray, right: float) -> tuple[float, float] | None:
    """A round step, coarse enough to matter, and the share of distances on it."""
    distance = distance[distance > 0]

    def on(step: float) -> int:
        return int((np.abs(distance / step - np.round(distance / step)) < 1e-4).sum())

    for unit in (METRES[name] for name in ("m", "nmi", "yd", "ft", "mi")):
        power = unit * 10 ** np.floor(np.log10(right / unit))
        steps = [power * factor for factor in (1, 0.5, 0.1, 0.05, 0.01, 0.005, 0.001)]
        precision = next((step for step in steps if on(step) >= 0.98 * len(distance)), steps[-1])
        for step in (step for step in steps if step > precision and right / 25 <= step <= right / 3):
            count, chance = on(step), precision / step
            if count >= max(5, (chance + 0.15) * len(distance)) and bdtrc(count - 1, len(distance), chance) < 1e-3:
                return float(step), count / len(distance)
    return None
