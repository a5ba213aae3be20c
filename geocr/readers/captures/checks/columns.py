"""Unused columns of the traps and captures whose content says that they could change the answer."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from geocr.readers import values
from geocr.readers.captures import words
from geocr.readers.captures.checks.seen import Seen, where
from geocr.readers.captures.parts import Records
from geocr.readers.captures.sites import TrapRows
from geocr.readers.ledger import listed, quoted
from geocr.readers.names import fold, key
from geocr.readers.table import Table
from geocr.readers.times import DAY, look_like_dates
from geocr.spelling import option

_YEAR = re.compile(r"(?<!\d)(19[5-9]|20[0-9])\d(?!\d)")
_SPECIES = re.compile(r"[A-Z][a-z]{2,}[ _][a-z]{3,}(us|is|a|um|ae|es|ii?|x|o)|[A-Z]{4}")
_BORN = re.compile(r"birth|born|cohort|naci|naiss|geb|tagged|marked|ringed|banded|first")


def _unused(table: Table) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each unused column that no warning has named yet: its name, its rows' codes (-1 if blank), and their texts."""
    said = " ".join(notice.message for notice in table.context.ledger.warnings if table.label in notice.message)
    for column in table.columns.unused:
        if quoted(column) not in said:
            codes, texts = values.distinct(table.frame[column])
            codes, kept = pd.factorize(values.blanked(texts, values.is_missing(texts))[codes])
            yield column, codes, np.asarray(kept, object)


def _depends_on(codes: np.ndarray, other: np.ndarray) -> bool:
    """Whether rows that agree on `other` all have one code."""
    return bool(pd.Series(codes).groupby(other).nunique().max() <= 1)


def _warn(table: Table, code: str, columns: list[str], suspicion: str, remedy: str) -> None:
    named = f"the column {quoted(columns[0])} is" if len(columns) == 1 else f"the columns {listed(columns, 4)} are"
    dismiss = option("ignore", *columns) if len(columns) < 3 else option("ignore")
    table.context.warn(code, f"{table.label}: {named} not used, but {suspicion}. {remedy}; if not, give {dismiss}.")


def _is_session(column: str, codes: np.ndarray, texts: np.ndarray, records: Records, animal: np.ndarray) -> bool:
    """Occasion numbers start again under each label, and the labels are years, or blocks that animals cross."""
    if "occasion" not in records or (codes < 0).any() or np.bincount(codes).min() < 3:
        return False
    occasion = records["session"] * 1e6 + records["occasion"]
    if (pd.Series(codes).groupby(occasion).nunique() > 1).mean() < 0.3:
        return False
    if all(_YEAR.search(text) for text in texts):
        return not _BORN.search(fold(column)) and not look_like_dates(texts)
    in_blocks = np.count_nonzero(np.diff(codes)) == len(texts) - 1
    by_trap = records.table.has("trap") and _depends_on(codes, records.table.distinct("trap")[0])
    return in_blocks and not by_trap and (pd.Series(codes).groupby(animal).nunique() > 1).sum() >= 3


def capture_columns(records: Records, detector_counts: bool) -> None:
    table, animal = records.table, pd.factorize(records["animal"])[0]
    for column, codes, texts in _unused(table):
        if len(texts) > 30 or not len(texts):
            continue
        dead = np.append([bool(words.DEAD.search(fold(text))) for text in texts], False)[codes]
        if dead.any() and not records["removed"][dead].all():
            suspicion = f"seems to record deaths ({where(table, dead).removeprefix(table.label + ', ')})"
            _warn(
                table, "deaths-unused", [column], suspicion, "If it does, add a column 'removed' with 1 in those rows"
            )
        elif len(texts) < 2:
            continue
        elif _is_session(column, codes, texts, records, animal):
            suspicion = f"the occasions start again for each of its values ({listed(texts, 4)})"
            remedy = f"If those are separate surveys, give {option('column', f'session={column}')}"
            _warn(table, "sessions-pooled", [column], suspicion, remedy)
        elif _are_species(column, texts) and _depends_on(codes, animal):
            remedy = f"If it does, give {option('column', f'species={column}')} and {option('species')}"
            _warn(table, "species-pooled", [column], f"seems to name several species ({listed(texts, 4)})", remedy)
        elif detector_counts and "time" not in records and not table.has("count") and _are_counts(codes, texts):
            remedy = f"If it counts detections, give {option('column', f'count={column}')}"
            _warn(table, "counts-unused", [column], "holds small whole numbers, and each row is counted once", remedy)


