"""Each way for an install to go, with shell scripts standing in for Python and uv."""

import hashlib
import json
import os
import platform
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from qgis_plugin.geocr_qgis.engine import advice, uv
from qgis_plugin.geocr_qgis.engine.home import Home, find_engine
from qgis_plugin.geocr_qgis.engine.install import Installer
from qgis_plugin.geocr_qgis.engine.processes import Cancelled, EngineError
from tests.qgis.stand_ins import Heard, base_of, fake_python, index_of, script, serving, uv_wheel

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-ins are shell scripts")
NO_WHEEL = "echo No matching distribution found for fiona; exit 1"
FILL = (
    '[ -d "$LIB/scipy" ] || { echo Downloading; mkdir -p "$LIB/scipy/tests" "$LIB/geocr"; touch "$LIB/scipy/fit.py"; }'
)


def download(address):
    try:
        with build_opener(ProxyHandler({})).open(address) as answer:
            return answer.url, answer.read()
    except OSError as error:
        raise EngineError(f"The download failed: {error}") from None


@pytest.fixture
def home(tmp_path):
    return Home(tmp_path / "engine")


@pytest.fixture
def wheel(tmp_path):
    (tmp_path / "geocr.whl").write_text("one")
    return tmp_path / "geocr.whl"


@pytest.fixture
def python(tmp_path):
    return lambda name="python", **traits: fake_python(tmp_path / "pythons" / name, **traits)


@pytest.fixture
def install(home, wheel):
    def install(*candidates, heard=None, environ=(), home=home, **options):
        return Installer(home, wheel, os.environ | dict(environ), heard or Heard(), **options).install(list(candidates))

    return install


@pytest.fixture
def index(monkeypatch, python):
    """A server whose `offer` pins a stand-in for uv, and puts it among the `files` that it serves."""
    with serving(files := {}) as server:

        def offer(first="true"):
            content = uv_wheel(python("supplied", version="3, 13"), first)
            monkeypatch.setattr(uv, "SHA256", dict.fromkeys(uv.SHA256, hashlib.sha256(content).hexdigest()))
            files.update(index_of(uv.pinned(sys.platform, platform.machine())[0], content))
            return {"index": server.index, "download": download}

        server.offer, server.files = offer, files
        yield server


def test_uv_supplies_python_once_and_no_other_is_needed(install, index, home, python):
    assert Path(base_of(install(**index.offer()))).is_relative_to(home.pythons)
    assert Path(base_of(install(python(), **index.offer()))).is_relative_to(home.pythons)
    assert len(index.asked) == 2
    assert sorted(path.name[:4] for path in home.folder.iterdir()) == ["engi", "env-", "pyth"]


@pytest.mark.parametrize(
    ("path", "answer", "words"),
    [
        ("/files", lambda wheel: wheel + b"altered", "SHA-256 is wrong"),
        ("/files", lambda wheel: wheel[:100], "SHA-256 is wrong"),
        ("/files", lambda _: 503, "Options > Network"),
        ("/simple", lambda _: b"<form>Sign in</form>", "sign-in page"),
        ("/simple", lambda _: 407, "Options > Network"),
    ],
)
def test_without_the_true_uv_this_computers_python_is_used(install, index, python, tmp_path, path, answer, words):
    online = index.offer(f"touch {tmp_path}/ran")
    index.files.update({key: answer(value) for key, value in index.files.items() if key.startswith(path)})
    with pytest.raises(EngineError) as refusal:
        install(**online)
    remedy = str(refusal.value).partition("\n\n")[0]
    assert words in remedy and advice.no_python(sys.platform) in remedy
    assert base_of(install(python(), **online)) == str(python())
    assert not (tmp_path / "ran").exists()


def test_when_uv_cannot_download_python_this_computers_is_used(install, index, python):
    assert base_of(install(python(), **index.offer("echo Failed to download; exit 2"))) == str(python())


