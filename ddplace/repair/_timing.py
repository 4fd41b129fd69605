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
    record = rows.record
    if len(rows.signals) > _MOST_SIGNALS:
        return record, []
    lagged = Lagged(rows)
    if lagged.count < _FEWEST_ROWS + _ROWS_PER_SIGNAL * len(rows.signals):
        return record, []
    candidates = _candidates(record.ninputs)
    unshifted = lagged.plain_score(np.zeros(record.ninputs, int))
    improvements = np.array([unshifted - lagged.plain_score(shifts) for shifts in candidates])

    best = int(np.argmax(improvements))
    if candidates[best].min() < 0 and improvements[best] > DECISIVE and record.hold != "foh":
        return repair_late_input(rows, lagged, candidates[best], float(improvements[best]))
    plausible = [candidates[index] for index in np.flatnonzero(improvements > -DECISIVE)]
    return repair_early_input(rows, lagged, [shifts for shifts in plausible if shifts.max() > 0])


def _candidates(ninputs: int) -> list[Array]:
    """Return the vectors of shifts to try: all inputs together, and then each alone."""
    patterns = [np.ones(ninputs, int)]
    if ninputs > 1:
        patterns += list(np.eye(ninputs, dtype=int))
    return [shift * pattern for pattern in patterns for shift in range(-LARGEST_SHIFT, LARGEST_SHIFT + 1) if shift]
