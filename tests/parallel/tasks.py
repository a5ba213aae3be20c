"""Tasks for the tests of parallel work. Workers import them from here."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_info

from geocr import parallel
from geocr.errors import FitError


def _with_stream(function, seed, index):
    return function(parallel.random_stream(seed, index))


def replicate(function, count, seed, workers):
    """The results of `count` calls of `function`, each given its own random stream."""
    return parallel.map_items(partial(_with_stream, function, seed), range(count), workers)


def draw(rng):
    return rng.random()


def meet(folder, rng):
    """Sign in, and dawdle until a second process has too. Returns this process's id and a random number."""
    (Path(folder) / str(os.getpid())).touch()
    if len(list(Path(folder).iterdir())) < 2:
        time.sleep(0.2)
    return os.getpid(), rng.random()


def die_once(folder, parent, rng):
    """The first process other than `parent` to get here is killed."""
    mark = Path(folder) / "killed"
    if os.getpid() != parent:
        try:
            mark.touch(exist_ok=False)
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        except FileExistsError:
            pass
    if not mark.exists():
        time.sleep(0.2)
    return rng.random()


def fail_in_worker(parent, _):
    if os.getpid() != parent:
        raise FitError("No luck in the worker.")
    time.sleep(0.2)


def hang_in_worker(folder, parent, _):
    if os.getpid() != parent:
        (Path(folder) / str(os.getpid())).touch()
        time.sleep(600)
    time.sleep(0.2)


def chatter(folder, rng):
    """As `meet`, but a worker prints."""
    if multiprocessing.parent_process():
        os.write(1, b"noise")
        os.write(2, b"noise")
    return meet(folder, rng)


def always_die(parent, rng):
    if os.getpid() != parent:
        os._exit(1)
    time.sleep(0.01)
    return rng.random()


def die_answering(folder, parent, item):
    """A worker ends part of the way through sending a large result."""

    def end_while_sending():
        while sys._current_frames()[threading.main_thread().ident].f_code.co_name not in ("_send", "_send_bytes"):
            time.sleep(0.001)
        (Path(folder) / "killed").touch()
        os._exit(1)

    if os.getpid() != parent:
        threading.Thread(target=end_while_sending).start()
        return bytes(100_000_000)
    if not (Path(folder) / "killed").exists():
        time.sleep(0.2)
    return item


def threads(_):
    return parallel.available_cores(), {pool["num_threads"] for pool in threadpool_info()}


def process(_):
    return os.getpid()


def die_when_drawn(folder, fatal, rng):
    """The first process to draw the `fatal` number is killed."""
    mark, number = Path(folder) / "killed", rng.random()
    if number == fatal and not mark.exists():
        mark.write_text(str(os.getpid()))
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return number
