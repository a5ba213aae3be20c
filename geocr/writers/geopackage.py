"""Layers and tables as a GeoPackage, with styles that QGIS applies when it opens them."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import pandas as pd

from geocr.outputs import Layer
from geocr.writers.document import FORMAT
from geocr.writers.geotiff import LOCAL_CRS
from geocr.writers.qml import layer_style

FORMAT_KEY = "GEOCR_FORMAT"

_STYLES_TABLE = """
CREATE TABLE layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256), f_table_schema TEXT(256),
    f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))
);
INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id)
VALUES ('layer_styles', 'attributes', 'layer_styles', 0);
"""
_STYLE_ROW = """
INSERT INTO layer_styles
    (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, styleQML, useAsDefault, description)
VALUES ('', '', ?, 'geom', 'geocr', ?, 1, ?)
"""


def write_geopackage(path: Path, layers: Sequence[Layer], crs: str | None) -> None:
    """Write a new file. It is GeoPackage 1.2, which older QGIS versions open without complaint."""
    import pyogrio

    for layer in layers:
        frame = _storable(layer.frame, crs)
        with _without_waiting_for_the_disk():
            pyogrio.write_dataframe(
                frame,
                path,
                layer=layer.name,
                driver="GPKG",
                dataset_options={"VERSION": "1.2"},
                layer_options={"DESCRIPTION": layer.title, "GEOMETRY_NAME": "geom"},
                # Metadata on the file as a whole would make GDAL leave an .aux.xml beside it at every reading.
                layer_metadata={FORMAT_KEY: str(FORMAT)},
            )
    styles = [(layer.name, layer_style(layer), layer.title) for layer in layers if layer.style]
    if styles:
        with closing(sqlite3.connect(path)) as database, database:
            database.executescript("PRAGMA synchronous = OFF;" + _STYLES_TABLE)
            database.executemany(_STYLE_ROW, styles)


@contextmanager
def _without_waiting_for_the_disk() -> Iterator[None]:
    """SQLite flushes and journals to keep the file sound throughout, which a file that nobody sees yet can spare."""
    import pyogrio

    hurried = {"OGR_SQLITE_SYNCHRONOUS": False, "OGR_SQLITE_JOURNAL": "MEMORY"}
    before = {name: pyogrio.get_gdal_config_option(name) for name in hurried}
    pyogrio.set_gdal_config_options(hurried)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(before)


def _storable(frame: pd.DataFrame, crs: str | None) -> pd.DataFrame:
    """The frame with a CRS, plain column types, and names that SQLite, which ignores case, can tell apart."""
    geometry = getattr(frame, "active_geometry_name", None)
    taken = {"fid", "geom", "geometry"}
    columns = {}
    for name, values in frame.reset_index(drop=True).items():
        if name == geometry:
            continue
        unique = str(name) or "field"
        while unique.lower() in taken:
            unique += "_"
        taken.add(unique.lower())
        columns[unique] = _plain_column(values)
    if geometry is None:
        return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)))
    import geopandas as gpd

    return gpd.GeoDataFrame(
        columns | {"geometry": gpd.array.from_shapely(frame[geometry].to_numpy(), crs or LOCAL_CRS)}
    )


def _plain_column(values: pd.Series) -> pd.Series:
    if values.dtype.kind in "biufM":
        return values
    values = values.astype(object).infer_objects()
    if pd.api.types.infer_dtype(values) in ("floating", "integer", "mixed-integer-float"):
        return pd.to_numeric(values)
    return values.map(str, na_action="ignore").astype(object)
