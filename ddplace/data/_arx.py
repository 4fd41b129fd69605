"""Small ARX models of a log, which resampling uses to take a ripple's effect out of it.

    y(t+1) = A_0 y(t) + ... + A_(p-1) y(t-p+1) + B_0 u(t) + ... + B_(p-1) u(t-p+1) + c + e(t)

Each run is one array here, with the n measured signals y above the inputs u, all scaled to a spread of 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._types import Array

# The ARX orders that are tried. The highest covers a few lags and a short delay.
ORDERS = (1, 2, 3, 4, 6, 8, 12, 16, 24)
# The model's state has order x signals entries. More than this make the Riccati equation slow.
_MOST_MODEL_STATES = 150
# With fewer samples for each coefficient, the information criterion favours orders that fit the noise.
SAMPLES_PER_COEFFICIENT = 5
# A fit uses about this many samples at most, spread over the log. More would only cost time.
_MOST_FITTED_SAMPLES = 20_000
_MOST_CONSECUTIVE_SAMPLES = 200_000
# Residuals below this share of a signal's spread are rounding.
ROUNDING = 1e-11
# The signals of this many earlier samples are the instruments of a first-order fit.
_INSTRUMENT_LAGS = 3


@dataclass(frozen=True, eq=False)
class Arx:
    """y(t+1) = coefficients [w(t); ...; w(t-order+1)] + constant + e(t), where w stacks y and u."""

    order: int
    coefficients: Array
    constant: Array


def lagged(runs: list[Array], n: int, order: int, skip: int, *, thin: bool = True) -> tuple[Array, Array]:
    """Return the regressors and the targets of an ARX fit, a row for each time from `skip` - 1 on.

    A long log is thinned or, if the rows must stay consecutive, cut short.
    """
    surplus = sum(run.shape[1] for run in runs) // _MOST_FITTED_SAMPLES + 1
    regressors = []
    targets = []
    for run in runs:
        times = np.arange(skip - 1, run.shape[1] - 1)
        times = times[::surplus] if thin else times[:_MOST_CONSECUTIVE_SAMPLES]
        regressors.append(np.vstack([*(run[:, times - lag] for lag in range(order)), np.ones(len(times))]))
        targets.append(run[:n, times + 1])
    return np.hstack(regressors).T, np.hstack(targets).T


def regress(regressors: Array, targets: Array) -> tuple[Array, Array]:
    """Return the least-squares coefficients, and the variance that is left in each target."""
    coefficients = np.linalg.lstsq(regressors, targets, rcond=ROUNDING)[0]
    variances = np.mean((targets - regressors @ coefficients) ** 2, axis=0)
    return coefficients, np.maximum(variances, ROUNDING**2)


def choose_model(runs: list[Array], n: int, orders: tuple[int, ...]) -> Arx | None:
    """Return the model with the best Bayesian information criterion, or None if the samples support none."""
    width = len(runs[0])

    def samples(order: int) -> int:
        return sum(max(run.shape[1] - order, 0) for run in runs)

    if samples(1) <= width + 1:
        return None
    supported = [1] + [
        order
        for order in orders[1:]
        if order * width <= min(_MOST_MODEL_STATES, samples(order) / SAMPLES_PER_COEFFICIENT)
    ]
    candidates = []
    for order in supported:
        regressors, targets = lagged(runs, n, order, supported[-1])
        coefficients, variances = regress(regressors, targets)
        criterion = len(targets) * np.log(variances).sum() + coefficients.size * np.log(len(targets))
        candidates.append((criterion, Arx(order, coefficients[:-1].T, coefficients[-1])))
    return min(candidates, key=lambda candidate: candidate[0])[1]


def innovations_of(run: Array, n: int, model: Arx) -> Array:
    """Return e(t) for each transition of a run, with 0 for the first few, whose past is not known."""
    steps = run.shape[1] - 1
    errors = np.zeros((n, steps))
    first = model.order - 1
    if steps > first:
        errors[:, first:] = run[:n, first + 1 :] - model.constant[:, None]
        for lag, block in enumerate(np.hsplit(model.coefficients, model.order)):
            errors[:, first:] -= block @ run[:, first - lag : steps - lag]
    return errors


def first_order_by_instruments(runs: list[Array], n: int) -> tuple[Arx, float] | None:
    """Fit order 1 by two-stage least squares, which white sensor noise does not bias. Return None for too few samples.

    Also return Sargan's statistic for each degree of freedom, which is about 1 or less if that order is enough.
    """
    width = len(runs[0])
    order = _INSTRUMENT_LAGS + 1
    past, targets = lagged(runs, n, order, order, thin=False)
    if len(targets) < SAMPLES_PER_COEFFICIENT * past.shape[1]:
        return None
    regressors = np.hstack([past[:, :width], past[:, -1:]])
    instruments = past[:, n:]  # all but the latest measurements, whose noise is in the residuals
    coefficients = regress(instruments @ regress(instruments, regressors)[0], targets)[0]
    residuals = targets - regressors @ coefficients
    variances = np.maximum(np.mean(residuals**2, axis=0), ROUNDING**2)
    explained = 1 - regress(instruments, residuals)[1] / variances
    statistic = len(targets) * explained.max() / (instruments.shape[1] - regressors.shape[1])
    return Arx(1, coefficients[:-1].T, coefficients[-1]), float(statistic)
