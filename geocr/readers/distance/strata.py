"""The strata of a distance survey: from polygons, a table of areas, or the samplers' own columns."""

import numpy as np
import pandas as pd
import shapely

from geocr.errors import InputError
from geocr.readers.distance import measures
from geocr.readers.distance.measures import Units
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import listed
from geocr.readers.names import COLUMNS, named
from geocr.readers.table import Table
from geocr.survey.transects import Strata
from geocr.units import format_area


def one_each(table: Table, values: np.ndarray, group: np.ndarray, message: str) -> np.ndarray:
    """The value that all rows of each group share."""
    first = np.unique(group, return_index=True)[1]
    table.refuse(np.abs(values - values[first][group]) > 1e-6 * np.abs(values), message)
    return values[first]


def strata_from_columns(table: Table, units: Units) -> tuple[Strata, np.ndarray]:
    """The strata that a table names, with their areas if it has them, and each row's stratum."""
    stratum, names = np.zeros(len(table), dtype=np.intp), Strata.single().names
    if names_strata(table):
        stratum, names = pd.factorize(table.ids("region"))
    area = measures.areas(table, units, blank=True) if table.has("area") else np.zeros(len(table))
    area = one_each(table, area, stratum, "the area differs from the first of its stratum. Give a stratum one area.")
    return Strata(np.asarray(names, dtype=object), area), stratum


def names_strata(table: Table) -> bool:
    """Whether a column is called region or stratum. A bare `name` or `id` is the row's own."""
    return table.settled("region") or (bool(named(table.frame.columns, COLUMNS["region"][0])) and table.has("region"))


def surveyed(inputs: Inputs, strata: Strata, stratum: np.ndarray, warn: bool = True) -> tuple[Strata, np.ndarray]:
    """The strata that hold a sampler, and each sampler's number among them."""
    kept, renumbered = np.unique(stratum, return_inverse=True)
    if not len(kept):
        raise InputError("No transect or point has any effort inside the region. Check the effort and the layers' CRS.")
    if warn and len(kept) < len(strata):
        inputs.warn(
            "stratum-not-surveyed",
            f"There is no survey effort in {listed(np.delete(strata.names, kept))}, so it has no estimate and its "
            "area is left out of the totals.",
        )
    return Strata(strata.names[kept], strata.area[kept]), renumbered


def read_strata(inputs: Inputs, units: Units, may_overlap: bool) -> tuple[Strata, np.ndarray | None]:
    """The `region` role, with its polygons unless it is a plain table. Regions that `may_overlap` and do are one."""
    table = inputs.table("region")
    if not table.located:
        names = table.ids("region") if table.has("region") or len(table) != 1 else Strata.single().names
        table.refuse(pd.Series(names).duplicated().to_numpy(), "this region is listed twice. Keep one row.", names)
        return Strata(names, measures.areas(table, units)), None
    regions = inputs.regions()
    names, polygons = regions["region"].to_numpy(object), regions.geometry.to_numpy()
    area = shapely.area(polygons)
    for first, second in shapely.STRtree(polygons).query(polygons, "intersects").T:
        shared = polygons[first].intersection(polygons[second]).area if first < second else 0
        if shared > 1e-3 * min(area[first], area[second]):
            if may_overlap:
                whole = shapely.union_all(polygons)
                return Strata.single(whole.area), np.array([whole])
            raise InputError(
                f"{table.label}: the strata {listed(names[[first, second]])} overlap by {format_area(shared)}, whose "
                "animals would be counted twice. Remove the overlap (in QGIS: Difference)."
            )
    return Strata(names, area), polygons
