"""Settle whether an input column is early, once the plainest loop fits about as well that way.

An early column makes the plant seem to have a delay, as a real plant may. Only feedback can tell the two apart: the
input then knows the noise in the states of a later row, which no controller can, not even one that predicts across a
delay. Either of two tests shows that.

- While a dither or a set point is held, the input obeys the controller's law exactly, and with a later row's states.
- The likelihood of a static gain on the later states beats that of every causal loop, with memory in the plant and
  in the controller.

An input also resembles later states because it drives them. That resemblance has the sign of positive feedback, so
both tests ask for a gain that opposes the plant's motion.
"""

from __future__ import annotations

import numpy as np

from .._findings import Finding, Severity
from .._statistics import chi_square_limit
from .._types import Array
from ..data._record import Record
from ._lagged import DECISIVE, LARGEST_SHIFT, MEMORY, Lagged
from ._memory import law_score, loop_score
from ._rows import Rows, thinned
from ._shift import describe_shifts, shift_inputs

# The chance of seeing later noise in an input that has none.
_FALSE_ALARMS = 1e-5
# A score this little worse than the causal loop's leaves the matter open: odds of about 7 to 1.
_TIE = 4.0
# A law is judged on this share of the rows. Even a binary dither that may switch at every row holds in twice as many.
_EXACT_SHARE = 0.25
# A law is exact if its error in those rows is below this share of its mean error, and of the best causal law's error.
_EXACT = 0.05
# An error this small, in half-widths of the input, is the rounding of the arithmetic.
_ROUNDING = 1e-10
# Reweighting goes on while it leaves less than this share of the error. An exact law takes about ten rounds.
_PROGRESS = 0.97
_MOST_REWEIGHTINGS = 40
# This many rows are enough to find an exact law.
_MOST_ROWS = 600
# Signals whose correlation is this near to 1 are copies of one another.
_COPY = 1 - 1e-6


def repair_early_input(rows: Rows, lagged: Lagged, candidates: list[Array]) -> tuple[Record, list[Finding]]:
    """Return the log and the findings, given the vectors of positive shifts that fit the plainest loop well."""
    reason = "the controller computed it from states that are logged later"
    candidates = [shifts for shifts in candidates if not _is_logged_as_state(lagged, shifts)]
    for shifts in candidates:
        if all(_obeys_law_exactly(rows, lagged, shifts, index) for index in np.flatnonzero(shifts).tolist()):
            return shift_inputs(rows, shifts, reason)

    candidates = [shifts for shifts in candidates if _shows_feedback(lagged, shifts)]
    if not candidates:
        return rows.record, []
    # A controller with memory could mimic the inverse of the plant, so the early column is allowed none.
    scores = [loop_score(lagged, shifts, static=True) for shifts in candidates]
    shifts = candidates[int(np.argmin(scores))]
    improvement = loop_score(lagged, np.zeros_like(shifts)) - min(scores)
    shifted = np.flatnonzero(shifts).tolist()
    if improvement < -_TIE or any(_has_exact_causal_law(rows, lagged, index) for index in shifted):
        return rows.record, []

    one_less = shifts - np.sign(shifts)
    # With a weak dither one row less fits as well, as the input then passes for the cause of the states it follows.
    own_score, score_of_one_less = lagged.plain_scores(np.array([shifts, one_less]))
    clearly_best = improvement > 0 and own_score < score_of_one_less - DECISIVE
    knows_noise = _knows_later_noise(lagged, shifts)
    foreseen = _is_foreseen(lagged, shifts)
    opposes = _opposes_motion(lagged, shifts)
    if knows_noise and clearly_best and ((foreseen and opposes) or improvement > 2 * DECISIVE):
        return shift_inputs(rows, shifts, reason)
    seen = f"The log may have {describe_shifts(rows, shifts)}: it follows the states of a later row."
    if knows_noise and (clearly_best or foreseen):
        text = (
            f"{seen} If so the gain is wrong, and the loop may be unstable. Check when the logger writes it, or log "
            "again with a stronger dither."
        )
        return rows.record, [Finding("input early", Severity.OBJECTION, text, warns=True)]
    better_law = sum(lagged.laws[index].score(0) - lagged.laws[index].score(shifts[index]) for index in shifted)
    if opposes and better_law > DECISIVE:
        text = f"{seen} So does a controller that predicts across a real delay, and that was assumed."
        return rows.record, [Finding("input early", Severity.REMARK, text)]
    return rows.record, []


