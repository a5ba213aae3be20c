"""Traps that are searched ground: their polygons or lines, with GPS jitter and overlaps taken out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geocr.errors import InputError
from geocr.readers.captures.checks.seen import where
from geocr.readers.captures.checks.traps import check_habitat
from geocr.readers.captures.sites import TrapRows
from geocr.readers.inputs import Inputs
from geocr.readers.table import Table
from geocr.spatial.searched import as_searched, is_log, steady
from geocr.spelling import option
from geocr.survey.captures import Recording, Searched
from geocr.units import format_area, format_length

_ID_WORDS = "plot", "parcela", "placette", "transect", "transecto", "track", "route", "ruta", "polygon", "polyid"
_MATTERS = 0.01  # the share of all the ground for which a fault deserves a warning
# A step in a log is a leap if it is this many times the usual one, and this many metres.
_LEAP_STEPS, _LEAP = 20, 200.0


@dataclass(frozen=True, eq=False)
class SearchRows(TrapRows):
    """Rows that are polygons or lines. `xy` is a point on each."""

    shapes: np.ndarray

    def take(self, which: np.ndarray) -> "SearchRows":
        return SearchRows(self.table.take(which), self.ids[which], self.xy[which], self.shapes[which])


def ground_kind(table: Table, detector: Recording | None) -> str | None:
    """What the traps are, "polygon" or "line", as the detector says or else as they look. None for points."""
    shaped = table.contents.geometry is not None or table.columns.coordinates() == ("wkt",)
    found = set(shapely.get_dimensions(table.locate(blank=True).shapes)) - {-1} if shaped else set()
    kind = "polygon" if 2 in found else "line" if 1 in found else None
    asked = detector and detector.searches
    if detector and asked and (kind is None or (kind, asked) == ("polygon", "line")):
        remedy = "Give the ground that was searched (in QGIS, Points to path joins points), or choose another detector."
        if table.contents.form == "GPX":
            remedy = (
                f"For the tracks of a file that also has waypoints, give {option('traps', 'PATH|layername=tracks')}."
            )
        raise InputError(
            f"{option('detector', detector.name)} needs {asked}s as traps, but {table.label} holds {kind or 'point'}s. "
            + (f"Use {option('detector', 'polygon')}." if kind else remedy)
        )
    if detector and kind and not asked and detector.name != "proximity":
        name = "polygon" if kind == "polygon" else "transect"
        raise InputError(
            f"{table.label} holds {kind}s, but {option('detector', detector.name)} is for points. Use "
            f"{option('detector', name)} if every find counts, or {option('detector', name + 'X')} if an animal can be "
            "found only once on an occasion."
        )
    return asked or kind


def read_search_rows(inputs: Inputs, table: Table, kind: str) -> SearchRows:
    """Rows with one id are one detector. A row with no id is one of its own."""
    ids = np.array([str(row) for row in table.rows], object)
    if table.has("trap", *_ID_WORDS):
        given = table.ids("trap", blank=True)
        ids = np.where(given == "", "row " + ids, given)
    table.columns.set_aside("x", "y", "longitude", "latitude")
    shapes = table.geometry(kind)
    table.refuse(shapely.length(shapes) == 0, "the line has no length. Draw it again, or delete the row.")
    table.context.ledger.check_table(table.label)
    if kind == "line":
        shapes = _as_walked(table, shapes)
    table.fix_covariates()
    rows = SearchRows(table, ids, shapely.get_coordinates(shapely.point_on_surface(shapes)), shapes)
    if (habitat := inputs.habitat()) is not None and not shapely.intersects(habitat, shapes).any():
        check_habitat(inputs, rows)
    return rows


def _as_walked(table: Table, lines: np.ndarray) -> np.ndarray:
    walked, leaps = lines.copy(), np.zeros(len(lines))
    for row, line in enumerate(lines):
        paths = [shapely.get_coordinates(part) for part in shapely.get_parts(line) if part.length > 0]
        walked[row] = shapely.MultiLineString([steady(path) for path in paths])
        for path in filter(is_log, paths):
            steps = np.hypot(*np.diff(path, axis=0).T)
            # A drawn route may have a finely drawn bend between long legs. A log is mostly short steps.
            long = steps[steps > max(_LEAP, _LEAP_STEPS * np.quantile(steps, 0.75))]
            leaps[row] += long.sum() if len(long) < 0.02 * len(steps) else 0
    before, after = shapely.length(lines).sum(), shapely.length(walked).sum()
    if after < 0.999 * before:
        table.context.say(
            f"GPS jitter was smoothed out of the tracks, which leaves {format_length(after)} of "
            f"{format_length(before)}."
        )
    if leaps.sum() > _MATTERS * after:
        shown = np.array([format_length(length) for length in leaps])
        table.context.warn(
            "track-leaps",
            f"{where(table, leaps > 0, shown)}: the track leaps this far between fixes, as when the receiver was off "
            f"or a fix was wild. That is {leaps.sum() / after:.0%} of all the length, and counts as searched. "
            "If it was "
            "not, split the track there or delete the fix.",
        )
    return walked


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
        if lost.sum() > _MATTERS * whole:
            remedy = f"If it was searched twice, give each search its own occasion, in a column of {table.label}."
            table.context.warn("searches-overlap", f"{message} {remedy}")
        else:
            table.context.ledger.remark(message)
