"""A density surface in memory: from a survey cut into segments, and cells to predict on, to a map and abundances."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geocr import progress
from geocr.errors import FitError, InputError
from geocr.estimates import PER_SQUARE_METRE, Coefficients, Estimate, Notice
from geocr.methods.distance.analysis import Chosen, bootstrap_blocks, choose, divisors_of
from geocr.methods.distance.choice import DistanceSettings
from geocr.methods.distance.model import bootstrap
from geocr.methods.distance.model.surface import Sightings, Surface, fit_surface, with_position
from geocr.methods.distance.model.surface_checks import (
    Extrapolation,
    Residuals,
    extrapolation,
    lack_of_fit,
    residuals,
    surface_cautions,
)
from geocr.parallel import Workers, map_items, random_stream
from geocr.spelling import option
from geocr.stats.formula import parse_formula
from geocr.stats.intervals import log_normal, log_normal_limits
from geocr.stats.likelihood_id import likelihood_id
from geocr.stats.prediction import Predictor
from geocr.survey.transects import Cells, Segments, TransectSurvey

DEFAULT_MODEL = "D~s(x,y)"
_BLOCK = 25  # bootstrap replicates to a task
_CELLS = 5000  # predicted at once


@dataclass(frozen=True, eq=False)
class SurfaceAnalysis:
    """candidates: by rising AIC; the first is the one used.
    density: per m² in each cell, as rows of estimate, SE, lower and upper limit.
    components: the total abundance's variance from each source.
    detection_slope: its derivatives in the parameters of detection.
    outside: the share of it in extrapolated cells.
    coefficients, predictor: those of log density per m², with the uncertainty from every source.
    """

    detection: Chosen
    candidates: list[Surface]
    estimates: list[Estimate]
    density: np.ndarray
    components: dict[str, float]
    extrapolation: Extrapolation
    outside: float
    residuals: Residuals
    replicates: int
    seconds: float
    coefficients: Coefficients
    predictor: Predictor
    detection_slope: np.ndarray

    @property
    def own_variance(self) -> float:
        """The part of the total's variance that no other surface shares."""
        return sum(self.components[source] for source in ("density model", "lack of fit", "between transects"))

    @property
    def surface(self) -> Surface:
        return self.candidates[0]

    def find(self, name: str, region: str | None = None) -> Estimate:
        """A lone region has no rows of its own, and gives the whole's."""
        rows = [row for row in self.estimates if row.name == name]
        return next((row for row in rows if row.group.get("region") == region), rows[0])

    def surface_warnings(self) -> list[Notice]:
        mean = self.find("D")
        return list(
            surface_cautions(self.surface, self.residuals, self.outside, mean.estimate, (mean.se or 0) / mean.estimate)
        )

    def warnings(self) -> list[Notice]:
        found, asked = self.detection.warnings() + self.surface_warnings(), self.detection.settings.bootstrap
        return found + list(bootstrap.cautions(self.replicates, asked) if asked else ())

    def summary(self) -> dict[str, Any]:
        """For `fit` in `result.json`. The likelihood is that of the distances times that of the counts."""
        gam, fit = self.surface.gam, self.detection.fit
        kind = "segments, continuous" if gam.family.title == "Tweedie" else "segments, discrete"
        return {
            "converged": True,
            "model": f"{self.surface.design.formula} {gam.family.title}, {self.detection.label}",
            "log_likelihood": gam.log_likelihood + fit.log_likelihood,
            "parameters": round(gam.parameters) + fit.parameters,
            "observations": len(gam.fitted) + len(fit.p),
            "aic": gam.aic + fit.aic,
            "likelihood_id": likelihood_id(kind, self.detection.likelihood_id, gam.counts.y.round(6)),
            "segments": len(gam.fitted),
            "edf": float(gam.edf.sum()),
            "deviance_explained": gam.deviance_explained,
            "family": gam.family.parameters(),
            "extrapolated_share": self.outside,
            **({"bootstrap_replicates": self.replicates} if self.replicates else {}),
            "seconds": self.seconds,
        }


