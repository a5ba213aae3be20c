"""The engine for microphones, with exact derivatives.

Let z be the SDs by which the mean strength at a microphone is under the threshold, and x those by which a signal was
over it. A call's history is that of a call never heard, Σ log Φ(z), plus for each microphone that heard it

    −x²/2 − log(sdS √2π)  −  x z  −  (z²/2 + log Φ(z)).

The first part does not depend on the cell, and the rest is a matrix product of calls × microphones with
microphones × cells. Strengths place a call closely, so only a few of those cells need go any further.

With spherical spreading, strength changes too fast near a microphone for any mesh, so the cells there are divided.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, ndtr

from geocr.methods.secr.model.coefficients import SecrModel, SessionParameters
from geocr.methods.secr.model.engine import Centres, Engine, Evaluation, Part
from geocr.methods.secr.model.memory import require_memory
from geocr.methods.secr.model.signal_functions import LOG_ROOT_2PI, SignalFunction
from geocr.survey.grid import Mesh

_OUT_OF_EARSHOT = 7.5  # SDs under the threshold, at which under 1 call in 10¹³ is heard
_NEGLIGIBLE = 27.0  # on the log scale, against a call's likeliest cell
_NEAR, _BLEND = 9.0, 0.9  # in cells. At 9 cells from a microphone, spreading changes by 1 dB a cell
_BLOCK = 500_000  # the most calls × cells at once


def points_of(mesh: Mesh, microphones: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Places to sum over, the cell of each, and the share of its area that each stands for.

    A cell near one of these microphones is cut in nine. The parts take over from whole cells gradually, since a sum
    over a lattice is only as good as what it sums is smooth. So a cell's shares add up to 1 only nearly.
    """

    def share_of_parts(xy: np.ndarray) -> np.ndarray:
        return 1 - ndtr((cdist(microphones, xy) / mesh.grid.cell - _NEAR) / _BLEND).prod(axis=0)

    of_parts = share_of_parts(mesh.xy)
    cut = np.flatnonzero(of_parts > 1e-4)
    steps = (np.indices((3, 3)).reshape(2, -1).T - 1) * mesh.grid.cell / 3
    parts = (mesh.xy[cut, None] + steps).reshape(-1, 2)
    share = np.append(np.maximum(1 - of_parts, 0), share_of_parts(parts) / 9)
    return np.vstack([mesh.xy, parts]), np.append(np.arange(len(mesh)), np.repeat(cut, 9)), share


class SignalEngine(Engine):
    """heard, excess: calls × working microphones; 1 where a call was heard, and its strength over the threshold.

    cell, share: for each point that is summed over, its cell of the mesh and its share of that.
    exact_share: the same, scaled to add up to 1 in each cell.
    """

    def __init__(self, model: SecrModel, index: int) -> None:
        super().__init__(model, index)
        session, function = self.session, model.detection.function
        assert isinstance(function, SignalFunction) and session.cues is not None and session.cues.signal is not None
        self.function, self.working = function, np.flatnonzero(session.traps.effort[:, 0])
        fields = self.conditions.classes * self.conditions.animals.count
        microphones = session.traps.xy[self.working]
        xy, self.cell, self.share = points_of(self.mesh, microphones if function.spherical else microphones[:0])
        self.exact_share = self.share / self.by_cell(self.share)[self.cell]
        require_memory(8 * len(microphones) * len(xy) * (8 + 3 * fields), self.mesh)
        self.spreading, self.metres = function.path(cdist(microphones, xy))
        self.heard, self.excess = np.zeros((2, session.animals, len(self.working)))
        places = session.captures.animal, np.searchsorted(self.working, session.captures.trap)
        self.heard[places], self.excess[places] = 1, session.cues.signal - function.threshold
        self.loudest = (self.excess + self.heard).argmax(axis=1)

    def by_cell(self, values: np.ndarray) -> np.ndarray:
        """The sums over each cell's points."""
        return np.bincount(self.cell, values, len(self.mesh))

    def evaluate(self, theta: np.ndarray, adapt: bool = True) -> Evaluation:
        return SignalEvaluation(self, self.model.parameters(theta, self.index))


