"""Each kind of survey in a sentence and a table, and the layers that map it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geocr.outputs import Layer, Style, Table
from geocr.readers.captures.checks.moves import longest_moves
from geocr.readers.captures.searches_summary import searched_ground
from geocr.readers.ledger import counted
from geocr.readers.times import format_time
from geocr.reporting.samplers import samplers_layer
from geocr.spelling import option
from geocr.units import format_area, format_length

if TYPE_CHECKING:
    from geocr.readers.captures.survey import Reading
    from geocr.readers.histories import Histories
    from geocr.survey.captures import Session
    from geocr.survey.events import Events
    from geocr.survey.plots import NeighbourSurvey, PlotSurvey
    from geocr.survey.transects import TransectSurvey
    from geocr.workflows.inspect.inspection import Inspection

Summary = tuple[str, Table]
_ENDS = ["from_x", "from_y", "to_x", "to_y"]


def _session_row(session: Session, edges: np.ndarray | None, traps_only: bool) -> dict[str, Any]:
    row: dict[str, Any] = {"session": session.name, "traps": len(session.traps), "occasions": session.occasions}
    row["effort"] = float(session.traps.effort.sum())
    if edges is not None:
        row["dates"] = f"{format_time(edges[0])[:10]} to {format_time(edges[-1] - 1)[:10]}"
    if traps_only:
        return row
    captures = session.captures
    capture, xy = session.located
    places = np.unique(np.column_stack([captures.animal[capture], xy]), axis=0)[:, 0].astype(int)
    return row | {
        "animals": session.animals,
        "detections": int(captures.count.sum()),
        "recaptured": int((np.bincount(captures.animal, captures.count) > 1).sum()),
        "moved": int((np.bincount(places) > 1).sum()),
    }


def _captures(reading: Reading, traps_only: bool) -> Summary:
    sessions = reading.survey.sessions
    frame = pd.DataFrame([_session_row(*pair, traps_only) for pair in zip(sessions, reading.edges, strict=True)])
    if sessions[0].cues is not None and sessions[0].cues.signal is not None:
        names = {"traps": "microphones", "animals": "calls", "detections": "signals", "moved": "at_several"}
        frame = frame[["session", *names]].rename(columns=names)
        sentence = f"{counted(int(frame['calls'].sum()), 'call')} in {counted(len(sessions), 'recording')}."
        return sentence, Table("session_summary", "Recordings, and the calls heard at several microphones.", frame)
    if any(session.fixes for session in sessions):
        frame["collared"] = [len(one.fixes.ids) if one.fixes else 0 for one in sessions]
        frame["fixes"] = [len(one.fixes.animal) if one.fixes else 0 for one in sessions]
    traps = counted(len(np.unique(np.concatenate([session.traps.ids for session in sessions]))), "trap")
    over = counted(int(frame["occasions"].sum()), "occasion")
    if len(sessions) > 1:
        over += f" in {len(sessions)} sessions"
    sentence = f"{traps} over {over}, with an effort of {frame['effort'].sum():,.0f} trap-occasions."
    if sessions[0].traps.grounds:
        sentence = f"{searched_ground(reading.survey)} over {over}."
    caption = "Sessions. Effort is in trap-occasions."
    if not traps_only:
        caption += " Recaptured and moved count animals, the latter those at two or more places."
        animals = counted(len(np.unique(np.concatenate([session.animal_ids for session in sessions]))), "animal")
        sentence = f"{counted(int(frame['detections'].sum()), 'detection')} of {animals} at {sentence}"
    return sentence, Table("session_summary", caption, frame)


def _histories(histories: Histories) -> Summary:
    matrix = histories.matrix
    animals, occasions = matrix.shape
    new = np.bincount(matrix.argmax(axis=1), minlength=occasions)
    frame = pd.DataFrame({"occasion": np.arange(1, occasions + 1), "caught": matrix.sum(axis=0), "first_caught": new})
    sentence = f"{counted(int(matrix.sum()), 'capture')} of {counted(animals, 'animal')} over {occasions} occasions."
    return sentence, Table("occasion_summary", "Animals on each occasion.", frame)


def _events(events: dict[str, Events]) -> Summary:
    rows = [(name, len(e.caught), int(e.caught.sum()), int(e.recaptured.sum())) for name, e in events.items()]
    frame = pd.DataFrame(rows, columns=["session", "events", "caught", "recaptured"])
    sentence = f"{counted(frame['events'].sum(), 'sampling event')}, with {counted(frame['caught'].sum(), 'capture')}."
    return sentence, Table("event_summary", "Sampling events.", frame)


def _transects(survey: TransectSurvey) -> Summary:
    samplers, seen, strata, lines = survey.samplers, survey.detections, len(survey.strata), survey.kind == "line"
    effort = np.bincount(samplers.stratum, samplers.effort, strata)
    frame = pd.DataFrame(
        {
            "stratum": survey.strata.names,
            "area_km2": survey.strata.area / 1e6,
            "transects" if lines else "points": np.bincount(samplers.stratum, minlength=strata),
            "effort_km" if lines else "visits": effort / (1000 if lines else 1),
            "detections": np.bincount(samplers.stratum[seen.sampler], minlength=strata),
        }
    )
    where = (
        f"{counted(len(samplers), 'transect')} ({format_length(effort.sum())})"
        if lines
        else counted(len(samplers), "point")
    )
    reach = f", at up to {format_length(seen.distance.max())}" if len(seen) else ""
    sentence = f"{counted(len(seen), 'detection')} from {where}{reach}."
    return sentence, Table("stratum_summary", "Strata. An area of 0 is unknown.", frame)


def _plots(survey: PlotSurvey) -> Summary:
    strata = len(survey.strata)
    frame = pd.DataFrame(
        {
            "stratum": survey.strata.names,
            "area_ha": survey.strata.area / 1e4,
            "plots": np.bincount(survey.stratum, minlength=strata),
            "covered_ha": np.bincount(survey.stratum, survey.area, strata) / 1e4,
            "animals": np.bincount(survey.stratum, survey.count, strata),
        }
    )
    animals = counted(round(survey.count.sum()), "animal")
    sentence = f"{animals} in {counted(len(survey.count), 'plot')} ({format_area(survey.area.sum())})."
    return sentence, Table("stratum_summary", "Strata. An area of 0 is unknown.", frame)


def _neighbours(survey: NeighbourSurvey) -> Summary:
    strata, what = survey.strata, "quarter" if survey.sectors else "neighbour"
    frame = pd.DataFrame({"stratum": strata.names, "area_ha": strata.area / 1e4, "points": np.bincount(survey.stratum)})
    sentence = (
        f"{counted(len(survey.distance), 'point')} with {counted(survey.neighbours, what)} each, as for geocr "
        f"nearest. If they are point transects, give {option('survey_type', 'point')}."
    )
    return sentence, Table("stratum_summary", "Strata. An area of 0 is unknown.", frame)


def summarise(found: Inspection) -> tuple[list[str], list[Table]]:
    kinds: list[tuple[Any, Any]] = [
        (found.captures, lambda reading: _captures(reading, found.traps_only)),
        (found.histories, _histories),
        (found.events, _events),
        (found.transects, _transects),
        (found.plots, _plots),
        (found.neighbours, _neighbours),
    ]
    summaries = [summary(survey) for survey, summary in kinds if survey is not None]
    sentences, tables = [sentence for sentence, _ in summaries], [table for _, table in summaries]
    if found.species is not None:
        tables.append(Table("species_summary", "Records by species, before any filter.", found.species))
    if found.habitat is not None:
        area, length = found.habitat.area, format_length(found.habitat.length)
        sentences.append(f"The habitat covers {format_area(area)}." if area else f"The habitat is {length} of lines.")
    if not sentences:
        rows = [f"{counted(len(table), 'row')} of {role}" for role, table in found.inputs.tables.items()]
        sentences.append(f"Read {', '.join(rows)}.")
    return sentences, tables


def moves(reading: Reading, most: int = 5) -> pd.DataFrame:
    """The longest moves of all sessions."""
    frames = [longest_moves(seen, most) for seen in reading.seen if len(seen.session.captures)]
    return pd.concat(frames).nlargest(most, "distance_m").reset_index(drop=True) if frames else pd.DataFrame()


def moves_table(moves: pd.DataFrame) -> Table:
    caption = "The longest moves between one capture and the next, with the rows of both. A slip usually shows here."
    return Table("move_summary", caption, moves.drop(columns=_ENDS))


def moves_layer(moves: pd.DataFrame, crs: str | None) -> Layer:
    import geopandas
    import shapely

    lines = shapely.linestrings(moves[_ENDS].to_numpy(float).reshape(-1, 2, 2))
    frame = geopandas.GeoDataFrame(moves.drop(columns=_ENDS), geometry=lines, crs=crs)
    return Layer("longest_moves", "Longest moves", frame, Style("lines", label="animal", colour="#c0392b"))


def _trap_frame(reading: Reading) -> pd.DataFrame:
    import shapely

    from geocr.spatial.searched import detector_shapes

    frames = [
        pd.DataFrame(
            {
                "trap": session.traps.ids,
                "place": shapely.to_wkb(detector_shapes(session.traps)),
                "effort": session.traps.effort.sum(axis=1),
                "detections": np.bincount(session.captures.trap, session.captures.count, len(session.traps)).astype(
                    int
                ),
            }
        )
        for session in reading.survey.sessions
    ]
    return pd.concat(frames).groupby(["trap", "place"], sort=False).sum().reset_index()


def map_layers(found: Inspection) -> list[Layer]:
    """From bottom to top. None is named for a role, so that the folder of results can itself be read as a survey."""
    import geopandas
    import shapely

    def layer(name: str, title: str, shapes: Any, style: Style, fields: Any = None) -> Layer:
        return Layer(name, title, geopandas.GeoDataFrame(fields, geometry=list(shapes), crs=found.crs), style)

    layers = []
    if found.habitat is not None:
        layers.append(layer("habitat_map", "Habitat", [found.habitat], Style("shade")))
    if found.regions is not None:
        names = found.regions[["region"]].reset_index(drop=True)
        layers.append(layer("region_map", "Regions", found.regions.geometry, Style("outline", label="region"), names))
    for role, shapes in found.shapes.items():
        shapes = shapes[~shapely.is_missing(shapes)]
        if len(shapes):
            dimension = int(shapely.get_dimensions(shapes).max())
            style = (Style("points" if role == "observations" else "centres"), Style("lines"), Style("shade"))[
                dimension
            ]
            layers.append(layer(f"{role}_map", role.capitalize(), shapes, style))
    if found.captures is not None:
        traps = _trap_frame(found.captures)
        frame = geopandas.GeoDataFrame(traps, geometry=shapely.from_wkb(traps.pop("place")), crs=found.crs)
        value, label = "effort" if found.traps_only else "detections", "trap" if len(traps) <= 40 else None
        layers.append(samplers_layer("samplers", frame, value, label))
        sessions = found.captures.survey.sessions
        if sessions[0].traps.grounds and found.captures.survey.animals:
            finds = shapely.points(np.concatenate([session.located[1] for session in sessions]))
            layers.append(layer("finds_map", "Finds", finds, Style("points")))
        if fixes := [session.fixes for session in sessions if session.fixes]:
            places = shapely.points(np.concatenate([one.xy for one in fixes]))
            animals = pd.DataFrame({"animal": np.concatenate([one.ids[one.animal] for one in fixes])})
            layers.append(layer("fixes_map", "Fixes used", places, Style("points", colour="#009e73"), animals))
    return layers
