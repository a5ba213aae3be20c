"""Read back the folder that `write_everything` wrote."""

import json
import os
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geocr.errors import InputError
from geocr.estimates import NUMBERS, Estimate, Notice
from geocr.outputs import InputRecord, Layer, Map, Outputs, Raster, Section, Step, Style
from geocr.readers.access import open_raster, resolve_path, vector_path
from geocr.readers.analysis import check_format, read_analysis
from geocr.spatial.crs import refuse_crs_files
from geocr.spelling import option
from geocr.writers.coefficients import read_coefficients
from geocr.writers.document import ANALYSIS, COEFFICIENTS, DRAWS, FORMAT, RESULT
from geocr.writers.draws import read_draws
from geocr.writers.geopackage import FORMAT_KEY
from geocr.writers.geotiff import read_pixels


def read_stored(folder: str | os.PathLike[str]) -> tuple[str, dict[str, Any], Outputs, list[str], str]:
    """The tool, options, outputs, names of the options that are files, and the version that wrote them.

    All is read now, so the result outlives the folder. Charts survive only in the report, which is kept as it is.
    """
    given = resolve_path(os.fspath(folder))
    path = given / RESULT if given.is_dir() else given
    if not path.is_file():
        raise InputError(f"{folder} holds no {RESULT}. Give a folder that geocr wrote with {option('out')}.")
    try:
        document = json.loads(resolve_path(str(path)).read_bytes())
        check_format(document.get("format"), FORMAT, path)
        outputs = _outputs(document, path.parent)
        analysis = read_analysis(_member(path.parent, ANALYSIS))
        options = {name: tuple(value) if isinstance(value, list) else value for name, value in analysis.options.items()}
        return document["tool"], analysis.files | options, outputs, list(analysis.files), document["version"]
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RuntimeError) as error:
        raise InputError(
            f"The result in {path.parent.name} is damaged ({type(error).__name__}: {error}). Run its analysis again."
        ) from error


def _member(folder: Path, name: str) -> Path:
    path = folder / name
    if not path.exists() or not path.resolve().is_relative_to(folder):
        raise InputError(
            f"The result in {folder.name} has lost its {name}. Restore that file, or run the analysis again."
        )
    return path


def _outputs(document: dict[str, Any], folder: Path) -> Outputs:
    if document["crs"] is not None:
        refuse_crs_files(str(document["crs"]), RESULT)
    outputs = Outputs(
        document["title"],
        document["headline"],
        document["crs"],
        estimates=[_estimate(row) for row in document["estimates"]],
        fit=document["fit"],
        warnings=[Notice(row["code"], row["message"]) for row in document["warnings"]],
        inputs=[InputRecord(row["role"], row["file"], row["sha256"]) for row in document["inputs"]],
        citations=document["citations"],
        reading=document.get("reading", ""),
    )
    for entry in document["outputs"]:
        kind = entry["kind"]
        if Path(entry["name"]).is_absolute() or ".." in Path(entry["name"]).parts:
            raise ValueError(f"an output is named {entry['name']!r}")
        if kind == "raster":
            outputs.rasters.append(_raster(entry, _member(folder, entry["file"])))
        elif kind in ("layer", "table") and entry["layer"] != "estimates":
            outputs.layers.append(_layer(entry, _member(folder, entry["file"]), outputs.crs))
        elif kind in ("report", "file") and (folder / entry["file"]).exists():
            path = _member(folder, entry["file"])
            if entry["file"] == COEFFICIENTS:
                outputs.coefficients = read_coefficients(path)
                continue
            content = read_bytes(path)
            outputs.files[path.relative_to(folder).as_posix()] = partial(write_bytes, content)
            if entry["file"] == DRAWS:
                outputs.draws = partial(read_draws, content[Path()])
    drawn = [layer.name for layer in outputs.layers if layer.style]
    maps = [Map(raster.name, raster.title, raster.name, drawn) for raster in outputs.rasters]
    if drawn:
        maps.append(Map("layers", outputs.title, None, drawn))
    outputs.sections.append(Section("Maps", maps))
    return outputs


def read_bytes(path: Path) -> dict[Path, bytes]:
    """A file, or every file in a folder, for `write_bytes` to put elsewhere."""
    parts = [path] if path.is_file() else [part for part in path.rglob("*") if part.is_file() and not part.is_symlink()]
    return {part.relative_to(path): part.read_bytes() for part in parts}


def write_bytes(data: dict[Path, bytes], path: Path) -> None:
    for name, content in data.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(content)


def _estimate(row: dict[str, Any]) -> Estimate:
    extra = {name: value for name, value in row.items() if name not in ("name", "group", "unit", *NUMBERS)}
    value = np.nan if row["estimate"] is None else row["estimate"]
    return Estimate(row["name"], value, row["se"], row["lower"], row["upper"], row["unit"], row["group"], extra)


def _raster(entry: dict[str, Any], path: Path) -> Raster:
    with open_raster(path) as file:
        pixels = read_pixels(file, entry["bands"])
    step = Step(**entry["step"]) if "step" in entry else None
    return Raster(entry["name"], entry["title"], pixels.grid, pixels, entry["unit"], entry["ramp"], step=step)


def _layer(entry: dict[str, Any], path: Path, crs: str | None) -> Layer:
    import pyogrio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        file = vector_path(path)
        stated = pyogrio.read_info(file, layer=entry["layer"])["layer_metadata"] or {}
        check_format(int(stated.get(FORMAT_KEY, FORMAT)), FORMAT, path)
        frame = pyogrio.read_dataframe(file, layer=entry["layer"])
    if entry["kind"] == "layer":
        frame = frame.set_crs(crs, allow_override=True)
    style = entry.get("style")
    return Layer(entry["name"], entry["title"], frame, Style(**style) if style else None)
