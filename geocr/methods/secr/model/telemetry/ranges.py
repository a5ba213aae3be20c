"""One collared animal's integral over its centre (Royle, Chandler, Sun and Fuller 2013).

Each fix u multiplies the history by k(u − x), the detection function's shape scaled to integrate to 1. With n fixes
the centre is known to about σ/√n, which may be far less than a cell. So each animal is summed over points of its own,
spaced by that distance, and the mesh need only suit the other animals.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gammaln

from geocr.methods.secr.model.arrays import distinct
from geocr.methods.secr.model.conditions import GONE
from geocr.methods.secr.model.telemetry.collars import Collars

_NEGLIGIBLE = 17.0  # on the log scale, against the likeliest point
_ALLOWED_ERROR = 1e-4
_FEWEST_STEPS, _MOST_STEPS = 8, 64  # of the points' spacing, from their middle to their edge


class Setting(NamedTuple):
    """linked: the detection parameters under each condition. log_stretch: of the fixes' sigma over the traps'."""

    linked: Mapping[str, np.ndarray]
    log_stretch: float


class History:
    """An animal of one class and the traps. A *link* is one trap under one condition, whose `row` it has.

    With h the hazard of each link, log Pr(history) is −effort·h + Σ count log(e h) + Σ φ(rivals·h), where e is the
    effort behind a capture and φ(x) = log((eˣ − 1)/x). `rivals` is captures × links: the effort whose further
    encounters that capture hid. It has no rows where every encounter counts.
    """

    def __init__(self, collars: Collars, animal: int, class_: int) -> None:
        detection = collars.collared
        session, conditions = detection.survey.sessions[collars.index], detection.conditions[collars.index]
        states = np.broadcast_to(conditions.states_by_trap(animal), session.traps.effort.T.shape)
        effort = session.traps.effort.T * (states != GONE)
        occasion, trap = np.nonzero(effort)
        rows = conditions.rows(
            conditions.code_at(class_, conditions.animals.of[animal], occasion, trap, states[occasion, trap])
        )
        self.sigma_row = int(rows[0])
        if not collars.exposed[animal]:
            occasion, trap, rows = occasion[:0], trap[:0], rows[:0]
        first, link = distinct(trap, rows)
        self.xy, self.row = session.traps.xy[trap[first]], rows[first]
        self.effort = np.bincount(link, effort[occasion, trap], len(first))

        own, detector = session.captures.animal == animal, detection.specification.detector
        when, where, count = session.captures.occasion[own], session.captures.trap[own], conditions.counts[own]
        place = np.searchsorted(occasion * len(session.traps) + trap, when * len(session.traps) + where)
        self.count = np.bincount(link[place], count, len(first))
        self.constant = float(count @ np.log(effort[when, where]) - gammaln(count + 1).sum())
        self.rivals = np.zeros((0 if detector.counts_repeats else len(when), len(first)))
        for row, night, at in zip(self.rivals, when, place, strict=False):
            hidden = occasion == night if detector.holds_animal else at
            row[link[hidden]] = effort[occasion[hidden], trap[hidden]]


class Points:
    """Places for the centre, each standing for a square of side `spacing`, with what does not depend on θ."""

    def __init__(self, owner: "Range", xy: np.ndarray, spacing: float, reach: float) -> None:
        self.xy, self.spacing, history = xy, spacing, owner.history
        distance = cdist(history.xy, xy)
        near = (history.count > 0) | (distance.min(axis=1) < reach)
        self.distance, self.row, self.rivals = distance[near], history.row[near], history.rivals[:, near]
        self.effort, self.count = history.effort[near], history.count[near]
        # Σ dᵖ/p over the fixes, p being the shape's power: then Σ log k = −scatter/σᵖ − n log(2πσ²).
        fixes, middle = owner.fixes, owner.fixes.mean(axis=0)
        if owner.power == 2:
            self.scatter = (np.square(fixes - middle).sum() + len(fixes) * np.square(xy - middle).sum(axis=1)) / 2
        else:
            self.scatter = np.sum(
                [cdist(some, xy).sum(axis=0) for some in np.array_split(fixes, 1 + len(fixes) // 500)], axis=0
            )


class Integrand:
    """`log_values`: at each point, the log of its area × Pr(history | centre) × the density of the fixes."""

    def __init__(self, owner: "Range", points: Points, setting: Setting) -> None:
        self._owner, self.points = owner, points
        self._linked = {name: values[points.row, None] for name, values in setting.linked.items()}
        log_hazard = owner.function.log_hazard(points.distance, self._linked)
        self._hazard = np.exp(log_hazard)
        self._hidden = np.maximum(points.rivals @ self._hazard, 1e-7)
        self._seen = -np.expm1(-self._hidden)
        history = points.count @ log_hazard - points.effort @ self._hazard + owner.history.constant
        history += (self._hidden + np.log(self._seen / self._hidden)).sum(axis=0)
        log_sigma = owner.log_sigma(setting)
        self._scatter = points.scatter * np.exp(-owner.power * log_sigma)
        kernel = -self._scatter - len(owner.fixes) * (np.log(2 * np.pi) + 2 * log_sigma)
        self.log_values = history + kernel + 2 * np.log(points.spacing)

    def by_stretch(self, weights: np.ndarray) -> float:
        """The derivative of weights·log_values by the log of the fixes' sigma."""
        return float(weights @ (self._owner.power * self._scatter - 2 * len(self._owner.fixes)))

    def add_gradient(self, weights: np.ndarray, by_linked: dict[str, np.ndarray]) -> None:
        """Add the derivatives of weights·log_values by each parameter under each condition."""
        points = self.points
        by_hazard = points.rivals.T @ (1 / self._seen - 1 / self._hidden) - points.effort[:, None]
        by_log_hazard = by_hazard * self._hazard + points.count[:, None]
        for name, slope in self._owner.function.slopes(points.distance, self._linked, self._hazard).items():
            by_linked[name] += np.bincount(points.row, (by_log_hazard * slope) @ weights, len(by_linked[name]))
        by_linked["sigma"][self._owner.history.sigma_row] += self.by_stretch(weights)


