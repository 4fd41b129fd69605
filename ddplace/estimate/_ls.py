"""Least squares: right for exact data and for noise that disturbs the plant itself."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._types import Array
from ..data._excitation import require_excitation
from ..data._factor import column_norms, square_factor
from ..data._record import Record
from ..model._model import Model, Noise
from ..model._uncertainty import Uncertainty
from ._interface import Estimator


def least_squares(record: Record) -> Model:
    """Return the least-squares model, which the other estimators start from. It is computed once for each record."""
    if "least squares" not in record.cache:
        require_excitation(record)
        record.cache["least squares"] = _solve(record)
    return record.cache["least squares"]


LEAST_SQUARES = Estimator("ls", "least squares", lambda record, _: least_squares(record), sensor_noise=False)


def _solve(record: Record) -> Model:
    fit, n = record.regression, record.nstates
    sizes = fit.summary.sizes
    # Rounding sets a floor under the noise, which is all there is for exact data.
    rounding = np.diag(np.finfo(float).eps * fit.term_sizes / np.sqrt(fit.width))
    noise = fit.scaled[fit.width :, fit.width :] / np.sqrt(max(fit.dof, 1))
    left = sizes[fit.width :, None] * square_factor(np.vstack([noise, rounding])).T
    right = np.linalg.inv(fit.scaled[: fit.width, : fit.width]).T / sizes[: fit.width]
    coefficients = fit.coefficients
    return Model(
        A=coefficients[:, :n],
        B=coefficients[:, n:],
        C=np.eye(n),
        D=np.zeros((n, record.ninputs)),
        c=fit.constant_term(coefficients),
        d=np.zeros(n),
        noise=Noise.of_process(left),
        uncertainty=Uncertainty(left, right, np.inf if fit.exact else fit.dof),
        sizes=column_norms(fit.regressors) / np.sqrt(max(fit.summary.weight, 1)),
        continuous=record.continuous,
        exact=fit.exact,
        estimator=LEAST_SQUARES.name,
        hidden=False,
        order=n,
        delay=(0,) * record.ninputs,
    )


def noise_levels(start: Model) -> Array:
    """Return each state's residual deviation, raised where a state has next to no noise of its own."""
    deviations, sizes = column_norms(start.uncertainty.left.T), start.sizes[: start.nstates]
    # No equation is taken to be more exact than 1e-3 of what the other states' noise would bring into it.
    return np.maximum(deviations, 1e-3 * np.maximum(abs(start.A) @ deviations, 1e-3 * sizes * max(deviations / sizes)))


def corrected(start: Model, coefficients: Array, estimator: str, record: Record) -> Model:
    """Return the least-squares estimate `start` with another estimator's [A B]."""
    n = start.nstates
    c = record.regression.constant_term(coefficients)
    return replace(start, A=coefficients[:, :n], B=coefficients[:, n:], c=c, estimator=estimator)
