"""Newton's method on the pole equations, and descent along their solutions, for many gains at once.

Each gain has its own `reach`, entry by entry: steps are measured, and the gain is made small, in gain / reach.
A reach of zero keeps an entry as it is.
"""

from __future__ import annotations

import numpy as np

from ..._types import Array
from ._equations import PoleEquations

# Equations that the free entries affect less than this are taken to hold, or fail, whatever the gain.
_DAMPING = 3e-10
_LONGEST_STEP = 0.35
_SOLVED = 1e-9
_SETTLED = 1e-7
_CORRECTIONS = 6
_CONJUGATE_STEPS = 20


def _factor(jacobians: Array) -> tuple[Array, Array]:
    """Return Q and R with J' = Q R, damped so that R is invertible."""
    count, equations, unknowns = jacobians.shape
    damping = np.broadcast_to(_DAMPING * np.eye(equations), (count, equations, equations))
    Q, R = np.linalg.qr(np.concatenate([jacobians.swapaxes(1, 2), damping], axis=1))
    return Q[:, :unknowns], R


def _lengths(rows: Array) -> Array:
    return np.sqrt(_dot(rows, rows))


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->i", first, second)


def _times(matrices: Array, rows: Array) -> Array:
    return (matrices @ rows[..., None])[..., 0]


def _in_reach(gains: Array, reach: Array) -> Array:
    return np.divide(gains, reach, out=np.zeros_like(gains), where=reach > 0)


def solve(
    equations: PoleEquations, gains: Array, reach: Array, size: float, iterations: int, *, nearby: bool = False
) -> tuple[Array, Array]:
    """Return the gains after damped Newton steps of least length, and which of them then place the poles.

    `size` is that of a typical gain. With `nearby`, a gain is given up as soon as its steps stop shrinking.
    """
    gains, solved, active = gains.copy(), np.zeros(len(gains), bool), np.arange(len(gains))
    previous = np.full(len(gains), np.inf)
    for _ in range(iterations):
        if not len(active):
            break
        residuals, jacobians, _ = equations.linearise(gains[active])
        Q, R = _factor(jacobians * reach[active, None])
        steps = reach[active] * (Q @ np.linalg.solve(R.swapaxes(1, 2), residuals[..., None]))[..., 0]
        sizes = _lengths(gains[active]) + 0.1 * size
        lengths = _lengths(steps) / sizes
        gains[active] -= steps * (_LONGEST_STEP / np.maximum(lengths, _LONGEST_STEP))[:, None]
        settled = lengths < _SETTLED
        solved[active] = settled & (_lengths(residuals) < _SOLVED * sizes + 2 * _lengths(_times(jacobians, steps)))
        going = ~settled & (sizes < 1e4 * size) & ((lengths < 0.8 * previous[active]) | (not nearby))
        previous[active], active = lengths, active[going]
    return gains, solved


def shrink(
    equations: PoleEquations, gains: Array, reach: Array, size: float, iterations: int, tolerance: float
) -> Array:
    """Make |gain / reach| of solutions smaller by trust-region Newton steps, each corrected back to a solution."""
    gains, active = gains.copy(), np.arange(len(gains))
    radii = 0.2 * _lengths(_in_reach(gains, reach))
    for _ in range(iterations):
        if not len(active):
            break
        own, point = reach[active], _in_reach(gains[active], reach[active])
        _, jacobians, scales = equations.linearise(gains[active])
        Q, R = _factor(jacobians * own[:, None])
        normal = Q.swapaxes(1, 2) @ point[..., None]
        bend = equations.curvature(gains[active], -np.linalg.solve(R, normal)[..., 0], scales)
        steps, promised = _trust_step(bend, own, Q, point - (Q @ normal)[..., 0], radii[active])
        trials, solved = solve(equations, gains[active] + own * steps, own, size, _CORRECTIONS, nearby=True)
        values, moved = _dot(point, point) / 2, _in_reach(trials, own)
        gained = np.where(solved, values - _dot(moved, moved) / 2, -1.0)
        gains[active[gained > 0]] = trials[gained > 0]
        lengths = _lengths(steps)
        radii[active] = np.select(
            [gained < 0.2 * promised, gained > 0.7 * promised],
            [0.3 * lengths, np.maximum(radii[active], 2 * lengths)],
            radii[active],
        )
        active = active[promised > tolerance * values + 1e-30 * size**2]
    return gains


def _trust_step(bend: Array, reach: Array, Q: Array, gradient: Array, radii: Array) -> tuple[Array, Array]:
    """Steihaug's conjugate gradients in the tangent space. Return the steps and the decrease that they promise."""
    step, residual, direction = np.zeros_like(gradient), -gradient, -gradient
    squares, promised = _dot(gradient, gradient), np.zeros(len(gradient))
    enough, going = 1e-4 * squares, squares > 0
    for _ in range(_CONJUGATE_STEPS):
        image = direction + reach * _times(bend, reach * direction)
        image -= _times(Q, _times(Q.swapaxes(1, 2), image))
        curvature, along, length = _dot(direction, image), _dot(step, direction), _dot(direction, direction) + 1e-300
        edge = (np.sqrt(along**2 + length * np.maximum(radii**2 - _dot(step, step), 0)) - along) / length
        inside = curvature * edge > squares
        amount = going * np.divide(squares, curvature, out=edge, where=inside)
        promised += amount * (squares - amount * curvature / 2)
        step, residual = step + amount[:, None] * direction, residual - amount[:, None] * image
        before, squares = squares, _dot(residual, residual)
        going &= inside & (squares > enough)
        if not going.any():
            break
        direction = going[:, None] * (residual + (squares / (before + 1e-300))[:, None] * direction)
    return step, promised
