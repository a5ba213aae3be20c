"""From the options of a simulation to what is done in the field. Combinations that no tool can analyse are refused."""

from dataclasses import replace
from typing import Any, NamedTuple

from geocr.errors import InputError
from geocr.methods.secr.paths.simulation import TrueDistances
from geocr.readers.inputs import Inputs
from geocr.readers.paths import read_barriers
from geocr.spatial.network import WIDEST_JOIN, Network
from geocr.spelling import option
from geocr.workflows.simulate.options import SimulateOptions
from geocr.workflows.simulate.population import population_for
from geocr.workflows.simulate.protocol import protocol_for
from geocr.workflows.simulation.fieldwork import ROLES, Layout, LayoutRule, Role
from geocr.workflows.simulation.populations import Population
from geocr.workflows.simulation.protocol import Protocol
from geocr.workflows.simulation.site import Site, read_layout
from geocr.workflows.simulation.terrain import COST_TERM, read_costs

_MOST_PATHS = 40_000_000
_PATTERN_OPTIONS = {
    "uniform": (),
    "gradient": ("bearing", "contrast"),
    "hotspots": ("hotspots", "spread", "contrast"),
    "clustered": ("cluster_size", "spread"),
}


class Plan(NamedTuple):
    site: Site
    population: Population
    protocol: Protocol

    @property
    def values(self) -> dict[str, float]:
        """The true parameters, by the names of their estimates."""
        return self.protocol.values | ({"resistance": 1.0} if self.site.costs else {})

    @property
    def analysis(self) -> dict[str, Any]:
        """The options with which a tool that has them analyses the survey as it was simulated."""
        site, protocol = self.site, self.protocol
        sound, curve, years = protocol.sound, protocol.sound or protocol.detection, protocol.years
        found = {
            "detector": protocol.detector,
            "detectfn": curve and curve.detectfn,
            "truncation": protocol.truncation,
            "neighbours": protocol.neighbours,
            "observers": protocol.g0_second and "independent",
            "threshold": sound and sound.threshold,
            "call_rate": sound and sound.per_minute and f"{sound.per_minute:.10f}".rstrip("0").rstrip(".") + "/min",
            "call_rate_se": sound and sound.per_minute and 0,
            "telemetry_type": protocol.collars and protocol.collars.type,
            "paths": site.paths,
            "model": site.costs and f"resistance~{COST_TERM}",
            "movement": years and years.move_a and "BVN",
        }
        return {name: value for name, value in found.items() if value is not None}


def sampler_role(options: SimulateOptions, inputs: Inputs) -> Role:
    roles = [role for role in ROLES if getattr(options, role) is not None] or list(filter(inputs.has, ROLES))
    if len(roles) != 1:
        found = f"There are both {' and '.join(roles)}." if roles else "There are no samplers."
        raise InputError(
            f"{found} Give one of {option('traps')}, {option('transects')}, {option('points')} and {option('plots')}; "
            "geocr design lays them out."
        )
    return roles[0]


def given_layout(options: SimulateOptions, inputs: Inputs) -> Layout:
    role, detector = sampler_role(options, inputs), Protocol(detector=options.detector).recording
    if detector.searches and role != "traps":
        raise InputError(
            f"{option('detector', detector.name)} searches the ground given as {option('traps')}, but this survey has "
            f"{role}. Give that layer as {option('traps')}, or leave the detector out."
        )
    return read_layout(inputs, role, options.occasions, detector)


def _winding(options: SimulateOptions, site: Site) -> str | None:
    """What makes distance other than a straight line in the plane, in words."""
    if site.rivers is not None:
        return "a habitat of rivers"
    given = [option(name) for name in ("resistance", "barriers") if getattr(options, name) is not None]
    return given[0] if given else option("paths", "habitat") if options.paths == "habitat" else None


