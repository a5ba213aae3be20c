"""Least-cost distance, when a metre costs exp(α·z) and α is estimated (Royle et al. 2013).

The cheapest way is found in steps between cells, and those make any way slightly too long. So a distance is the exact
length that it would have with no resistance, times the ratio of the cheapest way in steps with and without it. With
α = 0 the model is then exactly the one without a resistance.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from geocr.stats.formula import Design
from geocr.stats.links import Link, Values
from geocr.survey.grid import Mesh

# These are changes in a coefficient, as the change that they make in log cost across the range of its column.
# A search moves θ by up to 1 at once. So 1 is kept small, or it would leap to where a barrier is total and all is flat.
_UNIT, _STEP, _LIMIT = 1.5, 0.5, 14.0
_SOURCES_AT_ONCE = 50
_KEPT_BYTES = 4e8


@dataclass(frozen=True, eq=False)
class Landscape:
    """The steps between the cells of a mesh, and from some sources to it. Sources are numbered after the cells,
    and any further places that ways may pass through come last.

    lengths: sources × cells, in metres with no resistance. tail, head: each step's ends. All but those from a source
    go both ways. metres: steps × patches of ground.
    columns: patches × coefficients, z. patch: that of each cell and source.
    """

    lengths: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    metres: sparse.csr_array
    columns: np.ndarray
    patch: np.ndarray
    _recent: dict[bytes, np.ndarray] = field(default_factory=dict)

    def distances(self, alpha: np.ndarray) -> np.ndarray:
        """Sources × cells: the cost of the cheapest way, in metres of ground whose z is 0."""
        return np.asarray(self.lengths * np.exp(self.log_resistance(alpha), dtype=float))

    def log_resistance(self, alpha: np.ndarray) -> np.ndarray:
        """Sources × cells: the log of the distance over its length with no resistance."""
        if (key := alpha.tobytes()) not in self._recent:
            # Sessions with the same traps ask in turn for the same few.
            if len(self._recent) > 2 * len(alpha):
                del self._recent[next(iter(self._recent))]
            self._recent[key] = self._search(alpha)
        return self._recent[key]

    def _search(self, alpha: np.ndarray) -> np.ndarray:
        if not alpha.any():
            return np.zeros(self.lengths.shape, np.float32)
        log_cost, cells = np.clip(self.columns @ alpha, -30, 30), self.lengths.shape[1]
        with np.errstate(invalid="ignore"):
            found = np.log(self._cheapest(np.exp(log_cost)) / self._level)
        # Steps can miss a passage much narrower than a cell. A way through one costs the mean of its two ends.
        source, cell = np.nonzero(np.isinf(self._level))
        found[source, cell] = (log_cost[self.patch[cells + source]] + log_cost[self.patch[cell]]) / 2
        return np.asarray(found)

    @cached_property
    def _level(self) -> np.ndarray:
        return self._cheapest(np.ones(len(self.columns)))

    @cached_property
    def _steps(self) -> sparse.csr_array:
        """From × to, holding each step's number plus 1."""
        cells, known = self.lengths.shape[1], sum(self.lengths.shape)
        back = np.flatnonzero((self.tail < cells) | (self.tail >= known))
        size = max(known, int(np.maximum(self.tail, self.head).max()) + 1)
        ends = np.append(self.tail, self.head[back]), np.append(self.head, self.tail[back])
        number = np.append(np.arange(len(self.tail)), back).astype(np.int32) + 1
        return sparse.csr_array((number, tuple(end.astype(np.int32) for end in ends)), shape=(size, size))

    def _cheapest(self, cost: np.ndarray) -> np.ndarray:
        steps, (sources, cells) = self._steps, self.lengths.shape
        graph = sparse.csr_array(((self.metres @ cost)[steps.data - 1], steps.indices, steps.indptr), shape=steps.shape)
        found = np.empty((sources, cells), np.float32)
        for first in range(0, sources, _SOURCES_AT_ONCE):
            some = np.arange(first, min(first + _SOURCES_AT_ONCE, sources))
            found[some] = dijkstra(graph, indices=cells + some)[:, :cells]
        return found


