"""Whether the records of a captures table are placed by timestamps or by occasion numbers."""

from geocr.readers import values
from geocr.readers.captures.parts import Settings
from geocr.readers.date_parts import join_dates
from geocr.readers.ledger import quoted
from geocr.readers.table import Table
from geocr.readers.times import look_like_dates, look_like_times


def _find_dates_by_content(table: Table) -> None:
    """A table's only column of dates, under any name, says when; and so does its only column of times beside it."""
    dates = table.columns.unknown_dates()
    if len(dates) != 1 or table.settled("timestamp"):
        return
    table.columns.assign("timestamp", dates[0])
    free = table.columns.free
    clocks = [name for name in free if look_like_times(values.distinct(table.frame[name][:200])[1])]
    if len(clocks) == 1 and not table.has("time"):
        table.columns.assign("time", clocks[0])
        dates += clocks
    table.context.say(f"Records are dated by {' and '.join(map(quoted, dates))}.")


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
    if not (table.has("timestamp") or table.has("occasion") or table.has("count")):
        _find_dates_by_content(table)
    return table.has("timestamp")
