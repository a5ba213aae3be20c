"""What is said and suspected of a distance survey once it is read, whether from layers, tables or a flatfile."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geocr.readers.distance import strata_checks
from geocr.readers.ledger import counted, quoted
from geocr.readers.scrutiny import columns, outliers, repeats
from geocr.readers.scrutiny.columns import Sampled
from geocr.readers.scrutiny.spare import Spare, spare_columns
from geocr.readers.scrutiny.stated import Stated, warn_of_species
from geocr.readers.table import Table
from geocr.spelling import option
from geocr.survey.transects import TransectSurvey
from geocr.units import format_area, format_length, format_number


@dataclass(frozen=True, eq=False)
class Sources:
    """The rows behind a survey: `seen` has one for each detection, and each of `samplers` belongs to a `sampler`.

    visits: those known to be in each sampler's effort.
    drawn: effort is the length of the lines' geometry.
    mapped: for each detection, whether its distance was measured from its position, `xy`.
    areas: the table whose column gave the strata's areas, if one did.
    """

    seen: Table
    samplers: Table
    sampler: np.ndarray
    visits: np.ndarray
    mapped: np.ndarray
    xy: np.ndarray | None = None
    drawn: bool = False
    areas: Table | None = None


def scrutinised(survey: TransectSurvey, sources: Sources, stated: Stated) -> TransectSurvey:
    """The survey, with the detections marked that are out of line."""
    found, seen = survey.detections, sources.seen
    count = np.bincount(found.sampler, minlength=len(survey.samplers))
    sampled = Sampled("transect" if survey.kind == "line" else "point", survey.samplers.effort, sources.visits, count)
    _say(survey, sources, stated)
    strata_checks.check_strata(survey, sources.areas)
    if not len(found):
        return survey
    warn_of_species(seen, stated)
    _check_other_distances(seen, found.distance, sources.mapped, survey.kind == "line")
    # A count column has its warning already.
    columns.check_sightings(seen, found.sampler, sampled, sized=bool(_column(seen, "size", "count")))
    columns.check_samplers(sources.samplers, sources.sampler, sampled, stated)
    if seen.role != "flatfile":
        columns.check_samplers(seen, found.sampler, sampled, stated)
    # A camera records one animal again and again, by design.
    if survey.kind == "line" or np.median(sampled.effort) < 1000:
        repeats.check_repeated_sightings(seen, found.sampler, found.distance, sources.xy)
        outliers.check_empty_samplers(sources.samplers, sampled)
    given = _column(sources.samplers, "effort", "length", "visits")
    meaning = "length" if sources.drawn else given[0] if given else "effort"
    outliers.check_efforts(sources.samplers, sources.sampler, sampled, survey.samplers.stratum, meaning)
    _check_units(survey, sources)
    odd = _check_distances(seen, survey, stated.truncation)
    if found.size is not None:
        odd |= outliers.check_sizes(seen, np.where(found.distance <= stated.truncation, found.size, 0))
    seen.columns.release("count")
    return replace(survey, out_of_line=np.flatnonzero(odd))


def _column(table: Table, *meanings: str) -> list[str]:
    """Those of the meanings for which a column was read."""
    return [meaning for meaning in meanings if table.columns.meanings.get(meaning)]


def _names(table: Table, *meanings: str) -> list[str]:
    return list(dict.fromkeys(quoted(table.require(meaning)) for meaning in _column(table, *meanings)))


def _say(survey: TransectSurvey, sources: Sources, stated: Stated) -> None:
    found, seen, table = survey.detections, sources.seen, sources.samplers
    what = "each taken as one animal"
    if found.size is not None:
        what = f"groups that hold {found.size.sum():,.0f} animals by {quoted(seen.require('size'))}"
    origins = []
    if not sources.mapped.all():
        names = _names(seen, "distance", "range", "angle", "bearing", "heading", "distbegin", "distend")
        origins.append(f"from {' and '.join(names)}")
    if sources.mapped.any():
        some = "" if sources.mapped.all() else f"for {sources.mapped.sum():,} of them "
        origins.append(f"{some}measured from their positions to the {survey.kind}s")
    distances = f", with distances {' and '.join(origins)}" if len(found) else ""
    seen.context.say(f"{seen.label} gave {counted(len(found), 'detection')}{stated.of_species}, {what}{distances}.")

    total, samplers = survey.samplers.effort.sum(), counted(len(survey.samplers), survey.kind)
    factors = ["their drawn length"] if sources.drawn else _names(table, "effort", "length")
    factors += _names(table, "visits")
    origin = " times ".join(factors) or " to ".join(_names(table, "start", "end")) or "a visit for each row"
    effort = f"{format_length(total)} on" if survey.kind == "line" else f"{total:,.6g} visits or snapshots at"
    if survey.kind == "point" and total >= 1e6:
        effort = f"{format_number(total)} snapshots at"
    area, strata = survey.strata.area, len(survey.strata)
    ground = f"the study area is {format_area(area.sum())}" if area.all() else "there is no total area"
    seen.context.say(
        f"Effort is {effort} {samplers}, from {origin} in {table.label}{stated.times_visits}; {ground}"
        f"{f', in {strata} strata' if strata > 1 else ''}."
    )


def like_distances(spare: Spare) -> bool:
    """Varied numbers that start near 0 and thin out, which angles and times of day do not."""
    if spare.numbers is None or spare.harmless or len(spare.labels) < 4:
        return False
    numbers = np.abs(spare.numbers[spare.filled])
    if spare.whole and len(spare.labels) == len(numbers) > 30:  # it numbers the rows
        return False
    low, middle, high = np.quantile(numbers, [0.05, 0.5, 1])
    return bool(low < 0.5 * middle < 0.3 * high)


def _check_other_distances(seen: Table, distance: np.ndarray, mapped: np.ndarray, lines: bool) -> None:
    for spare in filter(like_distances, spare_columns(seen)) if len(seen) >= 8 and np.ptp(distance) else ():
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


def _check_units(survey: TransectSurvey, sources: Sources) -> None:
    """Lines that are shorter than their strips are wide, or strips a hand wide, are in some other unit."""
    length, reach = np.median(survey.samplers.effort), float(np.quantile(survey.detections.distance, 0.9))
    if (
        survey.kind == "line"
        and len(survey.detections) >= 8
        and (length < reach / 2 or reach < min(0.3, length / 2000))
    ):
        sources.seen.context.warn(
            "units-implausible",
            f"The usual effort on a line is {format_length(float(length))}, and nine distances in ten are within "
            f"{format_length(reach)}. Check {option('effort_unit')} and {option('distance_unit')}.",
        )


def _check_distances(seen: Table, survey: TransectSurvey, truncation: float) -> np.ndarray:
    """Gives the detections that are far beyond the rest. Names a sampler whose distances are at another scale."""
    distance, sampler = survey.detections.distance, survey.detections.sampler
    meaning = next(iter(_column(seen, "distance", "range", "distend")), "distance")
    odd = outliers.far_above(np.where(distance <= truncation, distance, 0), 1.7)
    if odd.any():
        how = f"the distance is far beyond the next, {format_length(distance[~odd & (distance <= truncation)].max())}"
        outliers.warn_out_of_line(seen, odd, meaning, how)
    count, rank = np.bincount(sampler), pd.Series(distance).rank().to_numpy() / (len(distance) + 1) - 0.5
    z = np.bincount(sampler, rank) / np.sqrt(np.maximum(count * (1 - count / len(distance)), 1) / 12)
    for at in np.flatnonzero((np.abs(z) > 3.5) & (count < len(distance) / 2)):
        own = sampler == at
        ratio = np.median(distance[own]) / max(np.median(distance[~own]), 1e-9)
        if ratio > 2.8 or 0 < ratio < 0.12:
            how = f"the distances at {quoted(survey.samplers.ids[at])} are {ratio:.3g} times those elsewhere"
            outliers.warn_out_of_line(seen, own, meaning, how)
    return odd
