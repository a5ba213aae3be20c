"""A simulated survey of five years in the QGIS window, under Xvfb."""

import json
import sys
from pathlib import Path

import geopandas as gpd
import pytest
import shapely

from geocr.methods.open.model.simulate import Dynamics
from tests.methods.open import surveys
from tests.qgis.profile import Profile

SCRIPTS = Path(__file__).with_name("desktop")


def test_the_slider_shows_one_session_at_a_time(needs_qgis, plugin_zip, tmp_path):
    profile, given = Profile(tmp_path), surveys.tables(surveys.survey(2, Dynamics(0.7, 0.85, "BVN", 50)))
    traps, path, crs = given["traps"], tmp_path / "survey.gpkg", "EPSG:25830"
    points = shapely.points(traps.pop("x") + 400_000, traps.pop("y") + 4_400_000)
    gpd.GeoDataFrame(traps, geometry=points, crs=crs).to_file(path, layer="traps")
    gpd.GeoDataFrame(given["captures"], geometry=[None] * len(given["captures"]), crs=crs).to_file(
        path, layer="captures"
    )
    gpd.GeoDataFrame(geometry=[shapely.box(399_900, 4_399_900, 400_600, 4_400_600)], crs=crs).to_file(
        path, layer="region"
    )
    environ = {"SCRIPTS": SCRIPTS, "WORK": tmp_path, "ZIP": plugin_zip, "PYTHON": sys.executable}
    # QGIS takes a raster's times as UTC, and a feature's by the local clock.
    finished = profile.desktop(
        SCRIPTS / "over_time.py", TZ="NZST-12", **{f"DESKTOP_{k}": str(v) for k, v in environ.items()}
    )
    assert (tmp_path / "record.json").exists(), finished.stderr
    record = json.loads((tmp_path / "record.json").read_text())

    assert "error" not in record, record["error"]
    assert record["lambda"] == pytest.approx(0.85, abs=0.1) and record["survival"] == pytest.approx(0.7, abs=0.15)
    assert record["loaded"] == record["steps"][-1] and record["printed"] == ["Activity centres, session 2021"]
    for year, step in zip(map(str, surveys.YEARS), record["steps"], strict=True):
        assert step.pop("rasters") == [f"Activity centres, session {year}"]
        assert step.pop("Moves between sessions") == ([] if year == "2020" else [year])
        assert step == {name: [year] for name in ("Traps", "Regions", "Centres of detected animals")}
