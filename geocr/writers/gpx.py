"""Samplers as GPX 1.1, for a GPS receiver or a phone."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import shapely
from pyproj import Transformer

_NAMESPACE = "http://www.topografix.com/GPX/1/1"
# A receiver steers straight between points, which over a long way departs from a line that is straight on the map.
_LONGEST_LEG = 5000.0


def _parts(ids: Sequence[str], shapes: np.ndarray) -> Iterator[tuple[str, shapely.Geometry]]:
    for name, shape in zip(ids, shapes, strict=True):
        parts = shapely.get_parts(shape)
        for number, part in enumerate(parts, 1):
            yield (name if len(parts) == 1 else f"{name}.{number}"), part


def write_gpx(path: Path, ids: Sequence[str], shapes: np.ndarray, crs: str) -> None:
    """A point is a waypoint. A line is a route with a waypoint at each end, and a plot a route round its edge."""
    to_degrees = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    root = ElementTree.Element("gpx", version="1.1", creator="geocr", xmlns=_NAMESPACE)

    def add_point(parent: ElementTree.Element, tag: str, xy: np.ndarray, name: str) -> None:
        longitude, latitude = to_degrees.transform(*xy)
        point = ElementTree.SubElement(parent, tag, lat=f"{latitude:.7f}", lon=f"{longitude:.7f}")
        ElementTree.SubElement(point, "name").text = name

    routes = []
    for name, part in _parts(ids, shapes):
        if part.geom_type == "LineString":
            add_point(root, "wpt", shapely.get_coordinates(part)[0], f"{name} start")
            add_point(root, "wpt", shapely.get_coordinates(part)[-1], f"{name} end")
            routes.append((name, part))
        else:
            add_point(root, "wpt", shapely.get_coordinates(part.point_on_surface())[0], name)
            if part.geom_type == "Polygon":
                routes.append((name, part.exterior))
    for name, line in routes:
        route = ElementTree.SubElement(root, "rte")
        ElementTree.SubElement(route, "name").text = name
        for number, xy in enumerate(shapely.get_coordinates(shapely.segmentize(line, _LONGEST_LEG)), 1):
            add_point(route, "rtept", xy, f"{name}-{number}")
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