class Range:
    """One collared animal, if it is of this class. Its `points` serve for every setting that it has been given."""

    points: Points

    def __init__(self, collars: Collars, animal: int, class_: int) -> None:
        self.animal, self.class_, self.function = animal, class_, collars.collared.function
        self.fixes, self.history = collars.fixes.xy[collars.fixes.animal == animal], History(collars, animal, class_)
        self.power = self.function.shape.power or 2
        self._settings: list[Setting] = []

    def log_sigma(self, setting: Setting) -> float:
        return float(setting.linked["sigma"][self.history.sigma_row]) + setting.log_stretch

    def serve(self, setting: Setting) -> bool:
        """Make the points good for this setting too, and say whether they had to change."""
        if self._settings and self._serves(setting):
            return False
        self._settings.append(setting)
        self._spacing = min(map(self._spacing_for, self._settings))
        self._middle = self._middle_for(setting)
        steps = np.unique(np.concatenate([self._likely(one)[0] for one in self._settings]))
        self._steps, self._reach = steps, 1.3 * max(map(self._reach_for, self._settings))
        self.points = self._points(steps, self._reach)
        return True

    def _serves(self, setting: Setting) -> bool:
        if self._spacing > 1.25 * self._spacing_for(setting) or self._reach < self._reach_for(setting):
            return False
        steps, chance = self._likely(setting)
        return bool(chance[~np.isin(steps, self._steps)].sum() < _ALLOWED_ERROR)

    def _precisions(self, setting: Setting) -> tuple[float, np.ndarray]:
        """About how much the fixes, and each link's detections, say of the centre: in 1/m²."""
        of_fix = np.exp(-2 * self.log_sigma(setting))
        return len(self.fixes) * of_fix, self.history.count * of_fix * np.exp(2 * setting.log_stretch)

    def _spacing_for(self, setting: Setting) -> float:
        of_fixes, of_links = self._precisions(setting)
        sigma = np.exp(self.log_sigma(setting) - max(setting.log_stretch, 0))
        return float(min((of_fixes + of_links.sum()) ** -0.5, sigma * self.power / 4))

    def _middle_for(self, setting: Setting) -> np.ndarray:
        of_fixes, of_links = self._precisions(setting)
        if self.power == 1:  # an exponential's centre is nearer the median, however far the rest lie
            places = np.vstack([self.fixes, np.repeat(self.history.xy, self.history.count.astype(int), axis=0)])
            return np.median(places, axis=0)
        return (of_fixes * self.fixes.mean(axis=0) + of_links @ self.history.xy) / (of_fixes + of_links.sum())

    def _reach_for(self, setting: Setting) -> float:
        return float(np.exp(self.log_sigma(setting) - setting.log_stretch) * self.function.shape.reach(1e-7, None))

    def _points(self, steps: np.ndarray, reach: float) -> Points:
        """A step is a complex number: so many spacings east and north of the middle."""
        return Points(
            self, self._middle + self._spacing * np.column_stack([steps.real, steps.imag]), self._spacing, reach
        )

    def _likely(self, setting: Setting) -> tuple[np.ndarray, np.ndarray]:
        """The steps at which the centre could be, and their chances. The disc grows until its rim has none."""
        radius = _FEWEST_STEPS
        while True:
            side = np.arange(-radius, radius + 1)
            steps = (side[:, None] + 1j * side).ravel()
            steps = steps[np.abs(steps) <= radius]
            values = Integrand(self, self._points(steps, self._reach_for(setting)), setting).log_values
            likely = ~(values < values.max() - _NEGLIGIBLE)
            if radius >= _MOST_STEPS or np.abs(steps[likely]).max() <= radius - 1:
                chance = np.exp(values[likely] - values.max())
                return steps[likely], chance / chance.sum()
            radius *= 2
