"""What an algorithm hands to a script or to a model's next step, taken from result.json."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Iterator

from qgis.core import (
    QgsProcessingOutputDefinition,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputMultipleLayers,
    QgsProcessingOutputNumber,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
)

# A column of the estimates table, the suffix of its output's name, and its description.
_COLUMNS = (
    ("estimate", "", "estimate"),
    ("se", "_SE", "standard error"),
    ("lower", "_LOWER", "lower limit"),
    ("upper", "_UPPER", "upper limit"),
)


def _words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _number_key(name: str) -> str:
    """Processing ignores case, so the sample size n needs a name apart from the abundance N."""
    return "SAMPLE_SIZE" if name == "n" else name.upper()


def definitions(tool: dict[str, Any]) -> Iterator[QgsProcessingOutputDefinition]:
    yield QgsProcessingOutputHtml("REPORT", f"{tool['title']}: report")
    yield QgsProcessingOutputFile("RESULT", "Estimates and warnings (result.json)")
    yield QgsProcessingOutputString("HEADLINE", "The answer in words")
    yield QgsProcessingOutputMultipleLayers("LAYERS", "All rasters and layers")
    for name in tool["rasters"]:
        yield QgsProcessingOutputRasterLayer(name.upper(), _words(name))
    for name in tool["layers"]:
        yield QgsProcessingOutputVectorLayer(f"{name.upper()}_LAYER", f"{_words(name)} layer")
    for name in tool["numbers"]:
        for _column, suffix, description in _COLUMNS:
            yield QgsProcessingOutputNumber(_number_key(name) + suffix, f"{name}: {description}")


def source(folder: Path, entry: dict[str, Any]) -> str:
    """An item of result.json's `outputs`, as QGIS names a data source."""
    return str(folder / entry["file"]) + (f"|layername={entry['layer']}" if "layer" in entry else "")


def map_entries(result: dict[str, Any]) -> list[dict[str, Any]]:
    """Rasters and layers, from the top of the map to its bottom."""
    return sorted((entry for entry in result["outputs"] if "order" in entry), key=lambda entry: -entry["order"])


def _overall(result: dict[str, Any], name: str) -> dict[str, Any]:
    """The estimate for the whole survey, from the chosen model. Empty if it only comes by session or class."""
    rows = [row for row in result["estimates"] if row["name"] == name]
    chosen = [row for row in rows if "model" in row["group"] and row["group"]["model"] == result["fit"].get("model")]
    rows = [row for row in rows if not row["group"]] or chosen or rows
    return rows[0] if len(rows) == 1 else {}


def values(tool: dict[str, Any], folder: Path, result: dict[str, Any]) -> dict[str, Any]:
    """What this run did not produce is None."""
    found: dict[str, Any] = {
        "OUT": str(folder),
        "REPORT": str(folder / "report.html"),
        "RESULT": str(folder / "result.json"),
        "HEADLINE": result["headline"],
        "LAYERS": [source(folder, entry) for entry in map_entries(result)],
    }
    sources = {(entry["kind"], entry["name"]): source(folder, entry) for entry in result["outputs"]}
    for name in tool["rasters"]:
        found[name.upper()] = sources.get(("raster", name))
    for name in tool["layers"]:
        found[f"{name.upper()}_LAYER"] = sources.get(("layer", name)) or sources.get(("table", name))
    for name in tool["numbers"]:
        row = _overall(result, name)
        found.update({_number_key(name) + suffix: row.get(column) for column, suffix, _description in _COLUMNS})
    return found
