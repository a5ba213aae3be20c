"""Refusals, as the RFC 7807 documents that the standard calls exceptions."""

from typing import Any

from geocr.service.settings import Limits, format_size

_OGC = "http://www.opengis.net/def/exceptions/ogcapi-processes-1/1.0/"

# Each kind's HTTP status, `type` and title. The kinds with which a job can fail are stored in the job database.
KINDS = {
    "invalid": (400, "InvalidParameterValue", "The input was refused"),
    "unauthorized": (401, "Unauthorized", "A token is needed"),
    "forbidden": (403, "Forbidden", "The request came from elsewhere"),
    "no-such-process": (404, _OGC + "no-such-process", "No such process"),
    "no-such-job": (404, _OGC + "no-such-job", "No such job"),
    "result-not-ready": (404, _OGC + "result-not-ready", "The result is not ready"),
    "not-found": (404, "NotFound", "Not found"),
    "method": (405, "MethodNotAllowed", "Method not allowed"),
    "dismissed": (410, "JobDismissed", "The job was dismissed"),
    "too-large": (413, "FileSizeExceeded", "Too large"),
    "no-fit": (422, "NoValidFit", "The data support no valid estimate"),
    "time-limit": (422, "TimeLimitExceeded", "The job took too long"),
    "memory-limit": (422, "MemoryLimitExceeded", "The job needed too much memory"),
    "error": (500, "NoApplicableCode", "Internal error"),
    "queue-full": (503, "ServerBusy", "The queue is full"),
    "stopping": (503, "ServerBusy", "The service is stopping"),
    "disk-full": (507, "NotEnoughStorage", "The disk is full"),
}


class Problem(Exception):
    def __init__(self, kind: str, detail: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status, self.type, self.title = KINDS[kind]
        self.detail = detail
        self.headers = headers or {}

    def document(self) -> dict[str, Any]:
        detail = self.detail.encode(errors="replace").decode()  # JSON from a client can hold half a character.
        return {"type": self.type, "title": self.title, "status": self.status, "detail": detail}


def invalid(detail: str) -> Problem:
    return Problem("invalid", detail)


def too_large(limits: Limits) -> Problem:
    return Problem("too-large", f"This service takes at most {format_size(limits.upload)} of files in one request.")
