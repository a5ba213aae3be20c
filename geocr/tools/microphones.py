"""The options of every tool that takes microphones."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from geocr.spelling import option
from geocr.tools.inputs import CaptureOptions
from geocr.tools.options import Duration, Option
from geocr.units import SECONDS, parse_duration

_RATE = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(?:/|per )\s*(s|min|h|d)\s*")


def _rate(value: Any) -> str:
    if not (match := _RATE.fullmatch(str(value).lower())) or not float(match[1]):
        raise ValueError("write a number of calls and a unit of time (s, min, h, d), such as 2.5/min")
    return f"{match[1]}/{match[2]}"


class SignalOptions(CaptureOptions):
    threshold: Annotated[
        float | None, Option("For microphones: the weakest signal at which every call is picked up.")
    ] = None
    duration: Annotated[Duration | None, Option("For microphones: the length of each recording, such as 5min.")] = None

    @model_validator(mode="after")
    def _lasts(self) -> Self:
        if self.duration is not None and parse_duration(self.duration) <= 0:
            raise ValueError(f"{option('duration')} must be above 0.")
        return self


class CallRateOptions(SignalOptions):
    call_rate: Annotated[
        Annotated[str, BeforeValidator(_rate)] | None,
        Option("For microphones: how often one animal calls, such as 2.5/min. It turns calls into animals."),
    ] = None
    call_rate_se: Annotated[float | None, Option("The call rate's standard error, in the same unit."), Field(ge=0)] = (
        None
    )

    @model_validator(mode="after")
    def _rate_has_its_se(self) -> Self:
        if (self.call_rate is None) != (self.call_rate_se is None):
            raise ValueError(
                f"{option('call_rate')} and {option('call_rate_se')} go together. Give both; an SE of 0 takes the rate "
                "as exact."
            )
        return self

    @property
    def calls_per_minute(self) -> tuple[float, float] | None:
        """The rate and its SE."""
        if self.call_rate is None or self.call_rate_se is None:
            return None
        number, _, unit = self.call_rate.partition("/")
        return float(number) * 60 / SECONDS[unit], self.call_rate_se * 60 / SECONDS[unit]
