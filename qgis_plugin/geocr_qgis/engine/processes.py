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
from typing import Any, Callable, Mapping, NamedTuple, Sequence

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


class Child:
    """A process, with all that it prints in one stream."""

    def __init__(
        self,
        command: Sequence[str | os.PathLike[str]],
        environ: Mapping[str, str],
        takes_input: bool = False,
        folder: str | None = None,
    ) -> None:
        try:
            self.process = subprocess.Popen(
                [os.fspath(part) for part in command],
                env=clean_environment(environ),
                cwd=folder,
                stdin=subprocess.PIPE if takes_input else subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                **isolation(sys.platform),
            )
        except OSError as error:
            raise EngineError(f"{command[0]} could not be started: {error.strerror}.") from None
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        threading.Thread(target=self._pump, daemon=True).start()

    def _pump(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as stream:
            for line in stream:
                self._lines.put(line.decode("utf-8", "replace").rstrip())
        self._lines.put(None)
        self.process.wait()

    def follow(self, on_line: Callable[[str], int | None], cancelled: Callable[[], bool]) -> Finished:
        """Hand over each line, until the child ends or `on_line` gives a status. Silence can be cancelled too."""
        tail: deque[str] = deque(maxlen=25)
        try:
            while not cancelled():
                try:
                    line = self._lines.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    if self.process.poll() is not None:
                        # Workers left by a crash would hold the pipe open for ever.
                        end_tree(self.process, sys.platform)
                    continue
                status = self.process.wait() if line is None else on_line(line) if line else None
                if status is not None:
                    return Finished(status, "\n".join(tail))
                if line:
                    tail.append(line)
            raise Cancelled
        except BaseException:
            self.end()
            raise

    def end(self) -> None:
        if self.process.poll() is None:  # or its number may be another's by now
            end_tree(self.process, sys.platform)
        if self.process.stdin:
            with contextlib.suppress(OSError):
                self.process.stdin.close()


def run(
    command: Sequence[str | os.PathLike[str]],
    environ: Mapping[str, str],
    on_line: Callable[[str], object] = lambda _line: None,
    cancelled: Callable[[], bool] = lambda: False,
) -> Finished:
    """Run a command to its end, handing over each line that it prints."""

    def hear(line: str) -> None:
        on_line(line)

    return Child(command, environ).follow(hear, cancelled)
