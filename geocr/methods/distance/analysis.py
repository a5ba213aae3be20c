"""Distance sampling in memory: from a survey to estimates."""

import time
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from geocr.errors import InputError
from geocr.estimates import PER_SQUARE_METRE, Estimate, Notice
from geocr.methods.distance.choice import (
    ChosenDetection,
    DistanceSettings,
    choose_detection,
    effective_distance,
    probability,
)
from geocr.methods.distance.choice_observers import ChosenObservers, choose_observers
from geocr.methods.distance.model import bootstrap
from geocr.methods.distance.model.abundance import Density, Tally, ratio
from geocr.methods.distance.model.clusters import SizeRegression
from geocr.methods.distance.model.design_cautions import design_cautions, group_cautions, spacing_cautions
from geocr.methods.distance.model.groups import Parts, members_of, parts_of
from geocr.parallel import Workers, map_items, random_stream
from geocr.spelling import option
from geocr.stats.intervals import log_normal
from geocr.survey.transects import Multiplier, TransectSurvey

_BLOCK = 100  # bootstrap replicates to a task, the same on any number of workers

Chosen = ChosenDetection | ChosenObservers


def choose(survey: TransectSurvey, settings: DistanceSettings) -> Chosen:
    return choose_observers(survey, settings) if settings.observers else choose_detection(survey, settings)


def divisors_of(detection: Chosen) -> tuple[Multiplier, ...]:
    return *detection.settings.divisors, *detection.survey.rates


