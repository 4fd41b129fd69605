"""Turn dates and times of day into seconds."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence

import numpy as np

from .._errors import DataError
from .._types import Array
from ._timing import DAY

_DATE = r"\d{1,4}([-/.]|[- ](?=[^\W\d]))(?:\d{1,2}|[^\W\d]{3,9}\.?)[-/. ]\d{1,4}|[^\W\d]{3,9}\.? \d{1,2},? \d{4}"
_CLOCK = (
    r"(?P<first>\d+):(?P<second>\d\d?)(?::(?P<third>\d\d?))?(?:[.,:](?P<fraction>\d+))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?:z|utc|gmt)?(?P<zone>[-+]\d\d(?::?\d\d)?)?(?: ?[a-z]{3,5})?"
)
_STAMP = re.compile(
    r"\[?(?:[a-z]{3,9},? (?=.{14}))??"  # a weekday
    rf"(?:(?P<date>{_DATE}|\d{{8}}(?=[t_ ]))|(?P<days>\d+) days?)?[t_, ]*(?:{_CLOCK})?\]?",
    re.IGNORECASE,
)


def _parts(cell: str) -> re.Match[str] | None:
    parts = _STAMP.fullmatch(cell.strip()) if len(cell) < 100 else None
    return parts if parts and (parts["date"] or parts["first"]) else None


def is_stamp(cell: str) -> bool:
    return _parts(cell) is not None


class StampColumn:
    """Collect stamps block by block. Which of day and month comes first is settled by the whole column."""

    def __init__(self, name: str, period_known: bool) -> None:
        self._name, self._period_known = name, period_known
        self._dates: dict[str | None, int] = {None: 0}
        self._date_indices: list[int] = []
        self._wrap = DAY

    def convert(self, cells: Sequence[str]) -> Array:
        """Return the seconds since midnight, or NaN. `finish` adds the dates."""
        seconds = np.full(len(cells), np.nan)
        for index, cell in enumerate(cells):
            if parts := _parts(cell):
                seconds[index] = self._seconds(parts) if parts["first"] else 0.0
            self._date_indices.append(self._dates.setdefault(parts and parts["date"], len(self._dates)))
        return seconds

    def _seconds(self, parts: re.Match[str]) -> float:
        first, second, fraction = int(parts["first"]), int(parts["second"]), float("0." + (parts["fraction"] or "0"))
        if not (parts["third"] or parts["date"] or parts["half"]):
            if not (parts["fraction"] or self._period_known):
                raise DataError(
                    f"In '{self._name}', {parts[0]} may be hours and minutes or minutes and seconds. "
                    "Pass the sampling period as dt."
                )
            self._wrap = 3600.0
            return 60 * first + second + fraction
        if parts["half"]:
            first = first % 12 + 12 * (parts["half"].lower() == "p")
        zone = (parts["zone"] or "+00").replace(":", "")
        shift = 3600 * int(zone[:3]) + 60 * int(zone[0] + (zone[3:] or "0"))
        return DAY * int(parts["days"] or 0) + 3600 * first + 60 * second + int(parts["third"] or 0) - shift + fraction

    def finish(self, seconds: Array) -> Array:
        known = np.flatnonzero(np.isfinite(seconds))
        if len(self._dates) > 1:
            readings = [seconds + days[self._date_indices] * DAY for days in self._readings()]
            return min(readings, key=lambda time: (np.isnan(time).sum(), np.nansum(abs(np.diff(time[known])))))
        # A clock without a date starts again at midnight, or on the hour.
        steps = np.diff(seconds[known])
        seconds[known[1:]] += self._wrap * np.cumsum(steps < -0.5 * self._wrap)
        return seconds

    def _readings(self) -> list[Array]:
        """Return the day numbers of the dates, for each order of day, month and year."""
        dates, readings = list(self._dates)[1:], []
        if len(dates) == 1:
            return [np.array([np.nan, 0.0])]

        import pandas as pd

        for dayfirst, yearfirst in ((False, False), (True, False), (False, True)):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                days = pd.to_datetime(dates, errors="coerce", format="mixed", dayfirst=dayfirst, yearfirst=yearfirst)
            readings.append(np.append(np.nan, (days - days.min()) / pd.Timedelta(days=1)))
        return readings
