"""Survival and growth, side by side and averaged over the models."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from geocr.errors import InputError
from geocr.estimates import Estimate, Notice
from geocr.outputs import Chart, Table
from geocr.reporting.forest import Line, forest_chart
from geocr.reporting.wording import interval_text
from geocr.spelling import option
from geocr.units import format_number
from geocr.workflows.compare.averaging import averaged, weighed
from geocr.workflows.compare.entries import Entry
from geocr.workflows.compare.ranking import Ranking

WORDS = {"lambda": "growth", "phi": "survival"}
_MOST_LINES = 40


def rates_of(entry: Entry) -> list[Estimate]:
    """Its rates, with those that cannot be estimated. A mean over only a part of the study is none of them."""
    rows = [row for row in entry.outputs.estimates if row.name in WORDS and "time_unit" in entry.fit]
    return [replace(row, estimate=math.nan if row.extra.get("span") else row.estimate, extra={}) for row in rows]


def time_unit(entries: Sequence[Entry]) -> str:
    """What all the rates are for. It is empty if there are none."""
    units = {entry.label: entry.fit["time_unit"] for entry in entries if "time_unit" in entry.fit}
    if len(set(units.values())) > 1:
        stated = "; ".join(f"{label}: a {unit}" for label, unit in units.items())
        raise InputError(
            f"The results' rates are for different times ({stated}). Run them with the same {option('intervals')} and "
            f"{option('time_unit')}."
        )
    return str(next(iter(units.values()), ""))


def _counterpart(name: str, group: Mapping[str, str], rows: Sequence[Estimate]) -> Estimate | None:
    """A model's rate for a group. One that it shares between sessions or sexes is that of each."""
    fitting = [row for row in rows if row.name == name and row.group.items() <= group.items()]
    found = max(fitting, key=lambda row: len(row.group), default=None)
    return found if found and math.isfinite(found.estimate) else None


def average_rates(ranking: Ranking, level: float) -> list[Estimate]:
    """For the finest groups that any of the models tells apart, and overall where all give that."""
    candidates, weights = weighed(ranking)
    each, found = [rates_of(candidate.entry) for candidate in candidates], []
    for name in WORDS:
        groups: list[dict[str, str]] = [{}]
        for rows in each:
            own = [row.group for row in rows if row.name == name and row.group] or [{}]
            merged = [{**a, **b} for a in groups for b in own if all(a.get(key, b[key]) == b[key] for key in b)]
            groups = list({tuple(sorted(group.items())): group for group in merged}.values())
        for group in [{}, *filter(None, groups)]:
            rows = [row for own in each if (row := _counterpart(name, group, own))]
            if len(rows) == len(each):
                found.append(averaged(replace(rows[0], group=group), rows, weights, level))
    return found


def rate_lines(entries: Sequence[Entry], averages: Mapping[str, Sequence[Estimate]]) -> list[Line]:
    """Each result's rates, and then the `averages` under their labels."""
    lines = [Line(entry.label, row) for entry in entries for row in rates_of(entry) if math.isfinite(row.estimate)]
    return lines + [Line(label, row, True) for label, rows in averages.items() for row in rows]


def labelled(lines: Sequence[Line], of_models: bool) -> list[Estimate]:
    """As estimates. Where there is nothing but models, their average comes first and has no label."""
    first = [row for _, row, is_average in lines if is_average and of_models]
    return first + [
        replace(row, group={"model" if of_models else "method": label, **row.group})
        for label, row, is_average in lines
        if not (is_average and of_models)
    ]


def unwidened(rankings: Sequence[Ranking]) -> Iterator[Notice]:
    """QAIC allows for overdispersion in the weights, but the intervals are each model's own."""
    for ranking in rankings:
        c_hat = ranking.candidates[0].c_hat or 1
        if ranking.criterion == "qaic" and any(
            1.1 * c.entry.options.get("c_hat", 1) < c_hat for c in ranking.candidates
        ):
            message = (
                f"The weights allow for an overdispersion of ĉ = {c_hat:.2f}, but the intervals do not. Give each "
                f"model {option('c_hat', round(c_hat, 2))} to widen them."
            )
            yield Notice("intervals-not-widened", message)


def _full_label(line: Line) -> str:
    return ", ".join([line.label, *(f"{name} {value}" for name, value in line.estimate.group.items())])


def rate_blocks(lines: Sequence[Line], unit: str, level: float) -> Iterator[Chart | Table]:
    for name, word in WORDS.items():
        own = [line._replace(label=_full_label(line)) for line in lines if line.estimate.name == name]
        if not own:
            continue
        axis = f"{word.capitalize()} for one {unit}"
        caption = f"{axis}, with {100 * level:.10g}% intervals."
        if shown := own if len(own) <= _MOST_LINES else [line for line in own if line.marked][:_MOST_LINES]:
            yield forest_chart(f"{word}_forest", caption, shown, axis, ("No change", 1.0) if name == "lambda" else None)
        records = [(label, row.estimate, row.se, row.lower, row.upper) for label, row, _ in own]
        frame = pd.DataFrame(records, columns=["method", "estimate", "se", "lower", "upper"])
        yield Table(f"{word}_by_method", caption, frame.astype(dict.fromkeys(frame.columns[1:], float)))


def rate_sentences(lines: Sequence[Line], unit: str, level: float) -> Iterator[str]:
    """For each rate: its average if there is one for all the animals, or else how far the figures range."""
    for name, word in WORDS.items():
        own = [line for line in lines if line.estimate.name == name]
        averages = [line for line in own if line.marked]
        if len(overall := [row for _, row, _ in averages if not row.group]) == 1:
            value, interval = format_number(overall[0].estimate), interval_text(overall[0], level, "")
            yield f"Averaged over the models, {word} for one {unit} is {value} ({interval})."
        elif own:
            ordered = sorted(averages or own, key=lambda line: line.estimate.estimate)
            low, high = (
                f"{format_number(one.estimate.estimate)} ({_full_label(one)})" for one in (ordered[0], ordered[-1])
            )
            yield f"{word.capitalize()} for one {unit} " + (
                f"is {low}." if low == high else f"runs from {low} to {high}."
            )
