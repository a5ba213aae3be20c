"""A map with its legend, scale bar and north arrow."""

import math
import textwrap
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon, Rectangle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from geocr.outputs import Layer, Map, Outputs, Raster
from geocr.units import format_unit
from geocr.writers.symbols import (
    INK,
    MOST_LABELS,
    Symbol,
    fitted_ramp,
    geometry_kind,
    layer_values,
    legend_classes,
    short_number,
)

# The page, in inches: the map's frame, and to its right the key.
_WIDTH, _FRAME, _KEY_LEFT, _MARGIN, _FOOT = 7.6, 5.55, 5.8, 0.08, 0.42
_POINTS_PER_MM = 72 / 25.4
_MARKERS = {"circle": "o", "diamond": "d"}

Entry = tuple[Any, str]


def draw_map(figure: Figure, spec: Map, outputs: Outputs) -> None:
    raster, layers = _shown(spec, outputs)
    west, south, east, north = _extent(raster, layers)

    axes = figure.add_axes((0, 0, 1, 1))
    entries, has_bar = _draw_contents(axes, raster, layers)

    key_height = 2.1 * has_bar + sum(0.06 + 0.13 * len(_wrapped(label).splitlines()) for _, label in entries)
    frame_height = max(min(_FRAME * (north - south) / (east - west), 5.8), 2.4, key_height)
    height = frame_height + _FOOT + _MARGIN
    figure.set_size_inches(_WIDTH, height)

    metres_per_inch = max((east - west) / _FRAME, (north - south) / frame_height)
    x, y = (west + east) / 2, (south + north) / 2
    half_width, half_height = metres_per_inch * _FRAME / 2, metres_per_inch * frame_height / 2
    axes.set_position((_MARGIN / _WIDTH, _FOOT / height, _FRAME / _WIDTH, frame_height / height))
    axes.set(xlim=(x - half_width, x + half_width), ylim=(y - half_height, y + half_height), xticks=[], yticks=[])
    axes.set_aspect("equal")
    axes.spines[:].set(visible=True, color="#c5ccd1")

    _scale_bar(figure, metres_per_inch)
    _north_arrow(figure, outputs.crs)
    top = height - _MARGIN
    if raster and has_bar:
        top = _colour_bar(figure, axes, raster, top)
    if entries:
        _legend(figure, entries, top)


def draw_map_in(axes: Axes, spec: Map, outputs: Outputs) -> None:
    """In a user's own axes, whose ticks give the coordinates in the place of a scale bar."""
    raster, layers = _shown(spec, outputs)
    west, south, east, north = _extent(raster, layers)
    entries, has_bar = _draw_contents(axes, raster, layers)
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal", xlabel=crs_name(outputs.crs))
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=4)
    if raster and has_bar:
        extend = "max" if fitted_ramp(raster).clipped else "neither"
        axes.figure.colorbar(axes.images[-1], ax=axes, label=_bar_title(raster), extend=extend, shrink=0.7)
    if entries:
        handles, labels = zip(*entries, strict=True)
        axes.legend(handles, labels, loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, fontsize=8)


def _shown(spec: Map, outputs: Outputs) -> tuple[Raster | None, list[Layer]]:
    raster = next((raster for raster in outputs.rasters if raster.name == spec.raster), None)
    by_name = {layer.name: layer for layer in outputs.layers}
    layers = [by_name[name] for name in spec.layers if name in by_name and len(by_name[name].frame)]
    return raster, layers


def _draw_contents(axes: Axes, raster: Raster | None, layers: list[Layer]) -> tuple[list[Entry], bool]:
    """Returns the legend's entries, and whether the raster needs a colour bar."""
    entries = _draw_raster(axes, raster) if raster else []
    has_bar = raster is not None and not entries
    keys = [_draw_layer(axes, layer, 2 + number) for number, layer in enumerate(layers)][::-1]
    entries += [entry for key in sorted(keys, key=len) for entry in key]
    return entries, has_bar


def _bar_title(raster: Raster) -> str:
    unit = format_unit(raster.unit)
    return raster.title if unit in raster.title else f"{raster.title} ({unit})"


