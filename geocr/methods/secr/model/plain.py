"""The plain engine: the likelihood of Borchers and Efford (2008), evaluated as it is written.

It takes any detector and any distance, and needs no derivatives, so a new model starts here. It leaves nothing out,
so the tabulated engine is tested against it.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from geocr.methods.secr.model.coefficients import SecrModel, SessionParameters
from geocr.methods.secr.model.conditions import GONE
from geocr.methods.secr.model.detectors import Exposure
from geocr.methods.secr.model.engine import Centres, Engine, Evaluation, Part

_BLOCK = 2_000_000  # the most occasions × traps × cells in memory at once
_STEP = 1e-4


class PlainEngine(Engine):
    def __init__(self, model: SecrModel, index: int) -> None:
        super().__init__(model, index)
        session, conditions = self.session, self.conditions
        self._detector = model.specification.detector
        self._distance = None if model.specification.resistance else model.distances(np.zeros(model.size), index)
        self._rows = [np.flatnonzero(session.captures.animal == animal) for animal in range(session.animals)]
        # Animals of one kind that were in the same states throughout were exposed alike.
        alike = defaultdict(list)
        for animal, kind in enumerate(conditions.animals.of):
            alike[kind, conditions.states_by_trap(animal).tobytes()].append(animal)
        self._alike = list(alike.values())

    def evaluate(self, theta: np.ndarray, adapt: bool = True) -> Evaluation:
        return PlainEvaluation(self, self.model.parameters(theta, self.index))

    def total_hazard(self, parameters: SessionParameters) -> np.ndarray:
        """Classes × kinds × cells: −log Pr(never detected | centre)."""
        never_caught = np.zeros((self.session.occasions, 1), int)
        total = np.empty((self.conditions.classes, self.conditions.animals.count, len(self.mesh)))
        for class_, kind in np.ndindex(total.shape[:2]):
            for cells, exposure in self._exposures(parameters, class_, kind, never_caught):
                total[class_, kind, cells] = -self._detector.log_missed(exposure)
        return total

    def log_histories(self, parameters: SessionParameters) -> np.ndarray:
        """Animals × classes × cells: log Pr(history | class, centre). It is −∞ in a class that the animal is not of."""
        conditions = self.conditions
        found = np.empty((self.session.animals, conditions.classes, len(self.mesh)))
        for animals in self._alike:
            kind, states = conditions.animals.of[animals[0]], conditions.states_by_trap(animals[0])
            for class_ in np.flatnonzero(conditions.possible[animals].any(axis=0)).tolist():
                for cells, exposure in self._exposures(parameters, class_, kind, states):
                    for animal in animals:
                        found[animal, class_, cells] = self._detector.log_history(exposure, self._rows[animal])
        found[~conditions.possible] = -np.inf
        return found

    def _exposures(
        self, parameters: SessionParameters, class_: int, kind: int, states: np.ndarray
    ) -> Iterator[tuple[slice, Exposure]]:
        """For each block of cells, the exposure of an animal in these `states` (occasions × traps, or × 1)."""
        session, conditions = self.session, self.conditions
        occasion, trap = np.indices((session.occasions, len(session.traps)), sparse=True)
        rows = conditions.rows(conditions.code_at(class_, kind, occasion, trap, np.maximum(states, 0)))
        if (rows == rows[0]).all():
            rows = rows[:1]
        linked = {name: values[rows, None] for name, values in parameters.detection.items()}
        effort = (session.traps.effort.T * (states != GONE))[:, :, None]
        distance = self.model.distances(parameters.theta, self.index) if self._distance is None else self._distance
        size = max(1, _BLOCK // rows.size)
        for start in range(0, len(self.mesh), size):
            cells = slice(start, start + size)
            function = self.model.detection.function
            yield cells, Exposure(session, function, linked, effort, self.mesh.xy[cells], distance[:, cells])


class PlainEvaluation(Evaluation):
    def __init__(self, engine: PlainEngine, parameters: SessionParameters) -> None:
        super().__init__(engine, parameters, engine.total_hazard(parameters))
        self._engine = engine

    @cached_property
    def _log_joint(self) -> np.ndarray:
        """Animals × classes × cells: the log of the number of animals expected with that history, class and centre."""
        log_prior = self.parameters.log_shares[:, None] + np.log(self.mesh.area) + self.parameters.log_density
        return log_prior + self._engine.log_histories(self.parameters)

    @cached_property
    def _log_likelihoods(self) -> np.ndarray:
        """log L_i of each animal."""
        return logsumexp(self._log_joint, axis=(1, 2)) if self.session.animals else np.zeros(0)

    def _posterior(self) -> np.ndarray:
        return np.exp(self._log_joint - self._log_likelihoods[:, None, None])

    @property
    def log_histories(self) -> float:
        return float(self._log_likelihoods.sum())

    def centres(self) -> Centres:
        return Centres(sparse.csr_array(self._posterior().sum(axis=1)), np.arange(self.session.animals))

    def class_probabilities(self) -> np.ndarray:
        return self._posterior().sum(axis=2)

    def gradient(self, part: Part) -> np.ndarray:
        """By central differences."""
        theta = self.parameters.theta

        def value(step: np.ndarray) -> float:
            return part(self._engine.evaluate(theta + step)).value

        return np.array([value(step) - value(-step) for step in _STEP * np.eye(len(theta))]) / (2 * _STEP)
