"""The QGIS window under Xvfb. It starts once, and plays desktop/scenarios.py."""

import json
import re
import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geocr
from qgis_plugin.package import ROOT, SAMPLE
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


@pytest.fixture(scope="module")
def work(needs_qgis, plugin_zip, tmp_path_factory):
    folder = tmp_path_factory.mktemp("desktop") / "Zoë's études"
    given = {"SCRIPTS": SCRIPTS, "WORK": folder, "ZIP": plugin_zip, "PYTHON": sys.executable}
    profile = Profile(folder)
    write_other_survey(folder)
    finished = profile.desktop(SCRIPTS / "main.py", **{f"DESKTOP_{k}": str(v) for k, v in given.items()})
    assert (folder / "endings.json").exists(), finished.stderr
    assert json.loads((folder / "endings.json").read_text()), finished.stderr
    return folder


@pytest.mark.parametrize("scenario", SCENARIOS)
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
