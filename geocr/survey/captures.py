"""A capture-recapture survey: traps, their effort, and which animal was detected where and when."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
import pandas as pd


class Recording(Protocol):
    """What a reader must know of the kind of detector. The detector classes of SECR say what each means."""

    name: str
    counts_repeats: bool
    holds_animal: bool


@dataclass(frozen=True, eq=False)
class Searched:
    """The ground that one detector covered: lines walked or, if `is_area`, the rings of polygons.

    Each of the `paths` is vertices × 2, in metres. A ring is closed, and runs anticlockwise unless it is a hole.
    """

    paths: tuple[np.ndarray, ...]
    is_area: bool


@dataclass(frozen=True, eq=False)
class Traps:
    """Detectors: text `ids`, `xy` in metres, and `effort` as traps × occasions, 0 where a trap was off.

    Where ground was searched, `searched` is traps × occasions of `Searched`, and `xy` is a point on each one's ground.
    """

    ids: np.ndarray
    xy: np.ndarray
    effort: np.ndarray
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    searched: np.ndarray | None = None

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
class Cues:
    """What was measured of each detection, where a detector records more than that it happened.

    capture: each cue's row of the captures, in order. A row has as many cues as its count.
    xy: cues × 2, where each was found, in metres. signal: the strength of each.
    """

    capture: np.ndarray
    xy: np.ndarray | None = None
    signal: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Doubts:
    """Masks of the traps and the captures that a warning has named as out of line. They are used all the same."""

    traps: np.ndarray
    captures: np.ndarray


@dataclass(frozen=True, eq=False)
class Session:
    """One closed population sampled by one set of traps. It may have no animals.

    Covariate tables have a row for each trap, animal or occasion, or no columns. A numeric covariate is a float column
    and any other is text; a missing value is NA. `removed` marks the animals not released after their last capture.
    With `only_totals`, the data gave no occasions, and those of the captures are arbitrary.
    """

    name: str
    traps: Traps
    captures: Captures
    animal_ids: np.ndarray
    removed: np.ndarray
    animal_covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    occasion_covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    covariates: Mapping[str, float | str] = field(default_factory=dict)
    cues: Cues | None = None
    only_totals: bool = False
    doubts: Doubts | None = None

    @property
    def animals(self) -> int:
        return len(self.animal_ids)

    @property
    def occasions(self) -> int:
        return int(self.traps.effort.shape[1])

    def without_doubts(self) -> "Session":
        """The session as it would be without its doubtful traps and captures."""
        if self.doubts is None:
            return self
        traps, own, stays = self.traps, self.captures, ~self.doubts.traps
        kept = ~self.doubts.captures & stays[own.trap]
        animals, animal = np.unique(own.animal[kept], return_inverse=True)

        def rows(frame: pd.DataFrame, which: np.ndarray) -> pd.DataFrame:
            return frame.iloc[which].reset_index(drop=True) if len(frame) else frame

        return replace(
            self,
            traps=Traps(traps.ids[stays], traps.xy[stays], traps.effort[stays], rows(traps.covariates, stays)),
            captures=Captures(animal, own.occasion[kept], (np.cumsum(stays) - 1)[own.trap[kept]], own.count[kept]),
            animal_ids=self.animal_ids[animals],
            removed=self.removed[animals],
            animal_covariates=rows(self.animal_covariates, animals),
            doubts=None,
        )


@dataclass(frozen=True, eq=False)
class CaptureSurvey:
    """Sessions in their natural order. `crs` is an authority code or WKT; None means metres with no place on Earth."""

    sessions: tuple[Session, ...]
    crs: str | None

    @property
    def animals(self) -> int:
        return sum(session.animals for session in self.sessions)

    def individuals(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The distinct ids of all sessions, and for each session its animals' positions among them.

        One id is one animal, in whichever sessions it appears. A closed model takes no notice of that.
        """
        position, ids = pd.factorize(np.concatenate([session.animal_ids for session in self.sessions]))
        return ids, np.split(position, np.cumsum([session.animals for session in self.sessions])[:-1])

    @property
    def trap_xy(self) -> np.ndarray:
        """The traps of all sessions, one session after another."""
        return np.concatenate([session.traps.xy for session in self.sessions])
