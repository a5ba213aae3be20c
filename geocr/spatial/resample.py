"""Rasters moved to another pixel size by exact overlap, so that sums and means are conserved."""

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from geocr.errors import InputError
from geocr.outputs import Raster
from geocr.spelling import option
from geocr.survey.grid import Grid, Pixels
from geocr.units import format_length

Conserved = Literal["sum", "mean"]

_MOST_PIXELS = 25_000_000


def with_pixel(grid: Grid, pixel: float, cells: int) -> Grid:
    """The grid of `pixel` metres that covers `grid` from the same north-west corner. `cells` of it have data."""
    if pixel < (least := grid.cell * math.sqrt(cells / _MOST_PIXELS)):
        raise InputError(
            f"{option('pixel', format_length(pixel))} would make rasters of {cells * (grid.cell / pixel) ** 2:,.0f} "
            f"pixels. Choose a pixel of {format_length(1.05 * least)} or more."
        )
    rows, columns = (max(1, math.ceil(count * grid.cell / pixel - 1e-9)) for count in (grid.rows, grid.columns))
    return Grid(grid.west, grid.north, pixel, rows, columns)


def overlaps(grid: Grid, row: np.ndarray, column: np.ndarray, target: Grid) -> tuple[np.ndarray, np.ndarray, Any]:
    """The rows and columns of `target` that these cells touch, and their shares as sparse cells × pixels."""
    from scipy.sparse import csr_array

    size = grid.cell / target.cell
    rows, down = _shares((target.north - grid.north) / target.cell + row * size, size, target.rows)
    columns, across = _shares((grid.west - target.west) / target.cell + column * size, size, target.columns)
    shares = down[:, :, None] * across[:, None, :]
    real = shares > 0
    touched, pixel = np.unique((rows[:, :, None] * target.columns + columns[:, None, :])[real], return_inverse=True)
    starts = np.append(0, np.cumsum(real.sum(axis=(1, 2))))
    matrix = csr_array((shares[real], pixel, starts), shape=(len(row), len(touched)))
    return touched // target.columns, touched % target.columns, matrix


def _shares(start: np.ndarray, size: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Along one axis, in pixels: those that each cell may touch, and its share in each."""
    pixel = np.floor(start).astype(np.int64)[:, None] + np.arange(math.ceil(size) + 1)
    share = (np.minimum(pixel + 1, start[:, None] + size) - np.maximum(pixel, start[:, None])) / size
    return pixel, np.where((share > 1e-9) & (pixel >= 0) & (pixel < count), share, 0)


def resample_pixels(pixels: Pixels, target: Grid, conserve: Conserved, weights: np.ndarray | None = None) -> Pixels:
    """On the `target` grid, with NaN where no cell with data overlaps a pixel.

    sum: for amounts in a cell, such as activity centres; each is shared out by area.
    mean: for rates, such as density; `weights` may give each cell's area of habitat.
    """
    if target == pixels.grid:
        return pixels
    row, column, shares = overlaps(pixels.grid, pixels.row, pixels.column, target)
    data = {}
    for name, values in pixels.data.items():
        weight = ~np.isnan(values) * (1.0 if weights is None or conserve == "sum" else weights)
        total, cover = (np.where(weight > 0, values, 0.0) * weight) @ shares, weight @ shares
        cover[cover <= 0] = np.nan
        data[name] = total / cover if conserve == "mean" else np.where(np.isnan(cover), np.nan, total)
    return Pixels(target, row, column, data)


def resample_raster(
    raster: Raster, pixel: float | None, conserve: Conserved, weights: np.ndarray | None = None
) -> Raster:
    """Every band at `pixel` metres; with None, the raster as it is. `weights` has one for each of its `pixels`."""
    if pixel is None or math.isclose(pixel, raster.grid.cell):
        return raster
    pixels = raster.pixels
    target = with_pixel(raster.grid, pixel, len(pixels.row))
    return replace(raster, grid=target, bands=resample_pixels(pixels, target, conserve, weights))


def means_at(raster: Raster, places: Pixels) -> np.ndarray:
    """Bands × places: the raster's mean in each of another's pixels, and NaN where it has no data."""
    found = resample_pixels(raster.pixels, places.grid, "mean")
    at = places.grid.find((found.row, found.column), (places.row, places.column))
    return np.array([np.append(values, np.nan)[at] for values in found.data.values()])
