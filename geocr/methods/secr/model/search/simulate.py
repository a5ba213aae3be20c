"""The simulator of searches. To simulate a survey:

>>> import numpy as np
>>> from geocr.methods.secr.model.detection_functions import Detection
>>> plot = Searched((np.array([[0.0, 0], [300, 0], [300, 200], [0, 200], [0, 0]]),), is_area=True)
>>> rng = np.random.default_rng(1)
>>> centres = rng.uniform(-150, 450, (80, 2))
>>> survey = simulate_search(centres, searched_traps([plot], 3), Detection("HHN", 1.0, 30), "polygon", rng)
>>> capture, xy = survey.sessions[0].located  # each find's row of the captures, and its place
>>> bool((xy > 0).all() and (xy < [300, 200]).all())
True

`geocr.spatial.searched` turns shapely polygons and lines into `Searched` (`as_searched`), and back (`as_shape`).
"""

from collections.abc import Callable, Sequence

import numpy as np

from geocr.methods.secr.model.arrays import distinct
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.detectors import Detector
from geocr.methods.secr.model.search.detectors import SEARCHES
from geocr.methods.secr.model.search.kernel import Kernel
from geocr.methods.secr.model.search.pieces import legs_of, winding
from geocr.methods.secr.model.simulate import Encounters, meet
from geocr.ordering import numbered
from geocr.survey.captures import Captures, CaptureSurvey, Cues, Searched, Session, Traps


class Tiles:
    """Searched ground as small tiles: pieces of line, or rectangles that cover the polygons, at most `size` across.

    Each tile is met as a point trap would be at the tile's nearest, and those encounters are then thinned to the rate
    at a random place on it (Lewis and Shedler 1979). So the finds are exact, whatever the size.
    """

    def __init__(self, traps: Traps, size: float) -> None:
        assert traps.searched is not None
        self._is_area, self._radius = traps.grounds[0].is_area, size * 0.71
        self._grounds: list[Searched] = []
        self._trap, parts, efforts = [], [], []
        for trap, (row, effort) in enumerate(zip(traps.searched, traps.effort, strict=True)):
            for ground in dict.fromkeys(row[effort > 0]):
                corner, side, amount = _rectangles(ground, size) if self._is_area else _stretches(ground, size)
                parts.append((corner, side, np.full(len(side), len(self._grounds))))
                efforts.append(np.outer(amount, effort * (row == ground)))
                self._grounds.append(ground)
                self._trap.append(trap)
        self._corner, self._side, self._ground = map(np.concatenate, zip(*parts, strict=True))
        self._as_traps = Traps(self._ground, self._corner + self._side / 2, np.concatenate(efforts))

    def search(
        self,
        centres: np.ndarray,
        rate: Callable[[np.ndarray, np.ndarray], np.ndarray],
        reach: float,
        rng: np.random.Generator,
    ) -> Encounters:
        """`rate` gives the cues per m², or per metre, from distances and their animals. It falls with distance."""

        def at_most(distance: np.ndarray, animal: np.ndarray) -> np.ndarray:
            return rate(np.maximum(distance - self._radius, 0), animal)

        met = meet(centres, np.ones(len(centres), int), self._as_traps, at_most, rng, reach + self._radius)
        ground = self._ground[met.trap]
        xy = self._corner[met.trap] + rng.random((len(ground), 1 + self._is_area)) * self._side[met.trap]
        distance = np.hypot(*(xy - centres[met.animal]).T)
        kept = rng.random(len(xy)) * at_most(met.distance, met.animal) < rate(distance, met.animal)
        for number in np.unique(ground) if self._is_area else ():
            own, edges = np.flatnonzero(kept & (ground == number)), legs_of([self._grounds[number]])
            kept[own] = winding(edges, np.ones(len(edges.path)), xy[own]) > _coats(self._grounds[number]) * rng.random(
                len(own)
            )
        return Encounters(met.animal, met.occasion, np.array(self._trap)[ground], distance, xy).take(
            np.flatnonzero(kept)
        )


def _coats(ground: Searched) -> int:
    """The most times that any place can have been searched: the rings of several days may overlap."""
    outer = [ring for ring in ground.paths if Searched((ring,), True).size > 0]
    low, high = (np.array([pick(ring, axis=0) for ring in outer]) for pick in (np.min, np.max))
    return int(((low[:, None] < high) & (high[:, None] > low)).all(axis=2).sum(axis=1).max())


def _stretches(ground: Searched, size: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each tile's first corner, the step to the opposite one, and the ground that it stands for."""
    legs = legs_of([ground], size)
    return legs.start, legs.end - legs.start, legs.length


def _rectangles(ground: Searched, size: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    vertices = np.concatenate(ground.paths)
    low, extent = vertices.min(axis=0), np.ptp(vertices, axis=0)
    counts = np.ceil(extent / size).astype(int)
    side = extent / counts
    corner = low + side * np.indices(counts).reshape(2, -1).T
    return corner, np.tile(side, (len(corner), 1)), np.full(len(corner), side.prod() * _coats(ground))


def record_finds(
    finds: Encounters, occasions: int, detector: Detector, rng: np.random.Generator
) -> tuple[Captures, Cues]:
    """Those that this kind of search keeps."""
    finds = finds.take(detector.recorded(finds.animal * occasions + finds.occasion, finds.trap, rng))
    first, capture = distinct(finds.animal, finds.occasion, finds.trap)
    captures = Captures(finds.animal[first], finds.occasion[first], finds.trap[first], np.bincount(capture))
    return captures, Cues(capture, finds.xy).take(np.argsort(capture, kind="stable"))


def searched_traps(grounds: Sequence[Searched], occasions: int) -> Traps:
    """Polygons or lines, each searched on every occasion. For anything else, build `Traps` with its own `searched`."""
    searched = np.repeat(np.array(grounds, object)[:, None], occasions, axis=1)
    xy = np.array([ground.paths[0][0] for ground in grounds], float)
    return Traps(numbered("T", len(xy)), xy, np.ones(searched.shape), searched=searched)


def simulate_search(
    centres: np.ndarray,
    traps: Traps,
    detection: Detection,
    detector: str,
    rng: np.random.Generator,
    crs: str | None = None,
) -> CaptureSurvey:
    """One session of searching, with the arguments and the animals' names of `simulate_captures`.

    traps: they must have `searched`, as from `searched_traps` or a reader. Polygons should not overlap on an occasion.
    detection: its intercept is lambda0, as `kernel.py` defines it, whether its name has a leading H or not.
    detector: polygon, polygonX, transect or transectX.
    """
    search = SEARCHES[detector]
    kernel = Kernel(detection.function.shape, search.searches == "polygon")
    if not traps.grounds or traps.grounds[0].is_area != kernel.is_area:
        raise ValueError(f"the detector {detector} needs traps that are {search.searches}s")
    values = (detection.intercept, detection.sigma, detection.z or 1.0)
    linked = dict(zip(("lambda0", "sigma", "z"), np.log(values), strict=True))

    def rate(distance: np.ndarray, _: np.ndarray) -> np.ndarray:
        return np.exp(kernel.log_peak(linked) + kernel.log_shape(distance, linked))

    finds = Tiles(traps, detection.sigma).search(centres, rate, kernel.reach(1e-7, linked), rng)
    found, cues = record_finds(finds, traps.effort.shape[1], search, rng)
    detected, animal = np.unique(found.animal, return_inverse=True)
    captures = Captures(animal, found.occasion, found.trap, found.count)
    ids = numbered("A", len(centres))[detected]
    return CaptureSurvey((Session("1", traps, captures, ids, np.zeros(len(ids), bool), cues=cues),), crs)
