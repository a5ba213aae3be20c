"""A tool as a click command."""

import signal
import sys
from contextlib import nullcontext
from typing import Any

import click
from click.core import ParameterSource

from geocr.cli.terminal import open_terminal, print_summary
from geocr.errors import FitError, GeocrError
from geocr.spelling import flag, spelling_as
from geocr.tools.catalogue import CATALOGUE, load
from geocr.tools.parameters import Parameter
from geocr.tools.tool import Tool
from geocr.writers.folder import check_destination
from geocr.writers.pictures import can_draw, painter

_METAVARS = {"source": "PATH", "named-source": "NAME=PATH"}


def _once(_context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> str | None:
    """The value of an option that takes one. Left to itself, click would keep the last without a word."""
    if len(set(given)) > 1:
        both = " and ".join(map(repr, dict.fromkeys(given)))
        raise click.UsageError(f"{option.opts[0]} is given more than once, as {both}, but takes one value. Keep one.")
    return given[0] if given else None


def _several(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> tuple[str, ...] | None:
    return given or None


def _click_parameter(parameter: Parameter) -> click.Parameter:
    """Values stay text here: the tool's options model converts and checks them, the same for every front end."""
    if parameter.positional:
        return click.Argument([parameter.name], required=False, nargs=-1 if parameter.many else 1)
    name = flag(parameter.name)
    text = parameter.help + (" Repeatable." if parameter.many or parameter.joins else "")
    if parameter.default not in (None, (), False):
        text += f"  [default: {parameter.default}]"
    if parameter.kind == "flag":
        return click.Option([f"{name}/--no-{name[2:]}", parameter.name], help=text)
    metavar = "|".join(parameter.choices) or _METAVARS.get(parameter.kind, parameter.kind.upper())
    gather = None if parameter.many else _several if parameter.joins else _once
    return click.Option([name, parameter.name], multiple=True, callback=gather, metavar=metavar, help=text)


class _Command(click.Command):
    """Lists the rarely needed options apart."""

    advanced: frozenset[str] = frozenset()

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        for word in args:
            if word.startswith("--no-") and f"--{word[5:]}" in args:
                raise click.UsageError(f"Both --{word[5:]} and {word} are given. Keep one.", ctx)
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [option for option in self.get_params(ctx) if isinstance(option, click.Option)]
        for title, rare in (("Options", False), ("Advanced options", True)):
            records = [option.get_help_record(ctx) for option in options if (option.name in self.advanced) == rare]
            with formatter.section(title):
                formatter.write_dl([record for record in records if record])


def _run(tool: Tool, values: dict[str, Any], out: str | None, overwrite: bool, as_json: bool) -> None:
    # Leave through the `finally` blocks when told to end, so that no partial folder or worker stays behind.
    previous = signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    terminal = open_terminal()
    try:
        with (
            nullcontext() if out is None or can_draw() else painter(),
            spelling_as(terminal.spelling),
            terminal.showing_progress(),
        ):
            if out is not None:
                check_destination(out, overwrite)
            result = tool.execute(values)
            if out is not None:
                result.write(out, overwrite=overwrite)
    except GeocrError as error:
        terminal.error(str(error))
        sys.exit(error.exit_status)
    except MemoryError:
        spacing = terminal.spelling("spacing")
        terminal.error(f"This machine ran out of memory. Use a coarser {spacing}, a smaller area or fewer draws.")
        sys.exit(2)
    finally:
        signal.signal(signal.SIGTERM, previous)
    if as_json:
        click.echo(result.to_json().encode())
    else:
        print_summary(result, tool.printed, out)
    for warning in result.outputs.warnings:
        terminal.warning(warning)
    if tool.name == "run" and result.outputs.fit.get("failures"):
        sys.exit(FitError.exit_status)


def command_for(name: str) -> click.Command:
    tool = load(name)
    known = tool.parameters

    def callback(out: str | None, overwrite: bool, as_json: bool, **values: Any) -> None:
        source = click.get_current_context().get_parameter_source
        given = {key: value for key, value in values.items() if source(key) is ParameterSource.COMMANDLINE}
        _run(tool, given, out, overwrite, as_json)

    command = _Command(
        name,
        callback=callback,
        params=[
            click.Option(
                ["--out"],
                multiple=True,
                callback=_once,
                metavar="DIR",
                help="Folder for the maps, report and result.json.",
            ),
            click.Option(["--overwrite"], is_flag=True, help="Replace an earlier result in that folder."),
            click.Option(["--json", "as_json"], is_flag=True, help="Print result.json and nothing else."),
            *map(_click_parameter, known),
        ],
        help=f"{CATALOGUE[name].summary}\n\n{tool.description}",
        epilog="\b\nExamples:\n" + "\n".join(f"  {line}" for line in tool.examples) if tool.examples else None,
    )
    command.advanced = frozenset(parameter.name for parameter in known if parameter.advanced)
    return command
