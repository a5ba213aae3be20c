"""A simulated survey as layers for the other tools, with the truth behind it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from geocr.estimates import PER_SQUARE_METRE, Estimate
from geocr.ordering import numbered
from geocr.outputs import Layer, Style
from geocr.survey.captures import Session
from geocr.workflows.simulate.plan import Plan
from geocr.workflows.simulation.fieldwork import Fieldwork, Role
from geocr.workflows.simulation.ground import Ground
from geocr.workflows.simulation.layers import effort_tables, features, sampler_layer, site_layers
from geocr.workflows.simulation.protocol import UNITS
from geocr.workflows.simulation.site import SAMPLERS, Site
from geocr.workflows.simulation.terrain import COST_TERM
from geocr.writers.clean_survey import clean_layers

SURVEY_FILE = "survey.gpkg"
SIMULATED = "Simulated by geocr. These are not field data."


def _census(xy: np.ndarray, site: Site, role: Role, suffix: str = "", **group: str) -> list[Estimate]:
    """N and D in all the regions, and N in each if there are several."""

    def number(shape: shapely.Geometry, **more: str) -> Estimate:
        size = (
            {"area_km2": shape.area / 1e6} if site.rivers is None else {"length_km": (shape & site.habitat).area / 1e3}
        )
        return Estimate(f"N{suffix}", int(Ground(shape).contains(xy).sum()), group=group | more, extra=size)

    whole = number(site.region)
    rows = [whole, Estimate(f"D{suffix}", whole.estimate / site.density_area(role), unit=PER_SQUARE_METRE, group=group)]
    named = zip(site.regions["region"], site.regions.geometry, strict=True) if len(site.regions) > 1 else ()
    return rows + [number(shape, region=name) for name, shape in named]


def true_values(fieldwork: Fieldwork, plan: Plan, density_unit: str) -> list[Estimate]:
    """Under the names that an analysis gives them. So where animals call several times, N and D count calls."""
    site, role, animals = plan.site, fieldwork.layout.role, fieldwork.animals
    if fieldwork.lives is not None:
        years = zip(fieldwork.captures.sessions, fieldwork.lives.swapaxes(0, 1), strict=True)
        rows = [row for session, xy in years for row in _census(xy, site, role, session=session.name)]
    elif fieldwork.caller is not None:
        rows = _census(animals[fieldwork.caller], site, role) + _census(animals, site, role, "_animals")
    else:
        rows = _census(animals, site, role)
    for name, value in plan.values.items():
        group = {"term": COST_TERM} if name == "resistance" else {}
        rows.append(Estimate(name, value, unit=UNITS.get(name, ""), group=group))
    detections = fieldwork.detections_by_animal
    rows += [Estimate("n", int(np.count_nonzero(detections))), Estimate("detections", int(detections.sum()))]
    return [row.in_density_unit(density_unit) for row in rows]


def animal_layer(fieldwork: Fieldwork, crs: str | None) -> Layer:
    """Over years, an animal has a row for each session in which it is alive."""
    ids = numbered("A", len(fieldwork.animals))
    if fieldwork.lives is None:
        frame = features(shapely.points(fieldwork.animals), crs, animal=ids, detections=fieldwork.detections_by_animal)
    else:
        sessions = fieldwork.captures.sessions
        when, who = np.nonzero(~np.isnan(fieldwork.lives[:, :, 0].T))
        frame = features(
            shapely.points(fieldwork.lives[who, when]),
            crs,
            animal=ids[who],
            session=np.array([session.name for session in sessions], object)[when],
            detections=np.array([fieldwork.detections_in(session) for session in sessions])[when, who],
        )
    return Layer("population", "All animals (simulated)", frame, Style("points", colour="#8a949b"))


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
    return [Layer("captures", SIMULATED, table), *effort_tables(traps)]


def _observations(fieldwork: Fieldwork, crs: str | None) -> Layer:
    seen, layout = fieldwork.sightings, fieldwork.layout
    columns = {SAMPLERS[layout.role][0]: layout.ids[seen.sampler]}
    if seen.seen_by is not None:
        columns |= dict(zip(("observer1", "observer2"), seen.seen_by.T.astype(int), strict=True))
    frame = features(shapely.points(fieldwork.animals[seen.animal]), crs, **columns)
    return Layer("observations", SIMULATED, frame, Style("points", colour="#d1702b"))


def _records(fieldwork: Fieldwork, crs: str | None) -> list[Layer]:
    """The samplers, and then what they recorded."""
    samplers = sampler_layer(fieldwork.layout, crs)
    if fieldwork.layout.role != "traps":
        return [samplers, _observations(fieldwork, crs)]
    session, *later = fieldwork.captures.sessions
    if not later and session.cues is None and session.fixes is None:
        return [samplers, *_capture_tables(session, fieldwork.protocol.recording.counts_repeats)]
    layers = clean_layers(fieldwork.captures, with_captures=True)
    searched, effort = session.traps.searched, session.traps.effort
    if searched is not None and np.all(searched == searched[:, :1]) and np.all(effort == 1):
        layers[0] = samplers  # one feature stands for every occasion
    return [replace(one, title=SIMULATED) if one.name in ("captures", "telemetry") else one for one in layers]


def survey_layers(fieldwork: Fieldwork, plan: Plan, density_unit: str) -> list[Layer]:
    samplers, *records = _records(fieldwork, plan.site.crs)
    rows = true_values(fieldwork, plan, density_unit)
    groups = ("region", "session") if plan.protocol.years else ("region",)
    truth = pd.DataFrame(
        [(row.name, *map(row.group.get, groups), float(row.estimate), row.unit) for row in rows],
        columns=["name", *groups, "value", "unit"],
    )
    animals = animal_layer(fieldwork, plan.site.crs)
    return [samplers, *site_layers(plan.site), animals, *records, Layer("truth", SIMULATED, truth)]
