"""A detection function as a Python user sees it: its coefficients, and its parameters at any values of covariates."""

from functools import partial

import numpy as np

from geocr.estimates import Coefficients
from geocr.methods.distance.model.detection import DetectionFit
from geocr.methods.distance.model.keys import terms_at_zero
from geocr.methods.distance.model.observers import ObserverFit
from geocr.stats.formula import Design
from geocr.stats.links import LOG, LOGIT
from geocr.stats.prediction import Predictor, by_delta_method


def coefficients(fit: DetectionFit, design: Design | None) -> Coefficients:
    """For sigma in metres, and covariates in their own units."""
    scales, first = fit.likelihood.scales, fit.likelihood.first_term
    names = [f"log sigma: {name}" for name in (design.names if design else ["(Intercept)"])][:scales]
    if first > scales:
        names.append("log z")
    names += [f"{fit.model.series} {order}" for order in fit.model.orders]
    slopes = np.eye(fit.parameters)
    if design:
        slopes[:scales, :scales] = design.to_raw
    values = slopes @ fit.theta
    values[: min(scales, 1)] += np.log(fit.window.right)
    # Back to the usual coefficients, those of 1 + Σ a f(x).
    at_zero = terms_at_zero(fit.model.series, fit.model.orders)
    divisor = 1 - at_zero @ fit.theta[first:]
    if abs(divisor) < 1e-9:  # the series has no constant term, so that form cannot express it
        divisor = np.nan
    values[first:] /= divisor
    slopes[first:, first:] = (np.eye(len(at_zero)) + np.outer(values[first:], at_zero)) / divisor
    return Coefficients(names, values, slopes @ fit.covariance @ slopes.T)


def observer_coefficients(fit: ObserverFit) -> Coefficients:
    """Those of the logistic model, for distance in metres."""
    to_raw, size = fit.design.to_raw, len(fit.beta)
    names = [f"logit p: {name}" for name in fit.design.names]
    return Coefficients(names, to_raw @ fit.beta, to_raw @ fit.covariance[:size, :size] @ to_raw.T)


def observer_predictor(fit: ObserverFit, level: float) -> Predictor:
    """The chance that an observer detects what the other did."""
    size = len(fit.beta)
    return Predictor(
        "p", "", fit.design, partial(by_delta_method, LOGIT, fit.beta, fit.covariance[:size, :size], level)
    )


def predictors(fit: DetectionFit, design: Design | None, level: float) -> list[Predictor]:
    """Sigma and z, for a key that has them."""
    scales, first_term, found = fit.likelihood.scales, fit.likelihood.first_term, []
    theta = fit.theta.copy()
    theta[: min(scales, 1)] += np.log(fit.window.right)
    for name, unit, own_design, at in (
        ("sigma", "m", design, slice(scales)),
        ("z", "", None, slice(scales, first_term)),
    ):
        if len(theta[at]):
            summarise = partial(by_delta_method, LOG, theta[at], fit.covariance[at, at], level)
            found.append(Predictor(name, unit, own_design, summarise))
    return found
