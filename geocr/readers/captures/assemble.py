"""A session from its layout and its placed records."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.ordering import natural_key
from geocr.readers.captures.parts import Layout, Records, Settings, per_group
from geocr.readers.captures.records import occasion_numbers
from geocr.readers.captures.sessions import ALL, Sessions
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import listed
from geocr.readers.values import distinct
from geocr.spelling import option
from geocr.survey.captures import Captures, Cues, Recording, Session

_TIME_TERMS = {"t", "T", "b", "B", "bk", "Bk", "k", "K"}


def drop_idle_traps(
    inputs: Inputs, layout: Layout, records: Records | None, settings: Settings
) -> tuple[Layout, Records | None]:
    """Leave out the traps that worked under `min_effort` of the session, and their records."""
    traps, edges = layout.traps, layout.edges
    whole = traps.effort.shape[1] if edges is None else (edges[-1] - edges[0]) / (settings.occasion_length or 86400)
    keep = np.minimum(traps.effort, 1).sum(axis=1) / whole >= settings.min_effort - 1e-9
    if not (traps.effort[keep] > 0).any():
        cause = (
            f"for {settings.min_effort:.0%} of the time. Lower {option('min_effort')}"
            if settings.min_effort
            else "at all. Check the effort"
        )
        raise InputError(f"No trap in session {layout.name} worked {cause}.")
    if keep.all():
        return layout, records
    reason = f"worked under {settings.min_effort:.0%} of the time"
    inputs.warn("traps-left-out", f"Session {layout.name}: left out {listed(traps.ids[~keep])}, which {reason}.")
    if records is not None:
        records = records.without(~keep[records["trap"]], f"its trap {reason}", warn=False)
        records = records.plus(trap=(np.cumsum(keep) - 1)[records["trap"]])
    return replace(layout, traps=traps.take(keep)), records


def spread_totals(records: Records, layout: Layout, settings: Settings) -> Records:
    """Give occasions to totals by animal and trap.

    While detection is the same on all occasions, the likelihood depends on the totals alone, so any order serves.
    """
    table, effort = records.table, layout.traps.effort
    count, occasions = records["count"].astype(int), effort.shape[1]
    fault = f"{table.label} has totals for each animal and trap, with no occasions"
    detector = settings.detector
    if occasions > 1 and ((detector and detector.holds_animal) or table.context.wanted & _TIME_TERMS):
        raise InputError(f"{fault}, which this detector or model needs. Add an occasion column.")
    if occasions == 1 and (count > 1).any() and detector and not detector.counts_repeats:
        raise InputError(
            f"{fault}. Give {option('occasions')} if they count occasions with a detection, or else "
            f"{option('detector', 'count')}."
        )
    if detector is None and occasions > 1:
        raise InputError(f"{fault}, which this tool needs. Add an occasion column.")
    worked = effort > 0
    if occasions > 1:
        records = records.plus(total=np.ones(len(records), bool))
    records = records.off_effort(worked.sum(axis=1)[records["trap"]] == 0, settings, None)
    count = records["count"].astype(int)
    if occasions == 1 or (settings.detector and settings.detector.counts_repeats):
        return records.plus(occasion=worked.argmax(axis=1)[records["trap"]])
    if len(set(effort[worked])) > 1:
        raise InputError(
            f"{fault}, which are needed where effort varies in size. Add them, or give {option('detector', 'count')}."
        )
    before = pd.Series(count).groupby([records["animal"], records["trap"]]).cumsum().to_numpy() - count
    over = before + count > worked.sum(axis=1)[records["trap"]]
    records.table.refuse(
        over,
        f"the count exceeds the occasions that the trap worked. Correct it, or give {option('detector', 'count')}.",
    )
    count = np.where(over, 0, count)
    row = np.repeat(np.arange(len(count)), count)
    turn = np.arange(len(row)) - np.repeat(np.cumsum(count) - count - before, count)
    occasion = np.argsort(~worked, axis=1, kind="stable")[records["trap"][row], turn]
    table.context.warn("totals-only", f"{fault}. Density is not affected, but figures by occasion mean nothing.")
    return records.take(row).plus(occasion=occasion, count=np.ones(len(row)))


def _occasion_covariates(inputs: Inputs, sessions: Sessions, at: int, occasions: int) -> pd.DataFrame:
    if not inputs.has("occasion_covariates"):
        return pd.DataFrame(index=range(occasions))
    table = inputs.table("occasion_covariates")
    session, number = sessions.of(table), occasion_numbers(table)
    covariates = table.covariates()
    own = ((session == at) | (session == ALL)) & (number <= occasions)
    table.leave_out((session == at) & (number > occasions), "the session has no such occasion")
    repeated = own & pd.Series(np.where(own, number, 0)).duplicated().to_numpy()
    table.refuse(repeated, "this occasion has an earlier row. Keep one row for each occasion.")
    own &= ~repeated
    found = covariates[own].set_axis(number[own].astype(int) - 1).reindex(range(occasions))
    if own.sum() < occasions and inputs.wanted & set(found):
        absent = sorted(set(range(1, occasions + 1)) - set(number[own].astype(int).tolist()))
        raise InputError(
            f"{table.label} has no row for occasion {listed(absent)} of session {sessions.names[at]}. Add it."
        )
    return found


def _removed(records: Records, animal: np.ndarray, animals: int) -> np.ndarray:
    """An animal may be flagged on its last capture, or on all of them."""
    flagged, occasion = records["removed"], records["occasion"]
    last = np.full(animals, -1)
    np.maximum.at(last, animal[flagged], occasion[flagged])
    after = (last[animal] >= 0) & (occasion > last[animal])
    records.table.refuse(
        after, "the animal is caught after it was removed or died. Correct one row.", records["animal"]
    )
    return last >= 0


def prepare_covariates(records: Records) -> None:
    """Set aside what describes a record and not its animal, such as file names, before each cell is looked at."""
    table, some = records.table, slice(0, 100_000)
    table.columns.set_aside("x", "y", "longitude", "latitude", "timestamp", "time", "camera", "deployment")
    animals = len(records.frame[some].drop_duplicates(["session", "animal"]))
    asked = {column for column, name in table.columns.unclaimed().items() if name in table.context.wanted}
    for column in set(table.columns.free) - table.columns.aside:
        if column not in asked and len(distinct(table.frame[column][some])[1]) > 2 * animals + 10:
            table.columns.aside.add(column)
            table.columns.notes[column] = "not used: it varies by row"
    table.fix_covariates()


def refuse_two_traps_at_once(records: Records, detector: Recording | None) -> None:
    """A trap that holds an animal keeps it for the rest of the occasion."""
    if detector is None or not detector.holds_animal:
        return
    traps = pd.Series(np.where(records["count"] > 0, records["trap"], np.nan))
    several = traps.groupby([records["animal"], records["occasion"]]).transform("nunique").to_numpy() > 1
    records.table.refuse(
        several,
        f"the animal is in two traps on one occasion, which {option('detector', detector.name)} does not allow. "
        f"Correct a row, or use {option('detector', 'proximity')} if the detectors do not hold animals. If the rows "
        f"are of separate surveys, give {option('column', 'session=NAME')}.",
        records["animal"],
    )


def build_session(inputs: Inputs, layout: Layout, records: Records | None, sessions: Sessions, at: int) -> Session:
    traps, occasions = layout.traps, layout.traps.effort.shape[1]
    by_occasion = _occasion_covariates(inputs, sessions, at, occasions)
    if records is None:
        none = np.empty(0, np.int64)
        empty = Captures(none, none, none, none)
        return Session(
            layout.name,
            traps,
            empty,
            np.empty(0, object),
            np.empty(0, bool),
            pd.DataFrame(),
            by_occasion,
            layout.covariates,
        )
    ids = np.array(sorted(pd.unique(records["animal"]), key=natural_key), object)
    animal = pd.Index(ids, dtype=object).get_indexer(records["animal"])
    counted = records["count"] > 0
    cell = ((animal * occasions + records["occasion"].astype(np.int64)) * len(traps) + records["trap"])[counted]
    cells, first, row = np.unique(cell, return_index=True, return_inverse=True)
    cues = None
    if "x" in records:  # finds, each at its own place
        order = np.argsort(row, kind="stable")
        order = np.repeat(order, records["count"][counted][order].astype(int))
        cues = Cues(row[order], np.column_stack([records["x"], records["y"]])[counted][order])
    else:
        repeats = np.delete(np.flatnonzero(counted), first)
        reason = "an earlier row has the same animal, occasion and trap, so it adds to its count"
        records.table.note(repeats, "merged", reason)
    count = np.bincount(row, records["count"][counted]).astype(np.int64)
    captures = Captures(cells // len(traps) // occasions, cells // len(traps) % occasions, cells % len(traps), count)
    table = records.table
    covariates = per_group(table, table.covariates(), animal, len(ids), "animal")
    removed = _removed(records, animal, len(ids))
    totals = "total" in records
    return Session(layout.name, traps, captures, ids, removed, covariates, by_occasion, layout.covariates, cues, totals)
