"""Effective sample sizes and R-hat, as Vehtari et al. (2021) define them. Draws are chains × draws.

ArviZ gives the same numbers, and the tests hold these to it. But importing it takes longer than most fits do.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri


class Diagnostics(NamedTuple):
    """Effective sizes for the bulk and for the tails, and the rank-normalised split R-hat."""

    ess: float
    tail_ess: float
    rhat: float


def diagnose(draws: np.ndarray) -> Diagnostics:
    """For one quantity. One that never varies has nothing left to converge."""
    if draws.min() == draws.max():
        return Diagnostics(draws.size, draws.size, 1.0)
    if np.isnan(draws).any():
        return Diagnostics(np.nan, draws.size, np.nan)
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]]).astype(float)
    with np.errstate(all="ignore"):
        bulk, folded = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(halves)))
        tail = min(_effective_size((halves <= limit) * 1.0) for limit in np.quantile(draws, [0.05, 0.95]))
        # Folding leaves nothing of a quantity that takes two values equally often, so that R-hat may be NaN.
        return Diagnostics(_effective_size(bulk), tail, float(np.fmax(_rhat(bulk), _rhat(folded))))


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Ties share their mean rank."""
    _, position, ties = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[position].reshape(draws.shape)


def _variances(draws: np.ndarray) -> tuple[float, float]:
    """That within the chains, and an estimate of the posterior's that allows for chains that disagree."""
    return draws.var(axis=1, ddof=1).mean(), draws.var(axis=1).mean() + draws.mean(axis=1).var(ddof=1)


def _rhat(draws: np.ndarray) -> float:
    within, overall = _variances(draws)
    return np.sqrt(overall / within)


def _effective_size(draws: np.ndarray) -> float:
    """Autocorrelations are summed in pairs while those are positive, and made never to rise (Geyer 1992)."""
    if draws.min() == draws.max():
        return float(draws.size)
    length, (within, overall) = draws.shape[1], _variances(draws)
    spectrum = np.fft.rfft(draws - draws.mean(axis=1, keepdims=True), 1 << (2 * length - 1).bit_length())
    covariance = np.fft.irfft(np.square(np.abs(spectrum)).mean(axis=0))[:length] / length
    correlation = 1 - (within - covariance) / overall
    correlation[0] = 1
    even, odd = correlation[: (length - 1) // 2 * 2].reshape(-1, 2).T
    used = int(np.argmax(np.append(even[:-1] + odd[:-1] <= 0, True)))
    time = 2 * np.minimum.accumulate((even + odd)[:used]).sum() - 1 + max(even[used], 0)
    return float(draws.size / max(time, 1 / np.log10(draws.size)))
