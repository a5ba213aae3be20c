"""Fits the spatial model while choosing its buffer and spacing, and measures what the user's own choice costs.

One state space, around the traps of all the years, serves every session.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import shapely

from geocr import progress
from geocr.errors import InputError
from geocr.estimates import Notice
from geocr.methods.open.model.at_traps import AtTraps
from geocr.methods.open.model.fit import Search, search
from geocr.methods.open.model.likelihood import Model, Space
from geocr.methods.open.model.movement import Kernel, Normal
from geocr.methods.open.model.scales import Figures, Scales, figures, starting_points
from geocr.methods.open.model.specification import Spatial
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.meshing import choose_spacing
from geocr.methods.secr.model.coefficients import Block, SecrModel
from geocr.methods.secr.model.memory import require_memory
from geocr.methods.secr.model.start import first_sigma
from geocr.spatial.mesh import StateSpace, outline_of
from geocr.spelling import option
from geocr.units import format_length

# Cells: in the first rough mesh, the most in an automatic one, and the most in one that checks another.
_ROUGH, _MOST, _MOST_TO_CHECK = 300, 20_000, 60_000
# Twice the gain in log-likelihood that chance gives once in 100, for a parameter whose null value is its limit.
_SHOWS_MOVEMENT = 5.41
_ROUNDS = 3


class Meshed(NamedTuple):
    """`buffer` is None for the whole habitat. `density` is SECR's block for D, if that has terms."""

    state_space: StateSpace
    space: Space
    buffer: float | None
    spacing: float
    density: Block | None
    notices: list[Notice]


@dataclass(frozen=True, eq=False)
class MeshedSearch:
    meshed: Meshed
    search: Search
    notices: list[Notice] = field(default_factory=list)


def _rounded(buffer: float) -> float:
    power = 10.0 ** (math.floor(math.log10(buffer)) - 1)
    return float(f"{math.ceil(buffer / power) * power:.2g}")


