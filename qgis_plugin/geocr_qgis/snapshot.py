"""Copy a layer to a GeoPackage as QGIS shows it."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime, QVariant

from . import delimited
from .engine.processes import Cancelled, EngineError

# The engine takes a primary key for data, such as the traps' ids, unless it has one of these names.
_ROW_NUMBERS = ("fid", "ogc_fid", "objectid")
_TIMES = (QVariant.Date, QVariant.Time, QVariant.DateTime)


class Snapshot:
    """A layer's features as they are now. It is taken in QGIS's main thread, and may be written from another."""

    def __init__(self, layer: QgsVectorLayer, features: QgsProcessingFeatureSource) -> None:
        self._name, self._features = layer.name(), features
        provider = layer.dataProvider()
        keys = provider.pkAttributeIndexes() if provider.name() == "ogr" else []
        self._columns = [
            field
            for index, field in enumerate(layer.fields())
            if index not in keys or field.name().lower() not in _ROW_NUMBERS
        ]
        self._typed = delimited.as_typed(layer) if provider.name() == "delimitedtext" else {}

    def write(self, path: Path, context: QgsProcessingContext, cancelled: Callable[[], bool]) -> None:
        source = self._features
        fields = QgsFields()
        typed = next(iter(self._typed.values()), {})
        for field in self._columns:
            # Times go as text, which no driver shifts to another zone.
            is_text = field.type() in _TIMES or field.name() in typed
            fields.append(QgsField(field.name(), QVariant.String if is_text else field.type()))
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.layerName, options.fileEncoding = "GPKG", path.stem, "UTF-8"
        key = next((name for name in _ROW_NUMBERS if fields.lookupField(name) < 0), "geocr_row")
        options.layerOptions = [f"FID={key}", "GEOMETRY_NAME=geocr_geometry", "SPATIAL_INDEX=NO"]
        shape = QgsWkbTypes.linearType(source.wkbType())
        writer = QgsVectorFileWriter.create(
            str(path), fields, shape, source.sourceCrs(), context.transformContext(), options
        )
        try:
            for feature in self._rows(cancelled):
                if writer.hasError() or not writer.addFeature(self._copy(feature, fields)):
                    break
            if writer.hasError():
                raise EngineError(f'The layer "{self._name}" could not be copied: {writer.errorMessage()}')
        finally:
            del writer  # Closes the file.

    def _rows(self, cancelled: Callable[[], bool]) -> list[QgsFeature]:
        """In the table's order, with unsaved features (whose ids count down from −1) last. The engine checks shapes."""
        rows = []
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        for feature in self._features.getFeatures(QgsFeatureRequest(), unchecked):
            rows.append(feature)
            if len(rows) % 1000 == 0 and cancelled():
                raise Cancelled
        return sorted(rows, key=lambda feature: (feature.id() < 0, abs(feature.id())))

    def _copy(self, feature: QgsFeature, fields: QgsFields) -> QgsFeature:
        values = {**dict(zip(feature.fields().names(), feature.attributes())), **self._typed.get(feature.id(), {})}
        copy = QgsFeature(fields)
        copy.setAttributes([_plain(values[field.name()]) for field in self._columns])
        if feature.hasGeometry():
            geometry = feature.geometry()
            geometry.convertToStraightSegment()
            copy.setGeometry(geometry)
        return copy


def _plain(value: Any) -> Any:
    return (value.toString(Qt.DateFormat.ISODate) or None) if isinstance(value, (QDate, QTime, QDateTime)) else value
