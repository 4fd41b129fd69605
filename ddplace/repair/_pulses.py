"""Clear the pulses of an input that the plant plainly answers, and the answers, of the suspicion of being glitches.

In a pulse or step test the other rows hardly show what the input does, so a model of those rows cannot foresee the
answer. A pulse counts as answered if a state then sweeps a wider range than it does anywhere else.
"""

from __future__ import annotations

import numpy as np

from .._types import Array
from ._predictor import LONGEST_DELAY, Predictor
from ._rows import Rows, stretches
from ._suspects import DECIDES_FIT, Burst, mark, peak

# An answer sweeps this many times the widest range of the other rows, which the rows after a glitch seldom would.
_CLEAR_ANSWER = 1.5
# If an input explains this share of the errors in the other rows, the predictor can judge abrupt answers to it.
_WELL_SHOWN = 0.5
# An answer dies away. To fall this many half-widths in its last row, it would need a pole below about 0.1.
_SHEER = 30.0
# After a glitch a state is calm at once. It rings if, within so many rows, it steps by twice its usual steps, a
# limit that is kept between these shares of the suspect's size.
_RINGING_ROWS = 3
_SURELY_CALM = 0.05
_SURELY_RINGING = 0.3
# A burst of garbage can look like ringing, so one of more half-widths than this must pass the test against the model.
_LARGEST_RINGING = 300.0
# An input that rests at one value in this share of the rows is a train of pulses.
_AT_REST = 0.8


def without_real_pulses(rows: Rows, predictor: Predictor, bridged: Array, suspects: list[Burst]) -> list[Burst]:
    """Return the suspects that are neither an answered pulse nor part of its answer."""
    n = rows.nstates
    suspects = [burst for burst in suspects if not (burst.signal < n and _is_ringing(rows, burst))]
    trains = _pulse_trains(rows)
    pulses = [burst for burst in suspects if burst.signal >= n] + trains
    if not pulses:
        return suspects
    sheer = [burst for burst in suspects if burst.signal < n and _ends_sheer(rows, burst)]
    active = {pulse.signal for pulse in pulses} - {pulse.signal for pulse in trains}
    well_shown = {signal for signal in active if predictor.share_explained(signal) > _WELL_SHOWN}
    usual = _widest_ranges(bridged[:n], pulses)
    state_marks = mark(rows, suspects)[:n]
    possible_answers = np.where(mark(rows, sheer)[:n], bridged[:n], rows.standardised[:n])
    in_pulse = mark(rows, pulses).any(axis=0)
    other_steps = rows.rare_input_steps & ~in_pulse & ~np.roll(in_pulse, 1)

    largest_answered = np.zeros(len(rows.signals))
    for pulse in pulses:
        # What follows another step of an input is the answer to that step.
        calm_rows = int(np.argmax(np.append(other_steps[pulse.stop : pulse.stop + LONGEST_DELAY], True)))
        window = slice(pulse.start, pulse.stop + calm_rows)
        states = bridged[:n, window]
        if pulse.signal not in well_shown:
            # Suspects count as an answer, but for one that starts with the pulse: the whole row may be garbled.
            garbled = np.logical_and.accumulate(state_marks[:, window], axis=1)
            states = np.where(garbled, states, possible_answers[:, window])
        elif peak(rows, pulse) > DECIDES_FIT or not _surprises(rows, predictor, bridged, pulse):
            continue  # the model can judge it, and a huge one may hide a real step that the plant answers
        if np.any(np.ptp(states, axis=1) > _CLEAR_ANSWER * usual):
            largest_answered[pulse.signal] = max(largest_answered[pulse.signal], peak(rows, pulse))

    # The answers to smaller pulses may be lost beside that to a large one, but the plant is plainly being pulsed.
    real = {pulse for pulse in pulses if peak(rows, pulse) <= largest_answered[pulse.signal]}
    answering = np.zeros(rows.count, bool)
    for pulse in real:
        answering[pulse.start + 1 : pulse.stop + LONGEST_DELAY] |= pulse.signal not in well_shown
    real |= {burst for burst in suspects if burst.signal < n and answering[burst.start]} - set(sheer)
    return [burst for burst in suspects if burst not in real]


def _is_ringing(rows: Rows, burst: Burst) -> bool:
    """Whether a state's suspect follows a rare step of an input, or the start of a run, and dies away gradually."""
    early_in_run = 0 < rows.before[burst.start] <= LONGEST_DELAY
    if not (early_in_run or rows.rare_input_steps[max(burst.start - LONGEST_DELAY, 0) : burst.start].any()):
        return False
    size = peak(rows, burst)
    if size > _LARGEST_RINGING:
        return False
    values = rows.standardised[burst.signal]
    if burst.stop - burst.start > _RINGING_ROWS and abs(values[burst.stop - 1]) < _SURELY_RINGING * size:
        return True
    later_steps = abs(np.diff(values[burst.stop : burst.stop + _RINGING_ROWS + 1]))
    limit = np.clip(2 * rows.usual_steps[burst.signal], _SURELY_CALM * size, _SURELY_RINGING * size)
    return bool(later_steps.max(initial=0) > limit)


def _surprises(rows: Rows, predictor: Predictor, bridged: Array, pulse: Burst) -> bool:
    """Whether the predictor's errors after a pulse, with the pulse bridged, have twice their usual variance."""
    # The pulse's own rows hold the error of the bridge, which a glitch has too.
    following = np.arange(pulse.stop + 1, min(pulse.stop + LONGEST_DELAY, rows.count))
    following = following[(rows.before[following] >= predictor.depth) & (rows.after[following] > 0)]
    return predictor.misfit(bridged, following) > len(following) * rows.nstates


def _ends_sheer(rows: Rows, burst: Burst) -> bool:
    """Whether a state falls from near its peak to its usual range in one row, as no plant's answer does."""
    sizes = abs(rows.standardised[burst.signal, burst.start : burst.stop])
    return bool(sizes[-1] > max(_SHEER, sizes.max() / 2))


def _pulse_trains(rows: Rows) -> list[Burst]:
    """Return the pulses of the inputs that otherwise rest. These set the input's scale, and so are not suspects."""
    pulses = []
    for signal in range(rows.nstates, len(rows.signals)):
        moving = rows.standardised[signal] != 0
        if np.mean(moving) <= 1 - _AT_REST:
            pulses += [Burst(signal, start, stop) for start, stop in stretches(moving).tolist()]
    return pulses


def _widest_ranges(states: Array, pulses: list[Burst]) -> Array:
    """Return the widest range that each state sweeps in a short time, away from the pulses."""
    quiet = np.ones(states.shape[1], bool)
    for pulse in pulses:
        quiet[pulse.start : pulse.stop + LONGEST_DELAY] = False
    # A window starts at regular steps, and wherever a quiet stretch starts or stops. It is twice as long as an answer,
    # so that it is not cut through the middle of every swing.
    firsts = np.union1d(np.arange(0, len(quiet), 2 * LONGEST_DELAY), stretches(quiet).ravel() % len(quiet))
    ranges = np.maximum.reduceat(states, firsts, axis=1) - np.minimum.reduceat(states, firsts, axis=1)
    return np.max(ranges[:, quiet[firsts]], axis=1, initial=0.0)
