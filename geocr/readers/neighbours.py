"""A neighbour survey: points, with measured distances or with the animals mapped around them."""

from dataclasses import dataclass

import numpy as np
import shapely

from geocr.errors import InputError
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted, quoted
from geocr.readers.scrutiny.neighbours import are_quarters, check_last_distances, check_neighbours
from geocr.readers.scrutiny.outliers import name_rows
from geocr.readers.scrutiny.repeats import is_repeat, row_keys
from geocr.readers.scrutiny.stated import Stated, chosen_species, warn_of_species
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


@dataclass(frozen=True, eq=False)
class MappedNeighbours:
    """A survey with its geometry. `ids` and `xy` follow its points."""

    survey: NeighbourSurvey
    study_area: StudyArea
    ids: np.ndarray
    xy: np.ndarray | None


def read_neighbours(
    inputs: Inputs,
    neighbours: int,
    study_area: str | None = None,
    distance_unit: str | None = None,
    edge_correction: bool = False,
    species: tuple[str, ...] = (),
) -> MappedNeighbours:
    ground = read_study_area(inputs, study_area)
    table, ids, distance = _distances(inputs, neighbours, distance_unit, Stated(species))
    stratum = stratum_of_rows(table, ground)
    kept = stratum >= 0
    table.refuse(
        kept & np.isnan(distance),
        f"this point has no distance to neighbour {neighbours}. Add it, or use fewer {option('neighbours')}. Do not "
        "drop the point: those with far neighbours are what keeps the estimate from being too high.",
        ids,
    )
    xy, distance, inside = table.xy()[kept] if table.located else None, distance[kept], None
    if xy is not None and ground.polygons is not None:
        inside = share_inside(xy, distance, shapely.union_all(ground.polygons))
        beyond = distance**2 @ (1 - inside) / max(distance @ distance, 1e-300)
        if beyond > _NOTABLE and not edge_correction:
            inputs.warn(
                "edge-effect",
                f"{beyond:.0%} of the area searched lies beyond the region's edge. If no neighbour could be found "
                f"there, the estimate is about that much too low: add {option('edge_correction', True)}.",
            )
    elif edge_correction:
        raise InputError(
            f"{option('edge_correction', True)} needs the points' locations and a region. Give both, or leave it out."
        )
    ground, stratum = surveyed_part(ground, stratum[kept], inputs)
    survey = NeighbourSurvey(distance, neighbours, stratum, ground.strata, inside if edge_correction else None)
    return MappedNeighbours(survey, ground, ids[kept], xy)


def _distances(
    inputs: Inputs, neighbours: int, unit: str | None, stated: Stated
) -> tuple[Table, np.ndarray, np.ndarray]:
    """The table of points, their ids, and each one's distance to its last neighbour, NaN where that is unknown."""
    if not inputs.has("points") and inputs.has("observations"):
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
        seen = _described(observations.take(chosen), stated, neighbours, len(ids), mapped=False)
        return observations.take(first), ids, _last(seen, point[chosen], _measured(seen, unit), len(ids), neighbours)
    table = inputs.table("points")
    ids = sampler_ids(table, "point")
    if not inputs.has("observations") and table.has("distance"):
        refuse_repeats(table, ids, "point")
        chosen = chosen_species(table, stated.species)
        distance = _measured(_described(table, stated, neighbours, len(ids), mapped=False), unit)
        check_last_distances(table, distance)
        return table, ids, np.where(chosen, distance, np.nan)
    seen = inputs.table("observations")
    seen = seen.take(chosen_species(seen, stated.species))
    mapped = seen.located and not (seen.has("distance") and seen.has("point"))
    if not mapped:
        seen.require_all("point", "distance")
    _described(seen, stated, neighbours, len(ids), mapped)
    if mapped and not seen.has("point"):
        from scipy.spatial import KDTree

        xy = seen.xy(like=table)
        distance = KDTree(xy).query(table.xy(), [neighbours])[0][:, 0]
        distance = np.where(np.isfinite(distance), distance, np.nan)
        check_neighbours(seen, np.zeros(len(seen), int), None, xy)
        if (again := is_repeat(row_keys(*table.xy().T))).any():
            message = "an earlier point lies at the same place. Both were used, which makes the interval too narrow."
            inputs.warn("samplers-repeated", f"{name_rows(table, again)}: {message} Keep one row of each.")
        check_last_distances(table, np.nan_to_num(distance))
        return table, ids, distance
    refuse_repeats(table, ids, "point")
    point = seen.match("point", ids, table.label)
    offset = seen.xy(like=table) - table.xy()[point] if mapped else None
    distance = _measured(seen, unit) if offset is None else np.hypot(*offset.T)
    return table, ids, _last(seen, point, distance, len(table), neighbours, offset)


def _described(seen: Table, stated: Stated, neighbours: int, points: int, mapped: bool) -> Table:
    """Say what the rows are taken for."""
    origin = "measured to the positions" if mapped else f"from {quoted(seen.require('distance'))}"
    seen.context.say(
        f"The distance from each of {counted(points, 'point')} to its neighbour number {neighbours}{stated.of_species} "
        f"is {origin} in {seen.label}. Each neighbour is taken as one animal, and as the nearest in any direction."
    )
    if seen.has("size") and (seen.numbers("size", blank=True) > 1).any():
        message = f"{seen.label} has group sizes, which were not used: the estimate is of groups, not animals."
        seen.context.warn("groups-not-animals", message)
    warn_of_species(seen, stated)
    return seen


def _measured(table: Table, unit: str | None) -> np.ndarray:
    stated = table.unit("distance")
    if stated and (stated not in METRES or unit not in (None, stated)):
        raise InputError(
            f"{table.label} gives distances in {stated}, which is not {option('distance_unit')}. Correct one."
        )
    return table.numbers("distance", minimum=0) * METRES[stated or unit or "m"]


def _last(
    observations: Table,
    point: np.ndarray,
    distance: np.ndarray,
    points: int,
    neighbours: int,
    offset: np.ndarray | None = None,
) -> np.ndarray:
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
            f"one point has more rows than the rest, and another has no distance to neighbour {neighbours}. "
            "Correct the "
            "point that a row names, or add the missing distance.",
            observations.text("point"),
        )
    check_neighbours(observations, point, distance, None)
    check_last_distances(observations.take(rank == neighbours), distance[rank == neighbours])
    quarters = are_quarters(observations, point, distance, offset, neighbours)
    if (most := int(rank.max(initial=0))) > neighbours and not quarters:
        message = (
            f"{observations.label} has up to {most} neighbours for each point, but {option('neighbours')} is "
            f"{neighbours}."
        )
        observations.context.warn("neighbours-unused", f"{message} More would give a more precise estimate.")
    return found
