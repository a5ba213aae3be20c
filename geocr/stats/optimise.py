"""A quasi-Newton search for smooth functions that are costly, of a few parameters on comparable scales."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geocr.parallel import side_by_side

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]
# One parameter's place and its own information, if that needs no differences. The rest of its row follows by symmetry.
Known = tuple[int, float] | None

_DIFFERENCE = 2e-6
_LONGEST_STEP = 1.0
_MOST_STEPS = 300


@dataclass(frozen=True, eq=False)
class Maximum:
    """Where a search ended. `information` approximates minus the Hessian there."""

    theta: np.ndarray
    value: float
    gradient: np.ndarray
    information: np.ndarray
    converged: bool


def hessian_from_gradients(ahead: np.ndarray, behind: np.ndarray, step: float) -> np.ndarray:
    """The Hessian by differences of an exact gradient, made symmetric.

    Row i of `ahead` is the gradient at a point `step` farther along parameter i than that of row i of `behind`. For
    forward differences, `behind` may be a single row. Any axes before the last two are a batch of separate problems.
    """
    rows = (ahead - behind) / step
    return (rows + rows.swapaxes(-1, -2)) / 2


def information_at(objective: Objective, theta: np.ndarray, gradient: np.ndarray, known: Known = None) -> np.ndarray:
    """The observed information, minus the Hessian, at `theta`. `gradient` is the objective's there."""
    steps = list(_DIFFERENCE * np.eye(len(theta)))
    if known:
        del steps[known[0]]
    ahead = side_by_side(lambda step: objective(theta + step)[1], steps)
    if known:
        at, own = known
        ahead.insert(at, gradient + np.insert([row[at] - gradient[at] for row in ahead], at, -own * _DIFFERENCE))
    return -hessian_from_gradients(np.array(ahead), gradient, _DIFFERENCE)


def positive_inverse(information: np.ndarray, floor: float) -> np.ndarray:
    """The inverse, after giving every direction a curvature of at least `floor`."""
    if not np.isfinite(information).all():
        return np.eye(len(information))
    values, vectors = np.linalg.eigh(information)
    return (vectors / np.maximum(np.abs(values), floor)) @ vectors.T


def maximise(
    objective: Objective, theta: np.ndarray, information: np.ndarray | None = None, gain: float = 1e-6
) -> Maximum:
    """BFGS from a measured curvature, until the next step promises less than `gain`."""
    value, gradient = objective(theta)
    if not np.isfinite(value) or not np.isfinite(gradient).all():
        return Maximum(theta, -np.inf, gradient, np.eye(len(theta)), False)
    fresh = information is None
    inverse = positive_inverse(information_at(objective, theta, gradient) if information is None else information, 0.05)
    converged = False
    for _ in range(_MOST_STEPS):
        direction = inverse @ gradient
        if converged := bool(gradient @ direction < 2 * gain):
            break
        step = direction * min(1.0, _LONGEST_STEP / np.abs(direction).max())
        for _ in range(12):
            new_value, new_gradient = objective(theta + step)
            if new_value >= value + 1e-4 * (gradient @ step) and np.isfinite(new_gradient).all():
                break
            step *= 0.3
        else:
            if fresh:
                break
            # The objective may have refined itself since `value`, or the curvature may have gone stale.
            value, gradient = objective(theta)
            inverse, fresh = positive_inverse(information_at(objective, theta, gradient), 0.05), True
            continue
        change = gradient - new_gradient
        if (curvature := step @ change) > 1e-12:
            turn = np.eye(len(theta)) - np.outer(step, change) / curvature
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / curvature
        theta, value, gradient, fresh = theta + step, new_value, new_gradient, False
    return Maximum(theta, value, gradient, positive_inverse(inverse, 1e-12), converged)
