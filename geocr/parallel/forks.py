"""Work shared with forked copies of this process, which start in milliseconds and inherit all that it holds.

Forking is safe only on Linux, and only in a process that geocr owns. Anywhere else the caller does the work alone.
"""

import ctypes
import gc
import io
import os
import pickle
import signal
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import IO, Any, TypeVar

from geocr import progress
from geocr.parallel.tasks import as_task, available_threads, inside_task

T = TypeVar("T")

_WORTH_SECONDS = 0.2  # of work left, below which a copy costs more than it saves
_MOST_PROCESSES = 4
_MOST_TICKETS = 1000  # four bytes each, so that the smallest pipe holds them all
_PR_SET_PDEATHSIG = 1

_allowed = False


def allow_forks() -> None:
    global _allowed
    _allowed = sys.platform == "linux"


def can_fork() -> bool:
    return _allowed and not inside_task()


def fork() -> int:
    """As `os.fork`, but the copy is killed when this process ends, however it does."""
    parent = os.getpid()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # Python's, of other threads: ours only show and watch.
        child = os.fork()
    if child == 0:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)
    return child


def side_by_side(
    function: Callable[[Any], T],
    items: Sequence[Any],
    step: str = "",
    *,
    long: bool = False,
    processes: int | None = None,
) -> list[T]:
    """`[function(item) for item in items]`, reporting progress as `step`. Only the results need pickle.

    The calls must not depend on one another. The first is made in this process; so is any that failed in a copy, which
    is how its exception is raised. Copies start when the work proves slow, or at once if it is known to be `long`.
    """
    if len(items) == 1:
        return [function(items[0])]  # It may use the other cores itself.
    processes = (processes or min(available_threads(), _MOST_PROCESSES)) if can_fork() else 1
    results: dict[int, T] = {}
    began = time.monotonic()

    def do(index: int) -> None:
        if step:
            progress.report(step, max(index, len(results)) / len(items))
        with as_task():
            results[index] = function(items[index])

    for index in range(len(items)):
        left = len(items) - index
        slow = long or (index > 0 and (time.monotonic() - began) / index * left > _WORTH_SECONDS)
        if processes > 1 and left > 1 and slow:
            _share(range(index, len(items)), do, results, min(processes, left) - 1)
            processes = 1
        if index not in results:
            do(index)
    if step:
        progress.report(step, 1.0)
    return [results[index] for index in range(len(items))]


def _share(indices: range, do: Callable[[int], None], results: dict[int, Any], copies: int) -> None:
    """Each process takes the next ticket from a pipe as it comes free. Copies leave their results in a file each."""
    size = -(-len(indices) // _MOST_TICKETS)
    tickets, issue = os.pipe()
    os.write(issue, b"".join(start.to_bytes(4) for start in range(size, len(indices), size)))
    os.close(issue)

    def taken() -> Iterator[int]:
        while ticket := os.read(tickets, 4):
            yield from indices[int.from_bytes(ticket) :][:size]

    children: dict[int, IO[bytes]] = {}
    with ExitStack() as stack:
        stack.callback(os.close, tickets)
        stack.callback(kill, children)
        with suppress(OSError):  # With no room for a copy, this process does it all.
            for _ in range(copies):
                file: IO[bytes] = stack.enter_context(tempfile.TemporaryFile())
                if (child := fork()) == 0:
                    _work_and_end(taken(), do, results, file)
                children[child] = file
        for index in indices[:size]:
            do(index)
        for index in taken():
            do(index)
        for child, file in list(children.items()):
            os.waitpid(child, 0)
            del children[child]
            file.seek(0)
            with suppress(EOFError, pickle.UnpicklingError):  # The file ends, perhaps in mid-result.
                while True:
                    results.update(pickle.load(file))


def _work_and_end(indices: Iterator[int], do: Callable[[int], None], results: dict[int, Any], file: IO[bytes]) -> None:
    try:
        import cloudpickle

        gc.freeze()  # What it has inherited is the parent's to tidy away.
        sys.stdout = sys.stderr = io.StringIO()  # The progress bar's thread may have held their locks.
        with progress.listening(None):
            for index in indices:
                do(index)
                cloudpickle.dump({index: results.pop(index)}, file)
                file.flush()
        gc.collect()  # which removes the folders that archives were unpacked to
    finally:
        os._exit(0)


def kill(children: Iterable[int]) -> None:
    for child in children:
        with suppress(OSError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
