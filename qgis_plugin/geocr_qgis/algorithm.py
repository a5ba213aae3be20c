"""What the provider's algorithms have in common."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import QgsProcessingAlgorithm
from qgis.PyQt.QtGui import QIcon

from . import bundle


class Algorithm(QgsProcessingAlgorithm):
    """`entry` gives the `name`, `title`, `group` and `summary`."""

    def __init__(self, entry: dict[str, Any]) -> None:
        super().__init__()
        self.entry = entry

    def name(self) -> str:
        return self.entry["name"]

    def displayName(self) -> str:
        return self.entry["title"]

    def shortDescription(self) -> str:
        return self.entry["summary"]

    def group(self) -> str:
        return self.entry["group"]

    def groupId(self) -> str:
        return re.sub(r"\W+", "-", self.group().lower())

    def tags(self) -> list[str]:
        return ["geocr", "wildlife", *re.findall(r"[\w-]{4,}", f"{self.name()} {self.shortDescription()}".lower())]

    def icon(self) -> QIcon:
        return QIcon(str(bundle.ICON))

    def svgIconPath(self) -> str:
        return str(bundle.ICON)
