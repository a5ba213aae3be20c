"""When the sessions of a repeated survey were: from dates, years, or what the user says."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers.captures.clock import Clock
from geocr.readers.captures.parts import Settings
from geocr.readers.captures.sessions import read_sessions
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted, listed
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey
from geocr.survey.schedule import IN_A_YEAR, YEAR, YEAR_COLUMNS, Schedule, TimeUnit, schedule_of, year_column, years_in
from geocr.units import parse_duration


def interval_lengths(text: str, unit: TimeUnit | None = None) -> np.ndarray:
    """Years, from numbers of the `unit` or durations.

    >>> interval_lengths("1, 0.5 365.25d").tolist()
    [1.0, 0.5, 1.0]
    """
    words = re.split(r"[\s,;]+", re.sub(r"(?<=\d)\s+(?=[a-z])", "", text.strip("[]() ")))
    try:
        years = [
            parse_duration(one) / YEAR if one[-1:].isalpha() else float(one) / IN_A_YEAR[unit or "year"]
            for one in words
        ]
    except ValueError:
        years = [0]
    if not all(0 < one < 1000 for one in years):
        raise ValueError("write lengths above 0 with commas between, such as 1,1,2.5 or 30d,45d")
    return np.array(years)


@dataclass(frozen=True)
class Timing:
    """What the user said of time: the `intervals` between sessions, and the `unit` that rates are for."""

    intervals: str | None = None
    unit: TimeUnit | None = None

    def applied(self, schedule: Schedule) -> Schedule:
        """The schedule in order of time, with the user's intervals in place of any that it has."""
        schedule = schedule.in_order()
        if self.intervals:
            years, needed = interval_lengths(self.intervals, self.unit), len(schedule) - 1
            if len(years) not in (1, needed):
                raise InputError(
                    f"{option('intervals')} has {len(years)} lengths, but {len(schedule)} sessions have "
                    f"{counted(needed, 'interval')} between them. Give one for each, or one for all."
                )
            times = schedule.times[0] + np.cumsum([0, *np.broadcast_to(years, needed)])
            schedule = replace(schedule, times=times, unit="year", source=option("intervals"))
        if self.unit and not schedule.is_timed:
            raise InputError(
                f"{option('time_unit', self.unit)} needs the times of the sessions, and nothing gives them. Add "
                f"{option('intervals')}, or leave it out."
            )
        return schedule.with_unit(self.unit)

    def of(self, survey: CaptureSurvey) -> tuple[CaptureSurvey, Schedule]:
        """For a survey that was not read from files: its sessions in order of time, and their schedule."""
        sessions = {session.name: session for session in survey.sessions}
        if len(sessions) < 2:
            raise InputError("The survey has one session, and survival needs two or more.")
        schedule = self.applied(schedule_of(list(sessions), [session.covariates for session in survey.sessions]))
        return replace(survey, sessions=tuple(sessions[name] for name in schedule.names)), schedule


def stated_spans(inputs: Inputs, settings: Settings, names: Sequence[str]) -> np.ndarray:
    """Sessions × 2: the start and end that the sessions table gives, in seconds. A lone date stands for both."""
    if not inputs.has("sessions"):
        return np.full((len(names), 2), np.nan)
    inputs.table("sessions").find("start", "date", "fecha", "datum")
    found = read_sessions(inputs, settings, Clock(inputs, settings), [], [])
    spans = np.column_stack([found.start, np.where(np.isnan(found.end), found.start, found.end)])
    return spans[[found.names.index(name) for name in names]]


def refuse_overlaps(names: Sequence[str], spans: np.ndarray) -> None:
    order = np.argsort(spans.mean(axis=1))
    for one, other in pairwise(order):
        shared = min(spans[[one, other], 1]) - max(spans[[one, other], 0])
        if shared >= 0.5 * np.ptp(spans[[one, other]], axis=1).min():
            raise InputError(
                f"Sessions {names[one]} and {names[other]} were at the same time, but here each session must follow "
                "the last. If they are sites, give them one session, with trap ids that differ; or correct the dates."
            )


def check_steps(inputs: Inputs, schedule: Schedule) -> None:
    """For sessions that are taken as equal steps, in the order of their names."""
    names, remedy = schedule.names, f"Give {option('sessions')} a table with each session's start date"
    columns = [values for name, values in schedule.covariates.items() if str(name).casefold() in YEAR_COLUMNS]
    stated = [years_in([name]) for name in names]
    years = columns[0] if columns else pd.Series([None if one is None else one[0] for one in stated])
    if years.notna().all() and (alike := years.duplicated(keep=False).to_numpy()).any():
        raise InputError(
            f"Sessions {listed(np.array(names)[alike], 4)} share their years, and nothing says which came first or by "
            f"how long. {remedy}. If they are sites, make one session of each year, as with "
            f"{option('column', 'session=year')}."
        )
    numbers = [re.findall(r"\d+", name) for name in names]
    stems = {re.sub(r"\d+", "", name).casefold() for name in names}
    is_counted = len(stems) == 1 and all(len(found) == 1 for found in numbers)
    if not is_counted or (np.diff([int(found[0]) for found in numbers]) != 1).any():
        inputs.warn(
            "intervals-assumed",
            f"The sessions were taken in the order {listed(names, 8)}, at equal intervals, but their names do not show "
            f"that. If it is wrong, so are the rates. {remedy}, or if the order is right give {option('intervals')}.",
        )


def settled(inputs: Inputs, schedule: Schedule, timing: Timing) -> Schedule:
    """With the user's timing, checked, and said."""
    if not schedule.is_timed and not timing.intervals:
        check_steps(inputs, schedule)
    if inputs.has("sessions") and (column := year_column(schedule.covariates)) and column in schedule.source:
        inputs.table("sessions").columns.notes[column] = "time of the session"
    schedule = timing.applied(schedule)
    unit, lengths = schedule.unit, [f"{round(one, 2):g}" if one > 0.1 else f"{one:.2g}" for one in schedule.intervals]
    steps = f"The {len(schedule)} {'occasions' if unit == 'occasion' else 'sessions'}"
    if schedule.is_timed:
        apart = lengths[0] if len(set(lengths)) == 1 else ", ".join(lengths[:12]) + (", …" if lengths[12:] else "")
        inputs.say(
            f"{steps} were {apart} {unit}{'' if apart == '1' else 's'} apart, by {schedule.source}, and rates are for "
            f"a {unit}."
        )
    else:
        inputs.say(f"{steps} have no dates, so rates are from one to the next. {option('intervals')} can time them.")
    return schedule
