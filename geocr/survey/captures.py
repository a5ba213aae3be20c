"""A capture-recapture survey: traps, their effort, and which animal was detected where and when."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Literal, Protocol

import numpy as np
import pandas as pd


class Recording(Protocol):
    """What a reader must know of the kind of detector. The detector classes of SECR say what each means."""

    name: str
    counts_repeats: bool
    holds_animal: bool
    hears: bool
    searches: Literal["polygon", "line"] | None


@dataclass(frozen=True, eq=False)
class Searched:
    """The ground that one detector covered: lines walked or, if `is_area`, the rings of polygons.

    Each of the `paths` is vertices × 2, in metres. A ring is closed, and runs anticlockwise unless it is a hole.
    """

    paths: tuple[np.ndarray, ...]
    is_area: bool

    @cached_property
    def size(self) -> float:
        """Its area in m², or its length in metres."""
        if not self.is_area:
            return float(sum(np.hypot(*np.diff(path, axis=0).T).sum() for path in self.paths))
        rings = [(path - path[0]).T for path in self.paths]
        return float(sum(x[:-1] @ y[1:] - x[1:] @ y[:-1] for x, y in rings) / 2)


@dataclass(frozen=True, eq=False)
class Traps:
    """Detectors: text `ids`, `xy` in metres, and `effort` as traps × occasions, 0 where a trap was off.

    Where ground was searched, `searched` is traps × occasions of `Searched`, and `xy` is a point on each one's ground.
    It is None where there was no search, and ground that is searched again is the same object.
    """

    ids: np.ndarray
    xy: np.ndarray
    effort: np.ndarray
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    searched: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, which: np.ndarray) -> "Traps":
        searched = None if self.searched is None else self.searched[which]
        return Traps(self.ids[which], self.xy[which], self.effort[which], _rows(self.covariates, which), searched)

    @cached_property
    def grounds(self) -> list[Searched]:
        """Each distinct piece of ground that was searched. Point traps have none."""
        return [] if self.searched is None else list(dict.fromkeys(self.searched[self.effort > 0]))

    @cached_property
    def points(self) -> np.ndarray:
        """The places that mark out the survey: the traps, or the vertices of the ground searched."""
        return np.concatenate([path for ground in self.grounds for path in ground.paths]) if self.grounds else self.xy


def _rows(frame: pd.DataFrame, which: np.ndarray) -> pd.DataFrame:
    return frame.iloc[which].reset_index(drop=True) if len(frame) else frame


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

    def take(self, which: np.ndarray) -> "Cues":
        columns = {one.name: getattr(self, one.name) for one in fields(self)}
        return replace(self, **{name: column[which] for name, column in columns.items() if column is not None})


TelemetryType = Literal["dependent", "independent", "concurrent"]


@dataclass(frozen=True, eq=False)
class Fixes:
    """Independent places at which collared animals were found. An id that is among the captures is the same animal,
    unless the `type` is independent. If it is concurrent, the others were there too, and were never detected.

    ids, covariates: a row for each collared animal. animal: each fix's, in order. xy: fixes × 2, in metres.
    doubtful: marks the fixes that a warning has named as out of line.
    """

    ids: np.ndarray
    animal: np.ndarray
    xy: np.ndarray
    type: TelemetryType = "dependent"
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    doubtful: np.ndarray | None = None

    def take(self, which: np.ndarray) -> "Fixes | None":
        if not which.any():
            return None
        collared, animal = np.unique(self.animal[which], return_inverse=True)
        return Fixes(self.ids[collared], animal, self.xy[which], self.type, _rows(self.covariates, collared))

    def among(self, animal_ids: np.ndarray) -> np.ndarray:
        """Each collared animal's position among the detected ones, or −1."""
        known = animal_ids[:0] if self.type == "independent" else animal_ids
        return pd.Index(known, dtype=object).get_indexer(self.ids)


@dataclass(frozen=True, eq=False)
class Doubts:
    """Masks of the traps and the captures that a warning has named as out of line. They are used all the same.

    Where one capture can be several finds, `cues` marks single finds.
    """

    traps: np.ndarray
    captures: np.ndarray
    cues: np.ndarray | None = None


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
    fixes: Fixes | None = None

    @property
    def animals(self) -> int:
        return len(self.animal_ids)

    @property
    def occasions(self) -> int:
        return int(self.traps.effort.shape[1])

    @property
    def located(self) -> tuple[np.ndarray, np.ndarray]:
        """Each place where an animal was detected: its row of the captures, and the trap's or the find's own xy."""
        if self.cues is not None and self.cues.xy is not None:
            return self.cues.capture, self.cues.xy
        return np.arange(len(self.captures)), self.traps.xy[self.captures.trap]

    def without_doubts(self) -> "Session":
        """The session as it would be without its doubtful traps and captures."""
        if self.doubts is None:
            return self
        own, cues, fixes, stays = self.captures, self.cues, self.fixes, ~self.doubts.traps
        count = own.count
        if cues is not None and self.doubts.cues is not None:
            cues = cues.take(~self.doubts.cues)
            count = np.bincount(cues.capture, minlength=len(own))
        kept = ~self.doubts.captures & stays[own.trap] & (count > 0)
        if cues is not None:
            cues = replace(cues, capture=(np.cumsum(kept) - 1)[cues.capture]).take(kept[cues.capture])
        animals, animal = np.unique(own.animal[kept], return_inverse=True)
        return replace(
            self,
            traps=self.traps.take(stays),
            captures=Captures(animal, own.occasion[kept], (np.cumsum(stays) - 1)[own.trap[kept]], count[kept]),
            cues=cues,
            fixes=fixes if fixes is None or fixes.doubtful is None else fixes.take(~fixes.doubtful),
            animal_ids=self.animal_ids[animals],
            removed=self.removed[animals],
            animal_covariates=_rows(self.animal_covariates, animals),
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
        """The traps of all sessions, one session after another. Searched ground is given by its vertices."""
        return np.concatenate([session.traps.points for session in self.sessions])
