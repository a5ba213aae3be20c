"""`report.html`, one page that needs nothing else, and the shorter view for notebooks."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from geocr.estimates import Estimate
from geocr.outputs import Chart, Map, Outputs, Table
from geocr.units import format_unit
from geocr.writers import labels
from geocr.writers.contents import figures
from geocr.writers.document import REPORT
from geocr.writers.pictures import Picture
from geocr.writers.sources import map_sources, split

if TYPE_CHECKING:
    import jinja2

_MOST_ROWS = 300
_LISTED = ("raster", "geopackage", "result", "analysis", "file")
_NUMERIC = re.compile(r"(?:[-−+<>?∞\d.,%e ]|to|not estimable)*")
_GROUNDS = {
    "regions": "The area is that of the regions.",
    "habitat": "The area is that of the habitat.",
    "buffer": "The area is the buffer around the traps. A wider one would hold more animals.",
    "automatic buffer": "The area is a buffer that geocr chose around the traps. A wider one would hold more animals.",
}
_NO_GROUND = "All whose ranges reach the survey, on ground of unknown size."


@cache
def _template(name: str) -> "jinja2.Template":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(name)


def report_page(
    folder: Path,
    document: Mapping[str, Any],
    options: Mapping[str, Any],
    sources: Collection[str],
    outputs: Outputs,
    pictures: Iterable[Picture],
) -> str:
    """The page for `folder`, which holds the other files already. There is a picture for each map and chart."""
    level, unused = options.get("level"), iter(pictures)
    inputs = [[row.role, row.file or "passed in memory", (row.sha256 or "")[:16]] for row in outputs.inputs]
    files = [(entry["file"], entry["title"]) for entry in document["outputs"] if entry["kind"] in _LISTED]
    listed = [] if outputs.estimates_in_tables else outputs.estimates
    return _template("report.html").render(
        document=document,
        today=date.today().isoformat(),
        key_figures=_key_figures(outputs, level),
        estimates=_estimates_table([row for row in listed if not _is_test(row)], level),
        tests=_estimates_table(list(filter(_is_test, listed)), level),
        sections=[(part.title, [_block(block, unused) for block in part.blocks]) for part in outputs.sections],
        inputs=_table(["Role", "File", "SHA-256 begins"], inputs, numbers=False),
        options=_options(options, sources),
        files=files,
        reports=[(name, quote(f"{name}/{REPORT}")) for name in outputs.files if (folder / name / REPORT).is_file()],
    )


def load_template() -> None:
    _template("report.html")


def notebook_view(outputs: Outputs, level: float | None) -> str:
    table = _estimates_table(outputs.estimates, level)
    return _template("notebook.html").render(outputs=outputs, estimates=table, plots=list(figures(outputs)))


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]], total: int = 0, numbers: bool = True) -> Any:
    numeric = [numbers and all(_NUMERIC.fullmatch(row[column]) for row in rows) for column in range(len(headings))]
    return {"headings": headings, "rows": rows, "numeric": numeric, "left_out": max(0, total - len(rows))}


def _is_test(row: Estimate) -> bool:
    return "p_value" in row.extra and row.se is None


def _estimates_table(estimates: Sequence[Estimate], level: float | None) -> Any:
    return _table(*labels.estimate_rows(estimates[:_MOST_ROWS], level), len(estimates))


def _card(title: str, row: Estimate, unit: str, level: float | None, note: str = "") -> dict[str, Any]:
    interval = labels.interval(row) and f"{labels.interval_name(level)} {labels.interval(row)}"
    return {
        "title": title,
        "value": labels.cell(row.estimate),
        "unit": unit,
        "notes": list(filter(None, [interval, note])),
    }


def _key_figures(outputs: Outputs, level: float | None) -> list[dict[str, Any]]:
    """Overall density and abundance, where the result has one of each. No N stands without its ground."""
    chosen = {"model": outputs.fit.get("model"), "strip": "fenced"}
    overall = [row for row in outputs.estimates if row.group.items() <= chosen.items() and labels.cell(row.estimate)]
    rows = {row.name: row for row in reversed(overall)}
    unit = outputs.fit.get("time_unit")
    cards = [
        _card(labels.readable(name), rows[name], f"per {unit}", level)
        for name in ("lambda", "phi")
        if unit and name in rows
    ]
    if density := rows.get("D_surveyed") or rows.get("D"):
        title = ("Mean density" if unit else "Density") if density.name == "D" else labels.readable(density.name)
        cards.append(_card(title, density, format_unit(density.unit), level))
    if (size := rows.get("N")) is None:
        return cards
    if where := labels.ground(replace(size, extra={**size.extra, "area_from": None})):
        cards.append(_card("Abundance", size, where, level, _GROUNDS.get(str(size.extra.get("area_from")), "")))
    elif density is None:
        cards.append(_card("Animals that could have been caught", size, "", level, _NO_GROUND))
    return cards


def _block(block: str | Map | Chart | Table, pictures: Iterator[Picture]) -> dict[str, Any]:
    if isinstance(block, str):
        return {"kind": "text", "text": block}
    if isinstance(block, Table):
        shown = block.frame.head(_MOST_ROWS)
        columns = [
            [labels.column_cell(value, str(name)) for value in values.tolist()] for name, values in shown.items()
        ]
        headings = [labels.heading(str(name)) for name in shown.columns]
        table = _table(headings, list(zip(*columns, strict=True)), len(block.frame))
        return {"kind": "table", "caption": block.caption, "table": table}
    url, inches = next(pictures)
    return {"kind": "figure", "caption": block.caption, "url": url, "width": round(100 * inches)}


def _options(options: Mapping[str, Any], sources: Collection[str]) -> list[tuple[str, str]]:
    """Options that have a value. Files are named without their folders, as a report travels."""

    def file_name(source: Any) -> str:
        return split(source)[0].name + split(source)[1] if isinstance(source, str) else "passed in memory"

    def text(value: Any, joint: str = ", ") -> str:
        if isinstance(value, list | tuple):
            return joint.join(text(item, "=") for item in value)
        return f"{value:.10g}" if isinstance(value, float) else labels.cell(value) if value is True else str(value)

    return [
        (name.replace("_", "-"), text(map_sources(value, file_name) if name in sources else value))
        for name, value in options.items()
        if value is not None and value is not False and not (isinstance(value, list | tuple) and not value)
    ]
