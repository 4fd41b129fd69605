"""Turn dates and times of day into seconds.

The cells of a column share a few patterns, such as 00:00:00.000. Each pattern is matched once, and the digits of all
its cells are then read together. pandas reads the dates, each of them once.
"""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

from .._types import Array
from ._units import DAY, Clock

_DATE = r"\d{1,4}([-/.]|[- ](?=[^\W\d]))(?:\d{1,2}|[^\W\d]{3,9}\.?)[-/. ]\d{1,4}|[^\W\d]{3,9}\.? \d{1,2},? \d{4}"
_CLOCK = (
    r"(?P<first>\d{1,9}):(?P<second>\d\d?)(?::(?P<third>\d\d?))?(?:[.,:](?P<fraction>\d+))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?:z|utc|gmt)?"
    r"(?:(?P<zone_sign>[-+])(?P<zone_hours>\d\d)(?::?(?P<zone_minutes>\d\d))?)?(?: ?[a-z]{3,5})?"
)
_STAMP = re.compile(
    r"\s*\[?(?:[a-z]{3,9},? (?=.{14}))??"  # a weekday
    rf"(?:(?P<date>{_DATE}|\d{{8}}(?=[t_ ]))|(?P<before>-)?(?P<days>\d{{1,9}}) days?)?[t_, +]*(?:{_CLOCK})?\]?\s*",
    re.IGNORECASE,
)
_LONGEST_STAMP = 100
_HOUR = 3600.0


def _match(cell: str) -> re.Match[str] | None:
    found = _STAMP.fullmatch(cell) if len(cell) < _LONGEST_STAMP else None
    return found if found and (found["date"] or found["first"]) else None


def is_stamp(cell: str) -> bool:
    return _match(cell.strip()) is not None


def _form(stamp: re.Match[str]) -> str:
    """All sound stamps of a column have one form. Only two fields, as in 12:30, do not say what they count."""
    if stamp["date"]:
        return "date"
    if stamp["third"] or stamp["half"]:
        return "time of day"
    return "minutes" if stamp["fraction"] else "two fields"


