"""Colours, classes and symbols fitted to the values, shared by the QGIS styles and the report's maps."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import shapely

from geocr.outputs import Layer, Raster, Style, drawn_band
from geocr.units import format_number

INK = "#22303a"
_MOST_LABELS = 40

# Each darkens steadily, so that it reads in grey print and with any colour vision.
_RAMPS = {
    "density": ("#f6f8d9", "#c3e3b0", "#73c2a8", "#3391ae", "#2a5591"),
    "centres": ("#fbf9f2", "#f8dc9c", "#f09f63", "#c9536b", "#61247a"),
    "probability": ("#fbf6ec", "#cfe5ea", "#8fc0dd", "#5590c4", "#2f5799"),
    "mask": ("#eef0f1", "#7d868c"),
}
# Plots lie over a density raster, so their counts need other colours.
_COUNTS = ("#fdebc8", "#fbcf8f", "#f7a862", "#ea7c47", "#cf4f38")


@dataclass(frozen=True)
class Ramp:
    """Colours evenly spaced from `low` to `high`. `clipped` says that a few values lie above it."""

    low: float
    high: float
    colours: tuple[str, ...]
    clipped: bool = False

    @property
    def flat(self) -> bool:
        return self.low == self.high


@dataclass(frozen=True)
class Symbol:
    """Sizes are millimetres. No `fill` means hollow.

    A point's symbol shrinks, to no less than `least` of its size, so as to span at most `room` metres of ground.
    """

    fill: str | None
    edge: str
    width: float = 0.25
    size: float = 1.6
    shape: str = "circle"
    opacity: float = 1.0
    hatched: bool = False
    room: float = math.inf
    least: float = 1.0

    def at_scale(self, mm_per_metre: float) -> "Symbol":
        factor = min(max(self.room * mm_per_metre / self.size, self.least), 1)
        return replace(self, size=self.size * factor, width=self.width * factor)


@dataclass(frozen=True)
class LegendClass:
    """Features whose value is above `above` and at most `up_to`; with `missing`, those that have no value."""

    label: str
    symbol: Symbol
    above: float | None = None
    up_to: float | None = None
    missing: bool = False

    def holds(self, values: np.ndarray) -> np.ndarray:
        inside = np.isnan(values) if self.missing else np.ones(len(values), bool)
        if self.above is not None:
            inside &= values > self.above
        if self.up_to is not None:
            inside &= values <= self.up_to
        return inside


_SYMBOLS = {
    "samplers": Symbol(INK, "#ffffff", 0.2),
    "centres": Symbol("#ffd23f", INK, 0.15, 1.7, "diamond"),
    "points": Symbol("#5b2a6e", "#ffffff", 0.1, 1.1),
    "lines": Symbol(None, "#56626b", 0.3),
    "outline": Symbol(None, "#44525c", 0.35),
    "shade": Symbol("#12a5b8", "#0b6d7a", 0.15, opacity=0.18),
    "backdrop": Symbol("#6b7f8c", "#6b7f8c", 0.1, opacity=0.2),
    "hatch": Symbol(None, "#56626b", 0.15, hatched=True),
    "choropleth": Symbol("#73c2a8", "#56626b", 0.2),
}


def fitted_ramp(raster: Raster) -> Ramp:
    """The ramp of the band that is drawn. A few extreme cells are not allowed to wash out the rest."""
    image = raster.pixels.data[drawn_band(raster)]
    values, colours = image[np.isfinite(image)], _RAMPS[raster.ramp]
    if raster.step:
        return Ramp(raster.step.low, raster.step.high, colours, bool((values > raster.step.high).any()))
    if not len(values) or (raster.ramp == "mask" and values.max() <= 1):
        return Ramp(0.0, 1.0, colours)
    low, top = float(values.min()), float(values.max())
    if top - low <= 1e-6 * abs(top):
        return Ramp(top, top, (colours[len(colours) // 3],))
    if raster.ramp != "density":
        low = min(low, 0.0)
    bulk = float(np.quantile(values, 0.995))
    # Where a few cells hold nearly all the activity centres, those cells are the map.
    least = low + 0.02 * (top - low) * (raster.ramp != "density")
    clipped = least < bulk < low + 0.7 * (top - low)
    return Ramp(low, bulk if clipped else top, colours, clipped)


def geometry_kind(layer: Layer) -> str:
    """`point`, `line` or `polygon`."""
    types = shapely.get_type_id(layer.frame.geometry.to_numpy())
    if names := " ".join(shapely.GeometryType(one).name for one in set(types.tolist()) - {-1}):
        return "polygon" if "POLYGON" in names else "line" if "LINE" in names else "point"
    kind = layer.style.kind if layer.style else "points"
    return "line" if kind == "lines" else "point" if kind in ("samplers", "centres", "points") else "polygon"


def layer_values(layer: Layer) -> np.ndarray:
    """The values that a layer is drawn by, all NaN if there are none."""
    if layer.style is None or layer.style.value is None:
        return np.full(len(layer.frame), np.nan)
    return np.asarray(layer.frame[layer.style.value].to_numpy(dtype=float, na_value=np.nan))


def legend_classes(layer: Layer) -> list[LegendClass]:
    classes = _classes(layer)
    if geometry_kind(layer) != "point":
        return classes
    # Samplers that found nothing may shrink to specks. The others need keep clear only of each other, and shrink
    # together so that their sizes can still be compared.
    points, values = layer.frame.geometry.to_numpy(), layer_values(layer)
    blank = [item for item in classes if item.missing or item.label == "0"]
    rest = [item for item in classes if item not in blank]
    found = points[np.any([np.zeros(len(points), bool), *(item.holds(values) for item in rest)], axis=0)]
    gap, least = _usual_gap(found), float(np.clip((6 if len(rest) == 1 else 4) / math.sqrt(len(found) + 1), 0.2, 0.7))
    largest = max((item.symbol.size for item in rest), default=1.0)
    gaps = _usual_gap(points) if blank else gap

    def fitted(item: LegendClass) -> Symbol:
        if item in blank:
            return replace(item.symbol, room=0.45 * gaps, least=min(0.3, 10 / math.sqrt(len(points) + 1)))
        return replace(item.symbol, room=0.95 * gap * item.symbol.size / largest, least=least)

    return [replace(item, symbol=fitted(item)) for item in classes]


def _usual_gap(points: np.ndarray) -> float:
    """The metres to the nearest other place that three quarters of the points exceed."""
    places = shapely.points(np.unique(shapely.get_coordinates(points), axis=0))
    if len(places) < 2:
        return math.inf
    sample = places[:: 1 + len(places) // 500]
    gaps = shapely.STRtree(places).query_nearest(sample, exclusive=True, return_distance=True, all_matches=False)[1]
    return float(np.quantile(gaps, 0.25))


def _classes(layer: Layer) -> list[LegendClass]:
    style, geometry = layer.style or Style("points"), geometry_kind(layer)
    symbol = _SYMBOLS[style.kind]
    if geometry == "line":
        symbol = replace(symbol, fill=None, edge=style.colour or symbol.fill or symbol.edge, width=0.3)
    elif style.colour:
        symbol = replace(symbol, fill=symbol.fill and style.colour, edge=symbol.edge if symbol.fill else style.colour)
    if geometry == "polygon" and symbol.fill:
        symbol = replace(symbol, edge=symbol.fill if style.kind in ("shade", "backdrop") else "#56626b")
    if style.kind == "shade":  # many shapes are likely to pile up, and must not hide the raster beneath
        symbol = replace(symbol, opacity=max(0.04, min(symbol.opacity, 3 / max(len(layer.frame), 1))))
    if style.kind == "outline" and len(layer.frame) and _is_intricate(layer):
        symbol = replace(symbol, width=0.15)
    values = layer_values(layer)
    known = values[np.isfinite(values)]
    if not len(known) or style.kind not in ("samplers", "choropleth"):
        return [LegendClass("", symbol)]
    classes = []
    if style.kind == "samplers" and (known == 0).any() and known.min() >= 0:
        hollow = replace(symbol, fill="#ffffff", edge="#6b7780", width=0.2, size=1.1)
        classes.append(LegendClass("0", hollow, up_to=0.0))
        known = known[known > 0]
    fills = _COUNTS if style.kind == "samplers" else _RAMPS["density"]
    classes += _graduated(known, symbol, fills, geometry, 0.0 if classes else None)
    if np.isnan(values).any():
        classes.append(LegendClass("no value", Symbol("#dfe3e6", "#aab2b8", size=1.1), missing=True))
    return classes


def _is_intricate(layer: Layer) -> bool:
    """Whether an outline, such as a coast, would be all ink at the usual width."""
    parts = shapely.get_parts(layer.frame.geometry.to_numpy())
    return bool((shapely.length(parts) > 15 * np.sqrt(shapely.area(parts))).any()) and geometry_kind(layer) == "polygon"


def label_field(layer: Layer) -> str | None:
    """The field to label by, unless labels would bury the map or a lone feature is only numbered."""
    field = layer.style.label if layer.style else None
    if field is None or len(layer.frame) > _MOST_LABELS or layer.frame[field].astype(str).tolist() == ["1"]:
        return None
    return field


def _graduated(
    values: np.ndarray, symbol: Symbol, fills: tuple[str, ...], geometry: str, above: float | None
) -> list[LegendClass]:
    """Up to five classes of equal width, each labelled with the values that it really holds."""
    if not len(values):
        return []
    distinct = np.unique(values)
    if len(distinct) > 5:
        edges = np.linspace(distinct[0], distinct[-1], 6 if geometry == "polygon" else 5)[1:-1]
        parts = [part for part in np.split(distinct, np.searchsorted(distinct, edges, "right")) if len(part)]
    else:
        parts = np.split(distinct, len(distinct))
    limits = [above, *(float(a[-1] + b[0]) / 2 for a, b in pairwise(parts)), None]
    classes = []
    for rank, (part, (low, high)) in enumerate(zip(parts, pairwise(limits), strict=True)):
        share = rank / (len(parts) - 1) if len(parts) > 1 else 0.3
        if geometry != "polygon" and len(parts) > 1 and distinct[0] > 0:
            share = float(part.mean() / parts[-1].mean())  # counts that are nearly equal must look it
        if geometry == "polygon":
            drawn = replace(symbol, fill=fills[round(4 * share)])
        elif geometry == "line" and fills is not _COUNTS:
            drawn = replace(symbol, edge=fills[1 + min(rank, 3)], width=1.2)
        elif geometry == "line":
            drawn = replace(symbol, width=0.4 + 0.8 * share)
        else:
            drawn = replace(symbol, size=1.1 + 2.1 * share)
        label = " – ".join(dict.fromkeys([short_number(part[0]), short_number(part[-1])]))
        classes.append(LegendClass(label, drawn, low, high))
    return classes


def short_number(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) and value == round(value) else format_number(value)
