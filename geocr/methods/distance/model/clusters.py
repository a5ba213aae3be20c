"""The mean size of clusters, which is biased upwards when large ones are seen from farther away."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr


@dataclass(frozen=True)
class SizeRegression:
    """The expected size where detection is certain. `p_value` is one-sided, for sizes that grow as g falls."""

    size: float
    se: float
    df: float
    p_value: float


def regress_size(size: np.ndarray, g: np.ndarray) -> SizeRegression | None:
    """Regress log size on detection probability (Buckland et al. 2001, section 3.5). None if neither varies."""
    n = len(size)
    if n < 4 or np.ptp(g) < 1e-6 or not np.ptp(size):
        return None
    log_size, centred = np.log(size), g - g.mean()
    squares = float(centred @ centred)
    slope = float(centred @ log_size) / squares
    residual = max(float(((log_size - log_size.mean() - slope * centred) ** 2).sum()) / (n - 2), 1e-300)
    leverage = 1 / n + (1 - g.mean()) ** 2 / squares
    spread = residual * (1 + leverage)
    expected = math.exp(min(log_size.mean() + slope * (1 - g.mean()) + spread / 2, 300))
    se = expected * math.sqrt((1 + spread / 2) * spread / n)
    return SizeRegression(expected, se, n - 2, float(stdtr(n - 2, slope / math.sqrt(residual / squares))))
