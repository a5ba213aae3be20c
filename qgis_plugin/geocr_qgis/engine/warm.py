"""One engine is kept waiting between runs, with its imports done. `geocr/standby.py` is its other side."""

from __future__ import annotations

import contextlib
import json
import os
import tempfile
import threading
import time
from pathlib import Path
from typing import Any, Mapping

from .processes import Child, EngineError, clean_environment

IDLE_SECONDS = 600.0

_lock = threading.Lock()
_waiting: list[Engine] = []


class Engine:
    """It ends by itself when it has waited for `IDLE_SECONDS`, or when QGIS ends."""

    def __init__(self, python: Path, environ: Mapping[str, str], tool: str) -> None:
        self.made_for = python, clean_environment(environ)
        self.idle_since, self.has_run = time.monotonic(), False
        program = python if python.parent == Path() else python.absolute()  # A bare name is looked for on PATH.
        command = [str(program), "-I", "-X", "utf8", "-m", "geocr.cli.engine", str(IDLE_SECONDS), tool]
        # Windows would let nobody rename a folder that it was waiting in.
        self.child = Child(command, environ, takes_input=True, folder=tempfile.gettempdir())

    def send(self, order: Mapping[str, Any]) -> None:
        assert self.child.process.stdin is not None
        with contextlib.suppress(OSError):  # A dead engine is noticed by the end of its output.
            self.child.process.stdin.write(json.dumps({**order, "owner": os.getpid()}).encode() + b"\n")
            self.child.process.stdin.flush()

    def serves(self, python: Path, environ: Mapping[str, str]) -> bool:
        """One that is about to end by itself does not."""
        fresh = time.monotonic() - self.idle_since < 0.9 * IDLE_SECONDS and self.child.process.poll() is None
        return fresh and self.made_for == (python, clean_environment(environ))

    def close(self) -> None:
        self.child.end()


def take(python: Path, environ: Mapping[str, str], tool: str) -> Engine:
    """The waiting engine if it will do, and else a new one."""
    with _lock:
        engine = _waiting.pop() if _waiting else None
    if engine and engine.serves(python, environ):
        return engine
    if engine:
        engine.close()
    return Engine(python, environ, tool)


def has_run(python: Path, environ: Mapping[str, str]) -> bool:
    """Whether the next run will be in an engine that has made one, and so is known to be of the right version."""
    return any(engine.has_run and engine.serves(python, environ) for engine in list(_waiting))


def keep(engine: Engine) -> None:
    """Runs may overlap, but only one engine waits."""
    _wait([engine])


def start(python: Path, environ: Mapping[str, str], tool: str) -> None:
    """Have an engine waiting for a run that is likely to come. Any fault is left for that run to report."""
    with contextlib.suppress(EngineError):
        keep(take(python, environ, tool))


def close() -> None:
    """End the waiting engine, as before its files are replaced."""
    _wait([])


def _wait(engines: list[Engine]) -> None:
    with _lock:
        others, _waiting[:] = _waiting[:], engines
    for other in others:
        other.close()
