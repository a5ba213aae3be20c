"""Traps, or the ground searched, as a layer."""

from typing import Any

from geocr.outputs import Layer, Style

_SEARCHED = "#00794a"


def samplers_layer(name: str, frame: Any, value: str, label: str | None = None) -> Layer:
    """Points are sized by the field `value`. Searched ground is drawn plainly, so that the map shows through."""
    kinds = " ".join(frame.geom_type.dropna().unique())
    if "Polygon" in kinds:
        return Layer(name, "Searched ground", frame, Style("outline", label=label, colour=_SEARCHED))
    if "Line" in kinds:
        return Layer(name, "Searched lines", frame, Style("lines", label=label, colour=_SEARCHED))
    return Layer(name, "Traps", frame, Style("samplers", value, label))
