"""How far the encounter rate of a stratum may be off, from how its samplers differ (Fewster et al. 2009).

Each estimator is written as a sum of squared errors, one for each sampler. Errors add where rates do, which carries
the covariance of species or years that were counted from the same samplers.
"""

from typing import Literal

import numpy as np

from geocr.ordering import natural_key
from geocr.survey.transects import Samplers, TransectSurvey

Estimator = Literal["R2", "S2", "O2"]


def in_order(samplers: Samplers) -> np.ndarray:
    """The samplers as they follow each other on the ground; or by their ids, as numbers if all are."""
    if samplers.order is not None:
        return np.argsort(samplers.order, kind="stable")
    try:
        return np.argsort([float(text) for text in samplers.ids], kind="stable")
    except ValueError:
        return np.array(sorted(range(len(samplers)), key=lambda at: natural_key(samplers.ids[at])))


def _errors(amount: np.ndarray, effort: np.ndarray, estimator: str) -> tuple[np.ndarray, int]:
    """For two or more samplers in order, with the degrees of freedom."""
    k, rate = len(effort), amount / effort
    if estimator == "P2":
        return (rate - rate.mean()) / np.sqrt(k * (k - 1)), k - 1
    if estimator == "O2":  # each against the next
        weight = effort[:-1] * effort[1:] / (effort[:-1] + effort[1:])
        return np.append(np.sqrt(2 * k / (k - 1)) * weight * np.diff(rate), 0) / effort.sum(), k - 1
    # R2 sets each against them all, and S2 against its pair. An odd one out joins the last pair.
    block = np.minimum(np.arange(k) // 2, k // 2 - 1) if estimator == "S2" else np.zeros(k, int)
    size, mean = np.bincount(block)[block], (np.bincount(block, amount) / np.bincount(block, effort))[block]
    return np.sqrt(size / (size - 1)) * effort * (rate - mean) / effort.sum(), k - block[-1] - 1


def error_strata(survey: TransectSurvey) -> np.ndarray:
    """The stratum of each of `rate_errors`."""
    return np.r_[survey.samplers.stratum, survey.samplers.stratum[survey.detections.sampler]]


def rate_errors(
    survey: TransectSurvey, amount: np.ndarray, effort: np.ndarray, estimator: Estimator = "R2"
) -> tuple[np.ndarray, np.ndarray]:
    """The errors of each stratum's `amount` per unit of `effort`, and each stratum's degrees of freedom.

    `amount` has a value for each detection. Between points, R2 stands for P2. One sampler shows no variation, so its
    detections are taken as Poisson: the samplers' errors are followed by one for each detection.
    """
    stratum, sampler = survey.samplers.stratum, survey.detections.sampler
    order = np.arange(len(effort)) if estimator == "R2" else in_order(survey.samplers)
    order, amounts = order[effort[order] > 0], np.bincount(sampler, amount, len(effort))
    name = "P2" if (survey.kind, estimator) == ("point", "R2") else estimator
    between, within, df = np.zeros(len(effort)), np.zeros(len(amount)), np.ones(len(survey.strata))
    for at in range(len(survey.strata)):
        own = order[stratum[order] == at]
        if len(own) > 1:
            between[own], df[at] = _errors(amounts[own], effort[own], name)
        elif len(own):
            rows = sampler == own[0]
            # A Poisson variance is as well known as the count that it rests on.
            within[rows], df[at] = amount[rows] / effort[own[0]], max(int(np.count_nonzero(amount[rows])), 1)
    return np.r_[between, within], df


def rate_variance(survey: TransectSurvey, amount: np.ndarray, estimator: Estimator = "R2") -> np.ndarray:
    """The variance of each stratum's `amount` per unit of effort."""
    return np.bincount(error_strata(survey), rate_errors(survey, amount, survey.samplers.effort, estimator)[0] ** 2)
