"""The last steps of `secr` and of `secr-bayes`, which are the same whether the fit is a maximum or a posterior."""

from typing import TYPE_CHECKING

from geocr.methods.secr.analysis import SecrAnalysis
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.signal.calls import animals_from_calls
from geocr.methods.secr.options import FitOptions
from geocr.methods.secr.report.paths import add_paths
from geocr.methods.secr.report.signals import as_calls
from geocr.methods.secr.report.telemetry import add_telemetry
from geocr.outputs import Outputs
from geocr.readers.inputs import Inputs
from geocr.tools.method import Findings

if TYPE_CHECKING:
    from geocr.methods.secr.analysis_bayes import BayesAnalysis


def finish(
    outputs: Outputs, analysis: "SecrAnalysis | BayesAnalysis", options: FitOptions, ground: Ground, inputs: Inputs
) -> None:
    """Add what paths, collars and microphones call for, and say how distances were measured and animals counted."""
    model, sessions, level = analysis.fit.model, analysis.fit.sessions, options.level
    remarks = add_paths(outputs, model, analysis.spaces, sessions, ground, level)
    add_telemetry(outputs, sessions, analysis.maximum, level)
    rate = options.rate_of_calls(model.survey)
    as_calls(outputs, model, sessions, rate, level, ground.density_unit(options.density_unit))
    for remark in [*remarks, *analysis.counting.remarks[:1], analysis.goodness and analysis.goodness.left_out]:
        if remark:
            inputs.say(remark)
    outputs.resolved |= options.resolved


def findings(analysis: "SecrAnalysis | BayesAnalysis", options: FitOptions) -> Findings:
    """For a study. With a call rate, they include the animals."""
    rate = options.rate_of_calls(analysis.fit.model.survey)
    animals = animals_from_calls(analysis.estimates, analysis.fit.sessions, rate, options.level) if rate else []
    return Findings([*analysis.estimates, *animals], analysis.warnings)
