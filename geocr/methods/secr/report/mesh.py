"""A state space as outputs."""

from collections.abc import Sequence

import geopandas as gpd
import pandas as pd
import shapely

from geocr.estimates import Estimate
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.report.layers import habitat_layers, state_space_layer, trap_layer
from geocr.methods.secr.report.rasters import Canvas
from geocr.methods.secr.report.words import state_space_sentence
from geocr.outputs import Layer, Map, Outputs, Raster, Section, Style
from geocr.spatial.mesh import StateSpace
from geocr.spatial.resample import resample_pixels
from geocr.survey.captures import CaptureSurvey
from geocr.units import format_area, format_length


def present_mesh(
    survey: CaptureSurvey, ground: Ground, spaces: Sequence[StateSpace], buffer: float | None, pixel: float | None
) -> Outputs:
    shared = all(space is spaces[0] for space in spaces)
    meshes = [space.mesh for space in (spaces[:1] if shared else spaces)]
    groups = [{}] if shared else [{"session": session.name} for session in survey.sessions]
    spacing = meshes[0].grid.cell

    canvas = Canvas(meshes, pixel)
    grid = canvas.output_grid
    inside = canvas.pixels({"share inside": canvas.share_inside(meshes) * (canvas.grid.cell / grid.cell) ** 2})
    raster = Raster("mesh", "Share of the cell inside", grid, resample_pixels(inside, grid, "sum"), ramp="probability")

    tables = [
        pd.DataFrame({**group, "x": mesh.xy[:, 0], "y": mesh.xy[:, 1], "area_m2": mesh.area, **mesh.covariates})
        for group, mesh in zip(groups, meshes, strict=True)
    ]
    cells = pd.concat(tables, ignore_index=True)
    points = gpd.GeoDataFrame(cells, geometry=shapely.points(cells["x"], cells["y"]), crs=survey.crs)
    estimates = [Estimate("spacing", spacing, unit="m")] + (
        [] if buffer is None else [Estimate("buffer", buffer, unit="m")]
    )
    for group, mesh in zip(groups, meshes, strict=True):
        estimates += [
            Estimate("area", mesh.area.sum() / 1e6, unit="km2", group=group),
            Estimate("cells", len(mesh), group=group),
        ]
    largest = max(meshes, key=len)
    return Outputs(
        title="State space",
        headline=(
            f"The {'' if shared else 'largest '}state space covers {format_area(largest.area.sum())} in "
            f"{len(largest):,} cells of {format_length(spacing)}."
        ),
        crs=survey.crs,
        estimates=estimates,
        resolved={"buffer": buffer, "spacing": spacing},
        rasters=[raster],
        layers=[
            *habitat_layers(survey, spaces, ground.habitat),
            Layer("mesh", "Mesh points", points, Style("points")),
            state_space_layer(survey, spaces),
            trap_layer(survey),
        ],
        sections=[
            Section("Map", [Map("mesh", "The mesh and the traps.", "mesh", ["non_habitat", "state_space", "traps"])]),
            Section("Method", [state_space_sentence(ground, spaces, buffer)]),
        ],
    )
