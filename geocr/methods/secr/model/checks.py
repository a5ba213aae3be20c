"""Whether the data can support a spatial model at all, and what the user should know of them and of a fit."""

import numpy as np

from geocr.errors import FitError, InputError
from geocr.estimates import Notice
from geocr.methods.secr.model.arrays import distinct
from geocr.methods.secr.model.ceilings import check_ceiling
from geocr.methods.secr.model.empty_sessions import sessions_at_zero
from geocr.methods.secr.model.fit import Fit
from geocr.methods.secr.model.scales import typical_sigma
from geocr.methods.secr.model.signal.calls import check_calls
from geocr.methods.secr.model.specification import Specification
from geocr.methods.secr.model.start import pooled_spread
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey, Session
from geocr.units import format_length

_FEW_MOVED = 5
_FEW_ANIMALS = 10


def animals_that_moved(session: Session) -> int:
    """How many animals were detected in more than one place."""
    capture, xy = session.located
    animal = session.captures.animal[capture]
    return int((np.bincount(animal[distinct(animal, *xy.T)[0]]) > 1).sum())


def _doubles(session: Session) -> np.ndarray:
    """The captures that repeat the animal and occasion of the one before."""
    captures = session.captures
    return np.flatnonzero((np.diff(captures.animal) == 0) & (np.diff(captures.occasion) == 0)) + 1


def _refuse_doubles(survey: CaptureSurvey, detector: str) -> None:
    found = [(session, row) for session in survey.sessions for row in _doubles(session)]
    if not found:
        return
    lines = [
        f"animal {session.animal_ids[session.captures.animal[row]]} is in traps "
        f"{' and '.join(session.traps.ids[session.captures.trap[row - 1 : row + 1]])} on occasion "
        f"{session.captures.occasion[row] + 1}" + (f" of session {session.name}" if len(survey.sessions) > 1 else "")
        for session, row in found[:5]
    ]
    more = f"; and {len(found) - 5} more" if len(found) > 5 else ""
    raise InputError(
        f"With {option('detector', detector)} an animal can be in only one trap on an occasion, but in the captures "
        f"{'; '.join(lines)}{more}. Correct those rows, or use {option('detector', 'proximity')} if the detectors do "
        "not hold animals."
    )


def _looks_like_traps(survey: CaptureSurvey) -> bool:
    """No animal is at two traps on one occasion, where detectors that let it go would have shown many."""
    expected = 0.0
    for session in (one for one in survey.sessions if not one.only_totals):
        captures = session.captures
        at_site = np.bincount(distinct(captures.animal, captures.trap)[1])
        pairs = (np.square(np.bincount(captures.animal)).sum() - np.square(at_site).sum()) / 2
        expected += pairs / session.occasions
    return expected > 10 and not any(len(_doubles(session)) for session in survey.sessions)


