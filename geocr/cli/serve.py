"""`geocr serve`. The service is imported only when it is run, since its packages are an extra."""

import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from geocr.errors import GeocrError, InputError
from geocr.service.settings import Limits, Settings, parse_size, read_tokens
from geocr.units import parse_duration

_NEEDED = ("fastapi", "psutil", "python_multipart", "uvicorn")
_EXAMPLES = """\b
Examples:
  geocr serve
  geocr serve --host 0.0.0.0 --tokens tokens.txt --data-dir /srv/geocr"""


class _Quantity(click.ParamType):
    def __init__(self, name: str, parse: Callable[[str], float]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            quantity = self._parse(value)
        except ValueError as error:
            self.fail(f"{error}.", param, ctx)
        if not 0 < quantity < 1e15 or (self.name == "duration" and quantity > 1e10):
            self.fail(f"{value} is out of range.", param, ctx)
        return quantity


_SIZE, _DURATION, _COUNT = _Quantity("size", parse_size), _Quantity("duration", parse_duration), click.IntRange(1)


def _serve(options: dict[str, Any]) -> None:
    if missing := [name for name in _NEEDED if find_spec(name) is None]:
        raise InputError(
            f"geocr serve needs the 'service' extra, and {', '.join(missing)} cannot be found. In geocr's source "
            'folder, run: pip install ".[service]"'
        )
    from geocr.service.app import serve

    port, tokens = options.pop("port"), options.pop("tokens")
    limits = Limits(
        upload=options.pop("max_upload"),
        queue=options.pop("max_queue"),
        job_time=options.pop("max_time"),
        job_memory=options.pop("max_memory"),
        retention=options.pop("retention"),
    )
    serve(Settings(limits=limits, tokens=read_tokens(tokens) if tokens else (), **options), port)


@click.command("serve", epilog=_EXAMPLES, context_settings={"show_default": True})
@click.option("--host", default="127.0.0.1", help="The address to listen on. Any but loopback needs --tokens.")
@click.option("--port", type=click.IntRange(0, 65535), default=8000, help="The port; 0 takes any that is free.")
@click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    default="geocr-service",
    help="Where jobs, uploads and results are kept.",
)
@click.option(
    "--tokens",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A file with one secret token on each line. A token sees only its own jobs and uploads.",
)
@click.option("--public-url", metavar="URL", help="The address that clients use, when a proxy stands in front.")
@click.option("--workers", type=_COUNT, help="Jobs that run at once.  [default: one a core up to 4, or as Dask offers]")
@click.option("--scheduler", metavar="ADDRESS", help="Run jobs on the Dask cluster with this scheduler.")
@click.option("--max-upload", type=_SIZE, default="100MB", help="The most that one request's files may come to.")
@click.option("--max-queue", type=_COUNT, default=200, help="The most jobs that may wait.")
@click.option("--max-time", type=_DURATION, default="1h", help="The longest that a job may run.")
@click.option("--max-memory", type=_SIZE, default="4GB", help="The most memory that a job may take.")
@click.option("--retention", type=_DURATION, default="7d", help="How long uploads and finished jobs are kept.")
def command(**options: Any) -> None:
    """Offer every tool over HTTP as OGC API - Processes 1.0, with an upload page for people."""
    try:
        _serve(options)
    except GeocrError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(error.exit_status)
