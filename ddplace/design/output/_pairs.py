"""The measured signals and inputs that can go with a closed-loop pole.

In a mode with the pole p the state v and the input u obey (A - p I) v + B u = 0, and the measured signals are
y = C v + D u. With m inputs these pairs (y, u) form a space of dimension m. Any gain with K y = -u has the pole p,
so one pair for each pole gives K = -U inv(Y). That is Bianchin's formula (8) and Celi's (15), with the measured
signals in the place of the state.
"""

from __future__ import annotations

import numpy as np

from ..._types import Array
from ...model._model import Model
from ..placement._chains import Chain
from ..placement._spaces import chain_space, null_space

# A state that neither the signals nor the inputs show is scaled up at most this much, as it carries only rounding.
_MOST_AMPLIFICATION = 1e4
# The vectors of a chain are linked by the pole's distance from z = 1, but not by less, so that they stay distinct.
_WEAKEST_LINK = 1e-4


def pencil(model: Model, point: complex) -> Array:
    """Return [A - point I, B], which is real for a real point."""
    return np.hstack([model.A - (point if point.imag else point.real) * np.eye(model.nstates), model.B])


def signal_map(model: Model) -> Array:
    """Return the matrix that takes [x; u] to [y; u]."""
    return np.block([[model.C, model.D], [np.zeros((model.ninputs, model.nstates)), np.eye(model.ninputs)]])


def speed(pole: complex) -> float:
    """Return the distance of a z-plane pole from 1. It is about |s| dt, and the scale for errors in that pole."""
    return max(abs(1 - pole), _WEAKEST_LINK)


def allowed_pairs(model: Model, point: complex) -> tuple[Array, Array]:
    """Return a basis of the [v; u] that the pole `point` allows, and their orthonormal [y; u]."""
    states = null_space(pencil(model, point))
    pairs = signal_map(model) @ states
    scaling = _orthonormaliser(pairs)
    return states @ scaling, pairs @ scaling


def chain_pairs(model: Model, chain: Chain) -> Array:
    """Return the (poles, signals + inputs, dimension) real basis of the [y; u] that a chain of poles allows."""
    n = model.nstates
    link = speed(sum(chain) / len(chain))
    states = chain_space(np.hstack([model.A, model.B]), np.eye(n, n + model.ninputs), chain, link, refine=True)[1]
    pairs = signal_map(model) @ states
    return pairs @ _orthonormaliser(pairs.reshape(-1, pairs.shape[2]))


def _orthonormaliser(matrix: Array) -> Array:
    """Return the factor that makes the columns orthonormal. Combining columns keeps small rows accurate."""
    _, values, right = np.linalg.svd(matrix, full_matrices=False)
    return right.conj().T / np.maximum(values, values[0] / _MOST_AMPLIFICATION + 1e-300)


def pair_errors(model: Model, point: complex, states: Array) -> tuple[Array, Array]:
    """Return L and R such that the model's error E changes the [y; u] of the pairs `states` by L E R."""
    error = model.uncertainty
    left = -signal_map(model) @ np.linalg.lstsq(pencil(model, point), error.left, rcond=None)[0]
    if error.output_left is not None:
        left[: model.noutputs] += error.output_left
    return left, error.right @ states
