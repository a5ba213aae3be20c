"""A heavy-tailed likeness of the posterior to propose from: a mixture of Student's t distributions.

It starts at the modes and is refitted to its own importance-weighted draws (Cappé et al. 2008), so that it follows
skew and curved ridges. How well it fits affects only efficiency: Metropolis-Hastings corrects it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, softmax

from geocr.parallel import side_by_side
from geocr.stats.bayes.target import Mode, Target

_MOST_COMPONENTS = 8
_GOOD_EFFICIENCY = 0.7
# A wide component with this share keeps the weights bounded where the others are too narrow (Hesterberg 1995).
_DEFENSIVE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Mixture:
    """`roots` are the Cholesky factors of the components' scale matrices."""

    shares: np.ndarray
    centres: np.ndarray
    roots: np.ndarray
    freedom: np.ndarray

    @cached_property
    def _whiteners(self) -> np.ndarray:
        return np.linalg.inv(self.roots).transpose(0, 2, 1)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        component = rng.choice(len(self.shares), count, p=self.shares)
        freedom = self.freedom[component]
        points = rng.standard_normal((count, self.centres.shape[1]))
        points *= np.sqrt(freedom / rng.chisquare(freedom))[:, None]
        for index, (centre, root) in enumerate(zip(self.centres, self.roots, strict=True)):
            points[component == index] = centre + points[component == index] @ root.T
        return points

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return np.logaddexp.reduce(self.by_component(points)[0], axis=0)

    def by_component(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Components × points: the log of share times density, and the squared Mahalanobis distance."""
        size, freedom = points.shape[1], self.freedom[:, None]
        distances = (((points - self.centres[:, None]) @ self._whiteners) ** 2).sum(-1)
        scale = np.log(self.shares) - np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(1)
        constant = gammaln((freedom + size) / 2) - gammaln(freedom / 2) - size / 2 * np.log(freedom * np.pi)
        return scale[:, None] + constant - (freedom + size) / 2 * np.log1p(distances / freedom), distances

    def covariance(self) -> np.ndarray:
        gaps = self.centres - self.shares @ self.centres
        within = np.einsum("c,cij->ij", self.shares, self.roots @ self.roots.transpose(0, 2, 1))
        return within + (gaps.T * self.shares) @ gaps

    def defended(self) -> "Mixture":
        return Mixture(
            np.append(self.shares * (1 - _DEFENSIVE_SHARE), _DEFENSIVE_SHARE),
            np.vstack([self.centres, self.shares @ self.centres]),
            np.concatenate([self.roots, [2 * np.linalg.cholesky(self.covariance())]]),
            np.append(self.freedom, 3.0),
        )


def _mixture(shares: np.ndarray, centres: np.ndarray, scales: np.ndarray) -> Mixture:
    freedom = np.full(len(shares), max(6.0, centres.shape[1]))
    return Mixture(shares / shares.sum(), centres, np.linalg.cholesky(scales), freedom)


def at_modes(modes: Sequence[Mode]) -> Mixture:
    shares = softmax([mode.log_mass for mode in modes]) + 0.1
    return _mixture(shares, np.array([m.point for m in modes]), np.array([m.covariance for m in modes])).defended()


def effective_count(log_weights: np.ndarray) -> float:
    """Kish's effective size of an importance sample."""
    if not np.isfinite(log_weights.max()):
        return 0.0
    return float(1 / (softmax(log_weights) ** 2).sum())


def fit_mixture(points: np.ndarray, log_weights: np.ndarray, least: int, rng: np.random.Generator) -> Mixture:
    """Weighted EM, with as many components as the effective size supports, and at `least` that many."""
    size = points.shape[1]
    needed = 10 + 3 * size + size**2 / 2
    possible = np.isfinite(log_weights)
    points, log_weights = points[possible], log_weights[possible]
    for _ in range(30):  # Flatten weights that too few points dominate, so as to move towards them without collapsing.
        if effective_count(log_weights) >= min(needed, len(points) / 2):
            break
        log_weights = log_weights * 0.7
    weights, effective = softmax(log_weights), effective_count(log_weights)
    components = int(np.clip(effective / (2 * needed), least, max(least, _MOST_COMPONENTS)))
    overall = np.atleast_2d(np.cov(points.T, aweights=weights, ddof=0)) + 1e-12 * np.eye(size)
    centres = points[rng.choice(len(points), components, p=weights)]
    mixture = _mixture(np.ones(components), centres, np.array([overall] * components))
    for _ in range(25 if components > 1 else 4):
        log_parts, distances = mixture.by_component(points)
        claims = softmax(log_parts, axis=0) * weights
        pulls = claims * (mixture.freedom[:, None] + size) / (mixture.freedom[:, None] + distances) + 1e-300
        shares, centres = claims.sum(1), pulls @ points / pulls.sum(1, keepdims=True)
        gaps = points - centres[:, None]
        scatter = effective * (gaps * pulls[:, :, None]).transpose(0, 2, 1) @ gaps
        # Two imaginary points with the overall spread keep a thinly supported component from collapsing.
        mixture = _mixture(shares + 0.01, centres, (scatter + 2 * overall) / (effective * shares + 2)[:, None, None])
    return mixture.defended()


class Adapter:
    """Remembers every proposal evaluated, and improves the mixture from all of them (Cornuet et al. 2012)."""

    def __init__(self, target: Target, modes: Sequence[Mode], rng: np.random.Generator) -> None:
        self.target, self.rng, self.modes = target, rng, len(modes)
        self.mixture = at_modes(modes)
        self.efficiency = 0.0
        self._rounds: list[tuple[Mixture, np.ndarray, np.ndarray]] = []

    def propose(self, count: int, step: str = "Tuning the sampler") -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Points, their evaluations and their log importance weights."""
        points = self.mixture.draw(count, self.rng)
        evaluated = np.concatenate(side_by_side(self.target.evaluate, np.array_split(points, 1 + count // 100), step))
        log_weights = evaluated[:, 0] - self.mixture.log_density(points)
        self._rounds.append((self.mixture, points, evaluated[:, 0]))
        self.efficiency = effective_count(log_weights) / count
        return points, evaluated, log_weights

    def adapt(self, rounds: int) -> None:
        """At least two rounds: a first one can look efficient only because it never reached a long tail."""
        count = 100 + 50 * self.target.dimension
        for done in range(1, rounds + 1):
            self.propose(count)
            self.refit()
            if done > 1 and self.efficiency > _GOOD_EFFICIENCY - 0.05 * (done - 1):
                break
            count = int(count * 1.4)

    def refit(self) -> None:
        points = np.concatenate([points for _, points, _ in self._rounds])
        log_posteriors = np.concatenate([log_posteriors for _, _, log_posteriors in self._rounds])
        if np.isfinite(log_posteriors).sum() > self.target.dimension + 1:
            sources = [np.log(len(drawn)) + mixture.log_density(points) for mixture, drawn, _ in self._rounds]
            self.mixture = fit_mixture(
                points, log_posteriors - np.logaddexp.reduce(sources, axis=0), self.modes, self.rng
            )
