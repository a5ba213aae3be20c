"""The conditions in which every task runs, in whichever process."""

import os
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any

from threadpoolctl import threadpool_limits

from geocr import progress

# Items with their positions, or results with the positions of their items.
Chunk = list[tuple[int, Any]]

_inside: ContextVar[bool] = ContextVar("inside_task", default=False)


def inside_task() -> bool:
    return _inside.get()


def available_cores() -> int:
    """The cores that the caller may fill: those this process is allowed, or one inside a task."""
    if inside_task():
        return 1
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_chunk(function: Callable[[Any], Any], chunk: Sequence[tuple[int, Any]]) -> Chunk:
    # BLAS rounds differently on different numbers of threads, so even a serial run is held to one.
    token = _inside.set(True)
    try:
        with threadpool_limits(1), progress.listening(None):
            return [(index, function(item)) for index, item in chunk]
    finally:
        _inside.reset(token)