def check_data(survey: CaptureSurvey, specification: Specification) -> list[Notice]:
    """Raises where no estimate is possible."""
    detector, notices = specification.detector, []
    if detector.hears:
        return check_calls(survey, specification)
    if detector.holds_animal:
        _refuse_doubles(survey, detector.name)
    if any(session.only_totals and session.removed.any() for session in survey.sessions):
        raise InputError(
            "Some animals were removed, but the captures are totals, so nothing says when they ceased to be at risk. "
            "Give captures with an occasion or a timestamp."
        )
    records = sum(int(session.captures.count.sum()) for session in survey.sessions)
    detections = sum(len(session.captures) for session in survey.sessions)
    if not survey.animals:
        raise FitError("No animal was detected, so density cannot be estimated.")
    fixes = [session.fixes for session in survey.sessions if session.fixes is not None]
    knows_range = "sigma" in specification.fixed or any(len(one.animal) > len(one.ids) for one in fixes)
    knows_chance = specification.function.intercept in specification.fixed or any(
        one.type == "concurrent" for one in fixes
    )
    if "sigma" in specification.fixed and (spread := pooled_spread(survey)) > 10 * specification.fixed["sigma"]:
        raise InputError(
            f"Sigma is fixed at {format_length(specification.fixed['sigma'])}, but the animals' movements suggest "
            f"{format_length(spread)}. Correct {option('fix')}: a bare number is in metres."
        )
    if records == survey.animals and not (knows_range and knows_chance):
        raise FitError(
            f"There are no recaptures: each of the {survey.animals} animals was detected once, so nothing shows how "
            "many were missed. Check that the animal column identifies individuals; otherwise the survey needs more "
            "occasions or closer traps."
        )
    moved = sum(map(animals_that_moved, survey.sessions))
    if not moved and not knows_range:
        raise FitError(
            "No animal was detected at two different traps, so nothing shows how far animals range, and density cannot "
            "be estimated. The traps may be too far apart. geocr closed can still estimate how many animals use them, "
            f"or give a sigma from another study as {option('fix', 'sigma=VALUE')}."
        )
    if not detector.counts_repeats and records > detections:
        hazard = (
            "" if specification.function.is_hazard else f" and {specification.switch_to('H' + specification.detectfn)}"
        )
        advice = (
            ""
            if detector.holds_animal
            else f" Use {option('detector', 'count')}{hazard} if they are independent visits."
        )
        message = (
            f"{records - detections:,} of the {records:,} records repeat an animal at the same trap on the same "
            f"occasion. A {detector.name} detector counts these once.{advice}"
        )
        notices.append(Notice("repeats-merged", message))
    if not (detector.holds_animal or detector.searches) and _looks_like_traps(survey):
        message = (
            "No animal was ever at two traps on one occasion, which is most unlikely with cameras or hair snags. If "
            f"these are traps or nets that hold the animal, use {option('detector', 'multi')}."
        )
        notices.append(Notice("detector-looks-multi", message))
    if (moved < _FEW_MOVED and not knows_range) or survey.animals < _FEW_ANIMALS:
        message = (
            f"The estimate rests on {survey.animals} animals, {moved} of them detected at more than one place. With so "
            "few it can be far off, and its interval is only a rough guide."
        )
        notices.append(Notice("few-recaptures", message))
    return notices


def check_fit(fit: Fit) -> list[Notice]:
    intercept = fit.model.detection.function.intercept
    notices = [] if intercept in fit.model.specification.fixed else check_ceiling(fit.model.detection, fit.theta)
    explained = {intercept} if notices else set()
    if sessions_at_zero(fit):
        explained.add("D")
    if names := [name for name in fit.unidentified if name.partition(":")[0] not in explained]:
        listed = "; ".join(names[:8]) + (f"; and {len(names) - 8} more" if len(names) > 8 else "")
        message = (
            f"The data do not determine these parts of the model: {listed}. They are at a limit or cannot be told from "
            "one another, so what depends on them has no interval."
            + (f" Prefer {remedies}." if (remedies := fit.model.specification.remedies()) else "")
        )
        notices.append(Notice("parameter-not-identified", message))
    span = max(float(np.hypot(*np.ptp(session.traps.points, axis=0))) for session in fit.model.survey.sessions)
    if (sigma := typical_sigma(fit)) > span / 2 and not fit.model.specification.detector.hears:
        message = (
            f"The traps span {format_length(span)}, which is little for animals with a sigma of "
            f"{format_length(sigma)}. The survey shows only part of their range, so unless a fence bounds the habitat, "
            "density depends heavily on the shape assumed for the detection function."
        )
        notices.append(Notice("array-too-small", message))
    if fit.start_values and sum(value > max(fit.start_values) - 0.05 for value in fit.start_values) < 2:
        message = (
            f"Only one of {len(fit.start_values)} starting points reached the best fit of this mixture, so a better "
            f"one may exist. Try another {option('seed')}, and see whether the estimate changes."
        )
        notices.append(Notice("several-maxima", message))
    return notices
