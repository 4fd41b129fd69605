"""The n equations in the entries of K that say "A - B K has these poles".

The allowed pairs (v, -K v) of a point z are spanned by some [V; G], as in Celi's Theorem 3.1, and
det(z I - A + B K) is a multiple of the m x m determinant det(G + K V). So the eigenvectors of the paper's
bilinear form drop out. Two monic polynomials are equal if they agree at n points: each single pole is one, and
repeated poles take points on a circle around them, which leaves their Jordan structure free.
"""

from __future__ import annotations

import numpy as np

from ..._linalg import invert
from ..._types import Array
from .._poles import modes_of, pole_scale
from .._task import Task
from ..placement._chains import clusters, width
from ..placement._spaces import null_space

_CLOSE = 2e-3
# Second derivatives are taken this far off a singular matrix, at which their two terms would cancel.
_OFF_SINGULAR = 1e-7


class PoleEquations:
    """Gains are rows of m n entries, and every method takes a stack of them."""

    def __init__(self, task: Task) -> None:
        part, poles = task.part, task.moved
        self.shape = task.model.B.T.shape
        nodes, self.multiplicity = _nodes(task)
        self._complex = np.flatnonzero(nodes.imag)
        size, spaces, targets = len(part.A), [], []
        for node in nodes:
            node = node if node.imag else node.real
            rows = np.hstack([node * np.eye(size) - part.A, -part.B])
            space = null_space(rows)
            sign, magnitude = np.linalg.slogdet(np.vstack([rows, space.conj().T]))
            spaces.append(space)
            targets.append(np.prod((node - poles) / np.exp(magnitude / size)) / sign)
        stacked = np.array(spaces, complex if len(self._complex) else float)
        self._V, self._G = part.basis @ stacked[:, :size], stacked[:, size:]
        self._targets = np.array(targets) if len(self._complex) else np.real(targets)
        self._nudge = np.random.default_rng(0).standard_normal(self._G.shape[1:])

    def _matrices(self, gains: Array) -> Array:
        m, n = self.shape
        products = gains.reshape(-1, n) @ self._V.transpose(1, 0, 2).reshape(n, -1)
        return products.reshape(len(gains), m, -1, m).swapaxes(1, 2) + self._G

    def _nudged(self, matrices: Array, share: Array | float) -> Array:
        return matrices + share * self._nudge * (abs(matrices).max(axis=(2, 3), keepdims=True) + 1e-3)

    def _logarithmic(self, matrices: Array) -> tuple[Array, Array]:
        """Return the determinants, and the derivatives of their logarithms by the entries of K."""
        count, nodes, m, _ = matrices.shape
        determinants = np.linalg.det(matrices)
        if not determinants.all():
            # The product of both results is accurate however near to singular, but not exactly there.
            matrices = self._nudged(matrices, 1e-15 * (determinants == 0)[..., None, None])
            determinants = np.linalg.det(matrices)
        inverses = invert(matrices).transpose(1, 0, 3, 2).reshape(nodes, -1, m)
        slopes = (inverses @ self._V.swapaxes(1, 2)).reshape(nodes, count, -1).swapaxes(0, 1)
        return determinants, slopes

    def linearise(self, gains: Array) -> tuple[Array, Array, Array]:
        """Return the residuals, their Jacobians, and the `scales` that gave each equation a unit gradient."""
        determinants, slopes = self._logarithmic(self._matrices(gains))
        lengths = abs(determinants) * np.linalg.norm(slopes, axis=2)
        scales = 1 / (lengths + 1e-14 * abs(self._targets) + 1e-100)
        residuals, jacobians = scales * (determinants - self._targets), (scales * determinants)[..., None] * slopes
        return self._real(residuals), self._real(jacobians), scales

    def _real(self, values: Array) -> Array:
        return np.concatenate([values.real, values[:, self._complex].imag], axis=1)

    def curvature(self, gains: Array, multipliers: Array, scales: Array) -> Array:
        """Return the Hessian of the sum of the residuals times `multipliers`."""
        (m, n), nodes = self.shape, len(self._targets)
        determinants, slopes = self._logarithmic(self._nudged(self._matrices(gains), _OFF_SINGULAR))
        weights = multipliers[:, :nodes].astype(complex)
        weights[:, self._complex] -= 1j * multipliers[:, nodes:]
        weighted = (weights * scales * determinants)[..., None] * slopes
        outer = (self._real(weighted.conj()).swapaxes(1, 2) @ self._real(slopes)).reshape(-1, m, n, m, n)
        return (outer - outer.swapaxes(2, 4)).reshape(-1, m * n, m * n)


def _nodes(task: Task) -> tuple[Array, int]:
    """Return the points on or above the real axis, and the size of the largest cluster of poles."""
    poles, nodes, largest = task.moved, [], 1
    scale = min(task.part.scale(poles.real.mean()), pole_scale(poles, task.model))
    for cluster in clusters(modes_of(poles), _CLOSE * scale):
        on_axis = min(mode.imag for mode in cluster) <= _CLOSE * scale / 2
        size = width(tuple(cluster)) if on_axis else len(cluster)
        if size == 1:
            nodes += cluster
            continue
        centre = complex(np.mean(cluster).real if on_axis else np.mean(cluster))
        radius = 0.4 * min([scale, *np.sort(abs(poles - centre))[size : size + 1]])
        turns = np.exp(1j * np.pi * np.arange(1, size if on_axis else 2 * size, 2) / size)
        nodes += [*(centre + radius * turns), *[centre - radius] * (on_axis and size % 2)]
        largest = max(largest, size)
    return np.array(nodes, complex), largest
