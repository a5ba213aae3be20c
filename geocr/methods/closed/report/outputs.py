"""The report of a closed-population analysis."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geocr.methods.closed.analysis import CLOSURE_TESTS, ClosedAnalysis, Population, passed_over
from geocr.methods.closed.model.fit import ClosedFit
from geocr.methods.closed.report import text
from geocr.methods.closed.report.frequencies import frequency_blocks
from geocr.methods.closed.report.layers import map_layers
from geocr.outputs import Chart, Draws, Map, Outputs, Section, Table
from geocr.reporting.forest import Line, forest_chart
from geocr.reporting.wording import OF_NO_AREA, in_session, session_suffix, with_interval
from geocr.spatial.strips import STRIP_NAMES
from geocr.stats.model_average import akaike_weights
from geocr.survey.frequencies import Frequencies
from geocr.survey.histories import Histories
from geocr.units import format_area

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FLAG_WORDS = {
    "estimate-at-boundary": "N at the number caught",
    "parameter-at-boundary": "no heterogeneity",
    "models-indistinguishable": "cannot be told from another",
    "max-n-too-small": "presses on the limit for N",
}


def _headline(population: Population, density_unit: str) -> str:
    chosen, level = population.chosen, population.level
    if chosen is None or chosen.abundance is None:
        return "No model gives an estimate."
    rivals = sum(fit.ranked and (fit is chosen or not fit.loose) for fit in population.fits)
    why = f", the best of {rivals} by {'AIC' if chosen.dic is None else 'DIC'}," if rivals > 1 else ""
    sentence = (
        f"{population.histories.animals:,} animals were caught. Model {chosen.model}{why} puts the population at "
        f"{with_interval(chosen.abundance, level, 'animals')}."
    )
    densities = [
        f"{with_interval(row.in_density_unit(density_unit), level)} over the {format_area(area.area)} of the "
        + (STRIP_NAMES[area.name] if area.width is None else f"traps and {STRIP_NAMES[area.name]}")
        for row, area in zip(population.densities(chosen), population.areas, strict=True)
    ]
    if better := passed_over(population.fits):
        sentence += f" {', '.join(fit.model for fit in better)} fitted better but cannot determine N, so doubt this."
    return f"{sentence} Density is {', or '.join(densities)}." if densities else sentence


def _model_table(fits: list[ClosedFit], suffix: str) -> Table:
    frame = pd.DataFrame({"model": [fit.model for fit in fits]})
    frame["N"] = np.array([fit.abundance and fit.abundance.estimate for fit in fits], float)
    criteria = np.array([fit.criterion for fit in fits], float)
    ranked = np.where([fit.ranked for fit in fits], criteria, np.nan)
    caption = "The models."
    if any(fit.dic is not None for fit in fits):
        frame["pD"] = np.array([fit.effective_parameters for fit in fits], float)
        frame["dic"], frame["ΔDIC"] = criteria, criteria - np.nanmin(ranked)
        caption = "The models, best first. DIC is a rough guide: differences of under 2 or 3 mean little."
    elif not np.isnan(ranked).all():
        frame["parameters"] = pd.array([fit.parameters for fit in fits], "Int64")
        frame["log_likelihood"] = np.array([fit.log_likelihood for fit in fits], float)
        frame["aic"], frame["delta_aic"] = criteria, (criteria - np.nanmin(ranked)).round(6)
        frame["weight"] = akaike_weights(ranked).round(4)
        caption = "The models, best first. Weights are shared among those that give an estimate and can be told apart."
    frame["notes"] = [
        ", ".join(_FLAG_WORDS.get(flag.code, flag.code.replace("-", " ")) for flag in fit.flags) for fit in fits
    ]
    return Table(f"models{suffix}", caption, frame if any(frame["notes"]) else frame.drop(columns="notes"))


def _models(population: Population, suffix: str) -> list[Table | Chart]:
    blocks: list[Table | Chart] = [_model_table(population.fits, suffix)]
    lines = [Line(fit.model, fit.abundance, fit is population.chosen) for fit in population.fits if fit.abundance]
    if len(lines) > 1:
        caption = "Abundance by each model, with its interval; the diamond is the one chosen."
        caught = ("Animals caught", population.histories.animals)
        blocks.insert(0, forest_chart(f"abundance{suffix}", caption, lines, "Animals", caught))
    return blocks


def _captures_chart(histories: Histories, suffix: str) -> Chart:
    def draw(figure: Figure) -> None:
        by_occasion, by_frequency = figure.subplots(1, 2, width_ratios=(2, 1))
        occasions, new = np.arange(1, histories.occasions + 1), histories.newly_caught
        by_occasion.bar(occasions, new, label="First capture")
        by_occasion.bar(occasions, histories.catch - new, bottom=new, label="Caught before")
        by_occasion.set(xlabel="Occasion", ylabel="Animals")
        by_occasion.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
        counts = np.trim_zeros(histories.frequencies, "b")
        by_frequency.bar(np.arange(1, len(counts) + 1), counts, color="C2")
        by_frequency.set(xlabel="Occasions on which caught")
        for axes in (by_occasion, by_frequency):
            axes.locator_params(integer=True, min_n_ticks=1)

    caption = (
        "In a closed population, first captures dwindle as the survey goes on. Many animals caught once, beside a few "
        "caught often, is the mark of heterogeneity."
    )
    return Chart(f"captures{suffix}", caption, draw, (7.0, 3.0))


def _captures(population: Population, suffix: str) -> list[str | Table | Chart]:
    histories, tests = population.histories, population.tests
    if isinstance(histories, Frequencies):
        return frequency_blocks(histories, suffix)
    summary = (
        f"Animals caught: {histories.animals:,}. Occasions: {histories.occasions}. Captures: "
        f"{histories.catch.sum():,}, counting an animal once an occasion."
    )
    if not tests:
        return [summary, _captures_chart(histories, suffix), "There are too few recaptures to test for closure."]
    found = "; ".join(f"{CLOSURE_TESTS[test.name]}, p = {test.p_value:.2g}" for test in tests)
    return [summary, _captures_chart(histories, suffix), f"Closure: {found}. {text.CLOSURE}"]


def _add_posteriors(outputs: Outputs, analysis: ClosedAnalysis) -> None:
    from geocr.methods.closed.model.bayes import DEFAULT_PRIORS
    from geocr.reporting import posterior

    assert analysis.settings.bayes is not None
    priors = DEFAULT_PRIORS | dict(analysis.settings.bayes.priors)
    kept: dict[str, np.ndarray] = {}
    for number, population in enumerate(analysis.populations, 1):
        for fit in population.fits:
            prefix = "_".join([*population.group.values(), fit.model])
            kept |= {f"{prefix}_{name}": draws for name, draws in fit.draws.items()}
        if (chosen := population.chosen) is None:
            continue
        suffix = session_suffix(population.name, number)
        # With time, the p that is kept is a mean over occasions, which has no prior of its own.
        shown = {name: prior.density for name, prior in priors.items() if name != "p" or "t" not in chosen.model}
        blocks: list[Table | Chart] = [
            posterior.quantile_table(chosen.draws, f"posterior{suffix}"),
            posterior.trace_chart(chosen.draws, f"trace{suffix}"),
        ]
        if shown.keys() & chosen.draws.keys():
            blocks.append(posterior.prior_chart(chosen.draws, shown, f"priors{suffix}"))
        outputs.sections.append(Section(in_session(f"The posterior of {chosen.model}", population.name), blocks))
    # Chains run on until each model's are adequate, and the file holds one length.
    length = min(draws.shape[1] for draws in kept.values())
    thinned = {name: d[:, np.linspace(0, d.shape[1] - 1, length).round().astype(int)] for name, d in kept.items()}
    outputs.draws = partial(Draws, thinned)
    outputs.citations += posterior.CITATIONS
    used = ", ".join(f"{name} {prior}" for name, prior in priors.items())
    outputs.sections.append(Section("Priors", [f"{used}. N is at most {analysis.settings.bayes.max_n:,}."]))


def present_closed(analysis: ClosedAnalysis, crs: str | None, density_unit: str) -> Outputs:
    populations = analysis.populations
    outputs = Outputs(
        f"Closed-population abundance by {text.METHOD_NAMES[analysis.settings.method]}",
        " ".join(in_session(_headline(population, density_unit), population.name) for population in populations),
        crs,
        analysis.estimates,
        analysis.record(),
        analysis.warnings,
        layers=map_layers(populations, crs, density_unit),
        citations=text.citations(analysis),
    )
    if not any(population.areas for population in populations):
        outputs.headline += f" {OF_NO_AREA}"
    for number, population in enumerate(populations, 1):
        if population.histories.animals:
            suffix = session_suffix(population.name, number)
            outputs.sections += [
                Section(in_session("Models", population.name), _models(population, suffix)),
                Section(in_session("Captures and closure", population.name), _captures(population, suffix)),
            ]
    if outputs.layers:
        caption = "The traps, sized by their detections" + (
            ", and the area sampled." if len(outputs.layers) > 1 else "."
        )
        outputs.sections.append(Section("Area", [Map("area", caption, None, [layer.name for layer in outputs.layers])]))
    if analysis.settings.method == "bayes":
        _add_posteriors(outputs, analysis)
    outputs.sections.append(Section("Method", text.method_paragraphs(analysis)))
    return outputs
