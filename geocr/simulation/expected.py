"""What a trap layout can be expected to catch, in closed form (Efford and Boulanger 2019)."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from geocr.simulation.captures import Detection
from geocr.survey.captures import Traps

_BLOCK = 2_000_000


@dataclass(frozen=True)
class Catch:
    """Expected numbers: animals detected, detections after each one's first, and animals detected at several traps."""

    animals: float
    recaptures: float
    movers: float


def _by_centre(xy: np.ndarray, traps: Traps, detection: Detection, detector: str) -> np.ndarray:
    """For an animal at each point: its chance of detection, expected detections, and chance of using one trap only."""
    efforts, repeats = np.unique(traps.effort, axis=1, return_counts=True)
    unit_hazard = detection.hazard(cdist(xy, traps.xy))
    detections, log_only_here = np.zeros(len(xy)), np.zeros_like(unit_hazard)
    total = unit_hazard @ traps.effort.sum(axis=1)
    for effort, occasions in zip(efforts.T, repeats, strict=True):
        hazard = unit_hazard * effort
        summed = np.maximum(hazard.sum(axis=1, keepdims=True), 1e-300)
        if detector in ("multi", "single"):
            caught = -np.expm1(-summed)
            detections += occasions * caught[:, 0]
            log_only_here += occasions * np.log(np.maximum(np.exp(-summed) + caught * hazard / summed, 1e-300))
        else:
            detections += occasions * (hazard if detector == "count" else -np.expm1(-hazard)).sum(axis=1)
            log_only_here += occasions * (hazard - summed)
    one_trap = (np.exp(log_only_here) - np.exp(-total)[:, None]).sum(axis=1)
    return np.array([-np.expm1(-total), detections, one_trap])


def _blocks(xy: np.ndarray, traps: Traps) -> list[np.ndarray]:
    return np.array_split(xy, len(xy) * len(traps) // _BLOCK + 1)


def detection_probability(xy: np.ndarray, traps: Traps, detection: Detection) -> np.ndarray:
    """The chance that an animal centred at each point is detected at least once."""
    effort = traps.effort.sum(axis=1)
    return np.concatenate([-np.expm1(-detection.hazard(cdist(part, traps.xy)) @ effort) for part in _blocks(xy, traps)])


def expected_catch(xy: np.ndarray, animals: np.ndarray, traps: Traps, detection: Detection, detector: str) -> Catch:
    """`animals` is the expected number centred at each point. Single-catch traps are taken never to be full."""
    parts = [_by_centre(part, traps, detection, detector) for part in _blocks(xy, traps)]
    detected, detections, at_one_trap = np.concatenate(parts, axis=1) @ animals
    return Catch(float(detected), max(float(detections - detected), 0.0), max(float(detected - at_one_trap), 0.0))
