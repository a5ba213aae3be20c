import json
import re
import shutil
import sqlite3
import tomllib
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely

from geocr import InputError, read_result
from geocr.outputs import Layer, Map, Outputs, Raster, Section, Style
from geocr.survey.grid import Grid
from geocr.writers.symbols import fitted_ramp, layer_values, legend_classes
from tests.writers.sample import CRS, NORTH, WEST, sample_outputs, sample_result

AWKWARD = "$x^_{$ <script>&\"'"
FORMAT_1 = Path(__file__).with_name("format_1")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("result") / "out"
    sample_result(sample_outputs(text=AWKWARD)).write(out)
    return out


def query(path, sql):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(sql).fetchall()


def test_json_is_strict_and_lists_every_file(folder):
    document = json.loads((folder / "result.json").read_text(), parse_constant=pytest.fail)
    assert document["estimates"][1] == {
        "name": "N", "group": {}, "estimate": 27.8, "se": 5.0, "lower": 19.8, "upper": None, "unit": ""
    }  # fmt: skip
    assert document["fit"] == {"converged": True, "aic": 212.5, "dic": None, "seconds": 0.1, "gradient": [0, 0]}
    written = {path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*") if path.is_file()}
    assert {entry["file"] for entry in document["outputs"]} == written
    stack = sorted((entry["order"], entry["name"]) for entry in document["outputs"] if "order" in entry)
    assert [name for _, name in stack] == ["density", "regions", "ranges", "edge", "movements", "traps", "centres"]


def test_the_geotiff_is_tiled_described_and_in_place(folder):
    with rasterio.open(folder / "density.tif") as file:
        assert (file.crs, file.descriptions, file.units) == (CRS, ("estimate", "SE"), ("1/km2", "1/km2"))
        assert (file.profile["tiled"], file.profile["compress"]) == (True, "deflate")
        assert next(file.sample([(WEST + 2050, NORTH - 1500)])) == pytest.approx([3, 0.6])
        assert file.read(1, masked=True).mask[0, 0]
    items = ElementTree.parse(folder / "density.qml").findall(".//item")
    assert (float(items[0].get("value")), float(items[-1].get("value"))) == pytest.approx((1, 4.9))


def test_the_geopackage_is_version_1_2_with_default_styles(folder):
    path = folder / "results.gpkg"
    assert query(path, "PRAGMA user_version") == [(10200,)]
    assert pyogrio.read_info(path, layer="traps")["layer_metadata"]["GEOCR_FORMAT"] == "1"
    assert not list(folder.glob("*.aux.xml"))
    sql = (
        "SELECT f_table_name, styleQML FROM layer_styles JOIN gpkg_geometry_columns ON table_name = f_table_name "
        "WHERE column_name = f_geometry_column AND useAsDefault AND update_time IS NOT NULL"
    )
    styles = {name: ElementTree.fromstring(qml) for name, qml in query(path, sql)}
    assert len(styles) == 6
    assert styles["regions"].find(".//rule").get("filter").startswith('"N $x^_{$ <script>&""\'" <= ')


def test_the_report_is_offline_and_keeps_text_as_text(folder):
    page = (folder / "report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page
    assert [link[:11] for link in re.findall(r'(?:src|href)="([^"]*)"', page)] == ["data:image/"] * 3
    assert all(words in page for words in ("Spatial scale (σ)", "Only 9 recaptures", "Efford", "2,212.54", "g0~b"))


def test_a_stored_result_opens_whole_and_can_be_written_again(folder, tmp_path):
    original, stored = sample_result(sample_outputs(text=AWKWARD)), read_result(folder)
    assert stored.to_dict() == original.to_dict()
    assert stored.options == {name: value for name, value in original.options.items() if value is not None}
    assert stored.rasters["density"].grid == original.rasters["density"].grid
    np.testing.assert_allclose(stored.rasters["density"].bands["SE"], original.rasters["density"].bands["SE"], 1e-6)
    assert stored.layers["traps"].geom_equals(original.layers["traps"]).all()
    assert stored.tables["models"]["model"].tolist() == [AWKWARD, "HN"]
    stored.write(tmp_path / "copy")
    for name in ("report.html", "result.json", "notes/readme.txt"):
        assert (tmp_path / "copy" / name).read_bytes() == (folder / name).read_bytes()


def test_a_result_of_format_1_keeps_opening():
    """The fixture is frozen. If this fails, mend the reader and leave the fixture alone."""
    result = read_result(FORMAT_1)
    assert (result.tool, result.version, result.crs, result.fit["aic"]) == ("secr", "0.1.0", CRS, 212.5)
    assert result.estimates.set_index("name").loc["sigma", ["sex", "estimate", "unit"]].tolist() == ["F", 310, "m"]
    assert (result.options["buffer"], result.options["model"]) == (1000, ("g0~b",))
    assert Path(result.options["traps"]) == FORMAT_1.resolve() / "inputs" / "traps.csv"
    assert result.rasters["density"].bands["estimate"][15, 20] == pytest.approx(3)
    assert (len(result.layers["traps"]), result.warnings[0].code) == (24, "few-recaptures")
    assert result.tables["models"]["aic"].tolist() == [2212.54, 2214.1]


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("result.json", lambda data: data.replace(b'"format": 1', b'"format": 2'), "Upgrade geocr"),
        ("analysis.toml", lambda data: data.replace(b"format = 1", b"format = 2"), "Upgrade geocr"),
        ("results.gpkg", lambda data: data.replace(b'GEOCR_FORMAT">1', b'GEOCR_FORMAT">2'), "Upgrade geocr"),
        ("result.json", lambda data: data[:200], "damaged"),
        ("result.json", lambda data: data.replace(b'"density.tif"', b'"../density.tif"'), "has lost"),
        ("results.gpkg", lambda data: data[:3000], "damaged"),
        ("density.tif", lambda data: b"", "cannot be read"),
    ],
)
def test_newer_and_damaged_results_are_refused(tmp_path, name, change, message):
    copy = shutil.copytree(FORMAT_1, tmp_path / "copy")
    (copy / name).write_bytes(change((copy / name).read_bytes()))
    with pytest.raises(InputError, match=message):
        read_result(copy)


