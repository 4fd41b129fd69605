"""Find the few wild samples, such as a logger's -999, that would decide the fit on their own."""

from __future__ import annotations

import numpy as np

from .._types import Array
from ..data._compress import Compressed
from ..data._factor import column_norms
from ..data._summary import Regression

_PROBE_SAMPLES = 1000
_SAMPLES_PER_SIGNAL = 3
# In units of the bound that holds nine values in ten: a root mean square that is suspect, and a value that is wild.
_SUSPECT = 1.05
_WILD = 5.0
_LARGEST_SHARE = 0.25
# Leaving the wild samples out must move an entry of [A B] by this many standard errors of the difference,
# counting no more than a few times the error that is then left.
_DECISIVE = 8.0
_MOST_DOUBT = 5.0


def find_glitches(raw: Compressed, fit: Regression) -> Array:
    """Return the transitions that are wild, if the fit is clearly another without them."""
    count = raw.samples.count
    if fit.exact or count < _SAMPLES_PER_SIGNAL * (fit.width + 2):
        return np.zeros(0, int)
    n = fit.nstates
    # The whole log is read again only if the summary is more spread out than a probe of it.
    probe = _values(raw, fit, np.arange(0, count, -(-count // _PROBE_SAMPLES)))
    centres = np.median(probe, axis=1, keepdims=True)
    bounds = np.quantile(abs(probe - centres), 0.9, axis=1)
    spreads = np.append(column_norms(fit.summary.centred.regressors), column_norms(fit.residual))
    if not np.any(spreads > _SUSPECT * bounds * np.sqrt(fit.summary.weight)):
        return np.zeros(0, int)

    for state, changes in enumerate(abs(raw.samples.X1 - raw.samples.X0)):
        if 0 < np.count_nonzero(changes) < count / 2:
            # A sensor that holds its value has no glitch in each update.
            bounds[state - n] = max(bounds[state - n], np.quantile(changes[changes > 0], 0.9))
    far = abs(_values(raw, fit, slice(None)) - centres) > _WILD * bounds[:, None]
    jumps, wild = far[-n:].max(axis=0), far[n:].max(axis=0)
    # States that stay far out are in a transient, unless they jump there and back.
    for start, stop in np.flatnonzero(np.diff(far[:n].any(axis=0), prepend=False, append=False)).reshape(-1, 2):
        wild[start:stop] |= stop == start + 1 or (jumps[start - 1] and jumps[stop - 1])
    if not 0 < wild.mean() < _LARGEST_SHARE:
        return np.zeros(0, int)
    summary = raw.reweighted(1.0 - (wild | np.roll(wild, 1) | np.roll(wild, -1)))
    rest = summary.centred if fit.constant else summary.plain
    if rest.rank < rest.width or rest.dof < rest.width:
        return np.zeros(0, int)
    errors = _errors(rest)
    errors = np.minimum(np.hypot(errors, _errors(fit)), _MOST_DOUBT * errors)
    return np.flatnonzero(wild & np.any(abs(rest.coefficients - fit.coefficients) > _DECISIVE * errors))


def _values(raw: Compressed, fit: Regression, index: Array | slice) -> Array:
    """Return the weighted states, inputs and residuals of some transitions."""
    signals = np.vstack([raw.samples.X0[:, index], raw.samples.U0[:, index]])
    residuals = raw.samples.X1[:, index] - fit.coefficients @ signals - fit.constant_term(fit.coefficients)[:, None]
    values = np.vstack([signals, residuals])
    return values if raw.weights is None else values * raw.weights[index]


def _errors(fit: Regression) -> Array:
    sensitivities = column_norms(np.linalg.inv(fit.scaled[: fit.width, : fit.width]).T) / fit.summary.sizes[: fit.width]
    return np.outer(column_norms(fit.residual) / np.sqrt(fit.dof), sensitivities)
