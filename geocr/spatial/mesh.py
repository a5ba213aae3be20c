"""State spaces: where activity centres can lie, as an outline and a mesh."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree, QhullError

from geocr.errors import InputError
from geocr.spatial.coverage import cover
from geocr.spatial.searched import buffer_ground
from geocr.spelling import option
from geocr.survey.grid import Grid, Lattice, Mesh
from geocr.units import format_area, format_length

Shape = Literal["buffer", "rectangle", "habitat"]

MOST_CELLS = 2_000_000
_MOST_PIXELS = 40_000_000
_CIRCLE_SIDES = 48


@dataclass(frozen=True, eq=False)
class StateSpace:
    """Where several cells may share a row and column, as either side of a fence, `pieces` has each one's shape."""

    outline: shapely.Geometry
    mesh: Mesh
    pieces: np.ndarray | None = None

    def shape_of(self, cells: np.ndarray) -> shapely.Geometry:
        """Some of the `pieces`, as one polygon or line."""
        assert self.pieces is not None
        if shapely.get_dimensions(self.pieces[0]) == 1:
            return shapely.line_merge(shapely.MultiLineString(list(self.pieces[cells])))
        # Whole cells share their corners exactly, and so can be joined in a much quicker way.
        whole = self.mesh.area[cells] >= (1 - 1e-9) * self.mesh.grid.cell**2
        return shapely.union_all([shapely.coverage_union_all(self.pieces[cells[whole]]), *self.pieces[cells[~whole]]])

    def shares_in(self, geometry: shapely.Geometry) -> np.ndarray:
        """The share of each cell that lies in a polygon."""
        mesh = self.mesh
        if self.pieces is None:
            part = cover(shapely.intersection(geometry, self.outline), mesh.grid)
            place = mesh.grid.find((part.row, part.column), (mesh.row, mesh.column))
            return np.minimum(np.append(part.area, 0)[place] / mesh.area, 1)
        shapely.prepare(geometry)
        shares = shapely.covers(geometry, self.pieces).astype(float)
        cut = np.flatnonzero((shares == 0) & shapely.intersects(geometry, self.pieces))
        measure = shapely.area if shapely.get_dimensions(self.pieces[0]) == 2 else shapely.length
        shares[cut] = np.minimum(measure(shapely.intersection(self.pieces[cut], geometry)) / mesh.area[cut], 1)
        return np.asarray(shares)


def grid_over(bounds: tuple[float, float, float, float], spacing: float, lattice: Lattice | None = None) -> Grid:
    """Cell edges fall on multiples of the spacing from the lattice's corner, or from 0, so that such grids line up."""
    x, y = (lattice.west, lattice.north) if lattice else (0.0, 0.0)
    west, south, east, north = ((value - origin) / spacing for value, origin in zip(bounds, (x, y, x, y), strict=True))
    first_column, top = math.floor(west + 1e-9), math.ceil(north - 1e-9)
    rows, columns = max(top - math.floor(south + 1e-9), 1), max(math.ceil(east - 1e-9) - first_column, 1)
    return Grid(x + first_column * spacing, y + top * spacing, spacing, rows, columns)


def spacing_for(outline: shapely.Geometry, cells: float) -> float:
    """The spacing at which a mesh of this outline has about that many cells."""
    return math.sqrt(outline.area / cells)


def finest_spacing(outline: shapely.Geometry, cells: float) -> float:
    """As `spacing_for`, for cells that will be painted as one whole image, which must fit in memory too."""
    west, south, east, north = outline.bounds
    return max(spacing_for(outline, cells), math.sqrt((east - west) * (north - south) / _MOST_PIXELS))


