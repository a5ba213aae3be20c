"""The options of the state space and the model, shared by `mesh`, `secr` and `secr-bayes`."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import shapely
from pydantic import BeforeValidator, Field, model_validator

from geocr.errors import InputError
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.detection_functions import DetectionName
from geocr.methods.secr.model.detectors import DETECTORS, Detector, DetectorName
from geocr.methods.secr.model.fixed import parse_fixed
from geocr.methods.secr.model.search.detectors import SEARCHES, SearchName, fitting_search
from geocr.methods.secr.model.signal.calls import CallRate, minutes_recorded
from geocr.methods.secr.model.signal_functions import SignalName
from geocr.methods.secr.model.specification import FUNCTIONS, Specification, parse_models
from geocr.methods.secr.model.telemetry.collars import refuse_unusable
from geocr.readers import covariates
from geocr.readers.captures.parts import Telemetry
from geocr.readers.inputs import Inputs
from geocr.readers.paths import read_barriers, read_rivers
from geocr.spatial.mesh import Shape
from geocr.spatial.network import ribbon
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey
from geocr.tools.method import Setting
from geocr.tools.microphones import CallRateOptions, SignalOptions
from geocr.tools.options import Length, NamedSource, Option, Source
from geocr.tools.telemetry import TelemetryOptions

_UPPER_CASE = BeforeValidator(lambda value: value.upper() if isinstance(value, str) else value)


def _inflation(value: Any) -> str:
    text = str(value).strip().lower()
    if text != "auto" and not (text.replace(".", "", 1).isdecimal() and float(text) >= 1):
        raise ValueError("write auto, or a number of 1 or more")
    return text


class MeshOptions(SignalOptions):
    detector: Annotated[
        Literal[DetectorName, SearchName, "signal"],
        Option(
            "proximity: cameras and hair snags, seen or not on each occasion. count: every visit counts. multi: traps "
            "or nets that hold the animal. single: traps that hold only one. polygon, transect: searched ground; with "
            "X, an animal is found at most once an occasion. Lines or polygons as traps choose these by themselves. "
            "signal: microphones."
        ),
    ] = "proximity"
    detectfn: Annotated[
        Literal[DetectionName, SignalName],
        _UPPER_CASE,
        Option(
            "Detection function: half-normal, exponential or hazard-rate; a leading H makes it a hazard. For "
            "microphones, SS (their default) or SSS, which adds spherical spreading."
        ),
    ] = "HN"
    shape: Annotated[
        Shape, Option("State space: a buffer around the traps, a rectangle around them, or the whole habitat.")
    ] = "buffer"
    buffer: Annotated[
        Length | None, Option("How far from the traps centres may lie. By default, chosen from the data."), Field(gt=0)
    ] = None
    spacing: Annotated[
        Length | None, Option("Cell size of the mesh. By default, chosen from the data."), Field(gt=0)
    ] = None
    pixel: Annotated[
        Length | None,
        Option("Cell size of the rasters. By default the mesh's, and finer for activity centres.", advanced=True),
        Field(gt=0),
    ] = None
    paths: Annotated[
        Literal["straight", "habitat"] | None,
        Option(
            "How distance is measured: straight, or by the shortest path within the habitat. By default straight, "
            "unless there are barriers or the habitat is rivers."
        ),
    ] = None
    barriers: Annotated[
        Source | None, Option("Fences and other lines that animals cannot cross.", accepts="line polygon")
    ] = None
    covariate: Annotated[tuple[NamedSource, ...], Option(covariates.HELP, accepts="raster polygon line point")] = ()

    @model_validator(mode="after")
    def _buffer_needs_a_shape(self) -> Self:
        if self.shape == "habitat" and self.buffer is not None:
            raise ValueError(
                f"{option('shape', 'habitat')} takes the whole habitat, so it has no {option('buffer')}. Leave one of "
                "them out."
            )
        return self

    @model_validator(mode="after")
    def _microphones_have_their_options(self) -> Self:
        given = [name for name in ("threshold", "duration", "call_rate") if getattr(self, name, None) is not None]
        if not self.recording.hears and given:
            raise ValueError(
                f"{option(given[0])} is for microphones. Add {option('detector', 'signal')}, or leave it out."
            )
        if self.recording.hears and self.threshold is None:
            raise ValueError(
                f"Microphones need {option('threshold')}: the weakest signal at which every call is picked up, in the "
                "signals' own unit. Weaker ones are left out."
            )
        return self

    @property
    def recording(self) -> Detector:
        return {**DETECTORS, **SEARCHES}[self.detector]

    @property
    def function(self) -> str:
        """A search has a rate of finds and no probability at a trap, so it takes the hazard form of any shape."""
        if self.recording.hears and self.detectfn == "HN":
            return "SS"
        return "H" + self.detectfn if self.recording.searches and self.detectfn in ("HN", "EX", "HR") else self.detectfn

    def suited_to(self, survey: CaptureSurvey, inputs: Inputs) -> Self:
        """These options, with the detector that searched ground calls for if they name none of its own."""
        if self.recording.searches or not survey.sessions[0].traps.grounds:
            return self
        detector, reason = fitting_search(survey)
        inputs.say(f"The traps are searched ground and {reason}, so geocr chose {option('detector', detector)}.")
        return self.model_copy(update={"detector": detector})

    @property
    def resolved(self) -> dict[str, str]:
        return {"detector": self.detector, "detectfn": self.function}

    def ground(self, inputs: Inputs) -> Ground:
        found = covariates.read_covariates(self.covariate, inputs)
        rivers, lattice = read_rivers(inputs), covariates.read_lattice(found, inputs)
        habitat = inputs.habitat() if rivers is None else ribbon(rivers)
        barriers = read_barriers(self.barriers, inputs, self.paths)
        return Ground(self.shape, self.buffer, self.spacing, habitat, found, lattice, self.paths, barriers, rivers)

    def in_study(self, setting: Setting) -> tuple[Ground, dict[str, shapely.Geometry]]:
        """The ground and the regions of a simulated survey."""
        regions = {} if setting.region is None else {"region": setting.region}
        ground = Ground(self.shape, self.buffer, self.spacing, setting.habitat, setting.covariates, paths=self.paths)
        return replace(ground, barriers=setting.barriers, rivers=setting.rivers), regions


class ModelOptions(MeshOptions):
    model: Annotated[
        tuple[str, ...],
        Option(
            "A formula for D, g0 or lambda0, sigma, z or resistance, such as g0~bk or D~forest. Terms: t, T, b, B, bk, "
            "h2, session, Session, x, y, s(x,y) and any column or covariate."
        ),
    ] = ()
    classes: Annotated[
        str | None,
        Option(
            "A column of the captures, such as sex, whose classes may be unknown for some animals.", field_of="captures"
        ),
    ] = None

    fix: Annotated[
        tuple[str, ...], Option("Hold a parameter at a known value: sigma=1.5km, g0=1 or pmix.F=0.5.", advanced=True)
    ] = ()

    def specification(self, **more: Any) -> Specification:
        fixed = parse_fixed(self.fix, FUNCTIONS[self.function].parameters)
        return Specification(
            self.recording,
            self.function,
            parse_models(self.model),
            self.classes,
            fixed=fixed,
            threshold=self.threshold or 0,
            **more,
        )


class FitOptions(CallRateOptions, TelemetryOptions, ModelOptions):
    """What `secr` and `secr-bayes` take beyond a model: collars, and a call rate."""

    joins = TelemetryOptions.joins

    def telemetry_settings(self, **more: Any) -> Telemetry | None:
        sigma = parse_models(self.model).get("sigma")
        by_session = bool(sigma and set(sigma.variables) - {self.classes, "h2", "sex"})
        return super().telemetry_settings(
            by_session=by_session, check=lambda survey: refuse_unusable(survey, self.specification)
        )

    def rate_of_calls(self, survey: CaptureSurvey) -> CallRate | None:
        if self.calls_per_minute and not minutes_recorded(survey):
            raise InputError(
                f"{option('call_rate')} needs the length of the recording. Give {option('duration')}, such as 5min, or "
                "a duration column in the sessions table."
            )
        return self.calls_per_minute and CallRate(*self.calls_per_minute)


def check_formulas(options: ModelOptions, setting: Setting) -> None:
    options.specification()


class SecrOptions(FitOptions):
    likelihood: Annotated[
        Literal["full", "conditional"],
        Option("conditional allows numeric animal covariates, but no model for density.", advanced=True),
    ] = "full"
    distribution: Annotated[
        Literal["poisson", "binomial"],
        Option("binomial fixes the number of animals in the state space, which narrows the interval.", advanced=True),
    ] = "poisson"
    interval: Annotated[
        Literal["wald", "profile"], Option("Profile intervals are slower, and better with few animals.", advanced=True)
    ] = "wald"
    simulations: Annotated[
        int, Option("Check goodness of fit against this many simulated surveys, such as 199."), Field(ge=0, le=100_000)
    ] = 0
    variance_inflation: Annotated[
        str,
        BeforeValidator(_inflation),
        Option("Widen the intervals for clumped animals: a factor of 1 or more, or auto to measure it.", advanced=True),
    ] = "1"

    @model_validator(mode="after")
    def _inflation_needs_wald_and_poisson(self) -> Self:
        if self.inflation != 1 and (self.interval == "profile" or self.distribution == "binomial"):
            raise ValueError(
                f"{option('variance_inflation')} widens the usual intervals, so it does not go with "
                f"{option('interval', 'profile')} or {option('distribution', 'binomial')}. Leave one out."
            )
        return self

    @model_validator(mode="after")
    def _microphones_have_no_simulations(self) -> Self:
        if self.recording.hears and (self.simulations or self.inflation == "auto"):
            idle = option("simulations") if self.simulations else option("variance_inflation", "auto")
            raise ValueError(f"{idle} is not available for microphones. Leave it out.")
        return self

    @property
    def inflation(self) -> float | Literal["auto"]:
        return "auto" if self.variance_inflation == "auto" else float(self.variance_inflation)

    def specification(self, **more: Any) -> Specification:
        return super().specification(likelihood=self.likelihood, distribution=self.distribution, **more)
