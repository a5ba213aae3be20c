"""The capture simulator (Efford 2004). `meet` draws encounters, and `record` keeps those that a detector would.

`simulate_captures` runs them under one detection function, for designs and studies. `replicates` runs them under a
fitted model, for goodness of fit and for single-catch traps.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from geocr.errors import InputError
from geocr.methods.secr.model.arrays import offsets
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.detectors import DETECTORS, Detector
from geocr.ordering import numbered
from geocr.survey.captures import Captures, CaptureSurvey, Session, Traps

_BLOCK = 1_000_000
_MOST_ENCOUNTERS = 20_000_000


class Encounters(NamedTuple):
    """Each time that an animal came to a trap, with the `distance` from its centre in metres.

    For a cue that a search came upon, `xy` is its place.
    """

    animal: np.ndarray
    occasion: np.ndarray
    trap: np.ndarray
    distance: np.ndarray
    xy: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Encounters":
        return Encounters._make(None if column is None else column[rows] for column in self)


def _pairs(
    places: np.ndarray, trap_xy: np.ndarray, reach: float, distances: np.ndarray | None
) -> Iterator[tuple[np.ndarray, ...]]:
    """Blocks of places and traps within `reach` of each other, with their distances. The three broadcast."""
    if math.isinf(reach) or distances is not None:
        step = max(1, _BLOCK // len(trap_xy))
        for start in range(0, len(places), step):
            some = slice(start, start + step)
            distance = cdist(places[some], trap_xy) if distances is None else distances[:, some].T
            yield start + np.arange(len(distance))[:, None], np.arange(len(trap_xy)), distance
        return
    traps = KDTree(trap_xy)
    step = max(1, int(_BLOCK / (1 + traps.query_ball_point(trap_xy[len(trap_xy) // 2], reach, return_length=True))))
    for start in range(0, len(places), step):
        near = KDTree(places[start : start + step]).sparse_distance_matrix(traps, reach, output_type="ndarray")
        yield start + near["i"], near["j"], near["v"]


def meet(
    places: np.ndarray,
    animals: np.ndarray,
    traps: Traps,
    hazard: Callable[[np.ndarray, np.ndarray], np.ndarray],
    rng: np.random.Generator,
    reach: float = math.inf,
    distances: np.ndarray | None = None,
) -> Encounters:
    """Each animal meets each trap as a Poisson process, at a rate of the hazard times the effort.

    places: places × 2, in metres. animals: how many are centred at each; they are numbered place by place.
    hazard: gives the encounters expected at unit effort, from distances and their places.
    reach: in metres. Traps farther than this from a centre are never met.
    distances: traps × places, in metres, if they are not straight lines.
    """
    effort, expected = traps.effort.sum(axis=1), 0.0
    found = [[np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0)]]
    for place, trap, distance in _pairs(places, traps.xy, reach, distances):
        mean = hazard(distance, place) * effort[trap] * animals[place]
        if not (expected := expected + mean.sum()) <= _MOST_ENCOUNTERS:
            raise InputError(
                f"These values give over {_MOST_ENCOUNTERS:,} detections. Check the density, sigma and their units."
            )
        counts = rng.poisson(mean)
        met = np.nonzero(counts)
        found.append([np.repeat(column[met], counts[met]) for column in np.broadcast_arrays(place, trap, distance)])
    place, trap, distance = (np.concatenate(column) for column in zip(*found, strict=True))

    # Laying all effort end to end, a uniform point in a trap's stretch picks an occasion in proportion to its effort.
    elapsed, occasions = np.cumsum(traps.effort), traps.effort.shape[1]
    moment = elapsed[(trap + 1) * occasions - 1] - rng.random(len(trap)) * effort[trap]
    occasion = np.clip(np.searchsorted(elapsed, moment) - trap * occasions, 0, occasions - 1)
    return Encounters(offsets(animals)[place] + rng.integers(animals[place]), occasion, trap, distance)


def record(
    encounters: Encounters, traps: Traps, detector: Detector, rng: np.random.Generator, survey: np.ndarray | int = 0
) -> Captures:
    """What the detector makes of them. Animals of different `survey`s (one for each encounter) never share a trap."""
    animal, occasion, trap, *_ = encounters
    occasions = traps.effort.shape[1]
    animal_night, trap_night = animal * occasions + occasion, (survey * occasions + occasion) * len(traps) + trap
    kept = detector.recorded(animal_night, trap_night, rng)
    keys, count = np.unique(animal_night[kept] * len(traps) + trap[kept], return_counts=True)
    animal_night, trap = np.divmod(keys, len(traps))
    return Captures(*np.divmod(animal_night, occasions), trap, detector.counts(count))


def traps_at(xy: np.ndarray, occasions: int) -> Traps:
    """Traps that all work on every occasion."""
    return Traps(numbered("T", len(xy)), np.asarray(xy, dtype=float), np.ones((len(xy), occasions)))


def simulate_captures(
    centres: np.ndarray,
    traps: Traps,
    detection: Detection,
    detector: str,
    rng: np.random.Generator,
    crs: str | None = None,
    distances: np.ndarray | None = None,
) -> CaptureSurvey:
    """One session of trapping. Animals are named by their row in `centres`, as `numbered("A", len(centres))`.

    distances: traps × centres, in metres, if they are not straight lines. `paths.simulation` gives them for barriers,
    a resistance and rivers, with an example.
    """
    each = np.ones(len(centres), int)
    encounters = meet(centres, each, traps, lambda distance, _: detection.hazard(distance), rng, distances=distances)
    found = record(encounters, traps, DETECTORS[detector], rng)
    detected, animal = np.unique(found.animal, return_inverse=True)
    width = len(str(len(centres)))
    ids = np.array([f"A{number + 1:0{width}}" for number in detected], dtype=object)
    captures = Captures(animal, found.occasion, found.trap, found.count)
    return CaptureSurvey((Session("1", traps, captures, ids, np.zeros(len(ids), dtype=bool)),), crs)
