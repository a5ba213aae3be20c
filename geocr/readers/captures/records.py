"""The rows of the captures table that are detections of identified animals of the chosen species."""

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers import camtrap_dp
from geocr.readers.captures.clock import Clock
from geocr.readers.captures.parts import MAX_OCCASIONS, Records, Settings
from geocr.readers.captures.words import means_unidentified
from geocr.readers.ledger import listed, quoted
from geocr.readers.names import fold
from geocr.readers.table import Table
from geocr.readers.values import is_missing
from geocr.spelling import option


class NoIndividualsError(InputError):
    """The records are sound, but none says which animal it is of."""


def _of_species(table: Table, wanted: tuple[str, ...]) -> Table:
    codes, texts = table.distinct("species")
    spellings = [fold(text.replace("_", " ")).removesuffix(".") for text in texts]
    asked = [fold(name.replace("_", " ")).removesuffix(".") for name in wanted]
    if absent := [name for name, spelling in zip(wanted, asked, strict=True) if spelling not in spellings]:
        held = listed(sorted(set(texts) - {""}), 30)
        raise InputError(f"{option('species')}: {table.label} has no records of {listed(absent)}. It has {held}.")
    other = ~np.isin(spellings, asked)[codes]
    table.leave_out(other, "it is of another species", warn=False)
    return table.take(~other)


def animal_records(table: Table, settings: Settings) -> Table:
    """The rows that are sightings of the chosen species, identified or not."""
    table = camtrap_dp.sightings(table)
    return _of_species(table, settings.species) if settings.species else table


def _identified(table: Table, timed: bool) -> Table:
    column = table.find("animal")
    if column is None and not timed:
        table.require("animal")
    codes, texts = table.distinct("animal") if column else (np.zeros(len(table), int), np.array([""], object))
    unknown = is_missing(texts) | np.array([means_unidentified(text) for text in texts], bool)
    if len(table) and unknown.all():
        hint = "" if column else f" If one of its columns does name them, give {option('column', 'animal=NAME')}."
        raise NoIndividualsError(
            f"{table.label} identifies no individuals, and capture-recapture needs to know which animal each record "
            f"is of. `geocr inspect` still summarises the effort.{hint}"
        )
    if not timed:  # among numbered captures an empty cell is more likely a slip, and is refused
        unknown &= texts != ""
    written = [text for text in texts[unknown] if text]
    table.leave_out(unknown[codes], "the animal was not identified" + (f" ({listed(written, 4)})" if written else ""))
    return table.take(~unknown[codes]) if unknown.any() else table


def empty_sessions(table: Table) -> np.ndarray:
    """secr marks a session with no captures by one row whose animal is NONE and whose occasion is the last."""
    if not (table.has("animal") and table.has("session") and table.has("occasion")):
        return np.zeros(len(table), bool)
    return table.text("animal") == "NONE"


def _count_each_once(table: Table, count: np.ndarray) -> None:
    """One animal cannot be detected several times in one moment, so the count is of the animals in the picture."""
    if (count > 1).any():
        column = table.require("count")
        table.context.say(
            f"Each record is one detection, and {quoted(column)} is taken as the size of the group; if it counts "
            f"detections, give {option('column', f'count={column}')}."
        )
        count[count > 1] = 1
    table.columns.release("count")


def read_records(table: Table, settings: Settings, clock: Clock, timed: bool, finds: bool = False) -> Records:
    """The `finds` of a search need no occasion."""
    table = _identified(animal_records(table, settings), timed)
    if not settings.species and table.has("species"):
        texts = table.distinct("species")[1]
        species = {fold(text).removesuffix("."): text for text in texts[~is_missing(texts)]}
        if len(species) > 1:
            raise InputError(
                f"{table.label} has identified animals of several species: {listed(sorted(species.values()))}. Choose "
                f"with {option('species')}, which can be repeated to pool them."
            )
    columns = {"animal": pd.Series(table.ids("animal", any_case=True), dtype=object)}
    columns["count"] = np.ones(len(table))
    if table.has("count"):
        columns["count"] = np.nan_to_num(table.numbers("count", minimum=0, whole=True), nan=1)
        table.refuse(columns["count"] > 1e6, "the count is over a million. Correct it.")
    columns["removed"] = table.flags("removed") if table.has("removed") else np.zeros(len(table), bool)
    if timed:
        columns["time"], columns["dated"] = clock.record_times(table)
        if table.has("count") and not table.settled("count") and not np.all(columns["dated"]):
            _count_each_once(table, columns["count"])
    elif table.has("occasion") or not (finds or table.has("count")):
        if not table.has("occasion"):
            raise InputError(
                f"{table.label} has no occasion or timestamp column. {table.columns_sentence} Name one 'occasion' or "
                f"'timestamp', or give {option('column', 'occasion=NAME')} or {option('column', 'timestamp=NAME')}."
            )
        number = occasion_numbers(table, signed=True)
        columns["occasion"] = np.abs(number) - 1
        columns["removed"] |= number < 0
    records = Records(table, pd.DataFrame(columns))
    return records.without(records["count"] == 0, "the count is 0", warn=False)


def occasion_numbers(table: Table, signed: bool = False) -> np.ndarray:
    """From 1; NaN where refused. With `signed`, a minus marks an animal that was not released, as in secr."""
    number = table.numbers("occasion", whole=True)
    wrong = (number == 0) | (np.abs(number) > MAX_OCCASIONS) | ((number < 0) & (not signed))
    message = f"occasions are numbered from 1 (to at most {MAX_OCCASIONS:,}). Renumber them."
    table.refuse(wrong, message, table.text("occasion") if wrong.any() else None)
    return np.where(wrong, np.nan, number)


def independent(records: Records, settings: Settings) -> Records:
    """Merge records of one animal at one trap that are at the same moment, or within `min_gap` of the last one kept."""
    animal = pd.factorize(records["animal"])[0]
    order = np.lexsort((records["time"], records["trap"], animal, records["session"]))
    time, dated = records["time"][order], records["dated"][order]
    keys = np.column_stack([records["session"], animal, records["trap"]])[order]
    follows = np.r_[False, (keys[1:] == keys[:-1]).all(axis=1)][: len(order)]
    gap = np.diff(time, prepend=0)
    twin = follows & (gap == 0) & ~dated
    close = np.zeros(len(order), bool)
    kept = 0.0
    for at in np.flatnonzero(follows & (gap < settings.min_gap)).tolist():
        kept = kept if close[at - 1] else time[at - 1]
        close[at] = time[at] - kept < settings.min_gap
    table = records.table
    table.note(np.sort(order[twin]), "merged", "an earlier row has the same animal, trap and time")
    table.note(
        np.sort(order[close & ~twin]),
        "merged",
        f"it is within {option('min_gap')} of an earlier record at the same trap",
    )
    merged = np.zeros(len(order), bool)
    merged[order] = twin | close
    if twin.any() and not settings.min_gap:
        table.context.warn(
            "records-merged",
            f"{table.label}: {twin.sum():,} of the records repeat the animal, trap and time of another, as from paired "
            "cameras, and are not counted again.",
        )
    # A merged row adds no detection, but what it says of the animal still holds.
    return records.plus(count=np.where(merged, 0, records["count"]))
