"""What is said and suspected of a distance survey once it is read, whether from layers, tables or a flatfile."""

from dataclasses import dataclass, replace

import numpy as np

from geocr.readers.distance import distance_checks, strata_checks
from geocr.readers.distance.observers import Paired
from geocr.readers.ledger import counted, quoted
from geocr.readers.scrutiny import columns, outliers, repeats
from geocr.readers.scrutiny.columns import Sampled
from geocr.readers.scrutiny.spare import spare_columns
from geocr.readers.scrutiny.stated import Stated, refuse_visits_twice, say_groups, warn_of_species
from geocr.readers.table import Table
from geocr.survey.transects import TransectSurvey
from geocr.units import format_area, format_length, format_number


@dataclass(frozen=True, eq=False)
class Sources:
    """The rows behind a survey: `seen` has one for each detection, and each of `samplers` belongs to a `sampler`.

    visits: those known to be in each sampler's effort.
    drawn: effort is the length of the lines' geometry.
    mapped: for each detection, whether its distance was measured from its position, `xy`.
    areas: the table whose column gave the strata's areas, if one did.
    paired: who detected each, where there were two observers.
    """

    seen: Table
    samplers: Table
    sampler: np.ndarray
    visits: np.ndarray
    mapped: np.ndarray
    xy: np.ndarray | None = None
    drawn: bool = False
    areas: Table | None = None
    paired: Paired | None = None


def scrutinised(survey: TransectSurvey, sources: Sources, stated: Stated) -> TransectSurvey:
    """The survey, with the detections marked that are out of line."""
    found, seen = survey.detections, sources.seen
    count = np.bincount(found.sampler, minlength=len(survey.samplers))
    sampled = Sampled("transect" if survey.kind == "line" else "point", survey.samplers.effort, sources.visits, count)
    refuse_visits_twice(sources.samplers, stated)
    _say(survey, sources, stated)
    if sources.paired:
        survey = replace(survey, observers=sources.paired.names)
    strata_checks.check_strata(survey, sources.areas)
    if not len(found):
        return survey
    warn_of_species(seen, stated)
    distance_checks.check_other_distances(seen, found.distance, sources.mapped, survey.kind == "line")
    if survey.kind == "line" and _column(seen, "distance") and not _column(seen, "angle", "bearing"):
        distance_checks.check_angles(seen, found.distance)
    measures = [each for each in (found.distance, found.size) if each is not None and np.ptp(each)]
    classes = [spare.name for spare in spare_columns(seen) if any(map(spare.grades, measures))]
    # A count column has its warning already.
    sized = bool(_column(seen, "count")) or (found.size is not None and found.size.max() > 1)
    columns.check_sightings(seen, found.sampler, sampled, sized, skip=classes)
    columns.check_samplers(sources.samplers, sources.sampler, sampled, stated)
    if seen.role != "flatfile":
        columns.check_samplers(seen, found.sampler, sampled, stated)
    # A camera records one animal again and again, by design, and so does a count of its cues.
    if survey.kind == "line" or (np.median(sampled.effort) < 1000 and not survey.cues):
        repeats.check_repeated_sightings(seen, found.sampler, found.distance, sources.xy)
        outliers.check_empty_samplers(sources.samplers, sampled)
    given = _column(sources.samplers, "effort", "length", "visits")
    meaning = "length" if sources.drawn else given[0] if given else "effort"
    outliers.check_efforts(sources.samplers, sources.sampler, sampled, survey.samplers.stratum, meaning)
    distance_checks.check_units(survey, seen)
    odd = distance_checks.check_distances(seen, survey, stated.truncation)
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
    what = "each taken as one cue" if survey.cues else "each taken as one animal"
    if found.size is not None:
        what = f"groups that hold {found.size.sum():,.0f} animals by {quoted(seen.require('size'))}"
    origins = []
    if not sources.mapped.all():
        names = _names(seen, "distance", "range", "angle", "bearing", "heading", "distbegin", "distend", "band")
        origins.append(f"from {' and '.join(names)}")
    if sources.mapped.any():
        some = "" if sources.mapped.all() else f"for {sources.mapped.sum():,} of them "
        origins.append(f"{some}measured from their positions to the {survey.kind}s")
    distances = f", with distances {' and '.join(origins)}" if len(found) else ""
    seen.context.say(f"{seen.label} gave {counted(len(found), 'detection')}{stated.of_species}, {what}{distances}.")
    if sources.paired:
        sources.paired.say()

    total, samplers = survey.samplers.effort.sum(), counted(len(survey.samplers), survey.kind)
    factors = ["their drawn length"] if sources.drawn else _names(table, "effort", "length")
    factors += _names(table, "visits")
    origin = " times ".join(factors) or " to ".join(_names(table, "start", "end")) or "a visit for each row"
    if table.role == "flatfile" and _column(table, "visit"):
        origin += f" for each {_names(table, 'visit')[0]}"
    if any(split.repeats for split in survey.by) and (table.role == "flatfile" or not _column(table, "repeat")):
        origin += f" over each {next(split.name for split in survey.by if split.repeats)}"
    effort = f"{format_length(total)} on" if survey.kind == "line" else f"{total:,.6g} visits or snapshots at"
    if survey.kind == "point" and total >= 1e6:
        effort = f"{format_number(total)} snapshots at"
    if survey.cues:
        effort = f"{total:,.6g} units of time at"
    area, strata = survey.strata.area, len(survey.strata)
    ground = f"; the study area is {format_area(area.sum())}" if area.all() else ""
    seen.context.say(
        f"Effort is {effort} {samplers}, from {origin} in {table.label}{stated.times_visits}{ground}"
        f"{f', in {strata} strata' if strata > 1 else ''}."
    )
    if rates := [f"{quoted(rate.name)} ({rate.value:g})" for rate in survey.rates if rate.value != 1]:
        unit = (
            ", the rate being for one of those units of time"
            if _column(seen, "cue_rate") + _column(table, "cue_rate")
            else ""
        )
        seen.context.say(f"Density is divided by {' and '.join(rates)}{unit}.")
    say_groups(seen, survey.by)
