"""From the options of a simulation to its population."""

import math

from geocr.errors import InputError
from geocr.parallel import random_stream
from geocr.readers.inputs import Inputs
from geocr.spelling import option
from geocr.units import DENSITY_UNITS, SQUARE_METRES, format_area, format_length
from geocr.workflows.simulate.options import SimulateOptions
from geocr.workflows.simulation import populations
from geocr.workflows.simulation.fieldwork import Layout, LayoutRule
from geocr.workflows.simulation.ground import Ground
from geocr.workflows.simulation.populations import MOST_ANIMALS, Pattern, Population
from geocr.workflows.simulation.protocol import Protocol
from geocr.workflows.simulation.site import Site, read_animals, read_surface


def _ground(options: SimulateOptions, site: Site, samplers: Layout | LayoutRule, protocol: Protocol) -> Ground:
    if (shape := site.region if site.habitat is None else site.habitat) is not None:
        ground = Ground(shape)
        if isinstance(samplers, Layout) and not any(
            shape.dwithin(sampler, protocol.reach) for sampler in samplers.shapes
        ):
            raise InputError(f"None of the {samplers.role} is near the habitat or region. Check each layer's CRS.")
        return ground
    if not (isinstance(samplers, Layout) and samplers.role == "traps"):
        raise InputError(f"Say where the animals live, with {option('region')} or {option('habitat')}.")
    return Ground.around(samplers.xy, options.buffer or protocol.buffer)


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
    if site.rivers is not None and (spread := sorted(given - {"animals", "density"})):
        raise InputError(
            f"Along rivers animals are spread evenly. Leave out {option(spread[0])}, and give {option('density')} per "
            f"km or {option('animals')}."
        )
    if protocol.years and "population" in given:
        raise InputError(
            f"Mapped animals do not say where recruits settle, so {option('years')} takes no {option('population')}. "
            f"Give {option('density')}, {option('animals')} or {option('surface')}."
        )
    ground = _ground(options, site, samplers, protocol)
    if "population" in given:
        xy = read_animals(inputs, options.population)
        if not (inside := int(ground.contains(xy).sum())):
            raise InputError("None of the population lies in the habitat or region. Check each layer's CRS.")
        return Population(ground, populations.Known(xy), inside, True)
    unit = site.density_unit(options.density_unit)
    if site.rivers is not None:
        inputs.say("Density is per km of river.")
    expected = options.animals or (options.density or 0) / DENSITY_UNITS[unit] * ground.area
    pattern = read_surface(inputs, options.surface, ground) if "surface" in given else _pattern(options, ground)
    if isinstance(pattern, populations.Surface) and not expected:
        expected = float(pattern.values @ pattern.mesh.area) / SQUARE_METRES[options.density_unit]
    if expected > MOST_ANIMALS:
        raise InputError(
            f"That density over {format_area(ground.area)} makes {expected:,.0f} animals, and the limit is "
            f"{MOST_ANIMALS:,}. Check the density and {option('density_unit')}."
        )
    if protocol.sound and (calls := expected * (protocol.sound.calls_each or 1)) > MOST_ANIMALS:
        raise InputError(
            f"That makes {calls:,.0f} calls, and the limit is {MOST_ANIMALS:,}. Check the density, "
            f"{option('call_rate')} and {option('duration')}."
        )
    return Population(ground, pattern, expected, options.animals is not None)
