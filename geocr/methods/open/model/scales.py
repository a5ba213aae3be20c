"""Where to start the search for a spatial model, and the buffer and spacing that its fit calls for."""

import math
from typing import NamedTuple

import numpy as np

from geocr.methods.open.model.at_traps import AtTraps
from geocr.methods.open.model.fit import Search
from geocr.methods.open.model.likelihood import Evaluation
from geocr.methods.open.model.rates import starting_rates
from geocr.methods.secr.model.coefficients import DetectionModel, SecrModel
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.likelihood import Likelihood
from geocr.methods.secr.model.specification import Specification
from geocr.methods.secr.model.start import mixture_starts, starting_values
from geocr.survey.grid import Mesh


def starting_points(detection: AtTraps, mesh: Mesh, seed: int) -> list[dict[str, float]]:
    """Coefficients by name, with detection as SECR would start it. Latent classes need several."""
    survey, schedule = detection.survey, detection.terms.schedule
    closed = DetectionModel(survey, Specification(detection.within.detector, detection.within.detectfn))
    found = starting_values(Likelihood(SecrModel(closed, [mesh] * len(survey.sessions))))
    theta = np.zeros(len(detection.names))
    for name, block in closed.blocks.items():
        theta[detection.model.blocks[name].at.start] = found[block.at.start]
    rates = starting_rates(schedule)
    rates["move_a"] = found[closed.blocks["sigma"].at.start] - math.log(schedule.intervals.mean()) / 2
    return [
        dict(zip(detection.names, one, strict=True)) | rates for one in mixture_starts(detection.model, theta, seed)
    ]


class Scales:
    """Lengths in metres.

    sigma: a typical one. coarsest: the spacing beyond which sums over cells may be off. spacing: the one to choose.
    unbounded_buffer: beyond this no animal is detected, and the edge of the state space has no effect at the traps.
    buffer: the same, but held to a size that can be fitted when moves are too long for the traps to measure.
    """

    def __init__(self, found: Search, detection: AtTraps) -> None:
        model, theta, function = found.model, found.theta, detection.model.function
        values = {name: one.ravel() for name, one in function.natural(detection.linked(theta)).items()}
        widths = values["sigma"] * (np.clip(3 / values["z"], 0.3, 1) if "z" in values else 1)
        self.sigma = float(np.median(values["sigma"]))
        # A class or session with hardly any captures can have any sigma, and must not set the mesh.
        least = max(float(widths.min()), float(np.median(widths)) / 3)
        most = min(float(values["sigma"].max()), 3 * self.sigma)
        z = float(values["z"].min()) if "z" in values else None
        widest = Detection(function.name, min(float(values[function.intercept].max()), 5), most, z)

        # n detections narrow an animal's centre by √n. If it stays, those of all the sessions do.
        counts = detection.counts if model.kernel else detection.counts.sum(axis=1)
        self.coarsest = least * float(np.clip(1.6 / np.sqrt(np.quantile(counts[counts > 0], 0.75)), 0.2, 0.9))
        self.buffer = self.unbounded_buffer = min(widest.buffer, 12 * most)
        if model.kernel:
            moves, intervals = np.exp(model.rates["move_a"].linked(theta)), model.schedule.intervals
            shortest = float((moves * np.sqrt(intervals)).min())
            self.coarsest = min(self.coarsest, max(1.4 * shortest, least / 3))
            # Animals turned back at the edge crowd inwards, as far as they wander in a lifetime.
            own = figures_of_rates(found)
            lifetime = min(intervals.sum(), intervals.mean() / max(1 - (own[0] / own[1]) ** intervals.mean(), 1e-9))
            wander = 2.5 * model.kernel.spread * float(moves.max()) * math.sqrt(lifetime)
            extent = float(np.hypot(*np.ptp(detection.survey.trap_xy, axis=0)))
            self.unbounded_buffer = max(self.buffer, widest.scale * 2 + wander)
            self.buffer = max(self.buffer, widest.scale * 2 + min(wander, 2 * extent))
        self.spacing = min(least / 2, self.coarsest)


class Figures(NamedTuple):
    """What a user would quote, each as a mean: density per m² where the traps can see, φ and λ."""

    density: float
    phi: float
    growth: float

    def differs(self, other: "Figures") -> bool:
        rates = max(abs(self.phi - other.phi), abs(self.growth - other.growth))
        return not (abs(self.density / other.density - 1) < 0.02 and rates < 0.01)


def chance_seen(known: Evaluation) -> np.ndarray:
    """For each cell, the mean over sessions of the chance that an animal centred there is detected."""
    weights = known.forward.multiplier * known.size.mean(axis=1)
    return 1 - weights @ known.forward.missed.mean(axis=1) / weights.sum()


def figures_of_rates(found: Search) -> tuple[float, float]:
    model = found.model
    phi, growth = (
        np.average(rate.parameter.link.inverse(rate.linked(found.theta)).mean(axis=1), weights=rate.terms.animals)
        for rate in (model.rates["phi"], model.rates["lambda"])
    )
    return float(phi), float(growth)


def figures(found: Search) -> Figures:
    known, mesh = found.model.evaluate(found.theta), found.model.mesh
    assert mesh is not None
    chance = chance_seen(known)
    density = known.forward.multiplier @ known.size.mean(axis=1) * (known.forward.process.ground @ chance)
    return Figures(float(density / (mesh.area @ chance)), *figures_of_rates(found))
