"""Run one tool in the engine, and follow what it says."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, Mapping, Protocol, Sequence

from .processes import EngineError, run

_VERSION = "from geocr._version import __version__; print('geocr', __version__)"


class Listener(Protocol):
    def progress(self, step: str, fraction: float | None) -> None: ...

    def note(self, text: str) -> None: ...

    def warning(self, text: str) -> None: ...

    def cancelled(self) -> bool: ...


def check_version(python: Path, expected: str, environ: Mapping[str, str], listener: Listener, remedy: str) -> None:
    """The forms were made from one version's options, so only that version may run them."""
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


def run_tool(python: Path, arguments: Sequence[str], environ: Mapping[str, str], listener: Listener) -> None:
    """Raise `EngineError` with the engine's own words if it refuses, and with its last lines if it crashes."""
    errors = []

    def relay(line: str) -> None:
        message = _message(line)
        if "progress" in message:
            listener.progress(message["progress"], message.get("fraction"))
        elif "warning" in message:
            listener.warning(message["warning"])
        elif "error" in message:
            errors.append(message["error"])
        else:
            listener.note(line)

    command: list[str | Path] = [python, "-I", "-X", "utf8", "-m", "geocr", *arguments]
    finished = run(command, {**environ, "GEOCR_PROGRESS": "json"}, relay, listener.cancelled, stderr_only=True)
    if finished.status:
        raise EngineError("\n".join(errors) or f"The engine ended with status {finished.status}.\n{finished.tail}")
