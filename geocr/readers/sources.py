"""What a path holds: the layers of a GeoPackage, the sheets of a workbook, the files of a folder or archive."""

import hashlib
import re
import shutil
import sqlite3
import tempfile
import weakref
import zipfile
import zlib
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any

from geocr.errors import InputError
from geocr.readers import access, joining, text, vector, waypoints, workbook
from geocr.readers.cells import Contents
from geocr.readers.ledger import listed
from geocr.readers.names import key, role_of

_TEXT = {".csv", ".tsv", ".txt", ".dat", ".inp"}
_RASTERS = set(access.RASTER_DRIVERS) - {".gpkg"}
_LAYERED = {".gpkg", ".gdb", ".sqlite"}
_ARCHIVES = {".zip", ".kmz"}
_VECTORS = {*access.VECTOR_SIGNATURES, *access.UNCONFINED_VECTORS}
_DATA = {*_TEXT, *_RASTERS, *_VECTORS, *_ARCHIVES, *workbook.SUFFIXES, ".geojson", ".json", ".kml", ".gpx"}
_SIDECARS = {".shx", ".dbf", ".prj", ".cpg", ".tfw"}
_LOOKED_FOR = {".csv", ".xlsx", ".shp", ".gpkg", ".geojson", ".kml"}
# A subfolder is no part of a survey if it is named as a copy, or holds a result or a survey of its own.
_ELSEWHERE = re.compile(r"(?i)(?<![a-z])(old|backup|bak|archive|raw|copy|inputs)")
_OF_A_SURVEY = {"traps", "deployments", "transects", "points", "plots"}


@dataclass(frozen=True, eq=False)
class Part:
    """One table or raster. `name` may tell its role, `label` is for messages, and `origin` is the file given.

    One that joins several has them as `pieces`. They are `chosen` unless they only lay in the survey under like names.
    """

    name: str
    label: str
    path: Path | None = None
    layer: str | None = None
    origin: Path | None = None
    raster: bool = False
    frame: Any = None
    dialect: text.Dialect | None = None
    pieces: tuple["Part", ...] = ()
    chosen: bool = True

    @property
    def files(self) -> tuple["Part", ...]:
        return self.pieces or (self,)

    def read(self) -> Contents:
        if self.pieces:
            labels, names = [part.label for part in self.pieces], [part.name for part in self.pieces]
            return joining.join([part.read() for part in self.pieces], labels, names)
        if self.path is None:
            return vector.from_memory(self.frame)
        suffix = self.path.suffix.lower()
        if self.raster:
            raise InputError(f"{self.label} is a raster, but a table or a vector layer is needed here.")
        if suffix in workbook.SUFFIXES:
            return workbook.read_sheet(self.path, self.layer, self.label)
        if suffix in (".geojson", ".json"):
            return vector.read_geojson(self.path, self.label)
        if suffix in (".kml", ".gpx"):
            return waypoints.read_waypoints(self.path, self.layer, self.label)
        if suffix in _VECTORS:
            return vector.read_layer(self.path, self.layer, self.label)
        return text.read_text(self.path, self.label, self.dialect)


def joined(parts: list[Part], role: str, chosen: bool = True) -> Part:
    """Several files or layers as one table. The same one given twice counts once."""
    parts = list({(part.path, part.layer) if part.path else at: part for at, part in enumerate(parts)}.values())
    if len(parts) == 1:
        return parts[0]
    if len({part.label for part in parts}) < len(parts):  # one name in several folders, or frames
        parts = [
            replace(part, name=part.origin.parent.name, label=f"{part.origin.parent.name}/{part.label}")
            if part.origin
            else replace(part, name=f"{role} {at}", label=f"{role} table {at}")
            for at, part in enumerate(parts, 1)
        ]
    rest = parts[-1].label if len(parts) < 4 else f"{len(parts) - 2} more files"
    label = f"{', '.join(part.label for part in parts[:-1][:2])} and {rest}"
    return Part(role, label, pieces=tuple(parts), chosen=chosen)


def files_of(path: Path) -> list[Path]:
    """A file, with the attributes and CRS that lie beside it if it is a shapefile."""
    ends = (".dbf", ".DBF", ".prj", ".PRJ") if path.suffix.lower() == ".shp" else ()
    beside = {end.lower(): path.with_suffix(end) for end in reversed(ends) if path.with_suffix(end).is_file()}
    return [path, *sorted(beside.values())]


