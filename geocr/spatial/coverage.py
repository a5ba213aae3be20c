"""The exact area and centroid of a polygon's part in each cell of a grid, by Green's theorem."""

import numpy as np
import shapely

from geocr.survey.grid import Grid, Mesh

_SLIVER = 1e-9


def _edges(geometry: shapely.Geometry, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The start and end of every edge, in columns and rows, running so that the inside counts positive."""
    polygons = shapely.get_parts(shapely.get_parts(geometry))
    polygons = shapely.orient_polygons(polygons[shapely.get_type_id(polygons) == 3], exterior_cw=True)
    xy, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    points = (xy - [grid.west, grid.north]) / [grid.cell, -grid.cell]
    joined = ring[1:] == ring[:-1]
    return points[:-1][joined], points[1:][joined]


def cut_at_lines(start: np.ndarray, end: np.ndarray, axis: int, lines: int) -> tuple[np.ndarray, ...]:
    """Split the edges wherever they cross one of the grid's lines 0..`lines` on this axis; with each piece's edge."""
    a, b = start[:, axis], end[:, axis]
    low = np.clip(np.floor(np.minimum(a, b)) + 1, 0, lines + 1)
    high = np.clip(np.ceil(np.maximum(a, b)) - 1, -1, lines)
    pieces = np.maximum(high - low + 1, 0).astype(np.intp) + 1
    edge = np.repeat(np.arange(len(a)), pieces)
    step = np.arange(len(edge)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    starts, ends, whole = start[edge], end[edge], edge
    later = np.flatnonzero(step)
    edge, step = edge[later], step[later] - 1
    line = np.where(b[edge] > a[edge], low[edge] + step, high[edge] - step)
    crossing = start[edge] + ((line - a[edge]) / (b - a)[edge])[:, None] * (end - start)[edge]
    crossing[:, axis] = line
    starts[later] = ends[later - 1] = crossing
    return starts, ends, whole


def cover(geometry: shapely.Geometry, grid: Grid) -> Mesh:
    """The cells of `grid` that `geometry` reaches, row by row, each with the area and centroid of its part inside.

    Only the cells that an edge passes through are worked out. Between two of them in a row, all are inside or all
    outside, so empty ground costs nothing.
    """
    start, end, _ = cut_at_lines(*_edges(geometry, grid), 1, grid.rows)
    start, end, _ = cut_at_lines(start, end, 0, grid.columns)
    corner = np.floor((start + end) / 2)
    within = (corner[:, 1] >= 0) & (corner[:, 1] < grid.rows) & (corner[:, 0] >= 0)
    corner = corner[within]
    (u0, v0), (u1, v1) = (start[within] - corner).T, (end[within] - corner).T
    # One column more collects the edges east of the grid.
    width = grid.columns + 1
    place = corner[:, 1].astype(np.int64) * width + np.minimum(corner[:, 0], grid.columns).astype(np.int64)
    edged, cell = np.unique(place, return_inverse=True)
    next_row = np.searchsorted(edged, (edged // width + 1) * width)

    def from_the_east(values: np.ndarray) -> np.ndarray:
        """For each cell with an edge, the sum over the edges in it and east of it in its row."""
        onward = np.append(np.cumsum(np.bincount(cell, values, len(edged))[::-1])[::-1], 0)
        return onward[:-1] - onward[next_row]

    def total(own: np.ndarray, to_the_west: np.ndarray) -> np.ndarray:
        """An edge adds `own` to the cell it is in, and `to_the_west` to every cell before that in its row."""
        return np.bincount(cell, own - to_the_west, len(edged)) + from_the_east(to_the_west)

    dv = v1 - v0
    share = total(dv * (u0 + u1) / 2, dv)
    cut = (share > _SLIVER) & (edged % width < grid.columns)
    u = total(dv * (u0 * u0 + u0 * u1 + u1 * u1) / 6, dv / 2)[cut] / share[cut]
    v = total(dv * (2 * u0 * v0 + u0 * v1 + u1 * v0 + 2 * u1 * v1) / 6, dv * (v0 + v1) / 2)[cut] / share[cut]

    # Each cell with an edge ends a run of whole cells, which may be empty.
    first = np.maximum(np.append(-1, edged)[:-1] + 1, edged // width * width)
    lengths = np.where(from_the_east(dv) > 0.5, edged - first, 0) + cut
    ends = np.cumsum(lengths)
    row, column = np.divmod(np.repeat(edged + cut - ends, lengths) + np.arange(lengths.sum()), width)
    inside, across, down = np.ones(len(row)), np.zeros(len(row)), np.zeros(len(row))
    at = ends[cut] - 1
    inside[at], across[at], down[at] = np.minimum(share[cut], 1), np.clip(u, 0, 1) - 0.5, np.clip(v, 0, 1) - 0.5
    return Mesh(grid, row, column, grid.centres(row + down, column + across), inside * grid.cell**2)
