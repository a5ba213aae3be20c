"""The places at which histories are evaluated: the mesh's cells and, for a class that ranges far wider, merged ones.

The mesh must be fine enough for the class with the smallest sigma. On it, a class with six times that sigma would cost
thirty-six times as much, and gain nothing.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from geocr.survey.grid import Mesh

# A merged cell is about this share of its classes' sigma. While searching, it serves until it is the second share. Even
# that is finer than the mesh that such a class would be given on its own.
_PLANNED, _WIDEST = 1 / 4, 1 / 2.8
_LEAST_RATIO = 2.5  # of sigmas


class Places:
    """meshes: the session's own, and perhaps a merged one. Their cells, end to end, are the places.

    wide: which classes use the merged mesh. xy, log_area: of each place. used: classes × places.
    """

    def __init__(self, mesh: Mesh, sigma: np.ndarray, detections: float) -> None:
        """sigma: each class's least; all equal, to merge nothing. detections: the most that any animal has."""
        self.mesh, self.meshes, self.wide = mesh, [mesh], sigma >= _LEAST_RATIO * sigma.min()
        if self.wide.any():
            least = sigma[self.wide].min()
            # j detections narrow an animal's bell by √j.
            factor = round(min(least / sigma.min(), least * min(_PLANNED, 1 / math.sqrt(detections)) / mesh.grid.cell))
            self.wide &= factor > 1
        if self.wide.any():
            merged, self._into = mesh.merged(factor)
            self.meshes.append(replace(merged, xy=merged.xy + _towards_the_edge(mesh, merged, self._into)))
        self.xy = np.asfortranarray(np.concatenate([one.xy for one in self.meshes]))  # Each axis is read apart.
        self.log_area = np.log(np.concatenate([one.area for one in self.meshes]))
        self.used = (np.arange(len(self)) >= len(mesh)) == self.wide[:, None]

    def __len__(self) -> int:
        return len(self.xy)

    def finer_than(self, other: "Places") -> bool:
        """For any class."""
        own, others = (np.where(one.wide, one.meshes[-1].grid.cell, 0) for one in (self, other))
        return bool((own < others).any())

    def suit(self, sigma: np.ndarray) -> bool:
        return bool((self.meshes[-1].grid.cell <= _WIDEST * sigma[self.wide]).all())

    def in_cells(self, probability: sparse.csr_array) -> sparse.csr_array:
        """Rows × cells from rows × places. A merged cell's chance is shared by area."""
        if len(self.meshes) == 1:
            return probability
        (mesh, merged), cells = self.meshes, np.arange(len(self.mesh))
        shares = np.append(np.ones(len(mesh)), mesh.area / merged.area[self._into])
        return probability @ sparse.csr_array((shares, (np.append(cells, len(mesh) + self._into), np.tile(cells, 2))))


def _towards_the_edge(mesh: Mesh, merged: Mesh, into: np.ndarray) -> np.ndarray:
    """Small moves of the merged cells' points, which make their sum that of the cells themselves to second order.

    A centroid misses half the cell's spread times the integrand's curvature. Curvature is the change in slope between
    neighbours, and moving two neighbours' points apart adds just that. Inside, the moves cancel (Euler and Maclaurin).
    """
    moves, area, count = np.zeros((len(merged), 2)), merged.area, len(merged)
    for axis, (down, across) in enumerate([(0, 1), (1, 0)]):
        neighbour = merged.grid.find((merged.row, merged.column), (merged.row + down, merged.column + across))
        a = np.flatnonzero((neighbour >= 0) & (merged.column + across < merged.grid.columns))
        b = neighbour[a]
        missed = np.bincount(into, mesh.area * np.square(mesh.xy - merged.xy[into])[:, axis]) / 2
        # Each cell shares what it misses between its two neighbours, by their areas.
        share = missed / np.maximum(np.bincount(a, area[b], count) + np.bincount(b, area[a], count), 1e-300)
        gap = merged.xy[b, axis] - merged.xy[a, axis]
        push = (share[a] * area[b] + share[b] * area[a]) / np.copysign(
            np.maximum(np.abs(gap), merged.grid.cell / 2), gap
        )
        moves[:, axis] = (np.bincount(b, push, count) - np.bincount(a, push, count)) / area
    return np.clip(moves, -merged.grid.cell / 4, merged.grid.cell / 4)
