"""The cells in which each unit's centre could lie, and the matrices that give its log-probability there."""

import numpy as np
from scipy import sparse

from geocr.estimators.secr.arrays import offsets, spans
from geocr.estimators.secr.distances import Nodes
from geocr.estimators.secr.histories import Histories, Terms
from geocr.estimators.secr.memory import require_memory
from geocr.survey.grid import Mesh

_BLOCK = 32_000


class Supports:
    """An entry is one unit in one cell within that unit's radius. The risks' entries follow the units'.

    cell: each unit entry's cell. starts, lengths: each unit's run of entries.
    sites: entries × (table, node). fields: entries × (field, cell). risk_entry: the unit entry of each risk entry.
    """

    def __init__(self, histories: Histories, mesh: Mesh, nodes: Nodes, radii: np.ndarray) -> None:
        self.radii = radii.copy()
        while True:
            owner, first, lengths = _runs(mesh, histories.centroid, self.radii)
            self.lengths = np.bincount(owner, lengths, len(radii)).astype(np.intp)
            if self.lengths.all():
                break
            self.radii[self.lengths == 0] += self.radii[self.lengths == 0] + mesh.grid.cell
        owner_lengths = np.concatenate([self.lengths, self.lengths[histories.risk_unit]])
        size = 56 * owner_lengths[histories.sites.owner].sum() + 40 * owner_lengths[histories.fields.owner].sum()
        require_memory(float(size), mesh)

        self.cell = spans(first, lengths)
        self.starts = offsets(self.lengths)[:-1]
        self.risk_entry = spans(self.starts[histories.risk_unit], self.lengths[histories.risk_unit])
        cells = np.concatenate([self.cell, self.cell[self.risk_entry]]).astype(np.int32)
        self.sites = _site_matrix(histories, mesh, nodes, cells, owner_lengths)
        self.sites_back = self.sites.T

        fields = histories.fields
        term, cell, starts = _expand(fields, cells, owner_lengths)
        cell += (fields.item * len(mesh)).astype(np.int32).take(term)
        shape = len(cells), (1 + 2 * histories.profiles.count) * len(mesh)
        self.fields = sparse.csr_array((fields.weight.take(term), cell, starts), shape=shape)
        self.fields_back = self.fields.T


def _runs(mesh: Mesh, centres: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells that touch each circle, as runs along rows: each run's circle, first cell and length."""
    grid = mesh.grid
    x, y = (centres[:, 0] - grid.west) / grid.cell, (grid.north - centres[:, 1]) / grid.cell
    radius = radii / grid.cell
    top, bottom = (np.clip(edge, 0, grid.rows).astype(np.intp) for edge in (y - radius, y + radius + 1))
    owner, row = np.repeat(np.arange(len(radii)), bottom - top), spans(top, bottom - top)
    gap = np.maximum(np.abs(row + 0.5 - y[owner]) - 0.5, 0)
    half = np.sqrt(np.maximum(radius[owner] ** 2 - gap**2, 0))
    left, right = (np.clip(edge, 0, grid.columns).astype(np.intp) for edge in (x[owner] - half, x[owner] + half + 1))
    position = mesh.row.astype(np.intp) * grid.columns + mesh.column
    first = np.searchsorted(position, row * grid.columns + left)
    return owner, first, np.searchsorted(position, row * grid.columns + right) - first


def _expand(terms: Terms, cells: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each entry with each term of its owner: the term, the cell, and where each entry's terms start."""
    owned = np.bincount(terms.owner, minlength=len(lengths)).astype(np.int32)
    count = np.repeat(owned, lengths)
    starts = np.zeros(len(count) + 1, np.int32)
    np.cumsum(count, out=starts[1:])
    shift = np.repeat(offsets(owned)[:-1].astype(np.int32), lengths) - starts[:-1]
    term = np.repeat(shift, count)
    term += np.arange(len(term), dtype=np.int32)
    return term, np.repeat(cells, count), starts


def _site_matrix(
    histories: Histories, mesh: Mesh, nodes: Nodes, cells: np.ndarray, lengths: np.ndarray
) -> sparse.csr_array:
    term, cell, starts = _expand(histories.sites, cells, lengths)
    origin = histories.trap_xy.mean(axis=0)
    here = np.ascontiguousarray((mesh.xy - origin).T, np.float32)
    there = np.ascontiguousarray((histories.trap_xy[histories.site_trap] - origin).T, np.float32)
    width = len(nodes.distances)
    table_start = (histories.sites.item * width).astype(np.int32)
    weights, columns = np.empty((len(term), 4)), np.empty((len(term), 4), np.int32)
    for start in range(0, len(term), _BLOCK):
        block = slice(start, start + _BLOCK)
        site, place = term[block].astype(np.intp), cell[block].astype(np.intp)
        dx, dy = (here[axis].take(place) - there[axis].take(site) for axis in (0, 1))
        first = nodes.locate(dx, dy, weights[block].T) + table_start.take(site)
        for i in range(4):
            np.add(first, i, out=columns[block, i])
    shape = len(cells), histories.tables.shape[0] * width
    return sparse.csr_array((weights.ravel(), columns.ravel(), 4 * starts), shape=shape)