class StampColumn:
    """Collect stamps block by block. Which of day and month comes first is settled by the whole column."""

    def __init__(self, name: str, sample: Sequence[str]) -> None:
        self._name = name
        forms = Counter(_form(stamp) for stamp in map(_match, map(str.strip, sample)) if stamp)
        self._form = forms.most_common(1)[0][0]
        # A stopwatch leaves out the hours until it needs them, and some writers leave out a fraction of zero.
        self._forms = {form for form, cells in forms.items() if cells > 1} | {self._form}
        if self._form == "minutes":
            self._forms |= {"two fields", "time of day"}
        if len(self._forms) > 1 and self._form == "two fields":
            self._form = "minutes"
        self._dates: dict[str, int] = {}

    def convert(self, cells: Sequence[str]) -> Array:
        """Return the seconds since midnight, or NaN, with the date's number as the imaginary part."""
        stamps = np.full(len(cells), np.nan, complex)
        if not len(cells):
            return stamps
        if max(map(len, cells)) >= _LONGEST_STAMP:
            cells = [cell.strip()[:_LONGEST_STAMP] for cell in cells]
        text = np.array(cells, str)
        characters = text.view(np.uint32).reshape(len(text), -1)
        digits = characters - ord("0")  # anything but a digit gives a large number
        patterns = np.where(digits <= 9, ord("0"), characters).astype(np.uint32, copy=False)
        # Neighbours mostly share their pattern, so only the first cell of each stretch is looked up.
        firsts = np.flatnonzero(np.append(True, (patterns[1:] != patterns[:-1]).any(axis=1)))
        kinds, kind_of_stretch = np.unique(patterns[firsts].view(text.dtype).ravel(), return_inverse=True)
        kind_of_cell = np.repeat(kind_of_stretch, np.diff(firsts, append=len(text)))
        for kind, pattern in enumerate(kinds):
            stamp = _match(str(pattern))
            if stamp and _form(stamp) in self._forms:
                rows = slice(None) if len(kinds) == 1 else np.flatnonzero(kind_of_cell == kind)
                stamps[rows] = _seconds(stamp, digits[rows]) + 1j * self._date_numbers(stamp, characters[rows])
        return stamps

    def _date_numbers(self, stamp: re.Match[str], characters: Array) -> Array | int:
        if not stamp["date"]:
            return -1
        dates = np.ascontiguousarray(characters[:, slice(*stamp.span("date"))])
        firsts = np.flatnonzero(np.append(True, (dates[1:] != dates[:-1]).any(axis=1)))
        texts = dates[firsts].view(f"U{dates.shape[1]}").ravel().tolist()
        numbers = [self._dates.setdefault(text, len(self._dates)) for text in texts]
        return np.repeat(numbers, np.diff(firsts, append=len(dates)))

    def clock(self, stamps: Array, unit: str = "") -> Clock:
        """Return the clock of a whole column, from what `convert` gave for its blocks."""
        seconds = stamps.real.copy()
        known = np.flatnonzero(np.isfinite(seconds))
        if self._form == "date" and len(known):
            date_numbers = np.nan_to_num(stamps.imag, nan=-1).astype(int)
            readings = [(seconds + DAY * days[date_numbers], start) for days, start in self._readings()]
            seconds, start = min(readings, key=lambda reading: _oddness(reading[0][known]))
            return Clock(seconds, self._name, kind="seconds", start=start)

        # A clock without a date starts again at midnight, or on the hour.
        highest = np.quantile(seconds[known], 0.99) if len(known) else 0.0
        if highest >= DAY:  # a duration, which never starts again
            cycle = 2 * float(np.ptp(seconds[known])) + 1
        elif self._form == "time of day" or highest >= _HOUR:
            cycle = DAY
        else:
            cycle = 24 * 60 if self._form == "two fields" and highest < 24 * 60 else _HOUR
        steps = np.diff(seconds[known])
        # Steps of over half a cycle are counted both ways, so that one wild stamp shifts nothing after it.
        turns = (steps < -cycle / 2).astype(int) - (steps > cycle / 2)
        seconds[known[1:]] += cycle * np.cumsum(turns)
        return Clock(seconds, self._name, unit, "two fields" if self._form == "two fields" else "seconds")

    def _readings(self) -> list[tuple[Array, float]]:
        """For each order of day, month and year, return the dates as days from the first, and its time from 1970."""
        import pandas as pd

        readings = []
        dates = list(self._dates)
        for dayfirst, yearfirst in ((False, False), (True, False), (False, True)):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                parsed = pd.to_datetime(dates, errors="coerce", format="mixed", dayfirst=dayfirst, yearfirst=yearfirst)
            days = parsed.to_numpy().astype("M8[D]")
            days = np.where(np.isnat(days), np.nan, days.astype(float))
            if np.isnan(days).all():  # the time of day is still good if there is one date, in a language unknown
                days[0] = 0.0
            first = days[np.isfinite(days)][0]
            readings.append((np.append(days - first, np.nan), DAY * first))
            if all(re.match(r"\d{4}", date) for date in dates):
                break  # the day always follows the month after a full year
        return readings


def _seconds(stamp: re.Match[str], digits: Array) -> Array:
    """Return the time of day of cells that all have the pattern of `stamp`."""

    def field(name: str) -> Array:
        start, stop = stamp.span(name)
        return np.asarray(digits[:, start:stop] @ 10.0 ** np.arange(stop - start)[::-1])

    fraction = field("fraction") / 10.0 ** len(stamp["fraction"] or "")
    if _form(stamp) in ("minutes", "two fields"):
        return 60 * field("first") + field("second") + fraction
    hours = field("first")
    if stamp["half"]:
        hours = hours % 12 + (12 if stamp["half"].lower() == "p" else 0)
    zone = _HOUR * field("zone_hours") + 60 * field("zone_minutes")
    days = -field("days") if stamp["before"] else field("days")
    whole = DAY * days + _HOUR * hours + 60 * field("second") + field("third")
    return whole + (zone if stamp["zone_sign"] == "-" else -zone) + fraction


def _oddness(seconds: Array) -> tuple[int, float]:
    """The right reading of the dates leaves the fewest unread, and makes the shortest path through time."""
    return int(np.isnan(seconds).sum()), float(np.nansum(abs(np.diff(seconds))))
