import os
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import psutil
import pytest

from geocr import parallel, progress
from geocr.errors import FitError
from geocr.parallel import Workers
from tests.parallel import tasks

ROOT = Path(__file__).resolve().parents[2]
SERIAL = tasks.replicate(tasks.draw, 400, 7, Workers(1))


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return True
        time.sleep(0.05)
    return False


def test_two_processes_give_the_results_of_one(tmp_path):
    processes, numbers = zip(*tasks.replicate(partial(tasks.meet, tmp_path), 400, 7, Workers(2)), strict=True)
    assert len(set(processes)) == 2
    assert list(numbers) == SERIAL
    assert len(set(numbers)) == 400
    assert not any(psutil.pid_exists(pid) for pid in set(processes) - {os.getpid()})


def test_a_small_job_stays_in_this_process_and_reports_progress():
    shares = []
    with progress.listening(lambda step, share: shares.append(share)):
        assert set(parallel.map_items(tasks.process, range(20), Workers(4))) == {os.getpid()}
    assert shares == [done / 20 for done in range(21)]
    assert parallel.map_items(tasks.process, []) == []


def test_a_task_has_one_thread():
    assert parallel.map_items(tasks.threads, [0]) == [(1, {1})]


def test_a_killed_worker_loses_nothing(tmp_path):
    assert tasks.replicate(partial(tasks.die_once, tmp_path, os.getpid()), 400, 7, Workers(2)) == SERIAL
    assert (tmp_path / "killed").exists()


def test_a_worker_killed_as_it_answers_loses_nothing(tmp_path):
    task = partial(tasks.die_answering, tmp_path, os.getpid())
    assert parallel.map_items(task, range(400), Workers(2)) == list(range(400))
    assert (tmp_path / "killed").exists()


def test_an_error_in_a_worker_reaches_the_caller():
    with pytest.raises(FitError, match="No luck"):
        parallel.map_items(partial(tasks.fail_in_worker, os.getpid()), range(400), Workers(2))


def test_the_caller_finishes_alone_if_no_worker_survives():
    assert tasks.replicate(partial(tasks.always_die, os.getpid()), 400, 7, Workers(2)) == SERIAL


def test_closing_the_generator_stops_a_worker_in_the_middle_of_a_task(tmp_path):
    task = partial(tasks.hang_in_worker, tmp_path, os.getpid())
    with closing(parallel.completed(task, range(400), Workers(2))) as finished:
        next(sign for _ in finished for sign in tmp_path.iterdir())
    assert not psutil.pid_exists(int(next(tmp_path.iterdir()).name))


def test_python_embedded_in_another_program_works_alone(monkeypatch, tmp_path):
    started = []
    monkeypatch.setattr(sys, "executable", str(tmp_path / "qgis"))
    monkeypatch.setattr("geocr.parallel.local._feed_worker", lambda *arguments: started.append(arguments))
    assert tasks.replicate(tasks.draw, 400, 7, Workers(2)) == SERIAL
    assert not started


def test_loky_counts_the_cores_once_and_only_when_asked():
    code = (
        "import os, sys\nfrom geocr import parallel\nassert 'loky' not in sys.modules\n"
        "os.environ['LOKY_MAX_CPU_COUNT'] = '1'\nassert parallel.available_cores() == 1\n"
        "del os.environ['LOKY_MAX_CPU_COUNT']\nassert parallel.available_cores() == 1\n"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@contextmanager
def script(folder, body, *flags, **settings):
    """A running script with no `__main__` guard. Its tasks can leave marks in `signs`."""
    (folder / "signs").mkdir()
    (folder / "script.py").write_text(
        f"import functools, os, sys\nsys.path.insert(0, {str(ROOT)!r})\nprint('started', flush=True)\n"
        f"from geocr import parallel\nfrom tests.parallel import tasks\nsigns = {str(folder / 'signs')!r}\n{body}"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen([sys.executable, *flags, folder / "script.py"], **pipes, **settings) as parent:
        try:
            yield parent
        finally:
            if parent.poll() is None:
                parent.kill()


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("flags", [["-I"], []])
def test_workers_print_nothing_and_import_nothing_from_the_working_folder(tmp_path, flags):
    (data := tmp_path / "data").mkdir()
    for name in ("loky", "multiprocessing", "signal"):
        (data / f"{name}.py").write_text("raise SystemExit('imported from the working folder')")
    body = (
        "before = dict(os.environ), list(sys.warnoptions)\n"
        "found = tasks.replicate(functools.partial(tasks.chatter, signs), 400, 7, parallel.Workers(2))\n"
        "print(len(dict(found)), before == (dict(os.environ), sys.warnoptions))\n"
    )
    ignored = {"PYTHONPATH": str(data), "PYTHONHOME": str(data)} if flags else {}
    with script(tmp_path, body, *flags, cwd=data, env=os.environ | ignored) as parent:
        assert parent.communicate() == ("started\n2 True\n", "")


HANG = (
    "task = functools.partial(tasks.hang_in_worker, signs, os.getpid())\n"
    "try:\n    parallel.map_items(task, range(400), parallel.Workers(2))\nexcept KeyboardInterrupt:\n    pass\n"
)


@pytest.mark.parametrize("how", ["kill", "terminate"])
def test_a_script_needs_no_guard_and_its_workers_die_with_it(tmp_path, how):
    with script(tmp_path, HANG, "-I") as parent:
        assert wait_until(lambda: any((tmp_path / "signs").iterdir()))
        children = parent.children()
        getattr(parent, how)()
        assert parent.communicate() == ("started\n", "")
    assert wait_until(lambda: all(map(ended, children)))
    assert not list(Path("/dev/shm").glob(f"sem.loky-{parent.pid}-*"))


@pytest.mark.skipif(sys.platform == "win32", reason="it signals a process group")
def test_ctrl_c_is_quiet_even_while_a_worker_starts(tmp_path):
    body = "import signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n" + HANG
    with script(tmp_path, body, start_new_session=True) as parent:
        assert wait_until(lambda: len(parent.children()) == 3)  # Two trackers and the worker.
        children = parent.children()
        os.killpg(parent.pid, signal.SIGINT)
        assert parent.communicate() == ("started\n", "")
    assert wait_until(lambda: all(map(ended, children)))
