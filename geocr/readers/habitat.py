"""Habitat, from polygons or a raster, and the regions that abundance is reported for."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from geocr.errors import InputError
from geocr.readers import shapes, values
from geocr.readers.access import MAX_CELLS, open_raster
from geocr.readers.ledger import listed
from geocr.readers.placing import Located
from geocr.readers.sources import Part
from geocr.readers.table import Table
from geocr.spelling import option


def raster_outline(part: Part) -> Located:
    """The cells that are neither zero nor empty, as polygons."""
    from rasterio.features import shapes as trace

    assert part.path is not None
    with open_raster(part.path, part.layer) as raster:
        if raster.width * raster.height > MAX_CELLS:
            raise InputError(
                f"{part.label} has {raster.width * raster.height:,} cells, over the limit of {MAX_CELLS:,}. "
                "Clip it to the study area, or make its cells larger."
            )
        inside = np.zeros(raster.shape, bool)
        for top in range(0, raster.height, 1024):
            band = raster.read(1, window=((top, min(top + 1024, raster.height)), (0, raster.width)), masked=True)
            inside[top : top + 1024] = np.nan_to_num(band.filled(0)) != 0
        if not inside.any():
            raise InputError(f"{part.label} has no habitat: every cell is zero or empty. Habitat must be non-zero.")
        traced = trace(inside.view(np.uint8), mask=inside, transform=raster.transform)
        outline = shapely.MultiPolygon([shapely.geometry.shape(shape) for shape, _ in traced])
        if raster.crs and raster.crs.is_geographic:
            outline = shapely.segmentize(outline, 0.05)
        return Located(np.array([outline]), raster.crs.to_wkt() if raster.crs else None, part.label, swap=None)


def _polygons(table: Table) -> tuple[Table, np.ndarray]:
    """The rows that have a polygon, and those polygons. A table of vertices is one polygon."""
    if table.contents.headerless and table.frame.shape[1] == 2:
        table.columns.assign("x", "1")
        table.columns.assign("y", "2")
    if table.contents.geometry is None and len(table.columns.coordinates()) == 2:
        xy = table.xy()
        ring = shapely.Polygon(xy) if len(xy) >= 3 and np.isfinite(xy).all() else None
        if ring is None or not ring.is_valid:
            raise InputError(
                f"{table.label} is a table of points that neither trace one outline nor form a grid. Give polygons."
            )
        return table.take(np.array([0])), np.array([ring])
    polygons = table.geometry("polygon", blank=table.contents.geometry is not None)
    missing = shapely.is_missing(polygons)
    if missing.all():
        table.context.ledger.check()
        raise InputError(f"{table.label} holds no polygons. Give a polygon layer as the {table.role}.")
    table.leave_out(missing, "the feature has no geometry")
    return table.take(~missing), polygons[~missing]


def _lattice(along: np.ndarray, least: float) -> tuple[np.ndarray, float, float] | None:
    """Each coordinate's number on a regular grid, with the grid's origin and step; None if there is no such grid."""
    places, place = np.unique(along, return_inverse=True)
    gaps = np.diff(places)
    if not (wide := gaps[gaps > least]).size:
        return None
    number = np.r_[0, np.cumsum(np.round(gaps / np.median(wide[wide < 1.5 * wide.min()])))].astype(int)
    step, origin = np.polyfit(number, places, 1)
    return (number[place], origin, step) if np.abs(origin + step * number - places).max() < 0.1 * step else None


def _flag_column(table: Table) -> str | None:
    """The column of 0 and 1 that says which points are habitat."""
    if table.has("habitat", "suitable", "suitability", "hab", "habitatsuitability"):
        return table.find("habitat")
    free = [name for name in table.columns.free if set(values.distinct(table.frame[name])[1]) == {"0", "1"}]
    if len(free) > 1:
        raise InputError(
            f"Each of {listed(free)} in {table.label} could say which points are habitat. Choose with "
            f"{option('column', f'habitat={free[0]}')}, or give {option('column', 'habitat=')} if all points are."
        )
    return free[0] if free and not table.settled("habitat") else None


def _grid_outline(table: Table) -> shapely.Geometry | None:
    """The cells around a regular grid of points, as SPACECAP's home-range centres and secr's masks are."""
    from rasterio import Affine
    from rasterio.features import shapes as trace
    from scipy.spatial import KDTree

    if table.contents.headerless and table.frame.shape[1] in (2, 3):
        table.columns.assign("x", "1")
        table.columns.assign("y", "2")
    if len(table) < 6 or not table.located or (shapely.get_type_id((located := table.locate()).shapes) != 0).any():
        return None
    xy = shapely.get_coordinates(located.shapes)
    if table.contents.geometry is None and shapely.Polygon(xy).is_valid:
        return None  # they trace an outline
    least = 0.3 * float(np.median(KDTree(xy).query(xy, k=2)[0][:, 1]))
    across, up = _lattice(xy[:, 0], least), _lattice(xy[:, 1], least)
    if not (across and up and least) or max(across[2], up[2]) < 2.5 * least:
        return None
    (column, left, width), (row, bottom, height) = across, up
    cells = (int(row.max()) + 1) * (int(column.max()) + 1)
    if cells > MAX_CELLS:
        return None
    flag = _flag_column(table)
    suitable = table.flags(flag) if flag else np.ones(len(table), bool)
    if not suitable.any():
        raise InputError(f"{table.label} has no habitat: {flag!r} is 0 at every point. Habitat must be 1.")
    inside = np.zeros((row.max() + 1, column.max() + 1), np.uint8)
    inside[row[suitable], column[suitable]] = 1
    traced = trace(
        inside, mask=inside > 0, transform=Affine(width, 0, left - width / 2, 0, height, bottom - height / 2)
    )
    outline = shapely.MultiPolygon([shapely.geometry.shape(shape) for shape, _ in traced])
    which = f"the {suitable.sum():,} points of {table.label}" + (f" where {flag!r} is 1" if flag else "")
    table.context.say(f"Habitat is the grid cells around {which}.")
    return shapes.repair(table.context.to_working(replace(located, shapes=np.array([outline]))))[0]


def read_habitat(table: Table) -> shapely.Geometry:
    if (cells := _grid_outline(table)) is not None:
        return cells
    return shapely.union_all(_polygons(table)[1])


def read_regions(table: Table) -> Any:
    """Features that share a name are one region, with the fields of the first."""
    import geopandas

    table, polygons = _polygons(table)
    named = table.has("region")
    if not named and len(texts := [n for n in table.frame if n not in table.contents.numeric]) == 1:
        table.columns.assign("region", texts[0] if len(set(table.text(texts[0])) - {""}) == len(table) else None)
        named = table.has("region")
    names = table.ids("region", blank=True, any_case=True) if named else np.full(len(table), "", object)
    for at in np.flatnonzero(names == ""):
        names[at] = f"region {at + 1}" if named else str(at + 1)
    frame = table.covariates().drop(columns=["region", "geometry"], errors="ignore")
    frame.insert(0, "region", names)
    repeated = frame["region"].duplicated().to_numpy()
    table.note(repeated, "merged", "an earlier feature has the same region name", names)
    joined = [shapely.union_all(polygons[names == name]) for name in names[~repeated]] if repeated.any() else polygons
    fields = frame[~repeated].reset_index(drop=True)
    return geopandas.GeoDataFrame(fields, geometry=list(joined), crs=table.context.crs)
