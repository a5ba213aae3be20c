"""Where a distance survey lies, and its cutting into segments."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geocr.errors import InputError
from geocr.spatial.tracks import Legs, feet, join, legs_of, runs
from geocr.spelling import option
from geocr.survey.transects import MappedSurvey, Segments, TransectSurvey
from geocr.units import format_length

MOST_SEGMENTS = 50_000
_USUAL_SEGMENTS = 2_000


@dataclass(frozen=True, eq=False)
class Walked:
    """The legs of line transects, with each one's sampler and its effort per metre.

    Each detection lies a `share` of the way along a `leg`; the leg is −1 where its place is not known. `repeat`
    names the year or visit in which each leg was walked, and is "" for a leg of them all.
    """

    legs: Legs
    sampler: np.ndarray
    passes: np.ndarray
    leg: np.ndarray
    share: np.ndarray
    repeat: np.ndarray


@dataclass(frozen=True, eq=False)
class Layout:
    """The geometries of a survey's samplers and strata and the xy of its detections; None where the input had none.

    `covariates` are the samplers' columns. `segments` are those that came ready cut, with their geometries.
    """

    samplers: np.ndarray | None = None
    strata: np.ndarray | None = None
    detections: np.ndarray | None = None
    covariates: pd.DataFrame | None = None
    walked: Walked | None = None
    segments: tuple[Segments, np.ndarray] | None = None


def usual_length(walked: Walked, truncation: float) -> float:
    """Twice the truncation distance, for square segments (Miller et al. 2013); longer if that makes thousands."""
    return float(f"{max(2 * truncation, walked.legs.length.sum() / _USUAL_SEGMENTS):.3g}")


def point_segments(survey: TransectSurvey, points: np.ndarray) -> Segments:
    samplers = survey.samplers
    xy = shapely.get_coordinates(points)
    return Segments(samplers.ids, np.arange(len(samplers)), samplers.effort, xy, survey.detections.sampler)


def cut(survey: TransectSurvey, walked: Walked, length: float) -> tuple[Segments, np.ndarray]:
    """Cut each unbroken stretch into equal segments as near to `length` as can be. Also gives their geometries."""
    legs = walked.legs
    if legs.length.sum() / length > MOST_SEGMENTS:
        raise InputError(
            f"Segments of {format_length(length)} would number over {MOST_SEGMENTS:,}. Use a longer "
            f"{option('segment_length')}; it is metres unless it carries a unit, as in 2km."
        )
    run = runs(legs, walked.sampler)
    total = np.bincount(run, legs.length)
    pieces = np.maximum(np.round(total / length), 1).astype(np.intp)
    # All stretches laid end to end make one axis, on which legs and segments are both intervals.
    leg_ends, segment_ends = np.cumsum(legs.length), np.cumsum(np.repeat(total / pieces, pieces))
    leg_starts, first = leg_ends - legs.length, np.cumsum(pieces) - pieces
    segment_ends[first + pieces - 1] = leg_ends[np.r_[np.diff(run) != 0, True]]

    def place(leg: np.ndarray, position: np.ndarray) -> np.ndarray:
        return legs.at(leg, (position - leg_starts[leg]) / legs.length[leg])

    stops = np.unique(np.r_[0, leg_ends, segment_ends])
    leg, segment = np.searchsorted(leg_ends, stops[1:]), np.searchsorted(segment_ends, stops[1:])
    geometries = join(Legs(place(leg, stops[:-1]), place(leg, stops[1:]), leg), segment)
    sizes = np.diff(segment_ends, prepend=0)
    middle = np.searchsorted(leg_ends, segment_ends - sizes / 2)
    sampler = walked.sampler[middle]
    seen = np.searchsorted(segment_ends, leg_starts[walked.leg] + walked.share * legs.length[walked.leg])
    seen = np.clip(seen, first[run[walked.leg]], (first + pieces - 1)[run[walked.leg]])
    if (unplaced := walked.leg < 0).any():
        seen[unplaced] = _only_segment(survey, sampler, np.flatnonzero(unplaced))
    xy = place(middle, segment_ends - sizes / 2)
    ids, effort = _numbered(survey.samplers.ids[sampler]), sizes * walked.passes[middle]
    return Segments(ids, sampler, effort, xy, seen, repeat=walked.repeat[middle]), geometries


def segments_of(mapped: MappedSurvey, length: float | None, truncation: float) -> Segments:
    survey = mapped.survey
    if survey.kind == "point":
        return point_segments(survey, mapped.samplers)
    legs = legs_of(mapped.samplers)
    seen = feet(legs, legs.line, mapped.detections, survey.detections.sampler)
    passes = (survey.samplers.effort / shapely.length(mapped.samplers))[legs.line]
    walked = Walked(legs, legs.line, passes, seen.leg, seen.share, np.full(len(legs), "", object))
    return cut(survey, walked, length or usual_length(walked, truncation))[0]


def _only_segment(survey: TransectSurvey, sampler: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """A detection with no position has a segment only if its transect is just one."""
    _, first, count = np.unique(sampler, return_index=True, return_counts=True)
    own = survey.detections.sampler[rows]
    if (count[own] > 1).any():
        raise InputError(
            f"{survey.detections.locate(rows[count[own] > 1][0])}: the observation has no position, so its segment of "
            f"the transect is unknown. Give the observations coordinates, or give {option('segments')} and name them "
            f"in the observations, or make {option('segment_length')} so long that each transect is one segment."
        )
    return first[own]


def _numbered(transects: np.ndarray) -> np.ndarray:
    counts: dict[str, int] = {}
    ids = []
    for transect in transects:
        counts[transect] = counts.get(transect, 0) + 1
        ids.append(f"{transect}-{counts[transect]}")
    return np.array(ids, dtype=object)
