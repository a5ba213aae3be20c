"""The rows of a telemetry table that are usable fixes: of a point layer, a plain table or a Movebank export."""

import numpy as np
import pandas as pd
import shapely

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.captures.parts import Records
from geocr.readers.ledger import listed, quoted
from geocr.readers.names import fold
from geocr.readers.table import Table
from geocr.spelling import option

_OUTLIERS = ("outlier", "manually-marked-outlier", "algorithm-marked-outlier", "import-marked-outlier")


def _name_movebank_columns(table: Table) -> None:
    """A tag may be worn by one animal after another, so it names the animal only where nothing else does."""
    spelled, assign = table.columns.spelled, table.columns.assign
    if not (spelled("location-long") and spelled("location-lat")):
        return
    if table.contents.geometry is None:
        assign("longitude", spelled("location-long"))
        assign("latitude", spelled("location-lat"))
        assign("x", None)  # its UTM columns change zone from row to row
        assign("y", None)
    ids = [spelled(name) for name in ("individual-local-identifier", "individual-id", "tag-local-identifier", "tag-id")]
    if filled := [column for column in ids if column and not table.columns.is_empty(column)]:
        assign("animal", filled[0])
    if column := spelled("individual-taxon-canonical-name"):
        assign("species", column)
    if column := spelled("timestamp"):
        assign("timestamp", column)


def _without(table: Table, which: np.ndarray, reason: str, warn: bool = False) -> Table:
    table.leave_out(which, reason, warn)
    return table.take(~which) if which.any() else table


def _marked_as_outliers(table: Table) -> np.ndarray:
    def flag(name: str, blank: bool = False) -> np.ndarray:
        if not (column := table.columns.spelled(name)):
            return np.full(len(table), blank)
        table.columns.notes[column] = "marks outliers"
        return np.where(values.is_missing(table.text(column)), blank, table.flags(column))

    return ~flag("visible", True) | (
        np.any([flag(name) for name in _OUTLIERS], axis=0) & ~flag("manually-marked-valid")
    )


def _of_one_species(table: Table, wanted: tuple[str, ...]) -> Table:
    if not table.has("species"):
        return table
    codes, texts = table.distinct("species")
    held = texts[~values.is_missing(texts)]
    asked = np.isin([fold(text) for text in texts], [fold(name.replace("_", " ")) for name in wanted])
    if asked.any():
        return _without(table, ~asked[codes], "it is of another species")
    if len(set(map(fold, held))) > 1:
        raise InputError(
            f"{table.label} has fixes of several species: {listed(held)}. Keep the rows of one, or add its name there "
            f"to {option('species')}."
        )
    table.columns.release("species")
    return table


def read_fix_rows(table: Table, traps: Table, species: tuple[str, ...]) -> Records:
    """With the columns animal, x and y; and time, in seconds, if the table has timestamps."""
    _name_movebank_columns(table)
    table.require("animal")
    table = _without(table, _marked_as_outliers(table), "it is marked as an outlier")
    table = _of_one_species(table, species)
    table = _without(table, values.is_missing(table.text("animal")), "it names no animal", warn=True)
    if len(table) and table.context.crs is not None:
        at_zero = shapely.equals_exact(table.locate(blank=True).shapes, shapely.Point(0, 0))
        table = _without(table, at_zero, "the position is 0, 0, as a collar writes when it gets no fix")
    xy = table.xy(blank=True, like=traps) if len(table) else np.zeros((0, 2))
    placed = ~np.isnan(xy[:, 0])
    table = _without(table, ~placed, "the fix has no position")
    if not len(table):
        raise InputError(f"{table.label} has no usable fix. Each needs an animal and a position.")
    frame = pd.DataFrame({"animal": pd.Series(table.ids("animal", any_case=True), dtype=object)})
    frame["x"], frame["y"] = xy[placed].T
    if not table.has("timestamp"):
        return Records(table, frame)
    times = table.times("timestamp", "time")
    frame["time"] = times.clock - np.nan_to_num(times.offset)
    return Records(table, frame).without(frame.duplicated().to_numpy(), "it repeats an earlier fix", warn=False)


def better_ids(table: Table, caught: np.ndarray) -> str:
    """A remedy, if a column other than the one in use holds ids of the captures."""
    for column in table.columns.free:
        texts = values.distinct(table.frame[column][:: 1 + len(table) // 2000])[1]
        is_id = any(not text.isdecimal() for text in texts) or "tag" in fold(column) or "id" in fold(column)
        if is_id and len(texts) < 500 and np.mean(values.match_ids(texts, caught) >= 0) > 0.5:
            remedy = option("column", f"telemetry.animal={column}")
            return f" {quoted(column)} has ids like theirs: to use it, give {remedy}."
    return ""
