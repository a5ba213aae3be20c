"""The map of a closed-population analysis: traps, and the areas that they sampled."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geocr.methods.closed.analysis import Population
from geocr.outputs import Layer, Style
from geocr.reporting.samplers import samplers_layer
from geocr.spatial.searched import detector_shapes
from geocr.spatial.strips import STRIP_NAMES
from geocr.survey.captures import Session


def _traps(session: Session, group: dict[str, str]) -> pd.DataFrame:
    traps, captures = session.traps, session.captures
    visitors = np.unique(np.column_stack([captures.trap, captures.animal]), axis=0)[:, 0]
    counts = {
        "trap": traps.ids,
        "effort": traps.effort.sum(axis=1),
        "detections": np.bincount(captures.trap, captures.count, len(traps)).astype(int),
        "animals": np.bincount(visitors, minlength=len(traps)),
    }
    return pd.DataFrame(group | counts | {"geometry": detector_shapes(traps)})


def _areas(population: Population, density_unit: str) -> list[dict[str, object]]:
    chosen = population.chosen
    densities = [row.in_density_unit(density_unit) for row in population.densities(chosen)] if chosen else []
    found = []
    for index, area in enumerate(population.areas):
        if area.geometry is None:
            continue
        fields: dict[str, object] = {**population.group, "strip": area.name, "width_m": area.width}
        fields["area_km2"] = area.area / 1e6
        if chosen:
            row = densities[index]
            fields |= {"model": chosen.model, f"density_per_{density_unit}": row.estimate}
            fields |= {"se": row.se, "lower": row.lower, "upper": row.upper}
        found.append(fields | {"geometry": area.geometry})
    return found


def map_layers(populations: list[Population], crs: str | None, density_unit: str) -> list[Layer]:
    """A layer for each kind of area, the widest first, and then the traps."""
    layers = []
    areas = [fields for population in populations for fields in _areas(population, density_unit)]
    for strip, colour in (("fenced", "#009e73"), ("mmdm", "#56b4e9"), ("half-mmdm", "#0072b2")):
        if own := [fields for fields in areas if fields["strip"] == strip]:
            name = "fenced_area" if strip == "fenced" else f"strip_{strip.replace('-', '_')}"
            title = STRIP_NAMES[strip][0].upper() + STRIP_NAMES[strip][1:]
            style = Style("shade" if len(own) == 1 else "outline", colour=colour)
            layers.append(Layer(name, title, gpd.GeoDataFrame(own, crs=crs), style))
    if traps := [_traps(population.session, population.group) for population in populations if population.session]:
        frame = gpd.GeoDataFrame(pd.concat(traps, ignore_index=True), crs=crs)
        layers.append(samplers_layer("traps", frame, "detections"))
    return layers
