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
    QgsRasterLayer,
)

from . import outputs, time_slider
from .summary import Summary

# The property by which a group, layer or print layout knows its results folder.
FOLDER = "geocr/folder"
# Processing keeps only the C++ half of a post-processor; without this list, Python would collect the other.
_pending: list[_Placer] = []


def group_of(project: QgsProject, folder: str) -> QgsLayerTreeGroup | None:
    groups = project.layerTreeRoot().findGroups(True)
    return next((group for group in groups if group.customProperty(FOLDER) == folder), None)


def _new_group(project: QgsProject, folder: str, title: str) -> QgsLayerTreeGroup:
    root = project.layerTreeRoot()
    names = itertools.chain([title], (f"{title} ({number})" for number in itertools.count(2)))
    group = root.insertGroup(0, next(name for name in names if not root.findGroup(name)))
    group.setCustomProperty(FOLDER, folder)
    return group


def _varies(layer: QgsRasterLayer) -> bool:
    """The styles give a raster with one value everywhere a ramp of one colour."""
    shader = getattr(layer.renderer(), "shader", lambda: None)()
    return shader is None or len({item.color.rgba() for item in shader.rasterShaderFunction().colorRampItemList()}) > 1


class _Arrangement:
    """One result's layers. Processing loads them unstyled and in no order; when the last is in, they are arranged."""

    def __init__(self, project: QgsProject, folder: Path, result: dict[str, Any], title: str, summary: Summary) -> None:
        self._project, self._folder, self._title, self._summary = project, str(folder), title, summary
        estimates = [entry for entry in result["outputs"] if (entry["kind"], entry["name"]) == ("table", "estimates")]
        self.entries = [*outputs.map_entries(result), *estimates]
        self._layers: dict[int, QgsMapLayer] = {}

    def add(self, rank: int, layer: QgsMapLayer, feedback: QgsProcessingFeedback) -> None:
        layer.loadDefaultStyle()
        layer.setCustomProperty(FOLDER, self._folder)
        self._layers[rank] = layer
        if len(self._layers) == len(self.entries):
            self._arrange()
            # Processing's listing of the outputs has by now pushed the answer and its warnings out of sight.
            self._summary.say(feedback)

    def _arrange(self) -> None:
        """Rasters would hide each other, so only the first that varies is ticked, and no shading over it.

        If it has a step for each session, those are ticked in its place.
        """
        ranks = range(len(self.entries))
        rasters = [rank for rank in reversed(ranks) if self.entries[rank]["kind"] == "raster"]
        varying = [rank for rank in rasters if _varies(self._layers[rank])]
        shown = (varying or rasters)[:1]
        series = {rank: self.entries[rank]["step"]["series"] for rank in rasters if "step" in self.entries[rank]}
        shown = [rank for rank, name in series.items() if name == self.entries[shown[0]]["name"]] or shown
        group = _new_group(self._project, self._folder, self._title)
        for rank in ranks:
            loaded = self._project.layerTreeRoot().findLayer(self._layers[rank].id())
            node = group.addLayer(self._layers[rank])
            if loaded is not None:
                loaded.parent().removeChildNode(loaded)
            shades = (self.entries[rank].get("style") or {}).get("kind") in ("shade", "choropleth")
            ticked = rank in shown or not (rank in rasters or (shades and varying))
            node.setItemVisibilityChecked(ticked)
            # The steps of a series have one legend, which the top one shows.
            node.setExpanded(rank == min(shown) if rank in series else ticked or (rank in rasters and not series))
        time_slider.switch_on(list(self._layers.values()))


class _Placer(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, arrangement: _Arrangement, rank: int) -> None:
        super().__init__()
        self._arrangement, self._rank = arrangement, rank

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        self._arrangement.add(self._rank, layer, feedback)
        _pending.remove(self)


def load_on_completion(
    context: QgsProcessingContext, folder: Path, result: dict[str, Any], title: str, summary: Summary
) -> None:
    arrangement, hints = _Arrangement(context.project(), folder, result, title, summary), QgsProcessingUtils.LayerHint
    for rank, entry in enumerate(arrangement.entries):
        hint = hints.Raster if entry["kind"] == "raster" else hints.Vector
        details = QgsProcessingContext.LayerDetails(entry["title"], context.project(), entry["name"].upper(), hint)
        details.forceName = True
        _pending.append(_Placer(arrangement, rank))
        details.setPostProcessor(_pending[-1])
        context.addLayerToLoadOnCompletion(outputs.source(folder, entry), details)
