"""Surveys in which every animal on some ground is found: plots, and circles out to a point's K-th neighbour."""

from dataclasses import dataclass

import numpy as np

from geocr.survey.transects import Strata


@dataclass(frozen=True, eq=False)
class PlotSurvey:
    """A `count`, an `area` in m² and a `stratum` (from 0) for each plot. Every stratum has a plot.

    squares: each plot's sum of squared group sizes, or None where animals were counted singly.
    overlapping: some ground was counted more than once, so that covering more of it does not remove chance.
    """

    count: np.ndarray
    area: np.ndarray
    stratum: np.ndarray
    strata: Strata
    squares: np.ndarray | None = None
    overlapping: bool = False


@dataclass(frozen=True, eq=False)
class NeighbourSurvey:
    """For each point, the `distance` in metres to the last of its `neighbours`, and its `stratum` (from 0).

    inside: the share of each point's circle that lies in the study area, or None to take circles as whole.
    """

    distance: np.ndarray
    neighbours: int
    stratum: np.ndarray
    strata: Strata
    inside: np.ndarray | None = None

    @property
    def searched(self) -> np.ndarray:
        """Each point's area searched, in m²."""
        return np.asarray(np.pi * self.distance**2 * (1.0 if self.inside is None else self.inside))
