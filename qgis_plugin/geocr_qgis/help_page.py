"""The help in a dialog's side panel, and behind its Help button."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

from . import bundle, fields

_RESULTS = (
    "The results folder holds the maps, the report and analysis.toml, which repeats the run. A temporary folder is "
    "lost when QGIS closes. The report is listed in Processing > Results Viewer."
)


def url(page: str) -> str:
    """A page that qgis_plugin/manual.py made."""
    return (Path(__file__).absolute().with_name("help") / f"{page}.html").as_uri()


def tool_help(tool: dict[str, Any]) -> str:
    paragraphs = [escape(paragraph) for paragraph in fields.introduction(tool, bundle.tools())]
    paragraphs += [
        f"<b>{escape(field['label'])}</b>: {escape(fields.explanation(field))}"
        for field in fields.of(tool)
        if not field["advanced"]
    ]
    paragraphs += [f"<b>Results folder</b>: {escape(_RESULTS)}", "<b>Help</b> explains the fields under Advanced."]
    return "".join(f"<p>{paragraph}</p>" for paragraph in paragraphs)
