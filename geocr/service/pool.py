"""The warm workers that are waiting for jobs. A process that has run one user's job never runs another's."""

import json
import os
import queue
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from geocr.standby import kill_family

IDLE_SECONDS = 600.0  # after which a worker with no job ends, and frees its memory
PATIENCE = 5.0  # seconds for a worker to report that its session has gone


class Worker:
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

    def send(self, tool: str, values: dict[str, Any], folder: Path) -> None:
        message = {"tool": tool, "values": values, "folder": str(folder), "owner": os.getpid()}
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
            return "fresh" in self.next_event(PATIENCE)
        return True

    def close(self) -> None:
        kill_family(self.process)
        with suppress(OSError):
            self.process.stdin.close()
        self.process.wait()


_idle: list[Worker] = []
_lock = threading.Lock()


def keep(worker: Worker) -> None:
    worker.idle_since = time.monotonic()
    with _lock:
        _idle.append(worker)


def warm_up(tool: str = "secr") -> None:
    """Start a worker now, so that the next job does not wait for its imports."""
    keep(Worker(tool))


def close_idle() -> None:
    while worker := _pop_idle(""):
        worker.close()


def _pop_idle(user: str) -> Worker | None:
    """This user's own if there is one, or else one that nobody has used; and of those, the latest."""
    with _lock:
        _idle.sort(key=lambda one: (bool(one.session) and one.user == user, not one.session, one.idle_since))
        return _idle.pop() if _idle else None


def take(tool: str, user: str) -> Worker:
    while worker := _pop_idle(user):
        if worker.ready_for(user):
            return worker
        worker.close()
    return Worker(tool)
