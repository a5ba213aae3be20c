"""What a user does in the QGIS window. This folder runs inside QGIS's own Python."""

import os
import time
from pathlib import Path

import processing
import qgis.utils
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtWidgets import QTextEdit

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
    """The ids of QGIS's own child processes that run a geocr tool."""
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            parent = int((folder / "stat").read_text().rpartition(")")[2].split()[1])
            if parent == os.getpid() and b"-m\0geocr\0" in (folder / "cmdline").read_bytes():
                found.append(int(folder.name))
        except OSError:
            continue
    return found


class Run:
    """Fill in an algorithm's dialog and press Run."""

    def __init__(self, algorithm, **parameters):
        self.dialog = processing.createAlgorithmDialog(algorithm, parameters)
        self._ends = []
        self.dialog.algorithmFinished.connect(lambda succeeded, results: self._ends.append((succeeded, results)))
        self.dialog.show()
        self.dialog.runButton().click()
        assert "starting" in log_of(self.dialog), [item.text() for item in self.dialog.messageBar().items()]

    def wait(self):
        wait_for(lambda: self._ends)
        self.succeeded, self.results = self._ends[0]
        self.log = log_of(self.dialog)
        self.dialog.close()
        return self
