"""Survey lines as straight legs: clipping them to strata, and measuring from them to what was seen.

Legs are used in place of polygon overlay, which would merge a line walked out and back and so lose half its effort.
"""

from dataclasses import dataclass

import numpy as np
import shapely

_ON_EDGE = 0.01  # metres from a polygon within which a sampler on its boundary counts as inside
_SHORTEST = 1e-6


@dataclass(frozen=True, eq=False)
class Legs:
    """Straight legs in the order walked. `line` is the feature that each belongs to."""

    start: np.ndarray
    end: np.ndarray
    line: np.ndarray

    def __len__(self) -> int:
        return len(self.line)

    @property
    def length(self) -> np.ndarray:
        return np.hypot(*(self.end - self.start).T)

    @property
    def heading(self) -> np.ndarray:
        """Degrees clockwise from grid north."""
        return np.degrees(np.arctan2(*(self.end - self.start).T))

    @property
    def geometries(self) -> np.ndarray:
        return shapely.linestrings(np.stack([self.start, self.end], axis=1))

    def take(self, rows: np.ndarray) -> "Legs":
        return Legs(self.start[rows], self.end[rows], self.line[rows])

    def at(self, rows: np.ndarray, share: np.ndarray) -> np.ndarray:
        return self.start[rows] + share[:, None] * (self.end - self.start)[rows]


def legs_of(lines: np.ndarray) -> Legs:
    parts, line = shapely.get_parts(lines, return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    joined = part[1:] == part[:-1]
    legs = Legs(xy[:-1][joined], xy[1:][joined], line[part[1:][joined]])
    return legs.take(np.flatnonzero(legs.length > _SHORTEST))


def steady_length(lines: np.ndarray, error: float) -> np.ndarray:
    """Each line's length without its wiggles of under `error` metres. One with few vertices was drawn, and has none."""
    length, vertices = shapely.length(lines), shapely.get_num_coordinates(lines)
    simpler = shapely.simplify(lines, np.minimum(error, length / 40), preserve_topology=False)
    return np.where((vertices > 20) & (length < 5 * error * vertices), shapely.length(simpler), length)


def spikes(legs: Legs) -> np.ndarray:
    """For each leg, the detour made if it and the next go out and back, and are far longer than the other legs."""
    length, detour = legs.length, np.zeros(len(legs))
    direct = np.hypot(*(legs.end[1:] - legs.start[:-1]).T)
    out_and_back = (legs.line[1:] == legs.line[:-1]) & (np.minimum(length[1:], length[:-1]) > 2 * direct)
    others = np.bincount(legs.line)[legs.line[1:]] - 2
    usual = (np.bincount(legs.line, length)[legs.line[1:]] - length[1:] - length[:-1]) / np.maximum(others, 1)
    stray = out_and_back & (others >= 4) & (length[1:] > 4 * usual)
    detour[:-1] = np.where(stray, length[1:] + length[:-1] - direct, 0)
    return detour


def split_at(legs: Legs, polygons: np.ndarray) -> Legs:
    """The same legs, cut wherever they cross the edge of a polygon."""
    edges = legs_of(shapely.boundary(polygons)).geometries
    geometries = legs.geometries
    leg, edge = shapely.STRtree(edges).query(geometries, "intersects")
    xy, crossing = shapely.get_coordinates(shapely.intersection(geometries[leg], edges[edge]), return_index=True)
    leg, every = leg[crossing], np.arange(len(legs))
    share = np.clip(np.hypot(*(xy - legs.start[leg]).T) / legs.length[leg], 0, 1)
    leg, share = np.r_[every, leg, every], np.r_[np.zeros(len(legs)), share, np.ones(len(legs))]
    order = np.lexsort((share, leg))
    leg, share = leg[order], share[order]
    points = np.where(share[:, None] == 1, legs.end[leg], legs.at(leg, share))
    pieces = Legs(points[:-1], points[1:], legs.line[leg[1:]])
    return pieces.take(np.flatnonzero((leg[1:] == leg[:-1]) & (pieces.length > _SHORTEST)))


def polygon_of(xy: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    """The first polygon that holds each point, or −1."""
    found = np.full(len(xy), -1)
    shapely.prepare(polygons)
    for index, polygon in enumerate(polygons):
        found[(found < 0) & shapely.intersects_xy(polygon, *xy.T)] = index
    for index, polygon in enumerate(polygons):
        left = np.flatnonzero(found < 0)
        found[left[shapely.dwithin(polygon, shapely.points(xy[left]), _ON_EDGE)]] = index
    return found


@dataclass(frozen=True, eq=False)
class Feet:
    """Where points meet their lines: the nearest `leg`, the `share` of the way along it, and the `distance` to there.

    For a point past an end of its line, `beyond` is how far past, and `abeam` its distance from the line's extension.
    For any other, `beyond` is 0 and `abeam` is `distance`.
    """

    leg: np.ndarray
    share: np.ndarray
    distance: np.ndarray
    abeam: np.ndarray
    beyond: np.ndarray


def nearest(geometries: np.ndarray, xy: np.ndarray) -> np.ndarray:
    return shapely.STRtree(geometries).nearest(shapely.points(xy))


def nearest_of_own(geometries: np.ndarray, track: np.ndarray, xy: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    found = np.empty(len(xy), dtype=np.intp)
    for each in np.unique(wanted):
        candidates, points = np.flatnonzero(track == each), wanted == each
        found[points] = candidates[nearest(geometries[candidates], xy[points])]
    return found


def feet(legs: Legs, track: np.ndarray, xy: np.ndarray, wanted: np.ndarray) -> Feet:
    """Measure each point from the legs whose `track` is the one `wanted` for it."""
    leg = nearest_of_own(legs.geometries, track, xy, wanted)
    length = legs.length[leg]
    (dx, dy), (ux, uy) = (xy - legs.start[leg]).T, (legs.end - legs.start)[leg].T / length
    along, across = dx * ux + dy * uy, np.abs(dx * uy - dy * ux)
    past = np.maximum(np.maximum(-along, along - length), 0)
    corners = np.column_stack([np.r_[track, track], np.round(np.r_[legs.start, legs.end], 3)])
    _, corner, meeting = np.unique(corners, axis=0, return_inverse=True, return_counts=True)
    loose = meeting[corner[leg + len(legs) * (along > 0)]] == 1
    distance = np.hypot(across, past)
    return Feet(leg, np.clip(along / length, 0, 1), distance, np.where(loose, across, distance), past * loose)


def runs(legs: Legs, group: np.ndarray) -> np.ndarray:
    """A number for each unbroken run of legs of one line and group."""
    gap = np.hypot(*(legs.start[1:] - legs.end[:-1]).T) > 1e-3
    return np.r_[0, np.cumsum(gap | (np.diff(group) != 0) | (np.diff(legs.line) != 0))]


def join(legs: Legs, run: np.ndarray) -> np.ndarray:
    """A line string for each run."""
    last = np.r_[np.diff(run) != 0, True]
    owner = np.r_[run, run[last]]
    order = np.argsort(owner, kind="stable")
    return shapely.linestrings(np.r_[legs.start, legs.end[last]][order], indices=owner[order])


def lines_of(legs: Legs, group: np.ndarray) -> np.ndarray:
    """A multipart line for each group, the groups being numbered from 0 with none left out."""
    run = runs(legs, group)
    owner = group[np.r_[True, np.diff(run) != 0]]
    order = np.argsort(owner, kind="stable")
    return shapely.multilinestrings(join(legs, run)[order], indices=owner[order])
