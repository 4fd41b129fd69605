"""Take the chosen columns out of a pandas DataFrame."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import DataError
from .._types import Array
from ._columns import Request, label
from ._numerals import NumberColumn
from ._stamps import StampColumn, is_stamp
from ._table import Table
from ._timing import seconds_per_unit


def frame_table(frame: Any, request: Request, period_known: bool) -> Table:
    if not all(hasattr(frame, name) for name in ("iloc", "columns", "index")):
        raise DataError(
            f"frame is a {type(frame).__name__}. Pass a pandas DataFrame, or use PlantData(states, inputs)."
        )
    names = [" ".join(map(str, name if isinstance(name, tuple) else [name])).strip() for name in frame.columns]
    index = frame.index.to_series()
    indexed = (
        frame.index.nlevels == 1 and request.time in ([frame.index.name], ["index"]) and request.time[0] not in names
    )
    found = Request(request.states, request.inputs, [] if indexed else request.time).locate(names)
    time, time_label = None, ""
    if found.time:
        time_label = label(names, found.time[0])
        time = _seconds(frame.iloc[:, found.time[0]], time_label, period_known)
    elif indexed or index.dtype.kind in "mM":
        time_label = str(frame.index.name or "index")
        time = _seconds(index, time_label, period_known)

    def signals(columns: list[int]) -> Array:
        return np.array([_numbers(frame.iloc[:, column], label(names, column)) for column in columns])

    labels = [[label(names, column) for column in columns] for columns in (found.states, found.inputs)]
    table = Table(
        signals(found.states),
        signals(found.inputs),
        labels[0],
        labels[1],
        time,
        time_label,
        "row",
        np.arange(len(index)),
    )
    return table if time is not None or index.dtype.kind not in "iu" else _cut_at_dropped_rows(table, index.to_numpy())


def _cut_at_dropped_rows(table: Table, index: Array) -> Table:
    """Without a time, row numbers that mostly rise by one show where rows were dropped or frames were joined."""
    jumps = np.flatnonzero(np.diff(index.astype(np.int64)) != 1) + 1
    if not 0 < len(jumps) < len(index) / 2:
        return table
    rows = np.insert(np.arange(len(index)), jumps, jumps)
    states, inputs = (np.insert(signals, jumps, np.nan, axis=1) for signals in (table.states, table.inputs))
    faults = dict.fromkeys((jumps + np.arange(len(jumps))).tolist(), "the index jumps")
    return Table(states, inputs, table.state_labels, table.input_labels, None, "", "row", rows, faults)


def _numbers(column: Any, name: str) -> Array:
    if column.dtype.kind in "cmM":
        raise DataError(f"'{name}' holds values of type {column.dtype}. Choose a column of real numbers.")
    if column.dtype.kind in "fiub":
        return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))
    return NumberColumn(name).convert([str(cell) for cell in column])


def _seconds(column: Any, name: str, period_known: bool) -> Array:
    if column.dtype.kind in "mM":
        return np.asarray((column - column.min()).dt.total_seconds().to_numpy(dtype=float, na_value=np.nan))
    if column.dtype.kind not in "fiub":
        cells = [str(cell) for cell in column]
        if any(map(is_stamp, cells[:100])):
            stamps = StampColumn(name, period_known)
            return stamps.finish(stamps.convert(cells))
    return _numbers(column, name) * seconds_per_unit(name)
