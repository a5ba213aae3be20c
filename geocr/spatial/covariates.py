"""Covariates from rasters, polygon attributes and distances to features, at points or in mesh cells."""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
import shapely

from geocr.errors import InputError
from geocr.estimates import Notice
from geocr.survey.grid import Grid, Lattice, Mesh
from geocr.units import format_length

# The pixels read for a whole mesh, and the least of those that a block of its cells may have.
_MOST_PIXELS, _BLOCK_PIXELS = 30_000_000, 2_000_000
_BLOCK = 128


class Surface(Protocol):
    """Values on the ground, NaN where there are none. Classes are given by their codes."""

    def at(self, xy: np.ndarray) -> np.ndarray: ...

    def in_cells(self, mesh: Mesh) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Covariate:
    """A named surface. `label` turns the code of a class into its name, and is None for a quantity.

    With `fill`, a place that has no value takes that of the nearest place that has one.
    """

    name: str
    origin: str
    surface: Surface
    label: Callable[[float], str] | None = None
    fill: bool = False


@dataclass(frozen=True, eq=False)
class DistanceSurface:
    """Metres to the nearest feature; 0 inside a polygon."""

    features: np.ndarray

    def at(self, xy: np.ndarray) -> np.ndarray:
        tree = shapely.STRtree(shapely.get_parts(self.features))
        return np.asarray(tree.query_nearest(shapely.points(xy), return_distance=True, all_matches=False)[1])

    def in_cells(self, mesh: Mesh) -> np.ndarray:
        return self.at(mesh.xy)


@dataclass(frozen=True, eq=False)
class PolygonSurface:
    """The value of the polygon that holds a point. Of polygons that overlap, the smallest counts."""

    polygons: np.ndarray
    values: np.ndarray

    def at(self, xy: np.ndarray) -> np.ndarray:
        polygon, point = shapely.STRtree(shapely.points(xy)).query(self.polygons, "intersects")
        return self._best(len(xy), point, polygon, -shapely.area(self.polygons)[polygon])

    def in_cells(self, mesh: Mesh) -> np.ndarray:
        """The centroid of a cut cell can lie just outside every polygon; it takes the one that covers most of it."""
        values = self.at(mesh.xy)
        lost = np.flatnonzero(np.isnan(values))
        centres, half = mesh.grid.centres(mesh.row[lost], mesh.column[lost]), mesh.grid.cell / 2
        cells = shapely.box(*(centres - half).T, *(centres + half).T)
        polygon, cell = shapely.STRtree(cells).query(self.polygons, "intersects")
        shared = shapely.area(shapely.intersection(self.polygons[polygon], cells[cell]))
        values[lost] = self._best(len(lost), cell[shared > 0], polygon[shared > 0], shared[shared > 0])
        return values

    def _best(self, count: int, place: np.ndarray, polygon: np.ndarray, merit: np.ndarray) -> np.ndarray:
        order = np.lexsort((self.values[polygon], -merit, np.isnan(self.values[polygon]), place))
        places, first = np.unique(place[order], return_index=True)
        values = np.full(count, np.nan)
        values[places] = self.values[polygon[order][first]]
        return values


