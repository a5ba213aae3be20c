"""Running and installing the engine, with shell scripts standing in for Python so that each way to fail is cheap."""

import os
import sys
from dataclasses import dataclass, field
from pathlib import Path

import psutil
import pytest

import geocr
from qgis_plugin.geocr_qgis.engine import client, processes
from qgis_plugin.geocr_qgis.engine.home import Home
from qgis_plugin.geocr_qgis.engine.install import Installer
from qgis_plugin.geocr_qgis.engine.processes import Cancelled, EngineError

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-ins are shell scripts")


@dataclass
class Heard:
    cancel_after: str | None = None
    steps: list = field(default_factory=list)
    notes: list = field(default_factory=list)
    warnings: list = field(default_factory=list)

    def progress(self, step, fraction):
        self.steps.append((step, fraction))

    def note(self, text):
        self.notes.append(text)

    def warning(self, text):
        self.warnings.append(text)

    def cancelled(self):
        return self.cancel_after in self.notes


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


def fake_python(path, version="3, 12", pip="true"):
    """It answers the probe, makes an "environment" by copying itself, and runs the shell code `pip` for pip."""
    return script(
        path,
        f"""case "$*" in
        *find_spec*) echo '[[{version}], true, true]';;
        *" venv "*) mkdir -p "$4/bin"; cp "$0" "$4/bin/python";;
        *" pip "*) {pip};;
        esac""",
    )


@pytest.fixture
def home(tmp_path):
    return Home(tmp_path / "engine")


@pytest.fixture
def wheel(tmp_path):
    (tmp_path / "geocr.whl").write_text("one")
    return tmp_path / "geocr.whl"


@pytest.fixture
def install(tmp_path, home, wheel):
    def install(version="3, 12", pip="true", heard=None, environ=(), **options):
        installer = Installer(home, wheel, os.environ | dict(environ), heard or Heard(), **options)
        return installer.install([fake_python(tmp_path / "python", version, pip)])

    return install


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


def test_a_repeated_install_leaves_one_environment(install, home, wheel):
    with pytest.raises(EngineError, match="not installed yet"):
        home.python(wheel)
    first = install()
    home.new_environment()  # As a power cut during an install leaves it.
    assert home.python(wheel) == first
    second = install()
    assert home.python(wheel) == second != first
    assert list(home.folder.glob("env-*")) == [second.parents[1]]


def test_a_failed_or_cancelled_install_keeps_the_earlier_engine(install, home, wheel):
    first = install()
    with pytest.raises(EngineError, match=r"could not be downloaded(?s:.*)No route"):
        install(pip="echo No route; exit 1")
    with pytest.raises(Cancelled):
        install(pip="echo Collecting numpy; sleep 600", heard=Heard(cancel_after="Collecting numpy"))
    assert home.python(wheel) == first
    assert list(home.folder.glob("env-*")) == [first.parents[1]]


def test_another_wheel_or_a_lost_python_asks_for_a_new_install(install, home, wheel):
    install().unlink()
    with pytest.raises(EngineError, match="lost its Python"):
        home.python(wheel)
    wheel.write_text("two")
    with pytest.raises(EngineError, match=r"another version of this plugin.*Install engine"):
        home.python(wheel)


def test_the_users_pip_settings_cannot_send_packages_elsewhere(install):
    environ = {"PIP_USER": "1", "PIP_TARGET": "elsewhere"}
    install(pip='echo "user=$PIP_USER target=$PIP_TARGET"', heard=(heard := Heard()), environ=environ)
    assert "user=0 target=" in heard.notes


def test_an_untrusted_certificate_is_tried_again_with_those_of_qgis(install):
    pip = 'grep -qs "LAB AUTHORITY" "${PIP_CERT:-none}" || { echo CERTIFICATE_VERIFY_FAILED; exit 1; }'
    with pytest.raises(EngineError, match="Manage Certificates"):
        install(pip=pip, authorities="OTHERS")
    assert install(pip=pip, authorities="LAB AUTHORITY").exists()


def test_an_old_python_fetches_uv_which_supplies_a_newer_one(install, tmp_path):
    newer = fake_python(tmp_path / "newer")
    uv = script(
        tmp_path / "uv", f'echo "uv $*"; for last; do :; done; mkdir "$last/bin"; cp {newer} "$last/bin/python"'
    )
    pip = f'while [ "$1" != --target ]; do shift; done; mkdir -p "$2/bin"; cp {uv} "$2/bin"'
    assert install("3, 9", pip, heard := Heard()).read_text() == newer.read_text()
    assert any(note.startswith("uv venv") and "--python >=3.11," in note for note in heard.notes)


def test_without_internet_nothing_is_fetched(install, tmp_path):
    install(pip='echo "$*"', heard=(heard := Heard()), wheels=tmp_path)
    assert any(note.endswith(f"--no-index --find-links {tmp_path}") for note in heard.notes)
    with pytest.raises(EngineError, match=r"needs Python 3\.11 or newer"):
        install("3, 9", wheels=tmp_path)
    with pytest.raises(EngineError, match="holds no wheels"):
        install(wheels=tmp_path / "engine")
