"""A Bayesian SECR analysis, from a survey in memory to its estimates. It draws no maps."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from geocr.errors import FitError
from geocr.estimates import Estimate, Notice
from geocr.methods.secr.analysis import unused_covariates
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.meshing import choose_spacing, fit_on_ground, round_spacing
from geocr.methods.secr.model.bayes.fit import BayesFit, Request, sample_model
from geocr.methods.secr.model.bayes.predictive import predictive_check
from geocr.methods.secr.model.bayes.summary import Series, all_series, check_posterior
from geocr.methods.secr.model.checks import check_data
from geocr.methods.secr.model.coefficients import DetectionModel, SecrModel
from geocr.methods.secr.model.fit import Fit, fit_model
from geocr.methods.secr.model.goodness import Goodness
from geocr.methods.secr.model.single_catch import occupancy
from geocr.methods.secr.model.specification import Specification
from geocr.methods.secr.model.start import first_sigma, first_width
from geocr.methods.secr.paths.plan import plan_paths
from geocr.methods.secr.regions import Counting, extrapolated_regions, plan_counting, state_space_census
from geocr.spatial.mesh import StateSpace
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey
from geocr.units import format_length

# A buffer made for one sigma serves for a sigma up to this many times as large.
_BUFFER_SLACK = 1.4
_MOST_WIDENINGS = 2
_UNUSABLE_RHAT = 1.1


@dataclass(frozen=True, eq=False)
class Layout:
    """Each session's state space, made to suit `sigma`. `checked` says that a maximum-likelihood fit tested it."""

    spaces: list[StateSpace]
    buffer: float | None
    spacing: float
    sigma: float
    checked: bool = False
    notices: list[Notice] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class BayesAnalysis:
    """The first estimate is the density to quote. `seconds` leaves out the predictive check."""

    fit: BayesFit
    layout: Layout
    counting: Counting
    series: list[Series]
    estimates: list[Estimate]
    warnings: list[Notice]
    goodness: Goodness | None
    seconds: float

    @property
    def spaces(self) -> list[StateSpace]:
        return self.layout.spaces

    def maximum(self) -> Fit:
        """The same model by maximum likelihood, for a likelihood-ratio test."""
        return fit_model(self.fit.model)


def analyse_secr_bayes(
    survey: CaptureSurvey,
    specification: Specification,
    ground: Ground,
    request: Request,
    regions: Mapping[str, shapely.Geometry] | None = None,
    *,
    level: float = 0.95,
    simulations: int = 0,
) -> BayesAnalysis:
    started, rng = time.perf_counter(), np.random.default_rng([request.sampling.seed, 2])
    notices = check_data(survey, specification) + _single_catch_notice(survey, specification)
    specification, ground, of_paths = plan_paths(survey, specification, ground)
    fit, layout = _sample_on_ground(DetectionModel(survey, specification), ground, request)
    if not fit.posterior.worst_rhat < _UNUSABLE_RHAT:
        raise FitError(
            fit.posterior.notices()[0].message.replace("Do not rely on these estimates", "There is no estimate")
        )
    counting = plan_counting(fit.model, ground, layout.spaces, regions)
    state_space = state_space_census(fit.model, ground, layout.spaces)
    series = all_series(fit, state_space, counting.censuses if counting else None, rng)
    counting, estimates = counting or Counting([state_space]), [one.estimate(level) for one in series]
    notices += of_paths + layout.notices + _unchecked_spacing(fit, layout) + check_posterior(fit, series[0].draws)
    notices += unused_covariates(specification, ground)
    notices += counting.notices + extrapolated_regions(fit.model, fit.sessions, counting)
    seconds = time.perf_counter() - started
    if goodness := predictive_check(fit, simulations, rng) if simulations else None:
        estimates += goodness.estimates
        notices += goodness.notices
    return BayesAnalysis(fit, layout, counting, series, estimates, notices, goodness, seconds)


def _sample_on_ground(detection: DetectionModel, ground: Ground, request: Request) -> tuple[BayesFit, Layout]:
    """An automatic buffer is widened until it suits the larger sigmas that the posterior allows."""
    layout = _first_layout(detection, ground, request.sampling.seed)
    for _ in range(_MOST_WIDENINGS + 1):
        fit = sample_model(SecrModel(detection, [space.mesh for space in layout.spaces]), request)
        if layout.buffer is None or not _could_grow(detection.survey, ground, layout):
            return fit, layout
        median, large = np.quantile(_typical_sigma(detection, fit.theta), [0.5, 0.9])
        if ground.buffer is not None:
            return fit, replace(layout, notices=layout.notices + _buffer_notice(detection, layout, median))
        if large < _BUFFER_SLACK * layout.sigma:
            return fit, layout
        buffer = float(f"{1.1 * layout.buffer * large / layout.sigma:.2g}")
        width = float(np.median(detection.function.width(_typical(detection, fit.theta))))
        layout = _layout(detection, ground, buffer, 1.1 * large, max(layout.spacing, width / 3))
    raise FitError(
        "Sigma keeps growing as the buffer does, so there is no estimate: the traps span too little of an animal's "
        f"range. Give a {option('prior')} for sigma from other studies, or the real edge of the habitat with "
        f"{option('habitat')}."
    )


