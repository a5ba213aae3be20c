"""The ground that plots or neighbour points stand for: its strata, and the stratum of each sampler."""

from dataclasses import dataclass

import numpy as np
import shapely

from geocr.errors import InputError
from geocr.readers.distance.measures import Units
from geocr.readers.distance.strata import read_strata
from geocr.readers.distance.strata_checks import warn_of_years
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import listed
from geocr.readers.scrutiny.repeats import is_repeat, row_keys
from geocr.readers.scrutiny.spare import spare_columns
from geocr.readers.table import Table
from geocr.spatial.plots import holder_of
from geocr.spelling import option
from geocr.survey.transects import Strata
from geocr.units import format_area, parse_area


@dataclass(frozen=True, eq=False)
class StudyArea:
    """`polygons` has one for each stratum, or is None where only a size is known, or not even that.

    `label` names the region layer in messages.
    """

    strata: Strata
    polygons: np.ndarray | None = None
    label: str = ""


def read_study_area(inputs: Inputs, size: str | None, area_unit: str | None = None) -> StudyArea:
    """From the region layer or a table of areas, else from `size`, which is `study_area`."""
    table = inputs.table("region") if inputs.has("region") and size is None else None
    if table is not None and not table.located and table.has("area") and (area_unit or table.unit("area")):
        strata = read_strata(inputs, Units(area=area_unit), may_overlap=False)[0]
        table.refuse(strata.area == 0, "the area is 0. Correct it.")
        warn_of_years(table, strata)
        return StudyArea(strata, None, table.label)
    regions = inputs.regions()
    if regions is None:
        if size is not None and parse_area(size) <= 0:
            raise InputError(f"{option('study_area')} must be more than 0. Leave it out to estimate density alone.")
        return StudyArea(Strata.single(parse_area(size) if size else 0.0))
    label = inputs.part("region").label
    if size is not None:
        raise InputError(f"Both {label} and {option('study_area')} give the study area. Leave one out.")
    polygons, names = regions.geometry.to_numpy(), regions["region"].to_numpy(object)
    areas = shapely.area(polygons)
    first, second = shapely.STRtree(polygons).query(polygons, "intersects")
    for one, other in zip(first[first < second], second[first < second], strict=True):
        if (shared := polygons[one].intersection(polygons[other]).area) > 1e-3 * min(areas[one], areas[other]):
            raise InputError(
                f"{label}: {listed(names[[one, other]])} overlap by {format_area(shared)}, which would be counted "
                "twice. Strata must not overlap: trim one, or give both one name."
            )
    return StudyArea(Strata(names, areas), polygons, label)


def stratum_of_rows(table: Table, study_area: StudyArea) -> np.ndarray:
    """Each row's stratum, by its place or else by its region column; -1 for a row outside, which is reported."""
    if study_area.polygons is not None and table.located:
        stratum = holder_of(shapely.point_on_surface(table.geometry()), study_area.polygons)
        leave_outside(table, stratum < 0, study_area)
        return stratum
    if len(study_area.strata) > 1:
        return table.match("region", study_area.strata.names, study_area.label)
    return np.zeros(len(table), int)


def leave_outside(table: Table, outside: np.ndarray, study_area: StudyArea) -> None:
    if outside.all():
        raise InputError(f"Nothing in {table.label} lies inside {study_area.label}. Check that each has the right CRS.")
    table.leave_out(outside, "it lies outside the region")


def surveyed_part(study_area: StudyArea, stratum: np.ndarray, inputs: Inputs) -> tuple[StudyArea, np.ndarray]:
    """The strata that have a sampler, and the samplers' strata numbered afresh. The rest are reported."""
    kept, stratum = np.unique(stratum, return_inverse=True)
    strata, polygons = study_area.strata, study_area.polygons
    if len(missed := np.setdiff1d(np.arange(len(strata)), kept)):
        inputs.warn(
            "stratum-not-surveyed",
            f"Nothing was surveyed in {listed(strata.names[missed])} ({format_area(strata.area[missed].sum())}), so "
            "the totals leave that ground out. To include it, merge it with a stratum that was surveyed.",
        )
    surveyed = Strata(strata.names[kept], strata.area[kept])
    return StudyArea(surveyed, None if polygons is None else polygons[kept], study_area.label), stratum


def sampler_ids(table: Table, meaning: str) -> np.ndarray:
    """The samplers' ids, or their places in the table where it has none."""
    if not len(table):
        raise InputError(f"{table.label} has no rows. Give every {meaning} that was surveyed.")
    return table.ids(meaning) if table.has(meaning) else np.arange(1, len(table) + 1).astype(str).astype(object)


def refuse_repeats(table: Table, ids: np.ndarray, meaning: str, stratum: np.ndarray | None = None) -> None:
    """Ids must differ, at least within each `stratum` where that is given."""
    keys = ids.astype(str) if stratum is None else np.char.add(ids.astype(str), np.char.add("\n", stratum.astype(str)))
    repeated = np.ones(len(ids), bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    remedy = f"Give each {meaning} one row and its own id."
    if meaning == "plot" and repeated.any():
        apart = (each.name for each in spare_columns(table) if not is_repeat(row_keys(keys, each.codes)).any())
        name = next(apart, "NAME")
        remedy += (
            " If the rows are repeat visits, name the column that says which with "
            f"{option('column', f'visit={name}')}; if they are species or years, with {option('by', name)}."
        )
    table.refuse(repeated, f"an earlier row has the same {meaning} id. {remedy}", ids)
