"""Traps that stand where they probably did not: alone, outside the habitat, or in a session that never worked them."""

import re

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.special import bdtrc

from geocr.readers.captures.checks.seen import Seen, where
from geocr.readers.captures.sites import SAME_SITE, TrapRows
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted, listed, quoted
from geocr.readers.paths import read_rivers
from geocr.spelling import option
from geocr.units import format_length

_APART = 5  # spacings: a wider gap than this separates two arrays
_DEGREE = 111_200  # metres of latitude


def spacing(xy: np.ndarray) -> float:
    """A distance within which four traps in five have two neighbours. Two, since cameras are often set in pairs."""
    places = np.unique(xy, axis=0)
    if len(places) < 2:
        return 0.0
    return float(np.quantile(KDTree(places).query(places, k=min(3, len(places)))[0][:, -1], 0.8, method="lower"))


def arrays(xy: np.ndarray) -> np.ndarray:
    """For each trap, the number of the array that it is in."""
    places, place = np.unique(xy, axis=0, return_inverse=True)
    distance, near = KDTree(places).query(places, k=list(range(1, min(len(places), 12) + 1)))
    trap, rank = np.nonzero(distance <= _APART * spacing(places))
    links = coo_array((np.ones(len(trap)), (trap, near[trap, rank])), shape=(len(places),) * 2)
    return np.asarray(connected_components(links, directed=False)[1][place.ravel()])


def _check_coordinates(inputs: Inputs, traps: TrapRows, places: np.ndarray) -> None:
    """Coordinates that are not metres, or degrees that are rounded to about the distance between traps."""
    table = traps.table
    apart = float(np.median(KDTree(places).query(places, k=2)[0][:, 1]))
    meanings = table.columns.coordinates() if table.contents.geometry is None else ()
    # Cover boards and pitfalls do stand a metre or two apart, but on a measured grid of whole metres.
    if meanings == ("x", "y") and spacing(places) < 4 and np.abs(places).max() < 10_000 and (places % 0.5).any():
        inputs.caution(
            "units-implausible",
            f"{table.label}: the traps are only {format_length(apart)} apart, since {quoted(table.require('x'))} and "
            f"{quoted(table.require('y'))} are taken as metres. If they are kilometres, name them x_km and y_km.",
        )
    if meanings != ("longitude", "latitude") or any(n.code == "coordinates-coarse" for n in inputs.ledger.warnings):
        return
    written = [re.fullmatch(r"-?\d+(?:[.,](\d*?)0*)?", text) for axis in meanings for text in table.distinct(axis)[1]]
    decimals = max(len(match[1] or "") if match else 9 for match in written)
    if (step := _DEGREE / 10**decimals) > 0.9 * apart:
        inputs.caution(
            "coordinates-coarse",
            f"{table.label}: the coordinates seem rounded to {counted(decimals, 'decimal')}, about "
            f"{format_length(step)}, and the traps appear {format_length(apart)} apart. Movements, and so density, may "
            "be far out. Give the exact positions.",
        )


def stray_traps(inputs: Inputs, traps: TrapRows) -> np.ndarray:
    """Warn of a few traps far from any array, and give their ids."""
    traps = traps.take(~np.isnan(traps.xy[:, 0]))
    places, place = np.unique(traps.xy, axis=0, return_inverse=True)
    if len(places) < 4:
        return traps.ids[:0]
    _check_coordinates(inputs, traps, places)
    array = arrays(places)
    size = np.bincount(array)[array]
    few = size <= min(np.median(size) / 3, max(3, len(places) / 20))
    if not few.any():
        return traps.ids[:0]
    distance, nearest = KDTree(places[~few]).query(places)
    width = np.array([np.hypot(*np.ptp(places[array == number], axis=0)) for number in range(array.max() + 1)])
    stray = distance > np.maximum(_APART * spacing(places), width[array[~few][nearest]] / 2)
    if stray.sum() > 4:  # so many are the design, unless they are beyond the whole of it
        stray &= distance > np.hypot(*np.ptp(places[~few], axis=0))
    stray = stray[place.ravel()]
    if stray.any():
        inputs.caution(
            "stray-trap",
            f"{where(traps.table, stray, traps.ids)}: {'this trap is' if stray.sum() == 1 else 'these traps are'} "
            f"{format_length(distance[place.ravel()][stray].min())} or more from the rest, which stand about "
            f"{format_length(spacing(places))} apart. Check the coordinates.",
        )
    return traps.ids[stray]


