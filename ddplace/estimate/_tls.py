"""Total least squares: noise on the measured states, none on the inputs, and no use of their order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data._factor import column_norms, square_factor
from ..data._record import Record
from ..model._model import Model
from ._interface import Estimator, ModelSpec
from ._ls import corrected, least_squares, noise_levels

_ROUNDS = 3


def total_least_squares(record: Record, spec: ModelSpec) -> Model:
    """Fit the nearest subspace, with each state in units of its own sensor noise as the residuals show it."""
    start = least_squares(record)
    if start.exact:
        return replace(start, estimator=spec.estimator)
    n, m = record.nstates, record.ninputs
    units = noise_levels(start)
    R = record.regression.R
    R = square_factor(np.hstack([R[:, n : n + m], R[:, :n] / units, R[:, n + m :] / units]))
    states = R[m:, m:]
    noise = np.ones(n)
    for _ in range(_ROUNDS):
        normals = np.linalg.svd(states / np.tile(noise, 2))[2][n:] / np.tile(noise, 2)
        A = -np.linalg.lstsq(normals[:, n:], normals[:, :n], rcond=None)[0]
        variances = column_norms(states @ np.vstack([-A.T, np.eye(n)])) ** 2
        sensors = np.linalg.lstsq(np.eye(n) + A**2, variances, rcond=None)[0]
        noise = np.sqrt(np.maximum(sensors, 0.01 * variances / (1 + np.sum(A**2, axis=1))) + 1e-12)
    B = np.linalg.solve(R[:m, :m], R[:m, m:] @ np.vstack([-A.T, np.eye(n)])).T
    return corrected(start, units[:, None] * np.hstack([A / units, B]), "tls", record)


TOTAL_LEAST_SQUARES = Estimator("tls", "total least squares", total_least_squares, process_noise=False)
