"""Moves so far out of line with the rest that one of them could decide sigma, and with it density."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from geocr.readers.captures.checks.seen import Seen, where
from geocr.readers.captures.checks.traps import spacing
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted, listed, quoted
from geocr.units import format_length

_FEWEST = 5  # recaptures, to judge another by
_CHANCE = 0.01  # of naming anything in a survey whose animals all move alike
_NAMED = 3


@dataclass(frozen=True, eq=False)
class Places:
    """The captures of all sessions: the animal of each, numbered through all sessions, and its place."""

    animal: np.ndarray
    xy: np.ndarray

    def spreads(self, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each animal's sum of squared distances from its mean place, its recaptures, and each capture's part.

        A capture's part is what the sum would lose without it.
        """
        caught = np.bincount(self.animal, kept)
        sums = np.column_stack([np.bincount(self.animal, kept * axis) for axis in self.xy.T])
        mean = sums / np.maximum(caught, 1)[:, None]
        squares = kept * ((self.xy - mean[self.animal]) ** 2).sum(axis=1)
        part = squares * (caught / np.maximum(caught - 1, 1))[self.animal]
        return np.bincount(self.animal, squares), np.maximum(caught - 1, 0), part

    def longest_step(self, kept: np.ndarray) -> float:
        """Between successive captures of one animal."""
        steps = np.hypot(*np.diff(self.xy[kept], axis=0).T)
        return float(steps[np.diff(self.animal[kept]) == 0].max(initial=0))


