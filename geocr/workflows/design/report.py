"""A design as layers, and as a report of what to expect from it."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geocr.estimates import PER_SQUARE_METRE, Estimate, Notice
from geocr.methods.secr.model.detectors import DETECTORS
from geocr.methods.secr.model.expected import detection_probability
from geocr.outputs import Layer, Map, Outputs, Raster, Section, Style, Table
from geocr.spatial.mesh import mesh_of, outline_of, spacing_for
from geocr.spelling import option
from geocr.stats.references import cite
from geocr.survey.grid import Pixels
from geocr.units import SQUARE_METRES, format_area, format_length, format_number, format_unit
from geocr.workflows.design.plan import DESIGN, GRID, MOVED_GRID, Plan
from geocr.workflows.simulation.fieldwork import Layout
from geocr.workflows.simulation.ground import Ground
from geocr.workflows.simulation.layers import (
    describe_detection,
    describe_layout,
    effort_tables,
    features,
    sampler_layer,
    site_layers,
)
from geocr.workflows.simulation.performance import performance
from geocr.workflows.simulation.report import failure_notices, spread_chart, table_cells
from geocr.workflows.simulation.site import Site, polygons_of

# Ground is a hole in the design where an animal's chance of detection is below this.
HOLE = 0.1

_ROUGH_CV, _FEW_MOVERS, _FEW_SAMPLERS = 0.3, 10, 10
_LAYOUTS = {
    "given": "The traps were given.",
    "grid": "The traps are on a square grid, centred in the region.",
    "alternate": "The traps are in alternate cells of a square grid, centred in the region.",
    "clusters": "The traps are in whole square clusters, whose centres are on a square grid.",
    "optimal": (
        "Traps were moved one at a time among the candidate sites, under several trade-offs between detecting many "
        "animals and detecting them at several traps. Of the layouts reached, that with the lowest predicted CV was "
        "kept. It is a good layout, not provably the best. The regular grid has its best spacing, unless one was given."
    ),
    "parallel": "The lines are evenly spaced from a random start, so all ground has the same chance of being covered.",
    "zigzag": (
        "The legs turn at the sides of the region's bounding rectangle, from a random start, so all ground has the "
        "same chance of being covered. Each leg is one transect."
    ),
    "point-grid": "The points are on a square grid with a random start, so their number varies with the seed.",
    "random-points": "The points are independent and uniform over the region.",
    "plots": "The plots are a simple random sample of rectangles that tile the region. Those on its edge are cut.",
}


def _surveyed(plan: Plan) -> Site:
    """Lines, points and plots say nothing of ground that they were kept off, so it leaves the region."""
    site, role = plan.site, plan.layout.role
    return site if role == "traps" else site.completed(role, site.open_ground(role, None)).without(plan.excluded)


def design_layers(plan: Plan) -> list[Layer]:
    """The start of a survey: once detections are added, the other tools read it."""
    layers = [sampler_layer(plan.layout, plan.site.crs), *site_layers(_surveyed(plan))]
    own_effort = plan.layout.effort is not None and (plan.layout.effort != 1).any()
    return layers + (effort_tables(plan.layout.traps(plan.occasions)) if own_effort else [])


def _map_layers(plan: Plan) -> list[Layer]:
    crs, layers = plan.site.crs, site_layers(_surveyed(plan))
    if plan.excluded is not None:
        frame = features([plan.excluded], crs, name=["Excluded"])
        layers.append(Layer("excluded", "Excluded", frame, Style("shade", colour="#56626b")))
    if plan.sites is not None:
        frame = features(shapely.points(plan.sites.xy), crs, site=np.arange(1, len(plan.sites) + 1))
        layers.append(Layer("candidates", "Candidate sites", frame, Style("points", colour="#b8c0c5")))
    if GRID in plan.layouts:
        grid = sampler_layer(plan.layouts[GRID], crs)
        layers.append(Layer("regular_grid", "Regular grid", grid.frame, Style("points", colour="#d1702b")))
    return [*layers, sampler_layer(plan.layout, crs)]


def _coverage(plan: Plan) -> tuple[Raster, float | None]:
    """The chance of detection, and the share of the region's habitat that is a hole."""
    assert plan.detection
    site, traps = plan.site, plan.layout.traps(plan.occasions)
    outline = outline_of(traps.xy, "buffer", plan.detection.buffer, site.habitat)
    target = site.habitat if site.regions is None else site.region
    if target is not None:
        target = target if site.habitat is None else polygons_of(target & site.habitat)
        outline = outline | target
    spacing = np.clip(plan.detection.scale / 4, spacing_for(outline, 250_000), spacing_for(outline, 20_000))
    mesh = mesh_of(outline, float(f"{1.06 * spacing:.2g}"))
    chance = detection_probability(mesh.xy, traps, plan.detection)
    raster = Raster(
        "detection_probability",
        "Chance of detection",
        mesh.grid,
        Pixels(mesh.grid, mesh.row, mesh.column, {"probability": chance}),
        ramp="probability",
    )
    inside = mesh.area * (0 if target is None else Ground(target).contains(mesh.xy))
    return raster, float(inside @ (chance < HOLE) / inside.sum()) if inside.any() else None


