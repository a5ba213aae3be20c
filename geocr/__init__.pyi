"""Wildlife density and abundance for people who work in a GIS."""

# Written by `python tests/core/test_stubs.py` from the tools' options. Do not edit.

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import pyproj
import shapely

from geocr.errors import FitError, GeocrError, InputError
from geocr.result import Result, read_result

_Path: TypeAlias = str | os.PathLike[str]
_Source: TypeAlias = _Path | pd.DataFrame | pd.Series | shapely.Geometry | Sequence[shapely.Geometry] | np.ndarray
_Named: TypeAlias = str | Sequence[str | tuple[str, _Source]] | Mapping[str, _Source]
_Texts: TypeAlias = str | Sequence[str] | Mapping[str, object]

__version__: str

__all__ = [
    "FitError",
    "GeocrError",
    "InputError",
    "Result",
    "__version__",
    "closed",
    "compare",
    "demo",
    "density_surface",
    "design",
    "distance",
    "evaluate",
    "inspect",
    "mesh",
    "nearest",
    "plots",
    "read_result",
    "run",
    "schnabel",
    "secr",
    "secr_bayes",
    "secr_open",
    "simulate",
    "survival",
]

def inspect(
    survey: _Path | None = None,
    *,
    traps: _Source | None = None,
    captures: _Source | None = None,
    habitat: _Source | None = None,
    region: _Source | None = None,
    effort: _Source | None = None,
    telemetry: _Source | None = None,
    crs: str | int | pyproj.CRS | None = None,
    occasions: int | None = None,
    occasion_length: str | None = None,
    species: _Texts | None = (),
    telemetry_type: Literal["dependent", "independent", "concurrent"] | None = None,
    threshold: float | None = None,
    duration: str | None = None,
    density_unit: Literal["km2", "ha", "mi2", "acre"] | None = "km2",
    deployments: _Source | None = None,
    sessions: _Source | None = None,
    occasion_covariates: _Source | None = None,
    histories: _Source | Sequence[str] | Sequence[Sequence[int]] | None = None,
    events: _Source | None = None,
    transects: _Source | None = None,
    points: _Source | None = None,
    plots: _Source | None = None,
    observations: _Source | None = None,
    flatfile: _Source | None = None,
    segments: _Source | None = None,
    prediction: _Source | None = None,
    working_crs: str | int | pyproj.CRS | None = None,
    column: _Texts | None = (),
    ignore: _Texts | None = (),
    decimal: Literal["point", "comma"] | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    day_start: float | str | None = 0,
    timezone: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    min_gap: str | None = None,
    min_effort: float | None = 0,
    drop_off_effort: bool | None = False,
    thin: str | None = None,
    detector: Literal["proximity", "count", "multi", "single", "polygon", "polygonX", "transect", "transectX", "signal"]
    | None = "proximity",
    survey_type: Literal["line", "point"] | None = None,
    visits: int | None = 1,
    distance_unit: Literal["m", "km", "cm", "mm", "ft", "yd", "mi", "nmi"] | None = None,
    effort_unit: Literal["m", "km", "cm", "mm", "ft", "yd", "mi", "nmi"] | None = None,
    area_unit: Literal["m2", "ha", "km2", "nmi2", "mi2", "acre", "ft2"] | None = None,
    level: float | None = 0.95,
    seed: int | None = 1,
    out: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Say how the files were understood and list their problems.

    Reads a survey as the analyses would. It says how each file and column was understood, lists every problem,
    charts the effort, lists and draws the longest moves, and gives the reason for each row that was merged or left
    out.

    A capture survey with no problems is also saved, in the output folder, as one clean GeoPackage (survey.gpkg) and
    in the text format of R's secr package.

    Parameters
    ----------
    survey
        A GeoPackage, workbook, folder or zip whose layers are named for their role.
    traps
        Trap locations: points, or a table with trap, x and y. Or the polygons or tracks searched.
    captures
        Detections: animal, trap (or a point), and an occasion or timestamp.
    habitat
        Where activity centres can lie: polygons, a raster's non-zero cells, or for SECR the lines of rivers.
    region
        Polygons to report abundance for.
    effort
        Effort: trap, occasion, effort.
    telemetry
        Collars' fixes: points with animal and a timestamp, or a Movebank export.
    crs
        CRS of inputs that state none, such as EPSG:25830; 'local' for plain metres.
    occasions
        Number of occasions. By default, the last in the effort or captures.
    occasion_length
        Length of an occasion made from timestamps, such as 4d. By default 1d.
    species
        Use only the records of this species.
    telemetry_type
        dependent (the default): the collared animals were caught in this survey. independent: they are not matched
        to it. concurrent: they wore collars throughout, and the traps may or may not have detected them. One of:
        dependent, independent, concurrent.
    threshold
        For microphones: the weakest signal at which every call is picked up.
    duration
        For microphones: the length of each recording, such as 5min.
    density_unit
        Report density per km², hectare, square mile or acre. One of: km2, ha, mi2, acre.
    deployments
        When cameras worked, if not in the traps: trap, start, end, outages.
    sessions
        Sessions: session, occasions, covariates.
    occasion_covariates
        A row for each occasion: occasion, covariates.
    histories
        Capture histories.
    events
        Counts by sampling event.
    transects
        Lines surveyed.
    points
        Points surveyed.
    plots
        Plots surveyed.
    observations
        What was seen from lines, points or plots.
    flatfile
        Distance's one-table format.
    segments
        Transect segments.
    prediction
        Cells to predict on.
    working_crs
        Projected CRS, in metres, to work in. By default one is chosen.
    column
        Say what a column means: animal=Tag, or for one table captures.trap=Site.
    ignore
        A column, file or layer to leave unused, with no warning about it.
    decimal
        Decimal mark, where 1,234 could be read both ways. One of: point, comma.
    start
        First day or moment of the survey, as 2024-03-01.
    end
        Last day or moment of the survey.
    day_start
        Hour at which a survey day starts; 12 keeps each night whole.
    timezone
        The survey's time zone, such as Europe/Madrid or UTC+2.
    date_order
        Order of dates such as 03/04/2024. One of: dmy, mdy, ymd.
    min_gap
        Least time between independent records of an animal at a trap, such as 30min.
    min_effort
        Leave out traps that worked under this share of the time.
    drop_off_effort
        Leave out captures made when their trap was off, and do not refuse them.
    thin
        Least time between the fixes used, such as 12h; 0 keeps all. By default, enough to make them independent.
    detector
        Kind of trap, for the export to secr. One of: proximity, count, multi, single, polygon, polygonX, transect,
        transectX, signal.
    survey_type
        Kind of transect. One of: line, point.
    visits
        Visits to every line, point or plot, if its effort is that of one.
    distance_unit
        Unit of a column of distances. One of: m, km, cm, mm, ft, yd, mi, nmi.
    effort_unit
        Unit of a column of line lengths. One of: m, km, cm, mm, ft, yd, mi, nmi.
    area_unit
        Unit of a column of areas. One of: m2, ha, km2, nmi2, mi2, acre, ft2.
    level
        Confidence or credible level.
    seed
        Seed for anything random; one seed, one result.
    out
        A folder to write the result to.
    overwrite
        Replace an earlier result in `out`.
    """

def mesh(
    survey: _Path | None = None,
    *,
    traps: _Source | None = None,
    captures: _Source | None = None,
    habitat: _Source | None = None,
    region: _Source | None = None,
    effort: _Source | None = None,
    barriers: _Source | None = None,
    crs: str | int | pyproj.CRS | None = None,
    occasions: int | None = None,
    occasion_length: str | None = None,
    species: _Texts | None = (),
    threshold: float | None = None,
    duration: str | None = None,
    detector: Literal["proximity", "count", "multi", "single", "polygon", "polygonX", "transect", "transectX", "signal"]
    | None = "proximity",
    detectfn: Literal["HN", "EX", "HR", "HHN", "HEX", "HHR", "SS", "SSS"] | None = "HN",
    shape: Literal["buffer", "rectangle", "habitat"] | None = "buffer",
    buffer: float | str | None = None,
    spacing: float | str | None = None,
    paths: Literal["straight", "habitat"] | None = None,
    covariate: _Named | None = (),
    density_unit: Literal["km2", "ha", "mi2", "acre"] | None = "km2",
    deployments: _Source | None = None,
    sessions: _Source | None = None,
    occasion_covariates: _Source | None = None,
    working_crs: str | int | pyproj.CRS | None = None,
    column: _Texts | None = (),
    ignore: _Texts | None = (),
    decimal: Literal["point", "comma"] | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    day_start: float | str | None = 0,
    timezone: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    min_gap: str | None = None,
    min_effort: float | None = 0,
    drop_off_effort: bool | None = False,
    pixel: float | str | None = None,
    level: float | None = 0.95,
    seed: int | None = 1,
    out: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Build and export a state-space mesh.

    Builds the cells in which activity centres can lie, as secr and secr-bayes do, to look at or to use elsewhere. A
    cell cut by the habitat's edge counts by the part inside, and each cell gets the covariates' values.

    With captures, the buffer and spacing are chosen from a fit of the simplest model. With traps alone, give the
    buffer: about four times sigma.

    Parameters
    ----------
    survey
        A GeoPackage, workbook, folder or zip whose layers are named for their role.
    traps
        Trap locations: points, or a table with trap, x and y. Or the polygons or tracks searched.
    captures
        Detections: animal, trap (or a point), and an occasion or timestamp.
    habitat
        Where activity centres can lie: polygons, a raster's non-zero cells, or for SECR the lines of rivers.
    region
        Polygons to report abundance for.
    effort
        Effort: trap, occasion, effort.
    barriers
        Fences and other lines that animals cannot cross.
    crs
        CRS of inputs that state none, such as EPSG:25830; 'local' for plain metres.
    occasions
        Number of occasions. By default, the last in the effort or captures.
    occasion_length
        Length of an occasion made from timestamps, such as 4d. By default 1d.
    species
        Use only the records of this species.
    threshold
        For microphones: the weakest signal at which every call is picked up.
    duration
        For microphones: the length of each recording, such as 5min.
    detector
        proximity: cameras and hair snags, seen or not on each occasion. count: every visit counts. multi: traps or
        nets that hold the animal. single: traps that hold only one. polygon, transect: searched ground; with X, an
        animal is found at most once an occasion. Lines or polygons as traps choose these by themselves. signal:
        microphones. One of: proximity, count, multi, single, polygon, polygonX, transect, transectX, signal.
    detectfn
        Detection function: half-normal, exponential or hazard-rate; a leading H makes it a hazard. For microphones,
        SS (their default) or SSS, which adds spherical spreading. One of: HN, EX, HR, HHN, HEX, HHR, SS, SSS.
    shape
        State space: a buffer around the traps, a rectangle around them, or the whole habitat. One of: buffer,
        rectangle, habitat.
    buffer
        How far from the traps centres may lie. By default, chosen from the data.
    spacing
        Cell size of the mesh. By default, chosen from the data.
    paths
        How distance is measured: straight, or by the shortest path within the habitat. By default straight, unless
        there are barriers or the habitat is rivers. One of: straight, habitat.
    covariate
        A covariate, as NAME=PATH: a raster, polygons with a field NAME, or points or lines for the distance to
        them. The path may end in |classes, |band=N, |field=NAME, |distance or |fill=nearest.
    density_unit
        Report density per km², hectare, square mile or acre. One of: km2, ha, mi2, acre.
    deployments
        When cameras worked, if not in the traps: trap, start, end, outages.
    sessions
        Sessions: session, occasions, covariates.
    occasion_covariates
        A row for each occasion: occasion, covariates.
    working_crs
        Projected CRS, in metres, to work in. By default one is chosen.
    column
        Say what a column means: animal=Tag, or for one table captures.trap=Site.
    ignore
        A column, file or layer to leave unused, with no warning about it.
    decimal
        Decimal mark, where 1,234 could be read both ways. One of: point, comma.
    start
        First day or moment of the survey, as 2024-03-01.
    end
        Last day or moment of the survey.
    day_start
        Hour at which a survey day starts; 12 keeps each night whole.
    timezone
        The survey's time zone, such as Europe/Madrid or UTC+2.
    date_order
        Order of dates such as 03/04/2024. One of: dmy, mdy, ymd.
    min_gap
        Least time between independent records of an animal at a trap, such as 30min.
    min_effort
        Leave out traps that worked under this share of the time.
    drop_off_effort
        Leave out captures made when their trap was off, and do not refuse them.
    pixel
        Cell size of the rasters. By default the mesh's, and finer for activity centres.
    level
        Confidence or credible level.
    seed
        Seed for anything random; one seed, one result.
    out
        A folder to write the result to.
    overwrite
        Replace an earlier result in `out`.
    """

def secr(
    survey: _Path | None = None,
    *,
    traps: _Source | None = None,
    captures: _Source | None = None,
    habitat: _Source | None = None,
    region: _Source | None = None,
    effort: _Source | None = None,
    barriers: _Source | None = None,
    telemetry: _Source | None = None,
    crs: str | int | pyproj.CRS | None = None,
    occasions: int | None = None,
    occasion_length: str | None = None,
    species: _Texts | None = (),
    threshold: float | None = None,
    duration: str | None = None,
    detector: Literal["proximity", "count", "multi", "single", "polygon", "polygonX", "transect", "transectX", "signal"]
    | None = "proximity",
    detectfn: Literal["HN", "EX", "HR", "HHN", "HEX", "HHR", "SS", "SSS"] | None = "HN",
    shape: Literal["buffer", "rectangle", "habitat"] | None = "buffer",
    buffer: float | str | None = None,
    spacing: float | str | None = None,
    paths: Literal["straight", "habitat"] | None = None,
    covariate: _Named | None = (),
    model: _Texts | None = (),
    classes: str | None = None,
    telemetry_type: Literal["dependent", "independent", "concurrent"] | None = None,
    call_rate: str | None = None,
    call_rate_se: float | None = None,
    simulations: int | None = 0,
    density_unit: Literal["km2", "ha", "mi2", "acre"] | None = "km2",
    deployments: _Source | None = None,
    sessions: _Source | None = None,
    occasion_covariates: _Source | None = None,
    working_crs: str | int | pyproj.CRS | None = None,
    column: _Texts | None = (),
    ignore: _Texts | None = (),
    decimal: Literal["point", "comma"] | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    day_start: float | str | None = 0,
    timezone: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    min_gap: str | None = None,
    min_effort: float | None = 0,
    drop_off_effort: bool | None = False,
    pixel: float | str | None = None,
    fix: _Texts | None = (),
    thin: str | None = None,
    likelihood: Literal["full", "conditional"] | None = "full",
    distribution: Literal["poisson", "binomial"] | None = "poisson",
    interval: Literal["wald", "profile"] | None = "wald",
    variance_inflation: str | None = "1",
    level: float | None = 0.95,
    seed: int | None = 1,
    out: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Spatial capture-recapture by maximum likelihood.

    Estimates density from where identified animals were detected, and maps density and activity centres. It needs
    traps and captures: as layers of SURVEY, or each by its own option.

    Say what kind of detector was used; the rest is optional. The buffer and spacing are chosen from the data and
    checked after the fit. Give a habitat to keep centres out of water or inside a fence, and regions to get the
    number of animals in each.

    Parameters
    ----------
    survey
        A GeoPackage, workbook, folder or zip whose layers are named for their role.
    traps
        Trap locations: points, or a table with trap, x and y. Or the polygons or tracks searched.
    captures
        Detections: animal, trap (or a point), and an occasion or timestamp.
    habitat
        Where activity centres can lie: polygons, a raster's non-zero cells, or for SECR the lines of rivers.
    region
        Polygons to report abundance for.
    effort
        Effort: trap, occasion, effort.
    barriers
        Fences and other lines that animals cannot cross.
    telemetry
        Collars' fixes: points with animal and a timestamp, or a Movebank export.
    crs
        CRS of inputs that state none, such as EPSG:25830; 'local' for plain metres.
    occasions
        Number of occasions. By default, the last in the effort or captures.
    occasion_length
        Length of an occasion made from timestamps, such as 4d. By default 1d.
    species
        Use only the records of this species.
    threshold
        For microphones: the weakest signal at which every call is picked up.
    duration
        For microphones: the length of each recording, such as 5min.
    detector
        proximity: cameras and hair snags, seen or not on each occasion. count: every visit counts. multi: traps or
        nets that hold the animal. single: traps that hold only one. polygon, transect: searched ground; with X, an
        animal is found at most once an occasion. Lines or polygons as traps choose these by themselves. signal:
        microphones. One of: proximity, count, multi, single, polygon, polygonX, transect, transectX, signal.
    detectfn
        Detection function: half-normal, exponential or hazard-rate; a leading H makes it a hazard. For microphones,
        SS (their default) or SSS, which adds spherical spreading. One of: HN, EX, HR, HHN, HEX, HHR, SS, SSS.
    shape
        State space: a buffer around the traps, a rectangle around them, or the whole habitat. One of: buffer,
        rectangle, habitat.
    buffer
        How far from the traps centres may lie. By default, chosen from the data.
    spacing
        Cell size of the mesh. By default, chosen from the data.
    paths
        How distance is measured: straight, or by the shortest path within the habitat. By default straight, unless
        there are barriers or the habitat is rivers. One of: straight, habitat.
    covariate
        A covariate, as NAME=PATH: a raster, polygons with a field NAME, or points or lines for the distance to
        them. The path may end in |classes, |band=N, |field=NAME, |distance or |fill=nearest.
    model
        A formula for D, g0 or lambda0, sigma, z or resistance, such as g0~bk or D~forest. Terms: t, T, b, B, bk,
        h2, session, Session, x, y, s(x,y) and any column or covariate.
    classes
        A column of the captures, such as sex, whose classes may be unknown for some animals.
    telemetry_type
        dependent (the default): the collared animals were caught in this survey. independent: they are not matched
        to it. concurrent: they wore collars throughout, and the traps may or may not have detected them. One of:
        dependent, independent, concurrent.
    call_rate
        For microphones: how often one animal calls, such as 2.5/min. It turns calls into animals.
    call_rate_se
        The call rate's standard error, in the same unit.
    simulations
        Check goodness of fit against this many simulated surveys, such as 199.
    density_unit
        Report density per km², hectare, square mile or acre. One of: km2, ha, mi2, acre.
    deployments
        When cameras worked, if not in the traps: trap, start, end, outages.
    sessions
        Sessions: session, occasions, covariates.
    occasion_covariates
        A row for each occasion: occasion, covariates.
    working_crs
        Projected CRS, in metres, to work in. By default one is chosen.
    column
        Say what a column means: animal=Tag, or for one table captures.trap=Site.
    ignore
        A column, file or layer to leave unused, with no warning about it.
    decimal
        Decimal mark, where 1,234 could be read both ways. One of: point, comma.
    start
        First day or moment of the survey, as 2024-03-01.
    end
        Last day or moment of the survey.
    day_start
        Hour at which a survey day starts; 12 keeps each night whole.
    timezone
        The survey's time zone, such as Europe/Madrid or UTC+2.
    date_order
        Order of dates such as 03/04/2024. One of: dmy, mdy, ymd.
    min_gap
        Least time between independent records of an animal at a trap, such as 30min.
    min_effort
        Leave out traps that worked under this share of the time.
    drop_off_effort
        Leave out captures made when their trap was off, and do not refuse them.
    pixel
        Cell size of the rasters. By default the mesh's, and finer for activity centres.
    fix
        Hold a parameter at a known value: sigma=1.5km, g0=1 or pmix.F=0.5.
    thin
        Least time between the fixes used, such as 12h; 0 keeps all. By default, enough to make them independent.
    likelihood
        conditional allows numeric animal covariates, but no model for density. One of: full, conditional.
    distribution
        binomial fixes the number of animals in the state space, which narrows the interval. One of: poisson,
        binomial.
    interval
        Profile intervals are slower, and better with few animals. One of: wald, profile.
    variance_inflation
        Widen the intervals for clumped animals: a factor of 1 or more, or auto to measure it.
    level
        Confidence or credible level.
    seed
        Seed for anything random; one seed, one result.
    out
        A folder to write the result to.
    overwrite
        Replace an earlier result in `out`.
    """

def secr_bayes(
    survey: _Path | None = None,
    *,
    traps: _Source | None = None,
    captures: _Source | None = None,
    habitat: _Source | None = None,
    region: _Source | None = None,
    effort: _Source | None = None,
    barriers: _Source | None = None,
    telemetry: _Source | None = None,
    crs: str | int | pyproj.CRS | None = None,
    occasions: int | None = None,
    occasion_length: str | None = None,
    species: _Texts | None = (),
    threshold: float | None = None,
    duration: str | None = None,
    detector: Literal["proximity", "count", "multi", "single", "polygon", "polygonX", "transect", "transectX", "signal"]
    | None = "proximity",
    detectfn: Literal["HN", "EX", "HR", "HHN", "HEX", "HHR", "SS", "SSS"] | None = "HN",
    shape: Literal["buffer", "rectangle", "habitat"] | None = "buffer",
    buffer: float | str | None = None,
    spacing: float | str | None = None,
    paths: Literal["straight", "habitat"] | None = None,
    covariate: _Named | None = (),
    model: _Texts | None = (),
    classes: str | None = None,
    telemetry_type: Literal["dependent", "independent", "concurrent"] | None = None,
    call_rate: str | None = None,
    call_rate_se: float | None = None,
    prior: _Texts | None = (),
    max_n: int | None = None,
    density_unit: Literal["km2", "ha", "mi2", "acre"] | None = "km2",
    deployments: _Source | None = None,
    sessions: _Source | None = None,
    occasion_covariates: _Source | None = None,
    working_crs: str | int | pyproj.CRS | None = None,
    column: _Texts | None = (),
    ignore: _Texts | None = (),
    decimal: Literal["point", "comma"] | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    day_start: float | str | None = 0,
    timezone: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    min_gap: str | None = None,
    min_effort: float | None = 0,
    drop_off_effort: bool | None = False,
    pixel: float | str | None = None,
    fix: _Texts | None = (),
    thin: str | None = None,
    chains: int | None = 4,
    draws: int | None = 1000,
    simulations: int | None = 199,
    level: float | None = 0.95,
    seed: int | None = 1,
    out: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Spatial capture-recapture by posterior sampling.

    Fits the models of secr by posterior sampling. Its intervals need no large sample, so prefer it with few
    animals, inside a fence, or when other studies tell you something of sigma. It maps activity centres with their
    uncertainty, and counts the animals in any regions with a credible interval.

    Priors, the limit on the number of animals and the length of the chains are chosen for you. Priors are for g0 or
    lambda0, sigma (metres) or theta (2σ², m²), z, and one of psi, N and D; the report lists the rest.

    Parameters
    ----------
    survey
        A GeoPackage, workbook, folder or zip whose layers are named for their role.
    traps
        Trap locations: points, or a table with trap, x and y. Or the polygons or tracks searched.
    captures
        Detections: animal, trap (or a point), and an occasion or timestamp.
    habitat
        Where activity centres can lie: polygons, a raster's non-zero cells, or for SECR the lines of rivers.
    region
        Polygons to report abundance for.
    effort
        Effort: trap, occasion, effort.
    barriers
        Fences and other lines that animals cannot cross.
    telemetry
        Collars' fixes: points with animal and a timestamp, or a Movebank export.
    crs
        CRS of inputs that state none, such as EPSG:25830; 'local' for plain metres.
    occasions
        Number of occasions. By default, the last in the effort or captures.
    occasion_length
        Length of an occasion made from timestamps, such as 4d. By default 1d.
    species
        Use only the records of this species.
    threshold
        For microphones: the weakest signal at which every call is picked up.
    duration
        For microphones: the length of each recording, such as 5min.
    detector
        proximity: cameras and hair snags, seen or not on each occasion. count: every visit counts. multi: traps or
        nets that hold the animal. single: traps that hold only one. polygon, transect: searched ground; with X, an
        animal is found at most once an occasion. Lines or polygons as traps choose these by themselves. signal:
        microphones. One of: proximity, count, multi, single, polygon, polygonX, transect, transectX, signal.
    detectfn
        Detection function: half-normal, exponential or hazard-rate; a leading H makes it a hazard. For microphones,
        SS (their default) or SSS, which adds spherical spreading. One of: HN, EX, HR, HHN, HEX, HHR, SS, SSS.
    shape
        State space: a buffer around the traps, a rectangle around them, or the whole habitat. One of: buffer,
        rectangle, habitat.
    buffer
        How far from the traps centres may lie. By default, chosen from the data.
    spacing
        Cell size of the mesh. By default, chosen from the data.
    paths
        How distance is measured: straight, or by the shortest path within the habitat. By default straight, unless
        there are barriers or the habitat is rivers. One of: straight, habitat.
    covariate
        A covariate, as NAME=PATH: a raster, polygons with a field NAME, or points or lines for the distance to
        them. The path may end in |classes, |band=N, |field=NAME, |distance or |fill=nearest.
    model
        A formula for D, g0 or lambda0, sigma, z or resistance, such as g0~bk or D~forest. Terms: t, T, b, B, bk,
        h2, session, Session, x, y, s(x,y) and any column or covariate.
    classes
        A column of the captures, such as sex, whose classes may be unknown for some animals.
    telemetry_type
        dependent (the default): the collared animals were caught in this survey. independent: they are not matched
        to it. concurrent: they wore collars throughout, and the traps may or may not have detected them. One of:
        dependent, independent, concurrent.
    call_rate
        For microphones: how often one animal calls, such as 2.5/min. It turns calls into animals.
    call_rate_se
        The call rate's standard error, in the same unit.
    prior
        A prior, as NAME=uniform(lower,upper), gamma(shape,rate), beta(a,b), normal(mean,sd) or
        lognormal(meanlog,sdlog).
    max_n
        The most animals that there could be: the M of data augmentation. Automatic if not given.
    density_unit
        Report density per km², hectare, square mile or acre. One of: km2, ha, mi2, acre.
    deployments
        When cameras worked, if not in the traps: trap, start, end, outages.
    sessions
        Sessions: session, occasions, covariates.
    occasion_covariates
        A row for each occasion: occasion, covariates.
    working_crs
        Projected CRS, in metres, to work in. By default one is chosen.
    column
        Say what a column means: animal=Tag, or for one table captures.trap=Site.
    ignore
        A column, file or layer to leave unused, with no warning about it.
    decimal
        Decimal mark, where 1,234 could be read both ways. One of: point, comma.
    start
        First day or moment of the survey, as 2024-03-01.
    end
        Last day or moment of the survey.
    day_start
        Hour at which a survey day starts; 12 keeps each night whole.
    timezone
        The survey's time zone, such as Europe/Madrid or UTC+2.
    date_order
        Order of dates such as 03/04/2024. One of: dmy, mdy, ymd.
    min_gap
        Least time between independent records of an animal at a trap, such as 30min.
    min_effort
        Leave out traps that worked under this share of the time.
    drop_off_effort
        Leave out captures made when their trap was off, and do not refuse them.
    pixel
        Cell size of the rasters. By default the mesh's, and finer for activity centres.
    fix
        Hold a parameter at a known value: sigma=1.5km, g0=1 or pmix.F=0.5.
    thin
        Least time between the fixes used, such as 12h; 0 keeps all. By default, enough to make them independent.
    chains
        Number of chains.
    draws
        Least number of draws a chain. Chains run on until they are adequate.
    simulations
        Surveys to simulate for the posterior predictive check; 0 skips it.
    level
        Confidence or credible level.
    seed
        Seed for anything random; one seed, one result.
    out
        A folder to write the result to.
    overwrite
        Replace an earlier result in `out`.
    """

def closed(
    survey: _Path | None = None,
    *,
    traps: _Source | None = None,
    captures: _Source | None = None,
    habitat: _Source | None = None,
    region: _Source | None = None,
    effort: _Source | None = None,
    histories: _Source | Sequence[str] | Sequence[Sequence[int]] | None = None,
    telemetry: _Source | None = None,
    crs: str | int | pyproj.CRS | None = None,
    occasions: int | None = None,
    occasion_length: str | None = None,
    species: _Texts | None = (),
    prior: _Texts | None = (),
    max_n: int | None = None,
    method: Literal["ml", "loglinear", "bayes"] | None = "ml",
    model: _Texts | None = (),
    fenced: bool | None = False,
    area: str | None = None,
    strip_shape: Literal["hull", "circles"] | None = "hull",
    moved_only: bool | None = False,
    density_unit: Literal["km2", "ha", "mi2", "acre"] | None = "km2",
    deployments: _Source | None = None,
    sessions: _Source | None = None,
    occasion_covariates: _Source | None = None,
    working_crs: str | int | pyproj.CRS | None = None,
    column: _Texts | None = (),
    ignore: _Texts | None = (),
    decimal: Literal["point", "comma"] | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    day_start: float | str | None = 0,
    timezone: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    min_gap: str | None = None,
    min_effort: float | None = 0,
    drop_off_effort: bool | None = False,
    thin: str | None = None,
    chains: int | None = 4,
    draws: int | None = 1000,
    level: float | None = 0.95,
    seed: int | None = 1,
    out: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Closed-population abundance, with boundary-strip density.

    Estimates how many animals there are from who was caught on which occasion, under models in which the chance of
    capture changes with time (t), after the first capture (b) or between animals (h). The best model by AIC or DIC
    comes first, and closure is tested.

    With trap locations it also gives density, over the traps plus a strip of half or all of the mean maximum
    distance moved (MMDM). For an enclosed population, give the fence or its area instead.

    Parameters
    ----------
    survey
        A GeoPackage, workbook, folder or zip whose layers are named for their role.
    traps
        Trap locations: points, or a table with trap, x and y. Or the polygons or tracks searched.
    captures
        Detections: animal, trap (or a point), and an occasion or timestamp.
    habitat
        Where activity centres can lie: polygons, a raster's non-zero cells, or for SECR the lines of rivers.
    region
        Polygons to report abundance for.
    effort
        Effort: trap, occasion, effort.
    histories
        In place of traps and captures: a 0/1 row for each animal, or MARK's .inp.
    telemetry
        Collars' fixes: points with animal and a timestamp, or a Movebank export.
    crs
        CRS of inputs that state none, such as EPSG:25830; 'local' for plain metres.
    occasions
        Number of occasions. By default, the last in the effort or captures.
    occasion_length
        Length of an occasion made from timestamps, such as 4d. By default 1d.
    species
        Use only the records of this species.
    prior
        A prior, as NAME=uniform(lower,upper), gamma(shape,rate), beta(a,b), normal(mean,sd) or
        lognormal(meanlog,sdlog).
    max_n
        The most animals that there could be: the M of data augmentation. Automatic if not given.
    method
        Maximum likelihood, log-linear models or posterior sampling. One of: ml, loglinear, bayes.
    model
        A model, such as M0, Mt, Mb, Mh, jackknife or, for log-linear fits, Mh-chao. All if not given.
    fenced
        The habitat layer is a fence or an island: use its area, with no strip.
    area
        The enclosed area as a number, such as 188ha: use it, with no strip.
    strip_shape
        Lay the strip around the traps' convex hull, or around each trap. One of: hull, circles.
    moved_only
        Take the mean maximum distance moved over animals that moved, not all those detected twice.
    density_unit
        Report density per km², hectare, square mile or acre. One of: km2, ha, mi2, acre.
    deployments
        When cameras worked, if not in the traps: trap, start, end, outages.
    sessions
        Sessions: session, occasions, covariates.
    occasion_covariates
        A row for each occasion: occasion, covariates.
    working_crs
        Projected CRS, in metres, to work in. By default one is chosen.
    column
        Say what a column means: animal=Tag, or for one table captures.trap=Site.
    ignore
        A column, file or layer to leave unused, with no warning about it.
    decimal
        Decimal mark, where 1,234 could be read both ways. One of: point, comma.
    start
        First day or moment of the survey, as 2024-03-01.
    end
        Last day or moment of the survey.
    day_start
        Hour at which a survey day starts; 12 keeps each night whole.
    timezone
        The survey's time zone, such as Europe/Madrid or UTC+2.
    date_order
        Order of dates such as 03/04/2024. One of: dmy, mdy, ymd.
    min_gap
        Least time between independent records of an animal at a trap, such as 30min.
    min_effort
        Leave out traps that worked under this share of the time.
    drop_off_effort
        Leave out captures made when their trap was off, and do not refuse them.
    thin
        Least time between the fixes used, such as 12h; 0 keeps all. By default, enough to make them independent.
    chains
        Number of chains.
    draws
        Least number of draws a chain. Chains run on until they are adequate.
    level
        Confidence or credible level.
    seed
        Seed for anything random; one seed, one result.
    out
        A folder to write the result to.
    overwrite
        Replace an earlier result in `out`.
    """

def schnabel(
    survey: _Path | None = None,
    *,
    traps: _Source | None = None,
    captures: _Source | None = None,
    habitat: _Source | None = None,
    region: _Source | None = None,
    effort: _Source | None = None,
    histories: _Source | Sequence[str] | Sequence[Sequence[int]] | None = None,
    events: _Source | None = None,
    crs: str | int | pyproj.CRS | None = None,
    occasions: int | None = None,
    occasion_length: str | None = None,
    species: _Texts | None = (),
    density_unit: Literal["km2", "ha", "mi2", "acre"] | None = "km2",
    deployments: _Source | None = None,
    sessions: _Source | None = None,
    occasion_covariates: _Source | None = None,
    working_crs: str | int | pyproj.CRS | None = None,
    column: _Texts | None = (),
    ignore: _Texts | None = (),
    decimal: Literal["point", "comma"] | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    day_start: float | str | None = 0,
    timezone: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    min_gap: str | None = None,
    min_effort: float | None = 0,
    drop_off_effort: bool | None = False,
    level: float | None = 0.95,
    seed: int | None = 1,
    out: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Schnabel, Schumacher-Eschmeyer and Lincoln-Petersen.

    Estimates how many animals there are from the share of each catch that was already marked. It gives Schnabel's
    estimate, Schumacher and Eschmeyer's, and Lincoln and Petersen's with Chapman's correction, and the report shows
    the working step by step.

    Give a table with one row for each event and the columns caught and marked (or ni and ri), or individual
    captures or histories, from which the counts are made.

    Parameters
    ----------
    survey
        A GeoPackage, workbook, folder or zip whose layers are named for their role.
    traps
        Trap locations: points, or a table with trap, x and y. Or the polygons or tracks searched.
    captures
        Detections: animal, trap (or a point), and an occasion or timestamp.
    habitat
        Where activity centres can lie: polygons, a raster's non-zero cells, or for SECR the lines of rivers.
    region
        Polygons to report abundance for.
    effort
        Effort: trap, occasion, effort.
    histories
        In place of traps and captures: a 0/1 row for each animal, or MARK's .inp.
    events
        A row for each sampling event: animals caught, and the marked among them.
    crs
        CRS of inputs that state none, such as EPSG:25830; 'local' for plain metres.
    occasions
        Number of occasions. By default, the last in the effort or captures.
    occasion_length
        Length of an occasion made from timestamps, such as 4d. By default 1d.
    species
        Use only the records of this species.
    density_unit
        Report density per km², hectare, square mile or acre. One of: km2, ha, mi2, acre.
    deployments
        When cameras worked, if not in the traps: trap, start, end, outages.
    sessions
        Sessions: session, occasions, covariates.
    occasion_covariates
        A row for each occasion: occasion, covariates.
    working_crs
        Projected CRS, in metres, to work in. By default one is chosen.
    column
        Say what a column means: animal=Tag, or for one table captures.trap=Site.
    ignore
        A column, file or layer to leave unused, with no warning about it.
    decimal
        Decimal mark, where 1,234 could be read both ways. One of: point, comma.
    start
        First day or moment of the survey, as 2024-03-01.
    end
        Last day or moment of the survey.
    day_start
        Hour at which a survey day starts; 12 keeps each night whole.
    timezone
        The survey's time zone, such as Europe/Madrid or UTC+2.
    date_order
        Order of dates such as 03/04/2024. One of: dmy, mdy, ymd.
    min_gap
        Least time between independent records of an animal at a trap, such as 30min.
    min_effort
        Leave out traps that worked under this share of the time.
    drop_off_effort
        Leave out captures made when their trap was off, and do not refuse them.
    level
        Confidence or credible level.
    seed
        Seed for anything random; one seed, one result.
    out
        A folder to write the result to.
    overwrite
        Replace an earlier result in `out`.
    """

def secr_open(
    survey: _Path | None = None,
    *,
    traps: _Source | None = None,
    captures: _Source | None = None,
    habitat: _Source | None = None,
    region: _Source | None = None,
    effort: _Source | None = None,
    crs: str | int | pyproj.CRS | None = None,
    occasions: int | None = None,
    occasion_length: str | None = None,
    species: _Texts | None = (),
    intervals: str | None = None,
    detector: Literal["proximity", "count", "multi"] | None = "proximity",
    movement: Literal["static", "BVN", "BVE"] | None = "static",
    detectfn: Literal["HN", "EX", "HR", "HHN", "HEX", "HHR"] | None = "HN",
    shape: Literal["buffer", "rectangle", "habitat"] | None = "buffer",
    buffer: float | str | None = None,
    spacing: float | str | None = None,
    covariate: _Named | None = (),
    model: _Texts | None = (),
    classes: str | None = None,
    density_unit: Literal["km2", "ha", "mi2", "acre"] | None = "km2",
    deployments: _Source | None = None,
    sessions: _Source | None = None,
    occasion_covariates: _Source | None = None,
    working_crs: str | int | pyproj.CRS | None = None,
    column: _Texts | None = (),
    ignore: _Texts | None = (),
    decimal: Literal["point", "comma"] | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    day_start: float | str | None = 0,
    timezone: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    min_gap: str | None = None,
    min_effort: float | None = 0,
    drop_off_effort: bool | None = False,
    time_unit: Literal["year", "month", "week", "day"] | None = None,
    fix: _Texts | None = (),
    pixel: float | str | None = None,
    likelihood: Literal["full", "conditional"] | None = "full",
    level: float | None = 0.95,
    seed: int | None = 1,
    out: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Survival, growth and density over years, in space.

    Estimates how fast a population is changing, with its survival and recruitment, from a survey that was repeated.
    It gives density in each session, and maps that step through time. It needs traps, and captures with a session
    column, such as the year, and ids that last from one session to the next.

    Traps and effort may change between sessions. The times come from dates, or from the years that name the
    sessions. If animals shift their ranges between sessions, choose a movement model: geocr warns when they do.

    Parameters
    ----------
    survey
        A GeoPackage, workbook, folder or zip whose layers are named for their role.
    traps
        Trap locations: points, or a table with trap, x and y; and session, if they moved.
    captures
        Detections: animal, trap (or a point), and an occasion or timestamp.
    habitat
        Where activity centres can lie: polygons, a raster's non-zero cells, or for SECR the lines of rivers.
    region
        Polygons to report abundance for.
    effort
        Effort: trap, occasion, effort.
    crs
        CRS of inputs that state none, such as EPSG:25830; 'local' for plain metres.
    occasions
        Number of occasions. By default, the last in the effort or captures.
    occasion_length
        Length of an occasion made from timestamps, such as 4d. By default 1d.
    species
        Use only the records of this species.
    intervals
        Years between sessions, as 1,1,2 or one for all. By default, from their dates or names.
    detector
        proximity: cameras and hair snags, seen or not on each occasion. count: every visit counts. multi: traps or
        nets that hold the animal, even if they hold only one. One of: proximity, count, multi.
    movement
        How centres move between sessions. static: not at all. BVN: normally. BVE: with more long moves. One of:
        static, BVN, BVE.
    detectfn
        Detection function: half-normal, exponential or hazard-rate; a leading H makes it a hazard. One of: HN, EX,
        HR, HHN, HEX, HHR.
    shape
        State space: a buffer around the traps, a rectangle around them, or the whole habitat. One of: buffer,
        rectangle, habitat.
    buffer
        How far from the traps centres may lie. By default, chosen from the data.
    spacing
        Cell size of the mesh. By default, chosen from the data.
    covariate
        A covariate, as NAME=PATH: a raster, polygons with a field NAME, or points or lines for the distance to
        them. The path may end in |classes, |band=N, |field=NAME, |distance or |fill=nearest.
    model
        A formula for phi, lambda or move_a, such as phi~sex or lambda~session; or as in secr, for D, g0 or lambda0,
        sigma or z.
    classes
        A column of the captures, such as sex, whose classes may be unknown for some animals.
    density_unit
        Report density per km², hectare, square mile or acre. One of: km2, ha, mi2, acre.
    deployments
        When cameras worked, if not in the traps: trap, start, end, outages.
    sessions
        Sessions: session, occasions, covariates.
    occasion_covariates
        A row for each occasion: occasion, covariates.
    working_crs
        Projected CRS, in metres, to work in. By default one is chosen.
    column
        Say what a column means: animal=Tag, or for one table captures.trap=Site.
    ignore
        A column, file or layer to leave unused, with no warning about it.
    decimal
        Decimal mark, where 1,234 could be read both ways. One of: point, comma.
    start
        First day or moment of the survey, as 2024-03-01.
    end
        Last day or moment of the survey.
    day_start
        Hour at which a survey day starts; 12 keeps each night whole.
    timezone
        The survey's time zone, such as Europe/Madrid or UTC+2.
    date_order
        Order of dates such as 03/04/2024. One of: dmy, mdy, ymd.
    min_gap
        Least time between independent records of an animal at a trap, such as 30min.
    min_effort
        Leave out traps that worked under this share of the time.
    drop_off_effort
        Leave out captures made when their trap was off, and do not refuse them.
    time_unit
        The time that rates and intervals are for. By default a year, unless the study is shorter. One of: year,
        month, week, day.
    fix
        Hold a parameter at a known value, such as phi=0.8 or lambda=1.
    pixel
        Cell size of the rasters. By default the mesh's.
    likelihood
        conditional allows numeric animal covariates, but no model for density. One of: full, conditional.
    level
        Confidence or credible level.
    seed
        Seed for anything random; one seed, one result.
    out
        A folder to write the result to.
    overwrite
        Replace an earlier result in `out`.
    """

def survival(
    survey: _Path | None = None,
    *,
    traps: _Source | None = None,
    captures: _Source | None = None,
    habitat: _Source | None = None,
    region: _Source | None = None,
    effort: _Source | None = None,
    histories: _Source | Sequence[str] | Sequence[Sequence[int]] | None = None,
    crs: str | int | pyproj.CRS | None = None,
    occasions: int | None = None,
    occasion_length: str | None = None,
    species: _Texts | None = (),
    intervals: str | None = None,
    type: Literal["cjs", "js"] | None = "cjs",
    model: _Texts | None = (),
    density_unit: Literal["km2", "ha", "mi2", "acre"] | None = "km2",
    deployments: _Source | None = None,
    sessions: _Source | None = None,
    occasion_covariates: _Source | None = None,
    working_crs: str | int | pyproj.CRS | None = None,
    column: _Texts | None = (),
    ignore: _Texts | None = (),
    decimal: Literal["point", "comma"] | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    day_start: float | str | None = 0,
    timezone: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    min_gap: str | None = None,
    min_effort: float | None = 0,
    drop_off_effort: bool | None = False,
    time_unit: Literal["year", "month", "week", "day"] | None = None,
    fix: _Texts | None = (),
    likelihood: Literal["full", "conditional"] | None = "full",
    c_hat: float | None = 1.0,
    level: float | None = 0.95,
    seed: int | None = 1,
    out: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Cormack-Jolly-Seber and Jolly-Seber models.

    Estimates survival from who was caught in which session, with no use of places. It takes capture histories, a
    MARK file, or traps and captures. The fit is tested, and QAIC is given for comparing models.

    The Cormack-Jolly-Seber model gives survival alone. The Jolly-Seber model also gives recruitment, the rate of
    growth and the number of animals in each session, if the same ground was trapped throughout.

    Parameters
    ----------
    survey
        A GeoPackage, workbook, folder or zip whose layers are named for their role.
    traps
        Trap locations: points, or a table with trap, x and y. Or the polygons or tracks searched.
    captures
        Detections: animal, trap (or a point), and an occasion or timestamp.
    habitat
        Where activity centres can lie: polygons, a raster's non-zero cells, or for SECR the lines of rivers.
    region
        Polygons to report abundance for.
    effort
        Effort: trap, occasion, effort.
    histories
        In place of traps and captures: a 0/1 row for each animal, or MARK's .inp.
    crs
        CRS of inputs that state none, such as EPSG:25830; 'local' for plain metres.
    occasions
        Number of occasions. By default, the last in the effort or captures.
    occasion_length
        Length of an occasion made from timestamps, such as 4d. By default 1d.
    species
        Use only the records of this species.
    intervals
        Years between sessions, as 1,1,2 or one for all. By default, from their dates or names.
    type
        cjs: survival of marked animals. js: also recruitment, growth and numbers. One of: cjs, js.
    model
        A formula for phi, p or lambda, such as phi~session or p~sex. Terms: session, Session (a trend), tsm (time
        since marking), effort, and any column of the animals or sessions.
    density_unit
        Report density per km², hectare, square mile or acre. One of: km2, ha, mi2, acre.
    deployments
        When cameras worked, if not in the traps: trap, start, end, outages.
    sessions
        Sessions: session, occasions, covariates.
    occasion_covariates
        A row for each occasion: occasion, covariates.
    working_crs
        Projected CRS, in metres, to work in. By default one is chosen.
    column
        Say what a column means: animal=Tag, or for one table captures.trap=Site.
    ignore
        A column, file or layer to leave unused, with no warning about it.
    decimal
        Decimal mark, where 1,234 could be read both ways. One of: point, comma.
    start
        First day or moment of the survey, as 2024-03-01.
    end
        Last day or moment of the survey.
    day_start
        Hour at which a survey day starts; 12 keeps each night whole.
    timezone
        The survey's time zone, such as Europe/Madrid or UTC+2.
    date_order
        Order of dates such as 03/04/2024. One of: dmy, mdy, ymd.
    min_gap
        Least time between independent records of an animal at a trap, such as 30min.
    min_effort
        Leave out traps that worked under this share of the time.
    drop_off_effort
        Leave out captures made when their trap was off, and do not refuse them.
    time_unit
        The time that rates and intervals are for. By default a year, unless the study is shorter. One of: year,
        month, week, day.
    fix
        Hold a parameter at a known value, such as phi=0.8 or lambda=1.
    likelihood
        For js: conditional gives the rates, and no numbers. One of: full, conditional.
    c_hat
        Multiply variances by this, for overdispersion. The goodness-of-fit test suggests it.
    level
        Confidence or credible level.
    seed
        Seed for anything random; one seed, one result.
    out
        A folder to write the result to.
    overwrite
        Replace an earlier result in `out`.
    """

def distance(
    survey: _Path | None = None,
    *,
    transects: _Source | None = None,
    points: _Source | None = None,
    observations: _Source | None = None,
    region: _Source | None = None,
    flatfile: _Source | None = None,
    crs: str | int | pyproj.CRS | None = None,
    survey_type: Literal["line", "point"] | None = None,
    species: _Texts | None = (),
    by: _Texts | None = (),
    distance_unit: Literal["m", "km", "cm", "mm", "ft", "yd", "mi", "nmi"] | None = None,
    effort_unit: Literal["m", "km", "ft", "yd", "mi", "nmi", "s", "min", "h", "d"] | None = None,
    area_unit: Literal["m2", "ha", "km2", "nmi2", "mi2", "acre", "ft2"] | None = None,
    truncation: float | str | None = None,
    bins: str | Sequence[float | str] | np.ndarray | None = None,
    key: Literal["hn", "hr", "unif", "exp"] | None = None,
    adjust: Literal["none", "cos", "herm", "poly"] | None = None,
    observers: Literal["independent", "trial"] | None = None,
    bootstrap: int | None = 0,
    model: _Texts | None = (),
    variance: Literal["R2", "S2", "O2"] | None = "R2",
    density_unit: Literal["km2", "ha", "mi2", "acre"] | None = "km2",
    segments: _Source | None = None,
    prediction: _Source | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    working_crs: str | int | pyproj.CRS | None = None,
    column: _Texts | None = (),
    ignore: _Texts | None = (),
    decimal: Literal["point", "comma"] | None = None,
    visits: int | None = 1,
    truncation_percent: float | None = None,
    left_truncation: float | str | None = None,
    orders: str | int | Sequence[str | int] | None = (),
    independence: Literal["point", "full"] | None = "point",
    test_bins: str | Sequence[float | str] | np.ndarray | None = None,
    sample_fraction: float | None = 1,
    multiplier: _Texts | None = (),
    field_of_view: float | None = None,
    snapshot_interval: str | None = None,
    size_bias: Literal["none", "regression"] | None = "none",
    level: float | None = 0.95,
    seed: int | None = 1,
    out: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Density from line and point transects.

    Density and abundance from line or point transects, or from camera traps that record distances.

    Give the lines or points, the observations and the region as layers: effort, areas and distances are then
    measured from their geometry. Or give Distance's flatfile, with the units of its columns.

    With no key, the usual detection functions are fitted and the one with the lowest AIC is used. The estimate is
    one mean for each stratum; for a map of where the animals are, use density-surface.

    Species or years can each have an estimate, with the change between years. With two observers, detection on the
    line need not be certain. Cue counts are read from Distance's columns.

    Parameters
    ----------
    survey
        A GeoPackage, workbook, folder or zip whose layers are named for their role.
    transects
        Lines surveyed: transect, and optionally visits.
    points
        Points or cameras surveyed: point, and optionally visits.
    observations
        Detections, as points or with a distance; with their transect or point.
    region
        The study area, or its strata.
    flatfile
        The whole survey as Distance's one table, in place of the layers.
    crs
        CRS of inputs that state none, such as EPSG:25830; 'local' for plain metres.
    survey_type
        Lines or points. By default lines, unless the survey has only points. One of: line, point.
    species
        Use only the records of this species.
    by
        A column, such as species or year, whose groups each get an estimate.
    distance_unit
        Unit of a distance column. One of: m, km, cm, mm, ft, yd, mi, nmi.
    effort_unit
        Unit of an effort column: a length for lines, a time for cameras. One of: m, km, ft, yd, mi, nmi, s, min, h,
        d.
    area_unit
        Unit of an area column. One of: m2, ha, km2, nmi2, mi2, acre, ft2.
    truncation
        Leave out detections beyond this distance. By default, none.
    bins
        Group distances between these edges, such as 0,10,25,50; or the edges of bands A, B, C.
    key
        Half-normal, hazard-rate, uniform or exponential. By default, the usual models are compared by AIC. One of:
        hn, hr, unif, exp.
    adjust
        Cosine, Hermite or polynomial adjustments to the key. With a key, none by default. One of: none, cos, herm,
        poly.
    observers
        Two observers, so that detection on the line need not be certain. In a trial, the second tests the first.
        One of: independent, trial.
    bootstrap
        Bootstrap replicates, such as 999, for SEs and intervals. 0 is analytic.
    model
        Covariates of detection, as sigma~observer; with two observers, also p~distance. Rivals go by AIC.
    variance
        How the encounter rate's variance is found. S2 and O2 compare neighbours, for evenly spaced lines. One of:
        R2, S2, O2.
    density_unit
        Report density per km², hectare, square mile or acre. One of: km2, ha, mi2, acre.
    segments
        Ready-cut segments, in place of transects: segment, effort.
    prediction
        Cells, each with an area, that make up the study area.
    workers
        Processes to use on this machine. By default, one for each core.
    scheduler
        Address of a Dask scheduler to work on instead, such as tcp://host:8786.
    working_crs
        Projected CRS, in metres, to work in. By default one is chosen.
    column
        Say what a column means: animal=Tag, or for one table captures.trap=Site.
    ignore
        A column, file or layer to leave unused, with no warning about it.
    decimal
        Decimal mark, where 1,234 could be read both ways. One of: point, comma.
    visits
        Visits to every line or point, if its effort is that of one.
    truncation_percent
        Leave out this percentage of the detections, the farthest. A truncation of 5% is the same.
    left_truncation
        Leave out detections nearer than this.
    orders
        Orders of the adjustments, such as 2,3. By default, chosen by AIC.
    independence
        Two observers miss animals independently on the line only, or at every distance. One of: point, full.
    test_bins
        Edges of the χ² test's cells. By default, equally probable ones.
    sample_fraction
        Share of each strip or circle searched: 0.5 for one side of the line.
    multiplier
        A rate to divide density by, as NAME=VALUE,SE: decay=163,13.
    field_of_view
        A camera's angle of view, in degrees.
    snapshot_interval
        Time between a camera's snapshot moments, such as 2s.
    size_bias
        Correct mean cluster size by regressing log size on detection probability. One of: none, regression.
    level
        Confidence or credible level.
    seed
        Seed for anything random; one seed, one result.
    out
        A folder to write the result to.
    overwrite
        Replace an earlier result in `out`.
    """

def density_surface(
    survey: _Path | None = None,
    *,
    transects: _Source | None = None,
    points: _Source | None = None,
    observations: _Source | None = None,
    region: _Source | None = None,
    crs: str | int | pyproj.CRS | None = None,
    survey_type: Literal["line", "point"] | None = None,
    species: _Texts | None = (),
    by: _Texts | None = (),
    distance_unit: Literal["m", "km", "cm", "mm", "ft", "yd", "mi", "nmi"] | None = None,
    effort_unit: Literal["m", "km", "ft", "yd", "mi", "nmi", "s", "min", "h", "d"] | None = None,
    area_unit: Literal["m2", "ha", "km2", "nmi2", "mi2", "acre", "ft2"] | None = None,
    truncation: float | str | None = None,
    bins: str | Sequence[float | str] | np.ndarray | None = None,
    key: Literal["hn", "hr", "unif", "exp"] | None = None,
    adjust: Literal["none", "cos", "herm", "poly"] | None = None,
    observers: Literal["independent", "trial"] | None = None,
    bootstrap: int | None = 0,
    model: _Texts | None = (),
    covariate: _Named | None = (),
    family: Literal["tweedie", "negative-binomial", "poisson"] | None = "tweedie",
    segment_length: float | str | None = None,
    density_unit: Literal["km2", "ha", "mi2", "acre"] | None = "km2",
    segments: _Source | None = None,
    prediction: _Source | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    working_crs: str | int | pyproj.CRS | None = None,
    column: _Texts | None = (),
    ignore: _Texts | None = (),
    decimal: Literal["point", "comma"] | None = None,
    visits: int | None = 1,
    truncation_percent: float | None = None,
    left_truncation: float | str | None = None,
    orders: str | int | Sequence[str | int] | None = (),
    independence: Literal["point", "full"] | None = "point",
    test_bins: str | Sequence[float | str] | np.ndarray | None = None,
    sample_fraction: float | None = 1,
    multiplier: _Texts | None = (),
    field_of_view: float | None = None,
    snapshot_interval: str | None = None,
    pixel: float | str | None = None,
    level: float | None = 0.95,
    seed: int | None = 1,
    out: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """A density map fitted to transects.

    A map of density from line or point transects, with its uncertainty, and abundance by region.

    Lines are cut into segments. The count on each, corrected for detection, is fitted with a smooth of position and
    of any covariates, whose smoothness is estimated from the data. The uncertainty includes the detection
    function's, and cells that the survey says little about are marked as extrapolated.

    Parameters
    ----------
    survey
        A GeoPackage, workbook, folder or zip whose layers are named for their role.
    transects
        Lines surveyed: transect, and optionally visits.
    points
        Points or cameras surveyed: point, and optionally visits.
    observations
        Detections, as points or with a distance; with their transect or point.
    region
        The study area, or its strata.
    crs
        CRS of inputs that state none, such as EPSG:25830; 'local' for plain metres.
    survey_type
        Lines or points. By default lines, unless the survey has only points. One of: line, point.
    species
        Use only the records of this species.
    by
        A column, such as species or year, whose groups each get an estimate.
    distance_unit
        Unit of a distance column. One of: m, km, cm, mm, ft, yd, mi, nmi.
    effort_unit
        Unit of an effort column: a length for lines, a time for cameras. One of: m, km, ft, yd, mi, nmi, s, min, h,
        d.
    area_unit
        Unit of an area column. One of: m2, ha, km2, nmi2, mi2, acre, ft2.
    truncation
        Leave out detections beyond this distance. By default, none.
    bins
        Group distances between these edges, such as 0,10,25,50; or the edges of bands A, B, C.
    key
        Half-normal, hazard-rate, uniform or exponential. By default, the usual models are compared by AIC. One of:
        hn, hr, unif, exp.
    adjust
        Cosine, Hermite or polynomial adjustments to the key. With a key, none by default. One of: none, cos, herm,
        poly.
    observers
        Two observers, so that detection on the line need not be certain. In a trial, the second tests the first.
        One of: independent, trial.
    bootstrap
        Bootstrap replicates, such as 999, for SEs and intervals. 0 is analytic.
    model
        Density, by default D~s(x,y); and any detection covariates, as sigma~observer. Rivals go by AIC.
    covariate
        A raster, or polygons with a field NAME, for the density model: NAME=PATH.
    family
        Distribution of the counts on segments. One of: tweedie, negative-binomial, poisson.
    segment_length
        Length to cut lines to. By default, twice the truncation distance.
    density_unit
        Report density per km², hectare, square mile or acre. One of: km2, ha, mi2, acre.
    segments
        Ready-cut segments, in place of transects: segment, effort.
    prediction
        Cells, each with an area, that make up the study area.
    workers
        Processes to use on this machine. By default, one for each core.
    scheduler
        Address of a Dask scheduler to work on instead, such as tcp://host:8786.
    working_crs
        Projected CRS, in metres, to work in. By default one is chosen.
    column
        Say what a column means: animal=Tag, or for one table captures.trap=Site.
    ignore
        A column, file or layer to leave unused, with no warning about it.
    decimal
        Decimal mark, where 1,234 could be read both ways. One of: point, comma.
    visits
        Visits to every line or point, if its effort is that of one.
    truncation_percent
        Leave out this percentage of the detections, the farthest. A truncation of 5% is the same.
    left_truncation
        Leave out detections nearer than this.
    orders
        Orders of the adjustments, such as 2,3. By default, chosen by AIC.
    independence
        Two observers miss animals independently on the line only, or at every distance. One of: point, full.
    test_bins
        Edges of the χ² test's cells. By default, equally probable ones.
    sample_fraction
        Share of each strip or circle searched: 0.5 for one side of the line.
    multiplier
        A rate to divide density by, as NAME=VALUE,SE: decay=163,13.
    field_of_view
        A camera's angle of view, in degrees.
    snapshot_interval
        Time between a camera's snapshot moments, such as 2s.
    pixel
        Cell size of the rasters.
    level
        Confidence or credible level.
    seed
        Seed for anything random; one seed, one result.
    out
        A folder to write the result to.
    overwrite
        Replace an earlier result in `out`.
    """

def plots(
    survey: _Path | None = None,
    *,
    region: _Source | None = None,
    plots: _Source | None = None,
    observations: _Source | None = None,
    crs: str | int | pyproj.CRS | None = None,
    study_area: str | None = None,
    species: _Texts | None = (),
    interval: Literal["bootstrap-plots", "exact", "normal", "bootstrap-binomial"] | None = "bootstrap-plots",
    plot_area: str | None = None,
    by: _Texts | None = (),
    density_unit: Literal["km2", "ha", "mi2", "acre"] | None = "km2",
    working_crs: str | int | pyproj.CRS | None = None,
    column: _Texts | None = (),
    ignore: _Texts | None = (),
    decimal: Literal["point", "comma"] | None = None,
    bootstrap: int | None = 4999,
    visits: int | None = 1,
    area_unit: Literal["m2", "ha", "km2", "nmi2", "mi2", "acre", "ft2"] | None = None,
    level: float | None = 0.95,
    seed: int | None = 1,
    out: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Abundance from counts in plots.

    Give the plots as polygons with the animals as points, or give plots that have a count column. The region is the
    ground that the estimate is for; several polygons with different names are strata.

    Plots are cut to the region, and ground where they overlap is not counted twice.

    Parameters
    ----------
    survey
        A GeoPackage, workbook, folder or zip whose layers are named for their role.
    region
        The study area, or its strata.
    plots
        Every plot surveyed, the empty ones too.
    observations
        The animals, if the plots have no count column.
    crs
        CRS of inputs that state none, such as EPSG:25830; 'local' for plain metres.
    study_area
        Size of the study area if there is no region, such as 188ha.
    species
        Use only the observations of this species.
    interval
        How to make the interval. Only bootstrap-plots allows for clustering. One of: bootstrap-plots, exact,
        normal, bootstrap-binomial.
    plot_area
        Size of each plot if they are not polygons, such as 400m2.
    by
        A column, such as species or year, whose groups each get an estimate.
    density_unit
        Report density per km², hectare, square mile or acre. One of: km2, ha, mi2, acre.
    working_crs
        Projected CRS, in metres, to work in. By default one is chosen.
    column
        Say what a column means: animal=Tag, or for one table captures.trap=Site.
    ignore
        A column, file or layer to leave unused, with no warning about it.
    decimal
        Decimal mark, where 1,234 could be read both ways. One of: point, comma.
    bootstrap
        Replicates for a bootstrap interval.
    visits
        Visits to every plot, if its count is the sum of them.
    area_unit
        Unit of the plots' area column. One of: m2, ha, km2, nmi2, mi2, acre, ft2.
    level
        Confidence or credible level.
    seed
        Seed for anything random; one seed, one result.
    out
        A folder to write the result to.
    overwrite
        Replace an earlier result in `out`.
    """

def nearest(
    survey: _Path | None = None,
    *,
    region: _Source | None = None,
    points: _Source | None = None,
    observations: _Source | None = None,
    crs: str | int | pyproj.CRS | None = None,
    study_area: str | None = None,
    species: _Texts | None = (),
    neighbours: int | None = 1,
    quarters: bool | None = False,
    interval: Literal["exact", "bootstrap-points", "bootstrap-parametric"] | None = "exact",
    distance_unit: Literal["m", "km", "cm", "mm", "ft", "yd", "mi", "nmi"] | None = None,
    unbiased: bool | None = False,
    edge_correction: bool | None = False,
    density_unit: Literal["km2", "ha", "mi2", "acre"] | None = "km2",
    working_crs: str | int | pyproj.CRS | None = None,
    column: _Texts | None = (),
    ignore: _Texts | None = (),
    decimal: Literal["point", "comma"] | None = None,
    bootstrap: int | None = 4999,
    level: float | None = 0.95,
    seed: int | None = 1,
    out: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Density from point-to-neighbour distances.

    Give points placed at random, and from each the distances to its nearest animals, nests or plants; or give those
    neighbours as points.

    The method holds only for a population scattered at random. Clustering makes it far too low, so it is tested
    for.

    Parameters
    ----------
    survey
        A GeoPackage, workbook, folder or zip whose layers are named for their role.
    region
        The study area, or its strata.
    points
        The points searched from.
    observations
        The neighbours: points, or a table with point and distance.
    crs
        CRS of inputs that state none, such as EPSG:25830; 'local' for plain metres.
    study_area
        Size of the study area if there is no region, such as 188ha.
    species
        Use only the observations of this species.
    neighbours
        Use each point's distance to this neighbour.
    quarters
        Point-centred quarters: the nearest in each quarter around a point.
    interval
        How to make the interval. One of: exact, bootstrap-points, bootstrap-parametric.
    distance_unit
        Unit of the distance column. By default, the one in its header, or metres. One of: m, km, cm, mm, ft, yd,
        mi, nmi.
    unbiased
        Remove the slight upward bias of the maximum-likelihood estimate.
    edge_correction
        Count only ground inside the region as searched.
    density_unit
        Report density per km², hectare, square mile or acre. One of: km2, ha, mi2, acre.
    working_crs
        Projected CRS, in metres, to work in. By default one is chosen.
    column
        Say what a column means: animal=Tag, or for one table captures.trap=Site.
    ignore
        A column, file or layer to leave unused, with no warning about it.
    decimal
        Decimal mark, where 1,234 could be read both ways. One of: point, comma.
    bootstrap
        Replicates for a bootstrap interval.
    level
        Confidence or credible level.
    seed
        Seed for anything random; one seed, one result.
    out
        A folder to write the result to.
    overwrite
        Replace an earlier result in `out`.
    """

def design(
    survey: _Path | None = None,
    *,
    exclude: _Source | None = None,
    region: _Source | None = None,
    habitat: _Source | None = None,
    candidates: _Source | None = None,
    traps: _Source | None = None,
    crs: str | int | pyproj.CRS | None = None,
    layout: Literal[
        "grid", "alternate", "clusters", "optimal", "parallel", "zigzag", "point-grid", "random-points", "plots"
    ]
    | None = "grid",
    count: int | None = None,
    spacing: float | str | None = None,
    bearing: float | None = 0,
    plot_width: float | str | None = None,
    density: float | None = None,
    detector: Literal["proximity", "count", "multi", "single"] | None = "proximity",
    detectfn: Literal["HN", "EX", "HR", "HHN", "HEX", "HHR"] | None = None,
    g0: float | None = None,
    lambda0: float | None = None,
    sigma: float | str | None = None,
    occasions: int | None = None,
    replicates: int | None = None,
    density_unit: Literal["km2", "ha", "mi2", "acre"] | None = "km2",
    working_crs: str | int | pyproj.CRS | None = None,
    column: _Texts | None = (),
    ignore: _Texts | None = (),
    decimal: Literal["point", "comma"] | None = None,
    cluster_side: int | None = None,
    cluster_spacing: float | str | None = None,
    plot_length: float | str | None = None,
    z: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    level: float | None = 0.95,
    seed: int | None = 1,
    out: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Lay out a survey and predict its precision.

    Lays out traps, lines, points or plots in a region, less any exclusions. The result has design.gpkg for the
    other tools and design.gpx for a GPS receiver.

    For traps, add the sigma, g0 and occasions that you expect, for a map of the chance of detecting an animal. Add
    a density too for the expected numbers of animals and recaptures, and the CV. The layout optimal searches for
    the sites with the lowest CV, and compares them with a regular grid by simulation.

    Parameters
    ----------
    survey
        A GeoPackage, workbook, folder or zip whose layers are named for their role.
    exclude
        Ground on which no sampler may go.
    region
        The ground to be surveyed.
    habitat
        Where animals can live, if a fence or shore limits that.
    candidates
        Sites, roads or areas that an optimal layout must keep to.
    traps
        Traps already placed: assess these, and lay out none.
    crs
        CRS of inputs that state none, such as EPSG:25830; 'local' for plain metres.
    layout
        Traps: grid, alternate cells, clusters, or optimal for the lowest CV. Lines: parallel or zigzag. Points:
        point-grid or random-points. Or random plots. One of: grid, alternate, clusters, optimal, parallel, zigzag,
        point-grid, random-points, plots.
    count
        Number of traps, lines, points or plots.
    spacing
        Distance between neighbouring samplers; for alternate, the cell size.
    bearing
        Direction of the lines or columns, in degrees from grid north.
    plot_width
        Width of each plot.
    density
        Mean density of animals, per km² or in the density unit chosen.
    detector
        Type of trap. One of: proximity, count, multi, single.
    detectfn
        Detection function. By default HN, or HHN if lambda0 is given. One of: HN, EX, HR, HHN, HEX, HHR.
    g0
        Chance of detection at distance 0, on one occasion. For lines and points it is 1 by default.
    lambda0
        Expected detections at distance 0 on one occasion, in place of g0.
    sigma
        Spatial scale of detection.
    occasions
        Number of trapping occasions.
    replicates
        Surveys to simulate, to check the predicted CV. By default none, or 200 for optimal.
    density_unit
        Report density per km², hectare, square mile or acre. One of: km2, ha, mi2, acre.
    working_crs
        Projected CRS, in metres, to work in. By default one is chosen.
    column
        Say what a column means: animal=Tag, or for one table captures.trap=Site.
    ignore
        A column, file or layer to leave unused, with no warning about it.
    decimal
        Decimal mark, where 1,234 could be read both ways. One of: point, comma.
    cluster_side
        Traps along each side of a cluster. By default 3.
    cluster_spacing
        Distance between the centres of clusters.
    plot_length
        Length of each plot along the bearing. By default, its width.
    z
        Shape of HR and HHR.
    workers
        Processes to use on this machine. By default, one for each core.
    scheduler
        Address of a Dask scheduler to work on instead, such as tcp://host:8786.
    level
        Confidence or credible level.
    seed
        Seed for anything random; one seed, one result.
    out
        A folder to write the result to.
    overwrite
        Replace an earlier result in `out`.
    """

def simulate(
    survey: _Path | None = None,
    *,
    traps: _Source | None = None,
    transects: _Source | None = None,
    points: _Source | None = None,
    plots: _Source | None = None,
    region: _Source | None = None,
    habitat: _Source | None = None,
    population: _Source | None = None,
    surface: _Source | None = None,
    barriers: _Source | None = None,
    resistance: _Source | None = None,
    crs: str | int | pyproj.CRS | None = None,
    density: float | None = None,
    detector: Literal["proximity", "count", "multi", "single", "polygon", "polygonX", "transect", "transectX", "signal"]
    | None = "proximity",
    detectfn: Literal["HN", "EX", "HR", "HHN", "HEX", "HHR", "SS", "SSS"] | None = None,
    g0: float | None = None,
    lambda0: float | None = None,
    sigma: float | str | None = None,
    occasions: int | None = None,
    animals: int | None = None,
    pattern: Literal["uniform", "gradient", "hotspots", "clustered"] | None = "uniform",
    truncation: float | str | None = None,
    neighbours: int | None = None,
    g0_second: float | None = None,
    years: str | None = None,
    phi: float | None = None,
    growth: float | None = None,
    move_a: float | str | None = None,
    paths: Literal["straight", "habitat"] | None = None,
    collars: int | None = None,
    fixes: int | None = None,
    telemetry_type: Literal["dependent", "independent", "concurrent"] | None = None,
    beta0: float | None = None,
    beta1: float | None = None,
    sds: float | None = None,
    threshold: float | None = None,
    call_rate: str | None = None,
    duration: str | None = None,
    density_unit: Literal["km2", "ha", "mi2", "acre"] | None = "km2",
    effort: _Source | None = None,
    working_crs: str | int | pyproj.CRS | None = None,
    column: _Texts | None = (),
    ignore: _Texts | None = (),
    decimal: Literal["point", "comma"] | None = None,
    z: float | None = None,
    contrast: float | None = None,
    bearing: float | None = None,
    hotspots: int | None = None,
    spread: float | str | None = None,
    cluster_size: float | None = None,
    buffer: float | str | None = None,
    level: float | None = 0.95,
    seed: int | None = 1,
    out: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Simulate a population and a survey of it.

    Places animals in a habitat or region, and simulates what traps, lines, points or plots record of them. The kind
    of sampler given decides the kind of survey. Traps may also be microphones, or polygons or tracks that are
    searched. They may go with collars, with barriers, a resistance or rivers, or be repeated over years.

    The result's survey.gpkg is read by the other tools as it is. It also holds the truth: every animal, and the
    values that an analysis should find.

    Parameters
    ----------
    survey
        A GeoPackage, workbook, folder or zip whose layers are named for their role.
    traps
        Traps or microphones, or the polygons or tracks to search.
    transects
        Lines, for a line transect survey.
    points
        Points, for a point transect or neighbour survey.
    plots
        Polygons, for plot counts.
    region
        Polygons that abundance is for.
    habitat
        Where the animals live; lines are rivers. By default, in the region.
    population
        Animals already mapped, to survey as they are.
    surface
        A map that density follows. Alone, its values are the densities.
    barriers
        Fences and other lines that animals cannot cross.
    resistance
        The cost of crossing a metre: a raster, or polygons with a field cost.
    crs
        CRS of inputs that state none, such as EPSG:25830; 'local' for plain metres.
    density
        Mean density of animals, per km² or in the density unit chosen.
    detector
        proximity: cameras and hair snags, seen or not on each occasion. count: every visit counts. multi: traps or
        nets that hold the animal. single: traps that hold only one. polygon, transect: searched ground; with X, an
        animal is found at most once an occasion. Lines or polygons as traps choose these by themselves. signal:
        microphones. One of: proximity, count, multi, single, polygon, polygonX, transect, transectX, signal.
    detectfn
        Detection function. By default HN; HHN if lambda0 is given; SS for microphones. One of: HN, EX, HR, HHN,
        HEX, HHR, SS, SSS.
    g0
        Chance of detection at distance 0, on one occasion. For lines and points it is 1 by default.
    lambda0
        Expected detections at distance 0 on one occasion, in place of g0.
    sigma
        Spatial scale of detection.
    occasions
        Number of trapping occasions.
    animals
        Exact number of animals, in place of a density.
    pattern
        How the animals are spread. One of: uniform, gradient, hotspots, clustered.
    truncation
        Lines and points: the farthest distance recorded.
    neighbours
        Points: record this many nearest animals, and miss none.
    g0_second
        Lines and points: a second observer's chance of detection at distance 0. The first's is g0.
    years
        Repeat the trapping in these years, as 2021-2025 or 2021,2023,2025; or in this many.
    phi
        Over years: the chance of surviving one.
    growth
        Over years: the yearly rate of growth, lambda. 0.9 is a fall of 10%. By default 1.
    move_a
        Over years: SD of a centre's yearly move along each axis.
    paths
        How distance is measured: straight, or by the shortest path within the habitat. By default straight, unless
        there are barriers or the habitat is rivers. One of: straight, habitat.
    collars
        Number of animals that wear collars.
    fixes
        Independent fixes from each collar. By default 30.
    telemetry_type
        dependent (the default): the collared animals were caught in this survey. independent: they are not matched
        to it. concurrent: they wore collars throughout, and the traps may or may not have detected them. One of:
        dependent, independent, concurrent.
    beta0
        For microphones: a call's mean strength at its source.
    beta1
        For microphones: the change in strength over a metre, below 0.
    sds
        For microphones: the SD of strength (sdS).
    threshold
        For microphones: the weakest signal at which every call is picked up.
    call_rate
        For microphones: how often an animal calls, such as 2.5/min. Without it, each makes one call.
    duration
        For microphones: the length of each recording, such as 5min.
    density_unit
        Report density per km², hectare, square mile or acre. One of: km2, ha, mi2, acre.
    effort
        Effort: trap, occasion, effort.
    working_crs
        Projected CRS, in metres, to work in. By default one is chosen.
    column
        Say what a column means: animal=Tag, or for one table captures.trap=Site.
    ignore
        A column, file or layer to leave unused, with no warning about it.
    decimal
        Decimal mark, where 1,234 could be read both ways. One of: point, comma.
    z
        Shape of HR and HHR.
    contrast
        Gradient or hotspots: highest density over lowest. By default 10.
    bearing
        Gradient: degrees from north towards which density rises. By default 90.
    hotspots
        Number of hotspots. By default 3.
    spread
        SD of a hotspot or cluster about its centre.
    cluster_size
        Mean number of animals in a cluster. By default 10.
    buffer
        With no habitat or region: how far the population extends beyond the traps.
    level
        Confidence or credible level.
    seed
        Seed for anything random; one seed, one result.
    out
        A folder to write the result to.
    overwrite
        Replace an earlier result in `out`.
    """

def evaluate(
    study: _Path | None = None,
    *,
    replicates: int | None = None,
    density_unit: Literal["km2", "ha", "mi2", "acre"] | None = "km2",
    workers: int | None = None,
    scheduler: str | None = None,
    level: float | None = None,
    seed: int | None = None,
    out: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Measure bias, RMSE and coverage by simulation.

    Simulates many surveys in each scenario of a study file, analyses them by each of its methods, and compares the
    estimates with the truth: relative bias, RMSE, CV and coverage, each with its Monte Carlo error. Fits that fail
    are counted, and their reasons shown. For surveys over years it also gives the power: the chance of detecting
    the trend.

    One seed gives one result on any number of workers. If a study is interrupted, run it again: it carries on where
    it stopped.

    Parameters
    ----------
    study
        A study file in TOML: its scenarios and methods.
    replicates
        Surveys for each scenario and method. By default, as the study says.
    density_unit
        Report density per km², hectare, square mile or acre. One of: km2, ha, mi2, acre.
    workers
        Processes to use on this machine. By default, one for each core.
    scheduler
        Address of a Dask scheduler to work on instead, such as tcp://host:8786.
    level
        Level of the intervals whose coverage is measured. By default, as the study says.
    seed
        Seed for anything random. By default, as the study says.
    out
        A folder to write the result to.
    overwrite
        Replace an earlier result in `out`.
    """

def compare(
    results: _Path | Result | Sequence[_Path | Result] | Mapping[str, _Path | Result] | None = (),
    *more: _Path | Result,
    survey: _Path | None = None,
    traps: _Source | None = None,
    captures: _Source | None = None,
    habitat: _Source | None = None,
    region: _Source | None = None,
    effort: _Source | None = None,
    histories: _Source | Sequence[str] | Sequence[Sequence[int]] | None = None,
    telemetry: _Source | None = None,
    crs: str | int | pyproj.CRS | None = None,
    occasions: int | None = None,
    occasion_length: str | None = None,
    species: _Texts | None = (),
    telemetry_type: Literal["dependent", "independent", "concurrent"] | None = None,
    threshold: float | None = None,
    duration: str | None = None,
    method: Literal[
        "closed",
        "closed-loglinear",
        "closed-bayes",
        "schnabel",
        "secr",
        "secr-bayes",
        "distance",
        "density-surface",
        "plots",
        "nearest",
        "secr-open",
        "survival",
    ]
    | Sequence[
        Literal[
            "closed",
            "closed-loglinear",
            "closed-bayes",
            "schnabel",
            "secr",
            "secr-bayes",
            "distance",
            "density-surface",
            "plots",
            "nearest",
            "secr-open",
            "survival",
        ]
    ]
    | None = (),
    candidate: _Texts | None = (),
    criterion: Literal["aic", "aicc", "qaic"] | None = "aic",
    count: float | None = None,
    count_area: str | None = None,
    fenced: bool | None = False,
    detector: Literal["proximity", "count", "multi", "single", "polygon", "polygonX", "transect", "transectX", "signal"]
    | None = None,
    buffer: float | str | None = None,
    spacing: float | str | None = None,
    covariate: _Named | None = (),
    density_unit: Literal["km2", "ha", "mi2", "acre"] | None = "km2",
    deployments: _Source | None = None,
    sessions: _Source | None = None,
    occasion_covariates: _Source | None = None,
    barriers: _Source | None = None,
    working_crs: str | int | pyproj.CRS | None = None,
    column: _Texts | None = (),
    ignore: _Texts | None = (),
    decimal: Literal["point", "comma"] | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    day_start: float | str | None = 0,
    timezone: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    min_gap: str | None = None,
    min_effort: float | None = 0,
    drop_off_effort: bool | None = False,
    thin: str | None = None,
    classes: str | None = None,
    label: _Texts | None = (),
    level: float | None = 0.95,
    seed: int | None = 1,
    out: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Several models or methods on one survey, in one table.

    Sets density and abundance from several analyses side by side, in a table and a forest plot, with an independent
    count if you have one. Models of the same data and likelihood are also ranked by AIC and AICc, and their
    estimates and maps are averaged. Likelihoods that are not comparable are never ranked.

    Give the folders of finished analyses, or give a survey and choose the methods or candidate models to fit to it.
    Each of those is then saved in a folder of its own inside the result.

    Parameters
    ----------
    results
        Result folders, or their result.json files; or one survey to analyse.
    survey
        A GeoPackage, workbook, folder or zip whose layers are named for their role.
    traps
        Trap locations: points, or a table with trap, x and y. Or the polygons or tracks searched.
    captures
        Detections: animal, trap (or a point), and an occasion or timestamp.
    habitat
        Where activity centres can lie: polygons, a raster's non-zero cells, or for SECR the lines of rivers.
    region
        Polygons to report abundance for.
    effort
        Effort: trap, occasion, effort.
    histories
        In place of traps and captures: a 0/1 row for each animal, or MARK's .inp.
    telemetry
        Collars' fixes: points with animal and a timestamp, or a Movebank export.
    crs
        CRS of inputs that state none, such as EPSG:25830; 'local' for plain metres.
    occasions
        Number of occasions. By default, the last in the effort or captures.
    occasion_length
        Length of an occasion made from timestamps, such as 4d. By default 1d.
    species
        Use only the records of this species.
    telemetry_type
        dependent (the default): the collared animals were caught in this survey. independent: they are not matched
        to it. concurrent: they wore collars throughout, and the traps may or may not have detected them. One of:
        dependent, independent, concurrent.
    threshold
        For microphones: the weakest signal at which every call is picked up.
    duration
        For microphones: the length of each recording, such as 5min.
    method
        A method to run on the survey. By default, the usual ones for its data. One of: closed, closed-loglinear,
        closed-bayes, schnabel, secr, secr-bayes, distance, density-surface, plots, nearest, secr-open, survival.
    candidate
        A model to fit to the survey: SECR formulas such as 'g0~b sigma~sex', or a tool with its options.
    criterion
        What ranks the models and weights their average. One of: aic, aicc, qaic.
    count
        An independent count of the animals, to show beside them.
    count_area
        The area counted, such as 188ha. By default, the fenced area.
    fenced
        The habitat layer is a fence or an island: every method uses just its area.
    detector
        The kind of detector, for SECR. One of: proximity, count, multi, single, polygon, polygonX, transect,
        transectX, signal.
    buffer
        Buffer around the traps, for SECR. Automatic if not given.
    spacing
        Mesh spacing, for SECR. Automatic if not given.
    covariate
        NAME=PATH: a layer for the formulas to use.
    density_unit
        Report density per km², hectare, square mile or acre. One of: km2, ha, mi2, acre.
    deployments
        When cameras worked, if not in the traps: trap, start, end, outages.
    sessions
        Sessions: session, occasions, covariates.
    occasion_covariates
        A row for each occasion: occasion, covariates.
    barriers
        Lines that animals cannot cross, for SECR.
    working_crs
        Projected CRS, in metres, to work in. By default one is chosen.
    column
        Say what a column means: animal=Tag, or for one table captures.trap=Site.
    ignore
        A column, file or layer to leave unused, with no warning about it.
    decimal
        Decimal mark, where 1,234 could be read both ways. One of: point, comma.
    start
        First day or moment of the survey, as 2024-03-01.
    end
        Last day or moment of the survey.
    day_start
        Hour at which a survey day starts; 12 keeps each night whole.
    timezone
        The survey's time zone, such as Europe/Madrid or UTC+2.
    date_order
        Order of dates such as 03/04/2024. One of: dmy, mdy, ymd.
    min_gap
        Least time between independent records of an animal at a trap, such as 30min.
    min_effort
        Leave out traps that worked under this share of the time.
    drop_off_effort
        Leave out captures made when their trap was off, and do not refuse them.
    thin
        Least time between the fixes used, such as 12h; 0 keeps all. By default, enough to make them independent.
    classes
        A column of the captures, such as sex, to take as classes in SECR.
    label
        A name for each result, method and candidate, in that order.
    level
        Confidence or credible level.
    seed
        Seed for anything random; one seed, one result.
    out
        A folder to write the result to.
    overwrite
        Replace an earlier result in `out`.
    """

def run(
    analyses: _Path | Sequence[_Path] | None = None,
    *more: _Path | Result,
    workers: int | None = None,
    scheduler: str | None = None,
    level: float | None = None,
    density_unit: Literal["km2", "ha", "mi2", "acre"] | None = None,
    seed: int | None = None,
    out: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Repeat an analysis from its analysis.toml, or a batch of them.

    Every result folder has an analysis.toml with its files and options. Run it to repeat the analysis, or edit it
    first. You are warned if an input has changed since.

    Several analyses, or a folder of them, are a batch: they run on all cores, each into its own subfolder, with one
    table of all their estimates. One that fails is reported and does not stop the others.

    Parameters
    ----------
    analyses
        Analysis files, result folders, or folders of either.
    workers
        Processes to use on this machine. By default, one for each core.
    scheduler
        Address of a Dask scheduler to work on instead, such as tcp://host:8786.
    level
        Confidence level in place of what each analysis states.
    density_unit
        Density unit in place of what each analysis states. One of: km2, ha, mi2, acre.
    seed
        Seed in place of what each analysis states.
    out
        A folder to write the result to.
    overwrite
        Replace an earlier result in `out`.
    """

def demo(
    *,
    density_unit: Literal["km2", "ha", "mi2", "acre"] | None = "km2",
    level: float | None = 0.95,
    seed: int | None = 1,
    out: _Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Analyse a bundled, simulated roe deer survey.

    Simulates a camera-trap survey of roe deer in an open zone and a fenced one, and analyses each by non-spatial
    and spatial capture-recapture, by maximum likelihood and by Bayes. It needs no input.

    You get maps of density and activity centres, a table of all the methods beside the truth, and the two surveys
    as GeoPackages to try the other tools on.

    Parameters
    ----------
    density_unit
        Report density per km², hectare, square mile or acre. One of: km2, ha, mi2, acre.
    level
        Confidence or credible level.
    seed
        Seed for anything random; one seed, one result.
    out
        A folder to write the result to.
    overwrite
        Replace an earlier result in `out`.
    """
