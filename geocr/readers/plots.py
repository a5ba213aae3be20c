"""A plot survey: polygons with the animals mapped in them, or plots with a count."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely

from geocr.errors import InputError
from geocr.readers.groups import read_by, repeat_of
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted
from geocr.readers.plot_groups import list_plots, repeat_visits, split_counts
from geocr.readers.scrutiny.outliers import name_rows
from geocr.readers.scrutiny.plots import PlotSources, scrutinise_plots
from geocr.readers.scrutiny.repeats import is_repeat
from geocr.readers.scrutiny.stated import SPECIES, Stated, chosen_species, warn_of_species
from geocr.readers.study_area import (
    StudyArea,
    leave_outside,
    read_study_area,
    refuse_repeats,
    sampler_ids,
    stratum_of_rows,
    surveyed_part,
)
from geocr.readers.table import Table
from geocr.spatial.plots import cut_to_strata, holder_of, without_overlaps
from geocr.spelling import option
from geocr.survey.groups import Split
from geocr.survey.plots import PlotSurvey
from geocr.units import SQUARE_METRES, format_area, parse_area

_COUNT = ("n", "animals", "individuals", "number", "total", "individuos", "animales", "individus", "animaux")
# Less than this share of the plots' area is not worth a warning.
_NOTABLE = 1e-3


@dataclass(frozen=True, eq=False)
class MappedPlots:
    """A survey with its geometry. `ids` and `shapes` follow its plots; one that spans strata is there once for each."""

    survey: PlotSurvey
    study_area: StudyArea
    ids: np.ndarray
    shapes: np.ndarray | None
    animals: np.ndarray | None


@dataclass(eq=False)
class _Tally:
    """The parts of plots that count, each with the `row` of the plots table that it came from.

    `holder` is the part that holds each mapped observation, or −1. `share` is each part's of its plot's count.
    """

    row: np.ndarray
    stratum: np.ndarray
    area: np.ndarray
    shapes: np.ndarray | None
    count: np.ndarray
    squares: np.ndarray
    overlapping: bool = False
    animals: np.ndarray | None = None
    holder: np.ndarray | None = None
    share: np.ndarray | float = 1.0


def read_plots(
    inputs: Inputs,
    study_area: str | None = None,
    plot_area: str | None = None,
    area_unit: str | None = None,
    stated: Stated | None = None,
) -> MappedPlots:
    rows, stated = inputs.table("plots"), stated or Stated()
    every = inputs.table("observations") if inputs.has("observations") and not rows.settled("count") else None
    drawn = rows.located and bool((shapely.get_dimensions(rows.geometry()) > 0).any())
    if every is not None and not ((drawn and every.located) or every.has("plot")) and rows.has("count", *_COUNT):
        every = None
    by = read_by(stated.by or (), rows if every is None else every, None if every is None else rows, "plot")
    listing = list_plots(rows, by)
    table = rows.take(~is_repeat(listing.plot))
    ids, ground = sampler_ids(table, "plot"), read_study_area(inputs, study_area, area_unit)
    observations = None if every is None else every.take(chosen_species(every, stated.species))
    if drawn and plot_area is not None:
        raise InputError(f"{table.label} holds polygons, which have their own areas. Leave out {option('plot_area')}.")
    if observations is None:
        count = _row_counts(rows, stated.species)
        plot, amounts = listing.plot, (count, count)
    elif drawn and observations.located:
        plot, amounts = np.full(len(observations), -1), _amounts(observations)
    else:
        refuse_repeats(table, ids, "plot")
        plot, amounts = observations.match("plot", ids, table.label), _amounts(observations)
    if drawn and observations is not None and observations.located:
        tally = _tally_points(table, observations, ground, compare=len(table) == len(rows))
    elif drawn:
        tally = _tally_polygons(table, _sums(plot, amounts, len(table)), ground)
    else:
        tally = _tally_rows(table, _sums(plot, amounts, len(table)), _areas(table, plot_area, area_unit), ground)
        refuse_repeats(table.take(tally.row), ids[tally.row], "plot", tally.stratum)
    ground, stratum = surveyed_part(ground, tally.stratum, inputs)
    for name, size, covered in zip(
        ground.strata.names, ground.strata.area, np.bincount(stratum, tally.area), strict=True
    ):
        if size and covered > size * (1 + _NOTABLE) and not tally.overlapping:
            largest = np.arange(len(tally.area)) == tally.area.argmax()
            raise InputError(
                f"The plots in {table.label} cover {format_area(covered)}, but {name} has only {format_area(size)}. "
                f"Check the units of the areas. The largest plot is {name_rows(table.take(tally.row), largest)}."
            )
    labels, each = repeat_visits(by, listing, every, stated.visits)
    each = (each * (table.numbers("visits", minimum=1) if table.settled("visits") else 1.0))[:, tally.row]
    visits = each.sum(axis=0)
    again = tally.overlapping or bool((visits > 1).any())
    survey = PlotSurvey(tally.count, tally.area * visits, stratum, ground.strata, tally.squares, again)
    if by:
        counted_rows, repeat = rows if observations is None else observations, repeat_of(by)
        repeats = Split(repeat.name, labels, tally.area * each) if repeat else None
        sums = partial(_group_sums, tally, plot, amounts, len(table))
        splits, parts = split_counts(by, counted_rows, repeats, sums, (amounts[0] > 0) | (not stated.species))
        survey = replace(survey, by=splits, parts=parts, overlapping_in_one=tally.overlapping or bool((each > 1).any()))
    if len(table) == len(rows):
        rows.columns.release("visit")
    warn_of_species(rows if observations is None else observations, stated)
    scrutinise_plots(survey, _sources(table, observations, ids, tally, visits), stated)
    return MappedPlots(survey, ground, ids[tally.row], tally.shapes, tally.animals)


def _row_counts(rows: Table, species: tuple[str, ...]) -> np.ndarray:
    """The count in each row of the plots table, or 0 if it is of another species."""
    if species and not rows.has("species", *SPECIES):
        raise InputError(
            f"{option('species')} chooses among rows, but the counts are a column of {rows.label}, which names no "
            f"species. Leave it out, and name the species' column with {option('column', 'count=NAME')}."
        )
    if not rows.has("count", *_COUNT):
        raise InputError(
            f"{rows.label} has no count column, and there are no observations. {rows.columns_sentence} Give the "
            f"animals' locations with {option('observations')}, or name the column with "
            f"{option('column', 'count=NAME')}."
        )
    count = rows.numbers("count", minimum=0, whole=True)
    return count * chosen_species(rows, species, count > 0)


def _group_sums(
    tally: _Tally, plot: np.ndarray, amounts: tuple[np.ndarray, np.ndarray], plots: int, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Counts and squares in each part of a plot, from some `rows`. Mapped animals have their part; others a `plot`."""
    if tally.holder is not None:
        return _sums(np.where(rows, tally.holder, -1), amounts, len(tally.row))
    count, squares = _sums(np.where(rows, plot, -1), amounts, plots)
    return count[tally.row] * tally.share, squares[tally.row] * tally.share


