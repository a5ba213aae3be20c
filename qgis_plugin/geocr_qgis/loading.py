"""Put a result's layers in the project: styled, in drawing order, in a group of their own."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsProject,
)

from . import outputs

_FOLDER, _RANK = "geocr/folder", "geocr/rank"
# Processing keeps only the C++ half of a post-processor; without this list, Python would collect the other.
_pending: list[_Placer] = []


def _group_of(project: QgsProject, folder: str) -> QgsLayerTreeGroup | None:
    groups = project.layerTreeRoot().findGroups(True)
    return next((group for group in groups if group.customProperty(_FOLDER) == folder), None)


def _new_group(project: QgsProject, folder: str, title: str) -> QgsLayerTreeGroup:
    root = project.layerTreeRoot()
    names = itertools.chain([title], (f"{title} ({number})" for number in itertools.count(2)))
    group = root.insertGroup(0, next(name for name in names if not root.findGroup(name)))
    group.setCustomProperty(_FOLDER, folder)
    return group


class _Placer(QgsProcessingLayerPostProcessorInterface):
    """Processing loads layers unstyled and in no order; this runs on each once it is in the project."""

    def __init__(self, project: QgsProject, folder: str, title: str, rank: int, entry: dict[str, Any]) -> None:
        super().__init__()
        self._project, self._folder, self._title, self._rank, self._entry = project, folder, title, rank, entry

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        layer.loadDefaultStyle()
        layer.setCustomProperty(_FOLDER, self._folder)
        group = _group_of(self._project, self._folder)
        if group is None:
            group = _new_group(self._project, self._folder, self._title)
        loaded = self._project.layerTreeRoot().findLayer(layer.id())
        above = sum(int(node.customProperty(_RANK, 0)) < self._rank for node in group.children())
        node = group.insertLayer(above, layer)
        node.setCustomProperty(_RANK, self._rank)
        if loaded is not None:
            loaded.parent().removeChildNode(loaded)
        layer.triggerRepaint()
        _pending.remove(self)


def load_on_completion(context: QgsProcessingContext, folder: Path, result: dict[str, Any], title: str) -> None:
    project, hints = context.project(), QgsProcessingUtils.LayerHint
    estimates = [entry for entry in result["outputs"] if (entry["kind"], entry["name"]) == ("table", "estimates")]
    for rank, entry in enumerate([*outputs.map_entries(result), *estimates]):
        hint = hints.Raster if entry["kind"] == "raster" else hints.Vector
        details = QgsProcessingContext.LayerDetails(entry["title"], project, entry["name"].upper(), hint)
        details.forceName = True
        _pending.append(_Placer(project, str(folder), title, rank, entry))
        details.setPostProcessor(_pending[-1])
        context.addLayerToLoadOnCompletion(outputs.source(folder, entry), details)


def unload(project: QgsProject, folder: Path) -> None:
    """Close an earlier result that is about to be replaced: Windows locks open files, and GDAL caches them."""
    layers = project.mapLayers().values()
    project.removeMapLayers([layer.id() for layer in layers if layer.customProperty(_FOLDER) == str(folder)])
    group = _group_of(project, str(folder))
    if group is not None and not group.children():
        group.parent().removeChildNode(group)
