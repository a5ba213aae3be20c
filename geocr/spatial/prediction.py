"""The cells that a density surface is predicted on, and the raster that shows them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.ndimage import distance_transform_edt
from scipy.spatial import KDTree

from geocr.errors import InputError
from geocr.spatial.coverage import cover
from geocr.spatial.mesh import finest_spacing, grid_over
from geocr.spelling import option
from geocr.survey.grid import Grid, Mesh
from geocr.survey.transects import Cells
from geocr.units import format_area, format_length

_USUAL_PIXELS = 15_000
_MOST_PIXELS = 1_000_000


@dataclass(frozen=True, eq=False)
class Canvas:
    """Pixels of a grid, and the cell that each one shows."""

    grid: Grid
    row: np.ndarray
    column: np.ndarray
    cell: np.ndarray

    def paint(self, values: np.ndarray) -> np.ndarray:
        return self.grid.paint(self.row, self.column, values[self.cell])

    def share_out(self, amounts: np.ndarray, xy: np.ndarray) -> np.ndarray:
        """Each cell's amount spread over its pixels. That of a cell too small to show goes to the nearest pixel."""
        pixels = np.bincount(self.cell, minlength=len(amounts))
        each = amounts[self.cell] / pixels[self.cell]
        if not pixels.all():
            nearest = KDTree(self.grid.centres(self.row, self.column)).query(xy[pixels == 0])[1]
            each = each + np.bincount(nearest, amounts[pixels == 0], len(each))
        return self.grid.paint(self.row, self.column, each)


@dataclass(frozen=True, eq=False)
class Prediction:
    """`regions` gives each region's area in every cell. There is a `mesh` where the cells are the pixels."""

    cells: Cells
    canvas: Canvas
    regions: Mapping[str, np.ndarray]
    mesh: Mesh | None = None


def pixel_size(outline: shapely.Geometry, asked: float | None) -> float:
    """The size asked for, if it fits in memory; or a round one."""
    finest = finest_spacing(outline, _MOST_PIXELS)
    if asked is not None and asked < finest:
        raise InputError(
            f"Pixels of {format_length(asked)} over {format_area(outline.area)} are too many. Use "
            f"{option('pixel', math.ceil(finest * 1.01))} or more; it is metres unless it carries a unit, as in 2km."
        )
    least = max(math.sqrt(outline.area / _USUAL_PIXELS), 3 * finest)
    power = 10.0 ** math.floor(math.log10(least))
    return asked or next(step * power for step in (1, 2, 2.5, 5, 10) if step * power >= least)


def over_outline(outline: shapely.Geometry, regions: Mapping[str, shapely.Geometry], pixel: float | None) -> Prediction:
    """Square cells. One that an edge cuts counts by its part inside, so that every area is exact."""
    grid = grid_over(outline.bounds, pixel_size(outline, pixel))
    mesh = cover(outline, grid)
    index = np.full((grid.rows, grid.columns), len(mesh), dtype=np.int32)
    index[mesh.row, mesh.column] = np.arange(len(mesh))
    parts = {name: cover(polygon, grid) for name, polygon in regions.items()}
    areas = {
        name: np.bincount(index[part.row, part.column], part.area, len(mesh) + 1)[:-1] for name, part in parts.items()
    }
    return Prediction(Cells(mesh.xy, mesh.area), Canvas(grid, mesh.row, mesh.column, np.arange(len(mesh))), areas, mesh)


def at_cells(
    cells: Cells, polygons: np.ndarray | None, regions: Mapping[str, shapely.Geometry], pixel: float | None
) -> Prediction:
    """The user's own cells: points, which belong to the region they lie in; or polygons, shared out by area."""

    def share(region: shapely.Geometry) -> np.ndarray:
        if polygons is None:
            return shapely.intersects_xy(region, *cells.xy.T)
        return shapely.area(shapely.intersection(polygons, region)) / shapely.area(polygons)

    canvas = None if pixel else _lattice(cells)
    areas = {name: share(region) * cells.area for name, region in regions.items()}
    return Prediction(cells, canvas or _draw(cells, polygons, pixel), areas)


def spacing_of(xy: np.ndarray) -> float:
    return float(np.median(KDTree(xy).query(xy, 2)[0][:, 1]))


def _lattice(cells: Cells) -> Canvas | None:
    """Cells that are already the pixels of a north-up grid."""
    step = spacing_of(cells.xy)
    if not 0 < step < np.inf:
        return None
    west, north = cells.xy[:, 0].min(), cells.xy[:, 1].max()
    exact = (cells.xy - (west, north)) / (step, -step)
    column, row = np.round(exact).astype(np.int64).T
    grid = Grid(west - step / 2, north + step / 2, step, int(row.max()) + 1, int(column.max()) + 1)
    if np.abs(exact - np.round(exact)).max() > 0.01 or grid.rows * grid.columns > 20 * _MOST_PIXELS:
        return None
    return Canvas(grid, row, column, np.arange(len(cells)))


def _pixel_of(grid: Grid, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return ((grid.north - xy[:, 1]) // grid.cell).astype(int), ((xy[:, 0] - grid.west) // grid.cell).astype(int)


def _draw(cells: Cells, polygons: np.ndarray | None, pixel: float | None) -> Canvas:
    side = np.sqrt(cells.area)
    if polygons is None:
        box = shapely.box(*(cells.xy.min(axis=0) - side.max()), *(cells.xy.max(axis=0) + side.max()))
    else:
        box = shapely.box(*shapely.total_bounds(polygons))
    usual = max(float(np.median(side)) / 4, 2 * finest_spacing(box, _MOST_PIXELS))
    grid = grid_over(box.bounds, pixel_size(box, pixel or float(f"{usual:.2g}")))
    row, column = np.indices((grid.rows, grid.columns)).reshape(2, -1)
    centres = grid.centres(row, column)
    if polygons is not None:
        shown, cell = shapely.STRtree(polygons).query(shapely.points(centres), "intersects")
        return Canvas(grid, row[shown], column[shown], cell)
    # Each pixel shows its nearest point, out to the corners of that point's cell; then the rim is trimmed back.
    away, cell = KDTree(cells.xy).query(centres)
    reached = (away <= 0.75 * side[cell] + grid.cell / 2).reshape(grid.rows, grid.columns)
    depth = distance_transform_edt(np.pad(reached, 1))[1:-1, 1:-1].ravel()
    pixels = np.bincount(cell[reached.ravel()], minlength=len(cells))
    inner = depth[np.ravel_multi_index(_pixel_of(grid, cells.xy), reached.shape)] > 1.2 * side / grid.cell + 1
    per_area = pixels[inner].sum() / cells.area[inner].sum() if cells.area[inner].any() else grid.cell**-2
    shown = np.lexsort((away, -depth))[: min(round(cells.area.sum() * per_area), reached.sum())]
    return Canvas(grid, row[shown], column[shown], cell[shown])
