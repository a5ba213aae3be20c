"""Geometries as people draw and write them, made valid and of one kind."""

import numpy as np
import shapely

_DIMENSIONS = {"point": 0, "line": 1, "polygon": 2}


def _parts(shape: shapely.Geometry, dimension: int) -> shapely.Geometry | None:
    """The parts of one dimension, as one geometry."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    parts = parts[(shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)]
    if dimension == 1 and len(parts) > 1:
        return shapely.multilinestrings(parts)
    return None if not len(parts) else parts[0] if len(parts) == 1 else shapely.union_all(parts)


def repair(shapes: np.ndarray) -> np.ndarray:
    """Valid polygons. Overlapping parts are joined, and both loops of a bow tie are kept."""
    broken = ~shapely.is_valid(shapes) & (shapely.get_dimensions(shapes) == 2)
    shapes = shapes.copy()
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes


def _closed(line: shapely.Geometry) -> shapely.Geometry:
    """A boundary drawn or walked as closed lines stands for the area inside."""
    return shapely.build_area(shapely.node(line)) if shapely.is_closed(shapely.line_merge(line)) else line


def of_kind(shapes: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The shapes as points, lines or polygons; which were repaired; and which are of another kind, and now None."""
    dimension, present = _DIMENSIONS[kind], ~shapely.is_missing(shapes)
    types = shapely.get_type_id(shapes)
    shapes = shapes.copy()
    broken = np.zeros(len(shapes), bool)
    if kind == "polygon":
        for at in np.flatnonzero(shapely.get_dimensions(shapes) == 1):
            shapes[at] = _closed(shapes[at])
        broken = present & ~shapely.is_valid(shapes)
        shapes = repair(shapes)
    for at in np.flatnonzero((types == 7) | ((types == 4) & (kind == "point"))):
        shapes[at] = _parts(shapes[at], dimension)
    wrong = present & ((shapely.get_dimensions(shapes) != dimension) | shapely.is_empty(shapes))
    shapes[wrong] = None
    return shapes, broken, wrong
