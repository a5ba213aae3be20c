"""A spatial open-population analysis as outputs."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np

from geocr.estimates import Estimate
from geocr.methods.open.analysis import OpenAnalysis
from geocr.methods.open.model.predictors import Part, coefficients, parts_of, predictors
from geocr.methods.open.report import words
from geocr.methods.open.report.charts import rates_chart, session_maps, trend_chart
from geocr.methods.open.report.maps import NOMINAL_YEAR, open_layers, open_rasters
from geocr.methods.open.report.record import fit_record
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.curves import Curve, curves
from geocr.methods.secr.report import words as secr_words
from geocr.methods.secr.report.charts import detection_chart
from geocr.outputs import Chart, Map, Outputs, Raster, Section
from geocr.reporting.wording import with_interval
from geocr.stats.likelihood_id import likelihood_id
from geocr.stats.prediction import predict
from geocr.stats.references import cite
from geocr.units import format_area, format_unit


def _record(analysis: OpenAnalysis) -> dict[str, Any]:
    """Known classes are data too, so `classes` has what `compare` needs to rank this against a fit without them."""
    within, model, meshed = analysis.specification.within, analysis.detection.model, analysis.meshed
    data = [
        part for one in model.survey.sessions for part in (*vars(one.captures).values(), one.traps.effort, one.removed)
    ]
    kind, known = f"secr-open {within.detector.name} {within.likelihood}", model.conditions[0].known_class

    def identity(classes: np.ndarray) -> str:
        return likelihood_id(kind, *data, analysis.histories.schedule.intervals.round(6), classes)

    record = fit_record(
        analysis.fit, not within.conditional, str(analysis.specification), identity(known), analysis.seconds
    )
    if model.variables.class_column:
        record["classes"] = {
            "column": model.variables.class_column,
            "counts": np.bincount(known + 1)[1:].tolist(),
            "likelihood_id_without": identity(np.full(len(known), -1)),
        }
    return record | {"buffer": meshed.buffer, "spacing": meshed.spacing, "cells": len(meshed.space.mesh)}


def _each_session(estimates: Sequence[Estimate], name: str) -> list[Estimate]:
    return [row for row in estimates if row.name == name and row.group.keys() == {"session"}]


def _trend(analysis: OpenAnalysis, level: float, density_unit: str) -> tuple[Chart, str]:
    """A chart, and a sentence on the last session: of numbers if their ground means anything, and else of density."""
    estimates, schedule = analysis.estimates, analysis.histories.schedule
    expected, last = _each_session(estimates, "N"), schedule.names[-1]
    if expected[0].extra["area_from"] in ("regions", "habitat"):
        realised = _each_session(estimates, "N_realised")
        place = "study area" if expected[0].extra["area_from"] == "regions" else "habitat"
        ground = f"the {format_area(1e6 * float(expected[0].extra['area_km2'] or 0))} of the {place}"
        chart = trend_chart(schedule, expected, realised, f"Animals in {ground}", level)
        row, sentence = (
            realised[-1],
            f"In session {last} there were {with_interval(realised[-1], level, 'animals')} in {ground}.",
        )
    else:
        surveyed = _each_session(estimates, "D_surveyed")
        rows = [row.in_density_unit(density_unit) for row in surveyed or _each_session(estimates, "D")]
        unit, where = f"animals {format_unit(rows[0].unit)}", " where the survey could see" if surveyed else ""
        chart = trend_chart(schedule, rows, [], unit.capitalize() + where, level)
        row, sentence = rows[-1], f"Density{where} in session {last} was {with_interval(rows[-1], level, unit)}."
    return chart, "" if row.se is None else f" {sentence}"


def _maps(analysis: OpenAnalysis, rasters: Sequence[Raster]) -> Section:
    survey, ground = analysis.detection.survey, ["non_habitat", "state_space"]

    reach = 4 * max(np.nan_to_num([row.estimate for row in analysis.estimates if row.name == "sigma"]))

    def series(name: str) -> list[Raster]:
        return [raster for raster in rasters if raster.step and raster.step.series == name]

    text = "Each session has its own rasters, traps and centres, which the time slider of QGIS steps through."
    if not analysis.histories.schedule.dated:
        text += f" The sessions have no dates, so it shows them as the years from {NOMINAL_YEAR}."
    blocks: list[str | Map | Chart] = [
        text if series("density") else "There are too many sessions for a raster of each."
    ]
    if analysis.meshed.density:
        caption = "Fitted density in each session. Far from the traps it rests on the model alone."
        blocks += session_maps("density_by_session", caption, series("density"), survey, reach)
        blocks.append(Map("density", "Fitted density, as the mean of the sessions.", "density", [*ground, "traps"]))
    caption = "Activity centres in each session, of detected and undetected animals together."
    blocks += session_maps("centres_by_session", caption, series("activity_centres"), survey, reach)
    caption = "Activity centres, as the mean of the sessions. Away from the traps it only repeats the fitted density."
    animals = "Each detected animal's likely centre"
    if analysis.specification.kernel:
        caption += " It fades at the edge of the state space, since animals move away from there and none come in."
        animals += " in each session in which it was probably alive, and its path from its first capture to its last"
    blocks.append(Map("activity_centres", caption, "activity_centres", [*ground, "regions", "traps"]))
    blocks.append(Map("animals", f"{animals}.", None, ["non_habitat", "paths", "traps", "centres"]))
    return Section("Maps", blocks)


def _detection_chart(analysis: OpenAnalysis, level: float) -> Chart:
    fit, model = analysis.fit, analysis.detection.model

    def band(curve: Curve, distance: np.ndarray) -> np.ndarray:
        return curve.band(distance, fit.theta, fit.covariance, level)

    found = curves(model, len(fit.theta))
    fades = sorted(float(np.exp(curve.log_fade(fit.theta))) for curve in found)
    return detection_chart(
        found, band, fades, f"The detection function at one unit of effort, with its {level * 100:g}% band."
    )


def _method(analysis: OpenAnalysis, ground: Ground, record: dict[str, Any]) -> list[str]:
    specification, within, meshed = analysis.specification, analysis.specification.within, analysis.meshed
    moves = "Each animal keeps one activity centre for life."
    if specification.kernel:
        moves = (
            f"Between sessions each centre makes a {specification.kernel.title} move within the state space. Its "
            f"scale, move_a, is for one {analysis.histories.schedule.unit}, and grows as the square root of the time."
        )
    return [
        "This is the spatial Jolly-Seber model. Animals enter and die between sessions, and never during one. Recruits "
        f"are spread as density is. {moves} The traps were treated as {within.detector.description}, and the detection "
        f"function was {within.function.title}. {words.APPARENT}",
        secr_words.state_space_sentence(ground, [meshed.state_space], meshed.buffer),
        f"The model was {specification}. It was fitted by maximising the {within.likelihood} likelihood "
        f"(log-likelihood {record['log_likelihood']:.2f}, {record['parameters']} parameters, AIC {record['aic']:.2f}), "
        "with the number detected taken as Poisson. Intervals are Wald intervals on the link scale, and parameters are "
        "given at the mean of any numeric covariate. How well the model fits was not checked.",
        f"{words.RATES} {words.NUMBERS}",
    ]


def present_open(
    analysis: OpenAnalysis,
    ground: Ground,
    regions: gpd.GeoDataFrame | None,
    *,
    pixel: float | None,
    level: float,
    density_unit: str,
) -> Outputs:
    fit, meshed, model, estimates = analysis.fit, analysis.meshed, analysis.detection.model, analysis.estimates
    survey, histories, record = analysis.detection.survey, analysis.histories, _record(analysis)
    rasters = open_rasters(analysis, pixel, level, density_unit)
    trend, latest = _trend(analysis, level, density_unit)
    parts = [Part(model.function.parameters[name], block.at, block.design) for name, block in model.blocks.items()]
    parts += parts_of(list(fit.model.rates.values()))
    found = coefficients(fit, parts, meshed.density.design if meshed.density else None)
    citations = cite("Efford and Schofield 2020", "Borchers and Efford 2008", "Schwarz and Arnason 1996")
    return Outputs(
        title="Spatial capture-recapture over time",
        headline=words.headline(histories, estimates, level) + latest,
        crs=survey.crs,
        estimates=estimates,
        fit=record,
        warnings=analysis.warnings,
        resolved={"buffer": meshed.buffer, "spacing": meshed.spacing},
        rasters=rasters,
        layers=open_layers(analysis, ground.habitat, regions),
        sections=[
            Section("Over time", [trend, *rates_chart(histories.schedule, estimates, level)]),
            _maps(analysis, rasters),
            Section("The survey", [secr_words.survey_table(survey), words.returns_table(histories)]),
            Section("Detection", [_detection_chart(analysis, level)]),
            Section("Method", [*_method(analysis, ground, record), words.coefficient_table(found)]),
        ],
        citations=citations + (cite("Efford and Schofield 2022") if analysis.specification.kernel else []),
        coefficients=found,
        predict=partial(predict, predictors(fit, parts, level, model.variables.origin)),
    )
