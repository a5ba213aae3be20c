"""A neighbour survey: points, with measured distances or with the animals mapped around them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from geocr.errors import InputError
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted, listed, quoted
from geocr.readers.quarters import from_map, from_rows, quarter_columns, sign_of_sectors, spread_like_quarters
from geocr.readers.scrutiny.neighbours import check_last_distances, check_neighbours
from geocr.readers.scrutiny.outliers import name_rows
from geocr.readers.scrutiny.repeats import is_repeat, row_keys
from geocr.readers.scrutiny.stated import SPECIES, Stated, chosen_species, warn_of_species
from geocr.readers.study_area import (
    StudyArea,
    read_study_area,
    refuse_repeats,
    sampler_ids,
    stratum_of_rows,
    surveyed_part,
)
from geocr.readers.table import Table
from geocr.spatial.plots import share_inside
from geocr.spelling import option
from geocr.survey.plots import NeighbourSurvey
from geocr.units import METRES

_RANK = ("neighbor", "rank", "k", "order", "vecino", "orden", "voisin", "rang")
# The share of the area searched that may lie beyond the edge without a warning.
_NOTABLE = 0.02
_MAPPED = "measured to the positions"


@dataclass(frozen=True, eq=False)
class MappedNeighbours:
    """A survey with its geometry. `ids` and `xy` follow its points."""

    survey: NeighbourSurvey
    study_area: StudyArea
    ids: np.ndarray
    xy: np.ndarray | None


def neighbours_held(inputs: Inputs) -> int:
    """How many neighbours each point has, if the files look like such a survey; otherwise 0.

    A point transect finds more at some points than at others, and none at some.
    """
    if any(map(inputs.has, ("transects", "segments", "flatfile", "plots"))):
        return 0
    table = inputs.table("observations" if inputs.has("observations") else "points")
    if not table.has("distance") and quarter_columns(table, asked=False):
        return 4
    if not inputs.has("observations"):
        return int(table.has("distance"))
    if not table.has("point"):
        return 0
    rows = np.bincount(table.distinct("point")[0])
    every = not inputs.has("points") or len(inputs.table("points")) == len(rows)
    return int(rows[0]) if every and len(rows) >= 5 and not np.ptp(rows) else 0


def read_neighbours(
    inputs: Inputs,
    neighbours: int,
    study_area: str | None = None,
    distance_unit: str | None = None,
    edge_correction: bool = False,
    species: tuple[str, ...] = (),
    quarters: bool = False,
) -> MappedNeighbours:
    ground = read_study_area(inputs, study_area)
    found = _distances(inputs, neighbours, quarters, distance_unit, Stated(species))
    _describe(found, Stated(species), neighbours)
    table, ids, distance = found.table, found.ids, found.distance
    lacking = (
        "no neighbour in some quarter. Add it"
        if found.sectors
        else f"no distance to neighbour {neighbours}. Add it, or use fewer {option('neighbours')}"
    )
    if found.sectors and edge_correction:
        raise InputError(f"{option('edge_correction', True)} needs whole circles, and not quarters. Leave it out.")
    stratum = stratum_of_rows(table, ground)
    kept = stratum >= 0
    table.refuse(
        kept & np.isnan(distance),
        f"this point has {lacking}. Do not drop the point: those with far neighbours are what keeps the estimate from "
        "being too high.",
        ids,
    )
    xy, distance, inside = table.xy()[kept] if table.located else None, distance[kept], None
    if xy is not None and ground.polygons is not None:
        inside = share_inside(xy, distance, shapely.union_all(ground.polygons))
        beyond = distance**2 @ (1 - inside) / max(distance @ distance, 1e-300)
        if beyond > _NOTABLE and not edge_correction:
            remedy = "use only points well inside it" if found.sectors else f"add {option('edge_correction', True)}"
            inputs.warn(
                "edge-effect",
                f"{beyond:.0%} of the area searched lies beyond the region's edge. If no neighbour could be found "
                f"there, the estimate is about that much too low: {remedy}.",
            )
    elif edge_correction:
        raise InputError(
            f"{option('edge_correction', True)} needs the points' locations and a region. Give both, or leave it out."
        )
    ground, stratum = surveyed_part(ground, stratum[kept], inputs)
    survey = NeighbourSurvey(
        distance,
        found.sectors or neighbours,
        stratum,
        ground.strata,
        inside if edge_correction else None,
        bool(found.sectors),
    )
    return MappedNeighbours(survey, ground, ids[kept], xy)


class _Distances(NamedTuple):
    """The `table` of points, their `ids`, and each one's `distance` to its last neighbour, NaN where that is unknown.

    With `sectors`, it is the root mean square of the distances in those. `seen` has the neighbours' rows.
    """

    table: Table
    ids: np.ndarray
    seen: Table
    origin: str
    distance: np.ndarray
    sectors: int = 0


def _distances(inputs: Inputs, neighbours: int, quarters: bool, unit: str | None, stated: Stated) -> _Distances:
    lone = [role for role in ("points", "observations") if inputs.has(role)]
    if lone:  # claimed now, these are not suspected of being something else
        inputs.table(lone[-1]).find("species", *SPECIES)
        inputs.table(lone[-1]).find("size")
    if len(lone) == 1 and not (table := inputs.table(lone[0])).has("distance") and quarter_columns(table, quarters):
        return _from_columns(table, quarter_columns(table, quarters), unit, stated)
    if lone == ["observations"]:
        observations = inputs.table("observations")
        if not observations.located:
            observations.require_all("point", "distance")
        observations.require("point")
        ids, first, point = np.unique(sampler_ids(observations, "point"), return_index=True, return_inverse=True)
        if observations.located:
            raise InputError(
                f"{observations.label} locates the neighbours. Give the points too, with {option('points')}."
            )
        chosen = chosen_species(observations, stated.species)
        seen = observations.take(chosen)
        found = _of_rows(seen, point[chosen], _measured(seen, unit), len(ids), neighbours, quarters)
        return _Distances(observations.take(first), ids, seen, _column(seen), *found)
    table = inputs.table("points")
    ids = sampler_ids(table, "point")
    if not inputs.has("observations") and table.has("distance"):
        if quarters:
            raise InputError(
                f"{option('quarters', True)} needs four distances a point. Give them as {option('observations')}."
            )
        refuse_repeats(table, ids, "point")
        chosen, distance = chosen_species(table, stated.species), _measured(table, unit)
        check_last_distances(table, distance)
        return _Distances(table, ids, table, _column(table), np.where(chosen, distance, np.nan))
    seen = inputs.table("observations")
    seen = seen.take(chosen_species(seen, stated.species))
    mapped = seen.located and not (seen.has("distance") and seen.has("point"))
    if not mapped:
        seen.require_all("point", "distance")
    if mapped and not seen.has("point"):
        return _Distances(table, ids, seen, _MAPPED, _of_map(table, seen, neighbours, quarters), 4 * quarters)
    refuse_repeats(table, ids, "point")
    point = seen.match("point", ids, table.label)
    offset = seen.xy(like=table) - table.xy()[point] if mapped else None
    distance = _measured(seen, unit) if offset is None else np.hypot(*offset.T)
    found = _of_rows(seen, point, distance, len(table), neighbours, quarters, offset)
    return _Distances(table, ids, seen, _MAPPED if mapped else _column(seen), *found)


def _column(seen: Table) -> str:
    return f"from {quoted(seen.require('distance'))}"


def _from_columns(table: Table, columns: list[str], unit: str | None, stated: Stated) -> _Distances:
    ids = sampler_ids(table, "point")
    refuse_repeats(table, ids, "point")
    table.columns.meanings |= {f"quarter {at}": name for at, name in enumerate(columns, 1)}
    distance = np.sqrt(np.mean([_measured(table, unit, f"quarter {at}") ** 2 for at in range(1, 5)], axis=0))
    distance = np.where(chosen_species(table, stated.species), distance, np.nan)
    return _Distances(table, ids, table, f"from {listed(columns)}", distance, 4)


def _of_map(table: Table, seen: Table, neighbours: int, quarters: bool) -> np.ndarray:
    from scipy.spatial import KDTree

    xy = seen.xy(like=table)
    distance = from_map(table.xy(), xy) if quarters else KDTree(xy).query(table.xy(), [neighbours])[0][:, 0]
    distance = np.where(np.isfinite(distance), distance, np.nan)
    check_neighbours(seen, np.zeros(len(seen), int), None, xy)
    if (again := is_repeat(row_keys(*table.xy().T))).any():
        message = "an earlier point lies at the same place. Both were used, which makes the interval too narrow."
        table.context.warn("samplers-repeated", f"{name_rows(table, again)}: {message} Keep one row of each.")
    check_last_distances(table, np.nan_to_num(distance))
    return distance


def _of_rows(
    seen: Table,
    point: np.ndarray,
    distance: np.ndarray,
    points: int,
    neighbours: int,
    quarters: bool,
    offset: np.ndarray | None = None,
) -> tuple[np.ndarray, int]:
    """Each point's distance, and the sectors if they are used. Only the nearest of sectors is a true K-th neighbour."""
    ranked = seen.has("neighbour", *_RANK)
    sign, sectors = sign_of_sectors(seen, point, distance, offset)
    if quarters or (sign and neighbours == sectors):
        check_neighbours(seen, point, distance, None)
        check_last_distances(seen, distance)
        return from_rows(seen, point, distance, points, sectors), sectors
    found = _last(seen, point, distance, points, neighbours)
    if not (sign or ranked) and spread_like_quarters(point, distance):
        sign = "each point has four distances, in no order and more unequal than those of its four nearest"
    if sign and neighbours > 1:
        seen.context.warn(
            "quarters",
            f"{seen.label}: {sign}, as in a survey of point-centred quarters. They were taken as its nearest in any "
            f"direction, which makes density too low if they are quarters: then give {option('quarters', True)} in "
            f"place of {option('neighbours')}.",
        )
    elif (most := int(np.bincount(point).max(initial=0))) > neighbours:
        more = f"They look like point-centred quarters, so {option('quarters', True)}" if sign else "More"
        message = (
            f"{seen.label} has up to {most} neighbours for each point, but {option('neighbours')} is {neighbours}."
        )
        seen.context.warn("neighbours-unused", f"{message} {more} would give a more precise estimate.")
    return found, 0


