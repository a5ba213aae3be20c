"""A survey that was repeated: who was caught in which session."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers.captures.assemble import build_session, prepare_covariates
from geocr.readers.captures.checks.between_sessions import check_between_sessions
from geocr.readers.captures.checks.seen import Seen
from geocr.readers.captures.clock import Clock
from geocr.readers.captures.parts import Layout, Settings
from geocr.readers.captures.records import read_records
from geocr.readers.captures.sessions import read_sessions
from geocr.readers.captures.survey import Reading, read_survey
from geocr.readers.histories import read_histories
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted, listed, quoted
from geocr.readers.names import COLUMNS, key, named
from geocr.readers.schedule import Timing, check_steps, refuse_overlaps, settled, stated_spans
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey, Traps
from geocr.survey.histories import Histories, OpenHistories, is_sex
from geocr.survey.schedule import YEAR, YEAR_COLUMNS, Schedule, schedule_of, years_in

POPULATION = "population"
_MOST_OCCASIONS = 200


def _withdraw(inputs: Inputs, *codes: str) -> None:
    """Warnings that speak of a closed population. The open models have their own check for an empty session."""
    inputs.ledger.warnings[:] = [notice for notice in inputs.ledger.warnings if notice.code not in codes]


def _take_years_as_sessions(inputs: Inputs) -> None:
    """Where the captures have no sessions but several years, in each of which any numbered occasions start again."""
    if not inputs.has("captures"):
        return
    captures, words = inputs.table("captures"), frozenset(map(key, YEAR_COLUMNS))
    columns = named(captures.frame, words)
    if len(columns) != 1 or captures.has("session") or captures.settled("session"):
        return
    years = captures.frame[columns[0]].astype(str)
    if years.nunique() < 2 or named(captures.frame, COLUMNS["timestamp"][0]):
        return
    if column := captures.find("occasion"):
        occasions = pd.to_numeric(captures.frame[column], errors="coerce").abs().groupby(years)
        if not occasions.min().sort_values().iloc[1] <= occasions.max().min():
            return
    for role in ("captures", "traps", "effort", "sessions", "occasion_covariates"):
        if inputs.has(role) and not (table := inputs.table(role)).has("session") and (own := named(table.frame, words)):
            table.columns.assign("session", own[0])
    inputs.say(f"Each value of {quoted(columns[0])} is a session.")


def _without_traps(inputs: Inputs, settings: Settings) -> Reading:
    """A row for each capture, with only its animal and session, read as if all were at one trap on one occasion."""
    table, clock = inputs.table("captures"), Clock(inputs, settings)
    trap = Traps(np.array(["any"], object), np.zeros((1, 2)), np.ones((1, 1)))
    with inputs.together():
        table.require_all("animal", "session")
        sessions = read_sessions(inputs, settings, clock, [], [table])
        records = read_records(table, settings, clock, timed=False, finds=True)
        first = np.zeros(len(records), int)
        records = records.plus(session=sessions.of(records.table), occasion=first, trap=first)
        prepare_covariates(records)
        seen = []
        for at, name in enumerate(sessions.names):
            layout, own = Layout(name, trap, None, sessions.covariates[at]), records.take(records["session"] == at)
            seen.append(Seen(build_session(inputs, layout, own, sessions, at), layout, own))
    survey = CaptureSurvey(tuple(one.session for one in seen), None)
    if len(seen) < 2:
        raise InputError(
            f"{table.label} has one session, and survival needs two or more. Name the column that holds the year, "
            f"as in {option('column', 'session=year')}."
        )
    animals = counted(len(survey.individuals()[0]), "animal")
    inputs.say(f"Counted {counted(len(records), 'capture')} of {animals}, with no traps or effort.")
    return Reading(survey, [None] * len(seen), seen)


def _check_model_columns(inputs: Inputs, survey: CaptureSurvey) -> None:
    """A column of the captures gives each animal one value for life."""
    column = inputs.table("captures").find("session")
    if column and (used := [name for name in inputs.wanted - {"session", "Session"} if key(name) == key(column)]):
        raise InputError(
            f"The model uses {used[0]}, which names the sessions. In its place write session, for a value in each, or "
            "Session, for a trend."
        )
    tables = [one.animal_covariates.set_axis(one.animal_ids) for one in survey.sessions if one.animals]
    for name, values in pd.concat(tables).items() if tables else ():
        if (
            name in inputs.wanted
            and not is_sex(name)
            and (changed := int((values.groupby(level=0).nunique() > 1).sum()))
        ):
            inputs.say(f"{quoted(name)} changes between sessions for {counted(changed, 'animal')}; the first is used.")


def _in_sessions(
    inputs: Inputs, settings: Settings, timing: Timing, reading: Reading
) -> tuple[CaptureSurvey, Schedule]:
    _check_model_columns(inputs, reading.survey)
    sessions = {session.name: session for session in reading.survey.sessions}
    names = list(sessions)
    spans = stated_spans(inputs, settings, names)
    for at, edges in enumerate(reading.edges):
        spans[at] = spans[at] if edges is None else edges[[0, -1]]
    undated = np.isnan(spans[:, 0])
    if not undated.any():
        refuse_overlaps(names, spans)
    elif not undated.all() and not timing.intervals:
        raise InputError(
            f"Session {listed(np.array(names)[undated], 5)} has no date, though others have. Give it a start in "
            f"{option('sessions')}, or give {option('intervals')}."
        )
    found = schedule_of(names, [session.covariates for session in sessions.values()], spans.mean(axis=1))
    schedule = settled(inputs, found, timing)
    check_between_sessions(inputs, sorted(reading.seen, key=lambda seen: schedule.names.index(seen.session.name)))
    return replace(reading.survey, sessions=tuple(sessions[name] for name in schedule.names)), schedule


def read_repeated_survey(inputs: Inputs, settings: Settings, timing: Timing) -> tuple[CaptureSurvey, Schedule]:
    """Traps and captures, with the sessions in order of time."""
    _take_years_as_sessions(inputs)
    reading = read_survey(inputs, settings)
    if len(reading.survey.sessions) < 2:
        raise InputError(
            f"{inputs.table('captures').label} has one session, and survival needs two or more. Name the column that "
            f"holds the year, as in {option('column', 'session=year')}; or with timestamps, give {option('sessions')} "
            "a table of session, start and end. For one survey, use geocr secr."
        )
    return _in_sessions(inputs, settings, timing, reading)


def read_captures_over_time(
    inputs: Inputs, settings: Settings, timing: Timing
) -> tuple[OpenHistories, CaptureSurvey | None]:
    """Who was caught in each session, and the survey. One that has a single session goes by occasion instead."""
    _take_years_as_sessions(inputs)
    has_traps = inputs.has("traps") or inputs.has("deployments") or not inputs.has("captures")
    reading = read_survey(inputs, settings) if has_traps else _without_traps(inputs, settings)
    if len(reading.survey.sessions) > 1:
        survey, schedule = _in_sessions(inputs, settings, timing, reading)
        inputs.say("An animal counts once in a session, wherever and however often it was caught.")
        return OpenHistories.of(survey, schedule), survey
    (session,), (edges,) = reading.survey.sessions, reading.edges
    if session.only_totals:
        raise InputError("The captures are totals for one session, which say nothing of time. Add a session column.")
    _withdraw(inputs, "long-session", "empty-occasions")
    inputs.say("There is one session, so each occasion on which a trap worked is taken as a sample of its own.")
    worked = np.flatnonzero(session.traps.effort.any(axis=0))
    if len(worked) > _MOST_OCCASIONS:
        raise InputError(
            f"The captures are one session of {len(worked):,} occasions, too many to take each as a sample. Give "
            f"{option('sessions')} a table of session, start and end, or a longer {option('occasion_length')}."
        )
    covariates = session.occasion_covariates.reindex(worked).reset_index(drop=True)
    covariates["effort"] = session.traps.effort.sum(axis=0)[worked]
    schedule = Schedule(tuple(map(str, worked + 1)), worked.astype(float), "occasion", covariates=covariates)
    if edges is not None:
        times = 1970 + (edges[worked] + edges[worked + 1]) / 2 / YEAR
        schedule = replace(schedule, times=times, unit="year", dated=True, source="their dates")
    if not timing.intervals and not schedule.is_timed:
        inputs.say("The occasions have no dates, so rates are for one occasion.")
        schedule = timing.applied(schedule)
    else:
        schedule = settled(inputs, schedule, timing)
    animals = session.animal_covariates.reindex(range(session.animals))
    return OpenHistories(Histories.from_session(session), schedule, session.animal_ids, animals), None


def read_histories_over_time(inputs: Inputs, settings: Settings, timing: Timing) -> OpenHistories:
    """Histories, whose columns are sessions 1, 2, …. Several populations become the covariate `POPULATION`."""
    found = read_histories(inputs, settings.species)
    _withdraw(inputs, "empty-occasions")
    names = [str(number) for number in range(1, found.matrix.shape[1] + 1)]
    schedule = schedule_of(names)
    if inputs.has("sessions"):
        table = read_sessions(inputs, settings, Clock(inputs, settings), [], [])
        if len(table) != len(names):
            raise InputError(
                f"{table.source} has {counted(len(table), 'session')}, but each history has {len(names)}. Give it a "
                "row for each, in the histories' order."
            )
        spans = stated_spans(inputs, settings, table.names)
        schedule = schedule_of(table.names, table.covariates, spans.mean(axis=1))
        schedule = replace(schedule.in_order(), names=tuple(names))
        if not schedule.is_timed and not timing.intervals:
            check_steps(inputs, replace(schedule, names=tuple(table.names)))
    if not schedule.is_timed and found.occasions and (years := years_in(found.occasions)) is not None:
        if (np.diff(years) < 0).any():
            raise InputError(
                f"{inputs.table('histories').label}: the columns {listed(found.occasions, 6)} are not in order of "
                "time. Put the earliest first."
            )
        schedule = replace(schedule, times=years, unit="year", dated=True, source="the names of their columns")
    covariates = found.covariates.reindex(range(len(found.matrix)))
    if len(set(found.sessions)) > 1:
        covariates[POPULATION] = found.sessions
        column = quoted(inputs.table("histories").require("session"))
        inputs.say(f"Formulas call {column} {POPULATION}, and a parameter with no formula differs between them.")
    histories = Histories(found.matrix > 0, found.removed)
    return OpenHistories(histories, settled(inputs, schedule, timing), found.animal_ids, covariates)
