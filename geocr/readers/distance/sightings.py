"""What a table of observations records of each: its distance in any of the usual ways, and its cluster's size."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers.distance import bands
from geocr.readers.distance.measures import Units, metres
from geocr.readers.distance.observers import Paired
from geocr.readers.ledger import quoted
from geocr.readers.table import Table
from geocr.spelling import option
from geocr.survey.transects import Detections, SurveyType

_PERPENDICULAR = ("distperp", "distanceperpendiculaire", "perpdistance", "distanceperp", "perpendicular")
_RANGE = ("radial", "radialdistance", "raddist", "radialdist", "sightingdistance", "distanciaradial")
_ANGLE = ("sightingangle", "angulo", "winkel", "hoek", "vinkel", "angolo", "kulma", "sudut")
_BEARING = ("azimuth", "azimut", "rumbo")


@dataclass(frozen=True, eq=False)
class Recorded:
    """Metres and degrees, NaN where a row has none.

    `distance` is from the line or point. A `range` with a compass `bearing` still needs the line, to give one.
    """

    distance: np.ndarray
    interval: np.ndarray | None
    range: np.ndarray
    bearing: np.ndarray

    @property
    def binned_if_any(self) -> np.ndarray:
        """False for a row with no bin, where the others have bins."""
        return np.ones(len(self.distance), bool) if self.interval is None else np.isfinite(self.interval[:, 0])


def has_distances(table: Table) -> bool:
    found = table.has("distance", *_PERPENDICULAR) or table.has("distbegin") or table.has("range", *_RANGE)
    return found or bands.has_bands(table, direct=False)


def read_distances(table: Table, kind: SurveyType, units: Units) -> Recorded:
    blank = np.full(len(table), np.nan)
    distance, reach, bearing, direct = blank.copy(), blank, blank, table.has("distance", *_PERPENDICULAR)
    sighted = table.has("range", *_RANGE) and (kind == "point" or not direct or _has_direction(table))
    # Mapped positions say more than bands do, unless the options ask for those.
    if (direct or units.bins or table.settled("band") or not table.located) and bands.has_bands(table, direct):
        edges = bands.read_bands(table, units)
        return Recorded(edges.mean(axis=1), edges, blank, blank)
    if direct and table.find("distance") == table.find("range"):
        direct = False
    if sighted:
        reach = metres(table, "range", units)
    elif direct and kind == "line" and _is_radial(table):
        reach, direct, sighted = metres(table, "distance", units), False, True
    if direct:
        distance = _unsigned(table, metres(table, "distance", units, None if kind == "line" else 0))
    if sighted and kind == "point":
        distance = np.where(np.isnan(distance), reach, distance)
    elif sighted:
        angle, bearing = _directions(table)
        distance = np.where(np.isnan(distance), np.abs(reach * np.sin(np.radians(angle))), distance)
        lacking = np.isnan(distance) & (np.isnan(reach) != np.isnan(bearing))
        table.refuse(lacking, "a range needs its angle or bearing, and the reverse. Fill in the other.")
    interval = _intervals(table, distance, units)
    if interval is not None:
        distance = np.where(np.isnan(distance), interval.mean(axis=1), distance)
    return Recorded(distance, interval, reach, bearing)


def _has_direction(table: Table) -> bool:
    return table.has("angle", *_ANGLE) or table.has("bearing", *_BEARING)


def _is_radial(table: Table) -> bool:
    """A plain `distance` beside an angle is the distance along that angle, except in a flatfile, which defines it."""
    column = table.require("distance")
    if table.role == "flatfile" or table.settled("distance") or "perp" in column.lower() or not _has_direction(table):
        return False
    table.context.warn(
        "distance-taken-as-radial",
        f"{table.label} has a direction beside {quoted(column)}, so that is taken as the distance from the observer. "
        f"If it is already perpendicular, give {option('column', f'distance={column}')}; if not, "
        f"{option('column', f'range={column}')}.",
    )
    return True


def _unsigned(table: Table, distance: np.ndarray) -> np.ndarray:
    if (negative := distance < 0).any():
        if negative.sum() < 0.1 * np.isfinite(distance).sum():
            message = "the distance is negative. Correct it, or leave it empty if it was not measured."
            table.refuse(negative, message, table.text("distance"))
        table.context.warn("signed-distances", f"{table.label}: negative distances are taken as left of the line.")
    return np.abs(distance)


def _degrees(table: Table, meaning: str) -> np.ndarray:
    found = table.numbers(meaning, blank=True, minimum=-360)
    table.refuse(found > 360, f"{quoted(table.require(meaning))} is over 360 degrees. Correct it.")
    if np.isfinite(found).sum() >= 10 and np.nanmax(np.abs(found)) < 6.3 and np.nanmax(found % 1) > 0:
        raise InputError(f"{table.label}: {quoted(table.require(meaning))} looks like radians. Give it in degrees.")
    return found


def _directions(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The angle from the line where it is known, and otherwise the compass bearing."""
    blank = np.full(len(table), np.nan)
    if table.has("angle", *_ANGLE):
        return _degrees(table, "angle"), blank
    if not table.has("bearing", *_BEARING):
        raise InputError(
            f"{table.label} has a range but no direction. {table.columns_sentence} Add angle (degrees from the line) "
            f"or bearing (degrees from true north), or name it with {option('column', 'angle=NAME')}."
        )
    bearing = _degrees(table, "bearing")
    if table.has("heading", "course", "cap"):
        return bearing - _degrees(table, "heading"), blank
    return blank, bearing