def _shifted_columns(lagged: Lagged, shifts: Array) -> list[int]:
    return [lagged.column(lagged.nstates + index, 0) for index in np.flatnonzero(shifts).tolist()]


def _is_logged_as_state(lagged: Lagged, shifts: Array) -> bool:
    """Whether a state is a copy of an earlier input, as users add one to model a delay."""
    inputs = _shifted_columns(lagged, shifts)
    states = lagged.states(int(shifts.max()))
    deviations = np.sqrt(lagged.covariance.diagonal())
    correlations = lagged.covariance[inputs][:, states] / np.outer(deviations[inputs], deviations[states])
    return bool(abs(correlations).max() > _COPY)


def _input_matrix(lagged: Lagged, shifts: Array) -> Array:
    """Return B of the plant of first order."""
    return lagged.coefficients(lagged.states(1), lagged.plant_regressors(shifts))[:, lagged.nstates :]


def _shows_feedback(lagged: Lagged, shifts: Array) -> bool:
    """Whether each shifted input depends on the states of its later row."""
    laws = lagged.laws
    return all(laws[index].score(shifts[index]) < laws[index].open_loop_score for index in np.flatnonzero(shifts))


def _is_foreseen(lagged: Lagged, shifts: Array) -> bool:
    """Whether the states foretell the shifted inputs a row sooner, as they do a controller's and not white noise."""
    inputs = _shifted_columns(lagged, shifts)
    sooner = lagged.states(int(shifts.max()) - 1)
    return lagged.evidence(inputs, [], sooner) > chi_square_limit(len(sooner) * len(inputs), _FALSE_ALARMS)


def _opposes_motion(lagged: Lagged, shifts: Array) -> bool:
    """Whether the trace of K B over the shifted inputs is positive, so that they lower the sum of the poles."""
    B = _input_matrix(lagged, shifts)
    return bool(sum(lagged.laws[index].gain(shifts[index]) @ B[:, index] for index in np.flatnonzero(shifts)) > 0)


def _knows_later_noise(lagged: Lagged, shifts: Array) -> bool:
    """Whether later states tell of the shifted inputs what the whole past does not, and do so through the gain."""
    inputs = _shifted_columns(lagged, shifts)
    past = lagged.states(0, -1, -2) + lagged.inputs(range(-1, -1 - MEMORY, -1))
    later = lagged.states(*range(1, int(shifts.max()) + 1))
    evidence = lagged.evidence(inputs, past, later)
    if evidence < chi_square_limit(len(later) * len(inputs), _FALSE_ALARMS):
        return False
    shifted = np.flatnonzero(shifts).tolist()
    by_gain = sum(law_score(lagged, index, 0) - lagged.laws[index].score(shifts[index]) for index in shifted)
    return by_gain > evidence / 2


def _obeys_law_exactly(rows: Rows, lagged: Lagged, shifts: Array, index: int) -> bool:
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
    law = lagged.laws[index]
    if law.score(0) >= law.open_loop_score and coefficients[:n] @ _input_matrix(lagged, shifts)[:, index] >= 0:
        return False
    # Starting from the same rows makes sure that a causal law which is as exact is found.
    causal = _typical(_causal_law_errors(rows, k, index, errors))
    return causal > _ROUNDING and _typical(errors) < _EXACT * causal


def _has_exact_causal_law(rows: Rows, lagged: Lagged, index: int) -> bool:
    k = thinned(lagged.centres, _MOST_ROWS)
    errors = _causal_law_errors(rows, k, index, np.zeros(len(k)))
    return bool(_typical(errors) < _ROUNDING or _typical(errors) < _EXACT**3 * np.mean(errors))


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
