"""Closed-population abundance and density for each session of a survey."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from geocr.errors import FitError, InputError
from geocr.estimates import Estimate, Notice, normal_quantile
from geocr.methods.closed.model.closure import ClosureTest, closure_tests, rejects_closure
from geocr.methods.closed.model.density import density
from geocr.methods.closed.model.fit import INDISTINGUISHABLE, ClosedFit, best, standing
from geocr.methods.closed.model.models import Method, fit_model, mark_indistinguishable, model_names
from geocr.methods.closed.model.unordered import frequency_models
from geocr.parallel import side_by_side
from geocr.spatial import strips
from geocr.spatial.strips import Movement, SampledArea, StripShape
from geocr.spelling import option
from geocr.stats.likelihood_id import likelihood_id
from geocr.survey.captures import CaptureSurvey, Session
from geocr.survey.frequencies import Frequencies
from geocr.survey.histories import Histories
from geocr.units import format_number

if TYPE_CHECKING:
    from geocr.methods.closed.model.bayes import Settings

CLOSURE_TESTS = {"otis": "Otis's test", "additions": "the test for additions", "losses": "the test for losses"}

_FEW_MOVEMENTS = 5
_FEW_ANIMALS = 20


@dataclass(frozen=True, eq=False)
class ClosedSettings:
    """No `models` means all. With a `fence`, that is the area sampled and there are no strips.

    `tracked` is the movement that collars showed, which then sets the strips.
    """

    method: Method = "ml"
    models: Sequence[str] = ()
    level: float = 0.95
    strip_shape: StripShape = "hull"
    moved_only: bool = False
    habitat: shapely.Geometry | None = None
    fence: SampledArea | None = None
    bayes: "Settings | None" = None
    tracked: Movement | None = None


@dataclass(frozen=True, eq=False)
class Population:
    """One session's fits, the chosen one first. `name` is None when the survey has no other session."""

    name: str | None
    histories: Histories
    fits: list[ClosedFit]
    tests: list[ClosureTest]
    areas: list[SampledArea]
    movement: Movement | None
    session: Session | None
    notices: list[Notice]
    level: float

    @property
    def chosen(self) -> ClosedFit | None:
        return best(self.fits)

    @property
    def group(self) -> dict[str, str]:
        return {} if self.name is None else {"session": self.name}

    def densities(self, fit: ClosedFit) -> list[Estimate]:
        if fit.abundance is None:
            return []
        return [
            replace(
                density(fit.abundance, area.area, area.se or 0.0, self.level),
                group={**self.group, "model": fit.model, "strip": area.name},
            )
            for area in self.areas
        ]

    def _of_model(self, fit: ClosedFit) -> list[Estimate]:
        if fit.abundance is None:
            return []
        enclosed = {"area_km2": self.areas[0].area / 1e6} if self.areas and self.areas[0].name == strips.FENCED else {}
        size = replace(
            fit.abundance, group={**self.group, "model": fit.model}, extra={**fit.abundance.extra, **enclosed}
        )
        return [size, *self.densities(fit)]

    def estimates(self) -> Iterator[Estimate]:
        yield from self._of_model(self.fits[0])
        if self.movement:
            yield self._measured("mmdm", self.movement.mean, self.movement.se, "m", {})
        for area in self.areas:
            yield self._measured("area", area.area / 1e6, area.se and area.se / 1e6, "km2", {"strip": area.name})
        if chosen := self.chosen:
            yield from (replace(row, group={**self.group, "model": chosen.model}) for row in chosen.detection)
        yield from sorted(
            (row for fit in self.fits[1:] for row in self._of_model(fit)), key=lambda row: row.name != "N"
        )
        for test in self.tests:
            extra = {"p_value": test.p_value} | ({"df": test.df} if test.df else {})
            yield Estimate("closure", test.statistic, group={**self.group, "test": test.name}, extra=extra)

    def _measured(self, name: str, value: float, se: float | None, unit: str, group: dict[str, str]) -> Estimate:
        if not se:
            return Estimate(name, value, unit=unit, group=self.group | group)
        margin = normal_quantile(self.level) * se
        return Estimate(name, value, se, max(0.0, value - margin), value + margin, unit, self.group | group)


