"""Overwriting a result that is in the project. Its layers stay until the engine has the new one ready."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsLayerDefinition, QgsLayerTree, QgsProject, QgsReadWriteContext
from qgis.PyQt.QtXml import QDomDocument

from . import layout
from .feedback import in_main_thread
from .loading import FOLDER, group_of


class Replacement:
    """A block around the engine's run. Windows locks open files and GDAL caches them, so the layers must be closed.

    The engine makes the file `request` when only the last renaming is left, and waits until it is deleted.
    """

    def __init__(self, project: QgsProject | None, folder: Path, request: Path) -> None:
        self._project, self._folder, self.request = project, folder, request
        self._asked = False
        self._closed = QDomDocument("qgis-layer-definition")
        self._earlier = self._stamp()

    def __enter__(self) -> Replacement:
        return self

    def __exit__(self, *error: Any) -> None:
        if self._asked and self._project:
            in_main_thread(partial(self._tidy, self._project))

    def poll(self) -> None:
        if not self._asked and self.request.exists():
            self._asked = True
            in_main_thread(self._release)

    def _stamp(self) -> bytes | None:
        with suppress(OSError):
            result = self._folder / "result.json"
            return b"%d %s" % (result.stat().st_mtime_ns, result.read_bytes())
        return None

    def _release(self) -> None:
        try:
            if self._project:
                self._close(self._project)
        finally:
            with suppress(OSError):
                self.request.unlink()

    def _close(self, project: QgsProject) -> None:
        folder = str(self._folder)
        ids = [layer.id() for layer in project.mapLayers().values() if layer.customProperty(FOLDER) == folder]
        root, group = project.layerTreeRoot(), group_of(project, folder)
        if group is not None:
            # QGIS puts a new layer in whichever group is selected, so the user's own may be in this one.
            for node in [node for node in group.children() if QgsLayerTree.isGroup(node) or node.layerId() not in ids]:
                group.parent().insertChildNode(group.parent().children().index(group), node.clone())
                group.removeChildNode(node)
        nodes = [node for node in root.findLayers() if node.layerId() in ids and node.parent() is not group]
        QgsLayerDefinition.exportLayerDefinition(
            self._closed, nodes if group is None else [*nodes, group], QgsReadWriteContext()
        )
        project.removeMapLayers(ids)
        if group is not None:
            group.parent().removeChildNode(group)

    def _tidy(self, project: QgsProject) -> None:
        layout.retire(project, str(self._folder))
        if self._stamp() == self._earlier:  # It could not be replaced after all, as when another program has it open.
            QgsLayerDefinition.loadLayerDefinition(
                self._closed, project, project.layerTreeRoot(), QgsReadWriteContext()
            )
