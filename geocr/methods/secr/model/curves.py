"""Fitted detection curves, with their uncertainty."""

from dataclasses import dataclass

import numpy as np

from geocr.estimates import Estimate, normal_quantile
from geocr.methods.secr.model.coefficients import DetectionModel
from geocr.methods.secr.model.detection_functions import DetectionFunction
from geocr.methods.secr.model.quantities import Quantity, typical_conditions
from geocr.stats.links import Values

# Detection has faded where it is this share of its value at the centre: 2.45 sigma for a half-normal.
FADED = 0.05


@dataclass(frozen=True, eq=False)
class Curve:
    """One condition's detection function. Each parameter's row in `rows` turns θ into its link-scale value."""

    function: DetectionFunction
    rows: dict[str, np.ndarray]
    group: dict[str, str]

    def linked(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        """For one θ, or for each of several as rows."""
        return {name: theta @ row for name, row in self.rows.items()}

    def band(self, distance: np.ndarray, theta: np.ndarray, covariance: np.ndarray, level: float) -> np.ndarray:
        """The probability of detection at unit effort, and its lower and upper limits by the delta method on log h."""
        linked = self.linked(theta)
        log_hazard = self.function.log_hazard(distance, linked)
        slopes = self.function.slopes(distance, linked, np.exp(log_hazard))
        gradient = np.sum([np.outer(slopes[name], row) for name, row in self.rows.items()], axis=0)
        margin = normal_quantile(level) * np.sqrt(np.einsum("ij,jk,ik->i", gradient, covariance, gradient))
        return -np.expm1(-np.exp(np.minimum(log_hazard + np.outer([0, -1, 1], margin), 50)))

    def posterior_band(self, distance: np.ndarray, thetas: np.ndarray, level: float) -> np.ndarray:
        """As `band`: the median and the credible limits, over draws × coefficients."""
        draws = self.function.probability(distance[:, None], self.function.natural(self.linked(thetas)))
        return np.quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2], axis=1)

    def log_fade(self, theta: np.ndarray) -> Values:
        return self.function.log_reach(FADED, self.linked(theta))

    def fade(self, theta: np.ndarray, covariance: np.ndarray, level: float) -> Estimate:
        def linked(theta: np.ndarray) -> tuple[float, np.ndarray]:
            value = float(self.log_fade(theta))
            return value, np.array([self.log_fade(theta + step) - value for step in 1e-6 * np.eye(len(theta))]) / 1e-6

        return Quantity("fade_distance", linked, None, "m", self.group).wald(theta, covariance, level)


def curves(detection: DetectionModel, size: int, shape_only: bool = False) -> list[Curve]:
    """One for each combination of the variables that act on detection, or only on its shape. θ has `size` entries."""
    names = detection.function.range_parameters if shape_only else list(detection.blocks)
    variables = tuple(dict.fromkeys(v for name in names for v in detection.specification.formula(name).variables))
    frame, groups = typical_conditions(detection, variables)
    matrices = {name: np.zeros((len(groups), size)) for name in names}
    for name, matrix in matrices.items():
        matrix[:, detection.blocks[name].at] = detection.blocks[name].matrix(frame)
    return [
        Curve(detection.function, {name: matrix[index] for name, matrix in matrices.items()}, group)
        for index, group in enumerate(groups)
    ]


def fade_distances(
    detection: DetectionModel, theta: np.ndarray, covariance: np.ndarray, level: float
) -> list[Estimate]:
    return [curve.fade(theta, covariance, level) for curve in curves(detection, len(theta), shape_only=True)]
