"""`geocr nearest`: density from the distances between points and their nearest neighbours."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from geocr.errors import InputError
from geocr.outputs import Outputs
from geocr.spelling import option
from geocr.survey.plots import NeighbourSurvey
from geocr.tools.inputs import open_inputs
from geocr.tools.method import Estimator, Findings, Method, Setting
from geocr.tools.options import Option, Source
from geocr.tools.study_area import StudyAreaOptions, recorded

if TYPE_CHECKING:
    from geocr.stats.resampling import AreaFit


class NearestOptions(StudyAreaOptions):
    points: Annotated[Source | None, Option("The points searched from.", accepts="point table")] = None
    observations: Annotated[
        Source | None, Option("The neighbours: points, or a table with point and distance.", accepts="point table")
    ] = None
    neighbours: Annotated[int, Option("Use each point's distance to this neighbour."), Field(ge=1, le=1000)] = 1
    quarters: Annotated[bool, Option("Point-centred quarters: the nearest in each quarter around a point.")] = False
    interval: Annotated[
        Literal["exact", "bootstrap-points", "bootstrap-parametric"], Option("How to make the interval.")
    ] = "exact"
    distance_unit: Annotated[
        Literal["m", "km", "cm", "mm", "ft", "yd", "mi", "nmi"] | None,
        Option("Unit of the distance column. By default, the one in its header, or metres."),
    ] = None
    unbiased: Annotated[bool, Option("Remove the slight upward bias of the maximum-likelihood estimate.")] = False
    edge_correction: Annotated[bool, Option("Count only ground inside the region as searched.")] = False


def analyse(survey: NeighbourSurvey, options: NearestOptions) -> AreaFit:
    from geocr.methods.nearest.model import estimate_nearest

    unbiased = options.unbiased or survey.sectors  # as is the custom for quarters (Pollard 1971)
    return estimate_nearest(survey, options.interval, options.level, options.bootstrap, options.seed, unbiased)


def run(options: NearestOptions) -> Outputs:
    from geocr.methods.nearest.report import present_nearest
    from geocr.readers.neighbours import read_neighbours

    if options.quarters and options.neighbours not in (1, 4):
        raise InputError(
            f"{option('quarters', True)} takes one neighbour in each quarter. Leave out {option('neighbours')}."
        )
    inputs = open_inputs(options)
    points = read_neighbours(
        inputs,
        options.neighbours,
        options.study_area,
        options.distance_unit,
        options.edge_correction,
        options.species,
        options.quarters,
    )
    began = time.perf_counter()
    fit = analyse(points.survey, options)
    seconds = time.perf_counter() - began
    outputs = present_nearest(
        points, fit, inputs.crs, options.level, options.density_unit, options.unbiased or points.survey.sectors
    )
    return recorded(outputs, fit, inputs, points=len(points.ids), neighbours=points.survey.neighbours, seconds=seconds)


def _estimate(survey: NeighbourSurvey, options: NearestOptions, setting: Setting) -> Findings:
    fit = analyse(survey, options)
    return Findings(fit.estimates, fit.warnings)


def _check(options: NearestOptions, setting: Setting) -> None:
    if options.quarters:
        raise InputError(f"A simulated survey has no quarters. Leave out {option('quarters', True)}.")


TOOL = Method(
    "nearest",
    NearestOptions,
    run,
    "Give points placed at random, and from each the distances to its nearest animals, nests or plants; or give those "
    "neighbours as points.\n\n"
    "The method holds only for a population scattered at random. Clustering makes it far too low, so it is tested for.",
    examples=(
        "geocr nearest survey.gpkg --neighbours 3 --out results",
        "geocr nearest --observations trees.csv --quarters",
    ),
    rasters=("density",),
    layers=("points", "regions"),
    numbers=("D", "N"),
    label="Nearest neighbours",
    place=8,
    estimator=Estimator(NeighbourSurvey, _estimate, _check),
)
