"""How a tool declares its options: once, each with its type, unit and help.

    class MeshOptions(Options):
        traps: Annotated[Source | None, Option("Trap locations.", accepts="point")] = None
        buffer: Annotated[Length | None, Option("Distance around the traps."), Field(gt=0)] = None

An option is a `Source`, `NamedSource`, `Length`, `Area`, `Duration`, `Crs`, bool, int, float, str or `Literal` of
strings; or one of these or None; or a tuple of one of these, which makes it repeatable. Any option that names a file
must be a `Source` or `NamedSource`: that is how QGIS offers layers for it and the service keeps clients off its disk.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from geocr.readers.memory import as_frame, histories_frame
from geocr.spelling import option as spelled
from geocr.units import parse_area, parse_duration, parse_length


@dataclass(frozen=True)
class Option:
    """What the front ends show of an option.

    advanced: rarely needed, so QGIS folds it away.
    accepts: what a source may be, as words from: point, line, polygon, table, raster, file, folder.
    field_of: the source option whose column this text names.
    local: it steers the machine and not the analysis, so it is not stored and the service does not offer it.
    """

    help: str
    advanced: bool = False
    accepts: str = ""
    field_of: str | None = None
    local: bool = False


@dataclass(frozen=True)
class Kind:
    """Marks a type that needs its own widget."""

    name: str


class _Several(tuple):
    """The files or frames of an option that joins them."""

    __slots__ = ()


def _several(value: Any) -> Any:
    """A list of paths or frames. One alone stays as it would be without the list, and geometries are one source."""
    if not isinstance(value, list | tuple) or not value:
        return value
    if not all(isinstance(item, str | os.PathLike) or hasattr(item, "columns") for item in value):
        return value
    return _Several(value) if len(value) > 1 else value[0]


def _source(value: Any) -> Any:
    if isinstance(value, _Several):
        return tuple(map(_source, value))
    if isinstance(value, list | tuple) and value and all(isinstance(item, str | os.PathLike) for item in value):
        raise ValueError("give one path, since this option does not join several")
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str) or hasattr(value, "columns"):
        return value
    return as_frame(value)


def _histories(value: Any) -> Any:
    is_array = isinstance(value, list | tuple) or (hasattr(value, "shape") and not hasattr(value, "columns"))
    return histories_frame(value) if is_array else _source(value)


def _named_source(value: Any) -> tuple[str, Any]:
    if isinstance(value, str):
        value = value.split("=", 1)
    if not isinstance(value, list | tuple) or len(value) != 2 or not str(value[0]).strip().isidentifier():
        raise ValueError("write NAME=PATH, with a name of letters, digits and underscores")
    return str(value[0]).strip(), _source(value[1])


def _item(option: str, name: str, value: Any) -> Any:
    """One entry of a mapping, as the repeatable `option` takes it."""
    if option == "model":
        if not isinstance(value, str | int):
            raise ValueError(f"The model for {name} must be one text, such as 'b+t'.")
        return f"{name}~{str(value).strip().removeprefix(f'{name}~').removeprefix('~')}"
    is_data = hasattr(value, "columns") or hasattr(value, "geom_type") or isinstance(value, list)
    return (name, value) if is_data else f"{name}={value}"


def _crs(value: Any) -> Any:
    if isinstance(value, int):
        return f"EPSG:{value}"
    return value.to_wkt() if hasattr(value, "to_wkt") else value


def _keep_text(parse: Any) -> BeforeValidator:
    def check(value: Any) -> str:
        parse(value)
        return str(value).strip()

    return BeforeValidator(check)


# A path, `PATH|layername=NAME`, a DataFrame, a GeoDataFrame, a GeoSeries or shapely geometries.
Source = Annotated[Any, BeforeValidator(_source), Kind("source")]
# The same, or an array of capture histories.
HistorySource = Annotated[Any, BeforeValidator(_histories), Kind("source")]
# `NAME=PATH`, held as a pair.
NamedSource = Annotated[tuple[str, Any], BeforeValidator(_named_source), Kind("named-source")]
# Metres.
Length = Annotated[float, BeforeValidator(parse_length), Kind("length")]
# These two stay text, since their unit is required; `parse_area` and `parse_duration` give the number.
Area = Annotated[str, _keep_text(parse_area), Kind("area")]
Duration = Annotated[str, _keep_text(parse_duration), Kind("duration")]
# An authority code, WKT, a PROJ string or `local`.
Crs = Annotated[str, BeforeValidator(_crs), Kind("crs")]


class Options(BaseModel):
    """The options of every tool."""

    # Most subclasses are only parts of others, so a validator is built when it is first used.
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )
    # The sources that may be several files, which are read as one table.
    joins: ClassVar[frozenset[str]] = frozenset()

    level: Annotated[float, Option("Confidence or credible level.", advanced=True), Field(gt=0, lt=1)] = 0.95
    density_unit: Annotated[
        Literal["km2", "ha", "mi2", "acre"], Option("Report density per km², hectare, square mile or acre.")
    ] = "km2"
    seed: Annotated[int, Option("Seed for anything random; one seed, one result.", advanced=True), Field(ge=0)] = 1

    @model_validator(mode="before")
    @classmethod
    def _one_or_many(cls, values: dict[str, Any]) -> dict[str, Any]:
        """Let a repeatable option be one value, a list, or a mapping that stands for `NAME=VALUE` or `NAME~TERMS`."""
        values = {name: value for name, value in values.items() if value is not None or name not in cls.model_fields}
        values |= {name: _several(values[name]) for name in cls.joins if name in values}
        for name, field in cls.model_fields.items():
            if name not in values or get_origin(field.annotation) is not tuple:
                continue
            value = values[name]
            if isinstance(value, Mapping):
                values[name] = [_item(name, key, item) for key, item in value.items()]
            elif not isinstance(value, list | tuple):
                values[name] = [value]
        return values

    @model_validator(mode="after")
    def _each_name_once(self) -> Self:
        """A second `NAME=PATH` must not replace the first. Columns, priors and formulas are checked where parsed."""
        seen: dict[str, Any] = {}
        for name, source in getattr(self, "covariate", ()):
            earlier = seen.setdefault(name, source)
            if earlier is not source and not (isinstance(earlier, str) and earlier == str(source)):
                raise ValueError(f"{spelled('covariate')} is given twice for {name}. Keep one.")
        return self
