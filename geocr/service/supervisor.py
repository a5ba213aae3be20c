"""Runs one job in a worker process and holds it to its limits, on the service's machine or on a Dask worker."""

import json
import os
import queue
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from geocr.progress import Listener
from geocr.service.settings import Limits, format_duration, format_size
from geocr.standby import FORKS, kill_family

_TICK, _PATIENCE = 0.1, 5.0  # seconds: between looks at a job, and for a worker to report that its session has gone
IDLE_SECONDS = 600.0  # after which a worker with no job ends, and frees its memory
_SCALE_DOWN = "Ask for less (a wider spacing, fewer draws or replicates), or run it from the command line."


@dataclass(frozen=True)
class Order:
    """A tool to run. Paths among its values are relative to the job's folder. Only one user's jobs share a process."""

    tool: str
    values: dict[str, Any]
    limits: Limits
    user: str


@dataclass(frozen=True)
class Outcome:
    """kind: `done`, `stopped` (as asked), `crashed` (unexplained), or a kind of failure from `problems.KINDS`."""

    kind: str
    message: str = ""


class _Worker:
    """This side of `geocr.service.worker`. `session` is the process that has run jobs for `user`, if any has."""

    def __init__(self, tool: str) -> None:
        self.idle_since, self.user = time.monotonic(), ""
        self.session: psutil.Process | None = None
        self.process = psutil.Popen(
            [sys.executable, "-P", "-m", "geocr.service.worker", str(IDLE_SECONDS), tool],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PROJ_NETWORK": "OFF"},
            start_new_session=True,  # Ctrl-C is for the service, which then stops its jobs in good order.
        )
        self.events: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        with self.process.stdout as lines:
            for line in lines:
                with suppress(ValueError):  # Half a line, from a job killed as it wrote.
                    self.events.put(json.loads(line))
        self.events.put({"gone": True})
        self.process.wait()

    def send(self, order: Order, folder: Path) -> None:
        message = {"tool": order.tool, "values": order.values, "folder": str(folder), "owner": os.getpid()}
        with suppress(OSError):  # A dead worker is noticed by its silence.
            self.process.stdin.write(json.dumps(message).encode() + b"\n")
            self.process.stdin.flush()

    def next_event(self, seconds: float) -> dict[str, Any]:
        try:
            return self.events.get(timeout=seconds)
        except queue.Empty:
            return {} if self.process.poll() is None else {"gone": True}

    def ready_for(self, user: str) -> bool:
        """End another user's session. False if that ends the worker too, or if it is about to end for want of work."""
        if time.monotonic() - self.idle_since > 0.9 * IDLE_SECONDS or self.process.poll() is not None:
            return False
        if self.session and (user != self.user or not self.session.is_running()):
            kill_family(self.session)
            self.session = None
            return "fresh" in self.next_event(_PATIENCE)
        return True

    def close(self) -> None:
        kill_family(self.process)
        with suppress(OSError):
            self.process.stdin.close()
        self.process.wait()


_idle: list[_Worker] = []
_lock = threading.Lock()


def _keep(worker: _Worker) -> None:
    worker.idle_since = time.monotonic()
    with _lock:
        _idle.append(worker)


def warm_up(tool: str = "secr") -> None:
    """Start a worker now, so that the next job does not wait for its imports."""
    _keep(_Worker(tool))


def close_idle() -> None:
    while worker := _pop_idle(""):
        worker.close()


def _pop_idle(user: str) -> _Worker | None:
    """This user's own if there is one, or else one that nobody has used; and of those, the latest."""
    with _lock:
        _idle.sort(key=lambda one: (bool(one.session) and one.user == user, not one.session, one.idle_since))
        return _idle.pop() if _idle else None


def _take_worker(order: Order) -> _Worker:
    while worker := _pop_idle(order.user):
        if worker.ready_for(order.user):
            return worker
        worker.close()
    return _Worker(order.tool)


class _Meter:
    """The time and memory that a job's process and its children have taken."""

    def __init__(self, pid: int) -> None:
        self.process = psutil.Process(pid)
        self._family = [self.process]
        self._began = self._counted = time.monotonic()

    def exceeded(self, limits: Limits) -> str | None:
        now = time.monotonic()
        if now - self._began > limits.job_time:
            return "time-limit"
        if now - self._counted > 1:  # Finding children reads the whole process table.
            with suppress(psutil.Error):
                self._family, self._counted = [self.process, *self.process.children(recursive=True)], now
        resident = 0
        for member in self._family:
            with suppress(psutil.Error):
                # A forked copy shares most of its memory with the job.
                shares = FORKS and member is not self.process
                resident += member.memory_full_info().uss if shares else member.memory_info().rss
        return "memory-limit" if resident > limits.job_memory else None


def supervise(order: Order, folder: Path, report: Listener, stopped: Callable[[], bool]) -> Outcome:
    """Run `order` on `folder/inputs` to make `folder/results`."""
    worker = _take_worker(order)
    worker.send(order, folder)
    meter: _Meter | None = None
    outcome: Outcome | None = None
    event: dict[str, Any] = {}
    killed: float | None = None  # when
    try:
        while not ({"idle", "fresh", "gone"} & (event := worker.next_event(_TICK)).keys()):
            if "pid" in event:
                with suppress(psutil.Error):
                    meter = _Meter(event["pid"])
            elif "step" in event:
                report(event["step"], event["fraction"])
            elif "outcome" in event:
                outcome = outcome or Outcome(event["outcome"], event["message"])
            if outcome is None and (reason := "stopped" if stopped() else meter and meter.exceeded(order.limits)):
                outcome, killed = Outcome(reason), time.monotonic()
                kill_family(meter.process if meter else worker.process)
            if killed is not None and time.monotonic() - killed > _PATIENCE:
                break
    finally:
        if "idle" in event and meter and killed is None:
            worker.session, worker.user = meter.process, order.user
            _keep(worker)
        elif "fresh" in event and meter:
            worker.session = None
            _keep(worker)
        else:
            if meter:
                kill_family(meter.process)
            worker.close()
    return _for_the_client(outcome or Outcome("crashed"), order.limits, folder)


def _for_the_client(outcome: Outcome, limits: Limits, folder: Path) -> Outcome:
    if outcome.kind == "time-limit":
        message = f"The job was stopped at this service's time limit of {format_duration(limits.job_time)}. "
        return Outcome(outcome.kind, message + _SCALE_DOWN)
    if outcome.kind == "memory-limit":
        message = f"The job was stopped at this service's memory limit of {format_size(limits.job_memory)}. "
        return Outcome(outcome.kind, message + _SCALE_DOWN)
    return outcome if outcome.kind == "error" else Outcome(outcome.kind, _without_folders(outcome.message, folder))


def _without_folders(message: str, folder: Path) -> str:
    """Name files as the client did. A path that climbs out of the job's folder must not reveal where that is."""
    for place in (folder, *folder.parents[:-1]):
        spellings = "|".join(re.escape(text) for text in (str(place), place.as_posix(), repr(str(place))[1:-1]))
        message = re.sub(rf"(?<![\w/])(?:{spellings})(?![\w-])", "." if place == folder else "…", message)
    return re.sub(r"(?<![\w/])(\.[\\/]+)?inputs[\\/]+[\w-]+[\\/]+", "", message)
