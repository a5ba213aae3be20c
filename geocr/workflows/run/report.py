"""The summary of a batch of analyses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from geocr.estimates import Estimate, Notice
from geocr.outputs import Chart, Outputs, Section, Table
from geocr.units import format_unit
from geocr.workflows.accounts import by_label, said_once

_MOST_CHARTED = 60


@dataclass(frozen=True)
class Outcome:
    """One analysis of a batch. It has `write`, which fills its folder, unless it failed; then `headline` says why."""

    name: str
    tool: str
    headline: str
    estimates: list[Estimate] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    write: Callable[[Path], None] | None = None
    reading: str = ""


def present_batch(outcomes: Sequence[Outcome]) -> Outputs:
    failed = [outcome for outcome in outcomes if outcome.write is None]
    headline = f"{len(outcomes) - len(failed)} of {len(outcomes)} analyses finished."
    if failed:
        headline += f" These failed: {', '.join(outcome.name for outcome in failed)}."
    table = pd.DataFrame(
        [
            (o.name, o.tool, "finished" if o.write else "failed", len(o.warnings), o.reading, o.headline)
            for o in outcomes
        ],
        columns=["analysis", "tool", "status", "warnings", "read", "outcome"],
    )
    estimates = [replace(row, group={"analysis": o.name, **row.group}) for o in outcomes for row in o.estimates]
    caption = "Each analysis that finished has its own report and maps, in the folder of its name."
    return Outputs(
        "Batch of analyses",
        headline,
        estimates=estimates,
        fit={"analyses": len(outcomes), "failures": len(failed)},
        warnings=[Notice("analysis-failed", f"{outcome.name} failed. {outcome.headline}") for outcome in failed]
        + said_once({o.name: o.warnings for o in outcomes}, "{labels}: {message}"),
        sections=[Section("Analyses", [Table("analyses", caption, table), *_density_charts(estimates)])],
        files={outcome.name: outcome.write for outcome in outcomes if outcome.write},
        reading=by_label({outcome.name: outcome.reading for outcome in outcomes if outcome.write}),
    )


def _density_charts(estimates: Sequence[Estimate]) -> list[Chart]:
    overall = [row for name in ("D", "D_surveyed") for row in estimates if row.name == name and len(row.group) == 1]
    order = list(dict.fromkeys(row.group["analysis"] for row in estimates))
    leading = {row.group["analysis"]: row for row in overall}
    rows = [leading[name] for name in order if name in leading]
    if not 1 < len(rows) <= _MOST_CHARTED or len({row.unit for row in rows}) > 1:
        return []
    size = (7.0, 1.0 + 0.25 * len(rows))
    return [Chart("densities", "Overall density in each analysis, with its interval.", partial(_draw, rows), size)]


def _draw(rows: Sequence[Estimate], figure: Any) -> None:
    axes = figure.subplots()
    for place, row in enumerate(rows):
        if row.lower is not None and row.upper is not None:
            axes.plot([row.lower, row.upper], [place, place], color="C0")
        axes.plot(row.estimate, place, "o", color="C0")
    axes.set_yticks(range(len(rows)), [row.group["analysis"] for row in rows])
    axes.set(xlabel=f"Density {format_unit(rows[0].unit)}", ylim=(len(rows) - 0.5, -0.5))
    axes.set_xlim(left=0)
