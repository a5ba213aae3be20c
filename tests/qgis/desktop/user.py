"""What a user does in the QGIS window. This folder runs inside QGIS's own Python."""

import os
import time
from pathlib import Path

import processing
import qgis.utils
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QEvent, QEventLoop, QTimer, QUrl
from qgis.PyQt.QtWidgets import QApplication, QComboBox, QPushButton, QTextEdit

WORK = Path(os.environ["DESKTOP_WORK"])


def wait_for(condition):
    """Keep the window running until something has happened."""
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        loop = QEventLoop()
        QTimer.singleShot(50, loop.quit)
        loop.exec()


def choose_from_menu(text):
    menu = next(action.menu() for action in qgis.utils.iface.pluginMenu().actions() if action.text() == "geocr")
    next(action for action in menu.actions() if action.text() == text).trigger()


def open_sample():
    """The sample's layers, by name."""
    QgsProject.instance().clear()
    choose_from_menu("Load sample project")
    return {layer.name(): layer for layer in QgsProject.instance().mapLayers().values()}


def log_of(dialog):
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()


def engines_running():
    """The ids of QGIS's own child processes that are geocr engines."""
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            parent = int((folder / "stat").read_text().rpartition(")")[2].split()[1])
            if parent == os.getpid() and b"-m\0geocr.cli.engine\0" in (folder / "cmdline").read_bytes():
                found.append(int(folder.name))
        except OSError:
            continue
    return found


def messages(window=qgis.utils.iface):
    return [item.text() for item in window.messageBar().items()]


def press(label, window=qgis.utils.iface):
    """A button in the message bar."""
    buttons = [button for item in window.messageBar().items() for button in item.findChildren(QPushButton)]
    next(button for button in buttons if button.text() == label).click()


def close(window):
    """The scenarios run inside one event, during which Qt would put off deleting it."""
    window.close()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def photograph(widget, name):
    """For docs/images."""
    later = time.monotonic() + 0.3
    wait_for(lambda: time.monotonic() > later and not qgis.utils.iface.mapCanvas().isDrawing())
    widget.grab().save(str(WORK / name))


def open_dialog():
    (dialog,) = (w for w in QApplication.topLevelWidgets() if w.isVisible() and hasattr(w, "runAlgorithm"))
    return dialog


def add_text_layer(path, name, options="geomType=none"):
    """As Layer > Add Delimited Text Layer does."""
    url = QUrl.fromLocalFile(str(path)).toEncoded().data().decode()
    return QgsProject.instance().addMapLayer(QgsVectorLayer(f"{url}?{options}", name, "delimitedtext"))


def drop_down(dialog, label):
    wrappers = dialog.mainWidget().wrappers.values()
    widget = next(w.wrappedWidget() for w in wrappers if w.parameterDefinition().description() == label)
    return widget if isinstance(widget, QComboBox) else widget.findChild(QComboBox)


def choose(dialog, label, text):
    """Pick from a field's list. A layer's entry ends in its CRS."""
    box = drop_down(dialog, label)
    box.setCurrentIndex([box.itemText(row).partition(" [")[0] for row in range(box.count())].index(text))
    box.activated.emit(box.currentIndex())


def fill(dialog, **values):
    for name, value in values.items():
        dialog.mainWidget().wrappers[name].setParameterValue(value, dialog.mainWidget().processing_context)


class Run:
    """Press Run in an open dialog, or fill in a new one first and close it afterwards."""

    def __init__(self, form, **parameters):
        self.dialog = form if hasattr(form, "runAlgorithm") else processing.createAlgorithmDialog(form, parameters)
        self._stays = self.dialog is form
        self._ends = []
        self.dialog.algorithmFinished.connect(lambda succeeded, results: self._ends.append((succeeded, results)))
        self.dialog.show()
        self.dialog.runButton().click()
        assert "starting" in log_of(self.dialog), messages(self.dialog)

    def wait(self):
        wait_for(lambda: self._ends)
        self.succeeded, self.results = self._ends[0]
        self.log = log_of(self.dialog)
        if not self._stays:
            self.dialog.close()
        return self
