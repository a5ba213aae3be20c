"""Holds BLAS to one thread. Its setting belongs to the whole process, so callers in several threads share one limit."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from threadpoolctl import LibController, ThreadpoolController

_lock = threading.Lock()
# The thread of each open block, and each limited library (by its file) with the number of threads that it had.
_holders: list[int] = []
_limited: dict[str, tuple[LibController, int]] = {}


@lru_cache(maxsize=1)
def _libraries(_modules: int) -> list[LibController]:
    """The search takes milliseconds, and only an import can change what it finds."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The first block to open sets the limit and the last to close lifts it, in whatever order they overlap.

    A library that is loaded inside a block is limited from the opening of the next.
    """
    holder = threading.get_ident()
    with _lock:
        for library in _libraries(len(sys.modules)):
            _limited.setdefault(library.filepath, (library, library.num_threads))
            _set_threads(library, 1)
        _holders.append(holder)
    try:
        yield
    finally:
        with _lock:
            _holders.remove(holder)
            _restore_if_free()


def _restore_if_free() -> None:
    while _limited and not _holders:
        _set_threads(*_limited.popitem()[1])


def _set_threads(library: LibController, threads: int) -> None:
    # threadpoolctl 3.8 lets only the thread that last set OpenBLAS's limit change it, until told otherwise.
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(threads)
    release(force=True)


def _after_fork() -> None:
    """Only the thread that forked lives on in the child, so the others' blocks would never close."""
    _holders[:] = [holder for holder in _holders if holder == threading.get_ident()]
    _restore_if_free()
    _lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_after_fork)
