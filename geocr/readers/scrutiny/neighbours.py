"""What is suspected of the neighbours of points: point-centred quarters, and all that other sightings are."""

import numpy as np
import pandas as pd

from geocr.readers.ledger import listed, quoted
from geocr.readers.scrutiny import columns, outliers, repeats
from geocr.readers.scrutiny.columns import Sampled
from geocr.readers.scrutiny.spare import Spare, spare_columns
from geocr.readers.table import Table
from geocr.spelling import option
from geocr.units import format_length, format_number


def check_neighbours(table: Table, point: np.ndarray, distance: np.ndarray | None, xy: np.ndarray | None) -> None:
    repeats.check_repeated_sightings(table, point, distance, xy)
    count = np.bincount(point)
    sampled = Sampled("", np.ones(len(count)), np.ones(len(count)), count)
    columns.check_sightings(
        table,
        point,
        sampled,
        sized=bool(table.columns.meanings.get("size")),
        skip=[spare.name for spare in _one_each(table, point)],
    )


def _one_each(table: Table, point: np.ndarray) -> list[Spare]:
    """Columns of a few labels that no point has twice, which rank its neighbours or name their sectors."""
    most = np.bincount(point).max(initial=0)
    return [
        spare
        for spare in spare_columns(table)
        if 1 < len(spare.labels) <= most and not spare.dated and spare.labels_in(point).sum() >= 0.97 * len(point)
    ]


def are_quarters(
    table: Table, point: np.ndarray, distance: np.ndarray, offset: np.ndarray | None, neighbours: int
) -> bool:
    """Whether each neighbour is the nearest in its own sector. Only the nearest of those is a true K-th neighbour.

    `offset` is each one's position from its point, where that is known.
    """
    if len(np.unique(point)) < 4:
        return False
    rank, sign, sectors = pd.Series(distance).groupby(point).rank(method="first").to_numpy(), "", 4
    for spare in _one_each(table, point):
        # A column that ranks the neighbours gives each label much the same rank at every point.
        usual = pd.Series(rank).groupby(spare.codes).transform("median")
        if (usual == rank).mean() < 0.8:
            sectors = len(spare.labels)
            sign = f"each point has one neighbour for each {quoted(spare.name)} ({listed(spare.labels, 8)})"
    if not sign and offset is not None and np.median(np.bincount(point)) == 4:
        quarter = repeats.row_keys(point, offset[:, 0] > 0, offset[:, 1] > 0)
        if repeats.is_repeat(quarter).mean() < 0.05:
            sign = "each point has one neighbour in each quarter of the compass"
    if sign and neighbours > 1:
        # Pollard (1971), for the nearest in each of several equal sectors.
        density = sectors * (len(distance) - 1) / (np.pi * max(distance @ distance, 1e-300))
        table.context.warn(
            "quarters",
            f"{table.label}: {sign}, as in a survey of point-centred quarters. They were taken as its nearest in any "
            f"direction, which makes density too low; as quarters they give {format_number(density * 1e4)} per ha. "
            "Give "
            f"{option('neighbours', 1)}, which holds for both kinds of survey.",
        )
    return bool(sign)


def check_last_distances(table: Table, distance: np.ndarray) -> None:
    """`table` has the row that gave each point's distance. The estimate rests on their squares."""
    odd = outliers.far_above(distance, 1.8, 2.5)
    if odd.any():
        how = f"the distance is far beyond the next, {format_length(distance[~odd].max())}"
        ratio = np.mean(distance**2) / np.mean(distance[~odd] ** 2)
        outliers.warn_out_of_line(table, odd, "distance", how, outliers.effect_of(ratio))
