"""The ground that was surveyed, as pieces that each lie in one stratum: legs of lines, points, or rows of a table."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from geocr.readers.distance import measures
from geocr.readers.distance.measures import Units
from geocr.readers.ledger import counted
from geocr.readers.scrutiny.outliers import name_rows
from geocr.readers.table import Table
from geocr.spatial import tracks
from geocr.spatial.tracks import Legs
from geocr.spelling import option
from geocr.survey.transects import SurveyType
from geocr.units import format_length

_GPS_ERROR = 10.0  # metres
_SLIVER = 0.01  # the share of a line that may stray over a boundary unremarked


@dataclass(frozen=True, eq=False)
class Ground:
    """Each piece's `row` of the samplers' table, `effort`, and `stratum` (−1 outside them all).

    Lines have their `legs`, and points their `xy`. `drawn` says that effort is the length of the legs.
    """

    row: np.ndarray
    effort: np.ndarray
    stratum: np.ndarray
    legs: Legs | None = None
    xy: np.ndarray | None = None
    drawn: bool = False

    @property
    def located(self) -> bool:
        return self.legs is not None or self.xy is not None


def is_drawn(table: Table, kind: SurveyType) -> bool:
    """Whether geometry gives the samplers. Coordinate columns cannot draw a line."""
    return table.located and (kind == "point" or table.contents.geometry is not None or table.has("wkt"))


def read_ground(table: Table, kind: SurveyType, units: Units, track: np.ndarray, polygons: np.ndarray | None) -> Ground:
    """Rows of one `track` are parts or repeats of one sampler. With no `polygons` every piece is in stratum 0."""
    rows = np.arange(len(table))
    if not is_drawn(table, kind):
        effort = measures.line_effort(table, units) if kind == "line" else measures.point_effort(table, units)
        return Ground(rows, effort, np.zeros(len(table), dtype=np.intp))
    if kind == "point":
        xy = table.xy()
        return Ground(rows, measures.point_effort(table, units), _strata(xy, polygons), xy=xy)
    lines = table.geometry("line")
    table.refuse(shapely.length(lines) < 1e-3, "the line has no length. Draw it, or delete the row.")
    # A line drawn again under the same id is another visit to it.
    copy = pd.DataFrame({"track": track, "line": shapely.to_wkb(shapely.normalize(lines))}).groupby(["track", "line"])
    first = pd.Series(rows).groupby(copy.ngroup()).transform("first").to_numpy()
    passes = np.bincount(first, _passes(table, shapely.length(lines), units), len(table))
    legs = tracks.legs_of(np.where(first == rows, lines, np.full(len(rows), None)))
    if drawn := not _states_effort(table, units):
        _check_drawing(table, lines, legs)
    if polygons is not None:
        legs = tracks.split_at(legs, polygons)
    stratum = _strata((legs.start + legs.end) / 2, polygons)
    return Ground(legs.line, legs.length * passes[legs.line], stratum, legs, drawn=drawn)


def _check_drawing(table: Table, lines: np.ndarray, legs: Legs) -> None:
    """A GPS track is longer than the walk: its fixes zigzag about it, and now and then one lies far off."""
    length, steady = shapely.length(lines), tracks.steady_length(lines, _GPS_ERROR)
    remedy = f"or give the lengths walked in an effort column, with {option('effort_unit')}."
    if length.sum() > 1.03 * steady.sum():
        table.context.warn(
            "track-jitter",
            f"{name_rows(table, length > 1.03 * steady)}: the lines zigzag as GPS fixes do. They measure "
            f"{format_length(length.sum())}, but {format_length(steady.sum())} without the jitter, so density may be "
            f"{1 - steady.sum() / length.sum():.0%} too low. Simplify them to {_GPS_ERROR:g} m (in QGIS: Simplify), "
            f"{remedy}",
        )
    detour = np.bincount(legs.line, tracks.spikes(legs), len(table))
    if detour.sum() > 0.02 * length.sum():
        table.context.warn(
            "track-jitter",
            f"{name_rows(table, detour > 0)}: the line leaps to one far vertex and back, as at a stray GPS fix. That "
            f"adds {format_length(detour.sum())} to {format_length(length.sum() - detour.sum())}. "
            f"Delete the vertex, {remedy}",
        )


def _strata(xy: np.ndarray, polygons: np.ndarray | None) -> np.ndarray:
    return np.zeros(len(xy), dtype=np.intp) if polygons is None else tracks.polygon_of(xy, polygons)


def _states_effort(table: Table, units: Units) -> bool:
    return table.has("effort") and bool(units.effort or table.unit("effort"))


def _passes(table: Table, length: np.ndarray, units: Units) -> np.ndarray:
    """Effort for each metre of line. An effort column replaces the geometry's length only when its unit is known."""
    if not table.has("effort"):
        return measures.visits(table)
    if _states_effort(table, units):
        passes = measures.line_effort(table, units) / length
        if not table.settled("visits") and 0.8 < np.median(passes) < 1.25:  # it is the length of one visit
            passes = passes * measures.visits(table)
        if not 0.2 < (typical := float(np.median(passes))) < 100:
            message = (
                f"{table.label}: the effort column is {typical:.3g} times the lines' length. Check "
                f"{option('effort_unit')}."
            )
            table.context.warn("effort-differs", message)
        return passes
    passes = measures.visits(table)
    ratio = table.numbers("effort", blank=True) / np.maximum(length * passes, 1e-9)
    if not any((np.abs(ratio * unit - 1) < 0.02).all() for unit in (1, 1000, 1852)):
        table.context.warn(
            "effort-differs",
            f"{table.label}: effort is taken from the lines' length, with which the effort column disagrees. To use "
            f"the column, give {option('effort_unit')}; if it counts visits, give {option('column', 'visits=effort')}.",
        )
    return passes


