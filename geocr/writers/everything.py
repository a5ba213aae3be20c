"""Write all the files of a result."""

import json
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from geocr import progress
from geocr.outputs import Layer, Outputs
from geocr.writers import contents
from geocr.writers.analysis import write_analysis
from geocr.writers.coefficients import write_coefficients
from geocr.writers.document import ANALYSIS, COEFFICIENTS, DRAWS, GEOPACKAGE, REPORT, RESULT, SAVED_INPUTS
from geocr.writers.draws import write_draws
from geocr.writers.folder import staged
from geocr.writers.geopackage import write_geopackage
from geocr.writers.geotiff import write_geotiff
from geocr.writers.pictures import draw_while
from geocr.writers.qml import raster_style
from geocr.writers.report import load_template, report_page
from geocr.writers.sources import paths_in


def write_everything(
    out: str | os.PathLike[str],
    overwrite: bool,
    document: Mapping[str, Any],
    options: Mapping[str, Any],
    sources: Collection[str],
    outputs: Outputs,
) -> None:
    with staged(out, overwrite, _input_files(options, sources, outputs)) as folder:
        progress.report("Writing layers and rasters")
        for name, write in outputs.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            write(folder / name)
        write_analysis(folder / ANALYSIS, document, options, sources)
        if REPORT in outputs.files:
            _write_data(folder, outputs)
        else:
            pictures = draw_while(partial(_write_data, folder, outputs), outputs)
            page = report_page(folder, document, options, sources, outputs, pictures)
            (folder / REPORT).write_text(page, encoding="utf-8")
        (folder / RESULT).write_text(json.dumps(document, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def _write_data(folder: Path, outputs: Outputs) -> None:
    for raster in outputs.rasters:
        write_geotiff(folder / f"{raster.name}.tif", raster, outputs.crs)
        (folder / f"{raster.name}.qml").write_text(raster_style(raster), encoding="utf-8")
    if layers := _geopackage_layers(outputs):
        write_geopackage(folder / GEOPACKAGE, layers, outputs.crs)
    if outputs.coefficients:
        write_coefficients(folder / COEFFICIENTS, outputs.coefficients)
    if outputs.draws and DRAWS not in outputs.files:
        write_draws(folder / DRAWS, outputs.draws())
    load_template()  # while the pictures are still being drawn


def _geopackage_layers(outputs: Outputs) -> list[Layer]:
    layers = contents.map_layers(outputs)
    if outputs.estimates:
        layers.append(Layer("estimates", "Estimates", contents.estimates_frame(outputs.estimates)))
    return layers + [replace(table, name=name) for name, table in contents.stored_tables(outputs).items()]


def _input_files(options: Mapping[str, Any], sources: Collection[str], outputs: Outputs) -> set[Path]:
    """The files that options name, those read from the folders that they name, and all of a saved input."""
    given = {path for name in sources for path in paths_in(options.get(name))}
    read = {Path(record.file).name for record in outputs.inputs if record.file}
    folders = [path for path in given if path.is_dir()]
    saved = {file for path in folders if path.parent.name == SAVED_INPUTS for file in path.rglob("*")}
    return given | saved | {path / name for path in folders for name in read}
