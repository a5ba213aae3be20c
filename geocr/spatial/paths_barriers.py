"""The ground that paths keep to: the habitat, cut by fences, and no more detailed than need be."""

import numpy as np
import shapely

from geocr.spatial.mesh import buffer_points
from geocr.spatial.paths import count_corners, polygons_of

_HALF_WIDTH = 0.005  # of the slit that a fence cuts, in metres
# A fence that stops within this many metres of the habitat's edge, or of another fence, was meant to reach it.
FENCE_GAP = 1.0
# Up to the first number of corners the habitat is taken as it is. It is simplified until it has at most the second.
_FEW_CORNERS, _MOST_CORNERS = 500, 5000


def all_around(xy: np.ndarray) -> shapely.Geometry:
    """Ground with no edge that matters."""
    return shapely.box(*(xy.min(axis=0) - 2e6), *(xy.max(axis=0) + 2e6))


def fence_gaps(fences: shapely.Geometry, habitat: shapely.Geometry) -> np.ndarray:
    """From each loose end of a fence in the habitat, the line to the nearest edge, other fence or other loose end."""
    lines = shapely.get_parts(shapely.line_merge(shapely.union_all(fences)))
    ends, owner = shapely.get_parts(shapely.boundary(lines), return_index=True)
    edge, tree, gaps = shapely.boundary(habitat), shapely.STRtree(lines), []
    shapely.prepare([edge, habitat])
    for end, own in zip(ends, owner, strict=True):
        # An enclosure's two ends are much nearer to each other than the fence is long.
        near = [edge, *(one for one in ends[owner == own] if 0 < 10 * one.distance(end) < lines[own].length)]
        reach = shapely.shortest_line(edge, end).length
        near += [lines[other] for other in tree.query(end, "dwithin", reach) if other != own]
        gap = min(shapely.shortest_line(near, end), key=lambda line: line.length)
        if gap.length > 0 and habitat.contains(end):
            gaps.append(gap)
    return np.array(gaps, object)


def slits_of(fences: shapely.Geometry, habitat: shapely.Geometry) -> shapely.Geometry:
    """What to cut from the habitat: a slit along each fence, and across each gap of under `FENCE_GAP` at its end."""
    gaps = fence_gaps(fences, habitat)
    lines = shapely.line_merge(shapely.union_all([fences, *gaps[shapely.length(gaps) < FENCE_GAP]]))
    return shapely.buffer(lines, _HALF_WIDTH, cap_style="square", join_style="mitre")


def with_corners_joined(habitat: shapely.Geometry) -> shapely.Geometry:
    """With a way through wherever two parts touch at a point, as the diagonal cells of a raster do."""
    xy, ring = shapely.get_coordinates(shapely.get_rings(polygons_of(habitat)), return_index=True)
    places, count = np.unique(xy[:-1][ring[1:] == ring[:-1]], axis=0, return_counts=True)
    if not len(shared := places[count > 1]):
        return habitat
    return shapely.union_all([habitat, *shapely.buffer(shapely.points(shared), _HALF_WIDTH, quad_segs=1)])


def simplified(
    habitat: shapely.Geometry, trap_xy: np.ndarray, reach: float, tolerance: float, most: int = _MOST_CORNERS
) -> tuple[shapely.Geometry, float]:
    """The habitat with few enough corners to find ways in, and by how many metres its edge may have moved.

    Beyond `reach` of every trap nothing is in the way. Nearer, the edge moves only if it has over `most`
    corners: by `tolerance`, or more if it must. No barrier is breached, no passage is closed, and each
    trap stays on its own side.
    """
    if count_corners(habitat) <= _FEW_CORNERS:
        return habitat, 0.0
    obstacles = polygons_of(shapely.difference(buffer_points(trap_xy, reach), habitat))
    pins = shapely.linestrings(np.stack([trap_xy, trap_xy + 1e-6], axis=1))
    moved, kept = 0.0, shapely.multipolygons(obstacles)
    while True:
        ground = shapely.difference(all_around(trap_xy), shapely.make_valid(kept))
        if count_corners(ground) <= most or moved > reach:
            return ground, moved
        moved = 1.6 * moved if moved else tolerance
        large = shapely.multipolygons(obstacles[shapely.minimum_bounding_radius(obstacles) > moved])
        kept = shapely.simplify(shapely.GeometryCollection([large, *pins]), moved)
        kept = shapely.multipolygons(polygons_of(kept))
