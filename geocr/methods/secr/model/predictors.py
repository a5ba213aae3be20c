"""A fitted model as a Python user sees it: its coefficients, and its parameters at any values of their variables."""

from collections.abc import Callable
from functools import partial

import numpy as np

from geocr.estimates import PER_SQUARE_METRE, Coefficients
from geocr.methods.secr.model.coefficients import SecrModel
from geocr.stats.links import LOG, Link
from geocr.stats.prediction import Predictor, by_delta_method, by_posterior


def coefficients(model: SecrModel, theta: np.ndarray, covariance: np.ndarray) -> Coefficients:
    """For covariates in their own units, and density per m²."""
    to_raw = np.eye(model.size)
    for block in model.blocks.values():
        if block.design:
            to_raw[block.at, block.at] = block.design.to_raw
    if resistance := model.specification.resistance:
        to_raw[model.detection.resistance, model.detection.resistance] = np.diag(resistance.per_unit)
    return Coefficients(model.names, to_raw @ theta, to_raw @ covariance @ to_raw.T)


def fitted_predictors(model: SecrModel, theta: np.ndarray, covariance: np.ndarray, level: float) -> list[Predictor]:
    return _predictors(model, lambda link, at: partial(by_delta_method, link, theta[at], covariance[at, at], level))


def posterior_predictors(model: SecrModel, thetas: np.ndarray, level: float) -> list[Predictor]:
    """`thetas` is draws × coefficients."""
    return _predictors(model, lambda link, at: partial(by_posterior, link, thetas[:, at], level))


def _predictors(model: SecrModel, summary: Callable[[Link, slice], Callable]) -> list[Predictor]:
    scales = {name: (one.link, one.unit) for name, one in model.detection.function.parameters.items()}
    scales["D"] = LOG, PER_SQUARE_METRE
    kilometres = {axis: (origin, 1000.0) for axis, origin in zip("xy", model.detection.variables.origin, strict=True)}
    return [
        Predictor(name, scales[name][1], block.design, summary(scales[name][0], block.at), kilometres)
        for name, block in model.blocks.items()
    ]
