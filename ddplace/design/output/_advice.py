"""Warn of other poles that are unstable or slow, and find poles that work instead."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._errors import count, number, numbers
from ..._types import Array
from .._task import OutputTask
from .._verify import Verification
from ._gain import output_gain
from ._others import OtherPoles, decay_rates

# Slower poles are tried in steps of this factor, down to a hundredth of the requested speed.
_SLOWDOWN = 1.5
_TRIALS = 12
# Each trial gets this share of a full search. The pole set that is named gets a full one, as the user's call will.
_TRIAL_EFFORT = 0.1


def other_pole_warning(task: OutputTask, verification: Verification) -> str | None:
    """Return the warning for a loop whose other poles are unstable, or slower than the slowest requested one."""
    others = OtherPoles(task)
    poles = verification.loop.poles
    rest = np.delete(poles, verification.placed)
    if not len(rest) or others.fast_enough(decay_rates(rest).min()):
        return None
    rest = poles[others.select(poles)]
    rest = rest[np.argsort(-abs(rest), kind="stable")]
    rates = decay_rates(rest)
    cause = (
        f"The plant has {_structure(task)}, and a static gain sets only {count(len(task.poles), 'pole')} of the "
        f"loop's {len(poles)}."
    )
    if np.any(rates <= 0):
        unstable = task.request.in_users_plane(rest[rates <= 0])
        return f"The closed loop will be unstable. {cause} Others land at {numbers(unstable)}. {_way_out(task)}"
    slow = rest[~others.fast_enough(rates)]
    if not len(slow) or not len(task.moved):
        return None
    slowest = task.request.in_users_plane(task.moved[[abs(task.moved).argmax()]])[0]
    return (
        f"The loop will be slower than the poles ask. {cause} Others land at "
        f"{numbers(task.request.in_users_plane(slow))}, slower than the requested {number(slowest)}. "
        "Choose slower poles, or use dd_controller, which places them all."
    )


def _structure(task: OutputTask) -> str:
    model = task.model
    text = count(model.order, "state")
    if max(model.delay):
        text += f" and a delay of {count(max(model.delay), 'sample')}"
    return text


def _way_out(task: OutputTask) -> str:
    found = _workable_poles(task) if len(task.moved) else None
    if found is None:
        return "Slower poles do not help. Use dd_controller, which places all of the poles."
    slowdown, poles = found
    if slowdown == 1:
        return "dd_place gives a stable loop for the same poles, and so does dd_controller."
    return (
        f"With slower poles, such as [{numbers(poles, len(poles))}], dd_place gives a loop that is stable on the "
        "model. For faster ones use dd_controller."
    )


def _workable_poles(task: OutputTask) -> tuple[float, Array] | None:
    """Return the least slowdown whose poles dominate the loop, or else the one with the fastest stable loop.

    The poles are in the user's plane, and rounded as the message prints them.
    """
    candidates = []
    for slowdown in _SLOWDOWN ** np.arange(_TRIALS):
        printed, trial = _slowed(task, slowdown)
        rate, dominant = _outcome(trial, _TRIAL_EFFORT)
        if rate > 0:
            candidates.append((not dominant, -rate, slowdown, printed, trial))
        if dominant and rate > 0:
            break
    for _, _, slowdown, printed, trial in sorted(candidates, key=lambda candidate: candidate[:3])[:2]:
        if _outcome(trial, 1.0)[0] > 0:
            return slowdown, printed
    return None


def _slowed(task: OutputTask, slowdown: float) -> tuple[Array, OutputTask]:
    """Divide the s-plane poles by `slowdown`. Poles that ring from sample to sample, or are zero, become real."""
    if slowdown == 1:
        return task.request.in_users_plane(task.moved), task
    angles = np.where(task.moved.real > 0, np.angle(task.moved), 0)
    poles = np.exp((1j * angles - decay_rates(task.moved)) / slowdown)
    printed = np.array([complex(number(pole)) for pole in task.request.in_users_plane(poles)])
    return printed, replace(task, moved=task.request.in_data_plane(printed))


def _outcome(task: OutputTask, effort: float) -> tuple[float, bool]:
    """Return the decay rate of the loop that dd_place gives, and whether the requested poles are its slowest."""
    others = OtherPoles(task)
    rate = others.slowest_rate(output_gain(task, effort))
    return min(rate, float(decay_rates(task.moved).min())), bool(others.fast_enough(rate))