def checksum(path: Path) -> str | None:
    """SHA-256 of a file."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _raster_tables(path: Path) -> list[str]:
    access.vector_path(path)
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
        query = "SELECT table_name FROM gpkg_contents WHERE data_type IN ('tiles', '2d-gridded-coverage')"
        return [name for (name,) in database.execute(query)]
    return []


def _suffix(name: str) -> str:
    """A file's extension, or for gzipped text that of the text."""
    inner = PurePosixPath(name.lower().removesuffix(".gz")).suffix
    return inner if inner in _TEXT else PurePosixPath(name).suffix.lower()


def _hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX"))


class Sources:
    """Finds parts. Archives are unpacked to a temporary folder that lasts as long as this object."""

    def __init__(self) -> None:
        self._unpacked: dict[Path, Path] = {}

    def parts(self, path: Path, nested: bool = False) -> list[Part]:
        path = access.resolve_path(path)
        suffix = path.suffix.lower()
        if suffix in _ARCHIVES and path.is_file():
            inside = self._folder(self._unpack(path), nested=True)
            named = len(inside) == 1 and (suffix == ".kmz" or not role_of(inside[0].name))
            return [
                replace(part, name=path.stem if named else part.name, label=f"{part.label} in {path.name}", origin=path)
                for part in inside
            ]
        if suffix in _LAYERED or suffix in workbook.SUFFIXES:
            return self._layers(path)
        if path.is_dir():
            return self._folder(path, nested)
        if suffix == ".vrt":
            raise InputError(f"{path.name} is a VRT, which is not read. Export it as GeoTIFF or GeoPackage.")
        name = Path(path.stem).stem if suffix == ".gz" else path.stem
        return [Part(name, path.name, path, origin=path, raster=suffix in _RASTERS)]

    def beneath(self, folder: Path) -> list[Part]:
        """The first few small files in a folder's subfolders. They are not read, but may be worth naming."""
        found: list[Part] = []
        with suppress(OSError):
            for sub in sorted(folder.iterdir())[:200]:
                if not sub.is_dir() or _hidden(sub.name) or _ELSEWHERE.search(sub.name) or sub.suffix == ".gdb":
                    continue
                files = sorted(file for file in islice(sub.iterdir(), 200) if _suffix(file.name) in _LOOKED_FOR)
                if (sub / "result.json").exists() or any((role_of(f.stem) or "-")[0] in _OF_A_SURVEY for f in files):
                    continue
                for file in files[: max(0, 10 - len(found))]:
                    with suppress(InputError):
                        if not _hidden(file.name) and file.stat().st_size < 20_000_000:
                            found += [replace(part, label=f"{sub.name}/{part.label}") for part in self.parts(file)]
        return found

    def one(self, source: Any, role: str) -> Part:
        """The part that a source names, or else the one in it that is named for the role."""
        if not isinstance(source, str | Path):
            return Part(role, f"the {role} table", frame=source)
        name, layer = access.split_source(str(source))
        path = access.resolve_path(name)
        parts = self.parts(path)
        if layer and len(parts) == 1 and parts[0].layer is None:
            return replace(parts[0], layer=None if path.suffix.lower() in _VECTORS else layer)
        if layer:
            fitting = [part for part in parts if layer == (part.layer or part.name)]
            fitting = fitting or [part for part in parts if key(layer) == key(part.layer or part.name)]
        else:
            fitting = parts if len(parts) == 1 else by_role(parts).get(role, [])
        if len(fitting) != 1:
            raise InputError(
                f"{path.name} has no {'layer ' + repr(layer) if layer else 'one layer named ' + role}. It holds "
                f"{listed(part.layer or part.name for part in parts) or 'no data'}. "
                f'Choose one as "{path.name}|layername=NAME".'
            )
        return fitting[0]

    def _layers(self, path: Path) -> list[Part]:
        book = path.suffix.lower() in workbook.SUFFIXES
        rasters = _raster_tables(path) if path.suffix.lower() == ".gpkg" else []
        try:
            names = workbook.sheet_names(path) if book else vector.layer_names(path)
        except InputError:
            if not rasters:
                raise
            names = []
        word = "sheet" if book else "layer"
        parts = [Part(n, f"{path.name} ({word} {n})", path, n, path, n in rasters) for n in [*names, *rasters]]
        if book and len(parts) > 1 and not by_role(parts):
            parts = [part for part in parts if workbook.has_cells(path, part.name)]
        if len(parts) == 1 and not role_of(parts[0].name):
            return [replace(parts[0], name=path.stem)]
        return parts

    def _folder(self, folder: Path, nested: bool) -> list[Part]:
        try:
            entries = sorted(entry for entry in folder.iterdir() if not _hidden(entry.name))
        except OSError as error:
            raise InputError(f"The folder {folder.name} cannot be read ({error.strerror}).") from error
        shapefiles = {entry.stem.lower() for entry in entries if entry.suffix.lower() == ".shp"}
        parts = []
        for entry in entries:
            suffix = _suffix(entry.name)
            if entry.is_dir() and suffix != ".gdb":
                parts += self._folder(entry, nested) if nested else []
            elif suffix in _DATA and not (suffix == ".dbf" and entry.stem.lower() in shapefiles):
                if suffix in _ARCHIVES and (nested and suffix == ".zip"):
                    continue
                try:
                    found = self.parts(entry, nested)
                except InputError:
                    if role_of(entry.stem) or suffix == ".gpkg":  # an unrelated file must not stop the reading
                        raise
                    continue
                # A backup of the whole survey does not compete with the files beside it.
                parts += found if suffix != ".zip" or role_of(entry.stem) or len(found) == 1 else []
        return parts

    def _unpack(self, path: Path) -> Path:
        if path in self._unpacked:
            return self._unpacked[path]
        folder = Path(tempfile.mkdtemp(prefix="geocr-")).resolve()
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        access.admit(folder)
        try:
            with zipfile.ZipFile(path) as archive:
                if len(archive.infolist()) > access.MAX_ARCHIVE_FILES:
                    raise InputError(f"{path.name} holds over {access.MAX_ARCHIVE_FILES:,} files. Zip only the tables.")
                wanted = [member for member in archive.infolist() if _wanted(member, path)]
                earlier = sum(f.stat().st_size for old in self._unpacked.values() for f in old.rglob("*"))
                size = earlier + sum(member.file_size for member in wanted)
                access.check_size(path.name, size, access.MAX_UNPACKED_BYTES, "unpacks to")
                for member in wanted:
                    target = folder.joinpath(*_steps(member))
                    target.parent.mkdir(parents=True, exist_ok=True)
                    with archive.open(member) as packed, target.open("wb") as file:
                        shutil.copyfileobj(packed, file)
        except (zipfile.BadZipFile, zlib.error, OSError, RuntimeError, EOFError, ValueError) as error:
            raise InputError(f"{path.name} cannot be unpacked ({error}). Zip it again, with no password.") from error
        self._unpacked[path] = folder
        return folder


