"""Measuring observations from their lines and points, and reporting those that lie where they should not."""

from dataclasses import dataclass

import numpy as np
import shapely

from geocr.errors import InputError
from geocr.readers.distance.ground import Ground
from geocr.readers.distance.sightings import Recorded
from geocr.readers.ledger import Finding, counted
from geocr.readers.table import Table
from geocr.spatial import tracks
from geocr.spatial.crs import WGS84, parse_crs, transform_xy
from geocr.spelling import option
from geocr.units import format_length


@dataclass(frozen=True, eq=False)
class Placed:
    """For each observation: the nearest `piece` of its sampler (−1 with no position), and a `share` along it."""

    piece: np.ndarray
    share: np.ndarray
    distance: np.ndarray
    xy: np.ndarray


def north(crs: str | None, xy: np.ndarray) -> np.ndarray:
    """The grid bearing of true north, in degrees."""
    if crs is None or not len(xy):
        return np.zeros(len(xy))
    working = parse_crs(crs)
    assert working is not None
    ahead = transform_xy(transform_xy(xy, working, WGS84) + np.array([0, 1e-5]), WGS84, working)
    return np.degrees(np.arctan2(*(ahead - xy).T))


def _pieces(ground: Ground) -> np.ndarray:
    return shapely.points(ground.xy) if ground.legs is None else ground.legs.geometries


def nearest_piece(ground: Ground, xy: np.ndarray) -> np.ndarray:
    return tracks.nearest(_pieces(ground), xy)


def sighted_positions(table: Table, recorded: Recorded, xy: np.ndarray) -> np.ndarray:
    """Where a row has a range and bearing, its coordinates are the observer's. This gives the animal's."""
    sighted = np.isnan(recorded.distance) & np.isfinite(recorded.bearing + xy[:, 0])
    direction = np.radians(recorded.bearing[sighted] + north(table.context.crs, xy[sighted]))
    xy = xy.copy()
    xy[sighted] += recorded.range[sighted, None] * np.column_stack([np.sin(direction), np.cos(direction)])
    return xy


def place(
    table: Table, recorded: Recorded, xy: np.ndarray, ground: Ground, track: np.ndarray, own: np.ndarray
) -> Placed:
    """`track` is that of each piece, and `own` that of each observation. A recorded distance beats a measured one."""
    piece, share, distance = np.full(len(xy), -1), np.zeros(len(xy)), recorded.distance.copy()
    at = np.isfinite(xy[:, 0]) & (own >= 0) & ground.located
    _from_bearings(table, recorded, distance, ~at & (own >= 0), ground, track, own)
    if not at.any():
        return Placed(piece, share, distance, xy)
    if ground.legs is not None:
        feet = tracks.feet(ground.legs, track, xy[at], own[at])
        piece[at], share[at], away, measured, beyond = feet.leg, feet.share, feet.distance, feet.abeam, feet.beyond
    else:
        assert ground.xy is not None
        piece[at] = tracks.nearest_of_own(_pieces(ground), track, xy[at], own[at])
        away = measured = np.hypot(*(xy[at] - ground.xy[piece[at]]).T)
        beyond = np.zeros(len(away))
    unrecorded = np.isnan(distance[at])
    if unrecorded.all() and measured.max() < 1e-3:
        raise InputError(
            f"Every observation in {table.label} lies on its transect or point, so these are the observer's positions "
            "and give no distances. Add a distance column, or range with angle or bearing; or name the column with "
            f"{option('column', 'distance=NAME')}. {table.columns_sentence}"
        )
    usual = float(np.quantile(np.fmax(distance[at], measured), 0.75))
    far = _report_far(table.take(at), xy[at], away, usual, ground)
    _compare(table, distance[at], measured)
    if ground.legs is not None and unrecorded.any():
        _report_overlaps(table, ground.legs, track, usual)
    distance[at] = np.where(unrecorded, np.where(far, away, measured), distance[at])
    if (past := ~far & (beyond > max(0.05 * usual, 0.01))).any():
        table.context.warn(
            "observation-beyond-end",
            f"{Finding(table.label, '', '', table.rows[at][past]).where}: past the end of the line, by up to "
            f"{format_length(beyond[past].max())}. Each is kept, and measured from the line's extension. The area "
            "searched stops at the ends, so delete any that truly lay beyond.",
        )
    return Placed(piece, share, distance, xy)


