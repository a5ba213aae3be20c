"""The hazard summed over traps, in every cell of the mesh."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from geocr.methods.secr.model.memory import require_memory
from geocr.methods.secr.model.tabulated.distances import Nodes, Ways
from geocr.methods.secr.model.tabulated.hazard_sums import HazardSums
from geocr.parallel import available_threads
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
        mesh: Mesh,
        nodes: Nodes,
        reach: float,
        ways: Ways | None,
    ) -> None:
        self.reach = reach
        self._sums, self._nodes, self._mesh, self._trap_xy, self._ways = sums, nodes, mesh, trap_xy, ways
        blocks, radius = _blocks(mesh, trap_xy, reach + (ways.slack if ways else 0))
        self._width = nodes.count_to(reach + 2 * radius)
        # (sums × weightings) × conditions: the mixture of the conditions' hazards that each weighting adds up.
        places = sums.total * sums.weightings + sums.weighting, sums.row
        self._mixture = sparse.csr_array((sums.weight, places), shape=(sums.count * sums.weightings, conditions))
        self._mixture_transposed = self._mixture.T

        pairs, columns = sum(len(cells) * len(traps) for cells, traps in blocks), sums.weightings * self._width
        size = 100 * pairs if sums.by_trap else 8 * len(mesh) * columns
        require_memory(size + 8 * sums.count * (8 * len(mesh) + 2 * columns), mesh)
        if sums.by_trap:
            order = np.argsort(np.concatenate([cells for cells, _ in blocks]))
            stacked = sparse.vstack(_each(self._block, blocks, pairs), format="csr")[order]
            self._table = stacked.astype(float)
        else:
            self._table = np.empty((len(mesh), columns))
            _each(self._fill, blocks, pairs)

    def apply(self, hazard: np.ndarray) -> np.ndarray:
        """Sums × cells, from the hazard as conditions × nodes."""
        mixed = (self._mixture @ hazard[:, : self._width]).reshape(self._sums.count, -1)
        return np.maximum((self._table @ mixed.T).T, 0, order="C")

    def add_transpose(self, by_sum: np.ndarray, by_hazard: np.ndarray) -> None:
        """Add to `by_hazard` (conditions × nodes) the derivatives that follow from `by_sum` (sums × cells)."""
        by_mixed = by_sum @ self._table
        by_hazard[:, : self._width] += self._mixture_transposed @ by_mixed.reshape(-1, self._width)

    def _stencils(self, cells: np.ndarray, traps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The interpolation weights of a block, and their columns in the matrix. Both are cells × 4 × traps."""
        if self._ways:
            return self._stencils_along(self._ways, cells, traps)
        origin = self._mesh.xy[cells[0]]
        here, there = (
            (self._mesh.xy[cells] - origin).astype(np.float32),
            (self._trap_xy[traps] - origin).astype(np.float32),
        )
        weights = np.empty((len(cells), 4, len(traps)), np.float32)
        dx, dy = (here[:, axis, None] - np.ascontiguousarray(there[:, axis]) for axis in (0, 1))
        first = self._nodes.locate(dx, dy, weights.swapaxes(0, 1))
        shift = self._sums.trap_group[traps] * self._width + np.arange(4)[:, None]
        return weights, first[:, None, :] + shift.astype(np.int32)

    def _stencils_along(self, ways: Ways, cells: np.ndarray, traps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A near trap may be far by the path. Beyond the matrix's last node the hazard counts as 0."""
        weights = np.empty((len(cells), 4, len(traps)))
        first = self._nodes.weigh(ways.lengths.T[np.ix_(cells, traps)], weights.swapaxes(0, 1))
        node = first[:, None, :] + np.arange(4, dtype=np.int32)[:, None]
        weights *= node < self._width
        return weights, np.minimum(node, self._width - 1) + (self._sums.trap_group[traps] * self._width).astype(
            np.int32
        )

    def _matrix(self, weights: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
        starts = np.arange(len(weights) + 1, dtype=np.int32) * weights[0].size
        shape = len(weights), self._sums.groups * self._width
        return sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=shape)

    def _block(self, cells: np.ndarray, traps: np.ndarray) -> sparse.csr_array:
        return self._matrix(*self._stencils(cells, traps))

    def _fill(self, cells: np.ndarray, traps: np.ndarray) -> None:
        weights, columns = self._stencils(cells, traps)
        width = self._sums.groups * self._width
        for i, trap_weights in enumerate(self._sums.trap_weights):
            weighted = weights * trap_weights[traps].astype(np.float32)
            self._table[cells, i * width : (i + 1) * width] = self._matrix(weighted, columns).toarray()


def _blocks(mesh: Mesh, trap_xy: np.ndarray, reach: float) -> tuple[list[tuple[np.ndarray, np.ndarray]], float]:
    """The mesh in compact blocks, each with the traps in reach of any of its cells, and the blocks' radius."""
    tree = KDTree(trap_xy)
    sample = mesh.xy[:: max(1, len(mesh) // 32)]
    in_reach = max(float(np.mean(tree.query_ball_point(sample, reach, return_length=True))), 1.0)
    side = int(np.clip(np.sqrt(_BLOCK_PAIRS / 1.5 / in_reach), 4, 64))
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
    if pairs < _PAIRS_WORTH_THREADS or (threads := min(available_threads(), 8)) < 2:
        return [work(*block) for block in blocks]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda block: work(*block), blocks))
