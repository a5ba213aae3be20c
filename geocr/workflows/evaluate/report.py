"""The results of a simulation study as a report."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from geocr.estimates import Estimate
from geocr.outputs import Layer, Outputs, Section, Table
from geocr.readers.study import Study
from geocr.stats.references import cite
from geocr.workflows.evaluate.judged import Judged, each_case
from geocr.workflows.simulation.performance import power
from geocr.workflows.simulation.report import (
    Results,
    failure_notices,
    failure_reasons,
)
from geocr.workflows.simulation.trials import Outcome

_METHOD = (
    "Relative bias is the mean error over the mean truth, RMSE the root of the mean squared error, and CV the standard "
    "deviation of the errors over the mean truth. Reported CV is the mean of each fit's own SE over its estimate: it "
    "should be near the CV. Coverage is the share of intervals that hold the truth. The standard errors and intervals "
    "beside them are Monte Carlo ones, always at 95%: they shrink with more replicates.",
    "The true abundance or density is that of the animals in the region in each replicate. For maximum-likelihood "
    "SECR, which estimates their expected number, it is that expectation. The methods of a scenario meet the same "
    "animals.",
)
_POWER = (
    "Power is the share of all surveys whose interval for lambda lay wholly on the true side of 1. A fit that failed "
    "detected nothing. For a steady population it is the share of false alarms."
)


def _tally(results: Results, column: str, counts: Any) -> pd.DataFrame:
    rows = [
        group | {column: value, "fits": count}
        for group, outcomes in each_case(results)
        for value, count in counts(outcomes)
    ]
    return pd.DataFrame(rows, columns=["scenario", "method", column, "fits"])


def _diagnostics(results: Results) -> Section:
    def warnings(outcomes: Sequence[Outcome]) -> list[tuple[str, int]]:
        return Counter(code for outcome in outcomes for code in outcome.warnings.split()).most_common()

    def models(outcomes: Sequence[Outcome]) -> list[tuple[str, int]]:
        chosen = Counter(outcome.model for outcome in outcomes if outcome.model).most_common()
        return chosen if len(chosen) > 1 else []

    tables = [
        Table("failures", "Fits that gave no estimate, and why.", _tally(results, "reason", failure_reasons)),
        Table("fit_warnings", "Warnings given with the estimates.", _tally(results, "warning", warnings)),
        Table("chosen_models", "How often each model was chosen.", _tally(results, "model", models)),
    ]
    shown = [table for table in tables if len(table.frame)]
    return Section("The fits", shown if len(tables[0].frame) else ["No fit failed.", *shown])


def _settings(study: Study) -> Table:
    def text(table: dict[str, Any]) -> str:
        return ", ".join(
            f"{key} = {json.dumps(value, default=str, ensure_ascii=False)}" for key, value in table.items()
        )

    rows = [
        (case.scenario, case.method, text(case.simulate | case.design), f"{case.tool} {text(case.options)}".strip())
        for case in study.cases
    ]
    return Table(
        "cases", "What the study set.", pd.DataFrame(rows, columns=["scenario", "method", "survey", "analysis"])
    )


def _span(estimates: Sequence[Estimate], name: str, form: str) -> str:
    values = [row.estimate for row in estimates if row.name == name and not pd.isna(row.estimate)]
    low, high = (f"{value:{form}}" for value in (min(values, default=0), max(values, default=0)))
    return "unknown" if not values else low if low == high else f"{low} to {high}"


def _power_words(judged: Judged) -> list[str]:
    """For each true rate of growth."""
    rows: dict[float, list[Estimate]] = {}
    for group, outcomes in each_case(judged.results):
        rows.setdefault(outcomes[0].truth, []).append(power(outcomes, group))
    return [
        f"A steady population seemed to change in {_span(own, 'power', '.0%')} of surveys."
        if rate == 1
        else f"A {'fall' if rate < 1 else 'rise'} of {round(100 * abs(rate - 1), 6):g}% a year was detected in "
        f"{_span(own, 'power', '.0%')} of surveys."
        for rate, own in rows.items()
    ]


def _headline(judged: Sequence[Judged], fits: Results, level: float) -> str:
    cases = [outcomes for _, outcomes in each_case(fits)]
    failures = sum(bool(outcome.failure) for outcomes in cases for outcome in outcomes)
    measures = [
        f"the relative bias of {one.parameter} was {_span(one.estimates, 'relative_bias', '+.1%')}, and "
        f"{100 * level:g}% intervals covered the truth in {_span(one.estimates, 'coverage', '.0%')} of them"
        for one in judged
    ]
    return " ".join(
        [
            *(text for one in judged if one.parameter == "lambda" for text in _power_words(one)),
            f"Over {len(cases[0]):,} simulated surveys for each scenario and method, {'; '.join(measures)}.",
            f"Of {sum(map(len, cases)):,} fits, {f'{failures:,}' if failures else 'none'} failed.",
        ]
    )


def _by_case(study: Study, outcomes: Sequence[Sequence[Outcome]]) -> Results:
    results: dict[str, dict[str, Sequence[Outcome]]] = {}
    for case, found in zip(study.cases, outcomes, strict=True):
        results.setdefault(case.scenario, {})[case.method] = found
    return results


def _fits(of_parameters: Sequence[Sequence[Outcome]]) -> list[Outcome]:
    """One outcome for each replicate. A fit has failed if it failed for any parameter."""
    return [next((one for one in own if one.failure), own[0]) for own in zip(*of_parameters, strict=True)]


def present_study(study: Study, outcomes: Sequence[Sequence[Outcome]], level: float, density_unit: str) -> Outputs:
    """`outcomes` follow the study's cases, and within each its parameters."""
    step = len(study.parameters)
    judged = [
        Judged(name, _by_case(study, outcomes[at::step]), density_unit, {"parameter": name} if step > 1 else {})
        for at, name in enumerate(study.parameters)
    ]
    fits = _by_case(study, [_fits(outcomes[at : at + step]) for at in range(0, len(outcomes), step)])
    caption = f"Estimates of {' and '.join(one.title for one in judged)}, each measure ± one Monte Carlo error."
    summary = pd.DataFrame([row for one in judged for row in one.summary]).fillna("")
    charts = [chart for one in judged for chart in one.charts(level)]
    method = [*_METHOD, _POWER] if "lambda" in study.parameters else _METHOD
    return Outputs(
        title=study.title,
        headline=_headline(judged, fits, level),
        estimates=[row for one in judged for row in one.estimates],
        warnings=[
            notice
            for group, found in each_case(fits)
            for notice in failure_notices(found, f"{group['method']} in the scenario {group['scenario']}")
        ],
        layers=[Layer("replicates", "Every fit", pd.concat([one.replicates for one in judged], ignore_index=True))],
        sections=[
            Section("Performance", [Table("summary", caption, summary), *charts]),
            _diagnostics(fits),
            Section("Method", [*method, _settings(study)]),
        ],
        citations=cite("Morris et al. 2019"),
        estimates_in_tables=True,
    )
