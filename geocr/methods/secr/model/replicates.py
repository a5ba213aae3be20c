"""Surveys simulated from a fitted model, with its classes, covariates, behavioural responses and removals.

Encounters are drawn under a hazard that bounds every condition, then thinned to the hazard of the condition that
holds (Lewis and Shedler 1979).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from geocr.methods.secr.model.arrays import choose, distinct
from geocr.methods.secr.model.coefficients import SecrModel
from geocr.methods.secr.model.conditions import states_at_capture
from geocr.methods.secr.model.simulate import Encounters, meet, record
from geocr.methods.secr.model.specification import straight_line
from geocr.methods.secr.model.variables import CAUGHT_BEFORE, CAUGHT_HERE, CAUGHT_LAST
from geocr.survey.captures import Captures

_NEGLIGIBLE = 1e-6  # of the hazard at the trap


class Replicator:
    """Simulates session `index` of a model, many times at once if need be.

    `matrices` holds each detection parameter's design under every condition that a simulated animal could be in.
    """

    def __init__(self, model: SecrModel, index: int) -> None:
        self.model, self.index = model, index
        self.session, self.mesh = model.survey.sessions[index], model.meshes[index]
        self._conditions = conditions = model.detection.conditions[index]
        trap, occasion = np.nonzero(self.session.traps.effort)
        working = distinct(conditions.occasions.of[occasion], conditions.traps.of[trap])[0]
        states = np.unique(np.arange(conditions.responses + 1) & conditions.responses)
        classes, kinds = np.arange(conditions.classes), np.arange(conditions.animals.count)
        class_, kind, pair, state = np.ix_(classes, kinds, working, states)
        self._codes = conditions.code_at(class_, kind, occasion[pair], trap[pair], state).ravel()
        frame = conditions.frame(self._codes)
        self.matrices = {name: block.matrix(frame) for name, block in model.detection.blocks.items()}

        captures = self.session.captures
        is_last = np.diff(captures.animal, append=-1) != 0
        lost = np.bincount(captures.occasion, is_last & self.session.removed[captures.animal], self.session.occasions)
        caught = np.bincount(captures.occasion[distinct(captures.animal, captures.occasion)[0]], None, len(lost))
        self._loss = lost / np.maximum(caught, 1)

    def rows(self, captures: Captures) -> np.ndarray:
        """Each capture's row in `matrices`, for a model with one class and one kind of animal."""
        state = states_at_capture(captures) if self._conditions.responses else 0
        return np.searchsorted(self._codes, self._conditions.code_at(0, 0, captures.occasion, captures.trap, state))

    def simulate(
        self, theta: np.ndarray, sizes: np.ndarray, rng: np.random.Generator, kinds: np.ndarray | None = None
    ) -> tuple[Captures, np.ndarray]:
        """A survey of a population of each of these `sizes`, spread over the mesh by the model's density.

        `kinds` is in proportion to the number of each kind of animal, if there are several. Returns the captures of all
        the surveys, whose animals are numbered through them all with gaps, and the survey of each capture.
        """
        conditions, function = self._conditions, self.model.detection.function
        parameters = self.model.parameters(theta, self.index)
        # A type is one class and kind of animal. Animals of one type in one cell share their geometry.
        types = np.outer(np.exp(parameters.log_shares), np.ones(1) if kinds is None else kinds).ravel()
        cells = self.mesh.area * np.exp(parameters.log_density - parameters.log_density.max())
        place = choose(types, sizes.sum(), rng) * len(cells) + choose(cells, sizes.sum(), rng)
        survey = np.repeat(np.arange(len(sizes)), sizes)[np.argsort(place, kind="stable")]
        places, animals = np.unique(place, return_counts=True)
        place_type, cell = np.divmod(places, len(cells))
        animal_type = np.repeat(place_type, animals)

        blocks = self.model.detection.blocks
        values = self._values({name: matrix @ theta[blocks[name].at] for name, matrix in self.matrices.items()})
        extremes = function.extremes({name: value.reshape(len(types), -1) for name, value in values.items()})

        def bound(distance: np.ndarray, type_: np.ndarray) -> np.ndarray:
            return np.max([function.hazard(distance, _take(one, type_)) for one in extremes], axis=0)

        reach = max(float(np.max(function.reach(_NEGLIGIBLE, one))) for one in extremes)

        def at_most(distance: np.ndarray, place: np.ndarray) -> np.ndarray:
            return bound(distance, place_type[place])

        if self.model.specification.distance is straight_line:
            met = self._meet(self.mesh.xy[cell], animals, at_most, rng, reach)
        else:
            distances = self.model.distances(theta, self.index)[:, cell]
            met = meet(self.mesh.xy[cell], animals, self.session.traps, at_most, rng, distances=distances)

        def captured(some: Encounters, state: np.ndarray | int) -> Captures:
            if len(self._codes) > len(types):
                type_ = animal_type[some.animal]
                class_, kind = np.divmod(type_, conditions.animals.count)
                codes = conditions.code_at(class_, kind, some.occasion, some.trap, state)
                hazard = function.hazard(some.distance, _take(values, np.searchsorted(self._codes, codes)))
                some = some.take(np.flatnonzero(rng.random(len(type_)) * bound(some.distance, type_) < hazard))
            return self._record(some, rng, survey[some.animal])

        if not conditions.responses and not self._loss.any():
            found = captured(met, 0)
            return found, survey[found.animal]
        memory, nights = _Memory(len(survey), len(self.session.traps)), []
        for occasion, loss in enumerate(self._loss):
            now = met.take(np.flatnonzero((met.occasion == occasion) & memory.alive[met.animal]))
            nights.append(night := captured(now, memory.state(now)))
            memory.note(night, loss, rng)
        found = self._joined(nights)
        return found, survey[found.animal]

    # The steps that differ where the detectors are not points.

    def _values(self, linked: dict[str, np.ndarray]) -> Any:
        return self.model.detection.function.natural(linked)

    def _meet(
        self, xy: np.ndarray, animals: np.ndarray, bound: Callable, rng: np.random.Generator, reach: float
    ) -> Encounters:
        return meet(xy, animals, self.session.traps, bound, rng, reach)

    def _record(self, met: Encounters, rng: np.random.Generator, survey: np.ndarray) -> Captures:
        return record(met, self.session.traps, self.model.specification.detector, rng, survey)

    def _joined(self, nights: list[Captures]) -> Captures:
        columns = np.concatenate([[n.animal, n.occasion, n.trap, n.count] for n in nights], axis=1)
        return Captures(*columns[:, np.argsort(columns[0], kind="stable")])


def _take(values: dict[str, np.ndarray], rows: np.ndarray) -> dict[str, np.ndarray]:
    return {name: value[rows] for name, value in values.items()}


class _Memory:
    """What each animal has lived through, which sets its behavioural state."""

    def __init__(self, animals: int, traps: int) -> None:
        self.alive = np.ones(animals, bool)
        self._last, self._traps, self._known = np.full(animals, -2), traps, np.zeros(0, int)

    def state(self, now: Encounters) -> np.ndarray:
        last, known = self._last[now.animal], np.isin(now.animal * self._traps + now.trap, self._known)
        return CAUGHT_BEFORE * (last >= 0) + CAUGHT_LAST * (last == now.occasion - 1) + CAUGHT_HERE * known

    def note(self, night: Captures, loss: float, rng: np.random.Generator) -> None:
        """Remember one occasion's captures. Each animal caught is removed with the chance `loss`."""
        self._last[night.animal] = night.occasion
        self._known = np.append(self._known, night.animal * self._traps + night.trap)
        self.alive[night.animal] = rng.random(len(night)) >= loss
