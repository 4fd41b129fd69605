"""The gains of the state feedback and of the observer, for given weights.

Both come from a Riccati equation with a prescribed decay rate: solving it for A / radius puts every pole inside that
radius (Anderson and Moore, Optimal Control: Linear Quadratic Methods, section 3.5). The observer is a Kalman filter for
fictitious noise at the plant's inputs, which is what makes the loop robust there (Doyle and Stein, "Robustness with
observers", 1979). The poles that the user asked for then replace the nearest of these poles, by Varga's Schur method,
and the others stay where they are.

Rates are per sample: a pole p decays at the rate -log |p|.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...loop._feedback import Feedback
from ...model._spectrum import match
from ._plant import Plant
from ._riccati import solve_riccati
from ._stepper import observer_feedback

# Beside the tracked signals, the others count this much: enough to be damped, and not enough to slow the tracking.
_UNTRACKED_WEIGHT = 0.1
# A weight of this share on every state keeps the Riccati equations solvable where a mode is barely seen or driven.
_REGULARISATION = 1e-12
# No gain of the plant is taken to be below this share of its largest, so that an idle signal gets no huge weight.
_WEAKEST_GAIN = 1e-3
# A pole that is too slow is moved to at least the first multiple of the bounding rate, and keeps its order among the
# others up to the second, so that no two coincide. Poles beyond the second are fast enough.
_MOVED_RATES = (1.1, 1.25)
# Poles are not told apart beyond this rate, a radius of 1e-4.
FASTEST_RATE = 9.0


class Weights(NamedTuple):
    """The free parameters of a design, each relative to the rate and the plant's gain around which it is made."""

    output: float  # the cost of the measured signals, beside that of the inputs
    slope: float  # the cost of their change, which damps the response
    feedback_decay: float
    input_noise: float  # white noise at the inputs, beside that of the sensors
    load_noise: float  # the drift of the disturbances
    observer_decay: float


@dataclass(frozen=True, eq=False)
class Demands:
    """The poles that each part must have, the least rate of all others, and any settling time in samples."""

    feedback_poles: Array
    observer_poles: Array
    least_rate: float
    settling: float | None = None

    @property
    def poles(self) -> Array:
        return np.concatenate([self.feedback_poles, self.observer_poles])

    @property
    def self_tuned(self) -> bool:
        return self.least_rate == 0


@dataclass(frozen=True, eq=False)
class Gains:
    """u = N r - K x, for the estimate x of the state and the disturbances, which M (y - C x) has corrected.

    `poles` are those of the loop, without the plant's fixed modes.
    """

    K: Array
    N: Array
    M: Array
    feedback: Feedback
    poles: Array


def decay_rates(poles: Array) -> Array:
    return -np.log(np.maximum(abs(poles), np.exp(-FASTEST_RATE)))


def compute_gains(plant: Plant, demands: Demands, weights: Weights, rate: float, plant_gains: Array) -> Gains:
    """Design around `rate`, where the plant's gains from each input to each signal are `plant_gains`.

    Raises numpy's LinAlgError, or a ValueError or ArithmeticError, if these weights give no solution.
    """
    gains = np.maximum(plant_gains, _WEAKEST_GAIN * plant_gains.max())
    state_gain, feedback_poles = _state_feedback(plant, demands, weights, rate, gains)
    M, observer_poles = _observer(plant, demands, weights, rate, gains)
    # u = u_target - state_gain (x - x_target), and the targets depend on the disturbances and the set points.
    feedforward = np.hstack([state_gain, np.eye(len(state_gain))]) @ plant.tracking.targets
    disturbances = len(M) - len(plant.system.A)
    K = np.hstack([state_gain, -feedforward[:, :disturbances]])
    feedback = observer_feedback(*plant.tracking.observed, M, K)
    return Gains(K, feedforward[:, disturbances:], M, feedback, np.concatenate([feedback_poles, observer_poles]))


def _state_feedback(plant: Plant, demands: Demands, weights: Weights, rate: float, gains: Array) -> tuple[Array, Array]:
    basis = plant.movable
    A = basis.T @ plant.system.A @ basis
    B = basis.T @ plant.system.B
    importance = np.full(len(gains), _UNTRACKED_WEIGHT if plant.tracked else 1.0)
    importance[list(plant.tracked)] = 1.0
    outputs = (weights.output * importance / np.linalg.norm(gains, axis=1))[:, None] * (plant.system.C @ basis)
    slopes = weights.slope / rate * outputs @ (A - np.eye(len(A)))
    cost, effort = _riccati(A, B, np.vstack([outputs, slopes]), weights.feedback_decay * rate)
    K = np.linalg.solve(effort, B.T @ cost @ A)
    change, poles = _replace_poles(A - B @ K, B, demands.feedback_poles, demands.least_rate)
    return (K + change) @ basis.T, poles


