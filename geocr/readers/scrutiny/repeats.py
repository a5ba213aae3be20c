"""Rows that stand for one thing twice: from a join, a second paste, or a second observer."""

import numpy as np
import pandas as pd

from geocr.readers.ledger import Finding, counted, quoted
from geocr.readers.scrutiny.spare import spare_columns
from geocr.readers.table import Table
from geocr.spelling import option


def row_keys(*columns: np.ndarray) -> np.ndarray:
    """A number for each row, the same for rows that agree in every column."""
    frame = pd.DataFrame(dict(enumerate(columns)))
    return np.asarray(frame.groupby(list(frame), dropna=False, sort=False).ngroup())


def is_repeat(keys: np.ndarray) -> np.ndarray:
    return np.array(pd.Series(keys).duplicated())


def _visits_and_groups(table: Table) -> list[np.ndarray]:
    meanings = [meaning for meaning, column in table.columns.meanings.items() if column]
    return [table.text(meaning) for meaning in meanings if meaning in ("visit", "repeat") or meaning.startswith("by ")]


def check_repeated_sightings(
    table: Table, sampler: np.ndarray, distance: np.ndarray | None, xy: np.ndarray | None
) -> None:
    """Rounded distances agree by chance, so repeats count only where they are far commoner than chance makes them."""
    if len(table) < 8:
        return
    measures = [*([] if distance is None else [distance.round(6)]), *([] if xy is None else xy.round(3).T)]
    if _warn_of_shared_ids(table, sampler, distance):
        return
    spares = spare_columns(table)
    # A nest that is found again on another day is another detection.
    sampler = row_keys(sampler, *(spare.codes for spare in spares if spare.dated))
    sampler = row_keys(sampler, *_visits_and_groups(table))
    measures += [table.text(meaning) for meaning in ("size", "count") if table.columns.meanings.get(meaning)]
    # With nothing measured, only a column that names each object can show a repeat.
    measures = measures or [spare.codes for spare in spares if len(spare.labels) >= max(0.3 * len(table), 12)]
    if not measures:
        return
    measure = row_keys(*measures)
    keys = row_keys(sampler, measure)
    again = is_repeat(keys)
    if not again.any():
        return
    joined = _in_multiples(keys, sampler)
    if joined.sum() > 0.8 * again.sum() or not _beyond_chance(sampler, measure, int(again.sum())):
        again = joined if joined.any() else _pasted_again(keys, measure)
    if again.any():
        differing = [spare.name for spare in spares if len(spare.labels) <= 4 and spare.splits(keys) > 0.9]
        but = f" They differ in {quoted(differing[0])}." if differing else ""
        table.context.warn(
            "records-repeated",
            f"{counted(again.sum(), 'record')} of {len(table):,} duplicate an earlier one in place and distance, more "
            f"than chance explains: {Finding(table.label, '', '', table.rows[again]).where}.{but} All were counted. If "
            f"a join, a second paste or two observers listed them twice, the estimate is about "
            f"{len(table) / (~again).sum():.2f} times too high: keep one row of each.",
        )


def _in_multiples(keys: np.ndarray, sampler: np.ndarray) -> np.ndarray:
    """The copies at samplers where every record comes twice, or three times, as a join leaves them."""
    times, owner = np.bincount(keys), sampler[np.unique(keys, return_index=True)[1]]
    kinds = np.bincount(owner)
    for each in (2, 3, 5, 7):
        joined = np.bincount(owner, times % each > 0) == 0
        if kinds[joined & (kinds >= 3)].sum() >= 8 or (len(times) >= 8 and kinds[joined].sum() > 0.9 * len(times)):
            return np.asarray(joined[sampler] & (pd.Series(keys).groupby(keys).cumcount().to_numpy() % each > 0))
    return np.zeros(len(keys), bool)


