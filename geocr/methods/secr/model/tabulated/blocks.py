"""Some cases' sums over their places, and the derivatives of those sums.

An *entry* is one owner in one of its places. A block's entries are those of its cases, and then those of their own
totals, each of which has its case's places.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geocr.methods.secr.model.arrays import distinct, log_sum_by_run, offsets, spans
from geocr.methods.secr.model.tabulated.distances import Nodes, Ways, fours
from geocr.methods.secr.model.tabulated.places import Places
from geocr.methods.secr.model.tabulated.terms import Entries, Terms, phi

_AT_ONCE = 32_000  # look-ups, so that their arrays stay in the processor's cache


class Geometry(NamedTuple):
    """What sets a trap and a place among the nodes. Without `ways`, their distance is the straight line."""

    trap_xy: np.ndarray
    places: Places
    nodes: Nodes
    ways: Ways | None


class Sums(NamedTuple):
    """log_cases: for each case, log Σ area × density × Pr(history | centre).

    relative, totals: an entry's `relative` over its case's total is the chance of its place.
    own_total_slope: that of φ, at each entry of an own total.
    """

    log_cases: np.ndarray
    relative: np.ndarray
    totals: np.ndarray
    own_total_slope: np.ndarray


class Block(ABC):
    """A run of `cases`, with the linear map from the terms to each entry's value.

    place: that of each of the cases' entries. starts, lengths: each case's run of entries.
    own_total_entry: for each entry of an own total, its case's entry in the same place.
    """

    def __init__(self, terms: Terms, cases: slice, place: np.ndarray, lengths: np.ndarray) -> None:
        """`lengths` has an item for every case of the session, which is 0 for those of other blocks."""
        starts = offsets(lengths)[:-1]
        self.cases, self.place, self.starts, self.lengths = cases, place, starts[cases], lengths[cases]
        self.own_total_entry = spans(starts[terms.own_total_case], lengths[terms.own_total_case])

    def integrate(self, tables: np.ndarray, surfaces: np.ndarray) -> Sums:
        """tables: (distinct detections + conditions) × nodes, the detections' terms and then the hazards.

        surfaces: surfaces × places.
        """
        values = self._apply(tables, surfaces)
        slope = np.zeros(0)
        if len(self.own_total_entry):
            values, (of_own_totals, slope) = values[: len(self.place)], phi(values[len(self.place) :])
            values += np.bincount(self.own_total_entry, of_own_totals, len(values))
        return Sums(*log_sum_by_run(values, self.starts, self.lengths), slope)

    def spread(self, sums: Sums, by_case: np.ndarray) -> np.ndarray:
        """Share each case's value among its entries, by their chances. `by_case` is for every case of the session."""
        shares = np.repeat(by_case[self.cases] / sums.totals, self.lengths)
        shares *= sums.relative
        return shares

    def derivatives(self, sums: Sums, by_case: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those by the two arguments of `integrate`, from those by `log_cases`."""
        by_entry = self.spread(sums, by_case)
        if len(self.own_total_entry):
            by_entry = np.concatenate([by_entry, by_entry.take(self.own_total_entry) * sums.own_total_slope])
        return self._apply_transpose(by_entry)

    @abstractmethod
    def _apply(self, tables: np.ndarray, surfaces: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _apply_transpose(self, by_entry: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...


class Circles(Block):
    """Each case has the places within its own radius. Best where ranges are small beside the survey.

    For a block that is used `once`, the matrices are not kept, and the next block's can take their memory.
    """

    def __init__(
        self, terms: Terms, geometry: Geometry, cases: slice, place: np.ndarray, lengths: np.ndarray, once: bool
    ) -> None:
        super().__init__(terms, cases, place, lengths)
        self._terms, self._geometry = terms, geometry
        self._owned = np.concatenate([lengths, lengths[terms.own_total_case]])
        self._kept = None if once else self._matrices()

    def _matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Those of the trap terms and of the surface terms."""
        terms, geometry, count = self._terms, self._geometry, len(self._geometry.places)
        places = np.concatenate([self.place, self.place[self.own_total_entry]]).astype(np.int32)
        expanded = _expand(terms.trap_terms, places, self._owned)
        traps = _lookups(geometry, terms.trap, terms.trap_terms.item, terms.curves.shape[0], *expanded)

        surfaces = terms.surface_terms
        term, place, starts = _expand(surfaces, places, self._owned)
        place += (surfaces.item * count).astype(np.int32).take(term)
        shape = len(places), (1 + 2 * terms.sums.count) * count
        return traps, sparse.csr_array((surfaces.weight.take(term), place, starts), shape=shape)

    @cached_property
    def _transposed(self) -> list[sparse.csc_array]:
        return [matrix.T for matrix in (self._terms.curves, *(self._kept or self._matrices()))]

    def _apply(self, tables: np.ndarray, surfaces: np.ndarray) -> np.ndarray:
        of_traps, of_surfaces = self._kept or self._matrices()
        values = of_traps @ (self._terms.curves @ tables).ravel()
        values += of_surfaces @ surfaces.ravel()
        return np.asarray(values)

    def _apply_transpose(self, by_entry: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (curves, traps, surfaces), (_, places, nodes, _) = self._transposed, self._geometry
        by_curve = (traps @ by_entry).reshape(-1, len(nodes.distances))
        return curves @ by_curve, (surfaces @ by_entry).reshape(-1, len(places))


class WholeMesh(Block):
    """Every case has every cell, so a trap's term is interpolated once for all. Best where ranges span the survey."""

    def __init__(self, terms: Terms, geometry: Geometry, shared: "SharedTerms") -> None:
        _, places, nodes, _ = geometry
        cases, cells = len(terms.cases), np.arange(len(places), dtype=np.int32)
        super().__init__(terms, slice(0, cases), np.tile(cells, cases), np.full(cases, len(places)))
        self._cells, self._nodes = len(places), len(nodes.distances)
        term, cell = np.repeat(np.arange(shared.count, dtype=np.int32), len(places)), np.tile(cells, shared.count)
        starts = np.arange(len(term) + 1, dtype=np.int32)
        self._lookups = _lookups(geometry, shared.trap, shared.table, terms.curves.shape[1], term, cell, starts)

        surfaces, owners = terms.surface_terms, cases + len(terms.own_total_case)
        at = (
            np.concatenate([shared.owner, surfaces.owner]),
            np.concatenate([shared.term, shared.count + surfaces.item]),
        )
        shape = owners, shared.count + 1 + 2 * terms.sums.count
        self._mix = sparse.csr_array((np.concatenate([shared.weight, surfaces.weight]), at), shape=shape)
        if 10 * self._mix.nnz > shape[0] * shape[1]:
            self._mix = self._mix.toarray()
        self._count, self._transposed = shared.count, (self._lookups.T, self._mix.T)

    def _apply(self, tables: np.ndarray, surfaces: np.ndarray) -> np.ndarray:
        shared = (self._lookups @ tables.ravel()).reshape(-1, self._cells)
        return np.asarray(self._mix @ np.concatenate([shared, surfaces])).ravel()

    def _apply_transpose(self, by_entry: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lookups, mix = self._transposed
        by_row = mix @ by_entry.reshape(-1, self._cells)
        return (lookups @ by_row[: self._count].ravel()).reshape(-1, self._nodes), by_row[self._count :]


class SharedTerms:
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
    trap_xy, places, nodes, ways = geometry
    here, there = places.xy.T, np.ascontiguousarray(trap_xy[trap].T)
    width = len(nodes.distances)
    table_start, four = table * width, fours(tables * width)
    weights, columns = np.empty((len(term), 4)), np.empty((len(term), 4), np.int32)
    for start in range(0, len(term), _AT_ONCE):
        block = slice(start, start + _AT_ONCE)
        trap_term, place = term[block].astype(np.intp), cell[block].astype(np.intp)
        if ways:
            first = nodes.weigh(ways.lengths.take(trap.take(trap_term) * len(places) + place), weights[block].T)
        else:
            # Offsets can be in single precision, but coordinates cannot: sites may be far apart.
            dx, dy = ((here[axis].take(place) - there[axis].take(trap_term)).astype(np.float32) for axis in (0, 1))
            first = nodes.locate(dx, dy, weights[block])
        four.take(first + table_start.take(trap_term), axis=0, out=columns[block], mode="clip")
    return sparse.csr_array((weights.ravel(), columns.ravel(), 4 * starts), shape=(len(starts) - 1, tables * width))
