"""A column that gives each row's UTM zone, hemisphere or EPSG code, for a survey that straddles two zones.

A column is believed if its name says what it is, or if believing it brings far-apart groups of rows together. The
`zone` that numbers a reserve's sectors does neither.
"""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import UTMConversion
from pyproj.exceptions import ProjError

from geocr.readers import values
from geocr.readers.columns import Columns
from geocr.readers.context import Context
from geocr.readers.ledger import listed, quoted
from geocr.readers.names import fold, key
from geocr.readers.placing import Located
from geocr.spatial.crs import WGS84, crs_name, parse_crs, transform
from geocr.spelling import option

_NAME = re.compile(r"utm|huso|fuseau|fuso|epsg|srid|^crs|hemis|gridzone|mgazone")
_ZONE = re.compile(r"(?:\w+ ?\d* ?/ ?|wgs ?84 ?)?(?:utm|zon[ea]|huso|fuseau|z|[ _])*(\d\d?)(?:\.0)?[ _-]?([a-z]*)")
_CODE = re.compile(r"(?:epsg:? ?)?(\d{4,5})(?:\.0)?")
_SOUTH = dict.fromkeys(["n", "north", "norte", "nord"], False) | dict.fromkeys(
    ["s", "south", "sur", "sud", "sul"], True
)
_MOST_ZONES = 8
_APART = 200_000.0  # metres; a wrong zone or hemisphere moves a point farther than this


class Table(Protocol):
    """What is needed here of the table that asks."""

    role: str
    label: str
    context: Context
    columns: Columns

    @property
    def frame(self) -> pd.DataFrame: ...

    def refuse(self, which: np.ndarray, message: str) -> None: ...


@dataclass(frozen=True)
class Zones:
    """The CRS that each text of a column stands for, and the `target` that all rows are brought into."""

    column: str
    systems: dict[str, CRS]
    target: CRS

    def convert(self, table: Table, shapes: np.ndarray) -> np.ndarray:
        codes, texts = values.distinct(table.frame[self.column])
        moved = shapes.copy()
        for at, text in enumerate(texts):
            moved[codes == at] = transform(shapes[codes == at], self.systems.get(text, self.target), self.target)
        return moved


def _corners(shapes: np.ndarray) -> np.ndarray:
    return shapely.bounds(shapes)[:, :2]


def _utm_of(crs: CRS | None) -> tuple[int, bool] | None:
    """Its zone and whether it is southern, if it is UTM under any name."""
    parameters = crs.coordinate_operation.params if crs and crs.coordinate_operation else []
    found: dict[str, Any] = {parameter.code: parameter.value for parameter in parameters}
    if found.get("8805") != 0.9996 or found.get("8806") != 500_000 or (found.get("8802", 0) + 183) % 6:
        return None
    return int(found["8802"] + 183) // 6, found.get("8807", 0) > 0


@lru_cache(maxsize=64)
def _utm(zone: int, south: bool, like: CRS | None) -> CRS:
    """On the datum of `like`."""
    if like is not None and _utm_of(like) == (zone, south):
        return like
    datum = like.geodetic_crs if like else WGS84
    if datum is None or datum == WGS84:
        return CRS.from_epsg((32700 if south else 32600) + zone)
    side = "S" if south else "N"
    return CRS(
        ProjectedCRS(UTMConversion(str(zone), side), f"{datum.name} / UTM zone {zone}{side}", geodetic_crs=datum)
    )


def _coded(texts: list[str]) -> list[CRS] | None:
    try:
        found = [CRS.from_epsg(match[1]) for text in texts if (match := _CODE.fullmatch(text))]
    except ProjError:
        return None
    return found if len(found) == len(texts) and all(crs.is_projected for crs in found) else None


def _labels(texts: list[str], own: tuple[int, bool] | None) -> list[tuple[int | None, bool | None]] | None:
    """Each text's zone and whether it is southern, either of which may be unknown. None if they are no such thing."""
    if all(text in _SOUTH for text in texts):
        return [(own and own[0], _SOUTH[text]) for text in texts]
    found = [match for text in texts if (match := _ZONE.fullmatch(text)) and 1 <= int(match[1]) <= 60]
    letters = {match[2] for match in found}
    if len(found) < len(texts) or any(len(word) > 1 and word not in _SOUTH for word in letters):
        return None
    # A lone S is the southern hemisphere, or the band of latitude from 32° to 40° N. Its neighbours tell which.
    sides: dict[str, bool | None] = {word: _SOUTH.get(word, word < "n") for word in letters}
    sides |= {"": None, "s": True if "n" in letters else False if letters & {"r", "t"} else None}
    return [(int(match[1]), sides[match[2]]) for match in found]


