"""Zero patterns of a gain, and the modes that a pattern cannot move.

A mode is fixed if every gain with the pattern leaves it in place. Two random gains show that with probability one.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import DataError, InfeasibleError, numbers
from ..._types import Array
from ...data._arrays import real_array
from ...model._spectrum import nearest_first
from .._poles import listed_modes, pole_scale, symmetric
from .._task import StateTask, Task

# A mode is fixed if random gains of the plant's own size move it by rounding alone. One that they move less than the
# second share is named as a likely cause when a search fails.
_FIXED = 1e-9
_NEARLY_FIXED = 1e-3
# The gain of an input is not raised beyond that of one this much weaker than the strongest.
_WEAKEST_INPUT = 1e-6


def read_pattern(zeros: Any, shape: tuple[int, ...]) -> Array:
    """Return which entries of K are free."""
    if zeros is None:
        return np.ones(shape, bool)
    pattern = real_array("zeros", np.atleast_1d(zeros) if np.isscalar(zeros) else zeros)
    if pattern.ndim == 1 and 1 in shape and pattern.size == np.prod(shape):
        pattern = pattern.reshape(shape)
    if pattern.shape != shape:
        raise DataError(f"zeros has shape {pattern.shape}. Pass {shape} like K, true where K must be 0.")
    if not np.isin(pattern, (0, 1)).all():
        raise DataError("zeros holds other values than 0 and 1. Pass true where K must be 0, as in zeros=(K0 == 0).")
    return pattern == 0


def with_fixed_modes(task: Task, free: Array) -> Task:
    """Raise if the pattern fixes a mode that is not among the poles. With hidden states it is just another pole."""
    if not isinstance(task, StateTask) or free.all() or not len(task.moved):
        return task
    unlisted, poles = _unlisted(task, _fixed_modes(task, free, _FIXED))
    if len(unlisted):
        raise InfeasibleError(
            f"This zero pattern leaves fixed modes, which no gain with it moves: {numbers(unlisted)}. "
            "List them among the poles, or free an entry of K that links a state that shows them to an input "
            "that reaches them."
        )
    return replace(task, moved=symmetric(poles))


def pattern_advice(task: Task, free: Array) -> str:
    """Return what may have kept a search from finding a gain."""
    if isinstance(task, StateTask):
        unlisted = _unlisted(task, _fixed_modes(task, free, _NEARLY_FIXED))[0]
        if len(unlisted):
            return f"With this pattern the modes {numbers(unlisted)} are fixed or nearly so. "
    if free.sum() < len(task.moved):
        return f"K has {free.sum()} free entries for {len(task.moved)} poles, which is too few as a rule. "
    return ""


def _fixed_modes(task: StateTask, free: Array, tolerance: float) -> Array:
    """Return the modes of the controllable part that two random gains with the pattern both leave in place."""
    part = task.part
    rng = np.random.default_rng(0)
    modes = np.linalg.eigvals(part.A).astype(complex)
    scale = max(part.scale(modes.real.mean()), _NEARLY_FIXED * pole_scale(task.moved, task.model))
    strengths = np.linalg.norm(part.B, axis=0)
    row_sizes = scale / np.maximum(strengths, _WEAKEST_INPUT * strengths.max())
    for _ in range(2):
        K = free * rng.standard_normal(free.shape) * row_sizes[:, None]
        pairs = nearest_first(modes, np.linalg.eigvals(part.A - part.B @ K @ part.basis))
        modes = modes[[index for distance, index, _ in pairs if distance < tolerance * scale]]
        if not len(modes):
            break
    return modes


def _unlisted(task: Task, modes: Array) -> tuple[Array, Array]:
    """Return the modes that the poles leave out, and the poles with the exact values of the others."""
    poles = task.moved.copy()
    listed = listed_modes(modes, poles, task.model)
    for mode, pole in listed:
        poles[pole] = modes[mode]
    return np.delete(modes, [mode for mode, _ in listed]), poles
