"""What a competent engineer would write in a few lines, for logs that plain least squares does not suit."""

from __future__ import annotations

import warnings
from typing import Any

import control
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def scaled_lstsq_place(x: Array, u: Array, poles: Array) -> Array:
    """Least squares with every sample scaled to length 1, which suits exact data that grow, and `control.place`."""
    samples = np.vstack([x[:, :-1], u, x[:, 1:]])
    samples = samples / np.hypot.reduce(samples, axis=0)
    return _fit_and_place(samples[: -len(x)], samples[-len(x) :], poles)


def instruments_place(x: Array, u: Array, poles: Array, lags: int = 3) -> Array:
    """Two-stage least squares, with the present input and earlier samples as instruments, and `control.place`."""
    Z = np.vstack([x[:, :-1], u])
    instruments = np.vstack([u[:, lags:], *(Z[:, lags - lag : -lag] for lag in range(1, lags + 1))])
    predicted = np.linalg.lstsq(instruments.T, Z[:, lags:].T, rcond=None)[0].T @ instruments
    return _fit_and_place(predicted, x[:, lags + 1 :], poles)


def _fit_and_place(Z: Array, X1: Array, poles: Array) -> Array:
    A, B = np.hsplit(np.linalg.lstsq(Z.T, X1.T, rcond=None)[0].T, [len(X1)])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Convergence was not reached")
        return control.place(A, B, poles)
