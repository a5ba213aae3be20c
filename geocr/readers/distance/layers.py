"""A distance survey from its samplers, its observations and its regions, each a layer or a table."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from geocr.errors import InputError
from geocr.readers.distance import cues, measures, placing, repeats, sightings
from geocr.readers.distance import ground as grounds
from geocr.readers.distance.checks import Sources, scrutinised
from geocr.readers.distance.ground import Ground
from geocr.readers.distance.measures import Units
from geocr.readers.distance.observers import pair_observers
from geocr.readers.distance.strata import names_strata, read_strata, strata_from_columns, surveyed
from geocr.readers.groups import read_by, repeat_of
from geocr.readers.inputs import Inputs
from geocr.readers.scrutiny.repeats import check_repeated_samplers, row_keys
from geocr.readers.scrutiny.stated import Stated, chosen_species
from geocr.readers.table import Table
from geocr.spatial import tracks
from geocr.spatial.ordering import ground_order
from geocr.spatial.segments import Layout, Walked
from geocr.survey.transects import Samplers, Segments, Strata, SurveyType, TransectSurvey

_ID = {"transects": "transect", "points": "point", "segments": "segment"}


@dataclass(frozen=True, eq=False)
class _Rows:
    """The samplers' table. Observations name a row by its id in the column of `meaning`.

    Rows of one `track` share that id, and their visit where both tables name visits. Rows of one `name` within a
    stratum are one sampler: for ready-cut segments, that is their transect.
    """

    table: Table
    meaning: str
    ids: np.ndarray
    track: np.ndarray
    name: np.ndarray


def read_layers(
    inputs: Inputs, role: str, kind: SurveyType, units: Units, surface: bool, stated: Stated
) -> tuple[TransectSurvey, Layout]:
    table, seen = inputs.table(role), inputs.table("observations")
    if not len(table):
        raise InputError(f"{table.label} has no rows, so nothing was surveyed.")
    if of_cues := cues.are_cues(table, seen, stated, kind):
        units = replace(units, effort=None)
    by = read_by(stated.by or (), seen, table, _ID[role])
    repeat = repeat_of(by)
    labels = repeat.in_order(table if repeat.is_in(table) else seen) if repeat else ()
    if stated.species:
        seen = seen.take(chosen_species(seen, stated.species))
    paired = pair_observers(seen, _ID[role]) if stated.observers else None
    seen = paired.table if paired else seen
    if not (seen.located or sightings.has_distances(seen) or seen.has("transect")):
        seen.require_all(_ID[role], "distance")
    with inputs.together():
        recorded = sightings.read_distances(seen, kind, units)
        xy = seen.xy(blank=True, like=table if table.located else None) if seen.located else None
        rows, own = _identify(table, seen, _ID[role])
    if xy is None and not any(map(seen.has, ("distance", "range", "distbegin"))) and recorded.interval is None:
        seen.require("distance")
    xy = np.full((len(seen), 2), np.nan) if xy is None else placing.sighted_positions(seen, recorded, xy)
    strata, polygons, ground, shapes = _survey_ground(inputs, rows, kind, units, surface)
    ground = replace(ground, effort=ground.effort * stated.visits)
    own = _adopt(rows, seen, ground, shapes, own, xy)
    if np.isnan(xy[own >= 0, 0]).any():
        ground = grounds.keep_whole(table, ground, names_strata(seen))
    grounds.report_clipping(table, ground)
    placed = placing.place(seen, recorded, xy, ground, rows.track[ground.row], own)
    used = sightings.are_detections(seen, np.isfinite(placed.distance) & recorded.binned_if_any, paired)
    piece = _pieces_by_id(rows, seen, ground, strata, np.where(used, own, -1), placed.piece)
    seen.leave_out(used & (ground.stratum[piece] < 0), "it was seen from outside the region")
    used &= ground.stratum[piece] >= 0
    seen.refuse(used & (ground.effort[piece] == 0), f"its {rows.meaning} has no effort. Correct the effort or visits.")
    table.leave_out(np.isin(np.arange(len(table)), ground.row[ground.effort == 0]), "the effort is 0")

    kept = np.flatnonzero((ground.stratum >= 0) & (ground.effort > 0))
    sampler, position = np.full((2, len(ground.row)), -1)
    sampler[kept] = pd.factorize(pd.factorize(rows.name)[0][ground.row[kept]] * len(strata) + ground.stratum[kept])[0]
    position[kept] = np.arange(len(kept))
    first = kept[np.unique(sampler[kept], return_index=True)[1]]
    strata, stratum = surveyed(inputs, strata, ground.stratum[first], warn=not surface)
    visits = (
        np.bincount(sampler[kept], ground.effort[kept])
        if kind == "point"
        else _visits(rows, ground, kept, sampler[kept], stated)
    )
    split, during, passes = None, np.full(len(table), -1), np.ones(len(first))
    if repeat:
        during = repeats.repeats_of_layers(repeat, table, seen, labels, rows.track)
        passes = repeats.passes_of(repeat, table, len(labels), visits)
        ground = replace(ground, effort=ground.effort * passes[sampler])
        split = repeats.split_effort(repeat, labels, during[ground.row[kept]], sampler[kept], ground.effort[kept])
    samplers = Samplers(rows.name[ground.row[first]], stratum, np.bincount(sampler[kept], ground.effort[kept]))
    covariates, piece = table.covariates(), piece[used]
    interval = None if recorded.interval is None else recorded.interval[used]
    with inputs.together():
        inherited, paired = covariates.iloc[ground.row[piece]], paired and paired.take(used)
        found = sightings.detections(
            seen.take(used), sampler[piece], placed.distance[used], interval, inherited, paired
        )

    layout = Layout(
        strata=None if polygons is None else polygons[np.unique(ground.stratum[first])],
        detections=xy[used] if np.isfinite(xy).any() else None,
        covariates=covariates.iloc[ground.row[first]].reset_index(drop=True),
    )
    when = np.array([*labels, ""], object)[during[ground.row[kept]]]
    if ground.legs is not None:
        legs = ground.legs.take(kept)
        leg = np.where(placed.piece[used] < 0, -1, position[piece])
        walked = Walked(legs, sampler[kept], ground.effort[kept] / legs.length, leg, placed.share[used], when)
        layout = replace(layout, samplers=tracks.lines_of(legs, sampler[kept]), walked=walked)
    elif ground.xy is not None:
        centres = pd.DataFrame(ground.xy[kept]).groupby(sampler[kept]).mean().to_numpy()
        layout = replace(layout, samplers=shapely.points(centres))
    elif shapes is not None:
        columns = covariates.iloc[kept].reset_index(drop=True)
        cut = Segments(
            rows.ids[kept], sampler[kept], ground.effort[kept], _centres(shapes[kept]), position[piece], columns
        )
        layout = replace(layout, segments=(replace(cut, repeat=when), shapes[kept]))
    if layout.samplers is not None:
        order, even = ground_order(layout.samplers, stratum)
        samplers = replace(samplers, order=order, even=even)
    mapped = ground.located or shapes is not None or polygons is not None
    survey = TransectSurvey(kind, strata, samplers, found, inputs.crs if mapped else None, cues=of_cues)
    survey = replace(survey, rates=cues.read_rates([table, seen], stated, of_cues))
    inherits = repeat is not None and not repeat.is_in(seen)
    survey = repeats.with_groups(survey, by, seen.take(used), split, during[ground.row[piece]] if inherits else None)

    _check_repeats(rows, ground, shapes, own[used])
    row, member = np.unique(np.c_[ground.row[kept], sampler[kept]], axis=0).T
    sources = Sources(
        seen.take(used),
        table.take(row),
        member,
        visits * passes,
        np.isnan(recorded.distance[used]) & np.isfinite(xy[used, 0]) & np.isnan(recorded.range[used]),
        layout.detections,
        ground.drawn or (kind == "line" and not (table.has("effort") or table.has("length"))),
        None if polygons is not None else inputs.tables.get("region", table),
        paired,
    )
    return scrutinised(survey, sources, stated), layout


def _visits(rows: _Rows, ground: Ground, kept: np.ndarray, sampler: np.ndarray, stated: Stated) -> np.ndarray:
    """How often each line is known to have been walked: by its effort for each metre, or by its rows' visits."""
    table, row = rows.table, ground.row[kept]
    each = measures.known_visits(table)[row] * stated.visits
    if ground.legs is not None:
        each = ground.effort[kept] / ground.legs.length[kept]
    by_row = pd.DataFrame({"sampler": sampler, "row": row, "visits": each}).groupby(["sampler", "row"])["visits"].mean()
    return np.asarray(by_row.groupby("sampler").sum().round())


