"""Takes jobs from the queue as places come free, records how they end, and deletes what has expired."""

import logging
import os
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from geocr.errors import InputError
from geocr.progress import Listener
from geocr.service import pool, supervisor
from geocr.service.datasets import share
from geocr.service.settings import Settings
from geocr.service.store import Job, Store
from geocr.service.supervisor import Order, Outcome

log = logging.getLogger(__name__)

_MOST_CRASHES = 3
_FAULT = "geocr failed unexpectedly. The service's log has the details under this job's id."


class Place(Protocol):
    """Where jobs run."""

    def capacity(self) -> int: ...
    def run(self, order: Order, folder: Path, report: Listener, stopped: Callable[[], bool]) -> Outcome: ...
    def close(self) -> None: ...


class ThisMachine:
    def __init__(self, workers: int | None) -> None:
        self._workers = workers or min(4, os.cpu_count() or 1)
        pool.warm_up()

    def capacity(self) -> int:
        return self._workers

    def run(self, order: Order, folder: Path, report: Listener, stopped: Callable[[], bool]) -> Outcome:
        return supervisor.supervise(order, folder, report, stopped)

    def close(self) -> None:
        pool.close_idle()


def _place(settings: Settings) -> Place:
    if settings.scheduler is None:
        return ThisMachine(settings.workers)
    try:
        from geocr.service.cluster import Cluster
    except ModuleNotFoundError:
        raise InputError('--scheduler needs Dask. In geocr\'s source folder, run: pip install ".[cluster]"') from None
    return Cluster(settings.scheduler)


@dataclass
class Running:
    """A job under way. Its progress is not stored, since an interrupted job starts again from the beginning."""

    message: str = "Starting"
    percent: float = 0.0
    updated: float = field(default_factory=time.time)
    stop: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)
    _step: str = ""
    _floor: float = 0.0

    def report(self, step: str, fraction: float | None) -> None:
        """Nobody knows how many steps will follow, so each may fill most of what is left, and the total never falls."""
        if step != self._step:
            self._step, self._floor = step, self.percent
        self.message = step if fraction is None else f"{step} ({fraction:.0%})"
        self.percent = max(self.percent, self._floor + 0.8 * (99 - self._floor) * min(fraction or 0.0, 1.0))
        self.updated = time.time()


class Runner:
    def __init__(self, settings: Settings, store: Store) -> None:
        self._settings, self._store = settings, store
        self._place = _place(settings)
        self._mutex = threading.Lock()
        self._wake, self._closing = threading.Event(), threading.Event()
        self.running: dict[str, Running] = {}
        self.capacity = 0
        self._count_places()
        self._threads = [threading.Thread(target=work, daemon=True) for work in (self._dispatch, self._expire)]

    def start(self) -> None:
        if interrupted := self._store.recover():
            log.info("%d interrupted jobs go back in the queue", interrupted)
        for thread in self._threads:
            thread.start()

    @property
    def healthy(self) -> bool:
        return self.capacity > 0 and all(thread.is_alive() for thread in self._threads)

    def wake(self) -> None:
        self._wake.set()

    def dismiss(self, job: Job) -> Job:
        """Returns once the job's work has stopped and its files have gone."""
        job = self._store.dismiss(job)
        with self._mutex:
            running = self.running.get(job.id)
        if running:
            running.stop.set()
            running.ended.wait(10)
        log.info("job %s dismissed", job.id)
        return job

    def close(self) -> None:
        """Stop the running jobs. They go back in the queue for the next start."""
        with self._mutex:
            self._closing.set()
            under_way = list(self.running.values())
        self.wake()
        for running in under_way:
            running.stop.set()
        for running in under_way:
            running.ended.wait(10)
        self._place.close()

    def _count_places(self) -> None:
        offered = self._place.capacity()
        self.capacity = min(offered, self._settings.workers or offered)

    def _dispatch(self) -> None:
        while not self._closing.is_set():
            self._wake.clear()
            try:
                self._count_places()
                while self._start_one():
                    pass
            except Exception:
                log.exception("no job could be started")
            self._wake.wait(1)

    def _start_one(self) -> bool:
        with self._mutex:
            if self._closing.is_set() or len(self.running) >= self.capacity or not (job := self._store.start_next()):
                return False
            self.running[job.id] = running = Running()
        threading.Thread(target=self._see_through, args=(job, running), daemon=True).start()
        return True

    def _see_through(self, job: Job, running: Running) -> None:
        log.info("job %s (%s) started", job.id, job.process)
        began = time.monotonic()
        try:
            outcome = self._attempt(job, running)
        except Exception:
            outcome = Outcome("stopped" if running.stop.is_set() else "error", traceback.format_exc())
        # Under the lock, so that a job that goes back in the queue is not started again before it has left here.
        with self._mutex:
            try:
                self._record(job, outcome)
            finally:
                del self.running[job.id]
                running.ended.set()
                self.wake()
        log.info("job %s (%s) ended after %.1f s: %s", job.id, job.process, time.monotonic() - began, outcome.kind)

    def _attempt(self, job: Job, running: Running) -> Outcome:
        """Each attempt has its own folder, where a process left over from an earlier one can spoil nothing."""
        order = Order(job.process, job.request["values"], self._settings.limits, job.owner)
        with self._store.scratch() as folder:
            share(self._store.job_folder(job.id) / "inputs", folder / "inputs")
            outcome = self._place.run(order, folder, running.report, running.stop.is_set)
            if outcome.kind == "done":
                self._store.succeed(job, folder / "results", outcome.message)
        return outcome

    def _record(self, job: Job, outcome: Outcome) -> None:
        crashed = outcome.kind == "crashed"
        if outcome.kind == "stopped" or (crashed and job.crashes + 1 < _MOST_CRASHES):
            self._store.requeue(job, crashed)
        elif crashed:
            self._store.fail(job, "error", f"The job's process died each of the {_MOST_CRASHES} times it was run.")
        elif outcome.kind == "error":
            log.error("job %s failed:\n  %s", job.id, "\n  ".join(outcome.message.splitlines()))
            self._store.fail(job, "error", _FAULT)
        elif outcome.kind != "done":
            self._store.fail(job, outcome.kind, outcome.message)

    def _expire(self) -> None:
        retention = self._settings.limits.retention
        while not self._closing.wait(min(60, retention / 4)):
            try:
                if count := self._store.expire(retention):
                    log.info("%d expired jobs and uploads deleted", count)
            except Exception:
                log.exception("expired jobs could not be deleted")
