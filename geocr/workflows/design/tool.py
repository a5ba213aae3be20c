"""`geocr design`: lay out a survey, and for traps predict what it will yield."""

import time
from dataclasses import replace
from functools import partial
from typing import Annotated

from pydantic import Field

from geocr import progress
from geocr.errors import InputError
from geocr.outputs import Outputs
from geocr.parallel import random_stream
from geocr.readers.account import with_account
from geocr.readers.inputs import Inputs
from geocr.spelling import option
from geocr.tools.inputs import InputOptions, open_inputs
from geocr.tools.options import Option, Source
from geocr.tools.tool import Tool
from geocr.tools.workers import WorkerOptions
from geocr.workflows.design import optimal
from geocr.workflows.design.plan import DESIGN, GRID, MOVED_GRID, Plan
from geocr.workflows.design.precision import Expectation, predict, simulate_layouts
from geocr.workflows.design.report import design_layers, present_design
from geocr.workflows.simulation.assumptions import Assumptions
from geocr.workflows.simulation.fieldwork import LayoutRule
from geocr.workflows.simulation.layout_options import SIZES, LayoutOptions
from geocr.workflows.simulation.site import Site, read_layout
from geocr.writers.geopackage import write_geopackage
from geocr.writers.gpx import write_gpx

_OPTIMAL_REPLICATES = 200
_FOR_TRAPS = ("density", "detectfn", "g0", "lambda0", "sigma", "z", "occasions", "replicates")


class DesignOptions(WorkerOptions, Assumptions, LayoutOptions, InputOptions):
    region: Annotated[Source | None, Option("The ground to be surveyed.", accepts="polygon")] = None
    habitat: Annotated[
        Source | None, Option("Where animals can live, if a fence or shore limits that.", accepts="polygon raster")
    ] = None
    candidates: Annotated[
        Source | None,
        Option("Sites, roads or areas that an optimal layout must keep to.", accepts="point line polygon"),
    ] = None
    traps: Annotated[
        Source | None, Option("Traps already placed: assess these, and lay out none.", accepts="point table")
    ] = None
    replicates: Annotated[
        int | None,
        Option(
            f"Surveys to simulate, to check the predicted CV. By default none, or {_OPTIMAL_REPLICATES} for optimal."
        ),
        Field(ge=0, le=100_000),
    ] = None


def _given(options: DesignOptions, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if getattr(options, name) not in (None, 0)]


def _with_assumptions(plan: Plan, options: DesignOptions, own_occasions: int | None = None) -> Plan:
    occasions = own_occasions or options.occasions
    if not set(_given(options, _FOR_TRAPS)) - {"occasions"} and plan.kind not in ("optimal", "given"):
        return replace(plan, occasions=occasions or 1)
    detection = options.detection(traps=True)
    if not occasions:
        raise InputError(f"Say for how long the traps will work, with {option('occasions')}.")
    if not options.density and (options.replicates or plan.kind == "optimal"):
        raise InputError(
            f"Give the {option('density')} that you expect. A rough guess will do: it hardly changes the best layout."
        )
    return replace(
        plan, detector=options.detector, detection=detection, occasions=occasions, density=options.per_square_metre
    )


def _expectation(plan: Plan, options: DesignOptions) -> Expectation:
    assert plan.detection and plan.density
    return Expectation(plan.detection, options.detector, plan.occasions, plan.density, plan.site.habitat)


def _search(plan: Plan, rule: LayoutRule, options: DesignOptions, inputs: Inputs) -> Plan:
    expectation, count, shapes, names = _expectation(plan, options), rule.count or 0, None, None
    if not 2 <= count <= optimal.MOST_TRAPS:
        raise InputError(f"The search takes from 2 to {optimal.MOST_TRAPS} traps. For more, use a grid or clusters.")
    if options.candidates is not None:
        table = inputs.read(options.candidates, "candidates")
        label = next(filter(table.has, ("trap", "id")), None)
        shapes, names = table.geometry(), table.text(label) if label else table.rows.astype(str)
    every = optimal.candidate_sites(shapes, names, rule.ground, count, expectation.detection.scale)
    sites = optimal.thinned(every, count, expectation.detection.scale)
    if len(sites) < len(every):
        message = f"The search used {len(sites):,} of the {len(every):,} possible sites: those shown on the map."
        inputs.warn("candidates-thinned", message)
    # The search has a seed of its own, so that the winner's luck in the ranking does not flatter its prediction.
    seed = options.seed + 1
    if rule.spacing:
        grid = replace(rule, layout="grid").draw(random_stream(seed))
    else:
        grid = optimal.best_grid(rule.ground, count, rule.bearing, expectation, seed, options.pool)
    grids = {GRID: grid} if shapes is None else {GRID: grid, MOVED_GRID: sites.nearest_to(grid)}
    layout = optimal.best_layout(sites, grid, grids.get(MOVED_GRID, grid), expectation, seed, options.pool)
    return replace(plan, layouts={DESIGN: layout, **grids}, sites=sites)


