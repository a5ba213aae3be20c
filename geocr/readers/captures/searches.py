"""Surveys of searched ground. A polygon or line is searched on its own occasion or date, or with none, on all."""

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers.captures.clock import Clock
from geocr.readers.captures.effort import Effort, effort_matrix
from geocr.readers.captures.numbered import Numbered, asked_window
from geocr.readers.captures.parts import Layout, Records, Settings, check_effort_size, per_group
from geocr.readers.captures.records import occasion_numbers
from geocr.readers.captures.searches_finds import place_finds
from geocr.readers.captures.searches_ground import SearchRows
from geocr.readers.captures.searches_overlaps import Grounds
from geocr.readers.captures.sessions import ALL, Sessions
from geocr.readers.captures.sites import Sites
from geocr.readers.captures.timing import is_timed
from geocr.readers.captures.usage import has_usage
from geocr.readers.ledger import quoted
from geocr.readers.times import DAY, look_like_dates
from geocr.spelling import option
from geocr.survey.captures import Traps


class Searches(Numbered):
    """Builds each session's layout, and gives its finds their detector, occasion and place."""

    traps: SearchRows

    def __init__(
        self, traps: SearchRows, effort: Effort | None, sessions: Sessions, clock: Clock, settings: Settings
    ) -> None:
        self.traps, self.effort, self.sessions, self.clock, self.settings = traps, effort, sessions, clock, settings
        table, inputs = traps.table, traps.table.context
        self.usage, self._has_usage, self.session = None, has_usage(table), sessions.of(table)
        if self._has_usage and effort is not None:
            raise InputError(f"Both {table.label} (usage) and {effort.table.label} give effort. Keep one.")
        self._time = self._dates()
        self._occasion = occasion_numbers(table) - 1 if self._time is None and table.has("occasion") else None
        self._amount, own_effort = np.ones(len(table)), effort is None and not self._has_usage and table.has("effort")
        if own_effort:
            self._amount = table.numbers("effort", minimum=0)
        inputs.ledger.check_table(table.label)
        self._grounds, self._is_dated = Grounds(traps), self._time is not None or self._occasion is not None
        self._unless, sentence = "", "Each feature is taken to have been searched on every occasion"
        if self._is_dated:
            column = table.require("occasion" if self._time is None else "timestamp")
            sentence = f"{quoted(column)} in {table.label} says when each feature was searched"
            self._unless = (
                f" If {quoted(column)} in {table.label} is not when the search was, give "
                f"{option('ignore', f'traps.{column}')}."
            )
        if own_effort:
            inputs.say(f"{sentence}, and {quoted(table.require('effort'))} how hard.")
        elif self._is_dated or (effort is None and not self._has_usage):
            inputs.say(f"{sentence}.")

    def _dates(self) -> np.ndarray | None:
        """When each row was searched, if it says: by its date, or by a start that is within a day of its end."""
        table = self.traps.table
        if not is_timed(table, self.settings) and not table.has("occasion") and table.has("start"):
            start, end = (
                self.clock.span(table, "start", "end") if look_like_dates(table.distinct("start")[1]) else (0, 9e9)
            )
            if np.any(end - start > DAY):
                table.columns.release("start", "end")
                return None
            table.columns.assign("timestamp", table.find("start"))
        return self.clock.record_times(table)[0] if is_timed(table, self.settings) else None

    def layout(self, at: int, records: Records | None, usual: float) -> tuple[Layout | None, Records | None]:
        own, name = np.isin(self.session, (at, ALL)), self.sessions.names[at]
        if not own.any():
            raise InputError(
                f"{self.traps.table.label} has no searches in session {name}. Add them, or drop the session."
            )
        window = np.array([self.sessions.start[at], self.sessions.end[at]]), self.clock.window()
        since, until = np.fmax(*window)[0], np.fmin(*window)[1]
        if self._time is not None:
            own = self._in_session(at, own, since, until, records)
            if not own.any():
                return None, records
        if records is not None and "time" in records:
            outside = (records["time"] < since) | (records["time"] >= until) | np.isnan(records["time"])
            records = records.without(outside, "it is outside the survey window", warn=not asked_window(self.settings))
        rows, effort = self.traps.take(own), self.effort.of_session(at) if self.effort else None
        if self._has_usage:
            self.usage = self._usage(at, rows, records, usual if own.all() else np.nan)
        edges = self._days(own, effort, records, since, until)
        occasion = None if self._occasion is None else self._occasion[own].astype(int)
        if self._time is not None and edges is not None:
            occasion = np.searchsorted(edges, self._time[own], side="right") - 1
        if edges is not None:
            occasions = len(edges) - 1
        elif occasion is not None:
            occasions = int(np.nan_to_num(self.sessions.occasions[at], nan=occasion.max() + 1))
            rows.table.refuse(
                occasion >= occasions, f"the occasion is after the last one, {occasions}. Correct either."
            )
        else:
            occasions = self._occasions(at, records, effort, usual)
        check_effort_size(len(rows.ids), occasions, "Check the occasion numbers.")
        traps = self._traps(np.flatnonzero(own), occasion, occasions, effort, edges)
        layout = Layout(name, traps, edges, self.sessions.covariates[at])
        if records is None or not traps.grounds:
            return layout, records
        return layout, place_finds(self._timed(records, layout), traps, rows.table, self.settings)

    def _in_session(self, at: int, own: np.ndarray, since: float, until: float, records: Records | None) -> np.ndarray:
        assert self._time is not None
        table = self.traps.table
        if len(self.sessions) > 1 and not table.has("session") and np.isnan(self.sessions.start[at]):
            raise InputError(
                f"The survey has several sessions, but {table.label} does not say which each search is in. Add a "
                "session column to it, or give a sessions table with start and end dates."
            )
        first, last = self.clock.window()
        outside = (self._time < since) | (self._time >= until)
        asked = (
            outside if table.has("session") or len(self.sessions) == 1 else (self._time < first) | (self._time >= last)
        )
        table.leave_out(own & asked, "it is outside the survey window", warn=not asked_window(self.settings))
        return own & ~outside

    def _days(
        self, own: np.ndarray, effort: Effort | None, records: Records | None, since: float, until: float
    ) -> np.ndarray | None:
        """The edges of the occasions, where dates make them: each day of searching, or periods of `occasion_length`."""
        timed = records is not None and "time" in records
        numbered = self._occasion is not None or self.usage is not None or (effort and effort.occasion is not None)
        if self._time is not None:
            times = self._time[own]
        elif effort is not None and effort.time is not None:
            if numbered:
                raise InputError(
                    f"{effort.table.label} has dates, but the searches have occasion numbers. Use one kind."
                )
            times = effort.time[~(effort.time < since) & ~(effort.time >= until)]
        elif records is not None and timed and not numbered:
            times = records["time"]
            if not self.settings.occasion_length:
                self.traps.table.context.say("Each date with a find is an occasion.")
        elif timed:
            raise InputError(
                "The finds have dates, but the searches or their effort have occasion numbers. Give the finds an "
                "occasion column, or the searches their dates."
            )
        else:
            return None
        if not len(times):
            raise InputError(f"No search has a date in the survey window. Check {option('start')} and {option('end')}.")
        days = np.unique([self.clock.day_of(time) for time in times])
        edges = self.clock.edges(days[0] if np.isnan(since) else since, days[-1] + DAY, len(own))
        return edges if self.settings.occasion_length else np.append(days, days[-1] + DAY)

    def _sites(self, rows: SearchRows) -> Sites:
        """Rows with one id are one detector, unless they differ in a covariate that the model uses, such as the dog."""
        table, covariates, ids = rows.table, rows.table.covariates(), rows.ids
        for name in sorted(table.context.wanted & set(covariates)):
            varies = covariates[name].groupby(rows.ids).transform("nunique").to_numpy() > 1
            ids = np.where(varies, ids + [f" ({name} {value})" for value in covariates[name]], ids)
        site, names = pd.factorize(ids)
        steady = [name for name, column in covariates.items() if column.groupby(site).nunique().max() <= 1]
        xy = rows.xy[np.unique(site, return_index=True)[1]]
        return Sites(
            np.asarray(names, object), xy, site, per_group(table, covariates[steady], site, len(names), "trap")
        )

    def _traps(
        self,
        own: np.ndarray,
        occasion: np.ndarray | None,
        occasions: int,
        effort: Effort | None,
        edges: np.ndarray | None,
    ) -> Traps:
        rows = self.traps.take(own)
        sites, table = self._sites(rows), rows.table
        amount = self._amount[own, None] * np.ones(occasions)
        if self.usage is not None:
            if self.usage.shape[1] < occasions:
                raise InputError(f"{table.label} has usage for {self.usage.shape[1]} occasions, not {occasions}.")
            amount = self.usage[:, :occasions]
        elif effort is not None:
            amount = _from_table(effort, rows, occasions, edges)
        row, when = np.nonzero((amount > 0) & (True if occasion is None else np.arange(occasions) == occasion[:, None]))
        search = when if self._time is None else np.array([self.clock.day_of(time) for time in self._time[own][row]])
        passes = pd.DataFrame({"row": own[row], "trap": sites.of_row[row], "occasion": when, "search": search})
        passes["effort"] = amount[row, when]
        torn = passes.groupby(["trap", "occasion"])["effort"].transform("nunique").to_numpy() > 1
        searched = self._grounds.searched(passes, (len(sites.ids), occasions))
        matrix = np.zeros(searched.shape)
        matrix[sites.of_row[row], when] = passes["effort"]
        matrix[pd.isna(searched)] = 0
        if self._is_size(passes, effort):
            matrix = (matrix > 0).astype(float)
        else:
            message = "rows of one id differ in effort on one occasion. Give each its own id."
            table.refuse(np.isin(np.arange(len(own)), row[torn]), message, rows.ids)
        return Traps(sites.ids, sites.xy, matrix, sites.covariates, searched)

    def _is_size(self, passes: pd.DataFrame, effort: Effort | None) -> bool:
        """Whether the effort only repeats each feature's length or area, which would then count twice."""
        size, amount = self._grounds.sizes[passes["row"]], passes["effort"].to_numpy()
        if len(size) < 2 or np.log(size).std() < 0.05 or np.log(amount / size).std() > 0.35 * np.log(size).std():
            return False
        self.traps.table.context.warn(
            "effort-is-size",
            f"The effort in {(effort or self.traps).table.label} goes with each feature's "
            f"{'area' if self._grounds.is_area else 'length'}, which already counts, so it was not used. Effort is "
            "how hard each metre was searched, such as the number of passes.",
        )
        return True

    def _timed(self, records: Records, layout: Layout) -> Records:
        """With each find's occasion, or −1 if the finds have none."""
        table, edges, occasions = records.table, layout.edges, layout.traps.effort.shape[1]
        if "time" in records and edges is not None:
            occasion = np.searchsorted(edges, records["time"], side="right") - 1
            off = (occasion < 0) | (occasion >= occasions) | (records["time"] >= edges[occasion] + self.clock.length)
            # Finds are told apart by their places, so two at one moment are not one record.
            records = records.plus(occasion=occasion, dated=np.ones(len(records), bool))
            if self.settings.drop_off_effort:
                return records.without(off, "nothing was searched on its date")
            message = (
                f"nothing was searched on this date. Correct it or the search's, check {option('timezone')} and "
                f"{option('day_start')}, or give {option('drop_off_effort', True)} to leave such finds out."
            )
            table.refuse(off, message + self._unless, table.text("timestamp"))
            return records.take(~off)
        if "occasion" in records:
            if edges is not None and not self.settings.occasion_length:
                table.context.say("The days of searching are numbered in order, to match the finds' occasions.")
            late = records["occasion"] >= occasions
            message = f"the occasion is after the last one, {occasions}. Correct it, or the occasions.{self._unless}"
            table.refuse(late, message, np.nan_to_num(records["occasion"] + 1).astype(int))
            return records.take(records["occasion"] < occasions)
        detector, by_search = self.settings.detector, table.context.wanted & set(layout.traps.covariates)
        if occasions > 1 and (detector is None or detector.holds_animal or by_search):
            raise InputError(
                f"{table.label} has no occasion or date, which this tool, detector or model needs. "
                f"{table.columns_sentence} Add one, or give {option('column', 'occasion=NAME')}."
            )
        table.context.say(
            "The finds have no occasion or date, so they are taken as those of all the searches together."
        )
        records = records.plus(occasion=np.full(len(records), -1))
        return records.plus(total=np.ones(len(records), bool)) if occasions > 1 else records


def _from_table(effort: Effort, rows: SearchRows, occasions: int, edges: np.ndarray | None) -> np.ndarray:
    """Rows × occasions."""
    when = effort.occasion
    if effort.time is not None and edges is not None:
        when = np.searchsorted(edges, effort.time, side="right") - 1.0
    assert when is not None
    site, names = pd.factorize(rows.ids)
    return effort_matrix(effort, Sites(names, rows.xy, site, pd.DataFrame()), rows.table.label, when, occasions, 1)[
        site
    ]
