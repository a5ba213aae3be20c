"""Layers and sentences that both distance tools give."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geocr.estimates import Estimate
from geocr.methods.distance.analysis import Chosen
from geocr.outputs import Layer, Style
from geocr.spatial.segments import Layout
from geocr.survey.transects import TransectSurvey
from geocr.units import SQUARE_METRES, format_area, format_number, format_unit

_FIELDS = ("estimate", "se", "lower", "upper")


def features(columns: Mapping[str, Any] | pd.DataFrame, geometry: Any, crs: str | None) -> pd.DataFrame:
    import geopandas

    return geopandas.GeoDataFrame(pd.DataFrame(columns), geometry=list(geometry), crs=crs)


def effort_column(survey: TransectSurvey, effort: np.ndarray) -> dict[str, np.ndarray]:
    return {"effort_km": effort / 1000} if survey.kind == "line" else {"visits": effort}


def samplers_layer(survey: TransectSurvey, layout: Layout) -> Layer:
    """A plain table where the samplers have no geometry."""
    samplers, found, noun = survey.samplers, survey.detections, "transect" if survey.kind == "line" else "point"
    columns = {
        noun: samplers.ids,
        "stratum": survey.strata.names[samplers.stratum],
        **effort_column(survey, samplers.effort),
        "detections": np.bincount(found.sampler, minlength=len(samplers)),
    }
    if found.size is not None:
        columns["animals"] = np.bincount(found.sampler, found.size, len(samplers))
    if layout.samplers is None:
        return Layer(f"{noun}s", f"{noun.title()}s", pd.DataFrame(columns))
    frame = features(columns, layout.samplers, survey.crs)
    return Layer(f"{noun}s", f"{noun.title()}s", frame, Style("samplers", "detections"))


def observations_layer(recorded: TransectSurvey, detection: Chosen, layout: Layout) -> Layer:
    """Every detection read, with the distance that it was given. Those truncated have no `p`."""
    found, p = recorded.detections, np.full(len(recorded.detections), np.nan)
    p[detection.truncated.rows] = detection.fit.p
    taken = {"transect", "point", "distance_m", "used", "p", "fid", "geom", "geometry", "observer1", "observer2"}
    groups = [split.name for split in recorded.by if split.name.lower() not in taken]
    columns = {
        "transect" if recorded.kind == "line" else "point": recorded.samplers.ids[found.sampler],
        "stratum": recorded.strata.names[recorded.samplers.stratum[found.sampler]],
        "distance_m": found.distance,
        **({} if found.size is None else {"size": found.size}),
        **{name: found.covariates[name].to_numpy() for name in groups},
        **({} if found.seen_by is None else {"observer1": found.seen_by[:, 0], "observer2": found.seen_by[:, 1]}),
        "used": np.isfinite(p),
        "p": p,
    }
    if layout.detections is None:
        return Layer("observations", "Observations", pd.DataFrame(columns))
    points = np.where(np.isnan(layout.detections[:, 0]), None, shapely.points(layout.detections))
    return Layer("observations", "Observations", features(columns, points, recorded.crs), Style("points"))


def regions_frame(
    names: Sequence[str], areas: Sequence[float], rows: Sequence[tuple[Estimate, Estimate | None]], unit: str
) -> pd.DataFrame:
    """`rows` has each region's D and N."""
    frame = pd.DataFrame({"region": names, f"area_{unit}": np.array(areas) / SQUARE_METRES[unit]})
    for name, each in (("D", [row[0].in_density_unit(unit) for row in rows]), ("N", [row[1] for row in rows])):
        for field in _FIELDS:
            values = [np.nan if row is None else getattr(row, field) for row in each]
            frame[name if field == "estimate" else f"{name}_{field}"] = values
    return frame


def headline(density: Estimate, abundance: Estimate | None, area: float, level: float, unit: str) -> str:
    def interval(row: Estimate) -> str:
        return f"{format_number(row.lower or 0)} to {format_number(row.upper or 0)}"

    density = density.in_density_unit(unit)
    text = f"Density is {format_number(density.estimate)} {format_unit(density.unit)} "
    text += f"({level * 100:g}% interval {interval(density)})."
    if abundance is None:
        return f"{text} With no area given, there is no abundance."
    return f"{text} Abundance in {format_area(area)} is {format_number(abundance.estimate)} ({interval(abundance)})."


def variance_shares(variances: Mapping[str, float]) -> dict[str, float]:
    total = sum(variances.values())
    return {f"{source} (%)": 100 * part / total if total else np.nan for source, part in variances.items()}
