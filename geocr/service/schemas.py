"""The JSON Schema of an input or output, in the dialect that OGC API - Processes 1.0 takes from OpenAPI 3.0."""

from typing import Any

from geocr.service.datasets import MEDIA_TYPES
from geocr.tools.parameters import Parameter

Schema = dict[str, Any]

_LITERALS: dict[str, Schema] = {
    "flag": {"type": "boolean"},
    "integer": {"type": "integer"},
    "number": {"type": "number"},
    "length": {"oneOf": [{"type": "number", "description": "Metres."}, {"type": "string", "example": "1.5km"}]},
    "area": {"type": "string", "example": "188ha"},
    "duration": {"type": "string", "example": "4d"},
    "crs": {"type": "string", "example": "EPSG:32633"},
}
_VECTOR = (".gpkg", ".geojson", ".zip")
_SUFFIXES = {
    "point": _VECTOR,
    "line": _VECTOR,
    "polygon": _VECTOR,
    "table": (".csv", ".xlsx", ".gpkg", ".zip"),
    "raster": (".tif", ".zip"),
    "folder": (".zip",),
}
_OWN_SUFFIXES = {"survey": (".gpkg", ".xlsx"), "study": (".toml",), "analyses": (".toml",)}

# How each format begins, in base64. A workbook is a ZIP whose first member, named from byte 30, is one of its parts:
# [Content_Types].xml, _rels/, docProps/ or xl/.
_WORKBOOK = "UEsD.{36}(W0NvbnRl|X3JlbHMv|ZG9jUHJv|eGwv)"
_BEGINNINGS = {
    ".gpkg": "U1FMaXRlIGZvcm1hdCAz",
    ".tif": "(SUk[qr]|TU0AK)",
    ".geojson": "e[w-z0-9+/]",
    ".xlsx": _WORKBOOK,
    ".zip": "UEsD",
}


def input_schema(parameter: Parameter) -> Schema:
    if parameter.is_file:
        suffixes = [suffix for word in parameter.accepts for suffix in _SUFFIXES.get(word, ())]
        return _file_schema(list(dict.fromkeys([*_OWN_SUFFIXES.get(parameter.name, ()), *suffixes] or [".zip"])))
    schema = dict(_LITERALS.get(parameter.kind, {"type": "string"}))
    if parameter.choices:
        schema["enum"] = list(parameter.choices)
    if parameter.default is not None and not parameter.many:
        schema["default"] = parameter.default
    return schema


def _file_schema(suffixes: list[str]) -> Schema:
    """The standard lists formats under `oneOf`, so that a file must match exactly one of them.

    A validator takes no notice of media types. So each format is known by its beginning, and one takes the rest.
    """
    patterns = {suffix: f"^{_BEGINNINGS[suffix]}" for suffix in suffixes if suffix in _BEGINNINGS}
    formats = {suffix: binary(MEDIA_TYPES[suffix]) for suffix in suffixes}
    for suffix, pattern in patterns.items():
        formats[suffix]["pattern"] = pattern
    if ".zip" in formats and ".xlsx" in formats:
        formats[".zip"]["not"] = {"pattern": patterns[".xlsx"], "type": "string"}
    rest = next((suffix for suffix in suffixes if suffix not in patterns), "")
    formats.setdefault(rest, binary("application/octet-stream"))
    formats[rest]["not"] = {"pattern": "|".join(patterns.values()) or "^$", "type": "string"}
    as_object = [{"type": "object", "format": "geojson-feature-collection"}] if ".geojson" in formats else []
    return {"oneOf": [*formats.values(), *as_object]}


def binary(media_type: str) -> Schema:
    return {"type": "string", "contentEncoding": "base64", "contentMediaType": media_type}
