"""What a map looks at: everything at once, and closer views where the ground is too small to see in that."""

import math

import numpy as np
import shapely

from geocr.outputs import Layer, Raster
from geocr.writers.symbols import geometry_kind, layer_values

# West, south, east, north.
Box = tuple[float, float, float, float]

MOST_VIEWS = 9
_LEAST_SEEN = 0.02  # the share of the map's square that the ground must fill
_LONGEST = 15  # in widths: a longer strip of ground is shown in pieces


def whole_view(raster: Raster | None, layers: list[Layer]) -> Box:
    """All but any backdrop. Activity centres are worth seeing large, so a wider region may run off their map too."""
    beyond = ("backdrop", "outline", "hatch") if raster and raster.ramp == "centres" else ("backdrop",)
    sizing = [layer for layer in layers if not (layer.style and layer.style.kind in beyond)]
    boxes = [layer.frame.total_bounds for layer in sizing] + ([raster.grid.bounds] if raster else [])
    corners = np.array([box for box in boxes if np.isfinite(box).all()] or [(0, 0, 1, 1)], dtype=float)
    (west, south), (east, north) = corners[:, :2].min(axis=0), corners[:, 2:].max(axis=0)
    margin = 0.03 * max(east - west, north - south) or 50.0
    return west - margin, south - margin, east + margin, north + margin


def close_views(ground: shapely.Geometry | None, whole: Box, layers: list[Layer]) -> tuple[list[Box], np.ndarray]:
    """Squares on the busiest sites, from north to south, and the x and y of the other sites. Often there is no need."""
    if ground is None or ground.area > _LEAST_SEEN * _side(whole) ** 2:
        return [], np.zeros((0, 2))
    boxes = np.array([box for site in _sites(ground) for box in _pieces(site)])
    sides, middles = (boxes[:, 2:] - boxes[:, :2]).max(axis=1), (boxes[:, :2] + boxes[:, 2:]) / 2
    if sides.max() > _side(whole) / 3:
        return [], np.zeros((0, 2))
    tree, busy = shapely.STRtree(shapely.box(*boxes.T)), np.zeros(len(boxes))
    for layer in (layer for layer in layers if geometry_kind(layer) == "point"):
        point, holder = tree.query(layer.frame.geometry.to_numpy())
        busy += np.bincount(holder, np.nan_to_num(layer_values(layer)[point], nan=1), len(boxes))
    order = np.argsort(-busy, kind="stable")
    shown = order[:MOST_VIEWS]
    shown = shown[np.lexsort((middles[shown, 0], -middles[shown, 1]))]
    # Sites of about one size are drawn to one scale.
    largest = sides[shown].max()
    halves = 0.53 * np.where(sides[shown] > largest / 3, largest, sides[shown])
    views = [(x - half, y - half, x + half, y + half) for (x, y), half in zip(middles[shown], halves, strict=True)]
    return views, middles[order[MOST_VIEWS:]]


def _side(box: Box) -> float:
    return max(box[2] - box[0], box[3] - box[1])


def _sites(ground: shapely.Geometry) -> list[shapely.Geometry]:
    """The parts of the ground, with those that are about as close as they are wide taken together."""
    parts = shapely.get_parts(ground)
    parts = parts[shapely.area(parts) > 0]
    around = shapely.buffer(shapely.convex_hull(parts), 2 * shapely.area(parts) / shapely.length(parts), quad_segs=2)
    groups = shapely.get_parts(shapely.union_all(around))
    part, group = shapely.STRtree(groups).query(shapely.point_on_surface(parts), "intersects")
    return [shapely.multipolygons(parts[part[group == index]]) for index in np.unique(group)]


def _pieces(site: shapely.Geometry) -> list[Box]:
    """Its bounds or, for a long strip, those of pieces across its longer side."""
    west, south, east, north = site.bounds
    width = 2 * site.area / site.length
    if _side(site.bounds) < _LONGEST * width:
        return [site.bounds]
    count = min(math.ceil(_side(site.bounds) / (5 * width)), 500)
    step = _side(site.bounds) / count
    left, bottom = (axis.ravel() for axis in np.meshgrid(np.arange(west, east, step), np.arange(south, north, step)))
    shapely.prepare(site)
    inside = shapely.dwithin(site, shapely.points(left + step / 2, bottom + step / 2), step / 2)
    pieces = shapely.intersection(
        site, shapely.box(left[inside], bottom[inside], left[inside] + step, bottom[inside] + step)
    )
    return [piece.bounds for piece in pieces if piece.area > 0] or [site.bounds]
