"""Pick out the stretches of a log that may be glitches, from the look of the signals alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._types import Array
from ._rows import Rows, stretches

# A value is far out beyond this many half-widths of the usual range. That is 4.5 deviations of a normal signal.
_FAR = 3.5
# A step is a jump if it is this many times the size that holds nine steps in ten: 5 deviations of normal steps.
_JUMP = 3.0
# Inside the usual range, a jump and a jump back make a suspect only if no more rows than this lie between them.
_LONGEST_DIP = 5
# A suspect this many half-widths out decides the fit of a thousand rows alone, so it must be shown to be real.
DECIDES_FIT = 100.0


@dataclass(frozen=True)
class Burst:
    """The rows from `start` up to `stop`, which is not included, in one of `Rows.signals`."""

    signal: int
    start: int
    stop: int


def find_suspects(rows: Rows, signal: int) -> list[Burst]:
    """Return the stretches in which a signal leaves its course abruptly and returns abruptly."""
    values = rows.standardised[signal]
    sizes = abs(values)
    steps = values[1:] - values[:-1]
    step_sizes = abs(steps)
    least_jump = _JUMP * rows.usual_steps[signal]
    marks = sizes > _FAR
    jumps = np.flatnonzero(step_sizes > least_jump)
    if len(jumps) < 2 and not marks.any():
        return []
    returns = (np.diff(jumps) <= _LONGEST_DIP) & (steps[jumps[:-1]] * steps[jumps[1:]] < 0)
    for out, back in zip(jumps[:-1][returns], jumps[1:][returns], strict=True):
        marks[out + 1 : back + 1] = True

    starts, stops = stretches(marks).T
    # A transient fades through the bound of the usual range, while a glitch ends in one step.
    edges = np.concatenate([[np.inf], step_sizes, [np.inf]])
    abrupt_start = edges[starts] > np.minimum(least_jump, sizes[starts] / 2)
    abrupt_stop = edges[stops] > np.minimum(least_jump, sizes[stops - 1] / 2)
    abrupt = abrupt_start & abrupt_stop & (stops - starts < len(values))
    return [Burst(signal, *bounds) for bounds in zip(starts[abrupt].tolist(), stops[abrupt].tolist(), strict=True)]


def peak(rows: Rows, burst: Burst) -> float:
    """Return how many half-widths of the usual range a burst lies from its middle, at most."""
    return float(abs(rows.standardised[burst.signal, burst.start : burst.stop]).max())


def mark(rows: Rows, bursts: list[Burst]) -> Array:
    """Return an array like `rows.signals` that is True in the bursts."""
    marks = np.zeros(rows.signals.shape, bool)
    for burst in bursts:
        marks[burst.signal, burst.start : burst.stop] = True
    return marks


def bridge(rows: Rows, marks: Array) -> Array:
    """Return the standardised signals with a straight line across each marked stretch."""
    bridged = rows.standardised.copy()
    for signal in np.flatnonzero(marks.any(axis=1)):
        kept = ~marks[signal]
        bridged[signal, ~kept] = np.interp(np.flatnonzero(~kept), np.flatnonzero(kept), bridged[signal, kept])
    return bridged
