"""Limited-memory BFGS in a few NumPy calls a step.

SciPy's version costs more to import and set up than a small design takes, and on large ones its BLAS threads
would compete with NumPy's.
"""

from __future__ import annotations

from collections.abc import Callable
from math import sqrt

import numpy as np

from ..._types import Array

_MEMORY = 12
_FIRST_STEP = 0.3
_HALVINGS = 12
_PATIENCE = 3
_HOPE = 4


def minimise(
    objective: Callable[[Array], tuple[float, Array]], x: Array, iterations: int, tolerance: float, to_beat: float
) -> tuple[float, Array]:
    """Return the least value found from `x`, and where. `objective` returns a value and its gradient.

    The search ends when the last few steps together have gained less than `tolerance`, or when it has
    slowed down too far above `to_beat`.
    """
    value, gradient = objective(x)
    # Steps S and gradient changes Y in a ring. `inverse` is that of the part of S Y' with S no newer than Y.
    S, Y = np.zeros((2, _MEMORY, len(x)))
    inverse, bends = np.zeros((_MEMORY, _MEMORY)), np.zeros(_MEMORY)
    scale, history = _FIRST_STEP / (sqrt(gradient.dot(gradient)) + 1e-9), [value]
    for iteration in range(iterations):
        first = inverse.dot(S.dot(gradient))
        pulled = scale * (first.dot(Y) - gradient)
        step = pulled - (bends * first + Y.dot(pulled)).dot(inverse).dot(S)
        slope = float(gradient.dot(step))
        if iteration != 1 and -slope < 0.01 * tolerance:
            break
        if iteration >= _PATIENCE and value + _HOPE * min(slope, value - history[-2]) > to_beat:
            break
        for _ in range(_HALVINGS):
            trial = x + step
            trial_value, trial_gradient = objective(trial)
            if trial_value < value:
                break
            # The minimum of the parabola through both values and the slope, within reason.
            shrink = max(0.1, -slope / (2 * (trial_value - value - slope)))
            step, slope = shrink * step, shrink * slope
        else:
            break

        change = trial_gradient - gradient
        bend, norm = float(step.dot(change)), float(change.dot(change))
        x, value, gradient = trial, trial_value, trial_gradient
        history.append(value)
        if iteration >= _PATIENCE - 1 and history[-1 - _PATIENCE] - value < tolerance:
            break
        if bend > 1e-10 * norm:
            slot = iteration % _MEMORY
            S[slot], Y[slot], bends[slot], scale = step, change, bend, bend / norm
            inverse[slot] = inverse[:, slot] = 0
            inverse[:, slot] = inverse.dot(S.dot(change)) / -bend
            inverse[slot, slot] = 1 / bend
        else:
            inverse[:], scale = 0, 2 * sqrt(step.dot(step) / (gradient.dot(gradient) + 1e-18))
    return value, x
