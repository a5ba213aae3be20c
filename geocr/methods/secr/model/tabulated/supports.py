"""The support of each case, which is the cells that could hold its centre, and its log-probability in them.

An *entry* is one owner in one of its cells. The cases' entries come first, and then those of the own totals, each of
which has its case's cells.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geocr.methods.secr.model.arrays import distinct, offsets, spans
from geocr.methods.secr.model.memory import require_memory
from geocr.methods.secr.model.tabulated.distances import Nodes, Ways
from geocr.methods.secr.model.tabulated.terms import Entries, Terms
from geocr.survey.grid import Mesh

_BLOCK = 32_000
# Relative costs in one evaluation: an entry, an interpolation, and a term added in a whole row of cells at once.
_ENTRY, _LOOKUP, _ROW_TERM = 10.0, 8.0, 0.7


class Geometry(NamedTuple):
    """What places a trap and a cell among the nodes. Without `ways`, their distance is the straight line."""

    trap_xy: np.ndarray
    mesh: Mesh
    nodes: Nodes
    ways: Ways | None


class Supports(ABC):
    """The linear map from the terms to each entry's value.

    radii: for each case, how many metres from its centroid the support reaches.
    cell: the cell of each of the cases' entries. starts, lengths: each case's run of entries.
    own_total_entry: for each entry of an own total, its case's entry in the same cell.
    """

    def __init__(self, terms: Terms, radii: np.ndarray, cell: np.ndarray, lengths: np.ndarray) -> None:
        self.radii, self.cell, self.lengths = radii, cell, lengths
        self.starts = offsets(lengths)[:-1]
        self.own_total_entry = spans(self.starts[terms.own_total_case], lengths[terms.own_total_case])

    @abstractmethod
    def apply(self, tables: np.ndarray, surfaces: np.ndarray) -> np.ndarray:
        """Each entry's value.

        tables: (distinct detections + conditions) × nodes, the detections' terms and then the hazards.
        surfaces: surfaces × cells.
        """

    @abstractmethod
    def apply_transpose(self, by_entry: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives by the two arguments of `apply`, from those by each entry's value."""


