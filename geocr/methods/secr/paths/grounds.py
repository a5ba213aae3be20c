"""State spaces for paths: cells that barriers divide, and stretches of river."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import shapely

from geocr.errors import InputError
from geocr.estimates import Notice
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.paths.routes import Terrain
from geocr.spatial.mesh import StateSpace, mesh_of
from geocr.spatial.network import Network, line_space
from geocr.spatial.paths import polygons_of
from geocr.spatial.paths_mesh import divided_space
from geocr.spelling import option
from geocr.units import format_length


@dataclass(frozen=True, eq=False)
class _Limited(Ground):
    """Every trap's path to every cell is kept in memory, which allows a session at most `most_cells`."""

    most_cells: int = 0

    def _require_room(self, cells: float, spacing: float, outline: shapely.Geometry) -> None:
        if cells > 1.1 * self.most_cells:
            enough = self.spacing_for(outline, 0.8 * self.most_cells)
            enough = self.lattice.above(enough) if self.lattice else enough
            power = 10.0 ** (math.floor(math.log10(enough)) - 2)
            raise InputError(
                f"A spacing of {format_length(spacing)} makes about {cells:,.0f} cells, and with this many traps the "
                f"paths to about {self.most_cells:,} can be worked out. Use "
                f"{option('spacing', f'{math.ceil(enough / power - 1e-9) * power:g}')} or more, or leave it out."
            )


@dataclass(frozen=True, eq=False)
class PathGround(_Limited):
    """`slits` are the fences, as thin polygons. `terrain` is that of any resistance."""

    slits: shapely.Geometry | None = None
    terrain: Terrain | None = None

    def spacing_for(self, outline: shapely.Geometry, cells: float) -> float:
        return super().spacing_for(outline, min(cells, 0.7 * self.most_cells) if cells > self.most_cells else cells)

    def space(self, outline: shapely.Geometry, spacing: float) -> StateSpace:
        self._require_room(outline.area / spacing**2, spacing, outline)
        cut = outline if self.slits is None else shapely.multipolygons(polygons_of(outline.difference(self.slits)))
        return divided_space(cut, mesh_of(cut, spacing, self.lattice))

    def spaces(
        self, outlines: Sequence[shapely.Geometry], spacing: float, covariates: Collection[str] | None = ()
    ) -> tuple[list[StateSpace], list[Notice]]:
        spaces, notices = super().spaces(outlines, spacing, covariates)
        for space in dict.fromkeys(spaces):
            notices += self.terrain.add(space, max(len(one.mesh) for one in spaces)) if self.terrain else []
        return spaces, notices


@dataclass(frozen=True, eq=False)
class RiverGround(_Limited):
    """Its habitat is a ribbon one metre wide, so that an area in m² is a length in metres."""

    network: Network | None = None

    def spacing_for(self, outline: shapely.Geometry, cells: float) -> float:
        return float(outline.area / (min(cells, 0.7 * self.most_cells) if cells > self.most_cells else cells))

    def space(self, outline: shapely.Geometry, spacing: float) -> StateSpace:
        assert self.network is not None
        self._require_room(outline.area / spacing, spacing, outline)
        return line_space(self.network, outline, spacing, self.lattice)
