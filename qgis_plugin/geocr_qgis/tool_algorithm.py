"""Any of the engine's tools as a Processing algorithm, built from its description."""

from __future__ import annotations

import json
import os
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import qgis.utils
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingParameterFolderDestination,
    QgsProcessingUtils,
)

from . import bundle, fields, form, help_page, loading, outputs, settings
from .algorithm import Algorithm
from .engine import client, warm
from .engine.home import INSTALL_HINT
from .engine.processes import EngineError
from .feedback import RunListener, in_main_thread, plain_failures
from .replacing import Replacement
from .request import Request
from .summary import Summary, list_report, title_of


class ToolAlgorithm(Algorithm):
    def createInstance(self) -> ToolAlgorithm:
        return ToolAlgorithm(self.entry)

    def shortHelpString(self) -> str:
        return help_page.tool_help(self.entry)

    def helpUrl(self) -> str:
        return help_page.url(f"form-{self.name()}")

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        try:
            from .dialog import ToolDialog
        except ImportError:
            # Processing's dialog is not public, and a later QGIS may move it. Its own form still works.
            return None
        with suppress(EngineError):  # It does its imports while the form is being filled in.
            warm.start(settings.engine_python(), os.environ, self.name())
        return ToolDialog(self, parent)

    def initAlgorithm(self, config: Any = None) -> None:
        for field in fields.of(self.entry):
            self.addParameter(form.parameter(field))
            if field["name"] == "crs":  # The CRS widget cannot say "local".
                self.addParameter(
                    form.tick_box(form.LOCAL_CRS, "CRS local: plain metres, with no place on Earth", False)
                )
        self.addParameter(form.tick_box("LOAD", "Add the results to the project", True))
        self.addParameter(form.tick_box("OVERWRITE", "Overwrite an earlier result in the folder", False))
        self.addParameter(QgsProcessingParameterFolderDestination("OUT", "Results folder", "TEMPORARY_OUTPUT"))
        for output in outputs.definitions(self.entry):
            self.addOutput(output)

    def validateInputCrs(self, parameters: dict[str, Any], context: QgsProcessingContext) -> bool:
        return True  # The engine reprojects every input.

    def checkParameterValues(self, parameters: dict[str, Any], context: QgsProcessingContext) -> tuple[bool, str]:
        """Values are the engine's to judge: it reads files that QGIS cannot open, and it explains its refusals."""
        try:
            settings.engine_python()
        except EngineError as error:
            return False, str(error)
        return True, ""

    def preprocessParameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Ticked choices by name, which is how the form can take them back from the history."""
        named = {
            fields.key(field): [form.choice_named(field, str(item)) for item in parameters[fields.key(field)]]
            for field in fields.of(self.entry)
            if field["choices"] and isinstance(parameters.get(fields.key(field)), list)
        }
        return {**parameters, **named}

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        self._folder = Path(self.parameterAsFileOutput(parameters, "OUT", context)).expanduser().absolute()
        self._overwrite = self.parameterAsBoolean(parameters, "OVERWRITE", context)
        self._load = self.parameterAsBoolean(parameters, "LOAD", context)
        self._listener = RunListener(feedback)
        with plain_failures():
            self._python = settings.engine_python()
            self._remedy = settings.PYTHON_REMEDY if settings.chosen_python() else f"{INSTALL_HINT}."
            self._request = Request(self.entry, self, parameters, context, self._listener)
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        try:
            with plain_failures(), tempfile.TemporaryDirectory(dir=QgsProcessingUtils.tempFolder()) as scratch:
                self._run_engine(Path(scratch), context)
                self._result = json.loads((self._folder / "result.json").read_text(encoding="utf-8"))
        except Exception:
            Summary.of({}, self._request.folded, self._listener.warnings).say(feedback)
            raise
        self._summary = Summary.of(self._result, self._request.folded, self._listener.warnings)
        self._summary.say(feedback)
        found = outputs.values(self.entry, self._folder, self._result)
        if type(feedback).__name__ == "BatchFeedback":
            del found["REPORT"]  # QGIS 3.22's batch dialog fails, and stays locked, when it lists an HTML output.
        return found

    def _run_engine(self, scratch: Path, context: QgsProcessingContext) -> None:
        client.check_version(self._python, bundle.version(), os.environ, self._listener, self._remedy)
        extra = [f"--out={self._folder}", "--json", *(["--overwrite"] if self._overwrite else [])]
        arguments = self._request.arguments(scratch, extra, context)
        with Replacement(context.project(), self._folder, scratch / "release") as replacement:
            self._listener.poll = replacement.poll
            own = {
                # The engine keeps a copy of these inputs with the result, so that its analysis.toml can be run again.
                "GEOCR_TEMPORARY_INPUTS": str(scratch),
                "GEOCR_LABELS": json.dumps(self._request.labels),
                "GEOCR_RELEASE_REQUEST": str(replacement.request),
            }
            client.run_tool(self._python, arguments, os.environ, own, self._listener)

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        title = title_of(self.displayName(), self._folder)
        if self._load and context.project():
            loading.load_on_completion(context, self._folder, self._result, title, self._summary)
        if qgis.utils.iface:
            in_main_thread(partial(list_report, self._folder / "report.html", title))
        self._summary.attach(feedback)
        return {}
