"""The outputs of a design-based distance estimate."""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geocr.estimates import Estimate
from geocr.methods.distance.analysis import DistanceAnalysis, divisors_of
from geocr.methods.distance.model import bootstrap
from geocr.methods.distance.model.abundance import overall_density
from geocr.methods.distance.model.encounters import Estimator, rate_variance
from geocr.methods.distance.model.groups import stratum_effort
from geocr.methods.distance.report import charts, detection, layers
from geocr.outputs import Chart, Layer, Map, Outputs, Section, Style, Table
from geocr.reporting.groups import group_headline, group_sections
from geocr.reporting.wording import interval_text
from geocr.spatial.segments import Layout
from geocr.stats.prediction import predict
from geocr.stats.references import cite
from geocr.survey.groups import group_name
from geocr.survey.transects import TransectSurvey
from geocr.units import SQUARE_METRES, format_length, format_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CITATIONS = cite("Fewster et al. 2009", "Innes et al. 2002")
_OF_CHANGE = (
    "A change allows for the detection function and the samplers that the repeats share, so it is often better known "
    "than either density. Any multiplier is taken to be the same in both."
)
_ESTIMATORS = {"S2": "in pairs of neighbours", "O2": "each against the next"}


def present_distance(analysis: DistanceAnalysis, recorded: TransectSurvey, layout: Layout, unit: str) -> Outputs:
    """`recorded` is the survey before truncation."""
    chosen, survey = analysis.detection, analysis.detection.survey
    outputs = Outputs(
        f"{survey.kind.title()} transect distance sampling",
        _headline(analysis, unit),
        survey.crs,
        [*analysis.estimates, *chosen.tests],
        analysis.summary(),
        analysis.warnings(),
        layers=[layers.observations_layer(recorded, chosen, layout)],
        sections=detection.sections(chosen, len(recorded.detections)),
        citations=detection.citations(chosen),
        coefficients=detection.coefficients_of(chosen),
        predict=partial(predict, detection.predictors_of(chosen)),
    )
    if not survey.has_effort:
        return outputs
    outputs.layers.insert(0, layers.samplers_layer(survey, layout))
    outputs.citations += _CITATIONS
    strata, whole = survey.strata, _estimates(analysis, None)
    rows = [_estimates(analysis, name) for name in strata.names] if len(strata) > 1 else [whole]
    frame = layers.regions_frame(list(strata.names), list(strata.area), rows, unit)
    if layout.strata is None:
        outputs.layers.insert(0, Layer("regions", "Strata", frame))
    else:
        from geocr.reporting.study_area import flat_density

        style = Style("outline", label="region" if len(strata) > 1 else None)
        outputs.layers.insert(0, Layer("regions", "Strata", layers.features(frame, layout.strata, survey.crs), style))
        outputs.rasters.append(flat_density(layout.strata, [density for density, _ in rows], unit))
    outputs.sections = [
        Section("Survey", [*_map(outputs), _encounters(survey, unit, chosen.settings.variance)]),
        *group_sections(analysis.estimates, survey.by, unit, _OF_CHANGE),
        *outputs.sections,
        _precision(analysis, unit),
        Section("Method", [_method(analysis), detection.assumptions(chosen)]),
    ]
    return outputs


def _headline(analysis: DistanceAnalysis, unit: str) -> str:
    chosen, level, p = analysis.detection, analysis.detection.settings.level, analysis.find("p")
    assert p is not None
    if chosen.survey.has_effort:
        text = layers.headline(*_estimates(analysis, None), analysis.animals[0].target.area, level, unit)
        text += group_headline(analysis.estimates, chosen.survey.by, unit)
    else:
        text = (
            f"The probability of detection within {format_length(chosen.fit.window.right)} is "
            f"{format_number(p.estimate)} ({interval_text(p, level, '')}). With no effort given, there is no density."
        )
    if on_line := analysis.find("p0"):
        text += f" At distance 0, {on_line.estimate:.1%} were detected."
    return text


def _estimates(analysis: DistanceAnalysis, stratum: str | None) -> tuple[Estimate, Estimate | None]:
    group = {} if stratum is None else {"stratum": stratum}
    density = analysis.find("D", **group)
    assert density is not None
    return density, analysis.find("N", **group)


def _map(outputs: Outputs) -> list[Map]:
    drawn = [layer.name for layer in outputs.layers if layer.style]
    if not outputs.rasters:
        return [Map("survey", "The survey.", None, drawn)] if drawn else []
    caption = (
        "A design-based estimate is one mean for each stratum, so the map is flat within strata: it does not show "
        "where the animals are. For that, fit a density surface."
    )
    return [Map("density", caption, "density", drawn)]