def keep_whole(table: Table, ground: Ground, told: bool) -> Ground:
    """Undo the clipping that observations with no position cannot follow. `told` says that they name their stratum."""
    if ground.legs is None:
        return ground
    length = ground.legs.length
    shares = np.zeros((len(table), ground.stratum.max() + 2))  # the last column is outside
    np.add.at(shares, (ground.row, ground.stratum), length)
    inside = shares[:, :-1].sum(axis=1)
    if not inside.any():
        return ground
    main = shares[:, :-1].argmax(axis=1)
    crossing = shares[:, :-1].max(axis=1) < (1 - _SLIVER) * inside
    table.refuse(
        crossing & (not told),
        "the line crosses between strata, and the observations have no position to tell on which side they are. Give "
        "them coordinates or a region column, or split the line at the boundary.",
    )
    if (straying := (inside > 0) & (shares[:, -1] > _SLIVER * inside)).any():
        table.context.warn(
            "not-clipped",
            f"{table.label}: {format_length(shares[straying, -1].sum())} of {counted(straying.sum(), 'line')} is "
            "outside the region. It is kept as effort, as the observations have no position to clip them by.",
        )
    moved = (inside > 0)[ground.row] & ((ground.stratum < 0) | ~crossing[ground.row])
    return replace(ground, stratum=np.where(moved, main[ground.row], ground.stratum))


def report_clipping(table: Table, ground: Ground) -> None:
    outside = ground.stratum < 0
    if outside.all():
        return
    wholly = np.setdiff1d(ground.row[outside], ground.row[~outside])
    table.leave_out(np.isin(np.arange(len(table)), wholly), "it lies outside the region")
    if ground.legs is not None:
        cut = ground.legs.length[outside & ~np.isin(ground.row, wholly)].sum()
        if cut > 1e-3 * ground.legs.length.sum():
            crossing = np.isin(np.arange(len(table)), np.setdiff1d(ground.row[outside], wholly))
            message = (
                f"{name_rows(table, crossing)}: {format_length(cut)} of line is outside the region, and is "
                "not counted as effort."
            )
            table.context.warn("clipped", message)
