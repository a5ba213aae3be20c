"""A river is fitted as a ribbon one metre wide. This shows its areas as the lengths that they are, and maps lines."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import geopandas as gpd
import pandas as pd
import shapely

from geocr.estimates import NUMBERS, PER_SQUARE_METRE, Estimate, Notice
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.coefficients import SecrModel
from geocr.methods.secr.model.engine import Evaluation
from geocr.methods.secr.model.quantities import density_in_space
from geocr.methods.secr.report import words
from geocr.methods.secr.report.detail import counts_of
from geocr.outputs import Chart, Layer, Map, Outputs, Style, Table
from geocr.spatial.mesh import StateSpace
from geocr.spatial.network import lines_of
from geocr.units import DENSITY_UNITS, format_length, format_number

_KM_PER_KM2 = 1000.0
_WATER = "#2b8cbe"

Blocks = Sequence[str | Map | Chart | Table]
Predict = Callable[[pd.DataFrame], tuple[pd.DataFrame, list[Notice]]]


def edit_section(outputs: Outputs, title: str, edit: Callable[[Blocks], Blocks]) -> None:
    outputs.sections = [
        replace(one, blocks=edit(one.blocks)) if one.title == title else one for one in outputs.sections
    ]


def _in_kilometres(row: Estimate) -> Estimate:
    if row.unit == "km2":
        return replace(row.scaled(_KM_PER_KM2, "km"), name="length" if row.name == "area" else row.name)
    extra = dict(row.extra)
    if "area_km2" in extra:
        extra["length_km"] = _KM_PER_KM2 * float(extra.pop("area_km2") or 0)
    return replace(row, extra=extra).in_density_unit("km")


def _predict_per_km(predict: Predict, new_data: pd.DataFrame) -> tuple[pd.DataFrame, list[Notice]]:
    table, notices = predict(new_data)
    is_density = (table["unit"] == PER_SQUARE_METRE).to_numpy()
    table.loc[is_density, list(NUMBERS)] *= DENSITY_UNITS["km"]
    table.loc[is_density, "unit"] = "1/km"
    return table, notices


def _as_lines(layer: Layer, rivers: shapely.Geometry) -> Layer:
    """With lines in the place of ribbons, and their lengths in the place of areas."""
    frame, style = layer.frame.copy(), layer.style
    if layer.name == "centres":  # the mean of places on a bend is off the river
        frame.geometry = shapely.get_point(shapely.shortest_line(rivers, frame.geometry.to_numpy()), 0)
    elif layer.name == "regions" and "N_area_km2" in frame:
        frame = frame.assign(N_area_km2=_KM_PER_KM2 * frame["N_area_km2"]).rename(columns={"N_area_km2": "N_length_km"})
    elif layer.name == "mesh":
        frame = frame.rename(columns={"area_m2": "length_m"})
    elif (
        layer.name in ("state_space", "centre_regions", "ranges", "example_ranges", "coverage", "extrapolated")
        and style
    ):
        shapes = [one & rivers if one.area > 0 and layer.name != "coverage" else one for one in frame.geometry]
        if layer.name != "coverage" or not shapes[0].area:
            frame.geometry = [shapely.MultiLineString(list(lines_of(one))) for one in shapes]
            colour = {"state_space": "#9fb4c0", "extrapolated": "#d9a441"}.get(layer.name, style.colour or _WATER)
            style = Style("lines", label=style.label, colour=colour)
        if "area_km2" in frame:
            frame = frame.assign(area_km2=frame.length / 1000).rename(columns={"area_km2": "length_km"})
    return replace(layer, frame=frame, style=style)


def _common(outputs: Outputs, ground: Ground, spaces: Sequence[StateSpace], buffer: float | None) -> str:
    """Convert the estimates and layers, and return the sentence on the state space."""
    outputs.estimates = list(map(_in_kilometres, outputs.estimates))
    outputs.layers = [_as_lines(layer, ground.rivers) for layer in outputs.layers if layer.name != "non_habitat"]
    lengths = sorted({float(space.mesh.area.sum()) / 1000 for space in spaces})
    extent = "all of them" if buffer is None else f"those within {format_length(buffer)} of the traps as the crow flies"
    return (
        f"Activity centres may lie anywhere on the lines of the state space: {extent}. They are "
        f"{' to '.join(dict.fromkeys(map(format_number, (lengths[0], lengths[-1]))))} km long, in stretches of at "
        f"most {format_length(spaces[0].mesh.grid.cell)}."
    )


def _stretches(
    outputs: Outputs, model: SecrModel, spaces: Sequence[StateSpace], sessions: Sequence[Evaluation]
) -> gpd.GeoDataFrame:
    """Each stretch, with its fitted density and its activity centres, as means over the sessions that have it."""
    frames = []
    for space, known in zip(spaces, sessions, strict=True):
        counts, mesh = counts_of(known, known.centres(), model.specification.conditional), space.mesh
        centres = (counts.detected + counts.missed) / mesh.area
        # A posterior's θ, and a conditional fit's, give the shape of density. The estimate of D gives its level.
        own = [
            row for row in outputs.estimates if row.name == "D" and row.group in ({}, {"session": known.session.name})
        ]
        density = known.expected / mesh.area * own[-1].estimate / (known.population / mesh.area.sum())
        if not own[-1].group:
            mean = sum(one.population for one in sessions) / sum(one.mesh.area.sum() for one in sessions)
            density = known.expected / mesh.area * own[-1].estimate / mean
        columns = {"length_m": mesh.area, "density_per_km": density, "centres_per_km": 1000 * centres}
        frames.append(pd.DataFrame({"x": mesh.xy[:, 0], "y": mesh.xy[:, 1], **columns, "geometry": space.pieces}))
    how = dict.fromkeys(("length_m", "density_per_km", "centres_per_km"), "mean") | {"geometry": "first"}
    return gpd.GeoDataFrame(pd.concat(frames).groupby(["x", "y"]).agg(how).reset_index(drop=True), crs=outputs.crs)


def as_river(
    outputs: Outputs,
    model: SecrModel,
    spaces: Sequence[StateSpace],
    sessions: Sequence[Evaluation],
    ground: Ground,
    level: float,
) -> None:
    """The outputs of a fit, whose rasters are already per km."""
    sentence = _common(outputs, ground, spaces, outputs.fit["buffer"])
    outputs.headline = words.headline(model.survey, outputs.estimates, level, "km")
    outputs.predict = outputs.predict and partial(_predict_per_km, outputs.predict)
    stretches, above = (
        _stretches(outputs, model, spaces, sessions),
        1 + [one.name for one in outputs.layers].index("state_space"),
    )
    outputs.layers[above:above] = [
        Layer(f"river_{name}", title, stretches[["length_m", field, "geometry"]], Style("choropleth", field))
        for name, title, field in (
            ("density", "Fitted density", "density_per_km"),
            ("centres", "Activity centres", "centres_per_km"),
        )
    ]
    lines = {"density": "river_density", "activity_centres": "river_centres"}

    def on_lines(block: str | Map | Chart | Table) -> str | Map | Chart | Table:
        if not isinstance(block, Map):
            return block
        layers = [
            lines[block.raster] if name == "state_space" and block.raster in lines else name for name in block.layers
        ]
        caption = block.caption.replace("per unit area", "per km").replace("the ground that", "the river that")
        return Map(block.name, caption, None, layers, ground="")

    flat = not density_in_space(model)
    edit_section(
        outputs,
        "Maps",
        lambda blocks: [on_lines(one) for one in blocks if not (flat and getattr(one, "raster", "") == "density")],
    )
    edit_section(outputs, "The survey", lambda blocks: list(map(on_lines, blocks)))
    edit_section(outputs, "Method", lambda blocks: [blocks[0], sentence, *blocks[2:]])


def as_river_mesh(outputs: Outputs, ground: Ground, spaces: Sequence[StateSpace], buffer: float | None) -> None:
    """The outputs of `geocr mesh`."""
    sentence, mesh = _common(outputs, ground, spaces, buffer), max((space.mesh for space in spaces), key=len)
    outputs.headline = (
        f"The state space is {format_number(mesh.area.sum() / 1000)} km of river, in {len(mesh):,} stretches."
    )
    edit_section(
        outputs, "Map", lambda _: [Map("mesh", "The mesh and the traps.", None, ["state_space", "mesh", "traps"], "")]
    )
    edit_section(outputs, "Method", lambda _: [sentence])
