"""The service as one request sees it: only the caller's own jobs and uploads, and links from the caller's side."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from fastapi import Depends, Request

from geocr.service.problems import Problem, invalid
from geocr.service.runner import Runner
from geocr.service.settings import Settings, format_duration
from geocr.service.store import Job, Store, Upload


@dataclass(frozen=True)
class _Caller:
    settings: Settings
    store: Store
    runner: Runner
    owner: str
    base: str

    def job(self, job_id: str) -> Job:
        """Someone else's job is refused exactly as one that never was."""
        if job := self.store.job(self.owner, job_id):
            return job
        raise Problem("no-such-job", f"You have no job {job_id[:80]!r}. A finished job is kept for {self._kept}.")

    def upload(self, upload_id: str) -> Upload:
        if upload := self.store.upload(self.owner, upload_id):
            return upload
        raise Problem("not-found", f"You have no upload {upload_id[:80]!r}. An upload is kept for {self._kept}.")

    def linked_upload(self, href: str) -> Path:
        """The folder behind a link in an execute request. The link is only compared, never followed."""
        place, _, upload_id = href.rpartition("/")
        if place not in (f"{self.base}/uploads", "/uploads"):
            raise invalid(
                f"This service fetches no URL and opens no path, so it refuses {href[:120]!r}. Upload the file to "
                f"{self.base}/uploads and send the link that comes back."
            )
        try:
            return self.store.upload_folder(self.upload(upload_id).id)
        except Problem as problem:
            raise invalid(problem.detail) from None

    @property
    def _kept(self) -> str:
        return format_duration(self.settings.limits.retention)


async def _caller(request: Request) -> _Caller:
    shared = request.app.state
    base = (shared.settings.public_url or str(request.base_url)).rstrip("/")
    return _Caller(shared.settings, shared.store, shared.runner, request.state.owner, base)


Caller = Annotated[_Caller, Depends(_caller)]


def timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
