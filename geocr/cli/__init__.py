"""The command line, generated from the tool list."""

import codecs
import io
import sys
import unicodedata
from importlib import import_module

import click

from geocr._version import __version__
from geocr.process import importing, own_process, will_end_with
from geocr.tools.catalogue import CATALOGUE

_EXAMPLES = """\b
Examples:
  geocr demo --out demo
  geocr inspect survey.gpkg
  geocr secr survey.gpkg --detector multi --out results
  geocr secr --help

Exit status: 0 done, 2 input refused, 3 no valid fit."""
_SIGNS = {"≥": ">=", "≤": "<=", "≈": "~", "−": "-", "–": "-", "×": "x", "→": "->", "√": "sqrt", "λ": "lambda"}


class _Tools(click.Group):
    """Loads a tool only when it is asked for, so that `geocr --help` imports nothing heavy."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*CATALOGUE, "serve"]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name == "serve":
            command: click.Command = import_module("geocr.cli.serve").command
            return command
        if cmd_name in CATALOGUE:
            with importing():
                from geocr.cli.commands import command_for

                return command_for(cmd_name)
        return None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for name, entry in CATALOGUE.items():
            groups.setdefault(entry.group, []).append((name, entry.summary))
        groups["Service"] = [("serve", "Offer every tool over HTTP, with an upload page.")]
        for title, rows in groups.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(15), summary) for name, summary in rows])


@click.group(
    cls=_Tools, epilog=_EXAMPLES, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, prog_name="geocr", message="%(prog)s %(version)s")
def _geocr() -> None:
    """Wildlife density and abundance for people who work in a GIS."""


def _plainly(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    if (name := unicodedata.name(character, "")).startswith("GREEK"):
        return name.partition(" LETTER ")[2].partition(" WITH ")[0].lower() or "?"
    return unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode() or "?"


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """For a console that lacks a sign, as Windows's cp1252 lacks σ: write `sigma`."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_plainly, error.object[error.start : error.end])), error.end


def main() -> None:
    own_process()
    codecs.register_error("geocr", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors="geocr")
    try:
        _geocr(prog_name="geocr")
    except SystemExit as ending:
        if isinstance(ending.code, int):
            will_end_with(ending.code)
        raise
