"""The parameters that carry priors, their defaults, and how they give the engine's coefficients θ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from geocr.errors import InputError
from geocr.methods.secr.model.coefficients import Block, SecrModel
from geocr.methods.secr.model.quantities import typical_conditions
from geocr.methods.secr.model.search.kernel import searched_share
from geocr.methods.secr.model.start import first_sigma, first_values
from geocr.spelling import option
from geocr.stats.bayes.priors import Prior, parse_priors
from geocr.units import format_length

_POSITIVE, _UNIT, _ANY = (0.0, math.inf), (0.0, 1.0), (-math.inf, math.inf)
_DOMAINS = {"g0": _UNIT, "beta0": _ANY, "beta1": (-math.inf, 0.0)}
# The prior SD of an effect on the link scale, between two levels or over two SDs of a covariate (Gelman 2008).
_EFFECT_SD = {"sigma": 1.0, "z": 1.0}
_OTHER_EFFECT_SD = 2.5


@dataclass(frozen=True)
class Parameter:
    """`at` is its place in θ. `given` says that the user chose the prior. `domain` is what it could be at most."""

    name: str
    prior: Prior
    given: bool
    domain: tuple[float, float]
    at: int


class Parameters:
    """What is sampled.

    Each detection parameter on its own scale, under the baseline conditions: the first level of each factor, before
    any capture, with numeric covariates at their means. Each other coefficient on its link scale, per unit of its
    covariate. For classes, the share of each in turn among the animals not in an earlier one (the first class last).
    Density has no intercept, since abundance sets it. `given` holds all the user's priors, those on abundance too.
    """

    def __init__(self, model: SecrModel, texts: Sequence[str]) -> None:
        self.model = model
        detection = model.detection
        self._links = {name: one.link for name, one in detection.function.parameters.items()}
        self.half_normal = detection.function.shape.title == "half-normal"
        defaults = {
            name: (prior, domain, at) for name, prior, domain, at in self._defaults() if at not in detection.held
        }
        if not defaults:
            raise InputError(
                f"With every parameter fixed there is nothing to sample. Use geocr secr with {option('fix')}."
            )
        domains = {name: domain for name, (_, domain, _) in defaults.items()}
        domains |= {"theta": _POSITIVE} if self.half_normal else {}
        self.given = parse_priors(texts, domains | {"psi": _UNIT, "N": _POSITIVE, "D": _POSITIVE})
        for rivals in (("sigma", "theta"), ("psi", "N", "D")):
            if len(both := [name for name in rivals if name in self.given]) > 1:
                raise InputError(f"Priors on {' and '.join(both)} say the same thing twice. Keep one.")
        self._refuse_tiny_sigma()
        self.all = []
        for name, (default, domain, at) in defaults.items():
            name = "theta" if name == "sigma" and "theta" in self.given else name
            self.all.append(
                Parameter(name, self.given.get(name, default).within(*domain), name in self.given, domain, at)
            )
        self._places = [parameter.at for parameter in self.all]
        # Link-scale values, each in its place in θ, times this matrix are θ.
        self._mixing = np.eye(model.size)
        for name, block in model.blocks.items():
            if block.design:
                self._mixing[block.at, block.at] = self._block_mixing(name, block)
        if resistance := model.specification.resistance:
            self._mixing[detection.resistance, detection.resistance] = np.diag(1 / resistance.per_unit)

    @property
    def priors(self) -> list[Prior]:
        return [parameter.prior for parameter in self.all]

    def theta(self, values: np.ndarray) -> np.ndarray:
        """A row of θ for each row of values."""
        linked = np.zeros((len(values), self.model.size), values.dtype)
        linked[:, self.model.detection.mixture] = 0.5  # until a fixed share takes its place, at the end
        linked[:, self._places] = values
        for parameter, value in zip(self.all, values.T, strict=True):
            if parameter.name == "g0":
                linked[:, parameter.at] = np.log(value / (1 - value))
            elif parameter.name == "theta":
                linked[:, parameter.at] = np.log(value / 2) / 2
            elif parameter.name in self._links:
                linked[:, parameter.at] = self._links[parameter.name](value)
        shares = linked[:, self.model.detection.mixture]
        left = np.cumsum(np.log(1 - shares), axis=1)
        shares[:] = np.log(shares / (1 - shares)) + left - left[:, -1:]
        return self.model.detection.hold(linked @ self._mixing)

    def values(self, theta: np.ndarray) -> np.ndarray:
        """The inverse of `theta`, for one row."""
        linked = np.linalg.solve(self._mixing.T, theta)
        shares = softmax(np.append(theta[self.model.detection.mixture], 0.0))
        linked[self.model.detection.mixture] = (shares / np.cumsum(shares[::-1])[::-1])[:-1]
        inverse = {name: link.inverse for name, link in self._links.items()} | {"theta": lambda x: 2 * np.exp(2 * x)}
        return np.array([inverse.get(p.name, float)(linked[p.at]) for p in self.all])

    def chain_rule(self, values: np.ndarray, by_theta: np.ndarray) -> np.ndarray:
        """Derivatives by one row of values from those by θ. A complex step differentiates without rounding error."""
        return self.theta(values + 1e-100j * np.eye(len(values))).imag @ by_theta * 1e100

    def _refuse_tiny_sigma(self) -> None:
        """A prior written in kilometres makes every observed movement all but impossible."""
        moved = first_sigma(self.model.survey, self.model.specification)
        for name in self.given.keys() & {"sigma", "theta"}:
            highest = float(self.given[name].quantile(0.9999))
            if (sigma := highest if name == "sigma" else math.sqrt(highest / 2)) < moved / 5:
                unit = "metres" if name == "sigma" else "square metres, and is 2σ²"
                raise InputError(
                    f"{option('prior', f'{name}={self.given[name]}')} keeps sigma under about {format_length(sigma)}, "
                    f"but the animals' movements suggest {format_length(moved)}. Correct the prior: {name} is in "
                    f"{unit}."
                )

    def _block_mixing(self, name: str, block: Block) -> np.ndarray:
        assert block.design is not None
        mixing = np.diag(1 / np.diag(block.design.to_raw))
        if name != "D":
            frame, _ = typical_conditions(self.model.detection, block.design.formula.variables)
            mixing[1:, 0] = -np.diag(mixing)[1:] * block.matrix(frame)[0, 1:]
        return mixing

    def _defaults(self) -> list[tuple[str, Prior, tuple[float, float], int]]:
        detection, found = self.model.detection, []
        # Latent classes could swap names. The second is the one with the larger value of the first thing that differs.
        unnamed = detection.variables.class_column is None
        for name, block in (detection.blocks | self.model.blocks).items():
            if name != "D":
                found.append((name, self._default(name), _DOMAINS.get(name, _POSITIVE), block.at.start))
            if block.design is None:
                continue
            for index, column in enumerate(np.concatenate(block.matrices).T[1:], 1):
                gap = np.ptp(column) if len(np.unique(column)) == 2 else 2.0
                sd = _EFFECT_SD.get(name, _OTHER_EFFECT_SD) / gap * block.design.to_raw[index, index]
                orders = unnamed and block.names[index] == "h2[2]"
                unnamed &= not orders
                prior = Prior("normal", 0, float(f"{sd:.2g}"))
                found.append(
                    (f"{name}.{block.names[index]}", prior, _POSITIVE if orders else _ANY, block.at.start + index)
                )
        if resistance := self.model.specification.resistance:
            spreads = resistance.prior_sd
            for at, (name, sd) in enumerate(zip(resistance.names, spreads, strict=True), detection.resistance.start):
                found.append((f"resistance.{name}", Prior("normal", 0, float(f"{sd:.2g}")), _ANY, at))
        labels = detection.variables.class_labels
        for index, label in enumerate(labels[1:]):
            found.append(
                (f"pmix.{label}", Prior("beta", 1, len(labels) - 1 - index), _UNIT, detection.mixture.start + index)
            )
        return found

    def _default_of_signals(self, name: str) -> Prior:
        """Wide, around the first guess. The spread of the strengths is some eight times that guess at sdS."""
        linked = first_values(self.model.survey, self.model.specification)
        beta0, beta1, sd = (float(value) for value in self.model.detection.function.natural(linked).values())
        if name == "sdS":
            return Prior("lognormal", round(math.log(sd), 1), 1.5)
        mean, spread = (beta0, 16 * sd) if name == "beta0" else (0, -10 * beta1)
        return Prior("normal", float(f"{mean:.3g}"), float(f"{spread:.2g}"))

    def _default(self, name: str) -> Prior:
        survey = self.model.survey
        if name == "g0":
            return Prior("uniform", 0, 1)
        if self.model.specification.detector.hears:
            return self._default_of_signals(name)
        if name == "z":
            return Prior("lognormal", 1.6, 0.5)
        if name == "sigma":
            return Prior("lognormal", round(math.log(first_sigma(survey, self.model.specification)), 1), 1.0)
        # Level near 0, like g0's, and fading beyond five encounters on an occasion, or five times the largest count.
        effort = np.concatenate([s.traps.effort[s.traps.effort > 0] for s in survey.sessions]).mean()
        counted = self.model.specification.detector.counts_repeats
        most = max(int(s.captures.count.max(initial=1)) for s in survey.sessions) if counted else 1
        if grounds := [ground for session in survey.sessions for ground in session.traps.grounds]:
            effort *= searched_share(grounds, first_sigma(survey, self.model.specification))
        return Prior("gamma", 1, float(f"{effort / (5 * most):.2g}"))
