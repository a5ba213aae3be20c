"""Kinds of detector: what each records, the probability of a history, and how to simulate it.

An animal meets each trap as a Poisson process whose rate, on one occasion, is the hazard times the trap's effort.
Detectors differ only in which of those encounters they record (Efford, Borchers and Byrom 2009).
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import exprel, gammaln

from geocr.methods.secr.model.arrays import first_come
from geocr.methods.secr.model.detection_functions import DetectionFunction
from geocr.methods.secr.model.signal_functions import SignalFunction
from geocr.survey.captures import Session


@dataclass(frozen=True, eq=False)
class Exposure:
    """What one animal was exposed to in a session, if its centre is at each of some places.

    linked: each detection parameter by name, on its link scale; it broadcasts to occasions × traps × 1.
    effort: occasions × traps × 1, and 0 once the animal has been removed.
    centres: places × 2, in metres. distance: traps × places, in metres.
    """

    session: Session
    function: DetectionFunction
    linked: Mapping[str, np.ndarray]
    effort: np.ndarray
    centres: np.ndarray
    distance: np.ndarray

    @cached_property
    def _log_rate(self) -> np.ndarray:
        return self.function.log_hazard(self.distance, self.linked)

    @cached_property
    def occasion_hazard(self) -> np.ndarray:
        """Occasions × places: the encounters expected at all the traps together."""
        return (self.effort.swapaxes(1, 2) @ np.exp(self._log_rate))[:, 0]

    def log_hazard(self, rows: np.ndarray) -> np.ndarray:
        """Rows × places: the log of the encounters expected at the trap, and on the occasion, of these captures."""
        occasion, trap = self.session.captures.occasion[rows], self.session.captures.trap[rows]
        log_rate = np.broadcast_to(self._log_rate, (len(self.effort), *self.distance.shape))
        return np.log(self.effort[occasion, trap]) + log_rate[occasion, trap]


class Detector(ABC):
    """counts_repeats: it records how often an animal came on an occasion, and not only that it did.
    holds_animal: it keeps the animal from the other traps until the occasion ends.
    fills_up: it closes on one animal, so that histories depend on one another and have no simple likelihood.
    searches: the kind of ground on which it makes finds, if it is not a point.
    hears: it records the strength of each call in one recording, and its "animals" are calls.
    tabulated: the tabulated engine knows its likelihood. Any other detector goes to the plain engine.
    """

    name: str
    description: str
    counts_repeats = False
    holds_animal = False
    fills_up = False
    searches: Literal["polygon", "line"] | None = None
    hears = False
    tabulated = False

    def log_missed(self, exposure: Exposure) -> np.ndarray:
        """For each place, log Pr(never detected)."""
        return -exposure.occasion_hazard.sum(axis=0)

    @abstractmethod
    def log_history(self, exposure: Exposure, rows: np.ndarray) -> np.ndarray:
        """For each place, log Pr(the animal's detections are these `rows` of the session's captures, and no others)."""

    def recorded(self, animal_night: np.ndarray, trap_night: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Which simulated encounters leave a record. Each has a number for its animal and occasion, and its trap's."""
        return np.arange(len(animal_night))

    def counts(self, encounters: np.ndarray) -> np.ndarray:
        """What it records of so many encounters of an animal with a trap on an occasion."""
        return encounters if self.counts_repeats else np.ones_like(encounters)


class Proximity(Detector):
    """Bernoulli for each trap and occasion, with p = 1 − exp(−h)."""

    name = "proximity"
    description = "proximity detectors, which record whether an animal came to each one on each occasion"
    tabulated = True

    def log_history(self, exposure: Exposure, rows: np.ndarray) -> np.ndarray:
        log_hazard = exposure.log_hazard(rows)
        hazard = np.exp(log_hazard)
        log_p = log_hazard + np.log(exprel(-hazard))  # exprel(−h) = (1 − exp(−h))/h, and is exact for a tiny h
        # Each detection puts its p in the place of a miss, whose chance is exp(−h).
        return self.log_missed(exposure) + (log_p + hazard).sum(axis=0)


class Count(Detector):
    """Poisson for each trap and occasion, with mean h."""

    name = "count"
    description = "count detectors, which record every visit"
    counts_repeats = tabulated = True

    def log_history(self, exposure: Exposure, rows: np.ndarray) -> np.ndarray:
        count = exposure.session.captures.count[rows]
        return self.log_missed(exposure) + count @ exposure.log_hazard(rows) - gammaln(count + 1).sum()


class MultiCatch(Detector):
    """Competing risks: with H the hazard of all traps, trap k catches the animal with p = (1 − exp(−H)) h_k / H."""

    name = "multi"
    description = "multi-catch traps, which hold an animal until the end of the occasion"
    holds_animal = tabulated = True

    def log_history(self, exposure: Exposure, rows: np.ndarray) -> np.ndarray:
        total = exposure.occasion_hazard[exposure.session.captures.occasion[rows]]
        log_p = exposure.log_hazard(rows) + np.log(exprel(-total))
        return self.log_missed(exposure) + (log_p + total).sum(axis=0)

    def recorded(self, animal_night: np.ndarray, trap_night: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        order = rng.permutation(len(animal_night))
        return order[first_come(animal_night[order])]


class SingleCatch(MultiCatch):
    """The multi-catch likelihood only starts the fit, which `single_catch` then makes by simulation."""

    name = "single"
    description = "single-catch traps, which hold one animal until the end of the occasion"
    fills_up = True

    def recorded(self, animal_night: np.ndarray, trap_night: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        order = rng.permutation(len(animal_night))
        return order[first_come(animal_night[order], trap_night[order])]


class Microphone(Detector):
    """Each microphone gives a call's strength, or misses it (Efford, Dawson and Borchers 2009)."""

    name = "signal"
    description = "microphones, which record the strength of every call that reaches the threshold"
    hears = True

    def log_history(self, exposure: Exposure, rows: np.ndarray) -> np.ndarray:
        function, cues, trap = exposure.function, exposure.session.cues, exposure.session.captures.trap[rows]
        assert isinstance(function, SignalFunction) and cues is not None and cues.signal is not None
        linked = {name: values[0, trap] for name, values in exposure.linked.items()}
        log_density = function.log_density(cues.signal[rows, None], exposure.distance[trap], linked)
        return self.log_missed(exposure) + (log_density + np.exp(exposure.log_hazard(rows))).sum(axis=0)


DetectorName = Literal["proximity", "count", "multi", "single"]
DETECTORS: dict[str, Detector] = {
    one.name: one for one in (Proximity(), Count(), MultiCatch(), SingleCatch(), Microphone())
}
