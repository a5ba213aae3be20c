"""All that the search engine can work out before the parameters are known, for one session on one mesh."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from geocr.methods.secr.model.arrays import distinct, offsets, spans
from geocr.methods.secr.model.search.budget import Budget
from geocr.methods.secr.model.search.kernel import Kernel
from geocr.methods.secr.model.search.pieces import cut_up
from geocr.methods.secr.model.search.terms import Terms
from geocr.methods.secr.model.search.weights import Nearby, nodes_for
from geocr.survey.captures import Session
from geocr.survey.grid import Mesh

_PIECE = 0.7  # of the kernel's width
# Bytes in use at the height of an evaluation, for each item of these kinds.
_PER_ENTRY, _PER_FIND, _PER_SURFACE = 80, 70, 60


class Range(NamedTuple):
    """Kernels that change over no less than `width` metres, and end within `reach`. `sharpness` is z/3, or 1."""

    width: float
    sharpness: float
    reach: float


class Beat(NamedTuple):
    """Its `layers`, and their `places` among all the surfaces, as layers × `cells`. weights: cells × nodes."""

    layers: slice
    places: slice
    cells: np.ndarray
    weights: np.ndarray


class Tables:
    """The layers' values in the cells near their beats lie end to end in one vector of `size`: the *surfaces*.

    An *entry* is a case in one of the cells near its finds. `cell` has each entry's, and a case's entries are the
    `lengths` from its `starts`. `total_place` is each entry's place in classes × kinds × cells.
    never_found, own, when_found: as in `Terms`, but from the surfaces, and to cells or entries. `found_entry` has the
    entry of each row of `when_found`.
    A *find* is one or more cues of a case under one condition: it has a `find_row` and a `find_count`, and for each of
    its case's `find_lengths` entries, a `find_entry` and a `find_distance` in metres.
    """

    def __init__(
        self, session: Session, terms: Terms, mesh: Mesh, kernel: Kernel, covers: Range, budget: Budget
    ) -> None:
        self.covers, self._terms, self._mesh, self._budget = covers, terms, mesh, budget
        self.nodes, tree = nodes_for(*covers), KDTree(mesh.xy)
        nearby = [Nearby(cut_up(*beat, _PIECE * covers.width), tree, covers.reach) for beat in terms.beats]
        capture, xy = session.located
        middle, radius = _around_finds(session.captures.animal[capture], xy, tree, covers.reach)
        sizes = tree.query_ball_point(middle, radius, return_length=True)
        # Where log k is a power of the distance, the finds of a case under one condition can be added up now.
        first, find = distinct(terms.cue_case, terms.cue_row, terms.cue * (not kernel.power))
        of_case = sizes[terms.animal]
        self._bytes = _PER_ENTRY * of_case.sum() + _PER_FIND * of_case[terms.cue_case[first]].sum()
        self._bytes += _PER_ENTRY * of_case[terms.found_case].sum() + 40 * terms.never_found.shape[0] * len(mesh)
        budget.require(sum(one.pairs for one in nearby), self._bytes)
        self._lay_out(nearby)

        supports = [
            np.array(tree.query_ball_point(*one, return_sorted=True)) for one in zip(middle, radius, strict=True)
        ]
        self.lengths, self.starts = of_case, offsets(of_case)[:-1]
        self.cell = np.concatenate([np.zeros(0, np.intp), *(supports[animal] for animal in terms.animal)])
        self.total_place = np.repeat(terms.type_, of_case) * len(mesh) + self.cell
        self.never_found = self._to_cells(terms.never_found)
        self.own = self._to_entries(terms.own, np.arange(len(terms.animal)))
        self.when_found = self._to_entries(terms.when_found, terms.found_case)
        self.found_entry = self._entries(terms.found_case)

        case = terms.cue_case[first]
        self.find_row, self.find_count = terms.cue_row[first], np.bincount(find)
        self.find_entry, self.find_lengths = self._entries(case), of_case[case]
        self.find_starts, power = offsets(self.find_lengths)[:-1], kernel.power or 1
        self.find_distance = np.zeros(len(self.find_entry))
        for one, place, animal in zip(find, xy[terms.cue], terms.animal[terms.cue_case], strict=True):
            own = self.find_distance[self.find_starts[one] :][: len(supports[animal])]
            own += np.square(mesh.xy[supports[animal]] - place).sum(axis=1) ** (power / 2) / self.find_count[one]
        self.find_distance **= 1 / power

    def _lay_out(self, nearby: list[Nearby]) -> None:
        terms = self._terms
        cells = [one.find_cells() for one in nearby]
        sizes = np.array([len(one) for one in cells])
        self._layer_starts = offsets(sizes[terms.beat])
        self.size = int(self._layer_starts[-1])
        self._bytes += 8 * len(self.nodes.distances) * (sizes.sum() + sizes.max()) + _PER_SURFACE * self.size
        self._budget.require(0, self._bytes)
        edges = pairwise(np.searchsorted(terms.beat, np.arange(len(nearby) + 1)).tolist())
        self.beats = [
            Beat(slice(a, b), slice(*self._layer_starts[[a, b]]), one.cells, one.weights(self.nodes))
            for one, (a, b) in zip(nearby, edges, strict=True)
        ]
        shape = len(cells), len(self._mesh)
        self._reached = sparse.csr_array((np.ones(sizes.sum(), bool), np.concatenate(cells), offsets(sizes)), shape)

    def _entries(self, cases: np.ndarray) -> np.ndarray:
        return spans(self.starts[cases], self.lengths[cases])

    def _to_cells(self, sums: sparse.csr_array) -> sparse.csr_array:
        """(Sums × cells) × surfaces."""
        addends, reached, cells = sums.tocoo(), self._reached, len(self._mesh)
        beat = self._terms.beat[addends.col]
        sizes = np.diff(reached.indptr)[beat]
        rows = (
            np.repeat(addends.row.astype(np.intp), sizes) * cells + reached.indices[spans(reached.indptr[beat], sizes)]
        )
        places = rows, spans(self._layer_starts[addends.col], sizes)
        return sparse.csr_array((np.repeat(addends.data, sizes), places), shape=(sums.shape[0] * cells, self.size))

    def _to_entries(self, sums: sparse.csr_array, cases: np.ndarray) -> sparse.csr_array:
        """The same for sums that are each wanted only in the entries of one of these cases."""
        addends, reached, starts = sums.tocoo(), self._reached, offsets(self.lengths[cases])
        if not addends.nnz:
            return sparse.csr_array((starts[-1], self.size))
        shape = len(self.starts), len(self._mesh)
        supports = sparse.csr_array((np.ones(len(self.cell), bool), self.cell, offsets(self.lengths)), shape)
        meets = sparse.csr_array(supports @ reached.T)
        near = meets[cases[addends.row], self._terms.beat[addends.col]]
        total, layer, weight = addends.row[near], addends.col[near], addends.data[near]
        sizes, beat = self.lengths[cases[total]], self._terms.beat[layer]
        self._budget.require(0, self._bytes + _PER_ENTRY * sizes.sum())
        have = np.repeat(np.arange(len(self.beats)), np.diff(reached.indptr)) * shape[1] + reached.indices
        wanted = np.repeat(beat, sizes) * shape[1] + self.cell[self._entries(cases[total])]
        at = np.searchsorted(have, wanted)
        inside = np.append(have, -1)[at] == wanted
        column = at + np.repeat(self._layer_starts[layer] - reached.indptr[beat], sizes)
        places = spans(starts[total], sizes)[inside], column[inside]
        return sparse.csr_array((np.repeat(weight, sizes)[inside], places), shape=(starts[-1], self.size))


def _around_finds(animal: np.ndarray, xy: np.ndarray, cells: KDTree, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """For each animal, a circle that holds its centre. It takes in the nearest habitat, however far that is."""
    finds = np.bincount(animal)
    middle = np.column_stack([np.bincount(animal, axis) / finds for axis in xy.T])
    farthest = np.zeros(len(finds))
    np.maximum.at(farthest, animal, np.hypot(*(xy - middle[animal]).T))
    return middle, np.maximum(reach, farthest + reach / 2) + cells.query(middle)[0]
