"""The true distances for a simulated survey with barriers, a resistance or rivers.

Place the animals, find their distances here, and give those to the one capture simulator:

>>> import numpy as np, shapely
>>> from geocr.methods.secr.model.detection_functions import Detection
>>> from geocr.methods.secr.model.simulate import simulate_captures, traps_at
>>> rng, river = np.random.default_rng(1), shapely.LineString([(0, 0), (3000, 0), (3000, 2000)])
>>> traps = traps_at(np.array([[2800.0, 0], [3000, 200]]), occasions=5)
>>> centres = Network(river).scatter(rng.poisson(8 * river.length / 1000), rng)  # 8 animals per km
>>> distances = TrueDistances(traps.xy, rivers=river)(centres)
>>> survey = simulate_captures(centres, traps, Detection("HHN", 0.3, 250), "proximity", rng, distances=distances)

To analyse it, the `Ground` takes the same `habitat`, `barriers` or `rivers`, with `paths="habitat"`. For rivers its
`habitat` is `network.ribbon(rivers)`, a strip one metre wide. So in the estimates of an analysis a density per m² is
one per metre of river: `in_density_unit("km")` gives it per km.
"""

from collections.abc import Callable

import numpy as np
import shapely
from scipy.spatial import KDTree

from geocr.methods.secr.paths.routes import Routes, landscape_of
from geocr.spatial.mesh import mesh_of, spacing_for
from geocr.spatial.network import Network
from geocr.spatial.paths import Geodesics, polygons_of
from geocr.spatial.paths_barriers import all_around, slits_of
from geocr.spatial.paths_mesh import divided_space


class TrueDistances:
    """From fixed traps to any centres. Make one for a layout and call it for each replicate.

    trap_xy: traps × 2, in metres. habitat: polygons that paths keep within. barriers: lines that they do not cross.
    rivers: lines that they follow, which must meet where they join.
    log_resistance: gives the log of the cost of a metre at some places (places × 2); sigma is in metres of ground where
    it is 0. It needs the `outline` of the ground on which animals are placed, which is cut into about `cells` cells.
    """

    def __init__(
        self,
        trap_xy: np.ndarray,
        *,
        habitat: shapely.Geometry | None = None,
        barriers: shapely.Geometry | None = None,
        rivers: shapely.Geometry | None = None,
        log_resistance: Callable[[np.ndarray], np.ndarray] | None = None,
        outline: shapely.Geometry | None = None,
        cells: int = 20_000,
    ) -> None:
        if barriers is not None:
            habitat = habitat or all_around(trap_xy)
            habitat = habitat.difference(slits_of(barriers, habitat))
        finder = Network(rivers) if rivers is not None else None if habitat is None else Geodesics(habitat)
        self._traps, self._routes = trap_xy, Routes(finder, [])
        self._resistance: tuple[KDTree, np.ndarray] | None = None
        if log_resistance is not None:
            if outline is None or rivers is not None:
                raise ValueError("a resistance needs an outline, and cannot be along rivers")
            outline = outline if habitat is None else shapely.multipolygons(polygons_of(outline & habitat))
            patches = mesh_of(outline, spacing_for(outline, cells))
            space = divided_space(outline, patches)
            landscape = landscape_of(self._routes, trap_xy, space, patches, log_resistance(patches.xy)[:, None])
            self._resistance = KDTree(space.mesh.xy), np.exp(landscape.log_resistance(np.ones(1)))

    def __call__(self, centres: np.ndarray) -> np.ndarray:
        """Traps × centres, in metres. Where there is no way it is `NO_WAY`, at which nothing is detected."""
        lengths = self._routes.between(self._traps, centres)
        if self._resistance is None:
            return lengths
        cells, mean_resistance = self._resistance
        return np.asarray(lengths * mean_resistance[:, cells.query(centres)[1]])
