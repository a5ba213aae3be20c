"""The API definition, in OpenAPI 3.0. A test holds it to the routes and to the answers that they give."""

from http import HTTPStatus
from typing import Any

from geocr._version import __version__
from geocr.service.guard import OPEN_PATHS
from geocr.service.routes.paging import DEFAULT_LIMIT, MOST
from geocr.service.store import STATUSES
from geocr.tools.catalogue import CATALOGUE

MEDIA_TYPE = "application/vnd.oai.openapi+json;version=3.0"
DESCRIPTION = "Wildlife density and abundance, as OGC API - Processes."

Node = dict[str, Any]

_TEXT, _INTEGER, _OBJECT = {"type": "string"}, {"type": "integer"}, {"type": "object"}
_TIME, _BYTES = {"type": "string", "format": "date-time"}, {"type": "string", "format": "binary"}


def _ref(name: str) -> Node:
    return {"$ref": f"#/components/schemas/{name}"}


def _array(items: Node) -> Node:
    return {"type": "array", "items": items}


def _object(required: str, **properties: Node) -> Node:
    return {"type": "object", "properties": properties} | ({"required": required.split()} if required else {})


def _map(values: Node) -> Node:
    return {"type": "object", "additionalProperties": values}


def _choice(*values: str) -> Node:
    return {"type": "string", "enum": list(values)}


def _said(description: str, schema: Node = _TEXT) -> Node:
    return schema | {"description": description}


_LINKS = _array(_ref("link"))
_SUMMARY: Node = {
    **dict.fromkeys(("id", "version", "title", "description"), _TEXT),
    **dict.fromkeys(("keywords", "jobControlOptions", "outputTransmission"), _array(_TEXT)),
    "links": _LINKS,
}
_VALUES = [_TEXT, {"type": "number"}, {"type": "boolean"}, _ref("value")]
_SCHEMAS = {
    "link": _object("href", href=_TEXT, rel=_TEXT, type=_TEXT, title=_TEXT),
    "exception": _object("type", type=_TEXT, title=_TEXT, status=_INTEGER, detail=_TEXT),
    "landingPage": _object("links", title=_TEXT, description=_TEXT, links=_LINKS),
    "confClasses": _object("conformsTo", conformsTo=_array(_TEXT)),
    "health": _object("status", status=_TEXT, version=_TEXT, workers=_INTEGER, jobs=_OBJECT, limits=_OBJECT),
    "processList": _object("processes links", processes=_array(_object("id version", **_SUMMARY)), links=_LINKS),
    "process": _object("id version", **_SUMMARY, inputs=_map(_OBJECT), outputs=_map(_OBJECT)),
    "value": _object(
        "",
        value=_said("The value; for a file, its content.", {}),
        href=_said("The link to one of your uploads, in place of a value."),
        mediaType=_TEXT,
        encoding=_said("base64, or utf-8 for text sent as it is."),
        filename=_said("The name of a file sent inline. Without it, the format is told from the content."),
        member=_said("The file or folder that is meant, within a ZIP or an upload of several files."),
        layer=_said("The layer that is meant, within a GeoPackage."),
        name=_said("The name of a covariate."),
        settings=_said("How a covariate is read: what would follow its path, such as band=2|classes."),
    ),
    "execute": _object(
        "",
        inputs=_map({"oneOf": [*_VALUES, _array({"oneOf": _VALUES})]}),
        outputs=_map(_object("", format=_object("", mediaType=_TEXT), transmissionMode=_choice("value", "reference"))),
        response=_choice("raw", "document") | {"default": "raw"},
    ),
    "results": _map(_object("", value={}, mediaType=_TEXT, encoding=_TEXT, href=_TEXT, type=_TEXT, title=_TEXT)),
    "statusInfo": _object(
        "type processID jobID status",
        type=_choice("process"),
        processID=_TEXT,
        jobID=_TEXT,
        title=_said("The names of the job's files."),
        description=_said("The job's model, and the options that it was given."),
        status=_choice(*STATUSES),
        message=_TEXT,
        progress=_INTEGER | {"minimum": 0, "maximum": 100},
        **dict.fromkeys(("created", "started", "finished", "updated"), _TIME),
        links=_LINKS,
    ),
    "jobList": _object("jobs links", jobs=_array(_ref("statusInfo")), links=_LINKS),
    "upload": _object("id href", id=_TEXT, href=_TEXT, files=_array(_TEXT), created=_TIME, expires=_TIME),
    "uploadList": _object("uploads links", uploads=_array(_ref("upload")), links=_LINKS),
}


