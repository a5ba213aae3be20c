"""What a tool hands over to be shown and written. It describes outputs; `writers` turns them into files."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from matplotlib.figure import Figure
    from rasterio import Affine

    from geocr.estimates import Coefficients, Estimate, Notice
    from geocr.survey.grid import Grid, Pixels

# Activity centres are counted in each pixel, but drawn by this further band. Its name ends in the unit of area.
CENTRES_PER = "all animals per "
# A layer with both these fields shows each feature only between those times, under a GIS's time slider.
TIME_FIELDS = ("time_start", "time_end")


@dataclass(frozen=True)
class Step:
    """A raster's place in a `series` over time. It is shown from `start` to `end`, which are ISO 8601 times.

    Every raster of the series is coloured from `low` to `high`.
    """

    series: str
    start: str
    end: str
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Raster:
    """`NAME.tif` and its style. Bands are images named by their description, with NaN for no data.

    They may be given as `Pixels`. `crs` is filled in by the result. None means metres with no place on Earth.
    """

    name: str
    title: str
    grid: Grid
    bands: Mapping[str, np.ndarray]
    unit: str = ""
    ramp: Literal["density", "centres", "probability", "mask"] = "density"
    crs: str | None = None
    step: Step | None = None

    @property
    def transform(self) -> Affine:
        """From column and row to x and y, as rasterio takes it."""
        from rasterio import Affine

        return Affine(self.grid.cell, 0, self.grid.west, 0, -self.grid.cell, self.grid.north)

    @property
    def pixels(self) -> Pixels:
        """Only the pixels that have data: their centres `xy`, and each band's values by name in `data`."""
        from geocr.survey.grid import Pixels

        return Pixels.of(self.grid, self.bands)


def drawn_band(raster: Raster) -> str:
    """The band that maps and styles show."""
    return next((name for name in raster.bands if name.startswith(CENTRES_PER)), next(iter(raster.bands)))


def band_unit(raster: Raster, band: str) -> str:
    return f"1/{band.removeprefix(CENTRES_PER)}" if band.startswith(CENTRES_PER) else raster.unit


@dataclass(frozen=True)
class Style:
    """How a layer is drawn, alike in QGIS and in the report.

    samplers: points or lines, sized by the field `value` and hollow where it is 0. centres: small marked points.
    points: plain dots. lines: plain lines. outline: polygon edges. shade: translucent polygons. choropleth: polygons
    filled by `value`. backdrop: grey ground that may run off the map. hatch: diagonal lines. `label` names a field to
    label features with.
    """

    kind: Literal["samplers", "centres", "points", "lines", "outline", "shade", "choropleth", "backdrop", "hatch"]
    value: str | None = None
    label: str | None = None
    colour: str | None = None


@dataclass(frozen=True, eq=False)
class Layer:
    """A layer of `results.gpkg`: a GeoDataFrame in the working CRS with a style, or a plain table with none."""

    name: str
    title: str
    frame: pd.DataFrame
    style: Style | None = None


@dataclass(frozen=True)
class Map:
    """A map in the report: the named raster, under the named layers from bottom to top.

    If the layer `ground` is among them, the raster is clipped to it, and parts too small to see get their own panels.
    """

    name: str
    caption: str
    raster: str | None = None
    layers: Sequence[str] = ()
    ground: str = "state_space"


@dataclass(frozen=True)
class Chart:
    """A chart in the report. `draw` fills an empty matplotlib figure of `size` inches, and runs only when needed.

    It may use only those methods of the figure that `writers.panels.Panels` has too.
    """

    name: str
    caption: str
    draw: Callable[[Figure], None]
    size: tuple[float, float] = (7.0, 4.0)


@dataclass(frozen=True, eq=False)
class Table:
    """A table in the report, also offered by name as a DataFrame."""

    name: str
    caption: str
    frame: pd.DataFrame


@dataclass(frozen=True)
class Section:
    """A part of the report. A string is a paragraph of plain text, never markup."""

    title: str
    blocks: Sequence[str | Map | Chart | Table]


@dataclass(frozen=True)
class InputRecord:
    """Which file filled a role. Data passed in memory have no file."""

    role: str
    file: str | None
    sha256: str | None


@dataclass(frozen=True, eq=False)
class Draws:
    """A posterior's draws of each quantity by its label, as chains × draws; and the units of those that have one."""

    values: Mapping[str, np.ndarray]
    units: Mapping[str, str] = field(default_factory=dict)


@dataclass
class Outputs:
    """Everything that one run of a tool produced.

    headline: the answer in a sentence or two.
    reading: what was counted, where effort and distances came from, and what played no part. It is shown first.
    fit: JSON values for `result.json`, such as `converged`, `log_likelihood`, `aic` and `seconds`.
    resolved: options that were chosen automatically, with the values chosen, for `analysis.toml`.
    estimates_in_tables: the sections' tables already show every estimate, so the long list of them is not shown.
    files: any further file or folder, by name, with the function that writes it to a given path.
    predict: gives the model's parameters for each row of a table, with densities per m², and any warnings.
    draws: gives the posterior's draws. A stored result unpacks its file only then.
    """

    title: str
    headline: str
    crs: str | None = None
    estimates: list[Estimate] = field(default_factory=list)
    fit: dict[str, Any] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)
    inputs: list[InputRecord] = field(default_factory=list)
    resolved: dict[str, Any] = field(default_factory=dict)
    rasters: list[Raster] = field(default_factory=list)
    layers: list[Layer] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    citations: list[str] = field(default_factory=list)
    estimates_in_tables: bool = False
    files: dict[str, Callable[[Path], None]] = field(default_factory=dict)
    coefficients: Coefficients | None = None
    predict: Callable[[pd.DataFrame], tuple[pd.DataFrame, list[Notice]]] | None = None
    draws: Callable[[], Draws] | None = None
    reading: str = ""
