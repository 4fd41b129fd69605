"""Newton's method on the pole equations, and descent along their solutions, for many gains at once.

Each gain is a row of entries, and has its own row of `scales`. Steps are measured, and the gain is made small, in
gain / scales. A scale of zero keeps an entry as it is.

The descent is a trust-region Newton method on the manifold of solutions. Each step is found in the tangent space by
Steihaug's conjugate gradients (Nocedal and Wright, Numerical Optimization, Algorithm 7.2), and then corrected back.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._types import Array
from ._equations import PoleEquations

# Equations that the free entries affect less than this are taken to hold, or fail, whatever the gain.
_DAMPING = 3e-10
# Lengths below are relative to the gain, or to this share of a typical gain if it is near zero.
_SMALL_GAIN = 0.1
# The equations are polynomials of high degree, whose linearisation holds only for steps up to about this.
_LONGEST_STEP = 0.35
# Newton's method converges quadratically, so after a step this short the residual is rounding, if it is a solution.
_SETTLED = 1e-7
_SOLVED = 1e-9
# A gain this many times a typical one is running off to infinity.
_DIVERGED = 1e4
# Near a solution each step is at most this share of the one before, and a few steps suffice.
_CONTRACTION = 0.8
_CORRECTIONS = 6

# The trust region starts at this share of the gain. It shrinks after a step that achieves a poor share of the
# predicted decrease, and grows after one that achieves a good share.
_FIRST_RADIUS = 0.2
_POOR_SHARE = 0.2
_GOOD_SHARE = 0.7
_SHRINKAGE = 0.3
_GROWTH = 2
# Conjugate gradients stop after so many steps, or when the squared residual has fallen to this share.
_CONJUGATE_STEPS = 20
_CONJUGATE_TOLERANCE = 1e-4


def solve(
    equations: PoleEquations, gains: Array, scales: Array, typical: float, iterations: int, *, nearby: bool = False
) -> tuple[Array, Array]:
    """Return the gains after damped Newton steps of least length, and which of them then place the poles.

    `typical` is the norm of a typical gain. With `nearby`, a gain is given up as soon as its steps stop shrinking.
    """
    gains = gains.copy()
    solved = np.zeros(len(gains), bool)
    active = np.arange(len(gains))
    previous = np.full(len(gains), np.inf)
    for _ in range(iterations):
        if not len(active):
            break
        residuals, jacobians, _ = equations.linearise(gains[active])
        Q, R = _factor(jacobians * scales[active, None])
        steps = scales[active] * (Q @ np.linalg.solve(R.mT, residuals[..., None]))[..., 0]
        sizes = _lengths(gains[active]) + _SMALL_GAIN * typical
        lengths = _lengths(steps) / sizes
        gains[active] -= steps * (_LONGEST_STEP / np.maximum(lengths, _LONGEST_STEP))[:, None]

        settled = lengths < _SETTLED
        solved[active] = settled & (_lengths(residuals) < _SOLVED * sizes + 2 * _lengths(_times(jacobians, steps)))
        going = ~settled & (sizes < _DIVERGED * typical)
        if nearby:
            going &= lengths < _CONTRACTION * previous[active]
        previous[active] = lengths
        active = active[going]
    return gains, solved


def shrink(
    equations: PoleEquations,
    gains: Array,
    scales: Array,
    typical: float,
    iterations: int,
    tolerance: float,
    grades: Callable[[Array], Array] | None = None,
) -> Array:
    """Make |gain / scales| of solutions smaller, until a step would gain less than the share `tolerance`.

    With `grades`, no step may raise the grade that this function gives a gain.
    """
    gains = gains.copy()
    active = np.arange(len(gains))
    radii = _FIRST_RADIUS * _lengths(_scaled(gains, scales))
    for _ in range(iterations):
        if not len(active):
            break
        current = gains[active]
        own_scales = scales[active]
        steps, predicted = _tangent_steps(equations, current, own_scales, radii[active])
        trials, solved = solve(equations, current + own_scales * steps, own_scales, typical, _CORRECTIONS, nearby=True)
        if grades is not None:
            solved[solved] = grades(trials[solved]) <= grades(current[solved])
        values = _half_squares(current, own_scales)
        achieved = np.where(solved, values - _half_squares(trials, own_scales), -1.0)
        gains[active[achieved > 0]] = trials[achieved > 0]

        lengths = _lengths(steps)
        radii[active] = np.select(
            [achieved < _POOR_SHARE * predicted, achieved > _GOOD_SHARE * predicted],
            [_SHRINKAGE * lengths, np.maximum(radii[active], _GROWTH * lengths)],
            radii[active],
        )
        active = active[predicted > tolerance * values + 1e-30 * typical**2]
    return gains


def _tangent_steps(equations: PoleEquations, gains: Array, scales: Array, radii: Array) -> tuple[Array, Array]:
    """Return the trust-region steps along the solutions, in scaled entries, and the decrease that each predicts."""
    point = _scaled(gains, scales)
    _, jacobians, row_scales = equations.linearise(gains)
    Q, R = _factor(jacobians * scales[:, None])
    normal = Q.mT @ point[..., None]
    multipliers = -np.linalg.solve(R, normal)[..., 0]
    hessian = equations.hessian(gains, multipliers, row_scales)

    def lagrangian_hessian(directions: Array) -> Array:
        images = directions + scales * _times(hessian, scales * directions)
        return images - _times(Q, _times(Q.mT, images))

    return _steihaug(lagrangian_hessian, point - (Q @ normal)[..., 0], radii)


def _steihaug(hessian: Callable[[Array], Array], gradient: Array, radii: Array) -> tuple[Array, Array]:
    """Minimise a quadratic model within a radius, for each row. Return the steps and the model's decrease."""
    step = np.zeros_like(gradient)
    residual = direction = -gradient
    squares = _dot(gradient, gradient)
    small_enough = _CONJUGATE_TOLERANCE * squares
    decrease = np.zeros(len(gradient))
    going = squares > 0
    for _ in range(_CONJUGATE_STEPS):
        image = hessian(direction)
        curvature = _dot(direction, image)
        # The multiple of `direction` that reaches the boundary of the trust region.
        along = _dot(step, direction)
        length = _dot(direction, direction) + 1e-300
        to_boundary = (np.sqrt(along**2 + length * np.maximum(radii**2 - _dot(step, step), 0)) - along) / length
        inside = curvature * to_boundary > squares
        amount = going * np.divide(squares, curvature, out=to_boundary, where=inside)

        decrease += amount * (squares - amount * curvature / 2)
        step = step + amount[:, None] * direction
        residual = residual - amount[:, None] * image
        previous_squares = squares
        squares = _dot(residual, residual)
        going &= inside & (squares > small_enough)
        if not going.any():
            break
        direction = going[:, None] * (residual + (squares / (previous_squares + 1e-300))[:, None] * direction)
    return step, decrease


def _factor(jacobians: Array) -> tuple[Array, Array]:
    """Return Q and R with J' = Q R, damped so that R is invertible."""
    count, equations, unknowns = jacobians.shape
    damping = np.broadcast_to(_DAMPING * np.eye(equations), (count, equations, equations))
    Q, R = np.linalg.qr(np.concatenate([jacobians.mT, damping], axis=1))
    return Q[:, :unknowns], R


def _scaled(gains: Array, scales: Array) -> Array:
    return np.divide(gains, scales, out=np.zeros_like(gains), where=scales > 0)


def _half_squares(gains: Array, scales: Array) -> Array:
    point = _scaled(gains, scales)
    return _dot(point, point) / 2


def _lengths(rows: Array) -> Array:
    return np.sqrt(_dot(rows, rows))


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->i", first, second)


def _times(matrices: Array, rows: Array) -> Array:
    return (matrices @ rows[..., None])[..., 0]
