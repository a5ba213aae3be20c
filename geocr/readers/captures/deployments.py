"""Surveys whose traps have dates: deployments and outages become occasions and effort."""

import re

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.captures.clock import Clock
from geocr.readers.captures.parts import Layout, Records, Settings
from geocr.readers.captures.periods import Periods, subtract
from geocr.readers.captures.sessions import ALL, Sessions
from geocr.readers.captures.sites import TrapRows, join_sites, nearest_trap
from geocr.readers.ledger import quoted
from geocr.readers.names import key
from geocr.readers.table import Table
from geocr.readers.times import DAY, assemble, date_fields, format_time
from geocr.spelling import option
from geocr.survey.captures import Traps

_OUTAGE = r"(?:problem[ae]?|outage|failure|malfunction|downtime|fallo|averia|panne)"
_SIDES = {
    "from": "from fro fr f start star sta st s desde des d inicio ini i debut deb",
    "to": "to t end en e hasta has h fin",
}


def _outages(table: Table) -> list[tuple[str, str]]:
    """The meanings of pairs of columns such as camtrapR's Problem1_from and Problem1_to."""
    pairs: dict[str, dict[str, str]] = {}
    for column in table.frame:
        name = re.sub("date|fecha", "", key(column))
        if not (stem := re.search(_OUTAGE.replace("[ae]?", "(?:a|e(?!nd))?"), name)):
            continue
        rest = name.replace(stem[0], "")
        number, word = re.sub(r"\D", "", rest), re.sub(r"\d", "", rest)
        for side, words in _SIDES.items():
            if word in words.split():
                # Cut to ten letters, "from" and "fin" both end in f. The first of a pair is its start.
                pair = pairs.setdefault(number or "1", {})
                pair["to" if word == "f" and "from" in pair else side] = column
    for number, pair in pairs.items():
        if len(pair) < 2:
            raise InputError(
                f"{table.label} has {next(iter(pair.values()))!r} but not the outage's other end. "
                f"Name the two columns Problem{number}_from and Problem{number}_to."
            )
        for side, column in pair.items():
            table.columns.assign(f"outage {number} {side}", column)
    return [(f"outage {number} from", f"outage {number} to") for number in pairs]


def _missing(table: Table, meaning: str) -> np.ndarray:
    return values.is_missing(table.text(meaning)) if table.has(meaning) else np.ones(len(table), bool)


def _warn_of_other_dates(table: Table, start: np.ndarray, end: np.ndarray) -> None:
    """A date well inside every deployment is that of a routine visit. Any other may say when a trap stopped."""
    margin = (end - start) / 10
    for column in table.columns.unknown_dates():
        codes, texts = values.distinct(table.frame[column])
        readings = (assemble(date_fields(texts), order).clock[codes] for order in ("dmy", "mdy"))
        if not any(((time > start + margin) & (time < end - margin)).all() for time in readings):
            table.context.warn(
                "dates-unused",
                f"{table.label}: the dates in {column!r} are not used. If they mark an outage, name its two columns "
                f"Problem1_from and Problem1_to; if they say when the trap stopped, make them its end; if neither, "
                f"give {option('ignore', column)}.",
            )


