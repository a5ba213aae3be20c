"""A mark-recapture survey known only by its counts."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Events:
    """For each sampling event in order: animals `caught`, those `recaptured` among them, and those `newly_marked`.

    `removed` counts the recaptured animals that were not released again.
    """

    labels: np.ndarray
    caught: np.ndarray
    recaptured: np.ndarray
    newly_marked: np.ndarray
    removed: np.ndarray

    @property
    def at_large(self) -> np.ndarray:
        """Marked animals in the population just before each event."""
        gain = self.newly_marked - self.removed
        return np.cumsum(gain) - gain

    @property
    def known(self) -> int:
        """The most animals that are known to have existed: those marked, and any more caught in one event."""
        return int((np.cumsum(self.newly_marked) - self.newly_marked + self.caught - self.recaptured).max(initial=0))
