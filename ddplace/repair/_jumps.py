"""Cut the log where the states jump and stay, as after a knock, a reset or two experiments pasted together.

The rows on either side are sound, and only the step between them is not the plant's doing. Such a step is left out
if the model of the other rows misses most of it, and that one error outweighs the errors of all other rows together.
"""

from __future__ import annotations

import numpy as np

from .._findings import Finding, Severity
from .._types import Array
from ..data._record import Record
from ._predictor import LONGEST_DELAY, fit_predictor
from ._rows import Rows, thinned

# A suspect's residual is this many times the size that holds nine in ten, which is 10 deviations of normal noise.
_WILD = 6.0
# More wild steps than this share of the rows are the plant's way, or the noise's.
_LARGEST_SHARE = 0.02
# Each suspect costs a test, so only the largest are tested.
_MOST_TESTS = 50
# A jump is cut if its squared error is this many times that of all other rows. It then doubles the error bars.
_OUTWEIGHS = 3.0


def repair_jumps(rows: Rows) -> tuple[Record, list[Finding]]:
    """Return the log cut into runs at the jumps that no input explains, and what was done."""
    record = rows.record
    suspects = _suspects(rows)
    if not len(suspects):
        return record, []
    values = rows.standardised
    skipped = np.isin(np.arange(rows.count), suspects[:, None] + np.arange(3))
    predictor = fit_predictor(rows, values, np.zeros(values.shape, bool), skipped)
    if predictor is None:
        return record, []

    unusual_inputs = _unusual_input_steps(rows)
    jumps: dict[int, int] = {}
    for row in suspects[:_MOST_TESTS]:
        if rows.before[row] < predictor.depth or unusual_inputs[max(row - LONGEST_DELAY, 0) : row + 2].any():
            continue
        errors = abs(predictor.errors(values, row[None])[0])
        steps = abs(values[: rows.nstates, row + 1] - values[: rows.nstates, row])
        state = int(np.argmax(errors))
        if (
            steps[state] / 2 < errors[state] < 2 * steps[state]
            and predictor.chow_statistic(values, row[None]) > _OUTWEIGHS * rows.count
        ):
            jumps[int(row)] = state
    if not jumps:
        return record, []
    names = " and ".join(rows.name(state) for state in sorted(set(jumps.values())))
    text = (
        f"The log has a jump in {names} at {rows.places(np.array(sorted(jumps)) + 1)} that the inputs do not explain, "
        "as from a knock, a reset or a glitch. The log was cut into runs there."
    )
    return rows.without(np.isin(np.arange(rows.count), list(jumps))), [
        Finding("glitch", Severity.CORRECTION, text, warns=True)
    ]


def _unusual_input_steps(rows: Rows) -> Array:
    """Mark the rows at which an input changes as it seldom does, so that the other rows cannot show the answer."""
    steps = abs(np.diff(rows.standardised[rows.nstates :], prepend=rows.standardised[rows.nstates :, :1]))
    usual = np.quantile(thinned(steps), 1 - 2 * _LARGEST_SHARE, axis=1, keepdims=True)
    return np.any(steps > 2 * usual, axis=0)


def _suspects(rows: Rows) -> Array:
    """Return the rows from which least squares predicts the next very badly, the worst first."""
    wild = np.flatnonzero(rows.residual_sizes > _WILD)
    if len(wild) > _LARGEST_SHARE * rows.count + 1:
        return wild[:0]
    return wild[np.argsort(-rows.residual_sizes[wild])]