@dataclass(frozen=True, eq=False)
class ClosedAnalysis:
    settings: ClosedSettings
    populations: list[Population]
    seconds: float

    @property
    def estimates(self) -> list[Estimate]:
        """In each session the chosen model's rows come first."""
        return [row for population in self.populations for row in population.estimates()]

    @property
    def warnings(self) -> list[Notice]:
        return [
            notice
            if population.name is None
            else replace(notice, message=f"Session {population.name}: {notice.message}")
            for population in self.populations
            for notice in population.notices
        ]

    def record(self) -> dict[str, Any]:
        """For the `fit` of a result: every model, and the chosen one's figures when there is one session."""
        chosen = [population.chosen for population in self.populations]
        record: dict[str, Any] = {
            "method": self.settings.method,
            "converged": not any(flag.code == "not-converged" for fit in chosen if fit for flag in fit.flags),
            "seconds": self.seconds,
        }
        if len(chosen) == 1 and chosen[0]:
            histories = self.populations[0].histories
            record |= _figures(chosen[0]) | {"observations": histories.animals}
            if chosen[0].aic is not None:
                rows = np.unique(np.column_stack([histories.caught, histories.lost_early]), axis=0, return_counts=True)
                record["likelihood_id"] = likelihood_id(f"closed {self.settings.method}", *rows)
        record["models"] = [
            population.group | _figures(fit) | {"chosen": fit is pick, "flags": [flag.code for flag in fit.flags]}
            for population, pick in zip(self.populations, chosen, strict=True)
            for fit in population.fits
        ]
        return record


def _figures(fit: ClosedFit) -> dict[str, Any]:
    names = ("model", "log_likelihood", "parameters", "aic", "dic", "effective_parameters")
    return {name: value for name in names if (value := getattr(fit, name)) is not None}


def passed_over(fits: Sequence[ClosedFit]) -> list[ClosedFit]:
    """The models that fit clearly better than the one chosen, but leave N undetermined."""
    chosen = best(fits)
    if chosen is None or chosen.criterion is None:
        return []
    distinct = [fit for fit in fits if all(flag.code != INDISTINGUISHABLE for flag in fit.flags)]
    return [fit for fit in distinct if fit.criterion is not None and fit.criterion < chosen.criterion - 2]


def _model_notices(fits: list[ClosedFit]) -> Iterator[Notice]:
    """One notice for each kind of flag, naming the models that raised it."""
    raised = defaultdict(list)
    for fit in fits:
        for flag in fit.flags:
            raised[flag].append(fit.model)
    for flag, models in raised.items():
        yield Notice(flag.code, f"{', '.join(models)}: {flag.message}.")
    chosen = best(fits)
    if chosen and (own := chosen.criterion) is not None:
        if better := passed_over(fits):
            named = [
                f"{fit.model} ({format_number(fit.abundance.estimate) if fit.abundance else 'no estimate'})"
                for fit in better
            ]
            yield Notice(
                "best-model-not-identified",
                f"{', '.join(named)} fitted the data better than {chosen.model}, but cannot determine N. The estimate "
                f"from {chosen.model} rests on assumptions that the data contradict, and may be far too low.",
            )
        rivals = [fit for fit in fits if fit.criterion is not None and fit.criterion < own + 2 and fit not in better]
        limits = chosen.abundance
        outside = [
            f"{fit.model} ({format_number(fit.abundance.estimate)})"
            for fit in rivals
            if fit.abundance and limits and limits.lower and limits.upper
            if not limits.lower - 1 <= fit.abundance.estimate <= limits.upper + 1
        ]
        if outside:
            yield Notice(
                "models-disagree",
                f"{', '.join(outside)} fitted about as well as {chosen.model}, yet outside its interval. That interval "
                "leaves out the doubt about which model is right.",
            )


def _survey_notices(histories: Histories, tests: list[ClosureTest], session: Session | None) -> Iterator[Notice]:
    if failed := rejects_closure(tests):
        found = "; ".join(f"{CLOSURE_TESTS[test.name]}, p = {test.p_value:.2g}" for test in failed)
        yield Notice(
            "closure-rejected",
            f"The population may not have been closed ({found}). Animals that came or went inflate N: try a shorter "
            "period. Changes in capture probability, over time or after capture, can also fail these tests.",
        )
    if histories.animals and not histories.recaptures and not histories.removed.all():
        yield Notice(
            "no-recaptures",
            "No animal was caught on two occasions, so any estimate rests only on the fall in new animals. Check that "
            "an animal keeps its id from one occasion to the next.",
        )
    if 0 < histories.animals < _FEW_ANIMALS:
        yield Notice(
            "few-animals",
            f"Fewer than {_FEW_ANIMALS} animals were caught. That is too few to tell the models apart reliably, and "
            "intervals tend to be too narrow.",
        )
    if session is None:
        return
    if idle := session.occasions - histories.occasions:
        yield Notice("occasions-left-out", f"No trap was working on {idle} of the occasions, which were left out.")
    effort = session.traps.effort.sum(axis=0)
    if effort.any() and effort.max() > 1.5 * effort[effort > 0].min():
        yield Notice(
            "effort-varies",
            f"Total effort varies {format_number(effort.max() / effort[effort > 0].min(), 2)}-fold between occasions. "
            "Only the models with t in their name allow for that; geocr secr uses each trap's own effort.",
        )


