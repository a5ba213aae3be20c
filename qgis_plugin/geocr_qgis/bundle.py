"""What package.py puts beside the plugin's code."""

from __future__ import annotations

import json
from functools import lru_cache
from pathlib import Path
from typing import Any

ICON = Path(__file__).with_name("icon.svg")
_FOLDER = Path(__file__).with_name("bundled")
SAMPLE = _FOLDER / "sample.gpkg"


@lru_cache(maxsize=None)
def _described() -> dict[str, Any]:
    return json.loads((_FOLDER / "tools.json").read_text(encoding="utf-8"))


def tools() -> list[dict[str, Any]]:
    """Each tool as `geocr.tools.description.describe` gives it."""
    return _described()["tools"]


def version() -> str:
    return _described()["version"]


def wheel() -> Path:
    return next(_FOLDER.glob(f"*-{version()}-*.whl"))


def default_index() -> str:
    """pip's own default, as the pip that built the plugin named it."""
    return (_FOLDER / "index.txt").read_text(encoding="utf-8").strip()
