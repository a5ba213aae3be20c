"""The support of each case, which is the places that could hold its centre."""

from bisect import bisect
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geocr.methods.secr.model.arrays import spans
from geocr.methods.secr.model.memory import require_memory
from geocr.methods.secr.model.tabulated.blocks import Block, Circles, Geometry, SharedTerms, WholeMesh
from geocr.methods.secr.model.tabulated.places import Places
from geocr.methods.secr.model.tabulated.terms import Terms
from geocr.parallel import in_threads
from geocr.survey.grid import Mesh

# Relative costs in one evaluation: an entry, an interpolation, and a term added in a whole row of cells at once.
_ENTRY, _LOOKUP, _ROW_TERM = 10.0, 8.0, 0.7
# The cost from which there are two blocks, for two cores; and from which there are four.
_MORE_BLOCKS = (1e7, 3e7)
_PASSING_BLOCK = 1.5e6  # the cost of each block, if the supports are used once


class Supports(NamedTuple):
    """radii: for each case, how many metres from its centroid the support reaches. blocks: the cases, in runs."""

    radii: np.ndarray
    blocks: list[Block]


def make_supports(terms: Terms, geometry: Geometry, radii: np.ndarray, once: bool = False) -> Supports:
    """Supports that reach at least each case's radius, in metres, of whichever kind is cheaper to evaluate.

    The blocks depend on the model alone, and not on the cores, so that sums are made in the same order everywhere.
    """
    radii, places, cases, mesh = radii.copy(), geometry.places, terms.cases, geometry.places.mesh
    # The middle of a way round a lake can be far from the middle of its ends.
    more = geometry.ways.slack + cases.farthest if geometry.ways else 0
    while True:
        case, first, runs = _runs_of_places(places, places.wide[cases.class_], cases.centroid, radii + more)
        lengths = np.bincount(case, runs, len(radii)).astype(np.intp)
        if lengths.all():
            break
        radii[lengths == 0] += radii[lengths == 0] + mesh.grid.cell
    case_of = np.append(np.arange(len(cases)), terms.own_total_case)  # each owner's
    entries, lookups, gathered = (
        lengths * np.bincount(owners, minlength=len(cases))
        for owners in (case_of, case_of[terms.trap_terms.owner], case_of[terms.surface_terms.owner])
    )
    by_circle, shared = np.cumsum(_ENTRY * entries + _LOOKUP * (lookups + gathered / 4)), SharedTerms(terms)
    cost = by_circle[-1] if len(cases) else 0.0
    by_row = (
        _ENTRY * len(case_of)
        + _LOOKUP * shared.count
        + _ROW_TERM * (len(shared.owner) + len(terms.surface_terms.owner))
    )
    if by_row * len(mesh) < cost and not places.wide.any():
        require_memory(len(mesh) * (48.0 * len(case_of) + 80 * shared.count), mesh)
        return Supports(np.full(len(cases), np.inf), [WholeMesh(terms, geometry, shared)])
    require_memory(56.0 * lookups.sum() + 40 * gathered.sum(), mesh)

    def block(ends: tuple[int, int]) -> Block:
        own, own_lengths = slice(*np.searchsorted(case, ends)), np.zeros_like(lengths)
        own_lengths[slice(*ends)] = lengths[slice(*ends)]
        return Circles(terms, geometry, slice(*ends), spans(first[own], runs[own]), own_lengths, once)

    count = 1 + int(cost / _PASSING_BLOCK) if once else (1, 2, 4)[bisect(_MORE_BLOCKS, cost)]
    cuts = sorted({*np.searchsorted(by_circle, cost * np.arange(1, count) / count).tolist()} - {0})
    runs_of_cases = list(pairwise([0, *cuts, len(cases)]))
    return Supports(radii, list(map(block, runs_of_cases)) if once else in_threads(block, runs_of_cases))


def _runs_of_places(
    places: Places, wide: np.ndarray, centres: np.ndarray, radii: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `_runs`, with the `wide` circles on the merged mesh."""
    if not wide.any():
        return _runs(places.mesh, centres, radii)
    found = []
    for mesh, which, start in zip(places.meshes, (~wide, wide), (0, len(places.mesh)), strict=True):
        circle, first, runs = _runs(mesh, centres[which], radii[which])
        found.append([np.flatnonzero(which)[circle], start + first, runs])
    circle, first, runs = np.concatenate(found, axis=1)
    order = np.argsort(circle, kind="stable")
    return circle[order], first[order], runs[order]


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