@dataclass(frozen=True, eq=False)
class RasterSurface:
    """One band of a raster, of which only the part in use is read. Either both CRS are None, or neither is."""

    open: Callable[[], AbstractContextManager[Any]]
    band: int
    crs: str | None
    working_crs: str | None
    classes: bool = False

    def at(self, xy: np.ndarray) -> np.ndarray:
        values = np.full(len(xy), np.nan)
        with self.open() as file:
            column, row = np.floor(self._pixels(file, xy))
            inside = np.flatnonzero((column >= 0) & (column < file.width) & (row >= 0) & (row < file.height))
            column, row = column[inside].astype(int), row[inside].astype(int)
            tiles = row // 2048 * file.width + column // 2048
            for tile in np.unique(tiles):
                r, c = row[tiles == tile], column[tiles == tile]
                image = self._read(file, ((r.min(), r.max() + 1), (c.min(), c.max() + 1)))
                values[inside[tiles == tile]] = image[r - r.min(), c - c.min()]
        return values

    def in_cells(self, mesh: Mesh) -> np.ndarray:
        """The mean (or commonest class) of finer pixels; otherwise the pixel under the cell's point."""
        with self.open() as file:
            corners = self._pixels(file, mesh.xy[len(mesh) // 2] + mesh.grid.cell * np.array([[0, 0], [1, 0], [0, 1]]))
            (a, b), (c, d) = corners[:, 1:] - corners[:, :1]
            values = np.full(len(mesh), np.nan) if abs(a * d - b * c) > 1.05 else self.at(mesh.xy)
            lost, grid = np.flatnonzero(np.isnan(values)), mesh.grid
            blocks = pd.Series(lost).groupby([mesh.row[lost] // _BLOCK, mesh.column[lost] // _BLOCK])
            for cells in (lost[members] for members in blocks.indices.values()):
                row, column = mesh.row[cells], mesh.column[cells]
                west, north = grid.west + column.min() * grid.cell, grid.north - row.min() * grid.cell
                block = Grid(west, north, grid.cell, np.ptp(row) + 1, np.ptp(column) + 1)
                image = self._summarised(file, block, max(_MOST_PIXELS * len(cells) / len(lost), _BLOCK_PIXELS))
                values[cells] = image[row - row.min(), column - column.min()]
        return values

    def lattice(self) -> Lattice | None:
        """None unless its pixels are upright squares in the working CRS."""
        with self.open() as file:
            across, turn, west, shear, down, top = file.transform[:6]
            if turn or shear or not math.isclose(abs(across), abs(down), rel_tol=1e-6):
                return None
            corners = np.array([[0, file.width, 0], [0, 0, file.height]])
            found = self._pixels(file, corners.T * [across, down] + [west, top])
        return Lattice(west, top, abs(across)) if np.allclose(found, corners, rtol=0, atol=0.01) else None

    def _pixels(self, file: Any, xy: np.ndarray) -> np.ndarray:
        """Fractional columns and rows."""
        x, y = xy.T
        if self.crs != self.working_crs:
            from pyproj import Transformer

            x, y = Transformer.from_crs(self.working_crs, self.crs, always_xy=True).transform(x, y)
        with np.errstate(invalid="ignore"):
            return np.array((np.reshape(~file.transform, (3, 3)) @ [x, y, np.ones_like(x)])[:2])

    def _read(self, file: Any, window: Any, shape: tuple[int, int] | None = None) -> np.ndarray:
        image = file.read(self.band, window=window, out_shape=shape, masked=True).astype(float).filled(np.nan)
        image[np.isinf(image) | (np.abs(image) > 1e38)] = np.nan
        return np.asarray(image * file.scales[self.band - 1] + file.offsets[self.band - 1])

    def _summarised(self, file: Any, grid: Grid, most_pixels: float) -> np.ndarray:
        from rasterio import Affine
        from rasterio.warp import Resampling, reproject

        result = np.full((grid.rows, grid.columns), np.nan)
        west, south, east, north = grid.bounds
        lattice = np.meshgrid(np.linspace(west, east, 21), np.linspace(south, north, 21))
        pixels = self._pixels(file, np.reshape(lattice, (2, -1)).T)
        pixels = pixels[:, np.isfinite(pixels).all(axis=0)]
        if not pixels.size:
            return result
        left, top = np.clip(np.floor(pixels.min(axis=1)) - 2, 0, (file.width, file.height)).astype(int)
        right, bottom = np.clip(np.ceil(pixels.max(axis=1)) + 2, 0, (file.width, file.height)).astype(int)
        width, height = right - left, bottom - top
        if not width or not height:
            return result
        # Beyond this size, a regular sample of the pixels stands for all of them.
        step = math.ceil(math.sqrt(width * height / most_pixels))
        image = self._read(file, ((top, bottom), (left, right)), (math.ceil(height / step), math.ceil(width / step)))
        across, down = width / image.shape[1], height / image.shape[0]
        # GDAL skips cells that reach far beyond the source, so it gets a rim of no data as wide as a cell.
        rim = math.ceil(2 * np.ptp(pixels, axis=1).max() / max(grid.rows, grid.columns) / step)
        rim = min(rim, 2000)
        placing = Affine(across, 0, left - rim * across, 0, down, top - rim * down)
        reproject(
            np.pad(image, rim, constant_values=np.nan),
            result,
            src_transform=Affine(*(np.reshape(file.transform, (3, 3)) @ np.reshape(placing, (3, 3)))[:2].flat),
            dst_transform=Affine(grid.cell, 0, west, 0, -grid.cell, north),
            # With no place on Earth, any one CRS on both sides leaves coordinates as they are.
            src_crs=self.crs or "EPSG:3857",
            dst_crs=self.working_crs or "EPSG:3857",
            src_nodata=np.nan,
            dst_nodata=np.nan,
            resampling=Resampling.mode if self.classes else Resampling.average,
        )
        return result


def sample_covariates(
    covariates: Sequence[Covariate],
    where: Mesh | np.ndarray,
    required: Collection[str] | None = None,
    places: str = "mesh cells",
) -> tuple[pd.DataFrame, list[Notice]]:
    """A column for each covariate, of floats or of text, with a row for each mesh cell or point.

    A gap in a `required` covariate (by default, all) is refused. In any other it stays missing, with a warning.
    """
    xy = where.xy if isinstance(where, Mesh) else np.asarray(where, dtype=float)
    columns, notices = {}, []
    for covariate in covariates:
        values = covariate.surface.in_cells(where) if isinstance(where, Mesh) else covariate.surface.at(xy)
        if np.isnan(values).any():
            notices.append(_settle_gaps(covariate, values, xy, places, required is None or covariate.name in required))
        columns[covariate.name] = pd.Series(values)
        if covariate.label:
            names = {code: covariate.label(code) for code in np.unique(values[~np.isnan(values)])}
            columns[covariate.name] = columns[covariate.name].map(names)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(xy))), notices


def _settle_gaps(covariate: Covariate, values: np.ndarray, xy: np.ndarray, places: str, required: bool) -> Notice:
    """Fill the gaps in `values` if that was asked for; otherwise refuse them or report them."""
    gaps = np.isnan(values)
    subject = f"The covariate {covariate.name} ({covariate.origin}) has no value"
    if gaps.all():
        raise InputError(f"{subject} at any of the {len(xy):,} {places}. Check its CRS, and that it covers the survey.")
    x, y = xy[gaps][0]
    problem = (
        f"{subject} at {gaps.sum():,} of the {len(xy):,} {places} ({gaps.mean():.1%}), such as x {x:.0f}, y {y:.0f}."
    )
    if covariate.fill:
        from scipy.spatial import KDTree

        distance, nearest = KDTree(xy[~gaps]).query(xy[gaps])
        values[gaps] = values[~gaps][nearest]
        return Notice(
            "covariate-filled",
            f"{problem} They took the nearest value, from up to {format_length(distance.max())} away.",
        )
    if required:
        raise InputError(
            f"{problem} Extend the layer, leave that ground out of the habitat or region, or take the nearest value "
            f'there by adding |fill=nearest to its path, in quotes: "{covariate.name}=PATH|fill=nearest".'
        )
    return Notice("covariate-missing", f"{problem} They are left without one.")
