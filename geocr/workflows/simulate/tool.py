"""`geocr simulate`: a population, and what given samplers record of it."""

import time
from functools import partial

from geocr.estimates import Notice
from geocr.outputs import Outputs
from geocr.parallel import random_stream
from geocr.readers.account import with_account
from geocr.spelling import option
from geocr.tools.inputs import open_inputs
from geocr.tools.tool import Tool
from geocr.workflows.simulate.options import SimulateOptions
from geocr.workflows.simulate.plan import given_layout, idle_options, plan_for
from geocr.workflows.simulate.report import present_simulation
from geocr.workflows.simulate.survey_file import SURVEY_FILE, survey_layers
from geocr.workflows.simulation.fieldwork import observe
from geocr.workflows.simulation.site import Site
from geocr.writers.geopackage import write_geopackage


def run(options: SimulateOptions) -> Outputs:
    inputs = open_inputs(options)
    layout = given_layout(options, inputs)
    site = Site.read(inputs, takes_rivers=True)
    plan = plan_for(options, inputs, site, layout)
    started = time.perf_counter()
    animals = plan.population.draw(random_stream(options.seed, 1))
    fieldwork = observe(plan.population, animals, layout, plan.protocol, random_stream(options.seed, 2))
    seconds = time.perf_counter() - started

    idle, unit = idle_options(options, site, plan.protocol, layout.role), site.density_unit(options.density_unit)
    plan = plan._replace(site=plan.site.completed(layout.role, plan.population.ground))
    outputs = present_simulation(fieldwork, plan, unit)
    outputs.files[SURVEY_FILE] = partial(write_geopackage, layers=survey_layers(fieldwork, plan, unit), crs=site.crs)
    outputs.fit = {"seconds": seconds}
    if idle:
        message = f"{', '.join(map(option, idle))} had no effect on a simulation of this kind."
        outputs.warnings.append(Notice("option-unused", message))
    return with_account(outputs, inputs)


TOOL = Tool(
    "simulate",
    SimulateOptions,
    run,
    description=(
        "Places animals in a habitat or region, and simulates what traps, lines, points or plots record of them. The "
        "kind of sampler given decides the kind of survey. "
        "Traps may also be microphones, or polygons or tracks that are "
        "searched. They may go with collars, with barriers, a resistance or rivers, or be repeated over years.\n\n"
        f"The result's {SURVEY_FILE} is read by the other tools as it is. It also holds the truth: every animal, and "
        "the values that an analysis should find."
    ),
    examples=(
        "geocr simulate plan/design.gpkg --density 0.4 --g0 0.1 --sigma 800 --occasions 20 --out trial",
        "geocr simulate --transects lines.shp --region park.shp --animals 900 --pattern hotspots --sigma 40",
        "geocr simulate --plots plots.gpkg --region park.shp --surface suitability.tif --density 50 --out trial",
        "geocr simulate --traps tracks.gpx --density 2 --lambda0 0.8 --sigma 400 --occasions 3 --out scats",
        "geocr simulate plan/design.gpkg --density 3 --g0 0.1 --sigma 400 --occasions 10 --years 5 --phi 0.7",
    ),
    rasters=("density",),
    layers=("detected", "missed"),
    numbers=("N", "D", "n"),
)
