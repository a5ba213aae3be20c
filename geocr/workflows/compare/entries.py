"""What a comparison takes from each result."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from geocr.errors import InputError
from geocr.estimates import PER_SQUARE_METRE, Estimate
from geocr.outputs import Outputs
from geocr.spatial.strips import FENCED, STRIP_NAMES
from geocr.tools.method import methods
from geocr.units import DENSITY_UNITS

SURVEYED = "D_surveyed"
# What is compared, in the order in which it is shown.
NAMES = (SURVEYED, "D", "N")


@dataclass(frozen=True, eq=False)
class Entry:
    """A result under its label. `among_surfaces`, a flat density is also given as that of the ground surveyed."""

    label: str
    tool: str
    options: Mapping[str, Any]
    outputs: Outputs
    among_surfaces: bool = False

    @property
    def fit(self) -> Mapping[str, Any]:
        return self.outputs.fit

    @property
    def has_models(self) -> bool:
        """Whether it holds the estimates of several models, as a closed-population result does, and lists them."""
        return "models" in self.fit

    @property
    def estimates(self) -> list[Estimate]:
        """Its abundances and densities, the latter per m²."""
        rows = [_restored(row) for row in self.outputs.estimates if row.name in NAMES and math.isfinite(row.estimate)]
        if self.among_surfaces and not self.is_surface:
            return [*(replace(row, name=SURVEYED) for row in rows if row.name == "D"), *rows]
        return rows

    @property
    def is_surface(self) -> bool:
        """Whether its density varies in space, so that its D depends on the buffer."""
        return any(row.name == SURVEYED for row in self.outputs.estimates)


class Row(NamedTuple):
    """A line of the table across methods. With `regions`, the abundance need not be of the density's ground.

    `density` is that of the ground surveyed if any model's varies in space, and `whole` is then its D.
    """

    label: str
    abundance: Estimate | None
    density: Estimate | None
    averaged: bool = False
    regions: bool = False
    whole: Estimate | None = None


def per_square_metre(unit: str) -> float:
    """The factor that turns a density in `unit` into one per m²."""
    area = unit.removeprefix("1/").removeprefix("per ").replace("²", "2")
    return 1 / DENSITY_UNITS[area]


def _restored(row: Estimate) -> Estimate:
    """A stored result writes an infinite upper limit as a missing one."""
    ground = {
        name: row.extra[name] for name in ("area_km2", "length_km", "area_from") if row.extra.get(name) is not None
    }
    row = replace(row, extra=ground, upper=math.inf if row.lower is not None and row.upper is None else row.upper)
    return row.scaled(per_square_metre(row.unit), PER_SQUARE_METRE) if row.name != "N" else row


def default_label(tool: str, fit: Mapping[str, Any], tools: Sequence[str]) -> str:
    """As much of the method and model as tells a result from those of `tools`, among which it is."""
    method = methods()[tool]
    if method.ways:
        return f"{method.label}, {method.ways[fit['method']]}"
    if tools.count(tool) == 1 or not fit.get("model"):
        return method.label
    model = re.sub(r" \S+~1(?!\S)", "", fit["model"])
    return model if len(set(tools)) == 1 else f"{method.label}, {model}"


def of_model(estimates: Sequence[Estimate], model: str) -> list[Estimate]:
    """One model's rows of a result that holds several, as if it were the only model."""
    return [
        replace(row, group={name: value for name, value in row.group.items() if name != "model"})
        for row in estimates
        if row.group.get("model") == model
    ]


def rows_of(label: str, estimates: Sequence[Estimate], averaged: bool = False) -> Iterator[Row]:
    """The overall figures, or each session's, with a row for each strip."""
    overall = [row for row in estimates if row.group.keys() <= {"session", "strip"}]
    regions = any("region" in row.group for row in estimates)
    for session in dict.fromkeys(row.group.get("session") for row in overall):
        own = [row for row in overall if row.group.get("session") == session]
        name = label if session is None else f"{label}, session {session}"
        abundance = next((row for row in own if row.name == "N"), None)
        densities = [row for row in own if row.name == "D"]
        surveyed = {row.group.get("strip"): row for row in own if row.name == SURVEYED}
        for row in densities:
            strip = f", {STRIP_NAMES[row.group['strip']]}" if "strip" in row.group else ""
            leading = surveyed.get(row.group.get("strip"))
            yield Row(name + strip, abundance, leading or row, averaged, regions, leading and row)
        if not densities:
            yield Row(name, abundance, surveyed.get(None), averaged)


def headline_rows(entry: Entry) -> list[Row]:
    """Of a result that holds several models, the one that it chose."""
    if not entry.has_models:
        return list(rows_of(entry.label, entry.estimates))
    rows: list[Row] = []
    for model in entry.fit["models"]:
        if model["chosen"]:
            own = [row for row in entry.estimates if row.group.get("session") == model.get("session")]
            rows += rows_of(f"{entry.label}, {model['model']}", of_model(own, model["model"]))
    return rows


def along_rivers(entries: Sequence[Entry]) -> bool:
    """Whether the densities are per km. Such cannot stand beside any that are per unit of area."""
    units = {row.unit == "1/km" for entry in entries for row in entry.outputs.estimates if row.name == "D"}
    if len(units) > 1:
        raise InputError("Some densities are per km of river and others per unit of area. Compare each kind apart.")
    return units == {True}


def fenced_area(entries: Sequence[Entry]) -> float | None:
    """In m², if the results know of one enclosure and no other."""
    areas = {
        round(row.estimate * 1e6, 3)
        for entry in entries
        for row in entry.outputs.estimates
        if row.name == "area" and row.group.get("strip") == FENCED
    }
    return areas.pop() if len(areas) == 1 else None
