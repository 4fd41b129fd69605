"""Solve the discrete Riccati equation P = A' P inv(I + B B' P) A + Q.

A design solves it some hundred times. With the states of a long delay, SciPy's QZ method then takes minutes. Doubling
needs only matrix products, and is ten times as quick: its step k gives the cost over 2^k samples (Anderson, "Second-
order convergent algorithms for the steady-state Riccati equation", International Journal of Control 28, 1978).
"""

from __future__ import annotations

import numpy as np

from ..._types import Array

# Up to this many states SciPy takes a few milliseconds, and is the more accurate.
_SMALL_PLANT = 20
# A horizon of 2^40 samples is beyond any loop that could be of use.
_MOST_DOUBLINGS = 40
# Each step squares the error, so after a change of this share the next would be rounding.
_SETTLED = 1e-9


def solve_riccati(A: Array, B: Array, Q: Array) -> Array:
    """Return the stabilising P. Raise a ValueError, such as numpy's LinAlgError, if none is found."""
    n = len(A)
    if n <= _SMALL_PLANT:
        from scipy.linalg import solve_discrete_are

        return solve_discrete_are(A, B, Q, np.eye(B.shape[1]))

    P = Q
    G = B @ B.T
    for _ in range(_MOST_DOUBLINGS):
        solved = np.linalg.solve(np.eye(n) + G @ P, np.hstack([A, G]))
        change = A.T @ P @ solved[:, :n]
        P = P + (change + change.T) / 2
        G = G + A @ solved[:, n:] @ A.T
        A = A @ solved[:, :n]
        if not np.isfinite(P).all():
            break
        if abs(change).max() <= _SETTLED * abs(P).max():
            return P
    raise np.linalg.LinAlgError("The Riccati equation has no stabilising solution in double precision.")
