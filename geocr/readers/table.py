"""A table of any format, whose columns are found by meaning and read with every fault traced to its row."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geocr.errors import InputError
from geocr.readers import angles, shapes, values
from geocr.readers.cells import Contents
from geocr.readers.columns import Columns
from geocr.readers.context import Context
from geocr.readers.ledger import Finding, counted, quoted
from geocr.readers.names import COLUMNS, fold, header_unit, key, named
from geocr.readers.placing import Located
from geocr.readers.times import DAY, Times, assemble, date_fields, proven_orders, time_of_day
from geocr.readers.zones import in_one_zone
from geocr.spelling import option
from geocr.units import METRES

_UNKNOWN_SEX = {"u", "unk", "unknown", "ind", "indet", "indeterminado", "desconocido", "inconnu", "indetermine", "nd"}


class Table:
    """Getters take a meaning (see `names.COLUMNS`) or a column's name.

    A fault raises InputError at once, or is collected inside `with inputs.together():`; the getter then gives a blank
    for that row.
    """

    def __init__(self, contents: Contents, role: str, label: str, context: Context) -> None:
        self.contents, self.role, self.label, self.context = contents, role, label, context
        self.columns = Columns(contents, role, label, context)
        self._basis: Table | None = None
        self._positions = np.empty(0, int)
        self._covariates: dict[str, np.ndarray | None] = {}

    def __len__(self) -> int:
        return len(self.contents.rows)

    @property
    def frame(self) -> pd.DataFrame:
        """The cells as the file holds them."""
        return self.contents.frame

    @property
    def rows(self) -> np.ndarray:
        return self.contents.rows

    @property
    def columns_sentence(self) -> str:
        return self.columns.sentence

    def take(self, which: np.ndarray) -> Table:
        """Some rows, by mask or index. They keep their row numbers, and may repeat."""
        geometry = None if self.contents.geometry is None else self.contents.geometry[which]
        frame = self.frame.iloc[which].reset_index(drop=True)
        contents = replace(self.contents, frame=frame, rows=self.rows[which], geometry=geometry)
        part = Table(contents, self.role, self.label, self.context)
        part.columns = self.columns
        if self._basis is not None:
            part._basis, part._positions = self._basis, self._positions[which]
        return part

    # Columns

    def find(self, meaning: str, *synonyms: str) -> str | None:
        """The column that has this meaning. Synonyms add to those already known."""
        return self.columns.find(meaning, synonyms)

    def has(self, meaning: str, *synonyms: str) -> bool:
        return self.find(meaning, *synonyms) is not None

    def settled(self, meaning: str) -> bool:
        """Whether `column` names this meaning's column."""
        return self.columns.settled(meaning) is not None

    def require(self, meaning: str, *synonyms: str) -> str:
        column = self.find(meaning, *synonyms)
        if (
            column is None
            and (empty := named(self.frame, frozenset().union(*COLUMNS.get(meaning, ()))))
            and self.columns.is_empty(empty[0])
        ):
            raise InputError(f"{self.label}: the column {quoted(empty[0])} is empty. Fill in the {meaning}.")
        if column is None:
            raise InputError(
                f"{self.label} has no {meaning} column. {self.columns_sentence} Name one {meaning!r}, or give "
                f"{option('column', f'{meaning}=NAME')}."
            )
        return column

    def require_all(self, *meanings: str) -> None:
        """Refuse in one message all of these columns that are missing. A single one is left to `require`."""
        if len(missing := [meaning for meaning in meanings if not self.has(meaning)]) > 1:
            remedies = ", ".join(option("column", f"{meaning}=NAME") for meaning in missing)
            raise InputError(
                f"{self.label} has no {' column and no '.join(missing)} column. {self.columns_sentence} "
                f"Rename them, or give {remedies}."
            )

    def unit(self, meaning: str) -> str | None:
        """The unit that the header states, as in `distance (km)`."""
        return header_unit(self.require(meaning))

    # The account

    def note(self, which: np.ndarray, action: str, reason: str, shown: np.ndarray | None = None) -> None:
        """Enter rows in the account that `inspect` shows."""
        if len(rows := self.rows[which]):
            found = Finding(self.label, action, reason, rows, None if shown is None else np.asarray(shown)[which])
            if action == "refused":
                self.context.ledger.refuse(found)
            else:
                self.context.ledger.findings.append(found)

    def refuse(self, which: np.ndarray, message: str, shown: np.ndarray | None = None) -> None:
        """Refuse these rows, if there are any. The message gives fault and remedy; `shown` has a value for each row."""
        self.note(which, "refused", message, shown)

    def leave_out(self, which: np.ndarray, reason: str, warn: bool = True) -> None:
        """Say that these rows are not used, and why."""
        self.note(which, "left out", reason)
        if warn and len(rows := self.rows[which]):
            where = Finding(self.label, "left out", reason, rows).where
            self.context.warn("rows-left-out", f"Left out {counted(len(rows), 'row')} because {reason}: {where}.")

    # Values

    def distinct(self, meaning: str) -> tuple[np.ndarray, np.ndarray]:
        """Codes for the rows, and the trimmed texts that they index."""
        return values.distinct(self.frame[self.require(meaning)])

    def text(self, meaning: str) -> np.ndarray:
        codes, texts = self.distinct(meaning)
        return texts[codes]

    def ids(self, meaning: str, blank: bool = False, any_case: bool = False) -> np.ndarray:
        """Text as written, and 7.0 in a numeric field as `7`.

        With `blank`, empty cells and NA give "". With `any_case`, `a1` and `A1` are one id, as they
        always are for regions and sessions.
        """
        codes, texts = self.distinct(meaning)
        if blank:
            texts = np.where(values.is_missing(texts), "", texts)
        else:
            self.refuse((texts == "")[codes], f"{quoted(self.require(meaning))} is empty. Fill in the {meaning}.")
        texts, lost = values.plain_ids(texts)
        self.refuse(lost[codes], "a spreadsheet has spoilt this id. Restore it, and save it as text.", texts[codes])
        any_case = any_case or meaning in ("region", "session")
        if any_case and (changed := (spelled := values.one_spelling(codes, texts)) != texts).any():
            self.note(changed[codes], "merged", f"the {meaning} is another spelling of a commoner id", texts[codes])
            pair = f"{quoted(texts[changed][0])} and {quoted(spelled[changed][0])}"
            message = f"{self.label}: ids such as {pair} are taken as the same {meaning}. Rename them if they differ."
            self.context.warn("ids-merged", message)
            texts = spelled
        return texts[codes]

    def match(self, meaning: str, known: Sequence[str] | np.ndarray, where: str, blank: bool = False) -> np.ndarray:
        """Each row's index among the `known` ids of the file `where`. -1 for a blank or refused row."""
        column = self.require(meaning)
        codes, texts = self.distinct(meaning)
        found = values.match_ids(texts, known, column in self.contents.numeric)
        empty = (found == -1) & (values.is_missing(texts) if blank else texts == "")
        shown = texts[codes]
        if not blank:
            self.refuse(empty[codes], f"{quoted(column)} is empty. Fill in the {meaning}.")
        unknown = ((found == -1) & ~empty)[codes]
        remedy = "Correct the id, or add it there."
        if len(self) > 1 and unknown.all():
            remedy = (
                f"None is: if either file has its ids in another column, give {option('column', f'{meaning}=NAME')}."
            )
        self.refuse(unknown, f"this {meaning} is not in {where}. {remedy}", shown)
        self.refuse(
            (found == -2)[codes], f"several ids in {where} fit this {meaning}. Write it exactly, as text.", shown
        )
        return np.maximum(found, -1)[codes]

    def numbers(
        self,
        meaning: str,
        blank: bool = False,
        minimum: float | None = None,
        whole: bool = False,
        otherwise: Callable[[str], float] | None = None,
    ) -> np.ndarray:
        """Floats, with NaN for the empty cells that `blank` allows. `otherwise` reads a text that is no number."""
        column = self.require(meaning)
        if self.frame[column].dtype in (np.float64, np.int64, np.int32) and len(self):
            stored = self.frame[column].to_numpy(float, copy=True)
            if np.isfinite(stored).all() and stored.min() >= (-np.inf if minimum is None else minimum) and not whole:
                return stored
        codes, texts = self.distinct(meaning)
        found, missing, name = self.columns.numbers(column, texts), values.is_missing(texts), quoted(column)
        if otherwise:
            unread = np.isnan(found) & ~missing
            found[unread] = [otherwise(text) for text in texts[unread]]
        faults = [(np.isnan(found) & ~missing, f"{name} is not a number. Correct it.")]
        if not blank:
            faults.append((missing, f"{name} is empty. Fill it in, or delete the row."))
        if minimum is not None:
            faults.append((found < minimum, f"{name} is below {minimum:g}. Correct it."))
        if whole:
            faults.append((found % 1 > 0, f"{name} is not a whole number. Correct it."))
        for fault, message in faults:
            if fault.any():
                self.refuse(fault[codes], message, texts[codes])
                found[fault] = np.nan
        return found[codes]

    def flags(self, meaning: str) -> np.ndarray:
        """Yes or no; an empty cell is no."""
        codes, texts = self.distinct(meaning)
        yes, no = (np.array([fold(text) in words for text in texts], bool) for words in (values.YES, values.NO))
        unclear = ~(yes | no | values.is_missing(texts))
        self.refuse(unclear[codes], f"{quoted(self.require(meaning))} must be yes or no, or 1 or 0.", texts[codes])
        return yes[codes]

    def times(self, meaning: str, clock: str | None = None, blank: bool = False) -> Times:
        """Dates or timestamps. `clock` is the meaning of a column that may hold the time of day apart."""
        column = self.require(meaning)
        codes, texts = self.distinct(meaning)
        found, missing = date_fields(texts), values.is_missing(texts)
        times = assemble(found, self._date_order(column, found, codes, texts)).take(codes)
        message = f"{quoted(column)} is not a real date. Write it as 2024-03-31 or 2024-03-31 18:05."
        self.refuse(np.isnan(times.clock) & ~missing[codes], message, texts[codes])
        if not blank:
            self.refuse(missing[codes], f"{quoted(column)} is empty. Fill in the date.")
        if clock is None or self.find(clock) in (None, column) or (times.clock % DAY > 0).any():
            return times
        codes, texts = self.distinct(clock)
        hours, given = time_of_day(texts).take(codes), ~values.is_missing(texts)[codes]
        message = f"{quoted(self.require(clock))} is not a time of day. Write it as 18:05."
        self.refuse(given & np.isnan(hours.clock), message, texts[codes])
        return Times(times.clock + np.where(given, hours.clock, 0), hours.offset, ~given)

    def _date_order(self, column: str, found: dict[str, np.ndarray], codes: np.ndarray, texts: np.ndarray) -> str:
        """Day first or month first: as the option says, else as this column shows, else as the table's others do."""
        doubtful = (found["first"] != found["next"]) & ~np.isnan(found["first"])
        if self.context.date_order or not doubtful.any():
            return self.context.date_order or "dmy"
        orders = proven_orders(found) or self.columns.date_orders()
        if not orders and found["dotted"][doubtful].all():
            orders = {"dmy"}
        if len(orders) != 1:
            at = int(np.argmax(doubtful[codes]))
            cause = "some dates have the day first and others the month" if orders else "nothing in the file settles it"
            raise InputError(
                f"{self.label}, row {self.rows[at]}: the date {quoted(texts[codes[at]])} in {quoted(column)} is "
                f"ambiguous: {cause}. Give {option('date_order', 'dmy')} (day first) or {option('date_order', 'mdy')} "
                "(month first)."
            )
        self.columns.notes[column] = "day first" if orders == {"dmy"} else "month first"
        return orders.pop()

    def fix_covariates(self) -> None:
        """Let any rows taken from this table have its covariates, with its types, even where theirs are all blank."""
        self._basis, self._positions, self._covariates = self, np.arange(len(self)), {}

    def covariates(self) -> pd.DataFrame:
        """Every column that no meaning has claimed: floats where all values are numbers, else text. Blanks are NA."""
        found = {}
        for column, name in self.columns.unclaimed().items():
            if self._basis is None:
                cells = self._covariate(column, name)
            else:
                if column not in self._basis._covariates:
                    self._basis._covariates[column] = self._basis._covariate(column, name)
                cells = self._basis._covariates[column]
                cells = None if cells is None else cells[self._positions]
            if cells is not None:
                found[name] = pd.Series(cells, dtype=cells.dtype)
        return pd.DataFrame(found, index=range(len(self)))

    def _covariate(self, column: str, name: str) -> np.ndarray | None:
        codes, texts = values.distinct(self.frame[column])
        missing = values.is_missing(texts)
        if key(name) in COLUMNS["sex"][0]:
            missing |= np.array([fold(text) in _UNKNOWN_SEX for text in texts], bool)
        if missing.all():
            return None
        if (numbers := self.columns.numbers_if_all(column, texts, missing)) is not None:
            return numbers[codes]
        spelled = values.one_spelling(codes, texts) if len(texts) < 10_000 else texts
        return values.blanked(spelled, missing)[codes]

    # Geometry

    @property
    def located(self) -> bool:
        """Whether it has geometry or coordinate columns."""
        return self.contents.geometry is not None or bool(self.columns.coordinates())

    def locate(self, blank: bool = False) -> Located:
        """Geometries in the table's own CRS, from its layer or its coordinate columns."""
        located = self._as_written(blank)
        return located if located.degrees or not len(self) else in_one_zone(self, located)

    def _as_written(self, blank: bool) -> Located:
        contents = self.contents
        if contents.geometry is not None and not (self.settled("x") or self.settled("longitude")):
            return Located(shapely.force_2d(contents.geometry), contents.crs, self.label)
        meanings = self.columns.coordinates()
        if not meanings:
            raise InputError(
                f"{self.label} has no geometry and no coordinate columns. {self.columns_sentence} Name them x and y, "
                f"or longitude and latitude, or give {option('column', 'x=NAME', 'y=NAME')}."
            )
        if meanings == ("wkt",):
            written = shapely.from_wkt(self.text("wkt"), on_invalid="ignore")
            return Located(shapely.force_2d(written), contents.crs, self.label)
        first, second = (self.require(meaning) for meaning in meanings)
        lettered = [angles.axis_of(values.distinct(self.frame[column][:20])[1]) for column in (first, second)]
        in_degrees = meanings[0] == "longitude" or lettered in (["longitude", "latitude"], ["latitude", "longitude"])
        if lettered == ["latitude", "longitude"]:
            self.context.say(f"By its letters, {quoted(first)} of {self.label} holds the latitudes.")
            meanings = meanings[::-1]
        if in_degrees:
            axes = zip(meanings, ("longitude", "latitude"), strict=True)
            xy = np.column_stack([self._degrees(meaning, axis, blank) for meaning, axis in axes])
        else:
            xy = np.column_stack([self._metres(meaning, blank) for meaning in meanings])
        points = values.blanked(shapely.points(xy), np.isnan(xy).any(axis=1))
        swap = f"If so, give {option('column', f'{meanings[0]}={second}', f'{meanings[1]}={first}')}."
        in_degrees = in_degrees or key(first).startswith(("lon", "lat"))
        return Located(points, contents.crs, self.label, None if self.settled(meanings[0]) else swap, in_degrees)

    def _metres(self, meaning: str, blank: bool) -> np.ndarray:
        def labelled(text: str) -> float:
            """As a GPS shows it: `405012 mE`."""
            match = re.fullmatch(r"[EN]? ?(\d{5,}(?:\.\d+)?) ?m? ?[ENS]?", text)
            return float(match[1]) if match else np.nan

        return self.numbers(meaning, blank, otherwise=labelled) * (METRES["km"] if self.unit(meaning) == "km" else 1)

    def _degrees(self, meaning: str, axis: str, blank: bool) -> np.ndarray:
        found = self.numbers(meaning, blank, otherwise=angles.parse_angle)
        for column in self.columns.free[:100]:
            if column in self.frame and angles.HEMISPHERE.search(key(column)):
                codes, texts = values.distinct(self.frame[column])
                if (signs := angles.hemisphere_signs(texts, axis)) is not None:
                    self.columns.notes[column] = "hemisphere"
                    return np.where(signs[codes] < 0, -np.abs(found), found)
        return found

    def geometry(self, kind: str | None = None, blank: bool = False, like: Table | None = None) -> np.ndarray:
        """Shapely geometries in the working CRS, of the kind "point", "line" or "polygon". Multi-part ones stay whole.

        With `blank`, a row may have None. Coordinates with no CRS are taken to be in that of the table `like`.
        """
        located = self.locate(blank)
        found = values.blanked(located.shapes, shapely.is_empty(located.shapes))
        xy, owner = shapely.get_coordinates(found, return_index=True)
        found[owner[~(np.abs(xy) < 1e12).all(axis=1)]] = None
        if not blank and (self.contents.geometry is not None or self.columns.coordinates() == ("wkt",)):
            self.refuse(shapely.is_missing(found), "the feature has no usable geometry. Draw it, or delete the row.")
        if kind:
            found, repaired, wrong = shapes.of_kind(found, kind)
            self.note(repaired, "repaired", "its polygon was invalid, for instance by crossing itself")
            self.refuse(wrong, f"the geometry is not a {kind}. Give a layer of {kind}s.")
        else:
            found = shapes.repair(found)
        if like is not None and located.crs is None and not located.degrees:
            theirs = like.locate(blank=True)
            located = replace(located, crs=theirs.crs)
        return shapes.repair(self.context.to_working(replace(located, shapes=found)))

    def xy(self, blank: bool = False, like: Table | None = None) -> np.ndarray:
        """One point a row, as metres in the working CRS; NaN for a blank or refused row."""
        points: Any = self.geometry("point", blank, like)
        several = shapely.get_num_geometries(points) > 1
        self.refuse(several, "the feature has several points. Split it (in QGIS: Multipart to singleparts).")
        points[several] = None
        return np.column_stack([shapely.get_x(points), shapely.get_y(points)])
