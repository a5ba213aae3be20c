"""`geocr secr-open`: survival, recruitment and trend, by spatial capture-recapture over several sessions."""

from geocr import progress
from geocr.methods.open.analysis import analyse_open
from geocr.methods.open.options import OpenOptions
from geocr.methods.open.report.spatial import present_open
from geocr.methods.open.report.words import doubts
from geocr.methods.secr.ground import Ground, region_shapes
from geocr.outputs import Outputs
from geocr.readers.account import with_account
from geocr.readers.over_time import read_repeated_survey
from geocr.survey.captures import CaptureSurvey
from geocr.tools.inputs import capture_settings, open_inputs
from geocr.tools.method import Estimator, Findings, Method, Setting


def run(options: OpenOptions) -> Outputs:
    specification = options.specification()  # a mistake in a formula is reported before any file is read
    inputs = open_inputs(options)
    survey, schedule = read_repeated_survey(inputs, capture_settings(options), options.timing)
    ground, regions = options.ground(inputs), inputs.regions()
    shapes = region_shapes(regions)
    analysis = analyse_open(survey, schedule, specification, ground, shapes, level=options.level, seed=options.seed)
    progress.report("Making the maps")
    outputs = present_open(
        analysis, ground, regions, pixel=options.pixel, level=options.level, density_unit=options.density_unit
    )
    outputs = with_account(outputs, inputs)
    outputs.headline += doubts(outputs.warnings)
    return outputs


def _estimate(survey: CaptureSurvey, options: OpenOptions, setting: Setting) -> Findings:
    ground = Ground(options.shape, options.buffer, options.spacing, setting.habitat)
    regions = {} if setting.region is None else {"region": setting.region}
    survey, schedule = options.timing.of(survey)
    specification = options.specification()
    analysis = analyse_open(survey, schedule, specification, ground, regions, level=options.level, seed=options.seed)
    return Findings(analysis.estimates, analysis.warnings)


TOOL = Method(
    "secr-open",
    OpenOptions,
    run,
    description=(
        "Estimates how fast a population is changing, with its survival and recruitment, from a survey that was "
        "repeated. It gives density in each session, and maps that step through time. "
        "It needs traps, and captures with "
        "a session column, such as the year, and ids that last from one session to the next.\n\n"
        "Traps and effort may change between sessions. The times come from dates, or from the years that name the "
        "sessions. If animals shift their ranges between sessions, choose a movement model: geocr warns when they do."
    ),
    examples=(
        "geocr secr-open survey.gpkg --out trend",
        "geocr secr-open survey.gpkg --detector multi --movement BVN --region park.shp --out trend",
        "geocr secr-open survey.gpkg --model phi~sex --model lambda~session --intervals 1,1,2 --out trend",
    ),
    rasters=("density", "activity_centres"),
    layers=("centres", "paths", "traps", "state_space", "regions"),
    numbers=("lambda", "phi", "D"),
    label="Open SECR",
    place=20,
    on_mesh=True,
    estimator=Estimator(
        CaptureSurvey, _estimate, lambda options, setting: options.specification(), lambda options: True
    ),
)
