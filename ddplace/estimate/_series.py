"""A log in well-scaled coordinates, for the estimators that use the order of the samples."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._errors import DataError
from .._types import Array
from ..data._compress import Compressed
from ..data._factor import column_norms, nonzero, ones, triangular_factor
from ..data._record import Record
from ..model._model import Model
from ..model._uncertainty import Uncertainty
from ._interface import ModelSpec
from ._ls import least_squares, noise_levels


def usable(raw: Compressed) -> tuple[Array, Array]:
    """Return the samples in which rounding has not drowned the noise, and how many such precede each."""
    kept = np.ones(raw.samples.count, bool) if raw.weights is None else raw.weights >= 1
    fresh = np.append(True, ~kept[:-1])
    fresh[raw.samples.starts] = True
    index = np.arange(len(kept))
    return kept, (index - np.maximum.accumulate(index * fresh))[kept]


class Series:
    """Orthonormal `regressors`, and least-squares `residuals` in `units` of their deviation.

    An estimator finds a correction D, after which the residuals are ``residuals - D @ regressors``. The
    regressors span, in this order, the constant, the inputs and their steps (`ninputs` in all), and the states.
    """

    def __init__(self, record: Record, raw: Compressed, start: Model, constant: bool) -> None:
        samples, n, m = raw.samples, record.nstates, record.ninputs
        self.start, self.constant = start, constant
        self.kept, self.ages = usable(raw)
        steps = raw.steps[raw.steps.any(axis=1)]
        signals = np.vstack([ones(samples.count)[: int(constant)], samples.U0, steps, samples.X0])[:, self.kept]
        R = triangular_factor([signals])
        scales = nonzero(column_norms(R))
        self._whiten = np.linalg.inv(R / scales).T / scales
        self.regressors = self._whiten @ signals
        self.ninputs = len(signals) - n
        # The combinations of the regressors that span the states alone.
        self.state_span = np.linalg.qr(R[:, self.ninputs :])[0].T
        self._columns = np.r_[self.ninputs : self.ninputs + n, constant : constant + m]

        self.units = noise_levels(start)
        predicted = np.hstack([start.A, start.B]) @ signals[self._columns] + start.c[:, None]
        residuals = (samples.X1[:, self.kept] - predicted) / self.units[:, None]
        self._refit = residuals @ self.regressors.T
        self.residuals = residuals - self._refit @ self.regressors
        # In these units A is `self.A + D @ self.state_map`.
        self.state_map = self._whiten[:, self.ninputs :] * self.units
        self.A = start.A * (self.units / self.units[:, None]) + self._refit @ self.state_map

    def estimate(self, D: Array, covariance: Array, estimator: str) -> Model:
        """Return the estimate for a correction D whose entries, row after row, have `covariance`."""
        start, (n, q) = self.start, D.shape
        change = self.units[:, None] * ((self._refit + D) @ self._whiten)
        basis, triangle = np.linalg.qr(self._whiten[:, self._columns] * start.sizes)
        covariance = np.einsum("ap,iakb,bq->ipkq", basis, covariance.reshape(n, q, n, q), basis, optimize=True)
        dof = max(len(self.ages) - q, 1)
        size = n * len(triangle)
        return replace(
            start,
            A=start.A + change[:, self._columns[:n]],
            B=start.B + change[:, self._columns[n:]],
            c=start.c + change[:, 0] * self.constant,
            uncertainty=Uncertainty.from_covariance(
                covariance.reshape(size, size), np.diag(self.units), triangle / start.sizes, dof
            ),
            estimator=estimator,
        )


def lagged(signals: Array, ages: Array, lag: int) -> Array:
    """Return the signals `lag` samples earlier, and zero where the run had not begun."""
    return np.roll(signals, lag, axis=1) * (ages >= lag)


def span_of(signals: Array) -> Array:
    """Return orthonormal rows with the span of the rows of `signals`, which must be of like size."""
    values, vectors = np.linalg.eigh(signals @ signals.T)
    keep = values > 1e-11 * values[-1]
    return (vectors[:, keep] / np.sqrt(values[keep])).T @ signals


def consecutive_pairs(raw: Compressed) -> int:
    """Return the number of usable samples that follow another in the same run."""
    if raw.weights is None:
        return raw.samples.count - len(raw.samples.starts)
    return int(np.count_nonzero(usable(raw)[1]))


def pairs_needed(record: Record) -> int:
    """With fewer than three pairs for each regressor, a correlation between neighbours cannot be told from chance."""
    return 3 * (record.nstates + record.ninputs + 1)


def on_series(method: Callable[[Series], Model]) -> Callable[[Record, ModelSpec], Model]:
    """Turn a method that corrects least squares into the `fit` of an `Estimator`."""

    def fit(record: Record, spec: ModelSpec) -> Model:
        raw = record.require_raw(f'estimator="{spec.estimator}"', "")
        start = least_squares(record)
        if start.exact:
            return replace(start, estimator=spec.estimator)
        needed = pairs_needed(record)
        pairs = record.count - len(raw.samples.starts)
        if pairs < needed:
            raise DataError(
                f'estimator="{spec.estimator}" needs at least {needed} samples that follow another in the same run, '
                f'and the data have {pairs}. Log longer runs, or use "auto".'
            )
        if consecutive_pairs(raw) < needed:
            return start  # the states explode so fast that the noise shows in a few samples only
        return method(Series(record, raw, start, record.regression.constant))

    return fit
