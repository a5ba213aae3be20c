"""The inputs of one run: which file fills each role, read on demand into one working CRS."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from geocr import progress
from geocr.errors import InputError
from geocr.estimates import Notice
from geocr.ordering import natural_key
from geocr.outputs import InputRecord
from geocr.readers import access, camtrap_dp, date_parts, density_format, exports, habitat, placing, positions, shapes
from geocr.readers.cells import TOTALS
from geocr.readers.context import Context
from geocr.readers.ignoring import Ignored
from geocr.readers.joining import FILE
from geocr.readers.ledger import Finding, listed
from geocr.readers.memory import BARE
from geocr.readers.names import COLUMNS, key, named
from geocr.readers.sources import Part, Sources, by_role, checksum, files_of, joined
from geocr.readers.table import Table
from geocr.spatial.crs import parse_crs
from geocr.spelling import option, source_label

# The first of these that has coordinates decides the working CRS.
_SAMPLERS = ("transects", "points", "plots", "segments")
_ANCHORS = ("traps", "deployments", *_SAMPLERS, "observations", "region", "habitat")
_BY_SESSION = ("traps", "captures", "effort")


def _is_numbered(table: Table) -> bool:
    """Whether its rows have occasion numbers, beside which dates are used only on request."""
    return bool(named(table.frame, COLUMNS["occasion"][0])) and table.role in ("captures", "effort")


class Inputs(Context):
    """`sources` gives or overrides roles of the `survey`. `wanted` are the names that the run's formulas use.

    Only layers among the `roles` can decide the working CRS.
    """

    def __init__(
        self,
        survey: Any = None,
        sources: Mapping[str, Any] | None = None,
        *,
        crs: str | None = None,
        working_crs: str | None = None,
        columns: Iterable[str] = (),
        decimal: str | None = None,
        date_order: str | None = None,
        wanted: Iterable[str] = (),
        roles: Iterable[str] = _ANCHORS,
        ignore: Iterable[str] = (),
        species: Iterable[str] = (),
    ) -> None:
        super().__init__(crs, columns, decimal, date_order, wanted)
        self._working_option, self.species = working_crs, tuple(species)
        self.tables: dict[str, Table] = {}
        self._sources = Sources()
        self.accepted = set(roles)
        self._anchors = [role for role in _ANCHORS if role in self.accepted]
        self._used: dict[str, Part] = {}
        self._survey_name = ""
        self.ignored = Ignored(ignore)
        own, beneath = self._survey_parts(survey)
        kept = self.ignored.other_parts([*own, *beneath])
        self.parts = [part for part in kept if part not in beneath]
        self.beneath = [part for part in kept if part in beneath]
        self.package = camtrap_dp.find(self.parts)
        self._roles = camtrap_dp.roles(self.package, self.parts, self._sources) if self.package else by_role(self.parts)
        if insights := exports.insights_roles(self.parts, self._roles):
            self._roles = insights
        if insights or self.package:
            self._set_aside("media", "projects", "cameras", "images")
        if (
            "observations" in self._roles
            and {"traps", "deployments"} & set(self._roles)
            and not set(_SAMPLERS) & set(self._roles)
        ):
            self._roles.setdefault("captures", self._roles.pop("observations"))
        self._given = {role: source for role, source in (sources or {}).items() if source is not None}

    def _survey_parts(self, survey: Any) -> tuple[list[Part], list[Part]]:
        """The survey's own files and layers, and those in its subfolders."""
        if survey is None:
            return [], []
        if not isinstance(survey, str | Path):
            raise InputError("The survey is a GeoPackage or folder. Give a frame by its role, as in traps=frame.")
        path = access.resolve_path(access.split_source(str(survey))[0])
        self._survey_name = path.name
        return self._sources.parts(path), self._sources.beneath(path) if path.is_dir() else []

    def _set_aside(self, *names: str) -> None:
        """An export's other tables hold nothing that an estimate needs."""
        filling = {file.path for parts in self._roles.values() for part in parts for file in part.files}
        idle = [
            part for part in self.parts if key(part.name).rstrip("0123456789") in names and part.path not in filling
        ]
        self.ignored.parts += idle
        self.parts = [part for part in self.parts if part not in idle]

    # Roles

    def has(self, role: str) -> bool:
        return role in self._given or role in self._roles

    def assume(self, role: str, part: Part) -> None:
        """Give a role to a part whose name does not tell it, or tells another."""
        self._roles = {other: parts for other, parts in self._roles.items() if parts != [part]}
        self._roles[role] = [part]

    def set_aside(self, role: str) -> str:
        """Leave the survey's parts for a role unused, as if they were ignored. Returns the first one's name."""
        parts = self._roles.pop(role)
        self._used.pop(role, None)
        self.tables.pop(role, None)
        self.ignored.parts += parts
        self.parts = [part for part in self.parts if part not in parts]
        return parts[0].name

    def part(self, role: str) -> Part:
        """The file or layer that fills a role."""
        if role in self._used:
            return self._used[role]
        if role in self._given:
            given = self._given[role]
            found = [
                joined([self._labelled(one, role) for one in (given if isinstance(given, tuple) else [given])], role)
            ]
        elif not (found := self._roles.get(role, [])):
            held = listed(part.layer or part.name for part in self.parts) or "no data"
            where = (
                f"{self._survey_name} has no layer or file named {role}; it holds {held}. " if self._survey_name else ""
            )
            remedy = f"Give {option(role, 'PATH')}, or a survey with {role} in it."
            raise InputError((where or f"No {role} were given. ") + remedy)
        if role in _BY_SESSION and len({key(part.name) for part in found}) == len(found) > 1 and self._alike(found):
            # Reading the sessions will show whether each file is one of them.
            found = [joined(sorted(found, key=lambda part: natural_key(part.name)), role, chosen=False)]
        if len(found) > 1:
            raise InputError(
                f"Each of {listed(part.label for part in found)} could be the {role}. Choose with {option(role)}."
            )
        self._used[role] = found[0]
        return found[0]

    @staticmethod
    def _alike(parts: list[Part]) -> bool:
        return len({part.path and part.path.suffix.lower() for part in parts}) == 1

    def _labelled(self, source: Any, role: str) -> Part:
        part = self._sources.one(source, role)
        return replace(part, label=source_label(source, part.label))

    def table(self, role: str) -> Table:
        if role not in self.tables:
            part = self.part(role)
            progress.report(f"Reading {part.label}")
            if part.frame is not None and part.frame.attrs.pop(BARE, False) and self.crs_option is None:
                self._place_bare(part)
            contents = self.ignored.other_columns(part.read(), role)
            table = self.tables[role] = Table(contents, role, part.label, self)
            self.ledger.findings += [Finding(part.label, "left out", why, rows) for rows, why in contents.skipped]
            for rows in (rows for rows, why in contents.skipped if why == TOTALS):
                self.warn("rows-left-out", f"Left out row {rows[0]} of {part.label} because {TOTALS}.")
            density_format.name_columns(table, lambda: self.table("traps") if self.has("traps") else None)
            if part.pieces and FILE not in table.frame:
                table.frame[FILE] = [row.tag for row in table.rows]
                table.columns.borrowed.add(FILE)
                table.columns.aside.add(FILE)
            camtrap_dp.name_columns(table, None if role in self._given else self.package)
            exports.name_columns(table)
            positions.name_columns(table)
            if role in ("traps", "deployments", "sessions", "effort", "captures") and not _is_numbered(table):
                date_parts.join_dates(table)
            overlong = np.isin(table.rows, contents.overlong)
            table.refuse(overlong, "the row has more cells than the header. Put values that hold a comma in quotes.")
        return self.tables[role]

    def source(self, source: Any, role: str) -> Part:
        """The part that any further source names, such as a covariate's. It is recorded under `role`."""
        self._given[role] = source
        return self.part(role)

    def read(self, source: Any, role: str) -> Table:
        self.source(source, role)
        return self.table(role)

    def habitat(self) -> shapely.Geometry | None:
        """Where activity centres can lie, as one valid geometry."""
        return self._habitat

    @cached_property
    def _habitat(self) -> shapely.Geometry | None:
        if not self.has("habitat"):
            return None
        if (part := self.part("habitat")).raster:
            return shapes.repair(self.to_working(habitat.raster_outline(part)))[0]
        return habitat.read_habitat(self.table("habitat"))

    def regions(self) -> Any:
        """A GeoDataFrame with a unique text `region` and the layer's other fields, or None."""
        return None if self._regions is None else self._regions.copy()

    @cached_property
    def _regions(self) -> Any:
        return habitat.read_regions(self.table("region")) if self.has("region") else None

    # Columns

    def any_table_has(self, column: str) -> bool:
        for role in {*self._given, *self._roles}:
            try:
                known = role in self._used
                part = self.part(role)
                names = self.tables[role].frame if role in self.tables else part.read().frame
                if not known:
                    del self._used[role]
            except InputError:
                continue
            if key(column) in map(key, names) or (part.pieces and column == FILE):
                return True
        return False

    # The CRS

    @cached_property
    def _working(self) -> CRS | None:
        for role in filter(self.has, self._anchors):
            if self.part(role).raster:
                located = habitat.raster_outline(self.part(role))
            elif self.table(role).located:
                located = self.table(role).locate(blank=True)
            else:
                continue
            xy = shapely.get_coordinates(located.shapes)
            xy = xy[(np.abs(xy) < 1e12).all(axis=1)]
            own = placing.source_crs(located, xy, self.crs_option, self.ledger)
            return placing.working_crs(own, xy, self._working_option, located.label, self.ledger)
        return parse_crs(self._working_option, option("working_crs")) or parse_crs(self.crs_option)

    def _place_bare(self, part: Part) -> None:
        """Shapely geometries take the samplers' own CRS, if that puts them among the samplers.

        The frame is geocr's own, and the CRS is set on it so that the copy kept with the result has it too.
        """
        for role in filter(self.has, self._anchors):
            other = self.part(role)
            if other is part or other.raster or not self.table(role).located:
                continue
            located = self.table(role).locate(blank=True)
            around = shapely.box(*shapely.total_bounds(located.shapes))
            if (crs := parse_crs(located.crs, located.label)) and around.intersects(
                shapely.box(*part.frame.total_bounds)
            ):
                part.frame.set_crs(crs, inplace=True)
                self.ledger.remark(f"{part.label} has no CRS of its own, and is taken to be in that of {other.label}.")
            return

    # What was read

    @property
    def used(self) -> Mapping[str, Part]:
        return self._used

    @property
    def unread(self) -> list[Part]:
        """The files and layers of the survey that have filled no role."""
        used = {(file.path, file.layer) for part in self._used.values() for file in part.files}
        parts = [*self.parts, *self.beneath]
        return [part for part in parts if (part.path, part.layer) not in used and part is not self.package]

    @property
    def notices(self) -> list[Notice]:
        return [*super().notices, *self.ignored.notices]

    @property
    def records(self) -> list[InputRecord]:
        """The files read so far."""
        files = {
            role: dict.fromkeys(
                path for file in part.files for path in (files_of(file.origin) if file.origin else [None])
            )
            for role, part in self._used.items()
        }
        sums = {path: checksum(path) for path in set().union(*files.values()) if path}
        return [
            InputRecord(role, path.name, sums[path]) if path else InputRecord(role, None, None)
            for role in files
            for path in files[role]
        ]
