"""`geocr secr-bayes`: spatial capture-recapture by posterior sampling."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import shapely
from pydantic import Field

from geocr.methods.secr.doubts import weigh_doubts
from geocr.methods.secr.finishing import findings, finish
from geocr.methods.secr.ground import Ground, region_shapes
from geocr.methods.secr.options import FitOptions, check_formulas
from geocr.outputs import Outputs
from geocr.readers.account import with_account
from geocr.survey.captures import CaptureSurvey
from geocr.tools.inputs import open_inputs, read_capture_survey
from geocr.tools.method import Estimator, Findings, Method, Setting
from geocr.tools.options import Option
from geocr.tools.sampling import SamplingOptions
from geocr.units import DENSITY_UNITS

if TYPE_CHECKING:
    from geocr.methods.secr.analysis_bayes import BayesAnalysis


class SecrBayesOptions(SamplingOptions, FitOptions):
    simulations: Annotated[
        int,
        Option("Surveys to simulate for the posterior predictive check; 0 skips it.", advanced=True),
        Field(ge=0, le=100_000),
    ] = 199


def analyse(
    survey: CaptureSurvey,
    options: SecrBayesOptions,
    ground: Ground,
    regions: Mapping[str, shapely.Geometry] | None = None,
    simulations: int = 0,
) -> "BayesAnalysis":
    """The estimates and warnings alone: no maps and, unless `simulations` are asked for here, no predictive check."""
    from geocr.methods.secr.analysis_bayes import analyse_secr_bayes
    from geocr.methods.secr.model.bayes.fit import Request

    per = DENSITY_UNITS[ground.density_unit(options.density_unit)]
    request = Request(options.prior, options.max_n, options.sampling(), per)
    return analyse_secr_bayes(
        survey,
        options.specification(bayesian=True),
        ground,
        request,
        regions,
        level=options.level,
        simulations=0 if options.recording.hears else simulations,
    )


def run(options: SecrBayesOptions) -> Outputs:
    from geocr.methods.secr.report.bayes import present_secr_bayes

    inputs = open_inputs(options)
    survey = read_capture_survey(options, inputs)
    options = options.suited_to(survey, inputs)
    ground, regions = options.ground(inputs), inputs.regions()
    options.rate_of_calls(survey)  # A mistake in it is reported before the fit.
    analysis = analyse(survey, options, ground, region_shapes(regions), options.simulations)
    unit = ground.density_unit(options.density_unit)
    outputs = present_secr_bayes(analysis, ground, regions, pixel=options.pixel, level=options.level, density_unit=unit)
    finish(outputs, analysis, options, ground, inputs)
    weigh_doubts(outputs, survey, lambda trimmed: analyse(trimmed, options, ground).estimates[0], unit)
    return with_account(outputs, inputs)


def _estimate(survey: CaptureSurvey, options: SecrBayesOptions, setting: Setting) -> Findings:
    return findings(analyse(survey, options, *options.in_study(setting)), options)


TOOL = Method(
    "secr-bayes",
    SecrBayesOptions,
    run,
    description=(
        "Fits the models of secr by posterior sampling. Its intervals need no large sample, so prefer it with few "
        "animals, inside a fence, or when other studies tell you something of sigma. It maps activity centres with "
        "their uncertainty, and counts the animals in any regions with a credible interval.\n\n"
        "Priors, the limit on the number of animals and the length of the chains are chosen for you. Priors are for g0 "
        "or lambda0, sigma (metres) or theta (2σ², m²), z, and one of psi, N and D; the report lists the rest."
    ),
    examples=(
        "geocr secr-bayes survey.gpkg --out results",
        "geocr secr-bayes survey.gpkg --pixel 500 --region estates.shp --out results",
        'geocr secr-bayes survey.gpkg --detectfn HHN --max-n 110 --prior "lambda0=gamma(0.1,0.1)" --out results',
    ),
    rasters=("density", "activity_centres"),
    layers=("centres", "centre_regions", "traps", "state_space", "regions"),
    numbers=("D", "N", "sigma", "D_surveyed"),
    label="SECR, Bayes",
    place=4,
    usual_for=("captures",),
    on_mesh=True,
    estimator=Estimator(CaptureSurvey, _estimate, check_formulas),
)
