"""Prior distributions as users write them, and the unbounded scale on which parameters are sampled."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from geocr.errors import InputError
from geocr.spelling import option

ARGUMENTS = {
    "uniform": "lower,upper",
    "gamma": "shape,rate",
    "beta": "a,b",
    "normal": "mean,sd",
    "lognormal": "meanlog,sdlog",
}
_WRITTEN = re.compile(r"\s*([^=]+?)\s*=\s*([A-Za-z]+)\s*\(([^,()]+),([^,()]+)\)\s*")


@dataclass(frozen=True)
class Prior:
    """A family with its two arguments, cut off at `lower` and `upper`."""

    family: str
    a: float
    b: float
    lower: float = -math.inf
    upper: float = math.inf

    def __post_init__(self) -> None:
        own = {"uniform": (self.a, self.b), "beta": (0.0, 1.0), "normal": (-math.inf, math.inf)}
        lower, upper = own.get(self.family, (0.0, math.inf))
        object.__setattr__(self, "lower", max(self.lower, lower))
        object.__setattr__(self, "upper", min(self.upper, upper))

    def __str__(self) -> str:
        return f"{self.family}({self.a:.12g},{self.b:.12g})"

    def within(self, lower: float, upper: float) -> "Prior":
        return replace(self, lower=max(self.lower, lower), upper=min(self.upper, upper))

    def log_kernel(self, value: np.ndarray) -> np.ndarray:
        """The log density up to a constant, for values between the bounds."""
        a, b = self.a, self.b
        match self.family:
            case "gamma":
                return special.xlogy(a - 1, value) - b * value
            case "beta":
                return special.xlogy(a - 1, value) + special.xlog1py(b - 1, -value)
            case "normal":
                return -0.5 * ((value - a) / b) ** 2
            case "lognormal":
                return -0.5 * ((np.log(value) - a) / b) ** 2 - np.log(value)
        return np.zeros(np.shape(value))

    def slope(self, value: np.ndarray) -> np.ndarray:
        """The derivative of `log_kernel`."""
        a, b = self.a, self.b
        match self.family:
            case "gamma":
                return (a - 1) / value - b
            case "beta":
                return (a - 1) / value - (b - 1) / (1 - value)
            case "normal":
                return (a - value) / b**2
            case "lognormal":
                return ((a - np.log(value)) / b**2 - 1) / value
        return np.zeros(np.shape(value))

    def density(self, value: np.ndarray) -> np.ndarray:
        inside = (value >= self.lower) & (value <= self.upper)
        with np.errstate(all="ignore"):
            whole = np.exp(self.log_kernel(value) - self._log_integral())
        whole = np.where(inside & ~np.isnan(whole), whole, 0.0)
        return whole / (self._share_below(self.upper) - self._share_below(self.lower))

    def quantile(self, share: np.ndarray | float) -> np.ndarray:
        a, b, below = self.a, self.b, self._share_below(self.lower)
        share = np.asarray(below + share * (self._share_below(self.upper) - below))
        match self.family:
            case "gamma":
                return special.gammaincinv(a, share) / b
            case "beta":
                return special.betaincinv(a, b, share)
            case "normal":
                return a + b * special.ndtri(share)
            case "lognormal":
                return np.exp(a + b * special.ndtri(share))
        return a + (b - a) * share

    def _share_below(self, value: float) -> float:
        """The distribution function of the family, before it is cut off. So is `_log_integral` that of its kernel."""
        a, b = self.a, self.b
        match self.family:
            case "gamma":
                return special.gammainc(a, b * value)
            case "beta":
                return special.betainc(a, b, value)
            case "normal":
                return special.ndtr((value - a) / b)
            case "lognormal":
                return special.ndtr((math.log(value) - a) / b) if value > 0 else 0.0
        return (value - a) / (b - a)

    def _log_integral(self) -> float:
        a, b = self.a, self.b
        match self.family:
            case "gamma":
                return math.lgamma(a) - a * math.log(b)
            case "beta":
                return special.betaln(a, b)
            case "normal" | "lognormal":
                return math.log(b * math.sqrt(2 * math.pi))
        return math.log(b - a)


def parse_prior(text: str) -> tuple[str, Prior]:
    """The name and prior in `NAME=FAMILY(A,B)`.

    >>> name, prior = parse_prior("lambda0 = gamma(0.1, 0.1)")
    >>> name, str(prior)
    ('lambda0', 'gamma(0.1,0.1)')
    """
    match = _WRITTEN.fullmatch(text)
    if not match or match[2].lower() not in ARGUMENTS:
        families = ", ".join(f"{family}({arguments})" for family, arguments in ARGUMENTS.items())
        raise InputError(f"{option('prior', text)} is not understood. Write NAME=FAMILY(A,B) with one of: {families}.")
    family = match[2].lower()
    try:
        a, b = float(match[3]), float(match[4])
    except ValueError:
        a = b = math.nan
    if not (math.isfinite(a) and math.isfinite(b)):
        raise InputError(f"{option('prior', text)}: {family}({ARGUMENTS[family]}) takes two plain, finite numbers.")
    if family == "uniform" and a >= b:
        raise InputError(f"{option('prior', text)}: the lower limit must be below the upper one.")
    if family != "uniform" and (b <= 0 or (a <= 0 and family in ("gamma", "beta"))):
        positive = ARGUMENTS[family].split(",")[family not in ("gamma", "beta") :]
        raise InputError(f"{option('prior', text)}: {' and '.join(positive)} must be above 0.")
    if family == "lognormal" and abs(a) > 50:
        raise InputError(f"{option('prior', text)}: meanlog is the logarithm of the median, so {a:g} is out of range.")
    return match[1], Prior(family, a, b)


def parse_priors(texts: Iterable[str], domains: Mapping[str, tuple[float, float]]) -> dict[str, Prior]:
    """The priors that the user gave, each cut to the values that its parameter can take, as `domains` lists them."""
    priors: dict[str, Prior] = {}
    for text in texts:
        name, prior = parse_prior(text)
        if name not in domains:
            raise InputError(f"{option('prior', text)}: this model has no {name!r}. Choose from: {', '.join(domains)}.")
        if name in priors:
            raise InputError(f"{option('prior')} is given twice for {name}. Keep one.")
        lower, upper = domains[name]
        priors[name] = prior = prior.within(lower, upper)
        if prior.lower >= prior.upper:
            raise InputError(f"{option('prior', text)} allows no value that {name} can take ({lower:g} to {upper:g}).")
    return priors


class JointPrior:
    """Independent priors, and the map from unbounded coordinates to values between their bounds.

    Points and values are arrays whose last axis is the parameter.
    """

    def __init__(self, priors: Sequence[Prior]) -> None:
        lower, upper = np.array([[prior.lower, prior.upper] for prior in priors]).T
        self._groups = [(prior, np.flatnonzero([p == prior for p in priors])) for prior in dict.fromkeys(priors)]
        self._both = np.isfinite(lower) & np.isfinite(upper)
        self._one = np.isfinite(lower) ^ np.isfinite(upper)
        self._origin = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
        self._span = np.where(self._both, upper - lower, np.where(np.isfinite(upper), -1.0, 1.0))
        free = ~self._both & ~self._one
        self._span[free] = np.minimum([prior.b for prior in priors], 1.0)[free]

    def values(self, points: np.ndarray) -> np.ndarray:
        unit = np.where(self._both, special.expit(points), points)
        unit[..., self._one] = np.exp(np.minimum(points[..., self._one], 700))
        return self._origin + self._span * unit

    def points(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `values`. A value on or beyond a bound is brought just inside it."""
        unit = (np.asarray(values, float) - self._origin) / self._span
        between = special.logit(np.where(unit <= 0, 0.01, np.where(unit >= 1, 0.99, unit)))
        beyond = np.log(np.where(unit > 0, unit, 0.01))
        return np.where(self._both, between, np.where(self._one, beyond, unit))

    def log_density(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Of the unbounded coordinates, up to a constant."""
        size = np.abs(points[..., self._both])
        total = points[..., self._one].sum(-1) - (size + 2 * np.log1p(np.exp(-size))).sum(-1)
        for prior, columns in self._groups:
            if prior.family != "uniform":
                total = total + prior.log_kernel(values[..., columns]).sum(-1)
        return total

    def gradient(self, points: np.ndarray, values: np.ndarray, by_value: np.ndarray) -> np.ndarray:
        """The log posterior's gradient in the coordinates, from the log-likelihood's gradient in the values."""
        by_value = np.array(by_value, float)
        for prior, columns in self._groups:
            if prior.family != "uniform":
                by_value[..., columns] += prior.slope(values[..., columns])
        share = special.expit(points)
        stretch = np.where(self._one, values - self._origin, self._span * np.where(self._both, share * (1 - share), 1))
        return by_value * stretch + np.where(self._both, 1 - 2 * share, self._one)
