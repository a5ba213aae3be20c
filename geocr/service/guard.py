"""What every request passes through: who is asking, from where, with how much, and a line in the log."""

import base64
import errno
import hashlib
import logging
import time
from urllib.parse import quote, urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from geocr.service.problems import Problem, too_large
from geocr.service.settings import Settings, is_loopback

log = logging.getLogger(__name__)

# The owner of everything on a service without tokens. Otherwise the owner is a token's SHA-256.
LOCAL = "local"
OPEN_PATHS = ("/", "/api", "/conformance", "/health")

_ENVELOPE = 1 << 18  # Room for the JSON or the form around the files.
_HEADERS = {
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "private, no-cache",
    # The page shows a report in a frame that inherits this, hence inline styles and images. No inline script runs.
    "content-security-policy": "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self' data:; "
    "style-src 'self' 'unsafe-inline'; font-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
}


def refusal(problem: Problem) -> JSONResponse:
    return JSONResponse(problem.document(), problem.status, problem.headers)


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def _token(headers: Headers) -> str:
    """A bearer token, or a password for the clients that can only send one of those."""
    scheme, _, credentials = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(credentials).decode().partition(":")[2]
        except ValueError:
            return ""
    return credentials.strip() if scheme.lower() == "bearer" else ""


def _split(url: str) -> tuple[str, str]:
    """A URL's host with its port, and without."""
    try:
        parts = urlsplit(url)
        return parts.netloc.lower(), parts.hostname or ""
    except ValueError:
        return "", ""


def _head_as_get(scope: Scope) -> Scope:
    """HTTP wants HEAD wherever there is GET, and the server drops the body. Files answer HEAD without being read."""
    is_file = "/results/" in scope["path"] or scope["path"].endswith("/archive.zip")
    return {**scope, "method": "GET"} if scope["method"] == "HEAD" and not is_file else scope


class Guard:
    """ASGI middleware. It leaves the caller's identity in `request.state.owner`."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        self._owners = {_digest(token) for token in settings.tokens}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began, status, owner = time.monotonic(), None, None

        async def answer(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, headers = message["status"], MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        try:
            headers = Headers(scope=scope)
            self._check_origin(headers, scope["method"])
            owner = scope.setdefault("state", {})["owner"] = self._identify(headers, scope["path"])
            await self._app(_head_as_get(scope), self._limited(receive, headers, scope["path"]), answer)
        except ClientDisconnect:
            pass
        except Exception as error:
            problem = _as_problem(error)
            if status is None:
                await refusal(problem)(scope, receive, answer)
        client, seconds = (scope.get("client") or ("-",))[0], time.monotonic() - began
        what = f"{scope['method']} {quote(scope['path'], errors='replace')[:200]}"
        log.info("%s %s %s %s %.3f s", client, (owner or "-")[:8], what, status or "-", seconds)

    def _check_origin(self, headers: Headers, method: str) -> None:
        """A browser on this machine is on loopback too, so other sites' pages must be told apart from our own."""
        host, name = _split("//" + headers.get("host", ""))
        if not self._owners and not is_loopback(name):
            raise Problem("forbidden", "Without --tokens, this service answers only as localhost or 127.0.0.1.")
        ours = {host, _split(self._settings.public_url or "")[0]} - {""}
        if method not in ("GET", "HEAD") and "origin" in headers and _split(headers["origin"])[0] not in ours:
            raise Problem("forbidden", "This service takes no requests from the pages of other sites.")

    def _identify(self, headers: Headers, path: str) -> str | None:
        if not self._owners:
            return LOCAL
        if (owner := _digest(_token(headers))) in self._owners:  # Timing can reveal only something of a hash.
            return owner
        if path in OPEN_PATHS or path.startswith("/page/"):
            return None
        detail = "Send a token that this service knows, as the header 'Authorization: Bearer TOKEN'."
        raise Problem("unauthorized", detail, {"WWW-Authenticate": 'Bearer realm="geocr"'})

    def _limited(self, receive: Receive, headers: Headers, path: str) -> Receive:
        """Refuse a body by its stated length before reading any, and one of no stated length as it comes."""
        limits = self._settings.limits
        room = (limits.upload if path == "/uploads" else int(1.4 * limits.upload)) + _ENVELOPE  # base64 is longer.
        if int(headers.get("content-length", 0)) > room:
            raise too_large(limits)

        async def counted() -> Message:
            nonlocal room
            message = await receive()
            room -= len(message.get("body", b""))
            if room < 0:
                raise too_large(limits)
            return message

        return counted


def _as_problem(error: Exception) -> Problem:
    if isinstance(error, Problem):
        return error
    log.error("a request failed", exc_info=error)
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return Problem("disk-full", "The service has no room on its disk. Dismiss old jobs, or tell whoever runs it.")
    return Problem("error", "The service failed unexpectedly. Its log has the details.")