def _from_bearings(
    table: Table,
    recorded: Recorded,
    distance: np.ndarray,
    unplaced: np.ndarray,
    ground: Ground,
    track: np.ndarray,
    own: np.ndarray,
) -> None:
    """With no position, a compass bearing still gives a distance from a line that is straight."""
    waiting = unplaced & np.isnan(distance) & np.isfinite(recorded.bearing)
    if (legs := ground.legs) is not None and waiting.any():
        heading = np.radians(legs.heading - north(table.context.crs, legs.start))
        for each in np.unique(own[waiting]):
            headings, rows = heading[track == each], waiting & (own == each)
            if np.abs(np.sin(headings - headings[0])).max() < np.radians(1):
                distance[rows] = np.abs(recorded.range[rows] * np.sin(np.radians(recorded.bearing[rows]) - headings[0]))
    table.refuse(
        waiting & np.isnan(distance),
        "a compass bearing needs the line's direction there. Add the observer's coordinates or a heading column; or, "
        f"if it is the angle from the line, give {option('column', 'angle=NAME')}.",
    )


def _report_far(table: Table, xy: np.ndarray, away: np.ndarray, usual: float, ground: Ground) -> np.ndarray:
    """Far is well beyond the `usual` distance, or somewhat beyond it and much nearer another sampler."""
    pieces = _pieces(ground)
    west, south, east, top = shapely.total_bounds(pieces)
    if np.median(away) > max(np.hypot(east - west, top - south), 20_000):
        raise InputError(
            f"The observations in {table.label} lie about {format_length(float(np.median(away)))} from their transects "
            "or points. Check the CRS of both layers."
        )
    closest = shapely.distance(pieces[tracks.nearest(pieces, xy)], shapely.points(xy))
    far = (away > 4 * usual) | ((away > 2.5 * usual) & (away > 3 * closest))
    if far.any():
        shown = np.array([format_length(metres) for metres in away[far]])
        table.context.warn(
            "observation-far",
            f"{counted(far.sum(), 'observation')} far from its own transect or point, where three in four are within "
            f"{format_length(usual)}: {Finding(table.label, '', '', table.rows[far], shown).where}. Check the id and "
            "position of each.",
        )
    return far


def _report_overlaps(table: Table, legs: tracks.Legs, track: np.ndarray, usual: float) -> None:
    """Two tracks side by side under one id are repeat visits, and the nearer one need not be the one walked."""
    middles = shapely.points((legs.start + legs.end) / 2)
    own, other = shapely.STRtree(legs.geometries).query(middles, "dwithin", 4 * usual)
    beside = own[(track[own] == track[other]) & (legs.line[own] != legs.line[other])]
    if legs.length[np.unique(beside)].sum() > 0.25 * legs.length.sum():
        table.context.warn(
            "tracks-overlap",
            "Lines that share an id run side by side, as tracks of repeat visits do. Observations were measured from "
            "the nearer, which shortens distances and inflates density. Give both layers a visit column.",
        )


def _compare(table: Table, recorded: np.ndarray, measured: np.ndarray) -> None:
    """Positions that follow the recorded distances at another scale betray a wrong unit."""
    both = np.isfinite(recorded)
    recorded, measured = recorded[both], measured[both]
    if len(recorded) < 5 or not np.ptp(recorded) or not np.ptp(measured) or np.corrcoef(recorded, measured)[0, 1] < 0.8:
        return
    if not 0.8 < (ratio := recorded.mean() / measured.mean()) < 1.25:
        table.context.warn(
            "distances-disagree",
            f"{table.label}: the recorded distances, which are used, are {ratio:.3g} times those measured from the "
            f"positions. Check {option('distance_unit')}.",
        )
