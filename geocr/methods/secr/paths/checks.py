"""Whether the animals' moves agree with the way that distance is measured."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.special import bdtr

from geocr.errors import InputError
from geocr.estimates import Notice
from geocr.methods.secr.model.start import pooled_spread
from geocr.spatial.network import Network
from geocr.spatial.paths import Geodesics
from geocr.spatial.paths_barriers import FENCE_GAP, fence_gaps, simplified
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey
from geocr.units import format_length

# A way round matters if it is this many times the straight line, and it is warned of for this share of the moves.
_DETOUR, _MANY = 1.25, 0.1
_MOST_TRAPS, _FEW = 300, 5


def _listed(items: list[str]) -> str:
    return "; ".join(items[:5]) + (f"; and {len(items) - 5} more" if len(items) > 5 else "")


@dataclass(frozen=True, eq=False)
class Moves:
    """Each animal's steps from one trap to the next that it was detected at. `start` and `end` are rows of `places`."""

    places: np.ndarray
    start: np.ndarray
    end: np.ndarray
    labels: list[str]

    @classmethod
    def of(cls, survey: CaptureSurvey) -> "Moves":
        ends, labels = [np.zeros((0, 2, 2))], []
        for session in survey.sessions:
            animal, trap, ids = session.captures.animal, session.captures.trap, session.traps.ids
            xy = session.traps.xy[trap]
            rows = np.flatnonzero((np.diff(animal) == 0) & np.diff(xy, axis=0).any(axis=1))
            ends.append(np.stack([xy[rows], xy[rows + 1]], axis=1))
            where = f" in session {session.name}" if len(survey.sessions) > 1 else ""
            labels += [
                f"animal {session.animal_ids[animal[row]]} at traps {ids[trap[row]]} and {ids[trap[row + 1]]}{where}"
                for row in rows
            ]
        places, place = np.unique(np.concatenate(ends).reshape(-1, 2), axis=0, return_inverse=True)
        return cls(places, place[::2], place[1::2], labels)

    @property
    def straight(self) -> np.ndarray:
        return np.asarray(np.hypot(*(self.places[self.start] - self.places[self.end]).T))

    def along(self, finder: Geodesics | Network) -> np.ndarray:
        return finder.between(self.places, self.places)[self.start, self.end] if self.labels else np.zeros(0)


def check_moves(moves: Moves, lengths: np.ndarray, on_river: bool) -> list[Notice]:
    """Refuses moves for which there is no way. Implausibly long ways are named, and refused if they decide sigma."""
    mend = (
        "Join the lines where the river is joined, check which stream those traps are nearest to"
        if on_river
        else "Open the barrier where animals can pass, check which side of it those traps are on"
    )
    remedy = f"{mend}, correct those captures, or use {option('paths', 'straight')}."
    if len(cut_off := np.flatnonzero(np.isinf(lengths))):
        raise InputError(
            f"No path {'along the lines' if on_river else 'within the habitat'} joins the traps of {len(cut_off)} of "
            f"the {len(lengths)} moves in the captures: {_listed([moves.labels[i] for i in cut_off])}. {remedy}"
        )
    if not len(lengths):
        return []
    straight = moves.straight
    typical = float(min(np.median(lengths), 2 * np.median(straight)))
    if not len(far := np.flatnonzero((lengths > 4 * typical) & (lengths > 2 * straight))):
        return []
    found = [
        f"{moves.labels[i]}, {format_length(straight[i])} apart but {format_length(lengths[i])} by the path"
        for i in far[np.argsort(-lengths[far])]
    ]
    message = (
        f"Some animals probably took a short cut that the map does not allow, which makes sigma too large and density "
        f"too low: {_listed(found)}. The typical move is {format_length(typical)}. {remedy}"
    )
    # Sigma follows the squared lengths, so these moves would decide it.
    if len(far) >= _FEW and np.square(lengths[far]).sum() > np.square(lengths).sum() / 2:
        raise InputError(message)
    return [Notice("moves-long-way-round", message)]


