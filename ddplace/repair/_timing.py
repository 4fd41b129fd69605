"""Find an input column that was logged some rows early or late.

All shifts are compared on the plainest loop, a plant of first order under a static gain (see `_lagged`). On a sound
log with no delay none comes near the log as it is, and nothing more is done.
"""

from __future__ import annotations

import numpy as np

from .._findings import Finding
from .._types import Array
from ..data._record import Record
from ._early import repair_early_input
from ._lagged import DECISIVE, LARGEST_SHIFT, Lagged
from ._late import repair_late_input
from ._rows import Rows

# Beyond this many signals the test would take longer than the design.
_MOST_SIGNALS = 24
# The regressions need this many rows, and some more for each signal.
_FEWEST_ROWS = 12
_ROWS_PER_SIGNAL = 4


def repair_timing(rows: Rows) -> tuple[Record, list[Finding]]:
    """Return the log with each input in its own row, and what was found."""
    record, findings = _repair_once(rows)
    if record is rows.record:
        return record, findings
    # Another column may be out by another number of rows.
    record, further = _repair_once(Rows(record))
    return record, findings + further


def _repair_once(rows: Rows) -> tuple[Record, list[Finding]]:
    record = rows.record
    if len(rows.signals) > _MOST_SIGNALS:
        return record, []
    lagged = Lagged(rows)
    if lagged.count < _FEWEST_ROWS + _ROWS_PER_SIGNAL * len(rows.signals):
        return record, []
    candidates = _candidates(record.ninputs)
    scores = lagged.plain_scores(candidates)
    improvements = scores[0] - scores

    best = candidates[np.argmax(improvements)]
    if best.min() < 0 and improvements.max() > DECISIVE and record.hold != "foh":
        return repair_late_input(rows, lagged, best)
    plausible = (improvements > -DECISIVE) & (candidates.max(axis=1) > 0)
    return repair_early_input(rows, lagged, list(candidates[plausible]))


def _candidates(ninputs: int) -> Array:
    """Return the vectors of shifts to try, in rows: no shift, all inputs together, and then each alone."""
    patterns = [np.ones(ninputs, int)]
    if ninputs > 1:
        patterns += list(np.eye(ninputs, dtype=int))
    shifts = [shift for shift in range(-LARGEST_SHIFT, LARGEST_SHIFT + 1) if shift]
    return np.array([0 * patterns[0], *(shift * pattern for pattern in patterns for shift in shifts)])
