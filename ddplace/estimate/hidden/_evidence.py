"""A quick test for what a model of the measured signals leaves out, before any search for it.

If the measured signals are the state, the model's prediction errors are independent of all earlier samples. The test
regresses the errors on the last few samples together, for a lag, and on each earlier input alone, for a delay. These
are Lagrange multiplier tests, with statistics that are chi-square if nothing is hidden.
"""

from __future__ import annotations

import numpy as np

from ..._statistics import chi_square_limit
from ..._types import Array
from ...data._compress import Compressed
from ._lags import delay_range

# The chance that one of the tests fires on a log with nothing hidden. That costs time only, as the search decides.
_FALSE_ALARMS = 0.004
# Few lags find a fast mode sooner, and more find a slow one.
_DEPTHS = (1, 4)
# The tests use up to so many samples, which keeps their cost small beside that of least squares.
_SAMPLES_FOR_LAGS = 20_000
_SAMPLES_FOR_DELAYS = 3000
# Directions of the signals with less than this share of the largest one's variance are rounding.
_ROUNDING = 1e-13


def errors_show_memory(raw: Compressed, errors: Array) -> bool:
    """Whether earlier samples predict the `errors`, which have a column for each transition."""
    samples = raw.samples
    ages = samples.ages()
    usable = np.flatnonzero(ages > 0 if raw.weights is None else (ages > 0) & (raw.weights >= 1))
    if not len(usable):
        return False
    lengths = samples.stops - samples.starts
    most_delay = delay_range(int(np.average(lengths, weights=lengths)))

    def earlier(signal: Array, index: Array, lags: Array) -> Array:
        return signal[:, index - np.minimum(lags[:, None], ages[index])]

    index = _spread(usable, _SAMPLES_FOR_LAGS)
    test = _Test(raw, errors, index)
    for depth in _DEPTHS:
        lags = np.arange(1, depth + 1)
        past = np.vstack([earlier(samples.X0, index, lags), earlier(samples.U0, index, lags)])
        if test.together(past.reshape(-1, len(index))):
            return True
    if len(index) > _SAMPLES_FOR_DELAYS:
        index = _spread(usable, _SAMPLES_FOR_DELAYS)
        test = _Test(raw, errors, index)
    return test.singly(earlier(samples.U0, index, np.arange(1, most_delay + 2)).reshape(-1, len(index)))


def _spread(index: Array, most: int) -> Array:
    """Return one random entry from each of `most` equal stretches, which no periodic input can dodge."""
    if len(index) <= most:
        return index
    return index[
        np.arange(most) * len(index) // most + np.random.default_rng(0).integers(len(index) // most, size=most)
    ]


class _Test:
    """The errors at `index`, as orthonormal rows beyond the present signals that the model has used."""

    def __init__(self, raw: Compressed, errors: Array, index: Array) -> None:
        samples = raw.samples
        self._weights = 1.0 if raw.weights is None else raw.weights[index]
        present = np.vstack([np.ones(len(index)), samples.X0[:, index], samples.U0[:, index], raw.steps[:, index]])
        self._known = np.linalg.qr((present * self._weights).T)[0].T
        self._spare = len(index) - len(present)
        self._errors = _orthonormal(self._beyond(errors[:, index]))
        self._energy = np.sum(self._errors**2, axis=0)

    def _beyond(self, signals: Array) -> Array:
        """Return what the present signals leave of each signal, as a share of its length."""
        signals = signals * self._weights
        rest = signals - (signals @ self._known.T) @ self._known
        return rest / (np.sqrt(np.einsum("ij,ij->i", signals, signals))[:, None] + 1e-300)

    def _unevenness(self, leverage: Array) -> Array:
        """Return the factor by which errors that are largest where the features are inflate a statistic."""
        return np.maximum(leverage @ self._energy / (self._energy.mean() * leverage.sum(axis=-1) + 1e-300), 1.0)

    def together(self, features: Array) -> bool:
        """Whether the features together explain the errors, by Wilks's statistic with Bartlett's factor."""
        if len(features) + len(self._errors) >= self._spare:
            return False
        features = _orthonormal(self._beyond(features))
        if not len(features) or not len(self._errors):
            return False
        shares = np.minimum(np.linalg.svd(self._errors @ features.T, compute_uv=False) ** 2, 1 - _ROUNDING)
        statistic = -np.log1p(-shares).sum() * (self._spare - (len(features) + len(self._errors) + 1) / 2)
        limit = chi_square_limit(len(features) * len(self._errors), _FALSE_ALARMS)
        # Errors that are explained almost fully are no matter of chance, however uneven they are.
        return bool(statistic > limit * self._unevenness(np.sum(features**2, axis=0)) or shares[0] > 1 - 1e-9)

    def singly(self, features: Array) -> bool:
        """Whether the best of the features explains the errors, allowing for the number that were tried."""
        if not 0 < len(self._errors) < self._spare - 1:
            return False
        features = self._beyond(features)
        squares = features**2
        shares = np.sum((features @ self._errors.T) ** 2, axis=1) / (squares.sum(axis=1) + _ROUNDING)
        statistics = -np.log1p(-np.minimum(shares, 1 - _ROUNDING)) * (self._spare - len(self._errors) / 2 - 1)
        limit = chi_square_limit(len(self._errors), _FALSE_ALARMS / len(features))
        return bool(np.any(statistics > limit * self._unevenness(squares)))


def _orthonormal(signals: Array) -> Array:
    """Return orthonormal rows with the span of the rows of `signals`."""
    lengths = np.linalg.norm(signals, axis=1)
    signals = signals[lengths > _ROUNDING] / lengths[lengths > _ROUNDING, None]
    values, vectors = np.linalg.eigh(signals @ signals.T)
    kept = values > _ROUNDING * values.max(initial=0.0)
    return (vectors[:, kept] / np.sqrt(values[kept])).T @ signals
