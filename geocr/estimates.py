"""What every estimator returns: estimates with their uncertainty, and warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np

from geocr.units import DENSITY_UNITS

PER_SQUARE_METRE = "1/m2"
NUMBERS = ("estimate", "se", "lower", "upper")


@dataclass(frozen=True)
class Notice:
    """A warning: a stable code for programs, and a message in plain words for people."""

    code: str
    message: str


@dataclass(frozen=True)
class Estimate:
    """One row of the estimates table.

    `group` holds only what the value varies by. `extra` holds further columns, such as `median`, `ess`, `rhat` and
    `p_value`. Estimators give densities in `PER_SQUARE_METRE`; the result converts them to the user's unit.
    """

    name: str
    estimate: float
    se: float | None = None
    lower: float | None = None
    upper: float | None = None
    unit: str = ""
    group: Mapping[str, str] = field(default_factory=dict)
    extra: Mapping[str, float | str | None] = field(default_factory=dict)

    def scaled(self, factor: float, unit: str) -> "Estimate":
        def times(value: float | None) -> float | None:
            return None if value is None else value * factor

        extra = dict(self.extra)
        for name in ("median", "analytic_se"):  # the extras that are in the row's unit
            if isinstance(value := extra.get(name), float):
                extra[name] = value * factor
        return replace(
            self,
            estimate=self.estimate * factor,
            se=times(self.se),
            lower=times(self.lower),
            upper=times(self.upper),
            unit=unit,
            extra=extra,
        )

    def in_density_unit(self, density_unit: str) -> "Estimate":
        """A density per `km2`, `ha`, or `km` of river. Any other estimate is returned as it is."""
        if self.unit != PER_SQUARE_METRE:
            return self
        return self.scaled(DENSITY_UNITS[density_unit], f"1/{density_unit}")


@dataclass(frozen=True, eq=False)
class Coefficients:
    """A model's coefficients on the link scale, for variables in their own units, and their covariance matrix."""

    names: Sequence[str]
    estimate: np.ndarray
    covariance: np.ndarray

    @property
    def se(self) -> np.ndarray:
        return self.covariance.diagonal().clip(0) ** 0.5


def normal_quantile(level: float) -> float:
    """The z that leaves `level` of a normal distribution between −z and z."""
    return NormalDist().inv_cdf(0.5 + level / 2)
