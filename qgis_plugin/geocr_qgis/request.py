"""One run's parameter values, gathered from the project and turned into the engine's command line."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext

from . import form, sources
from .engine.client import Listener
from .engine.processes import EngineError


class Request:
    """Made in the main thread, where layers may be touched; `arguments` does the slow copying in the background."""

    def __init__(
        self,
        tool: dict[str, Any],
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        listener: Listener,
    ) -> None:
        self._tool, self._listener = tool, listener
        self._values: dict[str, list[str]] = {}
        self._inputs: list[tuple[str, str, sources.Input]] = []  # The option, the NAME in NAME=PATH, and the input.
        for option in tool["parameters"]:
            if not form.is_source(option):
                key = form.key(option)
                self._add_setting(
                    option, form.texts(option, algorithm.parameterDefinition(key), parameters.get(key), context)
                )
        if "crs" in self._values and algorithm.parameterAsBoolean(parameters, form.LOCAL_CRS, context):
            if self._values["crs"]:
                raise EngineError('A CRS is chosen and "CRS local" is ticked. Clear one of them.')
            self._values["crs"] = ["local"]
        for option in filter(form.is_source, tool["parameters"]):
            takes_layers = algorithm.parameterDefinition(form.key(option)).type() != "file"
            for value in form.given(parameters.get(form.key(option)), context):
                self._add_source(option, value, takes_layers, context)

    def _add_setting(self, option: form.Option, texts: list[str]) -> None:
        """A form cannot leave a default blank, so a default counts as not given, as on the command line."""
        default = option["default"]
        if texts != [form.as_text(item) for item in (default if isinstance(default, list) else [default])]:
            self._values[option["name"]] = texts

    def _add_source(self, option: form.Option, value: Any, takes_layers: bool, context: QgsProcessingContext) -> None:
        if option["kind"] == "named-source":
            words = {word for texts in self._values.values() for word in re.findall(r"\w+", " ".join(texts))}
            self._inputs += [(option["name"], *pair) for pair in sources.resolve_named(value, context, words)]
            return
        self._inputs.append((option["name"], "", sources.resolve(value, context, takes_layers)))
        for name in () if takes_layers else sources.changed_layers(str(value), context):
            self._listener.warning(
                f'{form.title(option)} is read from disk, without the filter or unsaved edits of the layer "{name}". '
                "To use those, choose that layer in its own field."
            )

    def arguments(self, scratch: Path, extra: list[str], context: QgsProcessingContext) -> list[str]:
        values = dict(self._values)
        for option, name, found in self._inputs:
            source, earlier = found.source, values.get(option, [])
            if isinstance(source, sources.Snapshot):
                self._listener.progress(f'Copying the layer "{found.name}"', None)
                path = scratch / f"{option}{len(earlier) + 1 if earlier else ''}.gpkg"
                source.write(path, context, self._listener.cancelled)
                source = str(path)
            values[option] = [*earlier, f"{name}={source}" if name else source]
        self._inputs.clear()  # Snapshots hold files and database connections open.
        return form.command_line(self._tool, values, extra)
