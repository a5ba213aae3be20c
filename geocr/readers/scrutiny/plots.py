"""What is said and suspected of a plot survey once it is read."""

from dataclasses import dataclass, field

import numpy as np

from geocr.readers.ledger import counted, listed, quoted
from geocr.readers.names import key
from geocr.readers.scrutiny import columns, outliers, repeats
from geocr.readers.scrutiny.columns import Sampled
from geocr.readers.scrutiny.spare import spare_columns
from geocr.readers.scrutiny.stated import Stated, refuse_visits_twice, say_groups
from geocr.readers.table import Table
from geocr.spelling import option
from geocr.survey.plots import PlotSurvey
from geocr.units import format_area


@dataclass(frozen=True, eq=False)
class PlotSources:
    """`plots` has a row for each of the survey's plots, which are polygons if `drawn`, and had so many `visits`.

    `seen` has the observations that were counted, if any gave the counts, each with its `plot`, `size` and `xy`.
    """

    plots: Table
    drawn: bool
    visits: np.ndarray
    seen: Table | None = None
    plot: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    size: np.ndarray = field(default_factory=lambda: np.empty(0))
    xy: np.ndarray | None = None


def scrutinise_plots(survey: PlotSurvey, sources: PlotSources, stated: Stated) -> None:
    table, seen, each = sources.plots, sources.seen, np.arange(len(survey.count))
    sampled = Sampled("plot", survey.area, sources.visits, survey.count)
    size = None if seen is None else next((name for name in ("size", "count") if seen.has(name)), None)
    refuse_visits_twice(table, stated)
    _say(survey, sources, stated, size)
    say_groups(table, survey.by)
    columns.check_samplers(table, each, sampled, stated, rates=False)
    outliers.check_empty_samplers(table, sampled)
    if not sources.drawn:
        outliers.check_efforts(table, each, sampled, survey.stratum, "area")
    if seen is None:
        _check_counts(table, survey)
        _check_other_counts(table)
        return
    columns.check_sightings(seen, sources.plot, sampled, sized=size is not None)
    columns.check_samplers(seen, sources.plot, sampled, stated, rates=False)
    repeats.check_repeated_sightings(seen, sources.plot, None, sources.xy)
    if size is not None:
        outliers.check_sizes(seen, sources.size, size)


def _say(survey: PlotSurvey, sources: PlotSources, stated: Stated, size: str | None) -> None:
    table, seen = sources.plots, sources.seen
    if seen is None:
        origin = f"from {quoted(table.require('count'))} in {table.label}"
    elif size is None:
        origin = f"one for each row of {seen.label}"
    else:
        origin = f"from {quoted(seen.require(size))} in {counted(len(seen), 'row')} of {seen.label}"
    table.context.say(f"The count is {counted(round(survey.count.sum()), 'animal')}{stated.of_species}, {origin}.")
    column = table.columns.meanings.get("area")
    area = "their polygons" if sources.drawn else quoted(column) if column else option("plot_area")
    visits = f", times {quoted(table.require('visits'))}" if table.settled("visits") else ""
    if table.columns.meanings.get("visit"):
        visits += f", once for each {quoted(table.require('visit'))}"
    table.context.say(
        f"The ground searched is {format_area(survey.area.sum())} in {counted(len(set(table.rows)), 'plot')}, from "
        f"{area}{visits}{stated.times_visits}."
    )


def _check_other_counts(table: Table) -> None:
    """Columns such as count2 and count3 beside count."""
    used = table.require("count")
    stem = key(used).rstrip("0123456789")
    others = [each.name for each in spare_columns(table) if each.whole and key(each.name).rstrip("0123456789") == stem]
    if others:
        table.context.warn(
            "visits-not-used",
            f"{table.label}: only {quoted(used)} was counted, and not {listed(others)}. If they are further visits, "
            f"give each plot a row for each, with a column visit. Otherwise give {option('ignore', *others)}.",
        )


def _check_counts(table: Table, survey: PlotSurvey) -> None:
    density = survey.count / survey.area
    odd = outliers.far_above(density, 2.5) & (survey.count > max(9, 0.05 * survey.count.sum()))
    if odd.any():
        kept = np.bincount(survey.stratum, survey.area * ~odd)
        weights = np.where(survey.strata.area > 0, survey.strata.area, 1)
        whole = weights @ (np.bincount(survey.stratum, survey.count) / np.bincount(survey.stratum, survey.area))
        without = weights @ (np.bincount(survey.stratum, survey.count * ~odd) / np.maximum(kept, 1e-300))
        how = f"for its area, this count is {density[odd].min() / density[~odd].max():.3g} times the next"
        outliers.warn_out_of_line(table, odd, "count", how, outliers.effect_of(float(without / whole)))
