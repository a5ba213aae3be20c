"""Several files of one role, such as a trap file for each session, as one table whose rows still name their files."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.cells import Contents
from geocr.readers.ledger import quoted
from geocr.readers.names import COLUMNS, header_unit, key, named
from geocr.spatial.crs import parse_crs, transform

# The column that a joined table gains. It holds what sets the name of each row's file apart from the others.
FILE = "file"


class Row(int):
    """A row's number in a joined table. It is written as the row of its own file: `7 of traps_2024.csv`."""

    __slots__ = ()
    before: int
    file: str
    tag: str

    @property
    def own(self) -> int:
        return int(self) - self.before

    def __str__(self) -> str:
        return f"{self.own} of {self.file}"


def places(label: str, rows: np.ndarray) -> dict[str, list]:
    """The file and its own row number, for each of these rows of the table `label`."""
    return {
        "file": [row.file if isinstance(row, Row) else label for row in rows],
        "row": [row.own if isinstance(row, Row) else row for row in rows],
    }


def _in_common(words: list[list[str]]) -> int:
    """How many words all the lists begin with."""
    alike = [len(set(these)) == 1 for these in zip(*words, strict=False)]
    return [*alike, False].index(False)


def tags(names: Sequence[str]) -> list[str]:
    """The words by which the names differ.

    >>> tags(["traps_2023", "traps_2024"]), tags(["trapA", "trapB"])
    (['2023', '2024'], ['A', 'B'])
    """
    words = [re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)) for name in names]
    first = _in_common(words)
    last = _in_common([own[first:][::-1] for own in words])
    found = [" ".join(own[first : len(own) - last]) or name for own, name in zip(words, names, strict=True)]
    return found if len(set(found)) == len(found) else [f"{FILE} {at + 1}" for at in range(len(names))]


def _same_column(name: str, known: list[str], own: list[str]) -> str:
    """The name under which earlier files hold this column, though they may spell it otherwise."""
    others = [column for column in known if column not in own]
    if name in known or not others:
        return name
    usual = [tiers[0] for tiers in COLUMNS.values() if named(own, tiers[0]) == [name]]
    fitting = [column for column in others if key(column) == key(name)]
    fitting = fitting or [column for names in usual for column in named(others, names)]
    return fitting[0] if len(set(fitting)) == 1 else name


def _frames(pieces: list[Contents], labels: list[str]) -> list[pd.DataFrame]:
    known: list[str] = []
    frames = []
    for piece, label in zip(pieces, labels, strict=True):
        own = list(piece.frame)
        names = [_same_column(name, known, own) for name in own]
        for name, earlier in zip(own, names, strict=True):
            if header_unit(name) != header_unit(earlier):
                raise InputError(
                    f"{label} has {quoted(name)} where {labels[0]} has {quoted(earlier)}. Give both the same unit."
                )
        names = names if len(set(names)) == len(names) else own
        known += [name for name in names if name not in known]
        frames.append(piece.frame.set_axis(names, axis=1))
    return frames


def _geometry(pieces: list[Contents], labels: list[str]) -> np.ndarray | None:
    """In the CRS of the first file."""
    first, found = parse_crs(pieces[0].crs, labels[0]), []
    for piece, label in zip(pieces, labels, strict=True):
        crs = parse_crs(piece.crs, label)
        if (piece.geometry is None) != (pieces[0].geometry is None) or (crs is None) != (first is None):
            raise InputError(
                f"Of {labels[0]} and {label}, only one is a layer with a CRS. Give both as layers, or both as tables."
            )
        if piece.geometry is not None:
            found.append(transform(piece.geometry, crs, first) if crs and first else piece.geometry)
    return np.concatenate(found) if found else None


def _as_text(column: pd.Series) -> pd.Series:
    codes, texts = values.distinct(column)
    return pd.Series(texts[codes], dtype=object)


def join(pieces: list[Contents], labels: list[str], names: list[str]) -> Contents:
    """One table under another. A column that a file lacks is empty in its rows."""
    files = list(zip(pieces, labels, tags(names), strict=True))
    files = [file for file in files if len(file[0].rows)] or files[:1]
    pieces, labels = [file[0] for file in files], [file[1] for file in files]
    if odd := [label for piece, label, _ in files if piece.headerless != pieces[0].headerless]:
        raise InputError(f"Of {labels[0]} and {odd[0]}, only one has a header. Give both the same columns.")
    frames = _frames(pieces, labels)
    columns = list(dict.fromkeys(name for frame in frames for name in frame))
    numeric = {name for name in columns if all(name in frame and frame[name].dtype.kind in "iuf" for frame in frames)}
    for frame in frames:
        for name in set(columns) - numeric:
            frame[name] = _as_text(frame[name]) if name in frame else ""
    rows: list[Row] = []
    overlong: list[Row] = []
    skipped = []
    before = 0
    for piece, label, tag in files:
        numbered = type("Row", (Row,), {"__slots__": (), "before": before, "file": label, "tag": tag})
        rows += map(numbered, (piece.rows + before).tolist())
        overlong += map(numbered, (piece.overlong + before).tolist())
        skipped += [(np.array([numbered(at + before) for at in own], object), why) for own, why in piece.skipped]
        before += max(int(own.max(initial=0)) for own in (piece.rows, *(own for own, _ in piece.skipped)))
    return Contents(
        pd.concat([frame[columns] for frame in frames], ignore_index=True),
        np.array(rows, object),
        " and ".join(dict.fromkeys(piece.form for piece in pieces)),
        _geometry(pieces, labels),
        pieces[0].crs,
        pieces[0].headerless,
        pieces[0].delimiter,
        pieces[0].comments,
        skipped,
        np.array(overlong, object),
        numeric,
    )
