import ast
import configparser
import io
import sys
import zipfile

import pytest

import geocr
from geocr import cli
from geocr.tools.catalogue import CATALOGUE
from qgis_plugin import package


def test_the_zip_is_a_plugin_for_qgis_3_22_to_4(plugin_zip):
    with zipfile.ZipFile(plugin_zip) as archive:
        names = archive.namelist()
        metadata = configparser.ConfigParser()
        metadata.read_string(archive.read("geocr_qgis/metadata.txt").decode())
    general = metadata["general"]
    assert (general["qgisMinimumVersion"], general["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert general["version"] == geocr.__version__
    assert f"geocr_qgis/bundled/geocr_wildlife-{geocr.__version__}-py3-none-any.whl" in names
    assert {"geocr_qgis/LICENSE", "geocr_qgis/help/qgis-install.html"} < set(names)
    assert plugin_zip.stat().st_size < 25e6


def test_the_plugin_needs_only_qgis_and_python_3_8(plugin_zip):
    with zipfile.ZipFile(plugin_zip) as archive:
        sources = [archive.read(name) for name in archive.namelist() if name.endswith(".py")]
    imported = set()
    for node in (node for source in sources for node in ast.walk(ast.parse(source, feature_version=(3, 8)))):
        if isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            imported.add(node.module)
    assert {name.partition(".")[0] for name in imported} - sys.stdlib_module_names == {"qgis", "processing"}


def on_a_console(monkeypatch, encoding, main, *arguments):
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), encoding, write_through=True))
    monkeypatch.setattr(sys, "argv", ["program", *map(str, arguments)])
    try:
        main()
    except SystemExit as stop:
        assert stop.code == 0
    return console.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize("encoding", ["cp1252", "cp850"])
def test_every_help_can_be_read_on_a_windows_console(monkeypatch, encoding):
    assert "--tracker" in on_a_console(monkeypatch, encoding, package.main, "--help")
    for command in ([], ["serve"], *([name] for name in CATALOGUE)):
        whole = on_a_console(monkeypatch, "utf-8", cli.main, *command, "--help")
        shown = on_a_console(monkeypatch, encoding, cli.main, *command, "--help")
        assert shown.count("sigma") == whole.count("sigma") + whole.count("σ")
        assert "Usage" in shown and shown.count("?") == whole.count("?"), command


def test_the_publishers_addresses_reach_the_metadata(monkeypatch, tmp_path):
    given = {"email": "me@localhost", **{key: f"http://localhost/{key}%20x" for key in ("repository", "tracker")}}
    out = tmp_path / "Łoś.zip"
    said = on_a_console(monkeypatch, "cp1252", package.main, out, *(f"--{k}={v}" for k, v in given.items()))
    assert said.endswith("build it with --homepage.\n")
    metadata = configparser.ConfigParser()
    metadata.read_string(zipfile.Path(out, "geocr_qgis/metadata.txt").read_text(encoding="utf-8"))
    assert given.items() <= dict(metadata["general"]).items() and "homepage" not in metadata["general"]


@pytest.mark.parametrize("wrong", ["--email=me", "--homepage=localhost", "--tracker=http://localhost\nname=x"])
def test_a_faulty_address_is_refused(monkeypatch, tmp_path, capsys, wrong):
    monkeypatch.setattr(sys, "argv", ["package.py", str(tmp_path / "a.zip"), wrong])
    with pytest.raises(SystemExit):
        package.main()
    assert f"{wrong.partition('=')[0]} takes" in capsys.readouterr().err and not list(tmp_path.iterdir())
