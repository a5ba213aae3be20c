"""Distances, effort and areas in table columns, each with its unit."""

from dataclasses import dataclass
from datetime import UTC

import numpy as np

from geocr.errors import InputError
from geocr.readers.ledger import quoted
from geocr.readers.populations import whole_numbers
from geocr.readers.table import Table
from geocr.spelling import option
from geocr.units import METRES, SECONDS, SQUARE_METRES


@dataclass(frozen=True)
class Units:
    """The units of bare columns, as the options give them. `snapshot` is the seconds between a camera's snapshots.

    `bins` are the edges, in metres, of bands that were recorded by letter or number.
    """

    distance: str | None = None
    effort: str | None = None
    area: str | None = None
    snapshot: float | None = None
    bins: tuple[float, ...] = ()


def _factor(table: Table, meaning: str, given: str | None, named: str, units: dict[str, float]) -> float:
    """From the option or the header. A flatfile must have one; another table is in metres, and the result says so."""
    column, stated, plain = quoted(table.require(meaning)), table.unit(meaning), next(iter(units))
    if stated and given and stated != given:
        raise InputError(
            f"{table.label}: {column} says it is in {stated}, but {named} is {given}. Correct one of them."
        )
    unit = given or stated
    if unit is None and table.role == "flatfile":
        raise InputError(f"{table.label} does not say what unit {column} is in. Give {named} ({', '.join(units)}).")
    if unit is None:
        table.context.warn("unit-assumed", f"{table.label}: {column} is taken to be in {plain}. If not, give {named}.")
    if (unit or plain) not in units:
        raise InputError(f"{table.label}: {column} cannot be in {unit}. Give {named} as one of {', '.join(units)}.")
    return units[unit or plain]


def length_factor(table: Table, meaning: str, units: Units) -> float:
    return _factor(table, meaning, units.distance, option("distance_unit"), METRES)


def metres(table: Table, meaning: str, units: Units, minimum: float | None = 0) -> np.ndarray:
    """Distances, NaN where blank."""
    factor = length_factor(table, meaning, units)
    return table.numbers(meaning, blank=True, minimum=minimum) * factor


def areas(table: Table, units: Units, blank: bool = False) -> np.ndarray:
    """Square metres. A column of zeros needs no unit."""
    found = np.nan_to_num(table.numbers("area", blank=blank, minimum=0))
    return found * _factor(table, "area", units.area, option("area_unit"), SQUARE_METRES) if found.any() else found


def visits(table: Table) -> np.ndarray:
    if not table.has("visits", "nvisits", "repeats", "passes", "visitas", "passages"):
        return np.ones(len(table))
    return table.numbers("visits", minimum=0)


def known_visits(table: Table) -> np.ndarray:
    """The visits that a column put into each row's effort. Ask once the effort has been read."""
    return visits(table) if table.columns.meanings.get("visits") else np.ones(len(table))


def take_repeats_as_visits(table: Table) -> None:
    """In Distance's flatfiles, a column `repeats` goes with the effort of one visit. At points it may be the effort."""
    column = table.columns.spelled("repeats")
    if column is None or column not in table.columns.unused or table.settled("visits"):
        return
    times = whole_numbers(table, column)
    if times is None or times.min() < 1 or times.max() == 1 or (times == table.numbers("effort")).all():
        return
    table.columns.meanings["visits"] = column
    table.context.warn(
        "repeats-applied",
        f"{table.label}: the effort is taken as that of one visit, and multiplied by {quoted(column)}. If that is "
        f"right, give {option('column', f'visits={column}')}. If the effort already includes them, density is up to "
        f"{times.max():g} times too low: give {option('ignore', column)}.",
    )


def _stated_visits(table: Table) -> np.ndarray:
    """An effort column is the whole effort, unless a column of visits has been chosen to go with it."""
    chosen = table.settled("visits") or (table.role == "flatfile" and table.columns.meanings.get("visits"))
    return visits(table) if chosen else np.ones(len(table))


def line_effort(table: Table, units: Units) -> np.ndarray:
    """Metres from a column. `effort` is the whole of it; `length` is that of one visit."""
    if table.has("effort") or not table.has("length", "longueur", "largo"):
        factor = _factor(table, "effort", units.effort, option("effort_unit"), METRES)
        return table.numbers("effort", minimum=0) * factor * _stated_visits(table)
    length = table.numbers("length", minimum=0) * _factor(table, "length", units.effort, option("effort_unit"), METRES)
    return length * visits(table)


def point_effort(table: Table, units: Units) -> np.ndarray:
    """Visits; or a camera's snapshots, from its working time or its start and end."""
    if units.effort in METRES:
        table.context.warn(
            "effort-unit-unused",
            f"Effort at points is a number of visits, so {option('effort_unit', units.effort)} had no effect. If the "
            f"samplers are lines, give {option('survey_type', 'line')}.",
        )
    if units.snapshot is None:
        if units.effort in SECONDS:
            raise InputError(
                f"Effort in {units.effort} needs {option('snapshot_interval')}, the time between snapshots (2s)."
            )
        return table.numbers("effort", minimum=0) * _stated_visits(table) if table.has("effort") else visits(table)
    if table.has("effort"):
        if units.effort is None or units.effort not in SECONDS:
            raise InputError(
                f"With {option('snapshot_interval')}, {table.label}'s effort is a time: give "
                f"{option('effort_unit')} ({', '.join(SECONDS)}). If it already counts snapshots, leave "
                f"{option('snapshot_interval')} out."
            )
        return table.numbers("effort", minimum=0) * SECONDS[units.effort] / units.snapshot
    start, end = table.times("start", "start_time"), table.times("end", "end_time")
    seconds = end.local(UTC) - start.local(UTC)
    table.refuse(seconds < 0, "the camera ends before it starts. Correct the dates.")
    return seconds / units.snapshot
