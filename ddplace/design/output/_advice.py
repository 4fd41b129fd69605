"""Warn of other poles that are unstable or slow, and find poles that work instead."""

from __future__ import annotations

from dataclasses import replace
from math import floor, log10

import numpy as np

from ..._errors import count, number
from ..._types import Array
from .._task import OutputTask
from .._verify import Verification
from ._gain import output_gain
from ._others import OtherPoles, decay_rates
from ._pairs import speed

# Other pole sets are tried in steps of this factor, from a hundredth of the requested speed to five times it.
_SPEED_STEP = 1.5
_SLOWER_TRIALS = 11
_FASTER_TRIALS = 4
# A message names this many of the other poles.
_MOST_NAMED = 4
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
        unstable = _named(task, rest[rates <= 0])
        return f"The closed loop will be unstable. {cause} Others land at {unstable}. {_way_out(task)}"
    slow = rest[~others.fast_enough(rates)]
    if not len(slow) or not len(task.moved):
        return None
    slowest = task.moved[[abs(task.moved).argmax()]]
    return (
        f"The loop will be slower than the poles ask. {cause} Others land at "
        f"{_named(task, slow)}, slower than the requested {_named(task, slowest)}. "
        "Choose slower poles, or use dd_controller, which places them all."
    )


def _structure(task: OutputTask) -> str:
    model = task.model
    text = count(model.order, "state")
    if max(model.delay):
        text += f" and a delay of {count(max(model.delay), 'sample')}"
    return text


def _listed(task: OutputTask, poles: Array) -> list[str]:
    """Return the poles as the user would type them. Those near z = 1 get three digits of their distance from it."""
    digits = 4 if task.request.mapped else max(4, 3 - floor(log10(min(map(speed, poles)))))
    return [number(pole, digits) for pole in task.request.in_users_plane(poles)]


def _named(task: OutputTask, poles: Array) -> str:
    return ", ".join(_listed(task, poles[:_MOST_NAMED])) + (", ..." if len(poles) > _MOST_NAMED else "")


def _way_out(task: OutputTask) -> str:
    if not len(task.moved):
        return "Use dd_controller, which places all of the poles."
    if _outcome(task, _TRIAL_EFFORT)[0] > 0 and _outcome(task, 1.0)[0] > 0:
        return "dd_place gives a stable loop for the same poles, and so does dd_controller."
    # Poles that are too fast are the usual cause. Poles far slower than the plant's own push the others out too.
    for word, steps in (("slower", -np.arange(1, _SLOWER_TRIALS + 1)), ("faster", np.arange(1, _FASTER_TRIALS + 1))):
        if poles := _workable_poles(task, _SPEED_STEP**steps):
            return (
                f"With {word} poles, such as [{', '.join(poles)}], dd_place gives a loop that is stable on the model. "
                "To keep the poles, use dd_controller."
            )
    return "Neither slower poles nor faster ones gave a stable loop. Use dd_controller, which places all of the poles."


def _workable_poles(task: OutputTask, factors: Array) -> list[str] | None:
    """Multiply the poles' speed by each factor in turn. Return the first set that dominates its loop, as text.

    If none does, take the one with the fastest stable loop. What is tried is the text, with its rounding.
    """
    candidates = []
    for factor in factors:
        # Poles that are zero, or ring from sample to sample, have no slower counterpart and become real.
        angles = np.where(task.moved.real > 0, np.angle(task.moved), 0)
        poles = np.exp(factor * (1j * angles - decay_rates(task.moved)))
        if factor * angles.max() >= np.pi / 2:
            break
        texts = _listed(task, poles)
        trial = replace(task, moved=task.request.in_data_plane(np.array([complex(text) for text in texts])))
        rate, dominant = _outcome(trial, _TRIAL_EFFORT)
        if rate > 0:
            candidates.append((dominant, rate, texts, trial))
            if dominant:
                break
    if not candidates:
        return None
    *_, texts, trial = max(candidates, key=lambda candidate: candidate[:2])
    return texts if _outcome(trial, 1.0)[0] > 0 else None


def _outcome(task: OutputTask, effort: float) -> tuple[float, bool]:
    """Return the decay rate of the loop that dd_place gives, and whether the requested poles are its slowest."""
    others = OtherPoles(task)
    rate = others.slowest_rate(output_gain(task, effort))
    return min(rate, float(decay_rates(task.moved).min())), bool(others.fast_enough(rate))
