"""The "Make print layout" action: a result's map, legend and scale bar on A4, with its estimate and warnings."""

from __future__ import annotations

import itertools
import json
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsLayerTreeGroup,
    QgsLayoutItemLabel,
    QgsLayoutItemPage,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLayoutUtils,
    QgsPrintLayout,
    QgsProject,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor, QFont

from . import bundle
from .engine.processes import EngineError
from .fields import in_toolbox_words
from .layout_map import MARGIN, add_map, sized_font
from .loading import FOLDER

# Millimetres, on upright A4.
_WIDTH, _BOTTOM, _GAP = 180, 282, 3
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
    sheet.write("title", result.get("title") or group.name(), sized_font(16, bold=True))
    sheet.write("estimate", result["headline"], sized_font(11))
    ticked = [node.layer() for node in group.findLayers() if node.itemVisibilityChecked() and node.layer() is not None]
    if layers := [layer for layer in ticked if layer.isSpatial() and layer.customProperty(FOLDER) == folder]:
        sheet.top += add_map(layout, layers, result, sheet.top + _GAP) + 2 * _GAP
    for number, warning in enumerate(result["warnings"], 1):
        sheet.write(f"warning {number}", f"Warning: {warning['message']}", sized_font(9), "#8a3b00")
    if result.get("reading"):
        sheet.write("reading", result["reading"], sized_font(8), "#444444")
    crs = f" Coordinates: {_crs_name(layers[0].crs())}." if layers else ""
    sheet.write("source", f"Made with geocr {result['version']}.{crs}", sized_font(8), "#444444")
    manager.addLayout(layout)
    return layout


def retire(project: QgsProject, folder: str) -> None:
    """A layout whose layers have gone shows the project's, so its old estimate would stand beside the new map."""
    for layout in project.layoutManager().printLayouts():
        if layout.customProperty(FOLDER) == folder:
            for item in layout.items():
                if isinstance(item, QgsLayoutItemLabel) and item.customProperty(_FROM_RESULT):
                    item.setText(_REPLACED if item.id() == "estimate" else "")


def _crs_name(crs: QgsCoordinateReferenceSystem) -> str:
    if not crs.ellipsoidAcronym():
        return "local metres"
    return f"{crs.description()} ({crs.authid()})" if crs.authid() else "metres in a projection made for the survey"


class _Sheet:
    """Paragraphs one below another. What does not fit goes on a further page, so that no warning is cut off."""

    def __init__(self, layout: QgsPrintLayout) -> None:
        self._layout = layout
        self.top: float = MARGIN

    def write(self, name: str, text: str, font: QFont, colour: str = "black") -> None:
        text = in_toolbox_words(text, bundle.tools())
        height = _lines(text, font) * QgsLayoutUtils.fontHeightMM(font) * 1.1 + 1
        pages = self._layout.pageCollection()
        if self.top + height > _BOTTOM:
            pages.extendByNewPage()
            self.top = MARGIN
        label = QgsLayoutItemLabel(self._layout)
        label.setId(name)
        label.setCustomProperty(_FROM_RESULT, name != "title")
        label.setText(text.replace("[%", "[\u200b%"))  # A label would run what follows as an expression.
        label.setFont(font)
        label.setHAlign(Qt.AlignmentFlag.AlignLeft)
        label.setFontColor(QColor(colour))
        self._layout.addLayoutItem(label)
        label.attemptResize(QgsLayoutSize(_WIDTH, height))
        label.attemptMove(QgsLayoutPoint(MARGIN, self.top), page=pages.pageCount() - 1)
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
