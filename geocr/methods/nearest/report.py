"""The report and layers of a neighbour survey."""

from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import special

from geocr.outputs import Chart, Layer, Outputs, Section, Style
from geocr.readers.neighbours import MappedNeighbours
from geocr.reporting.study_area import BOOTSTRAP_CITATIONS, add_map, bootstrap_charts, headline
from geocr.stats.references import cite
from geocr.stats.resampling import AreaFit
from geocr.survey.plots import NeighbourSurvey

_METHOD = (
    "From each of J points the ground was searched out to its K-th nearest animal, at distance x. Density is the "
    "animals found over the area searched, JK/(π Σ x²), in each stratum (Pollard 1971). This assumes that the points "
    "were placed without regard to the animals, that none was overlooked, and above all that the animals are scattered "
    "at random. Eberhardt's (1967) index tests that, but it can miss clustering when points are few."
)
_INTERVALS = {
    "exact": (
        "The interval follows from the χ² distribution of the area searched, on 2JK degrees of freedom. It is exact "
        "for one stratum, and approximate for the total of several."
    ),
    "bootstrap-points": (
        "The SE and interval come from resampling points within strata, with percentiles corrected for bias, skew "
        "(Efron 1987) and the number of points (Rao and Wu 1988; Hesterberg 2015). It does not remove the bias that "
        "clustering causes."
    ),
    "bootstrap-parametric": "The SE and interval come from surveys simulated in a random population of this density.",
}
_CITATIONS = cite("Pollard 1971", "Eberhardt 1967")
_CAUTIONS = {
    "clustered": "The population is clustered, so this estimate is not reliable and is probably far too low. ",
    "evenly-spaced": "The population is evenly spaced, so this estimate is probably too high. ",
}


def present_nearest(
    points: MappedNeighbours, fit: AreaFit, crs: str | None, level: float, density_unit: str, unbiased: bool
) -> Outputs:
    survey = points.survey
    caution = "".join(_CAUTIONS.get(notice.code, "") for notice in fit.warnings)
    outputs = Outputs(
        "Density from nearest neighbours",
        caution + headline(fit, points.study_area, level, density_unit),
        crs,
        estimates=fit.estimates,
        citations=_CITATIONS + (BOOTSTRAP_CITATIONS if fit.interval == "bootstrap-points" else []),
    )
    table = pd.DataFrame(
        {"point": points.ids, "stratum": survey.strata.names[survey.stratum], "distance_m": survey.distance}
    )
    if points.xy is not None:
        places = shapely.points(points.xy)
        circles = gpd.GeoDataFrame(table, geometry=shapely.buffer(places, survey.distance, quad_segs=12), crs=crs)
        outputs.layers += [
            Layer("searched", "Ground searched", circles, Style("shade")),
            Layer("points", "Points", gpd.GeoDataFrame(table, geometry=places, crs=crs), Style("samplers")),
        ]
    reach = "as large as its quarters together" if survey.sectors else "out to its last neighbour"
    add_map(outputs, points.study_area, density_unit, f"The points, each in a circle {reach}.")
    if points.xy is None:
        outputs.layers.append(Layer("points", "Points", table))
    caption = (
        "The distances, and what a random population of the estimated density would give. More short and more long "
        "distances than that mean clustering."
    )
    distances = Chart("distances", caption, partial(_draw_distances, survey), (7, 3.2))
    settings = f"Here J is {len(survey.distance):,} and K is {survey.neighbours}."
    if survey.sectors:
        settings += (
            " The K are the nearest in each of K sectors, as in point-centred quarters. Together those hold as much "
            "ground as a circle whose radius x is the root mean square of their distances."
        )
    if unbiased:
        settings += " JK − 1 stands for JK, which removes the estimate's bias."
    if survey.inside is not None:
        settings += " Only ground inside the study area counts as searched."
    outputs.sections += [
        Section("Distances", [distances, *bootstrap_charts(fit, density_unit)]),
        Section("Method", [_METHOD, f"{settings} {_INTERVALS[fit.interval]}"]),
    ]
    return outputs


def _draw_distances(survey: NeighbourSurvey, figure: Any) -> None:
    points = np.bincount(survey.stratum)
    density = survey.neighbours * points / np.bincount(survey.stratum, survey.searched)
    reach = np.linspace(0, 1.05 * survey.distance.max(), 200)
    expected = special.gammainc(survey.neighbours, np.pi * reach[:, None] ** 2 * density) @ points / points.sum()
    axes = figure.subplots()
    axes.ecdf(survey.distance, label="Observed")
    axes.plot(reach, expected, label="If scattered at random")
    name = (
        "Root mean square distance in the quarters" if survey.sectors else f"Distance to neighbour {survey.neighbours}"
    )
    axes.set(xlabel=f"{name} (m)", ylabel="Share of points within it", ylim=(0, 1.02))
    axes.legend(loc="lower right")
