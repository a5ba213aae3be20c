"""What a run says when it ends: what was read, the estimate and the warnings. And where its report is listed."""

from __future__ import annotations

import json
import time
from pathlib import Path
from typing import Any, NamedTuple

from processing.core.ProcessingResults import resultsList
from qgis.core import QgsProcessingFeedback
from qgis.PyQt.QtGui import QIcon

from . import bundle
from .fields import in_toolbox_words

_PROPERTY = "geocr/summary"


class Summary(NamedTuple):
    paragraphs: list[str]
    warnings: list[str]

    @classmethod
    def of(cls, result: dict[str, Any], folded: list[str], warnings: list[str]) -> Summary:
        """`result` is result.json, or empty after a failure. `folded` is what was set under Advanced."""
        advanced = f"Set under Advanced: {'; '.join(folded)}." if folded else ""
        paragraphs = [text for text in (result.get("reading"), advanced, result.get("headline")) if text]
        warnings = list(dict.fromkeys([*warnings, *(warning["message"] for warning in result.get("warnings", ()))]))
        return cls(*([in_toolbox_words(text, bundle.tools()) for text in texts] for texts in (paragraphs, warnings)))

    def say(self, feedback: QgsProcessingFeedback) -> None:
        for text in self.paragraphs:
            feedback.pushInfo(f"{text}\n")
        for text in self.warnings:
            feedback.pushWarning(f"{text}\n")

    def attach(self, feedback: QgsProcessingFeedback) -> None:
        """Processing runs a copy of the algorithm, and the feedback is all that the dialog shares with it."""
        feedback.setProperty(_PROPERTY, json.dumps(self))

    @classmethod
    def attached_to(cls, feedback: QgsProcessingFeedback) -> Summary | None:
        text = feedback.property(_PROPERTY)
        return cls(*json.loads(text)) if text else None


def title_of(tool: str, folder: Path) -> str:
    """For a result's group of layers and its report. Processing calls every temporary folder OUT."""
    return tool if folder.name == "OUT" else f"{tool}: {folder.name}"


def list_report(report: Path, title: str) -> None:
    """Put it in the Results Viewer, as Processing does not for a model's steps. Earlier entries for the file go."""
    results = resultsList.getResults()
    results[:] = [entry for entry in results if entry.filename != str(report)]
    resultsList.addResult(icon=QIcon(str(bundle.ICON)), name=title, timestamp=time.localtime(), result=str(report))
