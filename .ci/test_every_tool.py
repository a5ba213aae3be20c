"""Each tool, from its command to its files. `.ci/lowest` runs this with the lowest versions of the dependencies."""

import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import geocr
from geocr.cli.commands import command_for
from geocr.tools.catalogue import CATALOGUE

ROOT = Path(__file__).parents[1]
DEER, LINES = "sample_gis/roe_deer/fenced.gpkg", "sample_gis/lines/survey.gpkg"
ARGUMENTS = {
    "inspect": DEER,
    "mesh": DEER,
    "secr": f"{DEER} --model D~y",
    "secr-bayes": f"{DEER} --detectfn HHN --shape habitat --spacing 100 --chains 2",
    "closed": f"{DEER} --fenced --model M0 --model Mh",
    "schnabel": DEER,
    "survival": "sample_gis/five_years/survey.gpkg",
    "secr-open": "sample_gis/five_years/survey.gpkg",
    "distance": f"{LINES} --key hn --truncation 90",
    "density-surface": f"{LINES} --key hn --truncation 85",
    "plots": "sample_gis/plots/survey.gpkg",
    "nearest": "sample_gis/neighbours/survey.gpkg --neighbours 3",
    "design": f"--region {LINES} --layout zigzag --count 20",
    "simulate": f"{LINES} --animals 600 --pattern hotspots --sigma 35 --truncation 90",
    "evaluate": "sample_gis/four_methods/hotspots.toml --replicates 2 --workers 1",
    "compare": f"{DEER} --candidate g0~1 --candidate D~y",
    "run": "earlier/analysis.toml",
    "demo": "",
}


@pytest.mark.parametrize("tool", CATALOGUE)
def test_it_runs_and_writes_its_files(tool: str, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    assert tool in ARGUMENTS, f"Add a quick run of {tool} to ARGUMENTS."
    shutil.copytree(ROOT / "sample_gis", tmp_path / "sample_gis")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GEOCR_CACHE", str(tmp_path / "cache"))
    if tool == "run":
        geocr.plots(ARGUMENTS["plots"]).write("earlier")
    done = CliRunner().invoke(command_for(tool), [*ARGUMENTS[tool].split(), "--out", "out"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    assert Path("out/report.html").stat().st_size
    geocr.read_result("out")
