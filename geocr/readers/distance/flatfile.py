"""Distance's flatfile: one row for each detection, and one with no distance for each sampler that had none."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers.distance import cues, measures, repeats, sightings
from geocr.readers.distance.checks import Sources, scrutinised
from geocr.readers.distance.measures import Units
from geocr.readers.distance.observers import pair_observers
from geocr.readers.distance.strata import one_each, strata_from_columns, surveyed
from geocr.readers.distance.strata_checks import check_lone_labels
from geocr.readers.groups import read_by, repeat_of
from geocr.readers.inputs import Inputs
from geocr.readers.scrutiny.repeats import is_repeat, row_keys
from geocr.readers.scrutiny.stated import Stated, chosen_species
from geocr.readers.table import Table
from geocr.spelling import option
from geocr.survey.transects import Samplers, SurveyType, TransectSurvey


def read_flatfile(inputs: Inputs, given: SurveyType | None, units: Units, stated: Stated) -> TransectSurvey:
    table, kind = inputs.table("flatfile"), given or "line"
    if not len(table):
        raise InputError(f"{table.label} has no rows.")
    if of_cues := cues.are_cues(table, table, stated, given):
        kind, units = "point", replace(units, effort=None)
    label = "point" if kind == "point" and table.has("point") else "transect"
    needed = [label, "effort", *([] if sightings.has_distances(table) else ["distance"])]
    table.require_all(*needed)
    for meaning in needed:
        table.require(meaning)
    by = read_by(stated.by or (), table, None, label)
    if repeat := repeat_of(by):
        repeats.refuse_visits_beside(repeat, table, stated.visits)
    if stated.visits == 1 and not (table.settled("visit") or (repeat and repeat.visits)):
        measures.take_repeats_as_visits(table)
    paired = pair_observers(table, label) if stated.observers else None
    table = paired.table if paired else table
    with inputs.together():
        with inputs.ledger.attempt():
            recorded = sightings.read_distances(table, kind, units)
        with inputs.ledger.attempt():
            effort = measures.line_effort(table, units) if kind == "line" else measures.point_effort(table, units)
        strata, stratum = strata_from_columns(table, units)
        ids = table.ids(label)
    table.refuse(np.isfinite(recorded.bearing) & np.isnan(recorded.distance), "a bearing needs a heading column.")
    # Ids may restart in each stratum.
    sampler = pd.factorize(pd.factorize(ids)[0] * len(strata) + stratum)[0]
    # Only on request is Effort that of one visit: Distance's own files give the whole, beside a visit column or not.
    visit = row_keys(sampler, table.ids("visit")) if table.settled("visit") else sampler
    visit = row_keys(visit, repeat.labels(table)) if repeat else visit
    with inputs.together():
        message = (
            f"the effort differs from the first of this {label}. Give its whole effort, over all visits, on each; or, "
            f"if it is that of one visit, name the visits with {option('column', 'visit=NAME')} or {option('by')}."
        )
        by_row, once = effort, ~is_repeat(visit)
        effort = np.bincount(sampler[once], one_each(table, effort, visit, message)) * stated.visits
        measured = np.isfinite(recorded.distance)
        split = (
            repeats.flatfile_effort(repeat, table, sampler, stratum, by_row * once * stated.visits, measured, label)
            if repeat
            else None
        )
        effort = effort if split is None or split.effort is None else split.effort.sum(axis=0)
        chosen = chosen_species(table, stated.species, measured)
        used = np.zeros(len(table), bool)
        used[chosen] = sightings.are_detections(table.take(chosen), measured[chosen], paired and paired.take(chosen))
        idle = effort[sampler] == 0
        table.refuse(used & idle, "there is a detection but the effort is 0. Correct the effort.")
        table.leave_out(~used & idle, "the effort is 0")
        interval = None if recorded.interval is None else recorded.interval[used]
        number = np.cumsum(effort > 0) - 1
        seen, paired = table.take(used), paired and paired.take(used)
        found = sightings.detections(
            seen, number[sampler[used]], recorded.distance[used], interval, pd.DataFrame(), paired
        )
    _cautions(table, "point" if of_cues else given)
    check_lone_labels(table, label, sampler, by_row, measured)
    if len(strata) > 1:
        check_lone_labels(table, "region", stratum, strata.area[stratum], measured)
    first = np.unique(sampler, return_index=True)[1][effort > 0]
    strata, renumbered = surveyed(inputs, strata, stratum[first])
    rates = cues.read_rates([table.take(chosen)], stated, of_cues)
    survey = TransectSurvey(
        kind, strata, Samplers(ids[first], renumbered, effort[effort > 0]), found, rates=rates, cues=of_cues
    )
    if split is not None and split.effort is not None:
        split = replace(split, effort=split.effort[:, effort > 0])
    survey = repeats.with_groups(survey, by, seen, split)
    visits = np.bincount(sampler[once], measures.known_visits(table)[once])[effort > 0] * stated.visits
    visits = visits if kind == "line" else survey.samplers.effort
    sources = Sources(
        seen, table.take(~idle), number[sampler[~idle]], visits, np.zeros(len(seen), bool), areas=table, paired=paired
    )
    return scrutinised(survey, sources, stated)


def _cautions(table: Table, given: SurveyType | None) -> None:
    if given is None and (table.numbers("effort") == 1).all():
        message = (
            f"{table.label} is read as line transects, but every effort is 1. For points give "
            f"{option('survey_type', 'point')}."
        )
        table.context.warn("survey-type-assumed", message)
