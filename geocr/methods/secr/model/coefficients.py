"""A specification bound to a survey: its coefficients θ, and the parameters that they give in each session."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.methods.secr.model.conditions import Conditions
from geocr.methods.secr.model.fixed import log_odds
from geocr.methods.secr.model.resistance import Landscape
from geocr.methods.secr.model.specification import Specification
from geocr.methods.secr.model.variables import Variables
from geocr.stats.formula import Design, Formula
from geocr.survey.captures import CaptureSurvey
from geocr.survey.grid import Mesh

# A SECR smooth is not penalised, so by default it is a small one.
_SMOOTH_SIZES = (4, 6)


@dataclass(frozen=True, eq=False)
class SessionParameters:
    """What `theta` gives in one session.

    detection: each detection parameter by name, on its link scale, under each of the session's conditions.
    log_density: per m², in each cell or one for all. log_shares: of each class.
    """

    theta: np.ndarray
    detection: dict[str, np.ndarray]
    log_density: np.ndarray
    log_shares: np.ndarray


@dataclass(frozen=True, eq=False)
class Block:
    """One parameter's coefficients: their place `at` in θ, and each session's design matrix.

    A matrix has a row for each condition or, for density, each cell. `design` is None for a constant.
    """

    at: slice
    design: Design | None
    matrices: list[np.ndarray]

    @property
    def names(self) -> list[str]:
        return self.design.names if self.design else ["(Intercept)"]

    def matrix(self, frame: pd.DataFrame) -> np.ndarray:
        return self.design.matrix(frame) if self.design else np.ones((len(frame), 1))


def _block(formula: Formula, frames: Sequence[pd.DataFrame] | None, sizes: Sequence[int], start: int) -> Block:
    if frames is None or not formula.terms:
        return Block(slice(start, start + 1), None, [np.ones((size, 1)) for size in sizes])
    whole = pd.concat([frame for frame in frames if len(frame)], ignore_index=True)
    design = formula.bind(whole, _SMOOTH_SIZES)
    matrices = np.split(design.matrix(whole), np.cumsum(sizes)[:-1])
    return Block(slice(start, start + len(design.names)), design, matrices)


class DetectionModel:
    """The part of a model that needs no mesh. Its coefficients come first in θ, so they carry over between meshes.

    conditions: each session's. blocks: one for each detection parameter, by name.
    mixture: the place in θ of the classes' log-odds against the first class. resistance: that of any resistance's α.
    limits: each parameter's range on its link scale. Beyond it the parameter stops, and the likelihood goes flat.
    held: the values of the coefficients that are fixed, by their places. The likelihood ignores what θ has there.
    """

    def __init__(self, survey: CaptureSurvey, specification: Specification) -> None:
        self.survey, self.specification, self.function = survey, specification, specification.function
        self.variables = Variables(survey, specification)
        self.conditions = [
            Conditions(self.variables, index, specification.detector) for index in range(len(survey.sessions))
        ]
        frames = self.frames if specification.detection_variables else None
        sizes = [len(conditions.codes) for conditions in self.conditions]
        self.blocks: dict[str, Block] = {}
        start = 0
        for name in self.function.parameters:
            self.blocks[name] = _block(specification.formula(name), frames, sizes, start)
            start = self.blocks[name].at.stop
        self.mixture = slice(start, start + len(self.variables.class_labels) - 1)
        if specification.formula("resistance").terms and specification.resistance is None:
            raise InputError(f"This tool cannot fit {specification.formula('resistance')}. Leave that model out.")
        self.size = self.mixture.stop + (len(specification.resistance.names) if specification.resistance else 0)
        self.resistance = slice(self.mixture.stop, self.size)
        extent = float(np.hypot(*np.ptp(survey.trap_xy, axis=0))) or 1.0
        self.limits = {name: parameter.limits(extent) for name, parameter in self.function.parameters.items()}
        self.held: dict[int, float] = {}
        for name, value in specification.fixed.items():
            if name in self.blocks:
                linked = self.function.parameters[name].link(value)
                self.held[self.blocks[name].at.start] = float(np.clip(linked, *self.limits[name]))
            else:
                self.held[self.mixture.start] = log_odds(name, value, self.variables.class_labels)

    def hold(self, theta: np.ndarray) -> np.ndarray:
        """θ, or rows of it, with the fixed coefficients at their values."""
        if self.held:
            theta = theta.copy()
            theta[..., list(self.held)] = list(self.held.values())
        return theta

    @cached_property
    def frames(self) -> list[pd.DataFrame]:
        """For each session, the variables under each condition that occurs."""
        return [conditions.frame(conditions.codes) for conditions in self.conditions]

    def linked(self, theta: np.ndarray, index: int) -> dict[str, np.ndarray]:
        """Each parameter on its link scale, under each condition of one session."""
        return {
            name: np.minimum(np.maximum(block.matrices[index] @ theta[block.at], lowest), highest)
            for (name, block), (lowest, highest) in zip(self.blocks.items(), self.limits.values(), strict=True)
        }

    def alpha(self, theta: np.ndarray) -> np.ndarray:
        """The coefficients of the resistance."""
        assert self.specification.resistance is not None
        return self.specification.resistance.limited(theta[self.resistance])

    def log_shares(self, theta: np.ndarray) -> np.ndarray:
        """Of each class, for θ or for each row of it."""
        odds = np.concatenate([np.zeros((*theta.shape[:-1], 1)), theta[..., self.mixture]], axis=-1)
        return odds - np.logaddexp.reduce(odds, axis=-1, keepdims=True)


class SecrModel:
    """A detection model with a mesh for each session and, unless the likelihood is conditional, a density model.

    θ holds the detection coefficients, the mixture's, the resistance's, then those of log density per m². In each
    block the intercept is first and the other columns are standardised.
    With `uniform`, the formula for density is set aside.
    """

    def __init__(self, detection: DetectionModel, meshes: Sequence[Mesh], uniform: bool = False) -> None:
        self.detection, self.meshes = detection, list(meshes)
        self.own_meshes = self.meshes  # which a coarser stand-in keeps, so that it can refuse at once what is too large
        self.survey, self.specification = detection.survey, detection.specification
        self.density: Block | None = None
        if not self.specification.conditional:
            formula = Formula("D") if uniform else self.specification.formula("D")
            frames = [self.density_frame(i, mesh) for i, mesh in enumerate(meshes)] if formula.terms else None
            sizes = [len(mesh) if formula.terms else 1 for mesh in meshes]
            self.density = _block(formula, frames, sizes, detection.size)
        self.size = self.density.at.stop if self.density else detection.size

    @property
    def blocks(self) -> dict[str, Block]:
        return ({"D": self.density} if self.density else {}) | self.detection.blocks

    @property
    def names(self) -> list[str]:
        """What each coefficient is, such as `g0: b`."""
        names = [""] * self.size
        for parameter, block in self.blocks.items():
            names[block.at] = [parameter, *(f"{parameter}: {name}" for name in block.names[1:])]
        names[self.detection.mixture] = [f"pmix: {label}" for label in self.detection.variables.class_labels[1:]]
        if resistance := self.specification.resistance:
            names[self.detection.resistance] = [f"resistance: {name}" for name in resistance.names]
        return names

    def landscape(self, index: int) -> Landscape:
        assert self.specification.resistance is not None
        return self.specification.resistance.landscape(self.survey.sessions[index].traps.xy, self.meshes[index])

    def distances(self, theta: np.ndarray, index: int) -> np.ndarray:
        """Traps × cells, in metres. Only a resistance makes them depend on θ."""
        if self.specification.resistance:
            return self.landscape(index).distances(self.detection.alpha(theta))
        return self.specification.distance(self.survey.sessions[index].traps.xy, self.meshes[index])

    def coarser(self, factor: int) -> "SecrModel":
        """The same model and θ on cells `factor` times as wide: a quick stand-in to search with."""
        coarse = copy(self)
        merged = [mesh.merged(factor) for mesh in self.meshes]
        coarse.meshes = [mesh for mesh, _ in merged]
        if self.density and self.density.design:
            matrices = [
                np.column_stack([np.bincount(into, column * fine.area) / mesh.area for column in matrix.T])
                for matrix, fine, (mesh, into) in zip(self.density.matrices, self.meshes, merged, strict=True)
            ]
            coarse.density = replace(self.density, matrices=matrices)
        return coarse

    def density_frame(self, index: int, mesh: Mesh) -> pd.DataFrame:
        return self.detection.variables.density_frame(self.specification.formula("D").variables, index, mesh)

    def parameters(self, theta: np.ndarray, index: int) -> SessionParameters:
        theta = self.detection.hold(theta)
        log_density = self.density.matrices[index] @ theta[self.density.at] if self.density else np.zeros(1)
        return SessionParameters(
            theta, self.detection.linked(theta, index), log_density, self.detection.log_shares(theta)
        )

    def chain_rule(
        self,
        at: SessionParameters,
        index: int,
        by_detection: dict[str, np.ndarray],
        by_log_density: np.ndarray,
        by_log_share: np.ndarray,
    ) -> np.ndarray:
        """Derivatives by θ, from those by one session's parameters. Each has the shape of its values in `at`."""
        gradient = np.empty(self.size)
        for name, block in self.detection.blocks.items():
            (lowest, highest), linked = self.detection.limits[name], at.detection[name]
            gradient[block.at] = (by_detection[name] * ((linked > lowest) & (linked < highest))) @ block.matrices[index]
        gradient[self.detection.mixture] = (by_log_share - np.exp(at.log_shares) * by_log_share.sum())[1:]
        if self.density:
            gradient[self.density.at] = by_log_density @ self.density.matrices[index]
        return gradient
