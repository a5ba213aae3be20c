"""Show the engine's progress, warnings and failures in Processing's own way."""

from __future__ import annotations

from contextlib import contextmanager
from typing import Iterator

from qgis.core import QgsProcessingException, QgsProcessingFeedback
from qgis.PyQt.QtCore import QCoreApplication, QThread

from .engine.processes import Cancelled, EngineError


def on_main_thread() -> bool:
    return QThread.currentThread() == QCoreApplication.instance().thread()


class FeedbackListener:
    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        self._feedback = feedback
        self._step = ""

    def progress(self, step: str, fraction: float | None) -> None:
        if step != self._step:
            self._step = step
            self._feedback.setProgressText(step)
        self._feedback.setProgress(100 * (fraction or 0))

    def note(self, text: str) -> None:
        self._feedback.pushInfo(text)

    def warning(self, text: str) -> None:
        self._feedback.pushWarning(text)

    def cancelled(self) -> bool:
        if on_main_thread():
            # Batch mode and the console run algorithms here: keep the window alive, and let Cancel be clicked.
            QCoreApplication.processEvents()
        return bool(self._feedback.isCanceled())


@contextmanager
def plain_failures() -> Iterator[None]:
    """Processing shows its own exception as a message, and any other with a traceback."""
    try:
        yield
    except Cancelled:
        raise QgsProcessingException("Cancelled.") from None
    except (EngineError, OSError) as error:
        raise QgsProcessingException(str(error)) from None
