"""The outcomes of simulated surveys as table cells, warnings and charts."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from geocr.estimates import Estimate, Notice
from geocr.outputs import Chart
from geocr.units import format_number
from geocr.workflows.simulation.performance import performance
from geocr.workflows.simulation.trials import Outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Outcomes by scenario, then by method.
Results = Mapping[str, Mapping[str, Sequence[Outcome]]]

_PLUS_MINUS = " ±\N{NO-BREAK SPACE}"


def with_error(row: Estimate, percent: bool, sign: str = "") -> str:
    if not math.isfinite(row.estimate):
        return ""
    known = row.se is not None and math.isfinite(row.se)
    if percent:
        return f"{100 * row.estimate:{sign}.1f}" + (f"{_PLUS_MINUS}{100 * (row.se or 0):.1f}" if known else "") + "%"
    return format_number(row.estimate) + (f"{_PLUS_MINUS}{format_number(row.se or 0, 2)}" if known else "")


def table_cells(outcomes: Sequence[Outcome], unit: str, density_unit: str) -> dict[str, Any]:
    rows = {row.name: row.in_density_unit(density_unit) for row in performance(outcomes, unit, {})}
    return {
        "Relative bias": with_error(rows["relative_bias"], True, "+"),
        "RMSE": with_error(rows["rmse"], False),
        "CV": with_error(rows["cv"], True),
        "Reported CV": with_error(rows["reported_cv"], True),
        "Coverage": with_error(rows["coverage"], True),
        "Failures": int(rows["failures"].estimate),
    }


def failure_reasons(outcomes: Sequence[Outcome]) -> list[tuple[str, int]]:
    """Commonest first. Messages that differ only in their numbers are one reason, shown by its first example."""
    examples: dict[str, str] = {}
    reasons = (examples.setdefault(re.sub(r"\d[\d.,]*", "", o.failure), o.failure) for o in outcomes if o.failure)
    return Counter(reasons).most_common()


def failure_notices(outcomes: Sequence[Outcome], subject: str) -> Iterator[Notice]:
    if reasons := failure_reasons(outcomes):
        yield Notice(
            "failed-fits",
            f"{sum(count for _, count in reasons):,} of {len(outcomes):,} fits failed for {subject}. The other "
            f"measures are over the rest, which may flatter it. The commonest reason: {reasons[0][0]}",
        )


def label_rows(axes: Axes, results: Results) -> list[tuple[float, str, Sequence[Outcome]]]:
    """Give each scenario and method a line of the chart. Returns each one's position, colour and outcomes."""
    methods = list(dict.fromkeys(method for found in results.values() for method in found))
    rows, labels, position = [], [], 0.0
    for scenario, found in results.items():
        for method, outcomes in found.items():
            rows.append((position, f"C{methods.index(method)}", outcomes))
            labels.append(f"{scenario[:40]}: {method[:40]}" if len(results) > 1 else method[:60])
            position += 1
        position += 0.5
    axes.set_yticks([row[0] for row in rows], labels)
    axes.set_ylim(position - 0.9, -0.6)
    return rows


def chart_size(results: Results) -> tuple[float, float]:
    return 7.4, min(1.1 + 0.27 * sum(len(found) + 0.5 for found in results.values()), 40)


def _draw_spread(results: Results, figure: Figure) -> None:
    from matplotlib.ticker import PercentFormatter

    axes = figure.subplots()
    for position, colour, outcomes in label_rows(axes, results):
        fitted = np.array([(o.estimate, o.truth) for o in outcomes if not o.failure]).reshape(-1, 2)
        if fitted[:, 1].any():
            errors = (fitted[:, 0] - fitted[:, 1]) / fitted[:, 1].mean()
            low, first, median, third, high = np.percentile(errors, [2.5, 25, 50, 75, 97.5])
            axes.plot([low, high], [position] * 2, color=colour, linewidth=1.2)
            axes.plot([first, third], [position] * 2, color=colour, linewidth=7, solid_capstyle="butt")
            axes.plot(median, position, "o", color=colour, markerfacecolor="white", markersize=5)
    axes.axvline(0, color="#8a949b", linewidth=0.8, zorder=0)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xlabel("Error, as a share of the truth")


def spread_chart(results: Results) -> Chart:
    caption = "The errors of single surveys: their median (dot), middle half (bar) and middle 95% (line)."
    return Chart("errors", caption, partial(_draw_spread, results), chart_size(results))
