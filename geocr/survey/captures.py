"""A capture-recapture survey: traps, their effort, and which animal was detected where and when."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Traps:
    """Detectors: text `ids`, `xy` in metres, and `effort` as traps × occasions, 0 where a trap was off."""

    ids: np.ndarray
    xy: np.ndarray
    effort: np.ndarray
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class Captures:
    """One row for each distinct animal, occasion and trap, sorted in that order. All three count from 0."""

    animal: np.ndarray
    occasion: np.ndarray
    trap: np.ndarray
    count: np.ndarray

    def __len__(self) -> int:
        return len(self.animal)


@dataclass(frozen=True, eq=False)
class Session:
    """One closed population sampled by one set of traps. It may have no animals.

    Covariate tables have a row for each trap, animal or occasion, or no columns. A numeric covariate is a float column
    and any other is text; a missing value is NA. `removed` marks the animals not released after their last capture.
    """

    name: str
    traps: Traps
    captures: Captures
    animal_ids: np.ndarray
    removed: np.ndarray
    animal_covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    occasion_covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    covariates: Mapping[str, float | str] = field(default_factory=dict)

    @property
    def animals(self) -> int:
        return len(self.animal_ids)

    @property
    def occasions(self) -> int:
        return int(self.traps.effort.shape[1])


@dataclass(frozen=True, eq=False)
class CaptureSurvey:
    """Sessions in their natural order. `crs` is an authority code or WKT; None means metres with no place on Earth."""

    sessions: tuple[Session, ...]
    crs: str | None

    @property
    def animals(self) -> int:
        return sum(session.animals for session in self.sessions)

    @property
    def trap_xy(self) -> np.ndarray:
        """The traps of all sessions, one session after another."""
        return np.concatenate([session.traps.xy for session in self.sessions])
