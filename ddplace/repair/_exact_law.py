"""Find the controller's law in the rows where it holds exactly.

While a dither or a set point is held, the change of the input is a linear function of the states, to the log's last
digit. A fit that attends only to those rows shows which row's states the controller used, however strong the dither.
"""

from __future__ import annotations

import numpy as np

from .._types import Array
from ._lagged import LARGEST_SHIFT, Lagged
from ._rows import Rows, thinned

# A law is judged on this share of the rows. Even a binary dither that may switch at every row holds in twice as many.
_EXACT_SHARE = 0.25
# A law is exact if its error in those rows is below this share of its mean error, and of the best causal law's error.
_EXACT = 0.05
# With no rival to compare it with, a law must come within this share of its mean error.
_NEARLY_ROUNDING = 1e-4
# An error this small, in half-widths of the input, is the rounding of the arithmetic.
_ROUNDING = 1e-10
# Reweighting goes on while it leaves less than this share of the error. An exact law takes about ten rounds.
_PROGRESS = 0.97
_MOST_REWEIGHTINGS = 40
# This many rows are enough to find an exact law.
_MOST_ROWS = 600


def obeys_law_exactly(rows: Rows, lagged: Lagged, shifts: Array, index: int) -> bool:
    """Whether many changes of one input are exactly those of a PID law on later states, and of no causal law.

    This shows noise in the later states that is far too small for the likelihood to see beside the dither.
    """
    n = rows.nstates
    k = thinned(lagged.centres, _MOST_ROWS)
    values = rows.standardised
    changes = values[n + index, k] - values[n + index, k - 1]
    if np.mean(changes == 0) > _EXACT_SHARE:
        return False  # the input itself is held, so there is no feedback to see
    later = k + shifts[index]
    terms = [values[:n, later] - values[:n, later - 1], values[:n, later], np.ones(len(k))]
    if shifts[index] == 1:
        # With a longer shift, a derivative term would let the law mimic the inverse of a plant with a delay.
        terms.append(values[:n, later] - 2 * values[:n, later - 1] + values[:n, later - 2])
    regressors = np.vstack(terms)
    coefficients, errors = _robust_fit(changes, regressors, np.zeros(len(k)))
    if _typical(errors) > _EXACT * np.mean(errors):
        return False
    # With no sign of feedback, a law that aids the plant's motion is only the inverse of a fast plant.
    law = lagged.laws[index]
    if law.score(0) >= law.open_loop_score and coefficients[:n] @ lagged.input_matrix(shifts)[:, index] >= 0:
        return False
    # Starting from the same rows makes sure that a causal law which is as exact is found.
    causal = _typical(_causal_law_errors(rows, k, index, errors))
    return causal > _ROUNDING and _typical(errors) < _EXACT * causal


def has_exact_causal_law(rows: Rows, lagged: Lagged, index: int) -> bool:
    """Whether one input is held, or obeys a law on the rows up to its own, so that it cannot be early."""
    k = thinned(lagged.centres, _MOST_ROWS)
    errors = _causal_law_errors(rows, k, index, np.zeros(len(k)))
    return bool(_typical(errors) < _ROUNDING or _typical(errors) < _NEARLY_ROUNDING * np.mean(errors))


def _causal_law_errors(rows: Rows, k: Array, index: int, errors: Array) -> Array:
    """Return the errors, at the rows k, of a robust fit of one input's changes to the rows up to its own."""
    states = rows.standardised[: rows.nstates]
    inputs = rows.standardised[rows.nstates :]
    past_states = [states[:, k - lag] for lag in range(3)]
    past_inputs = [inputs[:, k - lag] for lag in range(1, LARGEST_SHIFT + 2)]
    regressors = np.vstack([*past_states, *past_inputs, np.ones(len(k))])
    return _robust_fit(inputs[index, k] - inputs[index, k - 1], regressors, errors)[1]


def _robust_fit(target: Array, regressors: Array, errors: Array) -> tuple[Array, Array]:
    """Return the coefficients that fit a part of the rows best, and the size of each row's error.

    Least squares is reweighted as for errors with a Cauchy distribution, beginning with the `errors` given.
    """
    previous = np.inf
    for _ in range(_MOST_REWEIGHTINGS):
        weights = 1 / np.hypot(errors, _typical(errors) + _ROUNDING)
        coefficients = np.linalg.lstsq((regressors * weights).T, target * weights, rcond=None)[0]
        errors = abs(target - coefficients @ regressors)
        if not _ROUNDING / 100 < _typical(errors) < _PROGRESS * previous:
            break
        previous = _typical(errors)
    return coefficients, errors


def _typical(errors: Array) -> float:
    """Return the largest error among the rows that a law must fit to be exact."""
    rank = int(_EXACT_SHARE * len(errors))
    return float(np.partition(errors, rank)[rank])
