"""`geocr mesh`: build and export a state space."""

import time

from geocr.methods.secr.meshing import choose_mesh
from geocr.methods.secr.model.specification import Specification
from geocr.methods.secr.options import MeshOptions
from geocr.methods.secr.paths.plan import plan_paths
from geocr.methods.secr.report.mesh import present_mesh
from geocr.methods.secr.report.rivers import as_river_mesh
from geocr.outputs import Outputs
from geocr.readers.account import with_account
from geocr.tools.inputs import open_inputs, read_capture_survey
from geocr.tools.tool import Tool


def run(options: MeshOptions) -> Outputs:
    inputs = open_inputs(options)
    survey = read_capture_survey(options, inputs, need_captures=False)
    options = options.suited_to(survey, inputs)
    ground = options.ground(inputs)
    started = time.perf_counter()
    specification = Specification(options.recording, options.function, threshold=options.threshold or 0)
    specification, ground, of_paths = plan_paths(survey, specification, ground)
    buffer, spacing, notices = choose_mesh(survey, specification, ground)
    spaces, gaps = ground.spaces(ground.outlines(survey, buffer), spacing, None)
    seconds = time.perf_counter() - started
    outputs = present_mesh(survey, ground, spaces, buffer, options.pixel)
    outputs.fit = {"seconds": seconds}
    outputs.warnings = [*of_paths, *notices, *gaps]
    if ground.rivers is not None:
        as_river_mesh(outputs, ground, spaces, buffer)
    outputs.resolved |= options.resolved
    return with_account(outputs, inputs)


TOOL = Tool(
    "mesh",
    MeshOptions,
    run,
    description=(
        "Builds the cells in which activity centres can lie, as secr and secr-bayes do, to look at or to use "
        "elsewhere. A cell cut by the habitat's edge counts by the part inside, and each cell gets the covariates' "
        "values.\n\n"
        "With captures, the buffer and spacing are chosen from a fit of the simplest model. With traps alone, give the "
        "buffer: about four times sigma."
    ),
    examples=(
        "geocr mesh survey.gpkg --out mesh",
        "geocr mesh --traps cameras.shp --habitat forest.shp --buffer 2km --spacing 100 --out mesh",
    ),
    rasters=("mesh",),
    layers=("mesh", "state_space"),
    numbers=("area", "cells"),
)
