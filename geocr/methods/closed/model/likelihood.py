"""The probability of capture histories under the models of Otis et al. (1978), additive on the logit scale.

    logit p = α_occasion + β · (caught before) + spread · z_animal

z is standard normal (Coull and Agresti 1999), or 0 or 1 for two classes (Pledger 2000). An animal enters only through
its number of captures and the occasions on which it was at risk, so animals that share those are summed together and no
history that was not seen is ever listed. The parameters are the α, then β, the spread and the logit of the second
class's share, each where the model has it.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from geocr.methods.closed.model.fit import NO_RECAPTURES, ClosedFit, too_few_catches, too_few_occasions
from geocr.survey.histories import Histories


class CaptureModel(NamedTuple):
    """What capture probability varies with, and the fewest occasions from which that can be estimated."""

    time: bool
    behaviour: bool
    heterogeneity: Literal["", "normal", "classes"]
    least_occasions: int


MODELS = {
    "M0": CaptureModel(False, False, "", 2),
    "Mt": CaptureModel(True, False, "", 2),
    "Mb": CaptureModel(False, True, "", 2),
    "Mtb": CaptureModel(True, True, "", 3),
    "Mh": CaptureModel(False, False, "normal", 3),
    "Mh2": CaptureModel(False, False, "classes", 4),
    "Mth": CaptureModel(True, False, "normal", 3),
    "Mbh": CaptureModel(False, True, "normal", 3),
    "Mtbh": CaptureModel(True, True, "normal", 4),
}


def out_of_reach(histories: Histories, name: str) -> ClosedFit | None:
    """The verdict on a model that these data could not identify, whatever its likelihood might seem to say."""
    model = MODELS[name]
    if histories.occasions < model.least_occasions:
        return too_few_occasions(name, model.least_occasions)
    by_depletion = not model.time and (model.behaviour or histories.lost_early.any())
    if not histories.recaptures and not by_depletion:
        return ClosedFit(name, None, (NO_RECAPTURES,))
    if model.time and np.count_nonzero(histories.catch) < model.least_occasions:
        return too_few_catches(name, model.least_occasions)
    return None


class Terms(NamedTuple):
    """log Pr(all histories seen) and log Pr(never caught), with their gradients.

    `hessian` is that of `seen + missed × unseen`, for the number missed that was asked for.
    """

    seen: float
    unseen: float
    seen_gradient: np.ndarray
    unseen_gradient: np.ndarray
    hessian: np.ndarray


class Batch(NamedTuple):
    """As `Terms`, for each row. `gradient` takes each row's number missed."""

    seen: np.ndarray
    unseen: np.ndarray
    gradient: Callable[[np.ndarray], np.ndarray]


