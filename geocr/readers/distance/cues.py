"""Distance's columns for cue counts and partial searches: Cue.rate, Search.time and Sample.Fraction."""

import math
from collections.abc import Sequence

import numpy as np

from geocr.errors import InputError
from geocr.readers.ledger import quoted
from geocr.readers.scrutiny.stated import Stated
from geocr.readers.table import Table
from geocr.spelling import option
from geocr.survey.transects import Multiplier


def _has_rate(table: Table, stated: Stated) -> bool:
    """A rate that is given as an option stands in place of the columns."""
    return (table.settled("cue_rate") or not stated.multiplied) and table.has("cue_rate")


def are_cues(samplers: Table, seen: Table, stated: Stated, kind: str | None) -> bool:
    """Whether this is a cue count. If so, any search time becomes the effort."""
    timed = not samplers.settled("effort") and samplers.has("search_time")
    rated = any(_has_rate(table, stated) for table in (samplers, seen))
    only_time = timed and samplers.role == "flatfile" and not samplers.has("effort")
    cues = kind != "line" and (only_time or (rated and (timed or kind == "point")))
    if cues and timed:
        samplers.columns.meanings["effort"] = samplers.require("search_time")
    for table in (samplers, seen):
        table.columns.meanings.pop("search_time", None)
        if not cues:
            table.columns.meanings.pop("cue_rate", None)
    if cues and not samplers.has("effort"):
        raise InputError(
            f"A cue rate needs the time spent at each point, which {samplers.label} lacks. Add Search.time, in the "
            f"rate's unit of time, or give {option('column', 'effort=NAME')}."
        )
    if cues and not (rated or stated.multiplied):
        samplers.context.warn(
            "cue-rate-missing",
            f"{samplers.label} has search times but no cue rate, so the estimates are of cues in a unit of time and "
            f"not of animals. Add a column Cue.rate, or give {option('multiplier', 'cues=RATE,SE')}.",
        )
    return cues


def _constant(table: Table, meaning: str, default: float) -> float:
    if not table.has(meaning):
        return default
    found = table.numbers(meaning, blank=True, minimum=0)
    if np.isnan(found).all():
        return default
    first = float(found[np.isfinite(found)][0])
    message = (
        f"{quoted(table.require(meaning))} differs from the first row's, and only one value can be applied. Choose one "
        f"species with {option('species')}, or give the rate as {option('multiplier', 'cues=RATE,SE')}."
    )
    table.refuse(np.abs(found - first) > 1e-6 * first, message)
    return first


def _rate(table: Table, meaning: str) -> Multiplier:
    value, name = _constant(table, meaning, math.nan), table.require(meaning)
    se, df = _constant(table, f"{meaning}_se", 0.0), _constant(table, f"{meaning}_df", math.inf)
    if not value > 0 or (meaning == "sample_fraction" and value > 1):
        wanted = "above 0" + (" and at most 1" if meaning == "sample_fraction" else "")
        raise InputError(
            f"{table.label}: {quoted(name)} must be {wanted}. Correct it, or give {option('ignore', name)}."
        )
    return Multiplier(name, value, se, df if df >= 1 else math.inf)


def read_rates(tables: Sequence[Table], stated: Stated, cues: bool) -> tuple[Multiplier, ...]:
    """From the first of the `tables` that has each. A fraction that varies is left to be warned of."""
    rates = [_rate(table, "cue_rate") for table in tables if cues and len(table) and _has_rate(table, stated)][:1]
    for table in (
        tables if set(stated.divisors) <= {1} or any(each.settled("sample_fraction") for each in tables) else ()
    ):
        if len(table) and table.has("sample_fraction"):
            if len(set(table.text("sample_fraction")) - {"", "NA"}) == 1:
                return *rates, _rate(table, "sample_fraction")
            table.columns.meanings.pop("sample_fraction")
    return tuple(rates)
