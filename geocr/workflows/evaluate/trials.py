"""A study's tables, checked as the options of their tools and turned into trials."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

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
from geocr.workflows.simulate.options import SimulateOptions
from geocr.workflows.simulate.plan import Plan, given_layout, idle_options, plan_for
from geocr.workflows.simulation.fieldwork import ROLES, Layout, LayoutRule, Role
from geocr.workflows.simulation.ground import Ground
from geocr.workflows.simulation.layout_options import LayoutOptions
from geocr.workflows.simulation.layouts import clipped
from geocr.workflows.simulation.populations import Known, Pattern, Population
from geocr.workflows.simulation.protocol import Protocol
from geocr.workflows.simulation.site import Site
from geocr.workflows.simulation.trials import Count, Trial

# Options of the analyses that concern files or maps, of which a replicate has none.
_NOT_ANALYSIS = {*CaptureOptions.model_fields, "pixel", "survey_type", "study_area", "plot_area"}
_NOT_ANALYSIS |= {"distance_unit", "effort_unit", "area_unit"}
# These say how data are read. The simulate table decides them.
_NOT_ANALYSIS |= {"duration", "thin", "telemetry_type", "by", "visits", "quarters"}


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
    case: Case, options: SimulateOptions, inputs: Inputs, site: Site, shared: Table, folder: Path
) -> tuple[Layout | LayoutRule, Site | None]:
    """The samplers, and the site that they speak for if that is less than the whole."""
    if not case.design:
        layout = given_layout(options, inputs)
        if layout.role != "traps":
            layout = _inside(layout, site.open_ground(layout.role, None))
        return layout, None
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
    if searches := Protocol(detector=options.detector).recording.searches:
        if rule.role != {"line": "transects", "polygon": "plots"}[searches]:
            raise InputError(
                f"{option('detector', options.detector)} searches {searches}s, but the layout {design.layout} makes "
                f"{rule.role}. Change one."
            )
        return first.as_searched(), None
    if rule.role == "traps":
        return first, None
    return rule, site.completed(rule.role, site.open_ground(rule.role, None)).without(excluded)


def _as_simulated(tool: Tool, case: Case, parameters: Sequence[str], plan: Plan) -> Table:
    """A method's defaults, less those that its own options contradict."""
    known, usual = set(tool.options.model_fields), plan.analysis
    if set(parameters) != {"phi"}:
        usual["type"] = "js"
    if "paths" not in known or case.options.get("paths") == "straight":  # it then has no model of resistance
        known.discard("model")
    if "truncation_percent" in case.options:
        known.discard("truncation")
    return {name: value for name, value in usual.items() if name in known}


def _method(case: Case, parameters: Sequence[str], role: str, plan: Plan, shared: Table) -> StudyAnalysis:
    estimators = {name: method.estimator for name, method in methods().items() if method.estimator}
    if case.tool not in estimators:
        raise InputError(f"A study cannot use the tool {case.tool!r}. Choose from: {', '.join(estimators)}.")
    tool, roles = load(case.tool), SURVEYS[estimators[case.tool].survey].roles
    if role not in roles:
        raise InputError(f"geocr {case.tool} analyses {' or '.join(roles)}, but this survey has {role}.")
    if rates := [name for name in parameters if name in ("lambda", "phi") and name not in tool.numbers]:
        raise InputError(f"geocr {case.tool} does not estimate {rates[0]}. Use secr-open or survival.")
    if "phi" in tool.numbers and not plan.protocol.years:
        raise InputError(f"geocr {case.tool} needs several sessions. Add {option('years')} to the simulate table.")
    options = _validated(tool, case.options, shared | _as_simulated(tool, case, parameters, plan), None, _NOT_ANALYSIS)
    # Where animals call several times, an analysis's own N and D count calls.
    suffix = "_animals" if plan.protocol.sound and plan.protocol.sound.calls_each else ""
    names = [name + suffix if name in ("N", "D") else name for name in parameters]
    analysis = StudyAnalysis(case.tool, options, plan.site, plan.site.region, names, case.group)
    analysis.check(plan.protocol)
    return analysis


def _expected_in(region: shapely.Geometry, population: Population) -> float:
    ground = population.ground
    shapes = shapely.intersection(region, ground.shape), ground.shape
    if type(population.pattern) is Pattern:
        return float(population.expected * shapes[0].area / ground.area)
    meshes = [mesh_of(shape, 1.01 * spacing_for(shape, 100_000)) for shape in shapes]
    part, whole = (population.pattern.intensity(ground, mesh.xy) @ mesh.area for mesh in meshes)
    return float(population.expected * part / whole)


def _truth(parameter: str, method: StudyAnalysis, plan: Plan, role: Role) -> float | Count:
    """What the method sets out to estimate."""
    if parameter not in ("N", "D"):
        if parameter not in plan.values:
            raise InputError(f"The survey is simulated with no {parameter}. Choose another parameter.")
        return plan.values[parameter]
    per_animal, years = 1.0 if parameter == "N" else 1 / plan.site.density_area(role), plan.protocol.years
    is_expectation = method.estimator.is_expectation(method.options)
    if years:
        if not is_expectation:
            raise InputError(f"Over years, {parameter} can be judged only for secr-open, survival and Poisson secr.")
        if (session := method.group.get("session")) not in years.trend:
            raise InputError(
                f"{parameter} changes over the years. Say which session to judge, as group.session = {years.times[-1]}."
            )
        per_animal *= years.trend[session]
    if not is_expectation or isinstance(plan.population.pattern, Known):
        return Count(Ground(method.region), per_animal)
    return _expected_in(method.region, plan.population) * per_animal


class Prepared(NamedTuple):
    """`idle` are the keys of the case's simulate table that have no effect on it."""

    trial: Trial
    inputs: Inputs
    idle: list[str]
    on_rivers: bool


def build_trial(study: Study, case: Case, shared: Table) -> Prepared:
    """`shared` holds the seed, level and density unit."""
    with located(f"{study.path.name}, scenario {case.scenario!r}, method {case.method!r}"):
        options = _validated(simulate.TOOL, case.simulate, shared, study.path.parent)
        inputs = open_inputs(options)
        site = Site.read(inputs, takes_rivers=True)
        samplers, surveyed = _samplers(case, options, inputs, site, shared, study.path.parent)
        plan = plan_for(options, inputs, site, samplers)
        plan = plan._replace(site=(surveyed or plan.site).completed(samplers.role, plan.population.ground))
        plan.site.density_area(samplers.role)  # it refuses a region with no habitat
        method = _method(case, study.parameters, samplers.role, plan, shared)
        truths = [_truth(parameter, method, plan, samplers.role) for parameter in study.parameters]
    trial = Trial(case.scenario, case.method, plan.population, samplers, plan.protocol, method, truths)
    return Prepared(trial, inputs, idle_options(options, site, plan.protocol, samplers.role), site.rivers is not None)
