"""The "Install engine" action: ask, install in the background with progress, and say how it ended."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsApplication, QgsProcessingAlgRunnerTask, QgsProcessingContext, QgsProcessingFeedback
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox, QProgressDialog

from .install_algorithm import EXPLANATION

_TITLE = "Install the geocr engine"


class _Feedback(QgsProcessingFeedback):
    step = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.problems: list[str] = []

    def setProgressText(self, text: str) -> None:
        self.step.emit(text)

    def pushWarning(self, warning: str) -> None:
        self.problems.append(warning)

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.problems.append(error)


class InstallAction(QObject):
    def __init__(self, iface: Any) -> None:
        super().__init__()
        self._iface = iface
        self._progress: QProgressDialog | None = None

    def trigger(self) -> None:
        if self._progress is not None:
            self._progress.raise_()
        elif (parameters := self._ask()) is not None:
            self._start(parameters)

    def cancel(self) -> None:
        if self._progress is not None:
            self._feedback.cancel()

    def _ask(self) -> dict[str, str] | None:
        window = self._iface.mainWindow()
        box = QMessageBox(QMessageBox.Icon.Question, _TITLE, EXPLANATION, QMessageBox.StandardButton.Cancel, window)
        download = box.addButton("Download and install", QMessageBox.ButtonRole.AcceptRole)
        offline = box.addButton("Use a folder of wheels…", QMessageBox.ButtonRole.ActionRole)
        box.setDefaultButton(download)
        box.exec()
        if box.clickedButton() == offline and (folder := QFileDialog.getExistingDirectory(window, "Folder of wheels")):
            return {"WHEELS": folder}
        return {} if box.clickedButton() == download else None

    def _start(self, parameters: dict[str, str]) -> None:
        self._feedback, self._context = _Feedback(), QgsProcessingContext()
        self._progress = dialog = QProgressDialog("Starting", "Cancel", 0, 100, self._iface.mainWindow())
        dialog.setWindowTitle(_TITLE)
        dialog.setMinimumWidth(460)
        dialog.setAutoReset(False)
        dialog.canceled.connect(self.cancel)
        dialog.show()
        self._feedback.step.connect(dialog.setLabelText)
        self._feedback.progressChanged.connect(self._advance)
        algorithm = QgsApplication.processingRegistry().algorithmById("geocr:install-engine")
        self._task = QgsProcessingAlgRunnerTask(algorithm, parameters, self._context, self._feedback)
        self._task.executed.connect(self._finish)
        QgsApplication.taskManager().addTask(self._task)

    def _advance(self, percent: float) -> None:
        if self._progress is not None and not self._feedback.isCanceled():
            self._progress.setValue(int(percent))

    def _finish(self, succeeded: bool, _results: dict[str, Any]) -> None:
        if self._progress is not None:
            self._progress.hide()
            self._progress.deleteLater()
            self._progress = None
        bar, problems = self._iface.messageBar(), "\n".join(self._feedback.problems)
        if succeeded:
            text = problems or "The engine is ready. To try it, choose Plugins > geocr > Load sample project."
            bar.pushMessage("geocr", text, Qgis.MessageLevel.Success, 20)
        elif self._feedback.isCanceled():
            bar.pushMessage("geocr", "The installation was cancelled.", Qgis.MessageLevel.Info, 10)
        else:
            advice, _, details = problems.partition("\n\n")
            box = QMessageBox(QMessageBox.Icon.Warning, _TITLE, advice, parent=self._iface.mainWindow())
            box.setDetailedText(details)
            box.exec()
