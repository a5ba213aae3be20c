"""A proxy, in the environment variables that pip and uv read."""

from __future__ import annotations

from typing import Sequence
from urllib.parse import quote, urlsplit


def proxy_variables(
    scheme: str, host: str, port: int, user: str, password: str, bypass: Sequence[str]
) -> dict[str, str]:
    """`bypass` holds URLs or host names. The password stays out of command lines, where other users could read it."""
    host = host.strip().rpartition("://")[2].rstrip("/")
    if host.count(":") > 1 and not host.startswith("["):
        host = f"[{host}]"
    login = f"{quote(user, safe='')}:{quote(password, safe='')}@" if user else ""
    url = f"{scheme}://{login}{host}" + (f":{port}" if port else "")
    direct = [urlsplit(item if "://" in item else f"//{item}").hostname for item in map(str.strip, bypass)]
    variables = {"http_proxy": url, "https_proxy": url, "no_proxy": ",".join(filter(None, direct))}
    return {**variables, **{name.upper(): value for name, value in variables.items()}}
