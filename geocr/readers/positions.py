"""Positions that are not in two columns: both coordinates in one cell, or degrees and minutes apart."""

import re

import numpy as np
import pandas as pd

from geocr.readers import values
from geocr.readers.angles import axis_of, parse_pair
from geocr.readers.ledger import quoted
from geocr.readers.names import COLUMNS, fold, key, named
from geocr.readers.table import Table
from geocr.spelling import option

_PAIR_NAME = re.compile(r"coord|posi[tc]|gps|lat.*l[on]|l[on].*lat|ubicacion|location|localiza|utm")
_UTM = re.compile(r"(?:utm )?(\d\d? ?[a-z]?)[ ,;/]+e? ?(\d{6,7}(?:\.\d+)?) ?m?e?[ ,;/]+n? ?(\d{4,8}(?:\.\d+)?) ?m?n?")
_EASTERN = re.compile(r"(geo\w*)?(lange(ngrad)?|laenge|lengte(graad)?)")
_NMEA = re.compile(r"(-?)(\d{1,3})([0-5]\d(?:\.\d+)?)")
_PARTS = (
    "deg degree degrees d grados grado g degres",
    "min minute minutes m minutos",
    "sec second seconds s seg segundos",
)


def _add(table: Table, source: list[str], **columns: np.ndarray) -> None:
    for name, cells in columns.items():
        table.frame[name] = pd.Series(cells, dtype=cells.dtype)
        table.contents.numeric |= {name} if cells.dtype.kind == "f" else set()
    table.columns.notes |= dict.fromkeys(source, "position")
    table.columns.aside |= set(source)


def _split_cell(table: Table, column: str) -> bool:
    """Take a column such as `N39 25.229 W4 06.210`, or `30T 405012 4364020`, for the position."""
    first = values.distinct(table.frame[column][:20])[1]
    first, is_named = first[~values.is_missing(first)], bool(_PAIR_NAME.search(key(column)))
    grid = sum(bool(_UTM.fullmatch(text.lower())) for text in first)
    pairs = [pair for text in first if len(text) < 80 and (pair := parse_pair(text)) and (is_named or pair[2])]
    if max(grid, len(pairs)) <= len(first) / 2:
        return False
    codes, texts = values.distinct(table.frame[column])
    found = [(m := _UTM.fullmatch(text.lower())) and m.groups() if grid else parse_pair(text) for text in texts]
    unread = np.array([cells is None for cells in found]) & ~values.is_missing(texts)
    table.refuse(unread[codes], f"{quoted(column)} is not a position like the others. Correct it.", texts[codes])
    if grid:
        zone, x, y = np.array([cells or ("", "", "") for cells in found], object)[codes].T
        _add(table, [column], x=x, y=y, utm_zone=zone)
        return True
    one, other, told = np.array([cells or (np.nan, np.nan, True) for cells in found], float)[codes].T
    order = re.search(r"(lat)|lon|lng", fold(column))
    turned = (told == 0) & (not order[1] if order else np.nanmax(np.abs(one)) > 90)
    _add(table, [column], latitude=np.where(turned, other, one), longitude=np.where(turned, one, other))
    if not (order or told.all() or np.nanmax(np.abs([one, other])) > 90 or table.settled("latitude")):
        table.context.warn(
            "coordinate-order",
            f"{table.label}: {quoted(column)} is read as latitude, then longitude. If that is right, name it lat_lon; "
            f"if not, name it lon_lat or give {option('column', 'latitude=longitude', 'longitude=latitude')}.",
        )
    return True


def _join_parts(table: Table, axis: str) -> None:
    """Degrees, minutes and seconds in columns of their own, as `lat_deg`, `lat_min` and `lat_sec`."""
    names = (frozenset(a for n in COLUMNS[axis][0] for w in words.split() for a in (n + w, w + n)) for words in _PARTS)
    whole, *rest = (named(table.frame, spellings)[:1] for spellings in names)
    if whole and not named(table.frame, COLUMNS[axis][0]):
        parts = [*whole, *rest[0], *(rest[1] if rest[0] else [])]
        joined = [" ".join(cells).strip() for cells in zip(*map(table.text, parts), strict=True)]
        _add(table, parts, **{axis: np.array(joined, object)})


def _by_letters(table: Table) -> None:
    """Two columns of any name whose cells say N or S, and E or W."""
    firsts = {name: values.distinct(table.frame[name][:20])[1] for name in list(table.frame)[:100]}
    found = {
        axis: [name for name, texts in firsts.items() if axis_of(texts) == axis] for axis in ("latitude", "longitude")
    }
    if all(len(names) == 1 for names in found.values()):
        for axis, (name,) in found.items():
            table.columns.assign(axis, name)


def _o_for_east(table: Table) -> None:
    """O is west in Spanish and French, but east in German and Dutch. The column's name tells which is spoken."""
    for name in list(table.frame):
        if _EASTERN.fullmatch(key(name)) and name not in table.contents.numeric:
            table.frame[name] = table.frame[name].replace(r"(?<![A-Za-z])O(?![A-Za-z])", "E", regex=True)


def _joined_minutes(table: Table) -> None:
    """A GPS logger's `4756.123` is 47° 56.123′. Only numbers that can be neither degrees nor metres are read so."""
    columns = [named(table.frame, COLUMNS[axis][0]) for axis in ("latitude", "longitude")]
    if table.context.crs_option or any(len(names) != 1 for names in columns):
        return
    texts = {name: values.distinct(table.frame[name]) for (name,) in columns}
    parts = {name: [_NMEA.fullmatch(text) for text in own] for name, (_, own) in texts.items()}
    if len(table) and all(map(all, parts.values())) and any(int(m[2]) > 1 for own in parts.values() for m in own if m):
        for name, (codes, _) in texts.items():
            spaced = np.array([f"{m[1]}{m[2]} {m[3]}" for m in parts[name] if m], object)
            table.frame[name] = pd.Series(spaced[codes], dtype=object)
            table.contents.numeric.discard(name)
        table.context.say(f"The coordinates in {table.label} are read as degrees and minutes run together.")


def name_columns(table: Table) -> None:
    """Give a table columns of coordinates, if it holds its positions in some other way."""

    def placed() -> bool:
        pairs = (("x", "y"), ("longitude", "latitude"), ("wkt",))
        return any(all(named(table.frame, COLUMNS[axis][0]) for axis in pair) for pair in pairs)

    _joined_minutes(table)
    # A table that has what it needs without positions is left as it is.
    instead = ("distance", "effort", "area") if table.role != "traps" else ()
    others = ("trap", "deployment") if table.role in ("captures", "effort") else ()
    enough = any(named(table.frame, COLUMNS[meaning][0]) for meaning in (*instead, *others))
    if table.contents.geometry is not None or table.contents.headerless or placed() or enough:
        return
    _o_for_east(table)
    for axis in ("latitude", "longitude"):
        _join_parts(table, axis)
    if placed() or any(setting.meaning in ("x", "wkt") for setting in table.context.column_settings):
        return
    if not any(_split_cell(table, name) for name in list(table.frame)[:100] if name not in table.contents.numeric):
        _by_letters(table)
