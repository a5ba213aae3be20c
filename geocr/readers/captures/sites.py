"""Where traps stand: rows of the trap table joined into sites, and captures matched to them by position."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers.captures.parts import per_group
from geocr.readers.table import Table
from geocr.readers.times import DAY
from geocr.units import format_length

SAME_SITE = 50.0  # metres: paired cameras, or one station whose position was taken twice
_AT_TRAP = 100.0


@dataclass(frozen=True, eq=False)
class TrapRows:
    """The rows of a trap table, read."""

    table: Table
    ids: np.ndarray
    xy: np.ndarray

    def take(self, which: np.ndarray) -> "TrapRows":
        return TrapRows(self.table.take(which), self.ids[which], self.xy[which])


@dataclass(frozen=True, eq=False)
class Sites:
    """Distinct trap positions. `of_row` is the site of each row that they were made from."""

    ids: np.ndarray
    xy: np.ndarray
    of_row: np.ndarray
    covariates: pd.DataFrame


def read_trap_rows(table: Table, need_ids: bool) -> TrapRows:
    if not len(table):
        raise InputError(f"{table.label} has no rows. It must list the traps.")
    ids = np.arange(1, len(table) + 1).astype(str).astype(object)
    with table.context.ledger.attempt():
        if need_ids or table.has("trap"):
            ids = table.ids("trap")
    if table.contents.geometry is not None:
        table.columns.set_aside("x", "y", "longitude", "latitude")
    table.fix_covariates()
    xy = np.full((len(table), 2), np.nan)
    with table.context.ledger.attempt():
        xy = table.xy()
    return TrapRows(table, ids, xy)


def _places(xy: np.ndarray) -> np.ndarray:
    """Numbers for the distinct places among one trap's rows, in order of appearance."""
    place = np.full(len(xy), -1)
    while (waiting := np.flatnonzero(place < 0)).size:
        near = ~(np.hypot(*(xy[waiting] - xy[waiting[0]]).T) > SAME_SITE)
        place[waiting[near]] = place.max() + 1
    return place


def join_sites(rows: TrapRows, periods: tuple[np.ndarray, np.ndarray] | None = None) -> Sites:
    """Rows with one id are one site if they are its cameras or deployments. One that moved becomes a new site."""
    table, ids = rows.table, rows.ids.copy()
    cameras = table.text("camera") if table.has("camera") else np.full(len(table), "", object)
    duplicate = np.zeros(len(table), bool)
    repeated = np.flatnonzero(pd.Series(ids).duplicated(keep=False).to_numpy() & (ids != ""))
    for own in pd.Series(repeated).groupby(ids[repeated]).indices.values():
        own = repeated[own]
        if periods is None:
            duplicate[own] = _places(rows.xy[own]).any() or len(set(cameras[own])) < len(own)
            continue
        own = own[np.argsort(periods[0][own], kind="stable")]
        place, start, end = _places(rows.xy[own]), periods[0][own], periods[1][own]
        for later in range(1, place.max() + 1):
            here = place == later
            ids[own[here]] = f"{ids[own[here][0]]} ({later + 1})"
            overlap = np.minimum.outer(end[here], end[~here]) - np.maximum.outer(start[here], start[~here])
            shorter = np.minimum.outer((end - start)[here], (end - start)[~here])
            duplicate[own] |= bool(((overlap > DAY) | (overlap >= shorter)).any())  # both have the day of the move
            table.context.ledger.remark(f"Trap {rows.ids[own[0]]} was moved; its new site is {ids[own[here][0]]}.")
    fault = "duplicate trap id" + (" at different places at the same time" if periods else "")
    table.refuse(duplicate, f"{fault}. Give each trap its own id, or delete the repeated row.", rows.ids)
    site, names = pd.factorize(ids)
    joined = pd.Series(site).duplicated().to_numpy() & ~duplicate
    table.note(joined, "merged", "it is another camera or deployment at the same site", ids)
    xy = np.column_stack([np.bincount(site, axis) for axis in rows.xy.T]) / np.bincount(site)[:, None]
    return Sites(np.asarray(names, object), xy, site, per_group(table, table.covariates(), site, len(names), "trap"))


def nearest_trap(captures: Table, traps: TrapRows) -> np.ndarray:
    """For captures that are points, the index of the trap row that each lies at; -1 where refused."""
    from scipy.spatial import KDTree

    xy, found = captures.xy(like=traps.table), np.full(len(captures), -1)
    placed, usable = ~np.isnan(xy[:, 0]), np.flatnonzero(~np.isnan(traps.xy[:, 0]))
    if not len(usable) or not placed.any():
        return found
    names = traps.ids[usable]
    distance, near = KDTree(traps.xy[usable]).query(xy[placed], k=list(range(1, min(len(usable), 8) + 1)))
    rival = np.where(names[near] != names[near[:, :1]], distance, np.inf).min(axis=1)
    at_trap = (distance[:, 0] <= _AT_TRAP) & (distance[:, 0] < rival / 3)
    found[placed] = np.where(at_trap, usable[near[:, 0]], -1)
    if not at_trap.all():
        shown = np.full(len(captures), "", object)
        shown[placed] = [
            f"{format_length(d)} from {name}" for d, name in zip(distance[:, 0], names[near[:, 0]], strict=True)
        ]
        message = f"the point is not at one trap of {traps.table.label}. Move it there, or add a trap column."
        captures.refuse(placed & (found < 0), message, shown)
    return found
