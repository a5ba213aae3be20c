"""What microphones can show, and how their calls become animals."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geocr.errors import FitError, InputError
from geocr.estimates import Estimate, Notice, normal_quantile
from geocr.methods.secr.model.engine import Evaluation
from geocr.methods.secr.model.specification import Specification
from geocr.spelling import option
from geocr.stats.intervals import cv_from_log_se, log_se_from_cv
from geocr.survey.captures import CaptureSurvey

OF_CALLS = ("D_surveyed", "D", "N")
_FEW_CALLS, _FEW_SHARED, _FEW_PLACED = 20, 10, 3


def minutes_recorded(survey: CaptureSurvey) -> dict[str | None, float]:
    """By session, and under None if all are alike. It is empty if nothing says how long they were."""
    found: dict[str | None, float] = {
        one.name: float(one.covariates["duration"]) for one in survey.sessions if "duration" in one.covariates
    }
    return found | {None: max(found.values())} if len(set(found.values())) == 1 else found


def check_calls(survey: CaptureSurvey, specification: Specification) -> list[Notice]:
    """Raises where no estimate is possible."""
    if timed := [name for name in specification.detection_variables if name in ("t", "T", "b", "B", "bk")]:
        raise InputError(f"A call happens once, so its model cannot use {timed[0]}. Leave that term out.")
    minutes = minutes_recorded(survey)
    by_session = specification.conditional or "session" in specification.formula("D").variables
    if minutes and None not in minutes and not by_session:
        raise InputError(
            "The recordings differ in length, so they cannot share one density of calls. Add session to the model "
            f"for D, as in {option('model', 'D~session')}, or cut them to one length."
        )
    if not survey.animals:
        raise FitError("No call was heard, so density cannot be estimated.")
    shared = sum(int((np.bincount(one.captures.animal) > 1).sum()) for one in survey.sessions)
    if not shared:
        raise FitError(
            "No call was heard at two microphones, so nothing shows how calls fade. Check that a call has the same "
            "id at every microphone; otherwise they are too far apart."
        )
    placed = sum(int((np.bincount(one.captures.animal) > 2).sum()) for one in survey.sessions)
    if shared >= _FEW_SHARED and survey.animals >= _FEW_CALLS:
        if placed >= _FEW_PLACED:
            return []
        message = (
            f"Only {placed} calls were heard at three microphones or more. Two cannot tell where a call was from how "
            "loud it was, so density leans on the form assumed for fading. Compare SS with SSS."
        )
        return [Notice("calls-not-placed", message)]
    message = (
        f"The estimate rests on {survey.animals} calls, {shared} of them heard at more than one microphone. With so "
        "few it can be far off, and its interval is only a rough guide."
    )
    return [Notice("few-recaptures", message)]


@dataclass(frozen=True)
class CallRate:
    """An animal's mean number of calls in a minute, silent spells included, and its SE."""

    per_minute: float
    se: float


def animals_from_calls(
    estimates: Sequence[Estimate], sessions: Sequence[Evaluation], rate: CallRate, level: float
) -> list[Estimate]:
    """`D_animals` and its like: each density or number of calls, over the calls that one animal makes.

    The likelihood takes calls as independent, but an animal's come from one place (Stevenson et al. 2015). If it makes
    a Poisson number with mean μ, the variance of the number heard is 1 + μ ∫p²/∫p times a Poisson's. That factor is
    put on the whole variance of log density, and then the rate's is added.
    """
    minutes = minutes_recorded(CaptureSurvey(tuple(one.session for one in sessions), None))
    heard = [(one.shares @ one.seen.mean(axis=1), one.expected) for one in sessions]
    again = sum(p**2 @ expected for p, expected in heard) / sum(p @ expected for p, expected in heard)
    # Recordings at one array may well be of the same animals in the same places.
    repeats = max(Counter(one.session.traps.xy.tobytes() for one in sessions).values())
    of_rate, found = float(log_se_from_cv(rate.se / rate.per_minute)), []
    for row in estimates:
        if row.name in OF_CALLS and (session := row.group.get("session")) in minutes:
            calls = rate.per_minute * minutes[session]
            inflation = math.sqrt(1 + calls * again * (1 if session else repeats))
            ground = {name: value for name, value in row.extra.items() if name.startswith("area")}
            own = replace(row.scaled(1 / calls, row.unit), name=f"{row.name}_animals", extra=ground)
            found.append(_widened(own, inflation, of_rate, level))
    return found


def _widened(row: Estimate, inflation: float, of_rate: float, level: float) -> Estimate:
    """Each limit moves out on the log scale, so that a skewed interval stays skewed (Zou and Donner 2008)."""
    if not (row.estimate and row.se and row.lower and row.upper):
        return row
    margin = normal_quantile(level) * of_rate
    lower, upper = (math.hypot(inflation * math.log(limit / row.estimate), margin) for limit in (row.lower, row.upper))
    cv = float(cv_from_log_se(math.hypot(inflation * log_se_from_cv(row.se / row.estimate), of_rate)))
    return replace(
        row, se=cv * row.estimate, lower=row.estimate * math.exp(-lower), upper=row.estimate * math.exp(upper)
    )