@dataclass(frozen=True, eq=False)
class Resistance:
    """A formula for resistance, bound to the ground among the traps.

    A landscape's columns are 0 on the typical ground there, so its resistance is 1, and sigma is in metres of it.
    ranges: of each column of the design there. landscape: gives that of some sources (places × 2) and a mesh.
    """

    design: Design
    ranges: np.ndarray
    landscape: Callable[[np.ndarray, Mesh], Landscape]

    @property
    def names(self) -> list[str]:
        return self.design.names[1:]

    @property
    def per_unit(self) -> np.ndarray:
        """What turns each coefficient into one for its covariate's own unit."""
        return np.diag(self.design.to_raw)[1:] * _UNIT / self.ranges

    @property
    def prior_sd(self) -> np.ndarray:
        """Per unit. One SD changes the cost of a metre about sevenfold across the range of the covariate."""
        return 2 * self.per_unit / _UNIT

    def columns(self, frame: pd.DataFrame) -> np.ndarray:
        return np.asarray(self.design.matrix(frame)[:, 1:] * _UNIT / self.ranges)

    @property
    def steps(self) -> np.ndarray:
        return np.full(len(self.ranges), _STEP / _UNIT)

    def limited(self, alpha: np.ndarray) -> np.ndarray:
        """Beyond its limit a coefficient stops, and the likelihood goes flat."""
        return np.asarray(np.clip(alpha, -_LIMIT / _UNIT, _LIMIT / _UNIT))


@dataclass(frozen=True)
class PerUnit(Link):
    """Gives a coefficient of a standardised column as one for its covariate's own unit."""

    factor: float

    def __call__(self, value: Values) -> Values:
        return value / self.factor

    def inverse(self, linked: Values) -> Values:
        return linked * self.factor

    def slope(self, linked: Values) -> Values:
        return self.factor + 0 * linked


@dataclass(frozen=True, eq=False)
class Expansion:
    """Distances for any α near `anchor`, from a parabola in each coefficient through three sets of cheapest ways.

    It spares most searches for ways, and it is smooth where the cheapest way jumps from one route to another.
    """

    lengths: np.ndarray
    anchor: np.ndarray
    steps: np.ndarray
    middle: np.ndarray
    sides: list[tuple[np.ndarray, np.ndarray]]

    def offset(self, alpha: np.ndarray) -> float:
        """How many steps `alpha` is from the anchor."""
        return float(np.abs((alpha - self.anchor) / self.steps).max())

    def distances(self, alpha: np.ndarray) -> np.ndarray:
        shifts = (alpha - self.anchor) / self.steps
        found = self.middle * np.float64(1 - shifts @ shifts)
        for shift, (below, above) in zip(shifts, self.sides, strict=True):
            found += below * (shift * (shift - 1) / 2) + above * (shift * (shift + 1) / 2)
        return np.asarray(self.lengths * np.exp(np.clip(found, -30, 30, out=found), out=found))


class Expansions:
    """Makes expansions of one landscape. Those on the lattice of whole steps share their searches."""

    def __init__(self, landscape: Landscape, steps: np.ndarray) -> None:
        self._landscape, self._steps = landscape, steps
        self._kept: dict[tuple[int, ...], np.ndarray] = {}

    def at(self, alpha: np.ndarray) -> Expansion:
        return self._around(alpha / self._steps, lambda place: self._landscape.log_resistance(place * self._steps))

    def on_lattice(self, alpha: np.ndarray) -> Expansion:
        """The nearest. It depends on `alpha` alone, and not on what was asked before, as a sampler needs."""
        return self._around(np.round(alpha / self._steps), self._remembered)

    def _around(self, place: np.ndarray, search: Callable[[np.ndarray], np.ndarray]) -> Expansion:
        sides = [(search(place - step), search(place + step)) for step in np.eye(len(place))]
        return Expansion(self._landscape.lengths, place * self._steps, self._steps, search(place), sides)

    def _remembered(self, place: np.ndarray) -> np.ndarray:
        key = tuple(place.astype(int).tolist())
        found = self._kept.pop(key) if key in self._kept else self._landscape.log_resistance(place * self._steps)
        if len(self._kept) * found.nbytes > _KEPT_BYTES:
            del self._kept[next(iter(self._kept))]
        self._kept[key] = found
        return found