def test_each_faulty_python_is_passed_over_and_accounted_for(install, python, home, tmp_path):
    faulty = {
        "does not start outside QGIS": script(tmp_path / "mac", "echo No module named encodings; exit 1"),
        "could not be started": tmp_path / "absent",
        "It is Python 3.9": python("old", version="3, 9"),
        "could not make an environment": python("debian", venv="echo ensurepip is not available; exit 1"),
        "lacks ssl and sqlite3": python("osgeo4w", lacks='["ssl", "sqlite3"]', pip=f"touch {tmp_path}/ran"),
        "could not be installed": python("32-bit", pip=NO_WHEEL),
        "but does not start": python("clash", self_test="echo DLL load failed; exit 1"),
    }
    with pytest.raises(EngineError) as refusal:
        install(*faulty.values())
    accounts = str(refusal.value).split("\n\n")
    assert all(any(a.startswith(f"{path}:") and why in a for a in accounts) for why, path in faulty.items())
    assert not list(home.folder.iterdir()) and not (tmp_path / "ran").exists()
    newest = python("newest", version="3, 99")
    assert base_of(install(newest, *faulty.values(), python())) == str(python())
    assert base_of(install(newest, *faulty.values())) == str(newest)


@pytest.mark.parametrize(
    ("output", "words"),
    [("No space left on device", "disk is full"), ("connection broken by ProxyError", "Options > Network")],
)
def test_a_failure_that_any_python_would_meet_ends_the_search(install, python, home, wheel, output, words):
    first = install(python())
    with pytest.raises(EngineError, match=f"{words}(?s:.*){output}"):
        install(python("first", pip=f"echo {output}; {NO_WHEEL}"), python())
    assert find_engine(wheel, home) == first


def test_a_repeated_or_cancelled_install_leaves_one_environment(install, python, home, wheel):
    with pytest.raises(EngineError, match="not installed yet"):
        find_engine(wheel, home)
    first = install(python())
    with pytest.raises(Cancelled):
        install(python("slow", pip="echo Collecting numpy; sleep 600"), heard=Heard(cancel_after="Collecting numpy"))
    assert list(home.folder.glob("env-*")) == [first.parents[1]]
    home.new_environment()  # As a power cut during an install leaves it.
    assert find_engine(wheel, home) == first
    second = install(python())
    assert find_engine(wheel, home) == second != first
    assert list(home.folder.glob("env-*")) == [second.parents[1]]


def test_another_wheel_or_a_lost_python_asks_for_a_new_install(install, python, home, wheel):
    install(python()).unlink()
    with pytest.raises(EngineError, match="lost its Python"):
        find_engine(wheel, home)
    wheel.write_text("two")
    with pytest.raises(EngineError, match=r"another version of this plugin.*Install engine"):
        find_engine(wheel, home)
    assert install(python()) == find_engine(wheel, home)


def released_engine(folder, base):
    """As the first released plugin left it in the QGIS profile."""
    (folder / "env-a7i7wt56").mkdir(parents=True)
    assert os.system(f"{base} -I -m venv {folder}/env-a7i7wt56 && {folder}/env-a7i7wt56/bin/python -m pip install") == 0
    (folder / "engine.json").write_text(json.dumps({"format": 1, "environment": "env-a7i7wt56", "sha256": "0" * 64}))
    return Home(folder)


def test_the_released_engine_is_moved_and_upgraded_with_no_download(install, python, index, home, wheel, tmp_path):
    former = released_engine(tmp_path / "profile", python(pip=FILL))
    with pytest.raises(EngineError, match="needs upgrading"):
        find_engine(wheel, home, former=former)
    upgraded = install(heard=(heard := Heard()), former=former, **index.offer())
    assert find_engine(wheel, home, former=former) == upgraded and not former.folder.exists()
    assert [path.name for path in (upgraded.parents[1] / "lib").rglob("*")] == ["scipy", "fit.py"]
    assert "Downloading" not in heard.notes and not index.asked
    install(python(pip=FILL), heard=heard)
    assert "Downloading" in heard.notes  # The same version again is a repair.


