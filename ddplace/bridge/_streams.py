"""Make Python's standard streams safe to use inside MATLAB.

MATLAB replaces them with objects that may have only `write`, and without a console they are None. Any library that
a call imports or runs may ask for more than that.
"""

from __future__ import annotations

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any


@contextmanager
def complete_streams() -> Iterator[None]:
    """Give stdout and stderr all methods of a text stream, and put MATLAB's own objects back afterwards."""
    with redirect_stdout(_completed(sys.stdout)), redirect_stderr(_completed(sys.stderr)):
        yield


def _completed(stream: Any) -> Any:
    return stream if isinstance(stream, io.TextIOBase) else _Forwarder(stream)


class _Forwarder(io.TextIOBase):
    """Passes text to the `write` of `target`, or drops it if that is None. It is not a terminal."""

    def __init__(self, target: Any) -> None:
        self._target = target

    def write(self, text: str) -> int:
        if self._target is not None:
            self._target.write(text)
        return len(text)
