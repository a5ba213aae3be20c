"""The likelihood of a model with few parameters, as a polynomial over the bulk of its posterior.

It is smooth and nearly quadratic, so a polynomial through a few hundred values stands in for thousands of evaluations.
A table is used only if it predicts values that it was not fitted to, and again checked at the draws. Points outside it
are evaluated.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.polynomial.legendre import legvander

from geocr import progress
from geocr.methods.secr.model.bayes.marginal import HISTORIES, MISSED, SEEN, Marginal
from geocr.parallel import side_by_side
from geocr.stats.bayes.priors import JointPrior
from geocr.stats.bayes.target import Mode

_DEGREES = (4, 5, 6, 7, 8, 10, 13, 16, 20)
_MOST_PARAMETERS, _MOST_TERMS = 6, 500
_POINTS_PER_TERM = 1.5
# A polynomial is worst at the edge of its points. The smaller radii are for when no degree will do otherwise.
_TRUSTED = (0.9, 0.75, 0.6)
# In the log-likelihood, near the mode. It could shift a mean by at most as many SDs: a sixth of the Monte Carlo error.
_TOLERANCE = 0.005


@dataclass(frozen=True, eq=False)
class Ball:
    """A *place* is a point of the unit ball, which stands for `centre` ± `axes` in the unbounded coordinates."""

    prior: JointPrior
    centre: np.ndarray
    axes: np.ndarray

    def values_at(self, places: np.ndarray) -> np.ndarray:
        return self.prior.values(self.centre + places @ self.axes.T)

    def places_of(self, values: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.axes, (self.prior.points(values) - self.centre).T).T

    def log_posterior(self, values: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return columns[:, 0] + self.prior.log_density(self.prior.points(values), values)


@dataclass(frozen=True, eq=False)
class Table:
    """trusted: the radius, in the ball, within which it is used.

    powers: terms × parameters. series: terms × columns. peak: the highest log posterior.
    """

    marginal: Marginal
    ball: Ball
    trusted: float
    powers: np.ndarray
    series: np.ndarray
    peak: float

    def log_likelihood(self, values: np.ndarray) -> np.ndarray:
        """As the marginal's."""
        places = self.ball.places_of(values)
        # A value that has been rounded onto its bound has lost its place.
        kept = np.isclose(self.ball.values_at(places), values, rtol=1e-9, atol=0).all(axis=1)
        inside = kept & (np.linalg.norm(places, axis=1) <= self.trusted)
        columns = np.empty((len(values), self.series.shape[1]))
        columns[inside] = _columns(self.marginal, _terms(places[inside], self.powers) @ self.series)
        if not inside.all():
            columns[~inside] = self.marginal.log_likelihood(values[~inside])
        return columns

    def holds(self, values: np.ndarray) -> bool:
        """Whether it matches the likelihood at these values."""
        exact = self.marginal.log_likelihood(values)
        return _matches(
            self.log_likelihood(values), exact, _allowed(self.peak - self.ball.log_posterior(values, exact))
        )


def _terms(places: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Places × terms: products of Legendre polynomials, which are far less alike than plain powers are."""
    terms = np.ones((len(places), len(powers)))
    for axis, power in zip(places.T, powers.T, strict=True):
        terms *= legvander(axis, powers.max()).take(power, axis=1)
    return terms


def _columns(marginal: Marginal, found: np.ndarray) -> np.ndarray:
    """From those of the polynomial, in which `SEEN` is a logarithm."""
    seen = np.exp(np.minimum(found[:, SEEN], 0))
    return marginal.columns(found[:, HISTORIES], seen, np.maximum(found[:, MISSED], 1e-300))


def _allowed(fall: np.ndarray) -> np.ndarray:
    """The error that may be made where the log posterior is so far below its peak. Few draws are far below."""
    return _TOLERANCE * np.exp(np.clip(fall - 4, 0, 30) / 3)


def _matches(found: np.ndarray, exact: np.ndarray, allowed: np.ndarray) -> bool:
    """In root mean square, with no one error over ten times what is allowed."""
    errors = np.abs(found - exact).max(axis=1) / allowed
    return bool(np.square(errors).mean() < 1 and errors.max() < 10)


def tabulate(marginal: Marginal, modes: list[Mode], rng: np.random.Generator) -> Table | None:
    """The lowest degree that is accurate, or None if no small table is."""
    size = len(modes[0].point)
    if len(modes) > 1 or size > _MOST_PARAMETERS:
        return None
    radius = 3.5 + math.sqrt(size)  # in SDs; few proposals lie beyond
    ball = Ball(
        JointPrior(marginal.parameters.priors), modes[0].point, radius * np.linalg.cholesky(modes[0].covariance)
    )
    places, found = np.zeros((0, size)), []
    degrees = [degree for degree in _DEGREES if math.comb(size + degree, size) <= _MOST_TERMS]
    for degree in degrees:
        progress.report("Tabulating the likelihood")
        powers = np.array([each for each in product(range(degree + 1), repeat=size) if sum(each) <= degree])
        new = rng.standard_normal((int(_POINTS_PER_TERM * len(powers)) + 12 * degree - len(places), size))
        new *= rng.random((len(new), 1)) ** 0.5 / np.linalg.norm(new, axis=1, keepdims=True)
        found += side_by_side(marginal.log_likelihood, np.array_split(ball.values_at(new), 1 + len(new) // 8))
        places, exact = np.vstack([places, new]), np.concatenate(found)
        log_posterior, smooth = ball.log_posterior(ball.values_at(places), exact), exact.copy()
        smooth[:, SEEN] = np.log(smooth[:, SEEN])
        if not (np.isfinite(smooth).all() and np.isfinite(log_posterior).all()):
            return None
        allowed, terms = _allowed(log_posterior.max() - log_posterior), _terms(places, powers)
        q, r = np.linalg.qr(terms / allowed[:, None])
        series = np.linalg.solve(r, q.T @ (smooth / allowed[:, None]))
        # What a fit without each point would give there follows from its leverage.
        left_out = smooth + (terms @ series - smooth) / (1 - np.square(q).sum(axis=1, keepdims=True))
        predicted = _columns(marginal, np.nan_to_num(left_out))
        for trusted in _TRUSTED if degree == degrees[-1] else _TRUSTED[:1]:
            near = np.linalg.norm(places, axis=1) < trusted + 0.02
            if _matches(predicted[near], exact[near], allowed[near]):
                return Table(marginal, ball, trusted, powers, series, float(log_posterior.max()))
    return None
