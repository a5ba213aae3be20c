"""Distances that are not what they seem: the wrong column, another unit, or one far beyond the rest."""

import numpy as np
import pandas as pd

from geocr.readers.ledger import quoted
from geocr.readers.scrutiny import outliers
from geocr.readers.scrutiny.spare import Spare, spare_columns
from geocr.readers.table import Table
from geocr.spelling import option
from geocr.survey.transects import TransectSurvey
from geocr.units import format_length


def _like_distances(spare: Spare) -> bool:
    """Varied numbers that start near 0 and thin out, which angles and times of day do not."""
    if spare.numbers is None or spare.harmless or len(spare.labels) < 4:
        return False
    numbers = np.abs(spare.numbers[spare.filled])
    if spare.whole and len(spare.labels) == len(numbers) > 30:  # it numbers the rows
        return False
    low, middle, high = np.quantile(numbers, [0.05, 0.5, 1])
    return bool(low < 0.5 * middle < 0.3 * high)


def check_other_distances(seen: Table, distance: np.ndarray, mapped: np.ndarray, lines: bool) -> None:
    for spare in filter(_like_distances, spare_columns(seen)) if len(seen) >= 8 and np.ptp(distance) else ():
        assert spare.numbers is not None
        other, used = np.abs(spare.numbers[spare.filled]), distance[spare.filled]
        agreement = pd.Series(other).corr(pd.Series(used)) if np.ptp(used) and np.ptp(other) else 0
        reach, theirs = float(np.quantile(used, 0.9)), float(np.quantile(other, 0.9))
        small_counts = spare.whole and np.median(other) <= 6
        if (
            mapped.mean() > 0.5
            and agreement < 0.5
            and not small_counts
            and (reach < 20 or 3 * reach < theirs < 40 * reach)
        ):
            doubt = (
                f"Distances were measured from the positions, and nine in ten are within {format_length(reach)}. If "
                "those are where the observer stood, density is far too high"
            )
        elif (
            lines
            and not mapped.any()
            and 0.4 < agreement < 0.98
            and (other <= used + 0.5).all()
            and theirs > 0.3 * reach
        ):
            doubt = "It is never above the distance that was used. If that one is from the observer, density is too low"
        else:
            continue
        seen.context.warn(
            "distance-not-used",
            f"{seen.label}: {quoted(spare.name)} looks like distances, and was not used. {doubt}: give "
            f"{option('column', f'distance={spare.name}')}. Otherwise give {option('ignore', spare.name)}.",
        )


def check_angles(seen: Table, distance: np.ndarray) -> None:
    """Distances from a line are commonest near 0. Those from the observer are not, and come with an angle."""
    if len(distance) < 40 or np.mean(distance < 0.15 * np.quantile(distance, 0.9)) > 0.08:
        return
    for spare in spare_columns(seen):
        if spare.numbers is None or spare.harmless or not 6 <= len(spare.labels) < len(seen):
            continue
        if np.nanmin(np.abs(spare.numbers)) <= 15 and 45 <= np.nanmax(np.abs(spare.numbers)) <= 360:
            remedy = option("column", f"angle={spare.name}", f"range={seen.require('distance')}")
            seen.context.warn(
                "distance-not-used",
                f"{seen.label}: few distances are near 0, and {quoted(spare.name)} could be an angle. If the distances "
                f"are from the observer and not from the line, density is too low: give {remedy}. Otherwise give "
                f"{option('ignore', spare.name)}.",
            )


def check_units(survey: TransectSurvey, seen: Table) -> None:
    """Lines that are shorter than their strips are wide, or strips a hand wide, are in some other unit."""
    length, reach = np.median(survey.samplers.effort), float(np.quantile(survey.detections.distance, 0.9))
    if (
        survey.kind == "line"
        and len(survey.detections) >= 8
        and (length < reach / 2 or reach < min(0.3, length / 2000))
    ):
        seen.context.warn(
            "units-implausible",
            f"The usual effort on a line is {format_length(float(length))}, and nine distances in ten are within "
            f"{format_length(reach)}. Check {option('effort_unit')} and {option('distance_unit')}.",
        )


def check_distances(seen: Table, survey: TransectSurvey, truncation: float) -> np.ndarray:
    """Gives the detections that are far beyond the rest. Names a sampler whose distances are at another scale."""
    distance, sampler = survey.detections.distance, survey.detections.sampler
    meaning = next((each for each in ("distance", "band") if seen.columns.meanings.get(each)), "range")
    odd = outliers.far_above(np.where(distance <= truncation, distance, 0), 1.7, 2.5)
    if odd.any():
        how = f"the distance is far beyond the next, {format_length(distance[~odd & (distance <= truncation)].max())}"
        outliers.warn_out_of_line(seen, odd, meaning, how)
    count, rank = np.bincount(sampler), pd.Series(distance).rank().to_numpy() / (len(distance) + 1) - 0.5
    z = np.bincount(sampler, rank) / np.sqrt(np.maximum(count * (1 - count / len(distance)), 1) / 12)
    for at in np.flatnonzero(
        (np.abs(z) > np.minimum(3.5, 1.6 * np.sqrt(count))) & (count > 2) & (count < len(distance) / 2)
    ):
        own = sampler == at
        ratio = np.median(distance[own]) / max(np.median(distance[~own]), 1e-9)
        if ratio > 2.8 or 0 < ratio < 0.12:
            how = f"the distances at {quoted(survey.samplers.ids[at])} are {ratio:.3g} times those elsewhere"
            outliers.warn_out_of_line(seen, own, meaning, how)
    return odd
