"""Cut the log where the states jump and stay, as after a knock, a reset or two experiments pasted together.

The rows on either side are sound, and only the step between them is not the plant's doing. Such a step is left out
if the model of the other rows misses most of it, and that one error outweighs the errors of all other rows together.
A sensor that froze also ends with a jump, and its frozen rows are left out with it.
"""

from __future__ import annotations

import numpy as np

from .._findings import Finding, Severity
from .._types import Array
from ..data._record import Record
from ._predictor import LONGEST_DELAY, STATE_LAGS, fit_predictor
from ._rows import Rows, nonzero_quantile, stretches

# A suspect's residual is this many times the size that holds nine in ten, which is 10 deviations of normal noise.
_WILD = 6.0
# It is also twice the residual that this share of the rows exceed. What is commoner is the plant's way, or the noise's.
_LARGEST_SHARE = 0.02
# A jump is this many times the state's smallest steps. A coarse sensor on a slow plant moves by one, and seldom.
_RESOLUTIONS = 3.0
# Each suspect costs a test, so only the largest are tested.
_MOST_TESTS = 50
# A jump is cut if its squared error is this many times that of all other rows. It then doubles the error bars.
_OUTWEIGHS = 3.0


def repair_jumps(rows: Rows) -> tuple[Record, list[Finding]]:
    """Return the log cut into runs at the jumps that no input explains, and what was done."""
    jumps = _find_jumps(rows)
    if not jumps:
        return rows.record, []
    spoilt = np.zeros(rows.count, bool)
    spoilt[list(jumps)] = True
    for row, state in jumps.items():
        spoilt |= _frozen_before(rows, state, row)
    names = " and ".join(rows.name(state) for state in sorted(set(jumps.values())))
    text = (
        f"The log has a jump in {names} at {rows.places([row + 1 for row in sorted(jumps)])} that the inputs do not "
        "explain, as from a knock, a reset or a glitch. The log was cut into runs there."
    )
    if frozen := np.count_nonzero(spoilt) - len(jumps):
        text += f" The {frozen} samples before it, in which the value is frozen, were left out."
    return rows.without(spoilt), [Finding("glitch", Severity.CORRECTION, text, warns=True)]


def _find_jumps(rows: Rows) -> dict[int, int]:
    """Return the rows after which the states jump, each with the state that jumps most."""
    suspects = _suspects(rows)
    if not len(suspects):
        return {}
    values = rows.standardised
    skipped = np.isin(np.arange(rows.count), suspects[:, None] + np.arange(STATE_LAGS + 1))
    predictor = fit_predictor(rows, values, np.zeros(values.shape, bool), skipped)
    if predictor is None:
        return {}
    jumps = {}
    for row in suspects[:_MOST_TESTS].tolist():
        # The start of a run is a step of the inputs too, and a plant with a delay answers it late.
        if rows.before[row] <= LONGEST_DELAY or rows.rare_input_steps[max(row - LONGEST_DELAY, 0) : row + 2].any():
            continue
        errors = abs(predictor.errors(values, np.array([row]))[0])
        state = int(np.argmax(errors))
        step = abs(values[state, row + 1] - values[state, row])
        # If the error is not about the size of the step, the model is at fault, and the state has not jumped.
        is_the_step = step / 2 < errors[state] < 2 * step
        beyond_rounding = step > _RESOLUTIONS * nonzero_quantile(abs(np.diff(values[state])), 0.1)
        if (
            is_the_step
            and beyond_rounding
            and predictor.chow_statistic(values, np.array([row])) > _OUTWEIGHS * rows.count
        ):
            jumps[row] = state
    return jumps


def _frozen_before(rows: Rows, state: int, row: int) -> Array:
    """Mark the rows before a jump in which a state that otherwise keeps moving repeats one value."""
    frozen = np.zeros(rows.count, bool)
    repeats = rows.signals[state, 1:] == rows.signals[state, :-1]
    for start, stop in stretches(repeats):
        if stop == row and stop - start > np.count_nonzero(repeats) / 2 and stop - start > 1:
            frozen[max(start - 1, 0) : stop] = True
    return frozen


def _suspects(rows: Rows) -> Array:
    """Return the rows from which least squares predicts the next very badly, the worst first."""
    sizes = rows.residual_sizes
    if sizes.max() <= _WILD:
        return np.zeros(0, int)
    common = np.quantile(sizes, 1 - _LARGEST_SHARE, method="lower")
    wild = np.flatnonzero(sizes > max(_WILD, 2 * common))
    return wild[np.argsort(-sizes[wild])]
