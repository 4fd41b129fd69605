"""Yamamoto's vectorised equation (23) for any reference pair, on compressed data.

Kronecker products turn T X1 - Ad T X0 + Bd F X0 = Bd U0 into one linear system for the entries of T and F = -K.
"""

from __future__ import annotations

import numpy as np

from ..._errors import InfeasibleError
from ..._types import Array
from ...model._model import Model

# The singular value decomposition of a larger equation would take more than a few seconds.
_MOST_UNKNOWNS = 2000
# Singular values below this share of the largest are those that unequal controllability indices make zero.
_SINGULAR = 1e-11
# A singular equation has many solutions. One of this many random ones replaces the shortest if its T is so many
# times better conditioned.
_TRIALS = 8
_CLEARLY_BETTER = 10


def _equation(Ad: Array, Bd: Array, X0: Array, U0: Array, X1: Array) -> tuple[Array, Array]:
    """Return both sides of T X1 - Ad T X0 + Bd F X0 = Bd U0, for the entries of [T; F] row after row."""
    n, m = Bd.shape
    if n * (n + m) > _MOST_UNKNOWNS:
        raise InfeasibleError(
            f'A reference pair of your own, and estimator="tls", take up to {_MOST_UNKNOWNS} unknowns n (n + m), '
            f'and this plant has {n * (n + m)}. Use reference="modal" with another estimator.'
        )
    return np.kron(np.eye(n, n + m), X1.T) + np.kron(np.hstack([-Ad, Bd]), X0.T), (Bd @ U0).ravel()


def solve_reference(model: Model, Ad: Array, Bd: Array) -> tuple[Array, Array, float]:
    """Return [T; F], a basis of the other solutions' differences from it, and the relative residual.

    The data are the n + m transitions that span the estimate. With unequal controllability indices the
    equation is singular, and a solution with a well-conditioned T is taken.
    """
    n, m = Bd.shape
    unit = np.eye(n + m)
    matrix, right_side = _equation(Ad, Bd, unit[:n], unit[n:], np.hstack([model.A, model.B]))
    lengths = np.linalg.norm(matrix, axis=0)
    lengths[lengths == 0] = 1
    left, values, right = np.linalg.svd(matrix / lengths)
    rank = int(np.count_nonzero(values > _SINGULAR * values[0]))
    solution = right[:rank].T @ (left[:, :rank].T @ right_side / values[:rank]) / lengths
    residual = float(np.linalg.norm(matrix @ solution - right_side) / (np.linalg.norm(right_side) or 1.0))
    free = np.linalg.qr(right[rank:].T / lengths[:, None])[0]
    return _best_conditioned(solution, free, n).reshape(n + m, n), free, residual


def _best_conditioned(shortest: Array, free: Array, n: int) -> Array:
    """Return a solution ``shortest + free @ anything`` whose T, its first n * n entries, is far from singular."""
    entry_size = np.linalg.norm(shortest[: n * n]) / n
    shifts = entry_size * np.random.default_rng(0).standard_normal((_TRIALS, free.shape[1])) @ free.T
    solutions = np.vstack([shortest, shortest + shifts])
    values = np.linalg.svd(solutions[:, : n * n].reshape(-1, n, n), compute_uv=False)
    inverse_condition = values[:, -1] / (values[:, 0] + 1e-300)
    inverse_condition[0] *= _CLEARLY_BETTER
    return solutions[np.argmax(inverse_condition)]


def solve_total_least_squares(R: Array, Ad: Array, Bd: Array, start: Array, free: Array) -> Array:
    """Return [T; F] by total least squares, as in the paper's section 6, from the factor R of [X0; U0; X1].

    Along the directions `free`, which exact data would leave open, the solution is held at `start`.
    """
    n, m = Bd.shape
    matrix, right_side = _equation(Ad, Bd, *np.split(R.T, [n, n + m]))
    held, sought = np.hsplit(np.linalg.qr(free, mode="complete")[0], [free.shape[1]])
    anchor = held @ (held.T @ start.ravel())
    # The last right singular vector is the normal of the plane that fits the equations best.
    normal = np.linalg.svd(np.column_stack([matrix @ sought, right_side - matrix @ anchor]), full_matrices=False)[2][-1]
    return (anchor - sought @ normal[:-1] / normal[-1]).reshape(n + m, n)
