"""Simulated counts and sightings from lines, points and plots. Samplers are arrays of shapely geometries."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from geocr.errors import InputError
from geocr.methods.distance.model.simulate import two_observers
from geocr.methods.secr.model.detection_functions import Detection


@dataclass(frozen=True, eq=False)
class Sightings:
    """A row for each animal recorded from each sampler, in the order of samplers. Both count from 0.

    `seen_by` is rows × 2, where there were two observers.
    """

    sampler: np.ndarray
    animal: np.ndarray
    distance: np.ndarray
    seen_by: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.animal)

    def take(self, rows: np.ndarray) -> "Sightings":
        seen_by = None if self.seen_by is None else self.seen_by[rows]
        return Sightings(self.sampler[rows], self.animal[rows], self.distance[rows], seen_by)

    def in_order(self) -> "Sightings":
        return self.take(np.lexsort((self.animal, self.distance, self.sampler)))


def _within(xy: np.ndarray, samplers: np.ndarray, width: float) -> Sightings:
    """Animals within `width` of a point, or abreast of a line and within `width` of it."""
    parts, owner = shapely.get_parts(samplers, return_index=True)
    animals = shapely.points(xy)
    part, animal = shapely.STRtree(animals).query(parts, "dwithin", distance=width)
    near = Sightings(owner[part], animal, shapely.distance(parts[part], animals[animal]))
    if shapely.get_dimensions(parts[0]) == 0:
        return near.in_order()
    along = shapely.line_locate_point(parts[part], animals[animal])
    abreast = (along > 0) & (along < shapely.length(parts)[part] - 1e-6)
    return near.take(abreast | shapely.is_closed(parts)[part]).in_order()


def sight(
    xy: np.ndarray,
    samplers: np.ndarray,
    detection: Detection,
    truncation: float | None,
    rng: np.random.Generator,
    g0_second: float | None = None,
) -> Sightings:
    """Distance sampling: each animal is seen from each line or point independently, by its distance."""
    near = _within(xy, samplers, truncation or detection.reach(1e-5))
    chance = -np.expm1(-detection.hazard(near.distance))
    if g0_second is None:
        return near.take(rng.random(len(near)) < chance)
    seen_by = two_observers(chance / detection.intercept, (detection.intercept, g0_second), rng)
    return replace(near, seen_by=seen_by).take(seen_by[:, 0] | seen_by[:, 1])


def count_in(xy: np.ndarray, plots: np.ndarray) -> Sightings:
    """Every animal in a plot, once: where plots overlap, in the first."""
    plot, animal = shapely.STRtree(shapely.points(xy)).query(plots, "intersects")
    return Sightings(plot, animal, np.zeros(len(plot))).take(np.unique(animal, return_index=True)[1]).in_order()


def nearest_to(xy: np.ndarray, points: np.ndarray, neighbours: int) -> Sightings:
    """Each point's nearest animals, nearest first."""
    if len(xy) < neighbours:
        raise InputError(f"The population has {len(xy)} animals, too few to find {neighbours} neighbours of a point.")
    distance, animal = KDTree(xy).query(shapely.get_coordinates(points), k=np.arange(1, neighbours + 1))
    return Sightings(np.repeat(np.arange(len(points)), neighbours), animal.ravel(), distance.ravel())
