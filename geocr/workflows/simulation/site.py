"""The layers that a design or simulation starts from, in the working CRS."""

from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geocr.errors import InputError
from geocr.readers.captures.parts import Settings
from geocr.readers.captures.survey import read_survey
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted
from geocr.readers.paths import read_rivers
from geocr.readers.study_area import refuse_repeats, sampler_ids
from geocr.spatial.covariates import sample_covariates
from geocr.spatial.mesh import finest_spacing, mesh_of
from geocr.spatial.network import ribbon
from geocr.spatial.searched import detector_shapes
from geocr.spelling import option
from geocr.survey.captures import Recording, Traps
from geocr.units import format_area, format_length
from geocr.workflows.simulation.fieldwork import Layout, Role
from geocr.workflows.simulation.ground import Ground
from geocr.workflows.simulation.populations import Surface
from geocr.workflows.simulation.terrain import Costs, read_map

# What one sampler is called, which is also its id column, and its kind of geometry.
SAMPLERS = {
    "traps": ("trap", "point"),
    "transects": ("transect", "line"),
    "points": ("point", "point"),
    "plots": ("plot", "polygon"),
}
_SURFACE_CELLS = 250_000


@dataclass(frozen=True, eq=False)
class Site:
    """`regions` is a GeoDataFrame with a text column `region`.

    Where the habitat is `rivers`, `habitat` is a ribbon one metre wide along them, so its area in m² is their length.
    `paths` is "habitat" where animals go round shores and `barriers`, and "straight" where they cut rivers' bends.
    """

    crs: str | None
    habitat: shapely.Geometry | None
    regions: Any
    rivers: shapely.Geometry | None = None
    barriers: shapely.Geometry | None = None
    costs: Costs | None = None
    paths: str | None = None

    @classmethod
    def read(cls, inputs: Inputs, takes_rivers: bool = False) -> "Site":
        rivers = read_rivers(inputs) if takes_rivers else None
        site = cls(inputs.crs, inputs.habitat() if rivers is None else ribbon(rivers), inputs.regions(), rivers)
        grounds = [
            f"{role}, from {inputs.part(role).label}, is "
            + (f"{format_length(shapely.length(shape))} of river" if shape is rivers else format_area(shape.area))
            for role, shape in (("region", site.region), ("habitat", site.habitat if rivers is None else rivers))
            if shape is not None
        ]
        if grounds:
            inputs.say(f"The {'; the '.join(grounds)}.")
        return site

    @property
    def region(self) -> shapely.Geometry | None:
        return None if self.regions is None else shapely.union_all(self.regions.geometry.to_numpy())

    def completed(self, role: Role, ground: Ground) -> "Site":
        """The site as an analysis needs it: with a region, and for traps with any real edge of the population."""
        habitat = self.region if self.habitat is None and role == "traps" else self.habitat
        if self.regions is not None:
            return replace(self, habitat=habitat)
        whole = gpd.GeoDataFrame({"region": ["Study area"]}, geometry=[ground.shape], crs=self.crs)
        return replace(self, habitat=habitat, regions=whole)

    def density_unit(self, chosen: str) -> str:
        return chosen if self.rivers is None else "km"

    def density_area(self, role: Role) -> float:
        """The area that the analyses give density for: the region, and with traps only its habitat."""
        living = self.region if self.habitat is None else shapely.intersection(self.region, self.habitat)
        if not shapely.area(living) > 0:
            raise InputError("The region and the habitat do not overlap. Check each layer's CRS.")
        return float(shapely.area(living if role == "traps" else self.region))

    def open_ground(self, role: Role, excluded: shapely.Geometry | None) -> Ground:
        """Where samplers may go: the region, or else the habitat, less exclusions. Traps also keep to the habitat."""
        if self.rivers is not None:
            raise InputError(f"A habitat of rivers is surveyed only by {option('traps')} that are already placed.")
        shape = self.habitat if self.regions is None else self.region
        if shape is None:
            raise InputError(f"Give the ground to be surveyed as polygons, with {option('region')}.")
        if role == "traps" and self.habitat is not None:
            shape = polygons_of(shape & self.habitat)
        if excluded is not None:
            shape = shape - excluded
        if not shape.area > 0:
            raise InputError("No ground is left in the region, within the habitat and outside the exclusions.")
        return Ground(shape)

    def without(self, excluded: shapely.Geometry | None) -> "Site":
        """The site with the excluded ground cut out of its regions."""
        if excluded is None or self.regions is None:
            return self
        regions = self.regions.set_geometry(self.regions.geometry.difference(excluded))
        return replace(self, regions=regions[~regions.geometry.is_empty].reset_index(drop=True))


