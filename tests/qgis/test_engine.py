"""Running the engine, with shell scripts standing in for Python so that each way to fail is cheap."""

import os
import sys
from pathlib import Path

import psutil
import pytest

import geocr
from qgis_plugin.geocr_qgis.engine import client, processes
from qgis_plugin.geocr_qgis.engine.processes import Cancelled, EngineError
from tests.qgis.stand_ins import Heard, script

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-ins are shell scripts")


def test_progress_warnings_and_refusals_arrive_in_their_own_words(tmp_path):
    lines = ['{"progress": "Fitting", "fraction": 0.5}', "stray", '{"warning": "σ is large"}', '{"error": "Row 3."}']
    python = script(tmp_path / "python", "".join(f"echo '{line}' >&2\n" for line in lines) + "exit 2")
    with pytest.raises(EngineError, match=r"^Row 3\.$"):
        client.run_tool(python, [], {}, heard := Heard())
    assert (heard.steps, heard.notes, heard.warnings) == ([("Fitting", 0.5)], ["stray"], ["σ is large"])


def test_a_crash_is_reported_even_when_a_worker_holds_the_pipe(tmp_path):
    python = script(tmp_path / "python", "sleep 600 &\necho Segmentation fault >&2\nexit 139")
    with pytest.raises(EngineError, match=r"status 139.\nSegmentation fault"):
        client.run_tool(python, [], os.environ, Heard())


def test_cancel_ends_a_stubborn_child_and_its_workers(tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "_GRACE_SECONDS", 0.1)
    stubborn = script(tmp_path / "stubborn", "trap '' TERM\nsleep 600 &\necho $!\necho $$\nwait")
    started = []
    with pytest.raises(Cancelled):
        processes.run(
            [stubborn], os.environ, lambda pid: started.append(psutil.Process(int(pid))), lambda: len(started) == 2
        )
    _, alive = psutil.wait_procs(started, timeout=1)
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in alive)


def test_only_the_plugins_own_version_of_the_engine_is_accepted(tmp_path):
    python = Path(sys.executable)
    client.check_version(python, geocr.__version__, os.environ, Heard(), "Remedy.")
    with pytest.raises(EngineError, match=f"has geocr {geocr.__version__}, but this plugin needs 99.0. Remedy"):
        client.check_version(python, "99.0", os.environ, Heard(), "Remedy.")
    with pytest.raises(EngineError, match=r"does not have the geocr engine. Remedy"):
        client.check_version(script(tmp_path / "bare", "exit 1"), "1", os.environ, Heard(), "Remedy.")
    with pytest.raises(EngineError, match=r"could not be started.*Remedy"):
        client.check_version(tmp_path / "absent", "1", os.environ, Heard(), "Remedy.")
