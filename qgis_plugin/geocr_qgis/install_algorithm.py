"""Installing the engine, as an algorithm: so it runs in the background, can be cancelled, and works in qgis_process."""

from __future__ import annotations

import os
import sys
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Iterator

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingParameterFile,
)
from qgis.PyQt.QtCore import QLockFile

from . import bundle, help_page, network, settings
from .algorithm import Algorithm
from .engine import warm
from .engine.home import Home
from .engine.index import configured_index
from .engine.install import Installer
from .engine.processes import EngineError
from .engine.pythons import candidates
from .feedback import FeedbackListener, plain_failures

EXPLANATION = (
    "geocr calculates in a private Python environment on this computer. Installing it downloads Python and scientific "
    "libraries, about 250 MB, and needs about 1 GB of free disk. An earlier engine is upgraded. QGIS's own Python is "
    "not changed, and it is safe to cancel and start again."
)
_ENTRY = {
    "name": "install-engine",
    "title": "Install engine",
    "group": "Setup",
    "summary": "Build the private environment in which geocr calculates.",
}


class InstallAlgorithm(Algorithm):
    def __init__(self) -> None:
        super().__init__(_ENTRY)

    def createInstance(self) -> InstallAlgorithm:
        return InstallAlgorithm()

    def shortHelpString(self) -> str:
        return (
            f"{EXPLANATION}\nWithout internet, choose a folder of wheels that pip download filled elsewhere.\n"
            f"For one copy that serves a whole lab, choose a folder that everyone can read, and name it in each "
            f"user's {settings.LAB_SETTING}."
        )

    def helpUrl(self) -> str:
        return help_page.url("qgis-install")

    def flags(self) -> Any:
        # Not hidden from the modeler: qgis_process would then call it deprecated.
        return super().flags() & ~QgsProcessingAlgorithm.Flag.FlagSupportsBatch

    def initAlgorithm(self, config: Any = None) -> None:
        folder = QgsProcessingParameterFile.Behavior.Folder
        self.addParameter(
            QgsProcessingParameterFile("WHEELS", "Folder of wheels, to install without internet", folder, optional=True)
        )
        self.addParameter(
            QgsProcessingParameterFile("LAB_FOLDER", "Shared folder, to install for a whole lab", folder, optional=True)
        )
        self.addOutput(QgsProcessingOutputFile("PYTHON", "The engine's interpreter"))

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        self._index = configured_index(sys.platform, os.environ, bundle.default_index())
        self._environ = network.environment(None if parameters.get("WHEELS") else self._index)
        self._authorities = network.trusted_authorities()
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        wheels, lab = (self.parameterAsFile(parameters, name, context) for name in ("WHEELS", "LAB_FOLDER"))
        home, listener = Home.for_lab(Path(lab)) if lab else settings.home(), FeedbackListener(feedback)
        former, chosen = settings.former_home(), settings.chosen_python()
        keep_former = lab or (chosen and former.folder in chosen.parents)
        installer = Installer(
            home,
            bundle.wheel(),
            self._environ,
            listener,
            wheels=Path(wheels) if wheels else None,
            index=self._index,
            download=lambda address: network.download(address, listener.cancelled),
            authorities=self._authorities,
            former=None if keep_former else former,
        )
        warm.close()  # Windows would not let its environment be cleared away.
        with plain_failures(), _locked(home.folder):
            python = installer.install(candidates(self._environ))
        listener.progress("The engine is ready", 1)
        listener.note(f"The engine is in {home.folder}.")
        if chosen:
            listener.warning(f"Tools will still run in {chosen}, which GEOCR_PYTHON or the provider's setting names.")
        if lab and settings.lab_home() != home:
            listener.warning(f"To use it, set {settings.LAB_SETTING} to {home.folder.parent} for each user.")
        return {"PYTHON": str(python)}


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    unwritable = EngineError(f"{folder} cannot be written to. Ask this computer's administrator to install the engine.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        raise unwritable from None
    lock = QLockFile(str(folder / "install.lock"))
    lock.setStaleLockTime(0)  # A lock is stale only when its process has gone.
    if not lock.tryLock(0):
        busy = lock.error() == QLockFile.LockError.LockFailedError
        raise EngineError("The engine is already being installed.") if busy else unwritable
    try:
        yield
    finally:
        lock.unlock()
