"""Moves so far out of line with the rest that one of them could decide sigma, and with it density."""

import numpy as np
import pandas as pd

from geocr.readers.captures.checks.far_captures import FEWEST_RECAPTURES, Places, between_arrays, out_of_line
from geocr.readers.captures.checks.seen import Seen, where
from geocr.readers.captures.checks.traps import spacing
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted, listed, quoted
from geocr.units import format_length

_NAMED = 3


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
    if spreads[1].sum() <= FEWEST_RECAPTURES:
        inputs.say("There are too few recaptures to check whether any move is out of line.")
        return named
    step = max(spacing(seen.session.traps.xy) for seen in sessions)
    doubted = between_arrays(places, kept, sessions[0].session.traps.xy, step)
    if len(np.unique(animal[doubted])) <= _NAMED:
        doubted = out_of_line(places, kept, step)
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
