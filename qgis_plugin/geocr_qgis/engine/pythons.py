"""Where Python interpreters are on each platform, and what each can do."""

from __future__ import annotations

import json
import os
import shutil
import sys
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath
from typing import Callable, Iterator, Mapping, NamedTuple

from .processes import EngineError, run

OLDEST = (3, 11)
# A newer Python is a last resort, since the engine's libraries may have no wheels for it yet.
NEWEST_PREFERRED = (3, 13)

_PROBE = """
import json, sys
from importlib.util import find_spec
print(json.dumps([sys.version_info[:2], bool(find_spec("ensurepip")), bool(find_spec("pip"))]))
"""


class Python(NamedTuple):
    path: Path
    version: tuple[int, ...]
    has_ensurepip: bool
    has_pip: bool


def environment_python(folder: Path, platform: str = sys.platform) -> Path:
    """The interpreter of a virtual environment."""
    return folder / "Scripts" / "python.exe" if platform == "win32" else folder / "bin" / "python"


def likely_places(platform: str, executable: str, prefix: str, environ: Mapping[str, str]) -> list[PurePath]:
    """QGIS's own interpreter, then those that installers leave off PATH.

    On Windows and macOS `sys.executable` is QGIS itself, which must never be started in Python's place.
    """
    minors = range(NEWEST_PREFERRED[1], OLDEST[1] - 1, -1)
    if platform == "win32":
        beside = PureWindowsPath(executable).parent
        places: list[PurePath] = [PureWindowsPath(prefix, "python.exe"), beside / "python3.exe", beside / "python.exe"]
        for variable, under in (("LOCALAPPDATA", "Programs/Python"), ("PROGRAMFILES", "")):
            if variable in environ:
                places += [PureWindowsPath(environ[variable], under, f"Python3{m}", "python.exe") for m in minors]
        return places
    folder = PurePosixPath(executable).parent
    places = [PurePosixPath(prefix, "bin/python3"), folder / "bin/python3", folder / "python3"]
    if platform == "darwin":
        places += [folder / "python", *(folder / f"python3.{minor}" for minor in minors)]
        for root in ("/opt/homebrew/bin", "/usr/local/bin"):
            places += [PurePosixPath(root, f"python3.{minor}") for minor in minors]
    return places


def is_installer_stub(path: PurePath, platform: str) -> bool:
    """Windows and macOS ship a `python3` that only offers to install one."""
    return "WindowsApps" in path.parts or (platform == "darwin" and path.as_posix() == "/usr/bin/python3")


def candidates(environ: Mapping[str, str]) -> list[Path]:
    places = likely_places(sys.platform, sys.executable, sys.prefix, environ)
    names = [f"python3.{minor}" for minor in range(NEWEST_PREFERRED[1], OLDEST[1] - 1, -1)] + ["python3", "python"]
    on_path = [shutil.which(name, path=environ.get("PATH", os.defpath)) for name in names]
    found = [Path(place) for place in [*places, *on_path] if place and Path(place).is_file()]
    return [path for path in dict.fromkeys(found) if not is_installer_stub(path, sys.platform)]


def working(paths: list[Path], environ: Mapping[str, str], cancelled: Callable[[], bool]) -> Iterator[Python]:
    """Those of the paths that start as Python 3 without QGIS's environment."""
    for path in paths:
        try:
            answer = run([path, "-I", "-c", _PROBE], environ, cancelled=cancelled).tail
            version, has_ensurepip, has_pip = json.loads(answer.rpartition("\n")[2])
        except (EngineError, ValueError, TypeError):
            continue
        yield Python(path, tuple(version), has_ensurepip, has_pip)
