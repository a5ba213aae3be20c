"""Settles how distance is measured, from the options, the habitat and the formulas."""

from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from geocr import progress
from geocr.errors import InputError
from geocr.estimates import Notice
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.specification import Specification
from geocr.methods.secr.model.start import pooled_spread
from geocr.methods.secr.paths.checks import Moves, check_fences, check_moves, check_river, check_straight_lines
from geocr.methods.secr.paths.grounds import PathGround, RiverGround
from geocr.methods.secr.paths.routes import Routes, Terrain
from geocr.spatial.network import WIDEST_JOIN, Network
from geocr.spatial.paths import Geodesics
from geocr.spatial.paths_barriers import all_around, simplified, slits_of, with_corners_joined
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey
from geocr.units import format_length

# The most pairs of a trap and a cell, over all sessions: with fixed paths, and with one coefficient of resistance.
_MOST_PAIRS, _MOST_RESISTED = 40_000_000, 3_000_000
# A posterior evaluates the likelihood thousands of times.
_MOST_SAMPLED, _MOST_SAMPLED_COEFFICIENTS = 1_000_000, 3


class Plan(NamedTuple):
    specification: Specification
    ground: Ground
    notices: list[Notice]


def plan_paths(survey: CaptureSurvey, specification: Specification, ground: Ground) -> Plan:
    """The specification with its distance, and the ground that makes meshes for it. Straight lines need neither."""
    resisted = bool(specification.formula("resistance").terms)
    asked = resisted or ground.rivers is not None or ground.paths == "habitat"
    asked |= ground.barriers is not None and ground.paths is None
    if not asked:
        look = ground.habitat is not None and _takes_paths(survey, specification)
        notices = check_straight_lines(survey, ground.habitat, chosen=ground.paths is not None) if look else []
        return Plan(specification, replace(ground, barriers=None), notices)
    _refuse_unsupported(survey, specification, ground, resisted)
    progress.report("Finding the paths")
    if ground.rivers is not None:
        return _along_rivers(survey, specification, ground)
    return _within_habitat(survey, specification, ground, resisted)


def _takes_paths(survey: CaptureSurvey, specification: Specification) -> bool:
    return specification.detector.tabulated and all(session.fixes is None for session in survey.sessions)


def _refuse_unsupported(survey: CaptureSurvey, specification: Specification, ground: Ground, resisted: bool) -> None:
    formula, on_river = specification.formula("resistance"), ground.rivers is not None
    if not _takes_paths(survey, specification):
        what, remedy = (str(formula), "that model") if resisted else ("paths round barriers", option("paths"))
        what, remedy = ("a habitat of lines", "that habitat") if on_river else (what, remedy)
        raise InputError(
            f"Searches, microphones and telemetry are modelled with straight lines in the plane, so they cannot be "
            f"fitted with {what}. Leave out {remedy}" + (f" and {option('barriers')}." if ground.barriers else ".")
        )
    if on_river and resisted:
        raise InputError(
            f"A resistance cannot be fitted along rivers. Leave out {formula}, or give polygons as habitat."
        )
    if on_river and ground.barriers is not None:
        raise InputError(
            f"A habitat of lines takes no {option('barriers')}. To model a dam that no animal passes, cut a gap of "
            f"over {format_length(WIDEST_JOIN)} in the line."
        )
    if resisted and ground.paths == "straight":
        raise InputError(f"With {formula} animals take the cheapest path. Leave out {option('paths', 'straight')}.")
    if resisted and specification.detector.fills_up:
        raise InputError(f"{option('detector', 'single')} cannot fit {formula}. Use {option('detector', 'multi')}.")
    if not resisted and ground.habitat is None and ground.barriers is None:
        raise InputError(
            f"{option('paths', 'habitat')} needs something to go round. Give {option('habitat')} or "
            f"{option('barriers')}, or leave it out."
        )


def _scale(survey: CaptureSurvey) -> float:
    """About sigma, in metres. With no moves to tell, it is the spacing of the traps."""
    places = np.unique(survey.trap_xy, axis=0)
    spacing = float(np.median(KDTree(places).query(places, 2)[0][:, 1])) if len(places) > 1 else 100.0
    return pooled_spread(survey) or spacing


def _said(ground: Ground) -> dict[str, Any]:
    return {field.name: getattr(ground, field.name) for field in fields(Ground)}


