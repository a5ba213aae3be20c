"""The area that a trap array samples: the array plus a boundary strip as wide as animals move (Dice 1938)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely
from scipy.spatial.distance import pdist

from geocr.spatial.searched import footprint
from geocr.survey.captures import Session

StripShape = Literal["hull", "circles"]

# Each strip's width as a share of the mean maximum distance moved.
STRIPS = {"half-mmdm": 0.5, "mmdm": 1.0}
FENCED = "fenced"
STRIP_NAMES = {"half-mmdm": "½MMDM strip", "mmdm": "MMDM strip", FENCED: "fenced area"}

_SEGMENTS = 32


@dataclass(frozen=True)
class Movement:
    """The mean maximum distance moved (MMDM), from so many `animals`. One animal gives no `se`."""

    mean: float
    se: float | None
    animals: int


@dataclass(frozen=True, eq=False)
class SampledArea:
    """In m², with the SE that it takes from its strip's `width`. An area given as a number has no geometry."""

    name: str
    area: float
    se: float | None = 0.0
    width: float | None = None
    geometry: shapely.Geometry | None = None


def maximum_distances(session: Session) -> np.ndarray:
    """The greatest distance between any two detections of each animal that was detected at least twice."""
    captures = session.captures
    detections = np.bincount(captures.animal, captures.count, session.animals)
    capture, xy = session.located
    places = np.split(xy, np.searchsorted(captures.animal[capture], np.arange(1, session.animals)))
    return np.array(
        [pdist(np.unique(places[animal], axis=0)).max(initial=0) for animal in np.flatnonzero(detections > 1)]
    )


def mean_maximum_distance(session: Session, moved_only: bool = False) -> Movement | None:
    """None when no animal was detected twice, or none moved and only those that did are wanted."""
    distances = maximum_distances(session)
    return _mean(distances[distances > 0] if moved_only else distances)


def mean_maximum_of_fixes(sessions: Sequence[Session]) -> Movement | None:
    """The same from collars, over the animals of all sessions that have two fixes or more."""
    fixes = [session.fixes for session in sessions if session.fixes]
    tracks = [one.xy[one.animal == animal] for one in fixes for animal in range(len(one.ids))]
    corners = [shapely.get_coordinates(shapely.multipoints(xy).convex_hull) for xy in tracks if len(xy) > 1]
    return _mean(np.array([pdist(xy).max(initial=0) for xy in corners]))


def _mean(distances: np.ndarray) -> Movement | None:
    if not len(distances):
        return None
    se = float(distances.std(ddof=1)) / math.sqrt(len(distances)) if len(distances) > 1 else None
    return Movement(float(distances.mean()), se, len(distances))


def working_traps(session: Session) -> np.ndarray | shapely.Geometry:
    """The places of the traps that were set at some time, or the ground that was searched."""
    return footprint(session.traps.take(np.flatnonzero(session.traps.effort.any(axis=1))))


def _shapes(xy: np.ndarray | shapely.Geometry) -> np.ndarray:
    return shapely.get_parts(xy) if isinstance(xy, shapely.Geometry) else shapely.points(xy)


def strip_polygon(
    xy: np.ndarray, width: float, shape: StripShape = "hull", habitat: shapely.Geometry | None = None
) -> shapely.Geometry:
    """The traps' convex hull with a strip, or a circle around each trap, clipped to habitat."""
    if shape == "hull":
        polygon = shapely.buffer(shapely.geometrycollections(_shapes(xy)).convex_hull, width, quad_segs=_SEGMENTS)
    else:
        polygon = shapely.union_all(shapely.buffer(_shapes(xy), width, quad_segs=_SEGMENTS))
    if habitat is None:
        return polygon
    parts = shapely.get_parts(polygon.intersection(habitat))
    return shapely.MultiPolygon([part for part in parts if isinstance(part, shapely.Polygon)])


def strip_areas(
    xy: np.ndarray, movement: Movement, shape: StripShape = "hull", habitat: shapely.Geometry | None = None
) -> list[SampledArea]:
    """Both strips. An area's SE is the width's times the rate at which the area grows (Wilson and Anderson 1985)."""
    areas = []
    for name, share in STRIPS.items():
        width = share * movement.mean
        narrower, polygon, wider = (strip_polygon(xy, width * scale, shape, habitat) for scale in (0.99, 1.0, 1.01))
        growth = abs(wider.area - narrower.area) / (0.02 * width)
        se = None if movement.se is None else growth * share * movement.se
        areas.append(SampledArea(name, polygon.area, se, width, polygon))
    return areas


def unsampled_share(xy: np.ndarray, reach: float) -> float:
    """The share of the traps' convex hull that lies farther than `reach` from every trap."""
    hull = shapely.geometrycollections(_shapes(xy)).convex_hull
    if not hull.area:
        return 0.0
    return float(hull.difference(shapely.union_all(shapely.buffer(_shapes(xy), reach, quad_segs=4))).area / hull.area)
