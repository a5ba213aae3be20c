"""Point-centred quarters: from each point, the nearest in each of four sectors.

The four sectors together hold as much ground as a circle whose radius is the root mean square of their distances.
So a point stands for such a circle with four neighbours in it.
"""

import re

import numpy as np
import pandas as pd

from geocr.readers.ledger import listed, quoted
from geocr.readers.names import key
from geocr.readers.scrutiny.neighbours import one_each
from geocr.readers.scrutiny.repeats import is_repeat, row_keys
from geocr.readers.table import Table

_COLUMN = re.compile(r"(?:q|d|dist|distance|distancia|quarter|quadrant|cuadrante)([1-4]|[ns][ewo])m?|([ns][ewo])m?")


def sign_of_sectors(
    table: Table, point: np.ndarray, distance: np.ndarray, offset: np.ndarray | None
) -> tuple[str, int]:
    """What shows that each neighbour is the nearest in its own sector, or ""; and the number of sectors.

    `offset` is each one's position from its point, where that is known.
    """
    if len(np.unique(point)) < 4:
        return "", 4
    rank = pd.Series(distance).groupby(point).rank(method="first").to_numpy()
    for spare in one_each(table, point):
        # A column that ranks the neighbours gives each label much the same rank at every point.
        if (pd.Series(rank).groupby(spare.codes).transform("median") == rank).mean() < 0.8:
            table.columns.meanings["quarter"] = spare.name
            return f"each point has one neighbour for each {quoted(spare.name)} ({listed(spare.labels, 8)})", len(
                spare.labels
            )
    if offset is not None and np.median(np.bincount(point)) == 4:
        again = is_repeat(row_keys(point, offset[:, 0] > 0, offset[:, 1] > 0))
        return "each point has one neighbour in each quarter of the compass" if again.mean() < 0.05 else "", 4
    return "", 4


def spread_like_quarters(point: np.ndarray, distance: np.ndarray) -> bool:
    """Four rows a point, in no order, whose nearer three are too near: true ones fill the last one's circle evenly."""
    if len(point) < 40 or (np.bincount(point)[point] != 4).any():
        return False
    rows = distance[np.argsort(point, kind="stable")].reshape(-1, 4)
    shares = np.sort(rows**2)[:, :3] / np.maximum(rows.max(axis=1, keepdims=True) ** 2, 1e-300)
    return bool((np.diff(rows) >= 0).all(axis=1).mean() < 0.5 and shares.mean() < 0.5 - 2 / np.sqrt(12 * shares.size))


def from_rows(table: Table, point: np.ndarray, distance: np.ndarray, points: int, sectors: int) -> np.ndarray:
    """Each point's radius, or NaN if it has no rows."""
    rows = np.bincount(point, minlength=points)
    table.refuse(
        rows[point] != sectors,
        f"this point does not have one row for each of the {sectors} quarters. Correct it. If a quarter was empty, "
        "search on until one is found: to drop the point would make density too high.",
        table.text("point"),
    )
    return np.where(rows > 0, np.sqrt(np.bincount(point, distance**2, points) / sectors), np.nan)


def from_map(points: np.ndarray, animals: np.ndarray) -> np.ndarray:
    """Each point's radius by the quarters of the compass, or NaN if one of them is empty."""
    squares = np.full((len(points), 4), np.inf)
    for own, place in zip(squares, points, strict=True):
        offset = animals - place
        np.minimum.at(own, 2 * (offset[:, 0] > 0) + (offset[:, 1] > 0), (offset**2).sum(axis=1))
    return np.where(np.isfinite(squares).all(axis=1), np.sqrt(squares.mean(axis=1)), np.nan)


def quarter_columns(table: Table, asked: bool) -> list[str]:
    """Four columns of distances, such as NE to NW. Unless `asked`, d1 to d4 may as well be the four nearest."""
    found = [
        name for name in table.frame if _COLUMN.fullmatch(key(name)) and (asked or not re.match(r"d\D*\d", key(name)))
    ]
    return found if len(found) == 4 else []
