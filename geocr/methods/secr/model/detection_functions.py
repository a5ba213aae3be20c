"""The six detection functions: three shapes, each as a probability or as a hazard.

Every detector model works from the hazard h. For HN, EX and HR, h = −log(1 − g0 × shape). For HHN, HEX and HHR,
h = λ0 × shape. All arguments broadcast.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import expit, exprel

from geocr.stats.links import LOG, LOGIT, Link, Values
from geocr.units import format_length

DetectionName = Literal["HN", "EX", "HR", "HHN", "HEX", "HHR"]
# Detection parameters by name. Those called `linked` are on the link scale, and `values` on their own.
Named = Mapping[str, Values]


@dataclass(frozen=True)
class Parameter:
    """lowest, highest: any sensible value lies between them, on the link scale. A length is in extents of the traps."""

    name: str
    link: Link
    lowest: float
    highest: float
    unit: str = ""

    def limits(self, extent: float) -> tuple[float, float]:
        """For traps that span `extent` metres."""
        shift = math.log(extent) if self.unit == "m" else 0.0
        return self.lowest + shift, self.highest + shift


G0 = Parameter("g0", LOGIT, -60, 30)
LAMBDA0 = Parameter("lambda0", LOG, -60, 30)
SIGMA = Parameter("sigma", LOG, -20, 7, "m")
Z = Parameter("z", LOG, math.log(0.1), math.log(50))  # beyond 50 the function is a step, on any mesh


class Shape:
    """How detection falls from 1 as distance, measured in sigmas, grows. Only the hazard-rate has a `z`."""

    title = ""
    parameters: tuple[Parameter, ...] = (SIGMA,)
    # Sigma, as a multiple of the SD that it gives to detections along one axis.
    sigma_per_spread = 1.0
    # p, if the shape is exp(−dᵖ/p). Over the plane it then integrates to 2πσ², and fixes can be drawn from it.
    power: int | None = None

    def log(self, scaled: Values, z: Values) -> np.ndarray:
        raise NotImplementedError

    def slopes(self, scaled: Values, z: Values) -> list[np.ndarray]:
        """Derivatives of `log` by the logarithm of each parameter."""
        raise NotImplementedError

    def reach(self, share: Values, z: Values) -> Values:
        """The distance, in sigmas, at which the shape has fallen to `share`."""
        raise NotImplementedError

    def typical_distance(self, radius: Values, spread: Values, farthest: Values) -> Values:
        """A distance d for which shape(d) bounds the geometric mean of the shape over an animal's detections.

        It holds for any centre at `radius` from their centroid; they lie at a root-mean-square distance `spread` from
        it and at most `farthest`.
        """
        return np.maximum(radius - farthest, 0)


class HalfNormal(Shape):
    title = "half-normal"
    power = 2

    def log(self, scaled: Values, z: Values) -> np.ndarray:
        return -0.5 * np.square(scaled)

    def slopes(self, scaled: Values, z: Values) -> list[np.ndarray]:
        return [np.square(scaled)]

    def reach(self, share: Values, z: Values) -> Values:
        return np.sqrt(-2 * np.log(share))

    def typical_distance(self, radius: Values, spread: Values, farthest: Values) -> Values:
        return np.sqrt(np.square(radius) + np.square(spread))


class Exponential(Shape):
    title = "exponential"
    power = 1
    sigma_per_spread = 0.65

    def log(self, scaled: Values, z: Values) -> np.ndarray:
        return np.negative(scaled)

    def slopes(self, scaled: Values, z: Values) -> list[np.ndarray]:
        return [np.asarray(scaled)]

    def reach(self, share: Values, z: Values) -> Values:
        return -np.log(share)

    def typical_distance(self, radius: Values, spread: Values, farthest: Values) -> Values:
        return radius + 0 * spread


class HazardRate(Shape):
    title = "hazard-rate"
    parameters = (SIGMA, Z)
    sigma_per_spread = 1.4

    @staticmethod
    def _log_power(scaled: Values, z: Values) -> np.ndarray:
        return np.minimum(-z * np.log(np.maximum(scaled, 1e-300)), 6.0)

    def log(self, scaled: Values, z: Values) -> np.ndarray:
        log_power = self._log_power(scaled, z)
        return np.where(log_power < -30, log_power, np.log(-np.expm1(-np.exp(np.maximum(log_power, -30)))))

    def slopes(self, scaled: Values, z: Values) -> list[np.ndarray]:
        log_power = self._log_power(scaled, z)
        power = np.exp(np.maximum(log_power, -30))
        by_log_power = power / np.expm1(power)
        return [by_log_power * z, by_log_power * log_power]

    def reach(self, share: Values, z: Values) -> Values:
        return np.exp(np.minimum(-np.log(-np.log1p(-share)) / z, 600))


@dataclass(frozen=True)
class DetectionFunction:
    name: str
    shape: Shape
    is_hazard: bool
    # How much wider a buffer must be than the fitted function calls for, since its reach is itself uncertain.
    buffer_margin = 1.0

    @property
    def title(self) -> str:
        return f"hazard {self.shape.title}" if self.is_hazard else self.shape.title

    @property
    def intercept(self) -> str:
        """The name of the parameter that sets detection at the trap."""
        return "lambda0" if self.is_hazard else "g0"

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return {one.name: one for one in (LAMBDA0 if self.is_hazard else G0, *self.shape.parameters)}

    @property
    def range_parameters(self) -> list[str]:
        """Those that set how far detection reaches."""
        return [one.name for one in self.shape.parameters]

    def natural(self, linked: Named) -> dict[str, Values]:
        return {name: self.parameters[name].link.inverse(np.clip(value, -300, 300)) for name, value in linked.items()}

    def hazard(self, distance: Values, values: Named) -> np.ndarray:
        """Expected detections at one trap, on one occasion of unit effort. Distances are in metres."""
        value = values[self.intercept] * np.exp(self.shape.log(distance / values["sigma"], values.get("z")))
        return value if self.is_hazard else -np.log1p(-np.minimum(value, 1 - 1e-15))

    def probability(self, distance: Values, values: Named) -> np.ndarray:
        return -np.expm1(-self.hazard(distance, values))

    def reach(self, share: float, values: Named) -> Values:
        """The distance at which detection has fallen to `share` of its value at the trap."""
        return values["sigma"] * self.shape.reach(share, values.get("z"))

    def log_reach(self, share: float, linked: Named) -> Values:
        return linked["sigma"] + np.log(self.shape.reach(share, _z(linked)))

    def log_sigma(self, linked: Named) -> Values:
        """The scale of detection's reach, by which a buffer is chosen. A function with no sigma gives its like."""
        return linked["sigma"]

    def width(self, linked: Named, signal: Values = None) -> Values:
        """The least distance over which a detection's probability changes, by which a spacing is chosen."""
        return np.exp(linked["sigma"]) * (np.clip(3 / np.exp(linked["z"]), 0.3, 1) if "z" in linked else 1)

    def scale_words(self, sigma: float) -> str:
        return f"a sigma of {format_length(sigma)}"

    def extremes(self, values: Named) -> list[dict[str, np.ndarray]]:
        """For each row of values, one or two sets whose hazards together bound those of all its columns."""
        highest = {name: value.max(axis=1) for name, value in values.items()}
        return [highest, highest | {"z": values["z"].min(axis=1)}] if "z" in values else [highest]

    def log_hazard(self, distance: Values, linked: Named) -> np.ndarray:
        """log h, exact far into the tail."""
        intercept = linked[self.intercept]
        log_shape = self.shape.log(distance * np.exp(-linked["sigma"]), _z(linked))
        if self.is_hazard:
            return intercept + log_shape
        log_g = log_shape - np.logaddexp(0, -intercept)
        g = np.exp(np.minimum(np.maximum(log_g, -40), -1e-15))
        return log_g + np.log(-np.log1p(-g) / g)

    def slopes(self, distance: Values, linked: Named, hazard: np.ndarray) -> dict[str, np.ndarray]:
        """The derivatives of log h by each link-scale parameter. `hazard` is h itself, at the same arguments."""
        of_shape = self.shape.slopes(distance * np.exp(-linked["sigma"]), _z(linked))
        if self.is_hazard:
            slopes = [np.ones_like(hazard), *of_shape]
        else:
            by_log_g = exprel(hazard)  # g / ((1 − g) h)
            slopes = [by_log_g * expit(-linked["g0"]), *(by_log_g * slope for slope in of_shape)]
        return dict(zip(self.parameters, slopes, strict=True))