def check_habitat(inputs: Inputs, traps: TrapRows) -> None:
    """Refuse traps far outside the habitat, and warn of those clearly outside it."""
    traps = traps.take(~np.isnan(traps.xy[:, 0]))
    places = np.unique(traps.xy, axis=0)
    if not len(places) or read_rivers(inputs) is not None or (habitat := inputs.habitat()) is None:
        return
    apart = float(np.median(KDTree(places).query(places, k=2)[0][:, 1])) if len(places) > 1 else 1000.0
    extent = 4 * float(np.median(np.hypot(*(places - np.median(places, axis=0)).T)))
    shapely.prepare(habitat)
    points, outside = shapely.points(traps.xy), np.zeros(len(traps.ids))
    beyond = ~shapely.intersects(habitat, points)
    if beyond.any():
        tree = shapely.STRtree(shapely.get_parts(habitat))
        outside[beyond] = tree.query_nearest(points[beyond], return_distance=True, all_matches=False)[1]
    clear = outside > max(apart, SAME_SITE)
    far = clear if clear.mean() > 0.75 else outside > max(5 * apart, extent / 4, 10 * SAME_SITE)
    label = inputs.part("habitat").label
    if far.any():
        shown = np.array([f"{name}, {format_length(d)} away" for name, d in zip(traps.ids, outside, strict=True)])
        traps.table.refuse(
            far,
            f"the trap lies far outside the habitat in {label}. Check the CRS of both, that x and y are not swapped "
            f"({option('column', 'x=NAME', 'y=NAME')}), and that the habitat covers the survey.",
            shown,
        )
    elif clear.any():
        inputs.warn(
            "traps-outside-habitat",
            f"{clear.sum():,} of the traps lie well outside the habitat in {label}, by up to "
            f"{format_length(outside.max())}. No activity centres are placed outside it; check that this is meant.",
        )
    elif beyond.any():
        inputs.ledger.remark(f"{beyond.sum():,} of the traps lie just outside the habitat.")


def _first_traps(seen: Seen) -> np.ndarray:
    """Where each animal was first caught. Unlike all its captures, these are independent of each other."""
    return seen.xy[np.unique(seen.session.captures.animal, return_index=True)[1]]


def sessions_at_other_sites(inputs: Inputs, sessions: list[Seen], traps: TrapRows) -> bool:
    """Warn if every session has every trap, yet groups of sessions keep to their own traps and their own ground."""
    sessions = [seen for seen in sessions if seen.session.animals]
    if len(sessions) < 2:
        return False
    caught = [set(map(tuple, np.unique(seen.xy, axis=0))) for seen in sessions]
    sites, site = connected_components(np.array([[bool(a & b) for a in caught] for b in caught]), directed=False)
    if sites < 2:
        return False
    worked = [set(map(tuple, (t := seen.session.traps).xy[t.effort.any(axis=1)])) for seen in sessions]
    pairs = [
        (a, b) for a in range(len(site)) for b in range(len(site)) if site[a] != site[b] and caught[b] <= worked[a]
    ]
    if not pairs:
        return False
    xy = np.concatenate([_first_traps(seen) for seen in sessions])
    own = np.repeat(site, [seen.session.animals for seen in sessions])
    two = KDTree(xy).query(xy, k=2)[1]
    neighbour = np.where(two[:, 0] == np.arange(len(xy)), two[:, 1], two[:, 0])
    by_chance = float(((np.bincount(own) / len(own)) ** 2).sum())
    # Two animals are often each other's nearest, so there are about 0.7 independent pairs an animal.
    if bdtrc(int(0.7 * (own[neighbour] == own).sum()) - 1, int(0.7 * len(own)), by_chance) > 0.002:
        return False
    one, other = (sessions[at].session.name for at in pairs[0])
    inputs.warn(
        "sessions-share-traps",
        f"Every trap of {traps.table.label} is taken to have worked in session {one} and in session {other}, yet the "
        "two caught their animals in different places, with no trap in common. If each session worked only its own "
        f"traps, density is too low: add a session column to {traps.table.label}, or give {option('effort')}.",
    )
    return True


def _arrays_worked_in_turn(inputs: Inputs, seen: Seen, traps: TrapRows, array: np.ndarray) -> None:
    """An array whose captures all fall in a part of the session, while other arrays catch in the rest."""
    own, captures = seen.session.traps, seen.session.captures
    for number in np.unique(array[captures.trap]):
        here = array[captures.trap] == number
        first, last = captures.occasion[here].min(), captures.occasion[here].max()
        effort = own.effort[array == number].sum(axis=0)
        share = effort[first : last + 1].sum() / effort.sum()
        elsewhere = (captures.occasion[~here] < first) | (captures.occasion[~here] > last)
        animals = len(np.unique(captures.animal[here]))
        if share < 0.7 and elsewhere.sum() >= 10 and (array.max() + 1) * animals * share ** (animals - 1) < 1e-3:
            inputs.warn(
                "array-without-captures",
                f"{traps.table.label}: the array of {listed(own.ids[array == number], 4)} caught animals only on "
                f"occasions {first + 1} to {last + 1} of session {seen.session.name}, but counts as working on others "
                f"too. If the arrays were worked in turn, give {option('effort')}, or make each a session.",
            )
            return


def arrays_without_captures(inputs: Inputs, seen: Seen, traps: TrapRows) -> None:
    """A large array with no captures at all may never have been worked, or its records may be missing."""
    own = seen.session.traps
    if not seen.session.animals:
        return
    array, effort = arrays(own.xy), own.effort.sum(axis=1)
    idle = ~np.isin(array, array[seen.session.captures.trap])
    share = np.bincount(array, effort * idle) / effort.sum()
    if share.max() > 0.15 and (1 - share.max()) ** seen.session.animals < 1e-3:
        ids = own.ids[(array == share.argmax()) & (effort > 0)]
        inputs.warn(
            "array-without-captures",
            f"{traps.table.label}: an array of {counted(len(ids), 'trap')} ({listed(ids, 4)}) caught nothing in "
            f"session {seen.session.name}, though it had {share.max():.0%} of the effort. If it was not worked then, "
            "or its records are missing, density is too low: take those traps out, or give them an effort of 0.",
        )
    elif array.max() > 0 and not seen.session.only_totals:
        _arrays_worked_in_turn(inputs, seen, traps, array)