class Deployments:
    """Builds each session's layout, and gives its records their trap and occasion. Each row is one deployment."""

    def __init__(self, rows: TrapRows, sessions: Sessions, clock: Clock, settings: Settings) -> None:
        self.rows, self.sessions, self.clock, self.settings = rows, sessions, clock, settings
        table = rows.table
        self.start, end = clock.span(table, "start", "end", blank=True)
        no_start, no_end = _missing(table, "start"), _missing(table, "end")
        # NA at both ends says that the trap was never set. Empty cells may only have been forgotten.
        unset = no_start & no_end & (table.text("start") != "") & ~no_start.all()
        table.refuse(no_start & ~unset, f"{quoted(table.require('start'))} is empty. Fill in the date.")
        table.leave_out(unset, "the trap has no dates, as if it was never set")
        self.end = np.where(np.isnan(end), clock.window()[1], end)
        if not table.has("end") and np.isnan(self.end).all():
            raise InputError(
                f"{table.label} has start dates but no end dates. Give {option('column', 'end=NAME')}, or "
                f"{option('end')}."
            )
        open_ended = np.isnan(self.end) & no_end & ~unset
        table.refuse(
            open_ended, f"the deployment has no end. Fill it in, or give {option('end')} if it is still running."
        )
        table.find("deployment")
        self.session = sessions.of(table)
        valid = np.flatnonzero(self.end > self.start)
        self.worked = valid, self.start[valid], self.end[valid]
        outages = _outages(table)
        _warn_of_other_dates(table, self.start, self.end)
        table.context.say(
            f"Effort is from the start and end dates in {table.label}{', less outages' if outages else ''}."
        )
        for since, until in outages:
            first, last = clock.span(table, since, until, blank=True)
            table.refuse(np.isnan(first) != np.isnan(last), "the outage has only one of its two dates. Give both.")
            apart = (first > self.end + DAY) | (last < self.start - DAY)
            table.refuse(apart, "the outage lies outside the deployment. Correct its dates.")
            self.worked = subtract(*self.worked, first + 0 * last, last + 0 * first)
        table.context.ledger.check_table(table.label)

    def _links(self, records: Table) -> tuple[np.ndarray, np.ndarray]:
        """A number for each deployment and each record, equal where the record may be from that deployment."""
        table = self.rows.table
        if records.has("deployment") and table.has("deployment"):
            meaning, names = "deployment", table.ids("deployment")
        elif records.has("camera") and table.has("camera") and records.find("trap") in (None, records.find("camera")):
            meaning, names = "camera", table.ids("camera")
        else:
            meaning, names = "trap", self.rows.ids
        link, known = pd.factorize(names)
        if meaning == "trap" and not records.has("trap") and records.located:
            return link, np.append(link, -1)[nearest_trap(records, self.rows)]
        return link, records.match(meaning, known, table.label)

    def _deployment_at(
        self, link: np.ndarray, of_record: np.ndarray, start: np.ndarray, end: np.ndarray, among: np.ndarray
    ) -> np.ndarray:
        """For each record, the one `among` the deployments with its link that worked most in its interval; else -1."""
        periods = Periods(*self.worked)
        rows = np.flatnonzero(among)
        rows = rows[np.lexsort((self.start[rows], link[rows]))]
        # Candidates are tried from the last that began before the record, back to the last that could still reach it.
        origin, span = np.nanmin(self.start) - 1, np.nanmax(self.end) - np.nanmin(self.start) + 3

        def on_axis(number: np.ndarray, time: np.ndarray) -> np.ndarray:
            return number * span + np.clip(time - origin, 0, span - 1)

        reach = np.r_[np.maximum.accumulate(on_axis(link[rows], self.end[rows])), -np.inf]
        at = np.searchsorted(on_axis(link[rows], self.start[rows]), on_axis(of_record, end)) - 1
        since = on_axis(of_record, start)
        found, best = np.full(len(start), -1), np.zeros(len(start))
        waiting = np.flatnonzero(reach[at] > since)
        while len(waiting):
            row = rows[at[waiting]]
            seconds = periods.covered(row, start[waiting], end[waiting])
            better = seconds > best[waiting]
            found[waiting[better]], best[waiting[better]] = row[better], seconds[better]
            at[waiting] -= 1
            waiting = waiting[(reach[at[waiting]] > since[waiting]) & (best[waiting] < (end - start)[waiting])]
        return found

    @staticmethod
    def _interval(records: Records) -> tuple[np.ndarray, np.ndarray]:
        """A moment counts as worked even at the very start or end of a deployment; a date does if any of it was."""
        time, dated = records["time"], records["dated"]
        return np.where(dated, time, time - 0.5), np.where(dated, time + DAY, time + 0.5)

    def _on_worked_day(self, records: Records, link: np.ndarray, of_record: np.ndarray) -> Records:
        """With `day_start`, a date spans two survey days. A record is in the first if only that was worked."""
        if not (self.settings.day_start and records["dated"].any()):
            return records
        time, among = np.nan_to_num(records["time"]), self.end > self.start
        shift = self.settings.day_start
        late = self._deployment_at(link, of_record, time, time + DAY - shift, among) >= 0
        early = self._deployment_at(link, of_record, time - shift, time, among) >= 0
        return records.plus(time=records["time"] - DAY * (records["dated"] & early & ~late))

    def sessions_of(self, records: Records) -> np.ndarray:
        """From the records' own column; else from their deployment; else from the sessions' dates."""
        table, session = records.table, self.sessions.of(records.table)
        dated = not np.isnan(self.sessions.start + self.sessions.end).any()
        if (self.session == ALL).any() and not dated:
            self.session = self._sessions_by_overlap(records, session)
        if not (session == ALL).any():
            return session
        if "time" not in records:
            table.require("session")
        time = records["time"]
        if (self.session == ALL).any():
            within = (time[:, None] >= self.sessions.start) & (time[:, None] < self.sessions.end)
            if (within.sum(axis=1) > 1).any():
                table.require("session")
            return within.argmax(axis=1)
        link, of_record = self._links(table)
        start, end = np.nan_to_num(self._interval(self._on_worked_day(records, link, of_record)))
        row = self._deployment_at(link, of_record, start, end, self.end > self.start)
        any_row = np.zeros(link.max() + 2, int)
        any_row[link] = np.arange(len(link))
        return self.session[np.where(row < 0, any_row[of_record], row)]

    def _sessions_by_overlap(self, records: Records, session: np.ndarray) -> np.ndarray:
        """Where only the records name sessions, a deployment belongs to the session whose records it overlaps."""
        if "time" in records and not (session == ALL).any():
            spans = pd.Series(records["time"]).groupby(session).agg(["min", "max"]).reindex(range(len(self.sessions)))
            overlaps = (self.start[:, None] <= spans["max"].to_numpy()) & (self.end[:, None] > spans["min"].to_numpy())
            if (overlaps.sum(axis=1) == 1).all():
                return overlaps.argmax(axis=1)
        raise InputError(
            f"The survey has several sessions, but {self.rows.table.label} does not say which each deployment is in. "
            "Add a session column to it, or give a sessions table with start and end dates."
        )

    def _edges(self, at: int, own: np.ndarray) -> np.ndarray | None:
        first, last = self.clock.window()
        since, until = np.fmax(self.sessions.start[at], first), np.fmin(self.sessions.end[at], last)
        own = own & ~(self.end <= since) & ~(self.start >= until)
        if not own.any():
            return None
        earliest = self.clock.day_of(self.start[own].min())
        if np.isnan(since) or (len(self.sessions) > 1 and np.isnan(self.sessions.start[at])):
            since = np.fmax(since, earliest)
        until = np.fmin(until, since + self.sessions.occasions[at] * self.clock.length)
        return self.clock.edges(since, np.fmin(until, self.end[own].max()), len(set(self.rows.ids[own])))

    def layout(self, at: int, records: Records | None, usual: float) -> tuple[Layout | None, Records | None]:
        own = ((self.session == at) | (self.session == ALL)) & (self.end > self.start)
        name, edges = self.sessions.names[at], self._edges(at, own)
        if edges is None:
            if len(self.sessions) == 1 or not own.any():
                first, last = format_time(np.nanmin(self.start)), format_time(np.nanmax(self.end))
                raise InputError(
                    f"No trap in {self.rows.table.label} worked in the survey window of session {name}. "
                    f"The deployments run from {first} to {last}."
                )
            return None, records
        sites = join_sites(self.rows.take(own), (self.start[own], self.end[own]))
        site = np.full(len(own) + 1, -1)
        site[np.flatnonzero(own)] = sites.of_row
        row, start, end = (part[own[self.worked[0]]] for part in self.worked)
        seconds = Periods(site[row], start, end).covered(np.arange(len(sites.ids))[:, None], edges[:-1], edges[1:])
        used = seconds.sum(axis=1) > 0
        if not used.any():
            raise InputError(f"No trap in {self.rows.table.label} worked in session {name}. Check dates and outages.")
        if not (self.session == ALL).any():
            self.rows.table.leave_out(own & ~used[site[:-1]], "the trap did not work in the survey window", warn=False)
        covariates = sites.covariates[used].reset_index(drop=True)
        traps = Traps(sites.ids[used], sites.xy[used], seconds[used] / self.clock.length, covariates)
        layout = Layout(name, traps, edges, self.sessions.covariates[at])
        trap = np.where((site >= 0) & used[site], (np.cumsum(used) - 1)[site], -1)
        return layout, None if records is None else self._placed(records, layout, own, trap)

    def _placed(self, records: Records, layout: Layout, own: np.ndarray, trap_of_row: np.ndarray) -> Records:
        edges, effort = np.asarray(layout.edges), layout.traps.effort
        timed = "time" in records
        link, of_record = self._links(records.table)
        records = records.plus(link=of_record)
        if "occasion" not in records and not timed:
            start, end = np.full(len(records), edges[0]), np.full(len(records), edges[-1])
        elif timed:
            records = self._on_worked_day(records, link, of_record)
            records = self._in_window(records.take((of_record >= 0) & ~np.isnan(records["time"])), edges)
            start, end = self._interval(records)
        else:
            records = records.take((of_record >= 0) & ~np.isnan(records["occasion"]))
            start = edges[0] + records["occasion"] * self.clock.length
            end = start + self.clock.length
        start, end = np.maximum(start, edges[0]), np.minimum(end, edges[-1])
        trap = trap_of_row[self._deployment_at(link, records["link"], start, end, own)]
        first = np.clip(np.searchsorted(edges, start, side="right") - 1, 0, len(edges) - 2)
        last = np.clip(np.searchsorted(edges, end) - 1, 0, len(edges) - 2)
        if timed or "occasion" in records:
            records = records.plus(occasion=np.where(effort[trap, last] > 0, last, first))
        off = (trap < 0) | (end <= start)
        shown = None
        if off.any() and (timed or "occasion" in records):
            shown = records.table.text("timestamp" if timed else "occasion")
        return records.plus(trap=trap).off_effort(off & (records["link"] >= 0), self.settings, shown)

    def _in_window(self, records: Records, edges: np.ndarray) -> Records:
        """Records beyond a window that was asked for are left out. Those beyond all deployments are faults."""
        time, (first, last) = records["time"], self.clock.window()
        at = records["session"][0] if len(records) else 0
        since = np.fmax(first, self.sessions.start[at])
        until = np.fmin(
            np.fmin(last, self.sessions.end[at]), edges[0] + self.sessions.occasions[at] * self.clock.length
        )
        return records.without((time < since) | (time >= until), "it is outside the survey window", warn=False)
