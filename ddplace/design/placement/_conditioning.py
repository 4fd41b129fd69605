"""Choose, among the allowed eigenvectors, those that make the poles least sensitive."""

from __future__ import annotations

from functools import lru_cache
from math import log

import numpy as np

from ..._linalg import invert
from ..._types import Array
from ._minimise import minimise
from ._spaces import Blocks

# Up to this many entries one dense matrix maps coordinates to V, which saves calls.
_DENSE_ENTRIES = 20_000
# Up to so many states: random points, how many of the best to descend from, the tolerance in log kappa^2, and
# the kappa / n from which a problem is hard. Local minima are far apart in small problems, and alike in large ones.
_EFFORT = (
    (5, 96, 1, 1e-2, 5),
    (14, 48, 3, 5e-3, 100),
    (30, 6, 2, 5e-3, 100),
    (60, 2, 1, 5e-3, 100),
    (np.inf, 1, 1, 3e-2, np.inf),
)
_LARGE = 60
_RUNNERS, _RUNNER_STEPS, _LONGEST_STEP = 20, 4, 0.25
# A kappa that is beyond double precision.
_HOPELESS = 1e13


class Sensitivity:
    """The function log sum_i |x_i|^2 |w_i|^2 of the coordinates x, where the w_i are the rows of inv(V).

    For orthonormal bases that is log(kappa^2 / n), with kappa = |V|_F |inv(V)|_F for unit eigenvectors. A
    pair or a chain counts as one block, scaled as a whole. Blocks of two count `pair_weight` times.
    """

    def __init__(self, groups: list[Blocks], pair_weight: float) -> None:
        self._bases = [group.basis.reshape(len(group.basis), -1, group.basis.shape[3]) for group in groups]
        self.n = groups[0].basis.shape[2]
        blocks = [basis for bases in self._bases for basis in bases]
        widths = [len(basis) // self.n for basis in blocks]
        # Matrices that add up the rows, and the coordinates, of each block.
        identity = np.eye(len(blocks))
        self._rows = identity.repeat(widths, axis=1)
        self._sums = identity.repeat([basis.shape[1] for basis in blocks], axis=1)
        self._shares = np.array([(pair_weight if width == 2 else 1) / width for width in widths])
        self.size = self._sums.shape[1]
        self._dense = None
        if self.n**2 * self.size <= _DENSE_ENTRIES:
            self._dense, row, column = np.zeros((self.n**2, self.size)), 0, 0
            for basis in blocks:
                self._dense[row : row + len(basis), column : column + basis.shape[1]] = basis
                row, column = row + len(basis), column + basis.shape[1]

    def split(self, x: Array) -> list[Array]:
        """Return the coordinates of each group, as blocks x d."""
        return _cut(x, [(len(basis), basis.shape[2]) for basis in self._bases])

    def normalised(self, x: Array) -> Array:
        return x / np.sqrt((x * x).dot(self._sums.T)).dot(self._sums)

    def _transposed_vectors(self, x: Array) -> Array:
        if self._dense is not None:
            return self._dense.dot(x).reshape(self.n, self.n)
        parts = [(basis @ part[..., None]).ravel() for basis, part in zip(self._bases, self.split(x), strict=True)]
        return np.concatenate(parts).reshape(self.n, self.n)

    def _pull_back(self, by_vectors: Array) -> Array:
        if self._dense is not None:
            return by_vectors.dot(self._dense)
        parts = _cut(by_vectors, [basis.shape[:2] for basis in self._bases])
        return np.concatenate([(part[:, None] @ basis).ravel() for basis, part in zip(self._bases, parts, strict=True)])

    def __call__(self, x: Array) -> tuple[float, Array]:
        W = invert(self._transposed_vectors(x).T)
        gram = W.dot(W.T)
        right, left = self._sums.dot(x * x) * self._shares, self._rows.dot(gram.diagonal())
        total = float(left.dot(right))
        by_vectors = (gram * right.dot(self._rows)).dot(W)
        gradient = x * (left * self._shares).dot(self._sums) - self._pull_back(by_vectors.ravel())
        return log(total), gradient * (2 / total)

    def promising(self, points: Array) -> Array:
        """Return normalised points, the best first. Where that is cheap, the best few take gradient steps together."""
        if self._dense is None:
            return points
        dense, weights = self._dense, self._shares.dot(self._rows)

        def inverses(x: Array) -> Array:
            return invert(x.dot(dense.T).reshape(-1, self.n, self.n))

        def ranked(x: Array) -> Array:
            return x[np.argsort((inverses(x) ** 2).sum(axis=1).dot(weights))]

        points = ranked(points)
        x = points[:_RUNNERS]
        for _ in range(_RUNNER_STEPS):
            W = inverses(x)
            weighted = W.mT @ W * weights
            steps = (weighted @ W.mT).reshape(len(x), -1).dot(dense) / weighted.trace(0, 1, 2)[:, None]
            steps -= x * (steps * x).dot(self._sums.T).dot(self._sums)
            lengths = np.sqrt((steps * steps).sum(axis=1, keepdims=True))
            x = self.normalised(x + steps / np.maximum(lengths / _LONGEST_STEP, 1))
        return np.concatenate([ranked(x), points[_RUNNERS:]])


def _cut(vector: Array, shapes: list[tuple[int, ...]]) -> list[Array]:
    parts, start = [], 0
    for rows, columns in shapes:
        parts.append(vector[start : start + rows * columns].reshape(rows, columns))
        start += rows * columns
    return parts


def best_coordinates(groups: list[Blocks], pair_weight: float = 1.0) -> list[Array]:
    """Return the coordinates, a (blocks, d) array for each group, that minimise `Sensitivity`."""
    objective = Sensitivity(groups, pair_weight)
    n = objective.n
    if all(group.basis.shape[3] == group.J.shape[1] <= 2 for group in groups):
        # With one input there is nothing to choose.
        return objective.split(objective.normalised(_draws(1, objective.size)[0]))
    _, draws, starts, tolerance, hardness = next(effort for effort in _EFFORT if n <= effort[0])
    points = objective.promising(objective.normalised(_draws(draws, objective.size)))
    iterations, best = 400 if n <= _LARGE else 60, (np.inf, points[0])
    for index, start in enumerate(points):
        # Ill-conditioned problems have narrow valleys and more local minima, and are worth more care.
        hard = log(n * hardness**2) < best[0] < log(_HOPELESS**2)
        if index >= (max(2 * starts, draws // 8) if hard else starts):
            break
        found = minimise(objective, start, iterations, tolerance, np.inf if hard else best[0] - tolerance)
        best = found if found[0] < best[0] else best
    if best[0] > log(n * hardness**2):
        best = minimise(objective, objective.normalised(best[1]), iterations, tolerance / 30, np.inf)
    return objective.split(best[1])


@lru_cache(maxsize=8)
def _draws(count: int, size: int) -> Array:
    return np.random.default_rng(0).standard_normal((count, size))
