"""A fitted detection function."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geocr.errors import FitError
from geocr.methods.distance.model.likelihood import Distances, KeyAndAdjustments, Likelihood, quadrature
from geocr.methods.distance.model.optimise import maximise
from geocr.methods.distance.model.window import Window
from geocr.spelling import option


class Detectability(ABC):
    """What density needs of a fitted model of detection, whether from one observer or two."""

    theta: np.ndarray
    log_likelihood: float

    @property
    @abstractmethod
    def window(self) -> Window: ...

    @property
    @abstractmethod
    def p(self) -> np.ndarray:
        """For each detection, the probability of detecting one like it anywhere in the covered area."""

    @property
    @abstractmethod
    def inverse_p_slopes(self) -> np.ndarray:
        """The derivatives of 1/p, as detections × parameters."""

    @property
    @abstractmethod
    def covariance(self) -> np.ndarray: ...

    @property
    def parameters(self) -> int:
        return len(self.theta)

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood

    @property
    def degrees_of_freedom(self) -> int:
        return max(len(self.p) - self.parameters, 1)

    @property
    def mean_p(self) -> float:
        return len(self.p) / float((1 / self.p).sum())

    @property
    def mean_p_se(self) -> float:
        return self.mean_p_among(slice(None))[1]

    def mean_p_among(self, rows: np.ndarray | slice) -> tuple[float, float]:
        """With its SE by the delta method, and the sampling of covariates (Marques and Buckland 2003)."""
        p = self.p[rows]
        present = float((1 / p).sum())
        slope = self.inverse_p_slopes[rows].sum(axis=0) / present
        mixture = ((1 - p) * (1 / (p * present) - 1 / len(p)) ** 2).sum()
        return len(p) / present, len(p) / present * float(np.sqrt(max(slope @ self.covariance @ slope + mixture, 0)))


@dataclass(frozen=True, eq=False)
class DetectionFit(Detectability):
    """`constrained` is true where the adjustments would have made the function rise or go below 0."""

    likelihood: Likelihood
    theta: np.ndarray
    log_likelihood: float
    constrained: bool

    @property
    def model(self) -> KeyAndAdjustments:
        return self.likelihood.model

    @property
    def data(self) -> Distances:
        return self.likelihood.data

    @property
    def window(self) -> Window:
        return self.data.window

    @cached_property
    def _probabilities(self) -> tuple[np.ndarray, np.ndarray]:
        value, slopes = self.likelihood.integrals(self.theta[None])
        rows = self.data.row[self.data.cell]
        return value[0, rows, -1], slopes[0, rows, -1]

    @property
    def p(self) -> np.ndarray:
        return self._probabilities[0]

    @property
    def inverse_p_slopes(self) -> np.ndarray:
        p, slopes = self._probabilities
        return -slopes / p[:, None] ** 2

    @cached_property
    def covariance(self) -> np.ndarray:
        """The inverse of the outer product of scores, as in Distance (Buckland et al. 2001, section 3.3)."""
        if not self.parameters:
            return np.empty((0, 0))
        scores = self.likelihood.cells(self.theta[None])[1][0]
        information = scores.T @ (self.data.counts[:, None] * scores)
        scale = np.sqrt(np.maximum(np.diag(information), 1e-100))
        return np.linalg.pinv(information / np.outer(scale, scale), 1e-12, hermitian=True) / np.outer(scale, scale)

    @property
    def spiked(self) -> bool:
        return bool(self.likelihood.spiked(self.theta[None])[0] or not self.p.min() > 1e-9)

    def refit(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each row of `weights` on the detections: whether it could be fitted, the parameters, and each one's p."""
        data, likelihood, count = self.data, self.likelihood, len(weights)
        cells = (np.arange(count)[:, None] * len(data.counts) + data.cell).ravel()
        counts = np.bincount(cells, weights.ravel(), count * len(data.counts)).reshape(count, -1)
        # A replicate with no detections is a density of 0, whatever the function.
        counts[counts.sum(axis=1) == 0] = data.counts
        found = maximise(likelihood, np.tile(self.theta, (count, 1)), counts)
        good = found.converged & (counts.sum(axis=1) > likelihood.size) & ~likelihood.spiked(found.theta)
        p = np.concatenate(
            [likelihood.integrals(found.theta[block])[0][:, :, -1] for block in likelihood.blocks(count)]
        )
        return good, found.theta, np.maximum(p[:, data.row[data.cell]], 1e-100)

    def curves(self, metres: np.ndarray) -> np.ndarray:
        """g at the given distances, for each distinct row of covariates."""
        return self.likelihood.curve(self.theta, metres / self.window.right)

    def mean_curve(self, metres: np.ndarray) -> np.ndarray:
        """g averaged over the covariates of the population, not of the detections."""
        weights = np.bincount(self.data.row[self.data.cell], 1 / self.p)
        return weights @ self.curves(metres) / weights.sum()

    def cumulative(self, metres: np.ndarray) -> np.ndarray:
        """The share of detections expected within each distance, for each distinct row of covariates."""
        shares = metres / self.window.right
        nodes, weights = quadrature(self.window, shares)
        found = []
        for first in range(0, len(self.data.design), 64):
            sums = np.cumsum(self.likelihood.curve(self.theta, nodes, slice(first, first + 64)) * weights, axis=1)
            found.append(np.column_stack([np.zeros(len(sums)), sums / sums[:, -1:]])[:, np.searchsorted(nodes, shares)])
        return np.concatenate(found)

    def expected_within(self, metres: np.ndarray) -> np.ndarray:
        """The number of detections expected within each distance."""
        return np.bincount(self.data.row, self.data.counts) @ self.cumulative(metres)