def _describe(found: _Distances, stated: Stated, neighbours: int) -> None:
    """Say what the rows are taken for."""
    seen, which, taken = found.seen, f"its neighbour number {neighbours}", "as the nearest in any direction"
    if found.sectors:
        which, taken = f"the nearest in each of {found.sectors} sectors", "the survey as one of point-centred quarters"
    seen.context.say(
        f"The distance from each of {counted(len(found.ids), 'point')} to {which}{stated.of_species} "
        f"is {found.origin} in {seen.label}. Each neighbour is taken as one animal, and {taken}."
    )
    if seen.has("size") and (seen.numbers("size", blank=True) > 1).any():
        message = f"{seen.label} has group sizes, which were not used: the estimate is of groups, not animals."
        seen.context.warn("groups-not-animals", message)
    warn_of_species(seen, stated)


def _measured(table: Table, unit: str | None, meaning: str = "distance") -> np.ndarray:
    stated = table.unit(meaning)
    if stated and (stated not in METRES or unit not in (None, stated)):
        raise InputError(
            f"{table.label} gives distances in {stated}, which is not {option('distance_unit')}. Correct one."
        )
    return table.numbers(meaning, minimum=0) * METRES[stated or unit or "m"]


def _last(observations: Table, point: np.ndarray, distance: np.ndarray, points: int, neighbours: int) -> np.ndarray:
    """Each point's distance to the neighbour of that rank, by a rank column or else by sorting its distances."""
    order = np.lexsort((distance, point))
    rank = np.empty(len(point))
    rank[order] = np.arange(len(point)) - np.searchsorted(point[order], point[order]) + 1
    if observations.has("neighbour", *_RANK):
        stated = observations.numbers("neighbour", minimum=1, whole=True)
        # A column that numbers neighbours as they were met says no more than their distances do.
        rank = np.where(np.isin(point, point[stated > np.bincount(point)[point]]), stated, rank)
    found = np.full(points, np.nan)
    found[point[rank == neighbours]] = distance[rank == neighbours]
    listed = np.bincount(point, minlength=points)
    if 0 < np.isnan(found).sum() == (surplus := listed > np.median(listed)).sum() < points / 4:
        observations.refuse(
            surplus[point] | np.isnan(found)[point],
            f"one point has more rows than the rest, and another has no distance to neighbour {neighbours}. Correct "
            "the point that a row names, or add the missing distance.",
            observations.text("point"),
        )
    check_neighbours(observations, point, distance, None)
    check_last_distances(observations.take(rank == neighbours), distance[rank == neighbours])
    return found
