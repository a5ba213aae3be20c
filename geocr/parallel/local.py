"""Tasks shared between this process and further ones on the same machine.

The caller starts on the tasks at once, and workers join it only if enough work is left to repay their start. They are
fresh interpreters that talk through pipes. Unlike those of `multiprocessing`, they never import the user's script, and
they end when the pipe closes, however the caller died.
"""

import json
import math
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from geocr.parallel.tasks import Chunk, run_chunk
from geocr.parallel.worker import receive, send

START_SECONDS = 1.0
CHUNK_SECONDS = 1.0
STARTS_PER_WORKER = 3

_BOOT = "import json, sys; sys.path[:] = json.loads(sys.argv[1]); from geocr.parallel.worker import serve; serve()"


class _Backlog:
    """The tasks not yet taken, and a running estimate of how long one takes."""

    def __init__(self, items: Sequence[Any], processes: int) -> None:
        self._waiting = deque(enumerate(items))
        self._processes = max(processes, 1)
        self._lock = threading.Lock()
        self._began = time.monotonic()
        self._task_seconds = math.inf
        self._last_size = 1

    def take(self) -> Chunk:
        """About `CHUNK_SECONDS` of work, and less towards the end so that all processes finish together."""
        with self._lock:
            fair_share = len(self._waiting) / (2 * self._processes)
            size = max(1, int(min(CHUNK_SECONDS / self._task_seconds, fair_share, 4 * self._last_size)))
            return [self._waiting.popleft() for _ in range(min(size, len(self._waiting)))]

    def give_back(self, chunk: Chunk) -> None:
        with self._lock:
            self._waiting.extendleft(chunk)

    def record(self, tasks: int, seconds: float) -> None:
        self._task_seconds, self._last_size = max(seconds / tasks, 1e-7), tasks

    def seconds_left(self) -> float:
        return len(self._waiting) * min(self._task_seconds, time.monotonic() - self._began)


class _Worker(threading.Thread):
    """Keeps one further process fed. It posts results, a task's exception, or nothing when it hands tasks back."""

    def __init__(self, rank: int, function: bytes, backlog: _Backlog, posts: SimpleQueue[Chunk | Exception]) -> None:
        super().__init__(daemon=True)
        self._rank, self._function, self._backlog, self._posts = rank, function, backlog, posts
        self._dismissed = threading.Event()
        self._process: subprocess.Popen[bytes] | None = None

    def run(self) -> None:
        starts = 0
        while starts < STARTS_PER_WORKER and not self._dismissed.wait(0.1):
            if self._backlog.seconds_left() > START_SECONDS * self._rank:
                starts += 1
                # If no process can be kept alive, the caller does the work alone.
                with suppress(OSError, EOFError), _start_process() as self._process:
                    try:
                        self._feed(self._process)
                    finally:
                        self._process.kill()

    def _feed(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin and process.stdout
        send(process.stdin, self._function)
        receive(process.stdout)
        while not self._dismissed.is_set() and (chunk := self._backlog.take()):
            began = time.monotonic()
            try:
                send(process.stdin, pickle.dumps(chunk))
                self._posts.put(pickle.loads(receive(process.stdout)))
            except (OSError, EOFError):
                self._backlog.give_back(chunk)
                self._posts.put([])
                raise
            except Exception as error:
                self._posts.put(error)
            self._backlog.record(len(chunk), time.monotonic() - began)

    def dismiss(self) -> None:
        self._dismissed.set()
        while self.is_alive():
            if self._process:
                self._process.kill()
            self.join(0.02)


def _start_process() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-I", "-c", _BOOT, json.dumps([str(folder) for folder in sys.path])],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _can_start_python() -> bool:
    """False where Python is embedded in another program, such as a desktop GIS, that `sys.executable` would start."""
    return Path(sys.executable or "").name.lower().startswith(("python", "pypy"))


def run_locally(
    function: Callable[[Any], Any], items: Sequence[Any], processes: int
) -> Generator[tuple[int, Any], None, None]:
    backlog = _Backlog(items, processes)
    posts: SimpleQueue[Chunk | Exception] = SimpleQueue()
    workers = []
    if processes > 1 and _can_start_python():
        pickled = pickle.dumps(function)
        workers = [_Worker(rank, pickled, backlog, posts) for rank in range(1, processes)]
    try:
        for worker in workers:
            worker.start()
        unfinished = len(items)
        while unfinished:
            if posts.empty() and (chunk := backlog.take()):
                began = time.monotonic()
                posts.put(run_chunk(function, chunk))
                backlog.record(len(chunk), time.monotonic() - began)
            post = posts.get()
            if isinstance(post, Exception):
                raise post
            unfinished -= len(post)
            yield from post
    finally:
        for worker in workers:
            worker.dismiss()
