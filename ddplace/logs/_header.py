"""Find where the numbers start among the first rows of a table, and what the columns are called."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from .._errors import DataError
from ..tables._columns import Request, UnknownColumn
from ..tables._numerals import is_missing, is_number
from ..tables._stamps import is_stamp
from ._limits import check_columns

_COMMENT = re.compile(r"^\s*(#+|%+|//|;)\s*(?=\S)")
_TYPICAL_ROWS = 60


class Row(NamedTuple):
    """`line` is the text that the cells were cut from, and None in a spreadsheet."""

    number: int
    cells: list[str]
    line: str | None


@dataclass(frozen=True)
class Layout:
    """The data start at row `start` of the head. A sound row has from `fewest` to `len(names)` cells."""

    start: int
    names: list[str]
    units: list[str]
    fewest: int
    found: Request


def is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def find_layout(head: list[Row], request: Request) -> Layout:
    check_columns(max((len(row.cells) for row in head), default=0))
    filled, width, fewest = _shape(head)
    first = next(index for index, row in enumerate(head) if _holds_data(row, filled, fewest))
    first += _numbers_the_columns(head[first:], width)
    # A banner may hold a row of numbers too, so a name is looked for a little further down.
    texts = [i for i, row in enumerate(head[: first + 30]) if i < first or not _holds_data(row, filled, fewest)]
    headers = {index: _names(head[index], head[first], width) for index in texts[-200:]}
    ranked = sorted(headers, key=lambda index: _rank(index, headers[index], first, filled, width))
    if not request.by_name:
        ranked = [index for index in ranked[:1] if index < first and len(headers[index]) >= max(filled) + 1]
        if not ranked and first:
            _refuse_split_decimals(head[first - 1], head[first], headers[first - 1], width)

    failure: UnknownColumn | None = None
    for index in ranked or [-1]:
        names = headers.get(index, [])
        names = names + [""] * (width - len(names))
        try:
            found = request.locate(names)
        except UnknownColumn as error:
            failure = failure or error
            continue
        if index >= 0 and head[index].line is not None and len(headers[index]) <= max(filled):
            raise _mismatch(head[index], len(headers[index]), head[first], width)
        start = next((i for i in range(index + 1, len(head)) if i >= first and i not in headers), len(head))
        while index + 1 < start and 2 * sum(map(is_value, head[start - 1].cells)) > len(filled):
            start -= 1  # a damaged first row is reported like any other
        units = headers.get(index + 1, []) if index + 1 < start else []
        return Layout(start, names, units + [""] * len(names), fewest, found)
    raise failure or UnknownColumn


def _shape(head: list[Row]) -> tuple[list[int], int, int]:
    """Return the columns that hold values, the usual number of cells in a row, and the fewest."""
    rows = []
    for row in reversed(head):
        marks = [is_value(cell) for cell in row.cells]
        rows += [marks] * (sum(marks) > 1)
        if len(rows) == _TYPICAL_ROWS or len(rows) * len(marks) > 20_000:
            break
    if not rows:
        raise UnknownColumn("No table of numbers was found. A log needs a column for each state and each input.")
    lengths = Counter(map(len, rows))
    common = [length for length, often in lengths.items() if often > len(rows) / 5] or list(lengths)
    votes = Counter(column for marks in rows if len(marks) in common for column, mark in enumerate(marks) if mark)
    filled = [column for column, often in votes.items() if 2 * often >= max(votes.values())]
    return sorted(filled), max(common), min(*common, max(filled) + 1)


def _holds_data(row: Row, filled: list[int], fewest: int) -> bool:
    cells = [row.cells[column] for column in filled if column < len(row.cells)]
    values = sum(map(is_value, cells))
    return len(row.cells) >= fewest and 2 * values >= len(filled) and values + sum(map(is_missing, cells)) == len(cells)


def _numbers_the_columns(rows: list[Row], width: int) -> bool:
    """Whether the first row is 0, 1, 2, ..., as pandas names the columns of an array."""
    cells = [cell.strip() for cell in rows[0].cells if cell.strip()]
    counting = any(cells == [str(start + column) for column in range(len(cells))] for start in (0, 1))
    whole = len(rows) > 1 and all(re.fullmatch(r"\s*-?\d*\s*", cell) for cell in rows[1].cells)
    return counting and len(cells) >= width - 1 and not whole


def _names(header: Row, data: Row, width: int) -> list[str]:
    """Return the cells of a header, cut anew if another cut gives a name for each column."""
    cuts = [[cell.strip() for cell in cut] for cut in _cuts(header)]
    names = next((cut for cut in cuts if len(cut) == width), cuts[0])
    if len(names) == width - 1 and (data.line or "").lstrip().startswith('"') and data.cells[0].isdigit():
        return ["", *names]  # R gives its row names no header
    return names


def _cuts(row: Row) -> Iterator[list[str]]:
    if row.line is None:
        yield row.cells
        return
    comment = _COMMENT.match(row.line)
    if comment and not row.line.lstrip().startswith(";") and row.cells:
        lead = _COMMENT.sub("", row.cells[0] + " x")[:-2].strip('" ')
        spaced = row.cells == row.line.split()
        yield row.cells[1:] if spaced and not lead else [lead, *row.cells[1:]]
    else:
        yield row.cells
    text = _COMMENT.sub("", row.line).strip()
    for separator in (r"\t+", r"\s{2,}|\t", r"\s+(?![(\[])(?![^(\[]*[)\]])", ",", ";"):
        yield [cell.strip('" ') for cell in re.split(separator, text)] if len(text) < 20_000 else row.cells


def _rank(index: int, names: list[str], first: int, filled: list[int], width: int) -> tuple[float, ...]:
    """The likeliest header has a different name for each column of values, and stands just above its units."""
    given = {names[column] for column in filled if column < len(names) and names[column]}
    unit_like = sum(len(name) < 7 and (name[0] in "[(" or name in ("s", "sec", "ms", "%", "-")) for name in given)
    return index >= first, len(names) < max(filled) + 1 or len(names) > width + 1, unit_like > 0, -len(given), -index


def _refuse_split_decimals(header: Row, data: Row, names: list[str], width: int) -> None:
    if data.line and "," in data.line and "." not in data.line and ";" not in data.line and 1 < len(names) < width:
        raise _mismatch(header, len(names), data, width)


def _mismatch(header: Row, names: int, data: Row, width: int) -> DataError:
    return DataError(
        f"Line {header.number} has {names} names, but line {data.number} has {width} values, so it is not clear which "
        "belong together. If commas both separate the values and mark decimals, save the file with semicolons. "
        "Else complete the header, or choose columns by position."
    )
