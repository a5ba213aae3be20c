"""The engine for a session with telemetry. Another engine takes the animals with no collar.

What a collared animal adds in place of its usual L_i depends on how it came to have a collar:

- Because it was caught (`dependent`): ∫ D Pr(history | x) Π k. That is L_i with the fixes added.
- Apart from the traps (`independent`, and any dependent one that is not among the captures): ∫ Π k.
- Before the traps, which may miss it (`concurrent`): ∫ Pr(history | x) Π k, even if that history is empty. One that
  was detected still counts in the number detected, by a factor of the number expected.

Those who fit collars choose where, and on which sex. So the last two say nothing of where density is high or of the
classes' shares, and may live beyond the mesh.
"""

from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import ndtr

from geocr.methods.secr.model.coefficients import DetectionModel, SecrModel
from geocr.methods.secr.model.engine import Centres, Engine, Evaluation, Part, Term
from geocr.methods.secr.model.telemetry.collars import Collars, on_same_meshes
from geocr.methods.secr.model.telemetry.ranges import Integrand, Range, Setting
from geocr.survey.grid import Mesh

# The weight of a place outside the state space. Fixes can put a centre in a lake, and must not then be impossible.
_OUTSIDE = 1e-3

_COLLARS: WeakKeyDictionary[DetectionModel, dict[int, Collars]] = WeakKeyDictionary()


class _Ground(NamedTuple):
    """For each of an animal's points: the nearest cell, and the log of the share of its own cell that is habitat."""

    cell: np.ndarray
    log_share: np.ndarray


class TelemetryEngine(Engine):
    """`log_stretch` lets the fixes have a sigma of their own, to test whether they need one."""

    def __init__(self, model: SecrModel, index: int, others: type[Engine]) -> None:
        super().__init__(model, index)
        shared = _COLLARS.setdefault(model.detection, {})
        if index not in shared:
            shared[index] = Collars(model.detection, index)
        self.collars = collars = shared[index]
        self.others = others(on_same_meshes(model, collars.others), index)
        self.collared = on_same_meshes(model, collars.collared)
        self.possible = collars.collared.conditions[index].possible
        self.ranges = [Range(collars, animal, class_) for animal, class_ in np.argwhere(self.possible).tolist()]
        self.dependent = (collars.caught >= 0) & (collars.fixes.type == "dependent")
        self.grounds: dict[Range, _Ground] = {}
        self.log_stretch, self._is_planned = 0.0, False

    def evaluate(self, theta: np.ndarray, adapt: bool = True) -> "TelemetryEvaluation":
        return TelemetryEvaluation(self, self.others.evaluate(theta, adapt))

    def sketch(self, theta: np.ndarray) -> Evaluation:
        return TelemetryEvaluation(self, self.others.sketch(theta))

    def refine(self, evaluation: Evaluation) -> bool:
        assert isinstance(evaluation, TelemetryEvaluation)
        return self.serve(evaluation.setting) | self.others.refine(evaluation.others)

    def serve(self, setting: Setting, only_first: bool = False) -> bool:
        if only_first and self._is_planned:
            return False
        self._is_planned, changed = True, [one for one in self.ranges if one.serve(setting)]
        self.grounds |= {one: self._ground(one.points.xy) for one in changed if self.dependent[one.animal]}
        return bool(changed)

    @cached_property
    def cells(self) -> KDTree:
        return KDTree(self.mesh.xy, balanced_tree=False)

    def _ground(self, xy: np.ndarray) -> _Ground:
        mesh, grid = self.mesh, self.mesh.grid
        cell = _cells_at(
            mesh, *np.floor([(grid.north - xy[:, 1]) / grid.cell, (xy[:, 0] - grid.west) / grid.cell]).astype(int)
        )
        share = np.append(mesh.area / grid.cell**2, 0)[cell]
        if (outside := cell < 0).any():
            cell[outside] = self.cells.query(xy[outside])[1]
        return _Ground(cell, np.log(np.maximum(share, _OUTSIDE)))


