"""A comparison as tables, forest plots and a map."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geocr.estimates import Estimate
from geocr.outputs import Chart, Layer, Map, Outputs, Section, Table
from geocr.reporting.forest import Line, forest_chart
from geocr.reporting.wording import with_interval
from geocr.stats.model_average import akaike_weights
from geocr.stats.references import cite
from geocr.units import format_number, format_unit
from geocr.workflows.accounts import joint_reading
from geocr.workflows.compare.averaging import average_map
from geocr.workflows.compare.classes import explanation
from geocr.workflows.compare.comparison import COUNT, Comparison
from geocr.workflows.compare.entries import NAMES, SURVEYED, Entry, Row
from geocr.workflows.compare.ranking import Ranking
from geocr.workflows.compare.rates import rate_blocks, rate_sentences

_CRITERIA = {"aic": "AIC", "aicc": "AICc", "qaic": "QAIC"}
_AVERAGED = {SURVEYED: ("density where surveyed", None), "D": ("density", None), "N": ("abundance", "animals")}
_ACROSS = (
    "Each estimate is its own method's, with that method's assumptions. Agreement between methods that share their "
    "data is not independent confirmation. Compare densities first: an abundance belongs to an area, which for SECR is "
    "the state space or the regions, and for a non-spatial model is whatever ground the traps drew animals from."
)
_AVERAGING = (
    "Models are ranked only against others of the same data and kind of likelihood. A model's weight is proportional "
    "to exp(−Δ/2), Δ being its distance from the best; AICc takes the number of animals or detections as its sample "
    "size. The average is the weighted mean, and its SE includes the disagreement between models (Burnham and Anderson "
    "2002). Its limits are where the models' weighted tail areas add up to the level's (Turek and Fletcher 2012). "
    "Weights say which of these models is best, and not that any is good."
)


def _pick(row: Row, name: str, unit: str) -> Estimate | None:
    return row.abundance if name == "N" else row.density and row.density.in_density_unit(unit)


def _summary(rows: Sequence[tuple[Row, Estimate]], name: str, count: Estimate | None, caption: str) -> Table:
    records = []
    for row, own in rows:
        record: dict[str, Any] = {"method": row.label, "estimate": own.estimate, "sd": own.se}
        record["CV (%)"] = 100 * own.se / own.estimate if own.se is not None and own.estimate else None
        record |= {"lower": own.lower, "upper": own.upper}
        whole = row.whole or row.density
        if own.name == "N" and "area_km2" in own.extra:
            record["Area (km²)"] = own.extra["area_km2"]
        elif own.name == "N" and "length_km" in own.extra:
            record["Length (km)"] = own.extra["length_km"]
        elif own.name == "N" and whole and whole.estimate and not row.regions:
            record["Area (km²)"] = own.estimate / whole.estimate / 1e6
        if count and own.lower is not None and own.upper is not None:
            record["Interval holds the count"] = (
                "yes" if own.lower <= count.estimate * (1 + 1e-9) and count.estimate * (1 - 1e-9) <= own.upper else "no"
            )
        records.append(record)
    frame = pd.DataFrame(records)
    return Table(name, caption, frame.astype(dict.fromkeys(("estimate", "sd", "CV (%)", "lower", "upper"), float)))


def _side_by_side(comparison: Comparison, unit: str) -> Iterator[Chart | Table]:
    """Abundance is plotted only where density cannot say it all."""
    counted, percent = comparison.count, f"{100 * comparison.level:.10g}%"
    every = [*comparison.rows, *filter(None, [counted])]
    for name, word, axis in (("D", "density", f"Animals {format_unit(f'1/{unit}')}"), ("N", "abundance", "Animals")):
        rows = [(row, own) for row in every if (own := _pick(row, name, unit))]
        lines = [Line(row.label, own, row.averaged) for row, own in rows if row is not counted]
        if not lines:
            continue
        # A count is not of the same ground as the others' abundances unless nothing is known of areas.
        count = _pick(counted, name, unit) if counted and (name == "D" or not all(r.density for r in every)) else None
        caption = f"{word.capitalize()} ({axis.lower()}), with {percent} intervals."
        if name == "D" and any(own.name == SURVEYED for _, own in rows):
            caption += " Where it varies in space, it is the mean where the survey could see."
        if name == "D" or not all(row.density for row in every):
            yield forest_chart(f"{word}_forest", caption, lines, axis, (COUNT, count.estimate) if count else None)
        caption += " SD is the standard error or the posterior SD."
        if name == "N" and (regional := [row.label for row, _ in rows if row.regions]):
            caption += (
                f" Abundance is for the regions in: {'; '.join(regional)}."
                if len(regional) < len(rows)
                else " All are for the regions."
            )
        yield _summary(rows, f"{word}_by_method", count, caption)


def _ranking_frame(ranking: Ranking) -> pd.DataFrame:
    columns = ("label", "parameters", "log_likelihood")
    frame = pd.DataFrame({name: [getattr(c, name) for c in ranking.candidates] for name in columns})
    for name in (name for name in _CRITERIA if name != "qaic" or ranking.candidates[0].c_hat):
        values = np.array([getattr(candidate, name) for candidate in ranking.candidates])
        frame[name], frame[f"delta_{name}"] = values, values - np.fmin.reduce(values)
        frame[f"weight_{name}"] = akaike_weights(values)
    return frame.rename(columns={"label": "model"})


def _ranking_table(ranking: Ranking, suffix: str) -> Table:
    frame = (
        _ranking_frame(ranking).round(4).rename(columns={f"weight_{k}": f"{v} weight" for k, v in _CRITERIA.items()})
    )
    caption = f"Best first by {_CRITERIA[ranking.criterion]}, whose weights make the average."
    if c_hat := ranking.candidates[0].c_hat:
        caption += f" QAIC takes ĉ = {c_hat:.2f}, from the model with the most parameters."
    return Table(f"ranking{suffix}", caption, frame)


def _span(rows: Sequence[Row], unit: str) -> str:
    name = "D" if sum(row.density is not None for row in rows) >= min(2, len(rows)) else "N"
    found = sorted((own.estimate, row.label) for row in rows if (own := _pick(row, name, unit)))
    what, units = ("Density", format_unit(f"1/{unit}")) if name == "D" else ("Abundance", "animals")
    if len(found) < 2:
        return (
            "The results have no quantity in common."
            if len(rows) > 1
            else f"{what} is {format_number(found[0][0])} {units}."
        )
    (low, lowest), (high, highest) = found[0], found[-1]
    return f"{what} runs from {format_number(low)} {units} ({lowest}) to {format_number(high)} ({highest})."


def _headline(comparison: Comparison, unit: str) -> str:
    rows = [row for row in comparison.rows if not row.averaged]
    sentences = [_span(rows, unit)] if rows and not comparison.of_models else []
    for ranking, averages in zip(comparison.rankings, comparison.averages, strict=True):
        sentences.append(
            f"The best of {len(ranking.candidates)} comparable models by {_CRITERIA[ranking.criterion]} is "
            f"{ranking.candidates[0].label}, with {ranking.weights[0]:.0%} of the weight."
        )
        if overall := sorted((row for row in averages if not row.group), key=lambda row: NAMES.index(row.name)):
            row = overall[0].in_density_unit(unit)
            what, units = _AVERAGED[row.name]
            sentences.append(f"Their average {what} is {with_interval(row, comparison.level, units)}.")
    sentences += rate_sentences(comparison.rates, comparison.time_unit, comparison.level)
    if count := comparison.count:
        density = _pick(count, "D", unit)
        also = f", or {format_number(density.estimate)} {format_unit(density.unit)}" if density else ""
        sentences.append(f"The independent count is {count.abundance.estimate:,.10g}{also}." if count.abundance else "")
    if any(notice.code == "not-comparable" for notice in comparison.notices):
        sentences.append("Likelihoods that are not comparable were not ranked.")
    return " ".join(sentences)


def _drawn(entry: Entry, kinds: Sequence[str]) -> list[Layer]:
    return [layer for layer in entry.outputs.layers if layer.style and layer.style.kind in kinds]


def _add_map(outputs: Outputs, comparison: Comparison, unit: str) -> None:
    """The first ranking that has a map gives its average."""
    for ranking in comparison.rankings:
        if raster := average_map(ranking, comparison.level, unit):
            best = ranking.candidates[0].entry
            outputs.crs, outputs.rasters = best.outputs.crs, [raster]
            outputs.layers = _drawn(best, ("samplers",))
            caption = "Density averaged over the models. It is level wherever every model takes it to be."
            blocks = [Map("density", caption, raster.name, [layer.name for layer in outputs.layers])]
            outputs.sections.append(Section("Model-averaged density", blocks))
            return


def _add_own_maps(outputs: Outputs, fitted: Sequence[Entry]) -> None:
    """With no average to map, show the last analysis that has a map, and the non-spatial strips over it."""
    mapped = [entry for entry in fitted if entry.outputs.rasters][-1:]
    strips = [entry for entry in fitted if entry.has_models][:1]
    layers = {layer.name: layer for entry in strips + mapped for layer in _drawn(entry, ("samplers", "centres"))}
    for layer in (layer for entry in strips for layer in _drawn(entry, ("shade", "outline"))):
        layers[layer.name] = replace(layer, style=layer.style and replace(layer.style, kind="outline"))
    outputs.layers = list(layers.values())
    outputs.rasters = [
        replace(raster, title=f"{raster.title} ({entry.label})") for entry in mapped for raster in entry.outputs.rasters
    ]
    if outputs.rasters:
        shown = next((raster for raster in outputs.rasters if raster.ramp == "centres"), outputs.rasters[0])
        caption = shown.title + (", with the areas that the non-spatial densities are over." if strips else ".")
        outputs.sections.append(Section("Map", [Map(shown.name, caption, shown.name, list(layers))]))


def present_comparison(comparison: Comparison, density_unit: str, fitted: Sequence[Entry] = ()) -> Outputs:
    """`fitted` are the entries that this run made from one survey."""
    entries, rankings = comparison.entries, comparison.rankings
    places = {entry.outputs.crs for entry in entries} - {None}
    outputs = Outputs(
        "Comparison of models" if comparison.of_models else "Comparison of methods",
        _headline(comparison, density_unit),
        places.pop() if len(places) == 1 else None,
        comparison.estimates,
        {"rankings": [_ranking_frame(ranking).to_dict("records") for ranking in rankings]},
        list(comparison.notices),
        list(dict.fromkeys(record for entry in entries for record in entry.outputs.inputs)),
        resolved={"level": comparison.level},
        citations=[text for entry in entries for text in entry.outputs.citations],
        reading=joint_reading({entry.label: entry.outputs for entry in entries}),
    )
    method = [] if comparison.of_models else [_ACROSS]
    if rankings:
        tables = [_ranking_table(r, f"_{number}" if len(rankings) > 1 else "") for number, r in enumerate(rankings, 1)]
        levelled = explanation([candidate.entry for ranking in rankings for candidate in ranking.candidates])
        outputs.sections.append(Section("Ranking", [*tables, *levelled]))
        outputs.reading = " ".join([outputs.reading, *levelled]).strip()
        outputs.citations[:0] = cite("Burnham and Anderson 2002", "Turek and Fletcher 2012")
        method.append(_AVERAGING)
    rates = rate_blocks(comparison.rates, comparison.time_unit, comparison.level)
    outputs.sections.append(Section("Side by side", [*rates, *_side_by_side(comparison, density_unit)]))
    _add_map(outputs, comparison, density_unit)
    if not outputs.rasters:
        _add_own_maps(outputs, fitted)
    outputs.sections.append(Section("Method", method))
    return outputs
