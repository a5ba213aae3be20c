"""Files and layers that filled no role, in any kind of survey, but whose content says that they could matter."""

import re
from contextlib import suppress

import numpy as np
import shapely

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.cells import Contents
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import quoted
from geocr.readers.names import key, role_of
from geocr.readers.sources import Part
from geocr.readers.table import Table
from geocr.readers.times import look_like_dates
from geocr.spatial.crs import parse_crs, transform
from geocr.spelling import option

_MOST_BYTES = 20_000_000
_MOST_PARTS = 30
_MASK = re.compile(r"mas[kq]|mascara|maschera|statespace")
_SAMPLERS = {"traps": "trap", "deployments": "trap", "transects": "transect", "points": "point", "plots": "plot"}


def _tables(inputs: Inputs) -> list[Table]:
    return [table for role, table in inputs.tables.items() if role in _SAMPLERS]


def _more_rows(contents: Contents, inputs: Inputs) -> str | None:
    """The table that was read and has the same columns, unless this is only a copy of it or of a part of it."""
    names = set(map(key, contents.frame))
    for role, table in inputs.tables.items():
        theirs = set(map(key, table.frame)) - set(map(key, table.columns.borrowed))
        if len(names & theirs) >= max(2, 0.8 * len(names | theirs)):
            shared = [name for name in contents.frame if name in table.frame]
            rows = (set(frame[shared].astype(str).itertuples(index=False)) for frame in (contents.frame, table.frame))
            if not next(rows) <= next(rows) or not shared:
                return f"has the columns of {table.label}, and other rows. If they belong there, add them to the {role}"
    return None


def _about_samplers(contents: Contents, inputs: Inputs) -> str | None:
    """A table with the samplers' ids and with dates, or with several rows for each, may be one of effort."""
    known = {
        text
        for table in _tables(inputs)
        for meaning in (_SAMPLERS[table.role], "deployment", "camera")
        if (column := table.columns.meanings.get(meaning))
        for text in values.distinct(table.frame[column])[1]
    }
    columns = {name: values.distinct(cells)[1] for name, cells in contents.frame.items()}
    for name, texts in columns.items():
        is_id = len(texts) and np.mean([text in known for text in texts]) > 0.8
        if not is_id or (
            all(text.isdecimal() for text in texts) and not any(t.columns.spelled(str(name)) for t in _tables(inputs))
        ):
            continue
        is_dated = any(look_like_dates(other) for other in columns.values())
        switches = sum(set(map(str.lower, other)) <= {"0", "1", *values.MISSING} for other in columns.values())
        if is_dated or len(contents.frame) > len(texts) or switches > max(3, 0.7 * len(columns)):
            held = f"{'dates' if is_dated else 'rows'} for the samplers in {quoted(name)}"
            return f"has {held}. If it says when they worked or failed, enter that in the effort"
    return None


def _boundary(contents: Contents, inputs: Inputs) -> str | None:
    """Polygons around most of the samplers, where the survey has no boundary."""
    roles = [role for role in ("habitat", "region") if role in inputs.accepted]
    if contents.geometry is None or not roles or inputs.has(roles[0]):
        return None
    polygons = contents.geometry[shapely.get_dimensions(contents.geometry) == 2]
    placed = [table for table in _tables(inputs) if table.located]
    if not len(polygons) or not placed:
        return None
    samplers = placed[0].locate(blank=True)
    theirs, own = parse_crs(samplers.crs) or parse_crs(inputs.crs_option), parse_crs(contents.crs)
    polygons = transform(polygons, own, theirs) if own and theirs else polygons
    inside = shapely.STRtree(polygons).query(samplers.shapes, "intersects")[0]
    if len(set(inside)) < len(samplers.shapes) / 2:
        return None
    uses = {"habitat": "animals live only there", "region": "it is the study area"}
    remedies = "; if ".join(f"{uses[role]}, give it as {option(role)}" for role in roles if not inputs.has(role))
    return f"has polygons around the survey. If {remedies}"


def _suspicion(part: Part, inputs: Inputs) -> str | None:
    role = (role_of(part.name) or ("",))[0]
    if role in inputs.used and inputs.used[role] not in inputs.parts and inputs.package is None:
        return None  # an option has named another file in its place
    if role in inputs.accepted and role not in inputs.used:
        return f"is named as if it held the {role.replace('_', ' ')}. To use it, give it as {option(role)}"
    if part.raster and _MASK.search(key(part.name)) and "habitat" in inputs.accepted and not inputs.has("habitat"):
        return f"is named as a mask. If animals live only in its non-zero cells, give it as {option('habitat')}"
    if part.raster or part.path is None or (role and role not in inputs.accepted):
        return None
    with suppress(InputError, OSError):
        if part.path.stat().st_size < _MOST_BYTES:
            contents = part.read()
            if "telemetry" in inputs.accepted and {"locationlong", "locationlat"} <= set(map(key, contents.frame)):
                return f"is an export from Movebank. To use its fixes, give it as {option('telemetry')}"
            return _more_rows(contents, inputs) or _boundary(contents, inputs) or _about_samplers(contents, inputs)
    return None


def warn_of_unread(inputs: Inputs) -> None:
    """Ask when the reading is over. Whatever is not looked into here is still listed as not used."""
    said = " ".join(notice.message for notice in inputs.ledger.warnings)
    for part in inputs.unread[:_MOST_PARTS]:
        if part.label not in said and (suspicion := _suspicion(part, inputs)):
            name = part.name if part.layer or not part.path else part.path.name
            inputs.warn(
                "file-unused", f"{part.label} was not read, but {suspicion}. If not, give {option('ignore', name)}."
            )
