"""Bianchin's Theorem 4.1 as printed, on the raw samples."""

from __future__ import annotations

import numpy as np

from ..._errors import PoleError, count, number
from ..._types import Array
from ...data._factor import column_norms, nonzero, ones
from ...data._record import Record
from .._poles import modes_of, symmetric
from .._task import Task


def nullspace_gain(record: Record, task: Task) -> Array:
    """Return K = -U0 M pinv(X0 M), with column i of M a seeded random vector in the null space of X1 - p_i X0.

    The gain is in the units of the task.
    """
    raw, n = record.require_raw('method="nullspace"', ', or use method="robust"'), record.nstates
    samples, weights = raw.samples, 1.0 if raw.weights is None else raw.weights
    X0, X1 = (matrix * weights / task.state_units[:, None] for matrix in (samples.X0, samples.X1))
    U0 = samples.U0 * weights / task.units[n:, None]
    # M must also cancel an operating point and the input's slope between samples.
    others = np.vstack([ones(samples.count)[: int(record.regression.constant)], raw.steps]) * weights
    others = others / nonzero(column_norms(others.T))[:, None] * np.linalg.norm(X0)
    modes, rank = modes_of(symmetric(task.moved)), task.part.steps[0] if task.part.steps else 0
    for mode in modes:
        if modes.count(mode) > rank:
            raise PoleError(
                f'method="nullspace" places a pole at most once for each of the {count(rank, "effective input")}, '
                f'and {number(mode)} is listed {modes.count(mode)} times. Use method="robust".'
            )

    rng = np.random.default_rng(0)
    columns: list[Array] = [np.zeros(samples.count)] * (not modes)
    for mode in modes:
        equation = np.vstack([X1 - (mode if mode.imag else mode.real) * X0, others])
        vector = rng.standard_normal(samples.count) + (1j * rng.standard_normal(samples.count) if mode.imag else 0)
        for _ in range(2):
            vector = vector - np.linalg.lstsq(equation, equation @ vector, rcond=1e-14)[0]
        columns += [vector.real, vector.imag] if mode.imag else [vector]
    M = np.column_stack(columns)
    return -U0 @ M @ np.linalg.pinv(X0 @ M)