def _systems(texts: list[str], northings: list[float], given: CRS | None) -> list[CRS | None] | None:
    """A CRS for each text, or None for it if too little is known. None if the texts are not zones at all."""
    if coded := _coded(texts):
        return list(coded)
    own = _utm_of(given)
    if (labels := _labels(texts, own)) is None:
        return None
    equator = min(northings) < 5e5 and max(northings) > 9.5e6
    found: list[CRS | None] = []
    for (zone, stated), northing in zip(labels, northings, strict=True):
        south = stated if stated is not None else northing > 5e6 if equator else own and own[1]
        found.append(None if zone is None or south is None else _utm(zone, south, given))
    return found


def _extent(xy: np.ndarray) -> float:
    return float(np.hypot(*(np.nanmax(xy, axis=0) - np.nanmin(xy, axis=0))))


def _judge(table: Table, column: str, shapes: np.ndarray, stated: CRS | None) -> Zones | None:
    """A layer that has `stated` its CRS is believed before its fields, unless they bring its rows together."""
    context, xy = table.context, _corners(shapes)
    is_named = stated is None and (bool(_NAME.search(key(column))) or key(column) in context.zone_names)
    is_named |= table.columns.settled("utm_zone") == column
    codes, cells = values.distinct(table.frame[column])
    placed = ~np.isnan(xy).any(axis=1)
    filled = [
        at for at in np.flatnonzero(~values.is_missing(cells))[: _MOST_ZONES + 1] if (placed & (codes == at)).any()
    ]
    if not (1 if is_named else 2) <= len(filled) <= _MOST_ZONES:
        return None
    given, groups = stated or parse_crs(context.crs_option), [xy[placed & (codes == at)] for at in filled]
    systems = _systems([fold(cells[at]) for at in filled], [float(np.median(own[:, 1])) for own in groups], given)
    if systems is None:
        return None
    what = f"{quoted(column)} of {table.label} ({listed(cells[filled])})"
    known = [crs for crs in systems if crs is not None]
    if len(known) < len(systems) or ((stated or context.crs_option) and not (_utm_of(given) or given in known)):
        split = _extent(xy) > max(_APART, 3 * max(map(_extent, groups)))
        if len(filled) > 1 and (is_named or (split and re.search("zon", key(column)))):
            context.caution(
                "zones-unused",
                f"{what} seems to put rows in different UTM zones, but all are read in one CRS. Give one of the zones "
                f"with {option('crs')}, such as EPSG:32630 for 30 north, or give {option('ignore', column)}.",
            )
        return None
    target = given or known[int(np.argmax([len(own) for own in groups]))]
    zones = Zones(column, dict(zip(cells[filled], known, strict=True)), target)
    before, after = _extent(xy), _extent(_corners(zones.convert(table, shapes)))
    if not is_named and not (before > _APART and after < before / 2 and target in known):
        return None
    if not np.isfinite(after) or (before < _APART / 2 and after > _APART + before):
        context.warn(
            "zones-unused",
            f"{what} is not used: the rows lie together as they are, and would lie {after / 1000:,.0f} km apart in "
            f"those zones. If the coordinates are all in {crs_name(target)}, give {option('ignore', column)}.",
        )
        return None
    if target not in known and not context.zone_names:
        context.warn(
            "zones-differ",
            f"{what} is believed, though {option('crs')} is {crs_name(target)}. Correct {option('crs')}, or give "
            f"{option('ignore', column)} if the column is wrong.",
        )
    if len(set(known)) > 1:
        blank = placed & values.is_missing(cells)[codes]
        table.refuse(blank, f"{quoted(column)} is empty, and other rows are in different zones. Fill it in.")
    if any(crs != given for crs in known):
        context.say(f"Coordinates are in the zones given by {what}, and were brought into {crs_name(target)}.")
    table.columns.notes[column] = "zone of the coordinates"
    table.columns.aside.add(column)
    context.zone_names.add(key(column))
    return zones


def _find(table: Table, located: Located) -> Zones | None:
    """The column that tells the CRS of each row, if there is one. Columns named as such are tried first."""
    xy, chosen = _corners(located.shapes), table.columns.settled("utm_zone")
    if chosen == "" or not np.isfinite(xy).all(axis=1).any() or not 1e5 < np.nanmax(np.abs(xy)) < 1e8:
        return None
    axes = {table.columns.meanings.get(axis) for axis in "xy"}
    columns = [column for column in table.columns.names[:200] if column in table.frame and column not in axes]
    hinted = [column for column in columns if _NAME.search(key(column)) or key(column) in table.context.zone_names]
    hinted.sort(key=lambda column: "hemis" in key(column))
    others = [column for column in columns if column not in hinted] if _extent(xy) > _APART else []
    if not (tried := [chosen] if chosen else [*hinted, *others]) or located.crs == "local":
        return None
    stated = parse_crs(located.crs, table.label)
    return next(filter(None, (_judge(table, column, located.shapes, stated) for column in tried)), None)


def in_one_zone(table: Table, located: Located) -> Located:
    """The table's geometries, brought into one CRS if a column puts its rows in several."""
    table.columns.zones = table.columns.zones or [_find(table, located)]
    zones = table.columns.zones[0]
    return replace(located, shapes=zones.convert(table, located.shapes), crs=zones.target) if zones else located
