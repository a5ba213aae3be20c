"""The precision of density that a trap layout can be expected to give.

The CV comes from the expected information. That has no closed form, so it is measured on one survey of a population
scaled up until thousands of animals are detected, and scaled back: information is in proportion to density. Unlike the
rule 1/√min(n, r) of Efford and Boulanger (2019), this sees when recaptures say little about sigma.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely

from geocr import parallel
from geocr.errors import FitError, InputError
from geocr.methods.secr import ground as secr_ground
from geocr.methods.secr.analysis import analyse_secr
from geocr.methods.secr.model.coefficients import DetectionModel, SecrModel
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.detectors import DETECTORS, MultiCatch
from geocr.methods.secr.model.expected import Catch, expected_catch
from geocr.methods.secr.model.fit import fit_model
from geocr.methods.secr.model.quantities import densities
from geocr.methods.secr.model.simulate import simulate_captures
from geocr.methods.secr.model.specification import Specification
from geocr.spatial.mesh import StateSpace, mesh_of, outline_of, spacing_for
from geocr.workflows.simulation.fieldwork import Fieldwork, Layout
from geocr.workflows.simulation.ground import Ground
from geocr.workflows.simulation.populations import Pattern, Population
from geocr.workflows.simulation.protocol import Protocol
from geocr.workflows.simulation.trials import Answer, Outcome, Trial, run_trials

_ENOUGH_ANIMALS, _ENOUGH_MOVERS, _MOST_ANIMALS, _MOST_PAIRS = 1500, 500, 20_000, 30_000_000
_HOPELESS_CV = 10
_FEWEST_CELLS, _MOST_CELLS = 900, 200_000


@dataclass(frozen=True, eq=False)
class Expectation:
    """What is assumed of the animals and the trapping. `density` is per m², and uniform over the habitat."""

    detection: Detection
    detector: str
    occasions: int
    density: float
    habitat: shapely.Geometry | None = None

    @property
    def specification(self) -> Specification:
        """Traps that fill up are taken never to be full."""
        detector = DETECTORS[self.detector]
        return Specification(MultiCatch() if detector.fills_up else detector, self.detection.detectfn)

    def space(self, xy: np.ndarray) -> StateSpace:
        outline = outline_of(xy, "buffer", self.detection.buffer, self.habitat)
        spacing = min(0.5 * self.detection.scale, math.sqrt(outline.area / _FEWEST_CELLS))
        return StateSpace(outline, mesh_of(outline, max(spacing, 1.01 * spacing_for(outline, _MOST_CELLS))))


@dataclass(frozen=True)
class Prediction:
    """`cv` is of density, and infinite where the layout cannot estimate it."""

    catch: Catch
    cv: float

    @property
    def demerit(self) -> float:
        """For ranking layouts: the CV, raised by the risk that fewer than two animals are seen at several traps."""
        return self.cv / max(1 - math.exp(-self.catch.movers) * (1 + self.catch.movers), 1e-12)


def predict(expectation: Expectation, seed: int, layout: Layout) -> Prediction:
    traps, specification = layout.traps(expectation.occasions), expectation.specification
    space, detection = expectation.space(traps.xy), expectation.detection
    catch = expected_catch(
        space.mesh.xy, expectation.density * space.mesh.area, traps, detection, specification.detector
    )
    if catch.movers <= 1e-4 * catch.animals:
        return Prediction(catch, math.inf)
    present = expectation.density * space.outline.area
    wanted = max(_ENOUGH_ANIMALS / catch.animals, _ENOUGH_MOVERS / catch.movers)
    scale = min(wanted, _MOST_ANIMALS / catch.animals, max(_MOST_PAIRS / len(traps), 5000) / present)
    rng = parallel.random_stream(seed, 1)
    centres = Ground(space.outline).uniform(round(scale * present), rng)
    survey = simulate_captures(centres, traps, detection, specification.detector.name, rng)
    if (
        np.unique(np.column_stack([(c := survey.sessions[0].captures).animal, c.trap]), axis=0).shape[0]
        == survey.animals
    ):
        return Prediction(catch, math.inf)
    try:
        fit = fit_model(SecrModel(DetectionModel(survey, specification), [space.mesh]))
    except (FitError, InputError):
        return Prediction(catch, math.inf)
    density = densities(fit.model)[0].wald(fit.theta, fit.covariance, 0.95)
    if density.se is None:
        return Prediction(catch, math.inf)
    log_variance = math.log1p((density.se / density.estimate) ** 2) * survey.animals / catch.animals
    return Prediction(catch, _cv(log_variance, catch.animals))


def _cv(log_variance: float, animals: float) -> float:
    """Density is a Poisson count over an effective area, whose estimate is log-normal with the rest of the variance."""
    of_area = math.exp(min(max(log_variance - 1 / animals, 0), 50))
    cv = math.sqrt((1 + 1 / animals) * of_area**2 - of_area)
    return cv if cv < _HOPELESS_CV else math.inf


def _fit_density(expectation: Expectation, level: float, fieldwork: Fieldwork, seed: int) -> list[Answer]:
    ground = secr_ground.Ground(habitat=expectation.habitat)
    analysis = analyse_secr(fieldwork.captures, expectation.specification, ground, level=level, seed=seed)
    return [Answer(analysis.estimates[0], analysis.warnings)]


def simulate_layouts(
    layouts: dict[str, Layout],
    expectation: Expectation,
    replicates: int,
    level: float,
    seed: int,
    workers: parallel.Workers | None = None,
) -> dict[str, list[Outcome]]:
    """Surveys of the same populations by each layout, analysed as `geocr secr` would."""
    ground = Ground(expectation.space(np.concatenate([layout.xy for layout in layouts.values()])).outline)
    population = Population(ground, Pattern(), expectation.density * ground.area, fixed=False)
    protocol = Protocol(expectation.detection, expectation.detector, expectation.occasions)
    analyse = partial(_fit_density, expectation, level)
    trials = [
        Trial("design", name, population, layout, protocol, analyse, [expectation.density])
        for name, layout in layouts.items()
    ]
    return dict(zip(layouts, run_trials(trials, replicates, seed, workers), strict=True))