def _refuse_mixtures(options: SimulateOptions, site: Site, protocol: Protocol) -> None:
    kinds = [
        "searched ground" if protocol.recording.searches else None,
        "microphones" if protocol.sound else None,
        option("collars") if protocol.collars else None,
        option("years") if protocol.years else None,
        _winding(options, site),
    ]
    if len(asked := [kind for kind in kinds if kind]) > 1:
        raise InputError(f"geocr has no model for {asked[0]} together with {asked[1]}. Leave one out.")
    for name in ("resistance", "barriers"):
        if site.rivers is not None and getattr(options, name) is not None:
            raise InputError(
                f"A habitat of rivers takes no {option(name)}. For a dam, cut a gap of over {WIDEST_JOIN:g} m in the "
                "line."
            )
    if options.resistance is not None and options.paths == "straight":
        raise InputError(f"With {option('resistance')} animals take the cheapest path. Leave out {option('paths')}.")


def _with_paths(plan: Plan, options: SimulateOptions, inputs: Inputs, layout: Layout) -> Plan:
    """With the distances that secr would measure on the same ground."""
    site, population, protocol = plan
    assert protocol.detection
    scale, barriers = protocol.detection.scale, read_barriers(options.barriers, inputs, options.paths)
    if options.paths == "straight":
        return plan._replace(site=replace(site, paths=None if site.rivers is None else "straight"))
    if population.expected * len(layout) > _MOST_PATHS:
        raise InputError(
            f"The paths from {len(layout):,} traps to {population.expected:,.0f} animals are too many to work out. "
            "Check the density, or cut the habitat down to the ground near the traps."
        )
    if site.rivers is not None:
        network = Network(site.rivers)
        joined = network.joined(network.small_gaps(scale))
        return plan._replace(protocol=replace(protocol, distances=TrueDistances(layout.xy, rivers=joined.lines)))
    habitat, costs = site.region if site.habitat is None else site.habitat, None
    if options.resistance is not None:
        habitat = population.ground.shape
        costs = read_costs(inputs, options.resistance, population.ground, layout.xy, 2 * scale)
    elif habitat is None and barriers is None:
        raise InputError(
            f"{option('paths', 'habitat')} needs something to go round. Give {option('habitat')} or "
            f"{option('barriers')}, or leave it out."
        )
    distances = TrueDistances(
        layout.xy, habitat=habitat, barriers=barriers, log_resistance=costs.log_at if costs else None, outline=habitat
    )
    site = replace(site, habitat=habitat, barriers=barriers, costs=costs, paths="habitat")
    return Plan(site, population, replace(protocol, distances=distances))


def plan_for(options: SimulateOptions, inputs: Inputs, site: Site, samplers: Layout | LayoutRule) -> Plan:
    protocol = protocol_for(options, samplers)
    if samplers.role == "traps":
        _refuse_mixtures(options, site, protocol)
    elif site.rivers is not None:
        raise InputError(f"A habitat of rivers is surveyed by {option('traps')}, and not by {samplers.role}.")
    plan = Plan(site, population_for(options, inputs, site, samplers, protocol), protocol)
    if isinstance(samplers, Layout) and samplers.role == "traps" and _winding(options, site):
        return _with_paths(plan, options, inputs, samplers)
    return plan


def idle_options(options: SimulateOptions, site: Site, protocol: Protocol, role: Role) -> list[str]:
    """Those that were given, and have no effect on a simulation of this kind. The `site` is as it was read."""
    values = protocol.detection.values if protocol.detection else {}
    in_use = {
        **{name: name in values for name in ("g0", "lambda0", "sigma", "z")},
        **{name: name in _PATTERN_OPTIONS[options.pattern] for own in _PATTERN_OPTIONS.values() for name in own},
        "detectfn": protocol.detection or protocol.sound,
        "detector effort occasions paths barriers resistance": role == "traps",
        "neighbours": protocol.neighbours,
        "truncation": protocol.truncation,
        "g0_second": protocol.g0_second,
        "buffer": site.habitat is None and site.regions is None,
        "years phi growth move_a": protocol.years,
        "collars fixes telemetry_type": protocol.collars,
        "beta0 beta1 sds threshold call_rate duration": protocol.sound,
    }
    idle = [name for names, used in in_use.items() if not used for name in names.split()]
    return sorted(name for name in idle if _is_given(options, name))


def _is_given(options: SimulateOptions, name: str) -> bool:
    value = getattr(options, name)
    return value != "proximity" if name == "detector" else value is not None
