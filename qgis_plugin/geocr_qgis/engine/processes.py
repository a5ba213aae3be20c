"""Child processes that are kept apart from QGIS's libraries, and that end when told to."""

from __future__ import annotations

import contextlib
import os
import queue
import signal
import subprocess
import sys
import threading
from collections import deque
from typing import IO, Any, Callable, Mapping, NamedTuple, Sequence

# PROJ_LIB breaks rasterio and fiona, and PYTHONEXECUTABLE defeats a virtual environment even under `python -I`.
_QGIS_PREFIXES = ("PYTHON", "PROJ_", "GDAL_", "OGR_", "GEOTIFF_", "LD_", "DYLD_", "QT_", "MPLBACKEND", "__PYVENV")
_CREATE_NO_WINDOW = 0x08000000
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 2


class EngineError(Exception):
    """A failure explained for the user."""


class Cancelled(Exception):
    """The user cancelled, and the child has ended."""


class Finished(NamedTuple):
    status: int
    tail: str


def clean_environment(environ: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in environ.items() if not name.upper().startswith(_QGIS_PREFIXES)}


def isolation(platform: str) -> dict[str, Any]:
    """Popen's keywords for a child that shows no console window, and that can be ended with its own children."""
    return {"creationflags": _CREATE_NO_WINDOW} if platform == "win32" else {"start_new_session": True}


def end_tree(child: subprocess.Popen, platform: str) -> None:
    """End the child and all its workers. Where there are signals, it first has a moment to tidy up."""
    if platform == "win32":
        taskkill = os.environ.get("SYSTEMROOT", "C:\\Windows") + "\\System32\\taskkill.exe"
        with contextlib.suppress(OSError):
            command = [taskkill, "/T", "/F", "/PID", str(child.pid)]
            subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False, **isolation(platform))
        child.kill()
    else:
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            os.killpg(child.pid, signal.SIGTERM)
            child.wait(_GRACE_SECONDS)
        with contextlib.suppress(OSError):
            os.killpg(child.pid, signal.SIGKILL)
    child.wait()


def _pump(stream: IO[bytes], lines: queue.SimpleQueue[str | None]) -> None:
    with stream:
        for line in stream:
            lines.put(line.decode("utf-8", "replace").rstrip())
    lines.put(None)


def run(
    command: Sequence[str | os.PathLike[str]],
    environ: Mapping[str, str],
    on_line: Callable[[str], None] = lambda _line: None,
    cancelled: Callable[[], bool] = lambda: False,
    stderr_only: bool = False,
) -> Finished:
    """Run a command to its end, handing over each line it prints. `cancelled` is asked even while it is silent."""
    try:
        child = subprocess.Popen(
            [os.fspath(part) for part in command],
            env=clean_environment(environ),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL if stderr_only else subprocess.PIPE,
            stderr=subprocess.PIPE if stderr_only else subprocess.STDOUT,
            **isolation(sys.platform),
        )
    except OSError as error:
        raise EngineError(f"{command[0]} could not be started: {error.strerror}.") from None
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    tail: deque[str] = deque(maxlen=25)
    threading.Thread(target=_pump, args=(child.stdout or child.stderr, lines), daemon=True).start()
    try:
        while not cancelled():
            try:
                line = lines.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                if child.poll() is not None:
                    end_tree(child, sys.platform)  # Workers left by a crash would hold the pipe open for ever.
                continue
            if line is None:
                return Finished(child.wait(), "\n".join(tail))
            if line:
                tail.append(line)
                on_line(line)
        raise Cancelled
    except BaseException:
        end_tree(child, sys.platform)
        raise