class _Fitter:
    def __init__(self, detection: AtTraps, specification: Spatial, ground: Ground) -> None:
        self.detection, self.specification, self.ground = detection, specification, ground
        self._outlines: dict[float | None, shapely.Geometry] = {}

    def outline(self, buffer: float | None) -> shapely.Geometry:
        if buffer not in self._outlines:
            traps, ground = self.detection.survey.trap_xy, self.ground
            self._outlines[buffer] = outline_of(traps, ground.shape, buffer, ground.habitat)
        return self._outlines[buffer]

    def spacing(self, buffer: float | None, wanted: float, fewest: float = _ROUGH, most: float = _MOST) -> float:
        return choose_spacing(self.ground, [self.outline(buffer)], wanted, fewest, most)

    def mesh(self, buffer: float | None, spacing: float, uniform: bool = False) -> Meshed:
        formula = self.specification.within.formula("D")
        (state_space,), notices = self.ground.spaces(
            [self.outline(buffer)], spacing, () if uniform else formula.variables
        )
        mesh, tracks = state_space.mesh, self.detection.tracks
        # The arrays of cells that a `Forward` and its slopes hold at once.
        arrays = 12 * tracks.missed.size + 2 * tracks.row.max() + 8 * len(tracks.first)
        arrays += 2 * (tracks.last - tracks.first).sum() if self.specification.kernel else 0
        require_memory(8.0 * arrays * len(mesh), mesh)
        if uniform or not formula.terms:
            return Meshed(state_space, Space(mesh, np.zeros((len(mesh), 0)), []), buffer, spacing, None, notices)
        block = SecrModel(self.detection.model, [mesh]).density
        assert block is not None
        space = Space(mesh, block.matrices[0][:, 1:], [f"D: {name}" for name in block.names[1:]])
        return Meshed(state_space, space, buffer, spacing, block, notices)

    def model(self, space: Space, kernel: type[Kernel] | None = None) -> Model:
        own = self.specification
        return Model(self.detection, own.formulas, own.fixed, True, space, kernel or own.kernel)

    def coarse(self, space: Space, start: Search) -> Space:
        """With cells merged, as far as that changes nothing."""
        factor = int(Scales(start, self.detection).coarsest / space.mesh.grid.cell)
        factor = min(factor, int(math.sqrt(len(space.mesh) / 100)))
        return space.coarser(factor) if factor > 1 else space

    def refit(self, meshed: Meshed, start: Search) -> MeshedSearch:
        if meshed.space.names and (coarse := self.coarse(meshed.space, start)) is not meshed.space:
            start = search(self.model(coarse), start)
        return MeshedSearch(meshed, search(self.model(meshed.space), start))

    def first(self, seed: int) -> MeshedSearch:
        """On a rough mesh, and then on the one that this calls for."""
        ground, function = self.ground, self.specification.within.function
        sigma = first_sigma(self.detection.survey, self.specification.within)
        chooses_buffer = ground.buffer is None and ground.shape != "habitat"
        buffer = 1.2 * sigma * float(function.shape.reach(2e-4, 5.0)) if chooses_buffer else ground.buffer
        pilot = self.mesh(buffer, max(self.spacing(buffer, sigma), min(ground.spacing or 0, sigma)), uniform=True)
        model = self.model(pilot.space)
        starts = starting_points(self.detection, pilot.space.mesh, seed)
        fitted = MeshedSearch(pilot, max((search(model, one) for one in starts), key=lambda one: one.maximum.value))
        for _ in range(_ROUNDS):
            scales = Scales(fitted.search, self.detection)
            buffer = _rounded(scales.buffer) if chooses_buffer else buffer
            spacing = ground.spacing or self.spacing(buffer, scales.spacing, fewest=1500)
            fitted = self.refit(self.mesh(buffer, spacing), fitted.search)
            scales = Scales(fitted.search, self.detection)
            is_narrow = chooses_buffer and scales.buffer > 1.15 * (buffer or 0)
            if not is_narrow and (ground.spacing or self.spacing(buffer, scales.coarsest) > 0.8 * spacing):
                break
        return fitted

    def check_buffer(self, fitted: MeshedSearch, scales: Scales) -> list[Notice]:
        used, ample = fitted.meshed.buffer, _rounded(scales.unbounded_buffer)
        if used is None or used > 0.75 * ample:
            return []
        ample = min(ample, _rounded(max(scales.buffer, 1.5 * used)))
        if self.outline(ample).area < 1.0005 * self.outline(used).area:
            return []
        progress.report("Checking the buffer")
        spacing = self.spacing(ample, max(min(scales.coarsest, 4 * fitted.meshed.spacing), fitted.meshed.spacing), 1)
        remedy = (
            f"Use that, or leave {option('buffer')} out" if self.ground.buffer else "Animals range beyond the traps"
        )
        return self._compare(
            fitted,
            (ample, spacing),
            "buffer-too-small",
            f"The buffer of {format_length(used)} is narrow for these animals",
            f"a buffer of {format_length(ample)}",
            f"{remedy}. If a fence or shore ends the habitat, give it as {option('habitat')}.",
        )

    def check_spacing(self, fitted: MeshedSearch, scales: Scales) -> list[Notice]:
        used, buffer = fitted.meshed.spacing, fitted.meshed.buffer
        if used < 1.1 * scales.coarsest:
            return []
        progress.report("Checking the spacing")
        finer = self.spacing(buffer, min(used / 1.5, scales.coarsest), most=_MOST_TO_CHECK)
        fault = f"The spacing of {format_length(used)} is coarse for these animals' ranges or moves"
        if finer > 0.8 * used:
            message = f"{fault}, and a finer mesh is too large to check it by. Use a narrower {option('buffer')}."
            return [Notice("spacing-too-coarse", message)]
        better, remedy = f"a spacing of {format_length(finer)}", f"Set {option('spacing')} to that."
        return self._compare(fitted, (buffer, finer), "spacing-too-coarse", fault, better, remedy)

    def _compare(
        self, fitted: MeshedSearch, mesh: tuple[float | None, float], code: str, fault: str, better: str, remedy: str
    ) -> list[Notice]:
        try:
            other = figures(self.refit(self.mesh(*mesh), fitted.search).search)
        except InputError as error:
            return [Notice(code, f"{fault}. A fit with {better}, to measure what that costs, failed: {error}")]
        own = figures(fitted.search)
        return [Notice(code, f"{fault}. With {better}, {_changes(own, other)}. {remedy}")] if own.differs(other) else []

    def check_movement(self, fitted: MeshedSearch) -> list[Notice]:
        """A likelihood-ratio test against centres that move."""
        progress.report("Checking for movement between sessions")
        space = self.coarse(fitted.meshed.space, fitted.search)
        still = search(self.model(space), fitted.search, 1e-3)
        start = still.values | {"move_a": math.log(0.7 * Scales(still, self.detection).sigma)}
        moving = search(self.model(space, Normal), start, 1e-3)
        if not (gain := moving.maximum.value - still.maximum.value) > _SHOWS_MOVEMENT / 2:
            return []
        message = (
            f"Centres were held still, but the animals moved between sessions: letting them move lowers AIC by about "
            f"{2 * gain - 2:,.0f}. With movement, {_changes(figures(still), figures(moving))}. Use "
            f"{option('movement', 'BVN')}, or BVE if a few animals move far."
        )
        return [Notice("centres-move", message)]


def _changes(own: Figures, other: Figures) -> str:
    change = other.density / own.density - 1
    return (
        f"density would be {abs(change):.0%} {'higher' if change > 0 else 'lower'}, survival about {other.phi:.2f} in "
        f"place of {own.phi:.2f}, and lambda {other.growth:.2f} in place of {own.growth:.2f}"
    )


def search_on_ground(detection: AtTraps, specification: Spatial, ground: Ground, seed: int = 1) -> MeshedSearch:
    """Near the maximum on the user's mesh or an automatic one, with warnings from fits that check the choices."""
    progress.report("Fitting the model")
    fitter = _Fitter(detection, specification, ground)
    fitted = fitter.first(seed)
    notices = list(fitted.meshed.notices)
    if np.isfinite(fitted.search.maximum.value):
        scales = Scales(fitted.search, detection)
        # Too coarse a spacing distorts sigma, so the buffer is judged only on one that will do.
        notices += fitter.check_spacing(fitted, scales) or fitter.check_buffer(fitted, scales)
        if specification.kernel is None:
            notices += fitter.check_movement(fitted)
    return replace(fitted, notices=notices)