def _cells_at(mesh: Mesh, row: np.ndarray, column: np.ndarray) -> np.ndarray:
    """−1 where the mesh has none."""
    on_grid = (column >= 0) & (column < mesh.grid.columns) & (row >= 0)
    return np.where(on_grid, mesh.grid.find((mesh.row, mesh.column), (row, column)), -1)


class _Posterior(NamedTuple):
    """log_likelihoods: for each collared animal. The rest are for each range, and `chances` for each of its points."""

    log_likelihoods: np.ndarray
    integrands: list[Integrand]
    chances: list[np.ndarray]
    grounds: list[_Ground | None]


class TelemetryEvaluation(Evaluation):
    def __init__(self, engine: TelemetryEngine, others: Evaluation) -> None:
        super().__init__(engine, others.parameters, others.total_hazard)
        self._engine, self.others, self.collars = engine, others, engine.collars
        theta = others.parameters.theta
        self.setting = Setting(engine.collared.detection.linked(theta, engine.index), engine.log_stretch)
        # A class that is known is data only for an animal that the traps chose.
        self._has_share = engine.dependent | (engine.possible.sum(axis=1) > 1)

    @cached_property
    def _posterior(self) -> _Posterior:
        engine, parameters = self._engine, self.parameters
        engine.serve(self.setting, only_first=True)
        log_density = np.broadcast_to(parameters.log_density, len(self.mesh))
        integrands = [Integrand(one, one.points, self.setting) for one in engine.ranges]
        grounds = [engine.grounds.get(one) for one in engine.ranges]
        log_likelihoods, values = np.full(len(engine.possible), -np.inf), []
        for one, integrand, ground in zip(engine.ranges, integrands, grounds, strict=True):
            own = integrand.log_values + self._has_share[one.animal] * parameters.log_shares[one.class_]
            values.append(own := own if ground is None else own + ground.log_share + log_density[ground.cell])
            log_sum = own.max() + np.log(np.exp(own - own.max()).sum())
            log_likelihoods[one.animal] = np.logaddexp(log_likelihoods[one.animal], log_sum)
        chances = [np.exp(own - log_likelihoods[one.animal]) for one, own in zip(engine.ranges, values, strict=True)]
        return _Posterior(log_likelihoods, integrands, chances, grounds)

    @cached_property
    def _numbers(self) -> tuple[float, np.ndarray]:
        """Over detected concurrent animals, Σ log(the number of their like expected); and its derivatives."""
        slopes = np.zeros(self.detected_by_class.shape)
        animals = self.collars.caught[(self.collars.caught >= 0) & ~self._engine.dependent]
        possible, kind = self.conditions.possible[animals], self.conditions.animals.of[animals]
        numbers = (possible * self.detected_by_class.T[kind]) @ self.shares
        np.add.at(slopes.T, kind, possible / numbers[:, None])
        return float(np.log(numbers).sum()), slopes

    @property
    def log_histories(self) -> float:
        return self.others.log_histories + float(self._posterior.log_likelihoods.sum()) + self._numbers[0]

    def by_stretch(self) -> float:
        return sum(map(Integrand.by_stretch, self._posterior.integrands, self._posterior.chances))

    def gradient(self, part: Part) -> np.ndarray:
        engine, posterior, slopes = self._engine, self._posterior, part(self)
        by_detected = slopes.by_detected + slopes.by_histories * self._numbers[1]

        def tangent(known: Evaluation) -> Term:
            value = slopes.by_histories * known.log_histories + slopes.by_population * known.population
            value += float((by_detected * known.shares[:, None] * known.detected_by_class).sum())
            return Term(value, slopes.by_histories, by_detected, slopes.by_population)

        by_linked = {name: np.zeros(len(values)) for name, values in self.setting.linked.items()}
        by_log_density, by_log_share = np.zeros(len(self.parameters.log_density)), np.zeros(len(self.shares))
        for one, integrand, chance, ground in zip(engine.ranges, *posterior[1:], strict=True):
            integrand.add_gradient(chance, by_linked)
            by_log_share[one.class_] += self._has_share[one.animal] * chance.sum()
            if ground is not None:
                np.add.at(by_log_density, ground.cell % len(by_log_density), chance)
        at = engine.collared.parameters(self.parameters.theta, engine.index)
        own = engine.collared.chain_rule(at, engine.index, by_linked, by_log_density, by_log_share)
        return self.others.gradient(tangent) + slopes.by_histories * own

    def collared(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each collared animal: its mean centre, that centre's SD along each axis, and its chance of each class."""
        engine, count = self._engine, len(self._engine.possible)
        origin = self.collars.fixes.xy[0]
        sums, squares, classes = np.zeros((count, 2)), np.zeros((count, 2)), np.zeros(engine.possible.shape)
        for one, integrand, chance in zip(engine.ranges, *self._posterior[1:3], strict=True):
            sums[one.animal] += chance @ (integrand.points.xy - origin)
            squares[one.animal] += chance @ np.square(integrand.points.xy - origin)
            classes[one.animal, one.class_] = chance.sum()
        return origin + sums, np.sqrt(np.maximum(squares - sums**2, 1e-6)), classes

    def sigmas(self) -> np.ndarray:
        """Each collared animal's, in metres; the geometric mean over the classes that it could be of."""
        found, classes = np.zeros(len(self._engine.possible)), self.collared()[2]
        for one in self._engine.ranges:
            found[one.animal] += classes[one.animal, one.class_] * one.log_sigma(self.setting)
        return np.exp(found)

    def class_probabilities(self) -> np.ndarray:
        found, caught = np.zeros(self.conditions.possible.shape), self.collars.caught
        found[self.collars.uncollared] = self.others.class_probabilities()
        found[caught[caught >= 0]] = self.collared()[2][caught >= 0]
        return found

    def centres(self) -> Centres:
        """A collared animal's is laid on the mesh as a normal bell, with its own mean and SD."""
        others, was_caught = self.others.centres(), self.collars.caught >= 0
        rows = [
            self._on_mesh(mean, sd) for mean, sd in zip(*(one[was_caught] for one in self.collared()[:2]), strict=True)
        ]
        row = np.empty(self.session.animals, int)
        row[self.collars.uncollared] = others.row
        row[self.collars.caught[was_caught]] = others.probability.shape[0] + np.arange(len(rows))
        return Centres(sparse.csr_array(sparse.vstack([others.probability, *rows], "csr")), row)

    def _on_mesh(self, mean: np.ndarray, sd: np.ndarray) -> sparse.csr_array:
        mesh, grid = self.mesh, self.mesh.grid
        middle, spread = np.array([grid.north - mean[1], mean[0] - grid.west]) / grid.cell, sd[::-1] / grid.cell
        edges = [
            np.arange(np.floor(at - 4.5 * own), at + 4.5 * own + 1).astype(int)
            for at, own in zip(middle, spread, strict=True)
        ]
        chance = np.outer(
            *(np.diff(ndtr((one - at) / own)) for one, at, own in zip(edges, middle, spread, strict=True))
        ).ravel()
        cell = _cells_at(mesh, *np.reshape(np.meshgrid(edges[0][:-1], edges[1][:-1], indexing="ij"), (2, -1)))
        chance, cell = chance[cell >= 0] * mesh.area[cell[cell >= 0]], cell[cell >= 0]
        if not chance.sum() > 0:
            chance, cell = np.ones(1), np.atleast_1d(self._engine.cells.query(mean)[1])
        return sparse.csr_array((chance / chance.sum(), cell, [0, len(cell)]), shape=(1, len(mesh)))
