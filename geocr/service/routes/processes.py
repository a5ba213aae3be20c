"""Listing, describing and executing processes."""

import asyncio
import logging
import re
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse

from geocr.service.execute import Staging
from geocr.service.problems import Problem
from geocr.service.processes import description, find_process, summary
from geocr.service.routes.caller import Caller
from geocr.service.routes.jobs import status_of
from geocr.service.routes.paging import Paging
from geocr.service.routes.results import results_of
from geocr.service.routes.uploads import save_body
from geocr.service.store import Job
from geocr.tools.catalogue import CATALOGUE

log = logging.getLogger(__name__)
router = APIRouter()


@router.get("/processes")
async def process_list(caller: Caller, paging: Paging) -> Response:
    return JSONResponse(paging.page("processes", [summary(name, caller.base) for name in CATALOGUE][paging.offset :]))


@router.get("/processes/{process_id}")
def process_description(process_id: str, caller: Caller) -> Response:
    return JSONResponse(description(process_id, caller.base))


@router.post("/processes/{process_id}/execution")
async def execute(process_id: str, request: Request, caller: Caller) -> Response:
    if await run_in_threadpool(caller.store.count, "accepted") >= caller.settings.limits.queue:
        raise _queue_full(caller)
    with caller.store.scratch() as folder:
        body = await save_body(request, folder)  # On disk, since many large requests may be waiting their turn.
        async with request.app.state.staging:
            job = await run_in_threadpool(_accept, caller, process_id, body)
    address = f"{caller.base}/jobs/{job.id}"
    if re.search(r"(^|,)\s*respond-async\s*($|[,;])", ",".join(request.headers.getlist("prefer")), re.I):
        return JSONResponse(status_of(caller, job), 201, {"Location": address, "Preference-Applied": "respond-async"})
    monitor = f'<{address}>; rel="monitor"'
    try:
        job = await _ended(request, caller, job)
        response = await run_in_threadpool(results_of, caller, job, request)
    except Problem as problem:
        problem.headers["Link"] = monitor
        raise
    response.headers.append("Link", monitor)
    return response


def _accept(caller: Caller, process_id: str, body: Path) -> Job:
    process, limits = find_process(process_id), caller.settings.limits
    with caller.store.scratch() as folder:
        request = Staging(process, folder, limits, caller.linked_upload).read(body.read_bytes() or b"{}")
        job = caller.store.add_job(caller.owner, process.tool.name, request, folder, limits.queue)
    if job is None:
        raise _queue_full(caller)
    log.info("job %s (%s) accepted from %s", job.id, job.process, caller.owner[:8])
    caller.runner.wake()
    return job


async def _ended(request: Request, caller: Caller, job: Job) -> Job:
    """Wait without holding a thread, so that any number of callers can wait while others are answered."""
    pause = 0.01
    while job.finished is None:
        if request.app.state.stopping() or await request.is_disconnected():
            detail = f"The job will run when the service is back. Follow it at {caller.base}/jobs/{job.id}."
            raise Problem("stopping", detail)
        await asyncio.sleep(pause := min(0.25, 1.03 * pause))
        job = await run_in_threadpool(caller.job, job.id)
    return job


def _queue_full(caller: Caller) -> Problem:
    detail = f"The queue is at this service's limit of {caller.settings.limits.queue} waiting. Try again shortly."
    return Problem("queue-full", detail, {"Retry-After": "30"})
