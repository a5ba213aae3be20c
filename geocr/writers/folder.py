"""The output folder: written whole or not at all, and never at the cost of a file that geocr did not write.

Everything is first written to a hidden folder, then renamed into place. `.geocr-files` lists what geocr wrote, and
only those files are ever replaced.
"""

import json
import os
import re
import secrets
import shutil
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from geocr.errors import InputError
from geocr.spelling import option
from geocr.writers.document import FORMAT, RESULT, SAVED_INPUTS

MANIFEST = ".geocr-files"
# Names a file by which to ask the calling program, such as QGIS, to close the result that is about to be replaced.
RELEASE_REQUEST = "GEOCR_RELEASE_REQUEST"

# What a GIS leaves beside a file that it opens. Left beside a new file of that name, it would corrupt it.
_SIDECARS = (".aux.xml", ".ovr", "-wal", "-shm", "-journal")
_STAGE = re.compile(r"\.(.*)\.geocr-partial-[0-9a-f]{8}")
_ABANDONED_AFTER = 86400.0
_RELEASE_WAIT = 60.0


def check_destination(out: str | os.PathLike[str], overwrite: bool) -> None:
    """Refuse a folder that cannot receive a result, before any work is spent on it."""
    if not os.fspath(out).strip():
        raise InputError(f"The output folder has no name. Give one with {option('out')}.")
    try:
        folder = Path(out).expanduser().resolve()
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(
                f"{nearest} is a file, so it cannot hold the results. Choose a folder for {option('out')}."
            )
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"You may not write in {nearest}. Choose another folder for {option('out')}.")
        if overwrite or nearest != folder or all(_STAGE.fullmatch(path.name) for path in folder.iterdir()):
            return
    except (OSError, ValueError, StopIteration) as error:
        raise InputError(
            f"{out} cannot hold the results ({error}). Choose another folder for {option('out')}."
        ) from None
    if _written_by_geocr(folder):
        raise InputError(
            f"{out} already holds a result. Choose another folder, or replace it with {option('overwrite', True)}."
        )
    raise InputError(
        f"{out} is not empty. Choose a new folder, or add {option('overwrite', True)} to write beside the files in it."
    )


def final_path(path: Path) -> Path:
    """Where something that is being written will lie once it is in place."""
    return Path(*(match[1] if (match := _STAGE.fullmatch(part)) else part for part in path.resolve().parts))


@contextmanager
def staged(out: str | os.PathLike[str], overwrite: bool, inputs: Collection[Path] = ()) -> Iterator[Path]:
    """An empty folder whose contents become those of `out` if the block succeeds. `inputs` are never replaced."""
    check_destination(out, overwrite)
    folder = Path(out).expanduser().resolve()
    stage = _stage_for(folder)
    try:
        stage.mkdir(parents=True)
        _clear_abandoned(stage)
        yield stage
        check_destination(out, overwrite)
        _ask_for_release(folder)
        _put_in_place(stage, folder, inputs)
    except OSError as error:
        raise InputError(
            f"The results could not be written to {out} ({error.strerror or error}), and nothing there was changed. "
            "Close any program that has those files open, check the free space, or choose another folder."
        ) from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _stage_for(folder: Path) -> Path:
    """Beside the folder, unless a rename from there would fail."""
    suffix = f".geocr-partial-{secrets.token_hex(4)}"
    if folder.exists() and (os.path.ismount(folder) or not os.access(folder.parent, os.W_OK)):
        return folder / f".{suffix}"
    return folder.with_name(f".{folder.name}{suffix}")


def _clear_abandoned(stage: Path) -> None:
    """Remove what killed runs left half written for the same folder."""
    for path in stage.parent.iterdir():
        if _STAGE.fullmatch(path.name) and path.name[:-8] == stage.name[:-8]:
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > _ABANDONED_AFTER:
                    shutil.rmtree(path)


def _files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir())


def _written_by_geocr(folder: Path) -> set[str]:
    """The files of an earlier result that are still there. A copy that lost its manifest has the list of outputs."""
    names: list[str] = []
    with suppress(OSError, ValueError, KeyError, TypeError):
        if (folder / MANIFEST).exists():
            names = [MANIFEST, *json.loads((folder / MANIFEST).read_bytes())["files"]]
        else:
            names = [entry["file"] for entry in json.loads((folder / RESULT).read_bytes())["outputs"]]
    paths = [folder / f"{name}{suffix}" for name in names for suffix in ("", *_SIDECARS)]
    inside = (path for path in paths if path.is_file() and path.resolve() == path and path.is_relative_to(folder))
    return {path.relative_to(folder).as_posix() for path in inside}


def _ask_for_release(folder: Path) -> None:
    """Make the request's file, and wait until the caller deletes it. So it closes nothing for a run that fails."""
    if (name := os.environ.get(RELEASE_REQUEST)) and _written_by_geocr(folder):
        request, deadline = Path(name), time.monotonic() + _RELEASE_WAIT
        request.touch()
        while request.exists() and time.monotonic() < deadline:
            time.sleep(0.02)


def _put_in_place(stage: Path, folder: Path, inputs: Collection[Path]) -> None:
    spared = {f"{path}{suffix}" for path in inputs for suffix in ("", *_SIDECARS)}
    earlier = _written_by_geocr(folder)
    old = {name for name in earlier if str(folder / name) not in spared}
    ours = _files_in(stage) + sorted(name for name in earlier - old if name.startswith(f"{SAVED_INPUTS}/"))
    (stage / MANIFEST).write_text(json.dumps({"format": FORMAT, "files": ours}), encoding="utf-8")
    if not folder.exists():
        stage.rename(folder)
        return
    if old:
        _flush(stage)
    new = _files_in(stage)
    for name in new:
        if os.path.lexists(folder / name) and name not in old:
            reason = "is an input of this analysis" if str(folder / name) in spared else "was not written by geocr"
            raise InputError(
                f"{folder / name} {reason}, so it will not be replaced. Choose another folder for {option('out')}."
            )
    aside = stage.with_name(stage.name.replace(".geocr-partial-", ".geocr-replaced-"))
    if _can_swap(folder, stage, old):
        shutil.copymode(folder, stage)
        moves = [(folder, aside), (stage, folder)]
    else:
        # result.json leaves first and arrives last, so that a mixture of two results never passes for one.
        moves = [(folder / name, aside / name) for name in sorted(old, key=lambda name: name != RESULT)]
        moves += [(stage / name, folder / name) for name in sorted(new, key=lambda name: name == RESULT)]
    _move_all(moves, aside)
    for name in old:
        for parent in Path(name).parents[:-1]:
            with suppress(OSError):
                (folder / parent).rmdir()


def _flush(stage: Path) -> None:
    """Have the new files on the disk before the old ones go, in case the power fails."""
    for name in _files_in(stage):
        with suppress(OSError), (stage / name).open("rb+") as file:
            os.fsync(file.fileno())


def _can_swap(folder: Path, stage: Path, old: set[str]) -> bool:
    """Whether the folder holds an earlier result and nothing else, and can itself be renamed."""
    if not old or stage.parent == folder or Path.cwd().is_relative_to(folder):
        return False
    ours = {folder / part for name in old for part in (Path(name), *Path(name).parents)}
    return all(path in ours for path in folder.rglob("*"))


def _move_all(moves: list[tuple[Path, Path]], aside: Path) -> None:
    """Make every move or none. `aside` is deleted only once nothing in it can be needed."""
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            source.rename(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.rename(source)
        shutil.rmtree(aside, ignore_errors=True)
        raise
    shutil.rmtree(aside, ignore_errors=True)
