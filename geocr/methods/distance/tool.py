"""`geocr distance`: density and abundance from line and point transects."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

from geocr.errors import InputError
from geocr.methods.distance.from_options import account, column_units, detection_settings, stated
from geocr.methods.distance.options import TransectOptions
from geocr.outputs import Outputs
from geocr.spelling import option
from geocr.survey.transects import TransectSurvey
from geocr.tools.inputs import open_inputs
from geocr.tools.method import Estimator, Findings, Method, Setting
from geocr.tools.options import Option, Source

if TYPE_CHECKING:
    from geocr.methods.distance.analysis import DistanceAnalysis
    from geocr.methods.distance.choice import DistanceSettings


class DistanceOptions(TransectOptions):
    flatfile: Annotated[
        Source | None, Option("The whole survey as Distance's one table, in place of the layers.", accepts="table")
    ] = None
    model: Annotated[
        tuple[str, ...],
        Option("Covariates of detection, as sigma~observer; with two observers, also p~distance. Rivals go by AIC."),
    ] = ()
    size_bias: Annotated[
        Literal["none", "regression"],
        Option("Correct mean cluster size by regressing log size on detection probability.", advanced=True),
    ] = "none"
    variance: Annotated[
        Literal["R2", "S2", "O2"],
        Option("How the encounter rate's variance is found. S2 and O2 compare neighbours, for evenly spaced lines."),
    ] = "R2"


def settings(options: DistanceOptions, kind: str) -> DistanceSettings:
    if options.bootstrap and options.variance != "R2":
        raise InputError(
            f"{option('bootstrap')} resamples the samplers as if they lay at random, in place of "
            f"{option('variance', options.variance)}. Give one or the other."
        )
    found = detection_settings(options, kind, options.model)
    return replace(found, size_regression=options.size_bias == "regression", variance=options.variance)


def analyse(survey: TransectSurvey, options: DistanceOptions) -> DistanceAnalysis:
    from geocr.methods.distance.analysis import analyse_distance

    return analyse_distance(survey, settings(options, survey.kind), options.pool)


def run(options: DistanceOptions) -> Outputs:
    from geocr.methods.distance.influence import without_outliers
    from geocr.methods.distance.report.design import present_distance
    from geocr.readers.distance import read_transect_survey

    inputs = open_inputs(options)
    survey, layout = read_transect_survey(inputs, options.survey_type, column_units(options), stated=stated(options))
    analysis = analyse(survey, options)
    outputs = present_distance(analysis, survey, layout, options.density_unit)
    outputs.warnings = [*without_outliers(survey, analysis.detection, options.density_unit), *outputs.warnings]
    outputs.resolved["model"] = analysis.detection.formulas
    return account(outputs, options, inputs, analysis.detection)


def _estimate(survey: TransectSurvey, options: DistanceOptions, setting: Setting) -> Findings:
    analysis = analyse(survey, options)
    return Findings(analysis.estimates, analysis.warnings(), analysis.detection.label)


TOOL = Method(
    "distance",
    DistanceOptions,
    run,
    "Density and abundance from line or point transects, or from camera traps that record distances.\n\n"
    "Give the lines or points, the observations and the region as layers: effort, areas and distances are then "
    "measured from their geometry. Or give Distance's flatfile, with the units of its columns.\n\n"
    "With no key, the usual detection functions are fitted and the one with the lowest AIC is used. The estimate is "
    "one mean for each stratum; for a map of where the animals are, use density-surface.\n\n"
    "Species or years can each have an estimate, with the change between years. With two observers, detection on the "
    "line need not be certain. Cue counts are read from Distance's columns.",
    examples=(
        "geocr distance survey.gpkg --truncation 60 --out result",
        "geocr distance survey.gpkg --key hr --model sigma~observer --bootstrap 999",
        "geocr distance survey.gpkg --by year --variance O2 --truncation 5%",
        "geocr distance survey.gpkg --observers independent --model p~distance+observer",
        "geocr distance --flatfile birds.csv --distance-unit m --effort-unit km --area-unit ha --truncation 100",
    ),
    rasters=("density",),
    layers=("regions", "observations"),
    printed=("detection_models", "observer_models"),
    numbers=("D", "N"),
    label="Distance sampling",
    place=5,
    usual_for=("transects",),
    estimator=Estimator(TransectSurvey, _estimate, lambda options, _: settings(options, "line")),
)
