"""Unused columns that look like group sizes, visits, species or rates."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geocr.readers.ledger import listed, quoted
from geocr.readers.scrutiny.spare import Spare, spare_columns
from geocr.readers.scrutiny.stated import Stated
from geocr.readers.table import Table
from geocr.spelling import option

_FEWEST = 8  # rows, under which content shows nothing
_MOST_VISITS = 24
_ORDINAL = re.compile(r"\D*\d\d?\D*|(19|20)\d\d|[A-Ha-h]|[IVX]+")
_VISIT = re.compile("visit|round|season", re.IGNORECASE)
_CALENDAR = {"month", "mes", "mois", "monat", "day", "dia", "jour", "tag", "week", "semana", "semaine", "season"}


@dataclass(frozen=True, eq=False)
class Sampled:
    """Each sampler's `effort`, the `visits` known to be in that, and its `count`.

    `noun` is what one is called, or is empty where visits cannot be added up.
    """

    noun: str
    effort: np.ndarray
    visits: np.ndarray
    count: np.ndarray


def check_sightings(
    table: Table, sampler: np.ndarray, sampled: Sampled, sized: bool, skip: Collection[str] = ()
) -> None:
    """`table` has the rows that were counted, and `sized` says that a column gave their group sizes."""
    if len(table) < _FEWEST:
        return
    spares = [spare for spare in spare_columns(table) if not spare.harmless and spare.name not in skip]
    # What stays the same throughout a visit that the effort includes, such as its weather, splits nothing.
    within = sampler
    for spare in spares:
        if _names_known_visits(spare, sampler, sampled.visits):
            within = pd.factorize(sampler * (len(spare.labels) + 1) + spare.codes + 1)[0]
            break
    parts = [] if sized else _parts_of_a_size(spares)
    if parts:
        table.context.warn(
            "size-not-used",
            f"Each row of {table.label} counts as one animal, but {listed(parts)} look like the members of a group. If "
            f"they are, add their sum as a column named size; if not, give {option('ignore', *parts)}.",
        )
    for spare in (spare for spare in spares if spare.name not in parts):
        share = spare.splits(within)
        if not (sized or share < 0.1 or _VISIT.search(spare.name)) and _like_sizes(spare, sampler):
            _warn_of_sizes(table, spare, sampled.noun)
        elif share >= 0.25 and _like_labels(spare, within):
            _warn_of_labels(table, spare, sampler, sampled.noun)


def _names_known_visits(spare: Spare, sampler: np.ndarray, visits: np.ndarray) -> bool:
    labels = spare.labels_in(sampler)
    fits = labels.max() > 1 and (labels <= visits[: len(labels)] + 0.01).all()
    ordinal = all(_ORDINAL.fullmatch(label) for label in spare.labels) or _VISIT.search(spare.name)
    return bool(fits and (spare.dated or (ordinal and len(spare.labels) == round(visits.max()))))


def _like_sizes(spare: Spare, sampler: np.ndarray) -> bool:
    """Whole numbers from 1 that are small, vary as counts do or have a long tail, and do not number the rows."""
    if spare.numbers is None or not spare.whole or len(spare.labels) < 2:
        return False
    sizes = spare.numbers[spare.filled]
    if sizes.min() < 0 or (sizes == 0).mean() > 0.02:
        return False
    if spare.labels_in(sampler).sum() == len(sizes) and (len(spare.labels) == len(sizes) or _counts_up(spare, sampler)):
        return False
    low, middle, high = np.quantile(sizes, [0.1, 0.5, 0.9])
    small = (sizes.min() <= 3 and middle <= 12) or (middle <= 40 and sizes.var() > 0.7 * sizes.mean())
    return bool(small or (high >= 4 * low and high - middle > 1.7 * (middle - low)))


def _counts_up(spare: Spare, sampler: np.ndarray) -> bool:
    steps = pd.Series(spare.numbers).groupby(sampler).diff().dropna()
    return len(steps) >= _FEWEST and bool((steps > 0).all())


def _parts_of_a_size(spares: list[Spare]) -> list[str]:
    """Columns such as males, females and young: each is often 0, but never all at once."""
    counts = {
        spare.name: np.nan_to_num(spare.numbers)
        for spare in spares
        if spare.numbers is not None
        and spare.whole
        and np.nanmin(spare.numbers) == 0 < np.nanmedian(spare.numbers + 1) < 6
    }
    if len(counts) < 2:
        return []
    cells = np.array(list(counts.values()))
    by_chance = (cells == 0).mean(axis=1).prod() * cells.shape[1]
    return list(counts) if by_chance > 3 and cells.sum(axis=0).min() > 0 and cells.sum(axis=0).max() > 1 else []


def _like_labels(spare: Spare, within: np.ndarray) -> bool:
    """Dates, or a few names or codes. Numbers that start from 0 are scores, and those with many values measures."""
    if spare.dated:
        return True
    repeated = spare.labels_in(within).sum() <= spare.filled.sum() / 3
    if spare.numbers is None:
        return len(spare.labels) <= max(4, spare.filled.sum() / 4) or bool(repeated)
    few = len(spare.labels) <= 6 or (repeated and spare.labels_in(within).max() <= 6)
    return bool(spare.whole and np.nanmin(spare.numbers) > 0 and few)


def _warn_of_sizes(table: Table, spare: Spare, noun: str) -> None:
    assert spare.numbers is not None
    name, low, high = spare.name, np.nanmin(spare.numbers), np.nanmax(spare.numbers)
    visits = ""
    if noun and high == len(spare.labels) <= 12:
        visits = f" If it numbers visits to each {noun} that the effort leaves out, give {option('visits', int(high))}."
    table.context.warn(
        "size-not-used",
        f"Each row of {table.label} counts as one animal, but {quoted(name)} holds whole numbers from {low:g} to "
        f"{high:g}. If it is the size of each group, there are {np.nanmean(spare.numbers):.2f} times as many animals: "
        f"give {option('column', f'size={name}')}.{visits} Otherwise give {option('ignore', name)}.",
    )


def _warn_of_labels(table: Table, spare: Spare, sampler: np.ndarray, noun: str) -> None:
    name, most = spare.name, int(spare.labels_in(sampler).max())
    visits = species = ""
    if noun:
        visits = (
            f" If they are repeat visits and the effort is that of one, density is up to {most} times too high: give "
            f"{option('visits', most)}, or a visits column if {noun}s differ."
        )
    if not spare.dated:
        choice = f"{option('column', f'species={name}')} and {option('species', str(spare.labels[0]))}"
        species = f" If they are species, the estimate is of them all together: choose one with {choice}."
    if noun:
        species += f" {option('by', name)} gives an estimate for each."
    table.context.warn(
        "records-split",
        f"{table.label}: {quoted(name)} ({listed(spare.labels, 4)}) splits the records of one {noun or 'point'} into "
        f"as many as {most} sets, which were added together.{visits}{species} Otherwise give {option('ignore', name)}.",
    )


def check_samplers(table: Table, sampler: np.ndarray, sampled: Sampled, stated: Stated, rates: bool = True) -> None:
    """Numbers that have one value for each sampler. `table` is any whose rows each belong to a `sampler`."""
    spares = [
        spare
        for spare in spare_columns(table)
        if spare.numbers is not None and np.nanmin(spare.numbers) >= 0 and not spare.splits(sampler) > 0
    ]
    for spare in spares:
        if spare.harmless or _CALENDAR.intersection(spare.words) or any(_qualifies(spare, each) for each in spares):
            continue
        value = np.full(len(sampled.effort), np.nan)
        value[sampler[spare.filled]] = spare.numbers[spare.filled]  # type: ignore[index]
        known = np.isfinite(value)
        if rates and {"sides", "lados", "cotes", "seiten"}.intersection(spare.words) and (value[known] == 1).any():
            _warn_of_sides(table, spare, stated)
            continue
        if not value[known].all() or (value[known] == 1).all() or _is_applied(value, known, sampled, stated):
            continue
        qualifiers = [each for each in spares if _qualifies(each, spare)]
        if not qualifiers and spare.whole and _like_visits(spare, value, known, sampled):
            _warn_of_visits(table, spare, sampled.noun, rates)
        elif rates and _like_rate(spare, bool(qualifiers), int(known.sum())):
            _warn_of_rate(table, spare, qualifiers)


def _qualifies(spare: Spare, other: Spare) -> bool:
    """Whether it is the SE or degrees of freedom of the other, as `Cue.rate.SE` is."""
    rest = set(spare.words) - set(other.words)
    return len(rest) == 1 and set(other.words) < set(spare.words) and rest <= {"se", "sd", "ee", "df", "cv"}


def _is_applied(value: np.ndarray, known: np.ndarray, sampled: Sampled, stated: Stated) -> bool:
    """Whether it repeats the visits, the effort in some unit, the truncation, or a rate that an option gives."""
    same = [sampled.visits[known], stated.truncation, 2 * stated.truncation]
    same += [form for rate in stated.divisors for form in (rate, 1 / rate, 100 * rate, 360 * rate)]
    if np.median(sampled.effort) > _MOST_VISITS:  # in metres, and so no number of visits
        length = (sampled.effort / np.maximum(sampled.visits, 1))[known]
        same += [length] if (value[known] % 1 == 0).all() else [length, length / 1000]
    return any(np.allclose(value[known], each, rtol=0.02, atol=0) for each in same)


def _like_visits(spare: Spare, value: np.ndarray, known: np.ndarray, sampled: Sampled) -> bool:
    """Small numbers that the counts follow about as well as they follow the effort alone, by Poisson likelihood."""
    visits, effort, count = value[known], sampled.effort[known], sampled.count[known]
    if visits.max() > _MOST_VISITS or sampled.visits.max() > 1.01 or not count.any():
        return False
    if _VISIT.search(spare.name):
        return True
    if np.ptp(visits) and len(np.unique(visits)) == len(visits):  # it numbers the samplers
        return False
    plain, scaled = (each * count.sum() / each.sum() for each in (effort, effort * visits))
    dispersion = max(1.0, min(float(np.mean((count - mean) ** 2 / mean)) for mean in (plain, scaled)))
    found, were_they_visits = (float(each @ np.log(scaled / plain)) / dispersion for each in (count, scaled))
    return found > 0.4 * were_they_visits - 1


def _like_rate(spare: Spare, has_error: bool, samplers: int) -> bool:
    """One number throughout that is no year or code; shares of a few kinds; or a number with its SE."""
    assert spare.numbers is not None
    high = np.nanmax(spare.numbers)
    if has_error or {"multiplier", "rate", "fraction"}.intersection(spare.words):
        return True
    if len(spare.labels) == 1:
        return bool(samplers > 2 and high < 1000)
    return bool(high <= 1 and set(spare.numbers[spare.filled]) <= {0.25, 0.5, 0.75, 1})


def _range(spare: Spare) -> str:
    assert spare.numbers is not None
    low, high = np.nanmin(spare.numbers), np.nanmax(spare.numbers)
    return f"{low:g} throughout" if low == high else f"{low:g} to {high:g}"


def _warn_of_visits(table: Table, spare: Spare, noun: str, rates: bool) -> None:
    name, rate = spare.name, ""
    if rates and len(spare.labels) == 1:
        rate = f" If it is a rate to divide by, give {option('multiplier', f'{name}={spare.labels[0]}')}."
    if table.role == "observations":
        remedy = f"{option('visits')}, or each {noun} a visits column"
    else:
        remedy = option("column", f"visits={name}")
    table.context.warn(
        "visits-not-used",
        f"{table.label}: {quoted(name)} ({_range(spare)}) was not used. If it counts the visits to each {noun} and the "
        f"effort is that of one, density is that many times too high: give {remedy}.{rate} Otherwise give "
        f"{option('ignore', name)}.",
    )


def _warn_of_sides(table: Table, spare: Spare, stated: Stated) -> None:
    if 0.5 not in stated.divisors:
        remedy = "halve the effort of those" if len(spare.labels) > 1 else f"give {option('sample_fraction', 0.5)}"
        table.context.warn(
            "multiplier-not-used",
            f"{table.label}: {quoted(spare.name)} ({_range(spare)}) was not applied. If only one side of a line was "
            f"searched, density is too low: {remedy}. Otherwise give {option('ignore', spare.name)}.",
        )


def _warn_of_rate(table: Table, spare: Spare, qualifiers: list[Spare]) -> None:
    assert spare.numbers is not None
    name, value = spare.name, float(np.nanmax(spare.numbers))
    errors = [
        np.nanmax(each.numbers)
        for word in ("se", "df")
        for each in qualifiers
        if word in each.words and each.numbers is not None
    ]
    numbers = ",".join(f"{number:g}" for number in ([value, *errors] if errors and errors[0] else [value]))
    if len(spare.labels) > 1:
        remedy = "multiply the effort by it"
    elif value < 1 and "," not in numbers:
        remedy = f"give {option('sample_fraction', value)} or {option('multiplier', f'{name}={numbers}')}"
    else:
        remedy = f"give {option('multiplier', f'{name}={numbers}')}"
    table.context.warn(
        "multiplier-not-used",
        f"{table.label}: {quoted(name)} ({_range(spare)}) was not applied. If it is a rate of cues or signs, or the "
        f"share of the ground searched, density must be divided by it: {remedy}. Otherwise give "
        f"{option('ignore', name)}.",
    )
