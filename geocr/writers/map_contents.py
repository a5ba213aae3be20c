"""A raster and layers, drawn in the axes of a map."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from geocr.outputs import CENTRES_PER, Layer, Map, Outputs, Raster, band_unit, drawn_band
from geocr.survey.grid import Pixels
from geocr.units import format_unit
from geocr.writers.map_views import Box
from geocr.writers.symbols import (
    LegendClass,
    Ramp,
    Symbol,
    fitted_ramp,
    geometry_kind,
    label_field,
    layer_values,
    legend_classes,
    short_number,
)

_POINTS_PER_MM = 72 / 25.4
_MARKERS = {"circle": "o", "diamond": "d"}
_MOST_PIXELS_ACROSS = 1500
_NEAR = np.arange(3)

Entry = tuple[Any, str]


@dataclass(frozen=True, eq=False)
class Contents:
    """What one map shows. The raster is clipped to `ground`, if there is any."""

    raster: Raster | None
    layers: list[Layer]
    ground: shapely.Geometry | None

    @classmethod
    def of(cls, spec: Map, outputs: Outputs) -> "Contents":
        raster = next((raster for raster in outputs.rasters if raster.name == spec.raster), None)
        by_name = {layer.name: layer for layer in outputs.layers}
        layers = [by_name[name] for name in spec.layers if name in by_name and len(by_name[name].frame)]
        outlines = [layer.frame.geometry.to_numpy() for layer in layers if layer.name == spec.ground]
        return cls(raster, layers, shapely.union_all(outlines[0]) if outlines else None)

    @cached_property
    def ramp(self) -> Ramp:
        assert self.raster is not None
        return fitted_ramp(self.raster)

    @cached_property
    def colours(self) -> ScalarMappable:
        ramp = self.ramp
        colours = LinearSegmentedColormap.from_list("ramp", ramp.colours * 2 if ramp.flat else ramp.colours)
        return ScalarMappable(Normalize(ramp.low, ramp.high), colours)

    @cached_property
    def swatch(self) -> Entry | None:
        """The raster's entry in the legend, if one says all."""
        raster = self.raster
        if raster is None:
            return None
        band = drawn_band(raster)
        if self.ramp.flat:
            value = f"{short_number(self.ramp.high)} {format_unit(band_unit(raster, band))}".strip()
            return Patch(facecolor=self.ramp.colours[0]), f"{raster.title}: {value} throughout"
        values = raster.pixels.data[band]
        if raster.ramp == "mask" and np.isin(values[np.isfinite(values)], (0, 1)).all():
            return Patch(facecolor=self.ramp.colours[-1]), raster.title
        return None

    @property
    def bar_title(self) -> str | None:
        """None if there is no need of a colour bar."""
        if self.raster is None or self.swatch:
            return None
        title, unit = self.raster.title, format_unit(band_unit(self.raster, drawn_band(self.raster)))
        return title if unit in title else f"{title} ({unit})"

    @cached_property
    def classes(self) -> list[list[LegendClass]]:
        return [legend_classes(layer) for layer in self.layers]

    def draw(self, axes: Axes, view: Box, metres_per_inch: float) -> list[Entry]:
        """Returns the legend's entries."""
        if self.raster and (painted := _image(self.raster.pixels, drawn_band(self.raster), view)):
            look: dict[str, Any] = {"cmap": self.colours.cmap, "norm": self.colours.norm, "interpolation": "nearest"}
            image = axes.imshow(painted[0], extent=painted[1], zorder=1.5, **look)
            if self.ground is not None:
                image.set_clip_path(Path.make_compound_path(*_paths(self.ground)), axes.transData)
        keys = [
            _draw_layer(axes, layer, classes, 2 + number, 25.4 / metres_per_inch)
            for number, (layer, classes) in enumerate(zip(self.layers, self.classes, strict=True))
        ]
        keys.reverse()  # the topmost first
        entries = [entry for key in sorted(keys, key=len) for entry in key]
        return [self.swatch, *entries] if self.swatch else entries


