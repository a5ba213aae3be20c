"""Each tool as an OGC process: its inputs, its outputs and their description."""

import threading
from dataclasses import dataclass
from functools import cache
from pathlib import PurePosixPath
from typing import Any

from geocr._version import __version__
from geocr.service.datasets import MEDIA_TYPES
from geocr.service.problems import Problem
from geocr.service.schemas import binary, input_schema
from geocr.tools.catalogue import CATALOGUE, load
from geocr.tools.parameters import Parameter
from geocr.tools.tool import Tool

RELATION = "http://www.opengis.net/def/rel/ogc/1.0/"

_TITLES = {
    "crs": "CRS",
    "working_crs": "Working CRS",
    "detectfn": "Detection function",
    "max_n": "Max N",
    **{symbol: symbol for symbol in ("g0", "lambda0", "sigma", "z")},
}
_importing = threading.Lock()


@dataclass(frozen=True)
class Output:
    """file: its name among the results; None for the list of files, which holds links and so is made on request."""

    title: str
    file: str | None

    @property
    def media_type(self) -> str:
        return media_type_of(self.file) if self.file else "application/json"

    @property
    def is_json(self) -> bool:
        return self.media_type == "application/json"

    @property
    def is_text(self) -> bool:
        return self.media_type in ("text/html", "application/toml")


@dataclass(frozen=True)
class Process:
    tool: Tool
    inputs: dict[str, Parameter]
    outputs: dict[str, Output]


def media_type_of(name: str) -> str:
    return MEDIA_TYPES.get(PurePosixPath(name).suffix.lower(), "application/octet-stream")


def find_process(name: str) -> Process:
    if name not in CATALOGUE:
        raise Problem("no-such-process", f"There is no process {name!r}. Choose from: {', '.join(CATALOGUE)}.")
    with _importing:
        return _process(name)


@cache
def _process(name: str) -> Process:
    tool = load(name)
    outputs = {
        "result": Output("The estimates, fit and warnings", "result.json"),
        "report": Output("The report, with maps and diagnostics", "report.html"),
        **{raster: Output(f"The {raster.replace('_', ' ')} raster", f"{raster}.tif") for raster in tool.rasters},
        "layers": Output("Map layers and tables, with their styles", "results.gpkg"),
        "analysis": Output("Every option as resolved", "analysis.toml"),
        "files": Output("The address of every file written, by name", None),
    }
    return Process(tool, {p.name: p for p in tool.parameters if not p.local}, outputs)


def link(href: str, rel: str, title: str, media_type: str = "application/json") -> dict[str, str]:
    return {"href": href, "rel": rel, "type": media_type, "title": title}


def summary(name: str, base: str) -> dict[str, Any]:
    entry = CATALOGUE[name]
    return {
        "id": name,
        "version": __version__,
        "title": entry.title,
        "description": entry.summary,
        "keywords": [entry.group],
        "jobControlOptions": ["sync-execute", "async-execute", "dismiss"],
        "outputTransmission": ["value", "reference"],
        "links": [
            link(f"{base}/processes/{name}", "self", "The description of this process"),
            link(f"{base}/processes/{name}/execution", RELATION + "execute", "Execute this process"),
        ],
    }


def description(name: str, base: str) -> dict[str, Any]:
    process = find_process(name)
    return summary(name, base) | {
        "description": f"{CATALOGUE[name].summary}\n\n{process.tool.description}",
        "inputs": {key: _describe_input(parameter) for key, parameter in process.inputs.items()},
        "outputs": {key: {"title": out.title, "schema": _output_schema(out)} for key, out in process.outputs.items()},
    }


def title_of(name: str) -> str:
    return _TITLES.get(name) or name.replace("_", " ").capitalize()


def _describe_input(parameter: Parameter) -> dict[str, Any]:
    text = parameter.help
    if parameter.kind == "named-source":
        text = text.replace(", as NAME=PATH", "").replace("The path may end in", "Its settings may be")
    return {
        "title": title_of(parameter.name),
        "description": text,
        "keywords": [parameter.kind, *(mark for mark in ("advanced", "joins") if getattr(parameter, mark))],
        "minOccurs": int(parameter.required),
        "maxOccurs": "unbounded" if parameter.many or parameter.joins else 1,
        "schema": input_schema(parameter),
    }


def _output_schema(output: Output) -> dict[str, str]:
    if output.is_json or output.is_text:
        return {"type": "object" if output.is_json else "string", "contentMediaType": output.media_type}
    return binary(output.media_type)
