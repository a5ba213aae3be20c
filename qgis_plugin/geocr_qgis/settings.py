"""What the user's QGIS profile says about the engine: which interpreter to run, and how to reach the network."""

from __future__ import annotations

import os
from pathlib import Path

from qgis.core import QgsApplication, QgsNetworkAccessManager, QgsSettings
from qgis.PyQt.QtNetwork import QNetworkProxy

from . import bundle
from .engine.home import Home
from .engine.proxy import proxy_variables

PYTHON_SETTING = "GEOCR_PYTHON"
PYTHON_REMEDY = (
    "Install the plugin's own wheel there, or clear GEOCR_PYTHON and the interpreter in Settings > Options > "
    "Processing > Providers > geocr to use the private engine."
)


def profile_folder() -> Path:
    """Outside the plugin's own folder, which QGIS deletes at each upgrade."""
    return Path(QgsApplication.qgisSettingsDirPath()).absolute() / "geocr"


def home() -> Home:
    return Home(profile_folder() / "engine")


def chosen_python() -> Path | None:
    """An interpreter that the user named, in the environment or else in the provider's setting."""
    text = os.environ.get(PYTHON_SETTING) or QgsSettings().value(f"Processing/Configuration/{PYTHON_SETTING}", "", str)
    text = text.strip().strip('"')
    return Path(text).expanduser() if text else None


def engine_python() -> Path:
    """Raises `EngineError`, saying what to do, when there is no engine for this version of the plugin."""
    return chosen_python() or home().python(bundle.wheel())


def network_environment() -> dict[str, str]:
    """The environment with QGIS's proxy. When QGIS leaves the choice to the system, pip asks the system too."""
    manager = QgsNetworkAccessManager.instance()
    manager.setupDefaultProxyAndCache()
    proxy = manager.fallbackProxy()
    if not proxy.hostName():
        return dict(os.environ)
    scheme = "socks5h" if proxy.type() == QNetworkProxy.ProxyType.Socks5Proxy else "http"
    variables = proxy_variables(
        scheme, proxy.hostName(), proxy.port(), proxy.user(), proxy.password(), manager.noProxyList()
    )
    return {**os.environ, **variables}


def trusted_authorities() -> str:
    return bytes(QgsApplication.authManager().trustedCaCertsPemText()).decode("ascii")
