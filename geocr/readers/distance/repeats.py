"""The groups of a distance survey, and the effort of each of its repeats."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers.groups import By
from geocr.readers.ledger import counted, quoted
from geocr.readers.scrutiny.repeats import row_keys
from geocr.readers.table import Table
from geocr.spelling import option
from geocr.survey.groups import Split
from geocr.survey.transects import TransectSurvey


def numbered(by: By, table: Table, labels: tuple[str, ...]) -> np.ndarray:
    """Each row's repeat, or −1 where it is blank."""
    return pd.Index(labels).get_indexer(by.labels(table))


def flatfile_effort(
    by: By, table: Table, sampler: np.ndarray, stratum: np.ndarray, effort: np.ndarray, measured: np.ndarray, noun: str
) -> Split:
    """`effort` is what each row adds. A row with no label is of every repeat in which its stratum was surveyed."""
    labels = by.in_order(table)
    repeat = numbered(by, table, labels)
    table.refuse(measured & (repeat < 0), f"{quoted(table.require('repeat'))} is empty. Fill it in.")
    first = np.unique(sampler, return_index=True)[1]
    each, listed = np.zeros((len(labels) + 1, len(first))), np.zeros((len(labels) + 1, len(first)), bool)
    np.add.at(each, (repeat, sampler), effort)
    listed[repeat, sampler] = True
    visited = np.array([np.bincount(stratum[first], own) > 0 for own in listed[:-1]])
    visited = (visited | ~visited.any(axis=0))[:, stratum[first]]
    each, missing = np.where(listed[:-1], each[:-1], each[-1] * visited), visited & ~(listed[:-1] | listed[-1])
    # Where repeats have their own samplers, or the file does list empty ones, a missing row is no oversight.
    if 0 < missing.sum() < visited.sum() / 3:
        where = ", ".join(f"{table.text(noun)[first[k]]} in {labels[at]}" for at, k in np.argwhere(missing)[:5])
        how = "not surveyed then. If nothing was seen there, density is too high: add a row with no distance"
        if (measured | (repeat < 0)).all():
            each = np.where(missing, each.sum(axis=0) / (visited & ~missing).sum(axis=0), each)
            how = (
                "surveyed with nothing seen. If it was not surveyed, density is too low: add a row with an effort of 0"
            )
        table.context.warn(
            "sampler-not-listed",
            f"{table.label} has no row for {counted(missing.sum(), 'pair')} of {noun} and {by.name}, such as {where}. "
            f"Each was taken as {how}.",
        )
    return Split(by.name, labels, each)


def refuse_visits_beside(by: By, table: Table, visits: int) -> None:
    if by.visits and (visits > 1 or table.settled("visits")):
        given = option("visits") if visits > 1 else option("column", f"visits={table.require('visits')}")
        raise InputError(
            f"With {option('by', by.name)}, each visit has the effort that its rows give. Leave out {given}."
        )


def repeats_of_layers(by: By, table: Table, seen: Table, labels: tuple[str, ...], track: np.ndarray) -> np.ndarray:
    """Each row's repeat among the samplers; or −1 throughout, where every sampler was surveyed in each."""
    if not by.is_in(table):
        return np.full(len(table), -1)
    repeat, column = numbered(by, table, labels), quoted(table.require("repeat"))
    table.refuse(repeat < 0, f"{column} is empty. Fill it in.")
    if not by.is_in(seen) and row_keys(track, repeat).max() > track.max():
        raise InputError(f"{seen.label} does not say in which {column} each was seen. Add that column.")
    return repeat


def passes_of(by: By, table: Table, repeats: int, visits: np.ndarray) -> np.ndarray:
    """What each sampler's effort must be multiplied by to be that of all repeats. `visits` are already in it."""
    if by.is_in(table) or (by.visits and np.allclose(visits, repeats)):
        return np.ones(len(visits))
    if by.visits and not np.allclose(visits, 1) and table.columns.meanings.get("visits"):
        raise InputError(
            f"{table.label} gives numbers of visits other than the {repeats} in {quoted(by.name)}, so it is not known "
            f"which were made. Give each sampler a row for each visit, with a column {quoted(by.name)}."
        )
    if repeats > 1 and np.allclose(visits, repeats) and (column := table.columns.meanings.get("visits")):
        table.context.warn(
            "visits-in-each",
            f"{table.label}: the {repeats} of {quoted(column)} are taken as visits in each {by.name}. If they are the "
            f"{repeats} values of {by.name} themselves, density is {repeats} times too low: give "
            f"{option('ignore', column)}.",
        )
    return np.full(len(visits), float(repeats))


def split_effort(by: By, labels: tuple[str, ...], repeat: np.ndarray, sampler: np.ndarray, effort: np.ndarray) -> Split:
    """From pieces of samplers. One whose `repeat` is −1 has its effort shared among them all."""
    shares = np.where(repeat < 0, 1 / len(labels), repeat == np.arange(len(labels))[:, None])
    return Split(by.name, labels, np.array([np.bincount(sampler, effort * share) for share in shares]))


def with_groups(
    survey: TransectSurvey, by: Sequence[By], seen: Table, repeats: Split | None, repeat: np.ndarray | None = None
) -> TransectSurvey:
    """`seen` has a row for each detection. Where it does not name their repeats, `repeat` numbers them."""
    found, splits, columns = survey.detections, [], {}
    for each in by:
        if each.repeats and repeats is not None and repeats.effort is not None:
            number = numbered(each, seen, repeats.labels) if repeat is None else repeat
            column = quoted(each.name)
            seen.refuse(number < 0, f"{column} is empty. Fill it in.")
            message = f"its {survey.kind} has no effort in this {column}. Correct the row, or add that effort."
            seen.refuse(repeats.effort[number, found.sampler] == 0, message)
            columns[each.name], surveyed = np.array(repeats.labels, object)[number], repeats.effort.any(axis=1)
            splits.append(Split(each.name, tuple(np.array(repeats.labels, object)[surveyed]), repeats.effort[surveyed]))
        elif len(found) and not each.is_in(seen):
            raise InputError(f"{seen.label} has no column {quoted(each.name)}. Add it, to say which group each is in.")
        elif len(found):
            columns[each.name] = np.where((labels := each.labels(seen)) == "", "unknown", labels).astype(object)
            splits.append(Split(each.name, tuple(dict.fromkeys([*each.in_order(seen), *columns[each.name]]))))
    second = None if found.second is None else found.second.assign(**columns)
    found = replace(found, covariates=found.covariates.assign(**columns), second=second)
    return replace(survey, detections=found, by=tuple(splits))
