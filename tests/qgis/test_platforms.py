"""Windows and macOS cannot be run here, so their paths and process handling are checked as plain logic."""

import subprocess
import sys
import tomllib
from pathlib import Path, PurePosixPath, PureWindowsPath
from unittest.mock import Mock

import pytest

from qgis_plugin.geocr_qgis.engine import processes, pythons
from qgis_plugin.geocr_qgis.engine.proxy import proxy_variables

OSGEO4W = r"C:\Program Files\QGIS 3.34.9"
MAC = "/Applications/QGIS-LTR.app/Contents"


@pytest.mark.parametrize(
    ("platform", "executable", "prefix", "python"),
    [
        (
            "win32",
            rf"{OSGEO4W}\bin\qgis-ltr-bin.exe",
            rf"{OSGEO4W}\apps\Python312",
            rf"{OSGEO4W}\apps\Python312\python.exe",
        ),
        ("win32", r"C:\conda\Library\bin\qgis.exe", r"C:\conda", r"C:\conda\python.exe"),
        ("darwin", f"{MAC}/MacOS/QGIS", f"{MAC}/MacOS", f"{MAC}/MacOS/bin/python3"),
        ("darwin", f"{MAC}/MacOS/QGIS", f"{MAC}/Frameworks", f"{MAC}/MacOS/python3.12"),
        ("linux", "/usr/bin/qgis.bin", "/usr", "/usr/bin/python3"),
    ],
)
def test_qgis_own_python_is_looked_for_and_qgis_itself_is_not(platform, executable, prefix, python):
    places = [str(place) for place in pythons.likely_places(platform, executable, prefix, {})]
    assert python in places
    assert executable not in places


def test_a_python_that_windows_leaves_off_path_is_looked_for():
    places = pythons.likely_places("win32", r"C:\q\qgis.exe", r"C:\q", {"LOCALAPPDATA": r"C:\Users\Zoë\AppData\Local"})
    assert PureWindowsPath(r"C:\Users\Zoë\AppData\Local\Programs\Python\Python312\python.exe") in places


def test_stubs_that_would_open_an_installer_are_not_started():
    assert pythons.is_installer_stub(PureWindowsPath(r"C:\Users\a\Microsoft\WindowsApps\python3.exe"), "win32")
    assert pythons.is_installer_stub(PurePosixPath("/usr/bin/python3"), "darwin")
    assert not pythons.is_installer_stub(PurePosixPath("/usr/bin/python3"), "linux")


def test_an_environment_keeps_its_python_where_the_platform_does():
    assert pythons.environment_python(Path("env"), "win32") == Path("env/Scripts/python.exe")
    assert pythons.environment_python(Path("env"), "darwin") == Path("env/bin/python")


def test_the_oldest_python_is_the_one_that_the_engine_requires():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert project["requires-python"] == ">={}.{}".format(*pythons.OLDEST)


def test_what_qgis_sets_does_not_reach_a_child():
    kept = {"PATH": "p", "SYSTEMROOT": "s", "HTTPS_PROXY": "h", "PROJECT": "x"}
    names = ["PYTHONHOME", "PythonPath", "PYTHONEXECUTABLE", "PROJ_LIB", "GDAL_DATA", "LD_PRELOAD", "DYLD_LIBRARY_PATH"]
    assert processes.clean_environment(kept | dict.fromkeys(names, "qgis")) == kept


def test_windows_ends_the_whole_tree_and_shows_no_console(monkeypatch):
    monkeypatch.setattr(subprocess, "run", run := Mock())
    processes.end_tree(Mock(pid=42), "win32")
    program, *arguments = run.call_args.args[0]
    assert PureWindowsPath(program).name == "taskkill.exe"
    assert arguments == ["/T", "/F", "/PID", "42"]
    assert run.call_args.kwargs["creationflags"] == 0x08000000


def test_only_interpreters_that_start_are_offered(tmp_path):
    broken = tmp_path / "python3"
    broken.write_text("#!/bin/sh\necho No module named encodings\nexit 1\n")
    broken.chmod(0o755)
    found = pythons.working([broken, tmp_path / "absent", Path(sys.executable)], {}, lambda: False)
    assert [(str(python.path), python.version) for python in found] == [(sys.executable, sys.version_info[:2])]


def test_a_proxy_login_survives_special_characters():
    variables = proxy_variables(
        "http", "localhost", 3128, "LAB\\zoë", "p@ss:/", ["https://localhost/wms", "127.0.0.1", ""]
    )
    assert variables["HTTPS_PROXY"] == variables["http_proxy"] == "http://LAB%5Czo%C3%AB:p%40ss%3A%2F@localhost:3128"
    assert variables["no_proxy"] == "localhost,127.0.0.1"
    assert proxy_variables("http", "::1", 0, "", "", [])["http_proxy"] == "http://[::1]"
