"""The outputs of a density surface."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely
from scipy.special import ndtri

from geocr.methods.distance.analysis_groups import GroupSurfaces
from geocr.methods.distance.analysis_surface import SurfaceAnalysis
from geocr.methods.distance.model.surface import with_position
from geocr.methods.distance.report import charts, detection, layers
from geocr.outputs import Chart, Layer, Map, Outputs, Raster, Section, Style, Table
from geocr.reporting.groups import group_headline, group_sections
from geocr.spatial.prediction import Prediction
from geocr.spatial.segments import Layout
from geocr.stats.prediction import predict
from geocr.stats.references import cite
from geocr.survey.groups import Split, group_name
from geocr.survey.transects import TransectSurvey
from geocr.units import SQUARE_METRES, format_length, format_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CITATIONS = cite("Miller et al. 2013", "Wood 2011", "Fewster et al. 2009")
_MOST_MAPS = 12


def present_surface(
    analysis: SurfaceAnalysis,
    recorded: TransectSurvey,
    layout: Layout,
    shapes: np.ndarray,
    prediction: Prediction,
    regions: Mapping[str, shapely.Geometry],
    unit: str,
) -> Outputs:
    """`recorded` is the survey before truncation, and `shapes` are the geometries of its segments."""
    chosen, area = analysis.detection, float(prediction.cells.area.sum())
    found = [_segments_layer(analysis, shapes), layers.observations_layer(recorded, chosen, layout)]
    if names := list(prediction.regions):
        rows = [(analysis.find("D", name), analysis.find("N", name)) for name in names]
        frame = layers.regions_frame(names, [prediction.regions[name].sum() for name in names], rows, unit)
        frame = layers.features(frame, [regions[name] for name in names], recorded.crs)
        found.insert(0, Layer("regions", "Regions", frame, Style("outline", label="region" if names[1:] else None)))
    return Outputs(
        "Density surface",
        layers.headline(analysis.find("D"), analysis.find("N"), area, chosen.settings.level, unit),
        recorded.crs,
        [*analysis.estimates, *chosen.tests],
        analysis.summary(),
        analysis.warnings(),
        rasters=_rasters(analysis, prediction, unit),
        layers=found,
        sections=[
            _maps(analysis),
            _model(analysis, unit),
            Section("Residual checks", [_residual_chart(analysis)]),
            *detection.sections(chosen, len(recorded.detections)),
            Section("Method", [_method(analysis), detection.assumptions(chosen)]),
        ],
        citations=[*detection.citations(chosen), *_CITATIONS],
        coefficients=analysis.coefficients,
        predict=partial(predict, [analysis.predictor, *detection.predictors_of(chosen)]),
    )


def add_groups(outputs: Outputs, groups: GroupSurfaces, by: Sequence[Split], prediction: Prediction, unit: str) -> None:
    """Each group's estimates and map, after those of the whole."""
    whole = sum(row.name in ("D", "N") for row in outputs.estimates)
    outputs.estimates[whole:whole] = groups.estimates
    outputs.warnings += groups.warnings
    outputs.headline += group_headline(outputs.estimates, by, unit)
    note = "A change allows for the shared detection function, and takes the two surfaces as independent."
    blocks: list[str | Map] = [
        "Each group has its own surface, so together they need not match that of the whole exactly."
    ]
    for number, (group, analysis) in enumerate(groups.fitted, 1):
        name = f"density_{number}_{re.sub(r'[^a-z0-9]+', '_', '_'.join(group.values()).lower())[:40]}".rstrip("_")
        title = f"Density, {group_name(group)}"
        outputs.rasters.append(
            Raster(name, title, prediction.canvas.grid, _bands(analysis, prediction, unit), f"1/{unit}")
        )
        if len(group) == 1 and len(blocks) <= _MOST_MAPS:
            blocks.append(Map(name, f"{title}.", name, ["regions"]))
    outputs.sections[1:1] = [*group_sections(outputs.estimates, by, unit, note), Section("Maps of groups", blocks)]


def _bands(analysis: SurfaceAnalysis, prediction: Prediction, unit: str) -> dict[str, np.ndarray]:
    images = map(prediction.canvas.paint, analysis.density * SQUARE_METRES[unit])
    return dict(zip(("estimate", "SE", "lower", "upper"), images, strict=True))


