"""The one value that is far out of line with the rest, as a slipped decimal point or a wrong unit leaves it."""

import numpy as np

from geocr.readers.ledger import Finding
from geocr.readers.scrutiny.columns import Sampled
from geocr.readers.table import Table

_TAIL = 10


def far_above(values: np.ndarray, gap: float, reach: float = 3.5) -> np.ndarray:
    """The few values that stand `gap` times above all the rest, and beyond the `reach` of their tail.

    That is in units of Hill's estimate of the tail's weight: the mean log ratio of the highest values to the next.
    Five times the next is far above any tail.
    """
    ordered = np.sort(values[values > 0])[::-1]
    for few in range(min(max(3, len(ordered) // 30), len(ordered) - 6), 0, -1):
        tail = np.log(ordered[few : few + min(_TAIL, (len(ordered) - few) // 2) + 1])
        if np.log(ordered[few - 1]) - tail[0] >= np.clip(reach * np.mean(tail[:-1] - tail[-1]), *np.log([gap, 5])):
            return np.asarray(values >= ordered[few - 1])
    return np.zeros(len(values), bool)


def name_rows(table: Table, which: np.ndarray, meaning: str | None = None) -> str:
    """The file and rows, each with what its cell holds if a column has that `meaning`."""
    shown = table.text(meaning)[which] if meaning and table.columns.meanings.get(meaning) else None
    return Finding(table.label, "", "", table.rows[which], shown).where


def warn_out_of_line(table: Table, which: np.ndarray, meaning: str, how: str, effect: str = "") -> None:
    """`how` says what is odd of the rows, and `effect` is a sentence on what they do to the estimate."""
    if which.any():
        message = f"{name_rows(table, which, meaning)}: {how}. It was used as it stands. {effect}".strip()
        table.context.warn("record-out-of-line", f"{message} Check for a slipped digit or another unit.")


def effect_of(ratio: float) -> str:
    """`ratio` is the estimate without a record over the estimate with it."""
    change = (
        f"{ratio:.3g} times as high" if ratio >= 2 else f"{abs(ratio - 1):.0%} {'higher' if ratio > 1 else 'lower'}"
    )
    return f"Without it, density would be about {change}."


def check_sizes(table: Table, size: np.ndarray, meaning: str = "size") -> np.ndarray:
    """Gives the groups that are out of line."""
    odd = far_above(size, 2.5)
    odd &= size[odd].sum() > 0.04 * size.sum()
    if odd.any():
        how = f"this {meaning} is far above the next, {size[~odd].max():g}"
        warn_out_of_line(table, odd, meaning, f"{how}, and holds {size[odd].sum() / size.sum():.0%} of the animals")
    return odd


def odd_efforts(sampled: Sampled, stratum: np.ndarray) -> np.ndarray:
    """Samplers whose effort is extreme, and whose count is not: a long line with many detections is just long."""
    effort, count = sampled.effort, sampled.count
    odd = np.zeros(len(effort), bool)
    if len(effort) < 4:
        return odd
    order = np.argsort(effort)
    for at in {*order[-3:], *order[:3]}:
        peers = stratum == stratum[at] if (stratum == stratum[at]).sum() > 3 else np.ones(len(effort), bool)
        peers[at] = False
        rates, usual = count[peers] / effort[peers], np.quantile(effort[peers], 0.75)
        expected = effort[at] * min(count[peers].sum() / effort[peers].sum(), float(rates.mean()))
        if effort[at] > 2 * usual:
            belied = count[at] < 0.3 * expected and expected > 8
            odd[at] = belied or (effort[at] > 6 * effort[peers].max() and count[at] <= 0.5 * expected)
        elif effort[at] < 0.25 * np.median(effort[peers]):
            odd[at] = count[at] >= 4 and count[at] / effort[at] > max(3 * rates.max(), 6 * rates.mean())
    return odd


def check_efforts(table: Table, sampler: np.ndarray, sampled: Sampled, stratum: np.ndarray, meaning: str) -> None:
    """Each row of `table` belongs to a `sampler`, and `meaning` is that of the column that gave the effort."""
    for at in np.flatnonzero(odd_efforts(sampled, stratum)):
        own, effort, count = stratum == stratum[at], sampled.effort, sampled.count
        rest = own & (np.arange(len(own)) != at)
        effect = ""
        if count[rest].any():
            effect = effect_of(count[rest].sum() / effort[rest].sum() * effort[own].sum() / count[own].sum())
            effect = effect if own.all() else effect.replace("density", "its stratum's density")
        how = (
            f"the {meaning} of this {sampled.noun} is {effort[at] / np.median(effort):.3g} times the usual, which its "
            f"count of {count[at]:g} does not bear out"
        )
        warn_out_of_line(table, sampler == at, meaning, how, effect)


def check_empty_samplers(table: Table, sampled: Sampled) -> None:
    """Where counts are as low and uneven as these, some samplers have none: so says a negative binomial."""
    count, effort = sampled.count, sampled.effort
    if not count.all() or count.var() < 0.25 * count.mean():
        return
    mean = effort * count.sum() / effort.sum()
    excess = max(float(((count - mean) ** 2 - mean).sum() / (mean @ mean)), 1e-6)
    if (expected := ((1 + excess * mean) ** (-1 / excess)).sum()) > 4:
        table.context.warn(
            "no-empty-samplers",
            f"{table.label}: all {len(count):,} {sampled.noun}s have a record, though at this rate {expected:.0f} or "
            f"more would have none. If those where nothing was found were left out, density is too high: add them.",
        )
