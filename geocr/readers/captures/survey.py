"""A capture survey from its tables. All problems that can be told apart are reported together."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers.captures import wide
from geocr.readers.captures.assemble import (
    build_session,
    drop_idle_traps,
    prepare_covariates,
    refuse_two_traps_at_once,
    spread_totals,
)
from geocr.readers.captures.checks import check_sessions
from geocr.readers.captures.checks.seen import Seen
from geocr.readers.captures.checks.traps import check_habitat, stray_traps
from geocr.readers.captures.clock import Clock
from geocr.readers.captures.deployments import Deployments
from geocr.readers.captures.effort import read_effort
from geocr.readers.captures.numbered import Numbered
from geocr.readers.captures.parts import Layout, Records, Settings
from geocr.readers.captures.records import empty_sessions, independent, occasion_numbers, read_records
from geocr.readers.captures.searches import Searches
from geocr.readers.captures.searches_finds import require_finds
from geocr.readers.captures.searches_ground import SearchRows, ground_kind, read_search_rows
from geocr.readers.captures.sessions import Sessions, read_sessions
from geocr.readers.captures.signals import holds_signals, read_signals
from geocr.readers.captures.sites import TrapRows, read_trap_rows
from geocr.readers.captures.summary import say_what_was_counted
from geocr.readers.captures.telemetry import with_fixes
from geocr.readers.captures.timing import is_timed
from geocr.readers.captures.usage import effort_by_date, has_usage
from geocr.readers.inputs import Inputs
from geocr.readers.table import Table
from geocr.readers.times import DAY, look_like_dates
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey


@dataclass(frozen=True, eq=False)
class Reading:
    """The survey, and for each session the clock times of its occasions' edges or None, and any records."""

    survey: CaptureSurvey
    edges: list[np.ndarray | None]
    seen: list[Seen]


def _deployment_rows(inputs: Inputs, traps: TrapRows) -> TrapRows:
    """A separate deployments table, with the position and covariates of each row's trap."""
    table = inputs.table("deployments")
    if table.located or not len(table):
        return read_trap_rows(table, need_ids=True)
    repeated = pd.Series(traps.ids).duplicated(keep=False).to_numpy()
    traps.table.refuse(repeated, "duplicate trap id. Keep one row for each trap beside deployments.", traps.ids)
    trap = table.match("trap", traps.ids, traps.table.label)
    traps.table.leave_out(~np.isin(np.arange(len(traps.ids)), trap), f"the trap is not in {table.label}")
    if traps.table.has("session") and not table.has("session"):
        table.frame["session"] = traps.table.text("session")[trap]
        table.columns.assign("session", "session")
    for name, column in traps.table.covariates().items():
        if name not in table.frame:
            table.frame[name] = column.to_numpy()[trap]
            table.columns.borrowed.add(str(name))
    table.fix_covariates()
    return TrapRows(table, traps.ids[trap], traps.xy[trap]).take(trap >= 0)


def _read_traps(
    inputs: Inputs, table: Table, captures: Table | None, settings: Settings
) -> tuple[TrapRows, np.ndarray]:
    """The rows that give effort, and the ids of any traps that stand far from the rest."""
    separate, strays = inputs.has("deployments") and table.role != "deployments", np.empty(0, object)
    if kind := ground_kind(table, settings.detector):
        return read_search_rows(inputs, table, kind), strays
    traps = read_trap_rows(table, need_ids=captures is not None and captures.has("trap"))
    rows = _deployment_rows(inputs, traps) if separate else traps
    with inputs.ledger.attempt():
        strays = stray_traps(inputs, traps)
        check_habitat(inputs, traps)
    return rows, strays


