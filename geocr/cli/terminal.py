"""What the command line shows: progress, warnings and errors on standard error, the summary on standard output."""

import json
import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from geocr import progress
from geocr.estimates import Notice
from geocr.result import Result
from geocr.spelling import FormLabel, Spelling, flag
from geocr.writers.labels import cell, estimate_rows, heading

_MOST_ROWS = 60


class Terminal:
    """For a person."""

    def __init__(self, spelling: Spelling) -> None:
        self.spelling = spelling
        self._console = Console(stderr=True, highlight=False, markup=False, emoji=False, soft_wrap=True)

    @contextmanager
    def showing_progress(self) -> Iterator[None]:
        if not self._console.is_terminal:
            yield
            return
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
        with Progress(*columns, console=self._console, transient=True) as bar:
            task = bar.add_task("Starting", total=None)

            def show(step: str, fraction: float | None) -> None:
                bar.tasks[0].total = None if fraction is None else 1.0
                bar.update(task, description=step, completed=fraction or 0.0)

            with progress.listening(show):
                yield

    def warning(self, notice: Notice) -> None:
        kind = "Problem: " if notice.code == "input-problem" else "Warning: "
        self._console.print(Text.assemble((kind, "bold yellow"), notice.message))

    def error(self, message: str) -> None:
        self._console.print(Text.assemble(("Error: ", "bold red"), message))


class JsonTerminal(Terminal):
    """For a program, such as the QGIS plugin: one JSON object a line."""

    @contextmanager
    def showing_progress(self) -> Iterator[None]:
        last_step, last_time = "", 0.0

        def show(step: str, fraction: float | None) -> None:
            nonlocal last_step, last_time
            if step != last_step or fraction == 1 or time.monotonic() - last_time > 0.1:
                last_step, last_time = step, time.monotonic()
                self._send(progress=step, fraction=fraction)

        with progress.listening(show):
            yield

    def warning(self, notice: Notice) -> None:
        self._send(warning=notice.message, code=notice.code)

    def error(self, message: str) -> None:
        self._send(error=message)

    def _send(self, **line: object) -> None:
        print(json.dumps(line), file=sys.stderr, flush=True)


def open_terminal() -> Terminal:
    # A form that runs this command, as the QGIS plugin's do, passes the labels of its fields.
    labels = os.environ.get("GEOCR_LABELS")
    spelling = FormLabel(json.loads(labels)) if labels else flag
    return JsonTerminal(spelling) if os.environ.get("GEOCR_PROGRESS") == "json" else Terminal(spelling)


def _print_table(console: Console, headings: Sequence[str], rows: Sequence[Sequence[str]], total: int) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for number, title in enumerate(headings):
        numeric = all(not row[number][:1].isalpha() for row in rows)
        table.add_column(Text(title), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console.print(table)
    if total > len(rows):
        console.print(f"… and {total - len(rows):,} more rows, which the files of --out hold.")


def print_summary(result: Result, tables: Sequence[str], out: str | None) -> None:
    console = Console(highlight=False, markup=False, emoji=False, width=None if sys.stdout.isatty() else 120)
    if result.reading:
        console.print(result.reading, end="\n\n", soft_wrap=not console.is_terminal)
    console.print(result.headline, soft_wrap=not console.is_terminal)
    if (estimates := result.outputs.estimates) and not result.outputs.estimates_in_tables:
        _print_table(console, *estimate_rows(estimates[:_MOST_ROWS], result.options.get("level")), len(estimates))
    for frame in (result.tables[name] for name in tables if name in result.tables):
        rows = [[cell(value) for value in row] for row in frame.head(_MOST_ROWS).itertuples(index=False)]
        _print_table(console, [heading(str(column)) for column in frame.columns], rows, len(frame))
    if out is None:
        console.print("Add --out DIR to write the maps and the report.")
    else:
        console.print(f"Wrote {out}. Open {Path(out) / 'report.html'} first.", soft_wrap=True)
