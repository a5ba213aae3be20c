"""Surveys whose traps have no dates: effort is a table, a usage string, or 1 throughout."""

import numpy as np

from geocr.errors import InputError
from geocr.readers.captures.clock import Clock
from geocr.readers.captures.effort import Effort, effort_matrix
from geocr.readers.captures.parts import Layout, Records, Settings, check_effort_size
from geocr.readers.captures.sessions import ALL, Sessions
from geocr.readers.captures.sites import Sites, TrapRows, join_sites, nearest_trap
from geocr.readers.captures.usage import has_usage, read_usage
from geocr.readers.names import COLUMNS, named
from geocr.readers.times import DAY
from geocr.spelling import option
from geocr.survey.captures import Traps


def _window(clock: Clock, start: float, end: float, times: np.ndarray, stated: float) -> tuple[float, float]:
    first, last = clock.window()
    start, end = np.fmax(start, first), np.fmin(end, last)
    times = times[~np.isnan(times) & ~(times < start) & ~(times >= end)]
    if not len(times) and (np.isnan(start) or (np.isnan(end) and np.isnan(stated))):
        raise InputError(
            f"No record falls in the survey window. Give both {option('start')} and {option('end')}, around the "
            "records."
        )
    start = clock.day_of(times.min()) if np.isnan(start) else start
    end = np.fmin(end, start + stated * clock.length)
    return float(start), float(clock.day_of(times.max()) + DAY if np.isnan(end) else end)


