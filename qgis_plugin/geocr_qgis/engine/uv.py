"""Fetch uv, the program that supplies the engine's Python. Nothing is unpacked unless it has the pinned SHA-256."""

from __future__ import annotations

import hashlib
import io
import zipfile
from pathlib import Path
from typing import Callable

from .index import links, project_page, without_login
from .processes import EngineError

# docs/qgis-install.md says how to renew these.
VERSION = "0.13.15"
SHA256 = {
    "win_amd64": "6183584b554ee33119f58fde4fb7b30bbabc31515a8b4f6bcc7933dc9810c97b",
    "macosx_10_12_x86_64": "c3ca48aa0e7c8a9af3af6317f4e9c7be139df337a0bb3c6259512cc650f18680",
    "macosx_11_0_arm64": "ad07db18d9b73584fdd080232756121175c8444f09a1c2198c5652f5ff28a796",
    "manylinux2014_x86_64.manylinux_2_17_x86_64": "58264a947daa2a6da71cd7d63542c0cb3369e70aec905fa13d936d7c67c93b28",
    "manylinux_2_28_aarch64": "7f8d136d62775710dbcf4b00b784ffbee59151d6f6a68e5dc832505290fb4086",
}
_TAGS = {
    ("win32", "amd64"): "win_amd64",
    ("win32", "arm64"): "win_amd64",  # Emulated, as QGIS itself is there.
    ("darwin", "x86_64"): "macosx_10_12_x86_64",
    ("darwin", "arm64"): "macosx_11_0_arm64",
    ("linux", "x86_64"): "manylinux2014_x86_64.manylinux_2_17_x86_64",
    ("linux", "aarch64"): "manylinux_2_28_aarch64",
}

# Gives the address that answered, after any redirection, and its content. Raises `EngineError`.
Download = Callable[[str], "tuple[str, bytes]"]


def pinned(platform: str, machine: str) -> tuple[str, str]:
    """The name of uv's wheel for a kind of computer, and its SHA-256."""
    if (tag := _TAGS.get((platform, machine.lower()))) is None:
        raise EngineError(f"The plugin knows no uv for {platform} on {machine}.")
    return f"uv-{VERSION}-py3-none-{tag}.whl", SHA256[tag]


def fetch(name: str, sha256: str, index: str, download: Download, folder: Path) -> Path:
    """Return the program, unpacked into `folder`."""
    address, page = download(project_page(index, "uv"))
    link = next((link for link in links(page.decode("utf-8", "replace"), address) if link.endswith(f"/{name}")), None)
    if link is None:
        raise EngineError(f"{without_login(index)} does not offer {name}. A network's sign-in page can cause this.")
    _, content = download(link)
    if hashlib.sha256(content).hexdigest() != sha256:
        raise EngineError(f"{name} arrived damaged or altered (its SHA-256 is wrong), so it was not run.")
    with zipfile.ZipFile(io.BytesIO(content)) as wheel:
        member = next(member for member in wheel.namelist() if member.endswith(("/scripts/uv", "/scripts/uv.exe")))
        program = folder / member.rpartition("/")[2]
        program.write_bytes(wheel.read(member))
    program.chmod(0o700)
    return program


def supplied(folder: Path) -> list[Path]:
    """The interpreters that uv has put in a folder, by their full versions and not by its links to them."""
    return [path for place in ("bin/python3", "python.exe") for path in folder.glob(f"cpython-3.*.*-*/{place}")]
