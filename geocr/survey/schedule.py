"""When the sessions of a repeated survey were."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

YEAR = 365.25 * 86400
TimeUnit = Literal["year", "month", "week", "day"]
IN_A_YEAR = {"year": 1.0, "month": 12.0, "week": 365.25 / 7, "day": 365.25}
YEAR_COLUMNS = ("year", "years", "yr", "año", "ano", "anio", "année", "annee", "jahr", "anno")

_YEAR = re.compile(r"(?<!\d)((?:18|19|20)\d\d)(?!\d)")
_YEAR_AND_MONTH = re.compile(r"(?<!\d)((?:18|19|20)\d\d)[-_/.](0[1-9]|1[0-2])(?:[-_/.]([0-3]\d))?(?!\d)")


@dataclass(frozen=True, eq=False)
class Schedule:
    """Sessions with their `times` in years. Where nothing gives those, the `unit` is a session, and they count steps.

    unit: the time that a rate is for. dated: the times are calendar years, such as 2021.4.
    source: where the times came from, in words.
    covariates: a row for each session, or no columns.
    """

    names: tuple[str, ...]
    times: np.ndarray
    unit: TimeUnit | Literal["session", "occasion"] = "year"
    dated: bool = False
    source: str = ""
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def elapsed(self) -> np.ndarray:
        """Since the first session, in the `unit`."""
        return (self.times - self.times[0]) * IN_A_YEAR.get(self.unit, 1.0)

    @property
    def intervals(self) -> np.ndarray:
        return np.diff(self.elapsed)

    @property
    def is_timed(self) -> bool:
        return self.unit in IN_A_YEAR

    def with_unit(self, unit: TimeUnit | None) -> "Schedule":
        """By default a year, unless the whole survey was so much shorter that a yearly rate would be a guess."""
        span = np.ptp(self.times)
        usual: TimeUnit = "year" if span > 0.75 else "month" if span > 0.15 else "day"
        return replace(self, unit=unit or usual) if self.is_timed else self

    @property
    def order(self) -> np.ndarray:
        return np.argsort(self.times, kind="stable")

    def in_order(self) -> "Schedule":
        order = self.order
        covariates = self.covariates.iloc[order].reset_index(drop=True) if len(self.covariates) else self.covariates
        return replace(self, names=tuple(self.names[i] for i in order), times=self.times[order], covariates=covariates)


def years_in(names: Sequence[str]) -> np.ndarray | None:
    """The time that each name states, if all state one and no two the same. A winter such as 2011-12 is its first year.

    >>> years_in(["spring 2019", "spring 2021"]).tolist(), years_in(["2019-01", "2019-07"]).round(2).tolist()
    ([2019.0, 2021.0], [2019.04, 2019.54])
    """
    years = [_YEAR.search(name) for name in names]
    months = [found for name in names if (found := _YEAR_AND_MONTH.search(name))]
    winters = all(not found[3] and int(found[2]) == (int(found[1]) + 1) % 100 for found in months)
    if len(months) == len(names) and not winters:
        times = [int(found[1]) + (int(found[2]) - 1 + int(found[3] or 15) / 30.5) / 12 for found in months]
    else:
        times = [float(found[1]) for found in years if found]
    return np.array(times) if len(set(times)) == len(names) else None


def year_column(covariates: pd.DataFrame) -> str | None:
    """The column that gives every session a year of its own, if there is one."""
    for name, values in covariates.items():
        is_numeric = pd.api.types.is_numeric_dtype(values)
        if str(name).casefold() in YEAR_COLUMNS and is_numeric and values.nunique() == len(values):
            return str(name)
    return None


def schedule_of(
    names: Sequence[str], covariates: Sequence[Mapping[str, float | str]] = (), seconds: np.ndarray | None = None
) -> Schedule:
    """From the first of these that every session has: a date, a covariate `year`, or a year in its name.

    With none, the sessions are one step apart in the order given. `seconds` are dates since 1970, or NaN.
    """
    table = pd.DataFrame(list(map(dict, covariates)), index=range(len(names))) if any(covariates) else pd.DataFrame()
    if seconds is not None and not np.isnan(seconds).any():
        times, source = 1970 + seconds / YEAR, "their dates"
    elif column := year_column(table):
        times, source = table[column].to_numpy(float), f"the column {column!r}"
    elif (stated := years_in(names)) is not None:
        times, source = stated, "their names"
    else:
        return Schedule(tuple(names), np.arange(len(names), dtype=float), "session", covariates=table)
    return Schedule(tuple(names), times, "year", bool(times.min() > 1800 and times.max() < 2200), source, table)
