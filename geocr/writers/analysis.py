"""`analysis.toml`: every option as resolved, from which `geocr run` repeats the analysis."""

import os
import re
import shutil
from collections.abc import Collection, Mapping
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import tomli_w

from geocr.outputs import Layer
from geocr.readers.analysis import FORMAT
from geocr.readers.text import FORMULA
from geocr.writers.document import SAVED_INPUTS, plain
from geocr.writers.folder import final_path
from geocr.writers.geopackage import write_geopackage
from geocr.writers.sources import map_sources, split

# Names a folder whose files will not outlast the run, such as QGIS's exports of unsaved layers.
TEMPORARY_INPUTS = "GEOCR_TEMPORARY_INPUTS"

_HEADER = "# Repeat this analysis with: geocr run analysis.toml\n# Lengths are metres. Paths start from this file.\n"


def write_analysis(
    path: Path, document: Mapping[str, Any], options: Mapping[str, Any], sources: Collection[str]
) -> None:
    """Data that were passed in memory, or in temporary files, are saved in `inputs` beside the file."""
    files: dict[str, Any] = {}
    others = {}
    for name, value in options.items():
        if name not in sources:
            if (value := plain(value)) is not None:
                others[name] = value
        elif isinstance(value, tuple) and len(value) > 1 and all(hasattr(item, "columns") for item in value):
            # Frames that are joined go by their numbers, which may be those of sessions.
            files[name] = [_stored_source(item, f"{name}-{at}", path.parent) for at, item in enumerate(value, 1)]
        elif value := map_sources(value, partial(_stored_source, option=name, folder=path.parent)):
            files[name] = dict(value) if isinstance(value[0], tuple) else value
    analysis = {"format": FORMAT, "tool": document["tool"], "version": document["version"]}
    analysis |= {"files": files, "options": others}
    if records := [record for record in document["inputs"] if record["file"] and record["sha256"]]:
        analysis["inputs"] = records
    path.write_text(_HEADER + tomli_w.dumps(analysis), encoding="utf-8")


def _stored_source(source: Any, option: str, folder: Path) -> str:
    if not isinstance(source, str):
        return _save(source, option, folder / SAVED_INPUTS).relative_to(folder).as_posix()
    path, rest = split(source)
    temporary, home = os.environ.get(TEMPORARY_INPUTS), final_path(folder)
    if temporary and path.is_relative_to(root := Path(temporary).resolve()):
        copy = Path(SAVED_INPUTS, path.relative_to(root))
        _copy_with_companions(path, folder / copy)
        return copy.as_posix() + rest
    # Files that share no folder with the result are not part of its project, and will not move with it.
    if path.parts[:2] != home.parts[:2]:
        return path.as_posix() + rest
    return Path(os.path.relpath(path, home)).as_posix() + rest


def _copy_with_companions(path: Path, copy: Path) -> None:
    """Copy a folder, or a file and those that share its stem, as the parts of a shapefile do."""
    if path.is_dir():
        shutil.copytree(path, copy, dirs_exist_ok=True)
        return
    copy.parent.mkdir(parents=True, exist_ok=True)
    for part in path.parent.iterdir():
        if part.is_file() and (part == path or part.name.startswith(f"{path.stem}.")):
            shutil.copyfile(part, copy.with_name(part.name))


def _save(data: Any, option: str, folder: Path) -> Path:
    """Save a result as a folder, a GeoDataFrame as a GeoPackage, or a DataFrame as CSV."""
    spatial = getattr(data, "active_geometry_name", None) is not None
    suffix = ".gpkg" if spatial else ".csv" if hasattr(data, "columns") else ""
    folder.mkdir(exist_ok=True)
    names = (f"{option}-{number}{suffix}" if number > 1 else option + suffix for number in count(1))
    path = next(folder / name for name in names if not (folder / name).exists())
    if not suffix:
        data.write(path)
        return path
    if any(data.index.names) and not set(data.index.names) & set(data.columns):
        data = data.reset_index()
    if spatial:
        write_geopackage(path, [Layer(option, option, data)], data.crs and data.crs.to_wkt())
    else:
        cells = data.apply(lambda column: column if column.dtype.kind in "iufbM" else column.map(_inert))
        cells.to_csv(path, index=False, header=[_inert(str(name)) for name in data.columns])
    return path


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which reading takes off again."""
    is_formula = isinstance(cell, str) and re.match(FORMULA, cell) and not re.fullmatch(r"-[\d.,]*", cell)
    return f"'{cell}" if is_formula else cell
