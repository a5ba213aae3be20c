"""Unused columns of the traps whose content says that the traps did not all work alike."""

import re

import numpy as np
import pandas as pd

from geocr.readers import values
from geocr.readers.captures import words
from geocr.readers.captures.checks.seen import Seen
from geocr.readers.captures.checks.unused import Unused, unused_columns, warn_unused
from geocr.readers.captures.sites import TrapRows
from geocr.readers.ledger import listed
from geocr.readers.names import fold
from geocr.readers.times import DAY, look_like_dates
from geocr.spelling import option


def _time_worked(traps: TrapRows, seen: Seen) -> list[np.ndarray]:
    """How long each row's trap is taken to have worked: in occasions, and in days if the survey has dates."""
    own, edges = seen.session.traps, seen.layout.edges
    occasions = pd.Series(own.effort.sum(axis=1), own.ids).reindex(traps.ids).to_numpy()
    return [occasions] if edges is None else [occasions, occasions * (edges[1] - edges[0]) / DAY]


def _holds_time_worked(column: Unused, assumed: list[np.ndarray]) -> bool:
    """It often equals the time that is assumed, never exceeds it, and in all falls short. Or its name says so."""
    numbers = column.numbers
    if numbers is None or len(column.labels) < 2 or np.isnan(numbers + assumed[0]).all():
        return False
    for whole in assumed:
        excess = numbers - whole
        if np.nanmax(whole) <= 4:  # any small number would fit
            continue
        if np.nanmax(np.abs(excess)) <= 1:  # it only repeats what is known
            return False
        if np.nanmax(excess) <= 1 and (np.abs(excess) <= 1).mean() > 0.3 and np.nanmin(numbers) >= 0:
            return bool(np.nansum(numbers) < 0.95 * np.nansum(whole))
    share = numbers / assumed[0].clip(1)
    return bool(words.DAYS.search(fold(column.name)) and np.nanstd(share) > 0.05 * np.nanmean(share))


def _holds_usage(column: Unused, occasions: int) -> bool:
    """Texts such as 11011, with a digit for each occasion."""
    digits = [label.replace(" ", "") for label in column.labels]
    return occasions > 2 and len(digits) > 1 and all(re.fullmatch(f"[01]{{{occasions}}}", text) for text in digits)


def _is_switch(column: Unused) -> bool:
    """Whether it holds only 0 and 1, yes and no, or ticks and blanks."""
    return all(fold(label) in values.YES | values.NO for label in column.labels)


def _mostly_on(column: Unused) -> bool:
    on = np.append([fold(label) in values.YES for label in column.labels], False)[column.codes]
    return bool(on.mean() > 0.5)


def _check_effort(traps: TrapRows, columns: list[Unused], seen: Seen) -> None:
    table, occasions, assumed = traps.table, seen.session.occasions, _time_worked(traps, seen)
    dates, switches, durations = [], [], []
    for column in columns:
        if (failed := column.says(words.FAILED)).any():
            suspicion = f"says that {listed(traps.ids[failed], 4)} failed, and all of a trap's time counts as effort"
            remedy = "If a trap did, correct its dates or its effort"
            warn_unused(table, "effort-unused", [column.name], suspicion, remedy)
        elif _holds_usage(column, occasions):
            remedy = "If it says when each trap worked, name it 'usage'"
            warn_unused(table, "effort-unused", [column.name], "has a 0 or 1 for each occasion", remedy)
        elif look_like_dates(column.labels) and len(column.labels) > 1:
            dates.append(column.name)
        elif _is_switch(column):
            if _mostly_on(column):
                switches.append(column.name)
        elif _holds_time_worked(column, assumed):
            durations.append(column.name)
    as_effort = f"If it is effort, give it as {option('effort')}, with a row for each trap and occasion"
    if durations:
        warn_unused(table, "effort-unused", durations, "may say how long each trap worked", as_effort)
    if len(switches) >= max(3, occasions / 2):
        warn_unused(table, "effort-unused", switches, "they look like effort by occasion", as_effort)
    if dates and not table.has("start"):
        suspicion = "the dates there differ between traps, which are taken to have worked alike"
        remedy = f"If these are when each trap worked, give {option('column', 'start=NAME', 'end=NAME')}"
        warn_unused(table, "dates-unused", dates, suspicion, remedy)


def check(traps: TrapRows, sessions: list[Seen], has_effort: bool) -> None:
    """`has_effort` says that an effort table or usage was read, which leaves nothing for a column to add."""
    table, names, others = traps.table, {seen.session.name.casefold() for seen in sessions}, []
    for column in unused_columns(table):
        names_sessions = {label.casefold() for label in column.labels} == names and column.numbers is None
        if names_sessions and len(names) > 1 and not table.has("session"):
            remedy = f"If it says when each trap worked, give {option('column', f'traps.session={column.name}')}"
            warn_unused(table, "sessions-share-traps", [column.name], "holds the names of the sessions", remedy)
        else:
            others.append(column)
    if not has_effort:
        _check_effort(traps, others, sessions[0])
