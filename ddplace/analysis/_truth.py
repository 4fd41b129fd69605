"""Read the true plant that dd_compare may be given."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import DataError, count
from ..data._arrays import real_array
from ..data._record import Record
from ..model._model import Model
from ._law import same_period


def read_truth(sys: Any, record: Record) -> Model:
    """Return `sys` in the time of the data, as a model that has no uncertainty."""
    if hasattr(sys, "A") and hasattr(sys, "isctime"):
        sampled = _in_time_of_data(sys, record)
        states_logged = sampled.nstates == record.nstates
        sys = (sampled.A, sampled.B) if states_logged else (sampled.A, sampled.B, sampled.C, sampled.D)
    if not isinstance(sys, (tuple, list)) or len(sys) not in (2, 4):
        raise DataError(f"sys is a {type(sys).__name__}. Pass a control.StateSpace, a pair (A, B), or (A, B, C, D).")
    A = np.atleast_2d(real_array("A", sys[0]))
    B = real_array("B", sys[1])
    B = B[:, None] if B.ndim == 1 else B
    C = np.atleast_2d(real_array("C", sys[2])) if len(sys) == 4 else np.eye(len(A))
    D = real_array("D", np.atleast_1d(sys[3])) if len(sys) == 4 else np.zeros(1)
    D = np.atleast_2d(D) if D.any() else np.zeros((len(C), B.shape[1]))
    n, signals, inputs = len(A), record.nstates, record.ninputs
    if (A.shape, B.shape, C.shape, D.shape) != ((n, n), (n, inputs), (signals, n), (signals, inputs)):
        raise DataError(
            f"sys has A of shape {A.shape}, B of shape {B.shape} and {count(len(C), 'output')}. Pass a system with the "
            f"data's {count(signals, 'state')} and {count(inputs, 'input')}, or with more states and those "
            f"{signals} as its outputs."
        )
    return Model.known(A, B, C, D, record.continuous)


def _in_time_of_data(sys: Any, record: Record) -> Any:
    if sys.isctime(strict=True) and not record.continuous:
        if record.dt is True:
            raise DataError("sys is continuous, and the data have no period to sample it with. Pass dt= to PlantData.")
        return sys.sample(record.dt)
    if not same_period(sys.dt, record.dt):
        raise DataError(f"sys has dt={sys.dt}, and the data have dt={record.dt}. Pass the system that made them.")
    return sys
