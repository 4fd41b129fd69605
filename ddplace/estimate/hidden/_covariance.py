"""The error of a fitted plant's matrices, in a basis in which it may be added to them.

The covariance of all parameters is the inverse of the information matrix, so the plant's part of it allows for the
noise model, the offsets and the initial states being unknown too. A change of the state's basis changes no signal,
which leaves a choice of how to write an error. Here it is written as output injection, dA = X C with C fixed, as far as
that is well conditioned. The coefficients of the plant's difference equation are then linear in the error.
"""

from __future__ import annotations

import numpy as np

from ..._types import Array
from ._gauss_newton import Linearisation, unflatten
from ._predictor import Fit

# Eigenvalues of the scaled information matrix are known to about this share of the largest.
_RESOLUTION = 1e-16
# How much more an error counts where it is no output injection. A higher weight would let X grow without bound on
# plants whose observability indices are uneven.
_OTHER_ERRORS_WEIGHT = 30.0


def plant_error_root(fit: Fit) -> Array:
    """Return G such that the error of the driven part's [A B; C D], row after row, is G times a standard normal."""
    predictor = fit.predictor
    equations = Linearisation(fit, errors_only=True)
    scales = np.sqrt(np.maximum(equations.information.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(equations.information / scales / scales[:, None])
    root = np.zeros((len(equations.free), len(values)))
    root[equations.free] = vectors / scales[:, None] / np.sqrt(np.maximum(abs(values), _RESOLUTION * values[-1]))

    n, order = len(predictor.A), predictor.order
    state_part, output_part = unflatten(np.arange(len(root)), predictor)
    columns = np.r_[:order, n : n + len(predictor.taps)]
    root = root[np.vstack([state_part[:order, columns], output_part[:, columns]]).ravel()]

    A = predictor.A[:order, :order]
    B = predictor.B[:order, : len(predictor.taps)]
    C = predictor.C[:, :order]
    basis_changes = _basis_changes(A, B, C)
    weights = _weights(B, C)
    for _ in range(2):  # the second pass removes what rounding has left of the huge errors along the basis changes
        root = root - basis_changes @ np.linalg.lstsq(weights @ basis_changes, weights @ root, rcond=None)[0]
    directions, deviations, _ = np.linalg.svd(root, full_matrices=False)
    rank = order * (len(C) + B.shape[1]) + len(C) * sum(tap.direct for tap in predictor.taps)
    return directions[:, :rank] * deviations[:rank]


def _basis_changes(A: Array, B: Array, C: Array) -> Array:
    """Return the change of [A B; C D] that x -> (I + T) x makes, in a column for each entry of T."""
    n = len(A)
    T = np.eye(n * n).reshape(-1, n, n)
    changes = np.zeros((n * n, n + len(C), n + B.shape[1]))
    changes[:, :n, :n] = T @ A - A @ T
    changes[:, :n, n:] = T @ B
    changes[:, n:, :n] = -C @ T
    return changes.reshape(n * n, -1).T


def _weights(B: Array, C: Array) -> Array:
    """Return the matrix that weighs the entries of an error of [A B; C D]."""
    p, n = C.shape
    rows = np.append(np.ones(n), np.full(p, _OTHER_ERRORS_WEIGHT))
    columns = np.eye(n + B.shape[1])
    columns[:n, :n] += _OTHER_ERRORS_WEIGHT * (np.eye(n) - np.linalg.pinv(C, 1e-3) @ C)
    return np.kron(np.diag(rows), columns)
