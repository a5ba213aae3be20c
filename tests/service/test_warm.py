"""Workers that stay warm between jobs."""

import sys

import psutil
import pytest

from geocr.service import pool, supervisor
from geocr.service.settings import Limits
from tests.service.harness import PATIENCE, alive, until


@pytest.fixture
def run(tmp_path_factory):
    """Runs a cheap job for a user. Gives its headline, and the worker and session that are left waiting."""

    def run(user, marked=40):
        folder = tmp_path_factory.mktemp("job")
        (folder / "events.csv").write_text(f"caught,marked\n{marked},0\n50,10\n")
        order = supervisor.Order("schnabel", {"events": "events.csv"}, Limits(1, 1, PATIENCE, 4 * 10**9, 1), user)
        outcome = supervisor.supervise(order, folder, lambda step, fraction: None, lambda: False)
        assert outcome.kind == "done" and (folder / "results" / "report.html").exists()
        return outcome.message, pool._idle[-1].process, pool._idle[-1].session

    pool.close_idle()
    yield run
    pool.close_idle()


def test_a_process_that_has_run_one_users_job_never_runs_anothers(run):
    first, worker, session = run("alice")
    second, _, same = run("alice", 80)
    assert same == session and second != first
    family = [session, *session.children(recursive=True)]
    assert not [file for member in family for file in member.open_files() if "events" in file.path]

    third, same_worker, other = run("bob")
    assert third == first and other != session
    until(lambda: not any(map(alive, family)))
    assert (same_worker is worker) == (sys.platform == "linux")

    other.kill()
    until(lambda: not other.is_running())
    assert run("bob")[0] == first


def test_a_worker_with_no_job_ends_and_the_next_job_starts_another(run, monkeypatch):
    monkeypatch.setattr(pool, "IDLE_SECONDS", 0.5)
    first, worker, session = run("alice")
    until(lambda: not alive(session) and not psutil.pid_exists(worker.pid))
    assert run("alice")[0] == first
