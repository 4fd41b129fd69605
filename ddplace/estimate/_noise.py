"""Which estimator suits the noise in a log whose measured signals are the state."""

from __future__ import annotations

from ..data._record import Record
from ._iv import INSTRUMENTAL_VARIABLES
from ._ls import LEAST_SQUARES, least_squares
from ._ml import MAXIMUM_LIKELIHOOD
from ._series import consecutive_pairs, pairs_needed
from ._whiteness import residuals_are_white

# Beyond this many unknowns, or operations in one Newton step, maximum likelihood would take minutes.
_QUICK_UNKNOWNS = 400
_QUICK_WORK = 1e11


def residuals_correlated(record: Record) -> bool | None:
    """Whether the residuals of least squares are correlated in time, or None if the data cannot tell."""
    start = least_squares(record)
    if start.exact:
        return False
    if record.raw is None or consecutive_pairs(record.raw) < pairs_needed(record):
        return None
    if "white" not in record.cache:
        record.cache["white"] = residuals_are_white(record.raw, start)
    return not record.cache["white"]


def unbiased_estimator(record: Record) -> str:
    """Return the most accurate estimator for the noise that the residuals show, among those that are quick enough."""
    n = record.nstates
    unknowns = n * (n + record.ninputs)
    if unknowns > INSTRUMENTAL_VARIABLES.most_unknowns or not residuals_correlated(record):
        return LEAST_SQUARES.name
    work = record.count * n * (2 * unknowns + n * n) ** 2
    quick = unknowns <= _QUICK_UNKNOWNS and work <= _QUICK_WORK
    return MAXIMUM_LIKELIHOOD.name if quick else INSTRUMENTAL_VARIABLES.name
