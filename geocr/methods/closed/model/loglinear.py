"""Log-linear models of the counts of capture histories (Cormack 1989; Rivest and Baillargeon 2007).

    log μ_h = γ + Σ_j β_j h_j + ψ(k) · τ,  k being the number of captures in history h, and N = n + exp(γ).

This is a Poisson regression on all 2^t − 1 histories, but they are never listed: its sums over histories are built up
one occasion at a time.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln, logit, logsumexp, softmax, xlogy

from geocr.estimates import Notice
from geocr.methods.closed.model.fit import (
    AT_NUMBER_CAUGHT,
    MOST_PER_ANIMAL_CAUGHT,
    NO_RECAPTURES,
    NOT_CONVERGED,
    RUNS_OFF,
    ClosedFit,
    log_normal_abundance,
    not_identified,
    too_few_catches,
    too_few_occasions,
)
from geocr.stats.newton import Derivatives, maximise
from geocr.survey.histories import Histories

_FORMS = ("chao", "poisson", "darroch", "gamma")
MODELS = ("M0", "Mt", *(f"{base}-{form}" for base in ("Mh", "Mth") for form in _FORMS), "Mb", "Mbh")

_POISSON_BASE = 2.0
_GAMMA_SHAPE = 3.5
_NO_DECLINE = not_identified("the number of new animals does not fall from one occasion to the next")
_NO_THIRD_CAPTURE = not_identified("no animal was caught three times")
_INERT = Notice(
    "parameter-at-boundary",
    "with so many occasions this form cannot describe differences between animals, so it ignores them",
)

# log Σ_h exp(θ · x_h) over the histories with a capture, and the mean and covariance of x under those weights.
Moments = tuple[float, np.ndarray, np.ndarray]


def _by_frequency(psi: np.ndarray, theta: np.ndarray) -> Moments:
    occasions = len(psi) - 1
    k = np.arange(1, occasions + 1)
    design = np.column_stack([k, psi[1:]])
    log_weights = design @ theta + gammaln(occasions + 1) - gammaln(k + 1) - gammaln(occasions - k + 1)
    shares = softmax(log_weights)
    centred = design - shares @ design
    return float(logsumexp(log_weights)), shares @ design, (centred.T * shares) @ centred


def _by_occasion(psi: np.ndarray, theta: np.ndarray) -> Moments:
    """The weights make the running count of captures a Markov chain: go back for its steps, then forward."""
    occasions = len(psi) - 1
    remaining = np.append(-np.inf, psi[1:] @ theta[occasions:])
    chances = []
    for beta in theta[:occasions][::-1]:
        caught = beta + remaining[1:]
        remaining = np.logaddexp(remaining[:-1], caught)
        chances.append(np.exp(caught - remaining))
    # Row 0 is the distribution of the count, and row j + 1 its part in which occasion j had a capture.
    counts = np.zeros((occasions + 1, occasions + 1))
    counts[0, 0] = 1
    pairs = np.zeros((occasions, occasions))
    for j, chance in enumerate(reversed(chances)):
        moved = counts[: j + 1, : j + 1] * chance
        pairs[j, :j] = pairs[:j, j] = moved[1:].sum(axis=1)
        counts[: j + 1, : j + 1] -= moved
        counts[: j + 1, 1 : j + 2] += moved
        counts[j + 1, 1 : j + 2] = moved[0]
    each, mean_psi = counts[1:].sum(axis=1), counts[0] @ psi
    centred = psi - mean_psi
    across = counts[1:] @ centred
    covariance = np.block(
        [[pairs + np.diag(each) - np.outer(each, each), across], [across.T, (centred.T * counts[0]) @ centred]]
    )
    return float(remaining[0]), np.append(each, mean_psi), covariance


def _heterogeneity(form: str, occasions: int, most: int) -> np.ndarray:
    """Columns ψ(k) for k from 0, where `most` is the most captures of any animal."""
    k = np.arange(occasions + 1.0)[:, None]
    match form:
        case "chao":
            return np.maximum(k - np.arange(2, most), 0)
        case "poisson":
            return _POISSON_BASE ** np.minimum(k - most, 300) - _POISSON_BASE**-most
        case "darroch":
            return k**2 / 2
        case "gamma":
            return np.log(_GAMMA_SHAPE / (_GAMMA_SHAPE + k))
    return k[:, :0]


def _finish(
    name: str, histories: Histories, level: float, conditional: float, parameters: int, missed: float, variance: float
) -> ClosedFit:
    """`conditional` is Σ log Pr(history | caught), from which the Poisson log-likelihood follows."""
    caught = histories.animals
    log_likelihood = conditional + caught * math.log(caught) - caught - histories.log_orderings
    if missed > MOST_PER_ANIMAL_CAUGHT * caught or variance > (100 * (caught + missed)) ** 2:
        return ClosedFit(name, None, (RUNS_OFF if math.isfinite(missed) else _NO_DECLINE,), log_likelihood, parameters)
    if missed < 1e-5:
        missed = variance = 0.0
    abundance = log_normal_abundance(caught, missed, variance, level)
    return ClosedFit(name, abundance, () if missed else (AT_NUMBER_CAUGHT,), log_likelihood, parameters)


def _regression(histories: Histories, name: str, level: float) -> ClosedFit:
    base, _, form = name.partition("-")
    caught, most = histories.animals, int(histories.times_caught.max())
    # An occasion that caught nothing has β = −∞, and drops out.
    catch = histories.catch[histories.catch > 0] if "t" in base else histories.catch.sum(keepdims=True)
    occasions = len(catch) if "t" in base else histories.occasions
    sums: Callable[[np.ndarray, np.ndarray], Moments] = _by_occasion if "t" in base else _by_frequency
    psi = _heterogeneity(form, occasions, most)
    beta = logit(catch * len(catch) / (1.3 * caught * occasions))
    inert = False

    def log_likelihood(psi: np.ndarray, theta: np.ndarray) -> Derivatives:
        observed = np.append(catch, psi[histories.times_caught].sum(axis=0))
        total, mean, covariance = sums(psi, theta)
        return float(observed @ theta - caught * total), observed - caught * mean, -caught * covariance

    if form == "poisson":
        # 2^k spans too many orders of magnitude for one scale: a positive τ is held in check by k = t alone.
        bound = np.full(len(beta), 200.0)
        beta = maximise(partial(log_likelihood, psi[:, :0]), beta, -bound, bound).at
        if log_likelihood(psi, np.append(beta, 0))[1][-1] > 0:
            psi = _heterogeneity(form, occasions, occasions)
            inert = occasions - most >= 10
    start = np.append(beta, np.zeros(psi.shape[1]))
    upper = np.full(len(start), 200.0)
    upper[len(beta) :] = 0 if inert else 1e4
    lower = -upper
    if form == "chao":
        # Any mixture of capture probabilities makes ψ convex.
        lower[len(beta) :] = 0
    maximum = maximise(partial(log_likelihood, psi), start, lower, upper, 1e-10)
    total, mean, _ = sums(psi, maximum.at)
    missed = caught * math.exp(min(-total, 50))
    variance = missed + missed**2 * (1 / caught + maximum.variance(mean))
    bends = int((maximum.at[len(beta) :] > 1e-8).sum()) if form == "chao" else psi.shape[1]
    parameters = 1 + (histories.occasions if "t" in base else 1) + bends
    fit = _finish(name, histories, level, maximum.value, parameters, missed, variance)
    if fit.abundance and not maximum.converged:
        return ClosedFit(name, None, (NOT_CONVERGED,))
    return replace(fit, flags=(*fit.flags, _INERT)) if inert else fit


def _removal(new: np.ndarray) -> tuple[float, float, float]:
    """The geometric decline in new animals: the log-likelihood given their total, the number missed, and its variance.

    The variance is Zippin's (1956), which equals the log-linear model's by the delta method.
    """
    caught, span, j = int(new.sum()), len(new), np.arange(len(new))
    if new[0] == caught:
        return 0.0, 0.0, 0.0
    if new[-1] == caught:
        return 0.0, math.inf, math.inf
    slope = brentq(lambda slope: softmax(slope * j) @ j - new @ j / caught, -50, 50, xtol=1e-13)
    log_likelihood = float(slope * (new @ j) - caught * logsumexp(slope * j))
    if slope > -1e-6:
        return log_likelihood, math.inf, math.inf
    q, never = math.exp(slope), math.exp(slope * span)
    variance = caught * never / ((1 - never) ** 2 - (span * (1 - q)) ** 2 * q ** (span - 1))
    return log_likelihood, caught * never / (1 - never), variance


def _binomial(successes: int, trials: int) -> float:
    counts = np.array([successes, trials - successes])
    return float(xlogy(counts, counts / max(trials, 1)).sum())


def _behavioural(histories: Histories, name: str, level: float) -> ClosedFit:
    """Mb is a removal model. Mbh lets the animals of the first occasion differ from the rest."""
    new, skipped = histories.newly_caught, int(name == "Mbh")
    conditional, missed, variance = _removal(new[skipped:])
    conditional += _binomial(histories.recaptures, int((histories.occasions - 1 - histories.first).sum()))
    if skipped:
        conditional += _binomial(int(new[0]), histories.animals)
    return _finish(name, histories, level, conditional, 3 + skipped, missed, variance)


def fit_loglinear(histories: Histories, name: str, level: float = 0.95) -> ClosedFit:
    needed = 3 if "h" in name else 2
    if histories.occasions < needed:
        return too_few_occasions(name, needed)
    if "b" not in name and not histories.recaptures:
        return ClosedFit(name, None, (NO_RECAPTURES,))
    if "t" in name.partition("-")[0] and np.count_nonzero(histories.catch) < needed:
        return too_few_catches(name, needed)
    # τ would run to −∞, and N to the number caught. Chao's form keeps τ ≥ 0.
    if name.endswith(_FORMS[1:]) and histories.times_caught.max() < 3:
        return ClosedFit(name, None, (_NO_THIRD_CAPTURE,))
    return (_behavioural if "b" in name else _regression)(histories, name, level)
