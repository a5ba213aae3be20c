"""Meshes for paths: cells that a barrier divides, and the steps between cells along which a resistance is summed."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from geocr.spatial.coverage import cut_at_lines
from geocr.spatial.mesh import StateSpace
from geocr.spatial.paths import Geodesics, polygons_of
from geocr.survey.grid import Grid, Mesh

# Steps in rows and columns. With their opposites they make 32 directions, none over 14.1° from the next, so that a
# way made of them is at most 0.76% longer than the straight line. Eight directions give 8%.
_OCTANT = ((1, 4), (1, 2), (2, 3))
_STEPS = (
    *((0, 1), (1, 0), (1, 1), (1, -1)),
    *(step for a, b in _OCTANT for step in ((a, b), (a, -b), (b, a), (b, -a))),
)
_LONGEST_STEP = 4.3  # in cells
_CORNERS_A_CELL = 4
_BLOCK = 100_000


def _boxes(grid: Grid, row: np.ndarray, column: np.ndarray) -> np.ndarray:
    west, east = (grid.west + grid.cell * edge for edge in (column, column + 1))
    south, north = (grid.north - grid.cell * edge for edge in (row + 1, row))
    return np.asarray(shapely.box(west, south, east, north))


def divided_space(outline: shapely.Geometry, mesh: Mesh) -> StateSpace:
    """A cell that the outline divides becomes one cell for each piece, and each has its point within its piece."""
    grid, boxes = mesh.grid, _boxes(mesh.grid, mesh.row, mesh.column)
    is_cut = mesh.area < (1 - 1e-9) * grid.cell**2
    cells, pieces = [np.flatnonzero(~is_cut)], [boxes[~is_cut]]
    cut = np.flatnonzero(is_cut)
    for own in np.split(cut, np.flatnonzero(np.diff(mesh.row[cut])) + 1) if len(cut) else ():
        strip = shapely.intersection(outline, shapely.box(*shapely.total_bounds(boxes[own])).buffer(1e-3, 1))
        parts = shapely.intersection(shapely.multipolygons(polygons_of(strip)), boxes[own])
        parts, owner = shapely.get_parts(parts, return_index=True)
        kept = shapely.area(parts) > 1e-9 * grid.cell**2
        cells.append(own[owner[kept]])
        pieces.append(parts[kept])
    order = np.argsort(cell := np.concatenate(cells), kind="stable")
    cell, shapes = cell[order], np.concatenate(pieces)[order]
    xy, area, part = mesh.xy[cell], mesh.area[cell], shapes[is_cut[cell]]
    middle = shapely.centroid(part)
    middle = np.where(shapely.contains(part, middle), middle, shapely.point_on_surface(part))
    xy[is_cut[cell]], area[is_cut[cell]] = shapely.get_coordinates(middle), shapely.area(part)
    return StateSpace(outline, Mesh(grid, mesh.row[cell], mesh.column[cell], xy, area), shapes)


class Steps(NamedTuple):
    """Straight steps from `tail` to `head`, which number a mesh's cells, then the sources, then some corners.

    metres: steps × patches, how far each runs in each patch of ground.
    """

    tail: np.ndarray
    head: np.ndarray
    metres: sparse.csr_array


def _neighbours(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    width = mesh.grid.columns + 10
    place = mesh.row.astype(np.int64) * width + mesh.column
    tails, heads = [], []
    for down, across in ((0, 0), *_STEPS):
        wanted = place + down * width + across
        first = np.searchsorted(place, wanted) if down or across else np.arange(len(place)) + 1
        last = np.searchsorted(place, wanted, side="right")
        for piece in range((last - first).max()):
            tails.append(np.flatnonzero(first + piece < last))
            heads.append(first[tails[-1]] + piece)
    none = [np.zeros(0, np.intp)]
    return np.concatenate(tails + none), np.concatenate(heads + none)


def _metres(start: np.ndarray, end: np.ndarray, patches: Mesh) -> sparse.csr_array:
    """Where a step strays off the patches, at the edge of the state space, the nearest patch counts."""
    grid, tree, blocks = patches.grid, KDTree(patches.xy), []
    start, end = ((xy - [grid.west, grid.north]) / [grid.cell, -grid.cell] for xy in (start, end))
    for at in range(0, len(start), _BLOCK):
        a, b, step = cut_at_lines(start[at : at + _BLOCK], end[at : at + _BLOCK], 0, grid.columns)
        a, b, within = cut_at_lines(a, b, 1, grid.rows)
        column, row = np.clip(np.floor((a + b) / 2), 0, [grid.columns - 1, grid.rows - 1]).astype(np.intp).T
        patch = grid.find((patches.row, patches.column), (row, column))
        patch[patch < 0] = tree.query(grid.centres(row[patch < 0], column[patch < 0]))[1]
        places = step[within].astype(np.int32), patch.astype(np.int32)
        lengths = np.hypot(*(b - a).T) * grid.cell + 1e-9
        blocks.append(sparse.csr_array((lengths, places), shape=(step[-1] + 1, len(patches))))
    return sparse.csr_array(sparse.vstack(blocks, format="csr"))


def _clear(tail: np.ndarray, head: np.ndarray, places: np.ndarray, space: StateSpace, ways: Geodesics) -> np.ndarray:
    """Which steps keep to the ground. One between two cells that adjoin always counts, though it may cut a corner."""
    assert space.pieces is not None
    edge, cell, clear = shapely.boundary(ways.ground), space.mesh.grid.cell, np.ones(len(tail), bool)
    shapely.prepare(edge)
    close = shapely.dwithin(edge, shapely.points(places), _LONGEST_STEP * cell)
    doubtful = np.flatnonzero(close[tail] | close[head])
    lines = shapely.linestrings(np.stack([places[tail[doubtful]], places[head[doubtful]]], axis=1))
    clear[doubtful] = ~shapely.intersects(edge, lines)
    of_cells = np.maximum(tail, head) < len(space.mesh)
    short = np.flatnonzero(~clear & of_cells & (np.abs(places[tail] - places[head]).max(1) < 2 * cell))
    shared = shapely.intersection(space.pieces[tail[short]], space.pieces[head[short]])
    clear[short] = shapely.intersects(ways.inner, shared)
    return clear


def _bends(ways: Geodesics | None, mesh: Mesh) -> np.ndarray:
    """The corners that ways on this mesh may go round, as places × 2. A ragged shore gives only a few for each cell."""
    if ways is None or not len(corners := ways.corners):
        return np.zeros((0, 2))
    distance, cell = KDTree(mesh.xy).query(corners)
    order = np.argsort(cell, kind="stable")
    rank = np.arange(len(order)) - np.searchsorted(cell[order], cell[order])
    return corners[order[(rank < _CORNERS_A_CELL) & (distance[order] < mesh.grid.cell)]]


def steps_on(space: StateSpace, sources: np.ndarray, patches: Mesh, ways: Geodesics | None) -> Steps:
    """The steps that keep to the `ways`: between neighbouring cells, and from each source and corner to those near."""
    mesh, cells, bends = space.mesh, len(space.mesh), _bends(ways, space.mesh)
    places = np.concatenate([mesh.xy, sources, bends])
    places = ways.inside(places) if ways else places
    ends = np.delete(np.arange(len(places)), slice(cells, cells + len(sources)))
    reach = KDTree(places[:cells]).query(places[cells:])[0] + _LONGEST_STEP * mesh.grid.cell
    near = KDTree(places[ends]).query_ball_point(places[cells:], reach)
    start, end = cells + np.repeat(np.arange(len(near)), list(map(len, near))), ends[np.concatenate(near)]
    once = (start < cells + len(sources)) | (end < start)
    tail, head = _neighbours(mesh)
    tail, head = np.append(tail, start[once]), np.append(head, end[once])
    if ways:
        clear = _clear(tail, head, places, space, ways)
        tail, head = tail[clear], head[clear]
    return Steps(tail, head, _metres(places[tail], places[head], patches))