class Likelihood:
    """With `skip_empty`, an occasion that caught nothing has p = 0, its maximum-likelihood value, and no α."""

    def __init__(self, histories: Histories, model: CaptureModel, skip_empty: bool = True) -> None:
        self.model = model
        self.animals = histories.animals
        occasions = histories.occasions
        first = histories.first if model.behaviour else histories.last_at_risk
        total = histories.times_caught if model.heterogeneity else np.zeros_like(first)
        shape = (occasions + 1,) * 3
        kinds, self.members = np.unique(
            np.ravel_multi_index((first, histories.last_at_risk, total), shape), return_counts=True
        )
        first, last, total = np.unravel_index(kinds, shape)
        # The last group is the animals never caught.
        first, last = np.append(first, occasions)[:, None], np.append(last, occasions)[:, None]
        self.total = np.append(total, 0)
        occasion = np.arange(occasions)
        states = [occasion <= first]
        if model.behaviour:
            states.append((occasion > first) & (occasion <= last))
        at_risk = np.array(states, float)
        if model.time:
            kept = histories.catch > 0 if skip_empty else np.ones(occasions, bool)
            self.at_risk, catch = at_risk[:, :, kept], histories.catch[kept]
        else:
            self.at_risk, catch = at_risk.sum(axis=2, keepdims=True), histories.catch.sum(keepdims=True)
        self.times = len(catch)
        self.spread = self.times + model.behaviour
        extra = {"": 0, "normal": 1, "classes": 2}[model.heterogeneity]
        self.size = self.spread + extra
        self.captures = np.zeros(self.size)
        self.captures[: self.times] = catch
        if model.behaviour:
            self.captures[self.times] = histories.recaptures
        self._sharpest = min(occasions / 4, float(histories.times_caught.max()) + 2)

    def _normal_nodes(self, spread: float, coarseness: float = 1.0, span: float = 7.5) -> tuple[np.ndarray, np.ndarray]:
        """Points z and log weights of a trapezium rule fine enough for the narrowest animal's posterior.

        Gauss-Hermite rules of the usual size fail when there are many occasions.
        """
        step = coarseness / math.sqrt(1.3 + spread**2 * max(self._sharpest, 3.0))
        reach = math.ceil(span / step)
        z = np.arange(-reach, reach + 1) * step
        return z, -(z**2) / 2 - math.log(np.exp(-(z**2) / 2).sum())

    def _nodes(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        if self.model.heterogeneity == "normal":
            return *self._normal_nodes(theta[self.spread]), theta[self.spread]
        if self.model.heterogeneity == "classes":
            return np.array([0.0, 1.0]), log_expit(np.array([-theta[-1], theta[-1]])), theta[self.spread]
        return np.zeros(1), np.zeros(1), 0.0

    def __call__(self, theta: np.ndarray, missed: float) -> Terms:
        z, log_weight, spread = self._nodes(theta)
        times, size = self.times, self.size
        # States × nodes × times.
        logit = (theta[:times] + spread * z[:, None])[None]
        if self.model.behaviour:
            logit = np.concatenate([logit, logit + theta[times]])
        p = expit(logit)
        # Groups × nodes.
        joint = (self.at_risk @ log_expit(-logit).transpose(0, 2, 1)).sum(axis=0)
        joint += log_weight + self.total[:, None] * (spread * z)
        peak = joint.max(axis=1, keepdims=True)
        posterior = np.exp(joint - peak)
        mass = posterior.sum(axis=1, keepdims=True)
        posterior /= mass
        log_probability = (peak + np.log(mass))[:, 0]

        score = np.empty((*joint.shape, size))
        expected = self.at_risk[:, :, None, :] * p[:, None]
        score[..., :times] = -expected.sum(axis=0)
        if self.model.behaviour:
            score[..., times] = -expected[1].sum(axis=2)
        if self.model.heterogeneity:
            score[..., self.spread] = z * (self.total[:, None] + score[..., :times].sum(axis=2))
        if self.model.heterogeneity == "classes":
            score[..., -1] = z - expit(theta[-1])
        mean_score = (posterior[:, None, :] @ score)[:, 0]

        # Louis (1982): the variance of the score less the information, both given the animal's history.
        weight = posterior * np.append(self.members, missed)[:, None]
        centred = ((score - mean_score[:, None]) * np.sqrt(weight)[..., None]).reshape(-1, size)
        hessian = centred.T @ centred - self._information((weight.T @ self.at_risk) * p * (1 - p), z)
        if self.model.heterogeneity == "classes":
            hessian[-1, -1] -= weight.sum() * math.exp(log_weight.sum())
        return Terms(
            float(self.captures @ theta + self.members @ log_probability[:-1]),
            float(log_probability[-1]),
            self.captures + self.members @ mean_score[:-1],
            mean_score[-1],
            hessian,
        )

    def many(self, thetas: np.ndarray) -> Batch:
        """For many rows of parameters at once, with no Hessian. Two-class models are not covered."""
        times, spread = self.times, np.zeros((len(thetas), 1))
        z = log_weight = np.zeros(1)
        if self.model.heterogeneity:
            spread = thetas[:, self.spread, None]
            # Sampling needs fewer digits than a profile does.
            z, log_weight = self._normal_nodes(min(float(np.nan_to_num(spread).max()), 20.0), 1.3, 6.0)
        level = thetas[:, None, :times]
        if self.model.behaviour:
            level = np.concatenate([level, level + thetas[:, times, None, None]], axis=2)
        # Rows × nodes × (states and times).
        odds = np.exp(level) * np.exp(spread * z)[:, :, None]
        at_risk = np.hstack(list(self.at_risk))
        joint = (log_weight[:, None] + (spread * z)[:, :, None] * self.total) - np.log1p(odds) @ at_risk.T
        peak = joint.max(axis=1, keepdims=True)
        relative = np.exp(joint - peak)
        mass = relative.sum(axis=1, keepdims=True)
        log_probability = (peak + np.log(mass))[:, 0]

        def gradient(missed: np.ndarray) -> np.ndarray:
            members = np.column_stack([np.tile(self.members, (len(missed), 1)), missed])
            weight = relative * (members[:, None] / mass)
            expected = (weight @ at_risk) * (odds / (1 + odds))
            by_state = expected.sum(axis=1).reshape(len(thetas), -1, times)
            parts = [-by_state.sum(axis=1)]
            if self.model.behaviour:
                parts.append(-by_state[:, 1].sum(axis=1))
            if self.model.heterogeneity:
                parts.append((weight @ self.total - expected.sum(axis=2)) @ z)
            return self.captures + np.column_stack(parts)

        return Batch(thetas @ self.captures + log_probability[:, :-1] @ self.members, log_probability[:, -1], gradient)

    def _information(self, variance: np.ndarray, z: np.ndarray) -> np.ndarray:
        """A logistic regression's information, from the binomial variances by state, node and time."""
        times, spread = self.times, self.spread
        information = np.zeros((self.size, self.size))
        both = variance.sum(axis=0)
        information[range(times), range(times)] = both.sum(axis=0)
        if self.model.behaviour:
            information[times, :times] = information[:times, times] = variance[1].sum(axis=0)
            information[times, times] = variance[1].sum()
        if self.model.heterogeneity:
            information[spread, :times] = information[:times, spread] = z @ both
            information[spread, spread] = (z**2 @ both).sum()
            if self.model.behaviour:
                information[spread, times] = information[times, spread] = (z @ variance[1]).sum()
        return information
