"""The Processing provider: one algorithm for each of the engine's tools, and one that installs the engine."""

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import bundle
from .install_algorithm import InstallAlgorithm
from .settings import PYTHON_SETTING
from .tool_algorithm import ToolAlgorithm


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
        label = "Python interpreter that has the engine (blank for the private one)"
        setting = Setting(self.name(), PYTHON_SETTING, label, "", valuetype=Setting.FILE)
        setting.read()
        ProcessingConfig.setGroupIcon(self.name(), self.icon())
        ProcessingConfig.addSetting(setting)
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.settings.pop(PYTHON_SETTING, None)

    def loadAlgorithms(self) -> None:
        for tool in bundle.tools():
            self.addAlgorithm(ToolAlgorithm(tool))
        self.addAlgorithm(InstallAlgorithm())
