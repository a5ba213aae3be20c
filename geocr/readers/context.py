"""What the tables of one run share: the user's reading options, the working CRS and the account."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from geocr.errors import InputError
from geocr.estimates import Notice
from geocr.readers import cautions, placing
from geocr.readers.ledger import Ledger
from geocr.readers.names import COLUMNS, ROLES, key
from geocr.readers.placing import Located
from geocr.spatial.crs import crs_name, crs_text, parse_crs, transform
from geocr.spelling import option


class ColumnSetting(NamedTuple):
    """The parts of `captures.trap=Station`. With no role, it holds for every table that has the column."""

    role: str | None
    meaning: str
    column: str


def _column_setting(text: str) -> ColumnSetting:
    name, equals, column = text.partition("=")
    role, _, meaning = name.strip().rpartition(".")
    if not equals or not meaning or (role and role.lower() not in ROLES):
        raise InputError(
            f"{option('column')} cannot be {text!r}. Write it as animal=Tag, or for one table as captures.trap=Site."
        )
    usual = [usual for usual, tiers in COLUMNS.items() if key(meaning) in tiers[0]]
    if meaning.lower() in COLUMNS:
        meaning = meaning.lower()
    elif usual:
        meaning = usual[0]
    return ColumnSetting(role.lower() or None, meaning, column.strip())


class Context(ABC):
    """All that a table knows beyond its own cells. `Inputs` completes it with the two answers that need other files."""

    def __init__(
        self,
        crs: str | None,
        columns: Iterable[str],
        decimal: str | None,
        date_order: str | None,
        wanted: Iterable[str],
    ) -> None:
        parse_crs(crs)
        self.crs_option = crs
        self.decimal = {"point": ".", "comma": ","}.get(decimal or "")
        self.date_order, self.wanted = date_order, set(wanted)
        self.column_settings = [_column_setting(text) for text in columns]
        chosen: dict[tuple[str | None, str], str] = {}
        for role, meaning, column in self.column_settings:  # two names, such as trap and station, may be one meaning
            if key(chosen.setdefault((role, meaning), column)) != key(column):
                raise InputError(f"{option('column')} is given twice for {meaning}. Keep one.")
        self.applied_settings: set[ColumnSetting] = set()
        self.ledger = Ledger()
        self.zone_names: set[str] = set()  # of the columns that have proved to give UTM zones
        self.species: tuple[str, ...] = ()

    # Columns

    @property
    def settled_meanings(self) -> set[str]:
        return {setting.meaning for setting in self.column_settings}

    @abstractmethod
    def any_table_has(self, column: str) -> bool:
        """Whether some table of the run has a column of this name."""

    # The CRS

    @cached_property
    @abstractmethod
    def _working(self) -> CRS | None:
        """The CRS that the samplers decide, or None for local metres."""

    @cached_property
    def crs(self) -> str | None:
        """The working CRS as an authority code or WKT. None means metres with no place on Earth."""
        return None if self._working is None else crs_text(self._working)

    def place(self, crs: Any, bounds: Iterable[float], label: str) -> CRS | None:
        """The CRS to assume for a raster that states `crs` or None. It is None only if work is in local metres."""
        xy = np.reshape(list(bounds), (2, 2))
        return self._source_crs(Located(np.empty(0), crs.to_wkt() if hasattr(crs, "to_wkt") else crs, label, None), xy)

    def _source_crs(self, located: Located, xy: np.ndarray) -> CRS | None:
        own, working = placing.source_crs(located, xy, self.crs_option, self.ledger), self._working
        if own is None and working is not None:
            raise InputError(
                f"{located.label} states no CRS, and {option('crs', 'local')} cannot place it beside layers that have "
                f"one. Give its CRS with {option('crs')}; the work is in {crs_name(working)}."
            )
        if own is not None and working is None:
            raise InputError(
                f"{located.label} is in {crs_name(own)}, but the survey is in local metres, so the two cannot be laid "
                f"together. Give the survey's real CRS with {option('crs')}."
            )
        return own

    def to_working(self, located: Located) -> np.ndarray:
        xy = shapely.get_coordinates(located.shapes)
        if not len(xy):
            return located.shapes
        own = self._source_crs(located, xy)
        if own is None or self._working is None:
            return located.shapes
        moved = transform(located.shapes, own, self._working)
        if not np.isfinite(shapely.get_coordinates(moved)).all():
            raise InputError(
                f"{located.label} reaches too far from the survey to be drawn in {crs_name(self._working)}. "
                "Check its CRS, and clip it to the study area."
            )
        return moved

    # The account

    def together(self) -> AbstractContextManager[None]:
        """Collect the problems found inside the block, and raise them as one error at its end."""
        return self.ledger.together()

    def warn(self, code: str, message: str) -> None:
        self.ledger.warn(code, message)

    def caution(self, code: str, message: str) -> None:
        """Warn of something that may make the reading or the fit fail. It is then told with that error."""
        self.warn(code, message)
        cautions.remember(message)

    def say(self, sentence: str) -> None:
        """Add to what every result says first: what was counted, and where effort and distances came from."""
        if sentence not in self.ledger.said:
            self.ledger.said.append(sentence)

    @property
    def notices(self) -> list[Notice]:
        """Warnings about what has been read so far."""
        idle = [f"{s.meaning}={s.column}" for s in self.column_settings if s not in self.applied_settings]
        unused = [
            Notice("column-unused", f"{option('column', text)} had no effect: nothing here needs it.") for text in idle
        ]
        return [*self.ledger.warnings, *unused]
