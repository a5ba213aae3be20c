"""The "Make print layout" action: a result's map, legend and scale bar on A4, with its estimate and warnings."""

from __future__ import annotations

import itertools
import json
import textwrap
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsLayerTreeGroup,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemMapGrid,
    QgsLayoutItemPage,
    QgsLayoutItemScaleBar,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLayoutUtils,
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
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor, QFont

from . import bundle
from .engine.processes import EngineError
from .fields import in_toolbox_words
from .loading import FOLDER

# Millimetres, on upright A4.
_MARGIN, _WIDTH, _BOTTOM = 15, 180, 282
_MAP_WIDTH, _LOWEST_MAP, _TALLEST_MAP, _GAP = 123, 90, 150, 3
_FROM_RESULT = "geocr/from-result"
_REPLACED = "This result's layers have been replaced. Make a new print layout."


def open_layout(iface: Any) -> None:
    try:
        layout = make_layout(QgsProject.instance(), _chosen_group(iface))
    except EngineError as error:
        iface.messageBar().pushMessage("geocr", str(error), Qgis.MessageLevel.Warning, 10)
    else:
        iface.openLayoutDesigner(layout)


def _chosen_group(iface: Any) -> QgsLayerTreeGroup:
    """The result that is selected in the Layers panel, or else the top one, which is the newest."""
    node = iface.layerTreeView().currentNode()
    while node is not None and not node.customProperty(FOLDER):
        node = node.parent()
    groups = [group for group in QgsProject.instance().layerTreeRoot().findGroups(True) if group.customProperty(FOLDER)]
    if node is None and not groups:
        raise EngineError("The project has no result of geocr to lay out. Run a tool first.")
    return groups[0] if node is None else node


def make_layout(project: QgsProject, group: QgsLayerTreeGroup) -> QgsPrintLayout:
    folder = group.customProperty(FOLDER)
    try:
        result = json.loads(Path(folder, "result.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        raise EngineError(f"The files of “{group.name()}” are no longer in {folder}. Run the tool again.") from None
    layout, manager = QgsPrintLayout(project), project.layoutManager()
    layout.initializeDefaults()
    layout.pageCollection().page(0).setPageSize("A4", QgsLayoutItemPage.Orientation.Portrait)
    names = itertools.chain([group.name()], (f"{group.name()} ({number})" for number in itertools.count(2)))
    layout.setName(next(name for name in names if manager.layoutByName(name) is None))
    layout.setCustomProperty(FOLDER, folder)

    sheet = _Sheet(layout)
    sheet.write("title", result.get("title") or group.name(), _font(16, bold=True))
    sheet.write("estimate", result["headline"], _font(11))
    ticked = [node.layer() for node in group.findLayers() if node.itemVisibilityChecked() and node.layer() is not None]
    if layers := [layer for layer in ticked if layer.isSpatial() and layer.customProperty(FOLDER) == folder]:
        extent = _extent(layers, result)
        sheet.top += _add_map(layout, layers, extent, sheet.top + _GAP) + 2 * _GAP
    for number, warning in enumerate(result["warnings"], 1):
        sheet.write(f"warning {number}", f"Warning: {warning['message']}", _font(9), "#8a3b00")
    if result.get("reading"):
        sheet.write("reading", result["reading"], _font(8), "#444444")
    crs = f" Coordinates: {_crs_name(layers[0].crs())}." if layers else ""
    sheet.write("source", f"Made with geocr {result['version']}.{crs}", _font(8), "#444444")
    manager.addLayout(layout)
    return layout


def retire(project: QgsProject, folder: str) -> None:
    """A layout whose layers have gone shows the project's, so its old estimate would stand beside the new map."""
    for layout in project.layoutManager().printLayouts():
        if layout.customProperty(FOLDER) == folder:
            for item in layout.items():
                if isinstance(item, QgsLayoutItemLabel) and item.customProperty(_FROM_RESULT):
                    item.setText(_REPLACED if item.id() == "estimate" else "")


def _font(points: int, bold: bool = False) -> QFont:
    font = QFont()
    font.setPointSize(points)
    font.setBold(bold)
    return font


def _crs_name(crs: QgsCoordinateReferenceSystem) -> str:
    if not crs.ellipsoidAcronym():
        return "local metres"
    return f"{crs.description()} ({crs.authid()})" if crs.authid() else "metres in a projection made for the survey"


class _Sheet:
    """Paragraphs one below another. What does not fit goes on a further page, so that no warning is cut off."""

    def __init__(self, layout: QgsPrintLayout) -> None:
        self._layout = layout
        self.top: float = _MARGIN

    def write(self, name: str, text: str, font: QFont, colour: str = "black") -> None:
        text = in_toolbox_words(text, bundle.tools())
        height = _lines(text, font) * QgsLayoutUtils.fontHeightMM(font) * 1.1 + 1
        pages = self._layout.pageCollection()
        if self.top + height > _BOTTOM:
            pages.extendByNewPage()
            self.top = _MARGIN
        label = QgsLayoutItemLabel(self._layout)
        label.setId(name)
        label.setCustomProperty(_FROM_RESULT, name != "title")
        label.setText(text.replace("[%", "[\u200b%"))  # A label would run what follows as an expression.
        label.setFont(font)
        label.setHAlign(Qt.AlignmentFlag.AlignLeft)
        label.setFontColor(QColor(colour))
        self._layout.addLayoutItem(label)
        label.attemptResize(QgsLayoutSize(_WIDTH, height))
        label.attemptMove(QgsLayoutPoint(_MARGIN, self.top), page=pages.pageCount() - 1)
        self.top += height + 1


def _lines(text: str, font: QFont) -> int:
    """How many lines it wraps to, with a little room to spare."""
    lines = 0
    for paragraph in text.splitlines():
        lines, line = lines + 1, ""
        for word in paragraph.split():
            line = f"{line} {word}".strip()
            if QgsLayoutUtils.textWidthMM(font, line) > _WIDTH - 3:
                lines, line = lines + 1, word
    return lines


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


def _add_map(layout: QgsPrintLayout, layers: list[QgsMapLayer], extent: QgsRectangle, top: float) -> float:
    """The map with its legend and scale bar, in the result's own CRS, where the bar is true. Gives their height."""
    height = min(max(_MAP_WIDTH * extent.height() / extent.width(), _LOWEST_MAP), _TALLEST_MAP)
    width = max(extent.width(), extent.height() * _MAP_WIDTH / height)
    item = QgsLayoutItemMap(layout)
    item.setId("map")
    layout.addLayoutItem(item)
    item.attemptMove(QgsLayoutPoint(_MARGIN + 5, top))
    item.attemptResize(QgsLayoutSize(_MAP_WIDTH, height))
    item.setCrs(layers[0].crs())
    item.setLayers([*layers, *_basemaps(layout.project())])
    item.setKeepLayerSet(True)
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
    bar.attemptMove(QgsLayoutPoint(_MARGIN + 3, top))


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
    legend.setStyleFont(style.Subgroup, _font(8, bold=True))
    legend.setStyleFont(style.SymbolLabel, _font(8))
    legend.attemptMove(QgsLayoutPoint(_MARGIN + _MAP_WIDTH + 7, top - 2))
    size = QgsLegendRenderer(legend.model(), legend.legendSettings()).minimumSize()
    legend.attemptResize(QgsLayoutSize(size.width(), size.height()))
    return size.height()
