"""The "Load sample project" action: a simulated camera-trap survey, ready for SECR."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

import processing
from qgis.core import Qgis, QgsFillSymbol, QgsMarkerSymbol, QgsProject, QgsVectorLayer
from qgis.PyQt.QtWidgets import QPushButton

from . import bundle, settings

# Each layer is named for its role, and listed from the bottom of the map to its top.
_LAYERS = {
    "sessions": None,
    "captures": None,
    "region": (QgsFillSymbol, {"color": "#e3eedb", "outline_color": "#7d9b6a", "outline_width": "0.3"}),
    "traps": (QgsMarkerSymbol, {"name": "cross2", "outline_color": "#333333", "size": "2.5"}),
}


def _private_copy() -> Path:
    """The user may edit the sample or save a project on it, and an upgrade deletes the plugin's own folder."""
    copy = settings.profile_folder() / f"sample-{bundle.version()}" / "roe_deer.gpkg"
    if not copy.exists():
        copy.parent.mkdir(parents=True, exist_ok=True)
        Path(shutil.copyfile(bundle.SAMPLE, copy.with_suffix(".tmp"))).replace(copy)
    return copy


def load_sample_project(iface: Any) -> None:
    if not iface.newProject(True):  # Asks before it drops unsaved work.
        return
    project, path, inputs = QgsProject.instance(), _private_copy(), {}
    for role, style in _LAYERS.items():
        inputs[role.upper()] = layer = QgsVectorLayer(f"{path}|layername={role}", role, "ogr")
        if style and layer.renderer():
            layer.renderer().setSymbol(style[0].createSimple(style[1]))
        project.addMapLayer(layer, False)
        project.layerTreeRoot().insertLayer(0, layer)
    project.setTitle("geocr sample")
    project.setCrs(inputs["TRAPS"].crs())
    project.setDirty(False)
    iface.mapCanvas().zoomToFeatureExtent(inputs["REGION"].extent())
    _offer_analysis(iface, {name: layer.id() for name, layer in inputs.items()})


def _offer_analysis(iface: Any, inputs: dict[str, str]) -> None:
    bar = iface.messageBar()
    message = bar.createMessage("geocr", "This is a simulated camera-trap survey of roe deer.")
    button = QPushButton("Estimate density…")
    button.clicked.connect(lambda: processing.execAlgorithmDialog("geocr:secr", inputs))
    message.layout().addWidget(button)
    bar.pushWidget(message, Qgis.MessageLevel.Info, 0)
