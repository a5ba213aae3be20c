"""The density and activity-centre rasters of a posterior."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geocr.methods.secr.analysis_bayes import BayesAnalysis
from geocr.methods.secr.model.bayes.centre_maps import CentreMap, map_centres
from geocr.methods.secr.model.bayes.fit import BayesFit
from geocr.methods.secr.model.engine import Centres
from geocr.methods.secr.model.quantities import density_by_session
from geocr.methods.secr.report.detail import Counts, in_detail
from geocr.methods.secr.report.rasters import Canvas, centre_pixels, centre_raster, session_suffixes
from geocr.outputs import Raster
from geocr.spatial.resample import overlaps
from geocr.survey.grid import Grid, Pixels

_SURFACE_DRAWS = 1000
_CELLS_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class _View:
    """Some sessions on one canvas. `session` names the only one, unless this is the view of all."""

    sessions: Sequence[int]
    canvas: Canvas
    suffix: str = ""
    session: str | None = None

    def title(self, text: str) -> str:
        return f"{text}, session {self.session}" if self.session else text


class _Tiles:
    """Where the variance of the count is found exactly: in the pixels or, if those are smaller, in the mesh's cells.

    `shares` has, for each session, the share of each mesh cell in each tile.
    """

    def __init__(self, view: _View) -> None:
        canvas = view.canvas
        self.grid: Grid = canvas.output_grid if (canvas.pixel or 0) > canvas.grid.cell else canvas.grid
        self.row, self.column, shares = overlaps(canvas.grid, canvas.row, canvas.column, self.grid)
        self.shares = {index: shares[into] for index, into in zip(view.sessions, canvas.into, strict=True)}

    def with_sd(self, bands: Pixels, found: CentreMap) -> Pixels:
        """A part of a tile holds each of its animals by chance, so it has the tile's (variance − mean) / mean²."""
        everyone, detected, density = bands.data.items()
        scale = bands.grid.cell / self.grid.cell
        row, column = (((index + 0.5) * scale).astype(np.intp) for index in (bands.row, bands.column))
        tile = self.grid.find((self.row, self.column), (row, column))
        excess = np.append((found.sd**2 - found.mean) / np.maximum(found.mean**2, 1e-300), 0)[tile]
        sd = np.sqrt(np.maximum(everyone[1] + excess * everyone[1] ** 2, 0))
        return Pixels(
            bands.grid, bands.row, bands.column, dict([everyone, detected, ("SD of all animals", sd), density])
        )


def _surface(fit: BayesFit, view: _View, level: float) -> np.ndarray:
    """Mean, SD and limits of density in each canvas cell, averaged over the sessions that cover it."""
    block, canvas = fit.model.density, view.canvas
    assert block is not None
    coefficients = fit.theta.reshape(-1, fit.model.size)[fit.thinned(_SURFACE_DRAWS), block.at].T
    matrix = np.concatenate([block.matrices[index] for index in view.sessions])
    into, area = np.concatenate(canvas.into), np.concatenate([fit.model.meshes[i].area for i in view.sessions])
    mixing = sparse.csr_array((area / canvas.area[into], (into, np.arange(len(into)))))
    bands = []
    for start in range(0, len(canvas.area), _CELLS_AT_ONCE):
        part = mixing[start : start + _CELLS_AT_ONCE]
        used = np.unique(part.indices)
        draws = part[:, used] @ np.exp(matrix[used] @ coefficients)
        bands.append([draws.mean(1), draws.std(1), *np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=1)])
    return np.concatenate(bands, axis=1)


def _central_draw(fit: BayesFit) -> np.ndarray:
    """The θ nearest the median. The mean could lie between the modes of a mixture."""
    theta = fit.theta.reshape(-1, fit.model.size)
    away = np.square((theta - np.median(theta, axis=0)) / (theta.std(axis=0) + 1e-12)).sum(axis=1)
    return np.asarray(theta[away.argmin()])


def posterior_rasters(
    analysis: BayesAnalysis, pixel: float | None, level: float, density_unit: str
) -> tuple[list[Raster], list[Centres]]:
    """The rasters, those of all sessions together first; and each session's centres."""
    fit, model, overall = analysis.fit, analysis.fit.model, analysis.estimates[0]
    names = [session.name for session in model.survey.sessions]
    views = [_View(range(len(names)), Canvas(model.meshes, pixel))]
    views += [_View([i], Canvas([model.meshes[i]], pixel), s, names[i]) for i, s in enumerate(session_suffixes(names))]
    tiles = [_Tiles(view) for view in views]
    maps, centres, missed = map_centres(fit, [one.shares for one in tiles])
    averaged = [
        Counts(mesh, found.animals @ found.probability, unseen)
        for mesh, found, unseen in zip(model.meshes, centres, missed, strict=True)
    ]
    typical = fit.marginal.sessions(_central_draw(fit))
    counts = in_detail(model, analysis.layout.spaces, typical, pixel, averaged)
    flat = np.array([overall.estimate, overall.se, overall.lower, overall.upper], float)
    rasters = []
    for view, tiled, found in zip(views, tiles, maps, strict=True):
        if view.session is None or density_by_session(model):
            bands = _surface(fit, view, level) if model.specification.formula("D").terms else flat
            rasters.append(view.canvas.density(f"density{view.suffix}", view.title("Density"), bands, density_unit))
        counted = tiled.with_sd(centre_pixels([counts[i] for i in view.sessions], pixel, density_unit), found)
        rasters.append(centre_raster(view.suffix, view.title("Activity centres"), counted))
    return rasters, centres
