"""Camtrap DP, the camera-trap data package of TDWG: deployments and observations, listed in `datapackage.json`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.access import resolve_path
from geocr.readers.exports import choose_species, leave_out_blanks
from geocr.readers.ledger import Finding, counted
from geocr.readers.sources import Part, Sources, by_role, joined
from geocr.readers.table import Table
from geocr.readers.text import Dialect
from geocr.readers.times import assemble, date_fields
from geocr.readers.vector import read_json
from geocr.spelling import option
from geocr.units import format_length

_ROLES = {"deployments": "traps", "observations": "captures"}
_DEGREE = 111_200.0  # metres of latitude
_SEQUENCE = 120.0  # seconds around an event within which a picture of the same animal belongs to it


def find(parts: list[Part]) -> Part | None:
    return next((part for part in parts if part.path and part.path.name.lower() == "datapackage.json"), None)


def _dialect(resource: dict[str, Any]) -> Dialect:
    stated, schema = (value if isinstance(value := resource.get(name), dict) else {} for name in ("dialect", "schema"))
    delimiter, quote, comment = (
        mark if isinstance(mark := stated.get(name), str) and len(mark) == 1 and mark not in "\r\n" else None
        for name in ("delimiter", "quoteChar", "commentChar")
    )
    names = [str(field["name"]) for field in schema.get("fields", [])] if stated.get("header") is False else []
    return Dialect(str(resource.get("encoding") or "") or None, delimiter, quote or '"', comment, tuple(names))


def _resource(resource: dict[str, Any], package: Part, sources: Sources) -> Part:
    """A table that is written in the descriptor itself, or in one file, or in several that follow one another."""
    assert package.path is not None
    name, rows = resource["name"], resource.get("data")
    if isinstance(rows, list) and rows:
        cells = pd.DataFrame(rows[1:], columns=rows[0]) if isinstance(rows[0], list) else pd.DataFrame(rows)
        return Part(name, f"the {name} in {package.label}", origin=package.origin, frame=cells)
    paths = resource["path"] if isinstance(resource.get("path"), list) else [resource.get("path")]
    dialect, parts = _dialect(resource), []
    for path in paths or [None]:
        if not isinstance(path, str) or ".." in path.replace("\\", "/").split("/") or path.startswith(("/", "\\", "~")):
            raise InputError(f"{package.label}: the {name} must be files inside the package. Correct their path.")
        if "://" in path and (package.path.parent / path.rpartition("/")[2]).is_file():
            path = path.rpartition("/")[2]
        part = replace(sources.one(resolve_path(path, package.path.parent), _ROLES[name]), dialect=dialect)
        parts.append(part if package.origin == package.path else replace(part, origin=package.origin))
        if len(paths) > 1 and not dialect.names:  # only the first file need have the header
            dialect = replace(dialect, names=tuple(part.read().frame))
    return joined(parts, _ROLES[name])


def roles(package: Part, parts: list[Part], sources: Sources) -> dict[str, list[Part]]:
    """The package's tables as traps and captures, with any habitat or region that lies beside them."""
    assert package.path is not None
    try:
        resources = {item["name"]: item for item in read_json(package.path, package.label)["resources"]}
        if not set(_ROLES) <= set(resources):
            return by_role(parts)
        own = {role: [_resource(resources[name], package, sources)] for name, role in _ROLES.items()}
    except (KeyError, TypeError, AttributeError, ValueError):
        raise InputError(
            f"{package.label} lists no resources that can be read, so it is not a data package. Export it again."
        ) from None
    return {role: found for role, found in by_role(parts).items() if role in ("habitat", "region", "sessions")} | own


def _cells(table: Table, name: str) -> np.ndarray:
    """An optional field, with "" for what is missing. Looking at it does not count as using it."""
    if (column := table.columns.spelled(name)) is None:
        return np.full(len(table), "", object)
    codes, texts = values.distinct(table.frame[column])
    return np.where(values.is_missing(texts), "", texts)[codes]


def _numbers(table: Table, name: str) -> np.ndarray:
    codes, texts = pd.factorize(_cells(table, name))
    return np.array([values.parse_number(text.replace(",", "."), ".") for text in texts], float)[codes]


def _name_sites(table: Table) -> None:
    """A deployment with no locationID joins the site with its name or position, or else is a site of its own."""
    ids, names = _cells(table, "locationID"), _cells(table, "locationName")
    if (ids != "").all() or table.settled("trap") or not table.columns.spelled("latitude"):
        return
    positions = _cells(table, "latitude") + " " + _cells(table, "longitude")
    by_place = dict(zip(positions[ids != ""], ids[ids != ""], strict=True))
    by_name = {name: site for name, site in zip(names, ids, strict=True) if name and site}
    for at, deployment in zip(np.flatnonzero(ids == ""), _cells(table, "deploymentID")[ids == ""], strict=True):
        ids[at] = by_name.get(names[at]) or by_place.setdefault(positions[at], names[at] or deployment)
    column = table.columns.spelled("locationID") or "locationID"
    table.frame[column] = pd.Series(ids, dtype=object)
    table.contents.numeric.discard(column)


def _spacing(table: Table) -> float:
    """The usual distance from a site to the nearest other, in metres, counting those that rounding has put together."""
    from scipy.spatial import KDTree

    latitude, longitude = _numbers(table, "latitude"), _numbers(table, "longitude")
    xy = np.column_stack([longitude * np.cos(np.radians(np.nan_to_num(latitude).mean())), latitude]) * _DEGREE
    xy = np.unique(xy[np.isfinite(xy).all(axis=1)], axis=0)
    return float(np.median(KDTree(xy).query(xy, k=2)[0][:, 1])) if len(xy) > 1 else 0.0


