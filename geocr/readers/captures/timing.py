"""Whether the records of a captures table are placed by timestamps or by occasion numbers."""

import pandas as pd

from geocr.readers.captures.parts import Settings
from geocr.readers.names import named
from geocr.readers.table import Table
from geocr.readers.times import look_like_dates


def _join_date_parts(table: Table) -> None:
    """Year, month and day in columns of their own are a date; the day must not pass for an occasion number."""
    names = ("year ano anio annee", "month mes mois", "day dia jour")
    parts = [next(iter(named(table.frame, frozenset(words.split()))), None) for words in names]
    year, month, day = parts
    if year and month and day and (table.columns.guessed("occasion") and not table.has("timestamp")):
        spelled = not table.text(month)[0].isdigit()
        first, second, third = (table.text(part) for part in ((day, month, year) if spelled else (year, month, day)))
        name = f"{year}-{month}-{day}"
        table.frame[name] = pd.Series(first + "-" + second + "-" + third, dtype=object)
        table.columns.assign("timestamp", name)
        table.columns.meanings |= {"year": year, "month": month, "day of month": day, "occasion": None}
        table.columns.aside |= {year, month, day}


def is_timed(table: Table, settings: Settings) -> bool:
    """Whether occasions come from timestamps. Beside occasion numbers they do only if `occasion_length` asks."""
    if table.has("occasion") and look_like_dates(table.distinct("occasion")[1]):
        if not table.has("timestamp"):
            table.columns.assign("timestamp", table.find("occasion"))
        table.columns.assign("occasion", None)
    _join_date_parts(table)
    asked = settings.occasion_length or settings.min_gap or settings.start or settings.end
    if table.has("occasion") and not asked and not table.columns.guessed("occasion"):
        return False
    if not table.has("timestamp") and table.has("time") and look_like_dates(table.distinct("time")[1]):
        table.columns.assign("timestamp", table.find("time"))
    return table.has("timestamp")
