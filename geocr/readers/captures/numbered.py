"""Surveys whose traps have no dates: effort is a table, a usage string, or 1 throughout."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.captures.clock import Clock
from geocr.readers.captures.parts import Layout, Records, Settings, check_effort_size
from geocr.readers.captures.records import occasion_numbers
from geocr.readers.captures.sessions import ALL, Sessions
from geocr.readers.captures.sites import Sites, TrapRows, join_sites, nearest_trap
from geocr.readers.ledger import counted
from geocr.readers.table import Table
from geocr.readers.times import DAY
from geocr.survey.captures import Traps


@dataclass(frozen=True, eq=False)
class Effort:
    """The rows of an effort table. Each has an `occasion` from 0, or else the `time` of its date."""

    table: Table
    session: np.ndarray
    amount: np.ndarray
    occasion: np.ndarray | None
    time: np.ndarray | None

    def of_session(self, session: int) -> "Effort":
        own = (self.session == session) | (self.session == ALL)
        occasion, time = (None if column is None else column[own] for column in (self.occasion, self.time))
        return Effort(self.table.take(own), self.session[own], self.amount[own], occasion, time)


def read_effort(table: Table, sessions: Sessions, clock: Clock) -> Effort:
    table.require("trap")
    words = dict.fromkeys(values.YES, 1.0) | dict.fromkeys(values.NO, 0.0)
    amount = table.numbers("effort", minimum=0, otherwise=lambda text: words.get(text.lower(), np.nan))
    if table.has("occasion") or not table.has("timestamp"):
        return Effort(table, sessions.of(table), amount, occasion_numbers(table) - 1, None)
    return Effort(table, sessions.of(table), amount, None, clock.record_times(table)[0])


def read_usage(table: Table) -> np.ndarray | None:
    """Rows × occasions from secr's usage: `11011`, or numbers with spaces between them."""
    column = table.columns.spelled("usage")
    if column is None:
        return None
    table.columns.assign("effort", column)
    texts = table.text(column)
    lengths = {len(text) for text in texts}
    if all(re.fullmatch("[01]+", text) for text in texts) or (len(lengths) == 1 and "".join(texts).isdigit()):
        if column in table.contents.numeric and max(lengths) <= 15:  # a spreadsheet has dropped the leading zeros
            texts = np.array([text.zfill(max(lengths)) for text in texts], object)
        cells = [list(text) for text in texts]
    else:
        cells = [text.split() for text in texts]
    occasions = int(np.bincount([len(row) for row in cells]).argmax())
    usage = np.array(
        [[values.parse_number(cell, ".") for cell in row[:occasions]] for row in [r + [""] * occasions for r in cells]]
    )
    wrong = np.array([len(row) != occasions for row in cells]) | ~(usage >= 0).all(axis=1)
    message = (
        f"the usage is not {counted(occasions, 'number')}, one for each occasion. Covariates go after a slash (/)."
    )
    table.refuse(wrong, message, texts)
    return np.where(wrong[:, None], 1.0, usage)


def _unlisted(effort: Effort, missing: int) -> float:
    """The effort of trap-occasions that a table leaves out: it lists either the work done or the failures."""
    label, idle, full = effort.table.label, (effort.amount == 0).any(), (effort.amount >= 1).any()
    if idle and full:
        raise InputError(
            f"{label} has no row for {counted(missing, 'trap-occasion')}, and it is not clear whether those were worked. "
            "Give every trap a row on every occasion, with effort 0 where it was off."
        )
    state = "taken as fully worked, since it lists only failures" if idle else "taken as not worked"
    effort.table.context.warn(
        "effort-unlisted", f"{label} has no row for {counted(missing, 'trap-occasion')}: {state}."
    )
    return float(idle)


def _effort_matrix(
    effort: Effort, sites: Sites, where: str, occasion: np.ndarray, occasions: int, share: float
) -> np.ndarray:
    table = effort.table
    trap = table.match("trap", sites.ids, where)
    moment = occasion if effort.time is None else effort.time
    table.leave_out((occasion >= occasions) | (occasion < 0), "it is outside the session's occasions", warn=False)
    good = (trap >= 0) & (occasion >= 0) & (occasion < occasions) & ~np.isnan(effort.amount)
    repeated = good & pd.DataFrame({"trap": trap, "moment": moment}).duplicated().to_numpy()
    table.refuse(repeated, "an earlier row has the same trap and occasion. Keep one.", table.text("trap"))
    cell = (trap[good], occasion[good].astype(int))
    matrix, given = np.zeros((len(sites.ids), occasions)), np.zeros((len(sites.ids), occasions), bool)
    np.add.at(matrix, cell, effort.amount[good] * share)
    given[cell] = True
    if not given.all():
        faulty = (trap < 0).any() or np.isnan(effort.amount + occasion).any()
        matrix[~given] = 1 if faulty else _unlisted(effort, int((~given).sum()))
    return matrix