class _Replicates(NamedTuple):
    """The bootstrap's `coefficients`, a row for each replicate."""

    coefficients: np.ndarray
    intervals: bootstrap.Intervals

    def densities(self, matrix: np.ndarray) -> np.ndarray:
        """Rows of the design matrix × replicates, per m²."""
        return np.exp(np.minimum(matrix @ self.coefficients.T, 50))


def analyse_surface(
    survey: TransectSurvey,
    segments: Segments,
    cells: Cells,
    regions: Mapping[str, np.ndarray],
    settings: DistanceSettings,
    formulas: tuple[str, ...] = (),
    family: str = "tweedie",
    workers: Workers | None = None,
) -> SurfaceAnalysis:
    """`regions` gives each region's area in every cell. Of several `formulas` for D, the lowest AIC is used."""
    started = time.perf_counter()
    detection = choose(survey, settings)
    segments = replace(segments, of_detection=segments.of_detection[detection.truncated.rows])
    sightings = Sightings(detection.survey, segments, detection.fit, divisors_of(detection))
    found = analyse_sightings(detection, cells, regions, formulas, family, workers, sightings)
    return replace(found, seconds=time.perf_counter() - started)


def analyse_sightings(
    detection: Chosen,
    cells: Cells,
    regions: Mapping[str, np.ndarray],
    formulas: tuple[str, ...],
    family: str,
    workers: Workers | None,
    sightings: Sightings,
) -> SurfaceAnalysis:
    started, settings = time.perf_counter(), detection.settings
    progress.report("Fitting the density surface")
    candidates = [fit_surface(sightings, parse_formula(text), family) for text in formulas or (DEFAULT_MODEL,)]
    candidates.sort(key=lambda each: each.gam.aic)
    surface = candidates[0]
    replicates = _bootstrap(surface, settings, workers) if settings.bootstrap else None
    areas = np.array([cells.area, *regions.values()])
    checked = residuals(surface, random_stream(settings.seed))
    values, slopes, totals = _predict(surface, cells, areas, replicates)
    sizes = areas @ values
    unexplained, df = lack_of_fit(surface, checked, slopes[0] / sizes[0])
    covariances = surface.covariances() | unexplained
    covariance = np.sum(list(covariances.values()), axis=0)
    summarise = partial(_density, surface.gam.coefficients, covariance, replicates, settings.level)
    density = np.hstack([summarise(matrix) for _, matrix in _matrices(surface, cells)])
    rows = []
    for index, group in enumerate([{}, *({"region": name} for name in regions)]):
        se = float(np.sqrt(slopes[index] @ covariance @ slopes[index]))
        share = float(slopes[index] @ covariances["between transects"] @ slopes[index]) / max(se**2, 1e-300)
        row = log_normal("N", float(sizes[index]), se, settings.level, group=group, df=df / max(share**2, 1e-12))
        row = row if replicates is None else replicates.intervals.of(row, totals[index])
        rows.append(replace(row, extra={**row.extra, "area_km2": float(areas[index].sum()) / 1e6}))
    means = [
        replace(row.scaled(1 / area, PER_SQUARE_METRE), name="D", extra={})
        for row, area in zip(rows, areas.sum(axis=1).tolist(), strict=True)
    ]
    beyond = extrapolation(surface, cells)
    names, to_raw = ["D", *(f"D: {name}" for name in surface.design.names[1:])], surface.design.to_raw
    spread = covariance if replicates is None else np.atleast_2d(np.cov(replicates.coefficients.T))
    return SurfaceAnalysis(
        detection,
        candidates,
        [*means, *rows, *detection.estimates()],
        density,
        {source: float(slopes[0] @ part @ slopes[0]) for source, part in covariances.items()},
        beyond,
        float((cells.area * density[0])[beyond.mask].sum()) / rows[0].estimate,
        checked,
        0 if replicates is None else len(replicates.coefficients),
        time.perf_counter() - started,
        Coefficients(names, to_raw @ surface.gam.coefficients, to_raw @ spread @ to_raw.T),
        Predictor("D", PER_SQUARE_METRE, surface.design, summarise),
        slopes[0] @ surface.detection_slopes,
    )


