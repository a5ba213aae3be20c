"""`result.json`: the numbers, and a list of the other outputs."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from geocr.estimates import NUMBERS, Estimate
from geocr.outputs import Outputs
from geocr.writers import contents

FORMAT = 1

RESULT = "result.json"
REPORT = "report.html"
ANALYSIS = "analysis.toml"
GEOPACKAGE = "results.gpkg"
COEFFICIENTS = "coefficients.json"
DRAWS = "draws.nc"
SAVED_INPUTS = "inputs"


def plain(value: Any) -> Any:
    """A value as strict JSON holds it: numpy's types made plain, and None for what is not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, bool | int | str) else str(value)


def document(tool: str, version: str, options: Mapping[str, Any], outputs: Outputs) -> dict[str, Any]:
    values = {
        "format": FORMAT,
        "tool": tool,
        "version": version,
        "crs": outputs.crs,
        "title": outputs.title,
        "reading": outputs.reading,
        "headline": outputs.headline,
        "level": options.get("level"),
        "estimates": [_estimate(row) for row in outputs.estimates],
        "fit": outputs.fit,
        "warnings": [asdict(notice) for notice in outputs.warnings],
        "inputs": [asdict(record) for record in outputs.inputs],
        "citations": list(dict.fromkeys(outputs.citations)),
        "outputs": list(_listing(outputs)),
    }
    return dict(plain(values))


def _estimate(row: Estimate) -> dict[str, Any]:
    numbers = {name: getattr(row, name) for name in NUMBERS}
    group = {name: str(value) for name, value in row.group.items()}
    return {"name": row.name, "group": group, **numbers, "unit": row.unit, **row.extra}


def _entry(name: str, title: str, kind: str, file: str, **more: Any) -> dict[str, Any]:
    return {"name": name, "title": title, "kind": kind, "file": file, **more}


def _listing(outputs: Outputs) -> Iterator[dict[str, Any]]:
    """Every file and layer. What belongs on a map has an `order`, counted from the bottom."""
    yield _entry("report", "Report", "report", REPORT)
    yield _entry("result", "Estimates and warnings", "result", RESULT)
    yield _entry("analysis", "Options, to repeat the analysis", "analysis", ANALYSIS)
    for order, raster in enumerate(outputs.rasters):
        details = {"order": order, "unit": raster.unit, "bands": list(raster.bands), "ramp": raster.ramp}
        if raster.step:
            details["step"] = asdict(raster.step)
        yield _entry(raster.name, raster.title, "raster", f"{raster.name}.tif", **details)
        yield _entry(f"{raster.name}_style", f"{raster.title}: QGIS style", "style", f"{raster.name}.qml")
    layers, tables = contents.map_layers(outputs), contents.stored_tables(outputs)
    if layers or tables or outputs.estimates:
        yield _entry("results", "Layers and tables", "geopackage", GEOPACKAGE)
    for order, layer in enumerate(layers, len(outputs.rasters)):
        style = layer.style and asdict(layer.style)
        yield _entry(layer.name, layer.title, "layer", GEOPACKAGE, layer=layer.name, order=order, style=style)
    if outputs.estimates:
        yield _entry("estimates", "Estimates", "table", GEOPACKAGE, layer="estimates")
    for stored_name, table in tables.items():
        yield _entry(table.name, table.title, "table", GEOPACKAGE, layer=stored_name)
    if outputs.coefficients:
        yield _entry(COEFFICIENTS, "Coefficients and their covariance", "file", COEFFICIENTS)
    if outputs.draws and DRAWS not in outputs.files:
        yield _entry(DRAWS, DRAWS, "file", DRAWS)
    for name in outputs.files:
        if name != REPORT:
            yield _entry(name, name, "file", name)
