"""Where the engine is, by the user's QGIS profile and environment."""

from __future__ import annotations

import os
from pathlib import Path

from qgis.core import QgsApplication, QgsSettings
from qgis.PyQt.QtCore import QStandardPaths

from . import bundle
from .engine.home import Home, find_engine

PYTHON_SETTING = "GEOCR_PYTHON"
LAB_SETTING = "GEOCR_LAB_FOLDER"
PYTHON_REMEDY = (
    "Install the plugin's own wheel there, or clear GEOCR_PYTHON and the interpreter in Settings > Options > "
    "Processing > Providers > geocr to use the private engine."
)


def profile_folder() -> Path:
    """Outside the plugin's own folder, which QGIS deletes at each upgrade."""
    return Path(QgsApplication.qgisSettingsDirPath()).absolute() / "geocr"


def home() -> Home:
    """In local application data, since a Windows profile may be copied over the network at each sign-in."""
    local = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    return Home(Path(local, "geocr", "engine"))


def former_home() -> Home:
    """Where earlier versions of the plugin put the engine."""
    return Home(profile_folder() / "engine")


def lab_home() -> Home | None:
    folder = _named_path(LAB_SETTING)
    return Home.for_lab(folder) if folder else None


def chosen_python() -> Path | None:
    return _named_path(PYTHON_SETTING)


def _named_path(name: str) -> Path | None:
    """From the environment, or else from the provider's setting."""
    text = os.environ.get(name) or QgsSettings().value(f"Processing/Configuration/{name}", "", str)
    text = text.strip().strip('"')
    return Path(text).expanduser() if text else None


def engine_python() -> Path:
    """Raises `EngineError`, saying what to do, when there is no engine for this version of the plugin."""
    return chosen_python() or find_engine(bundle.wheel(), home(), lab_home(), former_home())
