"""Instrumental variables: earlier samples stand in for the noisy state, so sensor noise leaves no bias."""

from __future__ import annotations

import numpy as np

from .._statistics import chi_square_limit
from .._types import Array
from ..model._model import Model
from ._interface import Estimator
from ._series import Series, lagged, on_series, span_of

_LAGS = 3
_SAMPLES_PER_INSTRUMENT = 5


def instrumental_variables(series: Series) -> Model:
    D, gain = correction(series)
    residuals = series.residuals - D @ series.regressors
    samples = residuals.shape[1]
    # Process and sensor noise together correlate neighbouring residuals and no others.
    covariance = np.kron(residuals @ residuals.T / (samples - len(gain)), gain @ gain.T)
    neighbours = residuals @ lagged(residuals, series.ages, 1).T / np.count_nonzero(series.ages)
    cross = np.kron(neighbours, gain @ lagged(gain, series.ages, 1).T)
    values, vectors = np.linalg.eigh(covariance + cross + cross.T)
    return series.estimate(D, (vectors * abs(values)) @ vectors.T, "iv")


def correction(series: Series) -> tuple[Array, Array]:
    """Return the two-stage least-squares correction, and the matrix that makes it from the residuals."""
    regressors, known = series.regressors, series.ninputs
    q, samples = regressors.shape
    lags = int(np.clip(samples // (_SAMPLES_PER_INSTRUMENT * q), 1, _LAGS))
    shifted = [lagged(regressors[int(series.constant) :], series.ages, lag) for lag in range(1, lags + 1)]
    past = span_of(np.vstack([regressors[: int(series.constant)], *shifted]))
    inputs = regressors[int(series.constant) : known]
    states = series.state_span @ regressors
    fresh_inputs, fresh_states = (part - (part @ past.T) @ past for part in (inputs, states))
    fresh_states = span_of(fresh_states)
    link = span_of(fresh_inputs) @ fresh_states.T
    if samples * np.sum(link**2) > chi_square_limit(link.size, 0.001):
        # Feedback passes the sensor noise on to the input: only the rest of the input is an instrument.
        inputs = fresh_inputs - (fresh_inputs @ fresh_states.T) @ fresh_states
    instruments = span_of(np.vstack([past, inputs]))
    left, strengths, right = np.linalg.svd(regressors @ instruments.T, full_matrices=False)
    gain = (left / np.maximum(strengths, 1e-6)) @ right @ instruments
    return series.residuals @ gain.T, gain


INSTRUMENTAL_VARIABLES = Estimator(
    "iv",
    "instrumental variables",
    on_series(instrumental_variables),
    needs_runs=True,
    most_unknowns=3000,  # the covariance of [A B] then takes 72 MB
)
