"""The folder that holds the private environment, and the record of which one is complete."""

from __future__ import annotations

import hashlib
import json
import os
import secrets
import shutil
from dataclasses import dataclass
from pathlib import Path

from .processes import EngineError
from .pythons import environment_python

_FORMAT = 1
_PREFIX = "env-"
_SHARED = "geocr-engine"
INSTALL_HINT = "Choose Plugins > geocr > Install engine"


def _digest(wheel: Path) -> str:
    return hashlib.sha256(wheel.read_bytes()).hexdigest()


@dataclass(frozen=True)
class Home:
    """An environment is built in a new subfolder and recorded last, so that a broken-off install changes nothing.

    shared: it serves a whole lab, whose users cannot write to it.
    """

    folder: Path
    shared: bool = False

    @classmethod
    def for_lab(cls, folder: Path) -> Home:
        """In a subfolder of its own, so that clearing away old environments can touch nothing else."""
        folder = folder.expanduser().absolute()
        return cls(folder if folder.name == _SHARED else folder / _SHARED, shared=True)

    @property
    def pythons(self) -> Path:
        """Where uv puts the Python that it supplies."""
        return self.folder / "python"

    @property
    def _record(self) -> Path:
        return self.folder / "engine.json"

    def _read(self) -> tuple[Path | None, str | None]:
        try:
            record = json.loads(self._record.read_text(encoding="utf-8"))
            if record["format"] == _FORMAT:
                return environment_python(self.folder / record["environment"]), record["sha256"]
        except (OSError, ValueError, KeyError, TypeError):
            pass
        return None, None

    def installed(self) -> Path | None:
        """The interpreter of the finished environment, whichever version of the plugin made it."""
        return self._read()[0]

    def holds(self, wheel: Path) -> bool:
        """Whether exactly this wheel was installed."""
        return self._read()[1] == _digest(wheel)

    def new_environment(self) -> Path:
        environment = self.folder / f"{_PREFIX}{secrets.token_hex(4)}"
        environment.mkdir(parents=True)  # Not by tempfile, whose folders only their owner can enter.
        return environment

    def adopt(self, environment: Path, wheel: Path) -> None:
        """Switch to a finished environment, and clear away all others."""
        record = {"format": _FORMAT, "environment": environment.name, "sha256": _digest(wheel)}
        draft = self._record.with_suffix(".tmp")
        draft.write_text(json.dumps(record), encoding="utf-8")
        if self.shared:
            draft.chmod(0o644)
        draft.replace(self._record)
        for other in self.folder.glob(f"{_PREFIX}*"):
            if other.name != environment.name:
                shutil.rmtree(other, ignore_errors=True)


def find_engine(wheel: Path, own: Home, lab: Home | None = None, former: Home | None = None) -> Path:
    """The lab's engine for this wheel, else the user's own. `former` is where earlier plugins kept theirs."""
    for home in filter(None, (lab, own, former)):
        python = home.installed()
        if python and home.holds(wheel) and os.path.exists(python):  # noqa: PTH110  Path.exists raises if denied.
            return python
    if lab:
        state = _fault(lab, wheel) if lab.installed() else "cannot be found"
        raise EngineError(
            f"The lab's geocr engine in {lab.folder} {state}. Tell whoever looks after it, or install your own. "
            f"{INSTALL_HINT}."
        )
    found = next((home for home in (own, former) if home and home.installed()), None)
    raise EngineError(f"The geocr engine {_fault(found, wheel) if found else 'is not installed yet'}. {INSTALL_HINT}.")


def _fault(home: Home, wheel: Path) -> str:
    if home.holds(wheel):
        return "has lost its Python, as after an upgrade of QGIS"
    return "was installed by another version of this plugin, and needs upgrading"
