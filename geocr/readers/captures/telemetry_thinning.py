"""Thin fixes until each says nothing of the next (Swihart and Slade 1985)."""

from dataclasses import dataclass

import numpy as np

_HOUR, _DAY = 3600, 86400
INTERVALS = (
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 20, 30, 45)),
    *(_HOUR * hours for hours in (1, 2, 3, 4, 6, 8, 12, 18, 24, 36)),
    *(_DAY * days for days in (2, 3, 4, 5, 6, 7, 10, 14, 21, 30, 45, 60, 90, 180, 365)),
)
# The same for fixes that have only an order.
STEPS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 100, 150, 200, 300, 500, 1000, 2000, 5000, 10_000)

_HARMLESS, _AIMED_AT = 0.1, 0.05  # correlations
_SIGNIFICANT = 2.5  # standard errors


@dataclass(frozen=True, eq=False)
class Tracks:
    """Fixes in order of `track`, and within it of `time`. A track is one animal in one session."""

    track: np.ndarray
    time: np.ndarray
    xy: np.ndarray

    def take(self, which: np.ndarray) -> "Tracks":
        return Tracks(self.track[which], self.time[which], self.xy[which])

    def _next(self, interval: float) -> np.ndarray:
        """For each fix, its track's first that is at least `interval` later; or else the next track's first."""
        line = self.track * (np.ptp(self.time) + interval + 1) + self.time - self.time.min()
        return np.maximum(np.searchsorted(line, line + interval), np.arange(1, len(line) + 1))

    def correlation(self, interval: float = 0) -> tuple[float, int]:
        """Between fixes that far apart, and the number of pairs. It is 1 − t²/2r², from Schoener's ratio."""
        count = np.bincount(self.track)
        means = np.column_stack([np.bincount(self.track, axis) for axis in self.xy.T]) / np.maximum(count, 1)[:, None]
        variance = np.bincount(self.track, np.square(self.xy - means[self.track]).sum(axis=1)) / np.maximum(
            count - 1, 1
        )
        later = self._next(interval)
        telling = ((count > 2) & (variance > 0))[self.track]
        first = np.flatnonzero((np.append(self.track, -1)[later] == self.track) & telling)
        steps = np.square(self.xy[later[first]] - self.xy[first]).sum(axis=1) / variance[self.track[first]]
        return (1 - float(steps.mean()) / 2, len(first)) if len(first) else (0.0, 0)

    def are_dependent(self) -> bool:
        correlation, pairs = self.correlation()
        return correlation > _HARMLESS and correlation * np.sqrt(2 * pairs) > _SIGNIFICANT

    def independent_interval(self, choices: tuple[int, ...]) -> int:
        """The shortest of the choices that leaves no correlation to speak of; 0 if the fixes show none as they are."""
        if not self.are_dependent():
            return 0
        return next((one for one in choices if self.correlation(one)[0] < _AIMED_AT), choices[-1])

    def thinned(self, interval: float) -> np.ndarray:
        """Marks each track's first fix, and then each that is at least `interval` after the last one marked."""
        kept, later, at = np.zeros(len(self.track), bool), self._next(interval).tolist(), 0
        while at < len(later):
            kept[at], at = True, later[at]
        return kept
