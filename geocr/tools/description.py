"""The tools as JSON values, from which the QGIS plugin builds its forms."""

from dataclasses import asdict
from typing import Any

from geocr._version import __version__
from geocr.tools.catalogue import CATALOGUE, load
from geocr.tools.forms import form_of


def describe(name: str) -> dict[str, Any]:
    tool, entry = load(name), CATALOGUE[name]
    return {
        "name": name,
        "group": entry.group,
        "title": entry.title,
        "summary": entry.summary,
        "description": tool.description,
        "examples": list(tool.examples),
        "rasters": list(tool.rasters),
        "layers": list(tool.layers),
        "numbers": list(tool.numbers),
        "parameters": [asdict(parameter) for parameter in tool.parameters],
        "form": form_of(tool),
    }


def describe_all() -> dict[str, Any]:
    """Every tool, as JSON values."""
    return {"version": __version__, "tools": [describe(name) for name in CATALOGUE]}
