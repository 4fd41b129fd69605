"""Read numbers as people and spreadsheets write them."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from .._errors import DataError
from .._types import Array

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
# Accountants' formats put a negative number in brackets, or its sign last.
_NEGATIVE = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-")
_SWITCHES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0}
_MISSING = re.compile(r"|-+|\?|[-+]?(nan|inf|infinity)|n/?a|null|none|#\w+.*", re.IGNORECASE)
_CELL = re.compile(r"(?P<digits>[-+]?[.,]?\d(?:[\d.,]|[' ](?=\d{3}))*)(?:[eEdD](?P<power>[-+]?\d+))? ?(?P<unit>.*)")
_UNIT = re.compile(r"(?![eE]$)(?:[^\W\d_]|[%°])(?:[^\W\d_]|[/^*·]|(?<=[\^ms])\d){0,9}")
_STYLES = {
    mark: re.compile(rf"[-+]?(\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+)([{mark}]\d*)?")
    for mark, other in ((".", ","), (",", "."))
}
_SAMPLE = 300


def _parts(cell: str) -> re.Match[str] | None:
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    text = text.strip().removeprefix("=").strip("\"' ")
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2]).strip()
    parts = _CELL.fullmatch(text) if len(text) < 400 else None
    return parts if parts and (not parts["unit"] or _UNIT.fullmatch(parts["unit"])) else None


def _marks(cell: str) -> list[str]:
    """Return the decimal marks with which the cell is a number."""
    parts = _parts(cell)
    return [mark for mark, style in _STYLES.items() if style.fullmatch(parts["digits"])] if parts else []


def is_number(cell: str) -> bool:
    return bool(_marks(cell)) or cell.strip().lower() in _SWITCHES


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip()))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the mark that most of the telling cells use. 1,234 and 12 tell nothing."""
    votes = Counter(marks[0] for marks in map(_marks, cells) if len(marks) == 1)
    return votes.most_common(1)[0][0] if votes else None


class NumberColumn:
    """Convert one column, block by block. `mark` is its decimal mark, and `likely` the one to fall back on."""

    def __init__(self, name: str, mark: str | None = None, likely: str | None = None) -> None:
        self._name, self._mark, self._likely = name, mark, likely
        self.unit: str | None = None

    def convert(self, cells: Sequence[str]) -> Array:
        """Return the numbers, with NaN for cells that hold none."""
        sample = cells[:: max(len(cells) // _SAMPLE, 1)]
        if self.unit is None:
            units = Counter(parts["unit"] for parts in map(_parts, sample) if parts)
            self.unit = units.most_common(1)[0][0] if units else None
        self._mark = (
            self._mark
            or decimal_mark(cell for cell in sample if not cell.lstrip(" -").isdigit())
            or decimal_mark(cell for cell in cells if "," in cell)
        )
        mark = self._mark or self._likely or "."
        if not (self._mark or self._likely):
            for cell in (cell for cell in cells if "," in cell and _marks(cell)):
                raise DataError(
                    f"In '{self._name}', {cell.strip()} may have a decimal comma or a thousands separator. "
                    'Pass decimal="," or decimal=".".'
                )
        if mark == "." or "." not in "".join(cells):
            try:
                return np.array(cells if mark == "." else [cell.replace(",", ".") for cell in cells], float)
            except ValueError:
                pass
        # Where commas are only likely, a point in this column is a decimal point unless commas stand beside it.
        mark = mark if self._mark or any("," in cell for cell in cells) else "."
        return np.array([self._convert(cell, mark) for cell in cells], float)

    def _convert(self, cell: str, mark: str) -> float:
        if mark == ".":
            try:
                return float(cell)
            except ValueError:
                pass
        parts = _parts(cell)
        if not parts:
            return _SWITCHES.get(cell.strip().lower(), np.nan)
        if parts["unit"] not in ("", self.unit) or not _STYLES[mark].fullmatch(parts["digits"]):
            return np.nan
        digits = re.sub(rf"[^-+\d{mark}]", "", parts["digits"]).replace(",", ".")
        return float(f"{digits}e{parts['power'] or 0}")
