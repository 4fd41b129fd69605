"""Find spikes and short bursts, such as a logger's -999, and leave them out.

A suspect is a stretch in which one signal leaves its usual course abruptly, and returns abruptly. It is a glitch if
the plant does not answer it, which makes it an additive outlier in the sense of A. J. Fox, "Outliers in time series",
Journal of the Royal Statistical Society B 34, 1972. Two things must hold. As logged, the rows that follow do not
obey the model of the other rows. With the stretch bridged by a straight line, most of that misfit is gone.

A noisy log may show the input's effect too faintly for that. A pulse that outweighs the rest of the input and has no
visible answer is then left out too: if it is real it tells next to nothing, and if it is not it ruins the fit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._findings import Finding, Severity
from .._statistics import chi_square_limit
from .._types import Array
from ..data._record import Record
from ._predictor import LONGEST_DELAY, Predictor, fit_predictor
from ._rows import Rows, nonzero_quantile, stretches

# A value is far out beyond this many half-widths of the usual range. That is 4.5 deviations of a normal signal.
_FAR = 3.5
# A step is a jump if it is this many times the size that holds nine steps in ten: 5 deviations of normal steps.
_JUMP = 3.0
# Inside the usual range, a jump and a jump back make a suspect only if no more rows than this lie between them.
_LONGEST_DIP = 5
# The chance that Chow's test rejects a sound suspect under normal noise. It is tiny as real noise has heavy tails.
_FALSE_ALARMS = 1e-9
# Bridging a glitch leaves at most this share of the misfit. Bridging a real pulse adds to the misfit.
_MISFIT_LEFT = 0.25
# No rig is driven this many half-widths out with no answer, even if the log hardly shows the input's effect.
_ABSURD = 1e6
# A pulse with over this share of the energy of the input's other samples decides the estimate of B nearly alone.
_DOMINANT = 0.25
_WELL_SHOWN = 0.5
_CLEAR_ANSWER = 1.5
# A test takes about a millisecond. This many of a signal's largest suspects are tested each. The others are put into
# as many groups of like size, which share the outcome of their smallest member.
_MOST_TESTS = 100
# The last rows of a long burst tell as much as all of them.
_MOST_ROWS = 100


@dataclass(frozen=True)
class _Burst:
    signal: int
    start: int
    stop: int


def repair_glitches(rows: Rows) -> tuple[Record, list[Finding]]:
    """Return the log cut into runs around its glitches, and what was found."""
    suspects = [_suspects(values, signal) for signal, values in enumerate(rows.standardised)]
    if not any(suspects):
        return rows.record, []
    marks = np.zeros(rows.signals.shape, bool)
    bridged = rows.standardised.copy()
    for signal, bursts in enumerate(suspects):
        for burst in bursts:
            marks[signal, burst.start : burst.stop] = True
        sound = np.flatnonzero(~marks[signal])
        bridged[signal] = np.interp(np.arange(rows.count), sound, bridged[signal, sound])
    predictor = fit_predictor(rows, bridged, marks)
    if predictor is None:
        return rows.record, []

    pulses = _answered_pulses(rows, predictor, bridged, suspects)
    suspects = [[burst for burst in bursts if not _belongs_to_pulse(rows, burst, pulses)] for bursts in suspects]
    glitches = [burst for bursts in suspects for burst in _glitches(rows, predictor, bridged, bursts)]
    if not glitches:
        return rows.record, []
    text = (
        f"The log has a glitch in {_describe(rows, glitches)}: the value is far out of line, and the plant does not "
        "follow it. Those samples were left out."
    )
    spoilt = np.zeros(rows.count, bool)
    for burst in glitches:
        # A state also ends the transition from the row before.
        first = burst.start - 1 if burst.signal < rows.nstates else burst.start
        spoilt[max(first, 0) : burst.stop] = True
    return rows.without(spoilt), [Finding("glitch", Severity.CORRECTION, text, warns=True)]


def _suspects(values: Array, signal: int) -> list[_Burst]:
    """Return the stretches in which a standardised signal leaves its course abruptly and returns abruptly."""
    sizes = abs(values)
    steps = values[1:] - values[:-1]
    step_sizes = abs(steps)
    # Zero steps do not count, or every update of a signal that is held would be a jump.
    least_jump = _JUMP * nonzero_quantile(step_sizes, 0.9)
    marks = sizes > _FAR
    jumps = np.flatnonzero(step_sizes > least_jump)
    if len(jumps) < 2 and not marks.any():
        return []
    returns = (np.diff(jumps) <= _LONGEST_DIP) & (steps[jumps[:-1]] * steps[jumps[1:]] < 0)
    for out, back in zip(jumps[:-1][returns], jumps[1:][returns], strict=True):
        marks[out + 1 : back + 1] = True

    starts, stops = stretches(marks).T
    edges = np.concatenate([[np.inf], step_sizes, [np.inf]])
    abrupt_start = edges[starts] > np.minimum(least_jump, sizes[starts] / 2)
    abrupt_stop = edges[stops] > np.minimum(least_jump, sizes[stops - 1] / 2)
    abrupt = abrupt_start & abrupt_stop & (stops - starts < len(values))
    return [_Burst(signal, start, stop) for start, stop in zip(starts[abrupt], stops[abrupt], strict=True)]


def _answered_pulses(rows: Rows, predictor: Predictor, bridged: Array, suspects: list[list[_Burst]]) -> list[_Burst]:
    """Return the suspects in the inputs after which a state moves as it does nowhere else.

    In a pulse test the other rows hardly show what the input does, so the predictor cannot foresee the answer.
    """
    n = rows.nstates
    inputs = [signal for signal in range(n, len(suspects)) if suspects[signal]]
    pulses = [
        burst for signal in inputs if predictor.share_explained(signal) < _WELL_SHOWN for burst in suspects[signal]
    ]
    if not pulses:
        return []
    quiet = np.ones(rows.count, bool)
    for pulse in pulses:
        quiet[pulse.start : pulse.stop + LONGEST_DELAY] = False
    pieces = [np.arange(start, stop) for start, stop in stretches(quiet)]
    windows = [
        piece[first : first + LONGEST_DELAY] for piece in pieces for first in range(0, len(piece), LONGEST_DELAY // 2)
    ]
    usual = np.max([np.ptp(bridged[:n, window], axis=1) for window in windows], axis=0) if windows else np.zeros(n)
    answered = []
    for pulse in pulses:
        window = slice(pulse.start, pulse.stop + LONGEST_DELAY)
        states = rows.standardised[:n, window].copy()
        for state in range(n):
            # A state that is out of line in the pulse's first row is no answer: the whole row may be garbled.
            for burst in suspects[state]:
                if burst.start <= pulse.start < burst.stop:
                    states[state, : burst.stop - pulse.start] = bridged[state, window][: burst.stop - pulse.start]
        if np.any(np.ptp(states, axis=1) > _CLEAR_ANSWER * usual):
            answered.append(pulse)
    return answered


def _belongs_to_pulse(rows: Rows, burst: _Burst, pulses: list[_Burst]) -> bool:
    if burst.signal >= rows.nstates:
        return burst in pulses
    return any(pulse.start < burst.start < pulse.stop + LONGEST_DELAY for pulse in pulses)


def _glitches(rows: Rows, predictor: Predictor, bridged: Array, bursts: list[_Burst]) -> list[_Burst]:
    """Return the glitches among the suspects of one signal."""
    ordered = sorted(bursts, key=lambda burst: -abs(rows.standardised[burst.signal, burst.start : burst.stop]).max())
    found = [burst for burst in ordered[:_MOST_TESTS] if _is_glitch(rows, predictor, bridged, burst)]
    rest = ordered[_MOST_TESTS:]
    size = len(rest) // _MOST_TESTS + 1
    for first in range(0, len(rest), size):
        group = rest[first : first + size]
        if _is_glitch(rows, predictor, bridged, group[-1]):
            found += group
    return found


def _is_glitch(rows: Rows, predictor: Predictor, bridged: Array, burst: _Burst) -> bool:
    """Test one suspect. Other suspects nearby may be real or not, so each misfit is the lesser of the two."""
    predictor = predictor.up_to(int(rows.before[burst.stop - 1]))
    is_state = burst.signal < rows.nstates
    # An answer is looked for over the longest delay, even where the predictor knows of none.
    first = max(burst.start - is_state, burst.stop - _MOST_ROWS, 0)
    affected = np.arange(first, min(burst.stop + LONGEST_DELAY, rows.count))
    affected = affected[(rows.before[affected] >= predictor.depth) & (rows.after[affected] > 0)]
    if not len(affected):
        return False
    origin = affected[0] - predictor.depth
    window = slice(origin, affected[-1] + 2)
    cells = (burst.signal, slice(max(burst.start - origin, 0), burst.stop - origin))
    all_logged = rows.standardised[:, window]
    all_bridged = bridged[:, window]
    kept = [all_logged, _with_cells(all_bridged, cells, all_logged)]
    removed = [_with_cells(all_logged, cells, all_bridged), all_bridged]

    def misfit(values: Array) -> float:
        """Return the sum of the squared errors, beyond what the noise accounts for."""
        errors = predictor.whitened(predictor.errors(values, affected - origin))
        return float(np.sum(errors**2) - errors.size)

    misfit_kept = min(map(misfit, kept))
    excess = abs(all_logged - all_bridged)[cells]
    peak = excess.max(initial=0)
    if is_state and abs(predictor.errors(all_logged, affected - origin)).max() < 0.1 * peak:
        return False
    misfit_alone, misfit_together = map(misfit, removed)
    if misfit(all_logged) < misfit_alone / 2:
        return False
    explained = min(misfit_alone, misfit_together) < _MISFIT_LEFT * misfit_kept
    # A real disturbance also makes the step into the burst a surprise, so that step is no evidence.
    following = affected[(affected >= burst.start) & (affected < burst.stop + predictor.depth)] - origin
    if explained and len(following):
        limit = chi_square_limit(len(following) * rows.nstates, _FALSE_ALARMS)
        if min(predictor.chow_statistic(values, following) for values in kept) > limit:
            return True

    unanswered = (
        misfit_alone < chi_square_limit(len(affected) * rows.nstates, _FALSE_ALARMS) - len(affected) * rows.nstates
    )
    if peak > _ABSURD:
        return unanswered or misfit_alone < misfit_kept / _ABSURD
    if is_state or not unanswered:
        return False
    sizes = abs(np.delete(rows.standardised[burst.signal], slice(burst.start, burst.stop)))
    return bool(np.sum(excess**2) > _DOMINANT * np.sum(np.minimum(sizes, peak) ** 2))


def _with_cells(values: Array, cells: tuple[int, slice], source: Array) -> Array:
    """Return a copy of `values` with some cells taken from `source`."""
    values = values.copy()
    values[cells] = source[cells]
    return values


def _describe(rows: Rows, bursts: list[_Burst]) -> str:
    """Return, for example, "input 'pump' at line 153, line 410"."""
    parts = []
    for signal in sorted({burst.signal for burst in bursts}):
        starts = sorted(burst.start for burst in bursts if burst.signal == signal)
        parts.append(f"{rows.name(signal)} at {rows.places(starts)}")
    return ", and in ".join(parts)
