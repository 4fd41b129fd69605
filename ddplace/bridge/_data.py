"""The struct of dd_data, to and from a PlantData.

Users keep these structs in MAT-files, so a change in the meaning of a field needs a new format number. Format 1 has:

    format      1
    layout      'runs', 'snapshots' or 'experiments'
    samples     a cell of that layout's arrays. For several runs, each is a cell with an array for each run
    dt, offset, hold, transpose, state_labels, input_labels
                the options of PlantData, each empty for its default

matlab/private/data_struct.m makes the same struct from arrays.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import DataError, check_choice
from .._types import Array
from ..data._plant import PlantData, record_of
from ..data._transitions import Transitions
from ._arguments import as_vector, read_option

DATA_FORMAT = 1

_OPTIONS = ("dt", "offset", "hold", "transpose", "state_labels", "input_labels")
_ARRAYS_IN_LAYOUT = {"runs": 2, "snapshots": 3, "experiments": 3}


def read_data(fields: dict[str, Any]) -> PlantData:
    """Return the PlantData for a struct from dd_data."""
    _check_format(fields)
    options = {name: read_option(name, fields[name]) for name in _OPTIONS if not _is_empty(fields[name])}
    layout = read_option("layout", fields["layout"])
    samples = fields["samples"]
    check_choice("layout", layout, _ARRAYS_IN_LAYOUT)
    if len(samples) != _ARRAYS_IN_LAYOUT[layout]:
        raise DataError(
            f"The layout '{layout}' does not take {len(samples)} arrays. Pass (x, u) for 'runs', "
            "(X0, U0, X1) for 'snapshots' and (X0, U, X) for 'experiments'."
        )
    if layout == "runs":
        return PlantData.from_runs(_pair_runs(*samples), **options)
    if layout == "snapshots":
        return PlantData.from_snapshots(*samples, **options)
    if options.pop("transpose", False):
        raise DataError("The layout 'experiments' cannot be transposed. Pass a column for each experiment.")
    return PlantData.from_experiments(*samples, **options)


def data_struct(data: PlantData) -> dict[str, Any]:
    """Return the fields of the struct from which `read_data` makes the same data again."""
    record = record_of(data)
    assert record.samples is not None  # MATLAB has no summaries
    states, inputs = _split_runs(record.samples)
    return {
        "format": DATA_FORMAT,
        "layout": "runs",
        "samples": [states, inputs],
        "dt": None if record.dt is True else record.dt,
        "offset": record.offset,
        "hold": record.hold,
        "transpose": False,
        "state_labels": record.state_labels,
        "input_labels": record.input_labels,
    }


def _check_format(fields: dict[str, Any]) -> None:
    if not {"format", "layout", "samples", *_OPTIONS} <= fields.keys():
        raise DataError("The data are a struct that dd_data did not make. Pass dd_data(x, u).")
    if not np.array_equal(fields["format"], [[DATA_FORMAT]]):
        raise DataError(
            f"The data have format {read_option('format', fields['format'])}, and this ddplace reads format "
            f"{DATA_FORMAT}. Upgrade ddplace, or make them again with dd_data."
        )


def _is_empty(value: Any) -> bool:
    return not (value.size if isinstance(value, np.ndarray) else value)


def _pair_runs(states: Any, inputs: Any) -> list[tuple[Any, Any]]:
    states = states if isinstance(states, list) else [states]
    inputs = inputs if isinstance(inputs, list) else [inputs]
    if len(states) != len(inputs) or not states:
        raise DataError(
            f"The numbers of runs are {len(states)} for the states and {len(inputs)} for the inputs. "
            "Pass two arrays, or two cells with an array for each run."
        )
    if len(states) == 1:
        # Among several runs a vector may be a single step of many inputs. Alone it can only be one signal.
        return [(as_vector(states[0]), as_vector(inputs[0]))]
    return list(zip(states, inputs, strict=True))


def _split_runs(samples: Transitions) -> tuple[list[Array], list[Array]]:
    """Return the states of each run and its inputs, as signals by time."""
    states = []
    inputs = []
    for start, stop, final_input in zip(samples.starts, samples.stops, samples.final_inputs.T, strict=True):
        states.append(np.column_stack([samples.X0[:, start:stop], samples.X1[:, stop - 1]]))
        run_inputs = samples.U0[:, start:stop]
        if np.isfinite(final_input).all():
            run_inputs = np.column_stack([run_inputs, final_input])
        inputs.append(run_inputs)
    return states, inputs
