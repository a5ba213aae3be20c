"""Whether the records of a captures table are placed by timestamps or by occasion numbers."""

from geocr.readers.captures.parts import Settings
from geocr.readers.date_parts import join_dates
from geocr.readers.table import Table
from geocr.readers.times import look_like_dates


def is_timed(table: Table, settings: Settings) -> bool:
    """Whether occasions come from timestamps. Beside occasion numbers they do only if `occasion_length` asks."""
    if table.has("occasion") and look_like_dates(table.distinct("occasion")[1]):
        if (table.settled("occasion") and not table.settled("timestamp")) or not table.has("timestamp"):
            table.columns.meanings["timestamp"] = table.find("occasion")
        table.columns.meanings["occasion"] = None
    asked = settings.occasion_length or settings.min_gap or settings.start or settings.end
    if table.has("occasion") and not asked and not table.columns.guessed("occasion"):
        return False
    join_dates(table)
    if not table.has("timestamp") and table.has("time") and look_like_dates(table.distinct("time")[1]):
        table.columns.assign("timestamp", table.find("time"))
    return table.has("timestamp")