def _trap_spacing(layout: Layout) -> float:
    return float(np.median(KDTree(layout.xy).query(layout.xy, k=2)[0][:, 1]))


def _sizes(plan: Plan) -> Iterator[Estimate]:
    layout = plan.layout
    yield Estimate(layout.role, len(layout))
    if layout.role == "transects":
        yield Estimate("length", shapely.length(layout.shapes).sum(), unit="m")
    elif layout.role == "plots":
        yield Estimate("covered_share", shapely.area(layout.shapes).sum() / shapely.area(_surveyed(plan).region))
    elif len(layout) > 1 and plan.kind != "optimal":
        yield Estimate("spacing", _trap_spacing(layout), unit="m")


def _group(name: str) -> dict[str, str]:
    return {} if name == DESIGN else {"layout": name}


def _forecasts(plan: Plan) -> Iterator[Estimate]:
    for name, prediction in plan.predictions.items():
        catch = prediction.catch
        values = {"n": catch.animals, "recaptures": catch.recaptures, "movers": catch.movers}
        yield from (Estimate(key, value, group=_group(name)) for key, value in values.items())
        yield Estimate("predicted_cv", prediction.cv, group=_group(name))
        if name in plan.simulated:
            yield from performance(plan.simulated[name], PER_SQUARE_METRE, _group(name))


def _headline(plan: Plan, holes: float | None) -> str:
    region = _surveyed(plan).region
    words = describe_layout(plan.layout) + ("" if region is None else f" in {format_area(region.area)}")
    if prediction := plan.predictions.get(DESIGN):
        catch = prediction.catch
        precision = f"a CV of {prediction.cv:.0%}" if math.isfinite(prediction.cv) else "no estimate"
        words += (
            f" should detect about {format_number(catch.animals, 2)} animals with {format_number(catch.recaptures, 2)} "
            f"recaptures, and give {precision} for density"
        )
    if plan.layouts.get(GRID) is plan.layout:
        words += ". The search found nothing better than this regular grid"
    elif GRID in plan.predictions and math.isfinite(cv := plan.predictions[GRID].cv):
        words += f". A regular grid at {format_length(_trap_spacing(plan.layouts[GRID]))} would give {cv:.0%}"
        if MOVED_GRID in plan.predictions and math.isfinite(cv := plan.predictions[MOVED_GRID].cv):
            words += f" if traps could go anywhere, and {cv:.0%} when moved to the nearest candidates"
    if holes is not None:
        words += f". On {holes:.0%} of the ground, an animal has less than a {HOLE:.0%} chance of being detected"
    return words + "."


