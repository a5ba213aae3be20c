"""The ground that a SECR model is fitted on: each session's state space, and the regions to report."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
import shapely

from geocr.errors import InputError
from geocr.estimates import Notice
from geocr.methods.secr.model.abundance import Area
from geocr.spatial.covariates import Covariate, sample_covariates
from geocr.spatial.coverage import cover
from geocr.spatial.mesh import Shape, StateSpace, grid_over, mesh_of, outline_of, spacing_for
from geocr.spatial.searched import footprint
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey
from geocr.survey.grid import Lattice, Mesh
from geocr.units import format_area

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_MOST_REGION_CELLS = 200_000


@dataclass(frozen=True, eq=False)
class Ground:
    """What the user said of the state space. A buffer or spacing of None is chosen from the data.

    `lattice` is that of the raster, if any, that the cells line up with.
    `paths`, the lines of any `barriers`, and those of a habitat of `rivers` are for `paths.plan` to act on.
    """

    shape: Shape = "buffer"
    buffer: float | None = None
    spacing: float | None = None
    habitat: shapely.Geometry | None = None
    covariates: Sequence[Covariate] = ()
    lattice: Lattice | None = None
    paths: Literal["straight", "habitat"] | None = None
    barriers: shapely.Geometry | None = None
    rivers: shapely.Geometry | None = None

    def density_unit(self, chosen: str) -> str:
        return chosen if self.rivers is None else "km"

    def spacing_for(self, outline: shapely.Geometry, cells: float) -> float:
        return spacing_for(outline, cells)

    def space(self, outline: shapely.Geometry, spacing: float) -> StateSpace:
        if self.paths == "habitat" or self.barriers is not None or self.rivers is not None:
            raise InputError(
                f"This tool measures straight lines in the plane, so it takes no {option('paths', 'habitat')}, "
                f"{option('barriers')} or habitat of lines. Leave them out, or use geocr secr."
            )
        return StateSpace(outline, mesh_of(outline, spacing, self.lattice))

    def outlines(self, survey: CaptureSurvey, buffer: float | None) -> list[shapely.Geometry]:
        """One for each session. Sessions with the same traps share the same object."""
        made: dict[bytes, shapely.Geometry] = {}
        keys = [b"" if self.shape == "habitat" else session.traps.points.tobytes() for session in survey.sessions]
        for key, session in zip(keys, survey.sessions, strict=True):
            if key not in made:
                made[key] = outline_of(footprint(session.traps), self.shape, buffer, self.habitat)
        return [made[key] for key in keys]

    def with_covariates(self, mesh: Mesh, names: Collection[str] | None, places: str) -> tuple[Mesh, list[Notice]]:
        """The mesh with the named covariates, which must cover it; with None, with all, as far as they reach."""
        wanted = None if names is None else {name.casefold() for name in names}
        used = [covariate for covariate in self.covariates if wanted is None or covariate.name.casefold() in wanted]
        if not used or not len(mesh):
            return mesh, []
        frame, notices = sample_covariates(used, mesh, () if names is None else None, places)
        return replace(mesh, covariates=frame), notices

    def spaces(
        self, outlines: Sequence[shapely.Geometry], spacing: float, covariates: Collection[str] | None = ()
    ) -> tuple[list[StateSpace], list[Notice]]:
        made: dict[int, StateSpace] = {}
        notices: list[Notice] = []
        for outline in outlines:
            if id(outline) not in made:
                space = self.space(outline, spacing)
                mesh, found = self.with_covariates(space.mesh, covariates, "mesh cells")
                made[id(outline)] = replace(space, mesh=mesh)
                notices += found
        return [made[id(outline)] for outline in outlines], notices


def region_shapes(regions: "GeoDataFrame | None") -> dict[str, shapely.Geometry]:
    """Each region's geometry by its name; empty if there are none."""
    return {} if regions is None else dict(zip(regions["region"], regions.geometry, strict=True))


def whole_space(spaces: Sequence[StateSpace]) -> Area:
    return Area({}, [space.mesh for space in spaces], [np.ones(len(space.mesh)) for space in spaces])


def region_areas(
    regions: Mapping[str, shapely.Geometry], ground: Ground, spaces: Sequence[StateSpace], covariates: Collection[str]
) -> tuple[list[Area], list[Notice]]:
    """The habitat in all the regions together, and then in each."""
    whole = shapely.union_all(list(regions.values()))
    areas, notices = [], []
    for group, geometry in [({}, whole), *(({"region": name}, geometry) for name, geometry in regions.items())]:
        living = geometry if ground.habitat is None else shapely.intersection(geometry, ground.habitat)
        if living.area > 0:
            spacing, least = spaces[0].mesh.grid.cell, spacing_for(living, _MOST_REGION_CELLS if covariates else 2500)
            if spacing < least:
                spacing = ground.lattice.above(least) if ground.lattice else least
            cells = cover(living, grid_over(living.bounds, spacing, ground.lattice))
        else:
            cells = cover(living, grid_over((0, 0, 1, 1), 1))
        cells, found = ground.with_covariates(cells, covariates, "cells of the regions")
        shares = {id(space): space.shares_in(geometry) for space in set(spaces)}
        areas.append(Area(group, [cells] * len(spaces), [shares[id(space)] for space in spaces]))
        notices += [] if group else found
    found = _region_notices(regions, whole, areas, spaces)
    return areas, notices + [one for one in found if ground.rivers is None or one.code != "region-outside-habitat"]


def _region_notices(
    regions: Mapping[str, shapely.Geometry],
    whole: shapely.Geometry,
    areas: Sequence[Area],
    spaces: Sequence[StateSpace],
) -> list[Notice]:
    notices = []
    if sum(geometry.area for geometry in regions.values()) > 1.001 * whole.area:
        notices.append(Notice("regions-overlap", "The regions overlap. The total counts shared ground once."))
    living = float(areas[0].cells[0].area.sum())
    if living < 0.99 * whole.area:
        part = f"{format_area(living)} of the regions' {format_area(whole.area)}"
        message = f"Only {part} is habitat. Abundance is for that part."
        notices.append(Notice("region-outside-habitat", message))
    reached = shapely.union_all([space.outline for space in set(spaces)])
    beyond = [
        name
        for (name, geometry), area in zip(regions.items(), areas[1:], strict=True)
        if shapely.intersection(geometry, reached).area < 0.5 * area.cells[0].area.sum()
    ]
    if beyond:
        listed = ", ".join(beyond[:5]) + (f" and {len(beyond) - 5} more" if len(beyond) > 5 else "")
        message = (
            f"Most of the region {listed} lies beyond the reach of the traps. Abundance there assumes that the density "
            "found near the traps holds throughout, and its interval does not allow for that being wrong."
        )
        notices.append(Notice("region-extrapolated", message))
    return notices
