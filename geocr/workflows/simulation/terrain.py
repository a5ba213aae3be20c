"""What lies between the animals and the traps: shores, fences, rivers and ground that is hard to cross."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geocr.errors import InputError
from geocr.readers.covariates import read_covariates
from geocr.readers.inputs import Inputs
from geocr.spatial.covariates import Covariate, sample_covariates
from geocr.spatial.mesh import mesh_of, spacing_for
from geocr.spelling import option
from geocr.survey.grid import Mesh
from geocr.workflows.simulation.ground import Ground

# An analysis knows the true resistance as this covariate. The coefficient of its term is then 1.
COST = "cost"
COST_TERM = f"log({COST})"
_CELLS = 20_000


@dataclass(frozen=True, eq=False)
class Costs:
    """The cost of a metre in each cell of a mesh, against 1 on typical ground among the traps."""

    mesh: Mesh
    values: np.ndarray

    def at(self, xy: np.ndarray) -> np.ndarray:
        return np.asarray(self.values[KDTree(self.mesh.xy).query(xy)[1]])

    def in_cells(self, mesh: Mesh) -> np.ndarray:
        return self.at(mesh.xy)

    def log_at(self, xy: np.ndarray) -> np.ndarray:
        return np.asarray(np.log(self.at(xy)))

    @property
    def covariate(self) -> Covariate:
        return Covariate(COST, "the simulated resistance", self)


def read_map(inputs: Inputs, source: Any, name: str, field: str) -> Covariate:
    """The raster or polygons of the option `name`, read as a covariate is."""
    try:
        return read_covariates([(field, source)], inputs)[0]
    except InputError as error:
        raise InputError(str(error).replace(option("covariate", field), option(name))) from None


def read_costs(inputs: Inputs, source: Any, ground: Ground, trap_xy: np.ndarray, reach: float) -> Costs:
    """A raster, or polygons with a field `cost`. Typical ground is the median within `reach` of a trap, as in secr."""
    mesh = mesh_of(ground.shape, float(f"{1.05 * spacing_for(ground.shape, _CELLS):.2g}"))
    covariate = read_map(inputs, source, "resistance", COST)
    if covariate.label:
        raise InputError(f"{covariate.origin} holds classes, but {option('resistance')} needs the cost of each.")
    frame, notices = sample_covariates([covariate], mesh, (), "cells of the habitat")
    values = frame[COST].to_numpy()
    if np.isnan(values).any():
        raise InputError(
            f"{covariate.origin} has no value on {np.isnan(values).mean():.1%} of the ground on which animals live. "
            f"Extend it, give a smaller {option('habitat')}, or add |fill=nearest to its path."
        )
    for notice in notices:
        inputs.warn(notice.code, notice.message)
    if not 0 < values.min() < values.max() * 0.999:
        raise InputError(
            f"{covariate.origin} runs from {values.min():g} to {values.max():g} over the habitat. "
            f"{option('resistance')} needs costs that differ, and are all above 0."
        )
    away = KDTree(trap_xy).query(mesh.xy)[0]
    usual = float(np.quantile(values[away <= max(reach, away.min())], 0.5, method="nearest"))
    inputs.say(f"The cost of a metre is {covariate.origin}, in which typical ground among the traps has {usual:.3g}.")
    return Costs(mesh, values / usual)
