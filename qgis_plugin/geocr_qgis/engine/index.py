"""The package index that pip would use on this machine, and the files that it offers (PEP 503)."""

from __future__ import annotations

import configparser
import contextlib
import html
import os
import re
from pathlib import Path
from typing import Mapping
from urllib.parse import urljoin


def pip_files(platform: str, environ: Mapping[str, str]) -> list[Path]:
    """Where pip looks for its configuration. Later files override earlier ones."""
    named = environ.get("PIP_CONFIG_FILE")
    if named == os.devnull:
        return []
    home = Path(environ.get("USERPROFILE" if platform == "win32" else "HOME") or Path.home())
    if platform == "win32":
        machine = [Path(environ.get("PROGRAMDATA", "C:/ProgramData"), "pip/pip.ini")]
        user = [home / "pip/pip.ini", Path(environ.get("APPDATA", home), "pip/pip.ini")]
    else:
        shared = environ.get("XDG_CONFIG_DIRS", "/etc/xdg").split(":")
        machine = [*(Path(folder, "pip/pip.conf") for folder in shared), Path("/etc/pip.conf")]
        user = [home / ".pip/pip.conf", Path(environ.get("XDG_CONFIG_HOME") or home / ".config", "pip/pip.conf")]
        if platform == "darwin":
            machine = [Path("/Library/Application Support/pip/pip.conf")]
            user.append(home / "Library/Application Support/pip/pip.conf")
    return [*machine, Path(named)] if named and Path(named).exists() else [*machine, *user]


def configured_index(platform: str, environ: Mapping[str, str], default: str) -> str | None:
    """None where pip has been told to use no index."""
    sections: dict[str, dict[str, str]] = {"global": {}, "install": {}}
    for path in pip_files(platform, environ):
        parser = configparser.RawConfigParser()
        with contextlib.suppress(configparser.Error, UnicodeError):  # pip will explain a faulty file itself.
            parser.read(path)
        for section in filter(parser.has_section, sections):
            sections[section].update({key.replace("_", "-"): value for key, value in parser.items(section)})

    def setting(name: str) -> str:
        variable = "PIP_" + name.upper().replace("-", "_")
        return environ.get(variable) or sections["install"].get(name) or sections["global"].get(name, "")

    return None if setting("no-index").lower() in ("1", "true", "yes", "on") else setting("index-url") or default


def project_page(index: str, project: str) -> str:
    return f"{index.rstrip('/')}/{project}/" + ("index.html" if index.startswith("file:") else "")


def links(page: str, address: str) -> list[str]:
    """The address of each file on a project's page."""
    targets = re.findall(r"""href\s*=\s*["']([^"']+)""", page, re.IGNORECASE)
    return [urljoin(address, html.unescape(target)).partition("#")[0] for target in targets]


def without_login(text: str) -> str:
    """An index's address may hold a password, which must stay out of logs."""
    return re.sub(r"://[^/\s]*@", "://", text)
