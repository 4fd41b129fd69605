"""Bound the closed-loop poles of every plant that the data allow, by the small-gain theorem.

The true loop is A - B K + left E right [I; -K], and |E|_2 <= gamma at the given confidence. No pole crosses a
circle on which gamma |right [I; -K] inv(z I - A + B K) left|_2 stays below 1.
"""

from __future__ import annotations

import numpy as np

from .._types import Array
from ..model._spectrum import growth
from ..model._uncertainty import Uncertainty
from ._loop import Loop

_DRAW_WORK = 1e6
_TAIL_DRAWS = 20
_NORM_TOLERANCE = 1e-4
_RADIUS_TOLERANCE = 0.01
# Beyond this many states each norm takes seconds, and a rougher radius has to do.
_LARGE = 60
_SOUND_EIGENVECTORS = 1e6


def upper_quantile(draws: Array, confidence: float) -> Array:
    """Return the quantile of positive draws along the first axis. Beyond their reach the tail is a power law."""
    reach = min(max(1 - confidence, _TAIL_DRAWS / len(draws)), 0.25)
    if reach <= 1 - confidence:
        return np.quantile(draws, confidence, axis=0)
    inner = min(10 * reach, 0.5)
    near, far = np.quantile(draws, [1 - inner, 1 - reach], axis=0) + 1e-300
    return far * (far / near) ** (np.log(reach / (1 - confidence)) / np.log(inner / reach))


def error_bound(error: Uncertainty, states: int, confidence: float) -> float:
    """Return gamma, allowing for the error in the noise covariance of the `states` measured states."""
    rng, width = np.random.default_rng(0), len(error.right)
    draws = int(np.clip(_DRAW_WORK / (states * width), 100, 4000))
    E = error.draw_gaussian(rng, draws)
    if np.isfinite(error.dof):
        # Bartlett's factor of a Wishart matrix.
        root = np.tril(rng.standard_normal((draws, states, states)), -1)
        root[:, range(states), range(states)] = np.sqrt(rng.chisquare(error.dof - np.arange(states), (draws, states)))
        E = np.sqrt(error.dof) * np.linalg.solve(root, E)
    return float(upper_quantile(np.sqrt(np.linalg.eigvalsh(E @ E.swapaxes(1, 2))[:, -1]), confidence))


def sensor_bias_bound(error: Uncertainty, states: int, samples: float) -> float:
    """Return what to add to gamma if sensor noise R may have biased least squares unseen.

    The bias is -N A R inv(Z Z') on the states' rows, and the residual covariance exceeds both R and A R A'.
    """
    return samples * float(np.linalg.norm(error.right[:, :states] @ error.left[:states], 2))


def certified_bound(loop: Loop, gamma: float) -> float:
    """Return a radius, or in continuous time a real part, that no pole of an allowed plant exceeds."""
    continuous = loop.model.continuous
    into, out, _ = loop.error_paths
    out = gamma * out
    balance = np.sqrt(np.linalg.norm(out) / np.linalg.norm(into))
    into, out = into * balance, out / balance
    boundary = 0.0 if continuous else 1.0
    nominal = boundary + float(growth(loop.poles, continuous).max())
    scale = float(np.linalg.norm(loop.matrix)) + boundary

    def holds(margin: float) -> bool:
        return _peak_gain(loop.matrix, into, out, nominal + margin, continuous) < 1 - 2 * _NORM_TOLERANCE

    low, high = 1e-10 * scale, 2 * (scale + abs(nominal) + float(np.linalg.norm(into) * np.linalg.norm(out)))
    large, enough = len(loop.poles) > _LARGE, max(2 * _modal_margin(loop, into, out), low)
    if enough < (1 if large else 1e-6) * abs(boundary - nominal):
        return nominal + enough
    if low < boundary - nominal:
        # The stability boundary is tried first, so that the search's tolerance cannot cost the certificate.
        margin = (boundary - nominal) * (1 - 1e-6)
        low, high = (low, margin) if holds(margin) else (boundary - nominal, high)
    while high > (30 if large else 1 + _RADIUS_TOLERANCE) * low:
        middle = float(np.sqrt(low * high))
        low, high = (low, middle) if holds(middle) else (middle, high)
    return nominal + high


def _modal_margin(loop: Loop, into: Array, out: Array) -> float:
    """Return a distance from the poles beyond which the loop's gain is below 1, by Bauer and Fike's theorem."""
    if not np.linalg.cond(loop.vectors) < _SOUND_EIGENVECTORS:
        return np.inf
    return float(np.linalg.norm(out @ loop.vectors, 2) * np.linalg.norm(np.linalg.solve(loop.vectors, into), 2))


def _peak_gain(A: Array, B: Array, C: Array, level: float, continuous: bool) -> float:
    """Return the peak of |C inv(z I - A) B| on the circle |z| = level, or on the line Re z = level."""
    from slycot import ab13dd
    from slycot.exceptions import SlycotError

    identity = np.eye(len(A))
    A, B = (A - level * identity, B) if continuous else (A / level, B / level)
    sizes, D = (len(A), B.shape[1], len(C)), np.zeros((len(C), B.shape[1]))
    try:
        return float(
            ab13dd("C" if continuous else "D", "I", "S", "Z", *sizes, A, identity, B, C, D, _NORM_TOLERANCE)[0]
        )
    except SlycotError:
        return np.inf
