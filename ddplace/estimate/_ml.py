"""Maximum likelihood for process and sensor noise together.

The unknowns are the correction D to least squares and square roots of Q and R, which keep both positive
semidefinite. Damped Newton steps find them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._progress import Progress
from .._types import Array
from ..model._model import Model, Noise
from ._interface import Estimator
from ._iv import correction
from ._likelihood import Batch, Likelihood, make_batches
from ._series import Series, on_series

_ITERATIONS = 60
# A step that promises less than this in log-likelihood moves the estimate by a small part of its own error.
_CONVERGED = 0.005
_NOISE_FLOOR = 1e-8


class _Point:
    """The likelihood at one value of the unknowns: D, then the roots of Q and R, each row after row."""

    def __init__(self, series: Series, batches: list[Batch], unknowns: Array) -> None:
        n = len(series.A)
        self.series, self.unknowns = series, unknowns
        self.D = unknowns[: -2 * n * n].reshape(n, -1)
        self.roots = unknowns[-2 * n * n :].reshape(2, n, n)
        Q, self.R = self.roots @ self.roots.swapaxes(1, 2)
        self.A = series.A + self.D @ series.state_map
        G0 = Q + self.R + self.A @ self.R @ self.A.T + _NOISE_FLOOR * np.eye(n)
        self.likelihood = Likelihood(batches, self.D, G0, -self.A @ self.R)
        self.value = self.likelihood.value

    def gradient(self) -> Array:
        by_D, by_G0, by_G1 = self.likelihood.gradients()
        by_A = (2 * by_G0 @ self.A - by_G1) @ self.R
        by_R = by_G0 + self.A.T @ (by_G0 @ self.A - by_G1)
        self._by_noise = np.array([by_G0 + by_G0.T, by_R + by_R.T])
        return np.append(by_D + by_A @ self.series.state_map.T, self._by_noise @ self.roots)

    def curvature(self) -> Array:
        """Return an estimate of the Hessian. Call `gradient` first."""
        n, A, R = len(self.A), self.A, self.R
        identity = np.eye(n)
        dA = np.einsum("ik,jl->ijkl", identity, self.series.state_map).reshape(-1, n, n)
        rows, columns = np.tril_indices(n)
        dS = np.zeros((len(rows), n, n))
        dS[range(len(rows)), rows, columns] = dS[range(len(rows)), columns, rows] = 1
        half = dA @ R @ A.T
        information = self.likelihood.information(
            np.concatenate([half + half.swapaxes(1, 2), dS, dS + A @ dS @ A.T]),
            np.concatenate([-dA @ R, 0 * dS, -A @ dS]),
        )
        # From the entries of Q and R to those of their roots.
        chain = np.zeros((len(information), len(self.unknowns)))
        bend = np.zeros((len(self.unknowns), len(self.unknowns)))
        chain[: len(dA), : len(dA)] = np.eye(len(dA))
        for index, (root, slope) in enumerate(zip(self.roots, self._by_noise, strict=True)):
            moved = np.einsum("ia,jb->ijab", identity, root)
            entries = slice(len(dA) + index * len(dS), len(dA) + (index + 1) * len(dS))
            unknowns = slice(len(dA) + index * n * n, len(dA) + (index + 1) * n * n)
            chain[entries, unknowns] = (moved + moved.swapaxes(0, 1))[rows, columns].reshape(len(dS), -1)
            bend[unknowns, unknowns] = np.kron(_absolute(slope), identity)
        return _absolute(chain.T @ information @ chain + bend)


def maximum_likelihood(series: Series) -> Model:
    with Progress("Fitting the noise model") as progress:
        return _newton(series, progress)


def _newton(series: Series, progress: Progress) -> Model:
    batches = make_batches(series.residuals, series.regressors, series.ages)
    point = min((_Point(series, batches, start) for start in _starts(series)), key=lambda point: point.value)
    gradient = point.gradient()
    curvature, fresh, damping = point.curvature(), True, 1e-6
    for _ in range(_ITERATIONS):
        step = -np.linalg.solve(_damped(curvature, damping), gradient)
        promised = -gradient @ step / 2
        if promised < _CONVERGED:
            break
        # What is left to gain falls from about one for each sample.
        progress.update(max(1 - np.log(promised / _CONVERGED) / np.log(len(series.ages) / _CONVERGED), 0))
        trial = _Point(series, batches, point.unknowns + step)
        gained = point.value - trial.value
        if not gained > 0:
            damping = max(10 * damping, 1e-3) if fresh else damping
            curvature, fresh = curvature if fresh else point.curvature(), True
            continue
        damping = max(damping / 10, 1e-9) if gained > promised / 2 else damping
        point, previous, gradient = trial, gradient, trial.gradient()
        fresh = not 0.7 < gained / promised < 1.3
        curvature = point.curvature() if fresh else _secant_update(curvature, step, gradient - previous)
    size = point.D.size
    covariance = np.linalg.inv(_damped(curvature if fresh else point.curvature(), 1e-9))[:size, :size]
    innovations = np.zeros((len(point.D), len(series.kept)))
    innovations[:, series.kept] = point.likelihood.innovations()
    process, sensor = series.units[:, None] * point.roots
    noise = Noise(np.hstack([process, 0 * sensor]), np.hstack([0 * process, sensor]))
    return replace(series.estimate(point.D, covariance, "ml"), noise=noise, innovations=innovations)


def _starts(series: Series) -> list[Array]:
    """Least squares with mostly process noise, and instruments with more and more sensor noise."""
    n, samples = series.residuals.shape
    instrumental = correction(series)[0]
    starts = []
    for D, share in ((0 * instrumental, 0.02), (0 * instrumental, 0.5), (instrumental, 0.5), (instrumental, 0.95)):
        residuals, A = series.residuals - D @ series.regressors, series.A + D @ series.state_map
        covariance = residuals @ residuals.T / samples + 1e-4 * np.eye(n)
        variances = np.diag(covariance)
        # A sensor's variance must fit into its own state's residual and into those that it feeds.
        room = variances / (1 + np.sum(A**2 * variances / variances[:, None], axis=0))
        process = np.sqrt(1 - share) * np.linalg.cholesky(covariance)
        starts.append(np.concatenate([D.ravel(), process.ravel(), np.diag(np.sqrt(share * room)).ravel()]))
    return starts


def _absolute(matrix: Array) -> Array:
    """Return the symmetric matrix with its negative curvature turned positive."""
    scale = np.sqrt(np.maximum(abs(np.diag(matrix)), 1e-9 * abs(matrix).max()) + 1e-300)
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    return (vectors * abs(values)) @ vectors.T * np.outer(scale, scale)


def _damped(curvature: Array, damping: float) -> Array:
    return curvature + damping * np.diag(np.diag(curvature) + 1e-6)


def _secant_update(curvature: Array, step: Array, change: Array) -> Array:
    """The BFGS update, which costs nothing beside a pass over the log."""
    bent = curvature @ step
    if change @ step <= 0:
        return curvature
    return curvature + np.outer(change, change) / (change @ step) - np.outer(bent, bent) / (bent @ step)


MAXIMUM_LIKELIHOOD = Estimator(
    "ml",
    "maximum likelihood",
    on_series(maximum_likelihood),
    needs_runs=True,
    most_unknowns=1200,  # each Newton step then factors a matrix of about 3000 rows
)
