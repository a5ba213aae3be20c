"""The sentences and tables that both tools' reports share."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geocr.estimates import Coefficients, Estimate, Notice
from geocr.methods.open.model.estimates import AT_LIMIT, NOTE
from geocr.methods.open.model.goodness import m_array
from geocr.outputs import Table
from geocr.reporting.wording import interval_text
from geocr.survey.histories import OpenHistories
from geocr.survey.schedule import Schedule
from geocr.units import format_number

APPARENT = "Survival is apparent: an animal that leaves for good counts as dead, and one that arrives as a recruit."
RATES = (
    "Survival (phi) and growth (lambda) are for one unit of time, and are raised to the length of each interval. "
    "Recruitment (f) is their difference, and cannot be negative. A rate is listed under the session that it starts "
    "from. Where lambda varies, the one with no session is the constant rate that leads from the first session's "
    "number to the last's."
)
NUMBERS = (
    "N is the number that the fitted rates lead one to expect. The realised number counts each detected animal by its "
    "chance of being there, and adds those expected never to have been detected."
)
# Warnings that put the headline itself in doubt.
_DOUBTS = {
    "ids-restart": "The ids may start again in each session, and if so these figures mean nothing.",
    "centres-move": "That holds centres still, though the animals moved: see the warning.",
    "removals-not-in-trend": "That leaves out the effect of the removals.",
    "session-without-captures": "That counts a session in which nothing was caught: see the warning.",
    "lack-of-fit": "The model fits poorly, so the intervals are too narrow.",
}


def _each(schedule: Schedule) -> str:
    return f"a {schedule.unit}" if schedule.is_timed else f"from one {schedule.unit} to the next"


def _percent(growth: float) -> str:
    change = 100 * abs(growth - 1)
    return f"{change:,.{1 if change < 9.95 else 0}f}%"


def _change(growth: float) -> str:
    return f"a {'fall' if growth < 1 else 'rise'} of {_percent(growth)}"


def _trend(row: Estimate, schedule: Schedule, level: float, varies: bool) -> str:
    each = _each(schedule) + (" on average" if varies else "")
    each += f", over sessions {row.extra['span']}" if "span" in row.extra else ""
    if math.isnan(row.estimate):
        return "This model cannot tell how fast the population is changing."
    if "fixed" in row.extra:
        taken = "be steady" if row.estimate == 1 else f"have {_change(row.estimate)} {each}"
        return f"The population was taken to {taken}."
    if row.extra.get(NOTE) == AT_LIMIT:
        return f"No recruits were found, so the population changes only by its losses: {_change(row.estimate)} {each}."
    if row.lower is None or row.upper is None:
        return (
            f"The data say too little of the trend for an interval; the best guess is {_change(row.estimate)} {each}."
        )
    interval, change = f"{100 * level:.10g}% interval", _change(row.estimate)
    if row.lower < 1 < row.upper:
        return (
            f"The data do not show whether the population is falling or growing. The best estimate is {change} "
            f"{each}, and the {interval} runs from {_change(row.lower)} to {_change(row.upper)}."
        )
    least, most = (row.upper, row.lower) if row.estimate < 1 else (row.lower, row.upper)
    return (
        f"The population is {'falling' if row.estimate < 1 else 'growing'} by {_percent(row.estimate)} {each} "
        f"({interval} {_percent(least)} to {_percent(most)})."
    )


def _survival(rows: Sequence[Estimate], schedule: Schedule, level: float) -> str:
    start, each = "Apparent survival", _each(schedule)
    known = sorted((row for row in rows if not math.isnan(row.estimate)), key=lambda row: row.estimate)
    if not known:
        return f"{start} cannot be estimated under this model."
    if len(rows) == 1:
        certainty = "taken as known" if "fixed" in rows[0].extra else interval_text(rows[0], level, "")
        if rows[0].extra.get(NOTE) == AT_LIMIT:
            certainty = "at its limit, where no interval can be given"
        return f"{start} is {format_number(rows[0].estimate)} {each} ({certainty})."
    low, high = (
        f"{format_number(row.estimate)} ({', '.join(f'{name} {value}' for name, value in row.group.items())})"
        for row in (known[0], known[-1])
    )
    return f"{start} runs from {low} to {high} {each}."


def headline(survey: OpenHistories, estimates: Sequence[Estimate], level: float) -> str:
    schedule, histories = survey.schedule, survey.histories
    growth = [row for row in estimates if row.name == "lambda"]
    sentences = [_trend(growth[0], schedule, level, len(growth) > 1)] if growth else []
    sentences.append(_survival([row for row in estimates if row.name == "phi"], schedule, level))
    steps = "occasion" if schedule.unit == "occasion" else "session"
    sentences.append(
        f"That rests on {histories.animals:,} animals, {int((histories.times_caught > 1).sum()):,} of them detected in "
        f"more than one of the {len(schedule)} {steps}s."
    )
    return " ".join(sentences)


def doubts(warnings: Sequence[Notice]) -> str:
    """What to add to the headline."""
    return "".join(f" {_DOUBTS[code]}" for code in dict.fromkeys(one.code for one in warnings) if code in _DOUBTS)


def returns_table(survey: OpenHistories) -> Table:
    """The m-array, with each session's catch."""
    histories, names = survey.histories, survey.schedule.names
    released, next_caught = m_array(histories)
    columns = {"session": names, "caught": histories.catch, "new": histories.newly_caught, "released": released}
    if len(names) <= 15:
        later = {f"next in {name}": pd.array(next_caught[:, j], "Int64") for j, name in enumerate(names) if j}
        for j, values in enumerate(later.values(), 1):
            values[j:] = pd.NA
        columns |= later
    columns["never_again"] = released - next_caught.sum(axis=1)
    return Table(
        "returns", "The animals released in each session, by when each was next caught.", pd.DataFrame(columns)
    )


def lives_table(survey: OpenHistories, alive: np.ndarray) -> pd.DataFrame:
    """A row for each animal in each session. `alive` is animals × sessions."""
    animals, sessions = alive.shape
    return pd.DataFrame(
        {
            "animal": np.repeat(survey.ids, sessions),
            "session": np.tile(np.array(survey.schedule.names, object), animals),
            "detected": survey.histories.caught.ravel().astype(int),
            "alive": alive.ravel().round(6),
        }
    )


def coefficient_table(found: Coefficients) -> Table:
    caption = (
        "Coefficients on the link scale: logit for probabilities and class shares, and log for the rest. One with no "
        "SE is not determined."
    )
    frame = pd.DataFrame(
        {"coefficient": found.names, "estimate": found.estimate, "se": np.where(found.se < 100, found.se, np.nan)}
    )
    return Table("coefficients", caption, frame)