def _image(pixels: Pixels, band: str, view: Box) -> tuple[np.ndarray, Box] | None:
    """The part in view, with its extent as matplotlib takes it. Pixels too small to print are averaged."""
    grid, (x, y) = pixels.grid, pixels.xy.T
    seen = (x > view[0] - grid.cell) & (y > view[1] - grid.cell) & (x < view[2] + grid.cell) & (y < view[3] + grid.cell)
    if not seen.any():
        return None
    row, column, values = pixels.row[seen], pixels.column[seen], pixels.data[band][seen]
    step = math.ceil((max(np.ptp(row), np.ptp(column)) + 1) / _MOST_PIXELS_ACROSS)
    west, north = grid.west + column.min() * grid.cell, grid.north - row.min() * grid.cell
    row, column = (row - row.min()) // step, (column - column.min()) // step
    rows, columns, known = row.max() + 1, column.max() + 1, np.isfinite(values)
    total, count = (
        np.bincount(row * columns + column, weights, rows * columns).reshape(rows, columns)
        for weights in (np.where(known, values, 0), known)
    )
    image = total / np.where(count > 0, count, np.nan)
    if band.startswith(CENTRES_PER):
        # That band has no value in slivers at the outline. They take their neighbours', and the outline clips them.
        down, across = row[~known], column[~known]
        around = [
            np.pad(sums, 1)[down[:, None, None] + _NEAR[:, None], across[:, None, None] + _NEAR]
            for sums in (total, count)
        ]
        total, count = (sums.sum(axis=(1, 2)) for sums in around)
        image[down, across] = total / np.where(count > 0, count, np.nan)
    return image, (west, west + columns * step * grid.cell, north - rows * step * grid.cell, north)


def _draw_layer(axes: Axes, layer: Layer, classes: list[LegendClass], order: float, mm_per_metre: float) -> list[Entry]:
    geometries, values, kind = layer.frame.geometry.to_numpy(), layer_values(layer), geometry_kind(layer)
    entries: list[Entry] = []
    for item in classes:
        symbol = item.symbol.at_scale(mm_per_metre)
        handle = _draw_features(axes, geometries[item.holds(values)], kind, symbol, order)
        entries.append((handle, item.label or layer.title))
    if layer.style and layer.style.value and entries[0][1] != layer.title:
        entries.insert(0, (Patch(visible=False), f"{layer.title}, by {layer.style.value.replace('_', ' ')}"))
    if field := label_field(layer):
        _label_features(axes, geometries, layer.frame[field].tolist(), kind)
    return entries


def _draw_features(axes: Axes, geometries: np.ndarray, kind: str, symbol: Symbol, order: float) -> Any:
    """Draw features alike, and return their sample for the legend."""
    fill = to_rgba(symbol.fill or "none", symbol.opacity)
    edge, width = to_rgba(symbol.edge, min(1.0, 3 * symbol.opacity)), symbol.width * _POINTS_PER_MM
    if kind == "point":
        look: dict[str, Any] = {"marker": _MARKERS[symbol.shape], "linestyle": "none", "mfc": fill, "mec": edge}
        look |= {"markersize": symbol.size * _POINTS_PER_MM, "markeredgewidth": width}
        axes.plot(*shapely.get_coordinates(geometries).T, zorder=order, snap=False, scalex=False, scaley=False, **look)
        look["markersize"], look["markeredgewidth"] = max(look["markersize"], 2), max(width, 0.3)
        return Line2D([], [], **look)
    parts = shapely.get_parts(geometries)
    parts = parts[~shapely.is_empty(parts)]
    if kind == "line":
        width *= min(1.0, max(0.25, math.sqrt(500 / max(len(parts), 1))))  # thousands would be one blot
        lines = [shapely.get_coordinates(part) for part in parts]
        axes.add_collection(LineCollection(lines, colors=[edge], linewidths=width, zorder=order), autolim=False)
        return Line2D([], [], color=edge, linewidth=width)
    paths = _paths(parts)
    hatch = "///" if symbol.hatched else None
    shapes = PathCollection(paths, hatch=hatch, facecolors=[fill], edgecolors=[edge], linewidths=width, zorder=order)
    axes.add_collection(shapes, autolim=False)
    return Patch(facecolor=fill, edgecolor=edge, linewidth=width, hatch=hatch)


def _paths(polygons: Any) -> list[Path]:
    parts = shapely.orient_polygons(shapely.get_parts(polygons))
    return [
        Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in shapely.get_rings(part)))
        for part in parts[(shapely.get_type_id(parts) == 3) & ~shapely.is_empty(parts)]
    ]


def _label_features(axes: Axes, geometries: np.ndarray, labels: list[Any], kind: str) -> None:
    halo = [withStroke(linewidth=2, foreground="white")]
    offset, align = ((4, 3), "left") if kind == "point" else ((0, 0), "center")
    for point, label in zip(shapely.point_on_surface(geometries), labels, strict=True):
        if point is not None and not point.is_empty:
            look: dict[str, Any] = {"ha": align, "fontsize": 7, "path_effects": halo, "zorder": 100, "clip_on": True}
            axes.annotate(str(label)[:40], (point.x, point.y), offset, textcoords="offset points", **look)
