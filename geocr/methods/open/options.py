"""The options of `survival` and `secr-open`."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from geocr.methods.open.model.movement import MovementName
from geocr.methods.open.model.specification import Spatial, Survival
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.detectors import DETECTORS, Detector
from geocr.methods.secr.model.specification import Specification
from geocr.methods.secr.options import ModelOptions
from geocr.readers import covariates
from geocr.readers.inputs import Inputs
from geocr.readers.schedule import Timing, interval_lengths
from geocr.spatial.mesh import Shape
from geocr.spelling import option
from geocr.survey.schedule import TimeUnit
from geocr.tools.histories import HistoryOptions
from geocr.tools.inputs import CaptureOptions
from geocr.tools.options import Length, NamedSource, Option, Source

# secr-open takes only those of SECR's options that it honours, each with SECR's own help and checks.
_SECR = ModelOptions.model_fields


def _intervals(value: Any) -> str | None:
    """Python callers may give a number, or a list of them."""
    if value is None:
        return None
    text = str(value) if isinstance(value, str | int | float) else ",".join(map(str, value))
    interval_lengths(text)
    return text


def _movement(value: Any) -> Any:
    return {"STATIC": "static"}.get(value.upper(), value.upper()) if isinstance(value, str) else value


class TimeOptions(CaptureOptions):
    intervals: Annotated[
        str | None,
        BeforeValidator(_intervals),
        Option("Years between sessions, as 1,1,2 or one for all. By default, from their dates or names."),
    ] = None
    time_unit: Annotated[
        TimeUnit | None,
        Option(
            "The time that rates and intervals are for. By default a year, unless the study is shorter.", advanced=True
        ),
    ] = None
    fix: Annotated[
        tuple[str, ...], Option("Hold a parameter at a known value, such as phi=0.8 or lambda=1.", advanced=True)
    ] = ()

    @property
    def timing(self) -> Timing:
        return Timing(self.intervals, self.time_unit)


class SurvivalOptions(TimeOptions, HistoryOptions):
    type: Annotated[
        Literal["cjs", "js"],
        BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value),
        Option("cjs: survival of marked animals. js: also recruitment, growth and numbers."),
    ] = "cjs"
    model: Annotated[
        tuple[str, ...],
        Option(
            "A formula for phi, p or lambda, such as phi~session or p~sex. Terms: session, Session (a trend), tsm "
            "(time since marking), effort, and any column of the animals or sessions."
        ),
    ] = ()
    likelihood: Annotated[
        Literal["full", "conditional"], Option("For js: conditional gives the rates, and no numbers.", advanced=True)
    ] = "full"
    c_hat: Annotated[
        float,
        Option("Multiply variances by this, for overdispersion. The goodness-of-fit test suggests it.", advanced=True),
        Field(ge=1, le=100),
    ] = 1.0

    def specification(self) -> Survival:
        return Survival.parse(self.type == "js", self.likelihood == "full", self.model, self.fix)


class OpenOptions(TimeOptions):
    traps: Annotated[
        Source | None,
        Option(
            "Trap locations: points, or a table with trap, x and y; and session, if they moved.", accepts="point table"
        ),
    ] = None
    detector: Annotated[
        Literal["proximity", "count", "multi"],
        Option(
            "proximity: cameras and hair snags, seen or not on each occasion. count: every visit counts. multi: traps "
            "or nets that hold the animal, even if they hold only one."
        ),
    ] = "proximity"
    movement: Annotated[
        MovementName,
        BeforeValidator(_movement),
        Option("How centres move between sessions. static: not at all. BVN: normally. BVE: with more long moves."),
    ] = "static"
    detectfn: Annotated[
        Literal["HN", "EX", "HR", "HHN", "HEX", "HHR"],
        BeforeValidator(lambda value: value.upper() if isinstance(value, str) else value),
        Option("Detection function: half-normal, exponential or hazard-rate; a leading H makes it a hazard."),
    ] = "HN"
    shape: Annotated[Shape, _SECR["shape"]] = "buffer"
    buffer: Annotated[Length | None, _SECR["buffer"]] = None
    spacing: Annotated[Length | None, _SECR["spacing"]] = None
    pixel: Annotated[
        Length | None, Option("Cell size of the rasters. By default the mesh's.", advanced=True), Field(gt=0)
    ] = None
    covariate: Annotated[tuple[NamedSource, ...], _SECR["covariate"]] = ()
    model: Annotated[
        tuple[str, ...],
        Option(
            "A formula for phi, lambda or move_a, such as phi~sex or lambda~session; or as in secr, for D, g0 or "
            "lambda0, sigma or z."
        ),
    ] = ()
    classes: Annotated[str | None, _SECR["classes"]] = None
    likelihood: Annotated[
        Literal["full", "conditional"],
        Option("conditional allows numeric animal covariates, but no model for density.", advanced=True),
    ] = "full"

    @model_validator(mode="after")
    def _buffer_needs_a_shape(self) -> Self:
        if self.shape == "habitat" and self.buffer is not None:
            raise ValueError(f"{option('shape', 'habitat')} takes the whole habitat. Leave out {option('buffer')}.")
        return self

    @property
    def recording(self) -> Detector:
        return DETECTORS[self.detector]

    def specification(self) -> Spatial:
        within = Specification(self.recording, self.detectfn, classes=self.classes, likelihood=self.likelihood)
        return Spatial.parse(within, self.movement, self.model, self.fix)

    def ground(self, inputs: Inputs) -> Ground:
        found = covariates.read_covariates(self.covariate, inputs)
        lattice = covariates.read_lattice(found, inputs)
        return Ground(self.shape, self.buffer, self.spacing, inputs.habitat(), found, lattice)
