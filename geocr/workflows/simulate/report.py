"""A simulated survey as layers for the other tools, and as a report of the truth behind it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from geocr.estimates import PER_SQUARE_METRE, Estimate, Notice
from geocr.methods.secr.model.detectors import DETECTORS
from geocr.ordering import numbered
from geocr.outputs import Layer, Map, Outputs, Raster, Section, Style
from geocr.spatial.mesh import mesh_of, spacing_for
from geocr.survey.captures import Session
from geocr.survey.grid import Pixels
from geocr.units import SQUARE_METRES, format_area, format_length, format_number, format_unit
from geocr.workflows.simulation import populations
from geocr.workflows.simulation.fieldwork import Fieldwork
from geocr.workflows.simulation.ground import Ground
from geocr.workflows.simulation.layers import (
    describe_detection,
    describe_layout,
    effort_tables,
    features,
    sampler_layer,
    site_layers,
)
from geocr.workflows.simulation.populations import Population
from geocr.workflows.simulation.site import SAMPLERS, Site

_MAP_CELLS = 40_000
_SIMULATED = "Simulated by geocr. These are not field data."


def _truth(fieldwork: Fieldwork, site: Site) -> list[Estimate]:
    region, animals, detection = Ground(site.region), fieldwork.animals, fieldwork.protocol.detection
    inside = int(region.contains(animals).sum())
    rows = [
        Estimate("N", inside, extra={"area_km2": region.area / 1e6}),
        Estimate("D", inside / site.density_area(fieldwork.layout.role), unit=PER_SQUARE_METRE),
    ]
    if len(site.regions) > 1:
        for name, shape in zip(site.regions["region"], site.regions.geometry, strict=True):
            size = int(Ground(shape).contains(animals).sum())
            rows.append(Estimate("N", size, group={"region": name}, extra={"area_km2": shape.area / 1e6}))
    for name, value in (detection.values if detection else {}).items():
        rows.append(Estimate(name, value, unit="m" if name == "sigma" else ""))
    detections = fieldwork.detections_by_animal
    return [*rows, Estimate("n", int(np.count_nonzero(detections))), Estimate("detections", int(detections.sum()))]


def _capture_tables(session: Session, counts: bool) -> list[Layer]:
    captures, traps = session.captures, session.traps
    table = pd.DataFrame(
        {
            "animal": session.animal_ids[captures.animal],
            "trap": traps.ids[captures.trap],
            "occasion": captures.occasion + 1,
        }
        | ({"count": captures.count} if counts else {})
    )
    return [Layer("captures", _SIMULATED, table), *effort_tables(traps)]


def _observations(fieldwork: Fieldwork, crs: str | None) -> Layer:
    seen, layout = fieldwork.sightings, fieldwork.layout
    columns = {SAMPLERS[layout.role][0]: layout.ids[seen.sampler]}
    frame = features(shapely.points(fieldwork.animals[seen.animal]), crs, **columns)
    return Layer("observations", _SIMULATED, frame, Style("points", colour="#d1702b"))


def _animals(fieldwork: Fieldwork, crs: str | None) -> Layer:
    animals, detections = fieldwork.animals, fieldwork.detections_by_animal
    frame = features(shapely.points(animals), crs, animal=numbered("A", len(animals)), detections=detections)
    return Layer("population", "All animals (simulated)", frame, Style("points", colour="#8a949b"))


def survey_layers(fieldwork: Fieldwork, population: Population, site: Site, density_unit: str) -> list[Layer]:
    site = site.completed(fieldwork.layout.role, population.ground)
    layers = [sampler_layer(fieldwork.layout, site.crs), *site_layers(site), _animals(fieldwork, site.crs)]
    if fieldwork.layout.role == "traps":
        layers += _capture_tables(fieldwork.captures.sessions[0], DETECTORS[fieldwork.protocol.detector].counts_repeats)
    else:
        layers.append(_observations(fieldwork, site.crs))
    rows = [row.in_density_unit(density_unit) for row in _truth(fieldwork, site)]
    truth = [(row.name, row.group.get("region"), float(row.estimate), row.unit) for row in rows]
    return [*layers, Layer("truth", _SIMULATED, pd.DataFrame(truth, columns=["name", "region", "value", "unit"]))]


def _describe_population(population: Population, density_unit: str) -> str:
    pattern, area = population.pattern, format_area(population.ground.area)
    if isinstance(pattern, populations.Known):
        return f"The {len(pattern.xy):,} animals were given, and not simulated."
    spread = "uniformly"
    if isinstance(pattern, populations.Gradient):
        spread = f"with density rising {pattern.contrast:g}-fold towards a bearing of {pattern.bearing:g}°"
    elif isinstance(pattern, populations.Hotspots):
        spread = (
            f"with {len(pattern.centres)} hotspot(s) of SD {format_length(pattern.spread)}, each peaking at "
            f"{pattern.contrast:g} times the background"
        )
    elif isinstance(pattern, populations.Clusters):
        spread = f"in clusters of {pattern.size:g} on average, of SD {format_length(pattern.spread)}"
    elif isinstance(pattern, populations.Surface):
        spread = "in proportion to the surface given"
    if population.fixed:
        return f"Exactly {population.expected:,.0f} animals were placed in {area}, {spread}."
    density = f"{format_number(population.density * SQUARE_METRES[density_unit])} {format_unit('1/' + density_unit)}"
    return (
        f"Animals were placed in {area} at a mean density of {density}, {spread}. Their number was left to chance, "
        "and the N and D given here are those that came out."
    )


def _describe_protocol(fieldwork: Fieldwork) -> tuple[str, str]:
    """How the animals were detected, and the command that analyses the result."""
    protocol, role = fieldwork.protocol, fieldwork.layout.role
    if protocol.neighbours:
        found = f"The {protocol.neighbours} nearest animal(s) to each point were found."
        return found, f"nearest survey.gpkg --neighbours {protocol.neighbours}"
    if protocol.detection is None:
        return "Every animal in a plot was counted.", "plots survey.gpkg"
    curve = f"The detection function was {describe_detection(protocol.detection)}."
    if role == "traps":
        command = f"secr survey.gpkg --detector {protocol.detector} --detectfn {protocol.detection.detectfn}"
        return f"The traps were {protocol.detector} detectors, on {protocol.occasions} occasion(s). {curve}", command
    limit = f" --truncation {protocol.truncation:g}" if protocol.truncation else ""
    return (
        f"Each animal was seen or missed from each {SAMPLERS[role][0]} independently. {curve}",
        f"distance survey.gpkg{limit}",
    )


def _density_raster(population: Population, density_unit: str) -> Raster:
    shape = population.ground.shape
    mesh = mesh_of(shape, float(f"{1.1 * spacing_for(shape, _MAP_CELLS):.2g}"))
    values = {"true mean density": population.densities(mesh) * SQUARE_METRES[density_unit]}
    return Raster(
        "density", "True mean density", mesh.grid, Pixels(mesh.grid, mesh.row, mesh.column, values), f"1/{density_unit}"
    )


def present_simulation(fieldwork: Fieldwork, population: Population, site: Site, density_unit: str) -> Outputs:
    site, layout = site.completed(fieldwork.layout.role, population.ground), fieldwork.layout
    detections, animals = fieldwork.detections_by_animal, _animals(fieldwork, site.crs)
    seen = Layer("detected", "Animals detected", animals.frame[detections > 0], Style("points", colour="#d1702b"))
    missed = replace(animals, name="missed", title="Animals missed", frame=animals.frame[detections == 0])
    layers = [*site_layers(site), missed, seen, sampler_layer(layout, site.crs, fieldwork.detections_by_sampler)]
    rasters = [] if isinstance(population.pattern, populations.Known) else [_density_raster(population, density_unit)]
    method, command = _describe_protocol(fieldwork)
    caption = "The animals and the samplers" + (", over the density that they were drawn from." if rasters else ".")
    picture = Map("survey", caption, "density" if rasters else None, [layer.name for layer in layers])
    nothing = Notice("no-detections", "Nothing was detected. Check the density, sigma and their units.")
    return Outputs(
        title="Simulated survey",
        headline=(
            f"{describe_layout(layout)} detected {len(seen.frame):,} of {len(detections):,} simulated animals, "
            f"{detections.sum():,} times in all. To analyse the survey: geocr {command}"
        ),
        crs=site.crs,
        estimates=_truth(fieldwork, site),
        warnings=[] if detections.any() else [nothing],
        rasters=rasters,
        layers=layers,
        sections=[
            Section("The survey", [f"{_SIMULATED} The values above are the truth, and not estimates.", picture]),
            Section("Method", [_describe_population(population, density_unit), method]),
        ],
    )
