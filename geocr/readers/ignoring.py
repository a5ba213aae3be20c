"""The option `ignore`: columns and files that the user has looked at, and that are to play no part."""

from collections.abc import Iterable
from dataclasses import replace

from geocr.estimates import Notice
from geocr.readers.cells import Contents
from geocr.readers.names import key
from geocr.readers.sources import Part
from geocr.spelling import option


class Ignored:
    """Each name is that of a column, of one table's column as `captures.notes`, or of a file or layer of the survey."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = [name.strip() for name in names]
        self._applied: set[str] = set()
        self.parts: list[Part] = []
        self.columns: dict[str, list[str]] = {}

    def _is_named(self, *spellings: str) -> bool:
        fitting = {name for name in self._names if name in spellings or key(name) in filter(None, map(key, spellings))}
        self._applied |= fitting
        return bool(fitting)

    def other_parts(self, parts: list[Part]) -> list[Part]:
        self.parts = [part for part in parts if self._is_named(part.name, part.path.name if part.path else "")]
        return [part for part in parts if part not in self.parts]

    def other_columns(self, contents: Contents, role: str) -> Contents:
        names = [name for name in contents.frame if self._is_named(name, f"{role}.{name}")] if self._names else []
        if not names:
            return contents
        self.columns[role] = names
        return replace(contents, frame=contents.frame.drop(columns=names))

    @property
    def notices(self) -> list[Notice]:
        return [
            Notice(
                "ignore-unused", f"{option('ignore', name)} had no effect: no column or file that was read is so named."
            )
            for name in self._names
            if name not in self._applied
        ]
