"""The quantities to report from a posterior, and what the user should know of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from geocr.estimates import PER_SQUARE_METRE, Estimate, Notice
from geocr.methods.secr.model.abundance import Census
from geocr.methods.secr.model.bayes.centres import abundance_in
from geocr.methods.secr.model.bayes.fit import BayesFit
from geocr.methods.secr.model.bayes.parameters import Parameter
from geocr.methods.secr.model.ceilings import check_ceiling
from geocr.methods.secr.model.curves import curves
from geocr.methods.secr.model.quantities import class_shares, densities, detection_parameters, surveyed_densities
from geocr.spelling import option
from geocr.stats.bayes.posterior import summarise
from geocr.units import format_number

_IMPRECISE_CV = 0.5


@dataclass(frozen=True, eq=False)
class Series:
    """One quantity's draws, as chains × draws."""

    name: str
    draws: np.ndarray
    unit: str = ""
    group: Mapping[str, str] = field(default_factory=dict)
    extra: Mapping[str, float | str] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return self.name + (f"[{','.join(f'{k}={v}' for k, v in self.group.items())}]" if self.group else "")

    def estimate(self, level: float) -> Estimate:
        if self.name[0] not in "DN" and np.ptp(self.draws) == 0:
            return Estimate(
                self.name, float(self.draws[0, 0]), unit=self.unit, group=self.group, extra={"fixed": "yes"}
            )
        row = summarise(self.name, self.draws, level, self.unit, self.group)
        return replace(row, extra={**row.extra, **self.extra})


def _numbers(name: str, census: Census, by_session: np.ndarray) -> list[Series]:
    """`by_session` is sessions × chains × draws."""
    return [
        Series(name, by_session[list(cells)].sum(axis=0), "", group, census.extent(cells))
        for group, cells in census.parts()
    ]


def all_series(
    fit: BayesFit, state_space: Census, regions: Sequence[Census] | None, rng: np.random.Generator
) -> list[Series]:
    """The density to quote comes first. With `regions`, N is their number and the state space's is `N_state_space`."""
    model, draws = fit.model, fit.posterior.draws
    surveyed = surveyed_densities(model, fit.sessions)
    found = [Series(part.name, fit.draws_of(part), part.unit, part.group) for part in surveyed]
    found += [Series("D", draws["N"] / sum(mesh.area.sum() for mesh in model.meshes), PER_SQUARE_METRE)]
    found += [Series("D", fit.draws_of(part), part.unit, part.group) for part in densities(model)[1:]]
    if regions:
        for census, counts in zip(regions, abundance_in(fit, [one.area for one in regions], rng), strict=True):
            found += _numbers("N", census, counts)
    found += _numbers("N" if regions is None else "N_state_space", state_space, np.moveaxis(fit.by_session, -1, 0))
    if column := model.detection.variables.class_column:
        shares = {one.group[column]: fit.draws_of(one) for one in class_shares(model.detection)}
        numbers = [one for one in found if one.name == "N"]
        found += [
            replace(one, draws=one.draws * share, group={**one.group, column: label})
            for one in numbers
            for label, share in shares.items()
        ]
    found += [Series("psi", draws["psi"])] if "psi" in draws else []
    for quantity in detection_parameters(model.detection):
        found.append(Series(quantity.name, fit.draws_of(quantity), quantity.unit, quantity.group))
        if quantity.name == "sigma" and fit.marginal.parameters.half_normal:
            found.append(Series("theta", 2 * found[-1].draws ** 2, "m2", quantity.group))
    for curve in curves(model.detection, model.size, shape_only=True):
        found.append(Series("fade_distance", np.exp(curve.log_fade(fit.theta)), "m", curve.group))
    return found


def check_posterior(fit: BayesFit, density: np.ndarray) -> list[Notice]:
    """`density` is the draws of the one to quote."""
    posterior, total = fit.posterior, fit.posterior.draws["N"]
    notices = posterior.notices() + fit.marginal.abundance.notices(total)
    if fit.model.detection.function.intercept not in fit.model.specification.fixed:
        notices += check_ceiling(fit.model.detection, np.median(fit.theta, axis=(0, 1)))
    for parameter in fit.marginal.parameters.all:
        notices += _prior_notices(parameter, posterior.draws[parameter.name])
    abundance = fit.marginal.abundance
    if prior := abundance.prior:
        name = "D" if "D" in fit.marginal.parameters.given else "N"
        notices += _prior_notices(Parameter(name, prior, True, (0, np.inf), -1), total / abundance.per)
    if (cv := density.std() / density.mean()) > _IMPRECISE_CV:
        message = (
            f"The posterior SD is {cv:.0%} of the density. With so little information the mean leans on the priors "
            f"and on {option('max_n')}. Quote the median and the interval, and not the mean alone."
        )
        notices.append(Notice("imprecise", message))
    return notices


def _prior_notices(parameter: Parameter, draws: np.ndarray) -> list[Notice]:
    """Warns where the posterior is cut off by an edge that the user set, or lies far out in the prior's tail."""
    prior, name = parameter.prior, parameter.name
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975])
    near = 0.1 * (high - low)
    edges = [
        edge
        for edge, natural, gap in zip(
            (prior.lower, prior.upper), parameter.domain, (low - prior.lower, prior.upper - high), strict=True
        )
        if edge != natural and gap <= near
    ]
    units = {"sigma": " It is in metres.", "theta": " It is 2σ², in m²."}.get(name, "")
    if edges:
        message = (
            f"The posterior of {name} presses on {format_number(edges[0])}, the edge of its prior {prior}, so the "
            f"prior and not the data limits it.{units} Widen the prior unless the limit is known."
        )
        return [Notice("prior-limits", message)]
    tail = 0.01 if parameter.given else 0.001
    lowest, highest = prior.quantile(np.array([tail, 1 - tail]))
    # A prior that is level down to its edge does not disagree with a value that is close to that edge.
    outside = median > highest or (median < lowest and prior.slope(np.array(median)) * (high - low) > 0.5)
    if outside and prior.family != "uniform":
        message = (
            f"The posterior of {name}, around {format_number(median)}, lies far out in the tail of its prior {prior}, "
            f"which pulls the estimate.{units} Give a wider one with {option('prior')}."
        )
        return [Notice("prior-conflict", message)]
    return []
