"""Rasters and layers for each session, with the times by which a GIS steps through them."""

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocr.methods.open.analysis import OpenAnalysis
from geocr.methods.open.report.words import lives_table
from geocr.methods.secr.report import layers as secr_layers
from geocr.methods.secr.report.detail import Counts
from geocr.methods.secr.report.rasters import Canvas, centre_pixels, centre_raster, session_suffixes
from geocr.outputs import TIME_FIELDS, Layer, Raster, Step, Style, drawn_band
from geocr.stats.links import LOG
from geocr.stats.prediction import wald
from geocr.survey.schedule import YEAR, Schedule

# A GIS needs dates. Sessions that have none are shown as the years from this one.
NOMINAL_YEAR = 2001
_LIKELY = 0.5


def periods(schedule: Schedule) -> np.ndarray:
    """Sessions × 2: the first and last second at which each is shown. No two overlap.

    Sessions of different years get their calendar years, so that steps of a year show one at a time.
    """
    times = schedule.times if schedule.dated else NOMINAL_YEAR + np.arange(len(schedule))
    if (np.diff(years := np.floor(times).astype(int)) > 0).all():
        spans = (years[:, None] + [0, 1] - 1970).astype("datetime64[Y]").astype("datetime64[s]")
    else:
        gaps = np.diff(times)
        between = np.concatenate([[times[0] - gaps[0] / 2], times[:-1] + gaps / 2, [times[-1] + gaps[-1] / 2]])
        edges = ((between - 1970) * YEAR).round().astype("int64").astype("datetime64[s]")
        spans = np.column_stack([edges[:-1], edges[1:]])
    return spans - np.array([0, 1], "timedelta64[s]")


def _series(name: str, rasters: Sequence[Raster], schedule: Schedule) -> list[Raster]:
    """On one scale of colour, which a few extreme cells do not set."""
    values = np.concatenate([raster.pixels.data[drawn_band(raster)] for raster in rasters] or [np.zeros(0)])
    values = values[np.isfinite(values)]
    high = float(np.quantile(values, 0.999)) if len(values) else 1.0
    return [
        replace(raster, step=Step(name, str(start), str(end), 0.0, high))
        for raster, (start, end) in zip(rasters, periods(schedule), strict=False)
    ]


def _densities(analysis: OpenAnalysis, level: float) -> list[np.ndarray]:
    """The four bands per m², in each cell or one for all: of the mean over the sessions, and then of each."""
    fit = analysis.fit
    if "density" not in fit.measured:
        rows = [row for row in analysis.estimates if row.name == "D" and row.group.keys() <= {"session"}]
        return [np.array([row.estimate, row.se, row.lower, row.upper], float) for row in rows]
    values, slopes = fit.measured["density"], fit.measured_slopes["density"]
    found = []
    for value, slope in [(values.mean(axis=0), slopes.mean(axis=1)), *zip(values, slopes.swapaxes(0, 1), strict=True)]:
        value = np.maximum(value, 1e-300)
        variance = np.square(fit.root.T @ (slope / value)).sum(axis=0) + 1 / fit.model.tracks.animals.sum()
        found.append(wald(LOG, np.log(value), np.sqrt(variance), level))
    return found


def open_rasters(analysis: OpenAnalysis, pixel: float | None, level: float, density_unit: str) -> list[Raster]:
    """The maps of all the sessions together come first, as in SECR; then each session's density, then its centres."""
    schedule, mesh, forward = analysis.histories.schedule, analysis.meshed.space.mesh, analysis.fit.known.forward
    canvas, missed = Canvas([mesh], pixel), forward.undetected.sum(axis=0).clip(0)
    counts = [Counts(mesh, *pair) for pair in zip((forward.slopes.present - missed).clip(0), missed, strict=True)]
    mean, *each = _densities(analysis, level)
    sessions = list(zip(session_suffixes(schedule.names), schedule.names, each, counts, strict=False))
    densities = [
        canvas.density(f"density{suffix}", f"Density, session {name}", bands, density_unit)
        for suffix, name, bands, _ in sessions
    ]
    centres = [
        centre_raster(suffix, f"Activity centres, session {name}", centre_pixels([own], pixel, density_unit))
        for suffix, name, _, own in sessions
    ]
    return [
        canvas.density("density", "Density, mean of the sessions", mean, density_unit),
        centre_raster("", "Activity centres, all sessions", centre_pixels(counts, pixel, density_unit)),
        *_series("density", densities, schedule),
        *_series("activity_centres", centres, schedule),
    ]


