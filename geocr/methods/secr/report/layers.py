"""The vector layers of a SECR result."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocr.estimates import Estimate
from geocr.methods.secr.ground import region_shapes
from geocr.methods.secr.model.coefficients import SecrModel
from geocr.methods.secr.model.engine import Centres, Evaluation
from geocr.methods.secr.model.quantities import density_in_space, extrapolated
from geocr.outputs import Layer, Style
from geocr.reporting.samplers import samplers_layer
from geocr.spatial.mesh import StateSpace, buffer_points
from geocr.spatial.searched import detector_shapes, footprint
from geocr.survey.captures import CaptureSurvey, Session

_REGION_PROBABILITY = 0.95


def _layer(name: str, title: str, style: Style, survey: CaptureSurvey, tables: Sequence[dict]) -> Layer:
    """One layer from each session's columns, which names the session only if there are several."""
    frames = [pd.DataFrame(table) for table in tables]
    if len(frames) > 1:
        for frame, session in zip(frames, survey.sessions, strict=True):
            frame.insert(0, "session", session.name)
    frames = [frame for frame in frames if len(frame)] or frames[:1]
    return Layer(name, title, gpd.GeoDataFrame(pd.concat(frames, ignore_index=True), crs=survey.crs), style)


def trap_layer(survey: CaptureSurvey) -> Layer:
    """One feature a trap, with its counts over all sessions."""
    frames = []
    for session in survey.sessions:
        traps, captures = session.traps, session.captures
        visitors = np.unique(captures.animal * len(traps) + captures.trap) % len(traps)
        columns = {
            "trap": traps.ids,
            "place": shapely.to_wkb(detector_shapes(traps)),
            "detections": np.bincount(captures.trap, captures.count, len(traps)).astype(int),
            "animals": np.bincount(visitors, minlength=len(traps)),
            "effort": traps.effort.sum(axis=1),
        }
        frames.append(pd.DataFrame(columns))
    frame = pd.concat(frames).groupby(["trap", "place"], sort=False, as_index=False).sum()
    frame = gpd.GeoDataFrame(frame, geometry=shapely.from_wkb(frame.pop("place")), crs=survey.crs)
    return samplers_layer("traps", frame, "detections")


def find_layers(survey: CaptureSurvey) -> list[Layer]:
    """Of a search: each find, at its place on the searched ground."""

    def table(session: Session) -> dict:
        (capture, xy), own = session.located, session.captures
        return {
            "animal": session.animal_ids[own.animal[capture]],
            "occasion": np.full(len(capture), np.nan) if session.only_totals else own.occasion[capture] + 1,
            "trap": session.traps.ids[own.trap[capture]],
            "geometry": shapely.points(xy),
        }

    if not survey.sessions[0].traps.grounds:
        return []
    return [_layer("finds", "Finds", Style("points"), survey, [table(session) for session in survey.sessions])]


def state_space_layer(survey: CaptureSurvey, spaces: Sequence[StateSpace]) -> Layer:
    shared = all(space is spaces[0] for space in spaces)
    tables = [
        {"area_km2": [space.mesh.area.sum() / 1e6], "cells": [len(space.mesh)], "geometry": [space.outline]}
        for space in (spaces[:1] if shared else spaces)
    ]
    return _layer("state_space", "State space", Style("outline"), survey, tables)


def movement_layer(survey: CaptureSurvey) -> Layer:
    """A line from each detection to that animal's next one elsewhere."""

    def table(session: Session) -> dict:
        capture, xy = session.located
        animal = session.captures.animal[capture]
        length = np.hypot(*np.diff(xy, axis=0).T)
        step = np.flatnonzero((np.diff(animal) == 0) & (length > 0))
        occasion = np.full(len(capture), np.nan) if session.only_totals else session.captures.occasion[capture] + 1
        return {
            "animal": session.animal_ids[animal[step]],
            "from_occasion": occasion[step],
            "to_occasion": occasion[step + 1],
            "distance_m": length[step],
            "geometry": shapely.linestrings(np.stack([xy[step], xy[step + 1]], axis=1)),
        }

    return _layer("movements", "Movements", Style("lines"), survey, [table(session) for session in survey.sessions])


def _likeliest_ground(cells: np.ndarray, probability: np.ndarray, space: StateSpace) -> shapely.Geometry:
    """The smallest set of cells that holds the centre with the stated probability."""
    order = np.argsort(-probability / space.mesh.area[cells], kind="stable")
    needed = np.searchsorted(np.cumsum(probability[order]), _REGION_PROBABILITY) + 1
    return _ground_of(np.sort(cells[order[:needed]]), space)


def _ground_of(cells: np.ndarray, space: StateSpace) -> shapely.Geometry:
    """These cells, which are in order, as one shape."""
    mesh, size = space.mesh, space.mesh.grid.cell
    if space.pieces is not None:
        return space.shape_of(cells)
    row, column = mesh.row[cells], mesh.column[cells]
    breaks = np.flatnonzero((np.diff(row) != 0) | (np.diff(column) != 1))
    first, last = np.append(0, breaks + 1), np.append(breaks, len(cells) - 1)
    west, east = (mesh.grid.west + size * edge for edge in (column[first], column[last] + 1))
    south, north = (mesh.grid.north - size * edge for edge in (row[first] + 1, row[first]))
    ground = shapely.union_all(shapely.box(west, south, east, north))
    if mesh.area[cells].min() > 0.999 * size**2:
        return ground
    parts = shapely.get_parts(shapely.intersection(ground, space.outline))
    return shapely.multipolygons(parts[shapely.area(parts) > 0])


