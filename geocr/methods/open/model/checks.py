"""Whether the histories can say anything of survival, and what the user should know of them."""

import re

import numpy as np

from geocr.errors import FitError, InputError
from geocr.estimates import Notice
from geocr.spelling import option
from geocr.survey.histories import OpenHistories

_FEW, _USUAL_CATCH = 10, 6
_MOST_SESSIONS = 500
_MANY_REMOVED = 0.05


def check_histories(survey: OpenHistories, enters: bool) -> list[Notice]:
    """Raises where no estimate is possible."""
    histories, notices = survey.histories, []
    if not 2 <= histories.occasions <= _MOST_SESSIONS:
        raise InputError(
            f"Survival needs from 2 to {_MOST_SESSIONS} sessions, and there are {histories.occasions:,}. Give the "
            "captures a session column, such as the year."
        )
    if not histories.animals:
        raise FitError("No animal was detected, so survival cannot be estimated.")
    returned = int((histories.times_caught > 1).sum())
    if not returned:
        names = survey.schedule.names
        dated = np.mean(
            [names[j] in re.findall(r"\d+", name) for name, j in zip(survey.ids, histories.first, strict=True)]
        )
        cause = (
            "The ids hold the session's name: take that out" if dated > 0.9 else "Check that ids last between sessions"
        )
        raise FitError(
            f"No animal is in two sessions: each of the {histories.animals:,} was detected in only one, so nothing "
            f"shows how many survive. {cause}. If they are different animals, geocr secr gives each session's density."
        )
    if returned < _FEW:
        message = (
            f"Only {returned} of the {histories.animals:,} animals were detected in more than one session. With so "
            "few, survival can be far off, and its interval is only a rough guide."
        )
        notices.append(Notice("few-returns", message))
    catch = histories.catch
    if not catch.all() and (usual := np.median(catch[catch > 0])) >= _USUAL_CATCH:
        empty = ", ".join(np.array(survey.schedule.names)[catch == 0][:8])
        message = (
            f"Nothing was caught in session {empty}, though the others caught about {usual:.0f} animals each. That was "
            "taken as a real result, and can make a false trend. If there was no fieldwork, or its "
            f"records are missing, leave the session out and give the longer gap in {option('intervals')}."
        )
        notices.append(Notice("session-without-captures", message))
    if enters and (lost := int(histories.lost_early.sum())) > _MANY_REMOVED * histories.animals:
        message = (
            f"{lost:,} of the {histories.animals:,} animals were removed. Survival, lambda and the expected numbers "
            "are what they would have been without that, so the population itself did worse. N_realised allows for it."
        )
        notices.append(Notice("removals-not-in-trend", message))
    return notices