def _extent(raster: Raster | None, layers: list[Layer]) -> tuple[float, float, float, float]:
    boxes = [layer.frame.total_bounds for layer in layers] + ([raster.grid.bounds] if raster else [])
    corners = np.array([box for box in boxes if np.isfinite(box).all()] or [(0, 0, 1, 1)], dtype=float)
    (west, south), (east, north) = corners[:, :2].min(axis=0), corners[:, 2:].max(axis=0)
    margin = 0.03 * max(east - west, north - south) or 50.0
    return west - margin, south - margin, east + margin, north + margin


def _wrapped(text: str, width: int = 22) -> str:
    return textwrap.fill(text, width, max_lines=4, placeholder="…")


def _draw_raster(axes: Axes, raster: Raster) -> list[Entry]:
    """Draw the first band. Returns its legend entry if one swatch says all, and none if it needs a colour bar."""
    ramp, image = fitted_ramp(raster), np.asarray(next(iter(raster.bands.values())), dtype=float)
    west, south, east, north = raster.grid.bounds
    colours = LinearSegmentedColormap.from_list("ramp", ramp.colours * 2 if ramp.flat else ramp.colours)
    extent = (west, east, south, north)
    axes.imshow(image, cmap=colours, vmin=ramp.low, vmax=ramp.high, extent=extent, interpolation="nearest")
    if ramp.flat:
        value = f"{short_number(ramp.high)} {format_unit(raster.unit)}".strip()
        return [(Patch(facecolor=ramp.colours[0]), f"{raster.title}: {value} throughout")]
    if raster.ramp == "mask" and np.isin(image[np.isfinite(image)], (0, 1)).all():
        return [(Patch(facecolor=ramp.colours[-1]), raster.title)]
    return []


def _draw_layer(axes: Axes, layer: Layer, order: int) -> list[Entry]:
    geometries, values, kind = layer.frame.geometry.to_numpy(), layer_values(layer), geometry_kind(layer)
    # Thousands of points at full size would be one blot.
    shrink = min(1.0, max(0.25, math.sqrt(500 / len(geometries))))
    entries: list[Entry] = []
    for item in legend_classes(layer):
        handle = _draw_features(axes, geometries[item.holds(values)], kind, item.symbol, order, shrink)
        entries.append((handle, item.label or layer.title))
    if layer.style and layer.style.value and entries[0][1] != layer.title:
        entries.insert(0, (Patch(visible=False), f"{layer.title}, by {layer.style.value.replace('_', ' ')}"))
    if layer.style and layer.style.label and len(geometries) <= MOST_LABELS:
        _label_features(axes, geometries, layer.frame[layer.style.label].tolist(), kind)
    return entries


def _draw_features(axes: Axes, geometries: np.ndarray, kind: str, symbol: Symbol, order: int, shrink: float) -> Any:
    """Draw features alike, and return their sample for the legend."""
    fill = to_rgba(symbol.fill or "none", symbol.opacity)
    edge, width = to_rgba(symbol.edge, min(1.0, 3 * symbol.opacity)), symbol.width * _POINTS_PER_MM
    if kind == "point":
        look: dict[str, Any] = {"marker": _MARKERS[symbol.shape], "linestyle": "none", "mfc": fill, "mec": edge}
        look |= {"markersize": symbol.size * _POINTS_PER_MM * shrink, "markeredgewidth": width * shrink}
        return axes.plot(*shapely.get_coordinates(geometries).T, zorder=order, **look)[0]
    parts = shapely.get_parts(geometries)
    parts = parts[~shapely.is_empty(parts)]
    if kind == "line":
        width *= shrink
        lines = [shapely.get_coordinates(part) for part in parts]
        axes.add_collection(LineCollection(lines, colors=[edge], linewidths=width, zorder=order), autolim=False)
        return Line2D([], [], color=edge, linewidth=width)
    paths = [_polygon_path(part) for part in shapely.orient_polygons(parts) if part.geom_type == "Polygon"]
    hatch = "///" if symbol.hatched else None
    shapes = PathCollection(paths, hatch=hatch, facecolors=[fill], edgecolors=[edge], linewidths=width, zorder=order)
    axes.add_collection(shapes, autolim=False)
    return Patch(facecolor=fill, edgecolor=edge, linewidth=width, hatch=hatch)


def _polygon_path(polygon: Any) -> Path:
    rings = [Path(shapely.get_coordinates(ring), closed=True) for ring in shapely.get_rings(polygon)]
    return Path.make_compound_path(*rings)