def _sources(
    table: Table, observations: Table | None, ids: np.ndarray, tally: _Tally, visits: np.ndarray
) -> PlotSources:
    plots, holder = table.take(tally.row), tally.holder
    drawn = tally.shapes is not None and bool(shapely.area(tally.shapes).any())
    if observations is not None and holder is None and observations.has("plot"):
        part = np.full(len(table), -1)
        part[tally.row] = np.arange(len(tally.row))
        holder = part[observations.match("plot", ids, table.label)]
    if observations is None or holder is None:
        return PlotSources(plots, drawn, visits)
    xy = None if tally.animals is None else shapely.get_coordinates(tally.animals)
    seen = observations.take(holder >= 0)
    return PlotSources(plots, drawn, visits, seen, holder[holder >= 0], _sizes(seen), xy)


def _sizes(observations: Table) -> np.ndarray:
    """The animals that each observation stands for."""
    meaning = next((meaning for meaning in ("size", "count") if observations.has(meaning)), None)
    return observations.numbers(meaning, minimum=0, whole=True) if meaning else np.ones(len(observations))


def _amounts(observations: Table) -> tuple[np.ndarray, np.ndarray]:
    """Each one's animals, and squared group size. A `count` is of separate animals, a `size` of one group."""
    sizes = _sizes(observations)
    return sizes, sizes**2 if observations.has("size") else sizes


def _sums(holder: np.ndarray, amounts: tuple[np.ndarray, np.ndarray], plots: int) -> tuple[np.ndarray, np.ndarray]:
    count, squares = (np.bincount(holder[holder >= 0], each[holder >= 0], plots) * 1.0 for each in amounts)
    return count, squares


def _areas(table: Table, plot_area: str | None, area_unit: str | None) -> np.ndarray:
    """The m² of plots that are not drawn as polygons."""
    if plot_area is not None:
        if parse_area(plot_area) <= 0:
            raise InputError(f"{option('plot_area')} must be more than 0.")
        return np.full(len(table), parse_area(plot_area))
    if not table.has("area", "plot_area"):
        raise InputError(
            f"{table.label} has neither polygons nor an area column. Give each plot's size with "
            f"{option('plot_area')}, such as {option('plot_area', '400m2')}."
        )
    stated = table.unit("area")
    if stated and area_unit and stated != area_unit:
        raise InputError(
            f"{table.label} gives areas in {stated}, but {option('area_unit')} is {area_unit}. Correct one."
        )
    if (unit := stated or area_unit) not in SQUARE_METRES:
        raise InputError(
            f"{table.label} does not say what unit its areas are in. Give {option('area_unit')}, such as m2 or ha."
        )
    areas = table.numbers("area", minimum=0)
    table.refuse(areas == 0, "the plot has no area. Correct it, or delete the row.")
    return areas * SQUARE_METRES[str(unit)]


