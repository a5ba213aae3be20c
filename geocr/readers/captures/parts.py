"""What the steps of reading a capture survey hand to each other."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers.ledger import counted, quoted
from geocr.readers.table import Table
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey, Recording, TelemetryType, Traps

MAX_OCCASIONS = 100_000
MAX_EFFORT_CELLS = 100_000_000


@dataclass(frozen=True)
class Telemetry:
    """How to read collars' fixes. `thin` is in seconds, and None to choose it.

    asked: an option wants them, and they are not merely a layer of the survey. by_session: sigma may differ by session.
    use: what they inform, if that is not a SECR model. check: raises InputError if the tool cannot use them.
    """

    asked: bool = False
    thin: float | None = None
    type: TelemetryType = "dependent"
    by_session: bool = False
    use: str = ""
    check: Callable[[CaptureSurvey], None] = lambda survey: None


@dataclass(frozen=True)
class Settings:
    """The options that shape a capture survey. Durations are seconds. `detector` is None in a tool that has none."""

    occasions: int | None = None
    occasion_length: float | None = None
    start: str | None = None
    end: str | None = None
    day_start: float = 0.0
    timezone: str | None = None
    species: tuple[str, ...] = ()
    min_gap: float = 0.0
    min_effort: float = 0.0
    drop_off_effort: bool = False
    detector: Recording | None = None
    threshold: float | None = None
    duration: float | None = None
    telemetry: Telemetry | None = None


@dataclass(frozen=True, eq=False)
class Layout:
    """A session's traps. `edges` are the clock times at which occasions begin and the last one ends, where known."""

    name: str
    traps: Traps
    edges: np.ndarray | None = None
    covariates: dict[str, float | str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Records:
    """Rows of the captures table with what has been read of them.

    `frame` has a row for each, and gains these columns: animal, count, removed, session, trap, occasion (all three
    counted from 0), for timestamps time and dated, and for finds their x and y on the ground, and their offset from it.
    """

    table: Table
    frame: pd.DataFrame

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, column: str) -> np.ndarray:
        return self.frame[column].to_numpy()

    def __contains__(self, column: str) -> bool:
        return column in self.frame

    def plus(self, **columns: np.ndarray) -> "Records":
        return replace(self, frame=self.frame.assign(**columns))

    def take(self, which: np.ndarray) -> "Records":
        if which.dtype == bool and which.all():
            return self
        return Records(self.table.take(which), self.frame.iloc[which].reset_index(drop=True))

    def without(self, which: np.ndarray, reason: str, warn: bool = True) -> "Records":
        self.table.leave_out(which, reason, warn)
        return self.take(~which)

    def off_effort(self, off: np.ndarray, settings: Settings, shown: np.ndarray | None) -> "Records":
        """Refuse the records made when their trap was off, or leave them out if asked to."""
        if settings.drop_off_effort:
            return self.without(off, "the trap was off at that time")
        self.table.refuse(
            off,
            "this is a capture when its trap was off (no effort). Correct the record or the trap's effort or dates, "
            f"or give {option('drop_off_effort', True)} to leave such records out.",
            shown,
        )
        return self.take(~off)


def check_effort_size(traps: int, occasions: float, remedy: str) -> None:
    if occasions > MAX_OCCASIONS or traps * occasions > MAX_EFFORT_CELLS:
        raise InputError(
            f"{counted(traps, 'trap')} over {occasions:,.0f} occasions is over the limit of {MAX_OCCASIONS:,} "
            f"occasions or {MAX_EFFORT_CELLS:,} trap-occasions. {remedy}"
        )


def per_group(table: Table, covariates: pd.DataFrame, group: np.ndarray, groups: int, noun: str) -> pd.DataFrame:
    """One row of covariates for each animal or trap, from its rows of `table`. An empty cell contradicts nothing.

    A contradiction is refused if the analysis uses the column. Otherwise that value is left unknown.
    """
    found = {}
    for name, column in covariates.items():
        codes, distinct = pd.factorize(column)
        given = codes >= 0
        low, high = np.full(groups, len(distinct)), np.full(groups, -1)
        np.minimum.at(low, group[given], codes[given])
        np.maximum.at(high, group[given], codes[given])
        torn = high > low
        if torn.any():
            fault = f"rows of one {noun} disagree on {quoted(name)}"
            if name in table.context.wanted:
                table.refuse(
                    torn[group] & given, f"{fault}. Correct them, or empty the doubtful cells.", column.to_numpy()
                )
            elif torn.sum() > max(1, (np.bincount(group[given]) > 1).sum() / 2):
                table.context.ledger.remark(
                    f"{table.label}: {quoted(name)} varies by row, so it is no {noun} covariate."
                )
                table.columns.notes[str(name)] = "not used: it varies by row"
                continue
            else:
                rows = ", ".join(map(str, table.rows[given & (group == torn.argmax())][:8]))
                table.context.warn(
                    "covariate-conflict",
                    f"{table.label}: {fault} (rows {rows}; {counted(int(torn.sum()), noun)} in all). "
                    "It is taken as unknown there, and must be corrected before a model can use it.",
                )
        blank = np.nan if column.dtype.kind == "f" else None
        cells = np.append(np.asarray(distinct, column.dtype), [blank])
        found[name] = pd.Series(cells[np.where(torn, -1, high)], dtype=column.dtype)
    return pd.DataFrame(found, index=range(groups))
