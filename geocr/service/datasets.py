"""A client's files on the service's disk: naming them safely, unpacking them, and finding the one that is meant.

A dataset is a folder that holds what came in one upload or one inline value.
"""

import os
import re
import shutil
import stat
import tomllib
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from geocr.service.problems import Problem, invalid
from geocr.service.settings import Limits, format_size

MOST_FILES = 1000
GEOPACKAGE = "application/geopackage+sqlite3"
GEOTIFF = "image/tiff; application=geotiff"
MEDIA_TYPES = {
    ".gpkg": GEOPACKAGE,
    ".zip": "application/zip",
    ".csv": "text/csv",
    ".txt": "text/plain",
    ".geojson": "application/geo+json",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    ".tif": GEOTIFF,
    ".toml": "application/toml",
    ".json": "application/json",
    ".html": "text/html",
    ".qml": "application/xml",
}

_SIGNATURES = {
    b"SQLite format 3\0": ".gpkg",
    b"II*\0": ".tif",
    b"MM\0*": ".tif",
    b"II+\0": ".tif",
    b"MM\0+": ".tif",
    b"\xd0\xcf\x11\xe0": ".xls",
    b"fgb\x03": ".fgb",
    b"\xff\xfe": ".csv",
    b"\xfe\xff": ".csv",
}
_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qmd", ".qml", ".tfw", ".xml", ".ovr", ".csvt")
_UNSAFE = re.compile(
    r'[\x00-\x1f\x7f<>:"|?*\\/\ud800-\udfff]|^[. ]|[. ]$|^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$))', re.I
)


def safe_name(name: str) -> str:
    """The last part of a client's path, as a name that is only a name on every platform."""
    name = _UNSAFE.sub("_", re.split(r"[\\/]", name)[-1])
    if not name or len(name.encode()) > 200:
        raise invalid("A file needs a name of 1 to 200 bytes.")
    return name


def suffix_by_content(path: Path) -> str | None:
    """The extension that suits a file that came with no name, or None if it is nothing that geocr reads."""
    with path.open("rb") as file:
        head = file.read(1 << 16)
    if head.startswith(b"PK"):
        return ".ods" if b"opendocument.spreadsheet" in head[:100] else ".xlsx" if b"xl/" in _names(path) else ".zip"
    if known := next((suffix for start, suffix in _SIGNATURES.items() if head.startswith(start)), None):
        return known
    text = head.decode("utf-8-sig", errors="replace").strip()
    if text.startswith("{"):
        return ".geojson"
    if "\0" in text or not re.search(r"[\r\n]", text):
        return None
    if re.match(r"ncols\s+\d", text, re.I):
        return ".asc"
    if re.search(r"^\s*(/\*.*\*/)?\s*[01]+(\s+[-\d.]+)+\s*;\s*$", text, re.M):
        return ".inp"
    try:
        return ".toml" if tomllib.loads(text) else ".csv"
    except (tomllib.TOMLDecodeError, RecursionError):
        return ".csv"


def _names(path: Path) -> set[bytes]:
    try:
        with zipfile.ZipFile(path) as archive:
            return {name.encode()[:3] for name in archive.namelist()}
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return set()


def settle(received: Path, name: str | None, stem: str, dataset: Path, limits: Limits) -> None:
    """Move a received file into a dataset, as `name` or else as `stem` with a fitting extension. A ZIP is unpacked."""
    if received.stat().st_size == 0:
        raise invalid(f"{name or stem} is empty.")
    name = safe_name(name or stem)
    if not PurePosixPath(name).suffix:
        if (suffix := suffix_by_content(received)) is None:
            raise invalid(
                f"{name} is not a file that geocr recognises. Send the file's content with its name as 'filename'. "
                "A path on the server is never opened."
            )
        name += suffix
    dataset.mkdir(parents=True, exist_ok=True)
    if name.lower().endswith(".zip"):
        _unpack(received, name, dataset, limits)
        received.unlink()
    elif (dataset / name).exists():
        raise invalid(f"Two files are named {name}. Rename one.")
    else:
        received.rename(dataset / name)


