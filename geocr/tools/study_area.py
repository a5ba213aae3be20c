"""What the tools share that count every animal on some ground: `plots` and `nearest`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from geocr.outputs import Outputs
from geocr.readers.account import with_account
from geocr.tools.inputs import InputOptions
from geocr.tools.options import Area, Option, Source

if TYPE_CHECKING:
    from geocr.readers.inputs import Inputs
    from geocr.stats.resampling import AreaFit


class StudyAreaOptions(InputOptions):
    region: Annotated[Source | None, Option("The study area, or its strata.", accepts="polygon")] = None
    study_area: Annotated[Area | None, Option("Size of the study area if there is no region, such as 188ha.")] = None
    species: Annotated[tuple[str, ...], Option("Use only the observations of this species.")] = ()
    bootstrap: Annotated[
        int, Option("Replicates for a bootstrap interval.", advanced=True), Field(ge=99, le=1_000_000)
    ] = 4999


def recorded(outputs: Outputs, fit: AreaFit, inputs: Inputs, **facts: float) -> Outputs:
    """The outputs with their warnings, inputs and facts of the fit."""
    outputs.fit = {"converged": True, "interval": fit.interval, **facts}
    outputs.warnings = fit.warnings
    return with_account(outputs, inputs)
