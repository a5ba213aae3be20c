"""Weights of evidence for models, and estimates averaged over them (Burnham and Anderson 2002)."""

import math

import numpy as np
from scipy.special import ndtr, ndtri


def aicc(aic: float, parameters: int, observations: int) -> float:
    """AIC corrected for small samples (Hurvich and Tsai 1989). It is NaN for a model too large for its sample."""
    spare = observations - parameters - 1
    return aic + 2 * parameters * (parameters + 1) / spare if spare > 0 else math.nan


def qaic(log_likelihood: float, parameters: int, c_hat: float) -> float:
    """AIC for data that vary `c_hat` times as much as the model says. If that is above 1, it counts as a parameter."""
    return -2 * log_likelihood / c_hat + 2 * (parameters + (c_hat > 1))


def akaike_weights(criteria: np.ndarray) -> np.ndarray:
    """They sum to 1 over the criteria that are not NaN."""
    if np.isnan(criteria).all():
        return criteria.copy()
    support = np.exp((np.nanmin(criteria) - criteria) / 2)
    return support / np.nansum(support)


def average(weights: np.ndarray, values: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean over the first axis, and its SE with the models' disagreement in it (Burnham and Anderson 2004)."""
    mean = np.tensordot(weights, values, 1)
    return mean, np.sqrt(np.tensordot(weights, errors**2 + (values - mean) ** 2, 1))


def average_limit(weights: np.ndarray, values: np.ndarray, limits: np.ndarray, level: float, side: int) -> np.ndarray:
    """Where the models' weighted tail areas add up to one tail (Turek and Fletcher 2012).

    `limits` are the models' own, on the lower (−1) or upper (1) `side`. Each tail is taken as log-normal through the
    model's estimate and limit, so a model with all the weight keeps its interval, however lopsided.
    """
    tail = (1 - level) / 2
    centres, ends = (side * np.log(np.clip(part, 1e-300, 1e300)) for part in (values, limits))
    scales = np.maximum(ends - centres, 1e-12) / -ndtri(tail)
    low, high = ends.min(axis=0), ends.max(axis=0)
    for _ in range(45):
        middle = (low + high) / 2
        short = np.tensordot(weights, ndtr((centres - middle) / scales), 1) > tail
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    # A model with no limit has half its weight beyond any number.
    unlimited = np.tensordot(weights, ends > 690, 1) / 2 > tail
    return np.where(unlimited, np.inf if side > 0 else 0.0, np.exp(side * high))
