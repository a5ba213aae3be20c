"""The pages that the forms' Help buttons open: one for each form, and the manual as HTML. They need no internet."""

from __future__ import annotations

import re
from html import escape
from pathlib import Path
from typing import Any

from markdown_it import MarkdownIt

from qgis_plugin.geocr_qgis import fields

DOCS = Path(__file__).resolve().parents[1] / "docs"

_STYLE = (
    "body{font:16px/1.5 system-ui,sans-serif;max-width:56em;margin:2em auto;padding:0 1em;color:#222}"
    "table{border-collapse:collapse}td,th{border-bottom:1px solid #ddd;padding:.35em .7em;text-align:left;"
    "vertical-align:top}img{max-width:100%}pre{background:#f5f5f5;padding:.7em;overflow:auto}"
    "blockquote{border-left:3px solid #ccc;margin-left:0;padding-left:1em}"
)


def _page(title: str, body: str) -> bytes:
    head = f'<meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style>'
    links = '<nav>geocr: <a href="qgis-tutorial.html">Tutorial</a> · <a href="qgis.html">The toolbox</a></nav>'
    return f'<!doctype html><html lang="en"><head>{head}</head><body>{links}{body}</body></html>'.encode()


def _heading(match: re.Match[str]) -> str:
    """With the anchor that links in Markdown expect."""
    anchor = re.sub(r"<[^>]+>|&\w+;|[^\w\s-]", "", match[2]).lower().replace(" ", "-")
    return f'<h{match[1]} id="{anchor}">{match[2]}</h{match[1]}>'


def _link(match: re.Match[str]) -> str:
    """A link to a file of the repository that is not shipped becomes plain text."""
    target, text = match[1], match[2]
    if page := re.fullmatch(r"([\w-]+)\.md(#.*)?", target):
        return f'<a href="{page[1]}.html{page[2] or ""}">{text}</a>'
    return match[0] if target.startswith(("#", "http")) else text


def _manual_page(path: Path) -> bytes:
    text = path.read_text(encoding="utf-8")
    body = MarkdownIt("commonmark", {"html": False}).enable("table").render(text)
    body = re.sub(r"<h(\d)>(.*?)</h\1>", _heading, body)
    body = re.sub(r'<a href="([^"]*)">(.*?)</a>', _link, body, flags=re.DOTALL)
    return _page(text.partition("\n")[0].lstrip("# "), body)


def _table(heading: str, listed: list[fields.Field]) -> str:
    rows = "".join(
        f"<tr><th>{escape(field['label'])}</th><td>{escape(fields.reference(field))}</td>"
        f"<td><code>{fields.key(field)}</code></td></tr>"
        for field in listed
    )
    head = "<tr><th>Field</th><th>What it takes</th><th>In scripts</th></tr>"
    return f"<h2>{heading}</h2><table>{head}{rows}</table>" if rows else ""


def _form_page(tool: dict[str, Any], tools: list[dict[str, Any]]) -> bytes:
    manual = tool["form"]["manual"] if (DOCS / f"{tool['form']['manual']}.md").exists() else "qgis"
    listed = fields.of(tool)
    body = f"<h1>{escape(tool['title'])}</h1>"
    body += "".join(f"<p>{escape(paragraph)}</p>" for paragraph in fields.introduction(tool, tools))
    body += f'<p>The <a href="{manual}.html">manual</a> explains more, and <a href="data.html">Your data</a> '
    body += "describes the tables. They write a field as its name in scripts, in small letters after two dashes.</p>"
    body += _table("The form", [field for field in listed if not field["advanced"]])
    body += _table("Advanced", [field for field in listed if field["advanced"]])
    return _page(tool["title"], body)


def pages(described: dict[str, Any]) -> dict[str, bytes]:
    """Each file by its path in the plugin's `help` folder. `described` is what `describe_all` gives."""
    tools = described["tools"]
    files = {f"{path.stem}.html": _manual_page(path) for path in sorted(DOCS.glob("*.md"))}
    files |= {f"images/{path.name}": path.read_bytes() for path in sorted(DOCS.glob("images/*.png"))}
    return files | {f"form-{tool['name']}.html": _form_page(tool, tools) for tool in tools}
