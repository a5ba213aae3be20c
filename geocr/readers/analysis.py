"""Reading `analysis.toml`: a tool, its files and its options."""

import os
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geocr.errors import InputError
from geocr.estimates import Notice
from geocr.outputs import InputRecord
from geocr.readers.access import confinement, read_bytes, resolve_path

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
        raise InputError(
            f"{path.name} does not state its format (format = {known}), so it is not one of geocr's files."
        )
    if found > known:
        raise InputError(f"{path.name} has format {found}, but this geocr reads formats up to {known}. Upgrade geocr.")


def read_analysis(path: Path) -> Analysis:
    """The files that it names are checked when their tool opens them."""
    try:
        stored = tomllib.loads(read_bytes(path).decode("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path.name} is not valid TOML: {error}. Write paths with / and text in quotes.") from None
    check_format(stored.get("format"), FORMAT, path)
    for key, value in stored.items():
        if key not in _KEYS:
            raise InputError(
                f"{path.name} has an unknown key {key!r}. Put options under [options] and paths under [files]."
            )
        if not isinstance(value, _KEYS[key]):
            raise InputError(
                f"{path.name}: {key} cannot be {value!r}. Compare it with an analysis.toml that geocr wrote."
            )
    if "tool" not in stored:
        raise InputError(f'{path.name} names no tool. Add a line such as tool = "secr".')
    try:
        inputs = [InputRecord(row["role"], row["file"], row["sha256"]) for row in stored.get("inputs", [])]
    except (KeyError, TypeError):
        raise InputError(
            f"{path.name}: each of [[inputs]] needs a role, a file and a sha256. Mend or delete it."
        ) from None
    files = {name.replace("-", "_"): _located(value, name, path) for name, value in stored.get("files", {}).items()}
    options = {name.replace("-", "_"): value for name, value in stored.get("options", {}).items()}
    return Analysis(path, stored["tool"], stored.get("version"), files, options, inputs)


def _located(value: Any, name: str, path: Path) -> Any:
    """A path, a list of paths or a table of named paths, each taken from the folder of the analysis file."""

    def locate(source: Any) -> str:
        if not isinstance(source, str):
            raise InputError(f"{path.name}: {name} under [files] must be a path in quotes, not {source!r}.")
        file, bar, rest = source.partition("|")
        if root := confinement():  # paths start from that folder, and a refusal must not say where it is
            return os.path.normpath(Path(os.path.relpath(path.parent, root), file)) + bar + rest
        return os.path.normpath(path.parent / os.path.expanduser(file)) + bar + rest  # noqa: PTH111

    if isinstance(value, dict):
        return tuple((key, locate(source)) for key, source in value.items())
    return tuple(map(locate, value)) if isinstance(value, list) else locate(value)


def find_analyses(sources: Sequence[str]) -> tuple[list[Path], bool]:
    """The analysis files that some paths stand for, and whether they make a batch."""
    found, is_batch = [], len(sources) > 1
    for source in sources:
        path = resolve_path(source)
        if not path.is_dir():
            found.append(path)
        elif (path / "analysis.toml").exists() and ((path / "result.json").exists() or len(_files_in(path)) == 1):
            found.append(path / "analysis.toml")
        elif inside := _files_in(path):
            found, is_batch = found + inside, True
        else:
            raise InputError(f"{source} holds no .toml file and no result folder. Give the path of an analysis.toml.")
    return list(dict.fromkeys(map(resolve_path, found))), is_batch


def _files_in(folder: Path) -> list[Path]:
    paths = [*folder.glob("*.toml"), *folder.glob("*/analysis.toml")]
    return sorted(path for path in paths if not path.relative_to(folder).parts[0].startswith("."))


def changed_inputs(analysis: Analysis, records: Sequence[InputRecord]) -> list[Notice]:
    """Warnings of files that differ from those the analysis was first run on."""
    roles, known = {record.role for record in analysis.inputs}, {(r.role, r.sha256) for r in analysis.inputs}
    changed = [r.file for r in records if r.role in roles and r.sha256 and (r.role, r.sha256) not in known]
    notices = [
        Notice("input-changed", f"{file} has changed since this analysis was first run, so the results may differ.")
        for file in dict.fromkeys(changed)
    ]
    if lost := sorted(roles - {record.role for record in records}):
        message = f"The first run of this analysis also read {', '.join(lost)}, so the results may differ."
        notices.append(Notice("input-changed", message))
    found = {record.role for record in records if record.role.split()[0] not in analysis.files}
    if roles and (new := sorted(found - roles)):
        message = f"The first run of this analysis did not read {', '.join(new)}, so the results may differ."
        notices.append(Notice("input-changed", message))
    return notices
