"""A report of the truth behind a simulated survey."""

from dataclasses import replace

import numpy as np

from geocr.estimates import Notice
from geocr.outputs import Layer, Map, Outputs, Raster, Section, Style
from geocr.readers.ledger import counted
from geocr.spatial.mesh import mesh_of, spacing_for
from geocr.survey.grid import Mesh, Pixels
from geocr.units import SQUARE_METRES
from geocr.workflows.simulate.plan import Plan
from geocr.workflows.simulate.survey_file import SIMULATED, animal_layer, true_values
from geocr.workflows.simulate.words import analysis_command, describe_fieldwork, describe_population
from geocr.workflows.simulation import populations
from geocr.workflows.simulation.fieldwork import Fieldwork
from geocr.workflows.simulation.layers import describe_layout, sampler_layer, site_layers

_MAP_CELLS = 40_000


def _raster(name: str, title: str, mesh: Mesh, values: np.ndarray, unit: str = "") -> Raster:
    return Raster(name, title, mesh.grid, Pixels(mesh.grid, mesh.row, mesh.column, {title.lower(): values}), unit)


def _rasters(plan: Plan, density_unit: str) -> list[Raster]:
    site, population, found = plan.site, plan.population, []
    if site.rivers is None and not isinstance(population.pattern, populations.Known):
        shape = population.ground.shape
        mesh = mesh_of(shape, float(f"{1.1 * spacing_for(shape, _MAP_CELLS):.2g}"))
        values = population.densities(mesh) * SQUARE_METRES[density_unit]
        found.append(_raster("density", "True mean density", mesh, values, f"1/{density_unit}"))
    if site.costs:
        found.append(_raster("resistance", "True resistance", site.costs.mesh, site.costs.values))
    return found


def _animal_layers(fieldwork: Fieldwork, crs: str | None) -> list[Layer]:
    animals = animal_layer(fieldwork, crs)
    seen = animals.frame["detections"] > 0
    return [
        replace(animals, name="missed", title="Animals missed", frame=animals.frame[~seen]),
        Layer("detected", "Animals detected", animals.frame[seen], Style("points", colour="#d1702b")),
    ]


def _notices(fieldwork: Fieldwork) -> list[Notice]:
    if not fieldwork.detections_by_animal.any():
        return [Notice("no-detections", "Nothing was detected. Check the density, sigma and their units.")]
    if collars := fieldwork.protocol.collars:
        fixes = fieldwork.captures.sessions[0].fixes
        if (worn := len(fixes.ids) if fixes else 0) < collars.count:
            among = "were detected" if collars.type == "dependent" else "live near the traps"
            message = f"Only {worn} of the {collars.count} collars were fitted, since no more animals {among}."
            return [Notice("collars-left-over", message)]
    return []


def present_simulation(fieldwork: Fieldwork, plan: Plan, density_unit: str) -> Outputs:
    site, layout, detections = plan.site, fieldwork.layout, fieldwork.detections_by_animal
    samplers = sampler_layer(layout, site.crs, fieldwork.detections_by_sampler)
    layers, rasters = [*site_layers(site), *_animal_layers(fieldwork, site.crs), samplers], _rasters(plan, density_unit)
    caption, over, under = "The animals and the samplers", "", rasters[-1].name if rasters else None
    if years := plan.protocol.years:
        caption, over = f"{caption} in all years", f" over {counted(len(years.times), 'session')}"
    if under:
        caption += ", over the resistance" if site.costs else ", over the density that they were drawn from"
        caption += " in the first" if years else ""
    picture = Map("survey", f"{caption}.", under, [layer.name for layer in layers])
    samplers_words = counted(len(layout), "microphone") if plan.protocol.sound else describe_layout(layout)
    return Outputs(
        title="Simulated survey",
        headline=(
            f"{samplers_words} detected {np.count_nonzero(detections):,} of {len(detections):,} simulated animals, "
            f"{detections.sum():,} times in all{over}. To analyse the survey: {analysis_command(plan, layout.role)}"
        ),
        crs=site.crs,
        estimates=true_values(fieldwork, plan, density_unit),
        warnings=_notices(fieldwork),
        rasters=rasters,
        layers=layers,
        sections=[
            Section("The survey", [f"{SIMULATED} The values above are the truth, and not estimates.", picture]),
            Section("Method", [describe_population(plan, density_unit), *describe_fieldwork(fieldwork, site)]),
        ],
    )
