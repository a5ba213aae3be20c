"""Jobs through kills, dismissal, limits and expiry, on this machine and on Dask."""

import signal
import subprocess
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import httpx
import psutil
import pytest

from geocr.parallel import available_cores
from geocr.service import pool, supervisor
from geocr.service.runner import Running
from geocr.service.settings import Limits
from geocr.service.store import JobFilter, Store
from tests.service.harness import (
    ENVIRONMENT,
    PATIENCE,
    Service,
    alive,
    inline,
    job_processes,
    lincoln_petersen,
    refused,
    until,
    zipped,
)

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these send POSIX signals")


@pytest.fixture
def endless(survey):
    """The process and inputs of a job that would take hours."""
    study = (
        "format = 1\nreplicates = 500000\n"
        'simulate = { survey = "survey.gpkg", animals = 60, g0 = 0.3, sigma = 35, occasions = 5 }\n'
        'method = [{ tool = "closed", options = { model = "M0" } }]\n'
    )
    return "evaluate", {"study": inline(zipped({"study.toml": study, "survey.gpkg": survey.read_bytes()}))}


def chapman(marked):
    return (marked + 1) * (50 + 1) / (10 + 1) - 1


def answer_of(service, job):
    result = service.http.get(f"{job}/results").json()["result"]["value"]
    return next(row["estimate"] for row in result["estimates"] if row["group"] == {"model": "lincoln-petersen"})


def test_fifty_jobs_with_a_kill_in_the_middle(tmp_path):
    with Service(tmp_path, "--workers", 2) as service, ThreadPoolExecutor(51) as threads:
        jobs, answers, done = [], [], threading.Event()
        life = 0  # Even while the service is up, odd while it restarts.

        def watch():
            with service.client() as http:
                while not done.wait(0.05):
                    before = life
                    try:
                        status = http.get(jobs[len(answers) % len(jobs)] if jobs else "/jobs").status_code
                    except httpx.TransportError as error:
                        status = repr(error)
                    if before == life and life % 2 == 0:
                        answers.append((life, status))

        def counts():
            return Counter(job["status"] for job in service.http.get("/jobs").json()["jobs"])

        watcher = threads.submit(watch)
        try:
            jobs += list(
                threads.map(lambda marked: service.submit("schnabel", lincoln_petersen(marked)), range(20, 70))
            )
            until(lambda: (now := counts())["successful"] >= 20 and now["running"], "twenty jobs")
            life += 1
            orphans = service.process.children(recursive=True)
            service.process.kill()
            service.process.wait()
            service.start()
            assert counts()["successful"] < 50
            life += 1
            until(lambda: not (now := counts())["accepted"] + now["running"], "every job")
        finally:
            done.set()
        watcher.result()

        assert counts() == {"successful": 50}
        assert [answer_of(service, job) for job in jobs] == pytest.approx(
            [chapman(m) for m in range(20, 70)], rel=1e-12
        )
        assert set(answers) == {(0, 200), (2, 200)}
        assert "interrupted jobs go back" in service.log.read_text()
        assert not any(map(alive, orphans))


def under_way(service, job, parent=None):
    """The job's processes, once it has reported progress."""
    until(lambda: "%)" in (status := service.status(job))["message"] or "finished" in status, "progress")
    assert service.status(job)["status"] == "running", service.status(job)
    processes = job_processes(parent or service.process)
    assert processes
    return processes


def test_dismiss_stops_the_work_and_frees_its_place(service, endless):
    job = service.submit(*endless)
    waiting, unwanted = (service.submit("schnabel", lincoln_petersen()) for _ in range(2))
    processes = under_way(service, job)
    assert refused(service.http.get(f"{job}/results"), 404)["type"].endswith("/result-not-ready")
    assert service.http.delete(unwanted).json()["status"] == "dismissed"

    assert service.http.delete(job).json()["status"] == "dismissed"
    until(lambda: not any(map(alive, processes)), "the processes to end")
    assert service.ended(waiting)["status"] == "successful"
    assert service.status(job)["status"] == "dismissed" and "started" not in service.status(unwanted)


@pytest.mark.skipif(sys.platform != "linux" or available_cores() < 2, reason="it needs Linux and two cores")
def test_a_job_shares_out_its_work_and_leaves_no_semaphores(service, endless):
    job = service.submit(*endless)
    process = under_way(service, job)[0]

    def workers():
        return [child for child in process.children() if "--process-name" in child.cmdline()]

    def semaphores():
        return list(Path("/dev/shm").glob(f"sem.loky-{process.pid}-*"))

    worker = until(workers, "a worker")[0]
    until(lambda: worker.cpu_times().user > 2.5, "the worker to work")
    assert semaphores()
    service.http.delete(job)
    until(lambda: not alive(worker) and not semaphores(), "the worker and its semaphores to go")


def test_a_job_whose_process_dies_is_run_again_but_not_for_ever(service, endless):
    job, killed = service.submit(*endless), []
    for _ in range(3):
        killed.append(until(lambda: [p for p in job_processes(service.process) if p not in killed], "a new process")[0])
        killed[-1].kill()
    assert service.ended(job)["status"] == "failed"
    refused(service.http.get(f"{job}/results"), 500, "3 times")


