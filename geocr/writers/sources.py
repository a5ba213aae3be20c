"""Options that name data: a path, `PATH|layername=NAME`, a data frame or a result, alone, named or repeated."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from geocr.readers.access import confinement


def split(source: str) -> tuple[Path, str]:
    """The path, and what follows it, such as `|layername=traps`."""
    path, bar, rest = source.partition("|")
    return Path(path), bar + rest


def map_sources(value: Any, change: Callable[[Any], Any]) -> Any:
    """An option's value with `change` applied to each path or frame in it."""
    if value is None:
        return None
    if not isinstance(value, list | tuple):
        return change(value)
    return tuple((item[0], change(item[1])) if isinstance(item, list | tuple) else change(item) for item in value)


def anchored(value: Any) -> Any:
    """Absolute paths and copies of frames, so that what happens after an analysis does not change its record."""

    def anchor(source: Any) -> Any:
        if not isinstance(source, str):
            return source.copy() if hasattr(source, "columns") else source
        path, rest = split(source)
        root = confinement()
        return f"{(root / path if root else Path(os.path.expanduser(path))).resolve()}{rest}"  # noqa: PTH111

    return map_sources(value, anchor)


def paths_in(value: Any) -> list[Path]:
    found: list[Any] = []
    map_sources(value, found.append)
    return [split(source)[0] for source in found if isinstance(source, str)]
