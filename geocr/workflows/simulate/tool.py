"""`geocr simulate`: a population, and what given samplers record of it."""

import math
import time
from functools import partial
from typing import Annotated, Literal

from pydantic import Field

from geocr.errors import InputError
from geocr.estimates import Notice
from geocr.outputs import Outputs
from geocr.parallel import random_stream
from geocr.readers.account import with_account
from geocr.readers.inputs import Inputs
from geocr.spelling import option
from geocr.tools.inputs import InputOptions, open_inputs
from geocr.tools.options import Length, Option, Source
from geocr.tools.tool import Tool
from geocr.units import SQUARE_METRES, format_area, format_length
from geocr.workflows.simulate.report import present_simulation, survey_layers
from geocr.workflows.simulation import populations
from geocr.workflows.simulation.assumptions import Assumptions
from geocr.workflows.simulation.fieldwork import ROLES, Layout, LayoutRule, Protocol, Role, observe
from geocr.workflows.simulation.ground import Ground
from geocr.workflows.simulation.populations import MOST_ANIMALS, Pattern, Population
from geocr.workflows.simulation.site import Site, read_animals, read_layout, read_surface
from geocr.writers.geopackage import write_geopackage

SURVEY_FILE = "survey.gpkg"

_PATTERN_OPTIONS = {
    "uniform": (),
    "gradient": ("bearing", "contrast"),
    "hotspots": ("hotspots", "spread", "contrast"),
    "clustered": ("cluster_size", "spread"),
}


class SimulateOptions(Assumptions, InputOptions):
    traps: Annotated[Source | None, Option("Traps, for a capture-recapture survey.", accepts="point table")] = None
    transects: Annotated[Source | None, Option("Lines, for a line transect survey.", accepts="line")] = None
    points: Annotated[
        Source | None, Option("Points, for a point transect or neighbour survey.", accepts="point table")
    ] = None
    plots: Annotated[Source | None, Option("Polygons, for plot counts.", accepts="polygon")] = None
    region: Annotated[Source | None, Option("Polygons that abundance is for.", accepts="polygon")] = None
    habitat: Annotated[
        Source | None, Option("Where the animals live. By default, in the region.", accepts="polygon raster")
    ] = None
    effort: Annotated[Source | None, Option("Effort: trap, occasion, effort.", advanced=True, accepts="table")] = None
    population: Annotated[
        Source | None, Option("Animals already mapped, to survey as they are.", accepts="point table")
    ] = None
    surface: Annotated[
        Source | None,
        Option("A map that density follows. Alone, its values are the densities.", accepts="raster polygon"),
    ] = None
    animals: Annotated[
        int | None, Option("Exact number of animals, in place of a density."), Field(ge=1, le=MOST_ANIMALS)
    ] = None
    pattern: Annotated[
        Literal["uniform", "gradient", "hotspots", "clustered"], Option("How the animals are spread.")
    ] = "uniform"
    contrast: Annotated[
        float | None,
        Option("Gradient or hotspots: highest density over lowest. By default 10.", advanced=True),
        Field(ge=1),
    ] = None
    bearing: Annotated[
        float | None, Option("Gradient: degrees from north towards which density rises. By default 90.", advanced=True)
    ] = None
    hotspots: Annotated[int | None, Option("Number of hotspots. By default 3.", advanced=True), Field(ge=1, le=100)] = (
        None
    )
    spread: Annotated[
        Length | None, Option("SD of a hotspot or cluster about its centre.", advanced=True), Field(gt=0)
    ] = None
    cluster_size: Annotated[
        float | None, Option("Mean number of animals in a cluster. By default 10.", advanced=True), Field(ge=1, le=1e5)
    ] = None
    buffer: Annotated[
        Length | None,
        Option("With no habitat or region: how far the population extends beyond the traps.", advanced=True),
        Field(gt=0),
    ] = None
    truncation: Annotated[Length | None, Option("Lines and points: the farthest distance recorded."), Field(gt=0)] = (
        None
    )
    neighbours: Annotated[
        int | None, Option("Points: record this many nearest animals, and miss none."), Field(ge=1, le=1000)
    ] = None


def sampler_role(options: SimulateOptions, inputs: Inputs) -> Role:
    roles = [role for role in ROLES if getattr(options, role) is not None] or list(filter(inputs.has, ROLES))
    if len(roles) != 1:
        found = f"There are both {' and '.join(roles)}." if roles else "There are no samplers."
        raise InputError(
            f"{found} Give one of {option('traps')}, {option('transects')}, {option('points')} and {option('plots')}; "
            "geocr design lays them out."
        )
    return roles[0]


def protocol_for(options: SimulateOptions, samplers: Layout | LayoutRule) -> Protocol:
    if samplers.role == "plots":
        return Protocol()
    if samplers.role == "points" and options.neighbours:
        return Protocol(neighbours=options.neighbours)
    if samplers.role != "traps":
        return Protocol(options.detection(traps=False), truncation=options.truncation)
    detection, effort = options.detection(traps=True), samplers.effort if isinstance(samplers, Layout) else None
    if not (occasions := options.occasions if effort is None else effort.shape[1]):
        raise InputError(f"Say for how long the traps work, with {option('occasions')} or {option('effort')}.")
    return Protocol(detection, options.detector, occasions)


