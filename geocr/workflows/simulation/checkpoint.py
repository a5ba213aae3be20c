"""Finished replicates, kept in the user's cache so that an interrupted study carries on where it stopped."""

import hashlib
import json
import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from geocr._version import __version__

FORMAT = 2
KEPT_DAYS = 30


def cache_folder() -> Path:
    if chosen := os.environ.get("GEOCR_CACHE"):
        return Path(chosen)
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home()) / "geocr" / "cache"
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches" / "geocr"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "geocr"


class Checkpoint:
    """A file of JSON lines, named by a hash of all that decides them, so that no other study or version can read it.

    rows: what an earlier run left. `problem` says why nothing can be kept, if so; the study then runs without.
    """

    def __init__(self, identity: Any) -> None:
        self.rows: list[dict[str, Any]] = []
        self.problem: str | None = None
        text = json.dumps([FORMAT, __version__, identity], sort_keys=True, default=str)
        try:
            self._path = cache_folder() / "studies" / f"{hashlib.sha256(text.encode()).hexdigest()[:32]}.jsonl"
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.touch()
            lines = self._path.read_bytes().splitlines()
        except (OSError, RuntimeError) as error:
            self.problem = str(error)
            return
        for line in lines:
            # A line that an interruption cut short is simply done again.
            with suppress(ValueError):
                self.rows.append(json.loads(line))

    def add(self, row: dict[str, Any]) -> None:
        if self.problem:
            return
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps(row))
        except OSError as error:
            self.problem = str(error)

    def discard(self) -> None:
        """Remove this file, and those of studies that were abandoned long ago."""
        if not hasattr(self, "_path"):
            return
        with suppress(OSError):
            for path in self._path.parent.glob("*.jsonl"):
                if path == self._path or path.stat().st_mtime < time.time() - KEPT_DAYS * 86400:
                    path.unlink()
