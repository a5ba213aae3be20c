"""A capture survey in a sentence or two, for the account of what was read."""

import numpy as np

from geocr.readers.captures.checks.seen import Seen
from geocr.readers.captures.parts import Settings
from geocr.readers.captures.searches_summary import finds_sentence, searched_ground
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted
from geocr.readers.times import DAY, format_time
from geocr.survey.captures import CaptureSurvey


def _occasions(survey: CaptureSurvey, edges: list[np.ndarray | None], settings: Settings) -> str:
    text = counted(sum(session.occasions for session in survey.sessions), "occasion")
    dated = [own for own in edges if own is not None]
    if dated:
        length = settings.occasion_length or DAY
        text += f" of {length / 3600:g} h" if length % DAY else f" of {counted(int(length // DAY), 'day')}"
    if len(survey.sessions) > 1:
        text += f" in {len(survey.sessions)} sessions"
    if dated:
        first, last = min(own[0] for own in dated), max(own[-1] for own in dated) - 1
        text += f", from {format_time(first)[:10]} to {format_time(last)[:10]}"
    return text


def say_what_was_counted(
    inputs: Inputs, survey: CaptureSurvey, edges: list[np.ndarray | None], settings: Settings, seen: list[Seen]
) -> None:
    traps = counted(len(np.unique(survey.trap_xy, axis=0)), "trap site")
    if searched := bool(survey.sessions[0].traps.grounds):
        traps = searched_ground(survey)
    if not seen:
        sentence = f"Read {traps}."
    elif searched:
        sentence = finds_sentence(survey, seen, _occasions(survey, edges, settings))
    else:
        counts = np.concatenate([session.captures.count for session in survey.sessions])
        animals = counted(len(survey.individuals()[0]), "animal")
        sentence = (
            f"Counted {counted(int(counts.sum()), 'detection')} of {animals} at {traps}, over "
            f"{_occasions(survey, edges, settings)}"
        )
        if (counts > 1).any() and not (settings.detector and settings.detector.counts_repeats):
            sentence += f"; repeats at one trap on one occasion count once, which leaves {len(counts):,}"
        sentence += "."
    inputs.ledger.said.insert(0, sentence)
