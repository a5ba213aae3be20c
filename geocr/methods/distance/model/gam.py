"""A penalised regression of counts, with its smoothness chosen by restricted maximum likelihood (Wood 2011)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from geocr.errors import FitError
from geocr.methods.distance.model.families import Family
from geocr.spelling import option

Smooths = Mapping[str, tuple[np.ndarray, np.ndarray]]

_SMOOTHING_LIMITS = (-12.0, 16.0)
_DIFFERENCE = 1e-5


@dataclass(frozen=True, eq=False)
class Counts:
    """Counts `y` whose log mean is `offset` + `matrix` @ coefficients, each with a `weight`."""

    matrix: np.ndarray
    y: np.ndarray
    offset: np.ndarray
    weight: np.ndarray

    def mean(self, coefficients: np.ndarray) -> np.ndarray:
        return np.exp(np.clip(self.offset + self.matrix @ coefficients, -100, 100))

    def gram(self, weights: np.ndarray) -> np.ndarray:
        rooted = self.matrix * np.sqrt(weights * self.weight)[:, None]
        return rooted.T @ rooted


@dataclass(frozen=True, eq=False)
class Gam:
    counts: Counts
    family: Family
    penalty: np.ndarray
    coefficients: np.ndarray

    @cached_property
    def fitted(self) -> np.ndarray:
        return self.counts.mean(self.coefficients)

    @cached_property
    def _information(self) -> np.ndarray:
        return self.counts.gram(self.fitted**2 / self.family.variance(self.fitted))

    @cached_property
    def covariance(self) -> np.ndarray:
        """The Bayesian covariance of the coefficients, which allows for the bias of smoothing."""
        return np.linalg.inv(self._information + self.penalty)

    @property
    def edf(self) -> np.ndarray:
        """The effective degrees of freedom of each coefficient."""
        return (self.covariance * self._information).sum(axis=1)

    @property
    def parameters(self) -> float:
        return float(self.edf.sum()) + len(self.family.free)

    @property
    def log_likelihood(self) -> float:
        return float((self.family.kernel(self.counts.y, self.fitted) + self.family.constant(self.counts.y)).sum())

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood

    @property
    def pearson(self) -> np.ndarray:
        return (self.counts.y - self.fitted) / np.sqrt(self.family.variance(self.fitted))

    @property
    def dispersion(self) -> float:
        """The variance of the counts over the model's."""
        return float((self.pearson**2).sum()) / max(len(self.fitted) - float(self.edf.sum()), 1)

    @property
    def deviance_explained(self) -> float:
        counts = self.counts
        level = Counts(counts.matrix[:, :1], counts.y, counts.offset, counts.weight)
        flat = level.mean(fit_coefficients(level, self.family, np.zeros((1, 1)), self.coefficients[:1])[0])
        return 1 - self.family.deviance(counts.y, self.fitted) / max(self.family.deviance(counts.y, flat), 1e-300)

    def response_to(self, change: np.ndarray) -> np.ndarray:
        """How the coefficients move with each column of changes in the counts."""
        counts, mean = self.counts, self.fitted
        hessian = counts.gram(self.family.curvature(counts.y, mean)) + self.penalty
        return np.linalg.solve(hessian, counts.matrix.T @ (change * (mean / self.family.variance(mean))[:, None]))


def fit_coefficients(
    counts: Counts, family: Family, penalty: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, float, float]:
    """Newton's method. Gives the coefficients, the penalised kernel and the log determinant of its Hessian."""

    def penalised(coefficients: np.ndarray) -> float:
        kernel = counts.weight @ family.kernel(counts.y, counts.mean(coefficients))
        return float(kernel - coefficients @ penalty @ coefficients / 2)

    coefficients, value = start, penalised(start)
    for _ in range(100):
        mean = counts.mean(coefficients)
        score = counts.weight * (counts.y - mean) * mean / family.variance(mean)
        gradient = counts.matrix.T @ score - penalty @ coefficients
        try:
            factor = cho_factor(counts.gram(family.curvature(counts.y, mean)) + penalty)
        except (LinAlgError, ValueError):
            break
        step = cho_solve(factor, gradient)
        if gradient @ step < 1e-15 * (1 + abs(value)) ** 0.5:
            return coefficients, value, 2 * float(np.log(np.diag(factor[0])).sum())
        for _ in range(40):
            if (trial := penalised(coefficients + step)) >= value - 1e-9 * (1 + abs(value)):
                break
            step /= 2
        coefficients, value = coefficients + step, trial
    raise FitError(
        "The density model did not converge: there are too few segments with detections for it. "
        f"Simplify {option('model')}, lower k in its smooths, or try another {option('family')}."
    )


