"""What the readers and the analysis take from the options, and what is stored of them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from geocr.errors import InputError
from geocr.methods.distance.options import TransectOptions, lengths
from geocr.readers.account import with_account
from geocr.spelling import option
from geocr.units import format_length, parse_duration

if TYPE_CHECKING:
    from geocr.methods.distance.analysis import Chosen
    from geocr.methods.distance.choice import DistanceSettings
    from geocr.outputs import Outputs
    from geocr.readers.distance import Stated, Units
    from geocr.readers.inputs import Inputs
    from geocr.survey.transects import Multiplier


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
