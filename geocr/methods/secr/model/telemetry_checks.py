"""Whether collars and traps agree on sigma, and whether the collared animals agree among themselves."""

import math

import numpy as np
from scipy.special import chdtrc

from geocr.estimates import Estimate, Notice
from geocr.methods.secr.model.fit import Fit
from geocr.methods.secr.model.likelihood import Likelihood
from geocr.methods.secr.model.telemetry.engine import TelemetryEngine, TelemetryEvaluation
from geocr.spelling import option
from geocr.stats.intervals import from_log_scale
from geocr.stats.optimise import information_at, maximise, positive_inverse
from geocr.stats.prediction import UNIDENTIFIED_SE
from geocr.units import format_length

_ALARM = 0.01
_FEWEST_FIXES = 5  # for an animal to have a sigma of its own


def check_collars(fit: Fit, level: float) -> tuple[list[Estimate], list[Notice]]:
    """The estimate is `sigma_ratio`, the fixes' sigma over the traps'. Both are empty with no telemetry."""
    sessions = [known for known in fit.sessions if isinstance(known, TelemetryEvaluation)]
    if not sessions:
        return [], []
    with np.errstate(all="ignore"):
        found = _sigma_ratio(fit, level)
    if found is None:
        message = (
            "The traps alone say too little of sigma to test whether they agree with the collars. Density rests on "
            "the collared animals' ranges being like those of the rest."
        )
        return [], [Notice("collars-not-compared", message), *_among_animals(sessions)]
    ratio, p_value, change = found
    notices = _among_animals(sessions)
    if p_value < _ALARM:
        message = (
            f"The collars and the traps disagree: sigma from the fixes is {ratio.estimate:.2f} times that from the "
            f"traps (p = {p_value:.1g}). With the traps' own sigma, density would be {change:.2f} times this "
            "estimate. The collared animals may be of one sex, or tracked in another season. Model that, or leave "
            "the telemetry out."
        )
        notices.insert(0, Notice("collars-disagree", message))
    return [ratio], notices


def _sigma_ratio(fit: Fit, level: float) -> tuple[Estimate, float, float] | None:
    """A likelihood-ratio test against a fit in which the fixes' sigma is any multiple of the traps'.

    Returns that multiple, the p-value, and the factor by which density changes.
    """
    likelihood = Likelihood(fit.model)
    engines = [engine for engine in likelihood.engines if isinstance(engine, TelemetryEngine)]

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        for engine in engines:
            engine.log_stretch = float(point[-1])
        likelihood.forget()
        value, gradient = likelihood.value_and_gradient(point[:-1])
        collared = [one for one in likelihood.evaluate(point[:-1]) if isinstance(one, TelemetryEvaluation)]
        return value, np.append(gradient, sum(one.by_stretch() for one in collared))

    point = np.append(fit.theta, 0.0)
    for _ in range(6):
        maximum = maximise(objective, point, gain=1e-4)
        objective(point := maximum.theta)
        if not maximum.converged:
            return None
        if not likelihood.refine(point[:-1]):
            break
    after = likelihood.evaluate(point[:-1])
    error = math.sqrt(positive_inverse(information_at(objective, point, maximum.gradient), 1e-4)[-1, -1])
    p_value = float(chdtrc(1, max(2 * (maximum.value - fit.log_likelihood), 0)))
    if error > UNIDENTIFIED_SE / 4 and p_value >= _ALARM:
        return None
    areas = [sum((one.shares @ (one.seen @ one.mesh.area)).mean() for one in own) for own in (fit.sessions, after)]
    row = from_log_scale("sigma_ratio", float(point[-1]), error, level)
    numbers = (row.se, row.lower, row.upper) if error < UNIDENTIFIED_SE else ()
    return Estimate(row.name, row.estimate, *numbers, extra={"p_value": p_value}), p_value, areas[0] / areas[1]  # type: ignore[misc]


def own_sigmas(known: TelemetryEvaluation) -> tuple[np.ndarray, np.ndarray]:
    """Each collared animal's sigma from its fixes alone, NaN for a lone fix; and the variance of its logarithm."""
    fixes, power = known.collars.fixes, known.collars.collared.function.shape.power
    count = np.bincount(fixes.animal)
    means = np.column_stack([np.bincount(fixes.animal, axis) / count for axis in fixes.xy.T])
    freedom = np.where(count > 1, count - 1, np.nan)
    squares = np.bincount(fixes.animal, np.square(fixes.xy - means[fixes.animal]).sum(axis=1))
    # A squared distance has mean 2σ² and CV² 1 under the half-normal, and 6σ² and 7/3 under the exponential.
    mean, squared_cv = (2, 1) if power == 2 else (6, 7 / 3)
    return np.sqrt(squares / freedom / mean), squared_cv / (4 * freedom)


def _among_animals(sessions: list[TelemetryEvaluation]) -> list[Notice]:
    """Many fixes make sigma look certain, but if animals differ it is known only as well as their number allows."""
    own, variance, fitted, count = np.hstack(
        [[*own_sigmas(one), one.sigmas(), np.bincount(one.collars.fixes.animal)] for one in sessions]
    )
    enough = (count >= _FEWEST_FIXES) & (own > 0)
    if enough.sum() < 2:
        return []
    own, residual, weight = own[enough], np.log(own[enough] / fitted[enough]), 1 / variance[enough]
    spread, freedom = weight @ (residual - np.average(residual, weights=weight)) ** 2, len(own) - 1
    if chdtrc(freedom, spread) > _ALARM / 10 or spread < 2 * freedom:
        return []
    message = (
        f"The collared animals' own sigmas run from {format_length(own.min())} to {format_length(own.max())}, which "
        f"is more than the model explains. So sigma is about {math.sqrt(spread / freedom):.1f} times less certain "
        "than shown, and the interval of density is too narrow. Try sigma~sex or sigma~h2, or keep fewer fixes with "
        f"{option('thin')}."
    )
    return [Notice("collars-differ", message)]
