"""A density surface: a model of the counts on segments, corrected for detection (Miller et al. 2013)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geocr.errors import FitError, InputError
from geocr.methods.distance.model.bootstrap import draw_multipliers, resample
from geocr.methods.distance.model.detection import DetectionFit
from geocr.methods.distance.model.families import FAMILIES
from geocr.methods.distance.model.gam import Counts, Gam, fit_coefficients, fit_gam
from geocr.methods.distance.model.levels import classes
from geocr.methods.distance.model.observers import ObserverFit
from geocr.spelling import option
from geocr.stats.formula import Design, Formula
from geocr.survey.transects import Cells, Multiplier, Segments, TransectSurvey

# A smooth of two variables with no k of its own moves up these sizes while it uses most of the one it has.
_BASIS_SIZES = (30, 60, 120)
_CROWDED = 0.7
_FEWEST_OCCUPIED = 5
_EMPTY_SD = 3.0  # of the log density of a class with no detections, about that of the rest


def with_position(places: Segments | Cells) -> pd.DataFrame:
    frame = places.covariates if places.covariates.shape[1] else pd.DataFrame(index=range(len(places)))
    return frame.assign(x=places.xy[:, 0], y=places.xy[:, 1])


@dataclass(frozen=True, eq=False)
class Sightings:
    """What the surface is fitted to. The survey is truncated, and `segments.of_detection` with it.

    The segments may hold only some `rows` of the detections: those of one species or year.
    """

    survey: TransectSurvey
    segments: Segments
    fit: DetectionFit | ObserverFit
    multipliers: Sequence[Multiplier]
    rows: np.ndarray | None = None

    def total(self, values: np.ndarray) -> np.ndarray:
        """Animals on each segment, each detection being weighted by its value."""
        size = self.survey.detections.size
        values = values if size is None else values * size
        return np.bincount(
            self.segments.of_detection, values if self.rows is None else values[self.rows], len(self.segments)
        )

    def counts(self, matrix: np.ndarray) -> Counts:
        """Counts over the area effectively searched.

        Where detections differ in p, each is weighted by mean p over its own: a Horvitz-Thompson estimate that keeps
        the scale of a count.
        """
        fit = self.fit
        searched = self.segments.effort * fit.window.covered * fit.mean_p
        searched = searched * np.prod([each.value for each in self.multipliers])
        return Counts(matrix, self.total(np.round(fit.mean_p / fit.p, 12)), np.log(searched), np.ones(len(matrix)))


@dataclass(frozen=True, eq=False)
class Surface:
    """Log density per m² is `design.matrix(places) @ gam.coefficients`."""

    sightings: Sightings
    design: Design
    gam: Gam

    def smooth_edf(self) -> dict[str, tuple[float, int]]:
        """Each smooth's effective degrees of freedom, and the most it could have."""
        edf = self.gam.edf
        return {name: (float(edf[columns].sum()), len(columns)) for name, (columns, _) in self.design.smooths.items()}

    @cached_property
    def detection_slopes(self) -> np.ndarray:
        """The derivatives of the coefficients in the parameters of detection."""
        sightings, fit = self.sightings, self.sightings.fit
        log_p_slope = -fit.inverse_p_slopes.sum(axis=0) / (1 / fit.p).sum()
        weight_slopes = fit.mean_p * (fit.inverse_p_slopes + np.outer(1 / fit.p, log_p_slope))
        change = np.array([sightings.total(column) for column in weight_slopes.T]).reshape(-1, len(sightings.segments))
        slopes = self.gam.response_to(change.T)
        slopes[0] -= log_p_slope
        return slopes

    def covariances(self) -> dict[str, np.ndarray]:
        """The coefficients' covariance from each independent source, by the delta method."""
        sightings, fit, slopes = self.sightings, self.sightings.fit, self.detection_slopes
        found = {"density model": self.gam.covariance, "detection function": slopes @ fit.covariance @ slopes.T}
        for each in (each for each in sightings.multipliers if each.se):
            found[each.name] = np.zeros_like(self.gam.covariance)
            found[each.name][0, 0] = (each.se / each.value) ** 2
        return found

    def bootstrap(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Coefficients refitted, with the detection function, to resampled transects; and how often each was drawn.

        Both have a row for each replicate that could be fitted. Smoothness stays as it is.
        """
        sightings, gam, counts = self.sightings, self.gam, self.gam.counts
        found = resample(sightings.survey, sightings.fit, count, rng)
        divisors = draw_multipliers(sightings.multipliers, len(found.p), rng)
        divisors /= np.prod([each.value for each in sightings.multipliers])
        replicates, times_drawn = [], []
        for samplers, detections, p, divisor in zip(found.samplers, found.detections, found.p, divisors, strict=True):
            if not detections.any():
                continue
            weight, mean_p = samplers[sightings.segments.sampler], detections.sum() / (detections / p).sum()
            y = sightings.total(detections * mean_p / p) / np.maximum(weight, 1)
            offset = counts.offset + np.log(divisor * mean_p / sightings.fit.mean_p)
            try:
                drawn = Counts(counts.matrix, y, offset, weight)
                replicates.append(fit_coefficients(drawn, gam.family, gam.penalty, gam.coefficients)[0])
            except FitError:
                continue
            times_drawn.append(samplers)
        transects = found.samplers.shape[1]
        return np.reshape(replicates, (-1, len(gam.coefficients))), np.reshape(times_drawn, (-1, transects))


def empty_classes(segments: Segments, design: Design) -> dict[str, np.ndarray]:
    """The segments of each class that has no detections."""
    found = classes(design, with_position(segments))
    return {where: rows for where, rows in found.items() if not rows[segments.of_detection].any()}


def _prior(matrix: np.ndarray, design: Design, empty_ones: list[np.ndarray]) -> np.ndarray | float:
    """A class with no detections has its best log density at −∞, where no fit converges and no SE exists.

    So its contrast with the other segments gets a wide normal prior, which leaves it one expected detection or so.
    """
    if not empty_ones:
        return 0.0
    empty, prior = np.any(empty_ones, axis=0), np.zeros((matrix.shape[1],) * 2)
    plain = np.setdiff1d(np.arange(matrix.shape[1]), [at for columns, _ in design.smooths.values() for at in columns])
    for rows in empty_ones:
        contrast = matrix[np.ix_(rows, plain)] - matrix[np.ix_(~empty, plain)].mean(axis=0)
        prior[np.ix_(plain, plain)] += contrast.T @ contrast / (rows.sum() * _EMPTY_SD**2)
    return prior


def fit_surface(sightings: Sightings, formula: Formula, family: str) -> Surface:
    segments, frame = sightings.segments, with_position(sightings.segments)
    if (occupied := len(np.unique(segments.of_detection))) < _FEWEST_OCCUPIED:
        raise FitError(
            f"Only {occupied} segment(s) have detections, too few for a density surface. Use `geocr distance`, or "
            f"shorten {option('segment_length')} if many detections share a segment."
        )
    for name in formula.variables:
        if name in frame and len(rows := np.flatnonzero(frame[name].isna())):
            raise InputError(
                f"{name} has no value on segment {segments.ids[rows[0]]}, as on {len(rows)} in all, and {formula} "
                "needs it. Extend the covariate to cover every segment."
            )
    smooths = [factor for term in formula.terms for factor in term if factor.function == "smooth"]
    growing = [factor.text for factor in smooths if len(factor.variables) == 2 and factor.number is None]
    distinct = [
        len(frame[list(factor.variables)].drop_duplicates())
        for factor in smooths
        if factor.number is None and set(factor.variables) <= set(frame)
    ]
    most = max(min([len(segments) // 2, *distinct]), 4)
    for size in _BASIS_SIZES:
        design = formula.bind(frame, (min(10, most), min(size, most)))
        if len(design.names) >= len(segments):
            raise FitError(f"{formula} has {len(design.names)} coefficients for {len(segments)} segments. Simplify it.")
        counts = sightings.counts(design.matrix(frame))
        prior = _prior(counts.matrix, design, list(empty_classes(segments, design).values()))
        gam = fit_gam(counts, FAMILIES[family], design.smooths, prior)
        surface = Surface(sightings, design, gam)
        used = [edf / limit for name, (edf, limit) in surface.smooth_edf().items() if name in growing]
        # A model that understates the noise would spend any further freedom on fitting it.
        if size >= most or max(used, default=0) < _CROWDED or gam.dispersion > 1.5:
            break
    return surface
