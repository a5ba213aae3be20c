import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.qgis.profile import QGIS_PROCESS, SYSTEM_PATH

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def needs_qgis():
    if not QGIS_PROCESS or not all(shutil.which(name, path=SYSTEM_PATH) for name in ("qgis", "xvfb-run", "xauth")):
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("QGIS is not installed (Debian: qgis python3-qgis python3-venv xvfb xauth)")


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    archive = tmp_path_factory.mktemp("zip") / "geocr.zip"
    subprocess.run([sys.executable, ROOT / "qgis_plugin" / "package.py", archive], check=True, cwd=archive.parent)
    return archive


@pytest.fixture(scope="session")
def command_line():
    """Runs geocr without QGIS, and gives its result.json."""

    def run(*arguments):
        finished = subprocess.run([sys.executable, "-m", "geocr", *map(str, arguments), "--json"], capture_output=True)
        assert finished.returncode == 0, finished.stderr.decode()
        return json.loads(finished.stdout)

    return run
