"""The geocr toolbox for QGIS.

It imports only `qgis` and the standard library: scientific wheels crash inside QGIS, so the engine runs in a process
and an environment of its own.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import Plugin

    return Plugin(iface)
