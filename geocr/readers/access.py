"""Which files may be opened, by which driver, and how large they may be. Every path that a tool opens passes here."""

import os
import re
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from geocr.errors import InputError
from geocr.spatial.crs import CONFINE, refuse_crs_files

MAX_TABLE_BYTES = 2**30
MAX_GIS_BYTES = 8 * 2**30
MAX_UNPACKED_BYTES = 2**30
MAX_ARCHIVE_FILES = 100_000
MAX_CELLS = 300_000_000
MAX_COLUMNS = 20_000

RASTER_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid", ".img": "HFA", ".gpkg": "GPKG"}
# GDAL picks a vector driver by a file's first bytes, so these pin the driver.
VECTOR_SIGNATURES = {
    ".gpkg": (b"SQLite format 3\0",),
    ".shp": (b"\0\0\x27\x0a",),
    ".fgb": (b"fgb\x03fgb\0", b"fgb\x03fgb\x01"),
    ".dbf": (b"\x03", b"\x83", b"\x30"),
}
# Formats that can name other files or addresses, and so are never opened when confined.
UNCONFINED_VECTORS = {".gdb", ".tab", ".mif", ".gml", ".sqlite"}

_REMOTE = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://|[/\\]vsi\w+[/\\?]")
_unpacked: set[Path] = set()


def confinement() -> Path | None:
    named = os.environ.get(CONFINE)
    return Path(named).resolve() if named else None


def admit(folder: Path) -> None:
    """Let through a folder that geocr itself unpacked an archive into."""
    _unpacked.add(folder.resolve())


def resolve_path(path: str | os.PathLike[str], base: str | os.PathLike[str] | None = None) -> Path:
    """The absolute path of an existing file or folder. A relative path starts from `base`."""
    text, root = os.fspath(path), confinement()
    if _REMOTE.match(text):
        raise InputError(f"{text} is not a file on this computer. Download or unpack it, then give its path.")
    try:
        found = (Path(base or root or ".") / (Path(text) if root else Path(text).expanduser())).resolve()
        if root and not any(found.is_relative_to(folder) for folder in (root, *_unpacked)):
            raise InputError(f"{text} is outside the folder that this run may read.")
        if root and found.suffix.lower() == ".vrt":
            raise InputError(f"{found.name} is a VRT, which this run may not read. Export it as GeoTIFF or GeoPackage.")
        if not text.strip() or not (found.is_file() or found.is_dir()):
            raise InputError(f"There is no file or folder {text!r}. Check the path.")
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{text[:200]!r} cannot be opened as a path. Check it.") from error
    return found


def split_source(source: str) -> tuple[str, str | None]:
    """The path and layer of QGIS's `PATH|layername=NAME`."""
    path, *settings = source.split("|")
    layer = None
    for setting in settings:
        key, _, value = setting.partition("=")
        if key.strip().lower() == "layername":
            layer = value
        elif key.strip().lower() not in ("geometrytype", "uniquegeometrytype") and setting != "layerid=0":
            raise InputError(f"{source}: only |layername=NAME may follow a path. Export the filtered layer first.")
    return path, layer


def check_size(name: str, size: int, limit: int, what: str = "is") -> None:
    if size > limit:
        raise InputError(
            f"{name} {what} {size / 2**30:,.1f} GB, over the limit of {limit / 2**30:g} GB. "
            "Keep only the survey's own rows, columns and files."
        )


def check_shape(rows: int, width: int, label: str) -> None:
    if width > MAX_COLUMNS or rows * width > MAX_CELLS:
        raise InputError(
            f"{label} has {rows:,} rows of up to {width:,} columns, over the limit of {MAX_COLUMNS:,} columns or "
            f"{MAX_CELLS:,} cells. Keep only the survey's own rows and columns."
        )


def read_bytes(path: Path, limit: int = MAX_TABLE_BYTES) -> bytes:
    path = resolve_path(path)
    try:
        check_size(path.name, path.stat().st_size, limit)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path.name} cannot be read ({error.strerror}). Close it in other programs.") from error


def vector_path(path: Path) -> str:
    """The path to hand to GDAL, once it is known to lead to an allowed vector driver."""
    path, suffix = resolve_path(path), path.suffix.lower()
    if suffix in UNCONFINED_VECTORS and not confinement():
        return str(path)
    if suffix not in VECTOR_SIGNATURES or not path.is_file():
        raise InputError(f"{path.name} is not in a format that this run reads. Export it as a GeoPackage.")
    check_size(path.name, path.stat().st_size, MAX_GIS_BYTES)
    try:
        with path.open("rb") as file:
            start = file.read(32)
    except OSError as error:
        raise InputError(f"{path.name} cannot be read ({error.strerror}).") from error
    if not start.startswith(VECTOR_SIGNATURES[suffix]) or b"\0" not in start[:16]:
        raise InputError(f"{path.name} is damaged, or is not the {suffix} file that its name says. Export it again.")
    _check_companions(path)
    return str(path)


def _check_companions(path: Path) -> None:
    """When confined, no sidecar, CRS or virtual table may lead to another file."""
    if not confinement():
        return
    if "!" in str(path):
        raise InputError(f"{path.name}: rename the file without '!'.")
    for sibling in path.parent.iterdir():
        if sibling.name.lower().startswith(path.stem.lower() + "."):
            own = sibling == path and path.suffix.lower() in (".fgb", ".tif", ".tiff")
            if resolve_path(sibling).is_file() and (own or sibling.suffix.lower() in (".prj", ".xml", ".qpj")):
                refuse_crs_files(read_bytes(sibling).decode("latin-1"), sibling.name)
    if path.suffix.lower() == ".gpkg":
        try:
            with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
                tables = database.execute("SELECT sql FROM sqlite_master WHERE type = 'table' AND rootpage = 0")
                index = r'CREATE VIRTUAL TABLE ("[^"]+"|\w+) USING rtree\s*\([\w\s,]*\)'
                plain = all(re.fullmatch(index, str(sql), re.IGNORECASE) for (sql,) in tables)
                systems = database.execute("SELECT * FROM gpkg_spatial_ref_sys LIMIT 100000").fetchall()
                refuse_crs_files(" ".join(str(cell) for row in systems for cell in row), path.name)
        except sqlite3.Error as error:
            raise InputError(f"{path.name} is damaged ({error}). Export it again.") from error
        if not plain:
            raise InputError(f"{path.name} holds a virtual table, which this run may not read. Export plain layers.")


@contextmanager
def open_raster(path: str | os.PathLike[str], layer: str | None = None) -> Iterator[Any]:
    """A rasterio dataset, opened by the one driver that the file's name calls for."""
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning, RasterioError

    found = resolve_path(path)
    driver = RASTER_DRIVERS.get(found.suffix.lower())
    if driver is None and confinement():
        raise InputError(f"{found.name} is not a raster that this run reads. Export it as a GeoTIFF.")
    if driver == "HFA" and confinement():
        raise InputError(f"{found.name} can refer to other files. Export it as a GeoTIFF.")
    _check_companions(found)
    alone = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"} if confinement() else {}
    try:
        with rasterio.Env(**alone), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(found, driver=driver, **({"TABLE": layer} if layer else {})) as dataset:
                if dataset.transform.is_identity:
                    raise InputError(f"{found.name} is a picture with no coordinates. Georeference it first.")
                yield dataset
    except RasterioError as error:
        raise InputError(f"{found.name} cannot be read as a raster. Export it again as a GeoTIFF.") from error
