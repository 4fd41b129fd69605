"""Unwrap an angle, or a counter, that the logger keeps within one turn.

A signal is a suspect if it stays within one turn, such as -pi to pi or 0 to 360, and somewhere steps by over half a
turn. Whole turns are added to make every step the shortest, as `numpy.unwrap` does. That is accepted if the steps
across the ends of the range then look like the others, and the signal is predicted far better than before.
"""

from __future__ import annotations

import numpy as np

from .._errors import count
from .._findings import Finding, Severity
from .._types import Array
from ..data._record import Record
from ._predictor import fit_predictor
from ._rows import Rows
from ._suspects import DECIDES_FIT

# Radians and degrees. A signal of whole numbers may also be the count of an encoder, or an integer that overflows.
_ANGLE_TURNS = np.array([2 * np.pi, 360.0])
_ALL_TURNS = np.sort([*_ANGLE_TURNS, *2.0 ** np.arange(8, 33)])
# Rounding, and noise that is added after wrapping, may carry a value this share of a turn beyond the range.
_MARGIN = 0.02
# Glitches may put this share of the values outside the range.
_STRAYS = 0.02
# Once unwrapped, the steps across the ends are typically no more than this many times the largest other step.
_LIKE_OTHER_STEPS = 2.0
# A sound signal may well step by a little over half a turn, so the unwrapped steps across the ends must typically be
# below this share of a turn. With many crossings, as of a shaft that spins fast, they may be a little longer.
_CLEAR_STEP = 0.25
_MANY_CROSSINGS = 20
_SPINNING_STEP = 0.35
# Crossings leave a gap about the ends, of some 2 steps over their number. With this in place of 2, it is too wide.
_GAP = 10.0
# Unwrapping must take away at least this share of a squared turn, for each crossing, from the squared errors. A
# crossing costs a whole squared turn, but a fit to an angle that keeps crossing can absorb much of that.
_LEAST_GAIN = 0.1
# A signal is a difference of the wrapped angle if a backward and a forward one give it to within this share.
_DIFFERENCED = 0.01


def repair_wraps(rows: Rows) -> tuple[Record, list[Finding]]:
    """Return the log with its wrapped states unwrapped, and what was done."""
    findings = []
    for state in range(rows.nstates):
        record, found = _unwrap(rows, state)
        if found:
            findings += found
            rows = Rows(record)
    return rows.record, findings


def _unwrap(rows: Rows, state: int) -> tuple[Record, list[Finding]]:
    angle = rows.signals[state]
    for lowest, turn, inside in _ranges(angle):
        turns = _whole_turns(angle, turn, inside)
        crossings = np.flatnonzero((np.diff(turns) != 0) & (rows.after[:-1] > 0))
        if not len(crossings) or not _is_better(rows, state, angle / turn + turns, angle / turn, crossings, inside):
            continue
        states = rows.signals[: rows.nstates].copy()
        states[state] += turn * turns
        speeds = _mend_differences(rows, states, state)
        also = "".join(f", as was its difference, {rows.name(speed)}" for speed in speeds)
        text = (
            f"The log wraps {rows.name(state)} to the range {lowest:.6g} to {lowest + turn:.6g}: it crosses the ends "
            f"{count(len(crossings), 'time')}, first at {rows.place(crossings[0] + 1)}. It was unwrapped{also}. "
            "The controller too must use the unwrapped value, or wrap its error about the set point."
        )
        return rows.with_states(states), [Finding("wrapped angle", Severity.CORRECTION, text, warns=True)]
    return rows.record, []


def _ranges(angle: Array) -> list[tuple[float, float, Array]]:
    """Return the lower end, the turn and the rows inside, for each range whose ends the signal may have crossed."""
    turns = _ALL_TURNS if np.all(angle == np.round(angle)) else _ANGLE_TURNS
    halves = angle / 2  # so that the steps cannot overflow
    turns = turns[(1 - _SPINNING_STEP) * turns / 2 < abs(np.diff(halves)).max()]
    if not len(turns):
        return []
    strays = int(_STRAYS * len(angle))
    ordered = np.partition(angle, [strays, -1 - strays])
    low = ordered[strays]
    high = ordered[-1 - strays]
    ranges = []
    for turn in turns.tolist():
        for lowest in (-turn / 2, 0.0):
            bottom = lowest - _MARGIN * turn
            top = lowest + (1 + _MARGIN) * turn
            if bottom <= low and high <= top:
                ranges.append((lowest, turn, (angle >= bottom) & (angle <= top)))
    return ranges


def _whole_turns(angle: Array, turn: float, inside: Array) -> Array:
    """Return the turns to add to each value, chosen so that the middle of the result is within half a turn of 0."""
    latest_inside = np.maximum.accumulate(np.where(inside, np.arange(len(angle)), np.argmax(inside)))
    revolutions = angle[latest_inside] / turn
    turns = np.append(0, -np.cumsum(np.round(np.diff(revolutions))))
    return turns - np.round(np.median(revolutions + turns))


def _mend_differences(rows: Rows, states: Array, state: int) -> list[int]:
    """Recompute, in `states`, each speed that was differenced from the wrapped angle, and return which they are."""

    def differences(angle: Array) -> Array:
        steps = np.where(rows.after[:-1] > 0, np.diff(angle), 0)
        return np.column_stack([np.append(0, steps), np.append(steps, 0)])

    wrapped = differences(rows.signals[state])
    change = differences(states[state]) - wrapped
    inner = (rows.before > 0) & (rows.after > 0)
    speeds = []
    for other in range(rows.nstates):
        weights = np.linalg.lstsq(wrapped[inner], states[other, inner], rcond=None)[0]
        errors = states[other, inner] - wrapped[inner] @ weights
        if (
            other != state
            and inner.any()
            and np.hypot.reduce(errors) < _DIFFERENCED * np.hypot.reduce(states[other, inner])
        ):
            states[other] += change @ weights
            speeds.append(other)
    return speeds


def _is_better(rows: Rows, state: int, unwrapped: Array, wrapped: Array, crossings: Array, inside: Array) -> bool:
    """Whether the unwrapped signal, in turns, is clearly the plant's."""
    steps = abs(np.diff(unwrapped))
    across = np.median(steps[crossings])
    if across > (_CLEAR_STEP if len(crossings) < _MANY_CROSSINGS else _SPINNING_STEP):
        return False
    others = np.delete(np.where(inside[1:] & inside[:-1], steps, 0), crossings)
    if across > _LIKE_OTHER_STEPS * others.max(initial=0):
        return False
    # A signal that often crosses the ends also comes close to them, unlike one that switches between two levels.
    unvisited = 1 - np.ptp(wrapped[inside])
    resolution = np.min(others, where=others > 0, initial=1.0)
    if unvisited > resolution + max(_GAP * across / len(crossings), _MARGIN):
        return False
    squared_errors = []
    suspect = abs(rows.standardised) > DECIDES_FIT
    suspect[state] = ~inside
    for signal in (wrapped, unwrapped):
        values = rows.standardised.copy()
        values[state] = signal
        # The next row's input counts too, or direct feedthrough would make a sound signal look unpredictable.
        values[rows.nstates :, :-1] = rows.standardised[rows.nstates :, 1:]
        predictor = fit_predictor(rows, values, suspect)
        if predictor is None:
            return False
        squared_errors.append(predictor.error_variance(state) * rows.count)
    return bool(squared_errors[0] - squared_errors[1] > _LEAST_GAIN * len(crossings))
