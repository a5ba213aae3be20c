"""Running the engine, with shell scripts standing in for Python so that each way to fail is cheap."""

import json
import os
import sys
from pathlib import Path

import psutil
import pytest

import geocr
from qgis_plugin.geocr_qgis.engine import client, processes, warm
from qgis_plugin.geocr_qgis.engine.processes import Cancelled, EngineError
from tests.qgis.stand_ins import Heard, script
from tests.service.harness import alive, until

ENVIRONMENT = dict(os.environ)
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-ins are shell scripts")


def test_progress_warnings_and_refusals_arrive_in_their_own_words(tmp_path):
    lines = ['{"progress": "Fitting", "fraction": 0.5}', "stray", '{"warning": "σ is large"}', '{"error": "Row 3."}']
    python = script(tmp_path / "python", "".join(f"echo '{line}' >&2\n" for line in lines) + "exit 2")
    with pytest.raises(EngineError, match=r"^Row 3\.$"):
        client.run_tool(python, ["secr"], {}, {}, heard := Heard())
    assert (heard.steps, heard.notes, heard.warnings) == ([("Fitting", 0.5)], ["stray"], ["σ is large"])


def test_a_crash_is_reported_even_when_a_worker_holds_the_pipe(tmp_path):
    python = script(tmp_path / "python", "sleep 600 &\necho Segmentation fault >&2\nexit 139")
    with pytest.raises(EngineError, match=r"status 139.\nSegmentation fault"):
        client.run_tool(python, ["secr"], os.environ, {}, Heard())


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


@pytest.fixture
def engine(tmp_path):
    """Runs a cheap tool in the real engine. Gives its N, and the process that is left waiting."""

    def run(marked, *more, own=None, heard=None):
        events, out = tmp_path / "events.csv", tmp_path / "out"
        events.write_text(f"caught,marked\n{marked},0\n50,10\n")
        arguments = ["schnabel", f"--events={events}", f"--out={out}", "--overwrite", "--json", *more]
        client.run_tool(Path(sys.executable), arguments, ENVIRONMENT, own or {}, heard or Heard())
        return json.loads((out / "result.json").read_text()), warm._waiting[0].child.process

    yield run
    warm.close()


def test_one_engine_serves_run_after_run_and_remembers_nothing_of_them(engine, tmp_path):
    first, process = engine(40, "--level=0.5")
    with pytest.raises(EngineError, match="Chosen level"):
        engine(40, "--level=7", own={"GEOCR_LABELS": '{"level": "Chosen level"}'})
    with pytest.raises(EngineError, match="--level"):
        engine(40, "--level=7")
    second, same = engine(80)
    assert same is process
    expected = geocr.schnabel(events=tmp_path / "events.csv").to_dict()["estimates"]
    assert second["estimates"] == expected != first["estimates"]

    family = psutil.Process(process.pid).children(recursive=True)
    with pytest.raises(Cancelled):
        engine(40, heard=Heard(cancel_after="now", notes=["now"]))
    assert process.poll() is not None
    until(lambda: not any(map(alive, family)))


def test_an_engine_idles_away_and_the_next_run_starts_another(engine, monkeypatch):
    monkeypatch.setattr(warm, "IDLE_SECONDS", 0.5)
    idle = engine(40)[1]
    until(lambda: idle.poll() is not None)
    assert engine(40)[0]["estimates"]
