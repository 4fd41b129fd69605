"""Take the chosen columns out of named arrays, as npz, MAT and HDF5 files hold them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from .._errors import DataError
from .._types import Array
from ..tables._columns import Request, UnknownColumn
from ..tables._table import Table
from ..tables._timing import seconds_per_unit
from ._limits import check_columns, check_size


@dataclass(frozen=True, eq=False)
class Variable:
    """An array that is read only if it is chosen. `problem` says why it cannot be."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[], Any]
    problem: str | None = None


def unusable(name: str, problem: str) -> Variable:
    return Variable(name, (), list, problem)


def variables_table(variables: Iterable[Variable], request: Request, matlab: bool) -> Table:
    """Each vector is a column. A matrix has time along its longer side, and gives a column for each signal."""
    names: list[str] = []
    sources: list[tuple[Variable, int]] = []
    groups, problems = {}, {}
    for seen, variable in enumerate(variables):
        sides = [side for side in variable.shape if side != 1]
        if variable.problem or not 0 < len(sides) <= 2 or 0 in sides:
            problems[variable.name.casefold()] = variable.problem or f"has shape {variable.shape}"
            check_columns(seen // 10)
            continue
        signals = min(sides) if len(sides) == 2 else 1
        check_columns(len(names) + signals)
        if signals > 1:
            groups[variable.name] = list(range(len(names), len(names) + signals))
        names += _column_names(variable.name, sides, matlab)
        sources += [(variable, signal) for signal in range(signals)]
    try:
        found = request.locate(names, groups)
    except UnknownColumn:
        for key in map(str, request.keys):
            for name in (name for name in problems if f"{key.strip().casefold()}.".startswith(f"{name}.")):
                raise DataError(f"'{name}' {problems[name]}. Save the signals as real vectors or matrices.") from None
        if not names:
            raise DataError("The file holds no real vectors or matrices. Save the signals as such.") from None
        raise

    check_size(
        8 * sum(np.prod(variable.shape, dtype=float) for variable in {sources[key][0] for key in found.keys}),
        "The data",
    )
    load = cache(_signals)
    columns = {key: load(sources[key][0])[sources[key][1]] for key in found.keys}
    length = len(columns[found.states[0]])
    for key, column in columns.items():
        if not 0 <= length - len(column) <= (key not in found.states):
            raise DataError(
                f"'{names[key]}' has {len(column)} samples, and '{names[found.states[0]]}' has {length}. "
                "Choose signals that were logged together."
            )

    def stacked(keys: list[int]) -> Array:
        return np.array([np.pad(columns[key], (0, length - len(columns[key])), constant_values=np.nan) for key in keys])

    time, time_label = None, ""
    for key in found.time:
        time, time_label = columns[key] * seconds_per_unit(names[key]), names[key]
        if len(time) < length:
            time = np.append(time, time[-1] + np.median(np.diff(time)))  # stamps of the inputs alone
    labels = [[names[key] for key in keys] for keys in (found.states, found.inputs)]
    return Table(
        stacked(found.states),
        stacked(found.inputs),
        labels[0],
        labels[1],
        time,
        time_label,
        "row" if matlab else "sample",
        np.arange(length) + matlab,
    )


def _column_names(name: str, sides: list[int], matlab: bool) -> list[str]:
    if len(sides) == 1:
        return [name]
    places = [
        f":,{signal + matlab}" if sides[0] >= sides[1] else f"{signal + matlab},:" for signal in range(min(sides))
    ]
    return [f"{name}({place})" if matlab else f"{name}[{place}]" for place in places]


def _signals(variable: Variable) -> Array:
    values = np.squeeze(variable.load())
    if values.dtype.kind in "mM":
        values = (values - values[~np.isnat(values)].min()) / np.timedelta64(1, "s")
    values = values.astype(float)
    return np.atleast_2d(values.T if values.ndim == 2 and len(values) >= values.shape[1] else values)
