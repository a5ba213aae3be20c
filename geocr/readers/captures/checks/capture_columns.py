"""Unused columns of the captures whose content says that they could change the answer."""

import re

import numpy as np
import pandas as pd

from geocr.readers.captures import words
from geocr.readers.captures.checks.seen import where
from geocr.readers.captures.checks.unused import Unused, unused_columns, warn_unused
from geocr.readers.captures.parts import Records
from geocr.readers.ledger import listed, quoted
from geocr.readers.names import fold, key
from geocr.readers.scrutiny.spare import Spare
from geocr.readers.times import DAY, assemble, date_fields, look_like_dates
from geocr.spelling import option

_MOST_LABELS = 30
_YEAR = re.compile(r"(?<!\d)(19[5-9]|20[0-9])\d(?!\d)")
_LATIN = re.compile(r"[A-Z]([a-z]{2,}[ _]|\. ?)([a-z]{3,}(us|is|a|um|ae|es|ii?|x|o)|spp?\.?)")


def _describes_an_animal(column: Unused) -> bool:
    """Whether its name or its labels say that it is something like sex, age or colour."""
    if words.TRAIT.search(fold(column.name)) or any(words.TRAIT.search(fold(label)) for label in column.labels):
        return True
    return Spare(column.name, column.codes, column.labels, None, dated=False).harmless


def _follows_traps(column: Unused, records: Records) -> bool:
    """Whether each trap keeps to one label, as with the names of grids."""
    return records.table.has("trap") and column.is_fixed_for(records.table.distinct("trap")[0])


def _occasions(records: Records) -> np.ndarray:
    """A number for each record's occasion that differs between sessions."""
    return np.asarray(records["session"] * 1e6 + records["occasion"])


def _deaths(column: Unused, records: Records, animal: np.ndarray) -> np.ndarray:
    """The rows that speak of a death. None do if their animals go on being recorded: it was a battery, or prey."""
    dead = column.says(words.DEAD)
    when = next((records[name] for name in ("time", "occasion") if name in records), np.zeros(len(animal)))
    is_last = when == pd.Series(when).groupby(animal).transform("max").to_numpy()
    flagged_throughout = pd.Series(dead).groupby(animal).transform("all").to_numpy()
    final = is_last | flagged_throughout
    return dead if dead.any() and final[dead].mean() > 0.6 and not records["removed"][dead].all() else dead & False


def _names_more_animals(column: Unused, records: Records) -> bool:
    """Ids of animals, on only some of an animal's rows. A column of mothers would be on all of them."""
    if column.numbers is not None or column.filled.mean() > 0.5:
        return False
    are_ids = np.isin(column.labels, pd.unique(records["animal"])).mean() > 0.7
    are_others = (column.labels[column.codes] != records["animal"])[column.filled].mean() > 0.5
    return bool(are_ids and are_others) and not column.is_fixed_for(records["animal"])


def _dates_disagree(column: Unused, records: Records) -> bool:
    """Whether most occasions hold dates over a month apart, however day and month are read."""
    if "occasion" not in records or not look_like_dates(column.labels) or words.BORN.search(fold(column.name)):
        return False
    for order in ("dmy", "mdy"):
        days = np.append(assemble(date_fields(column.labels), order).clock / DAY, np.nan)[column.codes]
        # At one trap, since grids may be worked in turn; and only where the occasions are shorter than that.
        trap = records.table.distinct("trap")[0] if records.table.has("trap") else np.zeros(len(days))
        by_trap = pd.Series(days).groupby([_occasions(records), trap])
        spans = (by_trap.max() - by_trap.min())[by_trap.size() > 1]
        step = pd.Series(days).groupby(_occasions(records)).min().diff().abs().median()
        if np.isnan(days[column.filled]).mean() < 0.1 and (spans > np.fmax(30, 2 * step)).sum() < 2:
            return False
    return not np.isnan(date_fields(column.labels)["year"]).all()


