"""Delimited-text layers, in which QGIS quietly drops rows with bad coordinates and reads the id 1.10 as 1.1."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QUrl, QUrlQuery

from .engine.processes import EngineError


def _reopen(layer: QgsVectorLayer, without: tuple[str, ...], **added: str) -> QgsVectorLayer:
    url = QUrl.fromEncoded(layer.source().encode())
    query = QUrlQuery(url)
    for name in (*without, *added, "spatialIndex", "watchFile"):
        query.removeAllQueryItems(name)
    for name, value in added.items():
        query.addQueryItem(name, value)
    url.setQuery(query)
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    return QgsVectorLayer(bytes(url.toEncoded()).decode(), layer.name(), "delimitedtext", options)


def as_typed(layer: QgsVectorLayer) -> dict[int, dict[str, Any]]:
    """Each row's cells as the file has them, by feature id, which is the row's line number."""
    table = _reopen(
        layer, ("subset", "xField", "yField", "zField", "mField", "wktField"), geomType="none", detectTypes="no"
    )
    rows = {row.id(): dict(zip(table.fields().names(), row.attributes())) for row in table.getFeatures()}
    if dropped := sorted(set(rows) - set(_reopen(layer, ("subset",)).allFeatureIds())):
        lines = ", ".join(map(str, dropped[:10])) + (" and more" if len(dropped) > 10 else "")
        raise EngineError(
            f'QGIS could not read the position on line {lines} of the file behind the layer "{layer.name()}", and left '
            "it out. Correct or delete it in the file."
        )
    return rows
