"""The columns that `by` names: whether each holds kinds of animal or repeats of the survey, and its labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.estimates import NUMBERS
from geocr.ordering import natural_key
from geocr.readers import values
from geocr.readers.ledger import listed, quoted
from geocr.readers.names import COLUMNS, fold, key, named
from geocr.readers.scrutiny.stated import SPECIES
from geocr.readers.table import Table
from geocr.readers.times import look_like_dates
from geocr.spelling import option

UNKNOWN = "unknown"
_MOST_LABELS = 200
_VISIT = re.compile(r"\b(visit|round|pass|replic|repe|rep\b|occas|ocasi|ronda|besuch|begehung|durchgang)")
_TIME = re.compile(
    r"\b(years?|yr|anos?|anio|annees?|an|jahr|anno|jaar|season|saison|temporada|months?|mes|mois|monat|weeks?|days?|"
    r"date|fecha|datum|survey|census|censo|campa\w+|session|sesion|period\w*)\b"
)
_KIND = re.compile(r"\b(sex\w?|gender|age|edad|alter|class\w*|stage|type|tipo|guild|genus|family|sign|cue|morph)\b")
_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
# The estimates table has these columns already.
_RESERVED = {"name", "unit", "stratum", "since", "observer", "distance", "size", *NUMBERS}


@dataclass(frozen=True)
class By:
    """A column that splits the survey, by the `name` that results and formulas know it by.

    A table that has it has it under `meaning`. `visits`: its labels are single visits, and not years that hold several.
    """

    name: str
    repeats: bool
    visits: bool = False

    @property
    def meaning(self) -> str:
        return "repeat" if self.repeats else f"by {self.name}"

    def is_in(self, table: Table) -> bool:
        return bool(table.columns.meanings.get(self.meaning))

    def labels(self, table: Table) -> np.ndarray:
        """Each row's label. A blank is "" among repeats, and a group of its own among kinds."""
        found = table.ids(self.meaning, blank=True, any_case=True)
        return found if self.repeats else np.where(found == "", UNKNOWN, found).astype(object)

    def in_order(self, table: Table) -> tuple[str, ...]:
        """Dates go by time, and labels that differ only in a number by that. Other repeats stay in the file's order."""
        labels = self.labels(table)
        found = [label for label in dict.fromkeys(labels) if label]
        if len(found) > _MOST_LABELS:
            raise InputError(f"{option('by', self.name)} would make {len(found):,} groups. Name a column with fewer.")
        if not found and self.repeats:
            raise InputError(f"{table.label}: {quoted(table.require(self.meaning))} is empty. Fill it in.")
        if self.repeats and look_like_dates(np.array(found, object)):
            when = dict(zip(labels, table.times(self.meaning, blank=True).clock, strict=True))
            return tuple(sorted(found, key=lambda label: when[label]))
        if not self.repeats or len({re.sub(r"\d+", "", label) for label in found}) == 1:
            return tuple(sorted(found, key=natural_key))
        return tuple(sorted(found, key=lambda label: year[0] if (year := _YEAR.search(label)) else ""))


def repeat_of(by: Sequence[By]) -> By | None:
    return next((each for each in by if each.repeats), None)


def _cells(table: Table, column: str) -> np.ndarray:
    codes, texts = values.distinct(table.frame[column])
    return np.where(values.is_missing(texts), "", texts)[codes]


def _column(table: Table, name: str) -> str | None:
    """By its own name, or by what it means."""
    if (column := table.columns.spelled(name)) is None and key(name) in ("species", "visit"):
        column = table.find(key(name), *(SPECIES if key(name) == "species" else ()))
    if column is None and key(name) in ("region", "stratum"):
        column = _region_column(table)
    return column


def _region_column(table: Table) -> str | None:
    return table.columns.settled("region", use=False) or next(iter(named(table.frame, COLUMNS["region"][0])), None)


