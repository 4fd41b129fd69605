"""Steady states: the operating point, and what a tracked signal needs to have no steady error.

The observer estimates one constant disturbance d for each measured signal,

    x+ = A x + B u + Bd d,    y = C x + Cd d,

and the controller steers to the state and input that hold the tracked signals H y at their set points r despite d:

    (A - I) x + B u = -Bd d,    H C x = r - H Cd d.

A stable loop then has no steady error, however wrong the model is. Source: Maeder, Borrelli and Morari, "Linear
offset-free Model Predictive Control", Automatica 45, 2009.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...model._model import Model
from ...model._uncertainty import Uncertainty

# In scaled units, a steady-state gain counts as zero below the first size. Up to the second it does if it is within
# this many deviations of zero. A larger one is taken as it is, and the check of the finished loop says if it is unsure.
_ZERO_GAIN = 1e-7
_SMALL_GAIN = 0.3
_ZERO_DEVIATIONS = 3


class System(NamedTuple):
    """x+ = A x + B u, y = C x."""

    A: Array
    B: Array
    C: Array


@dataclass(frozen=True, eq=False)
class Tracking:
    """`observed` is the plant with the disturbances as further states, of which the first `loads` act on the inputs.

    The steady state [x; u] for the disturbances d and the set points r is ``targets @ [d; r]``. Adding any combination
    of the columns of `spare` gives another with the same tracked signals.
    """

    observed: System
    loads: int
    targets: Array
    spare: Array


def equilibrium(model: Model, near: Array) -> Array:
    """Return the signals [y; u] at rest that are nearest to `near`."""
    drift = np.hstack([model.A - np.eye(model.nstates), model.B])
    signals = np.block([[model.C, model.D], [np.zeros(model.B.T.shape), np.eye(model.ninputs)]])
    particular = signals @ np.linalg.lstsq(drift, -model.c, rcond=None)[0]
    particular[: model.noutputs] += model.d
    directions = signals @ _null_space(drift)
    return particular + directions @ np.linalg.lstsq(directions, near - particular, rcond=None)[0]


def has_zero_at_one(plant: System, error: Uncertainty, tracked: tuple[int, ...]) -> bool:
    """Whether the inputs cannot hold the tracked signals at values of their own, within the noise of the log.

    The signals [y; u] at rest form a subspace, which exists for integrating plants too. The test is whether the
    tracked rows of its orthonormal basis have a singular value of zero.
    """
    drift = np.hstack([plant.A - np.eye(len(plant.A)), plant.B])
    at_rest = _null_space(drift)
    signals = _signal_map(plant)
    basis, triangle = np.linalg.qr(signals @ at_rest)
    rows = list(tracked)
    left, gains, right = np.linalg.svd(basis[rows], full_matrices=False)

    # The model's error changes that singular value by `weights' E error.right point`, to first order.
    point = at_rest @ np.linalg.lstsq(triangle, right[-1], rcond=None)[0]
    across = left[:, -1] @ (np.eye(len(basis)) - basis @ basis.T)[rows]
    weights = -across @ signals @ np.linalg.pinv(drift) @ error.left
    if error.output_left is not None:
        weights += across[: len(plant.C)] @ error.output_left
    deviation = np.sqrt(error.bilinear_variances(weights[None], (error.right @ point)[None])[0])
    return bool(gains[-1] < np.clip(_ZERO_DEVIATIONS * deviation, _ZERO_GAIN, _SMALL_GAIN))


def tracking(plant: System, tracked: tuple[int, ...]) -> Tracking:
    """Return the disturbance model and the steady states. Without tracked signals there are no disturbances."""
    A, B, C = plant
    n, m, k = len(A), B.shape[1], len(tracked)
    if not tracked:
        return Tracking(plant, 0, np.zeros((n + m, 0)), np.zeros((n + m, 0)))
    loads, biases = _disturbance_directions(plant)
    Bd = np.hstack([B @ loads, np.zeros((n, biases.shape[1]))])
    Cd = np.hstack([np.zeros((len(C), loads.shape[1])), biases])
    observed = System(
        A=np.block([[A, Bd], [np.zeros(Bd.T.shape), np.eye(len(C))]]),
        B=np.vstack([B, np.zeros((len(C), m))]),
        C=np.hstack([C, Cd]),
    )
    rows = list(tracked)
    conditions = np.block([[A - np.eye(n), B], [C[rows], np.zeros((k, m))]])
    demands = np.block([[-Bd, np.zeros((n, k))], [-Cd[rows], np.eye(k)]])
    targets = np.linalg.lstsq(conditions, demands, rcond=0)[0]
    # With inputs to spare, take the steady state whose signals are nearest to the operating point.
    spare = _null_space(conditions)
    signals = _signal_map(plant)
    targets -= spare @ np.linalg.lstsq(signals @ spare, signals @ targets, rcond=None)[0]
    return Tracking(observed, loads.shape[1], targets, spare)


def _disturbance_directions(plant: System) -> tuple[Array, Array]:
    """Return the directions of the loads on the inputs and of the biases on the sensors, one in all for each signal.

    Loads explain every change of y that the inputs can cause at rest, and biases explain the rest.
    """
    p = len(plant.C)
    at_rest = np.linalg.qr(_signals_at_rest(plant))[0]
    left, gains, right = np.linalg.svd(at_rest[:p])
    rank = int(np.count_nonzero(gains > _ZERO_GAIN))
    # Steady states that leave y at zero belong to inputs that no sensor sees. Loads lie across those.
    unseen = at_rest[p:] @ right[rank:].T
    return _null_space(unseen.T), left[:, rank:]


def _signals_at_rest(plant: System) -> Array:
    """Return a basis of the signals [y; u] that can stay as they are."""
    return _signal_map(plant) @ _null_space(np.hstack([plant.A - np.eye(len(plant.A)), plant.B]))


def _signal_map(plant: System) -> Array:
    """Return the matrix that takes [x; u] to [y; u]."""
    m = plant.B.shape[1]
    return np.block([[plant.C, np.zeros((len(plant.C), m))], [np.zeros(plant.B.T.shape), np.eye(m)]])


def _null_space(wide: Array) -> Array:
    """Return an orthonormal basis of the null space of a matrix with independent rows."""
    return np.linalg.qr(wide.T, mode="complete")[0][:, len(wide) :]