def _observer(plant: Plant, demands: Demands, weights: Weights, rate: float, gains: Array) -> tuple[Array, Array]:
    A, B, C = plant.tracking.observed
    n = len(plant.system.A)
    C = C / plant.noise[:, None]
    # Noise of size 1 on each input would show in the signals, at this rate, as much as the sensors' own.
    on_inputs = B / np.linalg.norm(gains / plant.noise[:, None], axis=0)
    drift = np.zeros((len(A), len(A) - n))
    loads = plant.tracking.loads
    if plant.tracked:
        directions = np.linalg.lstsq(B[:n], A[:n, n : n + loads], rcond=None)[0]
        load_gains = np.linalg.norm(gains / plant.noise[:, None] @ abs(directions), axis=0)
        bias_gains = np.linalg.norm(C[:, n + loads :], axis=0)
        drift[n:] = np.diag(rate * np.append(weights.load_noise / load_gains, weights.observer_decay / bias_gains))
    noise = np.hstack([weights.input_noise * on_inputs, drift])
    basis = plant.correctable
    A = basis.T @ A @ basis
    C = C @ basis
    covariance, innovations = _riccati(A.T, C.T, noise.T @ basis, weights.observer_decay * rate)
    M = np.linalg.solve(innovations, C @ covariance).T
    change, poles = _replace_poles((A - M @ C @ A).T, (C @ A).T, demands.observer_poles, demands.least_rate)
    return basis @ (M + change.T) / plant.noise, poles


def _riccati(A: Array, B: Array, weighted: Array, rate: float) -> tuple[Array, Array]:
    """Return P and I + B' P B for the cost |weighted x|^2 + |u|^2, which grows by exp(2 rate) in each sample."""
    Q = weighted.T @ weighted
    Q = Q + _REGULARISATION * np.trace(Q) * np.eye(len(A))
    radius = np.exp(-min(rate, FASTEST_RATE))
    P = solve_riccati(A / radius, B, Q)
    return P, np.eye(B.shape[1]) + B.T @ P @ B


def _replace_poles(A: Array, B: Array, wanted: Array, least_rate: float) -> tuple[Array, Array]:
    """Return a gain K and the poles of A - B K, which include `wanted` and have no other below the least rate."""
    from scipy.linalg.lapack import dgees, dtrsen
    from slycot import sb01bd

    T, _, real, imag, basis = dgees(lambda *_: None, A)[:5]
    poles = real + 1j * imag
    replaced = np.zeros(len(poles), bool)
    replaced[match(wanted, poles)[1]] = True
    partners = np.arange(len(poles)) + np.sign(imag).astype(int)
    # A pole whose conjugate is replaced has to become real.
    widowed = replaced[partners] & ~replaced
    too_slow = decay_rates(poles) < _MOVED_RATES[1] * least_rate
    moved = replaced | widowed | too_slow
    if not moved.any():
        return np.zeros(B.T.shape), poles

    others = _no_slower(np.where(widowed, abs(poles), poles)[moved & ~replaced], least_rate)
    targets = np.concatenate([wanted, others])
    upper = targets[targets.imag > 0]
    targets = np.append(targets[targets.imag == 0], np.column_stack([upper, upper.conj()]))
    T, basis, *_, failed = dtrsen(~moved, T, basis, job="N")
    if failed:
        raise np.linalg.LinAlgError("The poles to move are too near to those that stay.")
    size = len(targets)
    rows = basis[:, -size:].T
    _, _, _, assigned, _, F, _ = sb01bd(size, B.shape[1], size, 0.0, T[-size:, -size:], rows @ B, targets, "D")
    if assigned < size:
        raise np.linalg.LinAlgError("A pole cannot be moved.")
    return -F @ rows, np.concatenate([targets, poles[~moved]])


def _no_slower(poles: Array, least_rate: float) -> Array:
    """Move the poles that are too slow towards the origin."""
    rates = decay_rates(poles)
    first, second = _MOVED_RATES
    raised = first * least_rate + (1 - first / second) * np.maximum(rates, 0)
    return poles * np.exp(np.minimum(rates - raised, 0))
