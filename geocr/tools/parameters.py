"""A tool's options as plain data, from which each front end builds its own."""

from collections.abc import Iterator
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from geocr.tools.options import Kind, Option, Options

_PLAIN = {bool: "flag", int: "integer", float: "number", str: "text"}


@dataclass(frozen=True)
class Parameter:
    """kind: source, named-source, length, area, duration, crs, flag, integer, number, text or choice.

    many: its value is always a list. joins: it is one source, or a list of several that are read as one table.
    """

    name: str
    kind: str
    help: str
    default: Any
    required: bool
    many: bool
    positional: bool
    choices: tuple[str, ...]
    accepts: tuple[str, ...]
    field_of: str | None
    advanced: bool
    local: bool
    joins: bool = False

    @property
    def is_file(self) -> bool:
        return self.kind in ("source", "named-source")


def _parts(annotation: Any) -> Iterator[Any]:
    """An annotation's marks and inner types, outermost first."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from arguments[1:]
        yield from _parts(arguments[0])
    elif origin in (Union, UnionType, tuple):
        for argument in arguments:
            if argument not in (NoneType, ...):
                yield from _parts(argument)
    else:
        yield annotation


def _parameter(name: str, field: FieldInfo, positional: bool, joins: bool) -> Parameter:
    parts = [*field.metadata, *_parts(field.annotation)]
    option = next(part for part in parts if isinstance(part, Option))
    choices = next((get_args(part) for part in parts if get_origin(part) is Literal), ())
    kinds = [part.name for part in parts if isinstance(part, Kind)]
    return Parameter(
        name=name,
        kind=kinds[0] if kinds else "choice" if choices else _PLAIN[parts[-1]],
        help=option.help,
        default=None if field.is_required() else field.default,
        required=field.is_required(),
        many=get_origin(field.annotation) is tuple,
        positional=positional,
        choices=choices,
        accepts=tuple(option.accepts.replace(",", " ").split()),
        field_of=option.field_of,
        advanced=option.advanced,
        local=option.local,
        joins=joins,
    )


def parameters_of(options: type[Options], positional: str | None) -> list[Parameter]:
    """In the order a form should ask: the main input, other inputs, the method's options, then those of all tools."""
    found = [
        _parameter(name, field, name == positional, name in options.joins)
        for name, field in options.model_fields.items()
    ]
    return sorted(
        found, key=lambda p: (not p.positional, p.advanced, p.kind != "source", p.name in Options.model_fields)
    )
