"""The integral of any function of distance over searched ground, as weights on its values at a few distances.

The function is interpolated between the nodes, so its integral about a cell is linear in its values there. The weights
hold all the geometry, and are found once. An area becomes a walk round its edge: with F(r) the integral of k(ρ) ρ from
0 to r, the integral of k over a polygon is that of F(r) by the angle which the edge turns through (Green's theorem).
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree
from scipy.special import exprel

from geocr.methods.secr.model.arrays import distinct
from geocr.methods.secr.model.search.pieces import PLACES, SHARES, Pieces, winding
from geocr.methods.secr.model.tabulated.distances import Nodes

_BLOCK = 200_000  # the most pairs of a point and a cell in memory at once
_TILES_IN_REACH = 2.5
# Cell centres often lie exactly on a plot's edge, where its angle is undefined. A micrometre moves them off.
_NUDGE = np.array([1.1e-6, 0.7e-6]) * np.sqrt([1.01, 1.03])


def nodes_for(width: float, sharpness: float, reach: float) -> Nodes:
    """For a kernel that changes over `width` metres. They go far enough for the corners of every tile."""
    return Nodes(width, 0.08 / sharpness, 2.2 * reach + 4 * width)


def _tally(nodes: Nodes, dx: np.ndarray, dy: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Cells × nodes, from cells × points offsets in single precision, which are used up, and the points' masses."""
    four, count = np.empty((4, *dx.shape), np.float32), len(nodes.distances)
    np.square(dx, out=dx)
    dx += np.square(dy, out=dy)
    first = nodes.weigh(np.sqrt(dx, out=dx), four) + count * np.arange(len(dx))[:, None]
    four *= mass
    total = np.zeros(len(dx) * count + 3)
    for turn, weight in enumerate(four):
        total[turn : len(total) - 3 + turn] += np.bincount(first.ravel(), weight.ravel(), len(total) - 3)
    return total[:-3].reshape(len(dx), count)


