"""Plots cut to the strata and freed of overlaps, and the animals in them."""

from dataclasses import dataclass

import numpy as np
import shapely

# A share of a plot that is only a slip of the pen or of a reprojection.
_SLIVER = 1e-6


@dataclass(frozen=True, eq=False)
class Pieces:
    """The part of each `plot` that lies in each `stratum`, both counting from 0."""

    polygons: np.ndarray
    plot: np.ndarray
    stratum: np.ndarray


def without_overlaps(polygons: np.ndarray) -> np.ndarray:
    """Ground that plots share goes to the westernmost of them, so that the order of rows does not matter."""
    rank = np.argsort(np.lexsort(shapely.bounds(polygons).T[::-1]))
    later, earlier = shapely.STRtree(polygons).query(polygons, "intersects")
    pairs = rank[earlier] < rank[later]
    later, earlier = later[pairs], earlier[pairs]
    pairs = ~shapely.touches(polygons[later], polygons[earlier])
    trimmed = polygons.copy()
    for plot in np.unique(later[pairs]):
        trimmed[plot] = polygons[plot] - shapely.union_all(polygons[earlier[pairs & (later == plot)]])
    return trimmed


def cut_to_strata(polygons: np.ndarray, strata: np.ndarray | None) -> Pieces:
    """With no strata, each plot that has an area is one piece."""
    if strata is None:
        plot, stratum, cut = np.arange(len(polygons)), np.zeros(len(polygons), int), polygons
    else:
        stratum, plot = shapely.STRtree(polygons).query(strata, "intersects")
        order = np.lexsort((stratum, plot))
        stratum, plot = stratum[order], plot[order]
        shapely.prepare(strata)
        cut = polygons[plot]
        crossing = ~shapely.contains(strata[stratum], cut)
        cut[crossing] = shapely.intersection(cut[crossing], strata[stratum[crossing]])
    for mixed in np.flatnonzero(shapely.get_type_id(cut) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(cut[mixed])
        cut[mixed] = shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
    real = shapely.area(cut) > _SLIVER * shapely.area(polygons)[plot]
    return Pieces(cut[real], plot[real], stratum[real])


def holder_of(points: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    """For each point, the one polygon that holds it, or -1. A point on a shared edge goes to the first."""
    polygon, point = shapely.STRtree(points).query(polygons, "intersects")
    holder = np.full(len(points), len(polygons))
    np.minimum.at(holder, point, polygon)
    return np.where(holder < len(polygons), holder, -1)


def share_inside(xy: np.ndarray, radius: np.ndarray, outline: shapely.Geometry) -> np.ndarray:
    """The share of each circle, centred inside the outline, that lies inside it."""
    points, share = shapely.points(xy), np.ones(len(xy))
    crossing = shapely.distance(outline.boundary, points) < radius
    circles = shapely.buffer(points[crossing], radius[crossing], quad_segs=32)
    share[crossing] = shapely.area(shapely.intersection(circles, outline)) / shapely.area(circles)
    return share
