"""Jobs and uploads under the data folder. The tables and this layout are one stored format, numbered by `FORMAT`.

service.sqlite     a row for each job and upload; a folder without a row is litter
uploads/ID/        the files of an upload, unpacked
jobs/ID/inputs/    a job's own copy of its files
jobs/ID/results/   what the tool wrote
jobs/ID/archive.zip   both, packed when first asked for
scratch/           work in progress, emptied at each start
lock               held while a service runs here
"""

import json
import shutil
import sqlite3
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from geocr.errors import InputError

FORMAT = 1
STATUSES = ("accepted", "running", "successful", "failed", "dismissed")

_FOLDERS = ("jobs", "uploads", "scratch")
_SCHEMA = f"""
BEGIN;
CREATE TABLE jobs (
    id TEXT PRIMARY KEY, owner TEXT NOT NULL, process TEXT NOT NULL, request TEXT NOT NULL,
    status TEXT NOT NULL DEFAULT 'accepted', message TEXT, failure TEXT, crashes INTEGER NOT NULL DEFAULT 0,
    created REAL NOT NULL, started REAL, finished REAL
);
CREATE INDEX jobs_by_status ON jobs (status, created);
CREATE INDEX jobs_by_owner ON jobs (owner, created);
CREATE TABLE uploads (id TEXT PRIMARY KEY, owner TEXT NOT NULL, created REAL NOT NULL);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


@dataclass(frozen=True)
class Job:
    """request: the tool's `values`, the `outputs` and `response` asked for, and in newer jobs `about`, for lists.
    failure: a kind from `problems.KINDS`.
    crashes: how often its process died unexplained.
    Times are seconds since 1970.
    """

    id: str
    owner: str
    process: str
    request: dict[str, Any]
    status: str
    message: str | None
    failure: str | None
    crashes: int
    created: float
    started: float | None
    finished: float | None


@dataclass(frozen=True)
class Upload:
    id: str
    owner: str
    created: float


@dataclass(frozen=True)
class JobFilter:
    """Empty sequences and None select everything."""

    processes: Sequence[str] = ()
    statuses: Sequence[str] = ()
    created: tuple[float | None, float | None] = (None, None)
    duration: tuple[float | None, float | None] = (None, None)


class Store:
    """Safe to share between threads. Each change of a job's status is one conditional statement, so none is lost."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self._mutex = threading.RLock()
        try:
            self._lock = _take_folder(self.folder)
            self._database = _open_database(self.folder / "service.sqlite")
            for name in _FOLDERS:
                (self.folder / name).mkdir(mode=0o700, exist_ok=True)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{self.folder} cannot be used as --data-dir: {error}.") from None

    def close(self) -> None:
        with self._mutex:
            self._database.close()
            self._lock.close()

    def _sql(self, statement: str, *values: Any) -> list[sqlite3.Row]:
        with self._mutex:
            return self._database.execute(statement, values).fetchall()

    def _jobs(self, condition: str, *values: Any) -> list[Job]:
        rows = self._sql(f"SELECT * FROM jobs WHERE {condition}", *values)
        return [Job(**dict(row) | {"request": json.loads(row["request"])}) for row in rows]

    def job_folder(self, job_id: str) -> Path:
        return self.folder / "jobs" / job_id

    def upload_folder(self, upload_id: str) -> Path:
        return self.folder / "uploads" / upload_id

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """An empty folder that is deleted after the block, unless it has been moved."""
        folder = self.folder / "scratch" / uuid.uuid4().hex
        folder.mkdir()
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def add_job(self, owner: str, process: str, request: dict[str, Any], files: Path, queue: int) -> Job | None:
        """Queue a job, moving the folder `files` into place. None if `queue` jobs are waiting already."""
        job_id = str(uuid.uuid4())
        with self._mutex:
            if self.count("accepted") >= queue:
                return None
            files.rename(self.job_folder(job_id))
            self._sql(
                "INSERT INTO jobs (id, owner, process, request, created) VALUES (?, ?, ?, ?, ?)",
                *(job_id, owner, process, json.dumps(request), _now()),
            )
            return self.job(owner, job_id)

    def job(self, owner: str, job_id: str) -> Job | None:
        return next(iter(self._jobs("id = ? AND owner = ?", job_id, owner)), None)

    def jobs(self, owner: str, wanted: JobFilter, limit: int, offset: int) -> list[Job]:
        """Newest first."""
        conditions: list[str] = ["owner = ?"]
        values: list[Any] = [owner]
        for column, choices in (("process", wanted.processes), ("status", wanted.statuses)):
            if choices:
                conditions.append(f"{column} IN ({', '.join('?' * len(choices))})")
                values += choices
        duration = f"coalesce(finished, {_now()}) - started"
        for quantity, bounds in (("created", wanted.created), (duration, wanted.duration)):
            for comparison, bound in zip((">=", "<="), bounds, strict=True):
                if bound is not None:
                    conditions.append(f"{quantity} {comparison} ?")
                    values.append(bound)
        order = " ORDER BY created DESC, rowid DESC LIMIT ? OFFSET ?"
        return self._jobs(" AND ".join(conditions) + order, *values, limit, offset)

    def count(self, status: str) -> int:
        return int(self._sql("SELECT count(*) FROM jobs WHERE status = ?", status)[0][0])

    def start_next(self) -> Job | None:
        """Start the oldest waiting job of the owner with the fewest running, so that a batch holds nobody else up."""
        busy = "SELECT count(*) FROM jobs AS other WHERE other.status = 'running' AND other.owner = jobs.owner"
        with self._mutex:
            for job in self._jobs(f"status = 'accepted' ORDER BY ({busy}), created, rowid LIMIT 1"):
                self._sql("UPDATE jobs SET status = 'running', started = ? WHERE id = ?", _now(), job.id)
                return self.job(job.owner, job.id)
        return None

    def succeed(self, job: Job, results: Path, message: str) -> None:
        """Move `results` into place, unless the job has been dismissed meanwhile."""
        with self._mutex:
            if self._jobs("id = ? AND status = 'running'", job.id):
                destination = self.job_folder(job.id) / "results"
                shutil.rmtree(destination, ignore_errors=True)
                results.rename(destination)
                self._finish(job, "successful", message, None)

    def fail(self, job: Job, failure: str, message: str) -> None:
        self._finish(job, "failed", message, failure)

    def _finish(self, job: Job, status: str, message: str, failure: str | None) -> None:
        self._sql(
            "UPDATE jobs SET status = ?, message = ?, failure = ?, finished = ? WHERE id = ? AND status = 'running'",
            *(status, message, failure, _now(), job.id),
        )

    def requeue(self, job: Job, crashed: bool) -> None:
        self._sql(
            "UPDATE jobs SET status = 'accepted', started = NULL, crashes = crashes + ? "
            "WHERE id = ? AND status = 'running'",
            *(int(crashed), job.id),
        )

    def dismiss(self, job: Job) -> Job:
        now = _now()
        self._sql(
            "UPDATE jobs SET status = 'dismissed', message = NULL, failure = NULL, finished = coalesce(finished, ?) "
            "WHERE id = ?",
            *(now, job.id),
        )
        shutil.rmtree(self.job_folder(job.id), ignore_errors=True)
        return replace(job, status="dismissed", message=None, failure=None, finished=job.finished or now)

    def add_upload(self, owner: str, files: Path) -> Upload:
        upload = Upload(str(uuid.uuid4()), owner, _now())
        files.rename(self.upload_folder(upload.id))
        self._sql("INSERT INTO uploads VALUES (?, ?, ?)", upload.id, owner, upload.created)
        return upload

    def upload(self, owner: str, upload_id: str) -> Upload | None:
        rows = self._sql("SELECT * FROM uploads WHERE id = ? AND owner = ?", upload_id, owner)
        return Upload(*rows[0]) if rows else None

    def uploads(self, owner: str) -> list[Upload]:
        return [Upload(*row) for row in self._sql("SELECT * FROM uploads WHERE owner = ? ORDER BY created DESC", owner)]

    def delete_upload(self, upload_id: str) -> None:
        self._sql("DELETE FROM uploads WHERE id = ?", upload_id)
        shutil.rmtree(self.upload_folder(upload_id), ignore_errors=True)

    def expire(self, retention: float) -> int:
        """Delete jobs that ended, and uploads that came, more than `retention` seconds ago. Returns how many."""
        jobs = self._sql("SELECT id FROM jobs WHERE finished < ?", _now() - retention)
        uploads = self._sql("SELECT id FROM uploads WHERE created < ?", _now() - retention)
        for (job_id,) in jobs:
            self._sql("DELETE FROM jobs WHERE id = ?", job_id)
            shutil.rmtree(self.job_folder(job_id), ignore_errors=True)
        for (upload_id,) in uploads:
            self.delete_upload(upload_id)
        return len(jobs) + len(uploads)

    def recover(self) -> int:
        """Clear up after the last service here, however it ended. Returns how many jobs it left running."""
        interrupted = self.count("running")
        self._sql("UPDATE jobs SET status = 'accepted', started = NULL WHERE status = 'running'")
        rows = self._sql("SELECT id FROM jobs WHERE status != 'dismissed' UNION SELECT id FROM uploads")
        known = {row["id"] for row in rows}
        for name in _FOLDERS:
            for path in (self.folder / name).iterdir():
                if path.name not in known:
                    shutil.rmtree(path, ignore_errors=True)
        return interrupted


def _now() -> float:
    """To the millisecond, as clients see it, so that a time they were given selects its job."""
    return round(time.time(), 3)


def _take_folder(folder: Path) -> sqlite3.Connection:
    """SQLite's lock works on every platform, and the system lets go of it when a process dies."""
    if not (folder / "service.sqlite").exists() and any((folder / name).exists() for name in _FOLDERS):
        raise InputError(
            f"{folder} has a folder named {' or '.join(_FOLDERS)} but no job database, and the service would clear "
            "it out. Choose a new or empty --data-dir."
        )
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    lock = sqlite3.connect(folder / "lock", timeout=2, isolation_level=None, check_same_thread=False)
    try:
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise InputError(f"Another geocr service is using {folder}. Stop it, or choose another --data-dir.") from None
    return lock


def _open_database(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    database.row_factory = sqlite3.Row
    found = database.execute("PRAGMA user_version").fetchone()[0]
    if found > FORMAT:
        raise InputError(
            f"{path} is in format {found}, and this geocr reads up to format {FORMAT}. Upgrade geocr, or choose "
            "another --data-dir."
        )
    database.execute("PRAGMA journal_mode = WAL")
    if found == 0:
        database.executescript(_SCHEMA)
    return database
