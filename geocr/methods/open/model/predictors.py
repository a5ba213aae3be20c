"""A fit as a Python user sees it: its coefficients, and its parameters at any values of their variables."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from geocr.estimates import Coefficients
from geocr.methods.open.model.fit import Fit
from geocr.methods.open.model.rates import Rate
from geocr.methods.secr.model.detection_functions import Parameter
from geocr.stats.formula import Design
from geocr.stats.prediction import Predictor, by_delta_method


class Part(NamedTuple):
    """A parameter, the place of its coefficients in θ, and its design unless it is constant."""

    parameter: Parameter
    at: slice
    design: Design | None


def parts_of(rates: Sequence[Rate]) -> list[Part]:
    return [Part(rate.parameter, rate.at, rate.design) for rate in rates]


def coefficients(fit: Fit, parts: Sequence[Part], surface: Design | None = None) -> Coefficients:
    """For covariates in their own units. Density has its slopes here, and its level among the estimates."""
    to_raw = np.eye(len(fit.theta))
    for part in parts:
        if part.design:
            to_raw[part.at, part.at] = part.design.to_raw
    if surface:
        to_raw[fit.model.surface, fit.model.surface] = surface.to_raw[1:, 1:]
    return Coefficients(fit.model.names, to_raw @ fit.theta, to_raw @ fit.covariance @ to_raw.T)


def predictors(fit: Fit, parts: Sequence[Part], level: float, origin: np.ndarray | None = None) -> list[Predictor]:
    """A trap's x and y are taken in km from `origin`."""
    theta, covariance = fit.theta, fit.covariance
    kilometres = {} if origin is None else {axis: (float(at), 1000.0) for axis, at in zip("xy", origin, strict=True)}
    return [
        Predictor(
            one.name,
            one.unit,
            design,
            partial(by_delta_method, one.link, theta[at], covariance[at, at], level),
            kilometres,
        )
        for one, at, design in parts
    ]