def _beyond_chance(sampler: np.ndarray, measure: np.ndarray, repeats: int) -> bool:
    """Chance is what shuffling the records among the samplers gives. Values recorded twice at most have none."""
    rng, rare = np.random.default_rng(0), np.bincount(measure).max() <= 2
    shuffled = (is_repeat(sampler * len(measure) + rng.permutation(measure)).sum() for _ in range(5))
    chance = 0.0 if rare and measure.max() > 20 else float(np.mean(list(shuffled)))
    return repeats >= max(5, 0.08 * len(measure), 1.5 * chance + 4 * chance**0.5)


def _pasted_again(keys: np.ndarray, measure: np.ndarray, run: int = 6) -> np.ndarray:
    """Rows in a `run` of varied records that came before in the same order."""
    again = np.zeros(len(keys), bool)
    if len(keys) >= 2 * run:
        runs = np.lib.stride_tricks.sliding_window_view(keys, run)
        # The chance of such a run at some place in the file, were its records drawn at random.
        share = np.lib.stride_tricks.sliding_window_view(np.bincount(measure)[measure] / len(keys), run)
        unlikely = share.prod(axis=1) * len(keys) * np.bincount(keys).max() < 1e-3
        varied = (np.diff(np.sort(runs), axis=1) > 0).sum(axis=1) >= run - 2
        for start in np.flatnonzero(is_repeat(row_keys(*runs.T)) & varied & unlikely):
            again[start : start + run] = True
    return again


def _warn_of_shared_ids(table: Table, sampler: np.ndarray, distance: np.ndarray | None) -> bool:
    """A column that gives the same id to two or three rows at much the same distance names objects."""
    for spare in spare_columns(table) if distance is not None else ():
        if spare.dated or not spare.filled.all() or (spare.numbers is not None and not spare.whole):
            continue
        keys = row_keys(sampler, spare.codes)
        again, first = is_repeat(keys), np.unique(keys, return_index=True)[1][keys]
        if again.sum() < max(5, 0.05 * len(table)) or np.bincount(keys).max() > 4 or spare.harmless:
            continue
        assert distance is not None
        alike = np.abs(distance - distance[first])[again] <= 0.25 * distance.std()
        # Another measure of the distance would be shared by like distances too, but on different samplers as well.
        own = len(spare.labels) > 0.9 * (keys.max() + 1)
        if alike.mean() > 0.7 and own:
            where = Finding(table.label, "", "", table.rows[again], spare.labels[spare.codes[again]]).where
            table.context.warn(
                "records-repeated",
                f"{counted(again.sum(), 'record')} of {len(table):,} repeat the {quoted(spare.name)} and distance of "
                f"an earlier one: {where}. All were counted. If two observers or a join listed an object twice, the "
                f"estimate is about {len(table) / (~again).sum():.2f} times too high: keep one row of each. To "
                f"estimate what two observers missed, give {option('observers', 'independent')} and "
                f"{option('column', f'object={spare.name}')}. Otherwise give {option('ignore', spare.name)}.",
            )
            return True
    return False


def check_repeated_samplers(table: Table, noun: str, track: np.ndarray, place: np.ndarray, seen: np.ndarray) -> None:
    """Rows of one `track` share an id and any visit. `place` numbers their shapes, or else their efforts.

    `seen` is the number of detections on each row's track.
    """
    dates = [spare.codes for spare in spare_columns(table) if spare.dated]
    dates += _visits_and_groups(table)
    again = is_repeat(row_keys(track, place, *dates))
    if table.located and seen.any():
        copies = is_repeat(row_keys(place, *dates)) & ~is_repeat(track)
        again |= copies & (not seen[copies].any())
    if again.any():
        table.context.warn(
            "samplers-repeated",
            f"{counted(again.sum(), 'row')} of {len(table):,} repeat an earlier {noun}: "
            f"{Finding(table.label, '', '', table.rows[again]).where}. Each counts as another visit, and adds its "
            "effort. If they are duplicates, as from a join, density is too low: delete them. If they are visits, "
            "number them in a visit column.",
        )
