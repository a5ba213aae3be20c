"""Plots that are listed once for each visit, year or species; and the counts of each group."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import shapely

from geocr.errors import InputError
from geocr.readers.distance.strata import names_strata
from geocr.readers.groups import By, repeat_of
from geocr.readers.ledger import quoted
from geocr.readers.scrutiny.repeats import is_repeat, row_keys
from geocr.readers.scrutiny.stated import SPECIES
from geocr.readers.table import Table
from geocr.survey.groups import Split
from geocr.survey.plots import PartCounts


@dataclass(frozen=True, eq=False)
class Listing:
    """The `rows` of the plots table, each of a `plot`. `first` marks the first row of each visit to a plot."""

    rows: Table
    plot: np.ndarray
    first: np.ndarray

    @property
    def visits(self) -> np.ndarray:
        return np.bincount(self.plot, self.first)


def list_plots(table: Table, by: Sequence[By]) -> Listing:
    """Rows of one id and place are one plot if a visit, a species or a column of `by` tells them apart."""
    alone = Listing(table, np.arange(len(table)), np.ones(len(table), bool))
    if not (len(table) and table.has("plot")):
        return alone
    ids, places = table.ids("plot"), [shapely.to_wkb(table.geometry())] if table.located else []
    plot = row_keys(ids, *places, *([table.text("region")] if names_strata(table) else []))
    if not is_repeat(plot).any():
        return alone
    times = [table.ids(meaning) for meaning in ("visit", "repeat") if table.has(meaning)]
    kinds = [each.labels(table) for each in by if each.is_in(table) and not each.repeats]
    kinds += [table.text("species")] if table.has("species", *SPECIES) else []
    if not (times or kinds):
        return alone
    message = "an earlier row has the same plot, and the same visit or group. Keep one row for each."
    table.refuse(is_repeat(row_keys(plot, *times, *kinds)), message, ids)
    return Listing(table, plot, ~is_repeat(row_keys(plot, *times)))


def repeat_visits(
    by: Sequence[By], listing: Listing, every: Table | None, stated: int
) -> tuple[tuple[str, ...], np.ndarray]:
    """The labels of the repeats, and the visits as repeats × plots. `every` has the observations of all species."""
    if (repeat := repeat_of(by)) is None:
        return (), listing.visits[None] * stated
    if repeat.is_in(listing.rows):
        labels, own = repeat.in_order(listing.rows), listing.rows.ids("repeat", any_case=True)
        return labels, np.array(
            [np.bincount(listing.plot, listing.first * (own == label)) for label in labels]
        ) * stated
    assert every is not None
    labels = repeat.in_order(every)
    each = listing.visits * stated
    # Visits that were stated are those that the observations number.
    return labels, np.tile(
        np.ones(len(each)) if repeat.visits and (each == len(labels)).all() else each, (len(labels), 1)
    )


def split_counts(
    by: Sequence[By],
    counted: Table,
    repeats: Split | None,
    sums: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    used: np.ndarray,
) -> tuple[tuple[Split, ...], tuple[PartCounts, ...]]:
    """`counted` has the rows that hold counts, and `sums` gives the plots' counts and squares from some of those."""
    splits, columns = [], []
    for each in by:
        if not each.is_in(counted):
            raise InputError(
                f"{counted.label} has no column {quoted(each.name)}. Add it, to say which group each is in."
            )
        if each.repeats and repeats:
            splits.append(repeats)
            columns.append(counted.match("repeat", repeats.labels, "the plots"))
        else:
            splits.append(Split(each.name, each.in_order(counted.take(used))))
            columns.append(pd.Index(splits[-1].labels).get_indexer(each.labels(counted)))
    parts = []
    for numbers in product(*(range(len(split.labels)) for split in splits)):
        group = {split.name: split.labels[at] for split, at in zip(splits, numbers, strict=True)}
        parts.append(PartCounts(group, *sums(used & (np.transpose(columns) == numbers).all(axis=1))))
        if repeats and repeats.effort is not None:
            unsurveyed = repeats.effort[repeats.labels.index(group[repeats.name])] == 0
            if parts[-1].count[unsurveyed].any():
                raise InputError(
                    f"{counted.label} has animals where {repeats.name} is {group[repeats.name]} in a plot that is not "
                    "listed for it. Give each plot a row for each time that it was surveyed."
                )
    return tuple(splits), tuple(parts)
