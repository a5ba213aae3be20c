"""From files and GeoDataFrames to outputs."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import geocr
from tests.methods.secr.surveys import plain_survey, trap_grid

CRS = "EPSG:32630"
WEST, SOUTH = trap_grid(1)[0]


def frames(seed=1):
    session = plain_survey(seed).sessions[0]
    traps = gpd.GeoDataFrame({"trap": session.traps.ids}, geometry=shapely.points(session.traps.xy), crs=CRS)
    rows = session.captures
    columns = {
        "animal": session.animal_ids[rows.animal],
        "occasion": rows.occasion + 1,
        "trap": session.traps.ids[rows.trap],
    }
    return traps, pd.DataFrame(columns)


def value(result, name, column="estimate", **group):
    (found,) = [row for row in result.to_dict()["estimates"] if (row["name"], row["group"]) == (name, group)]
    return found[column]


def test_the_answer_survives_shuffled_rows_and_other_crs():
    traps, captures = frames()
    plain = geocr.secr(traps=traps, captures=captures)
    shuffled = geocr.secr(traps=traps.sample(frac=1, random_state=1), captures=captures.sample(frac=1, random_state=2))
    assert value(shuffled, "D") == pytest.approx(value(plain, "D"), rel=1e-6)
    for crs in ("EPSG:4326", "EPSG:3857", "+proj=utm +zone=30 +datum=WGS84 +units=us-ft"):
        moved = geocr.secr(traps=traps.to_crs(crs), captures=captures)
        for name in ("D", "sigma"):
            assert value(moved, name) == pytest.approx(value(plain, name), rel=2e-3)


def test_rasters_and_layers_agree_with_the_estimates(tmp_path):
    traps, captures = frames()
    region = gpd.GeoDataFrame({"region": ["a"]}, geometry=[shapely.box(WEST, SOUTH, WEST + 500, SOUTH + 400)], crs=CRS)
    result = geocr.secr(
        traps=traps, captures=captures, region=region, pixel=70, density_unit="ha", out=tmp_path / "out"
    )
    animals = captures["animal"].nunique()
    assert value(result, "N", region="a") == pytest.approx(20 * value(result, "D"))
    with rasterio.open(tmp_path / "out" / "activity_centres.tif") as raster:
        everyone, detected = raster.read((1, 2), masked=True).sum(axis=(1, 2))
        assert (raster.res, raster.crs) == ((70, 70), CRS)
        assert shapely.box(*raster.bounds).contains(traps.union_all())
    assert detected == pytest.approx(animals, rel=1e-5)
    assert everyone == pytest.approx(
        100 * result.layers["state_space"]["area_km2"].sum() * value(result, "D"), rel=1e-4
    )
    with rasterio.open(tmp_path / "out" / "density.tif") as raster:
        wanted = [value(result, "D", column) for column in ("estimate", "se", "lower", "upper")]
        assert raster.read(masked=True).mean(axis=(1, 2)).tolist() == pytest.approx(wanted, rel=1e-5)
    centres, ranges = result.layers["centres"], result.layers["centre_regions"]
    assert len(centres) == animals
    assert ranges.contains(centres).mean() > 0.9
    assert result.layers["traps"]["detections"].sum() == len(captures)
    assert value(geocr.run(tmp_path / "out" / "analysis.toml"), "D") == pytest.approx(value(result, "D"), rel=1e-5)


def test_density_by_habitat_class_and_session_is_mapped_with_its_own_limits():
    (traps, first), (_, second) = frames(1), frames(2)
    captures = pd.concat([first.assign(session="spring"), second.assign(session="autumn")])
    halves = [shapely.box(WEST + x, SOUTH - 1000, WEST + x + 1300, SOUTH + 2000) for x in (-1000, 300)]
    cover = gpd.GeoDataFrame({"cover": ["wood", "heath"]}, geometry=halves, crs=CRS)
    result = geocr.secr(traps=traps, captures=captures, covariate={"cover": cover}, model="D~cover+session", spacing=50)
    assert {"density_session_spring", "activity_centres_session_autumn"} <= set(result.rasters)
    bands = next(raster for raster in result.outputs.rasters if raster.name == "density").bands
    middle = len(bands["estimate"]) // 2
    for column, name in ((3, "wood"), (-4, "heath")):
        found = [band[middle, column] for band in bands.values()]
        wanted = [value(result, "D", key, cover=name) for key in ("estimate", "se", "lower", "upper")]
        assert found == pytest.approx(wanted, rel=1e-6)


def test_mesh_is_the_one_that_secr_chooses_and_needs_a_buffer_without_captures():
    traps, captures = frames()
    mesh, fitted = geocr.mesh(traps=traps, captures=captures), geocr.secr(traps=traps, captures=captures)
    assert len(mesh.layers["mesh"]) == fitted.fit["cells"]
    assert value(geocr.mesh(traps=traps, shape="rectangle", buffer="0.2km"), "area") == pytest.approx(1)
    with pytest.raises(geocr.InputError, match="Give buffer="):
        geocr.mesh(traps=traps)


def test_possums_with_no_options_but_the_detector(field_data):
    result = geocr.secr(field_data / "possum" / "survey.gpkg", detector="multi")
    assert value(result, "D") == pytest.approx(169, rel=0.02)
    assert json.loads(result.to_json())["warnings"] == []
    centres = next(raster for raster in result.outputs.rasters if raster.name == "activity_centres")
    assert np.nansum(centres.bands["detected animals"]) == pytest.approx(112)
