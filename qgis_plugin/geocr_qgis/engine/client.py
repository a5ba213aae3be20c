"""Run one tool in the engine, and follow what it says."""

from __future__ import annotations

import json
import time
from pathlib import Path
from typing import Any, Mapping, Protocol, Sequence

from . import warm
from .processes import EngineError, run

_VERSION = "from geocr._version import __version__; print('geocr', __version__)"


class Listener(Protocol):
    def progress(self, step: str, fraction: float | None) -> None: ...

    def note(self, text: str) -> None: ...

    def warning(self, text: str) -> None: ...

    def cancelled(self) -> bool: ...


def check_version(python: Path, expected: str, environ: Mapping[str, str], listener: Listener, remedy: str) -> None:
    """The forms were made from one version's options, so only that version may run them."""
    if warm.has_run(python, environ):
        return
    try:
        finished = run([python, "-I", "-c", _VERSION], environ, cancelled=listener.cancelled)
    except EngineError as error:
        raise EngineError(f"{error} {remedy}") from None
    name, _, version = finished.tail.rpartition("\n")[2].partition(" ")
    if finished.status or name != "geocr":
        raise EngineError(f"{python} does not have the geocr engine. {remedy}")
    if version != expected:
        raise EngineError(f"{python} has geocr {version}, but this plugin needs {expected}. {remedy}")


def _message(line: str) -> dict[str, Any]:
    try:
        message = json.loads(line)
    except ValueError:
        return {}
    return message if isinstance(message, dict) else {}


def run_tool(
    python: Path, arguments: Sequence[str], environ: Mapping[str, str], own: Mapping[str, str], listener: Listener
) -> None:
    """`own` are variables for this run alone. An engine is left waiting for the next.

    Raises `EngineError` with the engine's own words if it refuses, and with its last lines if it crashes.
    """
    engine, errors = warm.take(python, environ, arguments[0]), []

    def relay(line: str) -> int | None:
        message = _message(line)
        if "progress" in message:
            listener.progress(message["progress"], message.get("fraction"))
        elif "warning" in message:
            listener.warning(message["warning"])
        elif "error" in message:
            errors.append(message["error"])
        elif "idle" in message:
            return int(message["status"])
        elif "pid" not in message:
            listener.note(line)
        return None

    environment = {**own, "GEOCR_PROGRESS": "json"}
    engine.send({"arguments": list(arguments), "folder": str(Path.cwd()), "environment": environment})
    finished = engine.child.follow(relay, listener.cancelled)
    engine.idle_since, engine.has_run = time.monotonic(), True
    warm.keep(engine)
    if not finished.status or errors:
        warm.start(python, environ, arguments[0])  # An engine that has grown large ends after its run.
    if finished.status:
        raise EngineError("\n".join(errors) or f"The engine ended with status {finished.status}.\n{finished.tail}")
