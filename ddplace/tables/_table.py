"""Cut the columns of a table into runs of consecutive samples."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._errors import DataError, DataWarning, position, warn
from .._types import Array
from ._run import Origin, Run
from ._timing import DAY, counts_days, measure_timing

_MOST_PLACES = 6


@dataclass(frozen=True, eq=False)
class Table:
    """The chosen columns, as signals x rows with NaN where there is no number.

    `time` is in seconds where its unit is known. `where` names a row as the user would find it. `faults` gives
    the cause for rows that are unusable as a whole.
    """

    states: Array
    inputs: Array
    state_labels: list[str]
    input_labels: list[str]
    time: Array | None
    time_label: str
    word: str
    numbers: Array
    faults: dict[int, str] = field(default_factory=dict)

    def where(self, row: int) -> str:
        return f"{self.word} {position(self.numbers[row]) if self.word == 'sample' else self.numbers[row]}"


def split_runs(table: Table, dt: float | bool | None) -> tuple[list[Run], float | bool]:
    """Return the runs and the period, and warn of every cut."""
    columns = [*table.states, *table.inputs] + ([] if table.time is None else [table.time])
    labels = [*table.state_labels, *table.input_labels, table.time_label]
    good = np.ones(table.states.shape[1], bool)
    for index, column in enumerate(columns):
        finite = np.isfinite(column)
        if not finite.any():
            raise DataError(f"'{labels[index]}' holds no numbers. Choose another column.")
        if len(table.states) <= index < len(table.states) + len(table.inputs):
            finite[-1] = True  # the last input acts on nothing that was logged
        good &= finite

    def cause(row: int) -> str:
        name = next(name for name, column in zip(labels, columns, strict=False) if not np.isfinite(column[row]))
        return table.faults.get(row, f"no number in '{name}'")

    firsts = np.flatnonzero(~good & np.append(True, good[:-1]))
    places = [(int(row), cause(int(row))) for row in firsts[:_MOST_PLACES]]
    linked, cuts, period, backwards = good[:-1] & good[1:], len(firsts), dt or True, False
    if table.time is not None and linked.any():
        steps = np.where(linked, np.diff(np.where(good, table.time, 0.0)), np.nan)
        if dt is None and counts_days(table.time):
            warn(f"'{table.time_label}' was read as serial dates, in days. If it is not, pass dt.", DataWarning)
            steps *= DAY
        backwards = bool(np.count_nonzero(steps < 0) > 10 * np.count_nonzero(steps > 0))
        timing = measure_timing(-steps if backwards else steps, table.time_label, None if dt is True else dt)
        period = dt or timing.period
        for kind, marks in timing.faults.items():
            rows = np.flatnonzero(marks & ~np.append(False, marks[:-1])) + 1
            places += [(int(row), kind) for row in rows[:_MOST_PLACES]]
            linked, cuts = linked & ~marks, cuts + len(rows)
        if timing.caution:
            warn(timing.caution, DataWarning)

    listed = "; ".join(f"{table.where(row)}: {kind}" for row, kind in sorted(places)[:_MOST_PLACES])
    listed += f"; and {cuts - _MOST_PLACES} more" * (cuts > _MOST_PLACES)
    edges = np.flatnonzero(np.diff(linked, prepend=False, append=False)).reshape(-1, 2)
    if not len(edges):
        raise DataError(
            f"The log has no two usable rows in succession{f' ({listed})' * bool(cuts)}. Every state and input "
            "needs a number in every row: resample signals that were logged at different rates."
        )
    if cuts:
        done = f"cut into {len(edges)} runs" if len(edges) > 1 else "cut short"
        warn(f"The log was {done} ({listed}). No samples are paired across a cut.", DataWarning)
    order = slice(None, None, -1 if backwards else 1)
    times = np.arange(len(good)) * float(period) if table.time is None else table.time
    origin = Origin(table.word, table.numbers, times)
    runs = []
    for a, b in edges[order]:
        x, u = table.states[:, a : b + 1][:, order], table.inputs[:, a : b + 1][:, order]
        if np.isfinite(u[:, 0]).all():
            runs.append(Run(x, u if np.isfinite(u[:, -1]).all() else u[:, :-1], origin[a : b + 1][order]))
    return runs, period
