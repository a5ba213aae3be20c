"""The folder that holds the private environment, and the record of which one is complete."""

from __future__ import annotations

import hashlib
import json
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from .processes import EngineError
from .pythons import environment_python

_FORMAT = 1
_PREFIX = "env-"
INSTALL_HINT = "Choose Plugins > geocr > Install engine"


def _digest(wheel: Path) -> str:
    return hashlib.sha256(wheel.read_bytes()).hexdigest()


@dataclass(frozen=True)
class Home:
    """An environment is built in a new subfolder and recorded last, so that a broken-off install changes nothing."""

    folder: Path

    @property
    def _record(self) -> Path:
        return self.folder / "engine.json"

    def python(self, wheel: Path) -> Path:
        """The interpreter into which exactly this wheel was installed."""
        try:
            record = json.loads(self._record.read_text(encoding="utf-8"))
            current = record["format"] == _FORMAT and record["sha256"] == _digest(wheel)
            python = environment_python(self.folder / record["environment"]) if current else None
        except (OSError, ValueError, KeyError, TypeError):
            raise EngineError(f"The geocr engine is not installed yet. {INSTALL_HINT}.") from None
        if python is None:
            raise EngineError(f"The geocr engine was installed by another version of this plugin. {INSTALL_HINT}.")
        if not python.exists():
            raise EngineError(f"The geocr engine has lost its Python, as after an upgrade of QGIS. {INSTALL_HINT}.")
        return python

    def new_environment(self) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=_PREFIX, dir=self.folder))

    def adopt(self, environment: Path, wheel: Path) -> None:
        """Switch to a finished environment, and clear away all others."""
        record = {"format": _FORMAT, "environment": environment.name, "sha256": _digest(wheel)}
        draft = self._record.with_suffix(".tmp")
        draft.write_text(json.dumps(record), encoding="utf-8")
        draft.replace(self._record)
        for other in self.folder.glob(f"{_PREFIX}*"):
            if other.name != environment.name:
                shutil.rmtree(other, ignore_errors=True)