def _labels_at_samplers(table: Table, column: str, noun: str) -> pd.DataFrame | None:
    """How many labels each sampler's rows have, and how many efforts."""
    if not table.has(noun):
        return None
    frame = pd.DataFrame({"sampler": table.text(noun), "label": _cells(table, column), "effort": ""})
    if (region := _region_column(table)) not in (None, column):
        frame["sampler"] += "\n" + _cells(table, str(region))
    if table.role == "flatfile" and table.has("effort") and not table.settled("visit"):
        frame["effort"] = table.text("effort")
    return frame[frame["label"] != ""].groupby("sampler").nunique()


def _are_repeats(holders: list[tuple[Table, str]], seen: Table | None, noun: str) -> bool | None:
    """None for the strata. What the options say comes first, then the name, then the content."""
    table, column = holders[0]
    words = " ".join(re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column))))
    labels = np.array([label for label in dict.fromkeys(_cells(table, column)) if label], object)
    if any(each.columns.settled("visit") == own for each, own in holders):
        return True
    if table is seen and table.find("species", *SPECIES) == column:
        return False
    dated = len(labels) > 0 and (all(map(_YEAR.search, labels)) or look_like_dates(labels))
    if column == _region_column(table):
        if dated and len({_YEAR.sub("", label) for label in labels}) > 1 and not look_like_dates(labels):
            raise InputError(
                f"{table.label}: {quoted(column)} names both a place and a year ({listed(labels, 4)}). Put the year "
                f"in a column of its own, and give that as {option('by')}."
            )
        return True if dated else None
    if _KIND.search(words) and table is seen and not _VISIT.search(words):
        return False
    if dated or _TIME.search(words) or _VISIT.search(words):
        return True
    counts = _labels_at_samplers(table, column, noun)
    shared = counts is not None and bool((counts["label"] > 1).any())
    if shared and (table is not seen or (counts is not None and (counts["effort"] > 1).any())):
        return True
    if table is not seen or (counts is not None and not shared and len(labels) > 1 and len(table) > 2 * len(counts)):
        raise InputError(
            f"{table.label}: each {noun} has one {quoted(column)}, so its groups are places, which need areas of their "
            f"own. Make them strata with {option('column', f'region={column}')}. If they are surveys of the same "
            f"ground, give {option('column', f'visit={column}')}."
        )
    table.context.warn(
        "groups-added",
        f"The groups of {quoted(column)} ({listed(labels, 4)}) are taken as kinds of animal, so the total is their "
        f"sum. If they are repeats of the survey, give {option('column', f'visit={column}')} for their mean; if not, "
        f"{option('column', f'species={column}')}.",
    )
    return False


def read_by(names: Sequence[str], seen: Table | None, samplers: Table | None, noun: str) -> list[By]:
    """`seen` has the observations, or is a flatfile. `noun` is the meaning of the column that names a sampler."""
    tables = [table for table in (samplers, seen) if table is not None]
    found: list[By] = []
    for name in dict.fromkeys(names):
        holders = [(table, column) for table in tables if (column := _column(table, name))]
        if not holders:
            raise InputError(
                f"{option('by', name)}: there is no such column in {' or '.join(table.label for table in tables)}. "
                f"{tables[-1].columns_sentence}"
            )
        repeats = _are_repeats(holders, seen, noun)
        if repeats is None:
            message = f"{option('by', name)} had no effect: these are the strata, and each has its estimate anyway."
            tables[0].context.warn("option-unused", message)
            continue
        if repeats and (earlier := repeat_of(found)):
            raise InputError(
                f"{option('by')} names two columns of repeats, {earlier.name} and {name}. Keep the longer period, and "
                f"name the visits within it with {option('column', 'visit=NAME')}."
            )
        by = By(f"{name}_group" if name in _RESERVED else name, repeats, bool(_VISIT.search(fold(holders[0][1]))))
        for table, column in holders:
            if column == _region_column(table):
                table.columns.meanings["region"] = None
            table.columns.meanings[by.meaning] = column
        found.append(by)
    return found
