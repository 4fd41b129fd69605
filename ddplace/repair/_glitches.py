"""Find spikes and bursts, such as a logger's -999, and leave them out.

`_suspects` picks out what looks like a glitch, `_pulses` clears what the plant plainly answers, and `_trial` tests the
rest against a model of the other rows. The log is cut into runs around each glitch, so no value is made up.
"""

from __future__ import annotations

import numpy as np

from .._findings import Finding, Severity
from ..data._record import Record
from ._predictor import fit_predictor
from ._pulses import without_real_pulses
from ._rows import Rows
from ._suspects import DECIDES_FIT, Burst, bridge, find_suspects, mark, peak
from ._trial import ABSURD, Trial

# A normal signal stays within this many half-widths (6.4 deviations) however long the log, and normal residuals seldom
# exceed this many times the size that holds nine in ten. Suspects within both bounds are not worth a model.
_BY_CHANCE = 5.0
_USUAL_RESIDUAL = 3.0
# A test takes about a millisecond. This many of a signal's largest suspects are each tested. The others are put into
# as many groups of like size, which share the outcome of their smallest member.
_MOST_TESTS = 100
# A glitch can hide a smaller one nearby, so the others are tried again once it is bridged.
_ROUNDS = 3


def repair_glitches(rows: Rows) -> tuple[Record, list[Finding]]:
    """Return the log cut into runs around its glitches, and what was found."""
    suspects = [burst for signal in range(len(rows.signals)) for burst in find_suspects(rows, signal)]
    if all(_is_chance(rows, burst) for burst in suspects):
        return rows.record, []
    glitches, doubtful = _sort_out(rows, suspects)
    record = rows.record
    findings = []
    if doubtful:
        text = (
            f"The log is far out of line in {_describe(rows, doubtful)}, and that decides the fit. If it is a glitch "
            "the gain is wrong: empty those cells in the file, or cut the log into runs around them."
        )
        findings.append(Finding("glitch", Severity.OBJECTION, text, warns=True))
    if glitches:
        text = (
            f"The log has a glitch in {_describe(rows, glitches)}: the value is far out of line, and the plant does "
            "not follow it. Those samples were left out."
        )
        findings.append(Finding("glitch", Severity.CORRECTION, text, warns=True))
        record = _without(rows, glitches)
    return record, findings


def _is_chance(rows: Rows, burst: Burst) -> bool:
    """Whether a suspect is only just far out and least squares explains it, as with the tail of a normal signal."""
    residuals = rows.residual_sizes[max(burst.start - 1, 0) : burst.stop]
    return peak(rows, burst) < _BY_CHANCE and bool(residuals.max() < _USUAL_RESIDUAL)


def _sort_out(rows: Rows, suspects: list[Burst]) -> tuple[list[Burst], list[Burst]]:
    """Return the glitches among the suspects, and the large suspects that the log does not settle."""
    marks = mark(rows, suspects)
    bridged = bridge(rows, marks)
    predictor = fit_predictor(rows, bridged, marks)
    if predictor is None:
        # The log is too short for a model, so only what is absurd, and in one row alone, can be told.
        far_rows = np.count_nonzero(abs(rows.standardised).max(axis=0) > DECIDES_FIT)
        return [burst for burst in suspects if peak(rows, burst) > ABSURD and far_rows == 1], []

    suspects = without_real_pulses(rows, predictor, bridged, suspects)
    suspects.sort(key=lambda burst: -peak(rows, burst))
    logged = rows.standardised.copy()
    glitches: list[Burst] = []
    for _ in range(_ROUNDS):
        known = len(glitches)
        for group in _groups(suspects):
            if Trial(rows, predictor, logged, bridged, group[-1]).is_glitch():
                glitches += group
                for burst in group:
                    logged[burst.signal, burst.start : burst.stop] = bridged[burst.signal, burst.start : burst.stop]
        if len(glitches) == known:
            break
        settled = set(glitches)
        suspects = [burst for burst in suspects if burst not in settled]
    large = [burst for burst in suspects[:_MOST_TESTS] if peak(rows, burst) > DECIDES_FIT]
    return glitches, [burst for burst in large if not Trial(rows, predictor, logged, bridged, burst).is_real()]


def _groups(suspects: list[Burst]) -> list[list[Burst]]:
    """Split suspects, the largest first, into the groups that share one test."""
    groups = []
    for signal in sorted({burst.signal for burst in suspects}):
        bursts = [burst for burst in suspects if burst.signal == signal]
        rest = bursts[_MOST_TESTS:]
        size = len(rest) // _MOST_TESTS + 1
        groups += [[burst] for burst in bursts[:_MOST_TESTS]]
        groups += [rest[first : first + size] for first in range(0, len(rest), size)]
    return groups


def _without(rows: Rows, glitches: list[Burst]) -> Record:
    spoilt = np.zeros(rows.count, bool)
    for burst in glitches:
        # A state also ends the transition from the row before.
        first = burst.start - 1 if burst.signal < rows.nstates else burst.start
        spoilt[max(first, 0) : burst.stop] = True
    return rows.without(spoilt)


def _describe(rows: Rows, bursts: list[Burst]) -> str:
    """Return, for example, "input 'pump' at line 153, line 410"."""
    parts = []
    for signal in sorted({burst.signal for burst in bursts}):
        starts = sorted(burst.start for burst in bursts if burst.signal == signal)
        parts.append(f"{rows.name(signal)} at {rows.places(starts)}")
    return ", and in ".join(parts)
