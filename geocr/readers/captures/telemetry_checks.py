"""Checks of fixes for what would stretch or shrink sigma. They warn, and drop nothing."""

import numpy as np
import pandas as pd

from geocr.readers.captures.checks.seen import where
from geocr.readers.captures.parts import Records
from geocr.readers.captures.telemetry_rows import better_ids
from geocr.readers.ledger import counted, listed
from geocr.readers.times import DAY
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey
from geocr.units import format_length

# In median distances from an animal's median place. Even an exponential range has only 1 fix in 50,000 so far out.
_FAR = 8
_FEWEST_FOR_MEDIAN = 10
_STILL, _FEWEST_STILL = 0.05, 6  # so many last fixes within that share of a median distance
_LONG = 366 * DAY
_ANOTHER_SEASON = 90 * DAY


def distances_from_home(fixes: Records) -> tuple[np.ndarray, np.ndarray]:
    """Each fix's distance from the median place of its track, and the distance that is usual there."""
    places = fixes.frame[["x", "y"]]
    distance = np.hypot(*(places - places.groupby(fixes["track"]).transform("median")).to_numpy().T)
    tracks = pd.Series(distance).groupby(fixes["track"])
    count = tracks.transform("size").to_numpy()
    usual = float(np.median(distance[count > 2])) if (count > 2).sum() >= _FEWEST_FOR_MEDIAN else np.inf
    own = np.where(count >= _FEWEST_FOR_MEDIAN, tracks.transform("median"), 0)
    return distance, np.maximum(own, usual or np.inf)


def far_fixes(fixes: Records) -> np.ndarray:
    distance, usual = distances_from_home(fixes)
    return distance > _FAR * usual


def name_far_fixes(fixes: Records) -> np.ndarray:
    if (far := fixes["far"]).any():
        shown = fixes["animal"] + np.array([f", {format_length(d)}" for d in fixes["distance"]], object)
        fixes.table.context.caution(
            "fix-far",
            f"{where(fixes.table, far, shown)}: the fix is over {_FAR} times as far from the animal's usual place as "
            "its others typically are, and stretches sigma. If it is an error or an excursion, delete it, or mark it "
            "yes in a column named outlier.",
        )
    return far


def name_still_collars(fixes: Records) -> np.ndarray:
    """The last fixes of a track, if they lie together as those of a dropped collar or a dead animal do."""
    xy, found = fixes.frame[["x", "y"]].to_numpy(), np.zeros(len(fixes), bool)
    usual = np.median(fixes["distance"])
    for own in fixes.frame.groupby("track").indices.values():
        moved = np.hypot(*(xy[own] - xy[own[-1]]).T) > _STILL * usual
        still = own[np.flatnonzero(moved).max(initial=-1) + 1 :]
        found[still] = len(still) >= _FEWEST_STILL
    if found.any():
        fixes.table.context.caution(
            "collar-still",
            f"{where(fixes.table, found)}: the last fixes of {listed(pd.unique(fixes['animal'][found]), 5)} are all "
            "at one spot, which shrinks sigma. If the collar fell off or the animal died, delete them.",
        )
    return found


def check_periods(fixes: Records) -> None:
    if "time" not in fixes:
        return
    warn, label = fixes.table.context.warn, fixes.table.label
    tracks = fixes.frame.groupby("track")
    animal = tracks["animal"].first()
    if len(long := animal[tracks["time"].max() - tracks["time"].min() > _LONG]):
        warn(
            "fixes-other-period",
            f"{label}: the fixes of {listed(long.unique(), 5)} span over a year. Ranges shift, so sigma may be larger "
            "than it was during the survey. Keep the fixes of the survey's own season.",
        )
    elif len(apart := animal[(tracks["gap"].median() > _ANOTHER_SEASON) & tracks["linked"].first()]):
        warn(
            "fixes-other-period",
            f"{label}: most fixes of {listed(apart.unique(), 5)} are over three months from the survey, when it may "
            "have lived elsewhere. Keep those of the survey's own season, or give "
            f"{option('telemetry_type', 'independent')}.",
        )


def check_ids(fixes: Records, caught: np.ndarray, type: str) -> None:
    """Whether the collared animals are among the captures as the type of telemetry leads one to expect."""
    ids = pd.unique(fixes["animal"])
    absent, table = ids[~np.isin(ids, caught)], fixes.table
    hint = better_ids(table, caught) if len(absent) == len(ids) and type != "independent" else ""
    if type == "dependent" and len(absent):
        table.context.warn(
            "collars-not-caught",
            f"{table.label}: {counted(len(absent), 'collared animal')} ({listed(absent, 5)}) not among the captures, "
            f"so those fixes inform sigma alone.{hint or ' Check that ids are written alike.'} If the traps could "
            f"have detected them, give {option('telemetry_type', 'concurrent')}; if they are from another study, "
            f"{option('telemetry_type', 'independent')}.",
        )
    elif type == "concurrent" and len(absent) == len(ids):
        table.context.caution(
            "collars-not-caught",
            f"No collared animal of {table.label} is among the captures, so all count as missed by the traps, which "
            f"raises density.{hint} If the two tables name animals differently, match them or give "
            f"{option('telemetry_type', 'independent')}.",
        )


def name_far_from_captures(fixes: Records, survey: CaptureSurvey) -> np.ndarray:
    """The fixes of an animal that was caught far outside the range that they show."""
    found, shown, xy = np.zeros(len(fixes), bool), [], fixes.frame[["x", "y"]].to_numpy()
    usual = distances_from_home(fixes)[1]
    for own in fixes.frame.groupby("track").indices.values():
        session, name = survey.sessions[fixes["session"][own[0]]], fixes["animal"][own[0]]
        traps = session.captures.trap[(session.animal_ids == name)[session.captures.animal]]
        if fixes["linked"][own[0]] and len(traps):
            away = float(np.hypot(*(session.traps.xy[traps] - np.median(xy[own], axis=0)).T).min())
            if away > 0.75 * _FAR * usual[own[0]]:
                found[own] = True
                shown.append(f"{name} ({format_length(away)})")
    if shown:
        fixes.table.context.caution(
            "collar-far-from-captures",
            f"{fixes.table.label}: the fixes of {listed(shown, 5)} lie far from every trap that caught it. Check that "
            "an id means the same animal in both tables, and that the fixes have the right CRS.",
        )
    return found
