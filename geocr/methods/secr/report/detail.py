"""Activity centres on cells finer than the mesh, from the fitted model itself, so that their map looks smooth."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from geocr.methods.secr.model.abundance import expected_undetected
from geocr.methods.secr.model.arrays import distinct_rows
from geocr.methods.secr.model.coefficients import SecrModel
from geocr.methods.secr.model.engine import Centres, Evaluation
from geocr.methods.secr.model.likelihood import Likelihood
from geocr.spatial.coverage import cover
from geocr.spatial.mesh import StateSpace
from geocr.survey.grid import Grid, Mesh

_PIXELS_PER_SIGMA, _FEWEST_PIXELS = 8, 30_000
# The most work to spend on a map, in units of one animal's chance in one cell; and what other steps cost in those.
_MOST_WORK = 3_000_000
_CELL, _HAZARD, _TRAP, _TRAP_APART = 4.0, 0.5, 0.03, 0.5


@dataclass(frozen=True, eq=False)
class Counts:
    """One session's expected centres in each cell of a mesh: of the animals detected, and of those missed."""

    mesh: Mesh
    detected: np.ndarray
    missed: np.ndarray


def counts_of(known: Evaluation, centres: Centres, conditional: bool) -> Counts:
    return Counts(known.mesh, centres.animals @ centres.probability, expected_undetected(known, conditional))


def _work(known: Evaluation, centres: Centres, sigma: float) -> float:
    """About what it costs to evaluate a session on its own mesh."""
    traps, cells = known.session.traps, len(known.mesh)
    near = KDTree(traps.xy).query_ball_point(known.mesh.xy[:: 1 + cells // 50], 6 * sigma, return_length=True).mean()
    # With many kinds of trap or patterns of effort, the engine keeps every pair of a trap and a cell.
    apart = known.conditions.traps.count > 16 or len(distinct_rows(traps.effort.T)[0]) > 16
    per_cell = _CELL + _HAZARD * len(known.detected_by_class.flat) + near * (_TRAP_APART if apart else _TRAP)
    return float(centres.probability.nnz + cells * per_cell)


def _parts(model: SecrModel, sessions: Sequence[Evaluation], centres: Sequence[Centres], pixel: float | None) -> int:
    """Into how many parts to cut each side of a cell."""
    cell = sessions[0].mesh.grid.cell
    log_sigma = model.detection.function.log_sigma
    sigma = math.exp(np.median(np.concatenate([log_sigma(known.parameters.detection) for known in sessions])))
    if pixel is None:
        cells = max(len(known.mesh) for known in sessions)
        wanted = round(max(_PIXELS_PER_SIGMA * cell / sigma, math.sqrt(_FEWEST_PIXELS / cells)))
    else:
        wanted = math.ceil(cell / pixel - 1e-9)
    work = sum(_work(known, found, sigma) for known, found in zip(sessions, centres, strict=True))
    affordable = int(math.sqrt((_MOST_WORK if pixel is None else 4 * _MOST_WORK) / work))
    return max(1, min(wanted, affordable))


def _divided(space: StateSpace, parts: int) -> tuple[Mesh, np.ndarray]:
    """The finer mesh, and the cell that each of its cells lies in. It keeps that cell's covariates, as fitted."""
    mesh, grid = space.mesh, space.mesh.grid
    fine = cover(space.outline, Grid(grid.west, grid.north, grid.cell / parts, grid.rows * parts, grid.columns * parts))
    parent = grid.find((mesh.row, mesh.column), (fine.row // parts, fine.column // parts))
    kept = parent >= 0
    covariates = mesh.covariates if mesh.covariates.empty else mesh.covariates.iloc[parent[kept]]
    return Mesh(fine.grid, fine.row[kept], fine.column[kept], fine.xy[kept], fine.area[kept], covariates), parent[kept]


def _on_meshes(model: SecrModel, meshes: list[Mesh]) -> SecrModel:
    moved = copy(model)
    moved.meshes = meshes
    if (block := model.density) and block.design:
        matrices = [block.matrix(model.density_frame(index, mesh)) for index, mesh in enumerate(meshes)]
        moved.density = replace(block, matrices=matrices)
    return moved


def _matched(fine: np.ndarray, own: np.ndarray, wanted: np.ndarray, mesh: Mesh, parent: np.ndarray) -> np.ndarray:
    """`fine`, plus what `wanted` has over the same θ's `own` values in each cell, and scaled to the sum of `wanted`."""
    level = wanted.sum() / max(own.sum(), 1e-300)
    weight = fine + 1e-9 * mesh.area / mesh.area.sum()
    values = np.maximum(level * fine + (wanted - level * own)[parent] * weight / np.bincount(parent, weight)[parent], 0)
    return np.asarray(values * wanted.sum() / max(values.sum(), 1e-300))


def in_detail(
    model: SecrModel,
    spaces: Sequence[StateSpace],
    sessions: Sequence[Evaluation],
    pixel: float | None,
    averaged: Sequence[Counts] | None = None,
) -> list[Counts]:
    """Each session's centres on cells as fine as `pixel` or a smooth map needs, with the same sums as on the mesh.

    `sessions` are at one θ. A posterior's mean over its draws is given as `averaged`, on the mesh: that θ then
    supplies only the detail, which spares evaluating every draw on the finer cells.
    """
    conditional, centres = model.specification.conditional, [known.centres() for known in sessions]
    own = [counts_of(known, found, conditional) for known, found in zip(sessions, centres, strict=True)]
    if spaces[0].pieces is not None or (parts := _parts(model, sessions, centres, pixel)) == 1:
        return list(averaged or own)
    divided = {space: _divided(space, parts) for space in set(spaces)}
    finer, detailed = Likelihood(_on_meshes(model, [divided[space][0] for space in spaces])), []
    for space, coarse, wanted in zip(spaces, own, averaged or own, strict=True):
        with np.errstate(all="ignore"):
            known = finer.engines.pop(0).sketch(sessions[0].parameters.theta)  # one session in memory at a time
            fine = counts_of(known, known.centres(), conditional)
        detected = _matched(fine.detected, coarse.detected, wanted.detected, *divided[space])
        missed = _matched(fine.missed, coarse.missed, wanted.missed, *divided[space])
        detailed.append(Counts(fine.mesh, detected, missed))
    return detailed