def _assess(options: DesignOptions, inputs: Inputs, site: Site) -> Plan:
    idle = _given(options, (*SIZES, "bearing"))
    if options.layout != "grid":
        idle.append("layout")
    if options.exclude is not None:
        idle.append("exclude")
    if idle:
        raise InputError(
            f"{option('traps')} assesses traps as they are, so {option(idle[0])} does not apply. Leave one of them out."
        )
    layout = read_layout(inputs, "traps", options.occasions)
    if layout.searched is not None:
        raise InputError(
            f"{inputs.part('traps').label} is searched ground, but this tool needs traps that are points. "
            "Use geocr evaluate."
        )
    occasions = None if layout.effort is None else layout.effort.shape[1]
    return _with_assumptions(Plan("given", site, None, {DESIGN: layout}), options, occasions)


def _lay_out(options: DesignOptions, inputs: Inputs) -> Plan:
    if options.candidates is not None and options.layout != "optimal":
        raise InputError(
            f"{option('candidates')} is for {option('layout', 'optimal')}. Add that, or leave the candidates out."
        )
    site = Site.read(inputs)
    if options.traps is not None or (inputs.has("traps") and not _given(options, SIZES)):
        return _assess(options, inputs, site)
    excluded = options.excluded(inputs)
    rule = options.rule(site, excluded)
    plan = Plan(options.layout, site, excluded, {})
    if rule.role == "traps":
        plan = _with_assumptions(plan, options)
    elif idle := _given(options, _FOR_TRAPS):
        raise InputError(
            f"{option(idle[0])} is for predicting what traps will yield. For {rule.role}, use geocr evaluate."
        )
    if rule.layout == "optimal":
        return _search(plan, rule, options, inputs)
    # Not a stream that geocr simulate uses, or with one seed for both the samplers would follow the animals.
    layout = rule.draw(random_stream(options.seed, 3))
    if not len(layout):
        raise InputError(
            f"No sampler fell inside the region. Use a smaller {option('spacing')} or a larger {option('count')}."
        )
    return replace(plan, layouts={DESIGN: layout})


def run(options: DesignOptions) -> Outputs:
    inputs = open_inputs(options)
    started = time.perf_counter()
    plan = _lay_out(options, inputs)
    replicates = _OPTIMAL_REPLICATES * (plan.kind == "optimal") if options.replicates is None else options.replicates
    if plan.density:
        progress.report("Predicting precision")
        expectation = _expectation(plan, options)
        plan.predictions.update({name: predict(expectation, options.seed, each) for name, each in plan.layouts.items()})
        if replicates:
            found = simulate_layouts(plan.layouts, expectation, replicates, options.level, options.seed, options.pool)
            plan.simulated.update(found)
    seconds = time.perf_counter() - started

    outputs, layout, crs = present_design(plan, options.density_unit), plan.layout, plan.site.crs
    outputs.files["design.gpkg"] = partial(write_geopackage, layers=design_layers(plan), crs=crs)
    if crs is None:
        inputs.warn(
            "no-gpx", f"There is no GPX file, since the layers have no place on Earth. Give their {option('crs')}."
        )
    else:
        outputs.files["design.gpx"] = partial(write_gpx, ids=list(layout.ids), shapes=layout.shapes, crs=crs)
    outputs.fit = {"seconds": seconds}
    return with_account(outputs, inputs)


TOOL = Tool(
    "design",
    DesignOptions,
    run,
    description=(
        "Lays out traps, lines, points or plots in a region, less any exclusions. The result has design.gpkg for the "
        "other tools and design.gpx for a GPS receiver.\n\n"
        "For traps, add the sigma, g0 and occasions that you expect, for a map of the chance of detecting an animal. "
        "Add a density too for the expected numbers of animals and recaptures, and the CV. The layout optimal searches "
        "for the sites with the lowest CV, and compares them with a regular grid by simulation."
    ),
    examples=(
        "geocr design --region park.shp --spacing 1.5km --density 0.4 --g0 0.1 --sigma 800 --occasions 20 --out plan",
        "geocr design --region park.shp --layout optimal --count 30 --candidates tracks.shp --density 0.4 --g0 0.1 "
        "--sigma 800 --occasions 20 --out plan",
        "geocr design --region park.shp --exclude lakes.shp --layout zigzag --count 20 --out plan",
    ),
    rasters=("detection_probability",),
    layers=("traps", "transects", "points", "plots"),
    printed=("expected", "simulation"),
    numbers=("predicted_cv", "n"),
)
