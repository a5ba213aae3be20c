"""Independent tasks on this machine's cores or on a Dask cluster, with the same results on any number of workers.

A task is a module-level function, or a `functools.partial` of one, and its item. Both must pickle. Wherever it runs, a
task has one BLAS thread, reports no progress, names options as its caller does, and runs any map of its own serially.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from geocr import progress
from geocr.parallel.blas import one_blas_thread
from geocr.parallel.forks import can_fork, side_by_side
from geocr.parallel.tasks import available_cores, available_threads, inside_task
from geocr.parallel.threads import in_threads
from geocr.spelling import Spelling, current_spelling, spelling_as

if TYPE_CHECKING:
    import numpy as np

__all__ = [
    "Workers",
    "available_cores",
    "available_threads",
    "completed",
    "in_threads",
    "map_items",
    "one_blas_thread",
    "random_stream",
    "side_by_side",
]

T = TypeVar("T")


@dataclass(frozen=True)
class Workers:
    """Where tasks run: on the Dask `scheduler` at that address, else in `count` local processes (None: one a core)."""

    count: int | None = None
    scheduler: str | None = None


def random_stream(seed: int, *key: int) -> np.random.Generator:
    """The random numbers that belong to `key`, independent of those of any other key."""
    import numpy as np

    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def _spelt_as(spelling: Spelling, function: Callable[[Any], T], item: Any) -> T:
    with spelling_as(spelling):
        return function(item)


def completed(
    function: Callable[[Any], T], items: Sequence[Any], workers: Workers | None = None
) -> Generator[tuple[int, T], None, None]:
    """Each item's index and result, in the order of finishing. Closing the generator stops the workers.

    A task's exception is raised here. The tasks of a worker that dies are run again.
    """
    function = partial(_spelt_as, current_spelling(), function)
    workers = Workers(1) if inside_task() else workers or Workers()
    if workers.scheduler and len(items):
        from geocr.parallel.cluster import run_on_cluster

        return run_on_cluster(function, items, workers.scheduler)
    from geocr.parallel.local import run_locally

    return run_locally(function, items, min(workers.count or available_cores(), len(items)))


def map_items(
    function: Callable[[Any], T], items: Sequence[Any], workers: Workers | None = None, step: str = "Working"
) -> list[T]:
    """`[function(item) for item in items]`, reporting progress as `step`."""
    workers = workers or Workers()
    if can_fork() and not workers.scheduler:
        with one_blas_thread():
            return side_by_side(
                function, items, step, long=len(items) < 20, processes=workers.count or available_cores()
            )
    with closing(completed(function, items, workers)) as finished:
        results = dict(progress.track(finished, step, len(items)))
    return [results[index] for index in range(len(items))]
