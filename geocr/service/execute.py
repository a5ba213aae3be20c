"""An execute request, checked and turned into a tool's values and a folder of files.

The only paths that a tool is given are made here, from content that the client sent.
"""

import base64
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from geocr.errors import InputError
from geocr.service import datasets
from geocr.service.problems import Problem, invalid, too_large
from geocr.service.processes import Process, title_of
from geocr.service.settings import Limits
from geocr.spelling import service_input, spelling_as
from geocr.tools.parameters import Parameter

_HOW = 'Send a file\'s content as base64, or upload it to /uploads and send {"href": LINK}.'
_LONGEST_TEXT = 20_000
_MOST_VALUES = 200
_MODEL_INPUTS = ("model", "detectfn", "key")


class _Format(BaseModel):
    media_type: str | None = Field(None, alias="mediaType")


class _WantedOutput(BaseModel):
    format: _Format = _Format(mediaType=None)
    mode: Literal["value", "reference"] | None = Field(None, alias="transmissionMode")


class _Request(BaseModel):
    model_config = ConfigDict(extra="allow")  # The standard leaves room for other members.

    inputs: dict[str, Any] = {}
    outputs: dict[str, _WantedOutput] = {}
    response: Literal["raw", "document"] | None = None
    subscriber: Any = None


class _File(BaseModel):
    """The standard's link or qualified value, with geocr's `filename`, `member`, `layer`, `name` and `settings`."""

    href: str | None = None
    value: str | dict[str, Any] | None = None
    media_type: str | None = Field(None, alias="mediaType")
    encoding: str | None = None
    filename: str | None = None
    member: str | None = None
    layer: str | None = Field(None, pattern=r"^[^|\x00-\x1f]{1,200}$")
    name: str | None = None
    settings: str = Field("", pattern=r"^[^\x00-\x1f]{0,200}$")