def _z(linked: Named) -> Values:
    return np.exp(linked["z"]) if "z" in linked else None


DETECTION_FUNCTIONS = {
    prefix + name: DetectionFunction(prefix + name, shape, bool(prefix))
    for prefix in ("", "H")
    for name, shape in (("HN", HalfNormal()), ("EX", Exponential()), ("HR", HazardRate()))
}


@dataclass(frozen=True)
class Detection:
    """A detection function with its true values. `intercept` is g0, or lambda0 for the hazard forms."""

    detectfn: str
    intercept: float
    sigma: float
    z: float | None = None

    @property
    def function(self) -> DetectionFunction:
        return DETECTION_FUNCTIONS[self.detectfn]

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.function.parameters, (self.intercept, self.sigma, self.z or 0.0), strict=False))

    def hazard(self, distance: np.ndarray) -> np.ndarray:
        return self.function.hazard(distance, self.values)

    def reach(self, share: float) -> float:
        """The distance at which detection has fallen to `share` of its value at the trap."""
        return float(self.function.reach(share, self.values))

    @property
    def scale(self) -> float:
        """A size of the home range that is comparable between shapes. For the half-normal it is sigma."""
        return self.reach(np.exp(-2)) / 2

    @property
    def buffer(self) -> float:
        """A distance from the traps beyond which hardly any detected animal lives, unless the tail is very long."""
        return min(self.reach(2e-5 / max(self.intercept, 0.1)), 25 * self.sigma)