def _timed(layer: Layer, schedule: Schedule) -> Layer:
    """With the period of each feature's session, less a day at each end, lest a time zone carry it into the next."""
    spans = periods(schedule)
    margin = np.minimum((spans[:, 1:] - spans[:, :1]) // 3, np.timedelta64(1, "D"))
    spans = (spans + margin * [1, -1])[pd.Index(schedule.names).get_indexer(layer.frame["session"])]
    return replace(layer, frame=layer.frame.assign(**dict(zip(TIME_FIELDS, spans.T, strict=True))))


def _animal_layers(analysis: OpenAnalysis) -> list[Layer]:
    """Where each animal probably lived, and if centres move, its steps from its first capture to its last."""
    survey, lives, crs = analysis.histories, analysis.lives, analysis.detection.survey.crs
    table = lives_table(survey, lives.alive)
    frame = table.assign(detections=analysis.detection.counts.ravel(), error_m=lives.error.ravel())
    taken = {*frame.columns, *TIME_FIELDS, "geometry"}
    for name, values in survey.covariates.items():
        if str(name).lower() not in taken:
            frame[name] = np.repeat(values.to_numpy(), len(survey.schedule))
    points = gpd.GeoDataFrame(frame, geometry=shapely.points(lives.centre.reshape(-1, 2)), crs=crs)
    points = points[lives.alive.ravel() >= _LIKELY].reset_index(drop=True)
    found = [
        _timed(
            Layer("centres", "Centres of detected animals", points, Style("centres", label="animal")), survey.schedule
        )
    ]
    if analysis.specification.kernel:
        histories, names = survey.histories, np.array(survey.schedule.names, object)
        steps = np.arange(len(names) - 1)
        animal, step = np.nonzero((histories.first[:, None] <= steps) & (steps < histories.last[:, None]))
        ends = np.stack([lives.centre[animal, step], lives.centre[animal, step + 1]], axis=1)
        columns = {"animal": survey.ids[animal], "from_session": names[step], "session": names[step + 1]}
        lines = gpd.GeoDataFrame(columns, geometry=shapely.linestrings(ends), crs=crs)
        lines.insert(3, "distance_m", shapely.length(lines.geometry.to_numpy()))
        found.insert(0, _timed(Layer("paths", "Moves between sessions", lines, Style("lines")), survey.schedule))
    return [*found, Layer("lives", "Each animal's chance of being alive in each session", table)]


def open_layers(
    analysis: OpenAnalysis, habitat: shapely.Geometry | None, regions: gpd.GeoDataFrame | None
) -> list[Layer]:
    survey, schedule, spaces = analysis.detection.survey, analysis.histories.schedule, [analysis.meshed.state_space]
    found = secr_layers.habitat_layers(survey, spaces, habitat, regions)
    found.append(secr_layers.state_space_layer(survey, spaces))
    if regions is not None:
        layer = secr_layers.region_layer(regions, analysis.estimates)
        if layer.style and len(regions) == 1:
            layer = replace(layer, style=replace(layer.style, label=None))
        found.append(_timed(layer, schedule))
    each = [secr_layers.trap_layer(replace(survey, sessions=(session,))) for session in survey.sessions]
    traps = pd.concat([one.frame.assign(session=name) for one, name in zip(each, schedule.names, strict=True)])
    traps = traps[traps["effort"] > 0].sort_values("detections", ascending=False, kind="stable", ignore_index=True)
    return [*found, _timed(replace(each[0], frame=traps), schedule), *_animal_layers(analysis)]
