"""Dates and times that are spread over columns: year, month, day, hour, minute and second."""

import re

import numpy as np
import pandas as pd

from geocr.readers import values
from geocr.readers.names import COLUMNS, key, named
from geocr.readers.table import Table

_PARTS = {
    "year": "year yr yyyy ano anio annee jahr anno jaar",
    "month": "month mon mo mes mois monat mese maand manad maned",
    "day": "dayofmonth daymonth day dd dia jour tag giorno dag",
    "hour": "hours hour hr hh hora heures heure stunde",
    "minute": "minutes minute minutos minuto min",
    "second": "seconds second secondes seconde segundos segundo sec",
}
# Names too short to trust, unless all three stand together.
_INITIALS = (
    *("y m d", "yy mm dd", "yyyy mm dd", "year mm dd", "aa mm dd", "aaaa mm dd", "aaaa mm jj", "jjjj mm tt"),
    *("ar manad dag", "ar maned dag"),
)
_DAY_OF_YEAR = frozenset(["julianday", "juliandate", "julian", "jday", "doy", "dayyear", "yday", "diajuliano"])


def _groups(table: Table) -> dict[str, dict[str, str]]:
    """Columns by what their names hold beside the part: `setup` for Setup_year, and nothing for Year."""
    groups: dict[str, dict[str, str]] = {}
    for column in table.columns.names[:500]:
        for part, words in _PARTS.items():
            either = words.replace(" ", "|")
            if match := re.fullmatch(f"(.*?)(?:{either})|(?:{either})(.*)", key(column)):
                groups.setdefault(re.sub("date|fecha|time", "", match[1] or match[2] or ""), {}).setdefault(
                    part, column
                )
    for initials in _INITIALS:
        if all(columns := [table.columns.spelled(name) for name in initials.split()]):
            groups.setdefault("", {}).update(zip(("year", "month", "day"), map(str, columns), strict=True))
    return groups


def _whole(table: Table, column: str, width: int) -> np.ndarray:
    """Cells as whole numbers with leading zeros. Wildbook writes -1 for what is not known."""
    codes, texts = values.distinct(table.frame[column])
    whole = [re.sub(r"[.,]0+$", "", text) for text in np.where(values.is_missing(texts) | (texts == "-1"), "", texts)]
    return np.array([text.zfill(width) if text.isdigit() else text for text in whole], object)[codes]


def _add(table: Table, meaning: str, parts: list[str], cells: np.ndarray) -> None:
    name = "-".join(parts)
    table.frame[name] = pd.Series(cells, dtype=object)
    table.columns.assign(meaning, name)
    table.columns.notes |= dict.fromkeys(parts, f"part of the {meaning.replace('_', ' ')}")
    table.columns.aside |= set(parts)


def _join_date(table: Table, meaning: str, columns: dict[str, str]) -> None:
    year, month, day = (_whole(table, columns[part], 2) for part in ("year", "month", "day"))
    year = np.array([(f"20{y}" if y < "70" else f"19{y}") if len(y) == 2 else y for y in year], object)
    spelled = np.array([not text.isdigit() for text in month], bool)
    dates = np.where(spelled, day + "-" + month + "-" + year, year + "-" + month + "-" + day)
    _add(table, meaning, [columns[part] for part in ("year", "month", "day")], np.where(dates == "--", "", dates))
    if meaning == "timestamp" and table.find("occasion") == columns["day"]:
        table.columns.assign("occasion", None)


def _join_day_of_year(table: Table, year: str, day: str) -> None:
    written = pd.Series(_whole(table, year, 4) + " " + _whole(table, day, 3))
    dates = pd.to_datetime(written, format="%Y %j", errors="coerce").dt.strftime("%Y-%m-%d")
    _add(table, "timestamp", [year, day], dates.fillna(written).to_numpy(object))


def _join_clock(table: Table, meaning: str, columns: dict[str, str]) -> None:
    hour = _whole(table, columns["hour"], 2)
    if not all(len(text) == 2 and text.isdigit() for text in set(hour) - {""}):
        return  # the column holds whole times of day
    parts, clock = [columns["hour"]], hour
    for part in ("minute", "second"):
        cells = _whole(table, columns[part], 2) if part in columns else np.full(len(table), "", object)
        clock = clock + ":" + np.where(cells == "", "00", cells)
        parts += [columns[part]] if part in columns else []
    _add(table, meaning, parts if len(parts) > 1 else [*parts, "00"], np.where(hour == "", "", clock))


def join_dates(table: Table) -> None:
    """Give the table a column for each date and time that it holds in parts. A day must not pass for an occasion."""
    of_records = table.role in ("captures", "effort")
    groups = _groups(table)
    for rest, columns in sorted(groups.items(), key=lambda group: len(group[0])):
        edges = [edge for edge in ("start", "end") if any(named([rest, f"{rest}date"], t) for t in COLUMNS[edge])]
        if (of_records and (edges or re.search("birth|naci|naiss|release|death", rest))) or not (of_records or edges):
            continue
        date, clock = ("timestamp", "time") if of_records else (edges[0], f"{edges[0]}_time")
        if {"year", "month", "day"} <= set(columns) and not table.has(date):
            _join_date(table, date, columns)
        elif of_records and "year" in columns and (days := named(table.frame, _DAY_OF_YEAR)) and not table.has(date):
            _join_day_of_year(table, columns["year"], days[0])
        timed = "hour" in columns and (not rest or len(columns) > 1 or edges) and table.has(date)
        if timed and table.find(clock) in (None, columns["hour"]):
            _join_clock(table, clock, columns)