def _uses_dates(inputs: Inputs, rows: TrapRows, records: Records | None, settings: Settings, clock: Clock) -> bool:
    """Whether effort comes from the traps' start and end dates."""
    table = rows.table
    if table.role == "deployments":
        table.require("start")
    if inputs.has("effort") or has_usage(table):
        if table.role == "deployments" and inputs.has("traps"):
            raise InputError(f"Both {table.label} and the effort table or usage give effort. Keep one.")
        return False
    timed = records is not None and "time" in records
    if not timed and not (
        table.has("start") and table.has("end") and look_like_dates(table.distinct("start")[1], True)
    ):
        return False
    if timed or records is None or settings.occasion_length:
        return table.has("start")
    start, end = clock.span(table, "start", "end")
    session = table.text("session") if table.has("session") else np.zeros(len(table))
    spans = pd.DataFrame({"start": start, "end": end}).groupby(session)
    if (spans.nunique() <= 1).all(axis=None) and not table.columns.unknown_dates():
        return False
    days = (spans["end"].max() - spans["start"].min()).max() / DAY
    if "occasion" in records and not np.fmax.reduce(records["occasion"], initial=0) + 1 > days / 2:
        raise InputError(
            f"{table.label} has dates but {records.table.label} has occasion numbers. Say how long an occasion is "
            f"with {option('occasion_length')}, such as 7d."
        )
    inputs.warn(
        "occasion-length-assumed",
        f"Effort comes from the dates in {table.label}, taking each occasion as one day and occasion 1 as the first "
        f"day that any trap worked. Give {option('occasion_length')} and {option('start')} if that is not so.",
    )
    return True


def _has_finds(traps: Table, settings: Settings) -> bool:
    return bool((settings.detector and settings.detector.searches) or ground_kind(traps, None))


def _require_columns(captures: Table, traps: Table, settings: Settings) -> None:
    """Name every column that is missing, so that one more run will do."""
    if _has_finds(traps, settings):
        return require_finds(captures, traps)
    if holds_signals(captures):
        raise InputError(
            f"{captures.label} has calls and their signals, and no animals. For microphones, use geocr secr with "
            f"{option('detector', 'signal')} and {option('threshold')}."
        )
    needed = ["animal"]
    if not (captures.has("trap") or captures.located or captures.has("deployment")):
        needed.append("trap")
        with traps.context.ledger.attempt():
            traps.require("trap")
    if not (is_timed(captures, settings) or captures.has("count")):
        needed.append("occasion")
    captures.require_all(*needed)


def _with_empty_sessions(captures: Table, sessions: Sessions) -> tuple[Table, Sessions]:
    empty = empty_sessions(captures)
    if not empty.any():
        return captures, sessions
    marks, occasions = captures.take(empty), np.append(sessions.occasions, np.nan)
    at = sessions.of(marks)
    occasions[at] = np.where(np.isnan(occasions[at]), occasion_numbers(marks), occasions[at])
    captures.leave_out(empty, "it marks a session with no captures", warn=False)
    return captures.take(~empty), replace(sessions, occasions=occasions[:-1])


def _check_time_options(settings: Settings, records: Records | None, layouts: list[Layout]) -> None:
    """An option that can have no effect must not pass in silence."""
    if records is None or "time" in records:
        return
    given: dict[str, object] = {"min_gap": settings.min_gap}
    if all(layout.edges is None for layout in layouts):
        given |= {"start": settings.start, "end": settings.end, "occasion_length": settings.occasion_length}
    if idle := [option(name) for name, value in given.items() if value]:
        raise InputError(
            f"{idle[0]} needs timestamps, but {records.table.label} has none. Leave the option out, or give "
            f"{option('column', 'timestamp=NAME')}."
        )


def read_survey(inputs: Inputs, settings: Settings, with_captures: bool = True) -> Reading:
    if with_captures and settings.detector and settings.detector.hears:
        survey, seen = read_signals(inputs, settings)
        reading = Reading(survey, [None] * len(seen), seen)
    else:
        reading = _read_trapping(inputs, settings, with_captures)
    if not with_captures:
        return reading
    return replace(reading, survey=with_fixes(inputs, reading.survey, reading.edges, settings))


