"""The options of the state space and the model, shared by `mesh`, `secr` and `secr-bayes`."""

from typing import Annotated, Any, Literal, Self

import shapely
from pydantic import BeforeValidator, Field, model_validator

from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.detection_functions import DetectionName
from geocr.methods.secr.model.detectors import DETECTORS, Detector, DetectorName
from geocr.methods.secr.model.specification import Specification, parse_models
from geocr.readers import covariates
from geocr.readers.inputs import Inputs
from geocr.spatial.mesh import Shape
from geocr.spelling import option
from geocr.tools.inputs import CaptureOptions
from geocr.tools.method import Setting
from geocr.tools.options import Length, NamedSource, Option

_UPPER_CASE = BeforeValidator(lambda value: value.upper() if isinstance(value, str) else value)


class MeshOptions(CaptureOptions):
    detector: Annotated[
        DetectorName,
        Option(
            "proximity: cameras and hair snags, seen or not on each occasion. count: every visit counts. multi: traps "
            "or nets that hold the animal. single: traps that hold only one."
        ),
    ] = "proximity"
    detectfn: Annotated[
        DetectionName,
        _UPPER_CASE,
        Option("Detection function: half-normal, exponential or hazard-rate; a leading H makes it a hazard."),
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
    covariate: Annotated[tuple[NamedSource, ...], Option(covariates.HELP, accepts="raster polygon line point")] = ()

    @model_validator(mode="after")
    def _buffer_needs_a_shape(self) -> Self:
        if self.shape == "habitat" and self.buffer is not None:
            raise ValueError(
                f"{option('shape', 'habitat')} takes the whole habitat, so it has no {option('buffer')}. Leave one of "
                "them out."
            )
        return self

    @property
    def recording(self) -> Detector:
        return DETECTORS[self.detector]

    def ground(self, inputs: Inputs) -> Ground:
        found = covariates.read_covariates(self.covariate, inputs)
        return Ground(
            self.shape, self.buffer, self.spacing, inputs.habitat(), found, covariates.read_lattice(found, inputs)
        )

    def in_study(self, setting: Setting) -> tuple[Ground, dict[str, shapely.Geometry]]:
        """The ground and the regions of a simulated survey."""
        regions = {} if setting.region is None else {"region": setting.region}
        return Ground(self.shape, self.buffer, self.spacing, setting.habitat), regions


class ModelOptions(MeshOptions):
    model: Annotated[
        tuple[str, ...],
        Option(
            "A formula for D, g0 or lambda0, sigma or z, such as g0~bk or D~forest. Terms: t, T, b, B, bk, h2, "
            "session, Session, x, y, s(x,y) and any column or covariate."
        ),
    ] = ()
    classes: Annotated[
        str | None,
        Option(
            "A column of the captures, such as sex, whose classes may be unknown for some animals.", field_of="captures"
        ),
    ] = None

    def specification(self, **more: Any) -> Specification:
        return Specification(self.recording, self.detectfn, parse_models(self.model), self.classes, **more)


def check_formulas(options: ModelOptions, setting: Setting) -> None:
    options.specification()


class SecrOptions(ModelOptions):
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

    def specification(self, **more: Any) -> Specification:
        return super().specification(likelihood=self.likelihood, distribution=self.distribution, **more)
