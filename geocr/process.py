"""Settings for a process that geocr owns: the command line's, or a warm engine's. A user's own Python is left alone."""

import atexit
import gc
import os

_ENVIRONMENT = {
    # Tools hold BLAS to one thread anyway, and starting the others takes a tenth of a second.
    "OPENBLAS_NUM_THREADS": "1",
    # Large arrays here live for milliseconds. A huge page takes long to find and clear, in a virtual machine above all.
    "NUMPY_MADVISE_HUGEPAGE": "0",
}


def own_process() -> None:
    """Call this before NumPy is imported."""
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    # The libraries make some 200,000 objects that live to the end. Searching them for garbage, during the imports and
    # again at exit, would take a fifth of a short command.
    gc.set_threshold(20_000, 20, 20)
    atexit.register(gc.freeze)
    from geocr.parallel.forks import allow_forks

    allow_forks()
