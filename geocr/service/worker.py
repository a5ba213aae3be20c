"""The warm engine in which the service's jobs run: `python -m geocr.service.worker SECONDS TOOL`."""

import os
import socket
import sys
import tempfile
import traceback
from pathlib import Path
from typing import Any

from geocr import progress
from geocr.errors import FitError, GeocrError, InputError
from geocr.spelling import service_input, spelling_as
from geocr.standby import Send, stand_by
from geocr.tools.catalogue import load


def _refuse_network(event: str, arguments: tuple[Any, ...]) -> None:
    """An audit hook. Readers refuse URLs themselves; this holds for any Python code that a file could steer."""
    connects = event == "socket.connect" and arguments[0].family in (socket.AF_INET, socket.AF_INET6)
    if connects or event in ("socket.getaddrinfo", "socket.gethostbyname"):
        raise InputError("A job on this service cannot use the network. Send every file with the request.")


def _listener(send: Send) -> progress.Listener:
    last: tuple[str, int | None] | None = None

    def listen(step: str, fraction: float | None) -> None:
        nonlocal last
        if (now := (step, None if fraction is None else int(100 * fraction))) != last:
            last = now
            send({"step": step, "fraction": fraction})

    return listen


def _run(order: dict[str, Any], send: Send) -> tuple[str, str]:
    folder = Path(order["folder"])
    os.chdir(folder)
    (folder / "temporary").mkdir()
    tempfile.tempdir = str(folder / "temporary")
    # By the environment, so that these hold in the processes that the tool starts too.
    os.environ.update(
        dict.fromkeys(("TMPDIR", "CPL_TMPDIR", "GEOCR_CACHE"), tempfile.tempdir), GEOCR_CONFINE=str(folder)
    )
    with spelling_as(service_input), progress.listening(_listener(send)):
        result = load(order["tool"]).execute(order["values"])
        progress.report("Writing the results")
        result.write(Path("results"))
    return "done", result.outputs.headline


def _job(order: dict[str, Any], send: Send) -> int:
    try:
        kind, message = _run(order, send)
    except GeocrError as error:
        kind, message = "no-fit" if isinstance(error, FitError) else "invalid", str(error)
    except MemoryError:
        kind, message = "memory-limit", ""
    except Exception:
        kind, message = "error", traceback.format_exc()
    send({"outcome": kind, "message": message})
    tempfile.tempdir = None
    return 0 if kind in ("done", "no-fit", "invalid") else 1


if __name__ == "__main__":
    sys.addaudithook(_refuse_network)
    stand_by(_job, for_many_users=True)
