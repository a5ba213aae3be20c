"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers.access import MAX_TABLE_BYTES, MAX_UNPACKED_BYTES, check_size, resolve_path
from geocr.readers.cells import Contents, from_cells
from geocr.readers.values import number_text

SUFFIXES = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_MAX_SHEET_CELLS = 60_000_000


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from python_calamine import CalamineError, CalamineWorkbook

    path = resolve_path(path)
    try:
        check_size(path.name, path.stat().st_size, MAX_TABLE_BYTES)
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                check_size(path.name, sum(i.file_size for i in archive.infolist()), MAX_UNPACKED_BYTES, "unpacks to")
        with path.open("rb") as file:
            yield CalamineWorkbook.from_filelike(file)
    except (CalamineError, OSError, zipfile.BadZipFile) as error:
        raise InputError(f"{path.name} cannot be read as a workbook ({error}). Save it again as .xlsx.") from error


def _check_extent(path: Path) -> None:
    """A sheet is held as a full rectangle, so one stray cell far from the table could exhaust memory."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            rows, letters = 0, {b"A"}
            with archive.open(name) as sheet:
                while block := sheet.read(2**24):
                    filled = re.findall(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', block)
                    letters.update(column for column, _ in filled)
                    rows = max(rows, int(filled[-1][1]) if filled else 0)
            last = max(letters, key=lambda column: (len(column), column))
            if rows * sum((letter - 64) * 26**at for at, letter in enumerate(reversed(last))) > _MAX_SHEET_CELLS:
                raise InputError(
                    f"{path.name} has a sheet that reaches column {last.decode()} and row {rows:,}, over the limit of "
                    f"{_MAX_SHEET_CELLS:,} cells. Delete stray cells far from the table, or save it as CSV."
                )


def sheet_names(path: Path) -> list[str]:
    with _opened(path) as book:
        return list(book.sheet_names)


def has_cells(path: Path, sheet: str) -> bool:
    with _opened(path) as book:
        _check_extent(path)
        return book.get_sheet_by_name(sheet).start is not None


def _text(cell: Any, timed: bool) -> str:
    if isinstance(cell, float):
        return number_text(float(f"{cell:.15g}"))  # as many digits as a spreadsheet shows
    if isinstance(cell, datetime):
        return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, date):
        return f"{cell} 00:00:00" if timed else str(cell)
    return str(cell)


def read_sheet(path: Path, sheet: str | None, label: str) -> Contents:
    with _opened(path) as book:
        _check_extent(path)
        rows = book.get_sheet_by_name(sheet or book.sheet_names[0]).to_python(skip_empty_area=False)
    columns, stored = {}, []
    for at, cells in enumerate(zip(*rows, strict=True)):
        kinds = set(map(type, cells))
        columns[at] = [cell if type(cell) is str else _text(cell, datetime in kinds) for cell in cells]
        stored.append(np.array([type(cell) in (float, int) or cell in ("", "NA") for cell in cells]))
    grid = pd.DataFrame(columns, index=np.arange(1, len(rows) + 1), dtype=object)
    contents = from_cells(grid, label, "worksheet")
    numeric = [grid[at].to_numpy()[contents.rows - 1] for at in columns if stored[at][contents.rows - 1].all()]
    contents.numeric = {
        name for name, cells in contents.frame.items() if any(np.array_equal(cells, other) for other in numeric)
    }
    return contents
