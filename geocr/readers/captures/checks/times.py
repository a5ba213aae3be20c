"""Dates and occasions out of line: a reset clock, a deployment apart from the rest, a long run with no captures."""

import numpy as np

from geocr.readers.captures.checks.seen import Seen, where
from geocr.readers.captures.deployments import Deployments
from geocr.readers.captures.parts import Records
from geocr.readers.captures.sessions import ALL
from geocr.readers.inputs import Inputs
from geocr.readers.times import DAY, format_time
from geocr.spelling import option


def _day(seconds: float) -> str:
    return format_time(seconds)[:10]


def _bouts(start: np.ndarray, end: np.ndarray, least_gap: float) -> np.ndarray:
    """For each period, the number of its bout. Bouts are parted by `least_gap` or more in which nothing goes on."""
    order = np.argsort(start, kind="stable")
    gaps = start[order][1:] - np.maximum.accumulate(end[order])[:-1]
    bout = np.empty(len(start), int)
    bout[order] = np.cumsum(np.r_[False, gaps >= least_gap])
    return bout


def stray_dates(records: Records, deployments: Deployments | None, only_far: bool = False) -> None:
    """A few records dated far from the rest. They vanish from a survey window, or stretch a survey that has none.

    With `only_far`, records within two months of a deployment are left to another warning.
    """
    time, table = records["time"], records.table
    if len(time) < 8:
        return
    if deployments is not None:
        outside = np.maximum(np.nanmin(deployments.start) - time, time - np.nanmax(deployments.end))
        stray = outside > (60 * DAY if only_far else DAY)
        if stray.mean() >= 0.25:  # so many are another season's, unless a clock has gone back by years
            stray = outside > 5 * 365 * DAY
        fate = "no trap was working then, so they are left out"
    else:
        stray, fate = np.zeros(len(time), bool), "they are far from the dates of the other records"
        for session in np.unique(records["session"]):
            own = records["session"] == session
            low, high = np.quantile(time[own], [0.25, 0.75])
            bout = _bouts(time[own], time[own], max(60 * DAY, 3 * (high - low)))
            stray[own] = bout != np.bincount(bout).argmax()
        stray &= stray.mean() < 0.25
    if 0 < stray.mean() < 0.75:
        table.context.warn(
            "stray-date",
            f"{where(table, stray, table.text('timestamp'))}: {fate}. If a camera's clock was reset or a date was "
            "mistyped, correct the dates.",
        )


def deployments_apart(inputs: Inputs, plan: Deployments, at: int, seen: Seen) -> bool:
    """Deployments in a bout of their own, or that run on for long, with no record, when hardly any other is out."""
    edges, rows = np.asarray(seen.layout.edges), plan.rows
    start, end = np.maximum(plan.start, edges[0]), np.minimum(plan.end, edges[-1])
    own = np.flatnonzero(np.isin(plan.session, (at, ALL)) & (end > start))
    if len(own) < 5:
        return False
    start, end = start[own], end[own]
    usual = float(np.median(end - start))
    bout = _bouts(start, end, max(60 * DAY, usual))
    main = bout == np.bincount(bout, np.minimum(end - start, usual)).argmax()
    if not main.all():
        inputs.warn(
            "deployment-apart",
            f"{where(rows.table, own[~main], rows.ids)}: deployed between {_day(start[~main].min())} and "
            f"{_day(end[~main].max())}, well apart from the rest ({_day(start[main].min())} to "
            f"{_day(end[main].max())}), yet in one session, in which the population must not change. Correct the "
            f"dates, add a session column, or give {option('start')} and {option('end')}.",
        )
        return True
    moments, step = np.unique(np.r_[start, end], return_inverse=True)
    out = np.cumsum(np.bincount(step, np.r_[np.ones(len(own)), -np.ones(len(own))]))[:-1]
    if "time" in seen.records and len(seen.records):  # the time up to a record was truly worked
        idle = np.diff(moments) - np.diff(moments.clip(seen.records["time"].min(), seen.records["time"].max()))
    else:
        idle = np.diff(moments)
    alone = np.r_[0, np.cumsum(idle * (out <= max(1, out.max() / 10)) * (out.max() >= 5))]
    long = alone[step[len(own) :]] - alone[step[: len(own)]] > max(14 * DAY, usual)
    if long.any():
        first = int(long.argmax())
        inputs.warn(
            "deployment-apart",
            f"{where(rows.table, own[long], rows.ids)}: deployed from {_day(start[first])} to {_day(end[first])}, much "
            f"of it with no records and hardly any other trap out; a usual deployment is {usual / DAY:,.0f} days. All "
            "of that time counts as effort. Check the dates.",
        )
    return bool(long.any())


def empty_occasions(inputs: Inputs, seen: Seen) -> None:
    """A run of occasions with effort and no captures, far too long to be chance."""
    session, captures = seen.session, seen.session.captures
    if session.only_totals or not len(captures):
        return
    effort = np.r_[0, np.cumsum(session.traps.effort.sum(axis=0))]
    busy = np.r_[-1, np.unique(captures.occasion), session.occasions]
    share = (effort[busy[1:]] - effort[busy[:-1] + 1]) / effort[-1]
    run = int(share.argmax())
    first, last = busy[run] + 2, busy[run + 1]
    if last - first < 2 or share[run] < 0.25 or len(busy) * (1 - share[run]) ** session.animals > 0.002:
        return
    span = f"occasions {first} to {last}"
    if (edges := seen.layout.edges) is not None:
        span += f" ({_day(edges[first - 1])} to {_day(edges[last] - 1)})"
    message = f"Session {session.name} has no captures on {span}, which hold {share[run]:.0%} of its effort."
    later = seen.records["occasion"] >= last
    if 0 < later.mean() < 0.2:
        message += f" Only {where(seen.records.table, later)} came later: check the occasion there."
    elif edges is not None:
        message += f" If the records are complete only for a part of it, give {option('start')} or {option('end')}."
    else:
        message += f" If trapping did not go on then, correct {option('occasions')}, the sessions table or the effort."
    inputs.warn("empty-occasions", message)
