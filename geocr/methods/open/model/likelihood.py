"""An open-population model: its coefficients θ, the process that they give, and its log-likelihood.

φ and λ are for a unit of time, and are raised to each interval's length. Recruitment is f = λ − φ, so the numbers that
enter are as 1, f, fλ, fλ², … (Schwarz and Arnason 1996; Pradel 1996).

The likelihood is always conditional on the number detected. Where that number is Poisson, the full likelihood has its
maximum at the same θ (Borchers and Efford 2008), and abundance then follows from `Forward.multiplier`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import expit, log_expit, softmax

from geocr.methods.open.model.forward import Forward, Process, Tracks
from geocr.methods.open.model.movement import Kernel, Moves
from geocr.methods.open.model.rates import LAMBDA, MOVE_A, PHI, Rate, Terms
from geocr.stats.formula import Formula
from geocr.survey.grid import Mesh


class Detection(Protocol):
    """How animals are recorded within a session. Its coefficients come first in θ, and `names` says what each is.

    class_of: each profile's class. mixture: the place in θ of the classes' log-odds against the first.
    held: the values of the coefficients that are fixed, by their places.
    """

    tracks: Tracks
    terms: Terms
    names: list[str]
    class_of: np.ndarray
    mixture: slice
    held: dict[int, float]

    def log_emission(self, theta: np.ndarray, mesh: Mesh | None) -> np.ndarray: ...

    def gradient(self, theta: np.ndarray, mesh: Mesh | None, by_log_emission: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Space:
    """surface: cells × coefficients, the design of log density without its intercept. names: of those coefficients."""

    mesh: Mesh
    surface: np.ndarray
    names: list[str]

    def coarser(self, factor: int) -> "Space":
        mesh, into = self.mesh.merged(factor)
        means = [np.bincount(into, column * self.mesh.area) / mesh.area for column in self.surface.T]
        return Space(mesh, np.array(means).reshape(-1, len(mesh)).T, self.names)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One θ. `size` is the relative number of each profile in each session, and `gap` is log λ − log φ."""

    theta: np.ndarray
    forward: Forward
    size: np.ndarray
    gap: np.ndarray


class Model:
    """θ has the coefficients of detection, of each of the `rates`, and then of the density `surface`.

    Without `enters` it is the Cormack-Jolly-Seber model, which has no λ. Without a `kernel`, centres stay.
    """

    def __init__(
        self,
        detection: Detection,
        formulas: Mapping[str, Formula],
        fixed: Mapping[str, float],
        enters: bool = True,
        space: Space | None = None,
        kernel: type[Kernel] | None = None,
    ) -> None:
        self.detection, self.enters, self.space, self.kernel = detection, enters, space, kernel
        self.tracks, self.schedule = detection.tracks, detection.terms.schedule
        self.mesh = space.mesh if space else None
        self.names, self.held = list(detection.names), dict(detection.held)
        self.rates: dict[str, Rate] = {}
        starts = np.arange(len(self.schedule) - 1)
        for parameter, wanted in ((PHI, True), (LAMBDA, enters), (MOVE_A, kernel is not None)):
            if wanted:
                name = parameter.name
                rate = Rate(parameter, formulas.get(name) or Formula(name), detection.terms, starts, len(self.names))
                self.rates[name] = rate
                self.names += rate.names
                if name in fixed:
                    linked = parameter.link(fixed[name])
                    self.held[rate.at.start] = float(np.clip(linked, parameter.lowest, parameter.highest))
        self.surface = slice(len(self.names), len(self.names) + (len(space.names) if space else 0))
        self.names += space.names if space else []

    def hold(self, theta: np.ndarray) -> np.ndarray:
        theta = theta.copy()
        theta[list(self.held)] = list(self.held.values())
        return theta

    def _shares(self, theta: np.ndarray) -> np.ndarray:
        return softmax(np.append(0.0, theta[self.detection.mixture]))

    def gap(self, theta: np.ndarray) -> np.ndarray:
        """Profiles × intervals: log λ − log φ, which is negative where recruitment would be."""
        log_phi = log_expit(self.rates["phi"].linked(self.hold(theta)))
        return (self.rates["lambda"].linked(self.hold(theta)) if self.enters else 0) - log_phi

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        theta, years = self.hold(theta), self.schedule.intervals
        log_phi = log_expit(self.rates["phi"].linked(theta))
        log_lambda = self.rates["lambda"].linked(theta) if self.enters else np.zeros_like(log_phi)
        survival, growth = np.exp(years * log_phi), np.exp(years * log_lambda)
        size = np.cumprod(np.column_stack([self._shares(theta)[self.detection.class_of], growth]), axis=1)
        entry = np.column_stack([size[:, 0], size[:, :-1] * (growth - survival)]) if self.enters else None
        ground = np.ones(1)
        if self.space:
            ground = self.space.mesh.area * np.exp(self.space.surface @ theta[self.surface])
        scales = np.exp(self.rates["move_a"].linked(theta)) * np.sqrt(years) if self.kernel else None
        emission = self.detection.log_emission(theta, self.mesh)
        process = Process(emission, survival, entry, ground, Moves(self.kernel, self.mesh, scales))
        return Evaluation(theta, Forward(self.tracks, process), size, self.gap(theta))

    def gradient(self, known: Evaluation, by_gap: np.ndarray | float = 0.0) -> np.ndarray:
        """Of the log-likelihood, plus a penalty that has these derivatives by `gap`. It is 0 for what is held."""
        theta, process, slopes, years = (
            known.theta,
            known.forward.process,
            known.forward.slopes,
            self.schedule.intervals,
        )
        gradient = np.zeros(len(theta))
        gradient[: len(self.detection.names)] = self.detection.gradient(theta, self.mesh, slopes.log_emission)
        by_log_survival, by_linked = slopes.log_survival, {"move_a": slopes.log_scale}
        if process.entry is not None:
            by_log_survival = by_log_survival - slopes.entry[:, 1:] * known.size[:, :-1] * process.survival
            # An interval's growth adds to its own recruits, and multiplies all later ones.
            from_here = np.cumsum((slopes.entry * process.entry)[:, ::-1], axis=1)[:, ::-1]
            later = np.column_stack([from_here[:, 2:], np.zeros(len(from_here))])
            by_linked["lambda"] = years * (slopes.entry[:, 1:] * known.size[:, 1:] + later) + by_gap
            by_log_share = np.bincount(self.detection.class_of, from_here[:, 0])
            gradient[self.detection.mixture] = (by_log_share - self._shares(theta) * by_log_share.sum())[1:]
        by_linked["phi"] = (years * by_log_survival - by_gap) * expit(-self.rates["phi"].linked(theta))
        for name, rate in self.rates.items():
            gradient[rate.at] = rate.gradient(theta, by_linked[name])
        if self.space:
            gradient[self.surface] = (slopes.ground * process.ground) @ self.space.surface
        gradient[list(self.held)] = 0
        return gradient
