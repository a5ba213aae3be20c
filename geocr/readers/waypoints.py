"""KML and GPX. They are read here so that all folders come as one layer, and no link in them is followed."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
import shapely

from geocr.errors import InputError
from geocr.readers.access import read_bytes
from geocr.readers.cells import Contents
from geocr.readers.text import decode
from geocr.readers.vector import features

Feature = tuple[dict[str, Any], Any]
_REST_HOURS = 6


def _coordinates(element: Element) -> list[tuple[float, float]]:
    text = re.sub(r"\s*,\s*", ",", element.findtext(".//{*}coordinates", ""))
    return [(float(x), float(y)) for x, y, *_ in (place.split(",") for place in text.split())]


def _placemark(mark: Element) -> Feature:
    fields = {"name": mark.findtext("{*}name"), "description": mark.findtext("{*}description")}
    fields |= {data.get("name", ""): data.findtext("{*}value") for data in mark.iterfind(".//{*}Data")}
    fields |= {data.get("name", ""): data.text for data in mark.iterfind(".//{*}SimpleData")}
    parts = [shapely.Point(_coordinates(point)) for point in mark.iterfind(".//{*}Point")]
    parts += [shapely.LineString(_coordinates(line)) for line in mark.iterfind(".//{*}LineString")]
    for polygon in mark.iterfind(".//{*}Polygon"):
        shell, *holes = (
            _coordinates(ring) for side in ("outer", "inner") for ring in polygon.iterfind(f"{{*}}{side}BoundaryIs/*")
        )
        parts.append(shapely.Polygon(shell, holes))
    return fields, parts[0] if len(parts) == 1 else shapely.GeometryCollection(parts)


def _kml(root: Element, layer: str | None) -> list[Feature]:
    folders = [folder for folder in root.iterfind(".//{*}Folder") if layer and folder.findtext("{*}name") == layer]
    return [_placemark(mark) for folder in folders or [root] for mark in folder.iterfind(".//{*}Placemark")]


def _outings(parts: list[list[Element]]) -> list[list[list[Element]]]:
    """A track's segments, sorted into outings. A log that was left running is cut where it rests for hours."""
    found: list[list[list[Element]]] = []
    last = np.nan
    for part in filter(None, parts):
        tag = part[0].tag[: -len("trkpt")] + "time"  # in the fixes' own namespace, since a wildcard is slow
        stamps = pd.to_datetime([fix.findtext(tag) for fix in part], format="ISO8601", utc=True, errors="coerce")
        hours = ((stamps - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(hours=1)).to_numpy()
        rested, last = np.diff(hours, prepend=last) > _REST_HOURS, hours[-1]
        for start, stop in pairwise([0, *np.flatnonzero(rested[1:]) + 1, len(part)]):
            if rested[start] or not found:
                found.append([])
            if stop - start > 1:
                found[-1].append(part[start:stop])
    return list(filter(None, found))


def _gpx(root: Element, layer: str | None) -> list[Feature]:
    def place(point: Element) -> tuple[float, float]:
        return float(point.get("lon", "")), float(point.get("lat", ""))

    def fields(item: Element) -> dict[str, Any]:
        own = {name: item.findtext(f"{{*}}{name}") for name in ("name", "ele", "time", "cmt", "desc", "type")}
        return own | {extra.tag.rpartition("}")[2]: extra.text for extra in item.iterfind("{*}extensions/*")}

    waypoints = [(fields(point), shapely.Point(place(point))) for point in root.iterfind("{*}wpt")]
    if waypoints and layer not in ("tracks", "routes"):
        return waypoints
    lines = [(track, [list(part.iterfind("{*}trkpt")) for part in track]) for track in root.iterfind("{*}trk")]
    routes = [(route, [list(route.iterfind("{*}rtept"))]) for route in root.iterfind("{*}rte")]
    return [
        (
            fields(item) | {"time": day[0][0].findtext("{*}time")},
            shapely.MultiLineString([list(map(place, part)) for part in day]),
        )
        for item, parts in (routes if layer == "routes" else lines or routes)
        for day in _outings(parts)
    ]


def read_waypoints(path: Path, layer: str | None, label: str) -> Contents:
    form = path.suffix[1:].upper()
    text = decode(read_bytes(path), label)[0].lstrip()
    if "<!ENTITY" in text:
        raise InputError(f"{label} defines XML entities, which are not read. Export it again as plain {form}.")
    try:
        found = (_kml if form == "KML" else _gpx)(ElementTree.fromstring(text), layer)
    except (ElementTree.ParseError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{label} is not valid {form} ({error}). Export it again.") from error
    frame = pd.DataFrame([fields for fields, _ in found], dtype=object).dropna(axis=1, how="all")
    return features(frame, form, [shape for _, shape in found], "EPSG:4326")
