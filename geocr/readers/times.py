"""Dates and times as people and cameras write them.

Texts are grouped by their shape (`99/99/9999 99:99`). A pattern is matched once for each shape, and the digits of
all texts of that shape are then read by position, so a million timestamps take about a second.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers import values
from geocr.readers.names import fold
from geocr.spelling import option

DAY = 86400.0

_MONTHS = (
    "january enero janvier janeiro januari janner gennaio|february febrero fevrier fevereiro februari febbraio|"
    "march marzo mars marco maerz maart mrt mrz|april abril avril aprile|may mayo maio maggio mei maj|"
    "june junio juin junho giugno|july julio juillet julho luglio|augustus agosto aout augusti|"
    "september septiembre setiembre septembre setembro settembre|october octubre octobre outubro oktober ottobre|"
    "november noviembre novembre novembro|december diciembre decembre dezembro dezember dicembre desember"
)
_WORD = r"(?P<word>[^\W\d_]{3,10})\.?"
_CLOCK = (
    r"(?P<hour>99?)(?:[:h.] ?(?P<minute>99)(?:[:.](?P<second>99)(?:[.,]9+)?)?|h|(?= ?[ap]))"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)?"
)
_ZONE = r" ?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<zone_hour>99?):?(?P<zone_minute>99)?)?"
_DATES = (
    r"(?P<year>9999)[-/.: ](?P<month>99?)[-/.: ](?P<day>99?)",
    r"(?P<year>9999)[.年년] ?(?P<month>99?)[.月월] ?(?P<day>99?)[.日일]?",
    r"(?P<first>99?)(?P<mark>[-/. ]) ?(?P<next>99?)[-/. ] ?(?P<year>9999|99)",
    rf"(?P<day>99?)(?:st|nd|rd|th|er)?(?: de |[-/. ]*){_WORD}(?: de |[-/., ]*)(?P<year>9999|99)",
    rf"{_WORD}[- ](?P<day>99?)(?:st|nd|rd|th)?[-, ]+(?P<year>9999)",
    r"(?P<year>9999)(?P<month>99)(?P<day>99)",
)
_WEEKDAY = r"(?:[^\W\d_]{3,9}\.?,? )??"
_PATTERNS = [re.compile(rf"{_WEEKDAY}{date}(?:(?:t|,? |_| at | à ){_CLOCK}{_ZONE})?", re.I) for date in _DATES] + [
    re.compile(rf"{_DATES[-1]}[t_ ]?(?P<hour>99)(?P<minute>99)(?P<second>99)?{_ZONE}", re.I)
]
_SERIAL = re.compile(r"99999([.,]9+)?")
_NINES = str.maketrans("012345678", "9" * 9)
_FIELDS = ("year", "month", "day", "first", "next", "hour", "minute", "second", "zone_hour", "zone_minute")


@dataclass(frozen=True, eq=False)
class Times:
    """Seconds since 1970 on the clock as written (NaN if blank), the UTC offset written with each (NaN if none), and
    which are dates with no time of day."""

    clock: np.ndarray
    offset: np.ndarray
    dated: np.ndarray

    def take(self, which: np.ndarray) -> Times:
        return Times(self.clock[which], self.offset[which], self.dated[which])

    def local(self, zone: tzinfo | None) -> np.ndarray:
        """Seconds on the clock of `zone`. A time with no offset is taken to be on that clock already."""
        stated = ~np.isnan(self.offset + self.clock)
        seconds = self.clock.copy()
        if zone is not None and stated.any():
            instants = pd.DatetimeIndex((self.clock - self.offset)[stated].astype("int64").astype("M8[s]"), tz="UTC")
            seconds[stated] = instants.tz_convert(zone).tz_localize(None).to_numpy("M8[s]").astype("int64")
        return seconds


def parse_zone(text: str) -> tzinfo:
    if match := re.fullmatch(r"(?:UTC|GMT|Z)?(?:([-+])(0?\d|1[0-4])(?::?([0-5]\d))?)?", text.strip().upper()):
        size = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return timezone(-size if match[1] == "-" else size)
    try:
        return ZoneInfo(text.strip())
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"{option('timezone', text)} is not known. Write a name such as Europe/Madrid, or UTC+2."
        ) from None


def format_time(seconds: float) -> str:
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(":00").removesuffix(" 00:00")


def _month(word: str) -> float:
    found = [at for at, names in enumerate(_MONTHS.split("|"), 1) if f" {fold(word)}" in f" {names}"]
    return found[0] if len(found) == 1 else np.nan


def date_fields(texts: np.ndarray) -> dict[str, np.ndarray]:
    """The numbers in each text, by what they stand for; NaN where it has none."""
    found = {name: np.full(len(texts), np.nan) for name in (*_FIELDS, "serial", "offset", "dotted")}
    codes, forms = pd.factorize(np.array("\n".join(texts).translate(_NINES).split("\n")[: len(texts)], object))
    order = np.argsort(codes, kind="stable")
    for form, rows in zip(forms, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=False):
        if _SERIAL.fullmatch(form):
            found["serial"][rows] = [float(text.replace(",", ".")) for text in texts[rows]]
        match = next(filter(None, (pattern.fullmatch(form) for pattern in _PATTERNS)), None) if len(form) < 60 else None
        if match is None:
            continue
        parts = match.groupdict()
        digits = np.frombuffer("".join(texts[rows]).encode("ascii", "replace"), np.uint8).reshape(len(rows), -1)
        for name in filter(parts.get, _FIELDS):
            start, end = match.span(name)
            found[name][rows] = (digits[:, start:end] - 48) @ 10 ** np.arange(end - start - 1, -1, -1)
        if parts.get("word"):
            found["month"][rows] = _month(parts["word"])
        if parts.get("half"):
            hour = found["hour"][rows]
            found["hour"][rows] = np.where(hour > 12, hour, hour % 12 + 12 * (parts["half"].lower() == "p"))
        if parts["sign"] or parts["utc"]:
            size = np.nan_to_num(found["zone_hour"][rows]) * 3600 + np.nan_to_num(found["zone_minute"][rows]) * 60
            found["offset"][rows] = -size if parts["sign"] == "-" else size
        found["dotted"][rows] = parts.get("mark") == "."
    return found


def look_like_dates(texts: np.ndarray, serials: bool = False) -> bool:
    """Whether most of these texts, blanks apart, have the shape of a date."""
    texts = texts[:200][~values.is_missing(texts[:200])]
    if not any(len(text) >= 5 for text in texts):
        return False
    found = date_fields(texts)
    dates = ~np.isnan(found["year"]) | ((found["serial"] >= 20_000) & (found["serial"] < 80_000) & serials)
    return bool(dates.sum() > len(texts) / 2)


def proven_orders(found: dict[str, np.ndarray]) -> set[str]:
    """The orders of day and month that some date proves."""
    first, second = found["first"], found["next"]
    proofs = {
        "dmy": (first > 12) & (first <= 31) & (second <= 12),
        "mdy": (second > 12) & (second <= 31) & (first <= 12),
    }
    return {order for order, proof in proofs.items() if proof.any()}


def assemble(found: dict[str, np.ndarray], order: str) -> Times:
    """The times that these `date_fields` stand for. `order` is dmy, mdy or ymd."""
    loose = ~np.isnan(found["first"])
    year, month, day = found["year"], found["month"], found["day"]
    if order == "ymd":
        year, month, day = (
            np.where(loose, a, b) for a, b in ((found["first"], year), (found["next"], month), (year, day))
        )
    else:
        day = np.where(loose, found["first" if order == "dmy" else "next"], day)
        month = np.where(loose, found["next" if order == "dmy" else "first"], month)
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    hour, minute, second = (np.nan_to_num(found[name]) for name in ("hour", "minute", "second"))
    months = np.nan_to_num((year - 1970) * 12 + month - 1).astype("int64").astype("M8[M]")
    first, following = (edge.astype("M8[D]").astype("int64") for edge in (months, months + 1))
    time = hour * 3600 + minute * 60 + second
    valid = (year >= 1900) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    clock = np.where(valid & (time <= DAY) & (minute < 60) & (second <= 60), (first + day - 1) * DAY + time, np.nan)
    serial = found["serial"]  # Excel counts days from 30 December 1899
    counted = (serial >= 20_000) & (serial < 80_000)
    clock = np.where(counted, np.round((serial - 25_569) * DAY), clock)
    return Times(clock, found["offset"], np.where(counted, not (serial % 1 > 0).any(), np.isnan(found["hour"])))


def look_like_times(texts: np.ndarray) -> bool:
    """Whether these texts, blanks apart, are all times of day such as 18:05."""
    texts = texts[:200][~values.is_missing(texts[:200])]
    return bool(len(texts)) and all(re.fullmatch(r"[012]?\d:\d\d(:\d\d)?( ?[aApP][mM])?", text) for text in texts)


def time_of_day(texts: np.ndarray) -> Times:
    def written(text: str) -> str:
        if re.fullmatch(r"0([.,]\d{3,}|[.,]\d|[.,][6-9]\d|[.,]25)?|\d[.,]\d+e-0\d", text):  # Excel's share of a day
            return format_time(round(float(text.replace(",", ".")) * DAY)).ljust(11)[11:] or "0:00"
        if compact := re.fullmatch(r"(\d\d?)(\d\d)(\d\d)?", text):  # 0930
            return ":".join(filter(None, compact.groups()))
        return re.sub(r"^\d{4}-\d\d-\d\d[ T]", "", text)

    return assemble(date_fields(np.array([f"1970-01-01 {written(text)}" for text in texts], object)), "dmy")


def parse_time(text: str, order: str | None, name: str) -> Times:
    """The one date or timestamp of the option `name`."""
    found = date_fields(np.array([" ".join(text.split())], object))
    orders = {order} if order else proven_orders(found)
    times = assemble(found, min(orders, default="dmy"))
    if np.isnan(times.clock[0]) or (not orders and abs(found["first"][0] - found["next"][0]) > 0):
        raise InputError(f"{option(name)} cannot be {text!r}. Write it as 2024-03-31 or as 2024-03-31T18:00.")
    return times
