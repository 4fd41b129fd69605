"""Cut a stretch of time out of a log."""

from __future__ import annotations

import datetime
import numbers
from typing import Any

import numpy as np

from .._errors import DataError, position
from ._record import Record

# Times above this many seconds, three years, count from 1970. No experiment lasts that long.
CALENDAR_TIME = 1e8
# A sample this share of a period outside a bound still counts as on it, which allows for rounding and jitter.
_BOUND_SLACK = 0.1


def cut_between(record: Record, start: Any, stop: Any) -> Record:
    """Return the samples from `start` to `stop`, both included. None stands for the log's own end."""
    runs = record.require_runs("between()")
    first = min(float(run.origin.times[0]) for run in runs)
    last = max(float(run.origin.times[-1]) for run in runs)
    low = -np.inf if start is None else _log_time("start", start, first, record.dt)
    high = np.inf if stop is None else _log_time("stop", stop, first, record.dt)
    if low >= high:
        raise DataError(f"start={start} is not before stop={stop}. Pass the earlier one first.")

    slack = _BOUND_SLACK * record.dt
    parts = []
    for run in runs:
        inside = np.flatnonzero((run.origin.times >= low - slack) & (run.origin.times <= high + slack))
        if len(inside) > 1:
            parts.append(run[inside[0] : inside[-1] + 1])
    if not parts:
        raise DataError(
            f"The log has no two samples in succession between {start} and {stop}. "
            f"{_extent(first, last, record.dt)} Choose a stretch within that."
        )
    return record.with_runs(parts)


def _log_time(name: str, bound: Any, first: float, dt: float | bool) -> float:
    """Return a bound on the scale of `Origin.times`, whose earliest is `first`."""
    dated = first > CALENDAR_TIME and dt is not True
    if dated and isinstance(bound, (str, datetime.date, np.datetime64)):
        import pandas as pd

        try:
            return float(pd.Timestamp(bound).timestamp())
        except ValueError:
            raise DataError(f"{name}={bound!r} is not a date. Write it like '2024-03-15 12:30:00'.") from None
    if isinstance(bound, bool) or not isinstance(bound, numbers.Real) or np.isnan(float(bound)):
        unit = "samples" if dt is True else "seconds"
        raise DataError(f"{name}={bound!r} is not a time in this log. Pass a number of {unit}.")
    if dt is True:
        return float(bound) - position(0)
    if dated and float(bound) < CALENDAR_TIME:
        return first + float(bound)
    return float(bound)


def _extent(first: float, last: float, dt: float | bool) -> str:
    if dt is True:
        return f"Its period is unknown, and its samples count from {position(first)} to {position(last)}."
    if first > CALENDAR_TIME:
        return f"Its time runs from 0 to {last - first:.8g} s after its first sample."
    return f"Its time runs from {first:.8g} to {last:.8g} s."
