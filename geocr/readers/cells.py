"""A grid of cells, from text or a worksheet, to a table: where the header is, and which rows hold no data."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers.access import check_shape
from geocr.readers.names import KNOWN, header_unit, key

_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")
_TOP = 60
_TOTALS = {"total", "totals", "totales", "totaux", "grandtotal", "totalgeneral", "sum", "suma", "somme"}
_TOTALS |= {"summe", "gesamt", "totale", "totaal", "soma", "summa"}
TOTALS = "it is a row of totals"


@dataclass(eq=False)
class Contents:
    """A table as its file holds it. `rows` numbers them as a spreadsheet would, or counts features from 1.

    With no header, columns are named "1", "2" and so on. `comments` are the lines set aside above the data, and
    `numeric` the columns that the file stores as numbers.
    """

    frame: pd.DataFrame
    rows: np.ndarray
    form: str
    geometry: np.ndarray | None = None
    crs: Any = None
    headerless: bool = False
    delimiter: str | None = None
    comments: list[str] = field(default_factory=list)
    skipped: list[tuple[np.ndarray, str]] = field(default_factory=list)
    overlong: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    numeric: set[str] = field(default_factory=set)


def unique_names(names: list[str]) -> list[str]:
    """Names without stray spaces. A repeated name is numbered in brackets, so that it still counts as a rival."""
    seen: dict[str, int] = {}
    result = []
    for at, raw in enumerate(names, 1):
        name = " ".join(str(raw).replace("\ufeff", "").split()) or f"column {at}"
        seen[name] = seen.get(name, 0) + 1
        result.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return result


def _rows_where(columns: list[np.ndarray], wanted: list[str], among: np.ndarray) -> np.ndarray:
    for column, value in zip(columns, wanted, strict=True):
        among = among[np.fromiter((cell.strip() == value for cell in column[among]), bool, len(among))]
    return among


def _header(top: list[list[str]]) -> tuple[int, bool]:
    """The first row of the table proper, and whether it is a header."""
    filled = [[cell for cell in row if cell] for row in top]
    known = [len({key(cell) for cell in row if len(cell) < 60} & KNOWN) for row in filled]
    numbers = [sum(bool(_NUMBER.fullmatch(cell)) for cell in row) for row in filled]
    usual = float(np.median([len(row) for row in filled[len(filled) // 2 :]]))
    full = [at for at, row in enumerate(filled) if len(row) >= max(min(2, usual), 0.6 * usual)]
    named = [at for at in range(len(top)) if known[at] >= 2 and not (numbers[at] and known[at] < 3 and at > full[0])]
    if named:
        return max(named, key=lambda at: known[at]), True
    first = next((at for at in full if not top[at][0].startswith("#")), full[0])
    opens = key(filled[first][0]) in KNOWN and len(key(filled[first][0])) > 1
    return first, not numbers[first] or opens or (not top[first][0] and numbers[first] > 1)


def _is_units(row: list[str]) -> bool:
    """Whether a row under the header gives units, as in `m`, `(km)`, `dd/mm/yyyy` and `-`."""
    return any(cell in ("-", "–") or header_unit(f"({cell.strip('()[]')})") for cell in row) and not any(
        re.search(r"\d", re.sub(r"(?<=m)2", "", cell)) for cell in row
    )


def _is_total(columns: list[np.ndarray], rows: np.ndarray) -> bool:
    """Whether the last row, and no other, is labelled as a total."""
    labelled = next(column for column in columns if column[rows[-1]].strip())
    label = labelled[rows[-1]]
    return len(rows) > 2 and key(label) in _TOTALS and not (labelled[rows[:-1]] == label).any()


def from_cells(grid: pd.DataFrame, label: str, form: str, delimiter: str | None = None) -> Contents:
    """`grid` is all text, and its index is the row number."""
    check_shape(len(grid), grid.shape[1], label)
    columns = [grid[name].to_numpy(object) for name in grid]
    numbers = grid.index.to_numpy()
    keep = np.ones(len(grid), bool)
    keep[_rows_where(columns, [""] * len(columns), np.arange(len(grid)))] = False
    if not keep.any():
        raise InputError(f"{label} is empty. Give a file with a header and rows of data.")
    top = np.flatnonzero(keep)[:_TOP]
    cells = [[column[at].strip() for column in columns] for at in top]
    first, headed = _header(cells)
    header = cells[first] if headed else [str(at + 1) for at in range(len(columns))]
    skipped = [(numbers[top[:first]], "it is a title or comment above the table")]
    keep[: top[first] + headed] = False
    if headed:
        repeats = _rows_where(columns, header, np.flatnonzero(keep))
        skipped.append((numbers[repeats], "it repeats the header"))
        keep[repeats] = False
    if len(columns) > 1:
        lone = _rows_where(columns[1:], [""] * (len(columns) - 1), np.flatnonzero(keep))
        remarks = lone[np.array([cell.lstrip().startswith(("#", "```")) for cell in columns[0][lone]], bool)]
        skipped.append((numbers[remarks], "it is a comment"))
        keep[remarks] = False
    below = cells[first + 1 : first + 3]
    if headed and len(below) == 2 and _is_units(below[0]) and any(map(_NUMBER.fullmatch, below[1])):
        units = [header_unit(f"({cell.strip('()[]')})") for cell in below[0]]
        header = [
            f"{name} ({unit})" if name and unit and unit != header_unit(name) else name
            for name, unit in zip(header, units, strict=True)
        ]
        skipped.append((numbers[top[[first + 1]]], "it gives the columns' units"))
        keep[top[first + 1]] = False
    if keep.any() and _is_total(columns, rows := np.flatnonzero(keep)):
        skipped.append((numbers[rows[-1:]], TOTALS))
        keep[rows[-1]] = False
    used = [at for at, column in enumerate(columns) if (headed and header[at]) or any(map(str.strip, column[keep]))]
    names = unique_names(header) if headed else {at: str(order) for order, at in enumerate(used, 1)}
    return Contents(
        pd.DataFrame({names[at]: columns[at][keep] for at in used}, dtype=object),
        numbers[keep],
        form,
        headerless=not headed,
        delimiter=delimiter,
        comments=[" ".join(filter(None, row)) for row in cells[:first]],
        skipped=[(rows, reason) for rows, reason in skipped if len(rows)],
    )
