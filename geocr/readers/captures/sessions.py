"""Which sessions a survey has, and what the sessions table says of each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.ordering import natural_key
from geocr.readers import values
from geocr.readers.captures.clock import Clock
from geocr.readers.captures.files import settle_files
from geocr.readers.captures.parts import Settings
from geocr.readers.inputs import Inputs
from geocr.readers.names import named
from geocr.readers.table import Table
from geocr.readers.times import DAY
from geocr.spelling import option

ALL = -1
_PERIODS = frozenset({"year", "ano", "anio", "annee", "season", "temporada", "saison", "period", "periodo", "periode"})


@dataclass(frozen=True, eq=False)
class Sessions:
    """In natural order. `occasions`, `start` and `end` are NaN where nothing states them."""

    names: list[str]
    source: str
    occasions: np.ndarray
    start: np.ndarray
    end: np.ndarray
    covariates: list[dict[str, float | str]]

    def __len__(self) -> int:
        return len(self.names)

    def of(self, table: Table) -> np.ndarray:
        """Each row's session, or ALL in a table that has no session column. A refused row gets `len(self)`."""
        if not table.has("session"):
            return np.full(len(table), ALL if len(self) > 1 else 0)
        found = table.match("session", self.names, self.source)
        return np.where(found < 0, len(self), found)


def _names(tables: list[Table]) -> list[str]:
    names: list[str] = []
    for table in tables:
        own = pd.unique(table.ids("session", any_case=True))
        names += [name for name in own[values.match_ids(own, names) == -1] if name]
    return sorted(names, key=natural_key)


def _warn_of_periods(captures: Table) -> None:
    for column in named(captures.frame, _PERIODS):
        if captures.has("occasion") and len(set(captures.text(column)) - {""}) > 1:
            captures.context.warn(
                "sessions-pooled",
                f"{captures.label} has several values of {column!r}, but is read as one session. If they are separate "
                f"surveys, give {option('column', f'session={column}')}.",
            )


def read_sessions(
    inputs: Inputs, settings: Settings, clock: Clock, layouts: list[Table], others: list[Table]
) -> Sessions:
    """The sessions table lists them if there is one; else the traps do; else the captures and effort."""
    settle_files(inputs, [*layouts, *others])
    if not inputs.has("sessions"):
        tables = [table for table in layouts if table.has("session")][:1] or [t for t in others if t.has("session")]
        names = _names(tables) or ["1"]
        if not tables and others:
            _warn_of_periods(others[0])
        nothing = np.full(len(names), np.nan)
        occasions = np.full(len(names), settings.occasions or np.nan)
        return Sessions(names, tables[0].label if tables else "", occasions, nothing, nothing, [{} for _ in names])
    table = inputs.table("sessions")
    if not len(table):
        raise InputError(f"{table.label} lists no sessions. Add a row for each, or leave the table out.")
    ids = table.ids("session") if table.has("session") or len(table) > 1 else np.array(["1"], object)
    repeated = pd.Series(ids).duplicated().to_numpy()
    table.refuse(repeated, "this session has an earlier row. Keep one row for each session.", ids)
    names = sorted(ids[~repeated], key=natural_key)
    table = table.take(np.array([list(ids).index(name) for name in names]))
    occasions = np.full(len(table), settings.occasions or np.nan)
    if table.has("occasions", "occasion"):
        stated = table.numbers("occasions", blank=True, minimum=1, whole=True)
        occasions = np.where(np.isnan(stated), occasions, stated)
    start, end = clock.span(table, "start", "end", blank=True)
    start, end = (edge + settings.day_start * (edge % DAY == 0) for edge in (start, end))
    rows = table.covariates().to_dict("index")
    covariates = [{name: value for name, value in row.items() if pd.notna(value)} for row in rows.values()]
    return Sessions(names, table.label, occasions, start, end, covariates or [{} for _ in names])