def _tally_rows(table: Table, counts: tuple[np.ndarray, np.ndarray], areas: np.ndarray, ground: StudyArea) -> _Tally:
    stratum = stratum_of_rows(table, ground)
    row = np.flatnonzero(stratum >= 0)
    shapes = table.geometry("point")[row] if table.located else None
    return _Tally(row, stratum[row], areas[row], shapes, counts[0][row], counts[1][row])


def _tally_polygons(table: Table, counts: tuple[np.ndarray, np.ndarray], ground: StudyArea) -> _Tally:
    """A count cannot be divided by place, so shared ground stays in each plot and strata share a count by area."""
    polygons = table.geometry("polygon")
    pieces = cut_to_strata(polygons, ground.polygons)
    areas = shapely.area(pieces.polygons)
    inside = np.bincount(pieces.plot, areas, len(table))
    leave_outside(table, inside == 0, ground)
    if cut := int(((inside > 0) & (inside < (1 - _NOTABLE) * shapely.area(polygons))).sum()):
        table.context.warn(
            "plots-cross-edge",
            f"The region's edge cuts {counted(cut, 'plot')}. Each count was taken to be of the part inside. "
            "If animals beyond the edge were counted too, the estimate is too high: extend the region over them.",
        )
    share = areas / inside[pieces.plot]
    if split := len(np.unique(pieces.plot[(share > _NOTABLE) & (share < 1 - _NOTABLE)])):
        message = f"A border between strata cuts {counted(split, 'plot')}. Their counts were shared out by area."
        table.context.warn("plots-cross-strata", message)
    shared = areas.sum() - shapely.area(without_overlaps(pieces.polygons)).sum()
    if overlapping := bool(shared > _NOTABLE * areas.sum()):
        table.context.warn(
            "plots-overlap",
            f"Plots overlap by {format_area(shared)}. Each was taken as a separate count of its whole area, and the "
            "interval takes no credit for the share of the region covered.",
        )
    count, squares = (values[pieces.plot] * share for values in counts)
    return _Tally(pieces.plot, pieces.stratum, areas, pieces.polygons, count, squares, overlapping, share=share)


def _tally_points(table: Table, observations: Table, ground: StudyArea, compare: bool) -> _Tally:
    """Mapped animals are counted once, on the ground that lies both in a plot and in the region.

    With `compare`, their number is set against any count that the plots have.
    """
    polygons = table.geometry("polygon")
    trimmed = without_overlaps(polygons)
    if (shared := shapely.area(polygons).sum() - shapely.area(trimmed).sum()) > _NOTABLE * shapely.area(polygons).sum():
        table.context.warn(
            "plots-overlap",
            f"Plots overlap by {format_area(shared)}. That ground was counted once, so each animal on it must appear "
            "once among the observations.",
        )
    pieces = cut_to_strata(trimmed, ground.polygons)
    swallowed = shapely.is_empty(trimmed)
    table.leave_out(swallowed, "other plots cover all of it")
    leave_outside(table.take(~swallowed), ~np.isin(np.flatnonzero(~swallowed), pieces.plot), ground)
    animals = shapely.points(observations.xy(like=table)) if len(observations) else np.empty(0, object)
    holder = holder_of(animals, pieces.polygons)
    if (
        len(animals)
        and (holder < 0).all()
        and not shapely.box(*shapely.total_bounds(polygons)).intersects(animals).any()
    ):
        raise InputError(f"Nothing in {observations.label} lies near {table.label}. Check that each has the right CRS.")
    observations.leave_out(holder < 0, "it is outside the plots or the region")
    count, squares = _sums(holder, _amounts(observations), len(pieces.plot))
    if compare and table.has("count", *_COUNT):
        stated = np.nansum(table.numbers("count", blank=True)[np.unique(pieces.plot)])
        if stated != count.sum():
            column = table.require("count")
            table.context.warn(
                "counts-differ",
                f"The column {column} of {table.label} sums to {stated:g}, but {count.sum():g} mapped animals lie in "
                "those plots. The mapped animals were used; to use the column, give "
                f"{option('column', f'count={column}')}.",
            )
    areas = shapely.area(pieces.polygons)
    return _Tally(
        pieces.plot, pieces.stratum, areas, pieces.polygons, count, squares, animals=animals[holder >= 0], holder=holder
    )
