"""The outputs of `geocr secr-bayes`."""

from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np

from geocr.methods.secr.analysis_bayes import BayesAnalysis
from geocr.methods.secr.ground import Ground, region_shapes
from geocr.methods.secr.model.bayes.fit import BayesFit
from geocr.methods.secr.model.curves import Curve, curves
from geocr.methods.secr.model.predictors import coefficients, posterior_predictors
from geocr.methods.secr.report import words
from geocr.methods.secr.report.bayes_draws import all_draws, posterior_section, prior_table
from geocr.methods.secr.report.bayes_rasters import posterior_rasters
from geocr.methods.secr.report.charts import detection_chart
from geocr.methods.secr.report.layers import (
    centre_layers,
    coverage_layer,
    extrapolated_layers,
    habitat_layers,
    result_layers,
)
from geocr.methods.secr.report.searches import search_section
from geocr.methods.secr.report.sections import goodness_section, map_sections
from geocr.outputs import Chart, Outputs, Section
from geocr.reporting import posterior
from geocr.stats.prediction import predict
from geocr.stats.references import cite

_UNCHECKED = (
    " No maximum-likelihood fit measured the effect of this buffer and spacing on density: they were only compared "
    "with sigma."
)


def fit_record(analysis: BayesAnalysis) -> dict[str, Any]:
    fit, layout = analysis.fit, analysis.layout
    return fit.posterior.record() | {
        "model": str(fit.model.specification),
        **dict(zip(("dic", "pd"), fit.dic(), strict=True)),
        "max_n": fit.marginal.abundance.limit,
        "buffer": layout.buffer,
        "spacing": layout.spacing,
        "cells": max(len(space.mesh) for space in layout.spaces),
        "seconds": analysis.seconds,
    }


def _detection_chart(fit: BayesFit, fades: list[float], level: float) -> Chart:
    theta = fit.theta.reshape(-1, fit.model.size)[fit.thinned(1000)]

    def band(curve: Curve, distance: np.ndarray) -> np.ndarray:
        return curve.posterior_band(distance, theta, level)

    caption = f"The detection function at one unit of effort: its posterior median and {level * 100:g}% credible band."
    return detection_chart(curves(fit.model.detection, fit.model.size), band, fades, caption)


def _method(analysis: BayesAnalysis, ground: Ground) -> Section:
    fit, layout = analysis.fit, analysis.layout
    dic, penalty = fit.dic()
    sampling = (
        "The posterior is that of data augmentation, but the activity centres were summed out over the cells and the "
        f"number of animals was summed out too. The remaining parameters were sampled by {fit.posterior.sampler}, and "
        "the number of animals was then drawn exactly. Estimates are posterior means with their SDs and equal-tailed "
        "credible intervals. N is the number of centres that were really there, and D is the number in the state "
        "space divided by its area. Parameters are given at the mean of any numeric covariate. "
        f"DIC {dic:.1f}, with pD {penalty:.1f} as half the variance of the deviance, centres summed out."
    )
    sentences = (
        words.model_sentence(fit.model.specification),
        words.state_space_sentence(ground, layout.spaces, layout.buffer) + ("" if layout.checked else _UNCHECKED),
    )
    return Section(
        "Method", [*sentences, sampling, *filter(None, [" ".join(analysis.counting.remarks)]), prior_table(fit)]
    )


def present_secr_bayes(
    analysis: BayesAnalysis,
    ground: Ground,
    regions: gpd.GeoDataFrame | None,
    *,
    pixel: float | None,
    level: float,
    density_unit: str,
) -> Outputs:
    fit, layout, estimates = analysis.fit, analysis.layout, analysis.estimates
    survey = fit.model.survey
    rasters, centres = posterior_rasters(analysis, pixel, level, density_unit)
    fades = sorted(row.estimate for row in estimates if row.name == "fade_distance")
    coverage = coverage_layer(survey, fades[0])
    animals = centre_layers(survey, layout.spaces, centres)
    layers = habitat_layers(survey, layout.spaces, ground.habitat, regions)
    layers += extrapolated_layers(fit.model, layout.spaces, fit.sessions)
    layers += result_layers(survey, layout.spaces, coverage, animals, regions, estimates)

    sections = map_sections(fit.model)
    covered = coverage.frame.geometry.iloc[0], region_shapes(regions)
    if fit.model.specification.detector.searches:
        some = fit.theta.reshape(-1, fit.model.size)[fit.thinned(1000)]
        detection = search_section(fit.model.detection, some, fades, level, *covered)
    else:
        detection = Section(
            "Detection", [words.fade_sentences(survey, fades[0], *covered), _detection_chart(fit, fades, level)]
        )
    sections += [
        detection,
        posterior_section(analysis, density_unit),
        goodness_section("Posterior predictive check", analysis.goodness),
    ]
    thetas = fit.theta.reshape(-1, fit.model.size)
    return Outputs(
        title="Bayesian spatial capture-recapture",
        headline=words.headline(survey, estimates, level, density_unit),
        crs=survey.crs,
        estimates=estimates,
        fit=fit_record(analysis),
        warnings=analysis.warnings,
        resolved={"buffer": layout.buffer, "spacing": layout.spacing, "max_n": fit.marginal.abundance.limit},
        rasters=rasters,
        layers=layers,
        sections=[*sections, _method(analysis, ground)],
        citations=[*words.CITATIONS, *cite("Royle and Young 2008"), *posterior.CITATIONS],
        coefficients=coefficients(fit.model, thetas.mean(axis=0), np.cov(thetas.T)),
        predict=partial(predict, posterior_predictors(fit.model, thetas, level)),
        draws=all_draws(analysis, density_unit),
    )