class Numbered:
    """Builds each session's layout, and gives its records their trap and occasion."""

    def __init__(
        self, traps: TrapRows, effort: Effort | None, sessions: Sessions, clock: Clock, settings: Settings
    ) -> None:
        self.traps, self.effort, self.sessions, self.clock, self.settings = traps, effort, sessions, clock, settings
        self.usage: np.ndarray | None = None  # of the session in hand
        self._has_usage = has_usage(traps.table)
        self.session = sessions.of(traps.table)
        self._shared: Sites | None = None
        if self._has_usage and effort is not None:
            raise InputError(f"Both {traps.table.label} (usage) and {effort.table.label} give effort. Keep one.")
        if not self._has_usage and effort is None:
            traps.table.context.say("No effort was given, so every trap is taken to have worked on every occasion.")
        if not self._has_usage and effort is None and named(traps.table.frame, COLUMNS["effort"][0]):
            traps.table.context.warn(
                "effort-unused",
                f"The effort column of {traps.table.label} is only a covariate. To have it scale detection, give "
                f"{option('effort')} with a row for each trap and occasion.",
            )

    def sessions_of(self, records: Records) -> np.ndarray:
        """With no session column, a record's trap tells its session, if no two sessions share a trap id."""
        table, session = records.table, self.sessions.of(records.table)
        if not (session == ALL).any():
            return session
        if "time" in records and not np.isnan(self.sessions.start + self.sessions.end).any():
            within = (records["time"][:, None] >= self.sessions.start) & (records["time"][:, None] < self.sessions.end)
            if (within.sum(axis=1) < 2).all():
                return within.argmax(axis=1)
        if (self.session == ALL).any() or not table.has("trap") or len(set(self.traps.ids)) < len(self.traps.ids):
            table.require("session")
        trap = table.match("trap", self.traps.ids, self.traps.table.label)
        return np.where(trap < 0, len(self.sessions), self.session[trap])

    def _edges(self, at: int, records: Records | None, effort: Effort | None, sites: Sites) -> np.ndarray | None:
        timed = records is not None and "time" in records
        if effort is not None and effort.time is not None:
            times = effort.time
        elif records is not None and timed:
            times = records["time"]
        else:
            return None
        start, stated = self.sessions.start[at], self.sessions.occasions[at]
        numbered = self.usage is not None or (effort is not None and effort.occasion is not None)
        if numbered and np.isnan(np.fmax(start, self.clock.window()[0])):
            if not self.traps.table.has("start"):
                raise InputError(
                    "The captures have timestamps but effort has occasion numbers. Say when occasion 1 began with "
                    f"{option('start')}, and give {option('occasion_length')} if it is not a day."
                )
            start = self.clock.day_of(np.nanmin(self.clock.span(self.traps.table, "start", "end")[0]))
        if numbered and np.isnan(stated):
            stated = self._last(effort)
        if effort is None and self.usage is None:
            self.traps.table.context.warn(
                "effort-assumed",
                f"{self.traps.table.label} has no start and end dates, so every trap is taken to have worked "
                f"throughout: from the first record to the last, or from {option('start')} to {option('end')}.",
            )
        return self.clock.edges(*_window(self.clock, start, self.sessions.end[at], times, stated), len(sites.ids))

    def _usage(self, at: int, rows: TrapRows, records: Records | None, usual: float) -> np.ndarray:
        last = self.sessions.occasions[at]
        if records is not None and "occasion" in records:
            last = np.fmax.reduce([last, usual, *(records["occasion"] + 1)])
        usage = read_usage(rows.table, last, ragged=len(rows.ids) < len(self.traps.ids))
        timed = records is not None and "time" in records and not self.settings.occasion_length
        if usage.shape[1] == 1 and (usage > 1).any() and (last > 1 or timed):
            raise InputError(
                f"The usage in {rows.table.label} is one total for each trap, which does not say on which occasions it "
                f"worked. Give usage for each occasion, or the traps' start and end dates and "
                f"{option('ignore', 'usage')}; or put all captures on occasion 1 and give "
                f"{option('detector', 'count')}."
            )
        return usage

    def _last(self, effort: Effort | None) -> float:
        if self.usage is not None:
            return self.usage.shape[1]
        return (
            np.nan if effort is None or effort.occasion is None else np.fmax.reduce(effort.occasion, initial=np.nan) + 1
        )

    def _occasions(self, at: int, records: Records | None, effort: Effort | None, usual: float) -> int:
        """As stated; else the last in effort; else the last with a capture."""
        inputs, name = self.traps.table.context, self.sessions.names[at]
        occasions = self.sessions.occasions[at] if self.sessions.occasions[at] > 0 else self._last(effort)
        if not np.isnan(occasions) or records is None or "occasion" not in records:
            return int(np.nan_to_num(occasions, nan=1))
        if not len(records):
            inputs.warn(
                "occasions-assumed",
                f"Session {name} has no captures, so it is given as many occasions as the longest, {usual:.0f}. "
                "State its occasions in a sessions table.",
            )
            return int(usual)
        inputs.ledger.remark(
            f"Occasions are counted to the last capture. If trapping went on, give {option('occasions')}."
        )
        return int(np.fmax.reduce(records["occasion"], initial=0)) + 1

    def layout(self, at: int, records: Records | None, usual: float) -> tuple[Layout | None, Records | None]:
        own, name = (self.session == at) | (self.session == ALL), self.sessions.names[at]
        if not own.any():
            raise InputError(f"{self.traps.table.label} has no traps in session {name}. Add them, or drop the session.")
        rows = self.traps.take(own)
        if self._has_usage and (self.usage is None or not own.all()):
            self.usage = self._usage(at, rows, records, usual if own.all() else np.nan)
        sites = self._shared or join_sites(rows)
        self._shared = sites if (self.session == ALL).all() else None
        effort = self.effort.of_session(at) if self.effort else None
        if effort is not None and not len(effort.table):
            raise InputError(f"{effort.table.label} has no effort for session {name}. Add it.")
        if records is not None and "time" in records and len(records) and len(self.sessions) > 1:
            first, last = self.clock.window()
            if np.isnan(self.sessions.start[at]) and ((records["time"] < first) | (records["time"] >= last)).all():
                return None, records
        edges = self._edges(at, records, effort, sites)
        occasions = self._occasions(at, records, effort, usual) if edges is None else len(edges) - 1
        check_effort_size(len(sites.ids), occasions, "Check the occasion numbers.")
        where = rows.table.label + (f" for session {name}" if not own.all() else "")
        matrix = np.ones((len(sites.ids), occasions))
        if effort is not None and effort.time is not None and edges is not None:
            occasion = np.searchsorted(edges, effort.time, side="right") - 1.0
            matrix = effort_matrix(effort, sites, where, occasion, occasions, min(1, DAY / self.clock.length))
        elif effort is not None and effort.occasion is not None:
            matrix = effort_matrix(effort, sites, where, effort.occasion, occasions, 1)
        elif self.usage is not None:
            if self.usage.shape[1] < occasions:
                raise InputError(
                    f"{where} has usage for {self.usage.shape[1]} occasions, not {occasions}. Complete it."
                )
            matrix[:] = 0
            np.maximum.at(matrix, sites.of_row, self.usage[:, :occasions])
        elif edges is not None:
            matrix *= np.diff(edges) / self.clock.length
        layout = Layout(name, Traps(sites.ids, sites.xy, matrix, sites.covariates), edges, self.sessions.covariates[at])
        return layout, None if records is None else self._placed(records, layout, rows, sites, where)

    def _placed(self, records: Records, layout: Layout, rows: TrapRows, sites: Sites, where: str) -> Records:
        effort = layout.traps.effort
        if "time" in records and layout.edges is not None:
            outside = (records["time"] < layout.edges[0]) | (records["time"] >= layout.edges[-1])
            records = records.without(outside, "it is outside the survey window", warn=not asked_window(self.settings))
            occasion = np.searchsorted(layout.edges, records["time"], side="right") - 1.0
            records = records.plus(occasion=np.where(np.isnan(records["time"]), np.nan, occasion))
        table = records.table
        if table.has("trap") or not table.located:
            trap = table.match("trap", sites.ids, where)
        else:
            trap = np.append(sites.of_row, -1)[nearest_trap(table, rows)]
        if "occasion" not in records:
            return records.plus(trap=trap).take(trap >= 0)
        late = records["occasion"] >= effort.shape[1]
        message = (
            f"the occasion is after the last one, {effort.shape[1]}. Correct it, or the number of occasions or effort."
        )
        table.refuse(late, message, np.nan_to_num(records["occasion"] + 1).astype(int))
        records = records.plus(trap=trap).take((trap >= 0) & (records["occasion"] < effort.shape[1]))
        records = records.plus(occasion=records["occasion"].astype(int))
        off = effort[records["trap"], records["occasion"]] == 0
        shown = (
            sites.ids[records["trap"]] + ", occasion " + (records["occasion"] + 1).astype(str) if off.any() else None
        )
        return records.off_effort(off, self.settings, shown)


def asked_window(settings: Settings) -> bool:
    return bool(settings.start or settings.end)
