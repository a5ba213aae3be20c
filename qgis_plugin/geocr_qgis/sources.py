"""Layers as people have them in a project, turned into files that the engine can read.

A layer that is just what its file holds is passed by path. Any other (a selection, a filter, unsaved edits, a join, a
memory, delimited-text or database layer, a CRS set by hand) is copied to a GeoPackage as QGIS shows it.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)

from .engine.processes import EngineError
from .snapshot import Snapshot

_READ_IN_PLACE = (".gpkg", ".shp", ".geojson", ".fgb", ".csv", ".xlsx", ".xls", ".ods")


@dataclass
class Input:
    """Either a path as the engine takes it, or a snapshot. `name` and polygons' `fields` serve to name a covariate."""

    source: str | Snapshot
    name: str
    fields: tuple[str, ...] = ()
    is_layer: bool = True


def file_of(layer: QgsMapLayer) -> Path | None:
    path = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
    return Path(path).absolute() if path else None


def _is_plain_path(text: str) -> bool:
    """Whether this is an existing `PATH` or `PATH|layername=NAME`, with no filter."""
    path, *rest = text.split("|")
    try:
        return len(rest) < 2 and all(part.startswith("layername=") for part in rest) and Path(path).exists()
    except (OSError, ValueError):
        return False


def _is_as_on_disk(layer: QgsVectorLayer) -> bool:
    path, provider = file_of(layer), layer.dataProvider()
    return (
        layer.providerType() == "ogr"
        and _is_plain_path(layer.source())
        and path is not None
        and path.suffix.lower() in _READ_IN_PLACE
        and not layer.isModified()
        and not layer.subsetString()
        and layer.fields().count() == provider.fields().count()
        and layer.crs() == provider.crs()
    )


def _raster(layer: QgsRasterLayer) -> Input:
    if layer.providerType() != "gdal" or not _is_plain_path(layer.source()):
        raise EngineError(f'The raster "{layer.name()}" is not a file of its own. Export it as a GeoTIFF first.')
    if layer.crs() != layer.dataProvider().crs():
        raise EngineError(
            f'The raster "{layer.name()}" has a CRS in QGIS that its file does not state. Export it as a GeoTIFF first.'
        )
    return Input(layer.source(), layer.name())


def _layer(value: Any, context: QgsProcessingContext) -> QgsMapLayer:
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        value = value.source.valueAsString(context.expressionContext())[0]
    elif hasattr(value, "sink"):  # The output of an earlier step of a model.
        value = value.sink.valueAsString(context.expressionContext())[0]
    layer = value if isinstance(value, QgsMapLayer) else QgsProcessingUtils.mapLayerFromString(str(value), context)
    if not isinstance(layer, (QgsVectorLayer, QgsRasterLayer)) or not layer.isValid():
        raise EngineError(f"{layer.name() if layer else value} is neither a file nor a layer that can be opened.")
    return layer


def _is_part(value: Any) -> bool:
    return isinstance(value, QgsProcessingFeatureSourceDefinition) and bool(
        value.selectedFeaturesOnly or value.featureLimit >= 0 or getattr(value, "filterExpression", "")
    )


def _shown_in_project(text: str, context: QgsProcessingContext) -> bool:
    """Batch mode and the history name a project's layer by its source."""
    layers = context.project().mapLayers().values() if context.project() else ()
    return any(layer.source() == text for layer in layers)


def resolve(value: Any, context: QgsProcessingContext, layers: bool) -> Input:
    """`layers` says whether the option takes layers at all, and not just a file or folder."""
    if isinstance(value, (str, Path)):
        value = str(value)
        if not layers or (_is_plain_path(value) and not _shown_in_project(value, context)):
            return Input(value, Path(value.partition("|layername=")[2] or value).stem, is_layer=False)
    layer = _layer(value, context)
    if isinstance(layer, QgsRasterLayer):
        return _raster(layer)
    is_polygons = layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry
    fields = tuple(layer.fields().names()) if is_polygons else ()
    if _is_as_on_disk(layer) and not _is_part(value):
        return Input(layer.source(), layer.name(), fields)
    if getattr(value, "selectedFeaturesOnly", False) and not layer.selectedFeatureCount():
        raise EngineError(f'"Selected features only" is ticked for "{layer.name()}", but nothing is selected in it.')
    features = QgsProcessingUtils.variantToSource(value if _is_part(value) else layer, context)
    return Input(Snapshot(layer, features), layer.name(), fields)


def resolve_named(value: Any, context: QgsProcessingContext, words: set[str]) -> list[tuple[str, Input]]:
    """`NAME=PATH` as on the command line, or a layer. `words` are those that the user wrote in other options."""
    if isinstance(value, str):
        name, equals, rest = value.partition("=")
        if equals and name.isidentifier():
            return [(name, resolve(rest, context, layers=not _is_plain_path(rest.partition("|")[0])))]
        value = _layer(value, context)
    found = resolve(value, context, layers=True)
    names = [field for field in found.fields if field in words] or [re.sub(r"\W+|^(?=\d)", "_", found.name)]
    return [(name, found) for name in names]


def changed_layers(path: str, context: QgsProcessingContext) -> list[str]:
    """The project's layers that come from this file or folder, but show something other than it holds."""
    target = Path(path).absolute()
    layers = context.project().mapLayers().values() if context.project() else ()
    changed = [
        layer for layer in layers if isinstance(layer, QgsVectorLayer) and (layer.isModified() or layer.subsetString())
    ]
    return [layer.name() for layer in changed if (file := file_of(layer)) and target in (file, file.parent)]
