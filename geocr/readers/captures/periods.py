"""Sets of time periods, each with an owner such as a site, and how much of any interval they cover."""

import numpy as np


class Periods:
    """Overlapping periods of one owner count once.

    Owners are laid end to end on one axis, so that a single search answers for any number of owners and times.
    """

    def __init__(self, owner: np.ndarray, start: np.ndarray, end: np.ndarray) -> None:
        self._origin = start.min() if len(start) else 0.0
        self._span = (end.max() if len(end) else 0.0) - self._origin
        start, end = self._on_axis(owner, start), self._on_axis(owner, end)
        order = np.argsort(start, kind="stable")
        start, reach = start[order], np.maximum.accumulate(end[order])
        opens = np.r_[True, start[1:] > reach[:-1]][: len(start)]
        self._start = np.r_[-1.0, start[opens]]
        self._length = np.r_[0.0, reach[np.roll(opens, -1)] - start[opens]]
        self._before = np.cumsum(self._length) - self._length

    def _on_axis(self, owner: np.ndarray, time: np.ndarray) -> np.ndarray:
        return owner * (self._span + 1) + np.clip(time - self._origin, 0, self._span)

    def _until(self, owner: np.ndarray, time: np.ndarray) -> np.ndarray:
        position = self._on_axis(owner, time)
        at = np.searchsorted(self._start, position, side="right") - 1
        return self._before[at] + np.minimum(position - self._start[at], self._length[at])

    def covered(self, owner: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Seconds between `start` and `end` that lie in the owner's periods. The arguments broadcast."""
        return self._until(owner, end) - self._until(owner, start)


def subtract(
    owner: np.ndarray, start: np.ndarray, end: np.ndarray, gap_start: np.ndarray, gap_end: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The periods less one gap for each owner. A gap of NaN is none."""
    first, last = (np.nan_to_num(edge[owner], nan=np.inf) for edge in (gap_start, gap_end))
    owner, start, end = np.r_[owner, owner], np.r_[start, np.maximum(start, last)], np.r_[np.minimum(end, first), end]
    return owner[end > start], start[end > start], end[end > start]