def _label_features(axes: Axes, geometries: np.ndarray, labels: list[Any], kind: str) -> None:
    halo = [withStroke(linewidth=2, foreground="white")]
    offset, align = ((4, 3), "left") if kind == "point" else ((0, 0), "center")
    for point, label in zip(shapely.point_on_surface(geometries), labels, strict=True):
        if point is not None and not point.is_empty:
            look: dict[str, Any] = {"ha": align, "fontsize": 7, "path_effects": halo, "zorder": 100, "clip_on": True}
            axes.annotate(str(label)[:40], (point.x, point.y), offset, textcoords="offset points", **look)


def _scale_bar(figure: Figure, metres_per_inch: float) -> None:
    longest = 1.9 * metres_per_inch
    power = 10.0 ** math.floor(math.log10(longest))
    metres = max(step * power for step in (1, 2, 5) if step * power <= longest)
    inches, page, left = metres / metres_per_inch, figure.dpi_scale_trans, _MARGIN + 0.05
    for half, colour in enumerate((INK, "white")):
        corner = (left + half * inches / 2, 0.25)
        figure.add_artist(Rectangle(corner, inches / 2, 0.055, fc=colour, ec=INK, linewidth=0.6, transform=page))
    length, unit = (metres / 1000, "km") if metres >= 1000 else (metres, "m")
    for share, text in ((0, "0"), (0.5, f"{length / 2:g}"), (1, f"{length:g} {unit}")):
        figure.text(left + share * inches, 0.1, text, fontsize=7.5, ha="center", transform=page)


def _north_arrow(figure: Figure, crs: str | None) -> None:
    """The arrow points to grid north, and the note beside it names the grid."""
    x, page = _MARGIN + _FRAME - 0.08, figure.dpi_scale_trans
    for side, colour in ((-0.06, INK), (0.06, "white")):
        corners = [(x, 0.35), (x + side, 0.08), (x, 0.14)]
        figure.add_artist(Polygon(corners, fc=colour, ec=INK, linewidth=0.6, transform=page))
    figure.text(x - 0.15, 0.17, "N", fontsize=9, ha="center", transform=page)
    figure.text(x - 0.35, 0.17, crs_name(crs), fontsize=7, color="#6b7780", ha="right", transform=page)


def crs_name(crs: str | None) -> str:
    """A CRS in a few words."""
    if crs is None:
        return "Local coordinates in metres"
    if len(crs) <= 20:
        return crs
    from pyproj import CRS

    return textwrap.shorten(CRS(crs).name.replace("unknown", "Custom projection"), 50, placeholder="…")


def _colour_bar(figure: Figure, axes: Axes, raster: Raster, top: float) -> float:
    """Draw it down from `top`, and return where the legend may begin."""
    title = _wrapped(_bar_title(raster), 26)
    figure.text(_KEY_LEFT, top, title, fontsize=8, va="top", transform=figure.dpi_scale_trans)
    bottom, height = top - 0.14 * len(title.splitlines()) - 1.5, figure.get_figheight()
    bar = figure.add_axes(((_KEY_LEFT + 0.02) / _WIDTH, bottom / height, 0.17 / _WIDTH, 1.38 / height))
    key = figure.colorbar(
        axes.images[0],
        cax=bar,
        extend="max" if fitted_ramp(raster).clipped else "neither",
        ticks=MaxNLocator(5),
        format=FuncFormatter(lambda value, _: f"{value:,.8g}"),
    )
    key.outline.set_visible(False)
    bar.tick_params(labelsize=7.5, length=2)
    return bottom - 0.15


def _legend(figure: Figure, entries: list[Entry], top: float) -> None:
    legend = figure.legend(
        [handle for handle, _ in entries],
        [_wrapped(label) for _, label in entries],
        loc="upper left",
        bbox_to_anchor=(_KEY_LEFT / _WIDTH, top / figure.get_figheight()),
        fontsize=8,
        borderpad=0,
        borderaxespad=0,
        handlelength=1.6,
    )
    # An entry with no symbol heads the classes below it, so it starts at the margin.
    for (handle, _), text in zip(entries, legend.get_texts(), strict=True):
        if not handle.get_visible():
            text.set_transform(text.get_transform() + ScaledTranslation(-19 / 72, 0, figure.dpi_scale_trans))
