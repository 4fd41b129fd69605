"""How well the model reproduces the log."""

from __future__ import annotations

import numpy as np

from .._types import Array
from ..data._compress import Compressed
from ..data._factor import column_norms, nonzero
from ..model._model import Model

# An unstable model is restarted from the log before it has amplified an error by more than this.
_MOST_GROWTH = 30


def one_step_errors(raw: Compressed, estimate: Model, index: Array | slice = slice(None)) -> Array:
    """Return x+ less its prediction, for the samples at `index`."""
    samples, steps = raw.samples, raw.steps[:, index]
    errors = samples.X1[:, index] - estimate.A @ samples.X0[:, index] - estimate.B @ samples.U0[:, index]
    errors -= estimate.c[:, None]
    if len(steps):
        weights = np.ones(samples.count)[index] if raw.weights is None else raw.weights[index]
        errors -= np.linalg.lstsq((steps * weights).T, (errors * weights).T, rcond=None)[0].T @ steps
        errors *= weights > 0
    return errors


def free_run_fit(raw: Compressed, estimate: Model) -> tuple[Array, int | None]:
    """Return 100 (1 - |x - simulated x| / |x - mean x|) for each state, and the restart interval if one was needed."""
    ages, restart = raw.samples.ages() * (not estimate.continuous), None
    rate = np.log(max(abs(np.linalg.eigvals(estimate.A)).max(), 1.0))
    if rate * ages.max() > np.log(_MOST_GROWTH):
        restart = 1 + int(np.log(_MOST_GROWTH) / rate)
        ages %= restart
    # The simulation's error sums the one-step errors through powers of A. Each pass doubles the span summed.
    errors, power = one_step_errors(raw, estimate), estimate.A
    for level in range(int(ages.max()).bit_length()):
        span, power = 2**level, power @ power if level else power
        errors[:, span:] += (power @ errors[:, :-span]) * (ages[span:] >= span)
    states = raw.samples.X1
    spread = column_norms((states - states.mean(axis=1, keepdims=True)).T)
    return 100 * (1 - column_norms(errors.T) / nonzero(spread)), restart
