"""The files of an environment's libraries: taken over from an earlier engine, trimmed, and opened to a lab."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

# Each new environment has its own pip, and gets geocr from the plugin's wheel.
_NOT_TAKEN = ("geocr", "pip", "setuptools", "pkg_resources", "_distutils_hack", "distutils-precedence", "__pycache__")
# Not numpy: some of its releases import from their own tests.
_WITH_TESTS = ("pandas", "scipy", "matplotlib", "mpl_toolkits", "geopandas", "shapely", "pyogrio", "h5py")


def _link_or_copy(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


def take_over(earlier: Path, libraries: Path) -> None:
    """Links take no room. pip replaces files and never writes into them, so the earlier engine stays as it is."""
    for source in earlier.iterdir():
        target = libraries / source.name
        if source.name.startswith(_NOT_TAKEN) or target.exists():
            continue
        if source.is_dir():
            uncompiled = shutil.ignore_patterns("__pycache__")
            shutil.copytree(source, target, symlinks=True, ignore=uncompiled, copy_function=_link_or_copy)
        else:
            _link_or_copy(source, target)


def trim(libraries: Path) -> None:
    """Delete the libraries' own test suites."""
    for name in _WITH_TESTS:
        for tests in list((libraries / name).rglob("tests")):
            shutil.rmtree(tests, ignore_errors=True)


def open_to_all(folder: Path) -> None:
    """Let everyone read and run, whatever the administrator's umask. On Windows, files inherit the folder's rights."""
    if os.name == "posix":
        for path in (folder, *folder.rglob("*")):
            mode = path.lstat().st_mode
            wanted = mode | (0o555 if mode & 0o100 else 0o444)
            if wanted != mode and not path.is_symlink():
                path.chmod(wanted)
