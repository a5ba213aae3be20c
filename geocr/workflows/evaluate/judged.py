"""How every method did on one parameter, as estimates, table rows and charts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geocr.estimates import PER_SQUARE_METRE, Estimate
from geocr.outputs import Chart
from geocr.units import DENSITY_UNITS, format_unit
from geocr.workflows.simulation.performance import performance, power
from geocr.workflows.simulation.protocol import UNITS
from geocr.workflows.simulation.report import Results, chart_size, label_rows, spread_chart, table_cells, with_error
from geocr.workflows.simulation.trials import Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def each_case(results: Results) -> Iterator[tuple[dict[str, str], Sequence[Outcome]]]:
    for scenario, methods in results.items():
        for method, outcomes in methods.items():
            yield {"scenario": scenario, "method": method}, outcomes


@dataclass(frozen=True)
class Judged:
    """`label` is added to the group of every row. It names the parameter, in a study of several."""

    parameter: str
    results: Results
    density_unit: str
    label: dict[str, str]

    @property
    def unit(self) -> str:
        return PER_SQUARE_METRE if self.parameter == "D" else UNITS.get(self.parameter, "")

    @property
    def title(self) -> str:
        unit = format_unit(f"1/{self.density_unit}") if self.parameter == "D" else self.unit
        return f"{self.parameter} ({unit})" if unit else self.parameter

    def _measures(self, outcomes: Sequence[Outcome], group: dict[str, str]) -> list[Estimate]:
        rows = performance(outcomes, self.unit, group | self.label)
        return [power(outcomes, group | self.label), *rows] if self.parameter == "lambda" else rows

    @cached_property
    def estimates(self) -> list[Estimate]:
        rows = [row for group, outcomes in each_case(self.results) for row in self._measures(outcomes, group)]
        return [row.in_density_unit(self.density_unit) for row in rows]

    @property
    def summary(self) -> Iterator[dict[str, Any]]:
        for group, outcomes in each_case(self.results):
            first = {"Power": with_error(power(outcomes, {}), True)} if self.parameter == "lambda" else {}
            yield group | self.label | first | table_cells(outcomes, self.unit, self.density_unit)

    @property
    def replicates(self) -> pd.DataFrame:
        frame = pd.DataFrame(
            group | self.label | {"replicate": number} | asdict(outcome)
            for group, outcomes in each_case(self.results)
            for number, outcome in enumerate(outcomes, 1)
        )
        if self.parameter == "D":
            frame[["truth", "estimate", "se", "lower", "upper"]] *= DENSITY_UNITS[self.density_unit]
        return frame

    def _draw(self, level: float, figure: Figure) -> None:
        from matplotlib.ticker import FuncFormatter

        targets = {
            "relative_bias": ("Relative bias", 0.0),
            "coverage": (f"Coverage of {100 * level:g}% intervals", level),
        }
        if self.parameter == "lambda":
            targets = {"power": ("Power", np.nan), **targets, "coverage": ("Coverage", level)}
        panels = figure.subplots(1, len(targets), sharey=True, gridspec_kw={"wspace": 0.08})
        rows = label_rows(panels[0], self.results)
        for axes, (name, (title, target)) in zip(panels, targets.items(), strict=True):
            for position, colour, outcomes in rows:
                row = next(row for row in self._measures(outcomes, {}) if row.name == name)
                axes.plot(np.array([row.lower, row.upper], dtype=float), [position] * 2, color=colour, linewidth=1.2)
                axes.plot(row.estimate, position, "o", color=colour, markersize=5)
            if name == "power":
                axes.set_xlim(-0.03, 1.03)
            else:
                axes.axvline(target, color="#8a949b", linewidth=0.8, zorder=0)
            axes.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{round(100 * share, 6):g}%"))
            axes.locator_params(axis="x", nbins=7 - len(targets))
            axes.set_xlabel(title)

    def charts(self, level: float) -> list[Chart]:
        caption = "Bias and coverage, with 95% Monte Carlo intervals. The grey lines are where they should be."
        charts = [
            Chart("performance", caption, partial(self._draw, level), chart_size(self.results)),
            spread_chart(self.results),
        ]
        if not self.label:
            return charts
        return [
            replace(chart, name=f"{chart.name}_{self.parameter}", caption=f"For {self.parameter}. {chart.caption}")
            for chart in charts
        ]
