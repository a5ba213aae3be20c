"""Barriers, and habitat that is lines."""

from typing import Any

import numpy as np
import shapely

from geocr.errors import InputError
from geocr.readers.inputs import Inputs
from geocr.readers.names import key
from geocr.spelling import option
from geocr.units import format_length

_BARRIER_NAMES = {"barrier", "barriers", "fence", "fences", "barreras", "vallas", "barrieres", "clotures"}


def read_rivers(inputs: Inputs) -> shapely.Geometry | None:
    """The habitat, if it is lines. Lines that all close up are the edge of an area, and not rivers."""
    if not inputs.has("habitat") or inputs.part("habitat").raster:
        return None
    table = inputs.table("habitat")
    if table.contents.geometry is None and table.columns.coordinates() != ("wkt",):
        return None
    shapes = table.locate(blank=True).shapes
    shapes = shapes[~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)]
    if not len(shapes) or (shapely.get_dimensions(shapes) != 1).any():
        return None
    if all(shapely.is_closed(shapely.line_merge(line)) for line in shapes):
        return None
    lines = shapely.get_parts(table.geometry("line", blank=True))
    return shapely.multilinestrings(shapely.force_2d(lines[shapely.length(lines) > 0]))


def read_barriers(source: Any, inputs: Inputs, paths: str | None) -> shapely.Geometry | None:
    """As lines; a polygon counts by its outline. With paths in the habitat, a layer named for them needs no option."""
    if source is not None:
        table = inputs.read(source, "barriers")
    elif paths == "habitat" and (named := [part for part in inputs.unread if key(part.name) in _BARRIER_NAMES]):
        if len(named) > 1:
            raise InputError(
                f"Both {named[0].label} and {named[1].label} could be the barriers. Merge them, or choose with "
                f"{option('barriers')}."
            )
        inputs.assume("barriers", named[0])
        table = inputs.table("barriers")
    else:
        return None
    shapes = table.geometry(blank=True)
    missing = shapely.is_missing(shapes)
    table.leave_out(missing, "the feature has no geometry")
    table.refuse(~missing & (shapely.get_dimensions(shapes) == 0), "a point cannot be a barrier. Give lines.")
    inputs.ledger.check()
    parts = shapely.force_2d(shapely.get_parts(shapely.get_parts(shapes)))
    is_area = shapely.get_dimensions(parts) == 2
    lines = np.append(parts[~is_area], shapely.get_parts(shapely.boundary(parts[is_area])))
    if not len(lines := lines[shapely.length(lines) > 0]):
        raise InputError(f"{table.label} holds no lines. Give a layer of lines as {option('barriers')}.")
    if paths == "straight":
        inputs.say(f"With {option('paths', 'straight')}, the barriers in {table.label} play no part.")
    else:
        outlines = " Polygons count by their outlines, and animals may live inside them." if is_area.any() else ""
        inputs.say(
            f"The barriers are the {format_length(shapely.length(lines).sum())} of line in {table.label}.{outlines}"
        )
    return shapely.multilinestrings(lines)
