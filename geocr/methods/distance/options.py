"""The options that `distance` and `density-surface` share."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from geocr.tools.inputs import InputOptions
from geocr.tools.options import Duration, Length, Option, Source
from geocr.tools.workers import WorkerOptions
from geocr.units import METRES, parse_duration, parse_length


def _joined(value: Any) -> str:
    return ",".join(map(str, value)) if hasattr(value, "__iter__") and not isinstance(value, str) else str(value)


def lengths(text: str | None) -> tuple[float, ...]:
    """Metres in a list such as `0,250,1km`. Each length carries its own unit.

    >>> lengths("0,250,1km")
    (0.0, 250.0, 1000.0)
    """
    parts = [part.strip() for part in text.split(",")] if text else []
    found = tuple(map(parse_length, parts))
    unit = re.search(r"[a-z]*$", parts[-1].lower())[0] if parts else ""  # type: ignore[index]
    bare = [value for part, value in zip(parts, found, strict=True) if value and not part[-1].isalpha()]
    if bare and METRES.get(unit, 1) > 1 and max(bare) * METRES[unit] < found[-1]:
        raise ValueError(f"a bare number is metres, so give each its unit, as in 0,0.5{unit},1{unit}")
    return found


def _checked_lengths(value: Any) -> str:
    lengths(_joined(value))
    return _joined(value)


# Lengths with commas between; from Python, also a list.
Lengths = Annotated[str, BeforeValidator(_checked_lengths)]


class TransectOptions(InputOptions, WorkerOptions):
    transects: Annotated[
        Source | None, Option("Lines surveyed: transect, and optionally visits.", accepts="line table")
    ] = None
    points: Annotated[
        Source | None, Option("Points or cameras surveyed: point, and optionally visits.", accepts="point table")
    ] = None
    observations: Annotated[
        Source | None,
        Option("Detections, as points or with a distance; with their transect or point.", accepts="point table"),
    ] = None
    region: Annotated[Source | None, Option("The study area, or its strata.", accepts="polygon table")] = None
    segments: Annotated[
        Source | None,
        Option("Ready-cut segments, in place of transects: segment, effort.", advanced=True, accepts="point line"),
    ] = None
    prediction: Annotated[
        Source | None,
        Option("Cells, each with an area, that make up the study area.", advanced=True, accepts="point polygon"),
    ] = None
    survey_type: Annotated[
        Literal["line", "point"] | None, Option("Lines or points. By default lines, unless the survey has only points.")
    ] = None
    species: Annotated[tuple[str, ...], Option("Use only the records of this species.")] = ()
    by: Annotated[tuple[str, ...], Option("A column, such as species or year, whose groups each get an estimate.")] = ()
    visits: Annotated[
        int, Option("Visits to every line or point, if its effort is that of one.", advanced=True), Field(ge=1)
    ] = 1
    distance_unit: Annotated[
        Literal["m", "km", "cm", "mm", "ft", "yd", "mi", "nmi"] | None, Option("Unit of a distance column.")
    ] = None
    effort_unit: Annotated[
        Literal["m", "km", "ft", "yd", "mi", "nmi", "s", "min", "h", "d"] | None,
        Option("Unit of an effort column: a length for lines, a time for cameras."),
    ] = None
    area_unit: Annotated[
        Literal["m2", "ha", "km2", "nmi2", "mi2", "acre", "ft2"] | None, Option("Unit of an area column.")
    ] = None
    truncation: Annotated[
        Length | None, Option("Leave out detections beyond this distance. By default, none."), Field(gt=0)
    ] = None
    truncation_percent: Annotated[
        float | None,
        Option(
            "Leave out this percentage of the detections, the farthest. A truncation of 5% is the same.", advanced=True
        ),
        Field(gt=0),
    ] = None
    left_truncation: Annotated[
        Length | None, Option("Leave out detections nearer than this.", advanced=True), Field(ge=0)
    ] = None
    bins: Annotated[
        Lengths | None,
        Option("Group distances between these edges, such as 0,10,25,50; or the edges of bands A, B, C."),
    ] = None
    key: Annotated[
        Literal["hn", "hr", "unif", "exp"] | None,
        Option("Half-normal, hazard-rate, uniform or exponential. By default, the usual models are compared by AIC."),
    ] = None
    adjust: Annotated[
        Literal["none", "cos", "herm", "poly"] | None,
        Option("Cosine, Hermite or polynomial adjustments to the key. With a key, none by default."),
    ] = None
    orders: Annotated[
        tuple[str, ...], Option("Orders of the adjustments, such as 2,3. By default, chosen by AIC.", advanced=True)
    ] = ()
    observers: Annotated[
        Literal["independent", "trial"] | None,
        Option(
            "Two observers, so that detection on the line need not be certain. In a trial, the second tests the first."
        ),
    ] = None
    independence: Annotated[
        Literal["point", "full"],
        Option("Two observers miss animals independently on the line only, or at every distance.", advanced=True),
    ] = "point"
    test_bins: Annotated[
        Lengths | None, Option("Edges of the χ² test's cells. By default, equally probable ones.", advanced=True)
    ] = None
    sample_fraction: Annotated[
        float,
        Option("Share of each strip or circle searched: 0.5 for one side of the line.", advanced=True),
        Field(gt=0, le=1),
    ] = 1
    multiplier: Annotated[
        tuple[str, ...], Option("A rate to divide density by, as NAME=VALUE,SE: decay=163,13.", advanced=True)
    ] = ()
    field_of_view: Annotated[
        float | None, Option("A camera's angle of view, in degrees.", advanced=True), Field(gt=0, le=360)
    ] = None
    snapshot_interval: Annotated[
        Duration | None, Option("Time between a camera's snapshot moments, such as 2s.", advanced=True)
    ] = None
    bootstrap: Annotated[
        int, Option("Bootstrap replicates, such as 999, for SEs and intervals. 0 is analytic."), Field(ge=0, le=100_000)
    ] = 0

    @model_validator(mode="before")
    @classmethod
    def _truncation_as_share(cls, values: dict[str, Any]) -> dict[str, Any]:
        text = values.get("truncation")
        share = re.fullmatch(r"\s*(\d+\.?\d*)\s*%\s*", text) if isinstance(text, str) else None
        if share and values.get("truncation_percent") is None:
            return values | {"truncation": None, "truncation_percent": share[1]}
        return values

    @field_validator("truncation_percent")
    @classmethod
    def _a_minority(cls, percent: float | None) -> float | None:
        if percent and percent >= 50:
            raise ValueError("it is the share to leave out, such as 5%, and not the share to keep")
        return percent

    @field_validator("orders")
    @classmethod
    def _whole_numbers(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.fullmatch(r"\s*[0-9]{1,3}\s*", part) for text in texts for part in text.split(",")):
            raise ValueError("write whole numbers with commas between, such as 2,3")
        return texts

    @field_validator("bootstrap")
    @classmethod
    def _enough(cls, replicates: int) -> int:
        if replicates == 1:
            raise ValueError("one replicate shows no variation; use 999, or 0 for analytic intervals")
        return replicates

    @field_validator("snapshot_interval")
    @classmethod
    def _positive(cls, text: str | None) -> str | None:
        if text and parse_duration(text) <= 0:
            raise ValueError("it must be above 0")
        return text
