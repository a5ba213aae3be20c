"""Changes in the fieldwork between sessions that a model could take for a change in the population."""

import numpy as np

from geocr.estimates import Notice
from geocr.methods.secr.model.start import pooled_spread
from geocr.methods.secr.sites import Sites
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey

_CHANGED = 1.3


def _sites(survey: CaptureSurvey) -> Sites | None:
    """None if no animal moved, so that nothing says how far the traps reach."""
    return Sites(survey) if pooled_spread(survey) > 0 else None


def check_sites(survey: CaptureSurvey) -> list[Notice]:
    if all(np.array_equal(one.traps.xy, survey.sessions[0].traps.xy) for one in survey.sessions):
        return []
    if (sites := _sites(survey)) is None or sites.count == 1:
        return []
    one, other = (survey.sessions[int(np.argmax(sites.of == site))].name for site in (0, 1))
    message = (
        f"The sessions are on {sites.count} different pieces of ground, such as those of {one} and {other}, yet each "
        "was taken to follow the last. A difference between places then looks like a change over time. If they are "
        "sites, give those of one year the same session."
    )
    return [Notice("sessions-at-other-sites", message)]


def check_ground(survey: CaptureSurvey) -> list[Notice]:
    """For a model without space, to which more ground looks like more animals and ground given up like deaths."""
    if notices := check_sites(survey):
        return notices
    if all(np.array_equal(one.traps.xy, survey.sessions[0].traps.xy) for one in survey.sessions):
        return []
    if (sites := _sites(survey)) is None:
        return []
    least = min(one.intersection(other).area / one.union(other).area for one in sites.reach for other in sites.reach)
    if least * _CHANGED > 1:
        return []
    message = (
        f"The traps covered different ground in different sessions: two of them share only {least:.0%} of theirs. "
        "Without space, new ground looks like recruits and ground given up like deaths. Use geocr secr-open."
    )
    return [Notice("ground-changes", message)]


def check_effort(effort: np.ndarray) -> list[Notice]:
    """For a model in which detection is the same in every session."""
    if effort.max() < _CHANGED * effort.min():
        return []
    message = (
        f"Effort runs from {effort.min():,.0f} to {effort.max():,.0f} trap-occasions a session, but the chance of "
        f"capture was held constant, which can make a false trend. Give {option('model', 'p~log(effort)')} or "
        "p~session."
    )
    return [Notice("effort-varies", message)]