def _check_repeats(rows: _Rows, ground: Ground, shapes: np.ndarray | None, own: np.ndarray) -> None:
    table = rows.table
    if ground.legs is not None or shapes is not None:
        place = shapely.to_wkb(shapely.normalize(table.geometry()))
    else:
        place = ground.effort if ground.xy is None else row_keys(*ground.xy.T)
    seen = np.bincount(own, minlength=rows.track.max() + 1)[rows.track]
    # Ids may restart in each stratum.
    track = rows.track if ground.legs is not None else row_keys(rows.track, ground.stratum)
    check_repeated_samplers(table, rows.meaning, track, place, seen)


def _identify(table: Table, seen: Table, meaning: str) -> tuple[_Rows, np.ndarray]:
    """The samplers' rows, and the track that each observation names, or −1."""
    if meaning == "point" and not table.has("point") and table.has("transect"):
        meaning = "transect"
    named = table.has(meaning)
    if not named and seen.has(meaning):
        table.require(meaning)
    ids = table.ids(meaning) if named else np.arange(1, len(table) + 1).astype(str).astype(object)
    if meaning == "segment":
        table.refuse(pd.Series(ids).duplicated().to_numpy(), "this segment is listed twice. Give each its own id.", ids)
    track, known = pd.factorize(ids)
    own = seen.match(meaning, known, table.label, blank=True) if seen.has(meaning) else np.full(len(seen), -1)
    shared = [when for when in ("repeat", "visit") if meaning != "segment" and table.has(when) and seen.has(when)]
    for when in shared:
        visit, visits = pd.factorize(table.ids(when, any_case=when == "repeat"))
        track, pairs = pd.factorize(track * len(visits) + visit)
        during = seen.match(when, visits, table.label)
        paired = np.where((own < 0) | (during < 0), -1, pd.Index(pairs).get_indexer(own * len(visits) + during))
        seen.refuse(
            (own >= 0) & (during >= 0) & (paired < 0),
            f"{table.label} has no such {table.require(when)} for this {meaning}.",
        )
        own = paired
    if "visit" not in shared and len(known) == len(table):  # it tells no rows apart
        table.columns.release("visit")
    grouped = meaning == "segment" and table.has("transect") and table.find("transect") != table.find("segment")
    return _Rows(table, meaning, ids, track, table.ids("transect") if grouped else ids), own