def _segments_layer(analysis: SurfaceAnalysis, shapes: np.ndarray) -> Layer:
    sightings, survey = analysis.surface.sightings, analysis.detection.survey
    segments = sightings.segments
    columns = {
        "segment": segments.ids,
        "transect": survey.samplers.ids[segments.sampler],
        **layers.effort_column(survey, segments.effort),
        "animals": sightings.total(np.ones(len(survey.detections))),
        "fitted": analysis.surface.gam.fitted,
        "residual": analysis.residuals.quantile,
    }
    taken = {*columns, "x", "y", "geometry", "geom", "fid"}
    used = [name for name in analysis.surface.design.formula.variables if name.lower() not in taken]
    columns |= {name: segments.covariates[name].to_numpy() for name in used}
    return Layer("segments", "Segments", layers.features(columns, shapes, survey.crs), Style("samplers", "animals"))


def _rasters(analysis: SurfaceAnalysis, prediction: Prediction, unit: str) -> list[Raster]:
    paint, grid, beyond = prediction.canvas.paint, prediction.canvas.grid, analysis.extrapolation
    animals = prediction.canvas.share_out(analysis.density[0] * prediction.cells.area, prediction.cells.xy)
    cv = analysis.density[1] / np.maximum(analysis.density[0], 1e-300)
    masks = {"extrapolated": beyond.mask, "far from segments": beyond.far, "beyond sampled covariates": beyond.novel}
    return [
        Raster("density", "Density", grid, _bands(analysis, prediction, unit), f"1/{unit}"),
        Raster("cv", "CV of density", grid, {"cv": paint(cv)}, ramp="probability"),
        Raster("extrapolated", "Extrapolated", grid, {name: paint(mask) for name, mask in masks.items()}, ramp="mask"),
        Raster("abundance", "Animals in each pixel", grid, {"animals": animals}),
    ]


def _maps(analysis: SurfaceAnalysis) -> Section:
    beyond = analysis.extrapolation
    rule = f"more than {format_length(beyond.reach)} from every segment, or with a covariate outside the range sampled"
    blocks: list[str | Map] = [
        Map("density", "Fitted density.", "density", ["regions"]),
        Map("survey", "What the map rests on: the animals detected on each segment.", None, ["regions", "segments"]),
        Map("cv", "Each cell's SE over its density. Read the map loosely where this is high.", "cv", ["regions"]),
    ]
    if not beyond.mask.any():
        return Section("Maps", [*blocks, f"No cell is extrapolated: none is {rule}."])
    caption = f"Extrapolated cells: {rule}. They hold {analysis.outside:.1%} of the estimated abundance."
    return Section("Maps", [*blocks, Map("extrapolated", caption, "extrapolated", ["regions", "segments"])])


def _model(analysis: SurfaceAnalysis, unit: str) -> Section:
    surface, gam = analysis.surface, analysis.surface.gam
    own = ", ".join(f"{name} {format_number(value)}" for name, value in gam.family.parameters().items())
    text = (
        f"The model {surface.design.formula} is fitted to the counts on {len(gam.fitted):,} segments, "
        f"{np.count_nonzero(gam.counts.y):,} of them with detections. The counts are taken as {gam.family.title}"
        f"{f' ({own})' if own else ''}. It explains {max(gam.deviance_explained, 0):.0%} of the deviance."
    )
    blocks: list[str | Chart | Table] = [text]
    if analysis.candidates[1:]:
        rows = [(str(each.design.formula), each.gam.edf.sum(), each.gam.aic - gam.aic) for each in analysis.candidates]
        frame = pd.DataFrame(rows, columns=["model", "effective df", "ΔAIC"])
        blocks.append(Table("density_models", "Every density model tried. The first is used.", frame))
    if smooths := [(name, edf, most + 1) for name, (edf, most) in surface.smooth_edf().items()]:
        caption = "How wiggly each smooth is. A straight line has 1 effective df and a plane 2; the most is k − 1."
        blocks.append(Table("smooths", caption, pd.DataFrame(smooths, columns=["smooth", "effective df", "k"])))
    blocks += [*_coefficients(analysis), *_effects(analysis, unit)]
    cv = 100 * sum(analysis.components.values()) ** 0.5 / analysis.find("N").estimate
    frame = pd.DataFrame([{"CV (%)": cv, **layers.variance_shares(analysis.components)}])
    blocks.append(Table("variance_components", "Where the total abundance's analytic variance comes from.", frame))
    return Section("Density model", blocks)


def _coefficients(analysis: SurfaceAnalysis) -> list[Table]:
    design, gam = analysis.surface.design, analysis.surface.gam
    smooth = {column for columns, _ in design.smooths.values() for column in columns}
    plain = [column for column in range(1, len(design.names)) if column not in smooth]
    errors = np.sqrt(np.diag(design.to_raw @ gam.covariance @ design.to_raw.T))
    frame = pd.DataFrame({"term": design.names, "estimate": design.to_raw @ gam.coefficients, "SE": errors})
    caption = "The terms that are not smooths, as changes in log density."
    return [Table("density_coefficients", caption, frame.iloc[plain].reset_index(drop=True))] if plain else []