def _steps(member: zipfile.ZipInfo) -> tuple[str, ...]:
    return PurePosixPath(member.filename.replace("\\", "/")).parts


def _wanted(member: zipfile.ZipInfo, archive: Path) -> bool:
    steps = _steps(member)
    if any(step == ".." or step.startswith("/") or ":" in step for step in steps):
        raise InputError(f"{archive.name} holds a path that leads out of it ({member.filename!r}). Zip it again.")
    if member.is_dir() or not steps or any(map(_hidden, steps)):
        return False
    suffix = _suffix(steps[-1])
    if archive.suffix.lower() == ".kmz":
        return suffix == ".kml"
    return suffix in _DATA or suffix in _SIDECARS or any(step.lower().endswith(".gdb") for step in steps)


def by_role(parts: list[Part]) -> dict[str, list[Part]]:
    """For each role, the parts whose names fit it best."""
    ranked: dict[str, dict[int, list[Part]]] = {}
    for part in parts:
        found = ("histories", 1) if part.path and part.path.suffix.lower() == ".inp" else role_of(part.name)
        if found and (not part.raster or found[0] == "habitat"):
            ranked.setdefault(found[0], {}).setdefault(found[1], []).append(part)
    return {role: ranks[min(ranks)] for role, ranks in ranked.items()}
