"""The built zip in a clean profile, driven by qgis_process as a lab's administrator or a script would."""

import json
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import geocr
from geocr.tools.catalogue import CATALOGUE
from qgis_plugin.package import ROOT, SAMPLE
from tests.methods.distance.surveys import UNITS, value
from tests.methods.distance.test_observers import WIDE
from tests.qgis.profile import Profile


@pytest.fixture(scope="module")
def profile(needs_qgis, plugin_zip, tmp_path_factory):
    profile = Profile(tmp_path_factory.mktemp("process") / "año 1")
    profile.add_plugin(plugin_zip, enabled=False)
    enabled = profile.process("plugins", "enable", "geocr_qgis")
    assert enabled.returncode == 0, enabled.stdout + enabled.stderr
    return profile


@pytest.fixture
def osgeo4w(tmp_path):
    """QGIS's own settings as OSGeo4W makes them, each of which would break the engine if it were inherited."""
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\nif 'geocr.cli.engine' in sys.orig_argv: sys.exit('inherited')\n"
    )
    return {
        "PROJ_LIB": "/usr/share/proj",
        "GDAL_DATA": "/usr/share/gdal",
        "PYTHONHOME": "/usr",
        "PYTHONPATH": f"/usr/share/qgis/python:/usr/lib/python3/dist-packages:{tmp_path}",
        "PYTHONEXECUTABLE": "/usr/bin/python3",
    }


@pytest.fixture
def wheels(tmp_path):
    """A wheel for each library that only points at the copy these tests run with, so that nothing is downloaded."""
    folder = tmp_path / "wheels"
    folder.mkdir()
    for requirement in map(
        Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    ):
        if requirement.marker is None:
            name, version = requirement.name.replace("-", "_"), metadata.version(requirement.name)
            info = f"{name}-{version}.dist-info"
            with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
                wheel.writestr(f"{name}.pth", str(metadata.distribution(name).locate_file("")))
                wheel.writestr(f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
                wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
                wheel.writestr(f"{info}/RECORD", "")
    return folder


def test_every_tool_is_listed_before_the_engine_is_installed(profile):
    listed = json.loads(profile.process("list", "--json").stdout)["providers"]["geocr"]["algorithms"]
    assert set(listed) == {f"geocr:{name}" for name in [*CATALOGUE, "install-engine"]}
    refused = profile.process("run", "geocr:secr", "--", f"SURVEY={SAMPLE}", "OUT=TEMPORARY_OUTPUT")
    assert refused.returncode != 0
    assert "Plugins > geocr > Install engine" in refused.stdout + refused.stderr


def test_an_installed_engine_gives_the_command_lines_numbers(
    needs_qgis, plugin_zip, wheels, osgeo4w, command_line, tmp_path
):
    profile = Profile(tmp_path / "año 2")
    profile.add_plugin(plugin_zip)
    python = Path(profile.run("geocr:install-engine", {"WHEELS": wheels}, **osgeo4w)["PYTHON"])
    assert python.is_relative_to(profile.root / ".local/share/geocr/engine")
    assert list(python.parents[1].glob("lib/*/site-packages/geocr/__main__.py"))

    options = {"detectfn": "HHN", "buffer": 2000, "model": "lambda0~T", "density_unit": "ha"}
    options |= {role: f"{SAMPLE}|layername={role}" for role in ("traps", "captures", "region")}
    expected = command_line("secr", *(f"--{name.replace('_', '-')}={value}" for name, value in options.items()))
    parameters = {name.upper(): value for name, value in options.items()} | {"OUT": profile.root / "mapa de corzos"}
    outputs = profile.run("geocr:secr", parameters, **osgeo4w)
    found = json.loads(Path(outputs["RESULT"]).read_text())["estimates"]
    assert [row["estimate"] for row in found] == pytest.approx([row["estimate"] for row in expected["estimates"]], 1e-6)
    density = next(row for row in expected["estimates"] if row["name"] == "D")
    assert [outputs["D"], outputs["D_SE"]] == pytest.approx([density["estimate"], density["se"]], 1e-6)
    assert Path(outputs["DENSITY"]).is_file()


def test_an_existing_interpreter_reads_files_that_qgis_cannot(profile, osgeo4w, command_line, tmp_path):
    marks = tmp_path / "hares.inp"
    marks.write_text("110 7;\n101 5;\n011 6;\n100 9;\n010 8;\n001 7;\n111 3;\n")
    expected = next(
        row for row in command_line("closed", f"--histories={marks}", "--model=M0")["estimates"] if row["name"] == "N"
    )
    outputs = profile.run(
        "geocr:closed",
        {"HISTORIES": marks, "MODEL": "Mt; M0", "OUT": tmp_path / "out"},
        GEOCR_PYTHON=sys.executable,
        **osgeo4w,
    )
    assert outputs["N"] == pytest.approx(expected["estimate"], 1e-9)


def test_a_refusal_names_the_forms_fields(profile, tmp_path):
    traps = tmp_path / "traps.csv"
    traps.write_text("trap,x,y\nA,1000,1000\nB,1500,1000\n")
    given = [f"TRAPS={traps}", "BUFFER=500", f"OUT={tmp_path / 'out'}"]
    refused = profile.process("run", "geocr:mesh", "--", *given, GEOCR_PYTHON=sys.executable)
    assert "“CRS of layers that have none” = EPSG:25830 (under Advanced)" in refused.stderr
    assert "“CRS local: plain metres, with no place on Earth” (under Advanced)" in refused.stderr


def test_the_options_of_transect_designs_reach_the_engine(profile, tmp_path):
    path = tmp_path / "survey.csv"
    WIDE.assign(year=2021 + WIDE.index % 2).to_csv(path, index=False)
    options = {"flatfile": path, "by": "year", "observers": "trial", "variance": "O2", "truncation_percent": 5, **UNITS}
    parameters = {name.upper(): given for name, given in options.items()}
    outputs = profile.run("geocr:distance", parameters | {"OUT": tmp_path / "out"}, GEOCR_PYTHON=sys.executable)
    assert outputs["N"] == pytest.approx(value(geocr.distance(**options), "N").estimate, 1e-6)
