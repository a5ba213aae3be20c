"""The Processing provider: one algorithm for each of the engine's tools, and one that installs the engine."""

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import bundle
from .engine import warm
from .install_algorithm import InstallAlgorithm
from .settings import LAB_SETTING, PYTHON_SETTING
from .tool_algorithm import ToolAlgorithm

_SETTINGS = {
    PYTHON_SETTING: ("Python interpreter that has the engine (blank for the private one)", Setting.FILE),
    LAB_SETTING: ("Shared folder that holds a lab's engine (blank for your own)", Setting.FOLDER),
}


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geocr"

    def name(self) -> str:
        return "geocr"

    def longName(self) -> str:
        return "geocr: wildlife density and abundance"

    def versionInfo(self) -> str:
        return bundle.version()

    def icon(self) -> QIcon:
        return QIcon(str(bundle.ICON))

    def svgIconPath(self) -> str:
        return str(bundle.ICON)

    def load(self) -> bool:
        ProcessingConfig.setGroupIcon(self.name(), self.icon())
        for name, (label, kind) in _SETTINGS.items():
            setting = Setting(self.name(), name, label, "", valuetype=kind)
            setting.read()
            ProcessingConfig.addSetting(setting)
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        warm.close()
        for name in _SETTINGS:
            ProcessingConfig.settings.pop(name, None)

    def loadAlgorithms(self) -> None:
        for tool in bundle.tools():
            self.addAlgorithm(ToolAlgorithm(tool))
        self.addAlgorithm(InstallAlgorithm())
