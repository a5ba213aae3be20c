"""Maximum likelihood for a SECR model on given meshes."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from geocr import progress
from geocr.errors import FitError
from geocr.methods.secr.model.ceilings import check_ceiling
from geocr.methods.secr.model.coefficients import SecrModel
from geocr.methods.secr.model.engine import Centres, Evaluation
from geocr.methods.secr.model.likelihood import Likelihood
from geocr.methods.secr.model.specification import straight_line
from geocr.methods.secr.model.start import first_width, mixture_starts, starting_values, with_density
from geocr.parallel import side_by_side
from geocr.spelling import option
from geocr.stats.optimise import Maximum, information_at, maximise, positive_inverse
from geocr.stats.prediction import UNIDENTIFIED_SE

_MOST_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Fit:
    """A converged fit. `start_values` is the log-likelihood reached from each start, where there were several.

    `clumping` is added to the covariance, for more variation in the number of animals than the likelihood allows.
    """

    likelihood: Likelihood
    theta: np.ndarray
    information: np.ndarray
    log_likelihood: float
    sessions: list[Evaluation]
    start_values: tuple[float, ...] = ()
    clumping: np.ndarray | float = 0.0

    @property
    def model(self) -> SecrModel:
        return self.likelihood.model

    @cached_property
    def covariance(self) -> np.ndarray:
        free = np.ones(len(self.theta))
        free[list(self.model.detection.held)] = 0
        return positive_inverse(self.information, 1e-4) * np.outer(free, free) + self.clumping

    @property
    def estimated(self) -> int:
        """How many coefficients were estimated."""
        return len(self.theta) - len(self.model.detection.held)

    @cached_property
    def centres(self) -> list[Centres]:
        """For each session."""
        return [known.centres() for known in self.sessions]

    @property
    def aic(self) -> float:
        return 2 * (self.estimated - self.log_likelihood)

    @property
    def unidentified(self) -> list[str]:
        errors = np.sqrt(np.diag(self.covariance))
        return [name for name, error in zip(self.model.names, errors, strict=True) if error > UNIDENTIFIED_SE]


def _information(likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    objective = likelihood.value_and_gradient
    return information_at(objective, theta, objective(theta)[1], likelihood.known_information(theta))


def _search(model: SecrModel, seed: int) -> tuple[Maximum, Likelihood, tuple[float, ...]]:
    """Find the maximum roughly: on coarser cells where the mesh is fine, and from several starts for a mixture."""
    detection = model.detection
    # Only a half-normal is smooth enough for short cuts. Under a cusp or a shoulder, coarse cells make false maxima.
    smooth = detection.function.shape.power == 2 and not model.specification.detector.hears
    cells = 0.8 * first_width(model.survey, model.specification) / max(mesh.grid.cell for mesh in model.meshes)
    factor = int(cells + 0.5) if smooth else int(cells)
    factor = min(factor, int(np.sqrt(min(map(len, model.meshes)) / 100)))
    if model.specification.distance is not straight_line:
        factor = 1  # merged cells would straddle barriers
    coarse = model.coarser(factor) if factor > 1 else model
    likelihood = Likelihood(coarse).rough() if factor > 1 and smooth else Likelihood(coarse)
    starts = mixture_starts(detection, starting_values(likelihood), seed)

    first = with_density(likelihood, starts[0])
    information = _information(likelihood, first)
    search = partial(maximise, information=information, gain=1e-4)

    def search_anew(start: np.ndarray) -> Maximum:
        """An engine adapts to where it has been, so each start has its own, and none depends on which went before."""
        own = Likelihood(coarse)
        return search(own.value_and_gradient, with_density(own, start))

    if len(starts) > 1:
        maxima = side_by_side(search_anew, starts, long=True)
        values = tuple(one.value for one in maxima)
        # The first of those that tie, so that rounding does not decide which class is called the second.
        return next(one for one in maxima if one.value >= max(values) - 1e-3), Likelihood(model), values
    maximum = search(likelihood.value_and_gradient, first)
    if factor > 1:
        near = likelihood.evaluate(maximum.theta) if np.isfinite(maximum.value) else None
        likelihood = Likelihood(model).following(near) if near else Likelihood(model)
    return maximum, likelihood, ()


def fit_model(model: SecrModel, earlier: Fit | None = None, seed: int = 1, *, to_compare: bool = False) -> Fit:
    """Raises FitError unless it converges. `earlier`, the same detection model on another mesh, gives the start.

    A fit that is only `to_compare` with that one may borrow its curvature. It has no sound SEs until it is `confirmed`.
    """
    progress.report("Fitting the model")
    information: np.ndarray | None
    with np.errstate(all="ignore"):
        if earlier is None:
            rough, likelihood, start_values = _search(model, seed)
            theta, information = rough.theta, rough.information
        else:
            likelihood, start_values = Likelihood(model).following(earlier.sessions), earlier.start_values
            theta = np.zeros(model.size)
            theta[: model.detection.size] = earlier.theta[: model.detection.size]
            theta = with_density(likelihood, theta)
            uniform = model.size == earlier.model.size <= model.detection.size + 1
            information = earlier.information if uniform else None
        return _settle(likelihood, theta, information, start_values, borrow=to_compare and information is not None)


def confirmed(fit: Fit) -> Fit:
    with np.errstate(all="ignore"):
        return _settle(fit.likelihood, fit.theta, fit.information, fit.start_values, borrow=False)


def _settle(
    likelihood: Likelihood,
    theta: np.ndarray,
    information: np.ndarray | None,
    start_values: tuple[float, ...],
    borrow: bool,
) -> Fit:
    """Search until the engine's error bounds hold at the maximum, and the curvature confirms that it is one."""
    objective = likelihood.value_and_gradient
    for _ in range(_MOST_ROUNDS):
        maximum = maximise(objective, theta, information)
        theta, information = maximum.theta, maximum.information
        if not np.isfinite(maximum.value):
            break
        if likelihood.refine(theta):
            continue
        if not (borrow and maximum.converged):
            information = _information(likelihood, theta)
        if not np.isfinite(information).all():
            break
        values, vectors = np.linalg.eigh(information)
        if values[0] < -0.05:
            theta = theta + 0.3 * vectors[:, 0]
        elif maximum.gradient @ (step := positive_inverse(information, 1e-2) @ maximum.gradient) < 1e-4:
            # One Newton step more makes the answer the same, to many figures, from whatever start.
            if likelihood.value(theta + step) > maximum.value:
                theta = theta + step
            theta = likelihood.model.detection.hold(theta)
            return Fit(
                likelihood, theta, information, likelihood.value(theta), likelihood.evaluate(theta), start_values
            )
        elif not maximum.converged:
            break
    remedy = f"Try a simpler model, another detection function, or a finer {option('spacing')}."
    if np.isfinite(theta).all() and (ceiling := check_ceiling(likelihood.model.detection, theta)):
        remedy = ceiling[0].message
    if likelihood.model.specification.distribution == "binomial":
        remedy += (
            f" If nearly every animal was detected, leave out {option('distribution')} and read N_realised, or use "
            "secr-bayes."
        )
    raise FitError(f"The model {likelihood.model.specification} did not converge, so there is no estimate. {remedy}")
