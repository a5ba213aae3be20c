"""A tool is an options model and one function."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from pydantic import ValidationError

from geocr.errors import InputError
from geocr.outputs import Outputs
from geocr.parallel import one_blas_thread
from geocr.readers.cautions import told_with_errors
from geocr.result import Result
from geocr.spelling import option
from geocr.tools.options import Options
from geocr.tools.parameters import Parameter, parameters_of


@dataclass(frozen=True)
class Tool:
    """description: plain paragraphs for `--help`, the QGIS side panel and the service.
    examples: whole command lines.
    positional: the option that needs no flag.
    rasters: names of the GeoTIFFs it can write, which QGIS offers to a model's next step.
    layers: names of the layers of its `results.gpkg`, likewise.
    numbers: names of its headline estimates, likewise.
    printed: names of the report's tables that the command line shows too.
    """

    name: str
    options: type[Options]
    run: Callable[[Any], Outputs | Result]
    description: str
    examples: tuple[str, ...] = ()
    positional: str | None = "survey"
    rasters: tuple[str, ...] = ()
    layers: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    printed: tuple[str, ...] = ()

    @cached_property
    def parameters(self) -> list[Parameter]:
        return parameters_of(self.options, self.positional)

    def validate(self, values: Mapping[str, Any]) -> Options:
        try:
            return self.options.model_validate(dict(values))
        except ValidationError as error:
            raise InputError("\n".join(self._explain(detail) for detail in error.errors())) from None

    def execute(self, values: Mapping[str, Any]) -> Result:
        options = self.validate(values)
        # The matrices are small. BLAS threads gain nothing on them, and on a busy machine they cost twenty-fold.
        with one_blas_thread(), told_with_errors():
            outputs = self.run(options)
        if isinstance(outputs, Result):
            return outputs
        outputs = replace(outputs, estimates=[row.in_density_unit(options.density_unit) for row in outputs.estimates])
        known = self.parameters
        stored = {parameter.name: getattr(options, parameter.name) for parameter in known if not parameter.local}
        sources = [parameter.name for parameter in known if parameter.is_file]
        return Result(self.name, stored | outputs.resolved, outputs, sources=sources)

    def _explain(self, detail: Any) -> str:
        message = detail["msg"].removeprefix("Value error, ")
        if not detail["loc"]:
            return str(message)
        name = str(detail["loc"][0])
        if detail["type"] == "missing":
            return f"{name.upper() if name == self.positional else option(name)} is required."
        if detail["type"] == "extra_forbidden":
            hints = [f" Did you mean {option(near)}?" for near in get_close_matches(name, self.options.model_fields, 1)]
            return f"{self.name} has no option {option(name)}.{''.join(hints)}"
        return f"{option(name)} cannot be {str(detail['input'])[:80]!r}: {message[0].lower()}{message[1:]}."