class _Circles(Supports):
    """Each case has the cells within its own radius. Best where ranges are small beside the survey."""

    def __init__(
        self, terms: Terms, geometry: Geometry, radii: np.ndarray, cell: np.ndarray, lengths: np.ndarray
    ) -> None:
        super().__init__(terms, radii, cell, lengths)
        _, mesh, nodes, _ = geometry
        self._cells, self._nodes = len(mesh), len(nodes.distances)
        cells = np.concatenate([cell, cell[self.own_total_entry]]).astype(np.int32)
        lengths = np.concatenate([lengths, lengths[terms.own_total_case]])
        trap_term, cell, starts = _expand(terms.trap_terms, cells, lengths)
        self._trap_terms = _lookups(
            geometry, terms.trap, terms.trap_terms.item, terms.curves.shape[0], trap_term, cell, starts
        )

        surfaces = terms.surface_terms
        term, cell, starts = _expand(surfaces, cells, lengths)
        cell += (surfaces.item * len(mesh)).astype(np.int32).take(term)
        shape = len(cells), (1 + 2 * terms.sums.count) * len(mesh)
        self._surfaces = sparse.csr_array((surfaces.weight.take(term), cell, starts), shape=shape)
        self._curves = terms.curves
        self._transposed = self._curves.T, self._trap_terms.T, self._surfaces.T

    def apply(self, tables: np.ndarray, surfaces: np.ndarray) -> np.ndarray:
        values = self._trap_terms @ (self._curves @ tables).ravel()
        values += self._surfaces @ surfaces.ravel()
        return np.asarray(values)

    def apply_transpose(self, by_entry: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        curves, traps, surfaces = self._transposed
        return curves @ (traps @ by_entry).reshape(-1, self._nodes), (surfaces @ by_entry).reshape(-1, self._cells)


class _WholeMesh(Supports):
    """Every case has every cell, so a trap's term is interpolated once for all. Best where ranges span the survey."""

    def __init__(self, terms: Terms, geometry: Geometry, shared: "_SharedTerms") -> None:
        _, mesh, nodes, _ = geometry
        cases, cells = len(terms.cases), np.arange(len(mesh), dtype=np.int32)
        super().__init__(terms, np.full(cases, np.inf), np.tile(cells, cases), np.full(cases, len(mesh)))
        self._cells, self._nodes = len(mesh), len(nodes.distances)
        term, cell = np.repeat(np.arange(shared.count, dtype=np.int32), len(mesh)), np.tile(cells, shared.count)
        starts = np.arange(len(term) + 1, dtype=np.int32)
        self._lookups = _lookups(geometry, shared.trap, shared.table, terms.curves.shape[1], term, cell, starts)

        surfaces, owners = terms.surface_terms, cases + len(terms.own_total_case)
        places = (
            np.concatenate([shared.owner, surfaces.owner]),
            np.concatenate([shared.term, shared.count + surfaces.item]),
        )
        shape = owners, shared.count + 1 + 2 * terms.sums.count
        self._mix = sparse.csr_array((np.concatenate([shared.weight, surfaces.weight]), places), shape=shape)
        if 10 * self._mix.nnz > shape[0] * shape[1]:
            self._mix = self._mix.toarray()
        self._count, self._transposed = shared.count, (self._lookups.T, self._mix.T)

    def apply(self, tables: np.ndarray, surfaces: np.ndarray) -> np.ndarray:
        shared = (self._lookups @ tables.ravel()).reshape(-1, self._cells)
        return np.asarray(self._mix @ np.concatenate([shared, surfaces])).ravel()

    def apply_transpose(self, by_entry: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lookups, mix = self._transposed
        by_row = mix @ by_entry.reshape(-1, self._cells)
        return (lookups @ by_row[: self._count].ravel()).reshape(-1, self._nodes), by_row[self._count :]


class _SharedTerms:
    """The distinct pairs of a trap and a row of `tables`, of which there are `count`.

    trap, table: each pair's. owner, term, weight: `owner` takes `weight` times the pair `term`.
    """

    def __init__(self, terms: Terms) -> None:
        tables, item = terms.curves, terms.trap_terms.item
        lengths = np.diff(tables.indptr)[item]
        part, trap_term = spans(tables.indptr[item], lengths), np.repeat(np.arange(len(item)), lengths)
        first, self.term = distinct(terms.trap[trap_term], tables.indices[part])
        self.trap, self.table, self.count = terms.trap[trap_term[first]], tables.indices[part[first]], len(first)
        self.owner, self.weight = terms.trap_terms.owner[trap_term], tables.data[part]


def make_supports(terms: Terms, geometry: Geometry, radii: np.ndarray) -> Supports:
    """Supports that reach at least each case's radius, in metres, of whichever kind is cheaper to evaluate."""
    radii, mesh = radii.copy(), geometry.mesh
    # The middle of a way round a lake can be far from the middle of its ends.
    more = geometry.ways.slack + terms.cases.farthest if geometry.ways else 0
    while True:
        case, first, runs = _runs(mesh, terms.cases.centroid, radii + more)
        lengths = np.bincount(case, runs, len(radii)).astype(np.intp)
        if lengths.all():
            break
        radii[lengths == 0] += radii[lengths == 0] + mesh.grid.cell
    owned = np.concatenate([lengths, lengths[terms.own_total_case]])
    lookups, gathered = owned[terms.trap_terms.owner].sum(), owned[terms.surface_terms.owner].sum()
    shared = _SharedTerms(terms)
    by_circle = _ENTRY * owned.sum() + _LOOKUP * (lookups + gathered / 4)
    by_row = (
        _ENTRY * len(owned) + _LOOKUP * shared.count + _ROW_TERM * (len(shared.owner) + len(terms.surface_terms.owner))
    )
    if by_row * len(mesh) < by_circle:
        require_memory(len(mesh) * (48.0 * len(owned) + 80 * shared.count), mesh)
        return _WholeMesh(terms, geometry, shared)
    require_memory(56.0 * lookups + 40 * gathered, mesh)
    return _Circles(terms, geometry, radii, spans(first, runs), lengths)


def _runs(mesh: Mesh, centres: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells that touch each circle, as runs along rows: each run's circle, first cell and length."""
    grid = mesh.grid
    x, y = (centres[:, 0] - grid.west) / grid.cell, (grid.north - centres[:, 1]) / grid.cell
    radius = radii / grid.cell
    rows = mesh.row[np.append(True, mesh.row[1:] != mesh.row[:-1])].astype(np.intp)
    top, bottom = (np.searchsorted(rows, np.floor(edge)) for edge in (y - radius, y + radius + 1))
    owner, row = np.repeat(np.arange(len(radii)), bottom - top), rows[spans(top, bottom - top)]
    gap = np.maximum(np.abs(row + 0.5 - y[owner]) - 0.5, 0)
    half = np.sqrt(np.maximum(radius[owner] ** 2 - gap**2, 0))
    left, right = (np.clip(edge, 0, grid.columns).astype(np.intp) for edge in (x[owner] - half, x[owner] + half + 1))
    position = mesh.row.astype(np.intp) * grid.columns + mesh.column
    first = np.searchsorted(position, row * grid.columns + left)
    return owner, first, np.searchsorted(position, row * grid.columns + right) - first


def _expand(entries: Entries, cells: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each entry with each term of its owner: the term, the cell, and where each entry's terms start."""
    owned = np.bincount(entries.owner, minlength=len(lengths)).astype(np.int32)
    count = np.repeat(owned, lengths)
    starts = np.zeros(len(count) + 1, np.int32)
    np.cumsum(count, out=starts[1:])
    shift = np.repeat(offsets(owned)[:-1].astype(np.int32), lengths) - starts[:-1]
    term = np.repeat(shift, count)
    term += np.arange(len(term), dtype=np.int32)
    return term, np.repeat(cells, count), starts


def _lookups(
    geometry: Geometry,
    trap: np.ndarray,
    table: np.ndarray,
    tables: int,
    term: np.ndarray,
    cell: np.ndarray,
    starts: np.ndarray,
) -> sparse.csr_array:
    """The matrix that interpolates in `tables` tables laid end to end, and adds up the results for each entry.

    trap, table: for each term, its trap and its table.
    term, cell: the look-ups, each of a term's table at the distance from its trap to a cell.
    starts: where each entry's look-ups begin.
    """
    trap_xy, mesh, nodes, ways = geometry
    here, there = (np.ascontiguousarray(xy.T) for xy in (mesh.xy, trap_xy[trap]))
    width = len(nodes.distances)
    table_start = (table * width).astype(np.int32)
    weights, columns = np.empty((len(term), 4)), np.empty((len(term), 4), np.int32)
    for start in range(0, len(term), _BLOCK):
        block = slice(start, start + _BLOCK)
        trap_term, place = term[block].astype(np.intp), cell[block].astype(np.intp)
        if ways:
            first = nodes.weigh(ways.lengths.take(trap.take(trap_term) * len(mesh) + place), weights[block].T)
        else:
            # Offsets can be in single precision, but coordinates cannot: sites may be far apart.
            dx, dy = ((here[axis].take(place) - there[axis].take(trap_term)).astype(np.float32) for axis in (0, 1))
            first = nodes.locate(dx, dy, weights[block].T)
        first += table_start.take(trap_term)
        for i in range(4):
            np.add(first, i, out=columns[block, i])
    return sparse.csr_array((weights.ravel(), columns.ravel(), 4 * starts), shape=(len(starts) - 1, tables * width))
