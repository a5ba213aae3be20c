"""Simulated collars, to go with simulated captures."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree
from scipy.special import gammainccinv

from geocr.methods.secr.model.detection_functions import Detection
from geocr.ordering import numbered
from geocr.survey.captures import CaptureSurvey, Fixes, TelemetryType


def simulate_fixes(
    centres: np.ndarray, detection: Detection, count: int, rng: np.random.Generator, correlation: float = 0.0
) -> np.ndarray:
    """Animals × `count` × 2, in metres: places drawn from a half-normal or exponential range about each centre.

    `correlation` is that between one fix and the next. For fixes Δt apart, of an animal that crosses its range in a
    time τ, it is exp(−Δt/τ): an Ornstein-Uhlenbeck process.
    """
    if detection.function.shape.power is None:
        raise ValueError("Fixes need a half-normal or an exponential function.")
    offsets = rng.standard_normal((len(centres), count, 2))
    offsets[:, 1:] *= np.sqrt(1 - correlation**2)
    for fix in range(1, count if correlation else 0):
        offsets[:, fix] += correlation * offsets[:, fix - 1]
    if detection.function.shape.power == 1:  # each keeps its bearing and its rank among distances
        radius = np.linalg.norm(offsets, axis=2, keepdims=True)
        offsets *= gammainccinv(2, np.exp(-(radius**2) / 2)) / radius
    return centres[:, None] + detection.sigma * offsets


def simulate_telemetry(
    survey: CaptureSurvey,
    centres: np.ndarray,
    detection: Detection,
    type: TelemetryType,
    collars: int,
    fixes: int,
    rng: np.random.Generator,
    correlation: float = 0.0,
) -> CaptureSurvey:
    """The survey that `simulate_captures(centres, …, detection, …)` gave, with `fixes` fixes of each collared animal.

    Up to `collars` animals are chosen at random: among those caught (`dependent`); among those that live within two
    sigmas of a trap, caught or not (`concurrent`); or as other animals on that ground (`independent`).
    As a table, a row is `animal` from `session.fixes.ids[session.fixes.animal]`, and x and y from `session.fixes.xy`,
    in order of time. With a `correlation`, as in `simulate_fixes`, they should be thinned before a fit.
    """
    (session,), ids = survey.sessions, numbered("A", len(centres))
    near = KDTree(session.traps.xy).query(centres)[0] < 2 * detection.scale
    among = np.flatnonzero(np.isin(ids, session.animal_ids) if type == "dependent" else near)
    chosen = np.sort(rng.permutation(among)[:collars])
    if not len(chosen):
        return survey
    xy = simulate_fixes(centres[chosen], detection, fixes, rng, correlation).reshape(-1, 2)
    names = numbered("collar", len(chosen)) if type == "independent" else ids[chosen]
    found = Fixes(names, np.repeat(np.arange(len(chosen)), fixes), xy, type)
    return replace(survey, sessions=(replace(session, fixes=found),))
