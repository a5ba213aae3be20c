"""Distances with no transects or points, which give a detection function and no density."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geocr.readers.distance import distance_checks, sightings
from geocr.readers.distance.measures import Units
from geocr.readers.distance.observers import pair_observers
from geocr.readers.distance.repeats import with_groups
from geocr.readers.groups import read_by
from geocr.readers.ledger import counted
from geocr.readers.scrutiny.stated import Stated, chosen_species, warn_of_species
from geocr.readers.table import Table
from geocr.spelling import option
from geocr.survey.transects import Samplers, Strata, SurveyType, TransectSurvey


def read_alone(table: Table, given: SurveyType | None, units: Units, stated: Stated) -> TransectSurvey:
    kind = given or ("point" if table.has("point") and not table.has("transect") else "line")
    noun = "transect" if kind == "line" else "point"
    by = read_by(stated.by or (), table, None, "no sampler")
    table = table.take(chosen_species(table, stated.species))
    paired = pair_observers(table, noun) if stated.observers else None
    table = paired.table if paired else table
    recorded = sightings.read_distances(table, kind, units)
    used = sightings.are_detections(table, np.isfinite(recorded.distance) & recorded.binned_if_any, paired)
    seen, interval = table.take(used), None if recorded.interval is None else recorded.interval[used]
    sampler, paired = (
        pd.factorize(seen.text(noun))[0] if seen.has(noun) else np.zeros(len(seen), int),
        paired and paired.take(used),
    )
    found = sightings.detections(seen, sampler, recorded.distance[used], interval, pd.DataFrame(), paired)
    table.columns.release("transect", "point")
    nominal = Samplers(np.array(["all"], object), np.zeros(1, int), np.ones(1))
    survey = TransectSurvey(kind, Strata.single(), nominal, replace(found, sampler=sampler * 0), has_effort=False)
    table.context.say(
        f"{table.label} gave {counted(len(found), 'distance')}{stated.of_species} from {kind}s, and no effort."
    )
    if paired:
        paired.say()
        survey = replace(survey, observers=paired.names)
    effort = (
        "add Sample.Label and Effort"
        if table.role == "flatfile"
        else f"give {option('transects')} or {option('points')}"
    )
    points = "" if given or kind == "point" else f" If they are from points, give {option('survey_type', 'point')}."
    message = f"With no transects or points there is a detection function but no density. For that, {effort}."
    table.context.warn("no-effort", f"{message} The distances are taken as from {kind}s.{points}")
    if len(found):
        warn_of_species(seen, stated)
        distance_checks.check_distances(seen, survey, stated.truncation)
    return with_groups(survey, by, seen, None)