def _are_species(column: str, texts: np.ndarray) -> bool:
    """Latin names, four-letter codes such as PEMA, or common names."""
    common = sum(bool(words.ANIMAL.search(fold(text))) for text in texts if len(text) < 30)
    return key(column) in words.SPECIES or all(map(_SPECIES.fullmatch, texts)) or common > len(texts) / 2


def _are_counts(codes: np.ndarray, texts: np.ndarray) -> bool:
    if (codes < 0).any() or not all(text.isdecimal() for text in texts):
        return False
    tally = np.bincount(codes)
    return texts[tally.argmax()] == "1" and tally.max() > 1.5 * np.sort(tally)[-2] and "0" not in texts


def _is_effort(column: str, numbers: np.ndarray, wholes: list[np.ndarray]) -> bool:
    """It often equals the time that the trap is taken to have worked, never exceeds it, and in all falls short."""
    for whole in wholes:
        excess = numbers - whole
        if np.nanmax(np.abs(excess)) <= 1 and np.nanmax(whole) > 4:
            return False
        if (
            np.nanmax(whole) > 4
            and np.nanmax(excess) <= 1
            and (np.abs(excess) <= 1).mean() > 0.3
            and np.nanmin(numbers) >= 0
        ):
            return bool(np.nansum(numbers) < 0.95 * np.nansum(whole))
    return bool(words.DAYS.search(fold(column))) and np.nanstd(numbers / wholes[0].clip(1)) > 0.05 * np.nanmean(
        numbers / wholes[0].clip(1)
    )


def trap_columns(traps: TrapRows, sessions: list[Seen], has_effort: bool) -> None:
    """`has_effort` says that an effort table or usage was read, which leaves nothing for a column to add."""
    table, first = traps.table, sessions[0]
    worked = pd.Series(first.session.traps.effort.sum(axis=1), first.session.traps.ids).reindex(traps.ids).to_numpy()
    wholes = [worked] if first.layout.edges is None else [worked, worked * np.diff(first.layout.edges)[0] / DAY]
    names, dates, switches = {seen.session.name.casefold() for seen in sessions}, [], []
    remedy = f"If it is effort, give it as {option('effort')}, with a row for each trap and occasion"
    for column, codes, texts in _unused(table):
        numbers = np.append([values.parse_number(text.replace(",", "."), ".") for text in texts], np.nan)[codes]
        is_numeric = not np.isnan(numbers[codes >= 0]).any()
        if (
            len(names) > 1
            and not table.has("session")
            and {text.casefold() for text in texts} == names
            and not is_numeric
        ):
            remedy_here = f"If it says when each trap worked, give {option('column', f'traps.session={column}')}"
            _warn(table, "sessions-share-traps", [column], "holds the names of the sessions", remedy_here)
        elif has_effort or not len(texts):
            continue
        elif (failed := np.append([bool(words.FAILED.search(fold(text))) for text in texts], False)[codes]).any():
            suspicion = f"says that {listed(traps.ids[failed], 4)} failed, and all of a trap's time counts as effort"
            _warn(table, "effort-unused", [column], suspicion, "If a trap did, correct its dates or its effort")
        elif look_like_dates(texts) and len(texts) > 1:
            dates.append(column)
        elif is_numeric and set(numbers[codes >= 0]) <= {0, 1}:
            switches += [column] if np.nansum(numbers) > 0.5 * len(numbers) else []
        elif is_numeric and len(texts) > 1 and not np.isnan(worked).all() and _is_effort(column, numbers, wholes):
            _warn(table, "effort-unused", [column], "seems to say how long each trap worked", remedy)
    if dates and not table.has("start"):
        remedy_here = f"If these are when each trap worked, give {option('column', 'start=NAME', 'end=NAME')}"
        _warn(
            table,
            "dates-unused",
            dates,
            "the dates there differ between traps, which are taken to have worked alike",
            remedy_here,
        )
    if len(switches) >= max(3, first.session.occasions / 2):
        _warn(table, "effort-unused", switches, "their 0s and 1s look like effort by occasion", remedy)
