"""Columns and rows of a table of mark-recapture counts that could change the answer."""

import numpy as np
import pandas as pd
from scipy.special import pdtr, pdtrc

from geocr.readers.ledger import Finding, listed
from geocr.readers.populations import group_labels, warn_of_groups, whole_numbers
from geocr.readers.scrutiny.spare import spare_columns
from geocr.readers.table import Table
from geocr.readers.times import assemble, date_fields
from geocr.spelling import option
from geocr.survey.events import Events
from geocr.units import format_number


def _splits(labels: np.ndarray) -> bool:
    """Whether the labels come in blocks, or in strict turns, as surveys do and the weather does not."""
    codes, names = pd.factorize(labels)
    in_blocks = np.count_nonzero(np.diff(codes)) == len(names) - 1 and np.bincount(codes).min() >= 2
    return bool(in_blocks or (codes == np.arange(len(codes)) % len(names)).all())


def _check_columns(table: Table) -> None:
    caught, recaptured = table.numbers("caught"), table.numbers("recaptured")
    counts, harmless = [], {spare.name for spare in spare_columns(table) if spare.harmless}
    for name in table.columns.unused:
        numbers, labels = whole_numbers(table, name), group_labels(table, name)
        if labels is not None and _splits(labels) and (numbers is None or numbers.min() > 0):
            warn_of_groups(table, name, labels)
        elif numbers is not None and numbers.any() and (numbers <= caught).all():
            repeats_known = (numbers == caught - recaptured).all() or (np.diff(numbers) == 1).all()
            is_constant = len(numbers) > 2 and not np.ptp(numbers)  # as the number of nets is
            if not (repeats_known or is_constant or name in harmless):
                counts.append(name)
    if counts:
        table.context.warn(
            "columns-not-used",
            f"{table.label}: no use was made of {listed(counts)}, which could count some of the animals caught. For "
            f"those newly marked give {option('column', 'newly_marked=NAME')}, and for marked ones that were not "
            f"released {option('column', 'removed=NAME')}. Otherwise give {option('ignore', *counts)}.",
        )


def _check_order(table: Table, events: Events) -> None:
    def warn(code: str, which: np.ndarray, message: str) -> None:
        if which.any():
            table.context.warn(code, str(Finding(table.label, "", message, table.rows[which], events.labels[which])))

    rows = pd.DataFrame({"event": events.labels, "caught": events.caught, "recaptured": events.recaptured})
    message = "an earlier row has the same event and counts, and both were used. Delete one, or label them apart."
    warn("repeated-ids", rows.duplicated().to_numpy(), message)
    fields = date_fields(events.labels.astype(object))
    readings = [assemble(fields, order).clock for order in ("dmy", "mdy")]
    early = [np.append(False, np.diff(clock) < 0) for clock in readings if not np.isnan(clock).any()]
    if early:
        message = "this date is before the one above it, but events were taken in the order of the rows. Sort them."
        warn("events-out-of-order", min(early, key=np.count_nonzero), message)


def _out_of_line(events: Events) -> tuple[int, str] | None:
    """The event whose catch, or whose recaptures, the others make hardest to believe."""
    caught, again = events.caught, events.recaptured
    top = int(caught.argmax())
    next_most = np.delete(caught, top).max(initial=0)
    if np.count_nonzero(caught) >= 3 and caught[top] >= max(5 * next_most, next_most + 25):
        return top, f"{caught[top]:,} animals were caught, and at most {next_most:,} in any other event"
    exposure = caught * events.at_large.astype(float)
    if np.count_nonzero(exposure) < 3:
        return None
    # Schnabel's estimate from the other events, and the recaptures that it implies for this one.
    without = (exposure.sum() - exposure) / (again.sum() - again + 1)
    expected = exposure / without
    chance = np.minimum(pdtr(again, expected), np.where(again > 0, pdtrc(again - 1, expected), 1))
    apart = ((again > 3 * expected) | (again < expected / 3)) & (again.sum() - again >= 7)
    if not (apart & (chance < 1e-5)).any():
        return None
    at = int(np.where(apart, chance, 1).argmin())
    return at, (
        f"{again[at]:,} of {caught[at]:,} animals had a mark, where the other events suggest about "
        f"{expected[at]:,.0f}. They alone put N at {format_number(without[at])}"
    )


def check_events(table: Table, sessions: np.ndarray, found: dict[str, Events]) -> None:
    _check_columns(table)
    for name, events in found.items():
        own = table.take(sessions == name)
        _check_order(own, events)
        if odd := _out_of_line(events):
            message = (
                f"{table.label}, row {own.rows[odd[0]]}: {odd[1]}. The row was used as it stands. Check its counts."
            )
            table.context.warn("count-out-of-line", message)
