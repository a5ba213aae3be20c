"""The "Load sample project" action: a simulated camera-trap survey, ready for SECR."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

import processing
from qgis.core import QgsFillSymbol, QgsMarkerSymbol, QgsProject, QgsVectorLayer

from . import bundle, settings
from .offers import Offer

# Each layer is named for its role, and listed from the bottom of the map to its top. The file's `sessions` is left out:
# the last capture gives the same 35 occasions, and the form's field for it is out of sight.
_LAYERS = {
    "captures": None,
    "region": (QgsFillSymbol, {"color": "#e3eedb", "outline_color": "#7d9b6a", "outline_width": "0.3"}),
    "traps": (QgsMarkerSymbol, {"name": "cross2", "outline_color": "#333333", "size": "2.5"}),
}
# The window keeps only the C++ half of a dialog; without this list, Python would collect the other.
_dialogs: list[Any] = []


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
    ids = {name: layer.id() for name, layer in inputs.items()}
    offer = Offer(
        iface, "This is a simulated camera-trap survey of roe deer.", "Estimate density…", lambda: _estimate(ids)
    )
    for layer in inputs.values():
        layer.willBeDeleted.connect(offer.withdraw)


def _estimate(inputs: dict[str, str]) -> None:
    _dialogs.append(processing.createAlgorithmDialog("geocr:secr", inputs))
    _dialogs[-1].show()
