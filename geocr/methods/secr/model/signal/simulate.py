"""Simulated calls at an array of microphones."""

import numpy as np
from scipy.spatial.distance import cdist

from geocr.methods.secr.model.signal_functions import SIGNAL_FUNCTIONS
from geocr.ordering import numbered
from geocr.survey.captures import Captures, CaptureSurvey, Cues, Session, Traps

_BLOCK = 1_000_000


def simulate_signals(
    calls: np.ndarray,
    traps: Traps,
    detectfn: str,
    values: dict[str, float],
    threshold: float,
    rng: np.random.Generator,
    crs: str | None = None,
) -> CaptureSurvey:
    """One recording, as a survey whose "animals" are the calls that were heard.

    calls: calls × 2, where each was made, in metres. For animals that call several times from one place, give
        `np.repeat(centres, rng.poisson(rate * duration, len(centres)), axis=0)`. They should reach as far from the
        microphones as `earshot` gives.
    traps: with one occasion, as `traps_at(xy, 1)` makes them. detectfn: SS or SSS.
    values: beta0, beta1 (below 0) and sdS.

    Fit it with `Specification(DETECTORS["signal"], detectfn, threshold=threshold)`. As a table, a row is `call` from
    `animal_ids[captures.animal]`, `trap` from `traps.ids[captures.trap]`, and `signal` from `cues.signal`.
    """
    found, step = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))], max(1, _BLOCK // len(traps))
    for start in range(0, len(calls), step):
        mean = SIGNAL_FUNCTIONS[detectfn].mean(cdist(calls[start : start + step], traps.xy), values)
        strength = rng.normal(mean, values["sdS"])
        call, trap = np.nonzero((strength >= threshold) & (traps.effort[:, 0] > 0))
        found.append((start + call, trap, strength[call, trap]))
    call, trap, signal = map(np.concatenate, zip(*found, strict=True))
    heard, call = np.unique(call, return_inverse=True)
    captures, ids = Captures(call, 0 * call, trap, np.ones_like(call)), numbered("C", len(calls))[heard]
    cues = Cues(np.arange(len(call)), signal=signal)
    return CaptureSurvey((Session("1", traps, captures, ids, np.zeros(len(ids), bool), cues=cues),), crs)


def earshot(detectfn: str, values: dict[str, float], threshold: float) -> float:
    """The distance, in metres, at which a microphone hears 3 calls in 100,000."""
    return float(SIGNAL_FUNCTIONS[detectfn].distance_at(threshold - 4 * values["sdS"], values))
