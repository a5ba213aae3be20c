"""The choice of a model of detection where there were two observers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from geocr.errors import FitError, InputError
from geocr.estimates import Estimate, Notice, normal_quantile
from geocr.methods.distance.choice import ChosenDetection, DistanceSettings, choose_among, overall_rows
from geocr.methods.distance.model import levels
from geocr.methods.distance.model.cautions import tail_cautions
from geocr.methods.distance.model.observer_checks import (
    Bands,
    bands_of,
    distances_test,
    observer_cautions,
    why_unfitted,
)
from geocr.methods.distance.model.observers import ObserverFit, Recaptures, fit_observers
from geocr.methods.distance.model.window import Truncated
from geocr.spelling import option
from geocr.stats.formula import parse_formula
from geocr.stats.likelihood_id import likelihood_id
from geocr.survey.transects import TransectSurvey

_USUAL = {"independent": ("p~distance", "p~distance+observer"), "trial": ("p~distance",)}


@dataclass(frozen=True, eq=False)
class ChosenObservers:
    """`truncated` has the detections that are counted. `distances` is their function, unless independence is full.

    `candidates` has each formula for p, with its fit or the reason that it has none.
    """

    settings: DistanceSettings
    truncated: Truncated
    candidates: dict[str, ObserverFit | str]
    fit: ObserverFit
    distances: ChosenDetection | None

    @property
    def survey(self) -> TransectSurvey:
        return self.truncated.survey

    @property
    def label(self) -> str:
        fall = f"{self.distances.label}, " if self.distances else ""
        return f"{fall}{self.fit.design.formula}, {self.settings.independence} independence"

    @property
    def formulas(self) -> tuple[str, ...]:
        return str(self.fit.design.formula), *(self.distances.formulas if self.distances else ())

    @property
    def variables(self) -> tuple[str, ...]:
        return *self.fit.design.formula.variables, *(self.distances.variables if self.distances else ())

    @cached_property
    def bands(self) -> Bands:
        return bands_of(self.fit, self.settings.test_bins)

    @cached_property
    def tests(self) -> list[Estimate]:
        return [*(self.distances.tests if self.distances else [distances_test(self.fit, self.bands)]), self.bands.test]

    @property
    def likelihood_id(self) -> str:
        found, window = self.fit.objects, self.fit.window
        rows = np.column_stack(
            [found.distance if found.interval is None else found.interval, self.fit.recaptures.seen_by]
        )
        kind = f"distance {window.kind} {self.settings.observers}"
        return likelihood_id(kind, np.round([window.left, window.right], 6), np.sort(rows, axis=0).round(6))

    def estimates(self) -> list[Estimate]:
        """`p`, the effective distance, `p0` on the line by either observer and by each, and the key's parameters."""
        rows, margin = overall_rows(self.fit, self.settings.level), normal_quantile(self.settings.level)
        for observer in (None,) if self.fit.recaptures.trial else (None, 0, 1):
            value, se = self.fit.on_line(observer)
            within = min(value, 1 - 1e-9)
            spread = min(margin * se / (within * (1 - within)), 30)
            lower, upper = expit(logit(within) + np.array([-spread, spread])).tolist()
            group = {} if observer is None else {"observer": self.survey.observers[observer]}
            rows.append(Estimate("p0", value, se, lower, max(upper, value), group=group))
        return rows + (self.distances.parameters() if self.distances else [])

    def warnings(self) -> list[Notice]:
        found = self.distances.warnings() if self.distances else list(self._full_cautions())
        failures = {name: why for name, why in self.candidates.items() if isinstance(why, str)}
        if self.settings.p_formulas:
            found += [Notice("model-not-fitted", f"{name} was passed over. {why}") for name, why in failures.items()]
        return found + list(observer_cautions(self.fit, self.bands))

    def _full_cautions(self) -> Iterator[Notice]:
        settings, found = self.settings, self.survey.detections
        if not (settings.truncation or settings.truncation_share or found.interval is not None):
            yield from tail_cautions(found.distance)
        try:
            fall = choose_among(self.truncated, replace(settings, key=None, adjust="none", orders=())).fit
            rival = fit_observers(self.fit.recaptures, self.fit.window, fall)
        except FitError:
            return
        if rival.aic < self.fit.aic - 2 and rival.mean_p < self.fit.mean_p:
            yield Notice(
                "observers-dependent",
                "Detections fall with distance faster than the observers' misses explain, as when both miss the same "
                f"animals. Full independence then gives too few. {option('independence', 'point')} fits better, by "
                f"{self.fit.aic - rival.aic:.1f} in AIC, and gives about {self.fit.mean_p / rival.mean_p - 1:.0%} "
                "more.",
            )


def choose_observers(survey: TransectSurvey, settings: DistanceSettings) -> ChosenObservers:
    if survey.detections.seen_by is None:
        raise InputError(f"{option('observers')} needs to know which of two observers made each detection.")
    every, trial = settings.truncate(survey), settings.observers == "trial"
    objects, counted = every.survey.detections, every
    assert objects.seen_by is not None
    if not objects.seen_by.all(axis=1).any():
        raise FitError(
            "Nothing within the truncation distance was detected by both observers, so what they missed cannot be "
            "estimated. Check that an animal that both saw has one object id."
        )
    if trial:
        own = np.flatnonzero(objects.seen_by[:, 0])
        counted = Truncated(replace(every.survey, detections=objects.take(own)), every.window, every.rows[own])
    distances = choose_among(counted, settings) if settings.independence == "point" else None
    candidates: dict[str, ObserverFit | str] = {}
    for formula in map(parse_formula, settings.p_formulas or _USUAL[str(settings.observers)]):
        first = second = levels.covariates_for(formula, every.survey, objects.covariates)
        if objects.second is not None and not trial:
            second = levels.covariates_for(formula, every.survey, objects.second)
        recaptures = Recaptures(objects, (first, second), survey.observers, formula, trial)
        try:
            candidates[str(formula)] = fit_observers(recaptures, every.window, distances.fit if distances else None)
        except FitError as error:
            cause = why_unfitted(recaptures)
            candidates[str(formula)] = f"{formula} cannot be fitted: {cause}. {levels.REMEDY}" if cause else str(error)
    if not (fits := [each for each in candidates.values() if isinstance(each, ObserverFit)]):
        raise FitError(str(next(iter(candidates.values()))))
    return ChosenObservers(settings, counted, candidates, min(fits, key=lambda fit: fit.aic), distances)
