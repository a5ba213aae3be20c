"""Surveys in which every animal on some ground is found: plots, and circles out to a point's K-th neighbour."""

from dataclasses import dataclass

import numpy as np

from geocr.survey.groups import Group, Split
from geocr.survey.transects import Strata


@dataclass(frozen=True, eq=False)
class PartCounts:
    """Each plot's `count` and `squares` for one label of every column that splits a survey."""

    group: Group
    count: np.ndarray
    squares: np.ndarray


@dataclass(frozen=True, eq=False)
class PlotSurvey:
    """A `count`, an `area` in m² and a `stratum` (from 0) for each plot. Every stratum has a plot.

    squares: each plot's sum of squared group sizes, or None where animals were counted singly.
    overlapping: some ground was counted more than once, so that covering more of it does not remove chance.
    by, parts: the columns that split it into groups, and their counts. A repeat's effort is each plot's area.
    overlapping_in_one: as `overlapping`, within one repeat.
    """

    count: np.ndarray
    area: np.ndarray
    stratum: np.ndarray
    strata: Strata
    squares: np.ndarray | None = None
    overlapping: bool = False
    by: tuple[Split, ...] = ()
    parts: tuple[PartCounts, ...] = ()
    overlapping_in_one: bool = False


@dataclass(frozen=True, eq=False)
class NeighbourSurvey:
    """For each point, the `distance` in metres to the last of its `neighbours`, and its `stratum` (from 0).

    inside: the share of each point's circle that lies in the study area, or None to take circles as whole.
    sectors: each neighbour is the nearest in its own sector, and `distance` is the root mean square of theirs.
    """

    distance: np.ndarray
    neighbours: int
    stratum: np.ndarray
    strata: Strata
    inside: np.ndarray | None = None
    sectors: bool = False

    @property
    def searched(self) -> np.ndarray:
        """Each point's area searched, in m²."""
        return np.asarray(np.pi * self.distance**2 * (1.0 if self.inside is None else self.inside))
