"""Checks of a capture survey for what is probably not as it was meant. They warn, and drop nothing."""

from dataclasses import replace

import numpy as np

from geocr.readers.captures.checks import animals, capture_columns, counts, moves, times, trap_columns, traps
from geocr.readers.captures.checks.seen import Seen
from geocr.readers.captures.deployments import Deployments
from geocr.readers.captures.numbered import Numbered
from geocr.readers.captures.parts import Records, Settings
from geocr.readers.captures.sites import TrapRows
from geocr.readers.inputs import Inputs
from geocr.survey.captures import Doubts, Session


def check_sessions(
    inputs: Inputs,
    rows: TrapRows,
    plan: Deployments | Numbered,
    records: Records,
    sessions: list[Seen],
    strays: np.ndarray,
    settings: Settings,
) -> list[Session]:
    """The sessions, with the traps and captures that a warning names marked as doubts.

    `records` are all that were read, in the survey window or not. `strays` are the ids of traps already named.
    """
    dated = plan if isinstance(plan, Deployments) else None
    counts_repeats = bool(settings.detector and settings.detector.counts_repeats)
    ids = animals.doubtful_ids(records, sessions)
    if "time" in records:
        times.stray_dates(records, dated, only_far=settings.drop_off_effort and not (settings.start or settings.end))
    shared = traps.sessions_at_other_sites(inputs, sessions, rows)
    for seen in sessions:
        at = plan.sessions.names.index(seen.session.name)
        is_named = dated is not None and times.deployments_apart(inputs, dated, at, seen)
        if not is_named and not any(notice.code == "stray-date" for notice in inputs.ledger.warnings):
            times.empty_occasions(inputs, seen)
        if not shared:
            traps.arrays_without_captures(inputs, seen, rows)
        counts.effort_out_of_line(inputs, seen)
        if counts_repeats:
            counts.repeats(inputs, seen, settings.min_gap)
    capture_columns.check(records, counts_repeats)
    has_effort = isinstance(plan, Numbered) and (plan.effort is not None or plan.usage is not None)
    trap_columns.check(rows, sessions, has_effort)

    places = [seen.by_place for seen in sessions]
    far = [np.isin(seen.session.traps.ids, strays) for seen in places]
    named = [
        np.array([name in ids for name in seen.session.animal_ids], bool)[seen.session.captures.animal]
        | own[seen.session.captures.trap]
        for seen, own in zip(places, far, strict=True)
    ]
    named = moves.long_moves(inputs, places, named)
    return [_with_doubts(seen.session, *own) for seen, *own in zip(sessions, far, named, strict=True)]


def _with_doubts(session: Session, traps: np.ndarray, named: np.ndarray) -> Session:
    if not (traps.any() or named.any()):
        return session
    if session.traps.searched is None:
        return replace(session, doubts=Doubts(traps, named))
    return replace(
        session, doubts=Doubts(np.zeros(len(session.traps), bool), np.zeros(len(session.captures), bool), named)
    )
