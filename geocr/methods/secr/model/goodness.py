"""Goodness of fit: is the survey like those that the fitted model produces?"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from geocr import progress
from geocr.estimates import Estimate, Notice
from geocr.methods.secr.model.abundance import kind_densities
from geocr.methods.secr.model.arrays import distinct
from geocr.methods.secr.model.coefficients import SecrModel
from geocr.methods.secr.model.detectors import Detector
from geocr.methods.secr.model.engine import Evaluation
from geocr.methods.secr.model.fit import Fit
from geocr.methods.secr.model.replicates import Replicator
from geocr.methods.secr.model.search.replicates import Found, SearchReplicator, as_observed
from geocr.methods.secr.model.specification import Specification
from geocr.spelling import option
from geocr.survey.captures import Captures, Session

# Simulates a survey, from an evaluation of each session.
Draw = Callable[[Sequence[Evaluation], np.random.Generator], list[Captures]]

# What a large value of each statistic means.
STATISTICS = {
    "animals": "animals differ in how often they are detected",
    "distances": "a few movements are far longer than the rest",
    "traps": "detections are uneven among traps",
    "occasions": "detections are uneven among occasions",
    "first_captures": "new animals turn up at an unexpected rate",
}
_OF_TIME = ("occasions", "first_captures")
_ALARM = 0.01  # 5%, shared among the five


def _has_time(session: Session) -> bool:
    return session.occasions > 1 and not session.only_totals


def _squared_distances(animal: np.ndarray, xy: Any) -> np.ndarray:
    """From the mean of the animal's detections, for those detected more than once."""
    animal = np.unique(animal, return_inverse=True)[1]
    rows = np.bincount(animal)
    means = np.column_stack([np.bincount(animal, axis) / rows for axis in xy.T])
    again = rows[animal] > 1
    return np.square(xy - means[animal]).sum(axis=1)[again] / (1 - 1 / rows[animal][again])


def _tally(session: Session, captures: Captures, detector: Detector) -> tuple[np.ndarray, ...]:
    """What each statistic is made from."""
    count = detector.counts(captures.count)
    finds = (captures.animal[captures.cues.capture], captures.cues.xy) if isinstance(captures, Found) else None
    if session.only_totals:  # a simulated survey must show no more than the real one does
        first, pair = distinct(captures.animal, captures.trap)
        count = np.bincount(pair, count)
        captures = Captures(captures.animal[first], 0 * first, captures.trap[first], count)
    timed = slice(None if _has_time(session) else 0)
    _, first, animal = np.unique(captures.animal, return_index=True, return_inverse=True)
    return (
        np.bincount(animal, count),
        _squared_distances(*(finds or (animal, session.traps.xy[captures.trap]))),
        np.bincount(captures.trap, count, len(session.traps)),
        np.bincount(captures.occasion, count, session.occasions)[timed],
        np.bincount(captures.occasion[first], minlength=session.occasions)[timed],
    )


def statistics(sessions: Sequence[Session], surveys: Sequence[Sequence[Captures]], detector: Detector) -> np.ndarray:
    """Surveys × `STATISTICS`.

    The first two are moment ratios, of detections per animal and of distances. The others are Freeman-Tukey distances
    from the mean pattern of all the surveys. None depends on the overall level that the fit has already matched.
    """
    tallies = [
        [
            np.concatenate(parts)
            for parts in zip(*(_tally(s, c, detector) for s, c in zip(sessions, survey, strict=True)), strict=True)
        ]
        for survey in surveys
    ]
    columns = []
    for position in range(len(STATISTICS)):
        values = [tally[position] for tally in tallies]
        if position < 2:
            columns.append([len(v) * np.square(v).sum() / max(v.sum() ** 2, 1e-300) for v in values])
        else:
            counts = np.array(values)
            expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / max(counts.sum(), 1)
            columns.append(np.square(np.sqrt(counts) - np.sqrt(expected)).sum(axis=1))
    return np.array(columns).T


