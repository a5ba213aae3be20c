"""The options that say what to read and how, shared by every tool that reads a survey."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from geocr.errors import InputError
from geocr.spelling import option
from geocr.tools.options import Crs, Duration, Option, Options, Source
from geocr.units import parse_duration

if TYPE_CHECKING:
    from geocr.readers.captures.parts import Settings, Telemetry
    from geocr.readers.inputs import Inputs
    from geocr.survey.captures import CaptureSurvey, Recording


def _hour(value: Any) -> Any:
    match = re.fullmatch(r"\s*(\d{1,2})[:h]([0-5]\d)?\s*", str(value))
    return int(match[1]) + int(match[2] or 0) / 60 if match else value


# Python callers may give a date or datetime.
_Moment = Annotated[str, BeforeValidator(str)]


class InputOptions(Options):
    joins: ClassVar[frozenset[str]] = frozenset(
        {"traps", "captures", "effort", "deployments", "observations", "transects", "points", "plots", "segments"}
        | {"flatfile"}
    )

    survey: Annotated[
        Source | None,
        Option("A GeoPackage, workbook, folder or zip whose layers are named for their role.", accepts="file folder"),
    ] = None
    crs: Annotated[
        Crs | None, Option("CRS of inputs that state none, such as EPSG:25830; 'local' for plain metres.")
    ] = None
    working_crs: Annotated[
        Crs | None, Option("Projected CRS, in metres, to work in. By default one is chosen.", advanced=True)
    ] = None
    column: Annotated[
        tuple[str, ...],
        Option("Say what a column means: animal=Tag, or for one table captures.trap=Site.", advanced=True),
    ] = ()
    ignore: Annotated[
        tuple[str, ...], Option("A column, file or layer to leave unused, with no warning about it.", advanced=True)
    ] = ()
    decimal: Annotated[
        Literal["point", "comma"] | None, Option("Decimal mark, where 1,234 could be read both ways.", advanced=True)
    ] = None


class CaptureOptions(InputOptions):
    traps: Annotated[
        Source | None,
        Option(
            "Trap locations: points, or a table with trap, x and y. Or the polygons or tracks searched.",
            accepts="point line polygon table",
        ),
    ] = None
    captures: Annotated[
        Source | None,
        Option("Detections: animal, trap (or a point), and an occasion or timestamp.", accepts="table point"),
    ] = None
    habitat: Annotated[
        Source | None,
        Option(
            "Where activity centres can lie: polygons, a raster's non-zero cells, or for SECR the lines of rivers.",
            accepts="polygon line raster",
        ),
    ] = None
    region: Annotated[Source | None, Option("Polygons to report abundance for.", accepts="polygon")] = None
    effort: Annotated[Source | None, Option("Effort: trap, occasion, effort.", accepts="table")] = None
    deployments: Annotated[
        Source | None,
        Option("When cameras worked, if not in the traps: trap, start, end, outages.", advanced=True, accepts="table"),
    ] = None
    sessions: Annotated[
        Source | None, Option("Sessions: session, occasions, covariates.", advanced=True, accepts="table")
    ] = None
    occasion_covariates: Annotated[
        Source | None, Option("A row for each occasion: occasion, covariates.", advanced=True, accepts="table")
    ] = None
    occasions: Annotated[
        int | None, Option("Number of occasions. By default, the last in the effort or captures."), Field(ge=1)
    ] = None
    occasion_length: Annotated[
        Duration | None, Option("Length of an occasion made from timestamps, such as 4d. By default 1d.")
    ] = None
    start: Annotated[_Moment | None, Option("First day or moment of the survey, as 2024-03-01.", advanced=True)] = None
    end: Annotated[_Moment | None, Option("Last day or moment of the survey.", advanced=True)] = None
    day_start: Annotated[
        float,
        BeforeValidator(_hour),
        Option("Hour at which a survey day starts; 12 keeps each night whole.", advanced=True),
        Field(ge=0, lt=24),
    ] = 0
    timezone: Annotated[
        str | None, Option("The survey's time zone, such as Europe/Madrid or UTC+2.", advanced=True)
    ] = None
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, Option("Order of dates such as 03/04/2024.", advanced=True)
    ] = None
    species: Annotated[tuple[str, ...], Option("Use only the records of this species.")] = ()
    min_gap: Annotated[
        Duration | None,
        Option("Least time between independent records of an animal at a trap, such as 30min.", advanced=True),
    ] = None
    min_effort: Annotated[
        float, Option("Leave out traps that worked under this share of the time.", advanced=True), Field(ge=0, le=1)
    ] = 0
    drop_off_effort: Annotated[
        bool, Option("Leave out captures made when their trap was off, and do not refuse them.", advanced=True)
    ] = False

    @property
    def recording(self) -> Recording | None:
        """The kind of detector, in a tool that is told it."""
        return None

    def telemetry_settings(self, **more: Any) -> Telemetry | None:
        """How to read collars' fixes, in a tool that uses them."""
        return None


def _formula_names(options: Options) -> set[str]:
    """The names on the right of the run's formulas, and its class column."""
    models = getattr(options, "model", None) or ()
    texts = [str(model).partition("~")[2] for model in ([models] if isinstance(models, str) else models)]
    classes = getattr(options, "classes", None)
    names = {name.strip("`") for text in texts for name in re.findall(r"`[^`]+`|[^\W\d][\w.]*", text)}
    return names | ({classes} if classes else set())


def open_inputs(options: InputOptions) -> Inputs:
    """The run's inputs. Any option named for a role gives that role."""
    from geocr.readers.inputs import Inputs
    from geocr.readers.names import ROLES

    roles = [role for role in ROLES if role in type(options).model_fields]
    return Inputs(
        options.survey,
        {role: getattr(options, role) for role in roles},
        crs=options.crs,
        working_crs=options.working_crs,
        columns=options.column,
        decimal=options.decimal,
        date_order=getattr(options, "date_order", None),
        wanted=_formula_names(options),
        roles=roles,
        ignore=options.ignore,
        species=getattr(options, "species", None) or (),
    )


def capture_settings(options: CaptureOptions) -> Settings:
    from geocr.readers.captures.parts import Settings

    length = parse_duration(options.occasion_length) if options.occasion_length else None
    gap = parse_duration(options.min_gap) if options.min_gap else 0
    if (length is not None and length < 1) or gap < 0:
        raise InputError(
            f"{option('occasion_length')} must be a second or more, and {option('min_gap')} cannot be negative."
        )
    return Settings(
        occasions=options.occasions,
        occasion_length=length,
        start=options.start,
        end=options.end,
        day_start=round(options.day_start * 3600),
        timezone=options.timezone,
        species=options.species,
        min_gap=gap,
        min_effort=options.min_effort,
        drop_off_effort=options.drop_off_effort,
        detector=options.recording,
        threshold=getattr(options, "threshold", None),
        duration=parse_duration(text) if (text := getattr(options, "duration", None)) else None,
        telemetry=options.telemetry_settings(),
    )


def read_capture_survey(options: CaptureOptions, inputs: Inputs, need_captures: bool = True) -> CaptureSurvey:
    """The validated survey. Without `need_captures`, traps alone will do, and give sessions with no animals."""
    from geocr.readers.captures.survey import read_survey

    return read_survey(inputs, capture_settings(options), need_captures or inputs.has("captures")).survey
