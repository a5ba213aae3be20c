"""Settings for a process that geocr owns: the command line's, or a warm engine's.

In a user's own Python, only `reserve_huge_pages` is called.
"""

import atexit
import ctypes
import gc
import mmap
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import LazyLoader, find_spec, module_from_spec

from geocr.parallel.forks import allow_forks

_ENVIRONMENT = {
    # Tools hold BLAS to one thread anyway, and starting the others takes a tenth of a second.
    "OPENBLAS_NUM_THREADS": "1",
    # In a virtual machine a huge page can take ten times as long to get as small ones. A fit asks for only a few.
    "NUMPY_MADVISE_HUGEPAGE": "0",
    # Or pydantic would read the metadata of every installed package.
    "PYDANTIC_DISABLE_PLUGINS": "__all__",
}
# SciPy asks NumPy for all its parts. These two are slow to load, and are not used.
_UNUSED = ("f2py", "testing")
_HEAP_BYTES, _MADV_HUGEPAGE = 31 << 20, 14

_exit_status: list[int] = []


def own_process() -> None:
    """Call this before NumPy is imported."""
    tune_process()
    atexit.register(_end_now)
    allow_forks()


def tune_process() -> None:
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    gc.set_threshold(20_000, 20, 20)
    reuse_freed_memory()


@cache
def reuse_freed_memory() -> None:
    """glibc hands blocks back to the system, to be cleared anew each time, unless it has once freed a larger one."""
    bytes(_HEAP_BYTES)


@cache
def reserve_huge_pages() -> None:
    """Have the next arrays laid in a few huge pages. Clearing small ones, one by one, is a quarter of a simple fit."""
    reuse_freed_memory()
    if sys.platform == "linux":
        libc, size = ctypes.CDLL(None), ctypes.c_size_t(_HEAP_BYTES - mmap.PAGESIZE)
        libc.malloc.restype = ctypes.c_void_p
        if address := libc.malloc(size):
            libc.madvise(ctypes.c_void_p(address - address % mmap.PAGESIZE), size, _MADV_HUGEPAGE)
            libc.free(ctypes.c_void_p(address))


def will_end_with(status: int) -> None:
    """Once the other exit handlers have run, end with this status. Taking the libraries apart would only cost time."""
    _exit_status[:] = [status]


def _end_now() -> None:
    with suppress(OSError, ValueError, AttributeError):  # With a stream that is closed or gone, Python ends as usual.
        for status in _exit_status:
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)


@contextmanager
def importing() -> Iterator[None]:
    """The libraries make some 200,000 objects that live to the end. They are never searched for garbage.

    That would take a fifth of a short command, and in a forked copy it would touch, and so copy, every one of them.
    """
    gc.disable()
    try:
        for name in _UNUSED:
            _load_on_first_use("numpy", name)
        yield
    finally:
        gc.freeze()
        gc.enable()


def _load_on_first_use(package: str, name: str) -> None:
    if (spec := f"{package}.{name}" not in sys.modules and find_spec(f"{package}.{name}")) and spec.loader:
        spec.loader = LazyLoader(spec.loader)
        sys.modules[spec.name] = module = module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(sys.modules[package], name, module)