class _Entries(NamedTuple):
    """The points that could hold each call. `log_joint` is the log of the calls expected there with its history."""

    call: np.ndarray
    point: np.ndarray
    log_joint: np.ndarray


class _Field:
    """The sound of one class and kind of call: `z` and `log_missed` are microphones × points."""

    def __init__(self, engine: SignalEngine, parameters: SessionParameters, class_: int, kind: int) -> None:
        conditions, self._engine, self.class_, self.kind = engine.conditions, engine, class_, kind
        self.rows = conditions.rows(conditions.code_at(class_, kind, 0, engine.working, 0))
        self.calls = np.flatnonzero(conditions.possible[:, class_] & (conditions.animals.of == kind))
        self._linked = {name: values[self.rows] for name, values in parameters.detection.items()}
        beta0, beta1, self._sd = engine.function.natural(self._linked).values()
        self.z = engine.metres * -beta1[:, None]
        self.z += engine.spreading + (engine.function.threshold - beta0)[:, None]
        self.z /= self._sd[:, None]
        self._audible = self.z < np.maximum(self.z.min(axis=1, keepdims=True), 0) + _OUT_OF_EARSHOT
        self.log_missed = np.zeros(self.z.shape)
        self.log_missed[self._audible] = log_ndtr(self.z[self._audible])
        self.total_hazard = -self.log_missed.sum(axis=0)
        self.missed = np.exp(-self.total_hazard)

    def entries(self, log_expected: np.ndarray) -> Iterator[_Entries]:
        """A call is looked for within earshot of the microphone at which it was loudest."""
        engine, never_heard = self._engine, log_expected - self.total_hazard
        for loudest in np.unique(engine.loudest[self.calls]):
            group, points = self.calls[engine.loudest[self.calls] == loudest], np.flatnonzero(self._audible[loudest])
            used = np.flatnonzero(engine.heard[group].any(axis=0))
            z, log_missed = (array[used].take(points, axis=1) for array in (self.z, self.log_missed))
            by_point = np.vstack([z, z**2 / 2 + log_missed, never_heard[points]])
            for calls in np.array_split(group, min(len(group), 1 + len(group) * len(points) // _BLOCK)):
                heard, x = engine.heard[calls][:, used], engine.excess[calls][:, used] / self._sd[used]
                values = np.column_stack([-x, -heard, np.ones(len(calls))]) @ by_point
                kept = np.flatnonzero(values >= values.max(axis=1, keepdims=True) - _NEGLIGIBLE)
                row, column = np.divmod(kept, len(points))
                constant = (x**2).sum(axis=1) / 2 + heard @ (self._linked["sdS"][used] + LOG_ROOT_2PI)
                yield _Entries(calls[row], points[column], values.ravel()[kept] - constant[row])

    def gradient(self, weights: sparse.csr_array, by_total_hazard: np.ndarray) -> dict[str, np.ndarray]:
        """By each microphone's link-scale parameters, from the derivatives by `log_joint`, as calls × points."""
        engine, z, audible = self._engine, self.z, self._audible
        x = engine.excess / self._sd
        heard, signals = np.split(np.hstack([engine.heard, x]).T @ weights, 2)
        by_log_missed = (weights.sum(axis=0) - by_total_hazard - heard)[audible]
        by_z = -signals - heard * z
        by_z[audible] += by_log_missed * np.exp(-(z[audible] ** 2) / 2 - LOG_ROOT_2PI - self.log_missed[audible])
        by_mean = {"beta0": by_z.sum(axis=1), "beta1": np.einsum("km,km->k", by_z, engine.metres)}
        found = {
            name: -total / self._sd * engine.function.parameters[name].link.slope(self._linked[name])
            for name, total in by_mean.items()
        }
        return found | {"sdS": weights.sum(axis=1) @ (x**2 - engine.heard) + np.einsum("km,km->k", signals - by_z, z)}


class SignalEvaluation(Evaluation):
    def __init__(self, engine: SignalEngine, parameters: SessionParameters) -> None:
        shape = engine.conditions.classes, engine.conditions.animals.count
        self._engine, self._fields = engine, [_Field(engine, parameters, *which) for which in np.ndindex(shape)]
        seen = [engine.by_cell(engine.exact_share * -np.expm1(-one.total_hazard)) for one in self._fields]
        super().__init__(engine, parameters, -np.log1p(-np.minimum(np.reshape(seen, (*shape, -1)), 1 - 1e-16)))

    @cached_property
    def _posterior(self) -> tuple[np.ndarray, list[sparse.csr_array]]:
        """Each call's log L_i; and for each field, the chance that a call is of it and at a point: calls × points."""
        calls, log_expected = (
            self.session.animals,
            np.log(np.maximum(self.expected[self._engine.cell] * self._engine.share, 1e-300)),
        )
        none = _Entries(np.zeros(0, int), np.zeros(0, int), np.zeros(0))
        found = []
        for field in self._fields:
            blocks = field.entries(log_expected + self.parameters.log_shares[field.class_])
            found.append(_Entries(*map(np.concatenate, zip(none, *blocks, strict=True))))
        top = np.full(calls, -np.inf)
        for one in found:
            np.maximum.at(top, one.call, one.log_joint)
        relative = [np.exp(one.log_joint - top[one.call]) for one in found]
        sums = np.sum([np.bincount(one.call, own, calls) for one, own in zip(found, relative, strict=True)], axis=0)
        return top + np.log(sums), [
            sparse.csr_array((own / sums[one.call], (one.call, one.point)), shape=(calls, len(log_expected)))
            for one, own in zip(found, relative, strict=True)
        ]

    @property
    def log_histories(self) -> float:
        return float(self._posterior[0].sum())

    def centres(self) -> Centres:
        first, *others = self._posterior[1]
        chances, shape = sum(others, first).tocoo(), (self.session.animals, len(self.mesh))
        by_cell = sparse.csr_array((chances.data, (chances.row, self._engine.cell[chances.col])), shape=shape)
        return Centres(by_cell, np.arange(self.session.animals))

    def class_probabilities(self) -> np.ndarray:
        found = np.zeros((self.session.animals, len(self.shares)))
        for field, chances in zip(self._fields, self._posterior[1], strict=True):
            found[:, field.class_] += chances.sum(axis=1)
        return found

    def gradient(self, part: Part) -> np.ndarray:
        slopes, parameters = part(self), self.parameters
        by_class_detected = self.shares[:, None] * (slopes.by_detected + np.zeros(len(self.detected)))
        by_linked = {name: np.zeros(len(values)) for name, values in parameters.detection.items()}
        by_log_density = self.expected * (slopes.by_population + np.einsum("ck,ckm->m", by_class_detected, self.seen))
        expected = self.expected[self._engine.cell] * self._engine.exact_share
        by_log_share = (by_class_detected * self.detected_by_class).sum(axis=1)
        for field, chances in zip(self._fields, self._posterior[1], strict=True):
            which, weights = (field.class_, field.kind), slopes.by_histories * chances
            by_total_hazard = by_class_detected[which] * field.missed * expected
            for name, by_microphone in field.gradient(weights, by_total_hazard).items():
                np.add.at(by_linked[name], field.rows, by_microphone)
            by_log_density += self._engine.by_cell(weights.sum(axis=0))
            by_log_share[field.class_] += weights.sum()
        if len(parameters.log_density) == 1:
            by_log_density = by_log_density.sum(keepdims=True)
        return self._engine.model.chain_rule(parameters, self._engine.index, by_linked, by_log_density, by_log_share)
