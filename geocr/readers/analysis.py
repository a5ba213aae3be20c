"""Reading `analysis.toml`: a tool, its files and its options."""

import os
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geocr.errors import InputError
from geocr.outputs import InputRecord

FORMAT = 1

_KEYS = {"format": int, "tool": str, "version": str, "files": dict, "options": dict, "inputs": list}


@dataclass(frozen=True)
class Analysis:
    """`files` holds the options that name files, with absolute paths. `inputs` are the files as they once were."""

    path: Path
    tool: str
    version: str | None
    files: dict[str, Any]
    options: dict[str, Any]
    inputs: list[InputRecord]


def check_format(found: Any, known: int, path: Path) -> None:
    """Refuse a stored file that has no format version, or a later one than this release reads."""
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise InputError(f"{path} does not state its format (format = {known}), so it is not one of geocr's files.")
    if found > known:
        raise InputError(f"{path} has format {found}, but this geocr reads formats up to {known}. Upgrade geocr.")


def read_analysis(path: Path) -> Analysis:
    """`path` has been through `resolve_path`. The files that it names go through it when their tool opens them."""
    try:
        stored = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. Write paths with / and text in quotes.") from None
    check_format(stored.get("format"), FORMAT, path)
    for key, value in stored.items():
        if key not in _KEYS:
            raise InputError(f"{path} has an unknown key {key!r}. Put options under [options] and paths under [files].")
        if not isinstance(value, _KEYS[key]):
            raise InputError(f"{path}: {key} cannot be {value!r}. Compare it with an analysis.toml that geocr wrote.")
    if "tool" not in stored:
        raise InputError(f'{path} names no tool. Add a line such as tool = "secr".')
    try:
        inputs = [InputRecord(row["role"], row["file"], row["sha256"]) for row in stored.get("inputs", [])]
    except (KeyError, TypeError):
        raise InputError(f"{path}: each of [[inputs]] needs a role, a file and a sha256. Mend or delete it.") from None
    files = {name.replace("-", "_"): _located(value, name, path) for name, value in stored.get("files", {}).items()}
    options = {name.replace("-", "_"): value for name, value in stored.get("options", {}).items()}
    return Analysis(path, stored["tool"], stored.get("version"), files, options, inputs)


def _located(value: Any, name: str, path: Path) -> Any:
    """A path, a list of paths or a table of named paths, each taken from the folder of the analysis file."""

    def locate(source: Any) -> str:
        if not isinstance(source, str):
            raise InputError(f"{path}: {name} under [files] must be a path in quotes, not {source!r}.")
        file, bar, rest = source.partition("|")
        return os.path.normpath(path.parent / os.path.expanduser(file)) + bar + rest  # noqa: PTH111

    if isinstance(value, dict):
        return tuple((key, locate(source)) for key, source in value.items())
    return tuple(map(locate, value)) if isinstance(value, list) else locate(value)