def _centres(shapes: np.ndarray) -> np.ndarray:
    lines = shapely.get_dimensions(shapes) == 1
    centres = shapely.centroid(shapes)
    centres[lines] = shapely.line_interpolate_point(shapes[lines], 0.5, normalized=True)
    return shapely.get_coordinates(centres)


def _survey_ground(
    inputs: Inputs, rows: _Rows, kind: SurveyType, units: Units, surface: bool
) -> tuple[Strata, np.ndarray | None, Ground, np.ndarray | None]:
    """The strata, their polygons, the pieces surveyed, and the shapes of ready-cut segments."""
    table, shapes = rows.table, None
    # Regions only report a surface that has its own cells or segments, so they clip nothing.
    free = surface and (inputs.has("prediction") or rows.meaning == "segment")
    strata, polygons = read_strata(inputs, units, surface) if inputs.has("region") and not free else (None, None)
    if rows.meaning == "segment":
        shapes = table.geometry() if table.located else None
        ground = _segment_ground(table, kind, units, shapes, polygons)
    else:
        ground = grounds.read_ground(table, kind, units, rows.track, polygons)
    if strata is None and names_strata(table):
        strata, stratum = strata_from_columns(table, units)
        ground = replace(ground, stratum=stratum[ground.row])
    elif strata is None:
        whole = inputs.has("prediction") and not surface and inputs.table("prediction").has("area")
        strata = Strata.single(measures.areas(inputs.table("prediction"), units).sum() if whole else 0)
    elif len(strata) > 1 and (polygons is None or not (ground.located or shapes is not None)):
        stratum = table.match("region", strata.names, inputs.table("region").label)
        ground = replace(ground, stratum=stratum[ground.row])
    return strata, polygons, ground, shapes


