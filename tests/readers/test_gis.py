"""GIS files as they get saved, and the choice of a working CRS."""

import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
from pyproj import Geod

from geocr.readers.inputs import Inputs
from tests.readers.sample import (
    CRS,
    captures,
    clean,
    codes,
    essence,
    read,
    read_with_inputs,
    refusal,
    trap_points,
    traps,
    write,
)

BOX = shapely.box(404900, 4363900, 405400, 4364500)


def polygons(*shapes, **fields):
    return gpd.GeoDataFrame(fields, geometry=list(shapes), crs=CRS)


def same_as_clean(source, **options):
    return essence(read(traps=source, captures=captures(), **{"crs": None, "working_crs": CRS} | options)) == clean()


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson", "a.fgb", "a.kml"])
def test_formats(tmp_path, name):
    points = trap_points().to_crs(4326).rename(columns={"trap": "Name"})
    points.to_file(tmp_path / name)
    assert same_as_clean(tmp_path / name)


def test_gpx_waypoints(tmp_path):
    points = trap_points().to_crs(4326)
    marks = [f'<wpt lat="{p.y}" lon="{p.x}"><ele>5</ele><name>{name}</name></wpt>' for name, p in points.to_numpy()]
    write(tmp_path, a__gpx=f'<gpx xmlns="http://www.topografix.com/GPX/1/1">{"".join(marks)}</gpx>')
    assert same_as_clean(tmp_path / "a.gpx")


def test_a_zipped_shapefile_with_cut_names_and_heights(tmp_path):
    points = trap_points().rename(columns={"trap": "estacion_n"})
    points.geometry = [shapely.MultiPoint([point]) for point in shapely.force_3d(points.geometry.values, 700)]
    points.to_file(tmp_path / "cams.shp")
    with zipfile.ZipFile(tmp_path / "cams.zip", "w") as archive:
        for file in tmp_path.glob("cams.[sdpc]*"):
            archive.write(file, f"export/{file.name}")
    assert same_as_clean(tmp_path / "cams.zip")


def test_m_values(tmp_path):
    texts = [f"POINT ZM ({x} {y} 1 2)" for x, y in traps()[["x", "y"]].to_numpy()]
    assert same_as_clean(traps()[["trap"]].assign(WKT=texts), crs=CRS)
    assert same_as_clean(trap_points().set_geometry(shapely.from_wkt(texts), crs=CRS))


@pytest.mark.parametrize("prj", [None, 'LOCAL_CS["Undefined Cartesian SRS with unknown unit",UNIT["unknown",0.0]]'])
def test_a_missing_or_undefined_prj_takes_the_option(tmp_path, prj):
    trap_points().to_file(tmp_path / "a.shp")
    (tmp_path / "a.prj").write_text(prj) if prj else (tmp_path / "a.prj").unlink()
    assert "crs=" in refusal(traps=tmp_path / "a.shp", captures=captures(), crs=None)
    assert same_as_clean(tmp_path / "a.shp", crs=CRS)


def test_layers_of_a_geopackage(tmp_path):
    path = tmp_path / "survey.gpkg"
    trap_points().to_file(path, layer="where")
    pyogrio.write_dataframe(captures(), path, layer="captures")
    assert "it holds 'where', 'captures'" in refusal(path)
    assert essence(read(path, traps=f"{path}|layername=where")) == clean()
    assert "no layer 'nope'" in refusal(path, traps=f"{path}|layername=nope")
    assert "only |layername" in refusal(path, traps=f"{path}|layername=where|subset=x>1")


def test_longitude_and_latitude_columns():
    points = trap_points().to_crs(4326)
    assert same_as_clean(traps()[["trap"]].assign(Longitud=points.geometry.x, Latitud=points.geometry.y))
    sexagesimal = pd.DataFrame({"trap": ["a"], "lon": ["4°30'00\" W"], "lat": ["39° 15.0' N"]})
    found = read(traps=sexagesimal, need_captures=False, working_crs=CRS).trap_xy
    expected = gpd.GeoSeries([shapely.Point(-4.5, 39.25)], crs=4326).to_crs(CRS).get_coordinates()
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_captures_that_are_points_at_their_traps():
    places = trap_points().set_index("trap").geometry[captures()["trap"]].translate(4, -3)
    rows = gpd.GeoDataFrame(captures().drop(columns="trap"), geometry=places.values).to_crs(4326)
    assert essence(read(traps=trap_points(), captures=rows)) == clean()
    rows.loc[2, "geometry"] = shapely.affinity.translate(rows.geometry[2], 0.002)
    assert "row 3" in refusal(traps=trap_points(), captures=rows)


