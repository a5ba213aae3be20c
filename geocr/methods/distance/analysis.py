"""Distance sampling in memory: from a survey to estimates."""

import time
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from geocr import progress
from geocr.errors import InputError
from geocr.estimates import PER_SQUARE_METRE, Estimate, Notice
from geocr.methods.distance.model import bootstrap
from geocr.methods.distance.model.abundance import Density, Multiplier, densities
from geocr.methods.distance.model.cautions import design_cautions, detection_cautions, tail_cautions
from geocr.methods.distance.model.clusters import SizeRegression, mean_sizes, regress_size
from geocr.methods.distance.model.detection import DetectionFit
from geocr.methods.distance.model.goodness import ChiSquare, chi_square, tests_of_fit
from geocr.methods.distance.model.likelihood import Distances
from geocr.methods.distance.model.selection import Candidate, best_by_aic, fit_candidates
from geocr.methods.distance.model.window import Truncated, truncate
from geocr.parallel import Workers, map_items, random_stream
from geocr.spelling import option
from geocr.stats.formula import Design, parse_formula
from geocr.stats.intervals import from_log_scale, log_normal
from geocr.stats.likelihood_id import likelihood_id
from geocr.survey.transects import TransectSurvey

_BLOCK = 100  # bootstrap replicates to a task, the same on any number of workers


@dataclass(frozen=True)
class DistanceSettings:
    """Lengths are metres. With no `key` the usual candidates are tried; so is each of `formulas` for sigma."""

    key: str | None = None
    adjust: str | None = None
    orders: tuple[int, ...] = ()
    formulas: tuple[str, ...] = ()
    truncation: float | None = None
    left_truncation: float | None = None
    bins: tuple[float, ...] = ()
    test_bins: tuple[float, ...] = ()
    size_regression: bool = False
    sample_fraction: float = 1.0
    multipliers: tuple[Multiplier, ...] = ()
    bootstrap: int = 0
    level: float = 0.95
    seed: int = 1

    @property
    def divisors(self) -> tuple[Multiplier, ...]:
        return (Multiplier("sample fraction", self.sample_fraction), *self.multipliers)

    @property
    def divided(self) -> bool:
        return self.sample_fraction != 1 or bool(self.multipliers)


@dataclass(frozen=True, eq=False)
class ChosenDetection:
    """The detection function with the lowest AIC, among its rivals. Its tests are worked out when first asked for."""

    settings: DistanceSettings
    truncated: Truncated
    candidates: list[Candidate]
    chosen: Candidate
    design: Design | None

    @property
    def survey(self) -> TransectSurvey:
        """The survey after truncation."""
        return self.truncated.survey

    @property
    def fit(self) -> DetectionFit:
        assert self.chosen.fit is not None
        return self.chosen.fit

    @cached_property
    def cells(self) -> ChiSquare:
        return chi_square(self.fit, self.settings.test_bins)

    @cached_property
    def tests(self) -> list[Estimate]:
        return tests_of_fit(self.fit, self.cells)

    @cached_property
    def size_line(self) -> SizeRegression | None:
        size = self.survey.detections.size
        return None if size is None else regress_size(size, self.fit.likelihood.at_detections(self.fit.theta[None])[0])

    @property
    def likelihood_id(self) -> str:
        found, window = self.survey.detections, self.fit.window
        distances = np.sort(found.distance if found.interval is None else found.interval, axis=0)
        return likelihood_id(f"distance {window.kind}", np.round([window.left, window.right], 6), distances.round(6))

    def estimates(self) -> list[Estimate]:
        """`p`, the effective strip half-width or radius, and the key's parameters."""
        fit, level, window = self.fit, self.settings.level, self.fit.window
        p = log_normal("p", fit.mean_p, fit.mean_p_se, level, df=fit.degrees_of_freedom)
        p = replace(p, upper=min(p.upper or 1.0, 1.0))
        rows = [p, *self.effective_distance(p)]
        errors = np.sqrt(np.maximum(np.diag(fit.covariance), 0))
        if fit.likelihood.scales == 1:
            rows.append(from_log_scale("sigma", fit.theta[0] + np.log(window.right), errors[0], level, "m"))
        if fit.likelihood.key.has_shape:
            rows.append(from_log_scale("z", fit.theta[fit.likelihood.scales], errors[fit.likelihood.scales], level))
        return rows

    def effective_distance(self, p: Estimate) -> list[Estimate]:
        window = self.fit.window
        if window.kind == "line":
            return [replace(p.scaled(window.right - window.left, "m"), name="esw", extra={})]
        area = p.scaled(window.covered / np.pi, "m2")
        radius, lower, upper = (float(value or 0) ** 0.5 for value in (area.estimate, area.lower, area.upper))
        return [Estimate("edr", radius, (area.se or 0) / (2 * radius), lower, upper, "m")]

    def warnings(self) -> list[Notice]:
        found = list(detection_cautions(self.survey, self.fit, self.tests))
        if self.settings.truncation is None and not self.fit.data.binned:
            found += tail_cautions(self.survey.detections.distance)
        corrected = self.settings.size_regression or (self.design and "size" in self.design.formula.variables)
        if self.size_line and self.size_line.p_value < 0.025 and not corrected:
            message = (
                f"Clusters detected far away are larger (p = {self.size_line.p_value:.2g}), so their mean size, and "
                f"the density of animals, are overestimated. Add {option('model', 'sigma~size')}, or sigma~log(size)."
            )
            found.append(Notice("size-bias", message))
        return found


