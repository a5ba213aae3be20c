"""The job list, a job's status, and dismissing it."""

import re
from datetime import datetime
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from geocr.service.problems import invalid
from geocr.service.processes import RELATION, link
from geocr.service.routes.caller import Caller, timestamp
from geocr.service.routes.paging import Paging
from geocr.service.store import STATUSES, Job, JobFilter

router = APIRouter()


def status_of(caller: Caller, job: Job) -> dict[str, Any]:
    """The standard's statusInfo."""
    address = f"{caller.base}/jobs/{job.id}"
    links = [link(address, "self", "This job's status"), link(f"{caller.base}/jobs", "up", "Your jobs")]
    message, percent, updated = job.message, 0, job.finished or job.started or job.created
    if job.status == "accepted":
        message = "Waiting for a free worker"
    elif job.status == "running":
        message = "Starting"
        if running := caller.runner.running.get(job.id):
            message, percent, updated = running.message, int(running.percent), running.updated
    elif job.status == "successful":
        percent = 100
        links.append({"href": f"{address}/results", "rel": RELATION + "results", "title": "The results"})
        links.append(link(f"{address}/archive.zip", "enclosure", "The results with their inputs", "application/zip"))
    elif job.status == "failed":
        links.append(link(f"{address}/results", RELATION + "exceptions", "Why the job failed"))
    times = {"created": job.created, "started": job.started, "finished": job.finished, "updated": updated}
    return {
        "type": "process",
        "processID": job.process,
        "jobID": job.id,
        **job.request.get("about", {}),
        "status": job.status,
        "message": message or "Dismissed",
        **({"progress": percent} if job.status not in ("failed", "dismissed") else {}),
        **{name: timestamp(time) for name, time in times.items() if time is not None},
        "links": links,
    }


@router.get("/jobs")
def job_list(request: Request, caller: Caller, paging: Paging) -> Response:
    wanted = JobFilter(
        processes=_values(request, "processID"),
        statuses=_values(request, "status"),
        created=_interval(request.query_params.get("datetime")),
        duration=(_seconds(request, "minDuration"), _seconds(request, "maxDuration")),
    )
    if not set(wanted.statuses) <= set(STATUSES):
        raise invalid(f"'status' takes any of: {', '.join(STATUSES)}.")
    types = _values(request, "type") or ["process"]
    jobs = caller.store.jobs(caller.owner, wanted, paging.limit + 1, paging.offset) if "process" in types else []
    return JSONResponse(paging.page("jobs", [status_of(caller, job) for job in jobs]))


@router.get("/jobs/{job_id}")
def job_status(job_id: str, caller: Caller) -> Response:
    return JSONResponse(status_of(caller, caller.job(job_id)))


@router.delete("/jobs/{job_id}")
def dismiss(job_id: str, caller: Caller) -> Response:
    return JSONResponse(status_of(caller, caller.runner.dismiss(caller.job(job_id))))


def _values(request: Request, name: str) -> list[str]:
    """An array parameter, repeated or with commas."""
    return [value for text in request.query_params.getlist(name) for value in text.split(",") if value]


def _seconds(request: Request, name: str) -> int | None:
    values = _values(request, name)
    if len(values) > 1 or not all(re.fullmatch(r"[0-9]{1,12}", value) for value in values):
        raise invalid(f"'{name}' takes one whole number of seconds.")
    return int(values[0]) if values else None


def _interval(text: str | None) -> tuple[float | None, float | None]:
    if text is None:
        return None, None
    start, slash, end = text.partition("/")
    bounds = _instant(start), _instant(end if slash else start)
    if bounds == (None, None):
        raise invalid("'datetime' needs at least one time.")
    return bounds


def _instant(text: str) -> float | None:
    if text in ("", ".."):
        return None
    try:
        time = datetime.fromisoformat(text.upper().replace(" ", "+"))  # An offset's + arrives as a space if unescaped.
        if time.tzinfo is not None:
            return time.timestamp()
    except ValueError:
        pass
    raise invalid("'datetime' takes a time such as 2025-05-01T00:00:00Z, or START/END with '..' for an open end.")
