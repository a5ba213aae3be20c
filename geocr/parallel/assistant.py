"""A forked copy that gets ready while this process works, and then makes calls for it."""

import gc
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any, NamedTuple, TypeVar, cast

from geocr import progress
from geocr.parallel.forks import can_fork, fork, kill
from geocr.parallel.tasks import available_threads

T = TypeVar("T")


class _Assistant(NamedTuple):
    """It reads its call from `file` when `go` is written to, leaves the answer there, and writes to `done`."""

    file: IO[bytes]
    go: IO[bytes]
    done: IO[bytes]


_waiting: list[_Assistant] = []


@contextmanager
def assisted(prepare: Callable[[], None]) -> Iterator[None]:
    """Inside the block, `hand_over` has an assistant that has called `prepare`, if there is a core for one."""
    with ExitStack() as stack:
        stack.callback(_waiting.clear)
        with suppress(OSError):
            if can_fork() and available_threads() > 1:
                file = stack.enter_context(tempfile.TemporaryFile())
                ends = zip((*os.pipe(), *os.pipe()), ("rb", "wb") * 2, strict=True)
                told, go, done, tell = (stack.enter_context(os.fdopen(end, mode, 0)) for end, mode in ends)
                if (child := fork()) == 0:
                    _assist(prepare, file, told, tell)
                stack.callback(kill, [child])
                tell.close()
                _waiting.append(_Assistant(file, go, done))
        yield


def _assist(prepare: Callable[[], None], file: IO[bytes], told: IO[bytes], tell: IO[bytes]) -> None:
    try:
        with progress.listening(None):
            prepare()
            while told.read(1):
                _put(_take(file)(), file)
                tell.write(b".")
                gc.collect()
    finally:
        os._exit(0)


def _put(value: object, file: IO[bytes]) -> None:
    import cloudpickle

    with _from_the_start(file, "wb") as stream:
        cloudpickle.dump(value, stream)
        stream.truncate()


def _take(file: IO[bytes]) -> Any:
    with _from_the_start(file, "rb") as stream:
        return pickle.load(stream)


def _from_the_start(file: IO[bytes], mode: str) -> IO[bytes]:
    """A new stream each time, since a buffer would not know what the other process has written."""
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    return os.fdopen(file.fileno(), mode, closefd=False)


def hand_over(function: Callable[[], T]) -> Callable[[], T] | None:
    """Start the call in the assistant, and give a function that waits for its result. None if there is no assistant.

    If the assistant fails, the waiting function makes the call itself.
    """
    if not (_waiting and can_fork()):
        return None
    file, go, done = assistant = _waiting.pop()
    try:
        _put(function, file)
        go.write(b".")
    except Exception:  # It does not pickle, or the assistant has died.
        return None

    def result() -> T:
        if not done.read(1):
            return function()
        _waiting.append(assistant)
        return cast(T, _take(file))

    return result