def mesh_of(outline: shapely.Geometry, spacing: float, lattice: Lattice | None = None) -> Mesh:
    if spacing < (finest := spacing_for(outline, MOST_CELLS)):
        raise InputError(
            f"A spacing of {format_length(spacing)} over {format_area(outline.area)} makes a mesh of about "
            f"{outline.area / spacing**2:,.0f} cells, too large for memory (the limit is {MOST_CELLS:,} cells). Use "
            f"{option('spacing', math.ceil(finest * 1.01))} or more, or leave it out. Lengths are metres unless they "
            "carry a unit, as in 2km."
        )
    return cover(outline, grid_over(outline.bounds, spacing, lattice))


def _outer_traps(xy: np.ndarray, radius: float) -> np.ndarray:
    """The traps whose circles can touch the buffer's edge: those with some Voronoi vertex beyond the radius."""
    try:
        mesh = Delaunay(xy - xy.mean(axis=0))
    except (QhullError, ValueError):
        return xy
    a, b, c = (mesh.points[mesh.simplices[:, i]] - mesh.points[mesh.simplices[:, i - 1]] for i in range(3))
    twice_area = np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])
    wide = np.hypot(*a.T) * np.hypot(*b.T) * np.hypot(*c.T) >= 2 * twice_area * 0.99 * radius
    return xy[np.union1d(mesh.simplices[wide], mesh.convex_hull)]


def buffer_points(xy: np.ndarray | shapely.Geometry, radius: float) -> shapely.Geometry:
    """All ground within `radius` of any point, or of searched ground. Each circle is a polygon of its own area."""
    if isinstance(xy, shapely.Geometry):
        return buffer_ground(xy, radius)
    xy = np.unique(xy, axis=0)
    angle = 2 * math.pi / _CIRCLE_SIDES
    outer = _outer_traps(xy, radius)
    circles = shapely.buffer(
        shapely.points(outer), radius * math.sqrt(angle / math.sin(angle)), quad_segs=_CIRCLE_SIDES // 4
    )
    union = shapely.union_all(circles)
    holes = [shapely.Polygon(ring) for part in shapely.get_parts(union) for ring in part.interiors]
    if len(outer) == len(xy) or not holes:
        return union
    # A gap among the outer circles is either a true hole or wholly covered by the inner ones.
    gaps = shapely.get_parts(shapely.difference(shapely.union_all(holes), union))
    covered = KDTree(xy).query(shapely.get_coordinates(shapely.point_on_surface(gaps)))[0] < 0.995 * radius
    return shapely.union_all([union, *gaps[covered]])


def outline_of(
    trap_xy: np.ndarray | shapely.Geometry, shape: Shape, buffer: float | None, habitat: shapely.Geometry | None = None
) -> shapely.Geometry:
    """The buffer or rectangle around the traps, clipped to the habitat; or the whole habitat."""
    if shape == "habitat":
        if habitat is None:
            raise InputError(
                f"{option('shape', 'habitat')} needs a habitat. Give one with {option('habitat')}, or choose another "
                "shape."
            )
        return habitat
    if buffer is None:
        raise ValueError(f"a state space of shape {shape} needs a buffer")
    if shape == "rectangle":
        xy = shapely.get_coordinates(trap_xy) if isinstance(trap_xy, shapely.Geometry) else trap_xy
        outline = shapely.box(*(xy.min(axis=0) - buffer), *(xy.max(axis=0) + buffer))
    else:
        outline = buffer_points(trap_xy, buffer)
    if habitat is not None:
        parts = shapely.get_parts(shapely.get_parts(shapely.intersection(outline, habitat)))
        polygons = parts[shapely.area(parts) > 0]
        outline = polygons[0] if len(polygons) == 1 else shapely.multipolygons(polygons)
    if outline is None or not outline.area > 0:
        raise InputError(
            f"No habitat lies within {format_length(buffer)} of the traps. Check that the habitat and the traps have "
            f"the right CRS, or use a larger {option('buffer')}."
        )
    return outline


def build_state_space(
    trap_xy: np.ndarray, shape: Shape, buffer: float | None, spacing: float, habitat: shapely.Geometry | None = None
) -> StateSpace:
    outline = outline_of(trap_xy, shape, buffer, habitat)
    return StateSpace(outline, mesh_of(outline, spacing))