def test_an_upgrade_that_fails_keeps_the_released_engine_and_then_starts_afresh(install, python, tmp_path):
    former = released_engine(tmp_path / "profile", python("old", pip=FILL, self_test="exit 1"))
    before = sorted(former.folder.rglob("*"))
    with pytest.raises(EngineError, match="does not start"):
        install(former=former)
    assert sorted(former.folder.rglob("*")) == before
    assert base_of(install(python(), former=former)) == str(python())


def test_an_upgrade_does_not_lean_on_a_python_that_it_deletes(install, python, tmp_path):
    former = released_engine(tmp_path / "profile", fake_python(tmp_path / "profile" / "python" / "python3"))
    assert base_of(install(python(), former=former)) == str(python())


def test_one_engine_serves_a_lab_and_a_users_own_stands_in_for_it(install, python, index, home, wheel, tmp_path):
    lab = Home.for_lab(tmp_path / "share")
    (tmp_path / "share" / "env-theirs").mkdir(parents=True)
    with pytest.raises(EngineError, match=r"lab's geocr engine in .*share.* cannot be found"):
        find_engine(wheel, home, lab)
    umask = os.umask(0o077)
    try:
        shared = install(home=lab, heard=(heard := Heard()), **index.offer())
    finally:
        os.umask(umask)
    assert find_engine(wheel, home, Home.for_lab(lab.folder)) == shared and not heard.warnings
    assert all(path.stat().st_mode & (5 if path.is_dir() else 4) >= 4 + path.is_dir() for path in lab.folder.rglob("*"))
    assert (tmp_path / "share" / "env-theirs").exists()

    wheel.write_text("two")
    with pytest.raises(EngineError, match=r"lab's .* another version.*install your own"):
        find_engine(wheel, home, lab)
    assert install(python()) == find_engine(wheel, home, lab)
    install(python(), home=Home.for_lab(tmp_path / "other"), heard=heard)
    assert f"needs {python()}" in heard.warnings[0]


def test_the_users_pip_settings_cannot_send_packages_elsewhere(install, python):
    pip = 'echo "user=$PIP_USER target=$PIP_TARGET at http://me:secret@localhost/"'
    install(python(pip=pip), heard=(heard := Heard()), environ={"PIP_USER": "1", "PIP_TARGET": "elsewhere"})
    assert "user=0 target= at http://localhost/" in heard.notes


def test_an_untrusted_certificate_is_tried_again_with_those_of_qgis(install, python, index, home):
    check = 'grep -qs "LAB AUTHORITY" "${{{}:-none}}" || {{ echo {}; exit 1; }}'.format
    strict = python(pip=check("PIP_CERT", "CERTIFICATE_VERIFY_FAILED"))
    with pytest.raises(EngineError, match="Manage Certificates"):
        install(strict, authorities="OTHERS")
    assert install(strict, authorities="LAB AUTHORITY").exists()
    online = index.offer(check("SSL_CERT_FILE", "invalid peer certificate"))
    assert Path(base_of(install(authorities="LAB AUTHORITY", **online))).is_relative_to(home.pythons)


def test_without_internet_nothing_is_fetched(install, python, index, home, tmp_path):
    offline = {"wheels": tmp_path, **index.offer()}
    install(python(pip='echo "$*"'), heard=(heard := Heard()), **offline)
    assert any(note.endswith(f"--no-index --find-links {tmp_path}") for note in heard.notes)
    with pytest.raises(EngineError, match="for another system or Python"):
        install(python(pip=NO_WHEEL), **offline)
    with pytest.raises(EngineError, match="holds no wheels"):
        install(python(), wheels=home.folder)
    assert not index.asked
