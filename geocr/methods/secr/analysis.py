"""A maximum-likelihood SECR analysis, from a survey in memory to its estimates."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import shapely

from geocr import progress
from geocr.errors import FitError, InputError
from geocr.estimates import Estimate, Notice
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.meshing import MeshedFit, fit_on_ground
from geocr.methods.secr.model.abundance import Abundance
from geocr.methods.secr.model.ceilings import check_ceiling
from geocr.methods.secr.model.checks import check_data, check_fit
from geocr.methods.secr.model.clumping import estimate_inflation, inflated
from geocr.methods.secr.model.coefficients import DetectionModel
from geocr.methods.secr.model.curves import fade_distances
from geocr.methods.secr.model.empty_sessions import sessions_at_zero, with_upper_limits
from geocr.methods.secr.model.fit import Fit
from geocr.methods.secr.model.fixed import marked_if_fixed
from geocr.methods.secr.model.goodness import Goodness, check_goodness
from geocr.methods.secr.model.profile import with_profile_limits
from geocr.methods.secr.model.quantities import Quantity, densities, detection_parameters, surveyed_densities
from geocr.methods.secr.model.single_catch import check_single_catch, fit_single_catch
from geocr.methods.secr.model.specification import Specification
from geocr.methods.secr.paths.plan import plan_paths
from geocr.methods.secr.regions import Counting, extrapolated_regions, plan_counting, state_space_census
from geocr.spatial.mesh import StateSpace
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey

_IMPRECISE_CV = 0.5


@dataclass(frozen=True, eq=False)
class SecrAnalysis:
    """The first estimate is the density to quote: `D_surveyed` if there is one, or else `D`.

    `fit` is `meshed.fit`, except for single-catch traps: their `meshed.fit` is the multi-catch one, whose lower
    detection stands for the traps that were already full, and so still says where the missed animals are.
    """

    meshed: MeshedFit
    fit: Fit
    counting: Counting
    estimates: list[Estimate]
    warnings: list[Notice]
    goodness: Goodness | None
    seconds: float

    @property
    def spaces(self) -> list[StateSpace]:
        return self.meshed.spaces

    def maximum(self) -> Fit:
        return self.fit


def analyse_secr(
    survey: CaptureSurvey,
    specification: Specification,
    ground: Ground,
    regions: Mapping[str, shapely.Geometry] | None = None,
    *,
    level: float = 0.95,
    profile: bool = False,
    simulations: int = 0,
    inflation: float | Literal["auto"] = 1.0,
    seed: int = 1,
) -> SecrAnalysis:
    started = time.perf_counter()
    notices = check_data(survey, specification)
    if single := specification.detector.fills_up:
        if specification.fixed:
            raise InputError(
                f"{option('detector', 'single')} takes no {option('fix')}. Use {option('detector', 'multi')}."
            )
        if profile or simulations:
            raise InputError(
                f"{option('detector', 'single')} has no likelihood, so it takes no {option('interval', 'profile')} or "
                f"{option('simulations')}. Leave them out, or use {option('detector', 'multi')}."
            )
        notices += check_single_catch(survey)
    specification, ground, of_paths = plan_paths(survey, specification, ground)
    meshed = fit_on_ground(DetectionModel(survey, specification), ground, seed)
    fit, model = fit_single_catch(meshed.fit, seed) if single else meshed.fit, meshed.fit.model
    notices += of_paths + meshed.notices + check_fit(fit) + unused_covariates(specification, ground)

    of_clumping: list[Estimate] = []
    if inflation == "auto":
        inflation, of_clumping = _estimated_inflation(meshed.fit, notices)
    if inflation != 1:
        fit, meshed = inflated(fit, inflation), replace(meshed, fit=inflated(meshed.fit, inflation))

    counting = plan_counting(model, ground, meshed.spaces, regions)
    counting = counting or Counting([state_space_census(model, ground, meshed.spaces)])
    notices += counting.notices + extrapolated_regions(model, fit.sessions, counting)
    abundance = Abundance(meshed.fit, level, inflation)
    rows: list[Quantity | Estimate] = [*surveyed_densities(model, fit.sessions)]
    rows += densities(model) if model.density else abundance.derived_densities()
    rows += [row for census in counting.censuses for row in abundance.expected(census)]
    rows += [row for census in counting.censuses for row in abundance.realised(census)]
    covariance = fit.covariance
    rows += detection_parameters(model.detection)
    rows += [*fade_distances(model.detection, fit.theta, covariance, level), *abundance.effective_areas()]

    estimates = [row.wald(fit.theta, covariance, level) if isinstance(row, Quantity) else row for row in rows]
    notices += _precision(estimates[0], fit)
    if profile:
        pairs = progress.track(zip(rows, estimates, strict=True), "Profiling the likelihood", len(rows))
        estimates = [
            with_profile_limits(fit, row, wald, level) if isinstance(row, Quantity) else wald for row, wald in pairs
        ]
    at_zero = sessions_at_zero(fit)
    areas = {one.name: abundance.effective_area(i) for i, one in enumerate(survey.sessions) if one.name in at_zero}
    estimates, of_empty = with_upper_limits(estimates, areas, level)
    estimates, notices = marked_if_fixed(estimates, specification.fixed) + of_clumping, notices + of_empty
    if goodness := check_goodness(fit, simulations, seed) if simulations else None:
        estimates += goodness.estimates
        notices += goodness.notices
    return SecrAnalysis(meshed, fit, counting, estimates, notices, goodness, time.perf_counter() - started)


def _estimated_inflation(fit: Fit, notices: list[Notice]) -> tuple[float, list[Estimate]]:
    """The factor to use, which is never below 1, and the row that reports it."""
    factor, freedom = estimate_inflation(fit)
    if not freedom:
        message = (
            "There are too few animals to measure how clumped they are, so the variance is not inflated. To use a "
            f"factor from a larger survey, give it as {option('variance_inflation', 2)}."
        )
        notices.append(Notice("clumping-not-measured", message))
        return 1.0, []
    return max(factor, 1.0), [Estimate("c_hat", factor, factor * (2 / freedom) ** 0.5)]


def _precision(density: Estimate, fit: Fit) -> list[Notice]:
    if density.se is None:
        specification = fit.model.specification
        remedy = f"Try {remedies}." if (remedies := specification.remedies()) else "The survey has too few recaptures."
        raise FitError(
            f"The data do not determine density under the model {specification}, so there is no estimate. "
            + next((notice.message for notice in check_ceiling(fit.model.detection, fit.theta)), remedy)
        )
    if density.se <= _IMPRECISE_CV * density.estimate:
        return []
    message = (
        f"The standard error is {density.se / density.estimate:.0%} of the density. Quote the interval, and not the "
        "estimate alone."
    )
    return [Notice("imprecise", message)]


def unused_covariates(specification: Specification, ground: Ground) -> list[Notice]:
    formula = specification.formula("D")
    names = (*formula.variables, *specification.formula("resistance").variables)
    used, notices = {name.casefold() for name in names}, []
    for name in (covariate.name for covariate in ground.covariates if covariate.name.casefold() not in used):
        term = name if name.isidentifier() else f"`{name}`"
        remedy = f"add {option('model', f'D~{term}')}"
        if formula.terms:
            remedy = f"change the model for D to {option('model', f'{formula}+{term}')}"
        elif specification.conditional:
            remedy += f" and {option('likelihood', 'full')}"
        notices.append(Notice("covariate-unused", f"The covariate {name} is not in the model. To use it, {remedy}."))
    return notices
