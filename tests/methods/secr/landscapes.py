"""Simulated surveys with barriers, a resistance and rivers. Coordinates are metres east and north of `ORIGIN`."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy.sparse.csgraph import dijkstra

from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.detection_functions import Detection
from geocr.methods.secr.model.simulate import simulate_captures, traps_at
from geocr.methods.secr.paths.simulation import TrueDistances
from geocr.spatial.covariates import Covariate
from geocr.spatial.mesh import buffer_points
from geocr.spatial.network import Network, ribbon

CRS, ORIGIN = "EPSG:32630", np.array([500_000.0, 4_400_000.0])
SIGMA, LAMBDA0, OCCASIONS = 200.0, 0.3, 6


def placed(shape):
    return shapely.transform(shape, lambda xy: xy + ORIGIN)


def line(*points):
    return placed(shapely.LineString(points))


def box(*bounds):
    return placed(shapely.box(*bounds))


def grid(side, spacing):
    return np.indices((side, side)).reshape(2, -1).T * float(spacing) + ORIGIN


def layer(*shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=CRS)


def every_sight_line(ground, sources, targets):
    """Shortest paths by brute force: through every pair of places and vertices whose line the ground covers."""
    places = np.vstack([sources, targets, np.unique(shapely.get_coordinates(ground), axis=0)])
    one, other = np.triu_indices(len(places), 1)
    lines, ground = (
        shapely.linestrings(np.stack([places[one], places[other]], 1)),
        ground.buffer(1e-7, join_style="mitre"),
    )
    shapely.prepare(ground)
    graph = np.zeros((len(places),) * 2)
    graph[one, other] = shapely.length(lines) * shapely.covers(ground, lines)
    return dijkstra(graph, False, range(len(sources)))[:, len(sources) : len(sources) + len(targets)]


def ridges(xy):
    x, y = (xy - ORIGIN).T
    return np.sin(x / 200 + np.sin(y / 500)) + 0.5 * np.cos(y / 300)


@dataclass(frozen=True)
class Function:
    """A covariate's surface."""

    at: object

    def in_cells(self, mesh):
        return self.at(mesh.xy)


def write_raster(path, values, pixel=50, bounds=(-4000, -4000, 6000, 6000)):
    west, south, east, north = bounds
    x, y = np.meshgrid(np.arange(west, east, pixel) + pixel / 2, np.arange(north, south, -pixel) - pixel / 2)
    image = values(np.column_stack([x.ravel(), y.ravel()]) + ORIGIN).reshape(x.shape).astype("float32")
    transform = rasterio.Affine(pixel, 0, ORIGIN[0] + west, 0, -pixel, ORIGIN[1] + north)
    with rasterio.open(path, "w", "GTiff", *image.shape[::-1], 1, CRS, transform, "float32") as file:
        file.write(image, 1)
    return str(path)


@dataclass(frozen=True, eq=False)
class Site:
    """`density` is per km², or per km of river. With `alpha`, a metre costs exp(alpha × covariate)."""

    traps: np.ndarray
    density: float
    habitat: object = None
    barriers: object = None
    rivers: object = None
    alpha: float | None = None
    covariate: object = ridges
    reach: float = 1200.0

    @cached_property
    def outline(self):
        outline = buffer_points(self.traps, self.reach)
        return outline if self.habitat is None else outline & self.habitat

    @cached_property
    def distances(self):
        cost = None if self.alpha is None else lambda xy: self.alpha * self.covariate(xy)
        ways = {"habitat": self.habitat, "barriers": self.barriers, "rivers": self.rivers}
        return TrueDistances(self.traps, **ways, log_resistance=cost, outline=self.outline, cells=12_000)

    def centres(self, rng):
        if self.rivers is not None:
            return Network(self.rivers).scatter(rng.poisson(self.density * self.rivers.length / 1000), rng)
        low, high = np.reshape(self.outline.bounds, (2, 2))
        xy = rng.uniform(low, high, (rng.poisson(self.density * np.prod(high - low) / 1e6), 2))
        return xy[shapely.contains_xy(self.outline, xy)]

    def survey(self, seed, detector="proximity"):
        rng, traps = np.random.default_rng(seed), traps_at(self.traps, OCCASIONS)
        centres, detection = self.centres(rng), Detection("HHN", LAMBDA0, SIGMA)
        return simulate_captures(centres, traps, detection, detector, rng, CRS, self.distances(centres))

    def ground(self, **options):
        habitat = self.habitat if self.rivers is None else ribbon(self.rivers)
        covariates = [] if self.alpha is None else [Covariate("z", "a function", Function(self.covariate))]
        ways = {"paths": "habitat" if self.alpha is None else None, "barriers": self.barriers, "rivers": self.rivers}
        return Ground(**({"habitat": habitat, "covariates": covariates} | ways | options))

    def inputs(self, seed=1, detector="proximity"):
        """The keywords of a tool."""
        session = self.survey(seed, detector).sessions[0]
        ids, found = session.traps.ids, session.captures
        columns = {"animal": session.animal_ids[found.animal], "occasion": found.occasion + 1, "trap": ids[found.trap]}
        shapes = {"habitat": self.habitat if self.rivers is None else self.rivers, "barriers": self.barriers}
        return {
            "traps": layer(*shapely.points(self.traps), trap=ids),
            "captures": pd.DataFrame(columns),
            "occasions": OCCASIONS,
            "detector": detector,
            "detectfn": "HHN",
        } | {name: layer(*shapely.get_parts(shape)) for name, shape in shapes.items() if shape is not None}


# A fjord 60 m wide, a lake with an island, and a fence with a gate.
SHORE = box(-1500, -1500, 3300, 3300) - box(600, 300, 660, 3300) - placed(shapely.Point(1380, 1380).buffer(150, 4))
SHORE |= box(1340, 1340, 1420, 1420)
FENCE = shapely.multilinestrings([line((900, 640), (1500, 610)), line((1600, 610), (3300, 660))])
BARRIERS = Site(grid(8, 250), 20, SHORE, FENCE)
RESISTANCE = Site(grid(6, 250), 20, alpha=0.7, reach=2200)


def _meander(start, end, phase):
    along = np.linspace(0, 1, 120)
    step = complex(*end) - complex(*start)
    points = complex(*start) + step * along + 130j * step / abs(step) * np.sin(along * np.pi * phase)
    points[-1] = complex(*end)
    return line(*zip(points.real, points.imag, strict=True))


STREAMS = shapely.multilinestrings(
    [
        _meander((0, 0), (2000, 0), 6),
        _meander((2000, 0), (4500, 300), 8),
        _meander((2000, 0), (3600, 1500), 6),
        _meander((0, 0), (-2000, 200), 6),
        _meander((0, 0), (500, 2200), 7),
    ]
)
_ON_STREAMS = [shapely.line_interpolate_point(one, np.arange(100, 2000, 200)) for one in STREAMS.geoms]
RIVER = Site(shapely.get_coordinates(_ON_STREAMS), 7, rivers=STREAMS)
