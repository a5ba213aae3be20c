"""A capture survey as one tidy GeoPackage, which gives the same survey when it is read again with no options."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geocr.outputs import Layer, Style
from geocr.survey.captures import CaptureSurvey, Session
from geocr.writers.geopackage import write_geopackage


def _joined(own: Mapping[str, Any], covariates: pd.DataFrame) -> pd.DataFrame:
    """A covariate that is named like a column with a meaning is renamed, so that it is not read as one."""
    reserved = {"session", "trap", "animal", "occasion", "occasions", "count", "removed", "effort", "usage"}
    renamed = covariates.rename(columns=lambda name: f"{name}_covariate" if name.lower() in reserved else name)
    return pd.concat([pd.DataFrame(own), renamed.reset_index(drop=True)], axis=1)


def _traps(session: Session) -> pd.DataFrame:
    import shapely

    from geocr.spatial.searched import as_shape

    if (searched := session.traps.searched) is not None:  # a row for each search
        trap, occasion = np.nonzero(session.traps.effort)
        own = {
            "trap": session.traps.ids[trap],
            "occasion": occasion + 1,
            "effort": session.traps.effort[trap, occasion],
        }
        shapes = [as_shape(ground) for ground in searched[trap, occasion]]
        return _joined(own, session.traps.covariates.reindex(trap)).assign(geometry=shapes)
    return _joined({"trap": session.traps.ids}, session.traps.covariates).assign(
        geometry=shapely.points(session.traps.xy)
    )


def _captures(session: Session) -> pd.DataFrame:
    rows = session.captures
    if session.cues is not None and session.cues.signal is not None:
        calls = {"call": session.animal_ids[rows.animal], "trap": session.traps.ids[rows.trap]}
        return _joined(calls | {"signal": session.cues.signal}, session.animal_covariates.reindex(rows.animal))
    own = {
        "animal": session.animal_ids[rows.animal],
        "occasion": rows.occasion + 1,
        "trap": session.traps.ids[rows.trap],
    }
    last = np.append(np.diff(rows.animal) > 0, True)[: len(rows)]
    own |= {"count": rows.count, "removed": (session.removed[rows.animal] & last).astype(int)}
    frame = _joined(own, session.animal_covariates.reindex(rows.animal))
    if session.traps.searched is None:
        return frame
    import shapely

    capture, xy = session.located
    placed = ["trap", "count", "occasion"] if session.only_totals else ["trap", "count"]
    return frame.iloc[capture].drop(columns=placed).assign(geometry=shapely.points(xy))


def _fixes(session: Session) -> pd.DataFrame:
    import shapely

    if (fixes := session.fixes) is None:
        return pd.DataFrame()
    own = _joined({"animal": fixes.ids[fixes.animal]}, fixes.covariates.reindex(fixes.animal))
    return own.assign(geometry=shapely.points(fixes.xy))


def _session(session: Session) -> pd.DataFrame:
    covariates = dict(session.covariates)
    if session.cues is not None and session.cues.signal is not None and "duration" in covariates:
        covariates["duration"] = f"{covariates['duration']:.10g}min"
    return _joined({"occasions": [session.occasions]}, pd.DataFrame([covariates]))


def _effort(session: Session) -> pd.DataFrame:
    trap, occasion = np.indices(session.traps.effort.shape).reshape(2, -1)
    return pd.DataFrame(
        {"trap": session.traps.ids[trap], "occasion": occasion + 1, "effort": session.traps.effort.ravel()}
    )


def clean_layers(survey: CaptureSurvey, with_captures: bool) -> list[Layer]:
    """The traps come first."""
    import geopandas

    def stacked(table: Callable[[Session], pd.DataFrame]) -> pd.DataFrame:
        frames = [table(session).assign(session=session.name) for session in survey.sessions]
        frame = pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
        return frame[["session", *frame.columns.drop("session")]]

    sessions = survey.sessions
    searched = sessions[0].traps.searched is not None
    first = _traps(sessions[0])
    traps = first if all(_traps(session).equals(first) for session in sessions[1:]) else stacked(_traps)
    kind: Any = "points" if not searched else "outline" if sessions[0].traps.grounds[0].is_area else "lines"
    layers = [
        Layer("traps", "Traps", geopandas.GeoDataFrame(traps), Style(kind, label="trap")),
        Layer("sessions", "Sessions", stacked(_session)),
    ]
    if with_captures:
        frame = stacked(_captures)
        finds = Layer("captures", "Finds", geopandas.GeoDataFrame(frame), Style("points")) if searched else None
        layers.append(finds or Layer("captures", "Captures", frame))
    if any(session.fixes for session in sessions):
        layers.append(Layer("telemetry", "Fixes", geopandas.GeoDataFrame(stacked(_fixes)), Style("points")))
    if not searched and any((session.traps.effort != 1).any() for session in sessions):
        layers.append(Layer("effort", "Effort", stacked(_effort)))
    if any(session.occasion_covariates.shape[1] for session in sessions):
        frame = stacked(lambda s: _joined({"occasion": np.arange(1, s.occasions + 1)}, s.occasion_covariates))
        layers.append(Layer("occasion_covariates", "Occasions", frame))
    return layers


def write_clean_survey(path: Path, survey: CaptureSurvey, habitat: Any, regions: Any, with_captures: bool) -> None:
    import geopandas

    layers = clean_layers(survey, with_captures)
    if habitat is not None:
        layers.append(Layer("habitat", "Habitat", geopandas.GeoDataFrame(geometry=[habitat]), Style("shade")))
    if regions is not None:
        layers.append(Layer("region", "Regions", regions, Style("outline", label="region")))
    write_geopackage(path, layers, survey.crs)
