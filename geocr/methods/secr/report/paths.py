"""What a result adds when distance is not a straight line: the animals' ranges, any resistance, and the words."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.coefficients import SecrModel
from geocr.methods.secr.model.engine import Evaluation
from geocr.methods.secr.model.specification import NO_WAY
from geocr.methods.secr.paths.routes import Routes, Terrain
from geocr.methods.secr.report.rasters import Canvas
from geocr.methods.secr.report.rivers import as_river, edit_section
from geocr.outputs import Layer, Map, Outputs, Raster, Style
from geocr.spatial.mesh import StateSpace
from geocr.stats.links import LOG
from geocr.stats.prediction import by_delta_method
from geocr.stats.references import cite
from geocr.units import format_length
from geocr.writers.labels import cell

_USE, _MOST_SHOWN = 0.95, 12
_PAIRS_AT_ONCE = 4_000_000


def _from_cells(model: SecrModel, known: Evaluation, cells: np.ndarray) -> np.ndarray:
    """These cells × all cells: their distances under the fitted model."""
    specification, xy = model.specification, known.mesh.xy[cells]
    if specification.resistance is None:
        return specification.distance(xy, known.mesh)
    return specification.resistance.landscape(xy, known.mesh).distances(model.detection.alpha(known.parameters.theta))


def _ranges(model: SecrModel, known: Evaluation, space: StateSpace) -> pd.DataFrame:
    """For each animal, the least ground that holds 95% of its use, if its centre is where it most probably is."""
    session, mesh, centres, shapes = known.session, known.mesh, known.centres(), []
    first = np.searchsorted(session.captures.animal, np.arange(session.animals))
    condition = known.conditions.capture_rows[first, known.class_probabilities().argmax(axis=1)]
    home = np.asarray(centres.probability.multiply(1 / mesh.area).tocsr().argmax(axis=1)).ravel()[centres.row]
    for some in np.array_split(np.arange(session.animals), 1 + session.animals * len(mesh) // _PAIRS_AT_ONCE):
        for animal, distance in zip(some, _from_cells(model, known, home[some]), strict=True):
            linked = {name: values[condition[animal]] for name, values in known.parameters.detection.items()}
            order = np.argsort(distance)
            use = np.cumsum(mesh.area[order] * np.exp(model.detection.function.log_hazard(distance[order], linked)))
            shapes.append(space.shape_of(order[: np.searchsorted(use, _USE * use[-1]) + 1]))
    frame = pd.DataFrame({"animal": session.animal_ids, "area_km2": shapely.area(shapes) / 1e6, "geometry": shapes})
    if len(model.meshes) > 1:
        frame.insert(0, "session", session.name)
    return frame


def _apart(ranges: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A few that hardly overlap, so that a map can show their shapes."""
    shapes, kept = ranges.geometry.to_numpy(), list[int]()
    size = shapely.area if shapes[0].area else shapely.length
    for at in range(0, len(shapes), 1 + len(shapes) // 300):
        if len(kept) < _MOST_SHOWN and size(shapely.intersection(shapes[kept], shapes[at])).sum() < 0.1 * size(
            shapes[at]
        ):
            kept.append(at)
    return ranges.iloc[kept].reset_index(drop=True)


def _resistance_raster(outputs: Outputs, model: SecrModel, terrain: Terrain, level: float) -> Raster:
    assert outputs.coefficients is not None
    at, per_unit = model.detection.resistance, terrain.resistance.per_unit
    alpha = terrain.resistance.limited(outputs.coefficients.estimate[at] / per_unit)
    covariance = outputs.coefficients.covariance[at, at] / np.outer(per_unit, per_unit)
    patches = [terrain.patches(mesh) for mesh in dict.fromkeys(model.meshes)]
    canvas = Canvas([mesh for mesh, _ in patches], None)
    columns = np.zeros((len(canvas.row), len(alpha)))
    for into, (_, own) in zip(canvas.into, patches, strict=True):
        columns[into] = own
    bands = dict(
        zip(("estimate", "SE", "lower", "upper"), by_delta_method(LOG, alpha, covariance, level, columns), strict=True)
    )
    return Raster("resistance", "Resistance, against typical ground", canvas.grid, canvas.pixels(bands))


def _sigma_words(outputs: Outputs, terrain: Terrain, raster: Raster) -> str:
    sigma = next(row.estimate for row in outputs.estimates if row.name == "sigma")
    low, high = np.quantile(raster.pixels.data["estimate"], [0.05, 0.95])
    typical = " and ".join(f"{name} is {cell(value)}" for name, value in terrain.typical.items())
    return (
        f"A path is measured by its cost, and sigma is in metres of typical ground among the traps"
        f"{f', where {typical}' if typical else ''}. Elsewhere it is that divided by the resistance: "
        f"{format_length(sigma)} becomes {format_length(sigma / low)} on the easiest twentieth of the ground, and "
        f"{format_length(sigma / high)} on the hardest."
    )


def _cut_off(model: SecrModel) -> list[str]:
    area = np.zeros(2)
    for session, mesh in zip(model.survey.sessions, model.meshes, strict=True):
        area += (
            mesh.area @ (model.specification.distance(session.traps.xy, mesh).min(axis=0) >= NO_WAY),
            mesh.area.sum(),
        )
    share = area[0] / area[1]
    text = f"No path leads from a trap to {share:.0%} of the state space. N takes density to be the same there."
    return [text] if share >= 0.01 else []


def _add_reach(outputs: Outputs, model: SecrModel, spaces: Sequence[StateSpace], theta: np.ndarray) -> None:
    """Put the ground that is near a trap by the path in the place of that near one in a straight line."""
    layer = next(layer for layer in outputs.layers if layer.name == "coverage")
    fade, parts = float(layer.frame["distance_m"].iloc[0]), {}
    for index, (session, space) in enumerate(zip(model.survey.sessions, spaces, strict=True)):
        if (key := (session.traps.xy.tobytes(), space)) not in parts:
            parts[key] = space.shape_of(np.flatnonzero(model.distances(theta, index).min(axis=0) <= fade))
    layer.frame.geometry = gpd.GeoSeries([shapely.union_all(list(parts.values()))], crs=outputs.crs)
    text = (
        f"Detection fades out at about {format_length(fade)} from an animal's centre, measured along the path"
        f"{' over typical ground' if model.specification.resistance else ''}. The layer of ground within reach of a "
        "trap, and the chart, are in the same measure."
    )
    edit_section(outputs, "Detection", lambda blocks: [text, *blocks[1:]])


def add_paths(
    outputs: Outputs,
    model: SecrModel,
    spaces: Sequence[StateSpace],
    sessions: Sequence[Evaluation],
    ground: Ground,
    level: float,
) -> list[str]:
    """Complete the outputs of a fit. Returns the sentences that say how distance was measured."""
    routes, resistance, remarks = model.specification.distance, model.specification.resistance, []
    if isinstance(routes, Routes):
        remarks = [*routes.remarks, *_cut_off(model)]
        _add_reach(outputs, model, spaces, sessions[0].parameters.theta)
        frames = [
            _ranges(model, known, space) for known, space in zip(sessions, spaces, strict=True) if known.session.animals
        ]
        ranges = gpd.GeoDataFrame(pd.concat(frames, ignore_index=True), crs=outputs.crs)
        below = next(at for at, layer in enumerate(outputs.layers) if layer.name == "centre_regions")
        outputs.layers.insert(below, Layer("ranges", "Ranges (95% of use)", ranges, Style("shade", colour="#c9536b")))
        examples = Layer(
            "example_ranges", "Some ranges", _apart(ranges), Style("shade", label="animal", colour="#c9536b")
        )
        outputs.layers.insert(below, examples)
        if ground.barriers is not None:
            view = shapely.box(*shapely.total_bounds([space.outline for space in spaces]))
            fences = gpd.GeoDataFrame(geometry=[ground.barriers & view], crs=outputs.crs)
            outputs.layers.insert(below, Layer("barriers", "Barriers", fences, Style("outline", colour="#000000")))
        caption = (
            "Some animals' ranges: the ground that holds 95% of an animal's use under the model, about its most "
            "probable centre. The layer of ranges has every detected animal's."
        )
        maps = [Map("ranges", caption, None, ["non_habitat", "state_space", "example_ranges", "barriers", "traps"])]
        if resistance and isinstance(terrain := resistance.landscape, Terrain):
            outputs.rasters.append(raster := _resistance_raster(outputs, model, terrain, level))
            remarks = [*remarks, _sigma_words(outputs, terrain, raster)]
            caption = (
                f"The fitted cost of a metre, in patches of {format_length(raster.grid.cell)}. It is 1 on typical "
                "ground among the traps, and where it is 2, ranges are half as wide."
            )
            maps.insert(
                0, Map("resistance", caption, "resistance", ["non_habitat", "state_space", "barriers", "traps"])
            )
            outputs.citations += cite("Royle et al. 2013")
        edit_section(outputs, "Maps", lambda blocks: [*blocks, *maps])
        edit_section(outputs, "Method", lambda blocks: [*blocks[:2], " ".join(remarks), *blocks[2:]])
    if ground.rivers is not None:
        as_river(outputs, model, spaces, sessions, ground, level)
        straight = [] if remarks else ["Distance is in straight lines, and not along them."]
        remarks = [
            f"The habitat is {format_length(ground.rivers.length)} of lines, so density is per km.",
            *straight,
            *remarks,
        ]
    return remarks
