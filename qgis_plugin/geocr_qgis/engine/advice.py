"""What to tell the user when the engine cannot be installed."""

from __future__ import annotations

import re

from .pythons import NEWEST_PREFERRED, OLDEST, dotted

_OFFLINE = "or install from a folder of wheels"
UNTRUSTED = r"certificate.verify|peer certificate|ssl handshake"
_OBSTACLES = (
    (r"no space left|not enough space|quota exceeded|errno 28", "The disk is full. Installing needs about 1 GB."),
    (
        r"socks support",
        f"The installer cannot use a SOCKS proxy. Set an HTTP proxy in Settings > Options > Network, {_OFFLINE}.",
    ),
    (
        UNTRUSTED,
        "The download's certificate is not trusted. Import your organisation's authority in Settings > Options > "
        f"Authentication > Manage Certificates, {_OFFLINE}.",
    ),
    (
        r"connection ?(broken|error|refused|reset)|proxy ?(error|auth)|timed out|download failed|failed to download",
        f"A download failed. Check the connection and the proxy in Settings > Options > Network, {_OFFLINE}.",
    ),
)
_PYTHON = f"Python {dotted(NEWEST_PREFERRED)}"
_BY_PLATFORM = {
    "win32": f"Install the 64-bit {_PYTHON} from python.org, which needs no administrator, and try again. If this "
    "computer blocks programs in your own folders, ask its administrator to install the engine for the whole lab.",
    "darwin": f"Install {_PYTHON} from python.org or with Homebrew, and try again.",
    "linux": f"Install Python {dotted(OLDEST)} to {dotted(NEWEST_PREFERRED)} with its venv module (on Debian and "
    "Ubuntu, the package python3-venv), and try again.",
}


def obstacle(output: str) -> str | None:
    """The advice for a failure that another Python would meet too."""
    return next((text for sign, text in _OBSTACLES if re.search(sign, output, re.IGNORECASE)), None)


def no_library(platform: str) -> str:
    limit = " On Apple silicon, the libraries need macOS 14 or later." if platform == "darwin" else ""
    return f"The package index gave no usable copy of a library.{limit}"


def no_python(platform: str) -> str:
    return f"No Python on this computer can run the engine. {_BY_PLATFORM.get(platform, _BY_PLATFORM['linux'])}"
