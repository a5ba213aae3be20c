import ast
import configparser
import sys
import zipfile

import geocr


def test_the_zip_is_a_plugin_for_qgis_3_22_to_4(plugin_zip):
    with zipfile.ZipFile(plugin_zip) as archive:
        names = archive.namelist()
        metadata = configparser.ConfigParser()
        metadata.read_string(archive.read("geocr_qgis/metadata.txt").decode())
    general = metadata["general"]
    assert (general["qgisMinimumVersion"], general["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert general["version"] == geocr.__version__
    assert f"geocr_qgis/bundled/geocr_wildlife-{geocr.__version__}-py3-none-any.whl" in names
    assert "geocr_qgis/LICENSE" in names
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