def _density(
    coefficients: np.ndarray, covariance: np.ndarray, replicates: _Replicates | None, level: float, matrix: np.ndarray
) -> np.ndarray:
    """Density per m², its SE and its limits as four rows, for each row of the design matrix."""
    value = np.exp(np.minimum(matrix @ coefficients, 300))
    if replicates is None:
        log_se = np.minimum(np.sqrt(((matrix @ covariance) * matrix).sum(axis=1)), 20)
        return np.array([value, value * log_se, *log_normal_limits(value, log_se, level)])
    drawn = replicates.densities(matrix)
    return np.array([value, drawn.std(axis=1, ddof=1), *replicates.intervals.limits(value, drawn)])


def _matrices(surface: Surface, cells: Cells) -> Iterator[tuple[slice, np.ndarray]]:
    """The cells' design matrix, in blocks."""
    frame, formula = with_position(cells), surface.design.formula
    for name in formula.variables:
        if name not in frame:
            raise InputError(
                f"{formula} uses {name}, which the cells to predict on lack. Give it as "
                f"{option('covariate', f'{name}=PATH')}, or as a column of {option('prediction')}."
            )
        if len(rows := np.flatnonzero(frame[name].isna())):
            x, y = cells.xy[rows[0]]
            raise InputError(
                f"{name} has no value in {len(rows)} of the cells to predict on, the first at {x:.0f}, {y:.0f}. "
                "Extend the covariate, or trim the region to it."
            )
    for block in (slice(first, first + _CELLS) for first in range(0, len(cells), _CELLS)):
        yield block, surface.design.matrix(frame.iloc[block])


def _predict(
    surface: Surface, cells: Cells, areas: np.ndarray, replicates: _Replicates | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Density in each cell; and each row of `areas`' abundance: its gradient, and its replicates."""
    density, slopes = np.empty(len(cells)), np.zeros((len(areas), len(surface.gam.coefficients)))
    totals = np.zeros((len(areas), 0 if replicates is None else len(replicates.coefficients)))
    for block, matrix in _matrices(surface, cells):
        log_value = matrix @ surface.gam.coefficients
        if log_value.max() > surface.gam.counts.matrix.dot(surface.gam.coefficients).max() + 25:
            raise FitError(
                f"{surface.design.formula} predicts absurd densities where it extrapolates. Check that the cells to "
                "predict on lie with the survey and that covariates have the same units in both, or simplify the "
                "model."
            )
        density[block] = np.exp(log_value)
        slopes += (areas[:, block] * density[block]) @ matrix
        if replicates is not None:
            totals += areas[:, block] @ replicates.densities(matrix)
    return density, slopes, totals


def _bootstrap_task(surface: Surface, seed: int, block: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    return surface.bootstrap(block[1], random_stream(seed, block[0]))


def _bootstrap(surface: Surface, settings: DistanceSettings, workers: Workers | None) -> _Replicates:
    blocks = bootstrap_blocks(settings.bootstrap, _BLOCK)
    found = map_items(partial(_bootstrap_task, surface, settings.seed), blocks, workers, "Bootstrap")
    coefficients, times_drawn = (np.concatenate(parts) for parts in zip(*found, strict=True))
    bootstrap.check_enough(len(coefficients), settings.bootstrap)
    stratum = surface.sightings.survey.samplers.stratum
    return _Replicates(coefficients, bootstrap.Intervals(times_drawn, stratum, settings.level))
