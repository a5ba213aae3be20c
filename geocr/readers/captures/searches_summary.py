"""A survey of searched ground in a sentence or two."""

import numpy as np

from geocr.readers.captures.checks.seen import Seen
from geocr.readers.ledger import counted
from geocr.survey.captures import CaptureSurvey
from geocr.units import format_area, format_length


def searched_ground(survey: CaptureSurvey) -> str:
    """Such as "2 searched polygons (43 ha, adding up the occasions)"."""
    layouts = [session.traps for session in survey.sessions]
    is_area = layouts[0].grounds[0].is_area
    size = sum(
        ground.size for traps in layouts if traps.searched is not None for ground in traps.searched[traps.effort > 0]
    )
    features = counted(
        len({name for traps in layouts for name in traps.ids}), "searched polygon" if is_area else "searched line"
    )
    added = ", adding up the occasions" if sum(traps.effort.shape[1] for traps in layouts) > 1 else ""
    return f"{features} ({(format_area if is_area else format_length)(size)}{added})"


def finds_sentence(survey: CaptureSurvey, sessions: list[Seen], occasions: str) -> str:
    finds = counted(sum(int(session.captures.count.sum()) for session in survey.sessions), "find")
    animals = counted(len(survey.individuals()[0]), "animal")
    text = f"Counted {finds} of {animals} on {searched_ground(survey)}, over {occasions}."
    offset = np.concatenate([seen.records["offset"] for seen in sessions])
    if (moved := offset[offset > 0.5]).size:
        text += f" {len(moved):,} lay off that ground, by up to {format_length(moved.max())}, and were moved onto it."
    return text
