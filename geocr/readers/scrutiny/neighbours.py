"""What is suspected of the neighbours of points: all that other sightings are."""

import numpy as np

from geocr.readers.scrutiny import columns, outliers, repeats
from geocr.readers.scrutiny.columns import Sampled
from geocr.readers.scrutiny.spare import Spare, spare_columns
from geocr.readers.table import Table
from geocr.units import format_length


def check_neighbours(table: Table, point: np.ndarray, distance: np.ndarray | None, xy: np.ndarray | None) -> None:
    repeats.check_repeated_sightings(table, point, distance, xy)
    count = np.bincount(point)
    sampled = Sampled("", np.ones(len(count)), np.ones(len(count)), count)
    columns.check_sightings(
        table,
        point,
        sampled,
        sized=bool(table.columns.meanings.get("size")),
        skip=[spare.name for spare in one_each(table, point)],
    )


def one_each(table: Table, point: np.ndarray) -> list[Spare]:
    """Columns of a few labels that no point has twice, which rank its neighbours or name their sectors."""
    most = np.bincount(point).max(initial=0)
    return [
        spare
        for spare in spare_columns(table)
        if 1 < len(spare.labels) <= most and not spare.dated and spare.labels_in(point).sum() >= 0.97 * len(point)
    ]


def check_last_distances(table: Table, distance: np.ndarray) -> None:
    """`table` has the row that gave each point's distance. The estimate rests on their squares."""
    odd = outliers.far_above(distance, 1.8, 2.5)
    if odd.any():
        how = f"the distance is far beyond the next, {format_length(distance[~odd].max())}"
        ratio = np.mean(distance**2) / np.mean(distance[~odd] ** 2)
        outliers.warn_out_of_line(table, odd, "distance", how, outliers.effect_of(ratio))
