"""Read whatever survey the inputs hold, as far as it can be read, keeping every problem and raising none."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers.camtrap_dp import sightings
from geocr.readers.captures.parts import Settings
from geocr.readers.captures.records import NoIndividualsError
from geocr.readers.captures.survey import Reading, read_survey
from geocr.readers.distance import Units, read_transect_survey
from geocr.readers.distance.observers import has_two_observers
from geocr.readers.events import read_events
from geocr.readers.histories import Histories, read_histories
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import Finding, ProblemsError, listed
from geocr.readers.names import ROLES, role_of
from geocr.readers.neighbours import neighbours_held, read_neighbours
from geocr.readers.paths import read_rivers
from geocr.readers.plots import read_plots
from geocr.readers.scrutiny.stated import Stated
from geocr.readers.table import Table
from geocr.readers.values import blanked
from geocr.spelling import option
from geocr.survey.events import Events
from geocr.survey.plots import NeighbourSurvey, PlotSurvey
from geocr.survey.transects import SurveyType, TransectSurvey

T = TypeVar("T")

_PLACED = ("traps", "deployments", "transects", "points", "plots", "segments", "observations")
# What to look for in a table that no reader got through.
_USUAL = {
    "traps": "trap session",
    "deployments": "trap session start end",
    "captures": "animal trap occasion timestamp session species",
    "effort": "trap occasion effort session",
    "flatfile": "region area transect effort distance size",
    "observations": "distance size",
    "transects": "transect",
    "points": "point",
    "plots": "plot",
    "segments": "segment effort",
    "prediction": "area",
}


@dataclass(eq=False)
class Inspection:
    """What could be read. With `traps_only`, the capture survey has its traps and effort but no captures."""

    inputs: Inputs
    captures: Reading | None = None
    traps_only: bool = False
    species: pd.DataFrame | None = None
    histories: Histories | None = None
    events: dict[str, Events] | None = None
    transects: TransectSurvey | None = None
    plots: PlotSurvey | None = None
    neighbours: NeighbourSurvey | None = None
    habitat: Any = None
    regions: Any = None
    shapes: dict[str, np.ndarray] = field(default_factory=dict)
    crs: str | None = None


def _attempt(inputs: Inputs, read: Callable[..., T], *arguments: Any) -> T | None:
    try:
        return read(*arguments)
    except ProblemsError:
        pass
    except InputError as error:
        inputs.ledger.findings.append(Finding("", "refused", str(error)))
    return None


def _guess_role(inputs: Inputs) -> None:
    """A lone table that is not named for a role is known by its columns."""
    part = inputs.parts[0]
    if part.raster:
        return inputs.assume("habitat", part)
    table = Table(part.read(), "", part.label, inputs)
    signs = {
        "flatfile": lambda: table.has("transect") and table.has("effort") and table.has("distance"),
        "histories": lambda: table.has("history"),
        "captures": lambda: table.has("animal") and table.has("trap"),
        "events": lambda: table.has("recaptured", "ri", "recaptures"),
        "traps": lambda: table.located and table.has("trap"),
        "histories ": lambda: sum(set(table.text(name)) <= {"0", "1"} for name in table.frame) >= 2,
    }
    role = next((role.strip() for role, fits in signs.items() if fits()), None)
    if role is None:
        raise InputError(
            f"Neither the name nor the columns of {part.label} say what it holds. {table.columns_sentence} Give it by "
            f"its role, as in {option('traps', 'PATH')} or {option('captures', 'PATH')}."
        )
    inputs.ledger.remark(f"{part.label} is taken as the {role}, from its columns.")
    return inputs.assume(role, part)


def _species(table: Table) -> pd.DataFrame | None:
    if not table.has("species"):
        return None
    table = sightings(table)
    animals = table.ids("animal", blank=True) if table.has("animal") else np.full(len(table), "", object)
    rows = pd.DataFrame({"species": table.text("species"), "animal": blanked(animals, animals == "")})
    found = rows.groupby("species")["animal"].agg(records="size", identified_records="count", individuals="nunique")
    return found.sort_values("records", ascending=False, kind="stable").reset_index()


def _read_captures(found: Inspection, settings: Settings) -> None:
    inputs = found.inputs
    if inputs.has("captures"):
        found.captures = _attempt(inputs, read_survey, inputs, settings, True)
        if "captures" in inputs.tables:
            found.species = _attempt(inputs, _species, inputs.tables["captures"])
    if found.captures is None:
        found.captures, found.traps_only = _attempt(inputs, read_survey, inputs, settings, False), True
    # Records of unmarked animals are no fault of the files.
    for finding in [finding for finding in inputs.ledger.findings if finding.error is NoIndividualsError]:
        inputs.ledger.findings.remove(finding)
        inputs.warn("no-individuals", finding.reason.partition(" `geocr inspect`")[0])


def _read_tables(found: Inspection) -> None:
    """Load the tables that no reader reached, and the geometry of all that have some."""
    inputs = found.inputs
    for role in filter(inputs.has, ROLES):
        part = _attempt(inputs, inputs.part, role)
        table = None if part is None or part.raster else _attempt(inputs, inputs.table, role)
        if table is None:
            continue
        for meaning in _USUAL.get(role, "").split() if inputs.ledger.problems or found.traps_only else ():
            with suppress(InputError):
                table.find(meaning)
        if role in _PLACED and not (found.captures and role in ("traps", "deployments")):
            with suppress(InputError):
                if table.located:
                    found.shapes[role] = table.geometry(blank=True)


def _read_distances(found: Inspection, kind: SurveyType | None, units: Units, stated: Stated) -> None:
    """From transects, or from points to their neighbours. A stated `kind` rules out the latter."""
    inputs = found.inputs
    if not kind and (neighbours := neighbours_held(inputs)):
        found.neighbours = read_neighbours(inputs, neighbours, None, units.distance, species=stated.species).survey
    elif any(map(inputs.has, ("flatfile", "transects", "points", "segments"))):
        role = "flatfile" if inputs.has("flatfile") else "observations"
        stated = replace(stated, observers=inputs.has(role) and has_two_observers(inputs.table(role)))
        found.transects = read_transect_survey(inputs, kind, units, False, stated)[0]


def inspect_inputs(
    inputs: Inputs, settings: Settings, kind: SurveyType | None, units: Units, stated: Stated
) -> Inspection:
    """Raises InputError only where no table at all can be read."""
    if not any(map(inputs.has, ROLES)):
        if len(inputs.parts) != 1:
            held = f" among {listed(part.label for part in inputs.parts)}" if inputs.parts else ""
            raise InputError(
                f"No survey was found{held}. Give a GeoPackage or folder whose layers are named traps, captures, "
                f"transects and so on, or give each file by its role, as in {option('traps', 'PATH')}."
            )
        _guess_role(inputs)
    elif len(inputs.parts) == 1 and (role_of(inputs.parts[0].name) or ("", 0))[1] > 1:
        with suppress(InputError):  # columns say more than a name that only hints
            _guess_role(inputs)
    found = Inspection(inputs)
    if any(map(inputs.has, ("traps", "deployments", "captures"))):
        _read_captures(found, settings)
    if inputs.has("histories"):
        found.histories = _attempt(inputs, read_histories, inputs)
    if inputs.has("events"):
        found.events = _attempt(inputs, read_events, inputs)
    if inputs.has("plots"):
        mapped = _attempt(inputs, read_plots, inputs, None, None, units.area, stated)
        found.plots = mapped.survey if mapped else None
    elif any(map(inputs.has, ("flatfile", "transects", "points", "segments", "observations"))):
        _attempt(inputs, _read_distances, found, kind, units, stated)
    found.habitat = _attempt(inputs, lambda: read_rivers(inputs) or inputs.habitat())
    with suppress(InputError):  # the strata of a transect survey may be a plain table
        if inputs.has("region") and (found.captures or inputs.table("region").located):
            found.regions = _attempt(inputs, inputs.regions)
    _read_tables(found)
    with suppress(InputError):
        found.crs = inputs.crs
    if not inputs.tables and found.habitat is None:
        raise InputError("\n".join(map(str, inputs.ledger.problems)))
    return found
