"""Kinds of noisy log, and the Cramér-Rao bound for each."""

from __future__ import annotations

from dataclasses import dataclass

import control
import numpy as np
from common import Array, random_plant, respond, simulate
from scipy.linalg import solve_discrete_are

# The deviations of the process noise and of the sensor noise.
NOISES = {"process": (0.05, 0.0), "sensor": (0.0, 0.1), "mixed": (0.05, 0.1)}
POLES = np.array([0.5 + 0.3j, 0.5 - 0.3j, -0.4, 0.1])

# An inverted pendulum, angle'' = 9 angle + 2 torque, at 0.05 s.
_SAMPLED = control.ss([[0, 1], [9, 0]], [[0], [2]], np.eye(2), 0).sample(0.05)
PENDULUM = (_SAMPLED.A, _SAMPLED.B)
PENDULUM_POLES = np.array([0.6, 0.7])

# The Kalman filter has forgotten its start after so many samples.
_SETTLING = 200
_DIFFERENCE_STEP = 1e-5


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
    process, sensor = NOISES[noise]
    return Scenario(A, B, level * process, level * sensor, feedback)


def balanced_pendulum(
    rng: np.random.Generator, steps: int, dither: float, *, hold: int = 1, saw_noise: bool = False
) -> tuple[Array, Array]:
    """Return a log of the pendulum under feedback, with process and sensor noise of deviation 0.01.

    The dither is plus or minus `dither` at random, and held for `hold` samples. The controller sees the true state
    unless `saw_noise`. The sensor noise times its gain has a deviation of 0.13.
    """
    A, B = PENDULUM
    K = control.place(A, B, [0.75, 0.85])
    noise = 0.01 * rng.standard_normal((2, steps + 1))
    added = dither * np.repeat(rng.choice([-1.0, 1.0], (1, steps // hold + 1)), hold, axis=1)[:, :steps]
    if saw_noise:
        added -= K @ noise[:, :-1]
    states = respond(A - B @ K, np.zeros(2), B @ added + 0.01 * rng.standard_normal((2, steps)))
    return states + noise, added - K @ states[:, :-1]


def covariance_bound(case: Scenario, samples: int = 20_000) -> Array:
    """Return the Cramér-Rao bound on [A B], row after row, for one sample.

    The Fisher information comes from a steady Kalman filter by finite differences, apart from ddplace. The
    covariance of each kind of noise that is present is unknown, and a kind that is absent is known to be.
    """
    n, m = case.B.shape
    y, u = case.log(np.random.default_rng(0), samples)
    truth = {"AB": np.hstack([case.A, case.B]), "Q": case.process**2 * np.eye(n), "R": case.sensor**2 * np.eye(n)}

    def innovations(AB: Array, Q: Array, R: Array) -> tuple[Array, Array]:
        """Return the filter's prediction errors and their covariance."""
        A, B = np.hsplit(AB, [n])
        P = solve_discrete_are(A.T, np.eye(n), Q + 1e-12 * np.eye(n), R + 1e-12 * np.eye(n))
        gain = A @ P @ np.linalg.inv(P + R)
        predicted = respond(A - gain, y[:, 0], B @ u + gain @ y[:, :-1])
        return (y - predicted)[:, _SETTLING:], P + R

    changes = [("AB", change.reshape(n, n + m)) for change in np.eye(n * (n + m))]
    entries = [np.outer(np.eye(n)[row], np.eye(n)[column]) for row in range(n) for column in range(row + 1)]
    for name, level in (("Q", case.process), ("R", case.sensor)):
        if level:
            changes += [(name, level**2 * (entry + entry.T)) for entry in entries]

    errors, S = innovations(**truth)
    whiten = np.linalg.inv(np.linalg.cholesky(S))
    slopes = []
    for name, change in changes:
        moved, moved_S = innovations(**{**truth, name: truth[name] + _DIFFERENCE_STEP * change})
        by_mean = whiten @ (moved - errors) / np.sqrt(errors.shape[1])
        by_covariance = whiten @ (moved_S - S) @ whiten.T / np.sqrt(2)
        slopes.append(np.append(by_mean, by_covariance) / _DIFFERENCE_STEP)
    information = np.array(slopes) @ np.array(slopes).T
    return np.linalg.inv(information)[: n * (n + m), : n * (n + m)]


def pole_bound(case: Scenario, covariance: Array, K: Array) -> float:
    """Return the least sum of squared pole errors that an unbiased estimate with this covariance leaves under K."""
    V = np.linalg.eig(case.A - case.B @ K)[1]
    # Pole i moves by w' [dA dB] z, with its left eigenvector w and z = [v; -K v] for its right eigenvector v.
    pairs = zip(np.linalg.inv(V), np.vstack([V, -K @ V]).T, strict=True)
    slopes = np.array([np.outer(w, z).ravel() for w, z in pairs])
    return float(np.trace(slopes @ covariance @ slopes.conj().T).real)
