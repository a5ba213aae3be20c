"""QGIS styles. They use only what QGIS 3.22 and later all read."""

import math
import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from geocr.outputs import TIME_FIELDS, Layer, Raster, band_unit, drawn_band
from geocr.units import format_unit
from geocr.writers.symbols import (
    INK,
    LegendClass,
    Symbol,
    fitted_ramp,
    geometry_kind,
    label_field,
    legend_classes,
    short_number,
)

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")
_FIXED_PERIOD, _PERIOD_IN_FIELDS = 0, 2  # QGIS's temporal modes of a raster, and of a vector layer
_ON_SCREEN = 1.25  # points are drawn this much larger than in print


def _add(parent: Element, tag: str, /, **attributes: object) -> Element:
    return SubElement(parent, tag, {name: _NOT_XML.sub(" ", str(value)) for name, value in attributes.items()})


def _text(root: Element) -> str:
    indent(root)
    return f"<!DOCTYPE qgis>\n{tostring(root, encoding='unicode')}\n"


def _rgba(colour: str | None, opacity: float = 1.0) -> str:
    if colour is None:
        return "0,0,0,0"
    if not re.fullmatch("#[0-9a-fA-F]{6}", colour):
        from matplotlib.colors import to_hex

        colour = to_hex(colour)
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), round(255 * opacity)]))


def raster_style(raster: Raster) -> str:
    ramp, band = fitted_ramp(raster), drawn_band(raster)
    root = Element("qgis", version="3.22.0", styleCategories="Symbology|Temporal" if raster.step else "Symbology")
    if raster.step:
        period = _add(_add(root, "temporal", enabled=1, mode=_FIXED_PERIOD, fetchMode=0), "fixedRange")
        _add(period, "start").text, _add(period, "end").text = f"{raster.step.start}Z", f"{raster.step.end}Z"
    renderer = _add(
        _add(root, "pipe"),
        "rasterrenderer",
        type="singlebandpseudocolor",
        band=list(raster.bands).index(band) + 1,
        opacity=0.85,
        alphaBand=-1,
        classificationMin=ramp.low,
        classificationMax=ramp.high,
    )
    shader = _add(
        _add(renderer, "rastershader"),
        "colorrampshader",
        colorRampType="DISCRETE" if ramp.flat else "INTERPOLATED",
        classificationMode=1,
        clip=0,
        minimumValue=ramp.low,
        maximumValue=ramp.high,
    )
    unit = f" {format_unit(band_unit(raster, band))}".rstrip()
    for value, colour in zip(np.linspace(ramp.low, ramp.high, len(ramp.colours)), ramp.colours, strict=True):
        alpha = 0 if raster.ramp == "mask" and value == 0 else 255
        label = short_number(value) + unit
        _add(shader, "item", value="inf" if ramp.flat else value, color=colour, alpha=alpha, label=label)
    _add(shader, "rampLegendSettings", useContinuousLegend=0)
    return _text(root)


def layer_style(layer: Layer) -> str:
    field, label = (layer.style.value, layer.style.label) if layer.style else (None, None)
    classes, geometry = legend_classes(layer), geometry_kind(layer)
    labelled = label_field(layer) is not None
    root = Element("qgis", version="3.22.0", styleCategories="Symbology|Labeling", labelsEnabled=str(int(labelled)))
    if set(TIME_FIELDS) <= set(layer.frame.columns):
        root.set("styleCategories", "Symbology|Labeling|Temporal")
        _add(root, "temporal", enabled=1, mode=_PERIOD_IN_FIELDS, startField=TIME_FIELDS[0], endField=TIME_FIELDS[1])
    if field is None or not classes[0].label:
        renderer = _add(root, "renderer-v2", type="singleSymbol")
    else:
        renderer = _add(root, "renderer-v2", type="RuleRenderer")
        rules = _add(renderer, "rules", key="rules")
        for number, item in enumerate(classes):
            caption = f"{field.replace('_', ' ')}: {item.label}"
            _add(rules, "rule", key=f"rule{number}", symbol=number, label=caption, filter=_filter(field, item))
    symbols = _add(renderer, "symbols")
    for number, item in enumerate(classes):
        _add_symbol(symbols, str(number), item.symbol, geometry)
    if label:
        settings = _add(_add(root, "labeling", type="simple"), "settings")
        text = _add(
            settings, "text-style", fieldName=label, isExpression=0, fontSize=9, fontWeight=50, textColor=_rgba(INK)
        )
        _add(text, "text-buffer", bufferDraw=1, bufferSize=0.7, bufferSizeUnits="MM", bufferColor=_rgba("#ffffff"))
        _add(
            settings,
            "placement",
            placement=2 if geometry == "line" else 0,
            placementFlags=10,
            priority=5,
            dist=1,
            distUnits="MM",
        )
        _add(settings, "rendering", drawLabels=1, obstacle=0)
    return _text(root)


def _filter(field: str, item: LegendClass) -> str:
    column = '"' + field.replace('"', '""') + '"'
    if item.missing:
        return f"{column} IS NULL"
    tests = [
        f"{column} {sign} {limit!r}" for sign, limit in ((">", item.above), ("<=", item.up_to)) if limit is not None
    ]
    return " AND ".join(tests) or f"{column} IS NOT NULL"


def _add_symbol(parent: Element, name: str, symbol: Symbol, geometry: str) -> None:
    edge = _rgba(symbol.edge, min(1.0, 3 * symbol.opacity))
    properties: dict[str, object] = {
        "color": _rgba(symbol.fill, symbol.opacity),
        "outline_color": edge,
        "outline_width": symbol.width,
    }
    if geometry == "point":
        kind, drawn_by = "marker", "SimpleMarker"
        properties |= {"name": symbol.shape, "size": symbol.size * _ON_SCREEN}
    elif geometry == "line":
        kind, drawn_by = "line", "SimpleLine"
        properties = {"line_color": edge, "line_width": symbol.width, "capstyle": "round"}
    else:
        kind, drawn_by = "fill", "SimpleFill"
        properties["style"] = "solid" if symbol.fill else "no"
        if symbol.hatched:
            properties |= {"style": "b_diagonal", "color": _rgba(symbol.edge, 0.6)}
    element = _add(_add(parent, "symbol", name=name, type=kind, alpha=1), "layer", enabled=1, **{"class": drawn_by})
    options = _add(element, "Option", type="Map")
    for key, value in properties.items():
        _add(options, "Option", name=key, type="QString", value=value)
    if math.isfinite(symbol.room):
        _shrink_when_crowded(element, symbol)


def _shrink_when_crowded(element: Element, symbol: Symbol) -> None:
    """As `Symbol.at_scale`, at whatever scale the map is."""
    size = symbol.size * _ON_SCREEN
    factor = f"coalesce(clamp({symbol.least}, {1000 * symbol.room / size:.6g} / @map_scale, 1), 1)"
    settings = _add(_add(element, "data_defined_properties"), "Option", type="Map")
    _add(settings, "Option", name="type", type="QString", value="collection")
    properties = _add(settings, "Option", name="properties", type="Map")
    for name, full in (("size", size), ("outlineWidth", symbol.width)):
        one = _add(properties, "Option", name=name, type="Map")
        _add(one, "Option", name="active", type="bool", value="true")
        _add(one, "Option", name="expression", type="QString", value=f"{full:.4g} * {factor}")
        _add(one, "Option", name="type", type="int", value=3)
