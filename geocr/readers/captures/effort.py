"""Effort as it is recorded: a table of its own, with a row for each trap and occasion or date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.captures.clock import Clock
from geocr.readers.captures.records import occasion_numbers
from geocr.readers.captures.sessions import ALL, Sessions
from geocr.readers.captures.sites import Sites
from geocr.readers.ledger import counted, quoted
from geocr.readers.table import Table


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
    table.context.say(f"Effort is from {table.label}.")
    words = dict.fromkeys(values.YES, 1.0) | dict.fromkeys(values.NO, 0.0)
    amount = table.numbers("effort", blank=True, minimum=0, otherwise=lambda text: words.get(text.lower(), np.nan))
    written = table.text("effort")
    table.refuse(written == "", f"{quoted(table.require('effort'))} is empty. Fill it in, or delete the row.")
    if (undeployed := values.is_missing(written) & (written != "")).any():
        table.context.say(f"There, {quoted(written[undeployed][0])} is no effort.")
        amount[undeployed] = 0
    if table.has("occasion") or not table.has("timestamp"):
        return Effort(table, sessions.of(table), amount, occasion_numbers(table) - 1, None)
    return Effort(table, sessions.of(table), amount, None, clock.record_times(table)[0])


def _unlisted(effort: Effort, missing: int) -> float:
    """The effort of trap-occasions that a table leaves out: it lists either the work done or the failures."""
    label, idle, full = effort.table.label, (effort.amount == 0).any(), (effort.amount >= 1).any()
    if idle and full:
        raise InputError(
            f"{label} has no row for {counted(missing, 'trap-occasion')}, which may or may not have been worked. "
            "Give every trap a row on every occasion, with effort 0 where it was off."
        )
    state = "taken as fully worked, since it lists only failures" if idle else "taken as not worked"
    effort.table.context.warn(
        "effort-unlisted", f"{label} has no row for {counted(missing, 'trap-occasion')}: {state}."
    )
    return float(idle)


def effort_matrix(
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
