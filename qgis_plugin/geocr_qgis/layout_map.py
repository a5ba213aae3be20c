"""The map of a print layout, with its coordinates, scale bar and legend."""

from __future__ import annotations

import textwrap
from typing import Any

from qgis.core import (
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemMapGrid,
    QgsLayoutItemScaleBar,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsMapLayer,
    QgsMapLayerLegendUtils,
    QgsPrintLayout,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsSimpleLegendNode,
    QgsUnitTypes,
)
from qgis.PyQt.QtGui import QFont

from .loading import FOLDER
from .time_slider import one_session

# Millimetres.
MARGIN = 15
_MAP_WIDTH, _LOWEST_MAP, _TALLEST_MAP = 123, 90, 150


def sized_font(points: int, bold: bool = False) -> QFont:
    font = QFont()
    font.setPointSize(points)
    font.setBold(bold)
    return font


def _basemaps(project: QgsProject) -> list[QgsMapLayer]:
    """The user's own visible rasters, such as an aerial photograph."""
    shown = project.layerTreeRoot().checkedLayers()
    return [layer for layer in shown if isinstance(layer, QgsRasterLayer) and not layer.customProperty(FOLDER)]


def _extent(layers: list[QgsMapLayer], result: dict[str, Any]) -> QgsRectangle:
    """All the layers, with a margin. A backdrop only fills what they leave."""
    styles = {entry.get("layer"): entry.get("style") or {} for entry in result["outputs"]}
    extent = QgsRectangle()
    extent.setMinimal()
    for layer in layers:
        kind = styles.get(layer.source().rpartition("|layername=")[2], {}).get("kind")
        if (kind != "backdrop" or len(layers) == 1) and not layer.extent().isNull():
            extent.combineExtentWith(layer.extent())
    return extent.buffered(0.04 * max(extent.width(), extent.height()) or 100)


def add_map(layout: QgsPrintLayout, layers: list[QgsMapLayer], result: dict[str, Any], top: float) -> float:
    """The map with its legend and scale bar, in the result's own CRS, where the bar is true. Gives their height."""
    layers, period = one_session(layers)
    extent = _extent(layers, result)
    height = min(max(_MAP_WIDTH * extent.height() / extent.width(), _LOWEST_MAP), _TALLEST_MAP)
    width = max(extent.width(), extent.height() * _MAP_WIDTH / height)
    item = QgsLayoutItemMap(layout)
    item.setId("map")
    layout.addLayoutItem(item)
    item.attemptMove(QgsLayoutPoint(MARGIN + 5, top))
    item.attemptResize(QgsLayoutSize(_MAP_WIDTH, height))
    item.setCrs(layers[0].crs())
    item.setLayers([*layers, *_basemaps(layout.project())])
    item.setKeepLayerSet(True)
    if period is not None:
        item.setIsTemporal(True)
        item.setTemporalRange(period)
    item.setFrameEnabled(True)
    item.setExtent(QgsRectangle.fromCenterAndSize(extent.center(), width, width * height / _MAP_WIDTH))
    _add_coordinates(item)
    _add_scale_bar(layout, item, top + height + 6)
    return max(height + 16, _add_legend(layout, item, layers, top))


def _round(length: float) -> float:
    """The largest of 1, 2, 5, 10, 20, … that is no more than this."""
    return max(step * 10**power for power in range(8) for step in (1, 2, 5) if step * 10**power <= max(length, 1))


def _add_coordinates(item: QgsLayoutItemMap) -> None:
    grid, kind = item.grid(), QgsLayoutItemMapGrid
    grid.setEnabled(True)
    grid.setStyle(kind.GridStyle.FrameAnnotationsOnly)
    grid.setFrameStyle(kind.FrameStyle.ExteriorTicks)
    grid.setFrameWidth(1)
    grid.setIntervalX(_round(item.extent().width() / 3))
    grid.setIntervalY(grid.intervalX())
    grid.setAnnotationEnabled(True)
    grid.setAnnotationPrecision(0)
    text = grid.annotationTextFormat()
    text.setSize(7)
    grid.setAnnotationTextFormat(text)
    grid.setAnnotationDirection(kind.AnnotationDirection.Vertical, kind.BorderSide.Left)
    for side in (kind.BorderSide.Top, kind.BorderSide.Right):
        grid.setAnnotationDisplay(kind.DisplayMode.HideAll, side)


def _add_scale_bar(layout: QgsPrintLayout, item: QgsLayoutItemMap, top: float) -> None:
    bar, segment = QgsLayoutItemScaleBar(layout), _round(item.extent().width() / 5)
    bar.setId("scale bar")
    layout.addLayoutItem(bar)
    bar.setLinkedMap(item)
    bar.setStyle("Single Box")
    # With no place on Earth, QGIS can only count the map's own units, which are metres.
    units = QgsUnitTypes.DistanceUnit
    bar.setUnits(units.DistanceMeters if item.crs().ellipsoidAcronym() else units.DistanceUnknownUnit)
    bar.setMapUnitsPerScaleBarUnit(1000 if segment >= 1000 else 1)
    bar.setUnitLabel("km" if segment >= 1000 else "m")
    bar.setUnitsPerSegment(segment)
    bar.setNumberOfSegments(2)
    bar.setNumberOfSegmentsLeft(0)
    bar.setHeight(1.5)
    bar.setLabelBarSpace(1)
    text = bar.textFormat()
    text.setSize(8)
    bar.setTextFormat(text)
    bar.resizeToMinimumWidth()
    bar.attemptMove(QgsLayoutPoint(MARGIN + 3, top))


def _add_legend(layout: QgsPrintLayout, item: QgsLayoutItemMap, layers: list[QgsMapLayer], top: float) -> float:
    legend, style = QgsLayoutItemLegend(layout), QgsLegendStyle.Style
    legend.setId("legend")
    layout.addLayoutItem(legend)
    legend.setLinkedMap(item)
    legend.setAutoUpdateModel(False)
    legend.setBackgroundEnabled(False)
    root = legend.model().rootGroup()
    root.clear()
    for layer in layers:
        node = root.addLayer(layer)
        node.setCustomProperty("legend/title-label", "\n".join(textwrap.wrap(layer.name(), 26)))
        entries = legend.model().layerLegendNodes(node)
        if isinstance(layer, QgsRasterLayer) and entries and isinstance(entries[0], QgsSimpleLegendNode):
            QgsMapLayerLegendUtils.setLegendNodeOrder(node, list(range(1, len(entries))))  # Without "Band 1".
            legend.model().refreshLayerLegend(node)
    legend.setStyleFont(style.Subgroup, sized_font(8, bold=True))
    legend.setStyleFont(style.SymbolLabel, sized_font(8))
    legend.attemptMove(QgsLayoutPoint(MARGIN + _MAP_WIDTH + 7, top - 2))
    size = QgsLegendRenderer(legend.model(), legend.legendSettings()).minimumSize()
    legend.attemptResize(QgsLayoutSize(size.width(), size.height()))
    return size.height()
