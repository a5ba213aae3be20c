"""The QGIS window under Xvfb. It starts once, and plays desktop/scenarios.py."""

import json
import re
import sys
from pathlib import Path

import geopandas as gpd
import pytest
import shapely

from qgis_plugin.package import SAMPLE
from tests.qgis.profile import Profile

SCRIPTS = Path(__file__).with_name("desktop")
SCENARIOS = re.findall(r"^def (check_\w+)", (SCRIPTS / "scenarios.py").read_text(encoding="utf-8"), re.MULTILINE)


@pytest.fixture(scope="module")
def work(needs_qgis, plugin_zip, tmp_path_factory):
    folder = tmp_path_factory.mktemp("desktop") / "Zoë's études"
    given = {"SCRIPTS": SCRIPTS, "WORK": folder, "ZIP": plugin_zip, "PYTHON": sys.executable}
    finished = Profile(folder).desktop(SCRIPTS / "main.py", **{f"DESKTOP_{k}": str(v) for k, v in given.items()})
    assert (folder / "endings.json").exists(), finished.stderr
    assert json.loads((folder / "endings.json").read_text()), finished.stderr
    return folder


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_scenario(work, scenario):
    ending = json.loads((work / "endings.json").read_text())[scenario]
    assert not ending, ending


def estimates(result):
    return {(row["name"], *row["group"].values()): row["estimate"] for row in result["estimates"]}


def test_edited_layers_give_the_numbers_of_the_same_data_in_files(work, command_line, tmp_path):
    gpd.read_file(SAMPLE, layer="captures").query("animal != 'A04'").to_csv(tmp_path / "captures.csv", index=False)
    region = gpd.read_file(SAMPLE, layer="region")
    region.geometry = [shapely.box(*gpd.read_file(SAMPLE, layer="traps").total_bounds)]
    region.to_file(tmp_path / "region.gpkg")
    files = f"--captures={tmp_path / 'captures.csv'}", f"--region={tmp_path / 'region.gpkg'}"
    expected = estimates(command_line("secr", SAMPLE, *files, "--detectfn=HHN", "--buffer=2km", "--spacing=200"))
    assert estimates(json.loads((work / "edited" / "result.json").read_text())) == pytest.approx(expected, rel=1e-9)


def test_an_analysis_of_edited_layers_can_be_repeated_after_qgis_has_closed(work, command_line):
    stored = estimates(json.loads((work / "edited" / "result.json").read_text()))
    assert estimates(command_line("run", work / "edited" / "analysis.toml")) == pytest.approx(stored, rel=1e-6)