def _effects(analysis: SurfaceAnalysis, unit: str) -> list[Chart]:
    surface = analysis.surface
    frame, terms = with_position(surface.sightings.segments), surface.design.formula.terms
    alone = dict.fromkeys(term[0].variables[0] for term in terms if len(term) == 1 and len(term[0].variables) == 1)
    classes = {factor.variables[0] for factor in surface.design.levels}
    names = [name for name in alone if name not in classes][:6]

    def panel(axes: Axes, name: str) -> None:
        along = np.linspace(frame[name].min(), frame[name].max(), 60)
        others = frame.iloc[:: len(frame) // 100 + 1]
        matrix = np.array([surface.design.matrix(others.assign(**{name: value})).mean(axis=0) for value in along])
        density = np.exp(matrix @ surface.gam.coefficients) * SQUARE_METRES[unit]
        spread = np.sqrt(((matrix @ surface.gam.covariance) * matrix).sum(axis=1))
        factor = np.exp(np.minimum(2 * spread, 20))
        axes.fill_between(along, density / factor, density * factor, color=charts.BAR)
        axes.plot(along, density)
        axes.plot(frame[name], np.zeros(len(frame)), "|", color=charts.GUIDE, alpha=0.4)
        top = min(float((density * factor).max()), 4 * float(density.max()))
        axes.set(xlabel=name, ylabel=f"Density per {unit.replace('2', '²')}", ylim=(-0.03 * top, 1.05 * top))

    def draw(figure: Figure) -> None:
        for index, name in enumerate(names, 1):
            panel(figure.add_subplot((len(names) + 1) // 2, min(len(names), 2), index), name)

    caption = "Density along each covariate, ± 2 SE, with the other terms at their average. Ticks mark the segments."
    size = (7.0 if names[1:] else 4.5, 2.9 * ((len(names) + 1) // 2))
    return [Chart("effects", caption, draw, size)] if names else []


def _residual_chart(analysis: SurfaceAnalysis) -> Chart:
    checked, gam = analysis.residuals, analysis.surface.gam

    def draw(figure: Figure) -> None:
        (normal, spread), (calibration, along) = figure.subplots(2, 2)
        expected = ndtri((np.arange(len(gam.fitted)) + 0.5) / len(gam.fitted))
        normal.plot(expected, expected, color=charts.GUIDE, lw=1)
        normal.plot(expected, np.sort(checked.quantile), ".", ms=3)
        normal.set(xlabel="Normal quantile", ylabel="Quantile residual")
        spread.axhline(0, color=charts.GUIDE, lw=1)
        spread.plot(gam.fitted, checked.quantile, ".", ms=3, alpha=0.6)
        spread.set(xlabel="Fitted count", ylabel="Quantile residual")
        groups = np.array_split(np.argsort(gam.fitted), min(10, len(gam.fitted)))
        fitted, observed = ([values[group].sum() for group in groups] for values in (gam.fitted, gam.counts.y))
        calibration.plot([0, max(fitted)], [0, max(fitted)], color=charts.GUIDE, lw=1)
        calibration.plot(fitted, observed, "o", ms=4)
        calibration.set(xlabel="Fitted, in tenths of the segments", ylabel="Observed")
        lags, bound = np.arange(1, len(checked.pairs) + 1), 2 / np.sqrt(checked.pairs)
        along.fill_between(lags, -bound, bound, color=charts.BAR)
        along.plot(lags, checked.correlation, "o", ms=4)
        along.set(xlabel="Segments apart along a transect", ylabel="Correlation of residuals", visible=len(lags) > 0)

    caption = (
        "Under a good model the points on the left follow their lines, the residuals scatter evenly about 0, and "
        "their correlations stay within the band."
    )
    return Chart("residuals", caption, draw, (7.0, 5.6))


def _method(analysis: SurfaceAnalysis) -> str:
    text = (
        "The animals counted on each segment are modelled with a log link, over the area effectively searched. Smooths "
        "are thin-plate regression splines, whose smoothness is estimated by restricted maximum likelihood. Abundance "
        "is the sum of density times area over the cells. "
    )
    if analysis.replicates:
        return text + (
            f"SEs and intervals are from {analysis.replicates:,} bootstrap resamples of the transects, with "
            "the detection function and the surface refitted to each at the same smoothness. "
            + detection.BOOTSTRAP_LIMITS
        )
    return text + (
        "Its variance adds the detection function's to the surface's by the delta method, with an allowance for lack "
        "of fit: correlated residuals, and any gap between the fitted and observed totals. It is raised to what the "
        "differences between neighbouring transects imply, since clumps lie unseen between them. Intervals are "
        "log-normal."
    )