def _design(survey: TransectSurvey, text: str) -> tuple[Design | None, np.ndarray | None]:
    formula, found = parse_formula(text), survey.detections
    if formula.response != "sigma":
        raise InputError(f"The model {text} is not of sigma, the detection function's scale. Write it as sigma~COLUMN.")
    if not formula.terms:
        return None, None
    if any(factor.function == "smooth" for term in formula.terms for factor in term):
        raise InputError(f"The model {text} has a smooth, which sigma cannot take. Use I(x^2) for a curve.")
    frame = found.covariates.copy() if found.covariates.shape[1] else pd.DataFrame(index=range(len(found)))
    frame["stratum"] = survey.strata.names[survey.samplers.stratum[found.sampler]]
    if found.size is not None:
        frame["size"] = found.size
    for name in formula.variables:
        if name in frame and len(rows := np.flatnonzero(frame[name].isna())):
            raise InputError(
                f"{found.locate(rows[0])}: {name} is empty, as for {len(rows)} detection(s) in all, and {formula} "
                "needs it. Fill it in, or leave it out of the model."
            )
    design = formula.bind(frame)
    return design, design.matrix(frame)


def choose_detection(survey: TransectSurvey, settings: DistanceSettings) -> ChosenDetection:
    truncated = truncate(survey, settings.truncation, settings.left_truncation, settings.bins)
    candidates: list[Candidate] = []
    designs: dict[str, Design | None] = {}
    progress.report("Fitting detection functions")
    for text in settings.formulas or ("",):
        design, matrix = _design(truncated.survey, text) if text else (None, None)
        if (label := str(design.formula) if design else "") not in designs:
            designs[label] = design
            data = Distances(truncated.survey.detections, truncated.window, matrix)
            candidates += fit_candidates(data, label, settings.key, settings.adjust, settings.orders)
    chosen = best_by_aic(candidates)
    return ChosenDetection(settings, truncated, candidates, chosen, designs[chosen.formula])


@dataclass(frozen=True, eq=False)
class DistanceAnalysis:
    """`animals` has each of several strata, then the whole. `replicates` are the bootstrap's, where there was one."""

    detection: ChosenDetection
    animals: list[Density]
    estimates: list[Estimate]
    seconds: float
    replicates: dict[str, np.ndarray] = field(default_factory=dict)

    def find(self, name: str, stratum: str | None = None) -> Estimate | None:
        return next((row for row in self.estimates if row.name == name and row.group.get("stratum") == stratum), None)

    def warnings(self) -> list[Notice]:
        found = [*design_cautions(self.detection.survey), *self.detection.warnings()]
        asked = self.detection.settings.bootstrap
        return found + list(bootstrap.cautions(len(self.replicates["p"]), asked) if asked else ())

    def summary(self) -> dict[str, Any]:
        """For `fit` in `result.json`."""
        fit = self.detection.fit
        return {
            "converged": True,
            "model": self.detection.chosen.label,
            "log_likelihood": fit.log_likelihood,
            "parameters": fit.parameters,
            "observations": len(fit.data),
            "aic": fit.aic,
            "likelihood_id": self.detection.likelihood_id,
            **({"bootstrap_replicates": len(self.replicates["p"])} if self.replicates else {}),
            "seconds": self.seconds,
        }


