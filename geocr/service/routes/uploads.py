"""Uploads: files sent once, which any number of their owner's jobs can then link to."""

import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse
from starlette.datastructures import UploadFile

from geocr.service.datasets import MOST_FILES, names_in, settle
from geocr.service.problems import invalid, too_large
from geocr.service.routes.caller import Caller, timestamp
from geocr.service.routes.paging import Paging
from geocr.service.store import Upload

router = APIRouter()

Received = list[tuple[Path, str | None]]


def _describe(caller: Caller, upload: Upload) -> dict[str, Any]:
    return {
        "id": upload.id,
        "href": f"{caller.base}/uploads/{upload.id}",
        "files": names_in(caller.store.upload_folder(upload.id)),
        "created": timestamp(upload.created),
        "expires": timestamp(upload.created + caller.settings.limits.retention),
    }


@router.post("/uploads")
async def add_upload(request: Request, caller: Caller, filename: str | None = None) -> Response:
    with caller.store.scratch() as folder:
        if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
            async with request.form(max_files=MOST_FILES) as form:
                received = await run_in_threadpool(_from_form, (item for _, item in form.multi_items()), folder)
        else:
            received = [(await save_body(request, folder), filename)]
        document = await run_in_threadpool(_keep, caller, received, folder / "dataset")
    return JSONResponse(document, 201, {"Location": document["href"]})


async def save_body(request: Request, folder: Path) -> Path:
    with (folder / "body").open("wb") as file:
        async for chunk in request.stream():
            await run_in_threadpool(file.write, chunk)
    return folder / "body"


def _from_form(items: Iterable[UploadFile | str], folder: Path) -> Received:
    received: Received = []
    for item in items:
        if isinstance(item, UploadFile):
            received.append((folder / str(len(received)), item.filename))
            with received[-1][0].open("wb") as file:
                shutil.copyfileobj(item.file, file)
    if not received:
        raise invalid("The form holds no file.")
    return received


def _keep(caller: Caller, received: Received, dataset: Path) -> dict[str, Any]:
    limits = caller.settings.limits
    if sum(path.stat().st_size for path, _ in received) > limits.upload:
        raise too_large(limits)
    for path, name in received:
        settle(path, name, "upload", dataset, limits)
    return _describe(caller, caller.store.add_upload(caller.owner, dataset))


@router.get("/uploads")
def upload_list(caller: Caller, paging: Paging) -> Response:
    uploads = caller.store.uploads(caller.owner)[paging.offset :][: paging.limit + 1]
    return JSONResponse(paging.page("uploads", [_describe(caller, upload) for upload in uploads]))


@router.get("/uploads/{upload_id}")
def upload_description(upload_id: str, caller: Caller) -> Response:
    return JSONResponse(_describe(caller, caller.upload(upload_id)))


@router.delete("/uploads/{upload_id}")
def delete_upload(upload_id: str, caller: Caller) -> Response:
    caller.store.delete_upload(caller.upload(upload_id).id)
    return Response(status_code=204)