def _names_sessions(column: Unused, records: Records, animal: np.ndarray) -> bool:
    """Occasion numbers start again under each label, and the labels are years or come in blocks of rows."""
    if "occasion" not in records or not column.filled.all() or np.bincount(column.codes).min() < 3:
        return False
    if (column.labels_in(_occasions(records)) > 1).mean() < 0.3:
        return False
    if all(_YEAR.search(label) for label in column.labels):
        return not words.BORN.search(fold(column.name)) and not look_like_dates(column.labels)
    same_block = np.diff(column.codes) == 0
    if np.count_nonzero(~same_block) >= len(column.labels) or _follows_traps(column, records):
        return False
    # A file that is sorted by sex has blocks too. But no animal is in two of them, and the column says what it is.
    animals_cross = (column.labels_in(animal) > 1).sum() >= 3
    in_order_of_time = (np.diff(records["occasion"])[same_block] >= 0).all()
    return bool(animals_cross or (in_order_of_time and not _describes_an_animal(column)))


def _names_species(column: Unused, animal: np.ndarray) -> bool:
    """Latin or common names, or a column so named, that each animal keeps."""
    known = [
        _LATIN.fullmatch(label) or (len(label) < 30 and words.ANIMAL.search(fold(label))) for label in column.labels
    ]
    is_named = key(column.name) in words.SPECIES or sum(map(bool, known)) > len(known) / 2
    return is_named and column.is_fixed_for(animal)


def _sorts_animals(column: Unused, records: Records, animal: np.ndarray) -> bool:
    """A few words that sort the animals into kinds, and are not known for sex, age or the like. They may be species."""
    are_words = all(len(label) > 2 and not re.search(r"\d", label) for label in column.labels if label.isascii())
    enough_recaptures = len(animal) - (animal.max() + 1) >= 5
    if not (are_words and enough_recaptures and column.filled.all()) or len(column.labels) > (animal.max() + 1) / 3:
        return False
    tells_where_or_when = _follows_traps(column, records) or column.is_fixed_for(records["session"])
    return column.is_fixed_for(animal) and not (tells_where_or_when or _describes_an_animal(column))


def _holds_counts(column: Unused) -> bool:
    """Whole numbers from 1, of which 1 is much the commonest."""
    if not column.filled.all() or not all(label.isdecimal() for label in column.labels) or "0" in column.labels:
        return False
    tally = np.bincount(column.codes)
    return bool(column.labels[tally.argmax()] == "1" and tally.max() > 1.5 * np.sort(tally)[-2])


def _suspicion(column: Unused, records: Records, animal: np.ndarray, counts: bool) -> tuple[str, str, str] | None:
    """A warning's code, what the column seems to be, and the remedy."""
    table, name, labels = records.table, column.name, listed(column.labels, 4)
    few = len(column.labels) <= _MOST_LABELS
    if few and (dead := _deaths(column, records, animal)).any():
        rows = where(table, dead).removeprefix(f"{table.label}, ")
        remedy = "If it does, add a column 'removed' with 1 in those rows"
        return "deaths-unused", f"seems to record deaths ({rows})", remedy
    if _names_more_animals(column, records):
        remedy = "If they were recorded too, give each a row of its own"
        return "two-ids-in-a-cell", f"names more animals ({labels})", remedy
    if _dates_disagree(column, records):
        remedy = "If those are separate surveys, add a session column"
        return "sessions-pooled", "one occasion has dates that are months apart", remedy
    if not few or len(column.labels) < 2:
        return None
    as_species = f"give {option('column', f'species={name}')} and {option('species')}"
    if _names_species(column, animal):
        return "species-pooled", f"seems to name several species ({labels})", f"If it does, {as_species}"
    if "occasion" in records and key(name) in words.MONTH and table.columns.guessed("occasion"):
        suspicion = f"{quoted(table.require('occasion'))} is taken as the occasion, whatever the month"
        return "dates-unused", suspicion, "If the two make a date, add a column 'year'"
    if _names_sessions(column, records, animal):
        remedy = f"If those are separate surveys, give {option('column', f'session={name}')}"
        return "sessions-pooled", f"the occasions start again for each of its values ({labels})", remedy
    if _sorts_animals(column, records, animal):
        suspicion = f"sorts the animals into kinds ({labels}), which are pooled"
        return "species-pooled", suspicion, f"If they are species, {as_species}"
    if counts and "time" not in records and not table.has("count") and _holds_counts(column):
        remedy = f"If it counts detections, give {option('column', f'count={name}')}"
        return "counts-unused", "holds small whole numbers, and each row is counted once", remedy
    return None


def check(records: Records, detector_counts: bool) -> None:
    animal = pd.factorize(records["animal"])[0]
    for column in unused_columns(records.table):
        if found := _suspicion(column, records, animal, detector_counts):
            code, suspicion, remedy = found
            warn_unused(records.table, code, [column.name], suspicion, remedy)
