"""What a density surface needs beyond the survey: segments, cells to predict on, and the covariates of both."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import shapely

from geocr.errors import InputError
from geocr.readers.covariates import read_covariates
from geocr.readers.distance import measures
from geocr.readers.distance.measures import Units
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import listed
from geocr.readers.scrutiny.repeats import is_repeat, row_keys
from geocr.spatial import prediction as predictions
from geocr.spatial.covariates import sample_covariates
from geocr.spatial.prediction import Prediction
from geocr.spatial.segments import Layout, cut, point_segments, usual_length
from geocr.spelling import option
from geocr.survey.transects import Cells, Segments, TransectSurvey
from geocr.units import format_area, format_length

Places = TypeVar("Places", Segments, Cells)


@dataclass(frozen=True, eq=False)
class SurfaceInputs:
    """`shapes` are the segments' geometries, and `length` that which they were cut to. `regions` are polygons."""

    segments: Segments
    shapes: np.ndarray
    length: float | None
    prediction: Prediction
    regions: dict[str, shapely.Geometry]


def read_surface_inputs(
    inputs: Inputs,
    survey: TransectSurvey,
    layout: Layout,
    units: Units,
    *,
    truncation: float,
    length: float | None,
    pixel: float | None,
    covariates: Sequence[tuple[str, Any]],
    variables: Collection[str],
) -> SurfaceInputs:
    """`variables` are those that the density models use."""
    segments, shapes, length = _segments(survey, layout, truncation, length)
    frame = inputs.regions() if inputs.has("region") and inputs.table("region").located else None
    regions = {} if frame is None else dict(zip(frame["region"], frame.geometry, strict=True))
    if inputs.has("prediction"):
        prediction = predictions.at_cells(*_own_cells(inputs, units), regions, pixel)
        _compare_areas(inputs, prediction)
    else:
        outline = shapely.union_all(list(regions.values())) if regions else _around(inputs, shapes, truncation)
        prediction = predictions.over_outline(outline, regions, pixel)
    if bare := [name for name, area in prediction.regions.items() if not area.any()]:
        inputs.warn("region-empty", f"No cell to predict on lies in {listed(bare)}, which so has no estimate.")
    sources = read_covariates(covariates, inputs)

    def covered(places: Places, where: Any, noun: str) -> Places:
        columns, notices = sample_covariates(sources, where, variables, noun)
        for notice in notices:
            inputs.warn(notice.code, notice.message)
        return replace(places, covariates=columns.join(places.covariates.drop(columns=list(columns), errors="ignore")))

    cells = covered(prediction.cells, prediction.mesh or prediction.cells.xy, "cells to predict on")
    areas = {name: area for name, area in prediction.regions.items() if name not in bare}
    prediction = replace(prediction, cells=cells, regions=areas)
    return SurfaceInputs(covered(segments, segments.xy, "segments"), shapes, length, prediction, regions)


def _segments(
    survey: TransectSurvey, layout: Layout, truncation: float, length: float | None
) -> tuple[Segments, np.ndarray, float | None]:
    if layout.walked is not None:
        length = length or usual_length(layout.walked, truncation)
        segments, shapes = cut(survey, layout.walked, length)
    elif length is not None:
        raise InputError(
            f"{option('segment_length')} cuts lines, but this survey has points or ready-cut segments. Leave it out."
        )
    elif layout.segments is not None:
        return *layout.segments, None
    elif layout.samplers is not None:
        segments, shapes = point_segments(survey, layout.samplers), layout.samplers
    else:
        raise InputError(
            f"A density surface needs to know where the survey went. Give {option('transects')}, {option('points')} "
            f"or {option('segments')} with geometry; for a survey with none, use `geocr distance`."
        )
    if layout.covariates is not None:
        segments = replace(segments, covariates=layout.covariates.iloc[segments.sampler].reset_index(drop=True))
    return segments, shapes, length


def _around(inputs: Inputs, shapes: np.ndarray, truncation: float) -> shapely.Geometry:
    outline = shapely.multipoints(shapely.get_coordinates(shapes)).convex_hull.buffer(truncation)
    inputs.warn(
        "no-region",
        f"With no region, the map and the abundance are for the {format_area(outline.area)} that the survey encloses: "
        f"its convex hull, widened by the truncation distance. Give {option('region')} for the area you mean.",
    )
    return outline


def _compare_areas(inputs: Inputs, prediction: Prediction) -> None:
    stated, drawn = prediction.cells.area.sum(), len(prediction.canvas.cell) * prediction.canvas.grid.cell**2
    if not 0.92 < stated / max(drawn, 1e-9) < 1.08:
        inputs.warn(
            "cell-areas-differ",
            f"{inputs.table('prediction').label}: the cells' areas add up to {format_area(stated)}, which abundance is "
            f"for, but they span about {format_area(drawn)} of ground. That is right if cells are partly outside the "
            "study area; otherwise the areas may have been measured in a distorted projection.",
        )


def _own_cells(inputs: Inputs, units: Units) -> tuple[Cells, np.ndarray | None]:
    """Points with an area; or polygons, whose own area counts unless a column with a stated unit gives another."""
    table = inputs.table("prediction")
    if not len(table):
        raise InputError(f"{table.label} has no cells to predict on.")
    if (shapely.get_dimensions(table.geometry()) == 2).any():
        polygons = table.geometry("polygon")
        stated = table.has("area") and (units.area or table.unit("area"))
        area = measures.areas(table, units) if stated else shapely.area(polygons)
        cells = Cells(shapely.get_coordinates(shapely.centroid(polygons)), area, table.covariates())
    else:
        cells, polygons = Cells(table.xy(), measures.areas(table, units), table.covariates()), None
    message = "an earlier cell lies at the same place, so its animals would be counted twice. Keep one row of each."
    table.refuse(is_repeat(row_keys(*cells.xy.T, cells.area, *cells.covariates.to_numpy().T)), message)
    if not cells.area.any():
        raise InputError(f"{table.label}: every cell has an area of 0. Give each the area that it stands for.")
    spacing = predictions.spacing_of(cells.xy)
    if 0 < spacing < np.inf and not 0.005 < np.median(cells.area) / spacing**2 < 50:
        raise InputError(
            f"{table.label}: cells {format_length(spacing)} apart cannot each stand for {np.median(cells.area):.6g} "
            f"m². Give the unit of the area column with {option('area_unit')}."
        )
    return cells, polygons
