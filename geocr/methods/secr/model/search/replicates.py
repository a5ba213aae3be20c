"""Searches simulated from a fitted model, for goodness of fit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from geocr.methods.secr.model.arrays import offsets
from geocr.methods.secr.model.coefficients import SecrModel
from geocr.methods.secr.model.replicates import Replicator
from geocr.methods.secr.model.search.kernel import Kernel
from geocr.methods.secr.model.search.simulate import Tiles, record_finds
from geocr.survey.captures import Captures, Cues, Session


@dataclass(frozen=True, eq=False)
class Found(Captures):
    """Captures with the places of their finds."""

    cues: Cues


def as_observed(session: Session) -> Captures:
    if session.traps.searched is None or session.cues is None:
        return session.captures
    return Found(**vars(session.captures), cues=session.cues)


class SearchReplicator(Replicator):
    def __init__(self, model: SecrModel, index: int) -> None:
        super().__init__(model, index)
        specification = model.specification
        self._kernel = Kernel(specification.function.shape, specification.detector.searches == "polygon")
        self._tiles = Tiles(self.session.traps, 2 * self.mesh.grid.cell)

    def _values(self, linked: dict[str, np.ndarray]) -> Any:
        """With lambda0 as the rate at the centre, so that the function's hazard is the rate of cues."""
        return super()._values(linked | {"lambda0": self._kernel.log_peak(linked)})

    def _meet(
        self, xy: np.ndarray, animals: np.ndarray, bound: Callable, rng: np.random.Generator, reach: float
    ) -> Any:
        place = np.repeat(np.arange(len(xy)), animals)
        return self._tiles.search(xy[place], lambda distance, animal: bound(distance, place[animal]), reach, rng)

    def _record(self, met: Any, rng: np.random.Generator, survey: np.ndarray) -> Captures:
        captures, cues = record_finds(met, self.session.occasions, self.model.specification.detector, rng)
        return Found(**vars(captures), cues=cues)

    def _joined(self, nights: list[Any]) -> Captures:
        starts = offsets(np.array([len(night) for night in nights]))
        row = np.argsort(np.argsort(np.concatenate([night.animal for night in nights]), kind="stable"))
        capture = row[np.concatenate([night.cues.capture + at for night, at in zip(nights, starts, strict=False)])]
        cues = Cues(capture, np.concatenate([night.cues.xy for night in nights]))
        return Found(**vars(super()._joined(nights)), cues=cues.take(np.argsort(capture, kind="stable")))
