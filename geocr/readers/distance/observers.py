"""Who detected what, where there were two observers: from a row for each observer, or a column for each."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.ordering import natural_key
from geocr.readers.distance.strata import names_strata
from geocr.readers.ledger import listed, quoted
from geocr.readers.names import fold, key
from geocr.readers.populations import cells
from geocr.readers.scrutiny.outliers import name_rows
from geocr.readers.scrutiny.repeats import is_repeat, row_keys
from geocr.readers.table import Table
from geocr.spelling import option

_OBSERVER = ("observador", "observateur", "beobachter", "obs", "platform", "team")
_OBJECT = ("objectid", "sighting", "sightingid", "groupid", "clusterid", "animalid", "objeto", "objet")
_DETECTED = ("seen", "detectado", "visto", "detecte", "vu")
_FIRST = ("primary", "front", "primario", "principal", "delante", "avant")
_SECOND = ("secondary", "rear", "back", "tracker", "secundario", "secondaire")
_COLUMNS = ("obs", "seen", "seenby", "detected", "det", "observador", "observateur")


@dataclass(frozen=True, eq=False)
class Paired:
    """`table` has one row for each object, and any rows that record none. `seen_by` is its rows × 2.

    `own` has each observer's row of the `whole` table, or the other's where there is none.
    """

    table: Table
    seen_by: np.ndarray
    names: tuple[str, str]
    whole: Table
    own: np.ndarray

    def take(self, rows: np.ndarray) -> "Paired":
        return replace(self, table=self.table.take(rows), seen_by=self.seen_by[rows], own=self.own[rows])

    def covariates(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """For each observer. What one's row leaves blank is taken from the other's."""
        every = self.whole.covariates().drop(columns="observer", errors="ignore")
        first, second = (every.iloc[rows].reset_index(drop=True) for rows in self.own.T)
        return first.where(first.notna(), second), second.where(second.notna(), first)

    def say(self) -> None:
        first, second = self.seen_by.T
        self.table.context.say(
            f"Of those, the first observer ({self.names[0]}) alone detected {(first & ~second).sum():,}, the second "
            f"({self.names[1]}) alone {(second & ~first).sum():,}, and both {(first & second).sum():,}."
        )


def has_two_observers(table: Table) -> bool:
    """Whether the usual columns say so, for a tool that is not told."""
    names = {key(name) for name in table.frame}
    if {"observer1", "observer2"} <= names:
        return all(
            set(cells(table, str(table.columns.spelled(name)))) <= {"0", "1"} for name in ("observer1", "observer2")
        )
    return {"observer", "detected"} <= names and "0" in cells(table, str(table.columns.spelled("detected")))


def pair_observers(table: Table, noun: str) -> Paired:
    """`noun` is the meaning of the column that names the sampler."""
    alone = np.repeat(np.arange(len(table))[:, None], 2, axis=1)
    sides = [
        table.has(f"observer{number}", *(f"{word}{number}" for word in _COLUMNS), *words)
        for number, words in ((1, _FIRST), (2, _SECOND))
    ]
    # Columns of that name may as well say who the two people were.
    if all(sides) and not (table.has("observer", *_OBSERVER) and table.has("detected", *_DETECTED)):
        seen_by = np.column_stack([table.flags("observer1"), table.flags("observer2")])
        table.columns.release("observer", "detected")
        return Paired(table, seen_by, ("1", "2"), table, alone)
    table.columns.release("observer1", "observer2")
    if not (table.has("observer", *_OBSERVER) and table.has("object", *_OBJECT)):
        raise InputError(
            f"{table.label} does not say which observer detected what. {table.columns_sentence} Give each observer a "
            "row, with the columns object, observer and detected; or give each animal one row, with 1 or 0 in "
            f"observer1 and observer2. Name other columns as in {option('column', 'object=NAME')}."
        )
    return _from_rows(table, noun)


def _names(table: Table, labels: np.ndarray) -> tuple[str, str]:
    found = sorted(
        set(labels), key=lambda label: (fold(label) in _SECOND, fold(label) not in _FIRST, natural_key(label))
    )
    if len(found) != 2:
        raise InputError(
            f"{table.label}: {quoted(table.require('observer'))} must name two observers, but has "
            f"{listed(found) or 'none'}. Write 1 and 2 for their places, such as front and rear. The people's names "
            "can go in another column."
        )
    return found[0], found[1]


def _from_rows(table: Table, noun: str) -> Paired:
    ids, observer = table.ids("object", blank=True), table.ids("observer", blank=True, any_case=True)
    detected = table.flags("detected") if table.has("detected", *_DETECTED) else observer != ""
    if not table.has("detected") and table.role == "flatfile":  # a row with no object marks an empty sampler
        detected = ids != ""
    table.refuse(detected & (ids == ""), "the detection has no object id, which pairs the observers. Fill it in.")
    table.refuse((ids != "") & (observer == ""), "the observer is missing. Fill it in.")
    names = _names(table, observer[ids != ""])
    side = (observer == names[1]).astype(int)
    # Ids may restart at each sampler, and if they then still repeat, at each visit.
    places = [table.text(noun)] if table.has(noun) else []
    places += [table.text("region")] if names_strata(table) else []
    number = row_keys(ids, np.where(ids == "", np.arange(len(table)), -1), *places)
    for meaning in ("repeat", "visit"):
        if is_repeat(row_keys(number, side)).any() and table.has(meaning):
            number = row_keys(number, table.text(meaning))
    message = "this observer has an earlier row for the object. Give each object its own id, and each observer one row."
    table.refuse(is_repeat(row_keys(number, side)), message, ids)
    own, seen_by = np.full((number.max() + 1, 2), -1), np.zeros((number.max() + 1, 2), bool)
    own[number, side], seen_by[number, side] = np.arange(len(table)), detected
    _warn_of_lone_rows(table, own[seen_by.any(axis=1)], detected)
    own = np.where(own < 0, own[:, ::-1], own)
    lead = np.where(seen_by[:, 1] & ~seen_by[:, 0], own[:, 1], own[:, 0])
    return Paired(table.take(lead), seen_by, names, table, own)


def _warn_of_lone_rows(table: Table, own: np.ndarray, detected: np.ndarray) -> None:
    """Where misses have rows too, an object with one row is more likely half of a mistyped pair."""
    lone = (own < 0).any(axis=1)
    if lone.any() and not detected[own[~lone]].all():
        table.context.warn(
            "unpaired-object",
            f"{name_rows(table, np.isin(np.arange(len(table)), own[lone]), 'object')}: the other observer has no row "
            "for this object, and is taken to have missed it. If the two rows of one animal differ in their object "
            "or sampler, it counts twice and density is too high: correct them.",
        )