def _strips(
    session: Session, movement: Movement | None, settings: ClosedSettings
) -> tuple[list[SampledArea], list[Notice]]:
    if movement is None or not movement.mean:
        message = "No animal was detected at two places, so there is no strip width and no density."
        return [], [Notice("no-movements", message)]
    xy = strips.working_traps(session)
    areas = strips.strip_areas(xy, movement, settings.strip_shape, settings.habitat)
    if not all(area.area for area in areas):
        raise InputError("The habitat does not reach the traps or their strip. Check the habitat layer and its CRS.")
    notices = []
    if movement.animals < _FEW_MOVEMENTS:
        unknown = " Its variance is unknown, and is missing from the density's." if movement.se is None else ""
        message = f"The strip width is poorly known: the number of animals it rests on is {movement.animals}.{unknown}"
        notices.append(Notice("few-movements", message))
    if settings.strip_shape == "hull" and (share := strips.unsampled_share(xy, movement.mean)) > 0.25:
        message = (
            f"{share:.0%} of the traps' hull is farther than the MMDM from any trap. Animals there may have had no "
            f"chance of capture, which would make density too low. Try {option('strip_shape', 'circles')}, or geocr "
            "secr."
        )
        notices.append(Notice("gaps-between-traps", message))
    return areas, notices


def _population(
    name: str | None, histories: Histories, session: Session | None, settings: ClosedSettings
) -> Population:
    movement = settings.tracked or (strips.mean_maximum_distance(session, settings.moved_only) if session else None)
    areas = [settings.fence] if settings.fence else []
    notices: list[Notice] = []
    if session and not settings.fence and histories.animals:
        areas, notices = _strips(session, movement, settings)
    names = model_names(settings.method, settings.models)
    if isinstance(histories, Frequencies):
        names = frequency_models(histories, settings.method, names)
    fit_one = partial(fit_model, histories, method=settings.method, level=settings.level, settings=settings.bayes)
    fits = side_by_side(fit_one, names, "Fitting closed-population models")
    fits = sorted(mark_indistinguishable(histories, fits), key=standing)
    tests = [] if isinstance(histories, Frequencies) else closure_tests(histories)
    notices = [*_survey_notices(histories, tests, session), *_model_notices(fits), *notices]
    return Population(name, histories, fits, tests, areas, movement, session, notices, settings.level)


def analyse_closed(survey: CaptureSurvey | Mapping[str, Histories], settings: ClosedSettings) -> ClosedAnalysis:
    """Each session is a population of its own."""
    started = time.perf_counter()
    if isinstance(survey, CaptureSurvey):
        sessions = {session.name: session for session in survey.sessions}
        settings = replace(settings, tracked=strips.mean_maximum_of_fixes(survey.sessions))
        histories = {name: Histories.from_session(session) for name, session in sessions.items()}
    else:
        sessions, histories = {}, dict(survey)
    if settings.method == "bayes":
        from geocr.methods.closed.model.bayes import Settings, automatic_limit

        bayes = settings.bayes or Settings()
        limit = bayes.max_n or max(map(automatic_limit, histories.values()))
        settings = replace(settings, bayes=replace(bayes, max_n=limit))
    populations = [
        _population(name if len(histories) > 1 else None, own, sessions.get(name), settings)
        for name, own in histories.items()
    ]
    analysis = ClosedAnalysis(settings, populations, time.perf_counter() - started)
    if not any(population.chosen for population in populations):
        reasons = [notice.message for notice in analysis.warnings if notice.code in ("not-identified", "not-converged")]
        advice = [] if any(p.histories.recaptures for p in populations) else ["No animal was caught on two occasions."]
        raise FitError(" ".join(["No model gives an estimate.", *advice, *reasons]))
    return analysis
