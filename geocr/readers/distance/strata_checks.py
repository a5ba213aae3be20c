"""Strata and labels that are not what they seem: years of one site, a mistyped label, an area in another unit."""

import re

import numpy as np
import pandas as pd

from geocr.readers.ledger import listed, quoted
from geocr.readers.names import key
from geocr.readers.scrutiny.outliers import name_rows, warn_out_of_line
from geocr.readers.table import Table
from geocr.spelling import option
from geocr.survey.transects import Strata, TransectSurvey
from geocr.units import SQUARE_METRES, format_area

_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")


def check_strata(survey: TransectSurvey, table: Table | None) -> None:
    """`table` gave the areas in a column. Polygons need no check: they may not overlap, and have their own areas."""
    strata = survey.strata
    if table is None or len(strata) < 2 or not strata.area.all():
        return
    alike = pd.Series(np.arange(len(strata))).groupby(strata.area).agg(list).tolist()
    if not warn_of_years(table, strata) and (
        repeats := [each for each in alike if each[1:] and _same_ground(survey, each)]
    ):
        _warn_of_repeats(strata, table, repeats)
    _check_areas(survey, table)


def warn_of_years(table: Table, strata: Strata) -> bool:
    """Whether some strata have names that differ only in a year."""
    undated = pd.Series(np.arange(len(strata))).groupby([_YEAR.sub("", name) for name in strata.names]).agg(list)
    if years := [members for members in undated if len(members) > 1]:
        _warn_of_repeats(strata, table, years)
    return bool(years)


def _same_ground(survey: TransectSurvey, members: list[int]) -> bool:
    """Whether strata of one area have the same samplers too, by their ids or else by their varied lengths."""
    samplers = survey.samplers
    own = [samplers.stratum == member for member in members]

    def shared(values: np.ndarray) -> bool:
        first, *others = sorted((set(values[each]) for each in own), key=len, reverse=True)
        return any(len(first & other) >= 0.7 * len(other) for other in others)

    lengths = len(set(samplers.effort[own[0]])) > 3 and shared(samplers.effort)
    # An area of 1 is a custom for asking for density alone.
    return lengths or (shared(samplers.ids) and survey.strata.area[members[0]] not in SQUARE_METRES.values())


def _warn_of_repeats(strata: Strata, table: Table, repeats: list[list[int]]) -> None:
    once = strata.area.sum() - sum(strata.area[members].sum() - strata.area[members].mean() for members in repeats)
    remedy = f"name each place once, put the year in a column of its own, and give that as {option('by')}"
    if table.role == "flatfile" and len(repeats[0]) == len(strata) and not np.ptp(strata.area):
        remedy = (
            f"give {option('by', table.require('region'))} with {option('column', 'visit=' + table.require('region'))} "
            "for each one, their mean and the change"
        )
    table.context.warn(
        "strata-repeated",
        f"{table.label}: the strata {listed(strata.names[repeats[0]], 6)} look like the same ground, surveyed again or "
        f"under another spelling. They were added as different places, so abundance is for "
        f"{format_area(strata.area.sum())} and not {format_area(once)}. "
        f"If they are years or other replicates, {remedy}.",
    )


def _check_areas(survey: TransectSurvey, table: Table) -> None:
    """Effort is spread over strata roughly as their areas are, so a wrong area shows in both."""
    strata = survey.strata
    per_effort = strata.area / np.bincount(survey.samplers.stratum, survey.samplers.effort)
    for at in (per_effort.argmax(), per_effort.argmin()):
        others = np.arange(len(strata)) != at
        gap = max(per_effort[at] / per_effort[others].max(), per_effort[others].min() / per_effort[at])
        size = strata.area[at] / np.median(strata.area[others])
        if gap > 5 and (size > 2.5 if at == per_effort.argmax() else size < 0.4):
            rows = table.ids("region") == strata.names[at]
            how = (
                f"the area of {quoted(strata.names[at])} is {size:.3g} times that of the other strata, and its effort "
                "is not in proportion"
            )
            share = f"It weighs {strata.area[at] / strata.area.sum():.0%} in the overall density."
            warn_out_of_line(table, rows & (np.cumsum(rows) == 1), "area", how, share)


def check_lone_labels(table: Table, meaning: str, group: np.ndarray, value: np.ndarray, detected: np.ndarray) -> None:
    """A mistyped label in a flatfile makes a new sampler or stratum, whose effort or area then counts twice.

    `group` numbers each row's sampler or stratum, and `value` is its effort or area.
    """
    rows, labels = np.bincount(group), table.text(meaning)
    if len(rows) < 2 or (np.median(rows[rows > 0]) < 2 and meaning != "region"):
        return
    first = np.unique(group, return_index=True)[1]
    in_order = np.count_nonzero(np.diff(group)) < 1.3 * len(rows) + 1
    varied = len(set(value[first])) > max(0.85 * len(rows) - 1, 1)
    precise = varied and np.median([len(f"{each:.6g}".replace(".", "").strip("0")) for each in value[first]]) > 3
    spellings = pd.Series([key(label) for label in labels[first]]).groupby(labels[first]).first().value_counts()
    odd = np.zeros(len(table), bool)
    for at in first[(rows == 1) & detected[first]]:
        inside = in_order and 0 < at < len(table) - 1 and group[at - 1] == group[at + 1] and value[at] == value[at - 1]
        beside = in_order and varied and (value[max(at - 1, 0) : at + 2] == value[at]).sum() > 1
        twin = (value == value[at]).sum() > 2 and (precise or (meaning == "region" and value[at] > 0))
        odd[at] = inside or beside or twin or spellings[key(labels[at])] > 1
    if odd.any():
        noun, amount = ("stratum", "area") if meaning == "region" else (meaning, "effort")
        table.context.warn(
            "label-out-of-line",
            f"{name_rows(table, odd, meaning)}: no other row has this label, though the row looks like one of another "
            f"{noun}'s. It was taken as a {noun} of its own, so if it is mistyped, that {amount} counts twice.",
        )
