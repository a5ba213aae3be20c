"""What a report shows of a survey that is split by species or year."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from geocr.estimates import Estimate
from geocr.outputs import Chart, Section
from geocr.reporting.forest import Line, forest_chart
from geocr.survey.groups import Split, group_name
from geocr.units import format_number, format_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED, _MOST_LINES = 6, 10


def _percent(ratio: float | None) -> str:
    return f"{(ratio or 0) - 1:+.0%}".replace("-", "−")


def _rows(estimates: Sequence[Estimate], name: str, *columns: str) -> list[Estimate]:
    return [row for row in estimates if row.name == name and set(row.group) == set(columns)]


def group_headline(estimates: Sequence[Estimate], by: Sequence[Split], unit: str) -> str:
    """The sentences that follow the headline of the whole."""
    text = ""
    for split in by:
        rows = [row.in_density_unit(unit) for row in _rows(estimates, "D", split.name)]
        if rows:
            each = ", ".join(f"{format_number(row.estimate)} ({row.group[split.name]})" for row in rows[:_MOST_NAMED])
            more = f" and {len(rows) - _MOST_NAMED} more" if len(rows) > _MOST_NAMED else ""
            text += f" By {split.name}, the density is the {'mean' if split.repeats else 'sum'} of {each}{more}."
        for row in _rows(estimates, "change", split.name, "since")[-1:]:
            text += (
                f" From {row.group['since']} to {row.group[split.name]} density changed by {_percent(row.estimate)} "
                f"({_percent(row.lower)} to {_percent(row.upper)})."
            )
    return text


def _with_bars(axes: Axes, at: np.ndarray, rows: Sequence[Estimate], style: str, label: str) -> None:
    value, lower, upper = np.array([[row.estimate, row.lower, row.upper] for row in rows], float).T
    colour = axes.plot(at, value, style, ms=5, label=label)[0].get_color()
    axes.vlines(at, lower, upper, color=colour, lw=1.4)


def _draw_repeats(estimates: Sequence[Estimate], split: Split, kind: Split | None, unit: str, figure: Figure) -> None:
    levels, changes = figure.subplots(1, 2)
    kinds = [{kind.name: label} for label in kind.labels] if kind and len(kind.labels) <= _MOST_LINES else [{}]
    for number, group in enumerate(kinds):
        shift = (number - (len(kinds) - 1) / 2) * 0.4 / len(kinds)
        for axes, name, more, style in ((levels, "D", (), "o-"), (changes, "change", ("since",), "o")):
            rows = [
                row for row in _rows(estimates, name, split.name, *group, *more) if group.items() <= row.group.items()
            ]
            rows = [
                row
                for row in rows
                if not more or row.group["since"] == split.labels[split.labels.index(row.group[split.name]) - 1]
            ]
            at = np.array([split.labels.index(row.group[split.name]) for row in rows]) + shift
            shown = [row.in_density_unit(unit) for row in rows]
            _with_bars(axes, at, shown, style, " ".join(group.values())) if rows else axes.plot([])
    turn = 45 if sum(map(len, split.labels)) > 28 else 0
    for axes, first in ((levels, 0), (changes, 1)):
        axes.set_xticks(range(first, len(split.labels)), split.labels[first:], rotation=turn)
        axes.set(xlabel=split.name, xlim=(first - 0.5, len(split.labels) - 0.5))
    levels.set(ylabel=f"Density {format_unit(f'1/{unit}')}", ylim=(0, None))
    changes.axhline(1, color="0.3", ls="--", lw=1)
    changes.set(ylabel=f"Density over that of the {split.name} before", ylim=(0, None))
    if len(kinds) > 1:
        levels.legend(frameon=False, ncols=min(len(kinds), 4), loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)


def group_sections(estimates: Sequence[Estimate], by: Sequence[Split], unit: str, note: str) -> list[Section]:
    """`note` says how the method finds the uncertainty of a change."""
    blocks: list[str | Chart] = []
    kinds = [split for split in by if not split.repeats]
    for number, split in enumerate(kinds, 1):
        if rows := _rows(estimates, "D", split.name):
            lines = [Line(group_name(row.group), row.in_density_unit(unit)) for row in rows]
            caption = f"Density by {split.name}, with its interval. Each has all the effort."
            name = "groups" if number == 1 else f"groups_{number}"
            blocks.append(forest_chart(name, caption, lines, f"Density {format_unit(f'1/{unit}')}"))
    for split in (
        split for split in by if split.repeats and len(split.labels) > 1 and _rows(estimates, "D", split.name)
    ):
        caption = (
            f"Density by {split.name}, and its change. Judge a change by whether its own interval leaves out 1, and "
            "not by whether those of the densities overlap."
        )
        draw = partial(_draw_repeats, estimates, split, kinds[0] if kinds else None, unit)
        blocks += [Chart("change", caption, draw, (7.0, 3.4)), note]
    return [Section("Groups", blocks)] if blocks else []