def _ground(options: SimulateOptions, site: Site, samplers: Layout | LayoutRule, protocol: Protocol) -> Ground:
    if (shape := site.region if site.habitat is None else site.habitat) is not None:
        ground = Ground(shape)
        reach = protocol.detection.reach(1e-3) if protocol.detection else 0.0
        if isinstance(samplers, Layout) and not any(shape.dwithin(sampler, reach) for sampler in samplers.shapes):
            raise InputError(f"None of the {samplers.role} is near the habitat or region. Check each layer's CRS.")
        return ground
    if not (isinstance(samplers, Layout) and samplers.role == "traps" and protocol.detection):
        raise InputError(f"Say where the animals live, with {option('region')} or {option('habitat')}.")
    return Ground.around(samplers.xy, options.buffer or protocol.detection.buffer)


def _pattern(options: SimulateOptions, ground: Ground) -> Pattern:
    contrast, width = options.contrast or 10, math.sqrt(ground.area)
    if options.spread and options.spread > width:
        raise InputError(
            f"{option('spread')} must be less than the width of the habitat, about {format_length(width)}."
        )
    if options.pattern == "gradient":
        return populations.Gradient(90 if options.bearing is None else options.bearing, contrast)
    if options.pattern == "hotspots":
        centres = ground.uniform(options.hotspots or 3, random_stream(options.seed, 0))
        return populations.Hotspots(centres, options.spread or width / 10, contrast)
    if options.pattern == "clustered":
        return populations.Clusters(options.cluster_size or 10, options.spread or width / 50)
    return Pattern()


def population_for(
    options: SimulateOptions, inputs: Inputs, site: Site, samplers: Layout | LayoutRule, protocol: Protocol
) -> Population:
    given = {name for name in ("population", "surface", "animals", "density") if getattr(options, name) is not None}
    given |= {"pattern"} if options.pattern != "uniform" else set()
    for clash in ({"animals", "density"}, {"surface", "pattern"}, *({"population", name} for name in sorted(given))):
        if len(clash) == 2 and clash <= given:
            raise InputError(f"Give only one of {' and '.join(map(option, sorted(clash)))}.")
    if not given - {"pattern"}:
        raise InputError(
            f"Say how many animals there are, with {option('density')}, {option('animals')}, {option('surface')} or "
            f"{option('population')}."
        )
    ground = _ground(options, site, samplers, protocol)
    if "population" in given:
        xy = read_animals(inputs, options.population)
        if not (inside := int(ground.contains(xy).sum())):
            raise InputError("None of the population lies in the habitat or region. Check each layer's CRS.")
        return Population(ground, populations.Known(xy), inside, True)
    expected = options.animals or (options.per_square_metre or 0) * ground.area
    pattern = read_surface(inputs, options.surface, ground) if "surface" in given else _pattern(options, ground)
    if isinstance(pattern, populations.Surface) and not expected:
        expected = float(pattern.values @ pattern.mesh.area) / SQUARE_METRES[options.density_unit]
    if expected > MOST_ANIMALS:
        raise InputError(
            f"That density over {format_area(ground.area)} makes {expected:,.0f} animals, and the limit is "
            f"{MOST_ANIMALS:,}. Check the density and {option('density_unit')}."
        )
    return Population(ground, pattern, expected, options.animals is not None)


def _idle_options(options: SimulateOptions, site: Site, layout: Layout, protocol: Protocol) -> list[Notice]:
    used = {*_PATTERN_OPTIONS[options.pattern], *(protocol.detection.values if protocol.detection else ())}
    used |= {"occasions", "effort"} if layout.role == "traps" else {"neighbours" if protocol.neighbours else ""}
    used |= {"truncation"} if protocol.truncation else set()
    used |= {"buffer"} if site.habitat is None and site.regions is None else set()
    optional = {name for names in _PATTERN_OPTIONS.values() for name in names}
    optional |= {"g0", "lambda0", "sigma", "z", "occasions", "effort", "neighbours", "truncation", "buffer"}
    idle = [option(name) for name in sorted(optional - used) if getattr(options, name) is not None]
    message = f"{', '.join(idle)} had no effect on a simulation of this kind."
    return [Notice("option-unused", message)] if idle else []


def run(options: SimulateOptions) -> Outputs:
    inputs = open_inputs(options)
    layout = read_layout(inputs, sampler_role(options, inputs), options.occasions)
    site, protocol = Site.read(inputs), protocol_for(options, layout)
    population = population_for(options, inputs, site, layout, protocol)
    started = time.perf_counter()
    animals = population.draw(random_stream(options.seed, 1))
    fieldwork = observe(animals, layout, protocol, random_stream(options.seed, 2))
    seconds = time.perf_counter() - started

    outputs = present_simulation(fieldwork, population, site, options.density_unit)
    layers = survey_layers(fieldwork, population, site, options.density_unit)
    outputs.files[SURVEY_FILE] = partial(write_geopackage, layers=layers, crs=site.crs)
    outputs.fit = {"seconds": seconds}
    outputs.warnings += _idle_options(options, site, layout, protocol)
    return with_account(outputs, inputs)


TOOL = Tool(
    "simulate",
    SimulateOptions,
    run,
    description=(
        "Places animals in a habitat or region, and simulates what traps, lines, points or plots record of them. The "
        "kind of sampler given decides the kind of survey.\n\n"
        f"The result's {SURVEY_FILE} is read by the other tools as it is. It also holds the truth: every animal, and "
        "the values that an analysis should find."
    ),
    examples=(
        "geocr simulate plan/design.gpkg --density 0.4 --g0 0.1 --sigma 800 --occasions 20 --out trial",
        "geocr simulate --transects lines.shp --region park.shp --animals 900 --pattern hotspots --sigma 40",
        "geocr simulate --plots plots.gpkg --region park.shp --surface suitability.tif --density 50 --out trial",
    ),
    rasters=("density",),
    layers=("detected", "missed"),
    numbers=("N", "D", "n"),
)
