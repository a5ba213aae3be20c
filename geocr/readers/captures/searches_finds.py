"""Finds, which are points near searched ground: the detector that each belongs to, and its place on that ground."""

import numpy as np
import pandas as pd
import shapely

from geocr.errors import InputError
from geocr.readers.captures.checks.seen import where
from geocr.readers.captures.parts import Records, Settings
from geocr.readers.table import Table
from geocr.readers.values import match_ids
from geocr.spatial.searched import as_shape
from geocr.spelling import option
from geocr.survey.captures import Traps
from geocr.units import format_length

# A find may be so many times as far off as nine in ten are, within these limits in metres: unremarked, and at all.
_USUAL, _POSSIBLE = (3, 20.0, 50.0), (6, 50.0, 250.0)


def require_finds(captures: Table, traps: Table) -> None:
    captures.require("animal")
    if not captures.located:
        raise InputError(
            f"{traps.label} is searched ground, so each row of {captures.label} needs the place of its find. "
            f"{captures.columns_sentence} Give points, or x and y columns. If only the plot of each find is known, "
            "give the plots' centres as point traps."
        )


def _nearest(traps: Traps, occasion: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each point's trap and occasion, and its way to that ground. An occasion of −1 stands for any."""
    assert traps.searched is not None
    shapes = {ground: as_shape(ground) for ground in traps.grounds}
    trap, when, way = np.full(len(points), -1), occasion.copy(), np.full(len(points), None, object)
    for number in np.unique(occasion):
        own = np.flatnonzero(occasion == number)
        worked = np.argwhere((traps.effort > 0) & ((np.arange(traps.effort.shape[1]) == number) | (number < 0)))
        if len(worked):
            grounds = np.array([shapes[ground] for ground in traps.searched[tuple(worked.T)]], object)
            nearest = shapely.STRtree(grounds).nearest(points[own])
            trap[own], when[own] = worked[nearest].T
            way[own] = shapely.shortest_line(points[own], grounds[nearest])
    return trap, when, way


def _as_named(table: Table, traps: Traps, occasion: np.ndarray, trap: np.ndarray, way: np.ndarray) -> bool:
    """Where lines run together, put a find on the one that its row names. False if no row names any."""
    assert traps.searched is not None
    named = match_ids(table.text("trap"), traps.ids)
    for row in np.flatnonzero((named >= 0) & (named != trap) & (trap >= 0)):
        if (ground := traps.searched[named[row], occasion[row]]) is not None:
            other = shapely.shortest_line(shapely.get_point(way[row], 0), as_shape(ground))
            if other.length < way[row].length + _USUAL[1]:
                trap[row], way[row] = named[row], other
    return bool((named >= 0).any())


def _limit(offset: np.ndarray, times: float, least: float, most: float) -> float:
    near = offset[offset < _POSSIBLE[2]]
    return float(np.clip(times * np.quantile(near, 0.9, method="lower") if len(near) else 0, least, most))


def place_finds(records: Records, traps: Traps, rows: Table, settings: Settings) -> Records:
    """Give each its trap, and the x and y of the nearest ground that was searched on its occasion."""
    xy = records.table.xy(like=rows)
    records, xy = records.take(~np.isnan(xy[:, 0])), xy[~np.isnan(xy[:, 0])]
    table, stated = records.table, records["occasion"].astype(int)
    trap, occasion, way = _nearest(traps, stated, shapely.points(xy))
    if traps.grounds[0].is_area or not table.has("trap") or not _as_named(table, traps, occasion, trap, way):
        table.columns.release("trap")  # the place decides
    offset = np.nan_to_num(shapely.length(way), nan=np.inf)
    shown = np.array(
        [
            f"{format_length(metres)} from {traps.ids[at]}" if at >= 0 else "nothing was searched then"
            for metres, at in zip(offset, trap, strict=True)
        ]
    )
    far = offset > _limit(offset, *_POSSIBLE)
    if settings.drop_off_effort:
        table.leave_out(far, "the find is far from any ground searched on its occasion")
    else:
        table.refuse(
            far,
            f"the find is far from any ground that {rows.label} has as searched on its occasion. Correct its place, "
            f"its CRS or its occasion, add the search, or give {option('drop_off_effort', True)} to leave such finds "
            "out.",
            shown,
        )
    if (doubtful := ~far & (offset > _limit(offset, *_USUAL))).any():
        table.context.warn(
            "find-off-ground",
            f"{where(table, doubtful, shown)}: the find is well off the searched ground, and is taken to be at the "
            "nearest place on it. Check its place. If it was a chance find outside the search, delete it, since it "
            "raises the density.",
        )
    end = shapely.get_point(way, 1)
    records = records.plus(trap=trap, occasion=occasion, x=shapely.get_x(end), y=shapely.get_y(end), offset=offset)
    return _one_by_one(records.take(~far), xy[~far], settings)


def _one_by_one(records: Records, xy: np.ndarray, settings: Settings) -> Records:
    """An exclusive search finds an animal once an occasion. Any other takes every find as independent."""
    table, detector, several = records.table, settings.detector, records["count"] > 1
    keys = pd.DataFrame({"animal": records["animal"], "occasion": records["occasion"]})
    if detector and detector.holds_animal:
        twice = keys.duplicated(keep=False).to_numpy() | several
        table.refuse(
            twice,
            f"the animal is found more than once on one occasion, which {option('detector', detector.name)} does not "
            f"allow. Correct a row, or use {option('detector', detector.name.removesuffix('X'))}.",
            records["animal"],
        )
        return records.take(~twice)
    repeated = keys.assign(x=xy[:, 0].round(2), y=xy[:, 1].round(2)).duplicated().to_numpy() | several
    if detector and repeated.any():
        table.context.warn(
            "finds-repeated",
            f"{where(table, repeated, records['animal'])}: the animal is found again at the same place on the same "
            "occasion. Each counts as an independent find, which makes sigma too small. Keep one row, with a count of "
            "1, for a latrine or for several samples of one scat.",
        )
    return records
