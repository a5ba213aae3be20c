"""Windows and macOS cannot be run here, so their paths and process handling are checked as plain logic."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path, PurePosixPath, PureWindowsPath
from unittest.mock import Mock

import pytest

from qgis_plugin.geocr_qgis.engine import advice, index, processes, pythons, uv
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


def test_the_probe_finds_a_module_that_is_there_but_does_not_load(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path], check=True)
    python = pythons.environment_python(tmp_path)
    whole = pythons.probe(python, {}, lambda: False)
    assert (whole.version, whole.lacks) == (sys.version_info[:2], [])
    assert whole.libraries.is_relative_to(tmp_path) and not whole.base.is_relative_to(tmp_path)
    (whole.libraries / "broken.pth").write_text("import sys; sys.modules.update(_ssl=None, _sqlite3=None)")
    assert pythons.probe(python, {}, lambda: False).lacks == ["ssl", "sqlite3"]


@pytest.mark.parametrize(
    ("platform", "machine", "tag"),
    [("win32", "AMD64", "win_amd64"), ("darwin", "arm64", "11_0_arm64"), ("linux", "aarch64", "2_28_aarch64")],
)
def test_each_platform_gets_its_own_uv_and_advice(platform, machine, tag):
    name, sha256 = uv.pinned(platform, machine)
    assert name.endswith(f"{tag}.whl") and len(bytes.fromhex(sha256)) == 32
    words = {"win32": "64-bit", "darwin": "Homebrew", "linux": "python3-venv"}
    assert [key for key, word in words.items() if word in advice.no_python(platform)] == [platform]
    with pytest.raises(processes.EngineError, match="no uv"):
        uv.pinned(platform, "mips")


@pytest.mark.parametrize(
    ("platform", "machine", "user"),
    [
        ("win32", "all/pip/pip.ini", "roaming/pip/pip.ini"),
        ("linux", "all/pip/pip.conf", ".config/pip/pip.conf"),
        ("darwin", ".pip/pip.conf", "Library/Application Support/pip/pip.conf"),
    ],
)
def test_uv_comes_from_the_index_that_pip_would_use(tmp_path, monkeypatch, platform, machine, user):
    places = {"HOME": "", "USERPROFILE": "", "PROGRAMDATA": "all", "XDG_CONFIG_DIRS": "all", "APPDATA": "roaming"}
    environ = {name: str(tmp_path / place) for name, place in places.items()}
    every = index.pip_files
    monkeypatch.setattr(index, "pip_files", lambda *given: [p for p in every(*given) if p.is_relative_to(tmp_path)])

    def chosen(file=None, text="", **more):
        if file:
            (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / file).write_text(text)
        return index.configured_index(platform, environ | more, "default")

    assert chosen() == "default"
    assert chosen(machine, "[global]\nindex-url = lab%20one") == "lab%20one"
    assert chosen(user, "no section") == "lab%20one"
    assert chosen(user, "[install]\nindex_url = mine") == "mine"
    assert chosen(PIP_INDEX_URL="variable") == "variable"
    assert chosen(PIP_CONFIG_FILE=os.devnull) == "default"
    assert chosen(user, "[global]\nno-index = true") is None


def test_a_proxy_login_survives_special_characters():
    variables = proxy_variables(
        "http", "localhost", 3128, "LAB\\zoë", "p@ss:/", ["https://localhost/wms", "127.0.0.1", ""]
    )
    assert variables["HTTPS_PROXY"] == variables["http_proxy"] == "http://LAB%5Czo%C3%AB:p%40ss%3A%2F@localhost:3128"
    assert variables["no_proxy"] == "localhost,127.0.0.1"
    assert proxy_variables("http", "::1", 0, "", "", [])["http_proxy"] == "http://[::1]"
