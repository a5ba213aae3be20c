"""A spatial open-population analysis, from a survey in memory to its estimates."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely

from geocr.errors import FitError, InputError
from geocr.estimates import PER_SQUARE_METRE, Estimate, Notice, normal_quantile
from geocr.methods.open.meshing import Meshed, search_on_ground
from geocr.methods.open.model import numbers
from geocr.methods.open.model.at_traps import AtTraps
from geocr.methods.open.model.checks import check_histories
from geocr.methods.open.model.estimates import at_limit, estimate, limit_notices, rate_estimates
from geocr.methods.open.model.fit import Fit, search, settle
from geocr.methods.open.model.likelihood import Model
from geocr.methods.open.model.numbers import Count, Place
from geocr.methods.open.model.rates import SINCE_MARKING, animal_variables, is_of_session
from geocr.methods.open.model.scales import chance_seen
from geocr.methods.open.model.specification import Spatial
from geocr.methods.open.sites import check_sites
from geocr.methods.secr.analysis import unused_covariates
from geocr.methods.secr.ground import Ground, region_areas
from geocr.methods.secr.model.ceilings import check_ceiling
from geocr.methods.secr.model.checks import check_data
from geocr.methods.secr.model.fixed import marked_if_fixed
from geocr.methods.secr.model.quantities import detection_parameters
from geocr.methods.secr.regions import AUTOMATIC
from geocr.spelling import option
from geocr.stats.links import LOG
from geocr.survey.captures import CaptureSurvey
from geocr.survey.histories import OpenHistories
from geocr.survey.schedule import Schedule

# The first two places are the state space, and the ground where the traps could see. Any regions follow.
_WHOLE, _SURVEYED, _REGIONS = 0, 1, 2


@dataclass(frozen=True, eq=False)
class Lives:
    """Each detected animal in each session: its chance of being `alive`; and if it is, its mean centre and error."""

    alive: np.ndarray
    centre: np.ndarray
    error: np.ndarray


@dataclass(frozen=True, eq=False)
class OpenAnalysis:
    """The first estimate is the trend: `lambda` with no group."""

    specification: Spatial
    histories: OpenHistories
    detection: AtTraps
    meshed: Meshed
    fit: Fit
    lives: Lives
    estimates: list[Estimate]
    warnings: list[Notice]
    seconds: float


def _refuse_misplaced_terms(specification: Spatial, schedule: Schedule) -> None:
    density = specification.within.formula("D")
    if timed := [name for name in density.variables if is_of_session(name, schedule)]:
        raise InputError(
            f"Here D is the pattern of density in space, and lambda is its change over time. In place of {timed[0]} in "
            f"{density}, give {option('model', f'lambda~{timed[0]}')}."
        )
    for formula in specification.formulas.values():
        if SINCE_MARKING in formula.variables:
            raise InputError(f"{SINCE_MARKING} is for geocr survival with {option('type', 'cjs')}. Leave it out.")


def _places(
    detection: AtTraps, meshed: Meshed, chance: np.ndarray, ground: Ground, regions: Mapping[str, shapely.Geometry]
) -> tuple[list[Place], list[Mapping[str, str]], list[Notice]]:
    """Where animals are counted, and the group of each place after the first two."""
    space = meshed.space
    places = [Place(space.mesh.area * shares, space.surface, shares) for shares in (np.ones(len(chance)), chance)]
    if not regions:
        return places, [], []
    names = detection.within.formula("D").variables
    areas, notices = region_areas(regions, ground, [meshed.state_space], names)
    for area in areas:
        cells = area.cells[0]
        surface = np.zeros((len(cells), len(space.names)))
        if meshed.density and len(cells):
            surface = meshed.density.matrix(detection.model.variables.density_frame(names, 0, cells))[:, 1:]
        places.append(Place(cells.area, surface, area.shares[0]))
    return places, [area.group for area in areas], notices


def _lives(fit: Fit, meshed: Meshed, places: list[Place]) -> tuple[Lives, np.ndarray]:
    """Also animals × sessions × places: the chance of being alive and centred there."""
    origin = meshed.space.mesh.xy.mean(axis=0)
    xy = meshed.space.mesh.xy - origin
    found = fit.known.forward.lives(np.column_stack([xy, np.square(xy).sum(axis=1), *(one.shares for one in places)]))
    chances = found[:, :, 3:].clip(0, 1)
    means = found[:, :, :3] / np.maximum(chances[:, :, _WHOLE, None], 1e-300)
    variance = means[:, :, 2] - np.square(means[:, :, :2]).sum(axis=2)
    return Lives(chances[:, :, _WHOLE], origin + means[:, :, :2], np.sqrt(variance.clip(0))), chances


def _densities(name: str, counted: Count, area: float, fit: Fit, level: float, group: dict[str, str]) -> list[Estimate]:
    """The mean over the sessions, and then each session's."""
    rows = [estimate(name, LOG, *counted.mean().log, level, group=group)]
    rows += numbers.by_session(name, counted, fit.model.schedule.names, level, group)
    return [row.scaled(1 / area, PER_SQUARE_METRE) for row in rows]


