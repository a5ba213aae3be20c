"""What QGIS loads: the provider and, on the desktop, the Plugins > geocr menu."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication
from qgis.gui import QgsGui
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from . import bundle, settings
from .engine.processes import EngineError
from .install_dialog import InstallAction
from .layout import open_layout
from .offers import Offer, withdraw_all
from .provider import Provider
from .sample import load_sample_project

_MENU = "geocr"


class Plugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Provider | None = None
        self._actions: list[QAction] = []
        self._install = InstallAction(iface)

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        for text, slot in (
            ("Install engine…", lambda: self._install.trigger()),
            ("Load sample project", lambda: load_sample_project(self._iface)),
            ("Make print layout", lambda: open_layout(self._iface)),
        ):
            action = QAction(QIcon(str(bundle.ICON)), text, self._iface.mainWindow())
            action.triggered.connect(slot)
            self._iface.addPluginToMenu(_MENU, action)
            self._actions.append(action)
        self._offer_engine()

    def unload(self) -> None:
        self._install.cancel()
        withdraw_all()
        for action in self._actions:
            self._iface.removePluginMenu(_MENU, action)
            action.deleteLater()
        self._actions.clear()
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("geocr")
            self._provider = None

    def _offer_engine(self) -> None:
        if problem := _engine_problem():
            offer = Offer(self._iface, problem, "Install engine…", self._actions[0].trigger)
            # It can also be installed from the toolbox, or named in the settings.
            changes = QgsApplication.taskManager().allTasksFinished, QgsGui.instance().optionsChanged
            offer.keep_while(_engine_problem, *changes)


def _engine_problem() -> str:
    try:
        settings.engine_python()
    except EngineError as error:
        return str(error)
    return ""
