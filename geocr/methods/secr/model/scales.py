"""The buffer and spacing that a fitted detection function calls for."""

import numpy as np

from geocr.methods.secr.model.arrays import tail_sums
from geocr.methods.secr.model.fit import Fit


def _widths(fit: Fit) -> np.ndarray:
    """Three rows, with a column for each detected animal in each class that it could be of.

    They are the least distance in metres over which its detection changes, its detections, and the chance of the class.
    """
    columns = []
    for known in fit.sessions:
        conditions, cues, animal = known.conditions, known.session.cues, known.session.captures.animal
        linked = {name: values[conditions.capture_rows] for name, values in known.parameters.detection.items()}
        signal = None if cues is None or cues.signal is None else cues.signal[:, None]
        starts = np.searchsorted(animal, np.arange(known.session.animals))
        least = np.minimum.reduceat(fit.model.detection.function.width(linked, signal), starts)
        detections = np.add.reduceat(conditions.counts, starts)[:, None]
        rows = np.broadcast_arrays(least, detections, known.class_probabilities())
        columns.append([row[conditions.possible] for row in rows])
    return np.concatenate(columns, axis=1)


def needed_spacing(fit: Fit) -> float:
    """Half the width of the detection function, for the narrow-ranging tenth of the animals."""
    widths, _, weights = _widths(fit)
    return float(np.quantile(widths, 0.1, weights=weights, method="inverted_cdf")) / 2


def spacing_may_matter(fit: Fit, spacing: float) -> bool:
    """Whether a finer mesh is worth trying.

    A sum over cells misses a bell-shaped integral of SD s by about exp(−2π²s²/spacing²), and j detections narrow an
    animal's bell by √j.
    """
    widths, detections, weights = _widths(fit)
    error = np.average(np.exp(-2 * np.square(np.pi * widths / spacing) / detections), weights=weights)
    return bool(error > 2e-3 or spacing > 1.6 * needed_spacing(fit))


def typical_sigma(fit: Fit) -> float:
    """The median over the captures, in metres."""
    log_sigma = fit.model.detection.function.log_sigma
    rows = [log_sigma(known.parameters.detection)[known.conditions.possible_capture_rows] for known in fit.sessions]
    return float(np.exp(np.median(np.concatenate(rows))))


def needed_buffer(fit: Fit, share: float) -> float:
    """The distance beyond which live no more than `share` of the animals that the busiest trap alone would detect.

    An array loses less than a lone trap does, so this errs on the wide side.
    """
    radii = typical_sigma(fit) * np.concatenate([np.linspace(0, 20, 401)[1:], np.geomspace(20, 20_000, 100)[1:]])
    rings = np.diff(radii**2, prepend=0)
    needed = 0.0
    function = fit.model.detection.function
    for known in fit.sessions:
        linked = known.parameters.detection
        sigma, tail = function.log_sigma(linked), function.log_reach(1e-4, linked)
        longest_tail = linked["z"].argmin() if "z" in linked else tail.argmax()
        extremes = np.unique([sigma.argmax(), linked[function.intercept].argmax(), longest_tail])
        hazard = np.exp(function.log_hazard(radii, {name: values[extremes, None] for name, values in linked.items()}))
        seen = -np.expm1(-hazard * known.session.traps.effort.sum(axis=1).max())
        beyond = tail_sums(seen * rings)
        needed = max(needed, radii[(beyond > share * beyond[:, :1]).any(axis=0).sum() - 1])
    return float(needed * function.buffer_margin)