def _movement(fit: Fit, specification: Spatial, level: float) -> tuple[list[Estimate], list[Notice]]:
    """On the log scale no interval reaches 0, so a vague one is checked against centres that stay."""
    model, rate = fit.model, fit.model.rates["move_a"]
    rows = rate_estimates(fit, rate, level)
    if rate.at.start in model.held or any(row.se is not None and row.se < 0.35 * row.estimate for row in rows):
        return rows, []
    still = Model(model.detection, specification.formulas, specification.fixed, True, model.space)
    reached = search(still, dict(zip(model.names, fit.theta.tolist(), strict=True))).maximum.value
    if 2 * (fit.known.forward.log_likelihood - reached) > normal_quantile(level) ** 2:
        return rows, []
    message = (
        f"The data do not show that centres move between sessions, so move_a may be 0. {option('movement', 'static')} "
        "fits about as well."
    )
    rows = [at_limit(row, 0.0) if row.se is None else replace(row, lower=0.0) for row in rows]
    return rows, [Notice("no-movement", message)]


def analyse_open(
    survey: CaptureSurvey,
    schedule: Schedule,
    specification: Spatial,
    ground: Ground,
    regions: Mapping[str, shapely.Geometry] | None = None,
    *,
    level: float = 0.95,
    seed: int = 1,
) -> OpenAnalysis:
    """The survey's sessions are those of the `schedule`, in order of time."""
    started, within = time.perf_counter(), specification.within
    _refuse_misplaced_terms(specification, schedule)
    if any(session.traps.searched is not None for session in survey.sessions):
        raise InputError(
            "The traps are searched polygons or lines, and secr-open takes only points. Use geocr survival for the "
            f"rates, or geocr secr with {option('model', 'D~Session')} for the trend."
        )
    histories = OpenHistories.of(survey, schedule)
    notices = check_histories(histories, enters=True) + check_data(survey, within) + check_sites(survey)
    of_rates = animal_variables(specification.formulas.values(), schedule, histories.covariates)
    detection = AtTraps(survey, schedule, within, histories.covariates, of_rates)
    rough = search_on_ground(detection, specification, ground, seed)
    meshed, model = rough.meshed, rough.search.model
    chance = chance_seen(model.evaluate(rough.search.theta))
    places, groups, of_regions = _places(detection, meshed, chance, ground, regions or {})
    fit = settle(rough.search, partial(numbers.measure, model, places))
    lives, chances = _lives(fit, meshed, places)

    expected, areas = numbers.count(fit, "expected"), [float(place.area.sum()) for place in places]
    rates = numbers.vital_rates(fit, expected[:, _WHOLE], level)
    densities = []
    if meshed.density:
        densities += _densities("D_surveyed", expected[:, _SURVEYED], areas[_SURVEYED], fit, level, {})
    densities += _densities("D", expected[:, _WHOLE], areas[_WHOLE], fit, level, {})
    variables = detection.model.variables
    for class_, label in enumerate(variables.class_labels if variables.class_column else ()):
        own = numbers.count(fit, "expected", detection.class_of == class_)[:, _WHOLE]
        densities += _densities("D", own, areas[_WHOLE], fit, level, {variables.class_name: label})
    if all(row.se is None for row in densities):
        remedy = f"Try {remedies}." if (remedies := within.remedies()) else "The survey has too few recaptures."
        raise FitError(f"The data do not determine density under the model {specification}. {remedy}")

    source = "regions" if groups else AUTOMATIC if ground.buffer is None else "buffer"
    if not groups and ground.habitat is not None and areas[_WHOLE] > 0.999 * ground.habitat.area:
        source = "habitat"
    abundances, realised = [], []
    for place, group in enumerate(groups, _REGIONS) if groups else [(_WHOLE, {})]:
        extent: dict[str, float | str] = {"area_km2": areas[place] / 1e6, "area_from": source}
        rows = numbers.by_session("N", expected[:, place], schedule.names, level, group, extent)
        abundances += rows
        realised += numbers.realised(fit, rows, place, chances[:, :, place], level)

    parameters, of_movement = _movement(fit, specification, level) if specification.kernel else ([], [])
    for one in detection_parameters(detection.model):
        linked, gradient = one.linked(fit.theta)
        parameters.append(estimate(one.name, one.link, linked, gradient @ fit.root, level, one.unit, one.group))
    estimates = [*rates, *parameters, *densities, *abundances, *realised]
    estimates = marked_if_fixed(estimates, {**within.fixed, **specification.fixed})
    notices += rough.notices + of_movement + of_regions + check_ceiling(detection.model, fit.theta)
    notices += limit_notices([row for row in estimates if not (of_movement and row.name == "move_a")])
    notices += unused_covariates(within, ground)
    seconds = time.perf_counter() - started
    return OpenAnalysis(specification, histories, detection, meshed, fit, lives, estimates, notices, seconds)
