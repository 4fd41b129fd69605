"""Read the bulk of a text table with pandas, and leave only its odd lines and cells to the slower code.

pandas neither numbers the lines that it skips nor reports a line that lacks a cell in its middle. So the cells of each
line are counted first, and pandas gets only the lines with the usual count, one row for each.
"""

from __future__ import annotations

import csv
import io
from typing import Any

import numpy as np

from .._types import Array
from ..tables._numerals import NumberColumn
from ._header import Row
from ._limits import MOST_LINE_CHARACTERS
from ._lines import MOST_QUOTED_LINES, cut, whole_lines
from ._rows import Block, Converter, TableReader

_LINE_FEED = ord("\n")
_QUOTE = ord('"')
_SPACE = ord(" ")
# Stands for a delimiter within quotes, which pandas then need not know about.
_QUOTED_DELIMITER = "\x1f"
# Padding, an end-of-file mark and the byte-order mark of an appended file.
_STRAY = ("\x00", "\x1a", "\ufeff", _QUOTED_DELIMITER)
# Of the lines without any number, so many in a piece are looked at for the cause. A message lists fewer.
_MOST_EXPLAINED = 10


def read_bulk(piece: str, first_number: int, delimiter: str, reader: TableReader) -> int:
    """Add a piece of whole lines to the reader, and return how many lines it has."""
    content = piece.encode(errors="replace")
    characters = np.frombuffer(content, np.uint8)
    ends = np.flatnonzero(characters == _LINE_FEED) + 1
    starts = np.append(0, ends[:-1])

    odd = np.zeros(len(ends), bool)
    if '"' in piece:
        characters, odd = _without_quotes(characters, starts, ends, delimiter)
    cells = _count_cells(characters, ends, delimiter)
    odd |= (cells != reader.layout.width) | (ends - starts > MOST_LINE_CHARACTERS)
    if delimiter != " ":
        odd |= ends - starts == cells  # nothing but delimiters
    for stray in _STRAY:
        if stray in piece:
            places = np.flatnonzero(np.frombuffer(content, np.uint8) == stray.encode()[0])
            odd[np.searchsorted(ends, places, side="right")] = True

    def rows(indices: Array) -> list[Row]:
        lines = ((first_number + index, content[starts[index] : ends[index]].decode()) for index in indices.tolist())
        return [Row(number, cut(line, delimiter), line) for number, line in whole_lines(lines)]

    usual = np.flatnonzero(~odd)
    blocks = []
    if len(usual):
        block = Block(first_number + usual, _parse(_lines_only(characters, starts, ends, odd), delimiter, reader))
        if np.isnan(block.columns[-1]).any():
            reader.convert(rows(usual[np.isnan(block.columns).all(axis=0)][:_MOST_EXPLAINED]))
        blocks.append(block)
    if len(usual) < len(ends):
        blocks.append(reader.convert(rows(np.flatnonzero(odd & (ends - starts > 1)))))
    reader.add(_merged(blocks))
    return len(ends)


def _without_quotes(characters: Array, starts: Array, ends: Array, delimiter: str) -> tuple[Array, Array]:
    """Blank the quotes and mask the delimiters within them. Also mark the lines that an open quote may span."""
    quotes = np.flatnonzero(characters == _QUOTE)
    quotes_before = np.searchsorted(quotes, np.append(starts, ends[-1]))
    unpaired = np.diff(quotes_before) % 2 == 1
    spanned = np.convolve(unpaired, np.ones(MOST_QUOTED_LINES + 1))[: len(ends)] > 0
    if unpaired.any():
        quotes = quotes[np.repeat(~unpaired, np.diff(quotes_before))]
    delimiters = np.flatnonzero(_is_delimiter(characters, delimiter) & (characters != _LINE_FEED))
    plain = characters.copy()
    plain[delimiters[np.searchsorted(quotes, delimiters) % 2 == 1]] = ord(_QUOTED_DELIMITER)
    plain[quotes] = _SPACE
    return plain, spanned


def _is_delimiter(characters: Array, delimiter: str) -> Array:
    if delimiter == " ":
        return np.asarray((characters == _SPACE) | (characters == ord("\t")) | (characters == _LINE_FEED))
    return np.asarray(characters == ord(delimiter))


def _count_cells(characters: Array, ends: Array, delimiter: str) -> Array:
    marks = _is_delimiter(characters, delimiter)
    if delimiter == " ":
        cell_ends = np.flatnonzero(marks[1:] > marks[:-1])
        return np.diff(np.searchsorted(cell_ends, ends - 1), prepend=0)
    return np.diff(np.searchsorted(np.flatnonzero(marks), ends), prepend=0) + 1


def _lines_only(characters: Array, starts: Array, ends: Array, odd: Array) -> bytes:
    """Return the text without the odd lines."""
    stretches = np.flatnonzero(np.diff(~odd, prepend=False, append=False)).reshape(-1, 2)
    return b"".join(characters[starts[first] : ends[stop - 1]].data for first, stop in stretches.tolist())


def _parse(content: bytes, delimiter: str, reader: TableReader) -> list[Array]:
    """Return the chosen columns of lines that all have the usual number of cells."""
    import pandas as pd

    marks = [converter.mark if isinstance(converter, NumberColumn) else "text" for converter in reader.converters]
    mark = "," if "," in marks else "."
    # pandas reads the columns that have its decimal mark. The others come as text.
    as_text = {key for key, own in zip(reader.keys, marks, strict=True) if own not in (mark, None)}
    if mark == ",":
        as_text |= {key for key, own in zip(reader.keys, marks, strict=True) if own is None}
    present = sorted({key for key in reader.keys if key < reader.layout.width}) or [0]
    frame = pd.read_csv(
        io.BytesIO(content),
        sep=r"\s+" if delimiter == " " else delimiter,
        header=None,
        usecols=present,
        dtype=dict.fromkeys(as_text, object),
        decimal=_QUOTED_DELIMITER if mark == delimiter else mark,
        quoting=csv.QUOTE_NONE,
        skip_blank_lines=False,
        skipinitialspace=delimiter != "\t",
        keep_default_na=False,
        na_values={key: ["", "nan", "NaN"] for key in present if key not in as_text},
        low_memory=False,
    )
    return [
        _values(frame[key], converter, delimiter) if key in present else converter.convert([""] * len(frame))
        for key, converter in zip(reader.keys, reader.converters, strict=True)
    ]


def _values(column: Any, converter: Converter, delimiter: str) -> Array:
    if column.dtype.kind in "fiub":
        return np.asarray(column.to_numpy(dtype=float))
    cells = column.to_numpy(dtype=object, na_value="").tolist()
    if set(map(type, cells)) != {str}:  # pandas may have read switches or very long whole numbers
        cells = [str(cell) for cell in cells]
    if _QUOTED_DELIMITER in "".join(cells):
        cells = [cell.replace(_QUOTED_DELIMITER, delimiter) for cell in cells]
    return converter.convert(cells)


def _merged(blocks: list[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    usual, odd = blocks
    places = np.searchsorted(usual.numbers, odd.numbers)
    columns = [np.insert(many, places, few) for many, few in zip(usual.columns, odd.columns, strict=True)]
    return Block(np.insert(usual.numbers, places, odd.numbers), columns)