@dataclass(frozen=True, eq=False)
class DistanceAnalysis:
    """`animals` has the whole, then its strata and groups; or nothing, if the survey has no effort.

    `replicates` are the bootstrap's, where there was one.
    """

    detection: Chosen
    animals: list[Density]
    estimates: list[Estimate]
    seconds: float
    replicates: dict[str, np.ndarray] = field(default_factory=dict)

    def find(self, name: str, **group: str) -> Estimate | None:
        return next((row for row in self.estimates if row.name == name and row.group == group), None)

    def warnings(self) -> list[Notice]:
        detection, survey, settings = self.detection, self.detection.survey, self.detection.settings
        found = list(design_cautions(survey) if survey.has_effort else ())
        if survey.has_effort and not settings.bootstrap:
            found += spacing_cautions(survey, detection.fit, divisors_of(detection), settings.variance)
        found += [*group_cautions(survey), *detection.warnings()]
        return found + list(
            bootstrap.cautions(len(self.replicates["p"]), settings.bootstrap) if self.replicates else ()
        )

    def summary(self) -> dict[str, Any]:
        """For `fit` in `result.json`."""
        fit = self.detection.fit
        return {
            "converged": True,
            "model": self.detection.label,
            "log_likelihood": fit.log_likelihood,
            "parameters": fit.parameters,
            "observations": len(fit.p),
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
    detection = choose(survey, settings)
    survey, line = detection.survey, _size_line(detection)
    replicates = _bootstrap(detection, line is not None, workers) if settings.bootstrap else {}
    intervals = None
    if replicates:
        intervals = bootstrap.Intervals(replicates["times_drawn"], survey.samplers.stratum, settings.level)
    animals: list[Density] = []
    rows: list[Estimate] = []
    if survey.has_effort:
        animals, rows = _Rows(parts_of(survey), settings.level, replicates, intervals).all(detection, line)
    p, _, *parameters = detection.estimates()
    p = intervals.of(p, replicates["p"]) if intervals else p
    rows += [p, effective_distance(p, detection.fit.window), *_group_probabilities(detection), *parameters]
    return DistanceAnalysis(detection, animals, rows, time.perf_counter() - started, replicates)


def _size_line(detection: Chosen) -> SizeRegression | None:
    if not detection.settings.size_regression:
        return None
    regression = option("size_bias", "regression")
    if detection.survey.detections.size is None:
        raise InputError(f"{regression} needs cluster sizes. Add a size column, or leave the option out.")
    if "size" in detection.variables:
        raise InputError(f"Size in the model for sigma already corrects size bias. Leave out {regression}.")
    if isinstance(detection, ChosenObservers) or detection.survey.by:
        raise InputError(
            f"{regression} gives one mean size, which cannot serve {option('by')} or {option('observers')}. Use "
            f"{option('model', 'sigma~size')} instead."
        )
    return detection.size_line


def _group_probabilities(detection: Chosen) -> list[Estimate]:
    """`p` of each group, where the model of detection lets groups differ."""
    fit, survey, rows = detection.fit, detection.survey, []
    for split in survey.by if set(detection.variables) - {"distance", "observer"} else ():
        for group in ({split.name: label} for label in split.labels):
            if (own := members_of(survey, group)).any():
                p = probability(*fit.mean_p_among(own), detection.settings.level, fit.degrees_of_freedom)
                rows.append(replace(p, group=group))
    return rows


@dataclass(frozen=True, eq=False)
class _Rows:
    """Makes the rows of density and abundance, with the bootstrap's intervals if it has `replicates`."""

    parts: Parts
    level: float
    replicates: dict[str, np.ndarray]
    intervals: bootstrap.Intervals | None

    def all(self, detection: Chosen, line: SizeRegression | None) -> tuple[list[Density], list[Estimate]]:
        size, divisors, targets = detection.survey.detections.size, divisors_of(detection), self.parts.targets()
        tally = partial(Tally, self.parts, detection.fit, estimator=detection.settings.variance)
        if line:
            # Dividing by 1 / E(s) multiplies by E(s), and adds the same CV.
            animals = tally(
                None, (*divisors, Multiplier("cluster size", 1 / line.size, line.se / line.size**2, line.df))
            )
        else:
            animals = tally(size, divisors)
        densities = list(map(animals.density, targets))
        rows = [*self._densities(densities, "", "animals"), *self._changes(animals)]
        if size is not None and np.any(size != 1):
            clusters = tally(None, divisors)
            found = list(map(clusters.density, targets))
            rows += self._densities(found, "_clusters", "clusters")
            if line:
                return densities, [*rows, log_normal("cluster_size", line.size, line.se, self.level, df=line.df)]
            for each in found:
                if mean := ratio(animals, each.target, clusters, each.target):
                    rows.append(
                        log_normal("cluster_size", mean.value, mean.se, self.level, "", each.target.labels, each.df)
                    )
        return densities, rows

    def _densities(self, found: list[Density], suffix: str, drawn: str) -> list[Estimate]:
        """D, then N where the area is known."""
        density_rows, abundance_rows = [], []
        for each in found:
            area = each.target.area
            row = log_normal(
                f"D{suffix}", each.value, each.se, self.level, PER_SQUARE_METRE, each.target.labels, each.df
            )
            total = replace(row.scaled(area, ""), name=f"N{suffix}")
            if self.intervals:
                draws = bootstrap.weighted(self.replicates[drawn], each.target.weights)
                row, total = self.intervals.of(row, draws), self.intervals.of(total, draws * area)
            density_rows.append(row)
            if area:
                abundance_rows.append(replace(total, extra={**total.extra, "area_km2": area / 1e6}))
        return density_rows + abundance_rows

    def _changes(self, animals: Tally) -> list[Estimate]:
        """The later density over the earlier, where neither is 0."""
        rows = []
        for earlier, later, group in self.parts.changes():
            if (change := ratio(animals, later, animals, earlier)) and change.value:
                row = log_normal("change", change.value, change.se, self.level, "", group, change.df)
                if self.intervals:
                    before, after = (
                        bootstrap.weighted(self.replicates["animals"], t.weights) for t in (earlier, later)
                    )
                    row = self.intervals.of(row, after / np.where(before > 0, before, np.nan))
                rows.append(row)
        return rows


def _bootstrap_task(detection: tuple[Any, ...], seed: int, block: tuple[int, int]) -> dict[str, np.ndarray]:
    survey, fit, divisors, regression = detection
    return bootstrap.bootstrap_block(survey, fit, divisors, regression, block[1], random_stream(seed, block[0]))


def bootstrap_blocks(replicates: int, size: int) -> list[tuple[int, int]]:
    """The number and size of each task."""
    return list(enumerate(min(size, replicates - done) for done in range(0, replicates, size)))


def _bootstrap(detection: Chosen, regression: bool, workers: Workers | None) -> dict[str, np.ndarray]:
    settings = detection.settings
    task = partial(
        _bootstrap_task, (detection.survey, detection.fit, divisors_of(detection), regression), settings.seed
    )
    blocks = map_items(task, bootstrap_blocks(settings.bootstrap, _BLOCK), workers, "Bootstrap")
    found = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    bootstrap.check_enough(len(found["p"]), settings.bootstrap)
    return found
