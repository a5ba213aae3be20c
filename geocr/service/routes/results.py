"""A job's results, in the form that its execute request asked for (OGC 18-062r2, 7.11.4), and their files."""

import base64
import json
import uuid
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse, JSONResponse, StreamingResponse

from geocr.service.datasets import names_in
from geocr.service.problems import Problem
from geocr.service.processes import RELATION, Output, find_process, media_type_of
from geocr.service.routes.caller import Caller
from geocr.service.store import Job

router = APIRouter()

# A report is built from a client's text. Whatever is in it, it gets no script and no share in the service's origin.
_SANDBOX = {"Content-Security-Policy": "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'"}
_INDEX = "files.json"


@dataclass(frozen=True)
class _Part:
    """One output of one job. mode: `value`, `reference`, or None where the request did not say."""

    name: str
    output: Output
    mode: str | None
    href: str
    content: Path | bytes

    def read(self) -> bytes:
        return self.content if isinstance(self.content, bytes) else self.content.read_bytes()


def _folder(caller: Caller, job: Job) -> Path:
    """The folder of a job's results, or the reason that it has none."""
    if job.status == "failed":
        raise Problem(job.failure or "error", job.message or "")
    if job.status == "dismissed":
        raise Problem("dismissed", "This job was dismissed, and its files have been deleted.")
    if job.status != "successful":
        raise Problem("result-not-ready", f"The job is {job.status}. Follow it at {caller.base}/jobs/{job.id}.")
    return caller.store.job_folder(job.id) / "results"


def _addresses(caller: Caller, job: Job) -> dict[str, str]:
    names = [name for name in names_in(_folder(caller, job)) if "/." not in f"/{name}"]
    return {name: f"{caller.base}/jobs/{job.id}/results/{quote(name)}" for name in names}


def _parts(caller: Caller, job: Job) -> list[_Part]:
    """The outputs asked for, less any that the tool had no cause to write."""
    folder, addresses = _folder(caller, job), _addresses(caller, job)
    outputs = find_process(job.process).outputs
    parts = []
    for name, mode in (job.request["outputs"] or dict.fromkeys(outputs)).items():
        output = outputs[name]
        if output.file is None:
            href = f"{caller.base}/jobs/{job.id}/results/{_INDEX}"
            parts.append(_Part(name, output, mode, href, json.dumps(addresses).encode()))
        elif output.file in addresses:
            parts.append(_Part(name, output, mode, addresses[output.file], folder / output.file))
    return parts


def results_of(caller: Caller, job: Job, request: Request) -> Response:
    parts, response = _parts(caller, job), job.request["response"]
    if response == "document" or request.query_params.get("f") == "json":
        return _document(parts)
    if not parts:
        raise Problem("not-found", f"This job did not write {', '.join(job.request['outputs'])}.")
    if all(part.mode == "reference" for part in parts):
        links = [f'<{p.href}>; rel="{RELATION}results"; type="{p.output.media_type}"; title="{p.name}"' for p in parts]
        return Response(status_code=204, headers={"Link": ", ".join(links)})
    if len(job.request["outputs"]) == 1:
        return _file(parts[0].content, parts[0].output.media_type)
    accept = request.headers.get("accept", "")
    if response is None and "application/json" in accept and "multipart/" not in accept:
        return _document(parts)
    boundary = uuid.uuid4().hex
    media_type = f'multipart/related; boundary={boundary}; type="{parts[0].output.media_type}"'
    return StreamingResponse(_multipart(parts, boundary), media_type=media_type)


def _document(parts: list[_Part]) -> Response:
    return JSONResponse({part.name: _entry(part) for part in parts})


def _entry(part: _Part) -> dict[str, Any]:
    """Unless the request says otherwise, JSON comes by value and files as links."""
    output = part.output
    if part.mode == "reference" or (part.mode is None and not output.is_json):
        return {"href": part.href, "type": output.media_type, "title": output.title}
    if output.is_json:
        return {"value": json.loads(part.read()), "mediaType": output.media_type}
    if output.is_text:
        return {"value": part.read().decode(), "mediaType": output.media_type}
    return {"value": base64.b64encode(part.read()).decode(), "mediaType": output.media_type, "encoding": "base64"}


def _multipart(parts: list[_Part], boundary: str) -> Iterator[bytes]:
    for part in parts:
        headers = f"Content-Type: {part.output.media_type}\r\nContent-ID: <{part.name}>\r\n"
        yield f"--{boundary}\r\n{headers}Content-Location: {part.href}\r\n\r\n".encode()
        if part.mode != "reference":
            yield part.read()
        yield b"\r\n"
    yield f"--{boundary}--\r\n".encode()


def _file(content: Path | bytes, media_type: str) -> Response:
    """FileResponse answers range requests, which is how GDAL reads a raster or a GeoPackage by URL."""
    if isinstance(content, bytes):
        return Response(content, media_type=media_type)
    return FileResponse(content, media_type=media_type, headers=_SANDBOX)


@router.get("/jobs/{job_id}/results")
def job_results(job_id: str, request: Request, caller: Caller) -> Response:
    return results_of(caller, caller.job(job_id), request)


@router.api_route("/jobs/{job_id}/results/{name:path}", methods=["GET", "HEAD"])
def result_file(job_id: str, name: str, caller: Caller) -> Response:
    job = caller.job(job_id)
    addresses = _addresses(caller, job)
    if name == _INDEX:
        return JSONResponse(addresses)
    if name not in addresses:
        raise Problem("not-found", f"This job wrote no such file. {_INDEX}, beside it, lists those that it did.")
    return _file(_folder(caller, job) / name, media_type_of(name))


@router.api_route("/jobs/{job_id}/archive.zip", methods=["GET", "HEAD"])
def archive(job_id: str, caller: Caller) -> Response:
    """With the inputs beside the results, `geocr run results/analysis.toml` works wherever it is unpacked."""
    job = caller.job(job_id)
    folder = _folder(caller, job).parent
    if not (path := folder / "archive.zip").exists():
        with caller.store.scratch() as scratch:
            with zipfile.ZipFile(scratch / path.name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
                for part in ("results", "inputs"):
                    for name in names_in(folder / part):
                        packed.write(folder / part / name, f"{part}/{name}")
            (scratch / path.name).replace(path)
    return FileResponse(path, media_type="application/zip", filename=f"geocr-{job.process}-{job.id[:8]}.zip")
