"""Which modes the inputs can move."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._statistics import chi_square_limit
from .._types import Array
from ._model import Model

# A coupling counts as absent below this multiple of its rounding error.
_SAFETY = 30
_SUSPECT = 1e-6
_CLEAR = 1e-4


@dataclass(frozen=True, eq=False)
class Staircase:
    """The controllable part of a plant in the coordinates ``basis' x``, and the modes that are left.

    B has `steps[0]` nonzero rows, and A is block upper Hessenberg with diagonal blocks of sizes `steps`.
    """

    A: Array
    B: Array
    basis: Array
    steps: list[int]
    stuck: Array

    @property
    def indices(self) -> list[int]:
        """The controllability indices, largest first."""
        return [sum(step > column for step in self.steps) for column in range(self.steps[0])]

    def scale(self, pole: complex) -> float:
        """Return the size of a step of the dynamics as seen from `pole`, to measure pole distances by."""
        shifted = (self.A - pole * np.eye(len(self.A)))[self.steps[0] % len(self.A) :]
        return float(np.linalg.norm(shifted) / np.sqrt(len(shifted))) or 1.0


def tolerances(plant: Model) -> tuple[float, float]:
    """Return the sizes below which a part of A, and of B, is taken for rounding."""
    n, error = plant.nstates, plant.uncertainty
    level = float(np.linalg.norm(error.left)) * plant.exact
    limits = []
    for matrix, columns in ((plant.A, error.right[:, :n]), (plant.B, error.right[:, n:])):
        size = float(np.linalg.norm(matrix))
        limits.append(_SAFETY * (np.finfo(float).eps * size + level * float(np.linalg.norm(columns)) / np.sqrt(n)))
    return limits[0], limits[1]


def staircase(A: Array, B: Array, limits: tuple[float, float]) -> Staircase:
    """Split off the uncontrollable modes by orthogonal changes of coordinates."""
    basis = np.eye(len(A))
    stuck: list[complex] = []
    while True:
        A, B, turn, steps, clear = _reduce(A, B, limits)
        size = sum(steps)
        if size < len(A):
            stuck.extend(np.linalg.eigvals(A[size:, size:]))
        A, B, basis = A[:size, :size], B[:size], basis @ turn[:, :size]
        hidden = _hidden_mode(A, B, limits) if len(steps) > 1 and not clear else None
        if hidden is None:
            return Staircase(A, B, basis, steps, np.array(stuck, complex))
        turn = np.linalg.qr(hidden, mode="complete")[0]
        gone, rest = turn[:, : hidden.shape[1]], turn[:, hidden.shape[1] :]
        stuck.extend(np.linalg.eigvals(gone.T @ A @ gone))
        A, B, basis = rest.T @ A @ rest, rest.T @ B, basis @ rest


def _reduce(A: Array, B: Array, limits: tuple[float, float]) -> tuple[Array, Array, Array, list[int], bool]:
    """Also say whether the couplings are together so strong that rounding cannot have made one of them."""
    A, B, turn, steps, done = A.copy(), B.copy(), np.eye(len(A)), [], 0
    coupling, limit, strength = B, limits[1], 1.0
    size, size_of_A = float(np.linalg.norm(B)), float(np.linalg.norm(A))
    doubt = max(limits[0] / (size_of_A or 1.0), limits[1] / (size or 1.0))
    while done < len(A):
        left, values, _ = np.linalg.svd(coupling)
        rank = int(np.count_nonzero(values > limit))
        if not rank:
            break
        if rank < len(left):
            A[done:], B[done:] = left.T @ A[done:], left.T @ B[done:]
            A[:, done:], turn[:, done:] = A[:, done:] @ left, turn[:, done:] @ left
            coupling[rank:] = 0
        steps.append(rank)
        strength, size = strength * values[rank - 1] / size, size_of_A
        coupling, limit, done = A[done + rank :, done : done + rank], limits[0], done + rank
    return A, B, turn, steps, strength > max(_CLEAR, doubt / _SUSPECT)


def _hidden_mode(A: Array, B: Array, limits: tuple[float, float]) -> Array | None:
    """Return the left invariant subspace of a mode that rounding hid from the staircase, by the Hautus test."""
    values, vectors = np.linalg.eig(A.T)
    suspects = np.linalg.norm(vectors.T @ B, axis=1) < max(_SUSPECT * np.linalg.norm(B), 100 * limits[1])
    for value in values[suspects & (values.imag >= 0)]:
        value = value if value.imag else value.real
        for _ in range(2):
            left, singular, _ = np.linalg.svd(np.hstack([(A - value * np.eye(len(A))) / limits[0], B / limits[1]]))
            vector = left[:, -1]
            value = vector.conj() @ A @ vector
        if singular[-1] < 1:
            return np.column_stack([vector.real, vector.imag]) if np.iscomplexobj(vector) else vector[:, None]
    return None


def doubtful_modes(plant: Model) -> Array:
    """Return the modes on which the inputs' effect is within the noise, the most doubtful first."""
    n, m = plant.B.shape
    values, V = np.linalg.eig(plant.A)
    W = np.linalg.pinv(V)
    effects, gaps = W @ plant.B, values[:, None] - values
    inverse_gaps = np.divide(1, gaps, out=np.zeros_like(gaps), where=abs(gaps) > 1e-9 * abs(values).max())
    evidence = np.zeros(n)
    for column, effect in zip(np.eye(m), effects.T, strict=True):
        # An error in A turns the left eigenvector, and so adds to the error of its product with B.
        directions = np.vstack([V @ (inverse_gaps * effect).T, np.tile(column[:, None], n)])
        evidence += abs(effect) ** 2 / np.maximum(plant.uncertainty.variances(W, directions), 1e-300)
    order = np.argsort(evidence, kind="stable")
    return values[order[evidence[order] < chi_square_limit(m, 1e-3)]].astype(complex)
