"""One run's parameter values, gathered from the project and turned into the engine's command line."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingParameterDefinition

from . import fields, form, sources
from .engine.client import Listener
from .engine.processes import EngineError


class Request:
    """Made in the main thread, where layers may be touched; `arguments` does the slow copying in the background.

    folded: each field under Advanced that the user has set, with its value.
    labels: how the engine's messages name things, as `geocr.spelling.FormLabel` takes it. Whole after `arguments`.
    """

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
        self._inputs: list[tuple[fields.Field, str, sources.Input]] = []  # With the NAME in NAME=PATH.
        self.folded: list[str] = []
        listed = fields.of(tool)
        for field in listed:
            if not fields.is_source(field):
                key = fields.key(field)
                texts = form.texts(field, algorithm.parameterDefinition(key), parameters.get(key), context)
                self._add_setting(field, texts)
        local = algorithm.parameterDefinition(form.LOCAL_CRS)
        if local and algorithm.parameterAsBoolean(parameters, form.LOCAL_CRS, context):
            if self._values.get("crs"):
                raise EngineError(f"A CRS is chosen and “{local.description()}” is ticked. Clear one of them.")
            self._values["crs"] = ["local"]
            self.folded.append(local.description())
        for field in filter(fields.is_source, listed):
            takes_layers = algorithm.parameterDefinition(fields.key(field)).type() != "file"
            for value in form.given(parameters.get(fields.key(field)), context):
                self._add_source(field, value, takes_layers, context)
        self.labels = _labels(algorithm, listed, {field["name"] for field, _, _ in self._inputs})

    def _add_setting(self, field: fields.Field, texts: list[str]) -> None:
        """A form cannot leave a default blank, so a default counts as not given, as on the command line."""
        default = field["default"]
        if not texts or texts == [form.as_text(item) for item in (default if isinstance(default, list) else [default])]:
            return
        self._note(field, "; ".join(field["choice_labels"].get(text, text) for text in texts))
        if field["sets_column"]:
            self._values.setdefault("column", []).append(f"{field['sets_column']}={texts[0]}")
        else:
            self._values.setdefault(field["name"], []).extend(texts)

    def _add_source(self, field: fields.Field, value: Any, takes_layers: bool, context: QgsProcessingContext) -> None:
        try:
            if field["kind"] == "named-source":
                words = {word for texts in self._values.values() for word in re.findall(r"\w+", " ".join(texts))}
                found = sources.resolve_named(value, context, words)
            else:
                found = [("", sources.resolve(value, context, takes_layers))]
        except EngineError as error:
            raise EngineError(f"“{field['label']}”: {error}") from None
        self._inputs += [(field, *pair) for pair in found]
        self._note(field, found[0][1].name if found[0][1].is_layer else Path(str(value)).name)
        for name in () if takes_layers else sources.changed_layers(str(value), context):
            self._listener.warning(
                f"“{field['label']}” is read from disk, without the filter or unsaved edits of the layer “{name}”. "
                "To use those, choose that layer in its own field."
            )

    def _note(self, field: fields.Field, value: str) -> None:
        if field["advanced"]:
            self.folded.append(field["label"] if value == "True" else f"{field['label']} = {value}")

    def arguments(self, scratch: Path, extra: list[str], context: QgsProcessingContext) -> list[str]:
        values = dict(self._values)
        for field, name, found in self._inputs:
            option = field["name"]
            source, earlier = found.source, values.get(option, [])
            if isinstance(source, sources.Snapshot):
                self._listener.progress(f'Copying the layer "{found.name}"', None)
                path = scratch / f"{option}{len(earlier) + 1 if earlier else ''}.gpkg"
                source.write(path, context, self._listener.cancelled)
                source = str(path)
            if found.is_layer:
                role = option.replace("_", " ").capitalize()
                self.labels[f"source:{source}"] = f"{role} layer “{found.name}”"
            values[option] = [*earlier, f"{name}={source}" if name else source]
        self._inputs.clear()  # Snapshots hold files and database connections open.
        return form.command_line(self._tool, values, extra)


def _labels(algorithm: QgsProcessingAlgorithm, listed: list[fields.Field], given: set[str]) -> dict[str, str]:
    labels = {}
    for definition in algorithm.parameterDefinitions():
        name = "crs=local" if definition.name() == form.LOCAL_CRS else definition.name().lower()
        labels[name] = definition.description()
        if definition.flags() & QgsProcessingParameterDefinition.Flag.FlagAdvanced:
            labels[f"advanced:{definition.description()}"] = ""
    for field in listed:
        labels.update({f"choice:{field['name']}={name}": label for name, label in field["choice_labels"].items()})
        # A drop-down is no remedy while it is empty, as it is when the survey is one file.
        if field["sets_column"] and field["field_of"] in given:
            meaning = field["sets_column"].rpartition(".")[2]
            for name in (meaning, f"{field['field_of']}.{meaning}", *(["timestamp"] if meaning == "occasion" else [])):
                labels[f"column:{name}"] = f"{labels.get(f'column:{name}', '')}\n{field['label']}".strip()
    return labels
