"""First estimates of every order, by predictor-based subspace identification, which is valid under feedback.

A long regression ``y(k) = sum of M_i z(k - i)`` on the past of z = [y; v] has the coefficients M_i = C F^(i-1) G of the
predictor x+ = F x + G z. Their Hankel matrix times the past is therefore the observability matrix of (F, C) times the
state, and a singular value decomposition gives the states. The matrices then follow by least squares. See Chiuso,
"The role of vector autoregressive modeling in predictor-based subspace identification", Automatica 43 (2007).
"""

from __future__ import annotations

import numpy as np

from ..._types import Array
from ...data._factor import square_factor
from ._predictor import ROUNDING, Predictor, kalman_gain, with_floor
from ._signals import Signals, Tap, has_feedthrough, longest_lag

# The Cholesky factor of the products has too few digits once a signal has less than this share of its own.
_LEAST_OWN_SHARE = 1e-4


class Subspace:
    """The states that `depth` earlier samples give, the most telling first."""

    def __init__(self, signals: Signals, taps: tuple[Tap, ...], depth: int) -> None:
        self._taps = taps
        index = signals.index(longest_lag(taps) + depth, has_feedthrough(taps))
        p = len(signals.y)
        self._y = signals.y[:, index]
        self._v = np.vstack([signals.tapped(taps, index), np.ones((int(signals.constant), len(index)))])
        self._direct = np.array([tap.direct for tap in taps] + [True] * signals.constant)
        lagged = [np.vstack([signals.y[:, index - lag], signals.tapped(taps, index - lag)]) for lag in range(depth + 1)]
        past = np.vstack(lagged[1:])

        R = ridge_factor(np.vstack([self._v[self._direct], past, self._y]))
        first = int(self._direct.sum())
        markov = np.linalg.solve(R[first:-p, first:-p], R[first:-p, -p:]).T
        covariance = with_floor(R[-p:, -p:].T @ R[-p:, -p:] / len(index))
        coefficients = np.linalg.solve(np.linalg.cholesky(covariance), markov)
        hankel = np.zeros((depth * p, len(past)))
        for ahead in range(depth):
            shift = ahead * len(lagged[0])
            hankel[ahead * p : (ahead + 1) * p, : len(past) - shift] = coefficients[:, shift:]
        directions, strengths, _ = np.linalg.svd(hankel @ R[:-p, first:-p].T, full_matrices=False)
        to_states = (directions * (np.sqrt(len(index)) / (strengths + 1e-16 * strengths[0] + 1e-300))).T @ hankel
        self._states = to_states @ past
        self._next_states = to_states @ np.vstack(lagged[:-1])

    def predictor(self, order: int) -> Predictor | None:
        """Return the model with the first `order` states, or None if it has no stable predictor."""
        if order > len(self._states):
            return None
        states = self._states[:order]
        next_states = self._next_states[:order]
        output_part, errors = _regress(self._y, np.vstack([states, self._v[self._direct]]))
        state_part, disturbances = _regress(next_states, np.vstack([states, self._v]))
        A = state_part[:, :order]
        C = output_part[:, :order]
        D = np.zeros((len(C), len(self._v)))
        D[:, self._direct] = output_part[:, order:]

        noises = square_factor(np.vstack([disturbances, errors]).T).T / np.sqrt(errors.shape[1])
        L = kalman_gain(A, C, noises[:order], noises[order:])
        return None if L is None else Predictor(A, state_part[:, order:], C, D, L, self._taps)


def ridge_factor(rows: Array) -> Array:
    """Return the triangular R with R'R = rows rows', for rows of size 1, plus a ridge at the level of rounding."""
    gram = rows @ rows.T
    try:
        R = np.linalg.cholesky(gram).T
        if np.all(R.diagonal() > _LEAST_OWN_SHARE * np.sqrt(rows.shape[1])):
            return R
    except np.linalg.LinAlgError:
        pass
    ridge = ROUNDING * np.sqrt(rows.shape[1]) * np.eye(len(rows))
    return square_factor(np.vstack([rows.T, ridge]))


def _regress(targets: Array, regressors: Array) -> tuple[Array, Array]:
    """Return the least-squares coefficients and the residuals."""
    coefficients = np.linalg.lstsq(regressors.T, targets.T, rcond=1e-12)[0].T
    return coefficients, targets - coefficients @ regressors
