"""Groups, two observers and a share to truncate, as QGIS parameters."""

import sys

import pytest

import geocr
from tests.methods.distance.surveys import UNITS, value
from tests.methods.distance.test_observers import WIDE
from tests.qgis.profile import Profile


def test_the_options_of_transect_designs_reach_the_engine(needs_qgis, plugin_zip, tmp_path):
    profile, path = Profile(tmp_path / "profile"), tmp_path / "survey.csv"
    profile.add_plugin(plugin_zip)
    WIDE.assign(year=2021 + WIDE.index % 2).to_csv(path, index=False)
    options = {"flatfile": path, "by": "year", "observers": "trial", "variance": "O2", "truncation_percent": 5, **UNITS}
    parameters = {name.upper(): given for name, given in options.items()}
    outputs = profile.run("geocr:distance", parameters | {"OUT": tmp_path / "out"}, GEOCR_PYTHON=sys.executable)
    assert outputs["N"] == pytest.approx(value(geocr.distance(**options), "N").estimate, 1e-6)
