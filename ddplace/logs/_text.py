"""Read text tables: CSV, TSV, columns between spaces, LabVIEW's LVM, and name:value pairs.

The head of the file is read line by line, and gives the layout. pandas reads the rest.
"""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import IO

from .._errors import DataError
from ..tables._columns import UnknownColumn
from ..tables._table import Table
from ._bulk import read_bulk
from ._encoding import find_encoding
from ._formats import other_text_format
from ._header import Row
from ._instruments import is_labview, mark_labview_settings
from ._limits import MOST_LINE_CHARACTERS, check_line
from ._lines import (
    PIECE_CHARACTERS,
    RECENT_LINES,
    Line,
    cut,
    find_delimiter,
    mark_cut_off,
    read_piece,
    split_lines,
    whole_lines,
)
from ._options import Options
from ._pairs import MONITOR_STAMP, holds_pairs, pair_rows
from ._rows import HEAD_ROWS, TableReader, read_rows

# This many bytes show the encoding.
_ENCODING_BYTES = 2**18
# The head grows in steps of this many characters, up to its number of lines or to the size of a piece.
_HEAD_STEP = 2**14
_DATE_AND_CLOCK = re.compile(r"(?<!\S)(\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}) +(\d+:\d\S*(?: [AP]M)?)")

Edit = Callable[[str], str]


def read_text(file: IO[bytes], size: int, options: Options) -> Table:
    """`size` is the number of bytes in the file, for the progress display."""
    encoding = options.encoding or find_encoding(file.read(_ENCODING_BYTES), options.request)
    file.seek(0)
    with io.TextIOWrapper(file, encoding, errors="replace") as text:
        head = ""
        while len(head) < PIECE_CHARACTERS and head.count("\n") < HEAD_ROWS and (piece := read_piece(text, _HEAD_STEP)):
            head += piece

        def pieces() -> Iterator[str]:
            while piece := read_piece(text, PIECE_CHARACTERS):
                options.progress.update(file.tell() / size)
                yield piece

        refusal = other_text_format(head)
        if refusal is None:
            return _read_table_or_pairs(head, pieces(), options)
        # Octave's text format holds a plain table if one matrix was saved, whose columns have no names.
        if "Octave" in refusal and not options.request.by_name:
            with suppress(UnknownColumn):
                return _read_table(head, pieces(), options)
        raise DataError(refusal)


def _read_table_or_pairs(head: str, pieces: Iterator[str], options: Options) -> Table:
    lines = list(whole_lines(split_lines(head, 1)))
    if not holds_pairs([line for _, line in lines]):
        return _read_table(head, pieces, options)
    if not (options.request.by_name or options.request.everything):
        # Between spaces the values are columns already, and their positions count the names too.
        with suppress(UnknownColumn):
            return _read_table(head, pieces, options)
    return read_rows(_pair_rows(lines, chain([head], pieces)), options, "line")


def _read_table(head: str, pieces: Iterator[str], options: Options) -> Table:
    edits: list[Edit] = []
    if is_labview(head):
        edits.append(mark_labview_settings)
    if MONITOR_STAMP.search(head):
        edits.append(partial(MONITOR_STAMP.sub, ""))
    lines = list(whole_lines(split_lines(_edited(head, edits), 1)))
    delimiter = find_delimiter([line for _, line in lines])
    if delimiter == " " and _joins_date_and_clock([line for _, line in lines]):
        edits.append(partial(_DATE_AND_CLOCK.sub, r'"\1 \2"'))
        lines = list(whole_lines(split_lines(_edited(head, edits), 1)))

    reader = TableReader(_rows(lines, delimiter), options, "," if delimiter == ";" else None)
    number = head.count("\n") + 1
    recent = head
    for piece in pieces:
        piece = _edited(piece, edits)
        whole = piece[: piece.rfind("\n") + 1]
        if whole:
            number += read_bulk(whole, number, delimiter, reader)
            recent = whole if len(whole) > _HEAD_STEP else recent + whole
        if len(whole) < len(piece):  # the last line, which has no line end
            check_line(number, len(piece) - len(whole))
            earlier = recent[-MOST_LINE_CHARACTERS:].split("\n")[-RECENT_LINES:-1]
            last = list(whole_lines([(number, piece[len(whole) :])]))
            rows = _rows([(0, line + "\n") for line in earlier if line.strip()] + last, delimiter)
            reader.add(reader.convert(rows[len(rows) - len(last) :]))
    return reader.table("line")


def _edited(text: str, edits: list[Edit]) -> str:
    for edit in edits:
        text = edit(text)
    return text


def _joins_date_and_clock(lines: list[str]) -> bool:
    """Between spaces, a date and a time of day are one column unless the header names both."""
    typical = lines[len(lines) // 2] if lines else ""
    if '"' in typical or not _DATE_AND_CLOCK.search(typical):
        return False
    header_widths = {len(line.lstrip("#% ").split()) for line in lines if not _DATE_AND_CLOCK.search(line)}
    return len(typical.split()) not in header_widths


def _rows(lines: list[Line], delimiter: str) -> list[Row]:
    return _with_cut_off([Row(number, cut(line, delimiter), line) for number, line in lines])


def _with_cut_off(rows: list[Row]) -> list[Row]:
    # The first quarter of a short file may be its header.
    earlier = rows[max(len(rows) // 4, len(rows) - RECENT_LINES) : -1]
    return mark_cut_off(rows, [row.cells for row in earlier])


def _pair_rows(head: list[Line], pieces: Iterator[str]) -> Iterator[Row]:
    def lines() -> Iterator[Line]:
        number = 1
        for piece in pieces:
            yield from whole_lines(split_lines(piece, number))
            number += piece.count("\n")

    recent: list[Row] = []
    for row in pair_rows(head, lines()):
        recent = [*recent[-RECENT_LINES:], row]
        yield _with_cut_off(recent)[-1] if row.line and not row.line.endswith("\n") else row
