"""Turn rows of text cells, from a text file or a spreadsheet, into the chosen columns."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from .._types import Array
from ..tables._columns import label
from ..tables._numerals import NumberColumn, decimal_mark
from ..tables._stamps import StampColumn, is_stamp
from ..tables._table import Table
from ..tables._timing import seconds_per_unit
from ._header import Layout, Row, find_layout, is_value
from ._options import Options

HEAD_ROWS = 1200
_HEAD_CELLS = 400_000
# Longer blocks would outlive the garbage collector's first pass, which doubles the time.
_BLOCK_ROWS = 200
# Stands for the cells of a row that is known to be incomplete.
CUT_OFF = ["cut off"]


def take_head(rows: Iterator[Row]) -> list[Row]:
    head, cells = [], 0
    for row in islice(rows, HEAD_ROWS):
        head.append(row)
        cells += len(row.cells)
        if cells > _HEAD_CELLS:
            break
    return head


def read_rows(rows: Iterator[Row], options: Options, place: str, likely_mark: str | None) -> Table:
    """`place` is the word for a row in messages."""
    head = take_head(rows)
    layout = find_layout(head, options.request)
    found, names = layout.found, layout.names
    readers = _readers(head[layout.start :], layout, options, likely_mark)
    rows, size = chain(head[layout.start :], rows), min(_BLOCK_ROWS, _HEAD_CELLS // len(names))
    blocks, numbers, faults, done = [np.zeros((len(readers), 0))], [np.zeros(0, int)], {}, 0
    while block := list(islice(rows, size if done else len(head))):
        # With a clock, an empty row that stands for a lost sample shows as a gap.
        block = [row for row in block if not found.time or any(row.cells)]
        sound = [row.cells if len(row.cells) == len(names) else _mended(row.cells, layout) for row in block]
        columns = [
            reader.convert([cells[key] for cells in sound]) for key, reader in zip(found.keys, readers, strict=True)
        ]
        blocks.append(np.array(columns))
        for index in np.flatnonzero(np.isnan(blocks[-1]).all(axis=0)).tolist():
            faults[done + index] = _fault(block[index].cells, layout)
        numbers.append(np.array([row.number for row in block], int))
        done += len(block)
    while faults.get(done - 1) == "an empty row":
        done -= 1
    values, lines = np.hstack(blocks)[:, :done], np.concatenate(numbers)

    n, m = len(found.states), len(found.inputs)
    labels = [label(names, key) for key in found.keys]
    time = _seconds(values[-1], readers[-1], layout) if found.time else None
    return Table(
        values[:n],
        values[n : n + m],
        labels[:n],
        labels[n : n + m],
        time,
        labels[-1],
        place,
        lines,
        faults,
    )


def _readers(head: list[Row], layout: Layout, options: Options, likely: str | None) -> list[NumberColumn | StampColumn]:
    sample = [row.cells for row in head[:: max(len(head) // 50, 1)]]
    likely = decimal_mark(cell for cells in sample for cell in cells[:200]) or likely
    readers: list[NumberColumn | StampColumn] = [
        NumberColumn(label(layout.names, key), options.decimal, likely) for key in layout.found.keys
    ]
    for key in layout.found.time:
        if 2 * sum(is_stamp(cells[key]) for cells in sample if key < len(cells)) > len(sample):
            readers[-1] = StampColumn(label(layout.names, key), options.period_known)
    return readers


def _mended(cells: list[str], layout: Layout) -> list[str]:
    """Pad or trim a row that only lacks or adds a remark at its end. In any other the cells may have shifted."""
    width = len(layout.names)
    sound = len(cells) >= layout.fewest and not any(map(is_value, cells[width:]))
    return (cells + [""] * width)[:width] if sound else [""] * width


def _fault(cells: list[str], layout: Layout) -> str:
    if cells is CUT_OFF:
        return "the last line is cut off"
    if not any(cell.strip() for cell in cells):
        return "an empty row"
    if not any(map(is_value, cells[:1] + cells[layout.fewest - 1 : layout.fewest])):
        return "text among the numbers"
    return "no numbers" if len(cells) == len(layout.names) else f"{len(cells)} values instead of {len(layout.names)}"


def _seconds(values: Array, reader: NumberColumn | StampColumn, layout: Layout) -> Array:
    if isinstance(reader, StampColumn):
        return reader.finish(values)
    key = layout.found.time[0]
    return values * seconds_per_unit(f"{layout.names[key]} {layout.units[key]} {reader.unit or ''}")
