"""The estimate without the detections that the reader found to be out of line."""

from dataclasses import replace

import numpy as np

from geocr.errors import FitError, InputError
from geocr.estimates import Notice
from geocr.methods.distance.analysis import Chosen, analyse_distance
from geocr.survey.transects import TransectSurvey
from geocr.units import SQUARE_METRES, format_number, format_unit


def without_outliers(survey: TransectSurvey, detection: Chosen, unit: str) -> list[Notice]:
    """`survey` is as it was read. Both figures are design-based, and the detection function is chosen afresh."""
    odd, found = survey.out_of_line, survey.detections
    if not (len(odd) and survey.has_effort):
        return []
    rest = replace(survey, detections=found.take(np.delete(np.arange(len(found)), odd)))
    settings = replace(detection.settings, bootstrap=0)
    try:
        with_them, without = (analyse_distance(each, settings).animals[0].value for each in (survey, rest))
    except (FitError, InputError):
        return []
    which = found.locate(odd[0]) + (f" and {len(odd) - 1} more" if len(odd) > 1 else "")
    message = (
        f"Without what is out of line ({which}), the design-based density is "
        f"{format_number(without * SQUARE_METRES[unit])} {format_unit(f'1/{unit}')} and not "
        f"{format_number(with_them * SQUARE_METRES[unit])}."
    )
    return [Notice("estimate-without", message)]
