"""What each MATLAB function asks of Python, and which outputs it gets."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

import numpy as np

import ddplace

from .._errors import DataError
from ..data._plant import PlantData
from ..design.placement._place import checked_place
from ..design.yamamoto._ident import identify_and_place
from ._arguments import read_option
from ._data import data_struct, read_data
from ._models import read_model
from ._results import public_fields
from ._wire import WireError

# MATLAB's place reports a pole that is further off than this.
_PLACE_LIMIT = 0.1
_MOST_DIGITS = 15


def run(name: str, arguments: dict[str, Any]) -> list[Any]:
    """Return the outputs of the MATLAB function `name`."""
    function = _SPECIAL.get(name) or (getattr(ddplace, name, None) if name.startswith("dd_") else None)
    if function is None:
        raise WireError(f"it asks for {name}, which this release lacks")
    result = function(**{option: _read_argument(option, value) for option, value in arguments.items()})
    return list(result) if isinstance(result, tuple) else [result]


def _read_argument(name: str, value: Any) -> Any:
    if name == "data":
        return read_data(value)
    if name == "parts":
        return [read_data(part) for part in value]
    if name in ("sys", "K") and isinstance(value, dict):
        return read_model(name, value)
    return read_option(name, value)


def _join(parts: list[PlantData]) -> dict[str, Any]:
    return data_struct(sum(parts[1:], parts[0]))


def _read_log(path: str, folder: str, **options: Any) -> dict[str, Any]:
    if not {"states", "inputs"} <= options.keys():
        raise DataError("Say which columns to read, as in dd_read_log(file, 'outputs', {'y1', 'y2'}, 'inputs', 'u').")
    try:
        return data_struct(ddplace.read_log(os.path.join(folder, os.path.expanduser(path)), **options))
    except OSError as error:
        raise DataError(f"'{error.filename or path}' cannot be read: {error.strerror or error}.") from None


def _place(**arguments: Any) -> tuple[Any, ...]:
    K, verification = checked_place(**arguments)
    error, message = verification.relative_error, ""
    if error > _PLACE_LIMIT:
        message = (
            f"A pole of the true loop may be more than {100 * _PLACE_LIMIT:.0f} % off: the expected error is "
            f"{100 * error:.3g} %. dd_assess(data, K) gives the details."
        )
    return K, _MOST_DIGITS if error <= 10.0**-_MOST_DIGITS else np.floor(-np.log10(error)), message


def _assess(**arguments: Any) -> tuple[Any, ...]:
    report = ddplace.dd_assess(**arguments)
    return public_fields(report), str(report)


def _compare(**arguments: Any) -> tuple[Any, ...]:
    table = ddplace.dd_compare(**arguments)
    return [public_fields(row) for row in table.rows], str(table)


def _check_data(data: PlantData, describe: bool) -> dict[str, Any] | None:
    if not describe:
        return None
    return {"nstates": data.nstates, "ninputs": data.ninputs, **public_fields(data.excitation())}


def _installation() -> dict[str, str]:
    return {"version": ddplace.__version__, "folder": os.path.dirname(ddplace.__file__)}


_SPECIAL: dict[str, Callable[..., Any]] = {
    "dd_place": _place,
    "dd_ident_place": identify_and_place,
    "dd_assess": _assess,
    "dd_compare": _compare,
    "dd_data": _check_data,
    "dd_read_log": _read_log,
    "dd_join": _join,
    "dd_setup": _installation,
}
