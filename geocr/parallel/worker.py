"""A local worker process. It is sent a pickled function, then chunks of items, and answers each message with one."""

import os
import pickle
import signal
import struct
import threading
import traceback
from queue import SimpleQueue
from typing import IO

from geocr.parallel.tasks import run_chunk

_LENGTH = struct.Struct("<Q")


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(_LENGTH.pack(len(message)))
    pipe.write(message)
    pipe.flush()


def _read(pipe: IO[bytes], size: int) -> bytes:
    if len(data := pipe.read(size)) < size:
        raise EOFError
    return data


def receive(pipe: IO[bytes]) -> bytes:
    return _read(pipe, _LENGTH.unpack(_read(pipe, _LENGTH.size))[0])


def _listen(pipe: IO[bytes], messages: SimpleQueue[bytes]) -> None:
    """The pipe closes when the parent ends. That ends this process too, even in the middle of a task."""
    try:
        while True:
            messages.put(receive(pipe))
    finally:
        os._exit(0)


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The pipes leave the standard streams, where a stray print would corrupt them and where, on Windows, a pending
    # read blocks the loading of libraries.
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    messages: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, messages), daemon=True).start()
    function = pickle.loads(messages.get())
    send(outgoing, b"ready")
    while True:
        try:
            answer = pickle.dumps(run_chunk(function, pickle.loads(messages.get())))
        except Exception as error:
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
            answer = pickle.dumps(error)
        send(outgoing, answer)
