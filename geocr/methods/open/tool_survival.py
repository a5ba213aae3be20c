"""`geocr survival`: the Cormack-Jolly-Seber and Jolly-Seber models."""

from dataclasses import replace

from geocr.errors import InputError
from geocr.methods.open.analysis_survival import analyse_survival
from geocr.methods.open.options import SurvivalOptions
from geocr.methods.open.report.survival import present_survival
from geocr.methods.open.report.words import doubts
from geocr.outputs import Outputs
from geocr.readers.account import with_account
from geocr.readers.inputs import Inputs
from geocr.readers.over_time import POPULATION, read_captures_over_time, read_histories_over_time
from geocr.spelling import option
from geocr.stats.formula import parse_formula
from geocr.survey.captures import CaptureSurvey
from geocr.survey.histories import OpenHistories
from geocr.tools.histories import assume_lone_table, warn_of_trap_options
from geocr.tools.inputs import capture_settings, open_inputs
from geocr.tools.method import Estimator, Findings, Method, Setting


def _read(options: SurvivalOptions, inputs: Inputs) -> tuple[OpenHistories, CaptureSurvey | None]:
    """Traps and captures where there are any, unless `histories` says otherwise."""
    if options.histories is not None and options.captures is not None:
        raise InputError(f"{option('histories')} and {option('captures')} are two forms of the same data. Keep one.")
    if options.traps is None and options.captures is None:
        assume_lone_table(inputs, "histories")
    if options.histories is None and (inputs.has("captures") or not inputs.has("histories")):
        return read_captures_over_time(inputs, capture_settings(options), options.timing)
    warn_of_trap_options(options.model_copy(update={"sessions": None, "date_order": None}), inputs, "histories")
    return read_histories_over_time(inputs, capture_settings(options), options.timing), None


def run(options: SurvivalOptions) -> Outputs:
    specification = options.specification()
    inputs = open_inputs(options)
    inputs.accepted -= {"habitat", "region"}  # they could change nothing, so one that lies unread needs no warning
    survey, trapping = _read(options, inputs)
    if "histories" in inputs.tables and inputs.table("histories").has("session") and POPULATION in survey.covariates:
        free = [name for name in specification.parameters if name not in specification.fixed]
        apart = {name: parse_formula(f"{name}~{POPULATION}") for name in free}
        specification = replace(specification, formulas=apart | dict(specification.formulas))
    for name in ("habitat", "region"):
        if getattr(options, name) is not None:
            message = f"{option(name)} has no effect: these models have no space in them. Use geocr secr-open for that."
            inputs.warn("option-unused", message)
    analysis = analyse_survival(survey, specification, trapping, level=options.level, c_hat=options.c_hat)
    outputs = with_account(present_survival(analysis, options.level), inputs)
    outputs.headline += doubts(outputs.warnings)
    return outputs


def _estimate(survey: CaptureSurvey, options: SurvivalOptions, setting: Setting) -> Findings:
    survey, schedule = options.timing.of(survey)
    histories = OpenHistories.of(survey, schedule)
    analysis = analyse_survival(histories, options.specification(), survey, level=options.level, c_hat=options.c_hat)
    return Findings(analysis.estimates, analysis.warnings)


TOOL = Method(
    "survival",
    SurvivalOptions,
    run,
    description=(
        "Estimates survival from who was caught in which session, with no use of places. It takes capture histories, a "
        "MARK file, or traps and captures. The fit is tested, and QAIC is given for comparing models.\n\n"
        "The Cormack-Jolly-Seber model gives survival alone. The Jolly-Seber model also gives recruitment, the rate of "
        "growth and the number of animals in each session, if the same ground was trapped throughout."
    ),
    examples=(
        "geocr survival --histories dippers.csv --model phi~sex --out survival",
        "geocr survival --histories dippers.inp --type js --intervals 1,1,2,1,1,1",
        "geocr survival survey.gpkg --model phi~session --model p~effort",
    ),
    numbers=("phi", "lambda", "p"),
    label="Survival",
    place=21,
    estimator=Estimator(
        CaptureSurvey, _estimate, lambda options, setting: options.specification(), lambda options: True
    ),
)
