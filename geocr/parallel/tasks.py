"""The conditions in which every task runs, in whichever process."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from geocr import progress
from geocr.parallel.blas import one_blas_thread

# Items with their positions, or results with the positions of their items.
Chunk = list[tuple[int, Any]]

_inside: ContextVar[bool] = ContextVar("inside_task", default=False)


def inside_task() -> bool:
    return _inside.get()


@cache
def _allowed_cores() -> int:
    from loky import cpu_count

    return cpu_count()


def available_cores() -> int:
    """The cores that the caller may fill: those that CPU quotas and affinity allow, or one inside a task."""
    return 1 if inside_task() else _allowed_cores()


def available_threads() -> int:
    """For work that lasts milliseconds. Reading a CPU quota takes longer, and a thread too many costs nothing."""
    if inside_task():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def as_task() -> Iterator[None]:
    """A task reports no progress, and keeps to one core."""
    token = _inside.set(True)
    try:
        with progress.listening(None):
            yield
    finally:
        _inside.reset(token)


def run_chunk(function: Callable[[Any], Any], chunk: Sequence[tuple[int, Any]]) -> Chunk:
    # BLAS rounds differently on different numbers of threads, so even a serial run is held to one.
    with as_task(), one_blas_thread():
        return [(index, function(item)) for index, item in chunk]
