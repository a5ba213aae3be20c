"""Sample the posterior of a SECR model on given meshes."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from geocr.errors import FitError, InputError
from geocr.methods.secr.model.bayes.marginal import HISTORIES, MISSED, SEEN, Marginal
from geocr.methods.secr.model.bayes.parameters import Parameters
from geocr.methods.secr.model.bayes.table import tabulate
from geocr.methods.secr.model.coefficients import SecrModel
from geocr.methods.secr.model.engine import Evaluation
from geocr.methods.secr.model.fit import fit_model
from geocr.methods.secr.model.likelihood import Likelihood
from geocr.methods.secr.model.quantities import Quantity, densities
from geocr.methods.secr.model.start import mixture_starts, starting_values
from geocr.spelling import option
from geocr.stats.bayes import target
from geocr.stats.bayes.abundance import Abundance
from geocr.stats.bayes.posterior import Posterior, dic
from geocr.stats.bayes.priors import JointPrior
from geocr.stats.bayes.sampler import Sampling, sample

# The most that the engine's cut-off sums may change the log-likelihood, at the most extreme draws.
_TOLERANCE = 0.02
_MOST_RUNS = 5
_AS_FAR_AS_DRAWS = 1.5  # A hundred points with so many times the SD reach about as far as thousands of draws will.
_CHECKED_DRAWS = 16  # at which a table is compared with the likelihood itself, beside the extreme ones


@dataclass(frozen=True)
class Request:
    """priors: as the user wrote them. density_area: the m² in the unit of a prior on D."""

    priors: Sequence[str] = ()
    max_n: int | None = None
    sampling: Sampling = field(default_factory=Sampling)
    density_area: float = 1e6


@dataclass(frozen=True, eq=False)
class BayesFit:
    """The posterior's `draws` hold `N`, the total over sessions, `psi` where it is defined, and each parameter.

    theta: chains × draws × coefficients, with a density surface that holds each draw's N.
    by_session: chains × draws × sessions, the animals in each session's state space.
    """

    marginal: Marginal
    posterior: Posterior
    theta: np.ndarray
    by_session: np.ndarray

    @property
    def model(self) -> SecrModel:
        return self.marginal.model

    @cached_property
    def sessions(self) -> list[Evaluation]:
        """Each session at the posterior median of θ."""
        return self.marginal.sessions(np.median(self.theta, axis=(0, 1)))

    def dic(self) -> tuple[float, float]:
        """DIC and pD, from the likelihood of N and the parameters with the centres summed out."""
        columns, abundance = self.posterior.columns, self.posterior.draws["N"]
        return dic(columns[..., HISTORIES] + self.marginal.abundance.log_likelihood(abundance, columns[..., SEEN]))

    def draws_of(self, quantity: Quantity) -> np.ndarray:
        linked = _linked(quantity, self.theta.reshape(-1, self.model.size))
        return quantity.link.inverse(linked.reshape(self.theta.shape[:2]))

    def thinned(self, count: int) -> np.ndarray:
        """About `count` draws, evenly spread, as positions among all the chains' laid end to end."""
        size = self.theta.shape[0] * self.theta.shape[1]
        return np.arange(0, size, max(1, size // count))


def _linked(quantity: Quantity, theta: np.ndarray) -> np.ndarray:
    """For each row of θ. They go a few at a time, since each may fill a whole mesh."""
    return np.concatenate([quantity.linked(theta[start : start + 32])[0] for start in range(0, len(theta), 32)])


def sample_model(model: SecrModel, request: Request) -> BayesFit:
    """The draws depend only on the model, its meshes and the request, so that a stored analysis repeats exactly."""
    parameters, likelihood = Parameters(model, request.priors), Likelihood(model)
    with np.errstate(all="ignore"):
        starts = _starts(parameters, likelihood, request.sampling.seed)
        marginal = Marginal(parameters, _abundance(parameters, likelihood, starts[0], request), likelihood)
        rng = np.random.default_rng([request.sampling.seed, 3])
        modes = _plan(marginal, starts, rng)
        starts = JointPrior(parameters.priors).values(np.array([mode.point for mode in modes]))
        table = tabulate(marginal, modes, rng)
        for _ in range(_MOST_RUNS):
            source = table or marginal
            sampled_model = target.BayesianModel(parameters.priors, source.log_likelihood, starts, marginal.gradient)
            posterior = sample(sampled_model, _Derive(marginal), request.sampling)
            values = posterior.values.reshape(-1, len(parameters.all))
            extremes = marginal.extremes(values)
            if table and not table.holds(np.vstack([extremes, values[:: len(values) // _CHECKED_DRAWS + 1]])):
                table = None
                continue
            sampled = marginal.log_likelihood(extremes)[:, 0]
            marginal.refine(extremes)
            if np.abs(marginal.log_likelihood(extremes)[:, 0] - sampled).max() < _TOLERANCE:
                return _complete(marginal, posterior, request.sampling.seed)
            table = table and tabulate(marginal, modes, rng)
    raise FitError(
        f"The posterior keeps spreading to ever wider ranges, so there is no estimate. Give a {option('prior')} for "
        "sigma" + (f", or use {remedies}." if (remedies := model.specification.remedies()) else ".")
    )


def _starts(parameters: Parameters, likelihood: Likelihood, seed: int) -> np.ndarray:
    """Rows of values, inside the priors and not far out in their tails, where a maximum likelihood may lie."""
    thetas = mixture_starts(likelihood.model.detection, starting_values(likelihood), seed)
    with suppress(FitError):
        best = fit_model(likelihood.model, seed=seed).theta
        thetas = [best] if len(thetas) == 1 else [*thetas, best]
    lowest, highest = np.array([prior.quantile(np.array([1e-6, 0.999])) for prior in parameters.priors]).T
    return np.clip([parameters.values(one) for one in thetas], lowest, highest)


def _abundance(parameters: Parameters, likelihood: Likelihood, start: np.ndarray, request: Request) -> Abundance:
    """Unless the user set it, the limit is some twenty times a first estimate, which costs nothing."""
    given, model, limit = parameters.given, likelihood.model, request.max_n
    per = sum(mesh.area.sum() for mesh in model.meshes) / request.density_area if "D" in given else 1.0
    prior = given.get("D") or given.get("N")
    sessions = likelihood.evaluate(parameters.theta(start[None])[0])
    if limit is None and "psi" in given:
        raise InputError(
            f"A prior on psi needs {option('max_n')}, since psi is the share of that many animals that are real."
        )
    if limit is None:
        seen = sum(one.detected[0] for one in sessions) / sum(one.population for one in sessions)
        ample = 20 * model.survey.animals / max(seen, 1e-4)
        ample = min(max(ample, 1.2 * per * float(prior.quantile(0.5)) if prior else 0), 1e7)
        limit = math.ceil(ample / (power := 10 ** math.floor(math.log10(ample)))) * power
    return Abundance(model.survey.animals, limit, given.get("psi"), prior, per)


def _plan(marginal: Marginal, starts: np.ndarray, rng: np.random.Generator) -> list[target.Mode]:
    """Find the modes, and refine the engine for the bulk of the posterior around them."""
    prior = JointPrior(marginal.parameters.priors)
    marginal.refine(starts)
    model = target.BayesianModel(marginal.parameters.priors, marginal.log_likelihood, starts, marginal.gradient)
    modes = target.Target(model).modes()
    for mode in modes:
        variances, axes = np.linalg.eigh(mode.covariance)
        around = (
            mode.point
            + rng.normal(0, _AS_FAR_AS_DRAWS, (100, len(variances))) @ (axes * np.sqrt(variances.clip(0, 1))).T
        )
        marginal.refine(marginal.extremes(prior.values(around)))
    return modes


@dataclass(frozen=True)
class _Derive:
    marginal: Marginal

    def __call__(self, values: np.ndarray, columns: np.ndarray, rng: np.random.Generator) -> Mapping[str, np.ndarray]:
        abundance = self.marginal.abundance
        draws = {"N": abundance.draw(columns[:, SEEN], rng)}
        if abundance.prior is None:
            draws["psi"] = abundance.draw_psi(draws["N"], rng)
        return draws | {p.name: column for p, column in zip(self.marginal.parameters.all, values.T, strict=True)}


def _complete(marginal: Marginal, posterior: Posterior, seed: int) -> BayesFit:
    model, shape, total = marginal.model, posterior.values.shape[:2], posterior.draws["N"].ravel()
    assert model.density is not None
    theta = marginal.parameters.theta(posterior.values.reshape(len(total), -1))
    area = sum(mesh.area.sum() for mesh in model.meshes)
    if model.density.design:
        theta[:, model.density.at.start] -= _linked(densities(model)[0], theta)
    theta[:, model.density.at.start] += np.log(total / area)
    shares = posterior.columns[..., MISSED].reshape(len(total), -1)
    missed = np.random.default_rng([seed, 1]).multinomial(total - marginal.abundance.detected, shares)
    by_session = missed + [session.animals for session in model.survey.sessions]
    return BayesFit(marginal, posterior, theta.reshape(*shape, -1), by_session.reshape(*shape, -1))
