import json
import subprocess
import sys
from pathlib import Path

import pytest

from geocr import InputError
from geocr.outputs import InputRecord, Outputs
from geocr.writers.folder import check_destination
from tests.writers.sample import sample_result


def result(headline="old", files=(), records=(), **sources):
    writers = {name: lambda path: path.write_text(headline) for name in files}
    return sample_result(Outputs("Title", headline, files=writers, inputs=list(records)), **sources)


def snapshot(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def headline(folder):
    return json.loads((folder / "result.json").read_text())["headline"]


@pytest.fixture(params=["alone", "among other files"])
def out(tmp_path, request):
    result(files=["extra/a.csv", "survey.gpkg"]).write(tmp_path / "out")
    if request.param != "alone":
        (tmp_path / "out" / "thesis.docx").write_text("mine")
    return tmp_path / "out"


def test_new_and_empty_folders_are_written(tmp_path, monkeypatch):
    result().write(tmp_path / "a" / "b")
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path / "empty")
    result().write(".")
    assert headline(tmp_path / "a" / "b") == headline(Path()) == "old"


def test_a_result_is_replaced_only_with_overwrite(out):
    mine = {name for name in snapshot(out) if name == "thesis.docx"}
    (out / "survey.gpkg-wal").write_text("left by a GIS")
    with pytest.raises(InputError, match="already holds a result"):
        result("new").write(out)
    result("new").write(out, overwrite=True)
    assert headline(out) == "new"
    assert set(snapshot(out)) == {".geocr-files", "analysis.toml", "report.html", "result.json"} | mine
    assert [path.name for path in out.parent.iterdir()] == ["out"]


def test_overwrite_never_touches_the_users_own_files(tmp_path):
    (tmp_path / "photos").mkdir()
    (tmp_path / "photos" / "lynx.jpg").write_text("mine")
    (tmp_path / "report.html").write_text("mine too")
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="not empty"):
        result().write(tmp_path)
    with pytest.raises(InputError, match=r"report\.html was not written by geocr"):
        result().write(tmp_path, overwrite=True)
    assert snapshot(tmp_path) == before
    (tmp_path / "report.html").unlink()
    for _ in range(2):
        result().write(tmp_path, overwrite=True)
    assert (tmp_path / "photos" / "lynx.jpg").read_text() == "mine"


@pytest.mark.parametrize("survey", ["survey.gpkg|layername=traps", "."])
def test_inputs_are_spared_even_if_geocr_wrote_them(out, survey):
    given = {"survey": str(out / survey), "records": [InputRecord("traps", "survey.gpkg", "0")]}
    with pytest.raises(InputError, match="is an input"):
        result("new", ["survey.gpkg"], **given).write(out, overwrite=True)
    result("new", **given).write(out, overwrite=True)
    assert (headline(out), (out / "survey.gpkg").read_text()) == ("new", "old")


def test_an_edited_manifest_cannot_reach_outside_the_folder(out):
    outside = out.parent / "outside.txt"
    outside.write_text("mine")
    manifest = json.loads((out / ".geocr-files").read_text())
    (out / ".geocr-files").write_text(json.dumps({"files": [*manifest["files"], "../outside.txt", str(outside)]}))
    result("new").write(out, overwrite=True)
    assert outside.read_text() == "mine"


@pytest.mark.parametrize("failure", [KeyboardInterrupt, PermissionError])
def test_a_failure_at_any_rename_leaves_the_old_result(out, monkeypatch, failure):
    before, rename = snapshot(out.parent), Path.rename
    for failing in range(1, 99):
        calls = []

        def flaky(source, target, calls=calls, failing=failing):
            calls.append(source)
            if len(calls) == failing:
                raise failure
            return rename(source, target)

        monkeypatch.setattr(Path, "rename", flaky)
        try:
            result("new").write(out, overwrite=True)
        except (KeyboardInterrupt, InputError):
            assert snapshot(out.parent) == before
        else:
            break
    assert failing > 2 and headline(out) == "new"


def test_a_process_that_dies_while_writing_leaves_the_old_result(out):
    before = snapshot(out)
    script = (
        "import os, sys; from geocr.writers.folder import staged\n"
        "with staged(sys.argv[1], True) as stage: (stage / 'result.json').write_text('half'); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script, out]).returncode == 9
    assert snapshot(out) == before
    result("new").write(out, overwrite=True)
    assert headline(out) == "new"


def test_a_file_is_no_destination(tmp_path):
    (tmp_path / "survey.gpkg").write_text("mine")
    for path in (tmp_path / "survey.gpkg", tmp_path / "survey.gpkg" / "out"):
        with pytest.raises(InputError, match="is a file"):
            check_destination(path, overwrite=True)
