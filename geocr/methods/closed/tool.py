"""`geocr closed`: abundance of a closed population, and density over a boundary strip."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

from geocr.errors import InputError
from geocr.estimates import Notice
from geocr.outputs import Outputs
from geocr.readers.account import with_account
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey
from geocr.tools.histories import HistoryOptions, read_survey
from geocr.tools.inputs import open_inputs
from geocr.tools.method import Estimator, Findings, Method, Setting, Variant
from geocr.tools.options import Area, Option
from geocr.tools.sampling import SamplingOptions
from geocr.tools.telemetry import FixOptions
from geocr.units import parse_area

if TYPE_CHECKING:
    import shapely

    from geocr.methods.closed.analysis import ClosedSettings
    from geocr.readers.captures.parts import Telemetry


class ClosedOptions(SamplingOptions, FixOptions, HistoryOptions):
    joins = FixOptions.joins

    method: Annotated[
        Literal["ml", "loglinear", "bayes"], Option("Maximum likelihood, log-linear models or posterior sampling.")
    ] = "ml"
    model: Annotated[
        tuple[str, ...],
        Option("A model, such as M0, Mt, Mb, Mh, jackknife or, for log-linear fits, Mh-chao. All if not given."),
    ] = ()
    fenced: Annotated[bool, Option("The habitat layer is a fence or an island: use its area, with no strip.")] = False
    area: Annotated[Area | None, Option("The enclosed area as a number, such as 188ha: use it, with no strip.")] = None
    strip_shape: Annotated[
        Literal["hull", "circles"], Option("Lay the strip around the traps' convex hull, or around each trap.")
    ] = "hull"
    moved_only: Annotated[
        bool, Option("Take the mean maximum distance moved over animals that moved, not all those detected twice.")
    ] = False

    def telemetry_settings(self, **more: Any) -> "Telemetry | None":
        """Only on request, since a layer in the survey must not change what the strips mean."""
        if self.telemetry is None and self.thin is None:
            return None
        if self.fenced or self.area or self.moved_only:
            raise InputError(
                f"{option('telemetry')} gives the width of a strip, so it does not go with {option('fenced', True)}, "
                f"{option('area')} or {option('moved_only', True)}. Leave one out."
            )
        return super().telemetry_settings(type="independent", use="the width of the strip, in place of the captures")


def settings(options: ClosedOptions, habitat: "shapely.Geometry | None" = None) -> "ClosedSettings":
    from geocr.methods.closed.analysis import ClosedSettings
    from geocr.methods.closed.model.models import model_names
    from geocr.spatial.strips import FENCED, SampledArea

    fence = None
    if options.fenced and options.area:
        raise InputError(
            f"{option('fenced', True)} measures the habitat layer, and {option('area')} gives the area as a number. "
            "Keep one."
        )
    if options.fenced:
        if habitat is None:
            raise InputError(
                f"{option('fenced', True)} needs the fence as a polygon. Give {option('habitat', 'PATH')}, or "
                f"{option('area')} such as 188ha."
            )
        fence = SampledArea(FENCED, habitat.area, geometry=habitat)
    if options.area:
        fence = SampledArea(FENCED, parse_area(options.area))
        if fence.area <= 0:
            raise InputError(f"{option('area')} cannot be {options.area!r}: it must be above 0.")
    models = model_names(options.method, options.model)
    found = ClosedSettings(
        options.method, models, options.level, options.strip_shape, options.moved_only, habitat, fence
    )
    if options.method != "bayes":
        if idle := [name for name in ("prior", "max_n") if getattr(options, name)]:
            raise InputError(f"{option(idle[0])} applies only with {option('method', 'bayes')}.")
        return found

    from geocr.methods.closed.model.bayes import PRIOR_RANGES, Settings
    from geocr.stats.bayes.priors import parse_priors

    return replace(found, bayes=Settings(options.max_n, parse_priors(options.prior, PRIOR_RANGES), options.sampling()))


def run(options: ClosedOptions) -> Outputs:
    from geocr.methods.closed.analysis import analyse_closed
    from geocr.methods.closed.report.outputs import present_closed

    inputs = open_inputs(options)
    inputs.accepted -= {"region"}  # it could change nothing, so one that lies unread needs no warning
    survey = read_survey(options, inputs, frequencies=True)
    if options.telemetry_settings() and not isinstance(survey, CaptureSurvey):
        raise InputError(f"{option('telemetry')} gives the width of a strip around traps, and histories have none.")
    analysis = analyse_closed(survey, settings(options, inputs.habitat()))
    outputs = present_closed(analysis, inputs.crs, options.density_unit)
    if options.region is not None:
        message = (
            f"{option('region')} has no effect: these models cannot say where animals live. Use geocr secr for that."
        )
        outputs.warnings.append(Notice("region-unused", message))
    if analysis.settings.bayes:
        outputs.resolved["max_n"] = analysis.settings.bayes.max_n
    return with_account(outputs, inputs)


def _estimate(survey: CaptureSurvey, options: ClosedOptions, setting: Setting) -> Findings:
    from geocr.methods.closed.analysis import analyse_closed

    analysis = analyse_closed(survey, settings(options, setting.habitat))
    return Findings(analysis.estimates, analysis.warnings)


TOOL = Method(
    "closed",
    ClosedOptions,
    run,
    "Estimates how many animals there are from who was caught on which occasion, under models in which the chance of "
    "capture changes with time (t), after the first capture (b) or between animals (h). The best model by AIC or DIC "
    "comes first, and closure is tested.\n\n"
    "With trap locations it also gives density, over the traps plus a strip of half or all of the mean maximum "
    "distance moved (MMDM). For an enclosed population, give the fence or its area instead.",
    examples=(
        "geocr closed survey.gpkg --out closed",
        "geocr closed survey.gpkg --fenced --method bayes --model M0 --model Mh",
        "geocr closed --histories hares.inp --method loglinear",
    ),
    layers=("traps", "strip_half_mmdm", "strip_mmdm", "fenced_area"),
    numbers=("N", "D"),
    label="Non-spatial",
    ways={"ml": "ML", "loglinear": "log-linear", "bayes": "Bayes"},
    place=1,
    usual_for=("captures", "histories"),
    variants=(
        Variant("closed-loglinear", "closed --method loglinear", ("histories",)),
        Variant("closed-bayes", "closed --method bayes M0 Mb Mh Mbh", ("captures", "histories")),
    ),
    estimator=Estimator(CaptureSurvey, _estimate, lambda options, setting: settings(options, setting.habitat)),
)