def centre_layers(survey: CaptureSurvey, spaces: Sequence[StateSpace], centres: Sequence[Centres]) -> list[Layer]:
    """Each animal's 95% region and mean centre, from each session's state space and `centres`."""
    regions, points = [], []
    for session, space, found in zip(survey.sessions, spaces, centres, strict=True):
        matrix, row = found.probability, found.row
        runs = zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True)
        grounds = np.array([_likeliest_ground(matrix.indices[a:b], matrix.data[a:b], space) for a, b in runs], object)
        regions.append(
            {"animal": session.animal_ids, "area_km2": shapely.area(grounds[row]) / 1e6, "geometry": grounds[row]}
        )
        origin = space.mesh.xy[0]
        mean = matrix @ (space.mesh.xy - origin)
        variance = matrix @ np.square(space.mesh.xy - origin).sum(axis=1) - np.square(mean).sum(axis=1)
        own = {
            "animal": session.animal_ids,
            "detections": np.bincount(session.captures.animal, session.captures.count, session.animals).astype(int),
            "error_m": np.sqrt(np.maximum(variance, 0))[row],
            "geometry": shapely.points(origin + mean[row]),
        }
        taken = {*own, "session", "fid", "geom"}
        points.append(
            own | {k: v.to_numpy() for k, v in session.animal_covariates.items() if str(k).lower() not in taken}
        )
    return [
        _layer("centre_regions", "95% regions of the centres", Style("shade"), survey, regions),
        _layer("centres", "Centres of detected animals", Style("centres", label="animal"), survey, points),
    ]


def region_layer(regions: gpd.GeoDataFrame, estimates: Sequence[Estimate]) -> Layer:
    """Each region with its abundance: once, or for each session where abundance varies by session.

    `area_km2` is the whole region's, and `N_area_km2` that of the habitat in which its animals were counted.
    """
    records = []
    for name, shape in region_shapes(regions).items():
        own = [row for row in estimates if row.group.get("region") == name]
        expected, realised = ([row for row in own if row.name == kind] for kind in ("N", "N_realised"))
        # A class's number is a part of another, and stays in the table of estimates.
        expected = [row for row in expected if not any(other.group.items() < row.group.items() for other in expected)]
        about = {"region": name, "area_km2": shape.area / 1e6, "geometry": shape}
        if not expected:
            records.append(about)
        for row in expected:
            record = {**row.group, **about, "N": row.estimate, "N_se": row.se, "N_lower": row.lower}
            record |= {"N_upper": row.upper, "N_area_km2": row.extra["area_km2"]}
            matches = [one for one in realised if row.group.items() <= one.group.items()]
            if len(matches) == 1:
                record |= {
                    "N_realised": matches[0].estimate,
                    "N_realised_lower": matches[0].lower,
                    "N_realised_upper": matches[0].upper,
                }
            records.append(record)
    return Layer(
        "regions",
        "Regions",
        gpd.GeoDataFrame(records, crs=regions.crs),
        Style("outline", label="region", colour="#7b3294"),
    )


def coverage_layer(survey: CaptureSurvey, fade: float) -> Layer:
    frame = gpd.GeoDataFrame(
        {"distance_m": [fade]},
        geometry=[buffer_points(footprint(*(one.traps for one in survey.sessions)), fade)],
        crs=survey.crs,
    )
    return Layer(
        "coverage",
        f"Within reach of a {'search' if survey.sessions[0].traps.grounds else 'trap'}",
        frame,
        Style("outline", colour="#2b8cbe"),
    )


def extrapolated_layers(model: SecrModel, spaces: Sequence[StateSpace], sessions: Sequence[Evaluation]) -> list[Layer]:
    """Where density varies in space, the ground on which no session could see, if there is any."""
    if not density_in_space(model):
        return []
    pairs = list(zip(sessions, spaces, strict=True))
    seen = [_ground_of(np.flatnonzero(~extrapolated(known)), space) for known, space in pairs]
    parts = shapely.get_parts(
        shapely.union_all([space.outline for space in spaces]).difference(shapely.union_all(seen))
    )
    ground = shapely.multipolygons(parts[shapely.area(parts) > 1e-3 * spaces[0].mesh.grid.cell ** 2])
    if ground is None or ground.is_empty:
        return []
    frame = gpd.GeoDataFrame({"area_km2": [ground.area / 1e6]}, geometry=[ground], crs=model.survey.crs)
    return [Layer("extrapolated", "Extrapolated: beyond what the traps could see", frame, Style("hatch"))]


def habitat_layers(
    survey: CaptureSurvey,
    spaces: Sequence[StateSpace],
    habitat: shapely.Geometry | None,
    regions: gpd.GeoDataFrame | None = None,
) -> list[Layer]:
    """The ground that is not habitat, far enough around the state space and regions to fill a map."""
    if habitat is None:
        return []
    west, south, east, north = shapely.total_bounds(
        [*(space.outline for space in spaces), *region_shapes(regions).values()]
    )
    margin = 0.8 * max(east - west, north - south)
    ground = shapely.box(west - margin, south - margin, east + margin, north + margin).difference(habitat)
    frame = gpd.GeoDataFrame(geometry=[ground], crs=survey.crs)
    return [] if ground.is_empty else [Layer("non_habitat", "Not habitat", frame, Style("backdrop"))]


def result_layers(
    survey: CaptureSurvey,
    spaces: Sequence[StateSpace],
    coverage: Layer,
    centres: Sequence[Layer],
    regions: gpd.GeoDataFrame | None,
    estimates: Sequence[Estimate],
) -> list[Layer]:
    """Every layer of a fit, from bottom to top. `centres` is what `centre_layers` gives."""
    ranges, points = centres
    layers = [state_space_layer(survey, spaces), coverage, ranges, movement_layer(survey), trap_layer(survey)]
    layers += [*find_layers(survey), points]
    return layers if regions is None else [region_layer(regions, estimates), *layers]
