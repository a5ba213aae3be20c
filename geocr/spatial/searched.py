"""Searched ground as geometry: to and from the model's arrays, and a GPS log made into the line that was walked."""

import math

import numpy as np
import shapely

from geocr.survey.captures import Searched, Traps

# A line is a log if it has this many vertices, typically no farther apart than this many metres.
_FEWEST_FIXES, _LONGEST_STEP = 20, 30.0
# Fixes within a radius of their mean are one place. It is four times their error, within these limits in metres.
_RADII = 12.0, 40.0
# A line is left as it is if it would lose under this share of its length; or the second, if it has a pause.
_HARMLESS, _HARMLESS_PAUSES = 0.02, 0.002


def as_searched(*shapes: shapely.Geometry) -> Searched:
    """Polygons, or lines, as the ground of one detector."""
    parts = shapely.get_parts(np.array(shapes, object))
    if shapely.get_dimensions(parts[0]) == 1:
        return Searched(tuple(shapely.get_coordinates(part) for part in parts), False)
    oriented = [shapely.geometry.polygon.orient(part) for part in parts]
    return Searched(tuple(shapely.get_coordinates(ring) for ring in shapely.get_rings(oriented)), True)


def as_shape(ground: Searched) -> shapely.Geometry:
    """A multipart line or polygon. Each outer ring is followed by its holes."""
    if not ground.is_area:
        return shapely.MultiLineString(list(ground.paths))
    rings = np.array([shapely.linearrings(path) for path in ground.paths])
    return shapely.multipolygons(shapely.polygons(rings, indices=np.cumsum(shapely.is_ccw(rings)) - 1))


def detector_shapes(traps: Traps) -> np.ndarray:
    """Each detector as a point, or as all the ground that it covered on any occasion."""
    if traps.searched is None:
        return shapely.points(traps.xy)
    is_area, found = traps.grounds[0].is_area, []
    for row, effort in zip(traps.searched, traps.effort, strict=True):
        parts = shapely.get_parts(np.array([as_shape(ground) for ground in dict.fromkeys(row[effort > 0])], object))
        found.append(
            shapely.MultiPolygon(list(shapely.get_parts(shapely.union_all(parts))))
            if is_area
            else shapely.MultiLineString(list(parts))
        )
    return np.array(found, object)


def buffer_ground(ground: shapely.Geometry, radius: float) -> shapely.Geometry:
    """All that is within `radius` of a footprint, to about a hundredth of that."""
    parts = shapely.simplify(shapely.get_parts(ground), radius / 100)
    return shapely.union_all(shapely.buffer(parts, radius, quad_segs=12))


def footprint(*layouts: Traps) -> np.ndarray | shapely.Geometry:
    """Where these detectors were: the xy of points, or all the lines or polygons searched, which may overlap."""
    grounds = dict.fromkeys(ground for traps in layouts for ground in traps.grounds)
    if not grounds:
        return np.concatenate([traps.xy for traps in layouts])
    return shapely.geometrycollections(shapely.get_parts([as_shape(ground) for ground in grounds]))


def is_log(xy: np.ndarray) -> bool:
    """Whether a line's vertices look like a receiver's fixes, and not like the corners of a drawn route."""
    return len(xy) >= _FEWEST_FIXES and float(np.median(np.hypot(*np.diff(xy, axis=0).T))) < _LONGEST_STEP


def _means(fixes: list[tuple[float, float, int]], radius: float) -> list[tuple[float, float, int]]:
    """Each run of fixes that stay within `radius` of their mean, as that mean and their number."""
    found = []
    x, y, count = fixes[0]
    for next_x, next_y, more in fixes[1:]:
        if math.hypot(next_x - x, next_y - y) > radius:
            found.append((x, y, count))
            count = 0
        count += more
        x, y = x + (next_x - x) * more / count, y + (next_y - y) * more / count
    return [*found, (x, y, count)]


def steady(xy: np.ndarray) -> np.ndarray:
    """A log without the jitter that lengthens it, most of all where the searcher stood still. Other lines are kept."""
    if not is_log(xy):
        return xy
    # Jitter sets each fix off the straight way between its neighbours. Pauses may be a small part of the log.
    chord, fix = (xy[2:] - xy[:-2]) @ [1, 1j], (xy[1:-1] - xy[:-2]) @ [1, 1j]
    along = np.clip((fix * chord.conj()).real / np.maximum(np.abs(chord) ** 2, 1e-12), 0, 1)
    error = float(np.quantile(np.abs(fix - along * chord), 0.9)) / 2
    radius = min(float(np.clip(4 * error, *_RADII)), float(np.hypot(*np.ptp(xy, axis=0))) / 8)
    means = np.array(_means(_means([(x, y, 1) for x, y in xy.tolist()], radius), radius))
    smooth = np.vstack([xy[0], means[:, :2], xy[-1]])
    harmless = _HARMLESS_PAUSES if means[:, 2].max() > 4 * np.median(means[:, 2]) else _HARMLESS
    lengths = [np.hypot(*np.diff(line, axis=0).T).sum() for line in (xy, smooth)]
    return smooth if lengths[1] < (1 - harmless) * lengths[0] else xy
