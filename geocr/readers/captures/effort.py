"""Effort as it is recorded: a table of its own, or usage among the traps' columns."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.captures.clock import Clock
from geocr.readers.captures.records import occasion_numbers
from geocr.readers.captures.sessions import ALL, Sessions
from geocr.readers.captures.sites import Sites
from geocr.readers.captures.wide import occasion_columns
from geocr.readers.ledger import counted
from geocr.readers.names import key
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
    words = dict.fromkeys(values.YES, 1.0) | dict.fromkeys(values.NO, 0.0)
    amount = table.numbers("effort", minimum=0, otherwise=lambda text: words.get(text.lower(), np.nan))
    if table.has("occasion") or not table.has("timestamp"):
        return Effort(table, sessions.of(table), amount, occasion_numbers(table) - 1, None)
    return Effort(table, sessions.of(table), amount, None, clock.record_times(table)[0])


def _usage_column(table: Table) -> str | None:
    column = table.columns.spelled("usage")
    if column is None or table.columns.settled("effort") == "":
        return None
    return column if np.mean([bool(re.fullmatch(r"[\d. ]+", text)) for text in table.text(column)]) > 0.5 else None


def _usage_columns(table: Table) -> list[str]:
    """Columns for occasions 1, 2, 3 and so on. Under a vaguer name, such as X1, they must hold only 0 and 1."""
    found = occasion_columns(list(table.frame))
    if len(found) < 2 or table.contents.headerless or list(found.values()) != [str(k + 1) for k in range(len(found))]:
        return []
    vague = [column for column in found if key(column)[0] in "xvk"]
    return list(found) if all(set(table.text(column)) <= {"0", "1"} for column in vague) else []


def has_usage(table: Table) -> bool:
    return bool(_usage_column(table) or _usage_columns(table))


def read_usage(table: Table) -> np.ndarray | None:
    """Rows × occasions, from a column for each occasion or from secr's usage: `11011`, or numbers apart by spaces."""
    if columns := _usage_columns(table):
        for occasion, name in enumerate(columns, 1):
            table.columns.assign(f"effort on occasion {occasion}", name)
        return np.nan_to_num(np.column_stack([table.numbers(name, minimum=0) for name in columns]), nan=1)
    if (column := _usage_column(table)) is None:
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
    codes, words = pd.factorize(np.array([(row + [""] * occasions)[:occasions] for row in cells], object).ravel())
    usage = values.both_readings(words)["."][codes].reshape(len(cells), occasions)
    wrong = np.array([len(row) != occasions for row in cells]) | ~(usage >= 0).all(axis=1)
    expected = counted(occasions, "number")
    table.refuse(wrong, f"the usage is not {expected}, one for each occasion. Covariates go after a slash (/).", texts)
    return np.where(wrong[:, None], 1.0, usage)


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
