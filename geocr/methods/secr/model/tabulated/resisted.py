"""The tabulated engine when distances depend on θ, through a resistance. It makes its matrices anew for each α."""

from copy import copy

import numpy as np

from geocr.methods.secr.model.coefficients import SecrModel, SessionParameters
from geocr.methods.secr.model.engine import Evaluation, Part
from geocr.methods.secr.model.resistance import Expansion, Expansions
from geocr.methods.secr.model.tabulated.distances import Ways
from geocr.methods.secr.model.tabulated.engine import TabulatedEngine, TabulatedEvaluation

# How many steps α may be from the anchor of its expansion: while searching, and at the estimate.
_SEARCHING, _SETTLED = 6.0, 0.1
_DIFFERENCE = 1e-3


class ResistedEngine(TabulatedEngine):
    def __init__(self, model: SecrModel, index: int) -> None:
        super().__init__(model, index)
        assert model.specification.resistance is not None
        self.resistance = model.specification.resistance
        self._expansions = Expansions(model.landscape(index), self.resistance.steps)
        self._expansion: Expansion | None = None
        self._made_for: tuple[bytes, bytes] | None = None
        self._moves = 0

    def evaluate(self, theta: np.ndarray, adapt: bool = True) -> Evaluation:
        alpha, parameters = self.model.detection.alpha(theta), self.model.parameters(theta, self.index)
        if not adapt:
            expansion = self._expansions.on_lattice(alpha)
        elif self._expansion is None or self._expansion.offset(alpha) > _SEARCHING:
            expansion = self._expansion = self._expansions.at(alpha)
        else:
            expansion = self._expansion
        self._follow(expansion, alpha)
        self._suit(parameters, adapt)
        return _ResistedEvaluation(self, parameters, expansion)

    def refine(self, evaluation: Evaluation) -> bool:
        changed, alpha = super().refine(evaluation), self.model.detection.alpha(evaluation.parameters.theta)
        # Where the data say little of α, its estimate may wander from one anchor to the next, and nothing hangs on it.
        if self._expansion is not None and self._expansion.offset(alpha) <= _SETTLED * 2 ** max(self._moves - 3, 0):
            self._moves = 0
            return changed
        self._expansion, self._moves = self._expansions.at(alpha), self._moves + 1
        return True

    def nearby(self, expansion: Expansion, theta: np.ndarray) -> Evaluation:
        """At a θ with another α, leaving this engine as it is."""
        other = copy(self)
        other._follow(expansion, self.model.detection.alpha(theta))
        return TabulatedEvaluation(other, self.model.parameters(theta, self.index))

    def _follow(self, expansion: Expansion, alpha: np.ndarray) -> None:
        if self._made_for != (key := (expansion.anchor.tobytes(), alpha.tobytes())):
            self._made_for = key
            # A cheap way can be far shorter than the straight line, so no cell can be left out for being far off.
            self._move(Ways(np.minimum(expansion.distances(alpha), self._longest), self._longest))


class _ResistedEvaluation(TabulatedEvaluation):
    def __init__(self, engine: ResistedEngine, parameters: SessionParameters, expansion: Expansion) -> None:
        super().__init__(engine, parameters)
        self._resisted, self._expansion = engine, expansion

    def gradient(self, part: Part) -> np.ndarray:
        """That by α is by central differences."""
        gradient, theta, engine = super().gradient(part), self.parameters.theta, self._resisted
        for at in range(len(theta))[engine.model.detection.resistance]:
            step = _DIFFERENCE * (np.arange(len(theta)) == at)
            ahead, behind = (part(engine.nearby(self._expansion, theta + side * step)).value for side in (1, -1))
            gradient[at] = (ahead - behind) / (2 * _DIFFERENCE)
        return gradient
