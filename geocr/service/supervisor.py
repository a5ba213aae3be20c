"""Runs one job in a worker process and holds it to its limits, on the service's machine or on a Dask worker."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from geocr.progress import Listener
from geocr.service import pool
from geocr.service.settings import Limits, format_duration, format_size
from geocr.standby import FORKS, kill_family

_TICK = 0.1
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
    worker = pool.take(order.tool, order.user)
    worker.send(order.tool, order.values, folder)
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
            if killed is not None and time.monotonic() - killed > pool.PATIENCE:
                break
    finally:
        if "idle" in event and meter and killed is None:
            worker.session, worker.user = meter.process, order.user
            pool.keep(worker)
        elif "fresh" in event and meter:
            worker.session = None
            pool.keep(worker)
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