def _check_precision(table: Table, package: Part | None) -> None:
    """Warn of positions that may be out by over a quarter of the distance between cameras."""
    if not len(table) or not table.columns.spelled("latitude"):
        return
    spacing, radius = _spacing(table), _numbers(table, "coordinateUncertainty")
    stated = read_json(package.path, package.label).get("coordinatePrecision") if package and package.path else None
    step = values.parse_number(str(stated), ".")
    harm = "Movements, and so density, may be far out. Ask the publisher for the exact positions"
    if step > 0 and step * _DEGREE / 2 > spacing / 4:
        cells = np.r_[_numbers(table, "latitude"), _numbers(table, "longitude")] / step
        if not (np.abs(2 * cells - np.round(2 * cells)) > 0.02).any():  # else exact positions have been put back
            table.context.caution(
                "coordinates-coarse",
                f"The package says that its coordinates are rounded to {step:g}° (coordinatePrecision), about "
                f"{format_length(step * _DEGREE)}, and the cameras appear {format_length(spacing)} apart. {harm}.",
            )
            return
    if (coarse := radius > max(spacing / 4, 30)).any():
        table.context.caution(
            "coordinates-coarse",
            f"{Finding(table.label, '', '', table.rows[coarse]).where}: coordinateUncertainty is up to "
            f"{format_length(np.nanmax(radius))}, and the cameras are {format_length(spacing)} apart. {harm}, or give "
            f"{option('ignore', 'coordinateUncertainty')} if they are better than it says.",
        )


def _check_clocks(table: Table) -> None:
    if (wrong := np.array([text.lower() in values.YES for text in _cells(table, "timestampIssues")], bool)).any():
        where = Finding(table.label, "", "", table.rows[wrong], _cells(table, "deploymentID")[wrong]).where
        table.context.caution(
            "timestamp-issues",
            f"{where}: timestampIssues says that the times of {counted(int(wrong.sum()), 'deployment')} are wrong, so "
            "their records may fall on the wrong occasions, and their effort may be wrong. Correct or remove them, or "
            f"give {option('ignore', 'timestampIssues')}.",
        )


def name_columns(table: Table, package: Part | None) -> None:
    """The standard's own meanings. Its `count` is the size of a group, not a number of detections."""
    spelled = table.columns.spelled
    if table.role == "captures" and spelled("observationID") and spelled("deploymentID"):
        table.columns.assign("count", None)
        table.columns.assign("animal", spelled("individualID"))
        table.columns.assign("timestamp", spelled("eventStart") or spelled("timestamp"))
        table.columns.aside |= {name for name in table.frame if name not in ("sex", "lifeStage")}
        choose_species(table, spelled("scientificName"), spelled("vernacularName"))
    elif spelled("deploymentID") and spelled("deploymentStart"):
        table.columns.aside |= {
            "locationName",
            "deploymentComments",
            "setupBy",
            "coordinateUncertainty",
            "timestampIssues",
        }
        _name_sites(table)
        _check_precision(table, package)
        _check_clocks(table)


def _seconds(table: Table, name: str) -> np.ndarray:
    codes, texts = pd.factorize(_cells(table, name))
    times = assemble(date_fields(np.asarray(texts, object)), "dmy")
    return (times.clock - np.nan_to_num(times.offset))[codes]


def _during_event(table: Table, whole: np.ndarray, visitor: np.ndarray) -> np.ndarray:
    """Whether each row's time lies in an event of the same animal and deployment."""
    start = _seconds(table, "eventStart")
    end = np.fmax(start, _seconds(table, "eventEnd"))
    order = np.lexsort((~whole, start - _SEQUENCE * whole, visitor))
    reach = pd.Series(np.nan_to_num(np.where(whole, end, np.nan), nan=-np.inf)[order]).groupby(visitor[order]).cummax()
    during = np.zeros(len(table), bool)
    during[order] = start[order] <= reach.to_numpy() + _SEQUENCE
    return during


def _repeats(table: Table) -> np.ndarray:
    """Pictures whose animal has a row for the whole event, or for an earlier picture of it."""
    level = _cells(table, "observationLevel")
    event = _cells(table, "eventID" if (level != "").any() else "sequence_id")
    whole = level == "event"
    if whole.all() or not (whole.any() or (event != "").any()) or not table.has("animal"):
        return np.zeros(len(table), bool)
    visitor = pd.factorize(_cells(table, "deploymentID") + "\n" + table.text("animal"))[0]
    order = np.lexsort((_seconds(table, "eventStart"), ~whole))
    again = np.zeros(len(table), bool)
    again[order] = pd.DataFrame({"visitor": visitor[order], "event": event[order]}).duplicated()
    return ~whole & ((again & (event != "")) | _during_event(table, whole, visitor))


def sightings(table: Table) -> Table:
    """The rows of an observations table that are of an animal, with each event once. Other tables pass unchanged."""

    def without(which: np.ndarray, reason: str) -> Table:
        table.leave_out(which, reason, warn=False)
        return table.take(~which) if which.any() else table

    table = leave_out_blanks(table)
    if kind := table.columns.spelled("observationType"):
        codes, kinds = table.distinct(kind)
        table = without(np.array([text.lower() != "animal" for text in kinds], bool)[codes], "it is not of an animal")
    if table.columns.spelled("deploymentID"):
        table = without(_repeats(table), "it is one picture of an event that is already counted")
    return table
