"""The web application, and the server that runs it."""

import asyncio
import logging
import socket
import sys
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing, suppress

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from geocr._version import __version__
from geocr.errors import InputError
from geocr.service.guard import Guard, refusal
from geocr.service.problems import Problem, invalid
from geocr.service.routes import about, jobs, processes, results, uploads
from geocr.service.runner import Runner
from geocr.service.settings import Settings, format_duration, format_size
from geocr.service.store import Store

log = logging.getLogger(__name__)

ROUTERS = (about.router, processes.router, jobs.router, results.router, uploads.router)


def create_app(settings: Settings, store: Store, runner: Runner, stopping: Callable[[], bool]) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        runner.start()
        yield
        runner.close()

    # FastAPI's own definition is OpenAPI 3.1, where the standard asks for 3.0, and its viewer needs the internet.
    app = FastAPI(openapi_url=None, redirect_slashes=False, lifespan=lifespan)
    app.state.settings, app.state.store, app.state.runner, app.state.stopping = settings, store, runner, stopping
    # A burst of execute requests takes turns, which leaves threads and the interpreter free for status calls.
    app.state.staging = asyncio.Semaphore(2)
    for router in ROUTERS:
        app.include_router(router)
    for kind in (HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _refuse)
    app.add_middleware(Guard, settings=settings)
    return app


async def _refuse(request: Request, error: Exception) -> Response:
    """The framework's own refusals, in the standard's form."""
    if isinstance(error, RequestValidationError):
        return refusal(invalid(" ".join(f"'{item['loc'][-1]}': {item['msg']}." for item in error.errors())))
    assert isinstance(error, HTTPException)
    kind = {404: "not-found", 405: "method"}.get(error.status_code)
    if kind is None:
        return refusal(invalid(error.detail))
    detail = f"This service has no {request.method} at that path. /api lists what it has."
    return refusal(Problem(kind, detail, dict(error.headers or {})))


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(f"Cannot listen on {host} port {port}: {error}. Choose another --host or --port.") from None
    # Its connections inherit this. Without it, the body of each answer waits 40 ms for the headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _log_plainly() -> None:
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(formatter)
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("geocr").setLevel(logging.INFO)


def _announce(settings: Settings, listener: socket.socket) -> None:
    host, port = listener.getsockname()[:2]
    limits = settings.limits
    log.info("geocr %s is at http://%s:%d/", __version__, f"[{host}]" if ":" in host else host, port)
    log.info("data in %s; tokens: %d", settings.data_dir.resolve(), len(settings.tokens))
    log.info(
        "limits: %s an upload, %d jobs waiting, %s and %s a job; kept for %s",
        *(format_size(limits.upload), limits.queue, format_duration(limits.job_time)),
        *(format_size(limits.job_memory), format_duration(limits.retention)),
    )


def serve(settings: Settings, port: int) -> None:
    """Answer requests until interrupted."""
    _log_plainly()
    with _listen(settings.host, port) as listener, closing(Store(settings.data_dir)) as store:
        app = create_app(settings, store, Runner(settings, store), lambda: server.should_exit)
        config = uvicorn.Config(
            app, log_config=None, access_log=False, server_header=False, ws="none", timeout_graceful_shutdown=5
        )
        server: uvicorn.Server = uvicorn.Server(config)
        _announce(settings, listener)
        with suppress(KeyboardInterrupt):
            server.run([listener])
