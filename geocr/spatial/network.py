"""Rivers and other line habitat: a joined-up network, distances along it, and its mesh."""

import math

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from geocr.errors import InputError
from geocr.spatial.mesh import StateSpace, grid_over
from geocr.spelling import option
from geocr.survey.grid import Lattice, Mesh
from geocr.units import format_length

_MOST_CELLS = 500_000
WIDEST_JOIN = 50.0  # metres
# A gap this narrow is closed even between lines that are joined elsewhere, as the two arms round an island are.
_SLIP = 2.0


def lines_of(geometry: shapely.Geometry) -> np.ndarray:
    """Its lines, each running from one junction or end to the next."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    parts = parts[(shapely.get_dimensions(parts) == 1) & (shapely.length(parts) > 0)]
    return np.asarray(shapely.get_parts(shapely.line_merge(shapely.multilinestrings(parts))) if len(parts) else parts)


def ribbon(lines: shapely.Geometry | np.ndarray) -> shapely.Geometry:
    """A strip one metre wide, whose area in m² is the lines' length in metres. It stands for them as a habitat."""
    return shapely.union_all(shapely.buffer(lines, 0.5, cap_style="flat", quad_segs=2))


class Network:
    """Lines that are joined wherever they touch or cross. Flow has no direction here.

    edges: the lines between junctions. part: for each, the number of its connected part of the network.
    """

    def __init__(self, lines: shapely.Geometry) -> None:
        self.edges = lines_of(shapely.union_all(shapely.get_parts(lines)))
        self.lines, self._lengths = shapely.multilinestrings(self.edges), shapely.length(self.edges)
        xy, edge = shapely.get_coordinates(self.edges, return_index=True)
        first = np.searchsorted(edge, np.arange(len(self.edges)))
        ends = np.stack([first, np.append(first[1:], len(xy)) - 1], axis=1)
        self._nodes, node = np.unique(xy[ends.ravel()], axis=0, return_inverse=True)
        self._ends = node.reshape(-1, 2)
        # Of several edges between the same two junctions, only the shortest is a way through.
        order = np.argsort(self._lengths)
        kept = order[np.unique(np.sort(self._ends[order], axis=1), axis=0, return_index=True)[1]]
        links = self._lengths[kept], tuple(self._ends[kept].T.astype(np.int32))
        self._graph = sparse.csr_array(links, shape=(len(self._nodes),) * 2)
        self.part = connected_components(self._graph, directed=False)[1][self._ends[:, 0]]

        start = np.flatnonzero(edge[1:] == edge[:-1])
        self._segments, self._edge = shapely.linestrings(np.stack([xy[start], xy[start + 1]], axis=1)), edge[start]
        before = np.cumsum(lengths := shapely.length(self._segments)) - lengths
        self._before = before - before[np.searchsorted(self._edge, self._edge)]
        self._tree = shapely.STRtree(self._segments)

    def locate(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each place, the nearest edge and how many metres along it."""
        points = shapely.points(xy)
        segment = self._tree.nearest(points)
        return self._edge[segment], self._before[segment] + shapely.line_locate_point(self._segments[segment], points)

    def inside(self, xy: np.ndarray) -> np.ndarray:
        """The nearest spot on the network to each place."""
        points = shapely.points(xy)
        return shapely.get_coordinates(shapely.shortest_line(self._segments[self._tree.nearest(points)], points))[::2]

    def between(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Sources × targets: metres along the network between the nearest spots, and infinite where there is no way."""
        edge, along = self.locate(targets)
        (near, far), rest = self._ends[edge].T, self._lengths[edge] - along
        found = np.empty((len(sources), len(targets)))
        for row, own, at in zip(found, *self.locate(sources), strict=True):
            from_ends = dijkstra(self._graph, directed=False, indices=self._ends[own])
            to_node = np.minimum(at + from_ends[0], self._lengths[own] - at + from_ends[1])
            row[:] = np.minimum(to_node[near] + along, to_node[far] + rest)
            row[edge == own] = np.minimum(row[edge == own], np.abs(along[edge == own] - at))
        return np.maximum(found, 0)

    def scatter(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Places × 2, uniform along the network."""
        lengths = shapely.length(self._segments)
        segments = rng.choice(self._segments, count, p=lengths / lengths.sum())
        return shapely.get_coordinates(shapely.line_interpolate_point(segments, rng.random(count), normalized=True))

    def small_gaps(self, sigma: float) -> np.ndarray:
        """Those that an animal with this sigma would not notice."""
        return self.gaps(min(sigma / 10, WIDEST_JOIN))

    def gaps(self, widest: float) -> np.ndarray:
        """The lines, none over `widest` metres, that would join loose ends to the rest. The shortest are taken first.

        A spring that rises near another stream of the same river is not joined to it.
        """
        from scipy.cluster.hierarchy import DisjointSet

        loose = np.bincount(self._ends.ravel())[self._ends] == 1
        ends, own = shapely.points(self._nodes[self._ends[loose]]), np.nonzero(loose)[0]
        end, other = shapely.STRtree(self.edges).query(ends, "dwithin", widest)
        end, other = end[own[end] != other], other[own[end] != other]
        links = shapely.shortest_line(ends[end], self.edges[other])
        lengths, joined, found, closed = shapely.length(links), DisjointSet(self.part.tolist()), [], set()
        for link in np.argsort(lengths, kind="stable"):
            edge = own[end[link]]
            slip = lengths[link] < min(_SLIP, self._lengths[edge] / 10) and end[link] not in closed
            slip &= not set(self._ends[edge]) & set(self._ends[other[link]]) or self._lengths[edge] > 50 * _SLIP
            if joined.merge(self.part[edge], self.part[other[link]]) or slip:
                found.append(links[link])
                closed.add(end[link])
        return np.array(found, object)

    def joined(self, gaps: np.ndarray) -> "Network":
        """With these gaps closed. Each link runs on for a hair, so that rounding cannot leave it short."""
        if not len(gaps):
            return self
        start, end = shapely.get_coordinates(gaps).reshape(-1, 2, 2).transpose(1, 0, 2)
        step = end - start
        length = np.hypot(*step.T)[:, None]
        direction = np.where(length > 0, step / np.maximum(length, 1e-300), [0.6, 0.8])
        links = shapely.linestrings(np.stack([start, end, end + 1e-5 * direction], axis=1))
        return Network(shapely.multilinestrings([*self.edges, *links]))


def _cut(line: shapely.Geometry, parts: int) -> np.ndarray:
    """A line as so many of equal length."""
    xy = shapely.get_coordinates(line)
    along = np.append(0, np.cumsum(np.hypot(*np.diff(xy, axis=0).T)))
    cuts = np.linspace(0, along[-1], parts + 1)
    owner = np.clip(np.searchsorted(cuts, along) - 1, 0, parts - 1)
    at, owner = np.concatenate([cuts[:-1], along, cuts[1:]]), np.concatenate([range(parts), owner, range(parts)])
    order = np.lexsort((at, owner))
    points = np.column_stack([np.interp(at[order], along, axis) for axis in xy.T])
    return np.asarray(shapely.linestrings(points, indices=owner[order]))


def line_space(
    network: Network, outline: shapely.Geometry, spacing: float, lattice: Lattice | None = None
) -> StateSpace:
    """The network within an outline, in stretches of at most `spacing` metres.

    A stretch's `area` is its length, and its row and column are those of its midpoint, so several may share them.
    """
    lines = lines_of(shapely.intersection(network.lines, outline))
    if (length := float(shapely.length(lines).sum())) > _MOST_CELLS * spacing:
        raise InputError(
            f"A spacing of {format_length(spacing)} along {format_length(length)} of line makes over "
            f"{_MOST_CELLS:,} stretches. Use {option('spacing', math.ceil(1.01 * length / _MOST_CELLS))} or more, or "
            "leave it out."
        )
    pieces = np.concatenate([_cut(line, math.ceil(line.length / spacing)) for line in lines if line.length > 1e-3])
    xy = shapely.get_coordinates(shapely.line_interpolate_point(pieces, 0.5, normalized=True))
    grid = grid_over(outline.bounds, spacing, lattice)
    row = np.clip((grid.north - xy[:, 1]) // spacing, 0, grid.rows - 1).astype(np.intp)
    column = np.clip((xy[:, 0] - grid.west) // spacing, 0, grid.columns - 1).astype(np.intp)
    order = np.lexsort((column, row))
    mesh = Mesh(grid, row[order], column[order], xy[order], shapely.length(pieces)[order])
    return StateSpace(outline, mesh, pieces[order])
