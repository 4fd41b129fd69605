"""Zero patterns of a gain, and the modes that a pattern cannot move."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import DataError, InfeasibleError, numbers
from ..._types import Array
from ...data._arrays import real_array
from ...model._spectrum import nearest_first
from .._poles import pole_scale, symmetric
from .._task import Task, same_mode

_FIXED = 1e-9
_NEARLY_FIXED = 1e-3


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


def _fixed_modes(task: Task, free: Array, tolerance: float) -> Array:
    """Return the modes of the controllable part that two random gains with the pattern both leave in place."""
    part, rng = task.part, np.random.default_rng(0)
    modes = np.linalg.eigvals(part.A).astype(complex)
    scale = max(part.scale(modes.real.mean()), 1e-3 * pole_scale(task.moved, task.model))
    strengths = np.linalg.norm(part.B, axis=0)
    for _ in range(2):
        K = free * rng.standard_normal(free.shape) * scale / np.maximum(strengths, 1e-6 * strengths.max())[:, None]
        pairs = nearest_first(modes, np.linalg.eigvals(part.A - part.B @ K @ part.basis))
        modes = modes[[index for distance, index, _ in pairs if distance < tolerance * scale]]
        if not len(modes):
            break
    return modes


def _unlisted(task: Task, modes: Array) -> tuple[Array, Array]:
    """Return the modes that the poles leave out, and the poles with the exact values of the others."""
    poles, listed = task.moved.copy(), []
    for _, mode, pole in nearest_first(modes, poles):
        if same_mode(modes[mode], poles[pole], task.model):
            poles[pole] = modes[mode]
            listed.append(mode)
    return np.delete(modes, listed), poles


def with_fixed_modes(task: Task, free: Array) -> Task:
    """Raise if the pattern fixes a mode that is not among the poles."""
    if free.all() or not len(task.moved):
        return task
    absent, poles = _unlisted(task, _fixed_modes(task, free, _FIXED))
    if len(absent):
        raise InfeasibleError(
            f"This zero pattern leaves fixed modes, which no gain with it moves: {numbers(absent)}. "
            "List them among the poles, or free an entry of K that links a state that shows them to an input "
            "that reaches them."
        )
    return replace(task, moved=symmetric(poles))


def pattern_advice(task: Task, free: Array) -> str:
    """Return what may have kept a search from finding a gain."""
    absent = _unlisted(task, _fixed_modes(task, free, _NEARLY_FIXED))[0]
    if len(absent):
        return f"With this pattern the modes {numbers(absent)} are fixed or nearly so. "
    if free.sum() < len(task.moved):
        return f"K has {free.sum()} free entries for {len(task.moved)} poles, which is too few as a rule. "
    return ""
