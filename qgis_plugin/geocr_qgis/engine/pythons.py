"""Where Python interpreters are on each platform, and what each can do."""

from __future__ import annotations

import json
import os
import shutil
import sys
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath
from typing import Callable, Mapping, NamedTuple, Sequence

from .processes import EngineError, run

OLDEST = (3, 11)
# A newer Python is a last resort, since the engine's libraries may have no wheels for it yet.
NEWEST_PREFERRED = (3, 13)

# Some of QGIS's Pythons have these modules themselves and lack them in a virtual environment.
_PROBE = """
import json, sys, sysconfig
lacks = []
for name in ("ssl", "sqlite3", "ctypes"):
    try:
        __import__(name)
    except Exception:
        lacks.append(name)
base = getattr(sys, "_base_executable", sys.executable)
print(json.dumps([sys.version_info[:2], lacks, base, sysconfig.get_path("purelib")]))
"""


class Python(NamedTuple):
    """lacks: the needed modules that it cannot import. base: the interpreter that its environment was made from."""

    version: tuple[int, ...]
    lacks: list[str]
    base: Path
    libraries: Path


def dotted(version: Sequence[int]) -> str:
    return ".".join(map(str, version))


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


def probe(path: Path, environ: Mapping[str, str], cancelled: Callable[[], bool]) -> Python:
    """Start an interpreter as the engine would be started, without QGIS's environment."""
    answer = run([path, "-I", "-c", _PROBE], environ, cancelled=cancelled).tail
    try:
        version, lacks, base, libraries = json.loads(answer.rpartition("\n")[2])
        return Python(tuple(version), lacks, Path(base), Path(libraries))
    except (ValueError, TypeError):
        raise EngineError(f"It does not start outside QGIS.\n{answer}") from None