def check_straight_lines(survey: CaptureSurvey, habitat: shapely.Geometry, chosen: bool) -> list[Notice]:
    """Warns where the way round non-habitat is much longer, for many of the moves made or of those to be expected.

    The second matters as much: animals that never cross a fjord make no move that does. If straight lines were
    `chosen`, it warns only where the animals plainly avoid crossing.
    """
    traps, spread = np.unique(survey.trap_xy, axis=0), pooled_spread(survey)
    shapely.prepare(habitat)
    if not spread or habitat.covers(shapely.multipoints(traps).convex_hull):
        return []
    some = traps[:: 1 + len(traps) // _MOST_TRAPS]
    near = KDTree(some).sparse_distance_matrix(KDTree(traps), 5 * spread, output_type="ndarray")
    near, moves = near[near["v"] > 0], Moves.of(survey)
    weight = np.exp(-np.square(near["v"] / spread) / 4)

    def crossing(start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return np.asarray(~shapely.covers(habitat, shapely.linestrings(np.stack([start, end], axis=1))))

    made, possible = (
        crossing(moves.places[moves.start], moves.places[moves.end]),
        crossing(some[near["i"]], traps[near["j"]]),
    )
    if made.sum() <= _MANY * len(made) and weight @ possible <= _MANY * weight.sum():
        return []
    finder = Geodesics(simplified(habitat, traps, 4 * spread, spread / 20, 1000)[0])
    made &= moves.along(finder) > _DETOUR * moves.straight
    possible &= finder.between(some, traps)[near["i"], near["j"]] > _DETOUR * near["v"]
    expected = weight @ possible / max(weight.sum(), 1e-300)
    if expected < _MANY and made.sum() < max(_MANY * len(made), 3):
        return []
    avoided = bdtr(made.sum(), len(made), 0.7 * expected) < 0.01
    if chosen and not avoided:
        return []
    otherwise = "" if avoided else f" If they cross it freely, say so with {option('paths', 'straight')}."
    message = (
        f"Distances are straight lines, but {made.sum()} of the {len(made)} moves between traps cross ground that is "
        f"not habitat and has a long way round; with nothing in the way, about {expected:.0%} would. If animals go "
        f"round it, density and sigma are biased: use {option('paths', 'habitat')}.{otherwise} geocr compare can rank "
        "the two."
    )
    return [Notice("moves-cross-non-habitat", message)]


def _places(gaps: np.ndarray) -> str:
    starts = shapely.get_coordinates(gaps)[::2]
    return _listed(
        [f"{format_length(gap.length)} at x {x:.0f}, y {y:.0f}" for gap, (x, y) in zip(gaps, starts, strict=True)]
    )


def check_fences(
    survey: CaptureSurvey, fences: shapely.Geometry, habitat: shapely.Geometry, scale: float
) -> list[Notice]:
    """`scale` is about sigma, in metres."""
    traps, notices = shapely.multipoints(survey.trap_xy), []
    gaps = fence_gaps(fences, habitat)
    gaps = gaps[(shapely.length(gaps) >= FENCE_GAP) & (shapely.length(gaps) < scale / 10)]
    if len(gaps := gaps[shapely.dwithin(gaps, traps, 4 * scale)]):
        message = (
            f"Paths pass through narrow gaps at the ends of barriers: {_places(gaps)}. If those are not real gates, "
            "extend the lines until they meet."
        )
        notices.append(Notice("barrier-gap", message))
    on_fence = {
        str(name): None
        for session in survey.sessions
        for name in session.traps.ids[shapely.dwithin(fences, shapely.points(session.traps.xy), min(0.5, scale / 100))]
    }
    if on_fence:
        message = (
            f"These traps stand on a barrier, so which side they face is a guess: {_listed(list(on_fence))}. Move each "
            "a metre to its own side."
        )
        notices.append(Notice("trap-on-barrier", message))
    if not shapely.dwithin(fences, traps, 6 * scale):
        message = (
            f"The nearest barrier is {format_length(fences.distance(traps))} from any trap, too far to matter. Check "
            f"its CRS, or leave {option('barriers')} out."
        )
        notices.append(Notice("barriers-far-away", message))
    return notices


def check_river(survey: CaptureSurvey, network: Network, scale: float) -> tuple[list[Notice], float]:
    """With how far the farthest trap is from the lines. `scale` is about sigma, in metres."""
    xy, ids = survey.trap_xy, np.concatenate([session.traps.ids for session in survey.sessions])
    off, notices = np.hypot(*(network.inside(xy) - xy).T), []
    far = np.flatnonzero(off > scale / 2)
    named = list(dict.fromkeys(f"{ids[i]}, {format_length(off[i])}" for i in far[np.argsort(-off[far])]))
    if len(far) > len(xy) / 4:
        raise InputError(
            f"The habitat is lines, so it is taken as rivers, but {len(far) / len(xy):.0%} of the traps are far from "
            f"them ({_listed(named)}). Check the CRS of both. If the lines are the edge of the habitat, close them or "
            f"give polygons; if they are fences, give them as {option('barriers')}."
        )
    if named:
        message = (
            f"These traps are far from the river, and were taken to stand at its nearest point: {_listed(named)}. "
            "Correct their places, or add the streams that they are on."
        )
        notices.append(Notice("traps-off-river", message))
    gaps = network.gaps(scale / 2)
    if len(gaps := gaps[shapely.dwithin(gaps, shapely.multipoints(xy), 3 * scale)]):
        message = (
            f"Some lines near the traps stop short of another, too far to be joined unasked: {_places(gaps)}. No path "
            "crosses there. If the water does, extend those lines."
        )
        notices.append(Notice("river-gap", message))
    return notices, float(off.max())
