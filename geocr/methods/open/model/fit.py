"""Maximum likelihood for an open-population model, and the uncertainty of whatever follows from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geocr.errors import FitError
from geocr.methods.open.model.likelihood import Evaluation, Model
from geocr.parallel import side_by_side
from geocr.stats.optimise import Maximum, hessian_from_gradients, maximise, positive_inverse

# Recruitment cannot be negative. Where it would be, a penalty on log λ − log φ is tightened in these steps.
_PENALTIES = (30.0, 1e3, 3e4)
_STEP = 1e-4
# The data say nothing along a direction with less curvature than the first. It is then given the second.
_FLAT, _NO_CURVATURE = 2e-3, 1e-6
_MOST_ROUNDS = 4

# Arrays of anything that follows from a θ, by name.
Measure = Callable[[Evaluation], Mapping[str, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Search:
    """Where the search for a model's maximum has got to. It can start that of a like model."""

    model: Model
    maximum: Maximum
    penalty: float = _PENALTIES[0]

    @property
    def theta(self) -> np.ndarray:
        return self.model.hold(self.maximum.theta)

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.model.names, self.theta.tolist(), strict=True))


def _pull(model: Model, known: Evaluation, penalty: float) -> np.ndarray:
    """The derivative of the penalty by each `gap`."""
    shortfall = np.maximum(-known.gap, 0) * model.enters
    return penalty * model.tracks.animals.sum() / shortfall.size * shortfall


def _objective(model: Model, penalty: float, theta: np.ndarray) -> tuple[float, np.ndarray]:
    with np.errstate(all="ignore"):
        known = model.evaluate(theta)
        pull = _pull(model, known, penalty)
        value = known.forward.log_likelihood + (pull * known.gap).sum() / 2
        return (value if np.isfinite(value) else -np.inf), model.gradient(known, pull)


def search(model: Model, start: Search | Mapping[str, float], gain: float = 1e-4) -> Search:
    """Climb until a step promises less than `gain`. Coefficients that `start` does not name begin at 0."""
    values, information, penalty = start, None, _PENALTIES[0]
    if isinstance(start, Search):
        values, penalty = start.values, start.penalty
        information = start.maximum.information if start.model.names == model.names else None
    assert not isinstance(values, Search)
    theta = model.hold(np.array([values.get(name, 0.0) for name in model.names]))
    for penalty in [one for one in _PENALTIES if one >= penalty]:
        maximum = maximise(partial(_objective, model, penalty), theta, information, gain)
        theta, information = maximum.theta, None
        if not np.isfinite(maximum.value) or model.gap(theta).min() >= 0:
            break
    return Search(model, maximum, penalty)


@dataclass(frozen=True, eq=False)
class Fit:
    """A converged fit.

    root: coefficients × directions; the covariance is root @ root.T. flat: the directions that the data say nothing of.
    measured, measured_slopes: what was measured at the estimate, and its derivatives, with coefficients first.
    inflation: the factor on all variances, for overdispersion.
    """

    model: Model
    known: Evaluation
    root: np.ndarray
    flat: np.ndarray
    measured: Mapping[str, np.ndarray]
    measured_slopes: Mapping[str, np.ndarray]
    inflation: float = 1.0

    @property
    def theta(self) -> np.ndarray:
        return self.known.theta

    @property
    def covariance(self) -> np.ndarray:
        return self.root @ self.root.T

    def inflated(self, factor: float) -> "Fit":
        return replace(self, root=self.root * np.sqrt(factor), inflation=factor)

    @property
    def estimated(self) -> int:
        """The coefficients that count in AIC. One at a limit counts; of two that are confounded, only one does."""
        rates = [rate for name, rate in self.model.rates.items() if name != "move_a"]
        effects = [
            (rate.parameter.link.slope(rate.linked(self.theta))[:, :, None] * rate.matrix) @ self.flat[rate.at]
            for rate in rates
        ]
        stacked = np.concatenate([effect.reshape(effect.shape[0] * effect.shape[1], -1) for effect in effects])
        confounded = int(np.linalg.matrix_rank(stacked, tol=1e-3)) if stacked.size else 0
        return len(self.theta) - len(self.model.held) - confounded


def settle(rough: Search, measure: Measure = lambda known: {}) -> Fit:
    """Finish the search, and confirm by the curvature that it ended at a maximum. Raises FitError if it did not."""
    model, start = rough.model, rough
    free = np.array([at not in model.held for at in range(len(model.names))])
    for _ in range(_MOST_ROUNDS):
        found = search(model, start, gain=1e-9)
        if not np.isfinite(found.maximum.value):
            break
        known = model.evaluate(found.theta)
        # With the penalty's pull held as it is, the curvature is the likelihood's own, even at no recruitment.
        pull = _pull(model, known, found.penalty)
        information, slopes = _curvature(model, known.theta, pull, measure)
        if not np.isfinite(information).all():
            break
        gradient = found.maximum.gradient[free]
        values, vectors = np.linalg.eigh(information[np.ix_(free, free)])
        directions = np.eye(len(free))[:, free] @ vectors
        step = directions @ (vectors.T @ gradient / np.maximum(np.abs(values), 1e-2))
        if len(values) and values[0] < -0.05 and not pull.any():
            step = 0.3 * directions[:, 0]
        elif step[free] @ gradient < (1e-2 if pull.any() else 1e-4):
            flat = np.abs(values) < _FLAT + (0 if pull.any() else 3 * np.linalg.norm(gradient))
            root = directions / np.sqrt(np.where(flat, _NO_CURVATURE, np.abs(values)))
            return Fit(model, known, root, directions[:, flat], measure(known), slopes)
        fresh = positive_inverse(positive_inverse(information, 0.05), 1e-12)
        start = replace(found, maximum=replace(found.maximum, theta=found.theta + step, information=fresh))
    raise FitError("The model did not converge, so there is no estimate. Try one with fewer terms.")


def _curvature(
    model: Model, theta: np.ndarray, pull: np.ndarray, measure: Measure
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The information, and the derivatives of what is measured, by central differences."""

    def at(place: np.ndarray) -> tuple[np.ndarray, Mapping[str, np.ndarray]]:
        known = model.evaluate(place)
        return model.gradient(known, pull), measure(known)

    def along(step: np.ndarray) -> tuple[tuple[np.ndarray, np.ndarray], dict[str, np.ndarray]]:
        (ahead, more), (behind, less) = at(theta + step), at(theta - step)
        return (ahead, behind), {name: (more[name] - less[name]) / (2 * _STEP) for name in more}

    steps = list(_STEP * np.eye(len(theta)))
    gradients, slopes = zip(*side_by_side(along, steps, "Finding the standard errors"), strict=True)
    ahead, behind = np.swapaxes(gradients, 0, 1)
    by_name = {name: np.array([one[name] for one in slopes]) for name in slopes[0]}
    return -hessian_from_gradients(ahead, behind, 2 * _STEP), by_name
