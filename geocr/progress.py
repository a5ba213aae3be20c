"""Progress of long work. Code reports it here; each front end listens in its own way."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

# Called with what is being done and the share of that step that is finished, or None where it cannot be known.
Listener = Callable[[str, float | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send progress to `listener` inside the block. None silences it, as for the inner fits of a simulation."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(step: str, fraction: float | None = None) -> None:
    if listener := _listener.get():
        listener(step, fraction)


def track(items: Iterable[T], step: str, total: int) -> Iterator[T]:
    """Yield the items, reporting the share done after each."""
    report(step, 0.0)
    for done, item in enumerate(items, 1):
        yield item
        report(step, done / max(total, done))