class _Restricted:
    """Minus the log restricted likelihood by Laplace's approximation, in log smoothing and the family's parameters."""

    def __init__(self, counts: Counts, family: type[Family], smooths: Smooths, prior: np.ndarray | float) -> None:
        self.counts, self.family, self.prior = counts, family, prior
        size = counts.matrix.shape[1]
        self.penalties, self.ranks = np.zeros((len(smooths), size, size)), np.zeros(len(smooths))
        for index, (columns, penalty) in enumerate(smooths.values()):
            bends = np.linalg.eigvalsh(penalty)
            bends = bends[bends > 1e-11 * bends.max()]
            # Scaled so that a log smoothing of 0 is a middling one.
            typical = np.exp(np.log(bends).mean()) / np.count_nonzero(counts.y)
            self.penalties[index][np.ix_(columns, columns)], self.ranks[index] = penalty / typical, len(bends)
        self.coefficients = np.zeros(size)
        self.coefficients[0] = np.log(counts.y.sum() / np.exp(counts.offset).sum())

    def unpack(self, free: np.ndarray) -> tuple[Family, np.ndarray]:
        smooths = len(self.ranks)
        penalty = np.tensordot(np.exp(free[:smooths]), self.penalties, 1) + self.prior
        return self.family(tuple(free[smooths:].tolist())), penalty

    def value(self, free: np.ndarray) -> float:
        family, penalty = self.unpack(free)
        try:
            self.coefficients, kernel, log_determinant = fit_coefficients(
                self.counts, family, penalty, self.coefficients
            )
        except FitError:
            return 1e12
        prior = self.ranks @ free[: len(self.ranks)]
        return float(-kernel - family.constant(self.counts.y).sum() + (log_determinant - prior) / 2)

    def with_gradient(self, free: np.ndarray) -> tuple[float, np.ndarray]:
        value = self.value(free)
        nudged = np.array([self.value(free + nudge) for nudge in _DIFFERENCE * np.eye(len(free))])
        return value, (nudged - value) / _DIFFERENCE


def fit_gam(counts: Counts, family: type[Family], smooths: Smooths, prior: np.ndarray | float = 0.0) -> Gam:
    """`smooths` gives each smooth's columns and penalty. The first column of the matrix is the intercept.

    `prior` is a further penalty, whose weight is not estimated.
    """
    from scipy.optimize import minimize

    criterion = _Restricted(counts, family, smooths, prior)
    # The criterion can have several minima in smoothness, so the search starts from the best of a scan.
    scan = [np.r_[np.full(len(smooths), level), family.start] for level in (8.0, 4.0, 2.0, 0.0, -2.0, -4.0)]
    free = scan[0]
    if family.start:
        alone = minimize(
            lambda own: criterion.value(np.r_[scan[3][: len(smooths)], own]),
            family.start,
            method="L-BFGS-B",
            bounds=family.bounds,
            options={"eps": _DIFFERENCE, "ftol": 1e-4},
        )
        scan = [np.r_[start[: len(smooths)], alone.x] for start in scan]
    if len(free):
        bounds = [_SMOOTHING_LIMITS] * len(smooths) + list(family.bounds)
        start = min(scan, key=criterion.value)
        options = {"ftol": 1e-9, "gtol": 2e-3}
        free = minimize(criterion.with_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    fitted_family, penalty = criterion.unpack(free)
    coefficients = fit_coefficients(counts, fitted_family, penalty, criterion.coefficients)[0]
    return Gam(counts, fitted_family, penalty, coefficients)
