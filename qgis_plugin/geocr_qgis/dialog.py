"""Processing's dialog for a tool, with its choices spelt out and with nothing carried over from another survey."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from processing.gui.AlgorithmDialog import AlgorithmDialog
from qgis.core import (
    Qgis,
    QgsMapLayer,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProject,
)
from qgis.gui import QgsCollapsibleGroupBox
from qgis.PyQt.QtCore import QObject, Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QListView, QPushButton, QScrollArea, QTextEdit, QToolButton

from . import fields, form
from .summary import Summary, list_report, title_of

# These steer the run, and say nothing of the survey.
_KEPT = ("LOAD",)


class _Watcher(QObject):
    leaving = pyqtSignal("QStringList")

    def __init__(self) -> None:
        super().__init__()
        QgsProject.instance().layersWillBeRemoved["QStringList"].connect(self.leaving)


class ToolDialog(AlgorithmDialog):
    def __init__(self, algorithm: Any, parent: Any) -> None:
        # When the form last ran or was filled in for the user: its survey, and the values that belong to that.
        self._survey: dict[str, Any] = {}
        self._settled: dict[str, Any] = {}
        self._fields = {fields.key(field): field for field in fields.of(algorithm.entry)}
        watcher = _Watcher()  # Before the lists of layers are made, so that it hears before they do.
        super().__init__(algorithm, parent=parent)
        self._wrappers = self.mainWidget().wrappers
        self._blank = {name: wrapper.parameterValue() for name, wrapper in self._wrappers.items()}
        self._blank_marks = self._marks()
        self._advanced = self.mainWidget().findChild(QgsCollapsibleGroupBox, "grpAdvanced")
        self._heading = self._advanced.title() if self._advanced else ""
        for name, field in self._fields.items():
            self._reword(self._wrappers[name], field)
        for name, wrapper in self._wrappers.items():
            wrapper.widgetValueHasChanged.connect(partial(self._changed, name))
        watcher.setParent(self)
        watcher.leaving.connect(self._forget_layers)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        if not event.spontaneous():
            QTimer.singleShot(0, self._show_whole_form)

    def _show_whole_form(self) -> None:
        """Grow until the fields are in sight, as far as the screen allows."""
        area, screen = self.mainWidget().findChild(QScrollArea), self.windowHandle().screen().availableGeometry()
        hidden = area.widget().sizeHint().height() - area.viewport().height() if area else 0
        if hidden > 0:
            self.resize(self.width(), max(self.height(), min(self.height() + hidden, screen.height() - 60)))
            self.move(self.x(), max(screen.top(), min(self.y(), screen.bottom() - self.frameGeometry().height())))

    # Words

    def _reword(self, wrapper: Any, field: fields.Field) -> None:
        widget = wrapper.wrappedWidget()
        if field["needed"] and wrapper.wrappedLabel():
            wrapper.wrappedLabel().setText(field["label"])  # Without "[optional]".
        if isinstance(widget, QComboBox) and field["choices"]:
            for row in range(widget.count()):
                widget.setItemText(row, field["choice_labels"].get(widget.itemText(row), widget.itemText(row)))
        elif field["choices"] and (button := widget.findChild(QToolButton)):
            button.clicked.connect(partial(self._reword_list, field))

    def _reword_list(self, field: fields.Field, *_: Any) -> None:
        """Several choices are ticked in a panel, which is made anew at each press of the field's button."""
        for view in self.findChildren(QListView, "mSelectionList"):
            for index in (view.model().index(row, 0) for row in range(view.model().rowCount())):
                choice = form.choice_named(field, str(index.data(Qt.ItemDataRole.UserRole)))
                view.model().setData(index, field["choice_labels"].get(choice, choice))

    # What the form holds

    def _marks(self) -> dict[str, Any]:
        return {name: _mark(wrapper.parameterValue()) for name, wrapper in self._wrappers.items()}

    def _filled(self) -> dict[str, Any]:
        return {name: mark for name, mark in self._marks().items() if mark != self._blank_marks[name]}

    def _label(self, name: str) -> str:
        return self._wrappers[name].parameterDefinition().description()

    def _set(self, values: dict[str, Any]) -> None:
        for name, value in values.items():
            self._wrappers[name].setParameterValue(value, self.mainWidget().processing_context)

    def _folded(self, filled: dict[str, Any]) -> dict[str, Any]:
        advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
        return {name: filled[name] for name in filled if self._wrappers[name].parameterDefinition().flags() & advanced}

    def setParameters(self, parameters: dict[str, Any]) -> None:
        self._survey = {}
        super().setParameters(parameters)
        self._settle(self._filled(), self._filled())
        self._show_what_is_folded()

    def _settle(self, filled: dict[str, Any], settled: dict[str, Any]) -> None:
        self._survey = {name: mark for name, mark in filled.items() if self._fields.get(name, {}).get("is_survey")}
        self._settled = settled

    def _changed(self, name: str, *_: Any) -> None:
        mark = _mark(self._wrappers[name].parameterValue())
        if self._survey and (name in self._survey or name == "SURVEY") and mark != self._survey.get(name):
            self._start_afresh(name)
        self._show_what_is_folded()

    def _start_afresh(self, changed: str) -> None:
        """Other data were chosen. Clear what is left of the last survey, but not what the user has changed since."""
        settled, self._settled, self._survey = self._settled, {}, {}
        stale = [name for name, mark in self._filled().items() if settled.get(name) == mark and name not in _KEPT]
        values = {name: self._wrappers[name].parameterValue() for name in stale}
        self._set({name: self._blank[name] for name in stale})
        self.messageBar().clearWidgets()
        if stale:
            cleared = ", ".join(map(self._label, stale))
            message = self.messageBar().createMessage(
                f"New “{self._label(changed)}”, so these were cleared: {cleared}."
            )
            button = QPushButton("Put back")
            button.clicked.connect(lambda: self._put_back(values))
            message.layout().addWidget(button)
            self.messageBar().pushWidget(message, Qgis.MessageLevel.Info, 0)

    def _put_back(self, values: dict[str, Any]) -> None:
        """They still belong to the last survey, so they go again if the rest of it does."""
        self.messageBar().clearWidgets()
        self._set(values)
        marks = {name: _mark(value) for name, value in values.items()}
        self._settle(marks, marks)

    def _forget_layers(self, ids: list[str]) -> None:
        """When its layer leaves the project, a list of layers moves to a neighbour that nobody chose."""
        gone = [name for name, mark in self._filled().items() if isinstance(mark, str) and mark in ids]
        self._set({name: self._blank[name] for name in gone})

    def _show_what_is_folded(self) -> None:
        names = self._folded(self._filled())
        if self._advanced:
            self._advanced.setTitle(f"{self._heading} ({len(names)} set)" if names else self._heading)
            self._advanced.setToolTip(", ".join(map(self._label, names)))

    # Running

    def runAlgorithm(self) -> None:
        self.messageBar().clearWidgets()
        self.clearLog()
        self._running = self._filled()
        super().runAlgorithm()

    def finish(self, successful: bool, result: Any, context: Any, feedback: Any, *more: Any, **named: Any) -> None:
        summary = Summary.attached_to(feedback) if successful else None
        log = self.findChild(QTextEdit, "txtLog")
        ending = log.document().characterCount() - 1 if log else 0
        self.setExecuted(False)  # It stays so if a layer could not be loaded, which the log then says.
        super().finish(successful, result, context, feedback, *more, **named)
        # After a refusal, another layer is more likely a correction, so what is in sight may stay.
        self._settle(self._running, self._running if successful else {**self._settled, **self._folded(self._running)})
        if not successful and log:  # Processing has gone on to say that layers were loaded and a report made.
            cursor = log.textCursor()
            cursor.setPosition(ending)
            cursor.movePosition(cursor.MoveOperation.End, cursor.MoveMode.KeepAnchor)
            cursor.removeSelectedText()
        elif summary is not None and self.wasExecuted() and result.get("REPORT"):
            report = Path(result["REPORT"])
            list_report(report, title_of(self.algorithm().displayName(), report.parent))
            self.clearLog()  # Of the progress, and of Processing's lists of every parameter and output.
            summary.say(feedback)
            feedback.pushInfo(f"The report is in Processing > Results Viewer, and the files are in {report.parent}")
            QTimer.singleShot(0, self._scroll_to_top)

    def _scroll_to_top(self) -> None:
        if log := self.findChild(QTextEdit, "txtLog"):
            log.verticalScrollBar().setValue(0)


def _mark(value: Any) -> Any:
    """A widget's value in a form that can be compared. A layer is the same layer whatever is selected in it."""
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        return value.source.staticValue()
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        return value.sink.staticValue()
    if isinstance(value, QgsMapLayer):
        return value.id()
    if isinstance(value, (list, tuple)):
        return [_mark(item) for item in value] or None
    return None if form.is_blank(value) else value