def _encounters(survey: TransectSurvey, unit: str, estimator: Estimator) -> Table:
    strata, stratum, found = survey.strata, survey.samplers.stratum, survey.detections
    counts, effort = np.bincount(stratum[found.sampler], minlength=len(strata)), stratum_effort(survey)
    per, scale, noun = ("km", 1000, "transects") if survey.kind == "line" else ("visit", 1, "points")
    per, total = (
        ("unit of time", "time") if survey.cues else (per, "effort (km)" if survey.kind == "line" else "visits")
    )
    frame = pd.DataFrame(
        {
            "stratum": strata.names,
            f"area ({unit.replace('2', '²')})": np.where(strata.area > 0, strata.area / SQUARE_METRES[unit], np.nan),
            noun: np.bincount(stratum),
            total: effort / scale,
            "detections": counts,
            f"detections per {per}": counts / effort * scale,
            "SE": np.sqrt(rate_variance(survey, np.ones(len(found)), estimator)) * scale,
        }
    )
    return Table("encounter_rates", "Effort and encounter rate, after truncation.", frame)


def _precision(analysis: DistanceAnalysis, unit: str) -> Section:
    rows = []
    for each in analysis.animals:
        variances: dict[str, float] = defaultdict(float)
        for part in each.components:
            variances[part.source] += part.variance
        cv, df = (100 * each.variance**0.5 / each.value, each.df) if each.variance else (np.nan, np.nan)
        group = {"group": group_name(each.target.group) or "All"} if analysis.detection.survey.by else {}
        rows.append(
            {
                **group,
                "stratum": each.target.stratum or "All",
                "CV (%)": cv,
                "df": df,
                **layers.variance_shares(variances),
            }
        )
    caption = (
        "Where density's analytic variance comes from. More transects shrink the encounter rate's share, and more "
        "detections that of the detection function."
    )
    table = Table("variance_components", caption, pd.DataFrame(rows))
    return Section(
        "Precision", [table, *([_replicates(analysis, unit)] if analysis.replicates else _spacing(analysis))]
    )


def _spacing(analysis: DistanceAnalysis) -> list[str]:
    chosen = analysis.detection
    if not chosen.survey.samplers.even or chosen.settings.variance != "R2" or chosen.settings.size_regression:
        return []
    paired = overall_density(chosen.survey, chosen.fit, divisors_of(chosen), "O2")
    return [
        f"The {chosen.survey.kind}s are evenly spaced, which the variance O2 takes credit for. It would give density a "
        f"CV of {paired.se / paired.value:.1%}."
    ]


def _replicates(analysis: DistanceAnalysis, unit: str) -> Chart:
    values = (
        bootstrap.weighted(analysis.replicates["animals"], analysis.animals[0].target.weights) * SQUARE_METRES[unit]
    )
    values, density = values[np.isfinite(values)], _estimates(analysis, None)[0].in_density_unit(unit)

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        axes.hist(
            values, 40, range=(values.min(), float(np.quantile(values, 0.998))), color=charts.BAR, edgecolor="white"
        )
        for value, style in ((density.estimate, "-"), (density.lower, ":"), (density.upper, ":")):
            axes.axvline(value or 0, color="C0", linestyle=style)
        axes.set(xlabel=f"Density per {unit.replace('2', '²')}", ylabel="Replicates")

    return Chart("bootstrap", f"{len(values):,} bootstrap replicates, the estimate and its interval.", draw, (5.5, 3.0))


def _method(analysis: DistanceAnalysis) -> str:
    survey = analysis.detection.survey
    text = (
        "Each detection stands for 1/p animals or clusters in the area covered, and each stratum's density is their "
        "sum over that area. "
    )
    if len(survey.strata) > 1:
        text += f"The overall density weights strata by their {'area' if survey.strata.area.all() else 'effort'}. "
    if analysis.replicates:
        return text + (
            "SEs and intervals of density, abundance and p are from a bootstrap over transects within "
            "strata, in which the chosen detection function is refitted to each replicate. "
            + detection.BOOTSTRAP_LIMITS
        )
    name = analysis.detection.settings.variance
    estimator = f"{name}, {_ESTIMATORS[name]}" if name != "R2" else "R2" if survey.kind == "line" else "P2"
    return text + (
        f"Its variance adds that of the encounter rate between {survey.kind}s (estimator "
        f"{estimator}) to that of the detection function. Intervals are log-normal, with "
        "Satterthwaite's degrees of freedom."
    )
