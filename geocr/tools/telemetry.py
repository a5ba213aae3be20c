"""The options of every tool that takes collars' fixes."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator

from geocr.errors import InputError
from geocr.spelling import option
from geocr.tools.inputs import CaptureOptions
from geocr.tools.options import Duration, Option, Source
from geocr.units import parse_duration

if TYPE_CHECKING:
    from geocr.readers.captures.parts import Telemetry


def _zero(value: Any) -> Any:
    return "0s" if str(value).strip() == "0" else value


class FixOptions(CaptureOptions):
    joins: ClassVar[frozenset[str]] = CaptureOptions.joins | {"telemetry"}

    telemetry: Annotated[
        Source | None,
        Option("Collars' fixes: points with animal and a timestamp, or a Movebank export.", accepts="point table"),
    ] = None
    thin: Annotated[
        Duration | None,
        BeforeValidator(_zero),
        Option(
            "Least time between the fixes used, such as 12h; 0 keeps all. By default, enough to make them independent.",
            advanced=True,
        ),
    ] = None

    def telemetry_settings(self, **more: Any) -> "Telemetry | None":
        from geocr.readers.captures.parts import Telemetry

        thin = None if self.thin is None else parse_duration(self.thin)
        if thin is not None and thin < 0:
            raise InputError(f"{option('thin')} cannot be negative.")
        return replace(Telemetry(asked=self.telemetry is not None or thin is not None, thin=thin), **more)


class TelemetryOptions(FixOptions):
    telemetry_type: Annotated[
        Literal["dependent", "independent", "concurrent"] | None,
        Option(
            "dependent (the default): the collared animals were caught in this survey. independent: they are not "
            "matched to it. concurrent: they wore collars throughout, and the traps may or may not have detected them."
        ),
    ] = None

    def telemetry_settings(self, **more: Any) -> "Telemetry | None":
        stated = {"type": self.telemetry_type, "asked": True} if self.telemetry_type else {}
        return super().telemetry_settings(**stated, **more)
