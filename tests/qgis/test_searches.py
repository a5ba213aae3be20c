"""Searched polygons as QGIS layers."""

import sys

import pytest

import geocr
from tests.methods.secr.test_searches import row, tables
from tests.qgis.profile import Profile


def test_searched_ground_is_taken_as_traps_and_chooses_its_detector(needs_qgis, plugin_zip, tmp_path):
    profile, path = Profile(tmp_path / "profile"), tmp_path / "scats.gpkg"
    profile.add_plugin(plugin_zip)
    for name, frame in tables("polygon").items():
        frame.to_file(path, layer=name)
    parameters = {name.upper(): f"{path}|layername={name}" for name in ("traps", "captures")}
    outputs = profile.run("geocr:secr", parameters | {"OUT": tmp_path / "out"}, GEOCR_PYTHON=sys.executable)
    assert outputs["D"] == pytest.approx(row(geocr.secr(path), "D").estimate, 1e-6)