def _segment_ground(
    table: Table, kind: SurveyType, units: Units, shapes: np.ndarray | None, polygons: np.ndarray | None
) -> Ground:
    """A ready-cut segment is never split: it belongs to the stratum of its middle."""
    if kind == "point":
        effort = measures.point_effort(table, units)
    elif shapes is not None and not table.has("effort") and (shapely.get_dimensions(shapes) == 1).all():
        effort = shapely.length(shapes) * measures.visits(table)
    else:
        effort = measures.line_effort(table, units)
    if shapes is None or polygons is None:
        return Ground(np.arange(len(table)), effort, np.zeros(len(table), dtype=np.intp))
    return Ground(np.arange(len(table)), effort, tracks.polygon_of(_centres(shapes), polygons))


def _adopt(
    rows: _Rows, seen: Table, ground: Ground, shapes: np.ndarray | None, own: np.ndarray, xy: np.ndarray
) -> np.ndarray:
    """Give each observation that names no sampler to the nearest."""
    placed = (own < 0) & np.isfinite(xy[:, 0]) & (ground.located or shapes is not None)
    if (lost := (own < 0) & ~placed).any():
        seen.require(rows.meaning)
        seen.refuse(lost, f"the observation has neither a {rows.meaning} nor a position to find one by. Fill it in.")
    if not placed.any():
        return own
    piece = placing.nearest_piece(ground, xy[placed]) if shapes is None else tracks.nearest(shapes, xy[placed])
    own = own.copy()
    own[placed] = rows.track[ground.row[piece]]
    seen.context.warn(
        "nearest-sampler",
        f"{seen.label}: {placed.sum():,} observation(s) name no {rows.meaning}, and were given to the nearest. That "
        f"is wrong where samplers are closer than twice the truncation distance; a {rows.meaning} column settles it.",
    )
    return own


def _pieces_by_id(
    rows: _Rows, seen: Table, ground: Ground, strata: Strata, own: np.ndarray, piece: np.ndarray
) -> np.ndarray:
    """A piece for each observation with no position: one of its track, in the stratum it names if there is a choice."""
    waiting, piece = (piece < 0) & (own >= 0), piece.copy()
    pieces = pd.DataFrame({"track": rows.track[ground.row], "stratum": ground.stratum, "idle": ground.effort == 0})
    pieces = pieces.assign(outside=ground.stratum < 0).sort_values(["outside", "idle"], kind="stable")
    firsts = pieces.drop_duplicates("track")
    piece[waiting] = firsts.index[pd.Index(firsts["track"]).get_indexer(own[waiting])]
    choices = pieces[~pieces["outside"]].drop_duplicates(["track", "stratum"])
    doubtful = waiting & np.isin(own, choices["track"][choices["track"].duplicated()])
    if doubtful.any():
        seen.refuse(
            doubtful & (not names_strata(seen)),
            f"this {rows.meaning} id occurs in several strata. Add a region column to the observations.",
        )
        part = seen.take(doubtful)
        wanted = own[doubtful] * len(strata) + part.match("region", strata.names, "the strata")
        at = pd.Index(choices["track"] * len(strata) + choices["stratum"]).get_indexer(wanted)
        part.refuse(at < 0, f"this {rows.meaning} is not in the region that the row names. Correct one of them.")
        piece[doubtful] = choices.index[at]
    return piece