def test_the_queue_time_and_retention_limits_and_an_orderly_stop(tmp_path, endless):
    with Service(tmp_path, "--workers", 1, "--max-queue", 1, "--max-time", "1s", "--retention", "3s") as service:
        (worker,) = service.process.children()
        worker.suspend()  # It is still importing, so the job's time will not begin.
        upload, job = service.upload("a.csv", "a"), service.submit(*endless)
        until(lambda: service.status(job)["status"] == "running")
        with ThreadPoolExecutor(1) as threads:
            synchronous = threads.submit(service.post, *endless)
            until(lambda: service.http.get("/health").json()["jobs"] == {"accepted": 1, "running": 1})
            full = service.post("schnabel", lincoln_petersen())
            assert refused(full, 503, "limit of 1 waiting") and full.headers["Retry-After"]
            service.process.send_signal(signal.SIGINT)
            refused(synchronous.result(), 503, "when the service is back")
        assert service.process.wait(PATIENCE) == 0 and not alive(worker)

        service.start()
        assert service.http.delete(synchronous.result().links["monitor"]["url"]).status_code == 200
        assert service.ended(job)["status"] == "failed"
        assert refused(service.http.get(f"{job}/results"), 422, "time limit of 1 s")["type"] == "TimeLimitExceeded"
        assert not job_processes(service.process)

        until(lambda: service.http.get(job).status_code == 404, "the job to expire")
        refused(service.http.get(upload["href"]), 404, "kept for 3 s")
        until(lambda: not [*(service.data / "jobs").iterdir(), *(service.data / "uploads").iterdir()])


def test_the_memory_limit(tmp_path, survey):
    (tmp_path / "inputs").mkdir()
    (tmp_path / "inputs" / survey.name).write_bytes(survey.read_bytes())
    values = {"survey": f"inputs/{survey.name}", "buffer": 400, "spacing": 1}
    order = supervisor.Order("secr", values, Limits(1, 1, PATIENCE, 250_000_000, 1), "")
    outcome = supervisor.supervise(order, tmp_path, lambda *_: None, lambda: False)
    pool.close_idle()
    assert outcome.kind == "memory-limit" and "250 MB" in outcome.message


@contextmanager
def dask_cluster(folder):
    """A scheduler in this process, and a one-thread worker in its own. Yields the address and the worker."""
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False}
    ) as c:
        options = [
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
            "--host",
            "127.0.0.1",
            "--local-directory",
            folder,
        ]
        command = [sys.executable, "-m", "dask", "worker", c.scheduler_address, *map(str, options)]
        worker = psutil.Popen(command, env=ENVIRONMENT, stderr=subprocess.DEVNULL)
        try:
            yield c.scheduler_address, worker
        finally:
            worker.kill()
            worker.wait()


def test_on_dask_jobs_run_stop_and_outlive_a_kill(tmp_path, endless):
    with dask_cluster(tmp_path / "dask") as (address, worker), Service(tmp_path, "--scheduler", address) as service:
        job, waiting = service.submit(*endless), service.submit("schnabel", lincoln_petersen(33))
        processes = under_way(service, job, worker)
        assert not service.process.children()
        service.process.kill()
        service.process.wait()
        until(lambda: not any(map(alive, processes)), "the abandoned job to stop")

        service.start()
        processes = until(lambda: job_processes(worker), "the job to start again")
        assert service.http.delete(job).json()["status"] == "dismissed"
        until(lambda: not any(map(alive, processes)), "the dismissed job to stop")
        assert service.ended(waiting)["status"] == "successful"
        assert answer_of(service, waiting) == pytest.approx(chapman(33))

        worker.kill()
        until(lambda: service.http.get("/health").status_code == 503, "health to notice")
        assert service.status(service.submit("schnabel", lincoln_petersen()))["status"] == "accepted"


def test_one_owners_batch_holds_nobody_else_up(tmp_path):
    store = Store(tmp_path)
    for owner in "aaab":
        with store.scratch() as files:
            store.add_job(owner, "secr", {}, files, queue=9)
    assert [store.start_next().owner for _ in range(4)] == list("abaa")
    store.close()


def test_a_dismissed_job_stays_dismissed_and_litter_is_cleared(tmp_path):
    store = Store(tmp_path)
    with store.scratch() as files:
        store.add_job("a", "secr", {}, files, queue=9)
    job = store.start_next()
    store.dismiss(job)
    with store.scratch() as results:
        store.succeed(job, results, "too late")
    store.fail(job, "error", "too late")
    store.requeue(job, crashed=True)
    store.job_folder("half-accepted").mkdir()
    assert store.recover() == 0
    assert [job.status for job in store.jobs("a", JobFilter(), 9, 0)] == ["dismissed"]
    assert not list((tmp_path / "jobs").iterdir())
    store.close()


def test_progress_never_falls_and_never_claims_the_end():
    running, seen = Running(), []
    for step in ("Fitting", "Sampling", "Fitting"):
        for fraction in (None, 0.0, 0.5, 0.2, 1.0):
            running.report(step, fraction)
            seen.append(running.percent)
    assert seen == sorted(seen) and 90 < seen[-1] < 100 and running.message == "Fitting (100%)"
