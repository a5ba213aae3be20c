"""A study's tables, checked as the options of their tools and turned into trials."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import shapely

from geocr.errors import InputError
from geocr.parallel import random_stream
from geocr.readers.access import resolve_path
from geocr.readers.inputs import Inputs
from geocr.readers.study import Case, Study, Table
from geocr.spatial.mesh import mesh_of, spacing_for
from geocr.spatial.plots import without_overlaps
from geocr.spelling import option, spelling_as, toml_key
from geocr.tools.catalogue import load
from geocr.tools.inputs import CaptureOptions, open_inputs
from geocr.tools.method import methods
from geocr.tools.options import Options
from geocr.tools.tool import Tool
from geocr.workflows.evaluate.analysis import SURVEYS, StudyAnalysis
from geocr.workflows.simulate import tool as simulate
from geocr.workflows.simulation.fieldwork import ROLES, Layout, LayoutRule, Protocol
from geocr.workflows.simulation.ground import Ground
from geocr.workflows.simulation.layout_options import LayoutOptions
from geocr.workflows.simulation.layouts import clipped
from geocr.workflows.simulation.populations import Known, Population
from geocr.workflows.simulation.site import Site, read_layout
from geocr.workflows.simulation.trials import Trial

# Options of the analyses that concern files or maps, of which a replicate has none.
_NOT_ANALYSIS = {*CaptureOptions.model_fields, "pixel", "survey_type", "study_area", "plot_area"}
_NOT_ANALYSIS |= {"distance_unit", "effort_unit", "area_unit"}


@contextmanager
def located(where: str) -> Iterator[None]:
    """Say where in the study a refusal arose, naming options as its keys and not as flags."""
    try:
        with spelling_as(toml_key):
            yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _path(source: Any, folder: Path) -> str:
    if not isinstance(source, str):
        raise InputError(f"{source!r} must be a path in quotes.")
    file, bar, rest = source.partition("|")
    return f"{resolve_path(file, folder)}{bar}{rest}"


def _validated(tool: Tool, table: Table, shared: Table, folder: Path | None, barred: Collection[str] = ()) -> Any:
    """Paths start from `folder`. With none, the table may name no file."""
    values = dict(table)
    for parameter in tool.parameters:
        name = parameter.name
        if name not in table:
            continue
        if name in Options.model_fields:
            raise InputError(f"{option(name)} holds for the whole study. Put it at the top of the file.")
        if parameter.local or name in barred or (parameter.is_file and folder is None):
            raise InputError(f"{option(name)} of geocr {tool.name} cannot be set in a study. Leave it out.")
        if parameter.is_file and folder:
            values[name] = _path(table[name], folder)
    return tool.validate(shared | values)


def _inside(layout: Layout, region: Ground) -> Layout:
    """As the tools read them: cut to the region, and plots freed of overlaps."""
    if layout.role == "points":
        shapes = layout.shapes[region.contains(layout.xy)]
    elif layout.role == "plots":
        shapes = clipped(without_overlaps(layout.shapes), region, 2)
    else:
        shapes = clipped(layout.shapes, region, 1)
    if not len(shapes):
        raise InputError(f"None of the {layout.role} lies in the region. Check each layer's CRS.")
    return Layout.of(layout.role, shapes)


def _samplers(
    case: Case, options: simulate.SimulateOptions, inputs: Inputs, site: Site, shared: Table, folder: Path
) -> tuple[Layout | LayoutRule, Site]:
    """The samplers, and the site that they speak for."""
    if not case.design:
        layout = read_layout(inputs, simulate.sampler_role(options, inputs), options.occasions)
        if layout.role != "traps":
            layout = _inside(layout, site.open_ground(layout.role, None))
        return layout, site
    if given := [role for role in (*ROLES, "effort") if role in case.simulate]:
        raise InputError(f"There is both a design table and {option(given[0])}. Keep one.")
    design = _validated(replace(simulate.TOOL, name="design", options=LayoutOptions), case.design, shared, folder)
    if design.layout == "optimal":
        raise InputError(
            f"A study cannot search for a layout. Run geocr design, and give its design.gpkg as {option('traps')}."
        )
    excluded = design.excluded(inputs)
    rule = design.rule(site, excluded)
    first = rule.draw(random_stream(options.seed))
    if rule.role == "traps":
        return first, site
    return rule, site.completed(rule.role, site.open_ground(rule.role, None)).without(excluded)


def _method(case: Case, parameter: str, role: str, protocol: Protocol, site: Site, shared: Table) -> StudyAnalysis:
    estimators = {name: method.estimator for name, method in methods().items() if method.estimator}
    if case.tool not in estimators:
        raise InputError(f"A study cannot use the tool {case.tool!r}. Choose from: {', '.join(estimators)}.")
    tool, roles = load(case.tool), SURVEYS[estimators[case.tool].survey].roles
    if role not in roles:
        raise InputError(f"geocr {case.tool} analyses {' or '.join(roles)}, but this survey has {role}.")
    as_simulated = {
        "detector": protocol.detector,
        "detectfn": protocol.detection and protocol.detection.detectfn,
        "truncation": protocol.truncation,
        "neighbours": protocol.neighbours,
    }
    defaults = {name: value for name, value in as_simulated.items() if name in tool.options.model_fields}
    options = _validated(tool, case.options, shared | defaults, None, _NOT_ANALYSIS)
    analysis = StudyAnalysis(case.tool, options, site.habitat, site.region, parameter, case.group)
    analysis.check(protocol)
    return analysis


def _truth(
    method: StudyAnalysis, population: Population, protocol: Protocol, area: float
) -> tuple[float | Ground, float]:
    """What the method sets out to estimate, as `Trial` takes it."""
    if method.parameter not in ("N", "D"):
        values = protocol.detection.values if protocol.detection else {}
        if method.parameter not in values:
            raise InputError(f"The survey is simulated with no {method.parameter}. Choose another parameter.")
        return values[method.parameter], 1.0
    per_animal, region, ground = 1.0 if method.parameter == "N" else 1 / area, Ground(method.region), population.ground
    if not method.estimator.is_expectation(method.options) or isinstance(population.pattern, Known):
        return region, per_animal
    meshes = [
        mesh_of(shape, 1.01 * spacing_for(shape, 100_000))
        for shape in (shapely.intersection(region.shape, ground.shape), ground.shape)
    ]
    part, whole = (population.pattern.intensity(ground, mesh.xy) @ mesh.area for mesh in meshes)
    return float(population.expected * part / whole * per_animal), per_animal


def build_trial(study: Study, case: Case, shared: Table) -> tuple[Trial, Inputs]:
    """`shared` holds the seed, level and density unit."""
    with located(f"{study.path.name}, scenario {case.scenario!r}, method {case.method!r}"):
        options = _validated(simulate.TOOL, case.simulate, shared, study.path.parent)
        inputs = open_inputs(options)
        site = Site.read(inputs)
        samplers, surveyed = _samplers(case, options, inputs, site, shared, study.path.parent)
        protocol = simulate.protocol_for(options, samplers)
        population = simulate.population_for(options, inputs, site, samplers, protocol)
        surveyed = surveyed.completed(samplers.role, population.ground)
        method = _method(case, study.parameter, samplers.role, protocol, surveyed, shared)
        truth = _truth(method, population, protocol, surveyed.density_area(samplers.role))
    return Trial(case.scenario, case.method, population, samplers, protocol, method, *truth), inputs
