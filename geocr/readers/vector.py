"""GIS layers: those that GDAL reads, GeoJSON, and frames in memory."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geocr.errors import InputError
from geocr.readers.access import check_shape, read_bytes, vector_path
from geocr.readers.cells import Contents, unique_names
from geocr.readers.text import decode
from geocr.spatial.crs import parse_crs

_OWN_FORMATS = ("1",)
_FORMS = {".gpkg": "GeoPackage layer", ".shp": "shapefile", ".dbf": "dBase table"}


def features(frame: pd.DataFrame, form: str, geometry: Any = None, crs: Any = None) -> Contents:
    check_shape(len(frame), frame.shape[1], f"The {form}")
    frame = frame.set_axis(unique_names(list(frame.columns)), axis=1).reset_index(drop=True)
    shapes = None if geometry is None else np.asarray(geometry, object)
    if shapes is not None and len(shapes) and (shapely.is_missing(shapes) | shapely.is_empty(shapes)).all():
        shapes = crs = None
    numeric = {name for name, column in frame.items() if column.dtype.kind in "iuf"}
    return Contents(frame, np.arange(1, len(frame) + 1), form, shapes, crs, numeric=numeric)


def from_memory(frame: Any) -> Contents:
    if not isinstance(frame, pd.DataFrame):
        raise InputError("Give a table as a path, a pandas DataFrame or a GeoDataFrame.")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    if name := getattr(frame, "active_geometry_name", None):
        return features(pd.DataFrame(frame.drop(columns=name)), "GeoDataFrame", frame.geometry.values, frame.crs)
    return features(frame, "DataFrame")


@contextmanager
def _gdal(name: str) -> Iterator[None]:
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about M values, which are dropped, and rings, which are repaired
            yield
    except (DataSourceError, DataLayerError, shapely.errors.GEOSException) as error:
        raise InputError(f"{name} cannot be read ({str(error)[:200]}). Export it again from your GIS.") from error


def layer_names(path: Path) -> list[str]:
    import pyogrio

    with _gdal(path.name):
        return [name for name, _ in pyogrio.list_layers(vector_path(path)) if name != "layer_styles"]


def read_layer(path: Path, layer: str | None, label: str) -> Contents:
    from pyogrio import read_info
    from pyogrio.raw import read

    if path.suffix.lower() == ".shp" and not any(path.with_suffix(end).exists() for end in (".shx", ".SHX")):
        raise InputError(f"{label} has no .shx file beside it. Keep a shapefile's files together, or zip them all.")
    with _gdal(label):
        settings = {"layer": layer, "force_2d": True, "datetime_as_string": True, "return_fids": True}
        try:
            meta, ids, shapes, fields = read(vector_path(path), **settings)
        except UnicodeDecodeError:
            meta, ids, shapes, fields = read(vector_path(path), encoding="cp1252", **settings)
        geometry = None if shapes is None else shapely.from_wkb(shapes, on_invalid="fix")
        columns = dict(zip(meta["fields"], fields, strict=True))
        if path.suffix.lower() == ".gpkg":
            info = read_info(vector_path(path), layer=layer)
            if version := (info.get("layer_metadata") or {}).get("GEOCR_FORMAT"):
                if version not in _OWN_FORMATS:
                    raise InputError(f"{label} was written by a newer geocr (format {version}). Upgrade geocr.")
                if meta["crs"] and parse_crs(meta["crs"], label) is None:
                    meta["crs"] = "local"  # geocr writes no CRS only for plain metres
            # A table's own id column is often its primary key, which GDAL does not list among the fields.
            primary = info.get("fid_column")
            if primary and primary.lower() not in ("fid", "ogc_fid", "objectid") and primary not in columns:
                columns = {primary: ids} | columns
    frame = pd.DataFrame(columns, index=range(len(ids)))
    return features(frame, _FORMS.get(path.suffix.lower(), "GIS layer"), geometry, meta["crs"])


def read_json(path: Path, label: str) -> Any:
    try:
        return json.loads(decode(read_bytes(path), label)[0])
    except (ValueError, RecursionError) as error:
        raise InputError(f"{label} is not valid JSON ({error}). Export it again.") from error


def read_geojson(path: Path, label: str) -> Contents:
    """Read here because GDAL would follow a linked CRS, and would take ids that look like dates for dates."""
    document = read_json(path, label)
    try:
        items = document["features"] if document["type"] == "FeatureCollection" else [document]
        items = [item if item["type"] == "Feature" else {"geometry": item} for item in items]
        shapes = [json.dumps(item["geometry"]) if item.get("geometry") else None for item in items]
        geometry = shapely.force_2d(np.array([shape and _shape(shape) for shape in shapes], object))
        frame = pd.DataFrame([item.get("properties") or {} for item in items], index=range(len(items)))
        if "id" not in frame and items and all("id" in item for item in items):
            frame["id"] = [item["id"] for item in items]
        crs = (document.get("crs") or {}).get("properties", {}).get("name")
        crs = crs and str(crs)
    except (KeyError, TypeError, AttributeError, ValueError, IndexError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{label} is not valid GeoJSON. Export it again from your GIS.") from error
    # The standard says degrees, but programs write projected coordinates without saying so.
    if crs is None and (np.abs(shapely.get_coordinates(geometry)) <= 360).all():
        crs = "EPSG:4326"
    return features(frame, "GeoJSON", geometry, crs)


def _shape(text: str) -> Any:
    def flat(coordinates: list) -> list:
        return coordinates[:2] if coordinates and not isinstance(coordinates[0], list) else list(map(flat, coordinates))

    def without_z(item: dict) -> dict:
        return item | {"coordinates": flat(item["coordinates"])} if "coordinates" in item else item

    return shapely.geometry.shape(json.loads(text, object_hook=without_z))
