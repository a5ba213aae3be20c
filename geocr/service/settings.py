"""How one service is set up. This module needs nothing from the `service` extra."""

import ipaddress
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from geocr.errors import InputError
from geocr.units import SECONDS

_BYTES = {"kB": 10**3, "MB": 10**6, "GB": 10**9}
_SHORTEST_TOKEN = 16


@dataclass(frozen=True)
class Limits:
    """Sizes are bytes and times are seconds."""

    upload: int
    queue: int
    job_time: float
    job_memory: int
    retention: float

    @property
    def unpacked(self) -> int:
        """What the members of an archive may add up to."""
        return 10 * self.upload


@dataclass(frozen=True)
class Settings:
    """workers: jobs that run at once, or None to suit the machine or the cluster."""

    data_dir: Path
    limits: Limits
    host: str = "127.0.0.1"
    tokens: tuple[str, ...] = ()
    public_url: str | None = None
    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.public_url is not None and not _is_web_address(self.public_url):
            raise InputError(
                f"--public-url cannot be {self.public_url!r}: write it as https://HOST or https://HOST/PATH."
            )
        if not self.tokens and (self.public_url or not is_loopback(self.host)):
            raise InputError(
                f"Other machines could reach {self.public_url or self.host}, so the service needs --tokens FILE: "
                f"a text file with one secret of at least {_SHORTEST_TOKEN} characters on each line."
            )


def _is_web_address(text: str) -> bool:
    try:
        parts = urlsplit(text)
    except ValueError:
        return False
    return parts.scheme in ("http", "https") and bool(parts.netloc) and not parts.query and not parts.fragment


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def read_tokens(path: Path) -> tuple[str, ...]:
    """One token a line. What follows a `#` is a comment, such as whose token it is."""
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"{path} cannot be read as a UTF-8 text file of tokens: {error}") from None
    tokens: list[str] = []
    for number, line in enumerate(lines, 1):
        if not (token := line.partition("#")[0].strip()):
            continue
        if len(token) < _SHORTEST_TOKEN or not re.fullmatch(r"[A-Za-z0-9._~+/=-]+", token):
            raise InputError(
                f"{path}, line {number}: a token is at least {_SHORTEST_TOKEN} letters, digits or any of ._~+/=- with "
                "no spaces. Put a name or a remark after a #."
            )
        if token in tokens:
            raise InputError(f"{path}, line {number}: this token is listed twice, so its holders would share jobs.")
        tokens.append(token)
    if not tokens:
        raise InputError(f"{path} holds no token. Write one on each line.")
    return tuple(tokens)


def parse_size(text: str) -> int:
    """Bytes in `100MB`.

    >>> parse_size("1.5GB")
    1500000000
    """
    match = re.fullmatch(r"\s*(\d+\.?\d*)\s*([kmg]b)\s*", text.lower())
    if not match:
        raise ValueError(f"write a number and a unit ({', '.join(_BYTES)}), such as 100MB")
    return round(float(match[1]) * {unit.lower(): size for unit, size in _BYTES.items()}[match[2]])


def format_size(size: int) -> str:
    unit = next((unit for unit in reversed(_BYTES) if size >= _BYTES[unit]), "kB")
    return f"{size / _BYTES[unit]:g} {unit}"


def format_duration(seconds: float) -> str:
    unit = next((unit for unit in ("d", "h", "min") if seconds % SECONDS[unit] == 0), "s")
    return f"{seconds / SECONDS[unit]:g} {unit}"