def fit_detection(model: KeyAndAdjustments, data: Distances, simpler: DetectionFit | None = None) -> DetectionFit:
    """Fit by maximum likelihood. `simpler` is the same model less its last adjustment, where that is at hand."""
    likelihood = Likelihood(model, data)
    _check_size(likelihood)
    if model.orders:
        simpler = simpler or fit_detection(KeyAndAdjustments(model.key, model.series, model.orders[:-1]), data)
        starts = _adjusted_starts(likelihood, simpler)
    else:
        starts = _key_starts(likelihood)
    found = maximise(likelihood, starts, np.tile(data.counts, (len(starts), 1)))
    fits = [
        DetectionFit(likelihood, found.theta[row], data.log_constant - found.value[row], bool(found.constrained[row]))
        for row in np.flatnonzero(found.converged)
    ]
    if not fits:
        raise FitError(
            f"The {model.label} detection function did not converge. Try another {option('key')} or fewer terms."
        )
    if all(fit.spiked for fit in fits):
        raise FitError(
            f"The {model.label} detection function collapses into a spike at distance 0, which gives no estimate. "
            f"Distances may have been rounded to 0: group them with {option('bins')}, or try another {option('key')}."
        )
    best = max((fit for fit in fits if not fit.spiked), key=lambda fit: fit.log_likelihood)
    if not best.mean_p_se < 100 * best.mean_p:
        raise FitError(
            f"The distances do not determine the {model.label} detection function, as when all those of one covariate "
            "level share a bin. Use a simpler model."
        )
    return best


def _check_size(likelihood: Likelihood) -> None:
    data, label = likelihood.data, likelihood.model.label
    if len(data) <= likelihood.size:
        raise FitError(
            f"{len(data)} detection(s) cannot support the {likelihood.size} parameter(s) of {label}. Collect more, or "
            f"use {option('key', 'unif')} if everything within {option('truncation')} was seen."
        )
    bins = max(len(data.window.cuts) - 1, data.weights.shape[1] - 1)
    shaping = likelihood.size - max(likelihood.scales - 1, 0)
    if data.binned and shaping >= bins:
        raise FitError(f"{bins} bin(s) cannot support the {shaping} parameter(s) of {label}. Use a simpler model.")
    if shaping and not np.ptp(data.distance):
        raise FitError(
            "All detections have one distance or bin, so the fall of detection with distance cannot be estimated. "
            f"Check the distances, or use {option('key', 'unif')} if everything within {option('truncation')} was "
            "seen."
        )


def _key_starts(likelihood: Likelihood) -> np.ndarray:
    """A scale from the distances' spread. The hazard-rate has local optima, so it starts both gentle and steep."""
    data = likelihood.data
    spread = np.sqrt(data.counts @ data.distance**2 / len(data) / (2 if data.window.kind == "point" else 1))
    starts = np.zeros((2 if likelihood.key.has_shape else 1, likelihood.size))
    if likelihood.scales:
        starts[:, 0] = np.log(max(spread, 1e-3))
    if likelihood.key.has_shape:
        starts[:, likelihood.scales] = np.log([2.5, 8.0])
        starts[1, 0] += 0.4
    return starts


def _adjusted_starts(likelihood: Likelihood, simpler: DetectionFit) -> np.ndarray:
    """The simpler fit, so that a term never lowers the likelihood; and the bare key, narrower and wider."""
    starts = np.tile(np.r_[simpler.theta, 0.0], (3 if likelihood.scales else 1, 1))
    if likelihood.scales:
        starts[1:, likelihood.first_term :] = 0
        starts[1:, 0] = np.minimum(starts[1:, 0], 0) + np.array([-0.3, 0.4])
    return starts
