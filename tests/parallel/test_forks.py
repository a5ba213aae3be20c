"""Forked copies. Only a process that geocr owns may fork, so each test allows it for its own length."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from geocr import progress
from geocr.errors import InputError
from geocr.parallel import Workers, forks, in_threads, map_items, side_by_side
from geocr.parallel.assistant import assisted, hand_over
from geocr.parallel.tasks import available_threads
from tests.service.harness import alive, until

pytestmark = pytest.mark.skipif(sys.platform != "linux" or available_threads() < 2, reason="needs Linux and two cores")


@pytest.fixture
def forking(monkeypatch):
    monkeypatch.setattr(forks, "_allowed", True)
    before = psutil.Process().children()
    yield
    assert psutil.Process().children() == before


def meeting(folder):
    """A task that waits until a second process has come. It gives its item and its process."""

    def task(item):
        (folder / str(os.getpid())).touch()
        until(lambda: len(list(folder.iterdir())) > 1)
        return item, os.getpid()

    return task


@pytest.mark.parametrize("count", [2, 7, 2500])
def test_results_come_in_order_and_the_first_is_made_here(forking, tmp_path, count):
    steps = []
    with progress.listening(lambda step, fraction: steps.append(fraction)):
        items, processes = zip(*side_by_side(meeting(tmp_path), range(count), "Working", long=True), strict=True)
    assert items == tuple(range(count))
    assert processes[0] == os.getpid() and len(set(processes)) > 1
    assert steps == sorted(steps) and steps[-1] == 1


def test_a_users_own_python_is_never_forked():
    assert set(side_by_side(lambda _: os.getpid(), range(4), long=True)) == {os.getpid()}
    with assisted(lambda: None):
        assert hand_over(os.getpid) is None


def test_copies_start_only_for_work_that_proves_slow(forking):
    assert set(side_by_side(lambda _: os.getpid(), range(20))) == {os.getpid()}
    assert len(set(side_by_side(lambda _: time.sleep(0.05) or os.getpid(), range(10)))) > 1
    assert set(map_items(lambda _: time.sleep(0.05) or os.getpid(), range(6), Workers(1))) == {os.getpid()}


def test_the_work_of_a_copy_that_dies_is_done_here(forking, tmp_path):
    here, meet = os.getpid(), meeting(tmp_path)

    def task(item):
        if meet(item)[1] != here:
            os.kill(os.getpid(), signal.SIGKILL)
        return item

    assert side_by_side(task, range(6), long=True) == list(range(6))


def test_an_error_in_a_copy_is_raised_here(forking, tmp_path):
    meet = meeting(tmp_path)

    def task(item):
        if meet(item)[0] == 1:
            raise InputError("Row 3.")

    with pytest.raises(InputError, match="Row 3"):
        side_by_side(task, range(2), long=True)


def test_copies_end_when_their_parent_is_killed():
    code = (
        "import os, time; from geocr.parallel import forks; forks.allow_forks()\n"
        "forks.side_by_side(lambda _: (os.write(1, b'%d\\n' % os.getpid()), time.sleep(600)), range(2), long=True)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        both = [psutil.Process(int(parent.stdout.readline())) for _ in range(2)]
        parent.kill()
    until(lambda: not any(map(alive, both)))


def test_the_assistant_prepares_once_and_is_stood_in_for_if_it_dies(forking):
    here = os.getpid()
    with assisted(lambda: os.environ.update(PREPARED="yes")):
        first = hand_over(lambda: (os.getpid(), os.getenv("PREPARED"), "x" * 200_000))()
        assert first[0] != here and first[1] == "yes"
        assert hand_over(os.getpid)() == first[0]
        assert hand_over(lambda: os.getpid() if os.getpid() == here else os._exit(1))() == here
        assert hand_over(os.getpid) is None


def test_threads_keep_the_order_and_pass_on_errors():
    assert in_threads(lambda item: time.sleep(0.001) or item, range(50)) == list(range(50))
    with pytest.raises(ZeroDivisionError):
        in_threads(lambda item: time.sleep(0.001) or 1 / (item - 7), range(50))


@pytest.mark.parametrize("command", ["secr-bayes --draws 100 --simulations 30 --spacing 150 --pixel 150 --model g0~b"])
def test_a_command_writes_the_same_on_one_core_as_on_two(samples, tmp_path, command):
    def run(name, cores):
        words = [*command.split(), samples / "roe_deer" / "fenced.gpkg", "--out", tmp_path / name / "out"]
        limit = lambda: os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])  # noqa: E731
        subprocess.run([sys.executable, "-m", "geocr", *words], check=True, capture_output=True, preexec_fn=limit)
        files = ("result.json", "report.html", "density.tif", "activity_centres.tif")
        lines = [line for file in files for line in (tmp_path / name / "out" / file).read_bytes().splitlines()]
        return [line for line in lines if b'"seconds"' not in line]

    assert run("one", 1) == run("two", 2)