def _intervals(table: Table, distance: np.ndarray, units: Units) -> np.ndarray | None:
    if not (table.has("distbegin") or table.has("distend")):
        return None
    near, far = metres(table, "distbegin", units), metres(table, "distend", units)
    near, far = _completed(near, far, distance)
    near[_open_ended(near, far, distance)] = np.nan
    lacking = (np.isnan(near) | np.isnan(far)) & ~(np.isnan(near) & np.isnan(far) & np.isnan(distance))
    table.refuse(lacking, "the bin lacks distbegin or distend. Fill in both.")
    table.refuse(near >= far, "distbegin is not below distend. Correct the bin.")
    outside = (near < far) & ((distance < near * (1 - 1e-6)) | (distance > far * (1 + 1e-6)))
    table.refuse(outside, "the distance lies outside its own bin, distbegin to distend. Correct one or the other.")
    return np.column_stack([near, far])


def _open_ended(near: np.ndarray, far: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """The rows of a last bin that starts where the others end."""
    return np.isnan(far) & np.isnan(distance) & (near >= np.nanmax(far, initial=0)) & (near > 0)


def _completed(near: np.ndarray, far: np.ndarray, distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row with one edge, or only a distance, takes the bin of other rows that fits it, if just one does."""
    whole = np.isfinite(near + far)
    bins = np.unique(np.c_[near, far][whole], axis=0)
    near, far = near.copy(), far.copy()
    for at in np.flatnonzero(~whole):
        if np.isnan(near[at]) and np.isnan(far[at]):
            fits = ((bins[:, 0] < distance[at]) | (bins[:, 0] == 0)) & (distance[at] <= bins[:, 1])
        else:
            fits = (bins[:, 0] == near[at]) | (bins[:, 1] == far[at])
        if fits.sum() == 1:
            near[at], far[at] = bins[fits][0]
    return near, far


def are_detections(table: Table, measured: np.ndarray, paired: Paired | None = None) -> np.ndarray:
    """The rows to use. One with no distance only marks a sampler as surveyed, unless it names an object or a size."""
    claimed = np.zeros(len(table), dtype=bool)
    if table.has("size"):
        claimed |= table.numbers("size", blank=True) > 0
    if table.has("object"):
        claimed |= table.ids("object", blank=True) != ""
    lost = ~measured & (claimed | (table.role != "flatfile"))
    if table.columns.meanings.get("band"):
        table.leave_out(beyond := bands.is_open(table), "its band has no far edge", warn=False)
        lost &= ~beyond
    elif table.columns.meanings.get("distbegin"):
        table.leave_out(
            beyond := ~measured & np.isfinite(table.numbers("distbegin", blank=True)),
            "its bin has no far edge",
            warn=False,
        )
        lost &= ~beyond
    if paired:
        seen = paired.seen_by.any(axis=1)
        table.leave_out(measured & ~seen, "neither observer detected it")
        measured, lost = measured & seen, seen & ~measured & (lost | ~claimed)
    table.leave_out(lost, "the distance is missing (if an animal was seen there, density is underestimated)")
    if not paired and table.has("detected") and table.role == "flatfile":
        missed = measured & (table.numbers("detected", blank=True) == 0)
        table.leave_out(missed, f"detected is 0 (for two observers, give {option('observers', 'independent')})")
        measured = measured & ~missed
    return measured


def detections(
    table: Table,
    sampler: np.ndarray,
    distance: np.ndarray,
    interval: np.ndarray | None,
    inherited: pd.DataFrame,
    paired: Paired | None = None,
) -> Detections:
    """`table` has only the rows to use, and `inherited` their samplers' covariates."""
    size = None
    if table.has("size"):
        size = table.numbers("size", minimum=0)
        table.refuse(size == 0, "the cluster's size is 0. Correct it, or delete the row if nothing was seen.")
    elif table.has("count"):
        column = table.require("count")
        message = f"Each row of {table.label} counts as one animal. If {quoted(column)} is its cluster size, give "
        table.context.warn("size-not-used", f"{message}{option('column', f'size={column}')}.")
    if not paired and table.has("object"):
        ids = table.ids("object", blank=True)
        repeat = table.text("repeat") if table.columns.meanings.get("repeat") else ""
        again = pd.DataFrame({"id": ids, "at": sampler, "in": repeat, "distance": distance}).duplicated().to_numpy()
        message = (
            "this object is listed twice. Keep one row for each detection; or, if the rows are those of two observers, "
            f"give {option('observers', 'independent')} or trial."
        )
        table.refuse(again & (ids != ""), message, ids)
    covariates, *second = (
        own.join(inherited.reset_index(drop=True).drop(columns=list(own), errors="ignore"))
        for own in (paired.covariates() if paired else [table.covariates()])
    )
    origin = np.array([f"{table.label}, row {row}" for row in table.rows], dtype=object)
    return Detections(
        sampler, distance, size, interval, covariates, origin, paired.seen_by if paired else None, *second
    )
