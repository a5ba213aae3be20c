"""Functions of distance as short tables.

The engine evaluates the detection function at about a hundred distances and interpolates, with a cubic through the
four nearest. Interpolation is linear in the table, so all the geometry goes into matrices that are built once, and
one evaluation of the likelihood is a few matrix products.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

_BITS = 12
_PARTS = 1 << _BITS  # of a step between nodes


class Ways(NamedTuple):
    """Distances that are not straight lines, as traps × cells. None is over `slack` metres shorter than that line."""

    lengths: np.ndarray
    slack: float


@dataclass(frozen=True)
class Nodes:
    """The distances of a table, in metres, from 0 to past `longest`.

    They are evenly spaced, `step` apart, in log(1 + distance / `scale`): close together near the trap, where detection
    changes fast, and ever wider beyond.
    """

    scale: float
    step: float
    longest: float

    def count_to(self, distance: float) -> int:
        """How many nodes it takes to interpolate as far as `distance`."""
        return int(np.log1p(min(distance, self.longest) / self.scale) / self.step) + 5

    @cached_property
    def distances(self) -> np.ndarray:
        return self.scale * np.expm1(self.step * np.arange(self.count_to(self.longest)))

    @cached_property
    def ring_areas(self) -> np.ndarray:
        """The area between each node and the next, in m²."""
        return np.append(np.pi * np.diff(self.distances**2), 0)

    def weigh(self, distance: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the first of the four nodes around each distance, and fill `weights[0..3]` with their weights.

        The work is in the precision of `distance`, which is used up.
        """
        position = self._position(distance, 1)
        position -= 1
        first = position.astype(np.int32)
        position -= np.trunc(position)
        _cubic(position, weights)
        return first

    def locate(self, dx: np.ndarray, dy: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """As `weigh`, but twice as quick, from the offsets of cells from traps. The last axis of `weights` is of four.

        The weights are looked up, which moves a trap by some millionths of the distance. So single precision is ample
        for `dx` and `dy`, which are used up.
        """
        distance = np.square(dx, out=dx)
        distance += np.square(dy, out=dy)
        position = self._position(np.sqrt(distance, out=distance), _PARTS).astype(np.intp)
        first = np.maximum((position >> _BITS) - 1, 0)
        position -= first << _BITS
        _weights_by_part().take(position, axis=0, out=weights, mode="clip")
        return first

    def _position(self, distance: np.ndarray, parts: int) -> np.ndarray:
        """In those parts of a step."""
        distance *= float(1 / self.scale)
        distance += 1
        np.log(distance, out=distance)
        distance *= float(parts / self.step)
        return distance


def _cubic(t: np.ndarray, weights: np.ndarray) -> None:
    """Lagrange's weights for nodes at −1, 0, 1 and 2. `t` is used up."""
    after, before = t + 1, t - 1
    outer = after * (before - 1)
    outer *= 0.5
    inner = t * before
    inner *= 1 / 6
    np.multiply(inner, 2 - t, out=weights[0])
    np.multiply(outer, before, out=weights[1])
    np.multiply(outer, np.negative(t, out=t), out=weights[2])
    np.multiply(inner, after, out=weights[3])


@cache
def _weights_by_part() -> np.ndarray:
    """From the first of four nodes to the third. Only the very first step is not between the second and the third."""
    weights = np.empty((2 * _PARTS, 4))
    _cubic((np.arange(2 * _PARTS) + 0.5) / _PARTS - 1, weights.T)
    return weights


def fours(count: int) -> np.ndarray:
    """Row i holds i to i + 3. Taking its rows is the quickest way from first nodes to all four."""
    return np.arange(count, dtype=np.int32)[:, None] + np.arange(4, dtype=np.int32)