def _offsets(cells: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    here, there = ((xy - points[0]).astype(np.float32) for xy in (cells, points))
    return there[:, 0] - here[:, :1], there[:, 1] - here[:, 1:]


def _level(squared: np.ndarray, nodes: Nodes) -> np.ndarray:
    """φ(r)/r², for a φ that rises like F. F/φ is nearly constant, so it loses far less in interpolation than F."""
    spread = 2 * nodes.scale**2
    return exprel(-squared / spread) / spread


@lru_cache(maxsize=4)
def _cumulation(nodes: Nodes) -> tuple[np.ndarray, np.ndarray]:
    """Two matrices of nodes × nodes, which turn k at the nodes into F and into F/φ there."""
    radii = nodes.distances
    known = radii[:-3]
    inner = (known[1:] + known[:-1])[:, None] / 2 + np.outer(np.diff(known), PLACES)
    rings = _tally(
        nodes, inner.astype(np.float32), np.zeros(inner.shape, np.float32), inner * np.outer(np.diff(known), SHARES)
    )
    integral = np.cumsum(np.pad(rings, ((1, 3), (0, 0))), axis=0)
    ratio = integral / np.maximum(radii**2 * _level(radii**2, nodes), 1e-300)[:, None]
    ratio[0, 0] = nodes.scale**2
    return integral, ratio


class Nearby:
    """Some searched ground in tiles, each with the cells within `reach` of it. `pairs` is the cost of `weights`."""

    def __init__(self, pieces: Pieces, cells: KDTree, reach: float) -> None:
        self._pieces, self._tree, self._reach = pieces, cells, reach
        xy = np.concatenate([pieces.xy, (pieces.edges.start + pieces.edges.end) / 2])
        first, tile = distinct(*((xy - xy.min(axis=0)) * _TILES_IN_REACH // reach).T)
        order, sizes = np.argsort(tile, kind="stable"), np.bincount(tile)
        starts = np.cumsum(sizes) - sizes
        low, high = np.minimum.reduceat(xy[order], starts), np.maximum.reduceat(xy[order], starts)
        self._members = np.split(order, starts[1:])
        self._middle, self._radius = (low + high) / 2, reach + np.hypot(*(high - low).T) / 2
        near = cells.query_ball_point(self._middle, self._radius, return_length=True)
        self.pairs = float(near @ np.bincount(tile, np.where(np.arange(len(xy)) < len(pieces.xy), 1, 4), len(first)))

    def find_cells(self) -> np.ndarray:
        """The cells, in order, that are near the ground or inside it."""
        tree, edges = self._tree, self._pieces.edges
        self._near = [
            np.array(tree.query_ball_point(middle, radius), np.int32)
            for middle, radius in zip(self._middle, self._radius, strict=True)
        ]
        self._inside, self._winding = np.zeros(0, np.int32), np.zeros(0)
        if len(edges.path):
            low, high = edges.start.min(axis=0), edges.start.max(axis=0)
            boxed = np.array(tree.query_ball_point((low + high) / 2, (high - low).max() / 2 + 1e-3, p=np.inf), np.int32)
            turns = winding(edges, self._pieces.times, tree.data[boxed] + _NUDGE)
            self._inside, self._winding = boxed[turns != 0], turns[turns != 0]
        reached = np.zeros(tree.n, bool)
        for cells in (*self._near, self._inside):
            reached[cells] = True
        self.cells = np.flatnonzero(reached)
        return self.cells

    def _blocks(self, first: int, stop: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Rows of the weights, their cells' places, and the members near them, from among `first` to `stop`."""
        for members, near in zip(self._members, self._near, strict=True):
            own = members[(members >= first) & (members < stop)] - first
            if len(own) and len(near):
                for cells in np.array_split(near, min(len(near), 1 + len(near) * max(len(own), 10) // _BLOCK)):
                    yield np.searchsorted(self.cells, cells), self._tree.data[cells], own

    def weights(self, nodes: Nodes) -> np.ndarray:
        """Cells × nodes, for the cells of `find_cells`."""
        pieces = self._pieces
        found = self._round_edges(nodes) if len(pieces.times) else np.zeros((len(self.cells), len(nodes.distances)))
        for rows, xy, own in self._blocks(0, len(pieces.xy)):
            found[rows] += _tally(nodes, *_offsets(xy, pieces.xy[own]), pieces.mass[own].astype(np.float32))
        return found

    def _round_edges(self, nodes: Nodes) -> np.ndarray:
        """F has stopped growing at the edges out of reach. Their angle is the whole turn, less the near ones'."""
        points, _, edges, times = self._pieces
        on_ratio, far_angle = np.zeros((len(self.cells), len(nodes.distances))), np.zeros(len(self.cells))
        far_angle[np.searchsorted(self.cells, self._inside)] = 2 * np.pi * self._winding
        for rows, xy, own in self._blocks(len(points), len(points) + len(times)):
            start, end = edges.start[own], edges.end[own]
            (ax, ay), (bx, by) = (corner.T[:, None] - (xy + _NUDGE).T[:, :, None] for corner in (start, end))
            swept = ax * by - ay * bx
            far_angle[rows] -= np.arctan2(swept, ax * bx + ay * by) @ times[own]
            along = (start + end) / 2 + PLACES[:, None, None] * (end - start)
            dx, dy = _offsets(xy, along.reshape(-1, 2))
            mass = np.tile(swept.astype(np.float32), 3) * np.outer(SHARES, times[own]).ravel().astype(np.float32)
            on_ratio[rows] += _tally(nodes, dx, dy, mass * _level(dx * dx + dy * dy, nodes))
        integral, ratio = _cumulation(nodes)
        found = on_ratio @ ratio
        found += np.outer(far_angle, integral[np.searchsorted(nodes.distances, self._reach)])
        return found