def _read_trapping(inputs: Inputs, settings: Settings, with_captures: bool) -> Reading:
    ledger, clock = inputs.ledger, Clock(inputs, settings)
    captures = effort = records = rows = None
    with inputs.together():
        table = inputs.table("deployments" if inputs.has("deployments") and not inputs.has("traps") else "traps")
        with ledger.attempt():
            captures = inputs.table("captures") if with_captures else None
        with ledger.attempt():
            rows, strays = _read_traps(inputs, table, captures, settings)
        if captures is not None and rows is not None:
            captures = wide.long_captures(captures, rows.ids)
        effort_table = wide.long_effort(inputs.table("effort")) if inputs.has("effort") else None
        if effort_table is None and captures is not None and not inputs.has("deployments"):
            effort_table = effort_by_date(table, captures, settings)
        layouts = [table if rows is None else rows.table]
        sessions = read_sessions(
            inputs, settings, clock, layouts, [t for t in (captures, effort_table) if t is not None]
        )
        if rows is not None and rows.table.has("start") and look_like_dates(rows.table.distinct("start")[1]):
            with ledger.attempt():  # the deployments' UTC offset sets the clock, since records are often in UTC
                clock.seconds(rows.table.times("start", blank=True), None)
        with ledger.attempt():
            if captures is not None:
                _require_columns(captures, table, settings)
                captures, sessions = _with_empty_sessions(captures, sessions)
                records = read_records(
                    captures, settings, clock, is_timed(captures, settings), _has_finds(table, settings)
                )
        if effort_table is not None:
            effort = read_effort(effort_table, sessions, clock)
        if rows is None or not len(rows.ids):
            ledger.check()
        assert rows is not None
        plan: Deployments | Numbered
        if isinstance(rows, SearchRows):
            plan = Searches(rows, effort, sessions, clock, settings)
        elif _uses_dates(inputs, rows, records, settings, clock):
            plan = Deployments(rows, sessions, clock, settings)
        else:
            plan = Numbered(rows, effort, sessions, clock, settings)
        if records is not None:
            records = records.plus(session=plan.sessions_of(records))
            prepare_covariates(records)
        reading = _read_sessions(inputs, plan, records, settings)
    if records is not None:
        checked = check_sessions(inputs, rows, plan, records, reading.seen, strays, settings)
        reading = replace(reading, survey=replace(reading.survey, sessions=tuple(checked)))
    say_what_was_counted(inputs, reading.survey, reading.edges, settings, reading.seen)
    return reading


def _read_sessions(
    inputs: Inputs, plan: Deployments | Numbered, records: Records | None, settings: Settings
) -> Reading:
    usual = np.fmax.reduce(records["occasion"], initial=0) + 1 if records is not None and "occasion" in records else 1
    layouts, sessions, seen = [], [], []
    for at in range(len(plan.sessions)):
        with inputs.ledger.attempt():
            own = None if records is None else records.take(records["session"] == at)
            first, last = plan.clock.window()
            apart = plan.sessions.start[at] >= last or plan.sessions.end[at] <= first
            layout, own = (None, own) if apart else plan.layout(at, own, usual)
            if layout is None:
                inputs.ledger.remark(
                    f"Session {plan.sessions.names[at]} is outside the survey window, and is left out."
                )
                if own is not None:
                    own.without(np.ones(len(own), bool), "it is outside the survey window", warn=False)
                continue
            layout, own = drop_idle_traps(inputs, layout, own, settings)
            if own is not None and "time" in own:
                own = independent(own, settings)
            elif own is not None and "occasion" not in own:
                own = spread_totals(own, layout, settings)
            if own is not None:
                refuse_two_traps_at_once(own, settings.detector)
            layouts.append(layout)
            sessions.append(build_session(inputs, layout, own, plan.sessions, at))
            if own is not None:
                seen.append(Seen(sessions[-1], layout, own))
    if not sessions:
        inputs.ledger.check()
        raise InputError(f"No session falls in the survey window. Check {option('start')} and {option('end')}.")
    _check_time_options(settings, records, layouts)
    return Reading(CaptureSurvey(tuple(sessions), inputs.crs), [layout.edges for layout in layouts], seen)
