"""Serve Octave over standard input and output. Each message is preceded by its length, all as doubles."""

from __future__ import annotations

import os
import queue
import signal
import sys
import threading
import traceback
from typing import BinaryIO, NoReturn

import numpy as np

from .._types import Array
from ._call import answer

# Octave discards what a launcher script prints before this. matlab/private/ask_worker.m is the other half.
READY = b"<ddplace ready>"


def serve() -> NoReturn:
    """Answer requests until the input closes."""
    # Ctrl-C reaches every process of the terminal. It is Octave that ends the worker, if a call was running.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_SETMASK, [])  # Octave's children inherit its blocked signals
    sys.stdout.flush()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not land among the replies
    requests: queue.SimpleQueue[Array] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(sys.stdin.buffer, requests), daemon=True).start()
    try:
        replies.write(READY)
        while True:
            replies.flush()
            reply = answer(requests.get())
            replies.write(np.append(len(reply), reply).tobytes())
    except Exception as error:
        if not isinstance(error, BrokenPipeError):
            traceback.print_exc()
    finally:
        os._exit(1)  # a normal exit would wait for the listener's lock on the input


def _listen(source: BinaryIO, requests: queue.SimpleQueue[Array]) -> NoReturn:
    """Read in a thread, so that the end of Octave ends the worker in the middle of a long design too."""
    try:
        while True:
            requests.put(_read(source, int(_read(source, 1)[0])))
    finally:
        os._exit(0)


def _read(source: BinaryIO, size: int) -> Array:
    """Return the next `size` doubles."""
    length = size * np.dtype(float).itemsize
    content = source.read(length)
    if len(content) < length:
        raise EOFError
    return np.frombuffer(content)