def test_local_metres_have_no_place_on_earth(tmp_path):
    sample_result(replace(sample_outputs(crs=None), sections=[])).write(tmp_path / "out")
    with rasterio.open(tmp_path / "out" / "density.tif") as file:
        assert file.crs.to_wkt().startswith("LOCAL_CS")
    assert set(query(tmp_path / "out" / "results.gpkg", "SELECT srs_id FROM gpkg_geometry_columns")) == {(-1,)}
    assert read_result(tmp_path / "out").layers["traps"].crs is None


def test_estimates_that_a_tool_tabulates_itself_are_not_listed_twice(tmp_path):
    sample_result(replace(sample_outputs(), sections=[], estimates_in_tables=True)).write(tmp_path / "out")
    assert "<h2>Estimates" not in (tmp_path / "out" / "report.html").read_text()
    assert len(read_result(tmp_path / "out").estimates) == 5


def test_python_views():
    result = sample_result(sample_outputs(text=AWKWARD))
    assert list(result.estimates.columns[:4]) == ["name", "region", "sex", "estimate"]
    assert "Density (D)" in repr(result) and "few-recaptures" in repr(result)
    assert "<script" not in result._repr_html_() and "Density (D)" in result._repr_html_()
    assert result.plots == ["density", "regions", "counts"]
    del result.layers["traps"]["trap"]
    assert "trap" in result.layers["traps"]
    with pytest.raises(InputError, match="density, regions, counts"):
        result.plot("map")


def test_a_chart_with_dollar_signs_can_be_saved_by_its_user(tmp_path):
    figure = sample_result(sample_outputs(text=AWKWARD)).plot("counts")
    figure.savefig(tmp_path / "counts.png", dpi=30)
    assert "100" in [label.get_text() for label in figure.axes[0].get_yticklabels()]


def test_the_scale_bar_is_true_to_the_map():
    figure = sample_result().plot("density")
    figure.draw_without_rendering()
    assert "1 km" in [text.get_text() for text in figure.texts]
    west, east = figure.axes[0].transData.transform([(WEST, NORTH), (WEST + 500, NORTH)])[:, 0]
    assert figure.artists[0].get_window_extent().width == pytest.approx(east - west, rel=1e-3)


def test_empty_and_awkward_contents_are_written(tmp_path):
    table = pd.DataFrame([[1, 2, "a", [1], None]], columns=["N", "n", "fid", "list", "nothing"])
    layers = [
        Layer("none", "None", gpd.GeoDataFrame({"n": []}, geometry=[]), Style("samplers", "n")),
        Layer("one", "One", gpd.GeoDataFrame({"n": [None]}, geometry=[shapely.Point(1, 2)]), Style("samplers", "n")),
        Layer("estimates", "Names", table),
    ]
    blank = Raster("blank", "Blank", Grid(0, 4, 2, 2, 2), {"a": np.full((2, 2), np.nan)})
    sections = [Section("Map", [Map("all", "All", "blank", ["none", "one"])])]
    sample_result(Outputs("T", "H", rasters=[blank], layers=layers, sections=sections)).write(tmp_path / "out")
    stored = read_result(tmp_path / "out")
    assert list(stored.tables["estimates"].columns) == ["N", "n_", "fid_", "list", "nothing"]
    assert (len(stored.layers["none"]), len(stored.estimates)) == (0, 0)


@pytest.mark.parametrize("values", [[0, 0], [3], [0, 1, 2, 50, np.nan], np.arange(40) / 7 - 2, np.arange(30) ** 3])
def test_every_feature_falls_in_one_legend_class(values):
    frame = gpd.GeoDataFrame({"n": values}, geometry=[shapely.Point(0, 0)] * len(values))
    layer = Layer("a", "A", frame, Style("samplers", "n"))
    assert (sum(item.holds(layer_values(layer)).astype(int) for item in legend_classes(layer)) == 1).all()


def test_one_extreme_cell_does_not_wash_out_the_ramp():
    image = np.linspace(1, 2, 900).reshape(30, 30)
    image[0, 0] = 500
    image[1, :3] = 30
    ramp = fitted_ramp(Raster("a", "A", Grid(0, 0, 1, 30, 30), {"a": image}))
    assert ramp.clipped and ramp.high < 3


def test_paths_are_relative_and_temporary_files_are_kept(tmp_path, monkeypatch):
    (tmp_path / "passing").mkdir()
    for name in ("habitat.shp", "habitat.dbf", "other.shp"):
        (tmp_path / "passing" / name).write_text(name)
    monkeypatch.setenv("GEOCR_TEMPORARY_INPUTS", str(tmp_path / "passing"))
    monkeypatch.chdir(tmp_path)
    covariates = (("soil", "data/soil.tif|classes"),)
    result = sample_result(Outputs("T", "H"), habitat="passing/habitat.shp", covariate=covariates)
    monkeypatch.chdir(tmp_path / "passing")
    result.write(tmp_path / "out")
    files = tomllib.loads((tmp_path / "out" / "analysis.toml").read_text())["files"]
    assert files == {"habitat": "inputs/habitat.shp", "covariate": {"soil": "../data/soil.tif|classes"}}
    assert sorted(path.name for path in (tmp_path / "out" / "inputs").iterdir()) == ["habitat.dbf", "habitat.shp"]