def _along_rivers(survey: CaptureSurvey, specification: Specification, ground: Ground) -> Plan:
    scale, network = 2**0.5 * _scale(survey), Network(ground.rivers)
    gaps = network.small_gaps(scale)
    network = network.joined(gaps)
    notices, off = check_river(survey, network, scale)
    river = RiverGround(**_said(ground), most_cells=_MOST_PAIRS // len(survey.trap_xy), network=network)
    if ground.paths == "straight":
        return Plan(specification, river, [notice for notice in notices if notice.code != "river-gap"])
    moves = Moves.of(survey)
    notices += check_moves(moves, moves.along(network), on_river=True)
    remarks = ["Distance is measured along the lines"]
    if off > 0.5:
        remarks[0] += f", from the nearest point to each trap, at most {format_length(off)} away"
    remarks[0] += "."
    if len(gaps):
        widest = format_length(float(shapely.length(gaps).max()))
        remarks.append(f"Loose ends were joined to the next line in {len(gaps):,} places, across up to {widest}.")
    return Plan(replace(specification, paths="river", distance=Routes(network, remarks)), river, notices)


def _find_ways(
    survey: CaptureSurvey, ground: Ground, slits: shapely.Geometry | None, scale: float
) -> tuple[Routes, list[Notice]]:
    xy, moves, notices = survey.trap_xy, Moves.of(survey), []
    habitat = all_around(xy) if ground.habitat is None else ground.habitat
    parts = [] if ground.habitat is None else ["keeps within the habitat"]
    parts += [] if slits is None else ["crosses no barrier"]
    remarks = [f"Distance is along the best path that {' and '.join(parts)}."]

    def ways_in(whole: shapely.Geometry) -> tuple[Geodesics, float]:
        plain, moved = simplified(whole if slits is None else whole.difference(slits), xy, 10 * scale, scale / 100)
        return Geodesics(plain), moved

    finder, moved = ways_in(habitat)
    if np.isinf(lengths := moves.along(finder)).any() and (joined := with_corners_joined(habitat)) is not habitat:
        finder, moved = ways_in(joined)
        lengths = moves.along(finder)
        remarks.append("Animals moved between parts of the habitat that touch only at corners, so all such are joined.")
    notices += check_moves(moves, lengths, on_river=False)
    if moved > scale / 25:
        message = (
            f"The habitat's edge is so intricate that it was simplified by up to {format_length(moved)} to find the "
            "paths, and specks narrower than twice that were passed over. Paths may be over 1% too short. To control "
            "this, smooth the habitat or fill its small holes."
        )
        notices.append(Notice("habitat-simplified", message))
    points = shapely.points(np.unique(xy, axis=0))
    if (outside := ~shapely.dwithin(habitat, points, 0.01)).any():
        off = format_length(float(shapely.distance(habitat, points[outside]).max()))
        remarks.append(f"For the {outside.sum()} traps outside it, paths start at its nearest point, up to {off} away.")
    if ground.barriers is not None:
        notices += check_fences(survey, ground.barriers, habitat, scale)
    return Routes(finder, remarks), notices


def _within_habitat(survey: CaptureSurvey, specification: Specification, ground: Ground, resisted: bool) -> Plan:
    scale, xy, pairs = _scale(survey), survey.trap_xy, _MOST_PAIRS
    slits = None if ground.barriers is None else slits_of(ground.barriers, ground.habitat or all_around(xy))
    routes, notices = Routes(None, []), list[Notice]()
    if ground.habitat is not None or slits is not None:
        routes, notices = _find_ways(survey, ground, slits, scale)
        specification = replace(specification, paths="habitat")
    terrain = Terrain(specification.formula("resistance"), ground, routes, xy, 2 * scale) if resisted else None
    if terrain:
        count = len(terrain.resistance.names)
        if specification.bayesian and count > _MOST_SAMPLED_COEFFICIENTS:
            raise InputError(
                f"The model {specification.formula('resistance')} has {count} coefficients, and secr-bayes can sample "
                f"{_MOST_SAMPLED_COEFFICIENTS} of a resistance. Use fewer terms, or geocr secr."
            )
        pairs = _MOST_SAMPLED if specification.bayesian else 3 * _MOST_RESISTED // (2 + count)
    specification = replace(specification, distance=routes, resistance=terrain.resistance if terrain else None)
    return Plan(
        specification, PathGround(**_said(ground), most_cells=pairs // len(xy), slits=slits, terrain=terrain), notices
    )
