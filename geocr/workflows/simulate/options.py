"""The options of `geocr simulate`, which are also the keys of a study's `simulate` tables."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from geocr.methods.secr.model.detection_functions import DetectionName
from geocr.methods.secr.model.detectors import DetectorName
from geocr.methods.secr.model.search.detectors import SearchName
from geocr.methods.secr.model.signal_functions import SignalName
from geocr.methods.secr.options import SecrOptions
from geocr.survey.captures import TelemetryType
from geocr.tools.inputs import InputOptions
from geocr.tools.options import Duration, Length, Option, Source
from geocr.workflows.simulation.assumptions import Assumptions
from geocr.workflows.simulation.populations import MOST_ANIMALS

_MOST_YEARS = 100
# Options that mean the same in an analysis take their help and checks from there.
_SECR = SecrOptions.model_fields


def years_of(text: str) -> tuple[int, ...]:
    """
    >>> years_of("3"), years_of("2021-2023, 2025")
    ((1, 2, 3), (2021, 2022, 2023, 2025))
    """
    years: list[int] = []
    for part in re.split(r"[,;]", f"1-{text}" if text.strip().isdecimal() else text):
        if not (match := re.fullmatch(r"\s*(\d{1,4})\s*(?:[-–:]\s*(\d{1,4})\s*)?", part)):
            return ()
        years += range(int(match[1]), int(match[2] or match[1]) + 1) or [-1, -1]
    return tuple(years)


def _years(value: Any) -> str | None:
    if value is None:
        return None
    text = ",".join(map(str, value)) if isinstance(value, list | tuple | range) else str(value)
    years = years_of(text)
    if len(years) < 2 or years[-1] - years[0] >= _MOST_YEARS or any(a >= b for a, b in pairwise(years)):
        raise ValueError(f"write 2 to {_MOST_YEARS} years in order, as 2021-2025 or 2021,2023,2025, or their number")
    return text


class SimulateOptions(Assumptions, InputOptions):
    traps: Annotated[
        Source | None,
        Option("Traps or microphones, or the polygons or tracks to search.", accepts="point line polygon table"),
    ] = None
    transects: Annotated[Source | None, Option("Lines, for a line transect survey.", accepts="line")] = None
    points: Annotated[
        Source | None, Option("Points, for a point transect or neighbour survey.", accepts="point table")
    ] = None
    plots: Annotated[Source | None, Option("Polygons, for plot counts.", accepts="polygon")] = None
    region: Annotated[Source | None, Option("Polygons that abundance is for.", accepts="polygon")] = None
    habitat: Annotated[
        Source | None,
        Option("Where the animals live; lines are rivers. By default, in the region.", accepts="polygon raster line"),
    ] = None
    effort: Annotated[Source | None, Option("Effort: trap, occasion, effort.", advanced=True, accepts="table")] = None
    population: Annotated[
        Source | None, Option("Animals already mapped, to survey as they are.", accepts="point table")
    ] = None
    surface: Annotated[
        Source | None,
        Option("A map that density follows. Alone, its values are the densities.", accepts="raster polygon"),
    ] = None
    animals: Annotated[
        int | None, Option("Exact number of animals, in place of a density."), Field(ge=1, le=MOST_ANIMALS)
    ] = None
    pattern: Annotated[
        Literal["uniform", "gradient", "hotspots", "clustered"], Option("How the animals are spread.")
    ] = "uniform"
    contrast: Annotated[
        float | None,
        Option("Gradient or hotspots: highest density over lowest. By default 10.", advanced=True),
        Field(ge=1),
    ] = None
    bearing: Annotated[
        float | None, Option("Gradient: degrees from north towards which density rises. By default 90.", advanced=True)
    ] = None
    hotspots: Annotated[int | None, Option("Number of hotspots. By default 3.", advanced=True), Field(ge=1, le=100)] = (
        None
    )
    spread: Annotated[
        Length | None, Option("SD of a hotspot or cluster about its centre.", advanced=True), Field(gt=0)
    ] = None
    cluster_size: Annotated[
        float | None, Option("Mean number of animals in a cluster. By default 10.", advanced=True), Field(ge=1, le=1e5)
    ] = None
    buffer: Annotated[
        Length | None,
        Option("With no habitat or region: how far the population extends beyond the traps.", advanced=True),
        Field(gt=0),
    ] = None
    truncation: Annotated[Length | None, Option("Lines and points: the farthest distance recorded."), Field(gt=0)] = (
        None
    )
    neighbours: Annotated[
        int | None, Option("Points: record this many nearest animals, and miss none."), Field(ge=1, le=1000)
    ] = None
    g0_second: Annotated[
        float | None,
        Option("Lines and points: a second observer's chance of detection at distance 0. The first's is g0."),
        Field(gt=0, le=1),
    ] = None

    detector: Annotated[Literal[DetectorName, SearchName, "signal"], _SECR["detector"]] = "proximity"  # type: ignore[assignment]
    detectfn: Annotated[
        Literal[DetectionName, SignalName] | None,
        Option("Detection function. By default HN; HHN if lambda0 is given; SS for microphones."),
    ] = None  # type: ignore[assignment]

    years: Annotated[
        str | None,
        BeforeValidator(_years),
        Option("Repeat the trapping in these years, as 2021-2025 or 2021,2023,2025; or in this many."),
    ] = None
    phi: Annotated[float | None, Option("Over years: the chance of surviving one."), Field(gt=0, le=1)] = None
    growth: Annotated[
        float | None,
        Option("Over years: the yearly rate of growth, lambda. 0.9 is a fall of 10%. By default 1."),
        Field(gt=0, le=10),
    ] = None
    move_a: Annotated[
        Length | None, Option("Over years: SD of a centre's yearly move along each axis."), Field(gt=0)
    ] = None

    paths: Annotated[Literal["straight", "habitat"] | None, _SECR["paths"]] = None
    barriers: Annotated[Source | None, _SECR["barriers"]] = None
    resistance: Annotated[
        Source | None,
        Option("The cost of crossing a metre: a raster, or polygons with a field cost.", accepts="raster polygon"),
    ] = None

    collars: Annotated[int | None, Option("Number of animals that wear collars."), Field(ge=1, le=10_000)] = None
    fixes: Annotated[int | None, Option("Independent fixes from each collar. By default 30."), Field(ge=2, le=1000)] = (
        None
    )
    telemetry_type: Annotated[TelemetryType | None, _SECR["telemetry_type"]] = None

    beta0: Annotated[float | None, Option("For microphones: a call's mean strength at its source.")] = None
    beta1: Annotated[
        float | None, Option("For microphones: the change in strength over a metre, below 0."), Field(lt=0)
    ] = None
    sds: Annotated[float | None, Option("For microphones: the SD of strength (sdS)."), Field(gt=0)] = None
    threshold: Annotated[float | None, _SECR["threshold"]] = None
    call_rate: Annotated[
        _SECR["call_rate"].annotation,  # type: ignore[valid-type]
        Option("For microphones: how often an animal calls, such as 2.5/min. Without it, each makes one call."),
    ] = None
    duration: Annotated[Duration | None, _SECR["duration"]] = None
