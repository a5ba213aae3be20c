"""The options that `distance` and `density-surface` share."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from geocr.errors import InputError
from geocr.readers.account import with_account
from geocr.spelling import option
from geocr.tools.inputs import InputOptions
from geocr.tools.options import Duration, Length, Option, Source
from geocr.tools.workers import WorkerOptions
from geocr.units import METRES, format_length, parse_duration, parse_length

if TYPE_CHECKING:
    from geocr.methods.distance.analysis import Chosen
    from geocr.methods.distance.choice import DistanceSettings
    from geocr.outputs import Outputs
    from geocr.readers.distance import Stated, Units
    from geocr.readers.inputs import Inputs
    from geocr.survey.transects import Multiplier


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
    from geocr.survey.transects import Multiplier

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


def column_units(options: TransectOptions) -> Units:
    from geocr.readers.distance import Units

    snapshot = parse_duration(options.snapshot_interval) if options.snapshot_interval else None
    return Units(options.distance_unit, options.effort_unit, options.area_unit, snapshot, lengths(options.bins))


def stated(options: TransectOptions) -> Stated:
    from geocr.readers.distance import Stated

    share = options.field_of_view / 360 if options.field_of_view else options.sample_fraction
    divisors = (share, *(_multiplier(text).value for text in options.multiplier))
    truncation = options.truncation or max(lengths(options.bins), default=math.inf)
    multiplied, observers = bool(options.multiplier), bool(options.observers)
    return Stated(options.species, options.visits, divisors, truncation, multiplied, options.by, observers)


def _check_observers(options: TransectOptions, of_sigma: tuple[str, ...]) -> None:
    if options.independence != "full":
        return
    if not options.observers:
        raise InputError(
            f"{option('independence')} is that of two observers. Add {option('observers', 'independent')}."
        )
    if of_sigma:
        raise InputError(
            f"Under {option('independence', 'full')} there is no sigma, since the model of p gives the fall with "
            f"distance. Put the covariates there, as in {option('model', 'p~distance+size')}."
        )


def detection_settings(options: TransectOptions, kind: str, formulas: tuple[str, ...]) -> DistanceSettings:
    from geocr.methods.distance.choice import DistanceSettings

    if kind == "line" and (options.field_of_view or options.snapshot_interval):
        raise InputError(
            f"{option('field_of_view')} and {option('snapshot_interval')} are for cameras. Add "
            f"{option('survey_type', 'point')}."
        )
    if options.field_of_view and options.sample_fraction != 1:
        raise InputError(f"{option('field_of_view')} already sets the sample fraction. Give one or the other.")
    if options.truncation_percent and (options.truncation or options.bins):
        other = option("truncation" if options.truncation else "bins")
        raise InputError(f"{other} already sets the truncation distance. Leave out either that or the percentage.")
    of_p = tuple(text for text in formulas if options.observers and text.partition("~")[0].strip() == "p")
    formulas = tuple(text for text in formulas if text not in of_p)
    _check_observers(options, formulas)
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
        truncation_share=options.truncation_percent and options.truncation_percent / 100,
        observers=options.observers,
        independence=options.independence,
        p_formulas=of_p,
    )


def account(outputs: Outputs, options: TransectOptions, inputs: Inputs, detection: Chosen) -> Outputs:
    """Add what was read, and what was chosen automatically."""
    from geocr.methods.distance.choice import ChosenDetection

    distances = detection if isinstance(detection, ChosenDetection) else detection.distances
    several = distances is not None and len(distances.candidates) > 1
    if (options.field_of_view or options.snapshot_interval) and (several or not options.bootstrap):
        inputs.warn(
            "snapshots-not-independent",
            "Snapshots of one passing animal are not independent, so tests of fit fail too readily, AIC favours too "
            f"many terms and analytic SEs are too small. Choose a simple model with {option('key')}, and use "
            f"{option('bootstrap')}.",
        )
    if distances is None and (idle := [option(name) for name in ("key", "adjust", "orders") if getattr(options, name)]):
        message = (
            f"{', '.join(idle)} had no effect: under full independence the model of p gives the fall with distance."
        )
        inputs.warn("option-unused", message)
    if options.truncation_percent:
        inputs.say(
            f"The farthest {options.truncation_percent:g}% lie beyond {format_length(detection.fit.window.right)}, the "
            "truncation distance."
        )
    with_account(outputs, inputs)
    outputs.resolved |= {
        "survey_type": detection.survey.kind,
        "truncation": detection.fit.window.right,
        "truncation_percent": None,
    }
    if distances is not None:
        model = distances.fit.model
        series, orders = model.series if model.orders else "none", tuple(map(str, model.orders))
        outputs.resolved |= {"key": model.key, "adjust": series, "orders": orders}
    return outputs
