"""Single-catch traps, by simulation and inverse prediction (Efford 2004).

A trap that holds one animal is closed to the rest, so histories depend on one another and there is no usable
likelihood. Instead a few statistics summarise the survey, one for each coefficient, and the coefficients are moved
until simulated surveys give the same statistics on average. Their covariance among simulated surveys, carried back
through the same linear approximation, gives the standard errors.
"""

import math
from dataclasses import replace

import numpy as np

from geocr import progress
from geocr.errors import FitError, InputError
from geocr.estimates import Notice
from geocr.methods.secr.model.arrays import distinct
from geocr.methods.secr.model.coefficients import SecrModel
from geocr.methods.secr.model.fit import Fit
from geocr.methods.secr.model.scales import typical_sigma
from geocr.methods.secr.model.single_catch_statistics import Statistics
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey

_MOST_ROUNDS = 15
_MOST_COEFFICIENTS = 30
_ARM, _LONGEST_ARM = 1.5, 0.5  # how far from the centre to simulate: in standard errors, and at most on the link scale
_SHARED_LIMIT = 0.05
_SATURATED = 0.85


def occupancy(survey: CaptureSurvey) -> float:
    """The share of working traps that held an animal, over all occasions."""
    filled = sum(len(distinct(s.captures.trap, s.captures.occasion)[0]) for s in survey.sessions)
    return filled / sum(np.count_nonzero(s.traps.effort) for s in survey.sessions)


def check_single_catch(survey: CaptureSurvey) -> list[Notice]:
    """Refuses traps that often held several animals."""
    shared = []
    for session in survey.sessions:
        captures = session.captures
        first, night = distinct(captures.occasion, captures.trap)
        where = f" of session {session.name}" if len(survey.sessions) > 1 else ""
        shared += [
            f"trap {session.traps.ids[captures.trap[row]]} on occasion {captures.occasion[row] + 1}{where}"
            for row in first[np.bincount(night) > 1]
        ]
    notices = []
    if shared:
        found = f"In the captures, a trap holds several animals at once {len(shared)} times ({'; '.join(shared[:3])})."
        if len(shared) > _SHARED_LIMIT * sum(len(session.captures) for session in survey.sessions):
            raise InputError(
                f"{found} These are not single-catch traps. Use {option('detector', 'multi')}, or correct those rows."
            )
        notices.append(Notice("trap-held-several", f"{found} They were kept, and are too few to matter much."))
    if (share := occupancy(survey)) > _SATURATED:
        message = (
            f"{share:.0%} of the traps were full on an average occasion. So few were left to show how readily animals "
            "are caught that the estimates are weak. Set more traps at each site."
        )
        notices.append(Notice("traps-saturated", message))
    return notices


def refuse_unsupported(model: SecrModel) -> None:
    if model.specification.conditional:
        raise InputError(
            f"Single-catch traps have no likelihood, conditional or not. Leave out {option('likelihood')}, or use "
            f"{option('detector', 'multi')}."
        )
    if len(model.detection.variables.class_labels) > 1:
        raise InputError(
            f"{option('detector', 'single')} cannot fit classes of animals. Use {option('detector', 'multi')} for "
            "this model."
        )
    if model.size > _MOST_COEFFICIENTS:
        raise InputError(
            f"This model has {model.size} coefficients, and {option('detector', 'single')} can fit "
            f"{_MOST_COEFFICIENTS}. Simplify it, or use {option('detector', 'multi')}."
        )


def fit_single_catch(multi: Fit, seed: int = 1, surveys: int = 2000) -> Fit:
    """From the multi-catch fit of the same model, one with the single-catch θ and information, and no likelihood.

    It keeps the multi-catch `sessions`: their lower detection stands for the traps that were already full, so they
    still describe where detected and undetected animals are. `surveys` are simulated at the solution, which leaves a
    simulation error of about 1/√surveys standard errors.
    """
    refuse_unsupported(multi.model)
    rng = np.random.default_rng(seed)
    statistics = Statistics(multi.model, typical_sigma(multi))
    observed, theta, covariance = statistics.observed(), multi.theta, multi.covariance
    close = False
    for _ in range(_MOST_ROUNDS):
        count = surveys if close else max(surveys // 8, 20 * len(theta))
        step, covariance = _predict(statistics, observed, theta, covariance, count, rng)
        distance = math.sqrt(step @ np.linalg.solve(covariance, step))
        theta = theta + step / max(1.0, np.abs(step).max() / 0.7)
        if close and distance < 0.5:
            return replace(multi, theta=theta, information=np.linalg.inv(covariance), log_likelihood=math.nan)
        if np.abs(theta - multi.theta).max() > 7:
            break
        close = distance < 1 and np.abs(step).max() < 0.7
    raise _no_solution(multi.model)


def _predict(
    statistics: Statistics,
    observed: np.ndarray,
    theta: np.ndarray,
    covariance: np.ndarray,
    surveys: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The change in θ that would match the observed statistics, and the covariance of θ."""
    variances, axes = np.linalg.eigh(covariance)
    arms = axes * np.minimum(_ARM * np.sqrt(variances), _LONGEST_ARM)
    each = max(surveys // 5, 30)
    slopes = np.column_stack(
        [
            (statistics.simulated(theta + arm, each, rng) - statistics.simulated(theta - arm, each, rng)).mean(axis=0)
            / 2
            for arm in progress.track(arms.T, "Simulating single-catch surveys", len(theta))
        ]
    )
    at_centre = statistics.simulated(theta, surveys, rng)
    noise = np.cov(at_centre.T)
    if np.linalg.matrix_rank(slopes) < len(theta) or np.linalg.matrix_rank(noise) < len(theta):
        raise _no_solution(statistics.model)
    inverse = arms @ np.linalg.inv(slopes)
    return inverse @ (observed - at_centre.mean(axis=0)), inverse @ noise @ inverse.T


def _no_solution(model: SecrModel) -> FitError:
    ceiling = (
        ""
        if model.detection.function.is_hazard
        else f"{model.specification.switch_to(f'H{model.specification.detectfn}')}, which has no ceiling on detection, "
    )
    return FitError(
        f"No values of the model {model.specification} reproduce these single-catch data, in which "
        f"{occupancy(model.survey):.0%} of the traps were full on an average occasion. Try {ceiling}a simpler model, "
        f"or {option('detector', 'multi')}, whose density holds up better than its detection parameters."
    )
