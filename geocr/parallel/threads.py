"""Array work shared among threads. NumPy and SciPy let go of the interpreter while they compute."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

from geocr.parallel.tasks import available_threads

T = TypeVar("T")

_MOST_THREADS = 8


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MOST_THREADS - 1, "geocr")


def in_threads(function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """`[function(item) for item in items]`, for calls of a millisecond or more that do not depend on one another."""
    results: list[Any] = [None] * len(items)
    waiting = iter(range(len(items)))

    def work() -> None:
        for index in waiting:
            results[index] = function(items[index])

    threads = min(available_threads(), len(items), _MOST_THREADS) if len(items) > 1 else 1
    others = [_pool().submit(copy_context().run, work) for _ in range(threads - 1)]
    try:
        work()
    finally:
        list(waiting)  # After a failure, the others are to start nothing more.
        others = [other for other in others if not other.cancel()]
        wait(others)
    for other in others:
        other.result()
    return results


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
