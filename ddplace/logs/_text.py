"""Read CSV, TSV and whitespace tables."""

from __future__ import annotations

import csv
import io
import os
import re
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import BinaryIO

from .._errors import DataError
from ..tables._columns import UnknownColumn
from ..tables._table import Table
from ._encoding import find_encoding
from ._header import Row, is_value
from ._limits import MOST_LINE_CHARACTERS, check_columns
from ._options import Options
from ._rows import CUT_OFF, read_rows, take_head

_PADDING = " \t\n\x00\x1a\ufeff"
_MOST_QUOTED_LINES = 20
_RECENT_ROWS = 200
_DATE_AND_CLOCK = re.compile(r"(?<!\S)(\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}) +(\d+:\d\S*(?: [AP]M)?)")
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")  # as a terminal's capture has them
_WORDS = re.compile(r'"([^"]*)"|(\S+)')

Cut = Callable[[str], list[str]]


def read_text(file: BinaryIO, options: Options) -> Table:
    encoding = options.encoding or find_encoding(file.read(2**18), options.request)
    file.seek(0)
    with io.TextIOWrapper(file, encoding, errors="replace") as text:
        lines = _lines(text, options)
        # Counting every possible delimiter bounds the size of the head before it is known which one is used.
        head = take_head(Row(number, re.split(r"[\s,;|]+", line), line) for number, line in lines)
        known = [(row.number, row.line or "") for row in head]
        delimiter, cut = _find_cut([line for _, line in known])
        try:
            return read_rows(_rows(chain(known, lines), cut), options, "line", "," if delimiter == ";" else None)
        except UnknownColumn:
            if known and known[0][1].startswith("# Created by Octave"):
                raise DataError("This is Octave's own text format. Save the file with save -v7.") from None
            raise


def _lines(text: io.TextIOWrapper, options: Options) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, joining those that a quoted cell spans."""
    size, number = os.fstat(text.fileno()).st_size, 0
    ahead: deque[str] = deque()
    while line := ahead.popleft() if ahead else text.readline(MOST_LINE_CHARACTERS + 1):
        number += 1
        if len(line) > MOST_LINE_CHARACTERS:
            raise DataError(
                f"Line {number} has more than {MOST_LINE_CHARACTERS} characters, which is the limit. "
                "Save a column for each signal that you need, with time down the rows."
            )
        if not number % 4096:
            options.progress.update(os.lseek(text.fileno(), 0, os.SEEK_CUR) / size)
        line, spanned = _COLOUR.sub("", line) if "\x1b" in line else line, 0
        if line.count('"') % 2 and re.search(r'(^|[,;\t|])"[^"]*$', line):
            ahead.extend(text.readline(MOST_LINE_CHARACTERS + 1) for _ in range(_MOST_QUOTED_LINES - len(ahead)))
            closing = next((index for index, later in enumerate(ahead) if later.count('"') % 2), -1)
            spanned = closing + 1 if re.match(r'([^"]|"")*"([,;\t|]|$)', ahead[closing]) else 0
            line += "".join(ahead.popleft() for _ in range(spanned))
        if line.strip(_PADDING):
            yield number, line.lstrip("\ufeff")
        number += spanned


def _delimited(delimiter: str) -> Cut:
    def cut(line: str) -> list[str]:
        if '"' not in line or line.count('"') % 2:
            return line.split(delimiter)
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return line.split(delimiter)

    return cut


def _spaced(line: str) -> list[str]:
    return [quoted or word for quoted, word in _WORDS.findall(line)] if '"' in line else line.split()


def _spaced_with_stamps(line: str) -> list[str]:
    return _spaced(_DATE_AND_CLOCK.sub(r'"\1 \2"', line))


def _find_cut(lines: list[str]) -> tuple[str, Cut]:
    """Return the delimiter that leaves most of the text in cells that are values."""
    sample = [line[:2000].rstrip("\n") for line in lines[len(lines) // 2 :: max(len(lines) // 60, 1)]]

    def score(cut: Cut) -> float:
        total = 0.0
        for cells in map(cut, sample):
            values = [cell for cell in cells if is_value(cell)]
            total += len("".join(values).replace(" ", "")) / len("".join(cells).replace(" ", "")) if values[1:] else 0
        return round(total / max(len(sample), 1), 1)

    cuts = {delimiter: _delimited(delimiter) for delimiter in "\t;|,"} | {" ": _spaced}
    delimiter = max(cuts, key=lambda delimiter: score(cuts[delimiter]))
    check_columns(max((len(cuts[delimiter](line)) for line in lines[-3:]), default=0))
    if delimiter == " " and '"' not in sample[0] and _DATE_AND_CLOCK.search(sample[0]):
        # A date and a time of day are one column, unless the header names both.
        widths = {len(line.lstrip("#% ").split()) for line in lines if not _DATE_AND_CLOCK.search(line)}
        return delimiter, _spaced if len(sample[0].split()) in widths else _spaced_with_stamps
    return delimiter, cuts[delimiter]


def _rows(lines: Iterator[tuple[int, str]], cut: Cut) -> Iterator[Row]:
    recent: deque[list[str]] = deque(maxlen=_RECENT_ROWS)
    for number, line in lines:
        cells = cut(line.rstrip("\n\x00\x1a"))
        if not line.endswith("\n") and _is_cut_off(cells, list(islice(recent, len(recent) // 4, None))):
            cells = CUT_OFF
        recent.append(cells)
        yield Row(number, cells, line)


def _is_cut_off(cells: list[str], earlier: list[list[str]]) -> bool:
    """Whether a last line without a line end stops short. Many whole files lack that end too."""
    others = [row[len(cells) - 1] for row in earlier if len(row) >= len(cells)]
    if not others or all(len(row) > len(cells) for row in earlier):
        return bool(others) and is_value(cells[0])

    def digits(cell: str) -> tuple[int, int]:
        """Return how many digits follow the decimal mark, and the exponent's letter."""
        found = re.search(r"(?:[.,](\d*))?(?:[eE][-+]?(\d*))?\s*$", cell[-400:])
        return (len(found[1] or ""), len(found[2] or "")) if found else (0, 0)

    (decimals, power), seen = digits(cells[-1]), [digits(cell) for cell in others if is_value(cell)]
    if not seen:
        return False
    places, powers = [count for count, _ in seen], [count for _, count in seen]
    if power or min(powers):
        return power < min([count for count in powers if count] or [0])
    return decimals < min(places) - 2 * (min(places) < max(places))
