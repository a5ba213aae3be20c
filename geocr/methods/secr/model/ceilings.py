"""Detection so high that the model, or the detector, cannot show how high."""

import numpy as np

from geocr.estimates import Notice
from geocr.methods.secr.model.coefficients import DetectionModel
from geocr.spelling import option

# A g0 this high is at its limit. Counts bend the curve sooner, since their mean is −log(1 − g).
_HIGHEST_G0, _HIGHEST_G0_OF_COUNTS = 0.98, 0.95
# With this many encounters on an occasion, a detector that records only one cannot tell them from any more.
_MOST_ENCOUNTERS = 10.0
_FEWEST_CAPTURES = 0.1  # the share that must have been made under such conditions


def check_ceiling(detection: DetectionModel, theta: np.ndarray) -> list[Notice]:
    """Warns of a g0 at 1, and of a lambda0 that has run away."""
    specification, function = detection.specification, detection.function
    if specification.detector.searches or specification.detector.hears:
        return []
    link, values, efforts = function.parameters[function.intercept].link, [], []
    for index, (session, conditions) in enumerate(zip(detection.survey.sessions, detection.conditions, strict=True)):
        values.append(
            link.inverse(detection.linked(theta, index)[function.intercept][conditions.possible_capture_rows])
        )
        efforts.append(session.traps.effort[session.traps.effort > 0])
    high = np.quantile(np.concatenate(values), 1 - _FEWEST_CAPTURES)
    counts = specification.detector.counts_repeats
    if not function.is_hazard and high > (_HIGHEST_G0_OF_COUNTS if counts else _HIGHEST_G0):
        cause = (
            "An animal comes to a trap at its centre several times an occasion, and counts that high need a hazard form"
            if counts
            else "A trap at an animal's centre is all but sure to detect it in one unit of effort"
        )
        message = (
            f"g0 is {high:.3g}, at or near its limit of 1, which can stretch sigma and bias density. {cause}. Use "
            f"{specification.switch_to('H' + function.name)}, which has no such limit."
        )
        return [Notice("g0-at-limit", message)]
    encounters = high * np.median(np.concatenate(efforts))
    if function.is_hazard and not counts and encounters > _MOST_ENCOUNTERS:
        message = (
            "Near an animal's centre the traps detect it on every occasion, so the data show only that lambda0 is "
            f"high. Its value, and sigma with it, rest on the shape assumed for the curve. {_finer_records(detection)}"
        )
        return [Notice("detection-saturated", message)]
    return []


def _finer_records(detection: DetectionModel) -> str:
    specification = detection.specification
    if specification.detector.holds_animal:
        return "Compare density under another detection function before you rely on it."
    if any((session.captures.count > 1).any() for session in detection.survey.sessions):
        return (
            f"The records hold repeat visits: use {option('detector', 'count')} if they are independent, or with "
            f"timestamps, a shorter {option('occasion_length')}."
        )
    return "Divide the records into shorter occasions if you can, or compare density under another detection function."