def analyse_distance(
    survey: TransectSurvey, settings: DistanceSettings, workers: Workers | None = None
) -> DistanceAnalysis:
    """Densities are per m². Warnings and tests of fit cost nothing unless they are asked for."""
    started = time.perf_counter()
    detection = choose_detection(survey, settings)
    survey, fit, size = detection.survey, detection.fit, detection.survey.detections.size
    line = _size_line(detection)
    if line:
        # Dividing by 1 / E(s) multiplies by E(s), and adds the same CV.
        per_animal = Multiplier("cluster size", 1 / line.size, line.se / line.size**2, line.df)
        animals = densities(survey, fit, None, (*settings.divisors, per_animal))
    else:
        animals = densities(survey, fit, size, settings.divisors)
    replicates = _bootstrap(detection, line is not None, workers) if settings.bootstrap else {}
    intervals = None
    if replicates:
        intervals = bootstrap.Intervals(replicates["times_drawn"], survey.samplers.stratum, settings.level)
    rows = _density_rows(animals, "", settings.level, intervals, replicates.get("animals"))
    if size is not None and np.any(size != 1):
        clusters = densities(survey, fit, None, settings.divisors)
        rows += _density_rows(clusters, "_clusters", settings.level, intervals, replicates.get("clusters"))
        rows += _size_rows(detection, clusters, line)
    p, _, *parameters = described = detection.estimates()
    if intervals:
        p = intervals.of(p, replicates["p"])
        described = [p, *detection.effective_distance(p), *parameters]
    return DistanceAnalysis(detection, animals, rows + described, time.perf_counter() - started, replicates)


def _size_line(detection: ChosenDetection) -> SizeRegression | None:
    if not detection.settings.size_regression:
        return None
    if detection.survey.detections.size is None:
        raise InputError(
            f"{option('size_bias', 'regression')} needs cluster sizes. Add a size column, or leave the option out."
        )
    if detection.design and "size" in detection.design.formula.variables:
        raise InputError(
            f"Size in the model for sigma already corrects size bias. Leave out {option('size_bias', 'regression')}."
        )
    return detection.size_line


def _group(density: Density) -> dict[str, str]:
    return {} if density.stratum is None else {"stratum": density.stratum}


def _density_rows(
    found: list[Density], suffix: str, level: float, intervals: bootstrap.Intervals | None, draws: np.ndarray | None
) -> list[Estimate]:
    """D, then N where the area is known; the whole before its strata."""
    density_rows, abundance_rows = [], []
    for index in (-1, *range(len(found) - 1)):
        each = found[index]
        row = log_normal(f"D{suffix}", each.value, each.variance**0.5, level, PER_SQUARE_METRE, _group(each), each.df)
        total = replace(row.scaled(each.area, ""), name=f"N{suffix}")
        if intervals and draws is not None:
            row, total = intervals.of(row, draws[:, index]), intervals.of(total, draws[:, index] * each.area)
        total = replace(total, extra={**total.extra, "area_km2": each.area / 1e6})
        density_rows.append(row)
        if each.area:
            abundance_rows.append(total)
    return density_rows + abundance_rows


def _size_rows(detection: ChosenDetection, clusters: list[Density], line: SizeRegression | None) -> list[Estimate]:
    level = detection.settings.level
    if line:
        return [log_normal("cluster_size", line.size, line.se, level, df=line.df)]
    pairs = list(zip(clusters, mean_sizes(detection.survey, detection.fit), strict=True))
    return [
        log_normal("cluster_size", mean, se, level, group=_group(each), df=each.df)
        for each, (mean, se) in (pairs[-1], *pairs[:-1])
        if each.value
    ]


def _bootstrap_task(detection: tuple[Any, ...], seed: int, block: tuple[int, int]) -> dict[str, np.ndarray]:
    survey, fit, divisors, regression = detection
    return bootstrap.bootstrap_block(survey, fit, divisors, regression, block[1], random_stream(seed, block[0]))


def bootstrap_blocks(replicates: int, size: int) -> list[tuple[int, int]]:
    """The number and size of each task."""
    return list(enumerate(min(size, replicates - done) for done in range(0, replicates, size)))


def _bootstrap(detection: ChosenDetection, regression: bool, workers: Workers | None) -> dict[str, np.ndarray]:
    settings = detection.settings
    task = partial(_bootstrap_task, (detection.survey, detection.fit, settings.divisors, regression), settings.seed)
    blocks = map_items(task, bootstrap_blocks(settings.bootstrap, _BLOCK), workers, "Bootstrap")
    found = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    bootstrap.check_enough(len(found["p"]), settings.bootstrap)
    return found
