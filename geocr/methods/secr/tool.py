"""`geocr secr`: spatial capture-recapture by maximum likelihood."""

from collections.abc import Mapping

import shapely

from geocr import progress
from geocr.methods.secr.analysis import SecrAnalysis, analyse_secr
from geocr.methods.secr.doubts import weigh_doubts, weigh_fixed
from geocr.methods.secr.finishing import findings, finish
from geocr.methods.secr.ground import Ground, region_shapes
from geocr.methods.secr.model.specification import parse_models
from geocr.methods.secr.options import SecrOptions, check_formulas
from geocr.methods.secr.report.ml import present_secr
from geocr.outputs import Outputs
from geocr.readers.account import with_account
from geocr.survey.captures import CaptureSurvey
from geocr.tools.inputs import open_inputs, read_capture_survey
from geocr.tools.method import Estimator, Findings, Method, Setting


def analyse(
    survey: CaptureSurvey, options: SecrOptions, ground: Ground, regions: Mapping[str, shapely.Geometry] | None = None
) -> SecrAnalysis:
    return analyse_secr(
        survey,
        options.specification(),
        ground,
        regions,
        level=options.level,
        profile=options.interval == "profile",
        simulations=options.simulations,
        inflation=options.inflation,
        seed=options.seed,
    )


def run(options: SecrOptions) -> Outputs:
    parse_models(options.model)  # a mistake in a formula is reported before any file is read
    inputs = open_inputs(options)
    survey = read_capture_survey(options, inputs)
    options = options.suited_to(survey, inputs)
    ground, regions = options.ground(inputs), inputs.regions()
    options.rate_of_calls(survey)  # A mistake in it is reported before the fit.
    analysis = analyse(survey, options, ground, region_shapes(regions))
    progress.report("Making the maps")
    unit = ground.density_unit(options.density_unit)
    outputs = present_secr(
        analysis,
        ground,
        regions,
        pixel=options.pixel,
        level=options.level,
        density_unit=unit,
        profile=options.interval == "profile",
    )
    finish(outputs, analysis, options, ground, inputs)
    quick = options.model_copy(update={"interval": "wald", "simulations": 0})
    weigh_doubts(outputs, survey, lambda trimmed: analyse(trimmed, quick, ground).estimates[0], unit)
    if options.fix:
        free = quick.model_copy(update={"fix": ()})
        weigh_fixed(outputs, analysis, lambda: analyse(survey, free, ground), unit)
    return with_account(outputs, inputs)


def _estimate(survey: CaptureSurvey, options: SecrOptions, setting: Setting) -> Findings:
    return findings(analyse(survey, options, *options.in_study(setting)), options)


TOOL = Method(
    "secr",
    SecrOptions,
    run,
    description=(
        "Estimates density from where identified animals were detected, and maps density and activity centres. It "
        "needs traps and captures: as layers of SURVEY, or each by its own option.\n\n"
        "Say what kind of detector was used; the rest is optional. The buffer and spacing are chosen from the data and "
        "checked after the fit. Give a habitat to keep centres out of water or inside a fence, and regions to get the "
        "number of animals in each."
    ),
    examples=(
        "geocr secr survey.gpkg --out results",
        "geocr secr --traps traps.csv --captures captures.csv --crs EPSG:25830 --detector multi --out results",
        "geocr secr survey.gpkg --model g0~bk --classes sex --model sigma~sex --out results",
        "geocr secr survey.gpkg --covariate cover=forest.tif --model D~cover --region park.shp --out results",
    ),
    rasters=("density", "activity_centres"),
    layers=("centres", "centre_regions", "traps", "state_space", "regions"),
    numbers=("D", "N", "sigma", "D_surveyed"),
    label="SECR, ML",
    place=3,
    usual_for=("captures",),
    on_mesh=True,
    estimator=Estimator(CaptureSurvey, _estimate, check_formulas, lambda options: options.distribution == "poisson"),
)
