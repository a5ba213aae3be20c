"""The search for the candidate sites that give the most precise density.

Precision needs many animals, which calls for traps far apart, and recaptures at a spread of distances, which calls for
traps close together (Efford and Boulanger 2019; Dupont et al. 2021). An exchange search minimises the quick criterion

    1/n + w (1/r + 1/s)

with n animals, r recaptures, and s pairs of detections of one animal, each weighted by what its length says of sigma.
No one w suits every survey, so the search is made for several, and the caller ranks the results by predicted CV.
"""

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from geocr import progress
from geocr.simulation.captures import Detection
from geocr.simulation.ground import Ground
from geocr.simulation.layouts import lattice

MOST_CANDIDATES = 1500

_WEIGHTS = (0.01, 0.04, 0.15, 0.5, 2.0, 8.0)
_MOST_SWEEPS = 8
_MOST_CELLS = 4000


def spread_out(xy: np.ndarray, count: int) -> np.ndarray:
    """Indices of `count` points, each the farthest from those before it."""
    chosen, gap = [0], np.full(len(xy), np.inf)
    for _ in range(count - 1):
        gap = np.minimum(gap, np.square(xy - xy[chosen[-1]]).sum(axis=1))
        chosen.append(int(gap.argmax()))
    return np.sort(chosen)


def sites_along(lines: np.ndarray, step: float) -> np.ndarray:
    """Points at most `step` apart along lines, their ends included."""
    sites = [
        shapely.line_interpolate_point(line, np.linspace(0, 1, int(np.ceil(line.length / step)) + 1), normalized=True)
        for line in shapely.get_parts(lines)
    ]
    return np.unique(shapely.get_coordinates(np.concatenate(sites)), axis=0)


def sites_within(ground: Ground, step: float, count: int) -> np.ndarray:
    """A lattice no finer than `step` unless that would leave too little choice for `count` traps."""
    step = min(max(step, np.sqrt(ground.area / MOST_CANDIDATES)), np.sqrt(ground.area / (4 * count)))
    return lattice(ground, step, 0)


class _Exchange:
    def __init__(
        self, sites: np.ndarray, xy: np.ndarray, area: np.ndarray, detection: Detection, occasions: int
    ) -> None:
        hazard = detection.hazard(cdist(sites, xy))
        self.area = area
        self.hazard = hazard * occasions
        self.seen = (-np.expm1(-self.hazard)).astype(np.float32)
        self.detections = occasions * -np.expm1(-hazard) @ area
        # Pairs far longer than sigma say most about it, but are too rare to count on: their weight is capped.
        leverage = np.minimum(cdist(sites, sites) / detection.reach(0.37), 1.5) ** 4
        self.pairs = (self.seen * area.astype(np.float32)) @ self.seen.T * leverage

    def criterion(self, others: np.ndarray, weight: float) -> np.ndarray:
        """The criterion with each site in turn added to `others`."""
        missed = np.exp(-self.hazard[others].sum(axis=0)) * self.area
        animals = self.area.sum() - missed.sum() + self.seen @ missed.astype(np.float32)
        recaptures = self.detections[others].sum() + self.detections - animals
        shared = self.pairs[others].sum(axis=0)
        pairs = shared[others].sum() / 2 + shared
        value = 1 / np.maximum(animals, 1e-9) + weight * (1 / np.maximum(recaptures, 1e-9) + 1 / (pairs + 1e-9))
        value[others] = np.inf
        return value

    def improve(self, chosen: np.ndarray, weight: float, rng: np.random.Generator) -> np.ndarray:
        """Move each trap in turn to its best site, until none moves."""
        chosen = chosen.copy()
        for _ in range(_MOST_SWEEPS):
            before = chosen.copy()
            for trap in rng.permutation(len(chosen)):
                value = self.criterion(np.delete(chosen, trap), weight)
                if value.min() < value[chosen[trap]] * (1 - 1e-5):
                    chosen[trap] = value.argmin()
            if np.array_equal(chosen, before):
                break
        return np.sort(chosen)


def _coarsened(xy: np.ndarray, area: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cells merged in squares until there are few enough."""
    side = np.sqrt(area.sum() / _MOST_CELLS)
    if len(xy) <= _MOST_CELLS:
        return xy, area
    square = np.unique((xy - xy.min(axis=0)) // side, axis=0, return_inverse=True)[1]
    merged = np.bincount(square, area)
    return np.column_stack([np.bincount(square, area * axis) / merged for axis in xy.T]), merged


def nearest_sites(xy: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Indices of distinct sites, each the nearest free one to a point."""
    chosen: dict[int, None] = {}
    for neighbours in KDTree(sites).query(xy, k=np.arange(1, len(xy) + 1))[1]:
        chosen[next(int(site) for site in neighbours if site not in chosen)] = None
    return np.sort(list(chosen))


def promising_layouts(
    sites: np.ndarray,
    count: int,
    cells: tuple[np.ndarray, np.ndarray],
    detection: Detection,
    occasions: int,
    rng: np.random.Generator,
) -> list[np.ndarray]:
    """Distinct choices of `count` sites, as indices. `cells` holds the state space's points and their areas."""
    exchange = _Exchange(sites, *_coarsened(*cells), detection, occasions)
    start = spread_out(sites, count)
    weights = progress.track(_WEIGHTS, "Searching layouts", len(_WEIGHTS))
    return list(np.unique([exchange.improve(start, weight, rng) for weight in weights], axis=0))
