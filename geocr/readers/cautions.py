"""Warnings that are likely causes of a later refusal or failed fit, and so are told with it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from geocr.errors import GeocrError

_given: ContextVar[list[str] | None] = ContextVar("cautions", default=None)


def remember(message: str) -> None:
    if (given := _given.get()) is not None:
        given.append(message)


@contextmanager
def told_with_errors() -> Iterator[None]:
    given: list[str] = []
    token = _given.set(given)
    try:
        yield
    except GeocrError as error:
        notes = [f"This may be why: {message}" for message in dict.fromkeys(given) if message not in str(error)]
        if notes:
            error.args = ("\n".join([str(error), *notes]),)
        raise
    finally:
        _given.reset(token)
