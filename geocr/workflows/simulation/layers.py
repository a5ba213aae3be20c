"""Samplers and their site as the layers of a survey, named for their roles so that every tool reads them."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocr.methods.secr.model.detection_functions import Detection
from geocr.outputs import Layer, Style
from geocr.readers.ledger import counted
from geocr.survey.captures import Traps
from geocr.units import format_area, format_length, format_number
from geocr.workflows.simulation.fieldwork import Layout
from geocr.workflows.simulation.site import SAMPLERS, Site

_SYMBOLS = {"lambda0": "λ0", "sigma": "σ"}


def features(shapes: Any, crs: str | None, **columns: Any) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


def sampler_layer(layout: Layout, crs: str | None, detections: Any = None) -> Layer:
    """Sized by `detections`, where those are given."""
    name, kind = SAMPLERS[layout.role][0], ("point", "line", "polygon")[shapely.get_dimensions(layout.shapes[0])]
    columns = {name: layout.ids, **({} if layout.fields is None else dict(layout.fields.items()))}
    style = {"point": Style("centres", colour="#1f2a30"), "line": Style("lines"), "polygon": Style("shade")}[kind]
    if detections is not None and kind != "polygon":
        columns["detections"], style = detections, Style("samplers", "detections")
    frame = gpd.GeoDataFrame(pd.DataFrame(columns), geometry=layout.shapes, crs=crs)
    return Layer(layout.role, layout.role.capitalize(), frame, style)


def effort_tables(traps: Traps) -> list[Layer]:
    """The number of occasions, and each trap's effort on them unless that is always 1."""
    layers = [Layer("sessions", "Occasions", pd.DataFrame({"session": ["1"], "occasions": [traps.effort.shape[1]]}))]
    if (traps.effort != 1).any():
        trap, occasion = np.indices(traps.effort.shape).reshape(2, -1)
        effort = {"trap": traps.ids[trap], "occasion": occasion + 1, "effort": traps.effort.ravel()}
        layers.append(Layer("effort", "Effort", pd.DataFrame(effort)))
    return layers


def site_layers(site: Site) -> list[Layer]:
    layers = []
    if site.rivers is not None:
        frame = features([site.rivers], site.crs, name=["Rivers"])
        layers.append(Layer("habitat", "Rivers", frame, Style("lines", colour="#2b8cbe")))
    elif site.habitat is not None:
        frame = features([site.habitat], site.crs, name=["Habitat"])
        layers.append(Layer("habitat", "Habitat", frame, Style("outline", colour="#4d9460")))
    # With no region of their own, rivers are counted whole, and the ribbon that stands for them is not shown.
    if site.regions is not None and (site.rivers is None or site.regions.geometry.iloc[0] != site.habitat):
        layers.append(Layer("region", "Region", site.regions, Style("outline")))
    if site.barriers is not None:
        frame = features([site.barriers], site.crs, name=["Barriers"])
        layers.append(Layer("barriers", "Barriers", frame, Style("lines", colour="#b03a2e")))
    return layers


def describe_layout(layout: Layout) -> str:
    """Such as `25 transects (40.0 km in all)`."""
    words = f"{len(layout):,} {SAMPLERS[layout.role][0] if len(layout) == 1 else layout.role}"
    dimensions = shapely.get_dimensions(layout.shapes[0])
    if layout.searched is not None:
        words = counted(len(layout), "searched line" if dimensions == 1 else "searched polygon")
    if dimensions == 1:
        return f"{words} ({format_length(shapely.length(layout.shapes).sum())} in all)"
    if dimensions == 2:
        return f"{words} ({format_area(shapely.area(layout.shapes).sum())} in all)"
    return words


def describe_detection(detection: Detection) -> str:
    values = [
        f"{_SYMBOLS.get(name, name)} = {format_length(value) if name == 'sigma' else format_number(value)}"
        for name, value in detection.values.items()
    ]
    return f"{detection.function.title}, with {' and '.join(values)}"
