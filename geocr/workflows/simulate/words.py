"""How a simulated survey was made, and how to analyse it, in words."""

import numpy as np

from geocr.readers.ledger import counted
from geocr.units import DENSITY_UNITS, format_area, format_length, format_number, format_unit
from geocr.workflows.simulate.plan import Plan
from geocr.workflows.simulate.survey_file import SURVEY_FILE
from geocr.workflows.simulation import populations
from geocr.workflows.simulation.fieldwork import Fieldwork, Role
from geocr.workflows.simulation.layers import describe_detection
from geocr.workflows.simulation.protocol import Sound, Years
from geocr.workflows.simulation.site import SAMPLERS, Site
from geocr.workflows.simulation.terrain import COST

_COLLARED = {
    "dependent": "chosen from those detected",
    "concurrent": "chosen from those that live within two sigmas of a trap, detected or not",
    "independent": "which live within two sigmas of a trap and are not matched to the captures",
}


def describe_population(plan: Plan, density_unit: str) -> str:
    population, pattern, size = plan.population, plan.population.pattern, plan.population.ground.area
    area = format_area(size) if plan.site.rivers is None else f"{format_length(size)} of river"
    if isinstance(pattern, populations.Known):
        return f"The {len(pattern.xy):,} animals were given, and not simulated."
    spread = "uniformly"
    if isinstance(pattern, populations.Gradient):
        spread = f"with density rising {pattern.contrast:g}-fold towards a bearing of {pattern.bearing:g}°"
    elif isinstance(pattern, populations.Hotspots):
        spread = (
            f"with {len(pattern.centres)} hotspot(s) of SD {format_length(pattern.spread)}, each peaking at "
            f"{pattern.contrast:g} times the background"
        )
    elif isinstance(pattern, populations.Clusters):
        spread = f"in clusters of {pattern.size:g} on average, of SD {format_length(pattern.spread)}"
    elif isinstance(pattern, populations.Surface):
        spread = "in proportion to the surface given"
    if population.fixed:
        return f"Exactly {population.expected:,.0f} animals were placed in {area}, {spread}."
    density = f"{format_number(population.density * DENSITY_UNITS[density_unit])} {format_unit('1/' + density_unit)}"
    return (
        f"Animals were placed in {area} at a mean density of {density}, {spread}. Their number was left to chance, "
        "and the N and D given here are those that came out."
    )


def _of_sound(sound: Sound) -> str:
    values = ", ".join(f"{name} = {value:g}" for name, value in sound.values.items())
    calls = "Each animal made one call."
    if sound.calls_each:
        calls = (
            f"Each animal made a Poisson number of calls from one place, {format_number(sound.calls_each)} on average. "
            "N and D count calls, and N_animals and D_animals count animals."
        )
    return (
        f"{calls} A microphone heard a call whose strength reached {sound.threshold:g}, under the function "
        f"{sound.detectfn} with {values}."
    )


def _of_years(years: Years) -> str:
    moves = f"moved by an SD of {format_length(years.move_a)} along each axis" if years.move_a else "stayed put"
    return (
        f"That was the first of {len(years.times)} sessions. In each year, an animal survived with a chance of "
        f"{years.phi:g} and its centre {moves}. Recruits, spread as the first animals were, made the expected "
        f"population {years.growth:g} times as large."
    )


def _of_paths(site: Site) -> str:
    if site.rivers is not None:
        return "" if site.paths == "straight" else "Distance was measured along the rivers."
    fenced = "" if site.barriers is None else ", crossing no barrier"
    if site.costs:
        return (
            f"Distance was the least cost of a path within the habitat{fenced}. Sigma is in metres of average ground "
            "among the traps, whose resistance is 1."
        )
    return f"Distance was that of the shortest path within the habitat{fenced}." if site.paths else ""


def describe_fieldwork(fieldwork: Fieldwork, site: Site) -> list[str]:
    protocol, role = fieldwork.protocol, fieldwork.layout.role
    if protocol.neighbours:
        return [f"The {protocol.neighbours} nearest animal(s) to each point were found."]
    if protocol.sound:
        return [_of_sound(protocol.sound)]
    if protocol.detection is None:
        return ["Every animal in a plot was counted."]
    curve = f"The detection function was {describe_detection(protocol.detection)}."
    if role != "traps":
        found = [f"Each animal was seen or missed from each {SAMPLERS[role][0]} independently. {curve}"]
        if protocol.g0_second:
            missed = (1 - protocol.detection.intercept) * (1 - protocol.g0_second)
            found.append(
                f"A second observer had a g0 of {protocol.g0_second:g}, so both missed {missed:.0%} of the animals at "
                "distance 0. What hid a distant animal from one hid it from the other: they were independent only "
                "there."
            )
        return found
    found = [_of_years(protocol.years)] if protocol.years else []
    found.append(f"The traps were {protocol.detector} detectors, on {protocol.occasions} occasion(s). {curve}")
    if protocol.collars and (fixes := fieldwork.captures.sessions[0].fixes):
        found.append(
            f"There were {protocol.collars.fixes} independent fixes of each of {counted(len(fixes.ids), 'animal')}, "
            f"{_COLLARED[fixes.type]}."
        )
    return [text for text in (*found, _of_paths(site)) if text]


def analysis_command(plan: Plan, role: Role) -> str:
    """To be run in the result's folder."""
    protocol, options = plan.protocol, plan.analysis
    tool = "secr-open" if protocol.years else "secr"
    if role != "traps":
        tool = "plots" if role == "plots" else "nearest" if protocol.neighbours else "distance"
        options = {name: value for name, value in options.items() if name not in ("detector", "detectfn")}
    if protocol.years and protocol.detector == "single":
        options["detector"] = "multi"
    if plan.site.costs:
        options |= {"covariate": f"{COST}=resistance.tif", "model": f'"{options["model"]}"'}
    flags = [
        f"--{name.replace('_', '-')} "
        f"{np.format_float_positional(value, trim='-') if isinstance(value, float) else value}"
        for name, value in options.items()
    ]
    return " ".join(["geocr", tool, SURVEY_FILE, *flags])