def _warnings(plan: Plan, holes: float | None) -> Iterator[Notice]:
    layout, prediction = plan.layout, plan.predictions.get(DESIGN)
    if layout.role != "traps" and len(layout) < _FEW_SAMPLERS:
        message = f"With only {describe_layout(layout)}, the variance will be poorly known. Aim for 10 to 20 or more."
        yield Notice("few-samplers", message)
    if layout.role != "traps" and plan.excluded is not None:
        message = "Excluded ground was cut out of the region, since the survey will say nothing of the animals there."
        yield Notice("region-reduced", message)
    if prediction and math.isinf(prediction.cv):
        message = (
            "This design cannot estimate density: its detections would say too little of how far animals range. "
            "Traps should be one to three sigmas apart, and together span a home range. Check sigma and its unit."
        )
        yield Notice("no-estimate", message)
    elif prediction and (prediction.catch.movers < _FEW_MOVERS or prediction.cv > _ROUGH_CV):
        yield Notice(
            "weak-design",
            f"Expect {format_number(prediction.catch.animals, 2)} animals, "
            f"{format_number(prediction.catch.movers, 2)} of them at more than one trap. With so few, real surveys "
            "vary more than the predicted CV says, and some give no estimate. Add traps or occasions, or try another "
            f"spacing; {option('replicates', 200)} shows what happens.",
        )
    if prediction and DETECTORS[plan.detector].fills_up:
        message = "Predictions take single-catch traps never to be full. If many will be, expect a smaller catch."
        yield Notice("single-catch-approximate", message)
    if holes is not None and holes > 0.5:
        message = (
            "Most of the ground is out of the traps' reach. An estimate for all of it will assume that density there "
            "is as it is near the traps, and the CV does not allow for that being wrong."
        )
        yield Notice("partial-coverage", message)
    for name, outcomes in plan.simulated.items():
        yield from failure_notices(outcomes, f"the {name}")


def _comparison(plan: Plan, density_unit: str) -> Section:
    expected = pd.DataFrame(
        {"layout": name, "animals": found.catch.animals, "recaptures": found.catch.recaptures}
        | {"Movers": found.catch.movers, "Predicted CV": f"{found.cv:.1%}" if math.isfinite(found.cv) else "none"}
        for name, found in plan.predictions.items()
    )
    simulated = pd.DataFrame(
        {"layout": name} | table_cells(outcomes, PER_SQUARE_METRE, density_unit)
        for name, outcomes in plan.simulated.items()
    )
    caption = (
        f"Density ({format_unit('1/' + density_unit)}) from {len(plan.simulated[DESIGN]):,} surveys of the same "
        "populations by each layout. CV is the spread of the estimates, and ± is one Monte Carlo error."
    )
    tables = [Table("expected", "What to expect of one survey.", expected), Table("simulation", caption, simulated)]
    return Section("Checked by simulation", [*tables, spread_chart({"": plan.simulated})])


def _method(plan: Plan, density_unit: str) -> Section:
    paragraphs = [_LAYOUTS[plan.kind]]
    if plan.detection:
        paragraphs.append(
            f"They are taken to be {plan.detector} detectors that work on {plan.occasions} occasion(s), and the "
            f"detection function to be {describe_detection(plan.detection)}. All predictions rest on these values."
        )
    if plan.density:
        density = f"{format_number(plan.density * SQUARE_METRES[density_unit])} {format_unit('1/' + density_unit)}"
        paragraphs.append(
            f"Animals are taken to be scattered at random at {density}. The expected numbers are exact; movers are "
            "animals detected at more than one trap. The CV is a large-sample one, from the information in one "
            "very large simulated survey. It includes chance variation in how many animals live near the traps."
        )
    return Section("Method", paragraphs)


def present_design(plan: Plan, density_unit: str) -> Outputs:
    layers = _map_layers(plan)
    names = [layer.name for layer in layers]
    raster, holes = _coverage(plan) if plan.detection else (None, None)
    maps = []
    if not raster or plan.sites is not None:
        maps.append(Map("layout", "The layout.", None, names))
    if raster:
        caption = "The chance that an animal centred at each place is detected at least once. Pale ground is a hole."
        shown = [name for name in names if name not in ("candidates", "regular_grid")]
        maps.append(Map("detection", caption, raster.name, shown))
    return Outputs(
        title="Survey design",
        headline=_headline(plan, holes),
        crs=plan.site.crs,
        estimates=[*_sizes(plan), *([] if holes is None else [Estimate("holes", holes)]), *_forecasts(plan)],
        warnings=list(_warnings(plan, holes)),
        rasters=[raster] if raster else [],
        layers=layers,
        sections=[
            Section("Layout", maps),
            *([_comparison(plan, density_unit)] if plan.simulated else []),
            _method(plan, density_unit),
        ],
        citations=cite("Efford and Boulanger 2019") if plan.predictions else [],
        estimates_in_tables=bool(plan.simulated),
    )