def _parameter(place: str, name: str, description: str, schema: Node = _TEXT) -> Node:
    return {"name": name, "in": place, "description": description, "required": place == "path", "schema": schema}


_PROCESS = _parameter("path", "processID", "A tool's name.", _choice(*CATALOGUE))
_JOB = _parameter("path", "jobID", "A job's id.")
_UPLOAD = _parameter("path", "uploadID", "An upload's id.")
_RANGE = _parameter("header", "Range", "The bytes that are wanted.")
_ENCODING = _parameter("query", "f", "The encoding, in place of an Accept header.", _choice("json", "html"))
_DOCUMENT = _parameter("query", "f", "json gives the results document, whatever was asked before.", _choice("json"))
_PAGING = [
    _parameter(
        "query", "limit", "Items on a page.", _INTEGER | {"minimum": 1, "maximum": MOST, "default": DEFAULT_LIMIT}
    ),
    _parameter("query", "offset", "Items to skip.", _INTEGER | {"minimum": 0, "default": 0}),
]
_FILTERS = [
    _parameter("query", "type", "Every job is of the type process.", _array(_TEXT)),
    _parameter("query", "processID", "Only jobs of these processes.", _array(_TEXT)),
    _parameter("query", "status", "Only jobs with these statuses.", _array(_choice(*STATUSES))),
    _parameter("query", "datetime", "Only jobs created at this time, or within START/END."),
    _parameter("query", "minDuration", "Only jobs that have run at least so many seconds.", _array(_INTEGER)),
    _parameter("query", "maxDuration", "Only jobs that have run at most so many seconds.", _array(_INTEGER)),
]


def _answer(description: str, schema: str | None = None, others: dict[str, Node] | None = None) -> Node:
    types = ({"application/json": _ref(schema)} if schema else {}) | (others or {})
    return {"description": description} | ({"content": {t: {"schema": s} for t, s in types.items()}} if types else {})


def _operation(name: str, summary: str, parameters: list[Node], answers: dict[int, Node], *refusals: int) -> Node:
    errors = {status: _answer(HTTPStatus(status).phrase, "exception") for status in (*refusals, 403, 413, 500)}
    responses = {str(status): response for status, response in sorted((errors | answers).items())}
    return {"operationId": name, "summary": summary, "parameters": parameters, "responses": responses}


def _download(name: str, summary: str, parameters: list[Node]) -> Node:
    answers = {
        200: _answer("The file", others={"*/*": _BYTES}),
        206: _answer("The bytes asked for", others={"*/*": _BYTES}),
        400: _answer("The job's input, or the range, was refused", "exception", {"text/plain": _TEXT}),
        416: _answer("The range lies outside the file", others={"text/plain": _TEXT}),
    }
    return {
        method: _operation(method + name, summary, [*parameters, _RANGE], answers, 404, 410, 422, 507)
        for method in ("get", "head")
    }


def _about() -> Node:
    html = {"text/html": _TEXT}
    health = {200: _answer("Jobs can run", "health"), 503: _answer("No worker is there to run jobs", "health")}
    landing = {200: _answer("Links; for a browser, the upload page", "landingPage", html)}
    api = {200: _answer("This document", others={MEDIA_TYPE: _OBJECT} | html)}
    classes = {200: _answer("The classes that hold", "confClasses")}
    return {
        "/": {"get": _operation("getLandingPage", "The landing page", [_ENCODING], landing, 400)},
        "/api": {"get": _operation("getApi", "The API definition", [_ENCODING], api, 400)},
        "/conformance": {"get": _operation("getConformance", "Conformance classes", [], classes)},
        "/health": {"get": _operation("getHealth", "Health, load and limits", [], health)},
    }


