"""Effort among the traps' own columns: one for each occasion, or secr's `usage`."""

import re

import numpy as np
import pandas as pd

from geocr.readers import values
from geocr.readers.captures.parts import Settings
from geocr.readers.captures.timing import is_timed
from geocr.readers.captures.wide import date_columns, melted_effort, occasion_columns
from geocr.readers.ledger import counted, quoted
from geocr.readers.names import key
from geocr.readers.table import Table
from geocr.readers.times import DAY, assemble, date_fields

_OFF = values.MISSING | {"--"}


def _usage_column(table: Table) -> str | None:
    column = table.columns.spelled("usage")
    if column is None or table.columns.settled("effort") == "":
        return None
    texts = values.distinct(table.frame[column])[1]
    fitting = [bool(re.fullmatch(r"(?:[-\d., ]|NA)+", text)) for text in texts if text]
    return column if sum(fitting) > len(fitting) / 2 else None


def _usage_columns(table: Table) -> list[str]:
    """Columns for occasions 1, 2, 3 and so on. Under a vaguer name, such as X1, they must hold only 0 and 1."""
    found = occasion_columns(list(table.frame))
    if len(found) < 2 or table.contents.headerless or list(found.values()) != [str(k + 1) for k in range(len(found))]:
        return []
    vague = [values.distinct(table.frame[column])[1] for column in found if key(column)[0] in "xvk"]
    return list(found) if all(set(map(str.lower, texts)) <= {"0", "1", *_OFF} for texts in vague) else []


def has_usage(table: Table) -> bool:
    return bool(_usage_column(table) or _usage_columns(table))


def effort_by_date(traps: Table, captures: Table, settings: Settings) -> Table | None:
    """An effort table from columns of the traps that are headed by dates and say whether each trap worked.

    Beside timestamps they must be days in a row. Beside occasion numbers they are the occasions, in order.
    """
    dates = date_columns(traps)
    if len(dates) < 2 or has_usage(traps) or traps.has("start") or not traps.has("trap"):
        return None
    cells = {text.lower() for column in dates for text in values.distinct(traps.frame[column])[1]}
    if not cells <= values.YES | values.NO | _OFF | {"0.5", "0,5"} or len(set(traps.text("trap"))) < len(traps):
        return None
    fields = date_fields(np.array(list(dates.values()), object))
    steps = [np.diff(assemble(fields, order).clock) for order in ("dmy", "mdy")]
    if timed := is_timed(captures, settings):
        fits = any((step == DAY).all() for step in steps)
    elif captures.has("occasion") and not (captures.has("session") or traps.has("session")):
        last = max((int(text) for text in captures.distinct("occasion")[1] if text.isdecimal()), default=0)
        fits = last > len(dates) / 2 and any((step > 0).all() for step in steps)
        dates = {column: str(number) for number, column in enumerate(dates, 1)}
    else:
        fits = False
    if not fits:
        return None
    traps.columns.aside |= set(dates)
    return melted_effort(traps, dates, "timestamp" if timed else "occasion")


def _from_columns(table: Table, columns: list[str], ragged: bool) -> np.ndarray:
    for occasion, name in enumerate(columns, 1):
        table.columns.assign(f"effort on occasion {occasion}", name)
    usage = np.column_stack([table.numbers(name, blank=True, minimum=0) for name in columns])
    off = np.column_stack([values.is_missing(table.text(name)) for name in columns])
    note = ", where an empty cell or NA is no effort" if off.any() else ""
    table.context.say(f"Effort is from the column for each occasion in {table.label}{note}.")
    usage = np.where(off, 0, np.nan_to_num(usage, nan=1))
    return usage[:, : np.flatnonzero(~off.all(axis=0)).max(initial=0) + 1] if ragged else usage


def _is_digit_an_occasion(table: Table, texts: np.ndarray, last: float) -> bool:
    """Whether `19` is two occasions, of 1 and 9, and not one of 19 days. `last` is the last occasion known of."""
    lengths = {len(text) for text in texts}
    binary = all(re.fullmatch("[01-]+", text) for text in texts)
    if not binary and not (len(lengths) == 1 and "".join(texts).isdigit()):
        return False
    if max(lengths) not in (2, 3) or any(text[0] in "0-" and len(text) > 1 for text in texts):
        return True
    by_digit = last > 1 or (binary and (max(lengths) > 2 or np.isnan(last)))
    if by_digit != binary:
        example = str(max(texts, key=len))
        reading = f"{len(example)} occasions, of {' and '.join(example)}" if by_digit else "the effort of one occasion"
        table.context.caution(
            "usage-ambiguous",
            f"{table.label}: usage such as {quoted(example)} is read as {reading}. To leave no doubt, put spaces "
            "between occasions, or give an effort table. A trap's total of days does not say on which occasions it "
            "worked.",
        )
    return by_digit


def read_usage(table: Table, last: float, ragged: bool) -> np.ndarray:
    """Rows × occasions for one session. Usage is `11011`, or numbers apart by spaces, or one number such as days.

    With `ragged`, the table has other sessions, which may have more occasions than this one.
    """
    if columns := _usage_columns(table):
        return _from_columns(table, columns, ragged)
    column = _usage_column(table) or "usage"
    table.columns.assign("effort", column)
    texts = table.text(column)
    longest = max(map(len, texts))
    if _is_digit_an_occasion(table, texts, last):
        if column in table.contents.numeric and longest <= 15:  # a spreadsheet has dropped the leading zeros
            texts = np.array([text.zfill(longest) for text in texts], object)
        cells = [list(text) for text in texts]
    else:
        cells = [text.split() for text in texts]
    occasions = max(1, int(np.bincount([len(row) for row in cells]).argmax()))
    codes, words = pd.factorize(np.array([(row + [""] * occasions)[:occasions] for row in cells], object).ravel())
    readings = values.both_readings(words)
    amounts = np.where(values.is_missing(words), 0, np.where(np.isnan(readings["."]), readings[","], readings["."]))
    usage = amounts[codes].reshape(len(cells), occasions)
    wrong = np.array([len(row) != occasions for row in cells]) | ~(usage >= 0).all(axis=1)
    expected = counted(occasions, "number")
    table.refuse(wrong, f"the usage is not {expected}, one for each occasion. Covariates go after a slash (/).", texts)
    table.context.say(f"Effort is from the usage in {table.label}{', as one occasion' if occasions == 1 else ''}.")
    return np.where(wrong[:, None], 1.0, usage)
