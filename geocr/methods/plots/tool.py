"""`geocr plots`: abundance from complete counts in plots."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from geocr.outputs import Outputs
from geocr.survey.plots import PlotSurvey
from geocr.tools.inputs import open_inputs
from geocr.tools.method import Estimator, Findings, Method, Setting
from geocr.tools.options import Area, Option, Source
from geocr.tools.study_area import StudyAreaOptions, recorded

if TYPE_CHECKING:
    from geocr.stats.resampling import AreaFit


class PlotsOptions(StudyAreaOptions):
    plots: Annotated[
        Source | None, Option("Every plot surveyed, the empty ones too.", accepts="polygon point table")
    ] = None
    observations: Annotated[
        Source | None, Option("The animals, if the plots have no count column.", accepts="point table")
    ] = None
    interval: Annotated[
        Literal["bootstrap-plots", "exact", "normal", "bootstrap-binomial"],
        Option("How to make the interval. Only bootstrap-plots allows for clustering."),
    ] = "bootstrap-plots"
    plot_area: Annotated[Area | None, Option("Size of each plot if they are not polygons, such as 400m2.")] = None
    by: Annotated[tuple[str, ...], Option("A column, such as species or year, whose groups each get an estimate.")] = ()
    visits: Annotated[
        int, Option("Visits to every plot, if its count is the sum of them.", advanced=True), Field(ge=1)
    ] = 1
    area_unit: Annotated[
        Literal["m2", "ha", "km2", "nmi2", "mi2", "acre", "ft2"] | None,
        Option("Unit of the plots' area column.", advanced=True),
    ] = None


def analyse(survey: PlotSurvey, options: PlotsOptions) -> AreaFit:
    from geocr.methods.plots.groups import with_groups
    from geocr.methods.plots.model import estimate_plots

    def estimate(plots: PlotSurvey) -> AreaFit:
        return estimate_plots(plots, options.interval, options.level, options.bootstrap, options.seed)

    return with_groups(estimate(survey), survey, estimate, options.level) if survey.by else estimate(survey)


def run(options: PlotsOptions) -> Outputs:
    from geocr.methods.plots.report import present_plots
    from geocr.readers.plots import read_plots
    from geocr.readers.scrutiny.stated import Stated

    inputs = open_inputs(options)
    plots = read_plots(
        inputs,
        options.study_area,
        options.plot_area,
        options.area_unit,
        Stated(options.species, options.visits, by=options.by),
    )
    began = time.perf_counter()
    fit = analyse(plots.survey, options)
    seconds = time.perf_counter() - began
    outputs = present_plots(plots, fit, inputs.crs, options.level, options.density_unit)
    return recorded(
        outputs, fit, inputs, plots=len(plots.ids), animals=round(plots.survey.count.sum()), seconds=seconds
    )


def _estimate(survey: PlotSurvey, options: PlotsOptions, setting: Setting) -> Findings:
    fit = analyse(survey, options)
    return Findings(fit.estimates, fit.warnings)


TOOL = Method(
    "plots",
    PlotsOptions,
    run,
    "Give the plots as polygons with the animals as points, or give plots that have a count column. The region is the "
    "ground that the estimate is for; several polygons with different names are strata.\n\n"
    "Plots are cut to the region, and ground where they overlap is not counted twice.",
    examples=(
        "geocr plots survey.gpkg --out results",
        "geocr plots --plots counts.csv --plot-area 400m2 --study-area 188ha --interval exact",
    ),
    rasters=("density",),
    layers=("plots", "regions"),
    numbers=("D", "N"),
    label="Plot counts",
    place=7,
    usual_for=("plots",),
    estimator=Estimator(PlotSurvey, _estimate),
)
