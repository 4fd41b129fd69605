"""A one-line progress display for long jobs."""

from __future__ import annotations

import contextlib
import sys
import time

# A job that ends sooner than this needs no display, unless the caller asks for one.
_QUIET_SECONDS = 1.0
# Redrawing more often than this costs time on a slow terminal, and cannot be read anyway.
_REFRESH_SECONDS = 0.2


class Progress:
    """Show the share of a job that is done on stderr, and erase it at the end.

    With `show=None` it appears on a terminal only, once the job has taken a second.

    The display never stops a job. Stderr may be None (pythonw), closed, or an object that has only `write` (MATLAB).
    """

    def __init__(self, title: str, show: bool | None = None) -> None:
        self._title = title
        self._show = _stderr_is_terminal() if show is None else show
        self._due = time.monotonic() + (_QUIET_SECONDS if show is None else 0.0)
        self._width = 0

    def update(self, share: float) -> None:
        """Show that `share` of the job, from 0 to 1, is done."""
        if self._show and time.monotonic() >= self._due:
            line = f"{self._title}: {100 * min(share, 1.0):3.0f} %"
            _write("\r" + line)
            self._due = time.monotonic() + _REFRESH_SECONDS
            self._width = len(line)

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._width:
            _write("\r" + " " * self._width + "\r")


# What a stream raises if it is None or lacks the method, if it is closed, and if its reader has gone.
_UNUSABLE_STREAM = (AttributeError, ValueError, OSError)


def _stderr_is_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except _UNUSABLE_STREAM:
        return False


def _write(text: str) -> None:
    with contextlib.suppress(*_UNUSABLE_STREAM):
        sys.stderr.write(text)
        sys.stderr.flush()