def _first_layout(detection: DetectionModel, ground: Ground, seed: int) -> Layout:
    """As `geocr secr` would choose and check it. A posterior can exist where that fit fails."""
    try:
        meshed = fit_on_ground(detection, ground, seed)
    except FitError:
        sigma, buffer = first_sigma(detection.survey, detection.specification), ground.buffer
        if buffer is None and ground.shape != "habitat":
            buffer = float(f"{1.5 * sigma * detection.function.shape.reach(1e-3, 5.0):.2g}")
        return _layout(
            detection, ground, buffer, 1.5 * sigma, first_width(detection.survey, detection.specification) / 2
        )
    sigma = float(_typical_sigma(detection, meshed.fit.theta))
    return Layout(meshed.spaces, meshed.buffer, meshed.spacing, sigma, True, meshed.notices)


def _layout(detection: DetectionModel, ground: Ground, buffer: float | None, sigma: float, spacing: float) -> Layout:
    outlines = ground.outlines(detection.survey, buffer)
    spacing = ground.spacing or choose_spacing(ground, outlines, spacing, most=100_000)
    spaces, notices = ground.spaces(outlines, spacing, detection.specification.formula("D").variables)
    return Layout(spaces, buffer, spacing, sigma, False, notices)


def _typical(detection: DetectionModel, theta: np.ndarray) -> dict[str, np.ndarray]:
    """Each parameter's mean over the detections, on its link scale, for each θ."""
    found = {}
    for name, block in detection.blocks.items():
        pairs = zip(block.matrices, detection.conditions, strict=True)
        rows = np.concatenate([matrix[one.possible_capture_rows] for matrix, one in pairs])
        found[name] = theta[..., block.at] @ rows.mean(axis=0)
    return found


def _typical_sigma(detection: DetectionModel, theta: np.ndarray) -> np.ndarray:
    return np.exp(detection.function.log_sigma(_typical(detection, theta)))


def _could_grow(survey: CaptureSurvey, ground: Ground, layout: Layout) -> bool:
    """False where the habitat ends inside the buffer."""
    if ground.habitat is None or layout.buffer is None:
        return ground.habitat is None
    wider = ground.outlines(survey, 2 * layout.buffer)
    return any(new.area > 1.0005 * old.outline.area for new, old in zip(wider, layout.spaces, strict=True))


def _buffer_notice(detection: DetectionModel, layout: Layout, sigma: float) -> list[Notice]:
    """For a user's buffer that no maximum-likelihood fit has checked at this sigma."""
    reach = sigma * float(detection.function.shape.reach(0.02, 5.0))
    checked = layout.checked and sigma < _BUFFER_SLACK * layout.sigma
    if (
        checked
        or layout.buffer is None
        or layout.buffer > reach
        or any(n.code == "buffer-too-small" for n in layout.notices)
    ):
        return []
    message = (
        f"The buffer of {format_length(layout.buffer)} is narrow for {detection.function.scale_words(sigma)}: it "
        f"leaves out animals that the traps can detect, which makes density too high. Use {format_length(1.4 * reach)} "
        f"or more, or leave {option('buffer')} out. If a fence or shore ends the habitat there, give it as "
        f"{option('habitat')}."
    )
    return [Notice("buffer-too-small", message)]


def _unchecked_spacing(fit: BayesFit, layout: Layout) -> list[Notice]:
    """Where no maximum-likelihood fit has measured what the cells cost, and they are not plainly fine enough."""
    function, linked = fit.model.detection.function, _typical(fit.model.detection, fit.theta)
    sigma, width = float(np.exp(np.median(function.log_sigma(linked)))), float(np.median(function.width(linked)))
    if layout.checked or layout.spacing < 0.75 * width:
        return []
    message = (
        f"The spacing of {format_length(layout.spacing)} may be too coarse for {function.scale_words(sigma)}, and "
        f"could not be checked by a maximum-likelihood fit. See whether {option('spacing', round_spacing(width / 2))} "
        "changes the estimate."
    )
    return [Notice("spacing-too-coarse", message)]


def _single_catch_notice(survey: CaptureSurvey, specification: Specification) -> list[Notice]:
    if not specification.detector.fills_up:
        return []
    message = (
        f"Single-catch traps have no likelihood, so they were treated as multi-catch. {occupancy(survey):.0%} of them "
        f"were full on an average occasion, which makes {specification.function.intercept} too low; density and "
        f"sigma are much less affected. geocr secr {option('detector', 'single')} allows for it."
    )
    return [Notice("single-as-multi", message)]