@dataclass
class Staging:
    """Gathers one request's files under `folder`. `find_upload` gives the folder behind a link, or refuses it."""

    process: Process
    folder: Path
    limits: Limits
    find_upload: Callable[[str], Path]
    _inline_bytes: int = 0

    def read(self, body: bytes) -> dict[str, Any]:
        """The request as it is stored with the job."""
        try:
            request = _Request.model_validate_json(body)
        except ValidationError as error:
            raise _malformed(error, "The execute request") from None
        if request.subscriber is not None:
            raise invalid("This service calls no other address, so it takes no 'subscriber'. Poll the job instead.")
        for member in request.model_extra or {}:
            # To pass over a misplaced input would be to answer another question than was asked.
            if member == "input" or member.replace("-", "_") in self.process.inputs:
                raise invalid(f"The execute request has {member!r} at its top level. Inputs go inside 'inputs'.")
        outputs = {name: self._output(name, wanted) for name, wanted in request.outputs.items()}
        values: dict[str, Any] = {}
        for key, given in request.inputs.items():
            parameter = self._parameter(key)
            if parameter.name in values:
                raise invalid(f"'{parameter.name}' is given twice.")
            if given is not None and given != []:
                values[parameter.name] = self._input(parameter, given)
        try:
            with spelling_as(service_input):
                self.process.tool.validate(values)
        except InputError as error:
            raise invalid(str(error)) from None
        return {"values": values, "outputs": outputs, "response": request.response, "about": self._about(values)}

    def _about(self, values: dict[str, Any]) -> dict[str, str]:
        """What tells a job from others in a list: its files as `title`, its model and options as `description`."""
        inputs = self.process.inputs
        paths = datasets.files_in(self.folder / "inputs")
        files = datasets.some(list(dict.fromkeys(datasets.main_files([path.name for path in paths]))), 4)
        shown = {name: inputs[name].default for name in _MODEL_INPUTS if name in inputs and inputs[name].default}
        shown |= {name: value for name, value in values.items() if not inputs[name].is_file}
        options = "; ".join(f"{title_of(name)}: {_in_words(value)}" for name, value in shown.items())
        return {key: text for key, text in (("title", files), ("description", options)) if text}

    def _output(self, name: str, wanted: _WantedOutput) -> str | None:
        if (output := self.process.outputs.get(name)) is None:
            raise invalid(f"There is no output {name!r}. Choose from: {', '.join(self.process.outputs)}.")
        if wanted.format.media_type and _essence(wanted.format.media_type) != _essence(output.media_type):
            raise invalid(f"The output '{name}' comes only as {output.media_type}.")
        return wanted.mode

    def _parameter(self, key: str) -> Parameter:
        if parameter := self.process.inputs.get(key.replace("-", "_")):
            return parameter
        hint = "".join(f" Did you mean '{near}'?" for near in get_close_matches(key[:80], self.process.inputs, 1))
        raise invalid(f"{self.process.tool.name} has no input {key[:80]!r}.{hint}")

    def _input(self, parameter: Parameter, given: Any) -> Any:
        items = given if isinstance(given, list) else [given]
        if len(items) > (most := _MOST_VALUES if parameter.many or parameter.joins else 1):
            raise invalid(f"'{parameter.name}' takes at most {most} value{'s' if most > 1 else ''}, not {len(items)}.")
        listed = parameter.many or len(items) > 1
        if parameter.is_file:
            folders = [f"{parameter.name}-{n + 1}" if listed else parameter.name for n in range(len(items))]
            values = [self._file(parameter, item, folder) for item, folder in zip(items, folders, strict=True)]
        else:
            values = [self._literal(parameter, item) for item in items]
        return values if listed else values[0]

    def _literal(self, parameter: Parameter, item: Any) -> Any:
        if isinstance(item, dict) and isinstance(item.get("href"), str):
            item = self._linked_text(parameter, item["href"])
        elif isinstance(item, dict):
            item = item.get("value")
        if not isinstance(item, str | int | float) or isinstance(item, bool) != (parameter.kind == "flag"):
            wanted = "true or false" if parameter.kind == "flag" else "a number or a string"
            raise invalid(f"'{parameter.name}' takes {wanted}.")
        if isinstance(item, str) and (len(item) > _LONGEST_TEXT or "\0" in item):
            raise invalid(f"'{parameter.name}' takes plain text of at most {_LONGEST_TEXT:,} characters.")
        return item

    def _linked_text(self, parameter: Parameter, href: str) -> Any:
        """The standard lets any value come by reference; a CRS in a .prj file is the likely one."""
        files = datasets.files_in(self.find_upload(href))
        if len(files) != 1 or files[0].stat().st_size > _LONGEST_TEXT:
            raise invalid(f"A link for '{parameter.name}' must lead to one short text file that holds the value.")
        text = files[0].read_text(encoding="utf-8-sig", errors="replace").strip()
        return {"true": True, "false": False}.get(text, text) if parameter.kind == "flag" else text

    def _file(self, parameter: Parameter, item: Any, folder: str) -> str:
        if not isinstance(item, str | dict):
            raise invalid(f"'{parameter.name}' takes a file. {_HOW}")
        try:
            file = _File.model_validate({"value": item} if isinstance(item, str) else item)
        except ValidationError as error:
            raise _malformed(error, f"'{parameter.name}'") from None
        if (file.href is None) == (file.value is None):
            raise invalid(f"'{parameter.name}' needs either 'value' or 'href'. {_HOW}")
        dataset = self.folder / "inputs" / folder
        if file.href is not None:
            datasets.share(self.find_upload(file.href), dataset)
        else:
            self._write_inline(parameter.name, file, dataset)
        chosen = datasets.choose(dataset, file.member, parameter.accepts, parameter.name)
        source = chosen.relative_to(self.folder).as_posix() + (f"|layername={file.layer}" if file.layer else "")
        if parameter.kind == "source":
            if file.settings:
                raise invalid(f"'{parameter.name}' takes no 'settings'; only a covariate does.")
            return source
        name = file.name or (chosen.stem if file.href or file.filename else "")
        if not name.isidentifier():
            raise invalid(f"Each '{parameter.name}' needs a 'name' of letters, digits and underscores.")
        return "|".join([f"{name}={source}", *filter(None, map(str.strip, file.settings.split("|")))])

    def _write_inline(self, option: str, file: _File, dataset: Path) -> None:
        content = _decode(option, file)
        self._inline_bytes += len(content)
        if self._inline_bytes > self.limits.upload:
            raise too_large(self.limits)
        received = self.folder / "received"
        received.write_bytes(content)
        datasets.settle(received, file.filename or _name_by_type(option, file), option, dataset, self.limits)


def _in_words(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return text if len(text) <= 120 else text[:119] + "…"


def _essence(media_type: str) -> str:
    return media_type.partition(";")[0].strip().lower()


def _name_by_type(option: str, file: _File) -> str | None:
    """Only where content is not enough to tell: a one-line table, or a TOML file with a mistake in it."""
    suffix = {"text/csv": ".csv", "application/toml": ".toml"}.get(_essence(file.media_type or ""))
    return option + suffix if suffix else None


def _decode(option: str, file: _File) -> bytes:
    if not isinstance(file.value, str):
        return json.dumps(file.value).encode()
    encoding = (file.encoding or "").lower()
    textual = re.search(r"^text/|json$|toml$", _essence(file.media_type or ""))
    if encoding in ("utf-8", "utf8") or (not encoding and textual and re.search(r"[^A-Za-z0-9+/=]", file.value)):
        return file.value.encode()
    if encoding not in ("", "base64", "binary"):
        raise invalid(f"The encoding of '{option}' is base64 or utf-8, not {encoding[:40]!r}.")
    try:
        return base64.b64decode("".join(file.value.split()), validate=True)
    except ValueError:
        raise invalid(f"'{option}' is not base64, and the service opens no path or URL. {_HOW}") from None


def _malformed(error: ValidationError, what: str) -> Problem:
    detail = error.errors()[0]
    place = ".".join(str(part)[:80] for part in detail["loc"])
    return invalid(f"{what} is malformed{f' at {place!r}' if place else ''}: {detail['msg']}.")
