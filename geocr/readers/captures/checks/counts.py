"""Counts and efforts that are not what they seem: bursts of pictures, rows doubled by a join, a slipped digit."""

import numpy as np
from scipy.special import bdtrc

from geocr.readers.captures.checks.seen import Seen, where
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import quoted
from geocr.spelling import option

_BURST = 300  # seconds


def _towers(values: np.ndarray) -> bool:
    """Whether the greatest of many positive values is ten times the usual, far above the next, and much of the sum."""
    values = np.sort(values[values > 0])
    if len(values) < 10:
        return False
    return bool(values[-1] > max(10 * np.median(values), 4 * values[-2], 0.1 * values.sum()))


def effort_out_of_line(inputs: Inputs, seen: Seen) -> None:
    traps = seen.session.traps
    if _towers(traps.effort.ravel()):
        trap, occasion = np.unravel_index(traps.effort.argmax(), traps.effort.shape)
        inputs.warn(
            "effort-out-of-line",
            f"Trap {traps.ids[trap]} has an effort of {traps.effort.max():,.6g} on occasion {occasion + 1} of session "
            f"{seen.session.name}, where {np.median(traps.effort[traps.effort > 0]):,.3g} is usual. Check that value.",
        )


def _bunched(inputs: Inputs, seen: Seen) -> None:
    """Independent visits to a trap spread over its occasions. Pictures, and the animals of a group, come in bunches."""
    session, own = seen.session, seen.session.captures
    if session.only_totals or session.traps.searched is not None:
        return
    pairs, pair = np.unique(own.animal * len(session.traps) + own.trap, return_inverse=True)
    effort = session.traps.effort
    # As many occasions of equal effort as would give two visits the same chance of falling on one.
    occasions = (effort.sum(axis=1) ** 2 / np.maximum((effort**2).sum(axis=1), 1e-12))[pairs % len(session.traps)]
    expected = (occasions * (1 - (1 - 1 / np.maximum(occasions, 1)) ** np.bincount(pair, own.count))).sum()
    if len(own) < min(0.7 * expected, expected - 10):
        table = seen.records.table
        source = f"the counts in {quoted(table.require('count'))}" if table.has("count") else "repeated rows"
        remedy = option("column", "count=") if table.has("count") else option("detector", "proximity")
        inputs.warn(
            "bursts",
            f"{table.label}: {source} bunch on {len(own):,} occasions at a trap, where independent visits would "
            f"spread over about {expected:,.0f}. If they are pictures or the sizes of groups, and not separate "
            f"detections, give {remedy}.",
        )


def repeats(inputs: Inputs, seen: Seen, min_gap: float) -> None:
    """For a detector that counts every record, and so takes each as independent."""
    records, table, count = seen.records, seen.records.table, seen.session.captures.count
    if "time" in records and not min_gap:
        kept = np.flatnonzero((records["count"] > 0) & ~records["dated"])
        order = kept[np.lexsort((records["time"][kept], records["trap"][kept], seen.animal[kept]))]
        same = (np.diff(seen.animal[order]) == 0) & (np.diff(records["trap"][order]) == 0)
        close = order[1:][same & (np.diff(records["time"][order]) < _BURST)]
        if len(close) > max(2, 0.05 * len(order)):
            inputs.warn(
                "bursts",
                f"{where(table, close)}: these records come within {_BURST // 60} minutes of another of the same "
                "animal at the same trap, as the pictures of one visit do, and each is counted as a detection. Give "
                f"{option('min_gap', '30min')} to count a visit once.",
            )
            return
    if _towers(count):
        rows = where(table, seen.records_of(int(count.argmax())))
        inputs.warn(
            "count-out-of-line",
            f"{rows}: {count.max():,} detections of one animal at one trap on one occasion, where "
            f"{np.median(count):,.0f} is usual. Check the count.",
        )
    # Of Poisson counts above 0, under half are even, and under a third are multiples of three.
    for times in (2, 3):
        multiple = count % times == 0
        if bdtrc(int(multiple.sum()) - 1, len(count), 1 / times) < 0.001:
            inputs.warn(
                "rows-repeated",
                f"{table.label}: {multiple.sum():,} of the {len(count):,} counts of an animal at a trap on an occasion "
                f"are multiples of {times}, as when a join repeats rows or a file is pasted in twice. Every row is "
                "counted: delete the duplicates.",
            )
            return
    if not _towers(count):
        _bunched(inputs, seen)