@pytest.mark.parametrize(
    ("crs", "lon", "lat", "working"),
    [
        (25830, -4.1, 39.4, "EPSG:25830"),
        (4326, -4.1, 39.4, "EPSG:32630"),
        (3857, -4.1, 39.4, "EPSG:32630"),
        (3857, 30.0, 0.1, "EPSG:32636"),
        (2263, -73.9, 40.7, "EPSG:32618"),
        (4326, 179.995, -16.8, "EPSG:32701"),
        (4326, 10.0, 87.0, "PROJCRS"),
    ],
)
def test_lengths_are_true_in_any_crs(crs, lon, lat, working):
    ends = [Geod(ellps="WGS84").fwd(lon, lat, bearing, 2000)[:2] for bearing in (0, 90)]
    points = gpd.GeoDataFrame(geometry=shapely.points([(lon, lat), *ends]), crs=4326).to_crs(crs)
    survey = read(traps=points, need_captures=False, crs=None)
    assert survey.crs.startswith(working)
    np.testing.assert_allclose(np.hypot(*(survey.trap_xy[1:] - survey.trap_xy[0]).T), 2000, rtol=0.002)


def test_a_working_crs_must_be_metres_and_warns_if_untrue():
    assert "in metres" in refusal(traps=trap_points(), captures=captures(), working_crs=4326)
    assert "crs-distortion" in codes(traps=trap_points(), captures=captures(), working_crs=3857)


def test_mislabelled_coordinates_are_refused():
    degrees = trap_points().to_crs(4326)
    assert "look like degrees" in refusal(traps=degrees.set_crs(CRS, allow_override=True), captures=captures())
    assert "look like degrees" in refusal(traps=degrees.set_crs(None, allow_override=True), crs="local")
    assert "look like metres" in refusal(traps=trap_points().set_crs(4326, allow_override=True), captures=captures())
    assert "local metres" in refusal(traps=traps(), captures=captures(), habitat=polygons(BOX), crs="local")


def test_swapped_axes_name_the_option_that_settles_them():
    swapped = traps().rename(columns={"x": "y", "y": "x"})
    assert 'column=["x=y", "y=x"]' in refusal(traps=swapped, captures=captures())
    assert same_as_clean(swapped, crs=CRS, column=["x=y", "y=x"])
    assert "swapped" in refusal(traps=pd.DataFrame({"trap": ["a"], "lon": [5.0], "lat": [117.0]}), captures=captures())


def test_invalid_polygons_are_repaired_and_holes_kept():
    bow_tie = shapely.Polygon([(0, 0), (100, 100), (100, 0), (0, 100)])
    holed = shapely.box(200, 0, 300, 100).difference(shapely.box(240, 40, 260, 60))
    overlapping = shapely.MultiPolygon([shapely.box(400, 0, 500, 100), shapely.box(450, 0, 550, 100)])
    inputs = Inputs(None, {"habitat": gpd.GeoDataFrame(geometry=[bow_tie, holed, overlapping])}, crs="local")
    assert inputs.habitat().area == pytest.approx(5000 + 9600 + 15000)
    assert [(found.action, found.rows.tolist()) for found in inputs.ledger.findings] == [("repaired", [1, 3])]


def test_raster_habitat_is_its_non_zero_cells(tmp_path):
    cells = np.array([[1, 0, 2], [255, 3, 1]], np.uint8)
    profile = {"width": 3, "height": 2, "count": 1, "dtype": "uint8", "nodata": 255, "crs": CRS}
    place = rasterio.Affine(250, 0, 404800, 0, -300, 4364500)
    with rasterio.open(tmp_path / "habitat.tif", "w", "GTiff", transform=place, **profile) as raster:
        raster.write(cells, 1)
    assert read_with_inputs(tmp_path, traps=traps(), captures=captures())[1].habitat().area == 4 * 250 * 300


def test_traps_just_outside_the_habitat_pass_but_far_ones_do_not():
    assert not codes(traps=traps(), captures=captures(), habitat=polygons(shapely.affinity.translate(BOX, 150)))
    message = refusal(traps=traps(), captures=captures(), habitat=polygons(shapely.affinity.translate(BOX, 5000)))
    assert "far outside the habitat" in message
    stray = traps().assign(y=[4364000, 4364000, 4364400, 4394400])
    assert "row 4 ('B2, 29.9 km away')" in refusal(traps=stray, captures=captures(), habitat=polygons(BOX))
    assert "stray-trap" in codes(traps=stray, captures=captures())


def test_regions_with_one_name_are_joined_in_the_working_crs():
    parts = [shapely.affinity.translate(BOX, 1000 * at) for at in range(3)]
    layer = polygons(*parts, Nombre=["north", "south", "North"], owner=["a", "b", "a"]).to_crs(3857)
    regions = read_with_inputs(traps=traps(), captures=captures(), region=layer)[1].regions()
    assert regions["region"].str.lower().tolist() == ["north", "south"]
    np.testing.assert_allclose(regions.area, [2 * BOX.area, BOX.area], rtol=1e-6)


def test_a_layer_of_the_wrong_kind_is_refused():
    assert "not a polygon" in refusal(traps=traps(), captures=captures(), habitat=trap_points())
    assert "not a point" in refusal(traps=trap_points(), captures=polygons(BOX, animal=["a"], occasion=[1]))
