"""The scat and five-year samples, and the form that simulates them, in the QGIS window under Xvfb."""

import json
import sys
from pathlib import Path

import pytest

from tests.qgis.profile import Profile

SCRIPTS = Path(__file__).with_name("desktop")


def test_the_samples_run_to_styled_maps(needs_qgis, plugin_zip, samples, tmp_path):
    given = {"SCRIPTS": SCRIPTS, "WORK": tmp_path, "ZIP": plugin_zip, "PYTHON": sys.executable, "SAMPLES": samples}
    finished = Profile(tmp_path).desktop(SCRIPTS / "samples.py", **{f"DESKTOP_{k}": str(v) for k, v in given.items()})
    assert (tmp_path / "record.json").exists(), finished.stderr
    record = json.loads((tmp_path / "record.json").read_text())
    assert "error" not in record, record["error"]

    scats, simulated, years = (record[name] for name in ("scats", "simulated", "years"))
    assert scats["number"] == pytest.approx(70, rel=0.1)
    assert scats["layers"]["activity_centres.tif"][0] == scats["layers"]["density.tif"][0] == "singlebandpseudocolor"
    assert scats["layers"]["traps"][1] and scats["layers"]["centres"][1]
    assert simulated["number"] == pytest.approx(104, rel=0.3)
    assert {"traps", "detected", "missed"} <= set(simulated["layers"])
    assert (years["number"], record["steps"]) == (pytest.approx(0.9, abs=0.03), 5)
    for name in ("scats", "simulated", "years"):
        assert json.loads((tmp_path / name / "result.json").read_text())["warnings"] == []
