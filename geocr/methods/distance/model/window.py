"""The distances that an analysis uses: truncation and bins."""

from dataclasses import dataclass, replace

import numpy as np

from geocr.errors import FitError, InputError
from geocr.spelling import option
from geocr.survey.transects import Detections, SurveyType, TransectSurvey
from geocr.units import format_length

# As shares of the truncation distance: how closely two statements of one bin edge agree, and how far a distance that
# was computed from coordinates or another unit may miss a limit that it lies on.
ROUNDING = 1e-6
_ARITHMETIC = 1e-9


@dataclass(frozen=True)
class Window:
    """Distances from `left` to `right` metres, both included. `cuts` are the edges of bins, or empty."""

    kind: SurveyType
    left: float
    right: float
    cuts: tuple[float, ...] = ()

    @property
    def covered(self) -> float:
        """The area in m² that one unit of effort covers."""
        return 2 * (self.right - self.left) if self.kind == "line" else np.pi * (self.right**2 - self.left**2)


@dataclass(frozen=True, eq=False)
class Truncated:
    """A survey with only the detections in the window. `rows` are their positions before truncation."""

    survey: TransectSurvey
    window: Window
    rows: np.ndarray


def bin_of(distance: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """Each distance's bin. One that lies on a cut belongs to the nearer bin, as in R's Distance."""
    return np.clip(np.searchsorted(cuts, distance - _ARITHMETIC * cuts[-1]) - 1, 0, len(cuts) - 2)


def truncation_at(found: Detections, share: float) -> float | None:
    """The distance that this share of the detections lies beyond; or the next edge out, if they came in bins."""
    if not len(found):
        return None
    if found.interval is None:
        return float(np.quantile(found.distance, 1 - share))
    return float(np.quantile(found.interval[:, 1], 1 - share, method="inverted_cdf"))


def truncate(
    survey: TransectSurvey, right: float | None = None, left: float | None = None, bins: tuple[float, ...] = ()
) -> Truncated:
    """Keep the detections within the limits, and bin them. Every sampler keeps its effort."""
    found = survey.detections
    if not len(found):
        raise FitError("There are no detections, so no detection function can be fitted.")
    if bins:
        left, right, bins = _limits_of_bins(bins, left, right)
    if right is None:
        right = float(found.distance.max() if found.interval is None else found.interval.max())
    if left is None:
        left = 0.0 if found.interval is None else float(found.interval.min())
    if not left < right:
        raise InputError(
            f"No distances lie between the left truncation ({format_length(left)}) and the right "
            f"({format_length(right)}). Set {option('truncation')} beyond {option('left_truncation')}."
        )
    slack = _ARITHMETIC * right
    if found.interval is not None:
        _check_recorded_bins(found, np.array([left, *bins[1:-1], right]), ROUNDING * right)
    centre = found.distance if found.interval is None else found.interval.mean(axis=1)
    rows = np.flatnonzero((centre >= left - slack) & (centre <= right + slack))
    if not len(rows):
        raise InputError(
            f"No detection lies between {format_length(left)} and {format_length(right)}: the distances run from "
            f"{format_length(found.distance.min())} to {format_length(found.distance.max())}. A length in an option "
            f"is metres unless it carries a unit (1.5nmi); check that and {option('distance_unit')}."
        )
    kept = replace(found.take(rows), distance=np.clip(found.distance[rows], left, right))
    if bins:
        cuts = np.array(bins)
        index = bin_of(centre[rows], cuts)
        if kept.interval is None:
            _check_grouped(kept.distance, index, cuts)
        kept = replace(kept, interval=np.column_stack([cuts[index], cuts[index + 1]]))
    elif kept.interval is not None:
        bins = _shared_cuts(kept.interval, left, right)
    return Truncated(replace(survey, detections=kept), Window(survey.kind, left, right, tuple(bins)), rows)


def _limits_of_bins(
    bins: tuple[float, ...], left: float | None, right: float | None
) -> tuple[float, float, tuple[float, ...]]:
    """Truncation may drop whole bins from either end, and nothing else."""
    cuts = np.array(bins, dtype=float)
    if len(cuts) < 3 or cuts[0] < 0 or np.any(np.diff(cuts) <= 0):
        raise InputError(f"{option('bins')} needs three or more increasing distances from 0 up, such as 0,10,25,50.")
    ends = []
    for name, limit, default in (("left_truncation", left, 0), ("truncation", right, len(cuts) - 1)):
        at = default if limit is None else int(np.abs(cuts - limit).argmin())
        if limit is not None and abs(cuts[at] - limit) > ROUNDING * cuts[-1]:
            raise InputError(
                f"{option(name)} ({format_length(limit)}) is not an edge of {option('bins')} "
                f"({', '.join(map(format_length, cuts))}). Make it one, or leave {option(name)} out: the first and "
                "last edges truncate."
            )
        ends.append(at)
    if ends[1] - ends[0] < 2:
        raise InputError(f"Truncation leaves fewer than two of {option('bins')}. Widen it, or give more bins.")
    return float(cuts[ends[0]]), float(cuts[ends[1]]), tuple(cuts[ends[0] : ends[1] + 1].tolist())


def _check_recorded_bins(found: Detections, cuts: np.ndarray, slack: float) -> None:
    assert found.interval is not None
    split = (found.interval[:, :1] + slack < cuts) & (cuts < found.interval[:, 1:] - slack)
    if split.any():
        row, cut = np.argwhere(split)[0]
        near, far = map(format_length, found.interval[row])
        raise InputError(
            f"{found.locate(row)}: the distance was recorded as {near} to {far}, so it cannot be placed on either "
            f"side of a cut at {format_length(cuts[cut])}. Use only edges of the recorded bins in {option('bins')} "
            "and for truncation."
        )


def are_grouped(distance: np.ndarray) -> bool:
    """Whether distances take so few values that they must be the middles of bins."""
    distinct = len(np.unique(distance))
    return distinct <= 15 and len(distance) >= 4 * distinct


def _check_grouped(distance: np.ndarray, index: np.ndarray, cuts: np.ndarray) -> None:
    """A bin that falls between the middles of coarser ones is empty for no reason but the recording."""
    counts = np.bincount(index, minlength=len(cuts) - 1)
    gaps = (counts == 0) & (np.maximum.accumulate(counts[::-1])[::-1] >= 10) & (np.cumsum(counts) > 0)
    if gaps.any() and are_grouped(distance):
        at, values = int(gaps.argmax()), ", ".join(f"{value:g}" for value in np.unique(distance))
        raise InputError(
            f"{option('bins')} are finer than the distances, which were recorded only as {values} m: none can fall "
            f"between {format_length(cuts[at])} and {format_length(cuts[at + 1])}. Use the bins that they were "
            "recorded in."
        )


def _shared_cuts(interval: np.ndarray, left: float, right: float) -> tuple[float, ...]:
    """The edges that split no recorded interval. Where observers used different bins, these are the common ones."""
    slack, distinct = ROUNDING * right, np.unique(interval, axis=0)
    edges = np.unique(np.r_[left, np.clip(distinct.ravel(), left, right), right])
    edges = edges[np.r_[True, np.diff(edges) > slack]]
    splits = ((distinct[:, :1] + slack < edges) & (edges < distinct[:, 1:] - slack)).any(axis=0)
    return tuple(edges[~splits].tolist())
