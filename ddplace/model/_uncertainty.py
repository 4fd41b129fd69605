"""How far the true plant may lie from the model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._types import Array

# The alternating fit of a Kronecker product has settled to a few per cent by then, and `core` takes up the rest.
_KRONECKER_SWEEPS = 4
# Student's t has a finite variance from 3 degrees of freedom on, and is Gaussian long before the upper bound.
_DOF_RANGE = (3, 1e9)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The error of [A B] is ``left @ E @ right``, and that of [C D] is ``output_left @ E @ right``.

    E is a Gaussian matrix. Its entries are independent with variance 1, or, with a `core`, they are ``core @ e``
    row after row, for a vector e of such entries. The core may have fewer columns than rows.
    `output_left` is None where C and D are known exactly.
    `dof` is the number of samples from which the noise level is known.
    """

    left: Array
    right: Array
    dof: float
    core: Array | None = None
    output_left: Array | None = None

    @classmethod
    def none(cls, nstates: int, ninputs: int) -> Uncertainty:
        """Return the uncertainty of a model that is taken as it is."""
        return cls(np.zeros((nstates, 1)), np.zeros((1, nstates + ninputs)), np.inf)

    @classmethod
    def from_covariance(cls, covariance: Array, left: Array, right: Array, dof: float) -> Uncertainty:
        """Take the covariance of E, row after row, and move as much as possible of it into `left` and `right`."""
        height = left.shape[1]
        width = len(right)
        blocks = covariance.reshape(height, width, height, width)
        # Fit kron(rows, columns) to the covariance, by solving for each factor in turn.
        rows = np.eye(height)
        for _ in range(_KRONECKER_SWEEPS):
            columns = _positive_definite(np.einsum("iakb,ik->ab", blocks, np.linalg.inv(rows)) / height)
            rows = _positive_definite(np.einsum("iakb,ab->ik", blocks, np.linalg.inv(columns)) / width)
        row_root = np.linalg.cholesky(rows)
        column_root = np.linalg.cholesky(columns)
        whiten = np.kron(np.linalg.inv(row_root), np.linalg.inv(column_root))
        values, vectors = np.linalg.eigh(whiten @ covariance @ whiten.T)
        return cls(left @ row_root, column_root.T @ right, dof, vectors * np.sqrt(np.maximum(values, 0)))

    def variances(self, W: Array, Z: Array) -> Array:
        """Return the mean square of w_i' [dA dB] z_i for each row w_i of W and column z_i of Z."""
        return self.bilinear_variances(W @ self.left, (self.right @ Z).T)

    def bilinear_variances(self, rows: Array, columns: Array) -> Array:
        """Return the mean square of ``rows[i] @ E @ columns[i]`` for each i."""
        if self.core is None:
            return np.sum(abs(rows) ** 2, axis=1) * np.sum(abs(columns) ** 2, axis=1)
        products = (rows[:, :, None] * columns[:, None, :]).reshape(len(rows), -1)
        return np.sum(abs(products @ self.core) ** 2, axis=1)

    def draw_gaussian(self, rng: np.random.Generator, draws: int) -> Array:
        """Return random matrices E."""
        shape = (draws, self.left.shape[1], len(self.right))
        if self.core is None:
            return rng.standard_normal(shape)
        return (rng.standard_normal((draws, self.core.shape[1])) @ self.core.T).reshape(shape)

    def draw(self, rng: np.random.Generator, draws: int) -> Array:
        """Return random matrices E, spread wider where few samples leave the noise level in doubt."""
        dof = float(np.clip(self.dof, *_DOF_RANGE))
        return self.draw_gaussian(rng, draws) * np.sqrt(dof / rng.chisquare(dof, (draws, 1, 1)))


def _positive_definite(matrix: Array) -> Array:
    """Raise the eigenvalues that rounding has left at or below zero, so that a Cholesky factor exists."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-12 * abs(values).max() + 1e-150)) @ vectors.T
