"""Estimates over time, and each session's map side by side."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from geocr.estimates import Estimate
from geocr.outputs import Chart, Raster, band_unit, drawn_band
from geocr.survey.captures import CaptureSurvey
from geocr.survey.schedule import Schedule
from geocr.units import format_length, format_unit
from geocr.writers.symbols import INK, fitted_ramp

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_SERIES, _MOST_TICKS, _MOST_PIXELS = 6, 12, 4_000_000


def _figures(rows: Sequence[Estimate]) -> np.ndarray:
    return np.array([[row.estimate, row.lower, row.upper] for row in rows], float).T


def _time_axis(axes: "Axes", schedule: Schedule, most: int = _MOST_TICKS) -> None:
    every = math.ceil(len(schedule) / most)
    names = [name[:14] for name in schedule.names[::every]]
    axes.set_xticks(schedule.elapsed[::every], names, rotation=30 if sum(map(len, names)) > 5 * most else 0)
    margin = 0.04 * schedule.elapsed[-1]
    axes.set(
        xlim=(-margin, schedule.elapsed[-1] + margin), xlabel="Occasion" if schedule.unit == "occasion" else "Session"
    )


def _points(axes: "Axes", times: np.ndarray, rows: Sequence[Estimate], colour: str, label: str) -> None:
    """Each with its interval. One that has none is hollow."""
    value, lower, upper = _figures(rows)
    axes.vlines(times, lower, upper, color=colour, linewidth=1.2)
    sure = ~np.isnan(lower)
    axes.plot(times[sure], value[sure], "o", color=colour, markersize=5, label=label, clip_on=False)
    axes.plot(times[~sure], value[~sure], "o", color=colour, markerfacecolor="white", markersize=5, clip_on=False)


def _top(rows: Sequence[Estimate]) -> float:
    """High enough for every interval, unless one would flatten the rest."""
    value, _, upper = np.nan_to_num(_figures(rows))
    return 1.08 * max(value.max(), min(upper.max(), 3 * value.max()), 1e-9)


def trend_chart(
    schedule: Schedule, expected: Sequence[Estimate], realised: Sequence[Estimate], axis: str, level: float
) -> Chart:
    """`expected` has a row for each session, and so has `realised` if it is not empty."""

    def draw(figure: "Figure") -> None:
        axes, times = figure.subplots(), schedule.elapsed
        value, lower, upper = _figures(expected)
        axes.fill_between(times, lower, upper, color="C0", alpha=0.18, linewidth=0)
        axes.plot(times, value, "-" if realised else "-o", color="C0", markersize=4, label="Expected")
        if realised:
            _points(axes, times, realised, "C1", "Realised")
            axes.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
        _time_axis(axes, schedule)
        axes.set(ylabel=axis, ylim=(0, _top([*expected, *realised])))

    caption = f"The population in each session, with {100 * level:.10g}% intervals."
    if realised:
        caption += " The line follows the fitted rates. The points are the animals estimated to have been there."
    return Chart("trend", caption, draw, (7.0, 3.6))


def rates_chart(schedule: Schedule, estimates: Sequence[Estimate], level: float) -> list[Chart]:
    """One chart of the rates that change with the session, if any do."""
    each = f" for a {schedule.unit}" if schedule.is_timed else ""
    titles = {"phi": f"Survival{each}", "lambda": f"Growth{each}", "p": "Chance of capture"}
    panels: dict[str, dict[str, list[Estimate]]] = {}
    for row in estimates:
        if row.name in titles and "session" in row.group:
            label = ", ".join(f"{name} {value}" for name, value in row.group.items() if name != "session")
            panels.setdefault(row.name, {}).setdefault(label, []).append(row)

    def panel(axes: "Axes", name: str, series: Mapping[str, list[Estimate]]) -> None:
        times = schedule.elapsed if name == "p" else schedule.elapsed[:-1] + schedule.intervals / 2
        shown = list(series.items())[:_MOST_SERIES]
        for number, (label, rows) in enumerate(shown):
            aside = (number - (len(shown) - 1) / 2) * 0.1 * schedule.intervals.min()
            _points(
                axes,
                times[[schedule.names.index(row.group["session"]) for row in rows]] + aside,
                rows,
                f"C{number}",
                label,
            )
        if name == "lambda":
            axes.axhline(1, color="0.5", linestyle=":", linewidth=1)
        _time_axis(axes, schedule, _MOST_TICKS // len(panels))
        axes.set(
            title=titles[name], ylim=(0, _top([row for _, rows in shown for row in rows]) if name == "lambda" else 1)
        )
        if len(shown) > 1:
            axes.legend(loc="lower left", fontsize=8)

    def draw(figure: "Figure") -> None:
        for axes, (name, series) in zip(np.atleast_1d(figure.subplots(1, len(panels))), panels.items(), strict=True):
            panel(axes, name, series)

    caption = (
        f"Rates over time, with {100 * level:.10g}% intervals. A hollow point has no interval, and a rate that cannot "
        "be estimated has no point."
    )
    return [Chart("rates", caption, draw, (7.0, 3.0))] if panels else []


def session_maps(
    name: str, caption: str, rasters: Sequence[Raster], survey: CaptureSurvey, reach: float
) -> list[Chart]:
    """A small map of the ground within `reach` of the traps for each session; or none, if sites are too far apart."""
    if not rasters or (grid := rasters[0].grid).rows * grid.columns > _MOST_PIXELS:
        return []
    left, bottom = np.maximum(survey.trap_xy.min(axis=0) - reach, grid.bounds[:2])
    right, top = np.minimum(survey.trap_xy.max(axis=0) + reach, grid.bounds[2:])
    shape = min(max((top - bottom) / (right - left), 0.3), 2)
    columns = min(len(rasters), 3 if len(rasters) < 7 and shape < 1.3 else 5 if len(rasters) > 8 or shape >= 1.3 else 4)
    rows, (west, south, east, north) = math.ceil(len(rasters) / columns), grid.bounds
    ramp, band = fitted_ramp(rasters[0]), drawn_band(rasters[0])

    def draw(figure: "Figure") -> None:
        from matplotlib.colors import LinearSegmentedColormap

        colours = LinearSegmentedColormap.from_list(name, [*ramp.colours, *ramp.colours[:1] * ramp.flat])
        panels = np.ravel(figure.subplots(rows, columns))
        for axes in panels:
            axes.set_axis_off()
        for axes, raster, session in zip(panels, rasters, survey.sessions, strict=False):
            image = axes.imshow(
                raster.bands[band], colours, vmin=ramp.low, vmax=ramp.high, extent=(west, east, south, north)
            )
            worked = session.traps.xy[session.traps.effort.any(axis=1)]
            axes.plot(*worked.T, ".", color=INK, markersize=1.5 if len(worked) < 300 else 0.5, markeredgewidth=0)
            axes.set(title=session.name, xlim=(left, right), ylim=(bottom, top))
        bar = panels[-1].inset_axes((1.04, 0.1, 0.05, 0.8))
        panels[-1].figure.colorbar(image, cax=bar, label=format_unit(band_unit(rasters[0], band)))

    caption += f" Dots are the traps that worked, and each map is {format_length(right - left)} across."
    return [Chart(name, caption, draw, (7.4, rows * (0.35 + 6.6 / max(columns, 3) * shape)))]
