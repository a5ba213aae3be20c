"""How an animal's cues are spread about its centre: a detection function's shape, scaled so that it adds up to 1.

For polygons it adds up to 1 over the plane, so lambda0 is the finds expected if the whole range were searched. For
lines it does so along an endless straight line through the centre, so lambda0 is the finds expected on such a walk.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, gammainccinv, gammaln

from geocr.methods.secr.model.detection_functions import Exponential, HalfNormal, Named, Shape
from geocr.stats.links import Values
from geocr.survey.captures import Searched

# A shape exp(−(d/σ)^p / p) has the power p. The hazard-rate has none.
_POWERS = {HalfNormal: 2, Exponential: 1}
# A hazard-rate has no finite total unless z exceeds the dimensions. Below this margin the scaling stops following z.
_MARGIN = 1.02


@dataclass(frozen=True)
class Kernel:
    """Parameters are `linked`: lambda0, sigma and any z, as logarithms. They broadcast with the distances."""

    shape: Shape
    is_area: bool

    @property
    def power(self) -> int | None:
        return _POWERS.get(type(self.shape))

    @property
    def _dimensions(self) -> int:
        return 2 if self.is_area else 1

    def log_peak(self, linked: Named) -> np.ndarray:
        """The log of the finds expected at the centre itself, per m² or per metre, with one unit of effort."""
        dimensions, power = self._dimensions, self.power
        if power:
            size = math.lgamma(1 + dimensions / power) + dimensions / power * math.log(power)
        else:
            size = gammaln(1 - np.minimum(dimensions * np.exp(-linked["z"]), 1 / _MARGIN))
        return linked["lambda0"] - dimensions * linked["sigma"] - size - math.log(math.pi if self.is_area else 2)

    def peak_slopes(self, linked: Named) -> dict[str, Values]:
        """The derivatives of `log_peak`."""
        slopes: dict[str, Values] = {"lambda0": 1.0, "sigma": -float(self._dimensions)}
        if not self.power:
            ratio = np.minimum(self._dimensions * np.exp(-linked["z"]), 1 / _MARGIN)
            slopes["z"] = -digamma(1 - ratio) * ratio * (ratio < 1 / _MARGIN)
        return slopes

    def log_shape(self, distance: Values, linked: Named) -> np.ndarray:
        return self.shape.log(distance * np.exp(-linked["sigma"]), None if self.power else np.exp(linked["z"]))

    def shape_slopes(self, distance: Values, linked: Named) -> dict[str, np.ndarray]:
        """The derivatives of `log_shape`."""
        slopes = self.shape.slopes(distance * np.exp(-linked["sigma"]), None if self.power else np.exp(linked["z"]))
        return dict(zip(("sigma", "z"), slopes, strict=False))

    def width(self, linked: Named) -> float:
        """The least distance, in metres, over which the kernel changes much. The exponential has a sharp peak."""
        sharpness = {2: 1.0, 1: 0.6}[self.power] if self.power else np.minimum(1, 3 * np.exp(-linked["z"]))
        return float(np.min(np.exp(linked["sigma"]) * sharpness))

    def reach(self, share: float, linked: Named) -> float:
        """The distance, in metres, beyond which lie no more than `share` of any animal's cues. It may be vast."""
        if power := self.power:
            log_sigmas = math.log(power * gammainccinv(2 / power, share)) / power
        else:
            excess = np.maximum(np.exp(linked["z"]) - 2, 0.1)
            log_sigmas = np.maximum(np.log(2 / excess / share) / excess, 0.2)
        return float(np.exp(np.max(linked["sigma"] + log_sigmas)))


def searched_share(grounds: Sequence[Searched], sigma: float) -> float:
    """Roughly the share of lambda0 that one polygon or line gives an animal centred on it. It errs on the low side."""
    length = np.array([Searched(ground.paths, False).size for ground in grounds])
    if not grounds[0].is_area:
        return min(float(np.median(length)) / (2.5 * sigma), 1.0)
    width = 2 * np.array([ground.size for ground in grounds]) / length
    return min(float(np.median(width)) / (2.5 * sigma), 1.0) ** 2
