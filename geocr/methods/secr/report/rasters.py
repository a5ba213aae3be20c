"""The density and activity-centre rasters of a SECR result."""

import math
import re
from collections.abc import Sequence

import numpy as np

from geocr.estimates import Estimate
from geocr.methods.secr.model.fit import Fit
from geocr.methods.secr.model.quantities import density_by_session
from geocr.methods.secr.report.detail import Counts, in_detail
from geocr.outputs import CENTRES_PER, Raster
from geocr.spatial.mesh import StateSpace
from geocr.spatial.resample import resample_pixels, resample_raster, with_pixel
from geocr.stats.links import LOG
from geocr.stats.prediction import wald
from geocr.survey.grid import Grid, Mesh, Pixels
from geocr.units import DENSITY_UNITS

_MOST_SESSION_MAPS = 24


class Canvas:
    """One grid for the meshes of several sessions. `into` gives each mesh's cells as cells of the canvas."""

    def __init__(self, meshes: Sequence[Mesh], pixel: float | None) -> None:
        bounds, cell = np.array([mesh.grid.bounds for mesh in meshes]), meshes[0].grid.cell
        (west, south), (east, north) = bounds[:, :2].min(axis=0).tolist(), bounds[:, 2:].max(axis=0).tolist()
        self.grid = Grid(west, north, cell, round((north - south) / cell), round((east - west) / cell))
        self.pixel = pixel
        places = [
            (mesh.row + round((north - mesh.grid.north) / cell)) * self.grid.columns
            + (mesh.column + round((mesh.grid.west - west) / cell))
            for mesh in meshes
        ]
        cells, into = np.unique(np.concatenate(places), return_inverse=True)
        self.row, self.column = np.divmod(cells, self.grid.columns)
        self.into = np.split(into, np.cumsum([len(mesh) for mesh in meshes])[:-1])
        self.area = self.total([mesh.area for mesh in meshes])

    def total(self, values: Sequence[np.ndarray]) -> np.ndarray:
        return np.bincount(np.concatenate(self.into), np.concatenate(values), len(self.row))

    def pixels(self, data: dict[str, np.ndarray]) -> Pixels:
        return Pixels(self.grid, self.row, self.column, data)

    @property
    def output_grid(self) -> Grid:
        if self.pixel is None or math.isclose(self.pixel, self.grid.cell):
            return self.grid
        return with_pixel(self.grid, self.pixel, len(self.row))

    def share_inside(self, meshes: Sequence[Mesh]) -> np.ndarray:
        """The most of each cell that any session's state space holds."""
        share = np.zeros(len(self.row))
        for mesh, into in zip(meshes, self.into, strict=True):
            share = np.maximum(share, np.bincount(into, mesh.area, len(share)) / self.grid.cell**2)
        return share

    def density(self, name: str, title: str, bands: np.ndarray, density_unit: str) -> Raster:
        """`bands` has the estimate, SE, lower and upper limit per m², in each cell or one for all."""
        named = dict(zip(("estimate", "SE", "lower", "upper"), bands * DENSITY_UNITS[density_unit], strict=True))
        raster = Raster(name, title, self.grid, self.pixels(named), f"1/{density_unit}")
        return resample_raster(raster, self.pixel, "mean", self.area)


def centre_pixels(counts: Sequence[Counts], pixel: float | None, density_unit: str) -> Pixels:
    """All centres and the detected, each added over the sessions; then their density, as the mean over sessions.

    Density is over the part of a pixel that is in the state space. By default it is left out where that is under
    half, so that a GIS draws it up to the outline and no farther.
    """
    meshes = [one.mesh for one in counts]
    canvas = Canvas(meshes, pixel)
    detected = canvas.total([one.detected for one in counts])
    everyone = detected + canvas.total([one.missed for one in counts])
    sums = canvas.pixels({"all": everyone, "detected": detected, "area": canvas.area})
    sums = resample_pixels(sums, canvas.output_grid, "sum")
    everyone, detected, area = sums.data.values()
    density = everyone / area * DENSITY_UNITS[density_unit]
    if pixel is None and not (slivers := canvas.share_inside(meshes) < 0.499).all():
        density[slivers] = np.nan
    bands = {"all animals": everyone, "detected animals": detected, CENTRES_PER + density_unit: density}
    return Pixels(sums.grid, sums.row, sums.column, bands)


def centre_raster(suffix: str, title: str, bands: Pixels) -> Raster:
    return Raster(f"activity_centres{suffix}", title, bands.grid, bands, "animals per cell", "centres")


def _flat(row: Estimate) -> np.ndarray:
    return np.array([row.estimate, row.se, row.lower, row.upper], float)


def _surface(fit: Fit, sessions: Sequence[int], canvas: Canvas, level: float) -> np.ndarray:
    """Mean density over the sessions that cover each cell, with Wald limits on the log scale."""
    block = fit.model.density
    assert block is not None
    expected = [fit.model.meshes[i].area * np.exp(block.matrices[i] @ fit.theta[block.at]) for i in sessions]
    total = np.maximum(canvas.total(expected), 1e-300)
    columns = range(block.at.stop - block.at.start)
    slopes = [
        canvas.total([e * block.matrices[i][:, j] for e, i in zip(expected, sessions, strict=True)]) for j in columns
    ]
    gradient = np.array(slopes).T / total[:, None]
    error = np.sqrt(((gradient @ fit.covariance[block.at, block.at]) * gradient).sum(axis=1))
    return wald(LOG, np.log(total / canvas.area), error, level)


def session_suffixes(names: Sequence[str]) -> list[str]:
    """File-safe endings for each session's own rasters; none if there is one session, or very many."""
    safe = [re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:40] for name in names]
    if not all(safe) or len({name.lower() for name in safe}) < len(safe):
        safe = [str(number) for number in range(1, len(names) + 1)]
    return [f"_session_{name}" for name in safe] if 1 < len(names) <= _MOST_SESSION_MAPS else []


def secr_rasters(
    fit: Fit,
    estimates: Sequence[Estimate],
    pixel: float | None,
    level: float,
    density_unit: str,
    spaces: Sequence[StateSpace],
) -> list[Raster]:
    """The maps of all sessions together come first: their mean density, and their centres added up."""
    model, names = fit.model, [session.name for session in fit.model.survey.sessions]
    conditional, surface = model.specification.conditional, bool(model.density and model.density.design)
    flat = {row.group.get("session"): row for row in estimates if row.name == "D" and set(row.group) <= {"session"}}
    counts = in_detail(model, spaces, fit.sessions, pixel)

    def maps(sessions: Sequence[int], suffix: str, session: str | None) -> list[Raster]:
        canvas, label = Canvas([model.meshes[i] for i in sessions], pixel), f", session {session}" if session else ""
        bands = centre_pixels([counts[i] for i in sessions], pixel, density_unit)
        found = [centre_raster(suffix, f"Activity centres{label}", bands)]
        if session is None or conditional or density_by_session(model):
            density = _surface(fit, sessions, canvas, level) if surface else _flat(flat[session])
            found.insert(0, canvas.density(f"density{suffix}", f"Density{label}", density, density_unit))
        return found

    each = [maps([i], suffix, names[i]) for i, suffix in enumerate(session_suffixes(names))]
    return maps(range(len(names)), "", None) + [raster for rasters in each for raster in rasters]
