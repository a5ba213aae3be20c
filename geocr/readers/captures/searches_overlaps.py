"""Each detector's ground on each occasion, with the ground that two features of one search share counted once."""

import numpy as np
import pandas as pd
import shapely

from geocr.readers.captures.checks.seen import where
from geocr.readers.captures.searches_ground import MATTERS, SearchRows
from geocr.spatial.searched import as_searched
from geocr.survey.captures import Searched
from geocr.units import format_area, format_length


class Grounds:
    """Makes each detector's ground on each occasion from its rows, so that equal ground is the same object.

    In one search, ground that two polygons share was searched once, and a line that is there twice was walked once.
    """

    def __init__(self, rows: SearchRows) -> None:
        self._rows = rows
        self._shape = pd.factorize(shapely.to_wkb(shapely.normalize(rows.shapes)))[0]
        self._shapes = shapes = rows.shapes[np.unique(self._shape, return_index=True)[1]]
        self.is_area = bool(shapely.get_dimensions(shapes[0]) == 2)
        self.sizes = (shapely.area if self.is_area else shapely.length)(rows.shapes)
        self._overlapping: dict[int, set[int]] = {number: {number} for number in range(len(shapes))}
        if self.is_area:
            one, other = shapely.STRtree(shapes).query(shapes, "intersects")
            for a, b in np.column_stack([one, other])[~shapely.touches(shapes[one], shapes[other])].tolist():
                self._overlapping[a].add(b)
        self._left: dict[tuple[int, frozenset[int]], shapely.Geometry | None] = {}
        self._made: dict[tuple, Searched] = {}

    def _size(self, shape: shapely.Geometry | None) -> float:
        return 0.0 if shape is None else shape.area if self.is_area else shape.length

    def _without(self, number: int, earlier: frozenset[int]) -> shapely.Geometry | None:
        shape = self._shapes[number]
        if number in earlier or not earlier:
            return None if earlier else shape
        parts = shapely.get_parts(shape.difference(shapely.union_all(self._shapes[list(earlier)])))
        parts = parts[shapely.area(parts) > 1e-9 * shape.area]
        return shapely.multipolygons(parts) if len(parts) else None

    def searched(self, passes: pd.DataFrame, shape: tuple[int, int]) -> np.ndarray:
        """Traps × occasions. `passes` has a row, trap, occasion, search and effort. Shared ground goes to the first."""
        pieces: dict[tuple[int, int], list] = {}
        lost, whole = np.zeros(len(self._shape)), 0.0
        sizes = {}
        for _, search in passes.sort_values("effort", ascending=False, kind="stable").groupby("search"):
            done: set[int] = set()
            for row, trap, occasion in search[["row", "trap", "occasion"]].to_numpy().tolist():
                number = int(self._shape[row])
                key = number, frozenset(done & self._overlapping[number])
                if key not in self._left:
                    self._left[key] = self._without(*key)
                if key not in sizes:
                    sizes[key] = self._size(self._shapes[number]), self._size(self._left[key])
                whole, lost[row] = whole + sizes[key][0], lost[row] + sizes[key][0] - sizes[key][1]
                if self._left[key] is not None:
                    pieces.setdefault((trap, occasion), []).append(key)
                done.add(number)
        self._tell_of_overlaps(lost, whole)
        found = np.full(shape, None, object)
        for place, keys in pieces.items():
            if tuple(keys) not in self._made:
                self._made[tuple(keys)] = as_searched(*(self._left[key] for key in keys))
            found[place] = self._made[tuple(keys)]
        return found

    def _tell_of_overlaps(self, lost: np.ndarray, whole: float) -> None:
        table = self._rows.table
        if lost.sum() <= 1e-6 * whole:
            return
        fault = "overlaps another polygon" if self.is_area else "repeats another line"
        message = (
            f"{where(table, lost > 1e-9 * whole, self._rows.ids)}: this {fault} of the same search. The shared ground, "
            f"{(format_area if self.is_area else format_length)(lost.sum())} over all occasions, is counted once."
        )
        if lost.sum() > MATTERS * whole:
            remedy = f"If it was searched twice, give each search its own occasion, in a column of {table.label}."
            table.context.warn("searches-overlap", f"{message} {remedy}")
        else:
            table.context.ledger.remark(message)
