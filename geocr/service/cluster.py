"""Jobs on a Dask cluster. Files travel with the task, so workers need geocr but no shared disk."""

import logging
import tempfile
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, get_worker

from geocr._version import __version__
from geocr.errors import InputError
from geocr.progress import Listener
from geocr.service.datasets import names_in
from geocr.service.supervisor import Order, Outcome, supervise

log = logging.getLogger(__name__)

_TOPIC = "geocr-progress"
_PATIENCE = 10


def _pack(folder: Path) -> dict[str, bytes]:
    return {name: (folder / name).read_bytes() for name in names_in(folder)}


def _unpack(files: dict[str, bytes], folder: Path) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


class _Task:
    """One job. It is a callable with no arguments, so that Dask looks for no keys or tasks in a client's values."""

    def __init__(self, order: Order, inputs: dict[str, bytes]) -> None:
        self.key = f"geocr-{uuid.uuid4().hex}"
        self.order, self.inputs, self.version = order, inputs, __version__

    def __call__(self) -> tuple[Outcome, dict[str, bytes]]:
        if self.version != __version__:
            return Outcome("error", f"A Dask worker has geocr {__version__}; the service has {self.version}."), {}
        worker = get_worker()

        def report(step: str, fraction: float | None) -> None:
            worker.log_event(_TOPIC, {"key": self.key, "step": step, "fraction": fraction})

        def stopped() -> bool:
            # Dask cannot interrupt a task. It marks it cancelled, when its future is or when its client has died.
            task = worker.state.tasks.get(self.key)
            return task is None or task.state == "cancelled"

        with tempfile.TemporaryDirectory(dir=worker.local_directory) as name:
            folder = Path(name).resolve()
            _unpack(self.inputs, folder / "inputs")
            report("Starting", None)
            outcome = supervise(self.order, folder, report, stopped)
            return outcome, _pack(folder / "results") if outcome.kind == "done" else {}


class Cluster:
    def __init__(self, address: str) -> None:
        self._address = address
        self._listeners: dict[str, Listener] = {}
        self._threads, self._asked = 0, 0.0
        try:
            self._client = self._connect()
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {address}: {error}") from None

    def _connect(self) -> Client:
        return Client(self._address, timeout=_PATIENCE, set_as_default=False)

    def _hear(self, event: tuple[float, dict[str, Any]]) -> None:
        if listener := self._listeners.get(event[1]["key"]):
            listener(event[1]["step"], event[1]["fraction"])

    def capacity(self) -> int:
        """The cluster's threads. With none, or with the scheduler away, jobs wait in the queue."""
        if time.monotonic() - self._asked > 1:
            before = self._threads
            try:
                if self._client.status == "closed":
                    self._client = self._connect()
                self._threads = sum(self._client.nthreads().values()) if self._client.status == "running" else 0
                if self._threads and not before:  # A scheduler that has been restarted has forgotten.
                    self._client.subscribe_topic(_TOPIC, self._hear)
            except Exception:
                self._threads = 0
            self._asked = time.monotonic()
            if self._threads != before:
                log.info("Dask at %s offers %d threads", self._address, self._threads)
        return self._threads

    def run(self, order: Order, folder: Path, report: Listener, stopped: Callable[[], bool]) -> Outcome:
        task = _Task(order, _pack(folder / "inputs"))
        self._listeners[task.key] = report
        try:
            future = self._client.submit(task, key=task.key)
            while not future.done():
                if stopped():
                    future.cancel()
                    return Outcome("stopped")
                time.sleep(0.1)
            if future.cancelled():  # The scheduler went away.
                self._threads, self._asked = 0, 0.0
                return Outcome("stopped")
            outcome, results = future.result()
        except KilledWorker:
            return Outcome("crashed")
        finally:
            del self._listeners[task.key]
        _unpack(results, folder / "results")
        return outcome

    def close(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=2)
