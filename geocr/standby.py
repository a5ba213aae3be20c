"""A warm engine: a process that has done its imports before it is given a job. The service and QGIS each keep some.

It reads one order a line and answers with events, both as JSON. A *session* is the process that runs the jobs, one
after another and all for one user. Its owner kills it to cancel a job, and before another user's job. On Linux the
service's sessions are forked from a process that never sees an order, so that a new one starts at once. Anywhere else
the engine is its own only session, and its owner starts another.

Events: `pid`, when a session starts on a job; `idle` with the job's `status`, when it has ended; and `fresh`, when the
session has ended too and a new one has taken its place. Arguments: the seconds for which to wait for an order before
ending, and the tool that will probably be wanted.
"""

import gc
import json
import os
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import IO, Any, NoReturn

import psutil

from geocr.parallel.forks import fork
from geocr.process import importing, own_process
from geocr.tools.catalogue import CATALOGUE, load
from geocr.writers.pictures import get_ready_to_draw, painter

FORKS = sys.platform == "linux"

# What the tools import only where they use it, and nearly every job uses.
_COMMON = ("geocr.readers.captures.survey", "geocr.writers.everything", "pyogrio", "rasterio", "cloudpickle")
# A session goes on after a job that was done, refused or had no fit, unless it now holds more bytes than this.
_ORDINARY, _MOST_KEPT = (0, 2, 3), 500e6
_CRASHED, _UNWANTED = 1, 75  # exit statuses

Send = Callable[[dict[str, Any]], None]
# Carries out an order, and gives an exit status. Every order has its owner's process id as `owner`.
Job = Callable[[dict[str, Any], Send], int]


def kill_family(process: psutil.Process) -> None:
    """Kill a process and all that it started."""
    with suppress(psutil.Error):
        for member in [*process.children(recursive=True), process]:
            with suppress(psutil.Error):
                member.kill()


def _end_with(owner: psutil.Process) -> None:
    """Nobody would collect a result or enforce any limits once the owner has gone."""
    with suppress(psutil.Error):
        while owner.is_running() and owner.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.25)
    kill_family(psutil.Process())


def _import(names: Iterable[str]) -> None:
    with importing():
        for name in names:
            with suppress(ImportError):  # Libraries list aliases among their modules.
                import_module(name)


def _warm_up(tool: str) -> None:
    _import(_COMMON)
    get_ready_to_draw()
    with importing():
        import_module("geocr.writers.report").load_template()
        if tool in CATALOGUE:
            load(tool).options.model_rebuild()


def _next_order(orders: IO[bytes]) -> dict[str, Any]:
    """The process ends if none comes."""
    timer = threading.Timer(float(sys.argv[1]), os._exit, [_UNWANTED])
    timer.start()
    line = orders.readline()
    timer.cancel()
    if not line:
        os._exit(_UNWANTED)
    return dict(json.loads(line))


def _session(job: Job, orders: IO[bytes], send: Send, imported: IO[str] | None = None) -> NoReturn:
    """It lists in `imported` the modules that its jobs came to need, which later sessions can inherit."""
    status, known, home, environment = _CRASHED, set(sys.modules), Path.cwd(), dict(os.environ)
    try:
        with painter():
            for number in count():
                order = _next_order(orders)
                if number == 0:
                    threading.Thread(target=_end_with, args=[psutil.Process(order["owner"])], daemon=True).start()
                send({"pid": os.getpid()})
                status = job(order, send)
                os.chdir(home)
                os.environ.clear()
                os.environ.update(environment)
                if imported:
                    print(*(name for name in list(sys.modules) if name not in known), file=imported, flush=True)
                    known = set(sys.modules)
                if status not in _ORDINARY or psutil.Process().memory_info().rss > _MOST_KEPT:
                    gc.collect()
                    break
                send({"idle": True, "status": status})
                status = _CRASHED
                gc.collect()  # which closes any file that is still open, and removes unpacked archives
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def _forked_session(job: Job, orders: IO[bytes], send: Send) -> None:
    with tempfile.TemporaryFile("w+") as imported:
        if (child := fork()) == 0:
            os.setpgid(0, 0)
            _session(job, orders, send, imported)
        os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)
        with suppress(ProcessLookupError):
            os.killpg(child, signal.SIGKILL)  # Whatever it left running. Unreaped, its number cannot be reused yet.
        for semaphore in Path("/dev/shm").glob(f"sem.loky-{child}-*"):  # The tracker that would remove them was killed.
            semaphore.unlink(missing_ok=True)
        if os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == _UNWANTED:
            os._exit(0)
        send({"fresh": True})
        imported.seek(0)
        _import(imported.read().split())


def stand_by(job: Job, *modules: str, for_many_users: bool = False) -> NoReturn:
    """`modules` are those that `job` itself will import."""
    own_process()
    orders, events = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a library prints goes to the log, not among the events.

    def send(event: dict[str, Any]) -> None:
        try:
            events.write(json.dumps(event).encode() + b"\n")
            events.flush()
        except BrokenPipeError:
            os._exit(_UNWANTED)

    _warm_up(sys.argv[2])
    _import(modules)
    while for_many_users and FORKS:
        _forked_session(job, orders, send)
    _session(job, orders, send)
