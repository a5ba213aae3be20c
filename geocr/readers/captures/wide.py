"""Wide tables, with a column for each trap, occasion or date, turned into one row for each cell."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.joining import FILE
from geocr.readers.ledger import listed
from geocr.readers.names import key
from geocr.readers.table import Table
from geocr.readers.times import look_like_dates

_OCCASION = re.compile(r"(occasion|ocasion|occ|oc|o|k|night|day|noche|dia|nuit|jour|visit|visita|x|v|)(\d{1,5})")


def _melted(table: Table, headers: dict[str, str], name: str, value: str, keep: np.ndarray | None = None) -> Table:
    """`headers` gives what each wide column stands for. `keep` marks the cells that become rows."""
    cells = np.column_stack([table.text(column) for column in headers])
    row, column = np.nonzero(np.ones(cells.shape, bool) if keep is None else keep)
    for at, header in enumerate(headers):
        table.columns.notes[header] = f"{value} for {name} {list(headers.values())[at]}"
    frame = table.frame.drop(columns=list(headers)).iloc[row].reset_index(drop=True)
    frame[name] = pd.Series(np.array(list(headers.values()), object)[column], dtype=object)
    frame[value] = pd.Series(cells[row, column], dtype=object)
    contents = replace(table.contents, frame=frame, rows=table.rows[row], geometry=None)
    long = Table(contents, table.role, table.label, table.context)
    long.columns.meanings = {m: c for m, c in table.columns.meanings.items() if c in frame} | {name: name, value: value}
    long.columns.notes, long.columns.aside = table.columns.notes, table.columns.aside
    long.columns.borrowed = table.columns.borrowed
    return long


def _filled(table: Table, columns: dict[str, str], zero: bool) -> np.ndarray:
    found = []
    for column in columns:
        codes, texts = table.distinct(column)
        found.append(~(values.is_missing(texts) | (np.isin(texts, ["0", "0.0", "0,0"]) & zero))[codes])
    return np.column_stack(found)


def occasion_columns(columns: list[str]) -> dict[str, str]:
    return {column: str(int(match[2])) for column in columns if (match := _OCCASION.fullmatch(key(column)))}


def date_columns(table: Table) -> dict[str, str]:
    """The columns that are headed by a date, with that date. R puts an X before it, and camtrapR an hour after."""
    dates = {column: re.sub(r"^X|\+\d+h$", "", column) for column in table.frame}
    return {column: date for column, date in dates.items() if look_like_dates(np.array([date], object))}


def _drop_place_names(table: Table, trap_ids: np.ndarray) -> None:
    """A `site` or `location` that names no trap is a region, if the records have positions to go by."""
    if not table.columns.guessed("trap") or not table.located or table.has("camera") or table.has("deployment"):
        return
    if len(table) and (values.match_ids(table.distinct("trap")[1], pd.unique(trap_ids)) == -1).all():
        table.columns.assign("trap", None)
        table.context.say("Each record is at the trap nearest to its coordinates.")


def long_captures(table: Table, trap_ids: np.ndarray) -> Table:
    """An animal-by-trap table of counts, or an animal-by-occasion table of trap ids. Any other is returned as it is."""
    _drop_place_names(table, trap_ids)
    if table.has("trap") or table.located or table.has("deployment"):
        return table
    if not table.has("animal") and table.frame.shape[1] and table.frame.columns[0] == "column 1":
        table.columns.assign("animal", "column 1")  # R's row names
    for meaning in ("session", "animal", "removed"):
        table.find(meaning)
    timed = table.has("occasion") or table.has("timestamp")
    free = table.columns.free
    known = pd.unique(trap_ids)
    found = values.match_ids(np.array(free, object), known)
    if (found < 0).all():  # R puts an X before a name that starts with a digit
        found = values.match_ids(np.array([re.sub(r"^X(?=\d)", "", column) for column in free], object), known)
    by_trap = {column: known[at] for column, at in zip(free, found, strict=True) if at >= 0}
    by_occasion = {} if timed else occasion_columns(free)
    if by_trap and by_occasion and len(by_trap) < len(known):
        raise InputError(
            f"{table.label}: columns such as {listed(list(by_trap)[:3])} could be traps or occasions. Give every trap "
            "a column, or name the columns occasion1, occasion2 and so on."
        )
    if len(by_occasion) > 1 and not by_trap:
        return _melted(table, by_occasion, "occasion", "trap", _filled(table, by_occasion, "0" not in known))
    if not by_trap:
        return table
    forms = {re.sub(r"\d+", "9", column) for column in by_trap}
    if unknown := [column for column in free if column not in by_trap and re.sub(r"\d+", "9", column) in forms]:
        raise InputError(f"{table.label} has columns for unknown traps: {listed(unknown)}. Correct or add them.")
    keep = _filled(table, by_trap, zero=True)
    table.leave_out(keep.sum(axis=1) == 0, "the row has no detections", warn=False)
    return _melted(table, by_trap, "trap", "count", keep)


def long_effort(table: Table) -> Table:
    """A trap-by-occasion or trap-by-date table, such as camtrapR's camera operation matrix. NA is no effort."""
    if table.has("occasion") or table.has("timestamp"):
        return table
    if not table.has("trap") and table.frame.shape[1] and table.frame.columns[0] == "column 1":
        table.columns.assign("trap", "column 1")
    dates = date_columns(table)
    headers = dates or occasion_columns(list(table.frame))
    if not headers:
        return table
    keep = None
    if group := table.find("session") or (FILE if FILE in table.columns.borrowed else None):
        # A session that is shorter than the others has nothing in their columns.
        filled = pd.DataFrame(_filled(table, headers, zero=False)).groupby(table.text(group)).transform("any")
        keep = np.maximum.accumulate(filled.to_numpy()[:, ::-1], axis=1)[:, ::-1]
        keep = keep & np.maximum.accumulate(filled.to_numpy(), axis=1) if dates else keep
    return melted_effort(table, headers, "timestamp" if dates else "occasion", keep)


def melted_effort(table: Table, headers: dict[str, str], meaning: str, keep: np.ndarray | None = None) -> Table:
    long = _melted(table, headers, meaning, "effort", keep)
    long.frame.loc[values.is_missing(long.frame["effort"]), "effort"] = "0"
    return long
