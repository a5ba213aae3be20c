"""The options that `distance` and `density-surface` share."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from geocr.errors import InputError
from geocr.readers.account import with_account
from geocr.spelling import option
from geocr.tools.inputs import InputOptions
from geocr.tools.options import Duration, Length, Option, Source
from geocr.tools.workers import WorkerOptions
from geocr.units import METRES, parse_duration, parse_length

if TYPE_CHECKING:
    from geocr.methods.distance.analysis import ChosenDetection, DistanceSettings
    from geocr.methods.distance.model.abundance import Multiplier
    from geocr.outputs import Outputs
    from geocr.readers.distance import Stated, Units
    from geocr.readers.inputs import Inputs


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


def _multiplier(text: str) -> Multiplier:
    from geocr.methods.distance.model.abundance import Multiplier

    name, _, rest = text.partition("=")
    try:
        value, se, df = (*map(float, rest.split(",")), *(0.0, math.inf)[rest.count(",") :])
    except ValueError:
        value = se = df = math.nan
    if not (name.strip() and 1e-12 < value < 1e12 and 0 <= se < 100 * value and df >= 1):
        raise InputError(
            f"{option('multiplier')} cannot be {text!r}. Write NAME=VALUE,SE with a value above 0, such as "
            "decay=163,13; a third number gives the SE's degrees of freedom."
        )
    return Multiplier(name.strip(), value, se, df)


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
    area_unit: Annotated[Literal["m2", "ha", "km2", "nmi2"] | None, Option("Unit of an area column.")] = None
    truncation: Annotated[
        Length | None, Option("Leave out detections beyond this distance. By default, none."), Field(gt=0)
    ] = None
    left_truncation: Annotated[
        Length | None, Option("Leave out detections nearer than this.", advanced=True), Field(ge=0)
    ] = None
    bins: Annotated[Lengths | None, Option("Group distances between these edges, such as 0,10,25,50.")] = None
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


def column_units(options: TransectOptions) -> Units:
    from geocr.readers.distance import Units

    snapshot = parse_duration(options.snapshot_interval) if options.snapshot_interval else None
    return Units(options.distance_unit, options.effort_unit, options.area_unit, snapshot)


def stated(options: TransectOptions) -> Stated:
    from geocr.readers.distance import Stated

    share = options.field_of_view / 360 if options.field_of_view else options.sample_fraction
    divisors = (share, *(_multiplier(text).value for text in options.multiplier))
    truncation = options.truncation or max(lengths(options.bins), default=math.inf)
    return Stated(options.species, options.visits, divisors, truncation)


def detection_settings(options: TransectOptions, kind: str, formulas: tuple[str, ...]) -> DistanceSettings:
    from geocr.methods.distance.analysis import DistanceSettings

    if kind == "line" and (options.field_of_view or options.snapshot_interval):
        raise InputError(
            f"{option('field_of_view')} and {option('snapshot_interval')} are for cameras. Add "
            f"{option('survey_type', 'point')}."
        )
    if options.field_of_view and options.sample_fraction != 1:
        raise InputError(f"{option('field_of_view')} already sets the sample fraction. Give one or the other.")
    multipliers = tuple(map(_multiplier, options.multiplier))
    if len({each.name for each in multipliers}) < len(multipliers):
        raise InputError(f"{option('multiplier')} gives one name twice. Give each rate once, under its own name.")
    return DistanceSettings(
        key=options.key,
        adjust=options.adjust,
        orders=tuple(sorted(int(part) for text in options.orders for part in text.split(","))),
        formulas=formulas,
        truncation=options.truncation,
        left_truncation=options.left_truncation,
        bins=lengths(options.bins),
        test_bins=lengths(options.test_bins),
        sample_fraction=options.field_of_view / 360 if options.field_of_view else options.sample_fraction,
        multipliers=multipliers,
        bootstrap=options.bootstrap,
        level=options.level,
        seed=options.seed,
    )


def account(outputs: Outputs, options: TransectOptions, inputs: Inputs, detection: ChosenDetection) -> Outputs:
    """Add what was read, and what was chosen automatically."""
    model = detection.fit.model
    if (options.field_of_view or options.snapshot_interval) and (detection.candidates[1:] or not options.bootstrap):
        inputs.warn(
            "snapshots-not-independent",
            "Snapshots of one passing animal are not independent, so tests of fit fail too readily, AIC favours too "
            f"many terms and analytic SEs are too small. Choose a simple model with {option('key')}, and use "
            f"{option('bootstrap')}.",
        )
    with_account(outputs, inputs)
    outputs.resolved |= {
        "survey_type": detection.survey.kind,
        "truncation": detection.fit.window.right,
        "key": model.key,
        "adjust": model.series if model.orders else "none",
        "orders": tuple(map(str, model.orders)),
    }
    return outputs