def polygons_of(shape: shapely.Geometry) -> shapely.Geometry:
    """An intersection without the lines and points at which its operands only touch."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.multipolygons(parts[shapely.area(parts) > 0])


def read_layout(inputs: Inputs, role: Role, occasions: int | None, detector: Recording | None = None) -> Layout:
    if role == "traps":
        return _read_traps(inputs, occasions, detector)
    table, (meaning, kind) = inputs.table(role), SAMPLERS[role]
    ids = sampler_ids(table, meaning)
    refuse_repeats(table, ids, meaning)
    inputs.say(f"{table.label} gives {counted(len(ids), meaning)}.")
    return Layout(role, ids, shapely.points(table.xy()) if kind == "point" else table.geometry(kind))


def _alike(one: Traps, other: Traps) -> bool:
    return all(np.array_equal(getattr(one, name), getattr(other, name)) for name in ("ids", "points", "effort"))


def _read_traps(inputs: Inputs, occasions: int | None, detector: Recording | None) -> Layout:
    """The traps have no effort of their own unless the inputs or `occasions` give one."""
    settings = Settings(occasions=occasions, detector=detector)
    session, *others = read_survey(inputs, settings, with_captures=False).survey.sessions
    traps = session.traps
    if not all(_alike(traps, other.traps) for other in others):
        raise InputError(f"The traps are of {len(others) + 1} sessions. Give those of one session.")
    if others:
        inputs.say(f"The traps are the same in all {len(others) + 1} sessions, and are taken as one layout.")
    if occasions and occasions != session.occasions:
        searched = None if traps.searched is None else traps.searched[:, :1]
        if (traps.effort != 1).any() or (searched is not None and np.any(traps.searched != searched)):
            raise InputError(
                f"The effort is for {session.occasions} occasions, not {occasions}. Leave out {option('occasions')}."
            )
        searched = None if searched is None else searched.repeat(occasions, axis=1)
        traps = replace(traps, effort=np.ones((len(traps), occasions)), searched=searched)
    stated = occasions or session.occasions > 1 or inputs.has("effort") or inputs.has("sessions")
    fields = traps.covariates if traps.covariates.shape[1] else None
    return Layout("traps", traps.ids, detector_shapes(traps), fields, traps.effort if stated else None, traps.searched)


def read_animals(inputs: Inputs, source: Any) -> np.ndarray:
    table = inputs.read(source, "population")
    xy = shapely.get_coordinates(table.geometry("point"))
    inputs.say(f"{table.label} gives the places of {counted(len(xy), 'animal')}.")
    return xy


def read_surface(inputs: Inputs, source: Any, ground: Ground) -> Surface:
    """A raster, or polygons with a field `density`, as the cells of a fine mesh."""
    mesh = mesh_of(ground.shape, 1.01 * finest_spacing(ground.shape, _SURFACE_CELLS))
    covariate = read_map(inputs, source, "surface", "density")
    if covariate.label:
        raise InputError(
            f"{covariate.origin} holds classes, but {option('surface')} needs numbers in proportion to density."
        )
    frame, notices = sample_covariates([covariate], mesh, (), "cells of the habitat")
    values = frame["density"].to_numpy()
    for notice in notices:
        inputs.warn(notice.code, notice.message + (" No animals are placed there." if np.isnan(values).any() else ""))
    if np.nanmin(values) < 0 or not np.nanmax(values) > 0:
        raise InputError(
            f"{covariate.origin} runs from {np.nanmin(values):g} to {np.nanmax(values):g} over the habitat. "
            f"{option('surface')} needs values in proportion to density: none below 0, and some above."
        )
    inputs.say(f"Animals are placed in proportion to {covariate.origin}.")
    return Surface(mesh, np.nan_to_num(values))
