"""The distances from traps to a mesh that a model is fitted with."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from geocr import progress
from geocr.errors import InputError
from geocr.estimates import Notice
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.resistance import Landscape, Resistance
from geocr.methods.secr.model.specification import NO_WAY
from geocr.spatial.coverage import cover
from geocr.spatial.mesh import StateSpace, mesh_of, outline_of, spacing_for
from geocr.spatial.network import Network
from geocr.spatial.paths import Geodesics
from geocr.spatial.paths_mesh import steps_on
from geocr.spelling import option
from geocr.stats.formula import Formula, as_text
from geocr.survey.grid import Grid, Mesh

_MOST_COEFFICIENTS = 8
# The cells in which a formula is first seen; and the most patches that a resistance is summed over.
_SAMPLE, _MOST_PATCHES = 20_000, 250_000
_KEPT_PAIRS = 20_000_000

T = TypeVar("T")


class _Recent(Generic[T]):
    """What was worked out for some sources and a mesh. Sessions and refits ask for the same again."""

    def __init__(self) -> None:
        self._kept: dict[tuple[bytes, Mesh], tuple[int, T]] = {}

    def get(self, sources: np.ndarray, mesh: Mesh, make: Callable[[], T]) -> T:
        if (key := (sources.tobytes(), mesh)) not in self._kept:
            while sum(pairs for pairs, _ in self._kept.values()) > _KEPT_PAIRS:
                del self._kept[next(iter(self._kept))]
            self._kept[key] = len(sources) * len(mesh), make()
        return self._kept[key][1]


class Routes:
    """A `Specification.distance`. With no `finder` nothing is in the way. `remarks` say what was made of the inputs."""

    def __init__(self, finder: Geodesics | Network | None, remarks: list[str]) -> None:
        self.finder, self.remarks, self._lengths = finder, remarks, _Recent[np.ndarray]()

    def between(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        found = self.finder.between(sources, targets) if self.finder else cdist(sources, targets)
        return np.asarray(np.minimum(found, NO_WAY, out=found))

    def __call__(self, trap_xy: np.ndarray, mesh: Mesh) -> np.ndarray:
        return self._lengths.get(trap_xy, mesh, lambda: self.between(trap_xy, mesh.xy))


def landscape_of(
    routes: Routes, sources: np.ndarray, space: StateSpace, patches: Mesh, columns: np.ndarray
) -> Landscape:
    """`columns` has a row for each of the `patches`."""
    assert not isinstance(routes.finder, Network)
    progress.report("Finding the paths")
    steps = steps_on(space, sources, patches, routes.finder)
    patch = KDTree(patches.xy).query(np.concatenate([space.mesh.xy, sources]))[1]
    return Landscape(routes(sources, space.mesh), *steps, columns, patch)


class Terrain:
    """The covariates of a resistance, on patches of ground that may be finer than the mesh.

    The formula is bound to the ground within `reach` of the traps, so its coefficients mean the same on any mesh.
    typical: the median there of each covariate, or its commonest class. Such ground has a resistance of 1.
    """

    def __init__(self, formula: Formula, ground: Ground, routes: Routes, trap_xy: np.ndarray, reach: float) -> None:
        self._formula, self._ground, self._routes = formula, ground, routes
        given = [covariate.name for covariate in ground.covariates]
        for name in formula.variables:
            if name.casefold() not in map(str.casefold, given):
                raise InputError(
                    f"The model {formula} uses {name}, which must be known for all the ground. Give it with "
                    f"{option('covariate', f'{name}=PATH')}"
                    + (f", or use one of: {', '.join(given)}." if given else ".")
                )
        outline = outline_of(trap_xy, "buffer", min(reach, ground.buffer or reach), ground.habitat)
        spacing = spacing_for(outline, _SAMPLE)
        sample = mesh_of(outline, ground.lattice.above(spacing) if ground.lattice else spacing, ground.lattice)
        frame = self._frame(sample)[0]
        design = formula.bind(frame, (4, 6))
        if (count := len(design.names) - 1) > _MOST_COEFFICIENTS:
            raise InputError(
                f"The model {formula} has {count} coefficients, and a resistance can have {_MOST_COEFFICIENTS}. Use "
                "fewer terms, or group the classes."
            )
        classes = {factor.variables[0] for factor in design.levels}
        self.typical = {
            name: column.mode()[0] if name in classes else column.quantile(0.5, "nearest")
            for name, column in frame.items()
        }
        self.resistance = Resistance(design, np.ptp(design.matrix(frame)[:, 1:], axis=0), self)
        self._typical_row = self.resistance.columns(pd.DataFrame([self.typical]))
        self._patches: dict[Mesh, tuple[StateSpace, Mesh, np.ndarray]] = {}
        self._landscapes = _Recent[Landscape]()

    def __call__(self, sources: np.ndarray, mesh: Mesh) -> Landscape:
        return self._landscapes.get(sources, mesh, lambda: landscape_of(self._routes, sources, *self._patches[mesh]))

    def patches(self, mesh: Mesh) -> tuple[Mesh, np.ndarray]:
        """Those of a mesh, with the formula's columns in each."""
        return self._patches[mesh][1:]

    def add(self, space: StateSpace, most_cells: int) -> list[Notice]:
        """Read the covariates for a state space. The `most_cells` of any session set the size of all their patches."""
        grid, lattice = space.mesh.grid, self._ground.lattice
        wanted = math.ceil(grid.cell / lattice.pixel - 1e-6) if lattice else 3
        parts = max(1, min(wanted, 8, math.isqrt(_MOST_PATCHES // most_cells)))
        patches = cover(
            space.outline, Grid(grid.west, grid.north, grid.cell / parts, grid.rows * parts, grid.columns * parts)
        )
        frame, notices = self._frame(patches)
        design, known = self.resistance.design, np.ones(len(frame), bool)
        for factor, levels in design.levels.items():
            labels = as_text(frame[factor.variables[0]])
            known &= (seen := np.isin(labels, levels))
            if not seen.all():
                message = (
                    f"In {factor.variables[0]}, {', '.join(sorted(set(labels[~seen]))[:5])} is found only far from the "
                    f"traps, on {1 - seen.mean():.1%} of the state space. Its resistance cannot be estimated, and is "
                    "taken as that of typical ground. If it is a barrier, leave it out of the habitat."
                )
                notices.append(Notice("resistance-class-unseen", message))
        columns = np.zeros((len(frame), len(self.resistance.names)))
        columns[known] = self.resistance.columns(frame[known]) - self._typical_row
        self._patches[space.mesh] = space, replace(patches, covariates=frame), columns
        return notices

    def _frame(self, cells: Mesh) -> tuple[pd.DataFrame, list[Notice]]:
        names = self._formula.variables
        cells, notices = self._ground.with_covariates(cells, names, "cells that paths may cross")
        by_name = {str(name).casefold(): column for name, column in cells.covariates.items()}
        return pd.DataFrame({name: by_name[name.casefold()] for name in names}), notices
