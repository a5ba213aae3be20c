"""Functions of distance as short tables.

The engine evaluates the detection function at about a hundred distances and interpolates, with a cubic through the
four nearest. Interpolation is linear in the table, so all the geometry goes into matrices that are built once, and
one evaluation of the likelihood is a few matrix products.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np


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

    def locate(self, dx: np.ndarray, dy: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the first of the four nodes around each distance, and fill `weights[0..3]` with their weights.

        dx, dy: the offsets of cells from traps in metres, in any one shape. weights: 4 × that shape.
        Single precision is ample, as it moves a trap by a ten-millionth of the distance. `dx` and `dy` are used up.
        """
        position = np.square(dx, out=dx)
        position += np.square(dy, out=dy)
        return self.weigh(np.sqrt(position, out=position), weights, dy)

    def weigh(self, position: np.ndarray, weights: np.ndarray, spare: np.ndarray | None = None) -> np.ndarray:
        """As `locate`, from the distances themselves and in their precision. They are used up, as is `spare`."""
        position *= float(1 / self.scale)
        position += 1
        np.log(position, out=position)
        position *= float(1 / self.step)
        position -= 1
        first = position.astype(np.int32)
        t = np.subtract(position, np.trunc(position, out=spare), out=position)
        after, before = t + 1, t - 1
        outer = after * (before - 1)
        outer *= 0.5
        inner = t * before
        inner *= 1 / 6
        np.multiply(inner, 2 - t, out=weights[0])
        np.multiply(outer, before, out=weights[1])
        np.multiply(outer, np.negative(t, out=t), out=weights[2])
        np.multiply(inner, after, out=weights[3])
        return first
