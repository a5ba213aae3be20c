"""Settings for a process that geocr owns: the command line's, or a warm engine's. A user's own Python is left alone."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import LazyLoader, find_spec, module_from_spec

from geocr.parallel.forks import allow_forks

_ENVIRONMENT = {
    # Tools hold BLAS to one thread anyway, and starting the others takes a tenth of a second.
    "OPENBLAS_NUM_THREADS": "1",
    # Large arrays here live for milliseconds. A huge page takes long to find and clear, in a virtual machine above all.
    "NUMPY_MADVISE_HUGEPAGE": "0",
    # Or pydantic would read the metadata of every installed package.
    "PYDANTIC_DISABLE_PLUGINS": "__all__",
}
# SciPy asks NumPy for all its parts. These two are slow to load, and are not used.
_UNUSED = ("f2py", "testing")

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


def reuse_freed_memory() -> None:
    """glibc hands blocks back to the system, to be cleared anew each time, unless it has once freed a larger one."""
    bytes(31 << 20)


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
