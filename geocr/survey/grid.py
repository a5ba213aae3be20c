"""Square cells on a lattice: the grid of a raster, and the mesh on which activity centres lie."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geocr.errors import InputError

# Shared, since a fit makes many meshes and even an empty frame is slow to make.
_NO_COVARIATES = pd.DataFrame()
_LARGEST_IMAGE = 100_000_000


@dataclass(frozen=True)
class Lattice:
    """A raster's north-west corner and pixel size, for a mesh to line up with."""

    west: float
    north: float
    pixel: float

    def nests(self, spacing: float) -> bool:
        """Whether the spacing is a whole multiple or a whole fraction of the pixel."""
        ratio = max(spacing / self.pixel, self.pixel / spacing)
        return math.isclose(ratio, round(ratio))

    def below(self, spacing: float) -> float:
        """The largest spacing that nests and is no larger."""
        ratio = spacing / self.pixel * (1 + 1e-9)
        return self.pixel * math.floor(ratio) if ratio >= 1 else self.pixel / math.ceil(1 / ratio)

    def above(self, spacing: float) -> float:
        """The smallest spacing that nests and is no smaller."""
        ratio = spacing / self.pixel * (1 - 1e-9)
        return self.pixel * math.ceil(ratio) if ratio >= 1 else self.pixel / math.floor(1 / ratio)


@dataclass(frozen=True)
class Grid:
    """A north-up lattice. Row 0 is the northern row and column 0 the western column."""

    west: float
    north: float
    cell: float
    rows: int
    columns: int

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east, north."""
        return self.west, self.north - self.rows * self.cell, self.west + self.columns * self.cell, self.north

    def centres(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        return np.column_stack([self.west + (column + 0.5) * self.cell, self.north - (row + 0.5) * self.cell])

    def paint(self, row: np.ndarray, column: np.ndarray, values: np.ndarray) -> np.ndarray:
        """An image with `values` in the given cells and NaN elsewhere."""
        image = np.full((self.rows, self.columns), np.nan)
        image[row, column] = values
        return image

    def find(self, cells: tuple[np.ndarray, np.ndarray], wanted: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """Each wanted cell's place among `cells`, or −1. Both are rows and columns, and `cells` are row by row."""
        have, want = (row.astype(np.int64) * self.columns + column for row, column in (cells, wanted))
        place = np.searchsorted(have, want)
        return np.where(np.append(have, -1)[place] == want, place, -1)


class Pixels(Mapping[str, np.ndarray]):
    """A raster's bands, kept only for the pixels that have data, so that empty ground between sites costs nothing.

    `row` and `column` list those pixels, row by row, and `data` has each band's values in them. Looking up a band by
    its name gives the whole image.
    """

    def __init__(self, grid: Grid, row: np.ndarray, column: np.ndarray, data: Mapping[str, np.ndarray]) -> None:
        self.grid, self.row, self.column = grid, row, column
        self.data = {name: np.broadcast_to(values, len(row)) for name, values in data.items()}
        self._images: dict[str, np.ndarray] = {}

    @classmethod
    def of(cls, grid: Grid, images: Mapping[str, np.ndarray]) -> "Pixels":
        if isinstance(images, Pixels):
            return images
        images = {name: np.asarray(image, float) for name, image in images.items()}
        row, column = np.nonzero(np.any([~np.isnan(image) for image in images.values()], axis=0))
        return cls(grid, row, column, {name: image[row, column] for name, image in images.items()})

    @property
    def xy(self) -> np.ndarray:
        """The pixels' centres."""
        return self.grid.centres(self.row, self.column)

    def __getitem__(self, name: str) -> np.ndarray:
        values, grid = self.data[name], self.grid
        if grid.rows * grid.columns > _LARGEST_IMAGE:
            raise InputError(
                f"This raster spans {grid.rows:,} × {grid.columns:,} pixels, too many for one array, and "
                f"{len(values):,} of them have data. Take those from raster.pixels: .xy and .data[{name!r}]."
            )
        if name not in self._images:
            self._images[name] = grid.paint(self.row, self.column, values)
        return self._images[name]

    def __contains__(self, name: object) -> bool:
        return name in self.data

    def __iter__(self) -> Iterator[str]:
        return iter(self.data)

    def __len__(self) -> int:
        return len(self.data)


@dataclass(frozen=True, eq=False)
class Mesh:
    """The cells of a grid that lie, wholly or partly, in a state space.

    They are in order, row by row. A cell cut by the edge has the `area` (m²) of its part inside, and `xy` at
    that part's centroid.
    """

    grid: Grid
    row: np.ndarray
    column: np.ndarray
    xy: np.ndarray
    area: np.ndarray
    covariates: pd.DataFrame = field(default_factory=lambda: _NO_COVARIATES)

    def __len__(self) -> int:
        return len(self.area)

    def paint(self, values: np.ndarray) -> np.ndarray:
        return self.grid.paint(self.row, self.column, values)

    def merged(self, factor: int) -> tuple["Mesh", np.ndarray]:
        """The mesh of blocks of `factor` × `factor` cells, without covariates, and the block of each cell."""
        grid = self.grid
        grid = Grid(grid.west, grid.north, grid.cell * factor, -(-grid.rows // factor), -(-grid.columns // factor))
        blocks, into = np.unique(self.row // factor * grid.columns + self.column // factor, return_inverse=True)
        area = np.bincount(into, self.area)
        xy = np.column_stack([np.bincount(into, self.area * axis) / area for axis in self.xy.T])
        return Mesh(grid, blocks // grid.columns, blocks % grid.columns, xy, area), into
