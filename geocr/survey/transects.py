"""A distance-sampling survey: strata, the lines or points surveyed in them, and what was detected how far away."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from geocr.survey.groups import Split

SurveyType = Literal["line", "point"]


@dataclass(frozen=True)
class Multiplier:
    """A rate or share that density is divided by, such as the days that dung lasts."""

    name: str
    value: float
    se: float = 0.0
    df: float = math.inf


@dataclass(frozen=True, eq=False)
class Strata:
    """Text `names` and each stratum's `area` in m². An area of 0 is unknown, and gives density only."""

    names: np.ndarray
    area: np.ndarray

    def __len__(self) -> int:
        return len(self.names)

    @classmethod
    def single(cls, area: float = 0.0, name: str = "Study area") -> "Strata":
        return cls(np.array([name], dtype=object), np.array([float(area)]))


@dataclass(frozen=True, eq=False)
class Samplers:
    """Lines or points. Text `ids` are unique within a `stratum`, which counts from 0; every stratum has a sampler.

    `effort` is positive: metres walked along a line over all visits, or the visits (snapshots) to a point.
    `order` ranks them as they follow each other on the ground; without it, they go by their ids. `even` says whether
    they are evenly spaced, and is None where that is not known.
    """

    ids: np.ndarray
    stratum: np.ndarray
    effort: np.ndarray
    order: np.ndarray | None = None
    even: bool | None = None

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class Detections:
    """One row for each animal or cluster, before any truncation. `sampler` counts from 0.

    distance: metres from the line or point.
    size: animals in each cluster, or None where they were detected singly.
    interval: n × 2 limits in metres, where distances were recorded in bins. `distance` then lies within them.
    covariates: float or text columns with NA where missing, a row for each detection; or no columns.
    origin: where each came from, such as "obs.csv row 12", for messages.
    seen_by: n × 2, where there were two observers: whether each one detected it.
    second: the covariates as they were for the second observer, where they may differ from the first's.
    """

    sampler: np.ndarray
    distance: np.ndarray
    size: np.ndarray | None = None
    interval: np.ndarray | None = None
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    origin: np.ndarray | None = None
    seen_by: np.ndarray | None = None
    second: pd.DataFrame | None = None

    def __len__(self) -> int:
        return len(self.distance)

    def take(self, rows: np.ndarray) -> "Detections":
        """The detections at the given positions."""

        def some(values: np.ndarray | None) -> np.ndarray | None:
            return None if values is None else values[rows]

        def some_rows(frame: pd.DataFrame) -> pd.DataFrame:
            return frame.iloc[rows].reset_index(drop=True) if frame.shape[1] else frame

        return Detections(
            self.sampler[rows],
            self.distance[rows],
            some(self.size),
            some(self.interval),
            some_rows(self.covariates),
            some(self.origin),
            some(self.seen_by),
            None if self.second is None else some_rows(self.second),
        )

    def locate(self, row: int) -> str:
        return f"detection {row + 1}" if self.origin is None else str(self.origin[row])


@dataclass(frozen=True, eq=False)
class TransectSurvey:
    """`crs` is an authority code or WKT; None means no place on Earth.

    `out_of_line` numbers the detections whose distance or size the reader found to be far from the rest.
    `by` has the columns that split it into groups. Each detection's label is its covariate of that name.
    `rates` are those that its own columns give. With `cues`, detections are songs or blows, and effort is time.
    `observers` names the two, where there were two. Without `has_effort`, one nominal sampler holds every detection.
    """

    kind: SurveyType
    strata: Strata
    samplers: Samplers
    detections: Detections
    crs: str | None = None
    out_of_line: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    by: tuple[Split, ...] = ()
    rates: tuple[Multiplier, ...] = ()
    cues: bool = False
    observers: tuple[str, str] = ("1", "2")
    has_effort: bool = True


class MappedSurvey(NamedTuple):
    """A simulated survey with its geometry: each sampler's line or point, each detection's xy, and the region."""

    survey: TransectSurvey
    samplers: np.ndarray
    detections: np.ndarray
    region: Any


@dataclass(frozen=True, eq=False)
class Segments:
    """Short pieces of the samplers, in order along each; a point sampler is one piece.

    `of_detection` gives the segment of each of the survey's detections. `effort` is in the samplers' unit. `repeat`
    names the year or visit of each, where a segment belongs to one; otherwise it is None, or "" throughout.
    """

    ids: np.ndarray
    sampler: np.ndarray
    effort: np.ndarray
    xy: np.ndarray
    of_detection: np.ndarray
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    repeat: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class Cells:
    """Places to predict at, each standing for an `area` in m²."""

    xy: np.ndarray
    area: np.ndarray
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __len__(self) -> int:
        return len(self.area)