def _window(clock: Clock, start: float, end: float, times: np.ndarray, stated: float) -> tuple[float, float]:
    first, last = clock.window()
    start, end = np.fmax(start, first), np.fmin(end, last)
    times = times[~np.isnan(times) & ~(times < start) & ~(times >= end)]
    if not len(times) and (np.isnan(start) or (np.isnan(end) and np.isnan(stated))):
        raise InputError("No record falls in the survey window. Give both --start and --end, around the records.")
    start = clock.day_of(times.min()) if np.isnan(start) else start
    end = np.fmin(end, start + stated * clock.length)
    return float(start), float(clock.day_of(times.max()) + DAY if np.isnan(end) else end)


class Numbered:
    """Builds each session's layout, and gives its records their trap and occasion."""

    def __init__(
        self, traps: TrapRows, effort: Effort | None, sessions: Sessions, clock: Clock, settings: Settings
    ) -> None:
        self.traps, self.effort, self.sessions, self.clock, self.settings = traps, effort, sessions, clock, settings
        self.usage = read_usage(traps.table)
        self.session = sessions.of(traps.table)
        self._shared: Sites | None = None
        if self.usage is not None and effort is not None:
            raise InputError(f"Both {traps.table.label} (usage) and {effort.table.label} give effort. Keep one.")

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
                    "--start, and give --occasion-length if it is not a day."
                )
            start = self.clock.day_of(np.nanmin(self.clock.span(self.traps.table, "start", "end")[0]))
        if numbered and np.isnan(stated):
            stated = self._last(effort)
        if effort is None and self.usage is None:
            self.traps.table.context.warn(
                "effort-assumed",
                f"{self.traps.table.label} has no start and end dates, so every trap is taken to have worked throughout "
                "the survey window, which runs from the first record to the last unless --start and --end say otherwise.",
            )
        return self.clock.edges(*_window(self.clock, start, self.sessions.end[at], times, stated), len(sites.ids))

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
        if np.isnan(records["occasion"]).all():
            inputs.warn(
                "occasions-assumed",
                f"Session {name} has no captures, so it is taken to have as many occasions as the longest, {usual:.0f}. "
                "State its occasions in a sessions table.",
            )
            return int(usual)
        inputs.ledger.remark("Occasions are counted to the last capture. If trapping went on, give --occasions.")
        return int(np.nanmax(records["occasion"])) + 1

    def layout(self, at: int, records: Records | None, usual: float) -> tuple[Layout, Records | None]:
        own, name = (self.session == at) | (self.session == ALL), self.sessions.names[at]
        if not own.any():
            raise InputError(f"{self.traps.table.label} has no traps in session {name}. Add them, or drop the session.")
        rows = self.traps.take(own)
        sites = self._shared or join_sites(rows)
        self._shared = sites if (self.session == ALL).all() else None
        effort = self.effort.of_session(at) if self.effort else None
        if effort is not None and not len(effort.table):
            raise InputError(f"{effort.table.label} has no effort for session {name}. Add it.")
        edges = self._edges(at, records, effort, sites)
        occasions = self._occasions(at, records, effort, usual) if edges is None else len(edges) - 1
        check_effort_size(len(sites.ids), occasions, "Check the occasion numbers.")
        where = rows.table.label + (f" for session {name}" if not own.all() else "")
        matrix = np.ones((len(sites.ids), occasions))
        if effort is not None and effort.time is not None and edges is not None:
            occasion = np.searchsorted(edges, effort.time, side="right") - 1.0
            matrix = _effort_matrix(effort, sites, where, occasion, occasions, min(1, DAY / self.clock.length))
        elif effort is not None and effort.occasion is not None:
            matrix = _effort_matrix(effort, sites, where, effort.occasion, occasions, 1)
        elif self.usage is not None:
            if self.usage.shape[1] < occasions:
                raise InputError(
                    f"{where} has usage for {self.usage.shape[1]} occasions, not {occasions}. Complete it."
                )
            matrix[:] = 0
            np.maximum.at(matrix, sites.of_row, self.usage[own, :occasions])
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
