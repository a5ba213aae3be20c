"""Installing the engine, as an algorithm: so it runs in the background, can be cancelled, and works in qgis_process."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingParameterFile,
)
from qgis.PyQt.QtCore import QLockFile

from . import bundle, settings
from .algorithm import Algorithm
from .engine.install import Installer
from .engine.processes import EngineError
from .engine.pythons import candidates
from .feedback import FeedbackListener, plain_failures

EXPLANATION = (
    "geocr calculates in a private Python environment inside your QGIS profile. Installing it downloads about 200 MB "
    "of scientific libraries and takes about 800 MB of disk. QGIS's own Python is not changed, and it is safe to "
    "cancel and start again."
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
        return f"{EXPLANATION}\nWithout internet, choose a folder of wheels that pip download filled elsewhere."

    def flags(self) -> Any:
        return (super().flags() | QgsProcessingAlgorithm.Flag.FlagHideFromModeler) & ~(
            QgsProcessingAlgorithm.Flag.FlagSupportsBatch
        )

    def initAlgorithm(self, config: Any = None) -> None:
        folder = QgsProcessingParameterFile.Behavior.Folder
        self.addParameter(
            QgsProcessingParameterFile("WHEELS", "Folder of wheels, to install without internet", folder, optional=True)
        )
        self.addOutput(QgsProcessingOutputFile("PYTHON", "The engine's interpreter"))

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        self._environ = settings.network_environment()
        self._authorities = settings.trusted_authorities()
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        wheels = self.parameterAsFile(parameters, "WHEELS", context)
        home, listener = settings.home(), FeedbackListener(feedback)
        installer = Installer(
            home, bundle.wheel(), self._environ, listener, Path(wheels) if wheels else None, self._authorities
        )
        with plain_failures():
            home.folder.mkdir(parents=True, exist_ok=True)
            lock = QLockFile(str(home.folder / "install.lock"))
            lock.setStaleLockTime(0)  # A lock is stale only when its process has gone.
            if not lock.tryLock(0):
                busy = lock.error() == QLockFile.LockError.LockFailedError
                raise EngineError(
                    "The engine is already being installed." if busy else f"{home.folder} cannot be written to."
                )
            try:
                python = installer.install(candidates(self._environ))
            finally:
                lock.unlock()
        listener.progress("The engine is ready", 1)
        if chosen := settings.chosen_python():
            listener.warning(f"Tools will still run in {chosen}, which GEOCR_PYTHON or the provider's setting names.")
        return {"PYTHON": str(python)}
