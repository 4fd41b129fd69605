"""Kinds of noisy log, the Cramér-Rao bound for each, and what a competent engineer would write in a few lines."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import control
import numpy as np
from common import Array, fit, random_plant, respond, simulate
from scipy.linalg import solve_discrete_are

NOISES = {"process": (0.05, 0.0), "sensor": (0.0, 0.1), "mixed": (0.05, 0.1)}
POLES = np.array([0.5 + 0.3j, 0.5 - 0.3j, -0.4, 0.1])


@dataclass(frozen=True)
class Scenario:
    """A random plant of 4 states and 2 inputs: stable in open loop, or unstable under LQR feedback."""

    A: Array
    B: Array
    process: float
    sensor: float
    feedback: Array | None

    def log(self, rng: np.random.Generator, steps: int) -> tuple[Array, Array]:
        return simulate(rng, self.A, self.B, steps, process=self.process, sensor=self.sensor, feedback=self.feedback)


def scenario(seed: int, noise: str, closed: bool, level: float = 1.0) -> Scenario:
    A, B = random_plant(np.random.default_rng(seed), 4, 2, radius=1.2 if closed else 0.9)
    feedback = control.dlqr(A, B, np.eye(4), np.eye(2))[0] if closed else None
    return Scenario(A, B, level * NOISES[noise][0], level * NOISES[noise][1], feedback)


def covariance_bound(case: Scenario, samples: int = 20_000) -> Array:
    """Return the Cramér-Rao bound on [A B], row after row, for one sample.

    The Fisher information comes from a steady Kalman filter by finite differences, apart from ddplace. The
    covariance of each kind of noise that is present is unknown, and a kind that is absent is known to be.
    """
    (n, m), (y, u) = case.B.shape, case.log(np.random.default_rng(0), samples)
    truth = [np.hstack([case.A, case.B]), case.process**2 * np.eye(n), case.sensor**2 * np.eye(n)]

    def innovations(AB: Array, Q: Array, R: Array) -> tuple[Array, Array]:
        A, B = AB[:, :n], AB[:, n:]
        P = solve_discrete_are(A.T, np.eye(n), Q + 1e-12 * np.eye(n), R + 1e-12 * np.eye(n))
        gain = A @ P @ np.linalg.inv(P + R)
        return (y - respond(A - gain, y[:, 0], B @ u + gain @ y[:, :-1]))[:, 200:], P + R

    changes = [(0, change.reshape(n, n + m)) for change in np.eye(n * (n + m))]
    for index, level in ((1, case.process), (2, case.sensor)):
        pairs = [np.outer(np.eye(n)[i], np.eye(n)[j]) for i in range(n) for j in range(i + 1)]
        changes += [(index, level**2 * (pair + pair.T)) for pair in pairs if level]
    errors, S = innovations(*truth)
    whiten, columns = np.linalg.inv(np.linalg.cholesky(S)), []
    for index, change in changes:
        moved, moved_S = innovations(*(part + 1e-5 * change if i == index else part for i, part in enumerate(truth)))
        by_mean = whiten @ (moved - errors) / np.sqrt(errors.shape[1])
        columns.append(np.append(by_mean, whiten @ (moved_S - S) @ whiten.T / np.sqrt(2)) / 1e-5)
    return np.linalg.inv(np.array(columns) @ np.array(columns).T)[: n * (n + m), : n * (n + m)]


def pole_bound(case: Scenario, covariance: Array, K: Array) -> float:
    """Return the least sum of squared pole errors that an unbiased estimate with this covariance leaves under K."""
    V = np.linalg.eig(case.A - case.B @ K)[1]
    slopes = np.array([np.outer(w, z).ravel() for w, z in zip(np.linalg.inv(V), np.vstack([V, -K @ V]).T, strict=True)])
    return float(np.trace(slopes @ covariance @ slopes.conj().T).real)


def scaled_lstsq_place(x: Array, u: Array, poles: Array) -> Array:
    """Least squares with every sample scaled to length 1, which suits exact data that grow, and `control.place`."""
    samples = np.vstack([x[:, :-1], u, x[:, 1:]])
    samples = samples / np.hypot.reduce(samples, axis=0)
    return _place(*fit(*np.split(samples, [len(x), len(x) + len(u)])), poles)


def instruments_place(x: Array, u: Array, poles: Array, lags: int = 3) -> Array:
    """Two-stage least squares, with the present input and earlier samples as instruments, and `control.place`."""
    Z = np.vstack([x[:, :-1], u])
    instruments = np.vstack([u[:, lags:], *(Z[:, lags - lag : -lag] for lag in range(1, lags + 1))])
    predicted = np.linalg.lstsq(instruments.T, Z[:, lags:].T, rcond=None)[0].T @ instruments
    return _place(*fit(*np.split(predicted, [len(x)]), x[:, lags + 1 :]), poles)


def _place(A: Array, B: Array, poles: Array) -> Array:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Convergence was not reached")
        return control.place(A, B, poles)
