"""Which column of a table means what, and how the table writes its numbers and dates."""

import re
from functools import cached_property
from typing import Any

import numpy as np

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.cells import Contents
from geocr.readers.context import Context
from geocr.readers.ledger import listed, quoted
from geocr.readers.names import ABROAD, COLUMNS, key, named
from geocr.readers.times import date_fields, look_like_dates, proven_orders
from geocr.spelling import option

# A plain "id" or "name" column is the id of what the table lists.
_OWN_ID = {
    "traps": "trap",
    "transects": "transect",
    "points": "point",
    "plots": "plot",
    "segments": "segment",
    "sessions": "session",
    "histories": "animal",
    "captures": "animal",
}
# Columns that one table may hold under several meanings.
_SHARED = {"camera", "id"}
# Notes that a column gets when it is merely looked at.
_IDLE = ("covariate", "not used", "decimal commas")
# Names that a formula knows without any column.
_BUILT_IN = {"x", "y", "session", "Session"}


class Columns:
    """The columns of a whole table. Any rows taken from it share them."""

    def __init__(self, contents: Contents, role: str, label: str, context: Context) -> None:
        self._contents, self._role, self._label, self._context = contents, role, label, context
        self.meanings: dict[str, str | None] = {}
        self.notes: dict[str, str] = {}
        self.aside: set[str] = set()
        self.borrowed: set[str] = set()
        self.zones: list[Any] = []  # what `in_one_zone` made of the first rows that were placed
        self._offered: dict[str, str] = {}

    @property
    def names(self) -> list[str]:
        return list(self._contents.frame.columns)

    @property
    def sentence(self) -> str:
        if self._contents.headerless:
            return "It has no header, so its columns go by number."
        return f"Its columns are {listed(self.names, 30)}." if self.names else "It has no columns."

    @property
    def free(self) -> list[str]:
        """Columns that no meaning has claimed. Looking a column up by its own name does not claim it."""
        claimed = {column for meaning, column in self.meanings.items() if meaning in COLUMNS or meaning != column}
        return [name for name in self.names if name not in claimed]

    def spelled(self, name: str) -> str | None:
        """The column that the user means by `name`."""
        return name if name in self.names else next((c for c in self.names if key(c) == key(name)), None)

    def settled(self, meaning: str, use: bool = True) -> str | None:
        """The column that `column` gives this meaning: "" for none at all, None if it does not say."""
        context = self._context
        fitting = [
            s for s in context.column_settings if key(s.meaning) == key(meaning) and s.role in (None, self._role)
        ]
        for setting in sorted(fitting, key=lambda setting: setting.role is None):
            column = self.spelled(setting.column) if setting.column else ""
            if column is not None:
                if use:
                    context.applied_settings.add(setting)
                return column
            if setting.role or not context.any_table_has(setting.column):
                raise InputError(
                    f"{option('column', f'{meaning}={setting.column}')}: no table has that column. "
                    f"See {self._label}. {self.sentence}"
                )
        return None

    def assign(self, meaning: str, column: str | None) -> None:
        """Fix a meaning that the format itself defines, unless `column` says otherwise."""
        settled = self.settled(meaning)
        self.meanings[meaning] = column if settled is None else settled or None

    def find(self, meaning: str, synonyms: tuple[str, ...] = ()) -> str | None:
        if meaning not in self.meanings or (synonyms and self.meanings[meaning] is None):
            settled = self.settled(meaning)
            self.meanings[meaning] = self._search(meaning, synonyms) if settled is None else settled or None
        return self.meanings[meaning]

    def _search(self, meaning: str, synonyms: tuple[str, ...]) -> str | None:
        if meaning not in COLUMNS and meaning in self._contents.frame:
            return meaning
        first, *later = COLUMNS.get(meaning, (frozenset(),))
        tiers = [first | {key(meaning), *map(key, synonyms)}, *later]
        if _OWN_ID.get(self._role) == meaning:
            tiers += COLUMNS["id"][: 1 if self._role == "captures" else None]
        tiers.append(ABROAD.get(meaning, frozenset()))
        others = {other: self.settled(other, use=False) for other in self._context.settled_meanings - {meaning}}
        taken = {name for other, name in others.items() if name and (other in COLUMNS or key(name) != key(meaning))}
        free = [name for name in self.names if meaning in _SHARED or name not in taken]
        for tier in tiers:
            found = named(free, tier)
            filled = [name for name in found if not self.is_empty(name)]
            if filled or (found and not len(self._contents.rows)):
                return self._choose(meaning, filled or found)
        return next(iter(named(free, frozenset([key(meaning)]))), None) if meaning in ("distance", "animal") else None

    def coordinates(self) -> tuple[str, ...]:
        """The meanings that place a table with no geometry. Beside x and y, degrees serve only without `crs`."""
        pairs = [pair for pair in (("x", "y"), ("longitude", "latitude")) if self.find(pair[0]) and self.find(pair[1])]
        if pairs:
            return pairs[0] if self._context.crs_option or self.settled("x") is not None else pairs[-1]
        return ("wkt",) if self.find("wkt") else ()

    def describe(self, column: str) -> str:
        """What the column was taken for, in a few words."""
        meanings = [
            m for m, found in self.meanings.items() if found == column and m not in _SHARED | self._context.wanted
        ]
        meanings = [m for m in meanings if m in COLUMNS or m != column] or meanings
        meanings += [m for m in sorted(_SHARED) if self.meanings.get(m) == column and not meanings]
        note = self.notes.get(column)
        if meanings:
            return meanings[0].replace("_", " ") + (f" ({note})" if note and not note.startswith("covariate") else "")
        return note or "not used"

    def release(self, *meanings: str) -> None:
        """Say that these meanings were only looked for, so that their columns count as unused."""
        self.aside |= {column for meaning in meanings if (column := self.meanings.pop(meaning, None))}

    @property
    def unused(self) -> list[str]:
        """The columns that hold something and have played no part. Ask when the reading is over."""
        wanted = self._context.wanted
        used = {column for meaning, column in self.meanings.items() if meaning not in _SHARED}
        used |= {column for column, name in self._offered.items() if name in wanted}
        used |= {column for column, note in self.notes.items() if not note.startswith(_IDLE)}
        used |= self.borrowed
        return [name for name in self.names if name not in used and not self.is_empty(name)]

    def guessed(self, meaning: str) -> bool:
        """Whether the meaning's column was found only by one of its looser names."""
        column = self.find(meaning)
        return bool(column) and self.settled(meaning) is None and not named([str(column)], COLUMNS[meaning][0])

    def set_aside(self, *meanings: str) -> None:
        """Keep columns with these meanings from becoming covariates, where the meanings themselves are not needed."""
        self.aside |= {name for meaning in meanings for tier in COLUMNS[meaning] for name in named(self.names, tier)}

    def unknown_dates(self) -> list[str]:
        """Columns of dates that have no meaning."""
        return [
            name for name in self.free if look_like_dates(values.distinct(self._contents.frame[name].dropna()[:500])[1])
        ]

    def is_empty(self, name: str) -> bool:
        column = self._contents.frame[name]
        return all(values.is_missing(values.distinct(part)[1]).all() for part in (column[:50], column))

    def _cells(self, name: str) -> np.ndarray:
        codes, texts = values.distinct(self._contents.frame[name])
        return texts[codes]

    def _choose(self, meaning: str, found: list[str]) -> str:
        if len(found) == 1 or all(np.array_equal(self._cells(found[0]), self._cells(other)) for other in found[1:]):
            return found[0]
        exact = [name for name in found if key(name) == key(meaning)]
        label = self._label
        if len(exact) != 1:
            raise InputError(
                f"{label} has more than one column that could be the {meaning}: {listed(found)}. Choose one, as in "
                f"{option('column', f'{meaning}={found[0]}')}."
            )
        others = [name for name in found if name != exact[0]]
        self._context.warn(
            "column-choice",
            f"{label}: {quoted(exact[0])} is taken as the {meaning}, and not {listed(others)}. To choose, give "
            f"{option('column', f'{meaning}=NAME')}.",
        )
        return exact[0]

    def unclaimed(self) -> dict[str, str]:
        """Columns with no meaning, each with the name by which a formula can use it."""
        context = self._context
        claimed = set(self.names).difference(self.free) | self.aside
        renamed = {self.settled(name): name for name in context.settled_meanings if name in context.wanted | {"sex"}}
        found: dict[str, str] = {}
        absent = sorted(context.wanted - _BUILT_IN - set(self.names))
        given: set[str] = set()
        for column in self.names:
            if column in claimed and column != self.meanings.get("sex") and column not in context.wanted - _BUILT_IN:
                continue
            asked = [
                name
                for name in absent
                if len(name) > 2 and named([column], frozenset([key(name)]).union(*COLUMNS.get(key(name), ())[:1]))
            ]
            asked = [column] if column in context.wanted else asked
            name = renamed.get(column) or (asked[0] if asked else re.sub(r"[^\w.]+", "_", column).strip("_"))
            found[column] = column if name in given or not name else name
            given.add(found[column])
            self.notes.setdefault(column, "covariate" if found[column] == column else f"covariate {found[column]}")
        self._offered |= found
        return found

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the table's columns of numbers prove."""
        marks: set[str] = set()
        for name in set(self.names) - self._contents.numeric:
            texts = values.distinct(self._contents.frame[name][:5000])[1]
            readings = values.both_readings(texts[~values.is_missing(texts)])
            if any(not np.isnan(numbers).any() for numbers in readings.values()):
                marks |= values.proven_marks(readings)
        return marks

    def _customary_mark(self, column: str, mark: str) -> set[str]:
        """`mark`, if nothing suggests that it groups thousands here. With semicolons, `526.000` may well be 526000."""
        contents = self._contents
        if column in (self.meanings.get("longitude"), self.meanings.get("latitude")):
            return {mark}
        if contents.form == "worksheet" or contents.delimiter == "\t":
            return set()
        return {mark} if (mark == ",") == (contents.delimiter == ";") else set()

    def numbers(self, column: str, texts: np.ndarray) -> np.ndarray:
        """The texts as numbers, NaN where they are none. `1,234` is read as the rest of the table shows, or refused."""
        contents, chosen = self._contents, self._context.decimal
        if column in contents.numeric:
            return np.array([values.parse_number(text, ".") for text in texts], float)
        readings = values.both_readings(texts)
        point, comma = readings["."], readings[","]
        doubtful = (point != comma) & ~np.isnan(point + comma)
        marks = {chosen} if chosen else values.proven_marks(readings)
        if doubtful.any() and len(marks) != 1:
            marks = marks or self._marks
            marks = marks or self._customary_mark(column, "." if "." in texts[doubtful][0] else ",")
            if len(marks) != 1:
                example = texts[doubtful][0]
                row = contents.rows[np.argmax(self._cells(column) == example)]
                raise InputError(
                    f"{self._label}, row {row}: {quoted(example)} in {quoted(column)} could be "
                    f"{point[doubtful][0]:.10g} or {comma[doubtful][0]:.10g}. Give {option('decimal', 'point')} or "
                    f"{option('decimal', 'comma')}."
                )
        if marks == {","}:
            self.notes[column] = "decimal commas"
            return np.where(np.isnan(comma), point, comma)
        return np.where(np.isnan(point), comma, point)

    def numbers_if_all(self, column: str, texts: np.ndarray, missing: np.ndarray) -> np.ndarray | None:
        """A covariate's numbers, or None if it is text. One that is not used never stops the reading."""
        filled = texts[~missing]
        if any(np.isnan(values.parse_number(t, ".")) and np.isnan(values.parse_number(t, ",")) for t in filled):
            return None
        try:
            return self.numbers(column, texts)
        except InputError:
            if key(column) in map(key, self._context.wanted):
                raise
            return None

    def date_orders(self) -> set[str]:
        """The orders of day and month that the table's columns of dates prove."""
        orders: set[str] = set()
        for _, cells in self._contents.frame.items():
            if not np.isnan(date_fields(values.distinct(cells.dropna()[:200])[1])["first"]).all():
                orders |= proven_orders(date_fields(values.distinct(cells)[1]))
        return orders