def _unpack(path: Path, name: str, dataset: Path, limits: Limits) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            members = {m: parts for m in archive.infolist() if (parts := _destination(m, name))}
            present = [file.stat().st_size for file in files_in(dataset)]
            if not members:
                raise invalid(f"{name} holds no files.")
            # zipfile reads no more of a member than its stated size, so the stated sizes can be trusted.
            size = sum(present) + sum(member.file_size for member in members)
            if size > limits.unpacked or len(present) + len(members) > MOST_FILES:
                most = f"{format_size(limits.unpacked)} or {MOST_FILES} files"
                raise Problem("too-large", f"{name} unpacks to more than this service's limit of {most}.")
            for member, parts in members.items():
                target = dataset.joinpath(*parts)
                target.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(member) as source, target.open("xb") as file:
                    shutil.copyfileobj(source, file)
    except (FileExistsError, NotADirectoryError, IsADirectoryError):
        raise invalid(f"{name} holds a file whose name is taken by another. Rename one.") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError):
        raise invalid(f"{name} is damaged or is not a ZIP archive. Make it again.") from None


def _destination(member: zipfile.ZipInfo, archive: str) -> list[str]:
    """Where a member goes within the dataset; nowhere for folders and for what operating systems leave about."""
    path = member.filename.replace("\\", "/")
    parts = [part for part in path.split("/") if part not in ("", ".")]
    if path.startswith("/") or ".." in parts or ":" in path[:2] or stat.S_ISLNK(member.external_attr >> 16):
        raise invalid(f"{archive} holds {member.filename!r}, a link or a path out of the archive. Pack plain files.")
    if path.endswith("/") or any(part.startswith(".") or part == "__MACOSX" for part in parts):
        return []
    if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise invalid(f"{archive} has a password or an unusual compression. Pack it as a plain ZIP.")
    if len(path.encode()) > 500:
        raise invalid(f"{archive} holds a path of more than 500 bytes. Shorten it.")
    return [safe_name(part) for part in parts]


def files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file())


def names_in(folder: Path) -> list[str]:
    return [path.relative_to(folder).as_posix() for path in files_in(folder)]


def share(source: Path, destination: Path) -> None:
    """Copy a folder whose files nobody changes, by hard links where the file system has them."""
    destination.mkdir(parents=True, exist_ok=True)
    for name in names_in(source):
        (destination / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(source / name, destination / name)
        except OSError:
            shutil.copyfile(source / name, destination / name)


def choose(dataset: Path, member: str | None, accepts: tuple[str, ...], option: str) -> Path:
    """The file or folder of a dataset that an option is given: `member`, or else the only one that makes sense."""
    names = names_in(dataset)
    if member is not None:
        if not any(name == member or name.startswith(member.rstrip("/") + "/") for name in names):
            raise invalid(f"'{option}' has no member {member!r}. It holds: {some(names)}.")
        return dataset / member
    main = main_files(names)
    plans = [name for name in main if name.lower().endswith(".toml")]
    if len(main) == 1:
        return dataset / main[0]
    if option in ("analyses", "results") and "results/result.json" in names:  # A job's own archive, sent back.
        return dataset / "results"
    if option in ("analyses", "study") and len(plans) == 1:
        return dataset / plans[0]
    if "folder" in accepts:
        return dataset / os.path.commonpath([PurePosixPath(name).parent for name in main])
    raise invalid(f"'{option}' takes one file. Say which with 'member': {some(main)}.")


def main_files(names: list[str]) -> list[str]:
    """Less those that only go with another, as a shapefile's do."""
    return [name for name in names if not name.lower().endswith(_COMPANIONS)] or names


def some(names: list[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + (", …" if len(names) > most else "")
