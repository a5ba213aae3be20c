"""How a simulated survey is worked: what detects the animals, for how long, and what else is known of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geocr.methods.open.model.simulate import Dynamics
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.detectors import DETECTORS, Detector
from geocr.methods.secr.model.search.detectors import SEARCHES
from geocr.methods.secr.model.signal.simulate import earshot
from geocr.survey.captures import TelemetryType

UNITS = {"sigma": "m", "move_a": "m", "beta0": "dB", "beta1": "dB/m", "sdS": "dB"}


@dataclass(frozen=True)
class Sound:
    """How calls carry. `values` are beta0, beta1 and sdS. With no `per_minute`, each "animal" is one call."""

    detectfn: str
    values: dict[str, float]
    threshold: float
    minutes: float | None = None
    per_minute: float | None = None

    @property
    def calls_each(self) -> float | None:
        """The mean number of an animal's calls in the recording."""
        return self.per_minute and self.minutes and self.per_minute * self.minutes

    @property
    def earshot(self) -> float:
        return earshot(self.detectfn, self.values, self.threshold)


@dataclass(frozen=True)
class Collars:
    """Up to `count` animals each give so many independent `fixes`."""

    count: int
    fixes: int
    type: TelemetryType


@dataclass(frozen=True)
class Years:
    """The survey is repeated in each of the `times`. The rates are for a year, and `move_a` is in metres."""

    times: tuple[int, ...]
    phi: float
    growth: float
    move_a: float | None = None

    @property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.phi, self.growth, "BVN" if self.move_a else "static", self.move_a or 0)

    @property
    def values(self) -> dict[str, float]:
        return {"lambda": self.growth, "phi": self.phi} | ({"move_a": self.move_a} if self.move_a else {})

    @property
    def trend(self) -> dict[str, float]:
        """The animals expected in each session, for each one in the first."""
        return {str(time): self.growth ** (time - self.times[0]) for time in self.times}


@dataclass(frozen=True)
class Protocol:
    """Points with `neighbours` find that many nearest animals, and miss none. Microphones have `sound` in place of
    `detection`.

    g0_second: the g0 of a second observer on lines or points.
    distances: gives traps × centres in metres, where they are not straight lines.
    """

    detection: Detection | None = None
    detector: str = "proximity"
    occasions: int = 1
    truncation: float | None = None
    neighbours: int | None = None
    g0_second: float | None = None
    sound: Sound | None = None
    collars: Collars | None = None
    years: Years | None = None
    distances: Callable[[np.ndarray], np.ndarray] | None = None

    @property
    def recording(self) -> Detector:
        return {**DETECTORS, **SEARCHES}[self.detector]

    @property
    def values(self) -> dict[str, float]:
        """The true parameters, by the names of their estimates."""
        return {
            name: value
            for part in (self.years, self.detection, self.sound)
            for name, value in (part.values if part else {}).items()
        }

    @property
    def reach(self) -> float:
        """A distance beyond which a sampler detects next to nothing."""
        return self.sound.earshot if self.sound else self.detection.reach(1e-3) if self.detection else 0.0

    @property
    def buffer(self) -> float:
        """How far beyond the traps a population must reach for its edge to have no effect."""
        if self.detection is None:
            return self.reach
        return self.detection.buffer + 2 * (self.years.move_a or 0 if self.years else 0)
