"""Searched ground cut into short pieces, each with three points at which to sample a smooth function.

The number of pieces follows the ground's length, and not its vertices, so a track log costs no more than a drawn line.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geocr.methods.secr.model.arrays import spans
from geocr.survey.captures import Searched

# Gauss's three-point rule: places along a piece from its middle, in its lengths, and their shares of it.
PLACES, SHARES = np.sqrt(0.15) * np.array([-1.0, 0, 1]), np.array([5, 8, 5]) / 18


class Legs(NamedTuple):
    """Straight legs in order, with the number of the ground and of the path that each is on."""

    start: np.ndarray
    end: np.ndarray
    ground: np.ndarray
    path: np.ndarray

    @property
    def length(self) -> np.ndarray:
        return np.hypot(*(self.end - self.start).T)


class Pieces(NamedTuple):
    """A function's integral over the ground is its sum at `xy`, weighted by `mass`, plus that inside the `edges`.

    The edges, which only polygons have, are closed rings. Each counts `times`: the effort on its ground.
    """

    xy: np.ndarray
    mass: np.ndarray
    edges: Legs
    times: np.ndarray


def legs_of(grounds: Sequence[Searched], longest: float = np.inf) -> Legs:
    """Their legs, cut so that none is longer than `longest` metres."""
    paths = [path for ground in grounds for path in ground.paths]
    start, end = np.concatenate([path[:-1] for path in paths]), np.concatenate([path[1:] for path in paths])
    path = np.repeat(np.arange(len(paths)), [len(one) - 1 for one in paths])
    ground = np.repeat(np.arange(len(grounds)), [len(one.paths) for one in grounds])[path]
    length = np.hypot(*(end - start).T)
    cuts = np.maximum(np.ceil(length / longest), length > 0).astype(np.intp)
    leg, turn = np.repeat(np.arange(len(cuts)), cuts), spans(0 * cuts, cuts)[:, None]
    start, end, cuts = start[leg], end[leg], cuts[leg, None]
    step = (end - start) / cuts
    last = np.where(turn + 1 == cuts, end, start + (turn + 1) * step)  # so that a ring stays exactly closed
    return Legs(start + turn * step, last, ground[leg], path[leg])


def _runs(legs: Legs, longest: float) -> np.ndarray:
    """The first leg of each piece. A long leg is a piece by itself, and short ones are taken together."""
    length = legs.length
    stretch, alone = np.cumsum(length) // longest, length > longest / 2
    return np.flatnonzero(np.r_[True, (np.diff(stretch) != 0) | (np.diff(legs.path) != 0) | alone[1:] | alone[:-1]])


def _along_lines(legs: Legs, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pieces × 3 × 2 points with each piece's own mean and covariance, and their masses.

    On a straight piece this is Gauss's rule. On a bent one, the middle point moves towards the bulge.
    """
    piece = np.repeat(np.arange(len(first)), np.diff(first, append=len(legs.path)))
    length = np.add.reduceat(legs.length, first)
    share = legs.length / length[piece]
    # As complex numbers, the mean of z² gives the direction of the long axis and how much longer it is.
    middle, step = (legs.start + legs.end) @ [0.5, 0.5j], (legs.end - legs.start) @ [1, 1j]
    mean = middle[first] + np.add.reduceat(share * (middle - middle[first][piece]), first)
    offset = middle - mean[piece]
    spread = np.add.reduceat(share * (np.abs(offset) ** 2 + np.abs(step) ** 2 / 12), first)
    stretch = np.add.reduceat(share * (offset**2 + step**2 / 12), first)
    axis = np.exp(0.5j * np.angle(stretch))
    long, wide = np.sqrt((spread + np.abs(stretch)) / 2), np.sqrt(np.maximum(spread - np.abs(stretch), 0) / 2)
    turned = offset / axis[piece]
    side = np.where(np.add.reduceat(share * turned.real**2 * turned.imag, first) > 0, -1, 1)
    across = np.array([-np.sqrt(0.8), np.sqrt(1.25), -np.sqrt(0.8)])
    points = mean[:, None] + axis[:, None] * (np.outer(long, np.sqrt(12) * PLACES) + 1j * np.outer(side * wide, across))
    return np.stack([points.real, points.imag], axis=2), np.outer(length, SHARES)


def _slivers(legs: Legs, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What lies between each piece of a ring and its chord, as pieces × 2 centroids and areas: gained, and lost."""
    origin = np.repeat(legs.start[first], np.diff(first, append=len(legs.path)), axis=0)
    a, b = legs.start - origin, legs.end - origin
    area = (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2
    signed = np.column_stack([np.maximum(area, 0), np.minimum(area, 0)])
    mass, moment = np.add.reduceat(signed, first), np.add.reduceat(signed[:, :, None] * (a + b)[:, None] / 3, first)
    return legs.start[first, None] + moment / np.where(mass == 0, 1, mass)[:, :, None], mass


def cut_up(grounds: Sequence[Searched], effort: np.ndarray, longest: float) -> Pieces:
    """Pieces about `longest` metres long, of grounds that were each searched with so much effort."""
    legs, is_area = legs_of(grounds, longest), grounds[0].is_area
    first = _runs(legs, longest / 2 if is_area else longest)
    times = effort[legs.ground[first]]
    xy, mass = _slivers(legs, first) if is_area else _along_lines(legs, first)
    last = np.append(first[1:], len(legs.path)) - 1
    chords = slice(None if is_area else 0)
    edges = Legs(
        *(column[chords] for column in (legs.start[first], legs.end[last], legs.ground[first], legs.path[first]))
    )
    return Pieces(xy[mass != 0], (mass * times[:, None])[mass != 0], edges, times[chords])


def winding(edges: Legs, times: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """For each point, the sum of `times` over the rings that go round it, a hole counting against."""
    order, found = np.argsort(xy[:, 1]), np.zeros(len(xy))
    x, y = xy[order].T
    (x0, y0), (x1, y1) = edges.start.T, edges.end.T
    low, high = np.searchsorted(y, np.sort([y0, y1], axis=0))
    level = high - low
    for some in np.array_split(np.arange(len(low)), 1 + level.sum() // 1_000_000):
        edge, point = np.repeat(some, level[some]), spans(low[some], level[some])
        crossing = x0[edge] + (y[point] - y0[edge]) / (y1 - y0)[edge] * (x1 - x0)[edge]
        found += np.bincount(order[point], (times * np.sign(y1 - y0))[edge] * (crossing > x[point]), len(xy))
    return np.where(np.abs(found) > 1e-9 * times.max(initial=0), found, 0)
