"""The exact shortest ways within a polygon.

A shortest way is straight, or bends only at corners that jut into the polygon, and only grazes them. So it is a way
through the graph of the corners that can see one another.
"""

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

# Corners and places on the edge are moved this many metres inside, so that no line of sight runs exactly along a wall.
_NUDGE = 1e-4


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Positive where b points to the left of a. Vectors are complex numbers here."""
    return np.asarray(a.real * b.imag - a.imag * b.real)


def polygons_of(geometry: shapely.Geometry) -> np.ndarray:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return np.asarray(parts[shapely.area(parts) > 0])


def _walls(ground: shapely.Geometry) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each vertex with the one before and the one after, running so that the ground is on the left."""
    rings = shapely.get_rings(shapely.orient_polygons(shapely.remove_repeated_points(polygons_of(ground))))
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    points, start = xy @ [1, 1j], np.flatnonzero(ring[1:] == ring[:-1])
    last = np.searchsorted(ring, ring[start], side="right") - 2
    is_first = np.diff(ring[start], prepend=-1) != 0
    return points[np.where(is_first, last, start - 1)], points[start], points[start + 1]


def count_corners(ground: shapely.Geometry) -> int:
    """The corners at which a way can bend. The work of finding ways grows with their number."""
    before, here, after = _walls(ground)
    return int((_cross(here - before, after - here) < 0).sum())


class Geodesics:
    """Ways that keep within `ground`. Parts of it that touch only at a point are not joined."""

    def __init__(self, ground: shapely.Geometry) -> None:
        self.ground = ground
        self.inner = shapely.buffer(ground, -_NUDGE, join_style="mitre")
        shapely.prepare([self.ground, self.inner])
        before, self._start, self._end = _walls(ground)
        arrive, leave = (step / np.abs(step) for step in (self._start - before, self._end - self._start))
        juts = np.flatnonzero(_cross(arrive, leave) < -1e-12)
        outward = (arrive - leave + 1j * (arrive + leave))[juts]
        corners = self._start[juts] + _NUDGE * outward / np.abs(outward)
        free = shapely.contains_xy(ground, corners.real, corners.imag)
        self._corners, self._arrive, self._leave = corners[free], arrive[juts[free]], leave[juts[free]]
        self._links = self._link_corners()

    @property
    def corners(self) -> np.ndarray:
        """Places × 2: all those at which a way can bend."""
        return np.column_stack([self._corners.real, self._corners.imag])

    def inside(self, xy: np.ndarray) -> np.ndarray:
        """The places, with any that are not on the ground moved to the nearest spot that is."""
        xy = np.array(xy, float)
        outside = ~shapely.intersects_xy(self.inner, xy)
        xy[outside] = shapely.get_coordinates(shapely.shortest_line(self.inner, shapely.points(xy[outside])))[::2]
        return xy

    def between(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Sources × targets, in metres, and infinite where there is no way. Both are places × 2.

        A place off the ground starts from the nearest spot on it, but no way is shorter than the straight line.
        """
        starts, ends = self.inside(sources) @ [1, 1j], self.inside(targets) @ [1, 1j]
        found = np.full((len(ends), len(starts)), np.inf)
        for index, start in enumerate(starts):
            seen = self._visible(start, ends)
            found[seen, index] = np.abs(ends[seen] - start)
        hidden = np.flatnonzero(np.isinf(found).any(axis=1))
        if len(hidden) and len(self._corners):
            to_corner, places = self._to_corners(starts), ends[hidden]
            for corner in np.flatnonzero(np.isfinite(to_corner).any(axis=1)).tolist():
                here = self._corners[corner]
                seen = hidden[self._grazes(corner, places - here)]
                seen = seen[self._visible(here, ends[seen])]
                found[seen] = np.minimum(found[seen], to_corner[corner] + np.abs(ends[seen] - here)[:, None])
        places = np.asarray(targets, float) @ [1, 1j]
        for index, source in enumerate(np.asarray(sources, float) @ [1, 1j]):
            np.maximum(found[:, index], np.abs(places - source), out=found[:, index])
        return np.ascontiguousarray(found.T)

    def _grazes(self, corner: np.ndarray | slice | int, offset: np.ndarray) -> np.ndarray:
        """Whether the line through a corner in this direction has both of the corner's walls on one side."""
        one, other = _cross(self._arrive[corner], offset), _cross(self._leave[corner], offset)
        close = np.minimum(np.abs(one), np.abs(other)) < 10 * _NUDGE + 1e-4 * np.abs(offset)
        return np.asarray((one * other <= 0) | close)

    def _visible(self, eye: complex, places: np.ndarray) -> np.ndarray:
        """The positions of the places in sight. Each wall that faces the eye is tried on those at its bearings."""
        if not len(places):
            return np.zeros(0, np.intp)
        start, end = self._start - eye, self._end - eye
        facing = _cross(start, end) > 0
        start, end = start[facing], end[facing]
        bearing = np.angle(places - eye)
        order = np.argsort(bearing)
        bearing, offset = bearing[order], places[order] - eye
        left, right = np.angle(start), np.angle(end)
        first = np.searchsorted(bearing, left)
        count = np.maximum(np.searchsorted(bearing, right) + len(places) * (left - right > 1) - first, 0)
        place = np.repeat(first - np.cumsum(count) + count, count) + np.arange(count.sum())
        place[place >= len(places)] -= len(places)
        behind = _cross(np.repeat(end - start, count), offset[place] - np.repeat(start, count)) < 0
        seen = np.ones(len(places), bool)
        seen[place[behind]] = False
        return np.asarray(order[seen])

    def _link_corners(self) -> tuple[np.ndarray, np.ndarray]:
        """Each pair of corners that a way can run between, once in each direction."""
        pairs = [np.zeros((2, 0), np.intp)]
        for index, corner in enumerate(self._corners):
            offset = self._corners[:index] - corner
            others = np.flatnonzero(self._grazes(index, offset) & self._grazes(slice(index), offset))
            others = others[self._visible(corner, self._corners[others])]
            pairs.append(np.array([np.full(len(others), index), others]))
        one, other = np.concatenate(pairs, axis=1)
        return np.append(one, other), np.append(other, one)

    def _to_corners(self, starts: np.ndarray) -> np.ndarray:
        """Corners × starts: the length of the shortest way that arrives grazing each corner."""
        count = len(self._corners)
        tails, heads = [self._links[0]], [self._links[1]]
        for index, start in enumerate(starts):
            grazed = np.flatnonzero(self._grazes(slice(None), self._corners - start))
            heads.append(grazed[self._visible(start, self._corners[grazed])])
            tails.append(np.full(len(heads[-1]), count + index))
        tail, head, places = np.concatenate(tails), np.concatenate(heads), np.append(self._corners, starts)
        links = np.abs(places[tail] - places[head]) + 1e-12, (tail.astype(np.int32), head.astype(np.int32))
        graph = sparse.csr_array(links, shape=(len(places), len(places)))
        return np.ascontiguousarray(dijkstra(graph, indices=count + np.arange(len(starts)))[:, :count].T)
