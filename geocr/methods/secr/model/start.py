"""Starting values, from the spread and the number of recaptures."""

import numpy as np

from geocr.methods.secr.model.coefficients import DetectionModel
from geocr.methods.secr.model.likelihood import Likelihood
from geocr.methods.secr.model.signal.start import first_signal_values
from geocr.methods.secr.model.signal_functions import SignalFunction
from geocr.methods.secr.model.specification import Specification
from geocr.survey.captures import CaptureSurvey

_START_Z = 6.0


def pooled_spread(survey: CaptureSurvey) -> float:
    """The SD, along one axis, of detections and fixes about each animal's mean (Calhoun and Casby 1958).

    It is 0 if none moved.
    """
    squares = freedom = 0.0
    for session in survey.sessions:
        capture, xy = session.located
        places = [(session.captures.animal[capture], xy)]
        if session.fixes is not None:
            places.append((session.fixes.animal, session.fixes.xy))
        for animal, xy in places:
            means = np.column_stack([np.bincount(animal, axis) for axis in xy.T]) / np.bincount(animal)[:, None]
            squares += np.square(xy - means[animal]).sum()
            freedom += 2 * (len(animal) - len(means))
    return float(np.sqrt(squares / max(freedom, 1)))


def first_values(survey: CaptureSurvey, specification: Specification, stretch: float = 1.0) -> dict[str, float]:
    """A guess, on the link scale, at the parameters that set how far detection reaches. Fixed ones are as given."""
    function = specification.function
    if isinstance(function, SignalFunction):
        values = first_signal_values(survey, function, stretch)
    else:
        # Traps see only part of a range, so the spread understates it: by about a tenth on an ordinary grid.
        values = {"sigma": 1.1 * stretch * pooled_spread(survey) * function.shape.sigma_per_spread, "z": _START_Z}
    return {
        name: float(function.parameters[name].link(specification.fixed.get(name, values[name])))
        for name in function.range_parameters
    }


def first_sigma(survey: CaptureSurvey, specification: Specification) -> float:
    """In metres, to choose a first buffer by."""
    return float(np.exp(specification.function.log_sigma(first_values(survey, specification))))


def first_width(survey: CaptureSurvey, specification: Specification) -> float:
    """In metres, to choose a first spacing by."""
    linked = first_values(survey, specification)
    linked.pop("z", None)  # nothing is known of the shoulder yet
    return float(specification.function.width(linked))


def _theta_of(likelihood: Likelihood, stretch: float = 1.0) -> np.ndarray:
    model, theta = likelihood.model, np.zeros(likelihood.model.size)
    for name, value in first_values(model.survey, model.specification, stretch).items():
        theta[model.detection.blocks[name].at.start] = value
    return theta


def starting_values(likelihood: Likelihood) -> np.ndarray:
    """θ with no covariate effects, under which animals are detected as often as they were."""
    model = likelihood.model
    detection, sessions = model.detection, model.survey.sessions
    intercept, detector = detection.blocks[detection.function.intercept].at.start, model.specification.detector
    if detector.hears:
        tried = [_theta_of(likelihood, stretch) for stretch in (1, 0.5, 2)]
        return max(
            tried, key=lambda theta: np.nan_to_num(likelihood.value(with_density(likelihood, theta)), nan=-np.inf)
        )
    theta = _theta_of(likelihood)
    theta[intercept] = -5.0
    found = likelihood.evaluate(theta)
    occasions = np.mean([session.occasions for session in sessions])
    every = max(1, sum(len(one.expected) for one in found) // 500)
    total_hazard = np.concatenate([one.total_hazard[0, 0, ::every] for one in found])
    area = np.concatenate([one.mesh.area[::every] for one in found])
    observed = sum(conditions.counts.sum() for conditions in detection.conditions)

    # How often a detected animal would be detected, under each multiple of that hazard.
    log_factors = np.concatenate([np.arange(-25.0, -2, 3), np.arange(-2, 8, 0.4), np.arange(8, 16)])
    scaled = np.outer(np.exp(log_factors), total_hazard) + 1e-300
    detections = -occasions * np.expm1(-scaled / occasions) if detector.holds_animal else scaled
    each, wanted = detections @ area / (-np.expm1(-scaled) @ area), observed / model.survey.animals
    factor = np.interp(wanted, np.maximum.accumulate(each), log_factors) if each[0] < wanted < each[-1] else 3.0
    hazard = np.exp(theta[intercept] + factor)
    theta[intercept] = np.log(hazard if detection.function.is_hazard else np.expm1(min(hazard, 2.0)))
    return theta


def with_density(likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """θ with the density intercept under which as many animals are expected as were detected."""
    model, theta = likelihood.model, theta.copy()
    if model.density:
        found = likelihood.evaluate(theta)
        factor = model.survey.animals / max(sum(one.detected[0] for one in found), 1e-300)
        if model.specification.distribution == "binomial":
            factor = max(factor, *((one.session.animals + 0.5) / one.population for one in found))
        theta[model.density.at.start] += np.log(factor)
    return theta


def mixture_starts(detection: DetectionModel, theta: np.ndarray, seed: int) -> list[np.ndarray]:
    """Several ways for latent classes to differ, since their likelihood has local maxima. Known classes need none."""
    variables = detection.variables
    if len(variables.class_labels) == 1 or variables.class_column is not None:
        return [theta]
    effects = [
        (block.at.start + i, 0.25 if name in detection.function.range_parameters and name != "z" else 0.5)
        for name, block in detection.blocks.items()
        for i, column in enumerate(block.names)
        if "h2" in column
    ]
    places, sizes = (np.array(column) for column in zip(*effects, strict=True))
    rng = np.random.default_rng(seed)
    starts = []
    for turn, odds in enumerate((0.0, -1.5, 1.5, 0.0, -2.5, 2.5)):
        start = theta.copy()
        # The first effect's sign only names the classes; the others take both signs in turn.
        signs = np.where(np.arange(len(places)) == 0, 1, 1 if turn < 3 else -1)
        start[places] += signs * sizes * (1 if turn < 3 else rng.uniform(1, 2, len(places)))
        start[detection.mixture] = odds
        starts.append(start)
    return starts