def _out_of_line(places: Places, kept: np.ndarray, step: float) -> np.ndarray:
    """Captures to doubt, alone or as all of an animal's.

    Were all animals to move alike, a part of the sum of squares over the rest would follow Fisher's F. They never
    quite do, so a part must also stand well clear of the next, and be enough to matter. The worst parts are taken away
    in turn, since two slips would hide each other (as in Rosner's test for several outliers).
    """
    kept, doubted, start = kept.copy(), np.zeros(len(kept), bool), kept
    for _ in range(min(8, 1 + int(places.spreads(kept)[1].astype(bool).sum()) // 6)):
        squares, recaptures, part = places.spreads(kept)
        capture = int(part.argmax())
        amounts, freedom = np.r_[part[capture], squares], np.r_[1, recaptures]
        left = np.maximum(recaptures.sum() - freedom, 1)
        usual = np.maximum((squares.sum() - amounts) / left, step**2 / 4)
        ratio = amounts / np.maximum(freedom, 1) / usual
        chance = fdtrc(2 * np.maximum(freedom, 1), 2 * left, ratio) * np.count_nonzero(recaptures)
        # Blame one capture, unless its animal's others range as widely.
        animal = int(np.lexsort((-squares, chance[1:]))[0])
        own = np.flatnonzero(kept & (places.animal == animal))
        worst = own[part[own].argmax()]
        is_one = recaptures[animal] < 2 or squares[animal] - part[worst] < 3 * usual[1 + animal] * (
            recaptures[animal] - 1
        )
        at = 0 if chance[0] <= chance[1 + animal] or (is_one and worst == capture) else 1 + animal
        if left[at] < _FEWEST:
            break
        before = kept.copy()
        kept[capture if at == 0 else own] = False
        is_clear = places.longest_step(
            before & (places.animal == places.animal[capture if at == 0 else own[0]])
        ) > 1.3 * places.longest_step(kept)
        matters = amounts[at] > 0.4 * usual[at] * left[at]
        if chance[at] < _CHANCE and is_clear and matters:
            doubted = start & ~kept
    return doubted


def _between_arrays(places: Places, kept: np.ndarray, traps: np.ndarray, step: float) -> np.ndarray:
    """Captures that end a leap, where leaps are too many to stand out: as when ids start again on each array.

    Animals that ranged over several arrays would be caught anywhere within one. Those that keep to a part of it do not.
    """
    animal, xy = places.animal[kept], places.xy[kept]
    follows = np.r_[False, animal[1:] == animal[:-1]]
    moves = np.where(follows, np.hypot(*np.diff(xy, axis=0, prepend=xy[:1]).T), 0)
    ordered, found = np.sort(moves[follows]), np.zeros(len(kept), bool)
    jump = ordered[1:] / np.maximum(ordered[:-1], step)
    if len(jump) < 2 * _FEWEST or jump.max() < 3 or (last := int(jump.argmax())) < 2 * _FEWEST:
        return found
    some = traps[:: 1 + len(traps) // 1000]
    apart = np.hypot(*(some[:, None] - some).T)
    if np.mean(ordered[: last + 1] ** 2) < 0.5 * np.mean(apart[apart < ordered[last + 1] / 2] ** 2):
        found[kept] = moves > ordered[last]
    return found


def longest_moves(seen: Seen, most: int) -> pd.DataFrame:
    """The animals with the longest steps between successive captures, and the rows of the file at both ends."""
    seen = seen.by_place
    session, own = seen.session, seen.session.captures
    distance = np.hypot(*np.diff(seen.xy, axis=0).T) * (own.animal[1:] == own.animal[:-1])
    order = np.argsort(-distance, kind="stable")[: np.count_nonzero(distance)]
    first = order[np.sort(np.unique(own.animal[order], return_index=True)[1])][:most]
    frame = pd.DataFrame({"session": session.name, "animal": session.animal_ids[own.animal[first]]})
    frame["distance_m"] = distance[first]
    for end, at in (("from", first), ("to", first + 1)):
        frame[f"{end}_trap"] = session.traps.ids[own.trap[at]]
        frame[f"{end}_row"] = [str(seen.records.table.rows[seen.records_of(one)][0]) for one in at]
        frame[[f"{end}_x", f"{end}_y"]] = seen.xy[at]
    return frame


def _warning(seen: Seen, animal: int, doubted: np.ndarray, usual: str) -> tuple[str, str]:
    session, table = seen.session, seen.records.table
    own, name = np.flatnonzero(session.captures.animal == animal), quoted(session.animal_ids[animal])
    traps, far = session.traps.ids[session.captures.trap], own[doubted[own]][0]
    distance = np.hypot(*(seen.xy[own] - seen.xy[far]).T)
    if doubted[own].all() and len(own) > 2:
        width = format_length(float(np.hypot(*np.ptp(seen.xy[own], axis=0))))
        places = counted(len(own), "place") if "x" in seen.records else counted(len(set(traps[own])), "trap")
        return "animal-ranges-widely", (
            f"{where(table, seen.records_of(own))}: animal {name} is at {places} "
            f"({listed(sorted(set(traps[own])), 4)}) across {width}, {usual}. If that id stands for several animals, "
            "or for any that was not identified, give each its own id or write NA."
        )
    # Of two captures, either may be the wrong one.
    named = own if len(own) == 2 else own[doubted[own]]
    if "x" in seen.records:
        return "long-move", (
            f"{where(table, seen.records_of(named))}: animal {name} is found {format_length(distance.max())} from "
            f"another of its finds, {usual}. One such move can decide the estimate. Check the animal and the place."
        )
    return "long-move", (
        f"{where(table, seen.records_of(named))}: animal {name} is at trap {traps[far]}, "
        f"{format_length(distance.max())} from its capture at {traps[own[distance.argmax()]]}, {usual}. One such move "
        "can decide the estimate. Check the animal and the trap of the record, and the trap's coordinates."
    )


def long_moves(inputs: Inputs, sessions: list[Seen], named: list[np.ndarray]) -> list[np.ndarray]:
    """Warn of moves out of line, and mark their captures in each session. Those `named` already are not looked at."""
    starts = np.cumsum([0, *(seen.session.animals for seen in sessions)])
    animal = np.concatenate([seen.session.captures.animal + at for seen, at in zip(sessions, starts, strict=False)])
    places, kept = Places(animal, np.concatenate([seen.xy for seen in sessions])), ~np.concatenate(named)
    if not kept.any() or not (spreads := places.spreads(kept))[0].max() > 1e-6:
        return named
    if spreads[1].sum() <= _FEWEST:
        inputs.say("There are too few recaptures to check whether any move is out of line.")
        return named
    step = max(spacing(seen.session.traps.xy) for seen in sessions)
    doubted = _between_arrays(places, kept, sessions[0].session.traps.xy, step)
    if len(np.unique(animal[doubted])) <= _NAMED:
        doubted = _out_of_line(places, kept, step)
    others = kept & ~np.isin(animal, animal[doubted])
    usual = f"while no other went more than {format_length(places.longest_step(others))} between captures"
    found = np.split(doubted, np.cumsum([len(seen.xy) for seen in sessions])[:-1])
    animals = [
        (seen, one, own)
        for seen, own in zip(sessions, found, strict=True)
        for one in np.unique(seen.session.captures.animal[own])
    ]
    for at, (seen, one, own) in enumerate(animals[:_NAMED], 1):
        code, message = _warning(seen, one, own, usual)
        if rest := [seen.session.animal_ids[one] for seen, one, _ in animals[_NAMED:]] if at == _NAMED else []:
            message += f" So too {listed(rest)}. Do ids start again on each array, or are some traps in another CRS?"
        inputs.caution(code, message)
    return [before | own for before, own in zip(named, found, strict=True)]
