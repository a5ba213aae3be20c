"""Traps that are searched ground: their polygons or lines, with GPS jitter taken out."""

from dataclasses import dataclass

import numpy as np
import shapely

from geocr.errors import InputError
from geocr.readers.captures.checks.seen import where
from geocr.readers.captures.checks.traps import check_habitat
from geocr.readers.captures.sites import TrapRows
from geocr.readers.inputs import Inputs
from geocr.readers.table import Table
from geocr.readers.times import DAY
from geocr.spatial.searched import is_log, steady
from geocr.spelling import option
from geocr.survey.captures import Recording
from geocr.units import format_length

_ID_WORDS = "plot", "parcela", "placette", "transect", "transecto", "track", "route", "ruta", "polygon", "polyid"
MATTERS = 0.01  # the share of all the ground for which a fault deserves a warning
# A step in a log is a leap if it is this many times the usual one, and this many metres.
_LEAP_STEPS, _LEAP = 20, 200.0


@dataclass(frozen=True, eq=False)
class SearchRows(TrapRows):
    """Rows that are polygons or lines. `xy` is a point on each."""

    shapes: np.ndarray

    def take(self, which: np.ndarray) -> "SearchRows":
        return SearchRows(self.table.take(which), self.ids[which], self.xy[which], self.shapes[which])


def _drawn_as(table: Table) -> str | None:
    shaped = table.contents.geometry is not None or table.columns.coordinates() == ("wkt",)
    found = set(shapely.get_dimensions(table.locate(blank=True).shapes)) - {-1} if shaped else set()
    return "polygon" if 2 in found else "line" if 1 in found else None


def ground_kind(table: Table, detector: Recording | None) -> str | None:
    """What the traps are, "polygon" or "line", as the detector says or else as they look. None for points."""
    kind, asked = _drawn_as(table), detector.searches if detector else None
    if (
        asked
        and not kind
        and (not len(table) or (table.has("trap", *_ID_WORDS) and len(set(table.text("trap"))) < len(table)))
    ):
        return asked  # rows that share an id are vertices
    if detector and asked and (kind is None or (kind, asked) == ("polygon", "line")):
        remedy = "Give the ground that was searched, or its vertices in order under one id, or choose another detector."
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
    if inputs.has("deployments"):
        raise InputError(
            f"Deployments are for traps that stay out. Give each search its date or occasion in {table.label}, or give "
            f"{option('effort')}."
        )
    if not len(table):
        raise InputError(f"{table.label} has no rows. It must hold the ground that was searched.")
    ids = np.array([str(row) for row in table.rows], object)
    if table.has("trap", *_ID_WORDS):
        given = table.ids("trap", blank=True)
        ids = np.where(given == "", "row " + ids, given)
    table.columns.set_aside("x", "y", "longitude", "latitude")
    if _drawn_as(table):
        shapes = table.geometry(kind)
    else:
        first, shapes = _from_vertices(table, ids, kind)
        table, ids = table.take(first), ids[first]
    table.refuse(shapely.length(shapes) == 0, "the line has no length. Draw it again, or delete the row.")
    table.context.ledger.check_table(table.label)
    if kind == "line":
        shapes = _as_walked(table, shapes)
    table.fix_covariates()
    rows = SearchRows(table, ids, shapely.get_coordinates(shapely.point_on_surface(shapes)), shapes)
    if (habitat := inputs.habitat()) is not None and not shapely.intersects(habitat, shapes).any():
        check_habitat(inputs, rows)
    return rows


def _from_vertices(table: Table, ids: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each run of one id, session, occasion and date, and the shape that its points outline."""
    keys = [ids, *(table.text(meaning) for meaning in ("session", "occasion") if table.has(meaning))]
    if table.has("timestamp") and not table.has("occasion"):
        keys.append(table.times("timestamp").clock // DAY)
    new = np.r_[True, np.any([key[1:] != key[:-1] for key in keys], axis=0)]
    run, xy = np.cumsum(new) - 1, table.xy()
    few = np.bincount(run)[run] < (3 if kind == "polygon" else 2)
    table.refuse(few, f"this id has too few vertices in a row to make a {kind}. Sort the rows, or delete it.", ids)
    table.context.ledger.check_table(table.label)
    table.context.say(f"The points of each id in {table.label} are joined in order, as the vertices of a {kind}.")
    if kind == "line":
        return np.flatnonzero(new), shapely.linestrings(xy, indices=run)
    polygons = shapely.polygons(shapely.linearrings(xy, indices=run))
    table.refuse(new & ~shapely.is_valid(polygons)[run], "the outline crosses itself. Put its vertices in order.", ids)
    return np.flatnonzero(new), polygons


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
    if leaps.sum() > MATTERS * after:
        shown = np.array([format_length(length) for length in leaps])
        table.context.warn(
            "track-leaps",
            f"{where(table, leaps > 0, shown)}: the track leaps this far between fixes, as when the receiver was off "
            f"or a fix was wild. That is {leaps.sum() / after:.0%} of all the length, and counts as searched. If it "
            "was not, split the track there or delete the fix.",
        )
    return walked
