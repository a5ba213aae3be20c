"""A maximum-likelihood SECR analysis as outputs."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geocr.estimates import Coefficients
from geocr.methods.secr.analysis import SecrAnalysis
from geocr.methods.secr.ground import Ground, region_shapes
from geocr.methods.secr.model.curves import Curve, curves
from geocr.methods.secr.model.fit import Fit
from geocr.methods.secr.model.predictors import coefficients, fitted_predictors
from geocr.methods.secr.model.scales import typical_sigma
from geocr.methods.secr.model.single_catch import occupancy
from geocr.methods.secr.report import words
from geocr.methods.secr.report.charts import detection_chart
from geocr.methods.secr.report.layers import (
    centre_layers,
    coverage_layer,
    extrapolated_layers,
    habitat_layers,
    result_layers,
)
from geocr.methods.secr.report.rasters import secr_rasters
from geocr.methods.secr.report.searches import normal_draws, search_section
from geocr.methods.secr.report.sections import goodness_section, map_sections
from geocr.outputs import Chart, Outputs, Section, Table
from geocr.stats.likelihood_id import likelihood_id
from geocr.stats.prediction import predict
from geocr.stats.references import cite


def _likelihood_record(fit: Fit) -> dict[str, Any]:
    """Known classes are data too, so `classes` has what `compare` needs to rank this against a fit without them."""
    specification, variables, sessions = (
        fit.model.specification,
        fit.model.detection.variables,
        fit.model.survey.sessions,
    )
    kind = "conditional" if specification.conditional else specification.distribution

    def identity(classes: Sequence[np.ndarray]) -> str:
        data = [
            part
            for session, own in zip(sessions, classes, strict=True)
            for part in (*vars(session.captures).values(), session.traps.effort, session.removed, own)
        ]
        data += [part for one in sessions if one.traps.grounds for part in (one.traps.points, one.located[1])]
        data += [
            one.cues.signal - specification.threshold for one in sessions if one.cues and one.cues.signal is not None
        ]
        collared = [(one.fixes, one.animal_ids) for one in sessions if one.fixes]
        data += [part for fixes, ids in collared for part in (fixes.xy, fixes.animal, fixes.among(ids))]
        concurrent = " concurrent" if any(fixes.type == "concurrent" for fixes, _ in collared) else ""
        return likelihood_id(f"secr {specification.detector.name} {kind}{concurrent}", *data)

    known = [variables.known_classes(session) for session in sessions]
    record: dict[str, Any] = {"log_likelihood": fit.log_likelihood, "aic": fit.aic, "likelihood_id": identity(known)}
    if variables.class_column:
        record["classes"] = {
            "column": variables.class_column,
            "counts": np.bincount(np.concatenate(known) + 1)[1:].tolist(),
            "likelihood_id_without": identity([np.full(session.animals, -1) for session in sessions]),
        }
    return record


def fit_record(analysis: SecrAnalysis) -> dict[str, Any]:
    fit, meshed = analysis.meshed.fit, analysis.meshed
    specification = fit.model.specification
    return {
        "converged": True,
        "model": str(specification),
        **({} if specification.detector.fills_up else _likelihood_record(fit)),
        "parameters": fit.estimated,
        "observations": fit.model.survey.animals,
        "buffer": meshed.buffer,
        "spacing": meshed.spacing,
        "cells": max(len(space.mesh) for space in meshed.spaces),
        "seconds": analysis.seconds,
    }


def _detection_chart(fit: Fit, fades: Sequence[float], level: float) -> Chart:
    def band(curve: Curve, distance: np.ndarray) -> np.ndarray:
        return curve.band(distance, fit.theta, fit.covariance, level)

    caption = f"The detection function at one unit of effort, with its {level * 100:g}% band."
    return detection_chart(curves(fit.model.detection, len(fit.theta)), band, fades, caption)


def _detection(fit: Fit, fades: Sequence[float], level: float, covered: Any, regions: dict[str, Any]) -> Section:
    if fit.model.specification.detector.searches:
        return search_section(fit.model.detection, normal_draws(fit), fades, level, covered, regions)
    reach = words.fade_sentences(fit.model.survey, fades[0], covered, regions)
    if len(fades) > 1:
        reach += " These figures are for the animals, or the conditions, with the shortest range."
    return Section("Detection", [reach, _detection_chart(fit, fades, level)])


def _fitting(fit: Fit, profile: bool) -> str:
    specification = fit.model.specification
    likelihood = "the conditional likelihood, with density by Horvitz and Thompson's formula"
    method = (
        f"maximising {likelihood if specification.conditional else 'the full likelihood'} (log-likelihood "
        f"{fit.log_likelihood:.2f}, {fit.estimated} parameters, AIC {fit.aic:.2f})"
    )
    if specification.detector.fills_up:
        full = f"{occupancy(fit.model.survey):.0%}"
        method = f"simulation and inverse prediction, since traps that fill up ({full} did) have no simple likelihood"
    if np.any(fit.clumping):
        method += ", with the variance of density inflated for clumping"
    intervals = "from the profile likelihood for fitted parameters and N, and otherwise " if profile else ""
    return (
        f"It was fitted by {method}. The number detected was taken as {specification.distribution.title()}. "
        f"Intervals are {intervals}Wald intervals on the link scale. N is the number that the fitted density leads one "
        "to expect in the regions, or with none, in the state space. The realised number counts the animals detected "
        "there and adds those expected to have been missed. Parameters are given at the mean of any numeric covariate."
    )


def _method(analysis: SecrAnalysis, ground: Ground, profile: bool, found: Coefficients) -> Section:
    fit = analysis.fit
    caption = (
        "Coefficients on the link scale (logit for g0 and class shares, log for the rest), for density per m², "
        "and for x and y in km from the traps' mean."
    )
    table = pd.DataFrame({"coefficient": found.names, "estimate": found.estimate, "se": found.se})
    return Section(
        "Method",
        [
            words.model_sentence(fit.model.specification),
            words.state_space_sentence(ground, analysis.meshed.spaces, analysis.meshed.buffer),
            _fitting(fit, profile),
            *filter(None, [" ".join(analysis.counting.remarks)]),
            Table("coefficients", caption, table),
        ],
    )


def present_secr(
    analysis: SecrAnalysis,
    ground: Ground,
    regions: gpd.GeoDataFrame | None,
    *,
    pixel: float | None,
    level: float,
    density_unit: str,
    profile: bool,
) -> Outputs:
    meshed, estimates = analysis.meshed, analysis.estimates
    fit, survey = analysis.fit, analysis.fit.model.survey
    fades = [row.estimate for row in estimates if row.name == "fade_distance" and row.se is not None]
    fades = sorted(fades or [row.estimate for row in estimates if row.name == "sigma"] or [typical_sigma(fit)])
    coverage = coverage_layer(survey, fades[0])
    animals = centre_layers(survey, meshed.spaces, fit.centres)
    layers = habitat_layers(survey, meshed.spaces, ground.habitat, regions)
    layers += extrapolated_layers(fit.model, meshed.spaces, fit.sessions)
    layers += result_layers(survey, meshed.spaces, coverage, animals, regions, estimates)

    sections = [
        *map_sections(fit.model),
        _detection(fit, fades, level, coverage.frame.geometry.iloc[0], region_shapes(regions)),
        goodness_section("Goodness of fit", analysis.goodness, not fit.model.specification.detector.fills_up),
    ]
    found = coefficients(fit.model, fit.theta, fit.covariance)
    citations = [*words.CITATIONS, *cite("Efford and Fewster 2013")]
    if len(fit.model.detection.variables.class_labels) > 1:
        citations += cite("Pledger 2000")
    if fit.model.specification.detector.searches:
        citations += cite("Royle and Young 2008", "Efford 2011")
    return Outputs(
        title="Spatial capture-recapture",
        headline=words.headline(survey, estimates, level, density_unit),
        crs=survey.crs,
        estimates=estimates,
        fit=fit_record(analysis),
        warnings=analysis.warnings,
        resolved={"buffer": meshed.buffer, "spacing": meshed.spacing},
        rasters=secr_rasters(fit, estimates, pixel, level, density_unit, meshed.spaces),
        layers=layers,
        sections=[*sections, _method(analysis, ground, profile, found)],
        citations=citations,
        coefficients=found,
        predict=partial(predict, fitted_predictors(fit.model, fit.theta, fit.covariance, level)),
    )
