"""A plot survey: polygons with the animals mapped in them, or plots with a count."""

from dataclasses import dataclass

import numpy as np
import shapely

from geocr.errors import InputError
from geocr.readers.distance.strata import names_strata
from geocr.readers.inputs import Inputs
from geocr.readers.ledger import counted
from geocr.readers.scrutiny.outliers import name_rows
from geocr.readers.scrutiny.plots import PlotSources, scrutinise_plots
from geocr.readers.scrutiny.repeats import is_repeat, row_keys
from geocr.readers.scrutiny.stated import Stated, chosen_species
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

    `holder` is the part that holds each mapped observation, or −1.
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


def read_plots(
    inputs: Inputs,
    study_area: str | None = None,
    plot_area: str | None = None,
    area_unit: str | None = None,
    stated: Stated | None = None,
) -> MappedPlots:
    table, stated = inputs.table("plots"), stated or Stated()
    table, listings = _one_row_each(table)
    ids, ground = sampler_ids(table, "plot"), read_study_area(inputs, study_area)
    observations = inputs.table("observations") if inputs.has("observations") and not table.settled("count") else None
    if stated.species:
        observations = _of_species(table, observations, stated.species)
    if table.located and (shapely.get_dimensions(table.geometry()) > 0).any():
        if plot_area is not None:
            raise InputError(
                f"{table.label} holds polygons, which have their own areas. Leave out {option('plot_area')}."
            )
        if observations is not None and observations.located:
            tally = _tally_points(table, observations, ground)
        else:
            tally = _tally_polygons(table, _counts(table, observations, ids), ground)
    else:
        tally = _tally_rows(table, _counts(table, observations, ids), _areas(table, plot_area, area_unit), ground)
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
    visits = stated.visits * (table.numbers("visits", minimum=1)[tally.row] if table.settled("visits") else 1.0)
    visits = visits * listings[tally.row]
    again = tally.overlapping or bool((visits > 1).any())
    survey = PlotSurvey(tally.count, tally.area * visits, stratum, ground.strata, tally.squares, again)
    scrutinise_plots(survey, _sources(table, observations, ids, tally, visits), stated)
    return MappedPlots(survey, ground, ids[tally.row], tally.shapes, tally.animals)


def _one_row_each(table: Table) -> tuple[Table, np.ndarray]:
    """A plot that has a row for each visit is one plot with the sum of their counts. Also gives each one's visits."""
    if len(table) and table.has("plot") and table.has("visit"):
        ids = table.ids("plot")
        places = [shapely.to_wkb(table.geometry())] if table.located else []
        plot = row_keys(ids, *places, *([table.text("region")] if names_strata(table) else []))
        if is_repeat(plot).any():
            message = "an earlier row has the same plot and visit. Keep one row for each."
            table.refuse(is_repeat(row_keys(plot, table.ids("visit"))), message, ids)
            plots = table.take(~is_repeat(plot))
            if table.has("count", *_COUNT):
                plots.frame[table.require("count")] = np.bincount(plot, table.numbers("count", minimum=0, whole=True))
            return plots, np.bincount(plot)
        table.columns.release("visit")
    return table, np.ones(len(table))


def _of_species(table: Table, observations: Table | None, species: tuple[str, ...]) -> Table:
    if observations is None or not (observations.located or observations.has("plot")):
        raise InputError(
            f"{option('species')} chooses among the observations, but the counts are a column of {table.label}. "
            "Leave it "
            f"out, and name the species' column with {option('column', 'count=NAME')}."
        )
    return observations.take(chosen_species(observations, species))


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


def _sums(holder: np.ndarray, observations: Table, plots: int) -> tuple[np.ndarray, np.ndarray]:
    """Animals in each plot, and their squared group sizes. A `count` is of separate animals, a `size` of one group."""
    sizes, held = _sizes(observations), holder >= 0
    squares = sizes**2 if observations.has("size") else sizes
    return np.bincount(holder[held], sizes[held], plots) * 1.0, np.bincount(holder[held], squares[held], plots) * 1.0


def _counts(table: Table, observations: Table | None, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From observations that name their plots, else from a column of the plots."""
    if observations is not None and (observations.has("plot") or not table.has("count", *_COUNT)):
        refuse_repeats(table, ids, "plot")
        return _sums(observations.match("plot", ids, table.label), observations, len(table))
    if not table.has("count", *_COUNT):
        raise InputError(
            f"{table.label} has no count column, and there are no observations. {table.columns_sentence} Give the "
            f"animals' locations with {option('observations')}, or name the column with "
            f"{option('column', 'count=NAME')}."
        )
    count = table.numbers("count", minimum=0, whole=True)
    return count, count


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
    return _Tally(pieces.plot, pieces.stratum, areas, pieces.polygons, count, squares, overlapping)


def _tally_points(table: Table, observations: Table, ground: StudyArea) -> _Tally:
    """Mapped animals are counted once, on the ground that lies both in a plot and in the region."""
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
    count, squares = _sums(holder, observations, len(pieces.plot))
    if table.has("count", *_COUNT):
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
