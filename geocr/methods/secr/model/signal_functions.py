"""How a call fades with distance, and so its chance of being heard (Efford, Dawson and Borchers 2009).

Its strength at a microphone is normal, with SD `sdS`. It is heard if that reaches the threshold.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, wrightomega

from geocr.methods.secr.model.detection_functions import DetectionFunction, Named, Parameter, Shape
from geocr.stats.links import LOG, Link, Values
from geocr.units import format_length

SignalName = Literal["SS", "SSS"]

_SPREADING = 20 / math.log(10)  # dB lost as the logarithm of distance grows by 1
LOG_ROOT_2PI = math.log(2 * math.pi) / 2


class _Tens(Link):
    """Tens of decibels, in which a step of 1 means about as much as it does for a logarithm."""

    def __call__(self, value: Values) -> Values:
        return value / 10

    def inverse(self, linked: Values) -> Values:
        return 10 * linked

    def slope(self, linked: Values) -> Values:
        return 10 + 0 * linked


class _Loss(Link):
    """For a negative slope: the logarithm of the metres in which one decibel is lost."""

    def __call__(self, value: Values) -> Values:
        return -np.log(-value)

    def inverse(self, linked: Values) -> Values:
        return -np.exp(np.minimum(-linked, 700))

    def slope(self, linked: Values) -> Values:
        return -self.inverse(linked)


BETA0 = Parameter("beta0", _Tens(), -300, 300, "dB")
BETA1 = Parameter("beta1", _Loss(), -10, 25, "dB/m")
SDS = Parameter("sdS", LOG, -10, 10, "dB")


class _Earshot(Shape):
    """A call has no sigma. Half the distance at which it is heard one time in seven stands for it, as it would for a
    half-normal. Beyond that it is soon not heard at all."""

    title = "signal strength"

    def reach(self, share: Values, z: Values) -> Values:
        return 2 - np.log(share) / 10


@dataclass(frozen=True)
class SignalFunction(DetectionFunction):
    """The mean strength is β0 + β1 d or, with `spherical` spreading, β0 − 20 log10 d + β1 (d − 1) beyond 1 m."""

    spherical: bool = False
    threshold: float = 0.0
    buffer_margin = 1.4  # earshot ends sharply, with no tail to allow for that

    @property
    def title(self) -> str:
        fading = "spherical spreading and a steady loss" if self.spherical else "a steady loss"
        return f"the chance that a signal reaches {self.threshold:g}, after {fading} with distance"

    @property
    def intercept(self) -> str:
        return "beta0"

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return {one.name: one for one in (BETA0, BETA1, SDS)}

    @property
    def range_parameters(self) -> list[str]:
        return list(self.parameters)

    def path(self, distance: Values) -> tuple[Values, Values]:
        """The decibels lost to spreading over each distance, and the metres that β1 acts on."""
        if not self.spherical:
            return 0.0, distance
        distance = np.maximum(distance, 1)
        return _SPREADING * np.log(distance), distance - 1

    def mean(self, distance: Values, values: Named) -> np.ndarray:
        spreading, metres = self.path(distance)
        return np.asarray(values["beta0"] - spreading + values["beta1"] * metres)

    def distance_at(self, signal: Values, values: Named) -> Values:
        """Where the mean has fallen to `signal`; 1 m at the least."""
        fall, loss = np.maximum(values["beta0"] - signal, 0), -values["beta1"]
        if not self.spherical:
            return np.maximum(fall / loss, 1)
        return _SPREADING / loss * wrightomega((fall + loss) / _SPREADING + np.log(loss / _SPREADING))

    def _shortfall(self, distance: Values, values: Named) -> np.ndarray:
        """By how many SDs the mean is under the threshold."""
        return np.asarray((self.threshold - self.mean(distance, values)) / values["sdS"])

    def hazard(self, distance: Values, values: Named) -> np.ndarray:
        return -log_ndtr(self._shortfall(distance, values))

    def log_hazard(self, distance: Values, linked: Named) -> np.ndarray:
        return _log_hazard(self._shortfall(distance, self.natural(linked)))

    def slopes(self, distance: Values, linked: Named, hazard: np.ndarray) -> dict[str, np.ndarray]:
        values = self.natural(linked)
        z = self._shortfall(distance, values)
        by_z = -np.exp(-(z**2) / 2 - LOG_ROOT_2PI - log_ndtr(z) - _log_hazard(z))
        by_mean = -by_z / values["sdS"]
        return {
            "beta0": by_mean * BETA0.link.slope(linked["beta0"]),
            "beta1": by_mean * BETA1.link.slope(linked["beta1"]) * self.path(distance)[1],
            "sdS": -by_z * z,
        }

    def log_density(self, signal: Values, distance: Values, linked: Named) -> np.ndarray:
        values = self.natural(linked)
        residual = (signal - self.mean(distance, values)) / values["sdS"]
        return np.asarray(-(residual**2) / 2 - linked["sdS"] - LOG_ROOT_2PI)

    def reach(self, share: float, values: Named) -> Values:
        chance = np.maximum(share * ndtr(-self._shortfall(0.0, values)), 1e-300)
        return self.distance_at(self.threshold + values["sdS"] * ndtri(chance), values)

    def log_reach(self, share: float, linked: Named) -> Values:
        return np.log(self.reach(share, self.natural(linked)))

    def log_sigma(self, linked: Named) -> Values:
        return self.log_reach(math.exp(-2), linked) - math.log(2)

    def width(self, linked: Named, signal: Values = None) -> Values:
        """The distance in which the mean changes by one SD, where it is `signal`. By default that is the threshold.

        Spreading counts for a third, since the engine cuts the cells in three where it is steep.
        """
        values = self.natural(linked)
        distance = self.distance_at(self.threshold if signal is None else signal, values)
        return np.minimum(
            values["sdS"] / (self.spherical * _SPREADING / distance / 3 - values["beta1"]), self.reach(0.5, values)
        )

    def scale_words(self, sigma: float) -> str:
        return f"calls that carry {format_length(2 * sigma)}"


def _log_hazard(shortfall: np.ndarray) -> np.ndarray:
    """Far out, the hazard is the chance itself."""
    return np.where(shortfall > 8, log_ndtr(-shortfall), np.log(-log_ndtr(np.minimum(shortfall, 8))))


SIGNAL_FUNCTIONS = {name: SignalFunction(name, _Earshot(), False, name == "SSS") for name in ("SS", "SSS")}
