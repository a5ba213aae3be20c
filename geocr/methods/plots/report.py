"""The report and layers of a plot survey."""

from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import special

from geocr.outputs import Chart, Layer, Outputs, Section, Style, Table
from geocr.readers.ledger import counted
from geocr.readers.plots import MappedPlots
from geocr.reporting.groups import group_headline, group_sections
from geocr.reporting.study_area import BOOTSTRAP_CITATIONS, add_map, bootstrap_charts, headline
from geocr.stats.references import cite
from geocr.stats.resampling import AreaFit
from geocr.survey.plots import PlotSurvey
from geocr.units import SQUARE_METRES, format_area

_METHOD = (
    "Abundance is the count divided by the share of the ground that the plots cover, in each stratum. This assumes "
    "that the plots were placed at random, or on a grid with a random start, and that every animal in them was counted "
    "once. Animals that were missed make the estimate too low."
)
_OF_CHANGE = "A change sets each plot against itself where it was surveyed both times. Its interval is log-normal."
_INDEPENDENT = " It holds only if animals, or their groups, lie independently of each other."
_INTERVALS = {
    "bootstrap-plots": (
        "The SE and interval come from resampling plots within strata, which allows for clustering. Replicates are "
        "rescaled for the share of ground covered (Rao and Wu 1988), and their percentiles corrected for bias, skew "
        "(Efron 1987) and the number of plots (Hesterberg 2015)."
    ),
    "exact": (
        "The interval inverts the binomial distribution of the count, or the Poisson where the share covered is "
        "unknown. With groups, or strata covered unequally, it is that of one count with the same mean and variance."
        + _INDEPENDENT
    ),
    "normal": "The interval is normal, with the binomial variance of the count." + _INDEPENDENT,
    "bootstrap-binomial": "The interval comes from counts simulated from the estimated population." + _INDEPENDENT,
}


def present_plots(plots: MappedPlots, fit: AreaFit, crs: str | None, level: float, density_unit: str) -> Outputs:
    survey = plots.survey
    basis = (
        f" It rests on {counted(round(survey.count.sum()), 'animal')} counted in {counted(len(survey.count), 'plot')}"
        f" covering {format_area(survey.area.sum())}."
    )
    outputs = Outputs(
        "Abundance from plot counts",
        headline(fit, plots.study_area, level, density_unit)
        + group_headline(fit.estimates, survey.by, density_unit)
        + basis,
        crs,
        estimates=fit.estimates,
        layers=_layers(plots, crs, density_unit),
        citations=cite("Borchers et al. 2002") + (BOOTSTRAP_CITATIONS if fit.interval == "bootstrap-plots" else []),
    )
    if plots.shapes is not None:
        add_map(outputs, plots.study_area, density_unit, "The plots and their counts.")
    else:
        outputs.layers += [Layer("plots", "Plots", _plot_table(plots, density_unit))]
    caption = (
        "Counts in the plots, and what animals scattered at random would give. More empty plots and more crowded ones "
        "than that mean clustering, which the χ² statistic tests."
    )
    counts = Chart("counts", caption, partial(_draw_counts, survey), (7, 3.2))
    effort = Table("effort", "Effort and counts.", _effort(survey))
    outputs.sections += [
        *group_sections(fit.estimates, survey.by, density_unit, _OF_CHANGE),
        Section("Counts", [effort, counts, *bootstrap_charts(fit, density_unit)]),
        Section("Method", [_METHOD, _INTERVALS[fit.interval]]),
    ]
    return outputs


def _plot_table(plots: MappedPlots, density_unit: str) -> pd.DataFrame:
    survey = plots.survey
    return pd.DataFrame(
        {
            "plot": plots.ids,
            "stratum": survey.strata.names[survey.stratum],
            "area_m2": survey.area,
            "count": survey.count,
            f"per_{density_unit}": survey.count / survey.area * SQUARE_METRES[density_unit],
        }
    )


def _layers(plots: MappedPlots, crs: str | None, density_unit: str) -> list[Layer]:
    if plots.shapes is None:
        return []
    frame = gpd.GeoDataFrame(_plot_table(plots, density_unit), geometry=plots.shapes, crs=crs)
    layers = [Layer("plots", "Plots", frame, Style("samplers", "count"))]
    if plots.animals is not None and len(plots.animals):
        animals = gpd.GeoDataFrame(geometry=plots.animals, crs=crs)
        layers.append(Layer("observations", "Animals counted", animals, Style("points")))
    return layers


def _effort(survey: PlotSurvey) -> pd.DataFrame:
    covered = np.bincount(survey.stratum, survey.area)
    columns = {"stratum": survey.strata.names, "plots": np.bincount(survey.stratum), "Plot area (ha)": covered / 1e4}
    if survey.strata.area.all():
        columns |= {"Area (ha)": survey.strata.area / 1e4, "Covered (%)": 100 * covered / survey.strata.area}
    return pd.DataFrame(columns | {"animals": np.bincount(survey.stratum, survey.count)})


def _draw_counts(survey: PlotSurvey, figure: Any) -> None:
    density = np.bincount(survey.stratum, survey.count) / np.bincount(survey.stratum, survey.area)
    expected = density[survey.stratum] * survey.area
    top = max(int(survey.count.max()) + 1, 5)
    step = -(-top // 30)
    edges = np.arange(0, top + step + 1, step) - 0.5
    at_most = special.pdtr(edges[1:, None] - 0.5, expected).sum(axis=1)
    axes = figure.subplots()
    axes.stairs(np.histogram(survey.count, edges)[0], edges, fill=True, alpha=0.6, label="Observed")
    axes.plot(
        edges[:-1] + step / 2, np.diff(at_most, prepend=0), "o-", color="C1", ms=3, label="If scattered at random"
    )
    axes.set(xlabel="Animals in a plot", ylabel="Plots")
    axes.locator_params(integer=True)
    axes.legend()
