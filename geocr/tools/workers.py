"""The options of every tool whose work can be shared out."""

from typing import Annotated

from pydantic import Field

from geocr.parallel import Workers
from geocr.tools.options import Option, Options


class WorkerOptions(Options):
    workers: Annotated[
        int | None,
        Option("Processes to use on this machine. By default, one for each core.", advanced=True, local=True),
        Field(ge=1, le=1024),
    ] = None
    scheduler: Annotated[
        str | None,
        Option("Address of a Dask scheduler to work on instead, such as tcp://host:8786.", advanced=True, local=True),
    ] = None

    @property
    def pool(self) -> Workers:
        return Workers(self.workers, self.scheduler)
