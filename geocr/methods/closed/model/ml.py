"""The full likelihood of Otis et al. (1978), maximised over a continuous N ≥ n, with profile intervals."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import digamma, expit, logit, zeta

from geocr.estimates import Estimate, Notice, normal_quantile
from geocr.methods.closed.model.fit import (
    AT_NUMBER_CAUGHT,
    MOST_PER_ANIMAL_CAUGHT,
    NO_UPPER_LIMIT,
    NOT_CONVERGED,
    RUNS_OFF,
    ClosedFit,
    not_identified,
)
from geocr.methods.closed.model.likelihood import MODELS, Likelihood, out_of_reach
from geocr.stats.newton import Derivatives, Maximum, maximise
from geocr.stats.profile import ProfilePoint, profile_limit
from geocr.survey.histories import Histories

_LARGEST_LOGIT = 30.0
_LARGEST_SD = 8.0
_HETEROGENEITY_STARTS: dict[str, list[list[float]]] = {
    "": [[]],
    "normal": [[0.8]],
    "classes": [[1.5, 0.0], [2.5, -2.5], [2.5, 2.5], [5.0, 0.0], [6.0, -3.0]],
}

NO_HETEROGENEITY = Notice(
    "parameter-at-boundary", "no differences between animals were found, so the fit is that of the model without them"
)
EXTREME_HETEROGENEITY = not_identified("the differences between animals grow without limit")


class _LocalMaximumError(Exception):
    """The profile came upon `better` parameters than those of the supposed maximum."""

    def __init__(self, better: np.ndarray) -> None:
        self.better = better


def _on_profile(found: Maximum) -> ProfilePoint:
    return ProfilePoint(found.at[-1], found.value, found.gradient[-1], found.at)


class FullLikelihood:
    """One model and its maximum. The last parameter is log(1 + N − n), which is 0 at the least N."""

    def __init__(self, histories: Histories, name: str) -> None:
        self.name, self.histories, self.model = name, histories, MODELS[name]
        self.likelihood = likelihood = Likelihood(histories, self.model)
        self.upper = np.append(
            np.full(likelihood.size, _LARGEST_LOGIT), math.log(MOST_PER_ANIMAL_CAUGHT * histories.animals)
        )
        if self.model.heterogeneity == "normal":
            self.upper[likelihood.spread] = _LARGEST_SD
        self.lower = np.append(-self.upper[:-1], 0.0)
        self.maximum = max((self._maximise(start) for start in self._starts()), key=lambda found: round(found.value, 6))

    def __call__(self, at: np.ndarray) -> Derivatives:
        scale = math.exp(at[-1])
        missed, caught = scale - 1, self.histories.animals
        terms = self.likelihood(at[:-1], missed)
        slope = digamma(caught + scale) - digamma(scale) + terms.unseen
        hessian = np.empty((len(at), len(at)))
        hessian[:-1, :-1] = terms.hessian
        hessian[-1, :-1] = hessian[:-1, -1] = scale * terms.unseen_gradient
        hessian[-1, -1] = scale**2 * (zeta(2, caught + scale) - zeta(2, scale)) + scale * slope
        value = math.lgamma(caught + scale) - math.lgamma(scale) + terms.seen + missed * terms.unseen
        gradient = np.append(terms.seen_gradient + missed * terms.unseen_gradient, scale * slope)
        return value - math.lgamma(caught + 1), gradient, hessian

    def _maximise(self, start: np.ndarray) -> Maximum:
        return maximise(self, start, self.lower, self.upper)

    def _starts(self) -> Iterator[np.ndarray]:
        """Two classes have local maxima, and so has a behavioural response that trades off against time."""
        histories, likelihood = self.histories, self.likelihood
        once, twice = histories.frequencies[:2]
        missed = min(once**2 / (2 * twice + 2), 10.0 * histories.animals) + 0.5
        for scale in (1.0, 0.0, 10.0) if self.model.time and self.model.behaviour else (1.0,):
            trials = (histories.animals + scale * missed + 0.5) * (1 if self.model.time else histories.occasions)
            mean = logit(likelihood.captures[: likelihood.times] / trials)
            response = [0.0] if self.model.behaviour else []
            for rest in _HETEROGENEITY_STARTS[self.model.heterogeneity]:
                shift = rest[0] * expit(rest[1]) if len(rest) == 2 else 0.0
                yield np.concatenate([mean - shift, response, rest, [math.log1p(scale * missed)]])

    def _held_at(self, position: float, near: ProfilePoint) -> ProfilePoint:
        """The best fit with N held fixed, starting from a neighbouring one."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[-1] = upper[-1] = position
        starts = [near.theta.copy()]
        caught = self.histories.animals
        starts[0][: self.likelihood.times] -= math.log(
            (caught + math.expm1(position)) / (caught + math.expm1(near.value))
        )
        spread = self.likelihood.spread
        if self.model.heterogeneity == "normal":
            # No spread is always a stationary point, so a search that starts there never leaves.
            starts[0][spread] = max(abs(starts[0][spread]), 0.3)
        if self.model.heterogeneity == "classes":
            starts += [*self._starts(), self._with_hidden_class(position)]
        held = max((maximise(self, start, lower, upper, 1e-7) for start in starts), key=lambda found: found.value)
        if held.value > self.maximum.value + 1e-4:
            raise _LocalMaximumError(held.at)
        return _on_profile(held)

    def _with_hidden_class(self, position: float) -> np.ndarray:
        """A start at which the animals missed form a class that is hardly ever caught."""
        histories, missed = self.histories, math.expm1(position) + 1
        easy = logit(histories.catch.sum() / (histories.animals * histories.occasions + 1))
        hard = logit(max(histories.frequencies[0], 1) / 2 / ((missed + histories.animals) * histories.occasions))
        return np.array([hard, easy - hard, math.log(histories.animals / missed), position])

    def _limit(self, level: float, side: int) -> float:
        """Of N: the lower if `side` is −1, and the upper, which may be infinite, if it is 1."""
        bound = self.upper[-1] if side > 0 else 0.0
        position = profile_limit(
            self._held_at,
            _on_profile(self.maximum),
            level,
            first_step=side * 0.5,
            longest_step=1.0,
            bound=bound,
            tolerance=1e-5,
        )
        return self.histories.animals + math.expm1(max(position, 0.0))

    def _interval(self, level: float) -> tuple[float, float]:
        while True:
            try:
                return self._limit(level, -1), self._limit(level, 1)
            except _LocalMaximumError as local:
                self.maximum = self._maximise(local.better)

    def _standard_error(self) -> float:
        maximum = self.maximum
        if maximum.at[-1] > 1e-9:
            return math.exp(maximum.at[-1]) * math.sqrt(maximum.variance(np.eye(len(maximum.at))[-1]))
        # At N = n the curvature in N means nothing: use the variance of n / Pr(caught) (Huggins 1989).
        terms = self.likelihood(maximum.at[:-1], 0.0)
        missed = math.exp(terms.unseen)
        scale = self.histories.animals * missed / (1 - missed) ** 2
        return math.sqrt(scale + maximum.variance(scale * np.append(terms.unseen_gradient, 0.0)))

    def _failure(self) -> Notice | None:
        maximum = self.maximum
        if maximum.at[-1] > self.upper[-1] - 0.1:
            return RUNS_OFF
        if self.model.heterogeneity == "normal" and abs(maximum.at[self.likelihood.spread]) > _LARGEST_SD - 1e-6:
            return EXTREME_HETEROGENEITY
        if not maximum.converged:
            return NOT_CONVERGED
        return (
            RUNS_OFF if self._standard_error() > 100 * (self.histories.animals + math.expm1(maximum.at[-1])) else None
        )

    def _detection(self, level: float) -> Iterator[Estimate]:
        """Capture and recapture probabilities where they are constant, and the SD between animals."""
        maximum, likelihood, z = self.maximum, self.likelihood, normal_quantile(level)
        unit = np.eye(len(maximum.at))
        if not self.model.time and self.model.heterogeneity != "classes":
            logits = {"p": unit[0]}
            if self.model.behaviour:
                logits["c"] = unit[0] + unit[1]
            for name, weights in logits.items():
                value, se = float(weights @ maximum.at), math.sqrt(maximum.variance(weights))
                p, lower, upper = expit([value, value - z * se, value + z * se]).tolist()
                yield Estimate(name, p, p * (1 - p) * se, lower, upper) if se < 100 else Estimate(name, p)
        if self.model.heterogeneity == "normal":
            value, se = abs(float(maximum.at[likelihood.spread])), math.sqrt(maximum.variance(unit[likelihood.spread]))
            yield Estimate("sd_logit_p", value, se, max(0.0, value - z * se), value + z * se)

    def _homogeneous(self) -> bool:
        at = self.maximum.at
        if not self.model.heterogeneity:
            return False
        return bool(
            abs(at[self.likelihood.spread]) < 0.02 or (self.model.heterogeneity == "classes" and at[-2] ** 2 > 200)
        )

    def fit(self, level: float | None) -> ClosedFit:
        """With no `level` there is no interval, which is most of the work."""
        lower, upper = self._interval(level) if level and not self._failure() else (None, None)
        times = self.histories.occasions if self.model.time else 1
        parameters = self.likelihood.size - self.likelihood.times + times + 1
        fit = ClosedFit(self.name, None, (), self.maximum.value, parameters)
        if failure := self._failure():
            return replace(fit, flags=(failure,))
        missed = math.expm1(self.maximum.at[-1])
        flags = []
        if missed < 1e-9:
            flags.append(AT_NUMBER_CAUGHT)
        if upper == math.inf:
            flags.append(NO_UPPER_LIMIT)
        if self._homogeneous():
            flags.append(NO_HETEROGENEITY)
        return replace(
            fit,
            abundance=Estimate("N", self.histories.animals + missed, self._standard_error(), lower, upper),
            flags=tuple(flags),
            detection=tuple(self._detection(level)) if level else (),
        )


def fit_ml(histories: Histories, model: str, level: float = 0.95) -> ClosedFit:
    return out_of_reach(histories, model) or FullLikelihood(histories, model).fit(level)