def _processing() -> Node:
    results = {
        200: _answer("The results", "results", {"multipart/related": _BYTES, "*/*": _BYTES}),
        204: _answer("Raw results by reference, in the Link header"),
    }
    status = {200: _answer("The job's status", "statusInfo")}
    prefer = _parameter("header", "Prefer", "respond-async answers at once with a job to follow.")
    answers = results | {201: _answer("The job, whose address is in the Location header", "statusInfo")}
    execute = _operation("execute", "Execute a process", [_PROCESS, prefer], answers, 400, 404, 410, 422, 503, 507)
    execute["requestBody"] = _answer("The inputs, and the outputs that are wanted", "execute") | {"required": True}
    processes, process = {200: _answer("A page", "processList")}, {200: _answer("The description", "process")}
    jobs = {200: _answer("A page, newest first", "jobList")}
    file = _parameter("path", "file", "A file's name, such as density.tif. files.json lists them all.")
    return {
        "/processes": {"get": _operation("getProcesses", "List the processes", _PAGING, processes, 400)},
        "/processes/{processID}": {"get": _operation("getProcess", "Describe a process", [_PROCESS], process, 404)},
        "/processes/{processID}/execution": {"post": execute},
        "/jobs": {"get": _operation("getJobs", "List your jobs", _FILTERS + _PAGING, jobs, 400)},
        "/jobs/{jobID}": {
            "get": _operation("getStatus", "A job's status and progress", [_JOB], status, 404),
            "delete": _operation("dismiss", "Stop a job and delete its files", [_JOB], status, 404),
        },
        "/jobs/{jobID}/results": {
            "get": _operation("getResult", "A job's results", [_JOB, _DOCUMENT], results, 400, 404, 410, 422)
        },
        "/jobs/{jobID}/results/{file}": _download("ResultFile", "One file of a job's results", [_JOB, file]),
        "/jobs/{jobID}/archive.zip": _download("Archive", "A job's results and inputs, packed", [_JOB]),
    }


def _uploading() -> Node:
    filename = _parameter("query", "filename", "The name of a file that is sent as the whole body.")
    created = {201: _answer("The upload; its href serves as a file input", "upload")}
    add = _operation("addUpload", "Upload one file, or several that belong together", [filename], created, 400, 507)
    bodies = {"multipart/form-data": _object("file", file=_array(_BYTES)), "application/octet-stream": _BYTES}
    add["requestBody"] = _answer("The files. A ZIP is unpacked.", others=bodies) | {"required": True}
    uploads, upload = {200: _answer("A page, newest first", "uploadList")}, {200: _answer("The upload", "upload")}
    return {
        "/uploads": {"get": _operation("getUploads", "List your uploads", _PAGING, uploads, 400), "post": add},
        "/uploads/{uploadID}": {
            "get": _operation("getUpload", "Describe an upload", [_UPLOAD], upload, 404),
            "delete": _operation("deleteUpload", "Delete an upload", [_UPLOAD], {204: _answer("Deleted")}, 404),
        },
    }


def definition(base: str, secured: bool) -> Node:
    paths = _about() | _processing() | _uploading()
    components: Node = {"schemas": _SCHEMAS}
    if secured:
        components["securitySchemes"] = {
            "bearer": {"type": "http", "scheme": "bearer", "description": "A token from whoever runs the service."},
            "basic": {"type": "http", "scheme": "basic", "description": "Any user name, with the token as password."},
        }
        for path in paths.keys() - set(OPEN_PATHS):
            for operation in paths[path].values():
                operation["security"] = [{"bearer": []}, {"basic": []}]
                operation["responses"]["401"] = _answer("Unauthorized", "exception")
    return {
        "openapi": "3.0.3",
        "info": {"title": "geocr", "version": __version__, "description": DESCRIPTION},
        "servers": [{"url": base}],
        "paths": paths,
        "components": components,
    }
