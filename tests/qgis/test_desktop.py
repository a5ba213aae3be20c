"""The QGIS window under Xvfb. It starts once, and plays the scripts of desktop/."""

import json
import re
import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geocr
from geocr.methods.open.model.simulate import Dynamics
from qgis_plugin.package import ROOT, SAMPLE
from tests.methods.open import surveys
from tests.qgis.profile import Profile

SCRIPTS = Path(__file__).with_name("desktop")
SCENARIOS = re.findall(r"^def (check_\w+)", (SCRIPTS / "scenarios.py").read_text(encoding="utf-8"), re.MULTILINE)


def write_other_survey(folder):
    """Other cameras over fewer days, with timestamps, and with no column's name that geocr knows."""
    traps, captures = (gpd.read_file(SAMPLE.with_name("fenced.gpkg"), layer=name) for name in ("traps", "captures"))
    captures = captures[captures.occasion <= 20]
    times = pd.Timestamp("2025-03-01 06:30") + pd.to_timedelta(captures.occasion, unit="D")
    sites = {"Clave": traps.trap, "E": traps.geometry.x, "N": traps.geometry.y}
    pd.DataFrame(sites).to_csv(folder / "sitios.csv", index=False)
    photos = {"Corzo": captures.animal, "Lugar": captures.trap, "Cuándo": times}
    pd.DataFrame(photos).to_csv(folder / "fotos.csv", index=False)


def write_five_years(path):
    given, crs = surveys.tables(surveys.survey(2, Dynamics(0.7, 0.85, "BVN", 50))), "EPSG:25830"
    traps = given["traps"]
    points = shapely.points(traps.pop("x") + 400_000, traps.pop("y") + 4_400_000)
    gpd.GeoDataFrame(traps, geometry=points, crs=crs).to_file(path, layer="traps")
    gpd.GeoDataFrame(given["captures"], geometry=[None] * len(given["captures"]), crs=crs).to_file(
        path, layer="captures"
    )
    gpd.GeoDataFrame(geometry=[shapely.box(399_900, 4_399_900, 400_600, 4_400_600)], crs=crs).to_file(
        path, layer="region"
    )


@pytest.fixture(scope="module")
def work(needs_qgis, plugin_zip, samples, tmp_path_factory):
    folder = tmp_path_factory.mktemp("desktop") / "Zoë's études"
    given = {"SCRIPTS": SCRIPTS, "WORK": folder, "ZIP": plugin_zip, "PYTHON": sys.executable, "SAMPLES": samples}
    profile = Profile(folder)
    write_other_survey(folder)
    write_five_years(folder / "five_years.gpkg")
    # QGIS takes a raster's times as UTC, and a feature's by the local clock.
    finished = profile.desktop(SCRIPTS / "main.py", TZ="NZST-12", **{f"DESKTOP_{k}": str(v) for k, v in given.items()})
    assert (folder / "endings.json").exists(), finished.stderr
    assert json.loads((folder / "endings.json").read_text()), finished.stderr
    return folder


@pytest.mark.parametrize("scenario", [*SCENARIOS, "samples", "over_time"])
def test_scenario(work, scenario):
    ending = json.loads((work / "endings.json").read_text())[scenario]
    assert not ending, ending


def estimates(result):
    return {(row["name"], *row["group"].values()): row["estimate"] for row in result["estimates"]}


def stored(path):
    return json.loads(path.read_text(encoding="utf-8"))


def same_numbers(path, result):
    return estimates(stored(path)) == pytest.approx(estimates(json.loads(result.to_json())), rel=1e-9)


def test_the_tutorial_gives_the_engines_numbers_and_quotes_them(work):
    assert same_numbers(work / "tutorial.json", geocr.secr(SAMPLE))
    tutorial = (ROOT / "docs" / "qgis-tutorial.md").read_text(encoding="utf-8")
    assert stored(work / "tutorial.json")["headline"] in " ".join(tutorial.replace("\n>", " ").split())


def test_the_next_survey_gives_the_command_lines_numbers(work, command_line):
    columns = "animal=Corzo", "captures.trap=Lugar", "traps.trap=Clave", "timestamp=Cuándo", "x=E", "y=N"
    files = f"--traps={work / 'sitios.csv'}", f"--captures={work / 'fotos.csv'}", "--crs=EPSG:25830"
    expected = estimates(command_line("secr", *files, *(f"--column={column}" for column in columns)))
    assert estimates(stored(work / "sample" / "result.json")) == pytest.approx(expected, rel=1e-9)


def test_a_model_of_the_first_release_keeps_its_meaning(work):
    layers = {role: f"{SAMPLE}|layername={role}" for role in ("traps", "captures")}
    options = {"detector": "count", "detectfn": "HEX", "buffer": 2500, "spacing": 250, "occasions": 40}
    assert same_numbers(work / "model.json", geocr.secr(**layers, **options, density_unit="ha"))


def test_edited_layers_give_the_numbers_of_the_same_data_in_files(work, command_line, tmp_path):
    gpd.read_file(SAMPLE, layer="captures").query("animal != 'A04'").to_csv(tmp_path / "captures.csv", index=False)
    region = gpd.read_file(SAMPLE, layer="region")
    region.geometry = [shapely.box(*gpd.read_file(SAMPLE, layer="traps").total_bounds)]
    region.to_file(tmp_path / "region.gpkg")
    files = f"--captures={tmp_path / 'captures.csv'}", f"--region={tmp_path / 'region.gpkg'}"
    expected = estimates(command_line("secr", SAMPLE, *files, "--detectfn=HHN", "--buffer=2km", "--spacing=200"))
    assert estimates(stored(work / "edited" / "result.json")) == pytest.approx(expected, rel=1e-9)


def test_an_analysis_of_edited_layers_can_be_repeated_after_qgis_has_closed(work, command_line):
    earlier = estimates(stored(work / "edited" / "result.json"))
    assert estimates(command_line("run", work / "edited" / "analysis.toml")) == pytest.approx(earlier, rel=1e-6)


def test_the_samples_run_to_styled_maps(work):
    record = stored(work / "samples.json")
    scats, simulated, years = (record[name] for name in ("scats", "simulated", "years"))
    assert scats["number"] == pytest.approx(70, rel=0.1)
    assert scats["layers"]["activity_centres.tif"][0] == scats["layers"]["density.tif"][0] == "singlebandpseudocolor"
    assert scats["layers"]["traps"][1] and scats["layers"]["centres"][1]
    assert simulated["number"] == pytest.approx(104, rel=0.3)
    assert {"traps", "detected", "missed"} <= set(simulated["layers"])
    assert (years["number"], record["steps"]) == (pytest.approx(0.9, abs=0.03), 5)
    for name in ("scats", "simulated", "years"):
        assert json.loads((work / name / "result.json").read_text())["warnings"] == []


def test_the_slider_shows_one_session_at_a_time(work):
    record = stored(work / "over_time.json")
    assert record["lambda"] == pytest.approx(0.85, abs=0.1) and record["survival"] == pytest.approx(0.7, abs=0.15)
    assert record["loaded"] == record["steps"][-1] and record["printed"] == ["Activity centres, session 2021"]
    for year, step in zip(map(str, surveys.YEARS), record["steps"], strict=True):
        assert step.pop("rasters") == [f"Activity centres, session {year}"]
        assert step.pop("Moves between sessions") == ([] if year == "2020" else [year])
        assert step == {name: [year] for name in ("Traps", "Regions", "Centres of detected animals")}