@dataclass(frozen=True, eq=False)
class Goodness:
    """The survey's statistics, and those of the simulated surveys. `names` are those that the data support."""

    model: SecrModel
    names: Sequence[str]
    observed: np.ndarray
    simulated: np.ndarray

    @property
    def p_values(self) -> np.ndarray:
        return (1 + (self.simulated >= self.observed).sum(axis=0)) / (1 + len(self.simulated))

    @property
    def estimates(self) -> list[Estimate]:
        return [
            Estimate("goodness_of_fit", float(value), group={"statistic": name}, extra={"p_value": float(p)})
            for name, value, p in zip(self.names, self.observed, self.p_values, strict=True)
        ]

    @property
    def left_out(self) -> str:
        """What could not be checked, if anything."""
        sessions = self.model.survey.sessions
        untimed = [session for session in sessions if not _has_time(session)]
        if not untimed:
            return ""
        why = "are totals with no occasions" if any(one.only_totals for one in untimed) else "have one occasion"
        where = f" of session {', '.join(one.name for one in untimed)}" if len(untimed) < len(sessions) else ""
        return f"The captures{where} {why}, so the check of fit could not look for change over time or with capture."

    @property
    def notices(self) -> list[Notice]:
        if 1 / (1 + len(self.simulated)) > _ALARM + 1e-12:
            message = (
                f"With {len(self.simulated)} simulated surveys no p-value can be as low as {_ALARM}, so a poor fit "
                f"would get no warning. Use {option('simulations', 199)}."
            )
            return [Notice("fit-not-checked", message)]
        remedies = _remedies(self.model.specification, all(map(_has_time, self.model.survey.sessions)))
        return [
            Notice(
                "poor-fit",
                f"The model does not fit: {STATISTICS[name]}, beyond what it explains (p = {p:.3f}). Try "
                f"{remedies[name]}.",
            )
            for name, p in zip(self.names, self.p_values, strict=True)
            if p <= _ALARM + 1e-12
        ]


def _remedies(specification: Specification, timed: bool) -> dict[str, str]:
    """For each statistic, what this detection function, likelihood and data allow."""
    intercept, prefix = specification.function.intercept, "H" * specification.function.is_hazard
    longer = {"HN": "EX", "EX": "HR"}.get(specification.detectfn[len(prefix) :])
    classes = specification.classes or "h2"
    apart = "fitting the sessions that have occasions apart from the rest"
    return {
        "animals": f"{intercept}~{classes} or sigma~{classes}"
        + ("" if specification.classes else f", or a column such as sex as {option('classes')}"),
        "distances": (f"{specification.switch_to(prefix + longer)}, or " if longer else "") + f"sigma~{classes}",
        "traps": "a trap covariate"
        + (f", or {intercept}~bk" if timed else "")
        + ("" if specification.conditional else ", or a model for D"),
        "occasions": f"{intercept}~t" if timed else apart,
        "first_captures": f"{intercept}~b, or shorter sessions" if timed else apart,
    }


def compare_with_replicates(model: SecrModel, draw_all: Callable[[Draw], Iterable[list[Captures]]]) -> Goodness:
    """`draw_all` is given a function that simulates one survey, and gives as many as it wants."""
    sessions, specification = model.survey.sessions, model.specification
    replicators = [
        (SearchReplicator if specification.detector.searches else Replicator)(model, index)
        for index in range(len(sessions))
    ]

    def draw(fit: Sequence[Evaluation], rng: np.random.Generator) -> list[Captures]:
        survey = []
        for replicator, known in zip(replicators, fit, strict=True):
            kinds = kind_densities(known, specification.conditional)
            size = rng.poisson([kinds.sum() * known.population])
            survey.append(replicator.simulate(known.parameters.theta, size, rng, kinds)[0])
        return survey

    surveys = [list(map(as_observed, sessions)), *draw_all(draw)]
    found = statistics(sessions, surveys, specification.detector)
    kept = [any(map(_has_time, sessions)) or name not in _OF_TIME for name in STATISTICS]
    return Goodness(model, list(compress(STATISTICS, kept)), found[0, kept], found[1:, kept])


def check_goodness(fit: Fit, simulations: int, seed: int) -> Goodness:
    rng = np.random.default_rng(seed)
    turns = progress.track(range(simulations), "Simulating surveys from the fit", simulations)
    return compare_with_replicates(fit.model, lambda draw: (draw(fit.sessions, rng) for _ in turns))
