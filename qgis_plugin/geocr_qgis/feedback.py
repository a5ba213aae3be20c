"""Show the engine's progress, warnings and failures in Processing's own way."""

from __future__ import annotations

from contextlib import contextmanager
from typing import Any, Callable, Iterator

from qgis.core import QgsProcessingException, QgsProcessingFeedback
from qgis.PyQt.QtCore import QCoreApplication, QObject, QThread, pyqtSignal, pyqtSlot

from . import bundle
from .engine.processes import Cancelled, EngineError
from .fields import in_toolbox_words


def on_main_thread() -> bool:
    return QThread.currentThread() == QCoreApplication.instance().thread()


class _MainThread(QObject):
    """Made when the plugin loads, so it lives in the main thread."""

    asked = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.asked.connect(self._call)

    @pyqtSlot(object)
    def _call(self, function: Callable[[], Any]) -> None:
        function()


_MAIN_THREAD = _MainThread()


def in_main_thread(function: Callable[[], Any]) -> None:
    """Call it now if this is the main thread, and else as soon as that is free. A model runs its steps in another."""
    _MAIN_THREAD.asked.emit(function)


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


class RunListener(FeedbackListener):
    """Holds warnings back, to follow what was read and the estimate. `poll` is called while the engine runs."""

    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        super().__init__(feedback)
        self.warnings: list[str] = []
        self.poll: Callable[[], None] = lambda: None

    def warning(self, text: str) -> None:
        self.warnings.append(text)

    def cancelled(self) -> bool:
        self.poll()
        return super().cancelled()


@contextmanager
def plain_failures() -> Iterator[None]:
    """Processing shows its own exception as a message, and any other with a traceback."""
    try:
        yield
    except Cancelled:
        raise QgsProcessingException("Cancelled.") from None
    except (EngineError, OSError) as error:
        raise QgsProcessingException(in_toolbox_words(str(error), bundle.tools())) from None
