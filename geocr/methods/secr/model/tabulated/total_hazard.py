"""The hazard summed over traps, in every place."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from geocr.methods.secr.model.memory import require_memory
from geocr.methods.secr.model.tabulated.distances import Nodes, Ways, fours
from geocr.methods.secr.model.tabulated.hazard_sums import HazardSums
from geocr.methods.secr.model.tabulated.places import Places
from geocr.parallel import in_threads
from geocr.survey.grid import Mesh

_BLOCK_PAIRS = 24_000  # keeps a block's arrays in the processor's cache
_PAIRS_WORTH_THREADS = 1_000_000


class TotalHazard:
    """The linear map from the hazard at the nodes to each of the `sums` in each cell.

    Its matrix, cells × (weightings × nodes), holds the interpolation weights already added over the traps within
    `reach` metres. So its size, and the cost of an evaluation, do not depend on the number of traps. Only where the
    traps must stay apart is it sparse, with four weights for each pair of a trap and a cell.
    """

    def __init__(
        self,
        sums: HazardSums,
        conditions: int,
        trap_xy: np.ndarray,
        places: Places,
        nodes: Nodes,
        reach: float,
        ways: Ways | None,
    ) -> None:
        self.reach = reach
        self._sums, self._nodes, self._xy, self._trap_xy, self._ways = sums, nodes, places.xy, trap_xy, ways
        blocks, radius = [], 0.0
        for mesh, start in zip(places.meshes, (0, len(places.mesh)), strict=False):
            own, own_radius = _blocks(mesh, trap_xy, reach + (ways.slack if ways else 0))
            blocks += [(start + cells, traps) for cells, traps in own]
            radius = max(radius, own_radius)
        self._width = nodes.count_to(reach + 2 * radius)
        self._fours = fours(sums.groups * self._width)
        # (sums × weightings) × conditions: the mixture of the conditions' hazards that each weighting adds up.
        at = sums.total * sums.weightings + sums.weighting, sums.row
        self._mixture = sparse.csr_array((sums.weight, at), shape=(sums.count * sums.weightings, conditions))
        self._mixture_transposed = self._mixture.T

        pairs, columns = sum(len(cells) * len(traps) for cells, traps in blocks), sums.weightings * self._width
        size = 130 * pairs if sums.by_trap else 8 * len(places) * columns
        require_memory(size + 8 * sums.count * (8 * len(places) + 2 * columns), places.mesh)
        if sums.by_trap:
            order = np.argsort(np.concatenate([cells for cells, _ in blocks]))
            self._table = sparse.vstack(_each(self._block, blocks, pairs), format="csr")[order]
        else:
            self._table = np.empty((len(places), columns))
            _each(self._fill, blocks, pairs)

    def apply(self, hazard: np.ndarray) -> np.ndarray:
        """Sums × cells, from the hazard as conditions × nodes."""
        mixed = (self._mixture @ hazard[:, : self._width]).reshape(self._sums.count, -1)
        return np.maximum(_product(mixed, self._table.T), 0, order="C")

    def add_transpose(self, by_sum: np.ndarray, by_hazard: np.ndarray) -> None:
        """Add to `by_hazard` (conditions × nodes) the derivatives that follow from `by_sum` (sums × cells)."""
        by_mixed = _product(by_sum, self._table)
        by_hazard[:, : self._width] += self._mixture_transposed @ by_mixed.reshape(-1, self._width)

    def _stencils(self, cells: np.ndarray, traps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The interpolation weights of a block, and their columns in the matrix. Both are cells × traps × 4."""
        weights, shift = np.empty((len(cells), len(traps), 4)), self._sums.trap_group[traps] * self._width
        if self._ways:
            # A near trap may be far by the path. Beyond the matrix's last node the hazard counts as 0.
            first = self._nodes.weigh(self._ways.lengths.T[np.ix_(cells, traps)], np.moveaxis(weights, 2, 0))
            node = fours(len(self._nodes.distances)).take(first, axis=0)
            weights *= node < self._width
            return weights, np.minimum(node, self._width - 1) + shift[:, None].astype(np.int32)
        here, there = (
            (xy - self._xy[cells[0]]).T.astype(np.float32, order="C") for xy in (self._xy[cells], self._trap_xy[traps])
        )
        first = self._nodes.locate(here[0, :, None] - there[0], here[1, :, None] - there[1], weights)
        return weights, self._fours.take(first + shift if self._sums.groups > 1 else first, axis=0)

    def _matrix(self, weights: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
        starts = np.arange(len(weights) + 1, dtype=np.int32) * weights[0].size
        shape = len(weights), self._sums.groups * self._width
        return sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=shape)

    def _block(self, cells: np.ndarray, traps: np.ndarray) -> sparse.csr_array:
        return self._matrix(*self._stencils(cells, traps))

    def _fill(self, cells: np.ndarray, traps: np.ndarray) -> None:
        weights, columns = self._stencils(cells, traps)
        width = self._sums.groups * self._width
        for i, of_traps in enumerate(self._sums.trap_weights[:, traps]):
            if len(traps) and of_traps.min() == of_traps.max():
                added = self._matrix(weights, columns).toarray()
                added *= of_traps[0]
            else:
                added = self._matrix(weights.reshape(len(cells), -1) * np.repeat(of_traps, 4), columns).toarray()
            self._table[cells, i * width : (i + 1) * width] = added


def _product(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """For a few rows, BLAS takes longer to repack a matrix than to multiply by each row in turn."""
    return np.array([row @ matrix for row in rows]) if 0 < len(rows) <= 3 else rows @ matrix


def _blocks(mesh: Mesh, trap_xy: np.ndarray, reach: float) -> tuple[list[tuple[np.ndarray, np.ndarray]], float]:
    """The mesh in compact blocks, each with the traps in reach of any of its cells, and the blocks' radius."""
    tree = KDTree(trap_xy)
    sample = mesh.xy[:: max(1, len(mesh) // 32)]
    in_reach = max(float(np.mean(tree.query_ball_point(sample, reach, return_length=True))), 1.0)
    # A larger block is in reach of more traps.
    sides = np.arange(4, 65)
    traps = np.minimum(in_reach * np.square(1 + sides * mesh.grid.cell / (np.sqrt(2) * max(reach, 1e-9))), len(trap_xy))
    side = int(sides[np.abs(sides**2 * traps - _BLOCK_PAIRS).argmin()])
    across = mesh.grid.columns // side + 1
    block = mesh.row // side * across + mesh.column // side
    order = np.argsort(block, kind="stable")
    names, starts = np.unique(block[order], return_index=True)
    middle = (side - 1) / 2
    centres = mesh.grid.centres(names // across * side + middle, names % across * side + middle)
    radius = side * mesh.grid.cell / np.sqrt(2)
    near = tree.query_ball_point(centres, reach + radius, return_sorted=True)
    return [
        (cells, np.array(traps, np.intp)) for cells, traps in zip(np.split(order, starts[1:]), near, strict=True)
    ], radius


def _each(work: Callable, blocks: list[tuple[np.ndarray, np.ndarray]], pairs: int) -> list:
    if pairs < _PAIRS_WORTH_THREADS:
        return [work(*block) for block in blocks]
    return in_threads(lambda block: work(*block), blocks)
