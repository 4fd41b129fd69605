"""Group the poles into the shortest Jordan chains that the plant allows.

A chain is a tuple of modes, each a real pole or the upper pole of a pair. Nearly equal poles are chained like
equal ones, but keep their own values, so they are placed exactly without nearly parallel eigenvectors.
"""

from __future__ import annotations

import numpy as np

from ..._types import Array
from .._poles import modes_of, pole_scale
from .._task import StateTask

Chain = tuple[complex, ...]


def width(chain: Chain) -> int:
    """Return the number of poles in a chain."""
    return sum(2 if mode.imag else 1 for mode in chain)


def make_chains(task: StateTask, closeness: float) -> list[Chain]:
    """Chain the poles that lie within `closeness` of each other, relative to the plant's own scale."""
    poles = task.moved
    scale = pole_scale(poles, task.model)
    if np.count_nonzero(abs(poles[:, None] - poles) <= closeness * scale) == len(poles):
        return [(mode,) for mode in _sorted(modes_of(poles))]
    radius = closeness * min(task.part.scale(poles.real.mean()), scale)
    return shortest_chains(modes_of(poles), radius, task.part.indices)


def shortest_chains(modes: list[complex], radius: float, indices: list[int]) -> list[Chain]:
    """Chain the modes within `radius` of each other, for a plant with these controllability indices."""
    groups = clusters(_sorted(modes), radius)
    # A cluster off the real axis has a mirror image, so each of its modes adds two to a polynomial's degree.
    degrees = [2 if min(mode.imag for mode in cluster) > radius / 2 else 1 for cluster in groups]
    sizes = [width(tuple(cluster)) // degree for cluster, degree in zip(groups, degrees, strict=True)]
    chains = []
    for cluster, lengths, degree in zip(groups, _lengths(sizes, degrees, indices), degrees, strict=True):
        chains += _fill(cluster, lengths * degree, degree)
    return chains


def _sorted(modes: list[complex]) -> list[complex]:
    """A fixed order makes the gain independent of the order in which the poles were given."""
    return sorted(modes, key=lambda mode: (mode.real, mode.imag))


def clusters(modes: list[complex], radius: float) -> list[list[complex]]:
    """Group the modes that are linked by steps of at most `radius`."""
    values = np.array(modes)
    near = abs(values[:, None] - values) <= radius
    # Each mode takes the lowest label among its neighbours, until no label changes.
    labels = np.arange(len(modes))
    while not np.array_equal(merged := np.where(near, labels, len(modes)).min(axis=1), labels):
        labels = merged
    return [[mode for mode, own in zip(modes, labels, strict=True) if own == label] for label in sorted(set(labels))]


def _lengths(sizes: list[int], degrees: list[int], indices: list[int]) -> Array:
    """Return chain lengths, a row for each cluster, as even as Rosenbrock's theorem permits.

    It asks that the degrees of the invariant polynomials, summed from the largest, keep up with the
    controllability indices.
    """
    inputs = len(indices)
    lengths = np.array([[size // inputs + (column < size % inputs) for column in range(inputs)] for size in sizes])
    while len(short := np.flatnonzero(np.cumsum(np.dot(degrees, lengths)) < np.cumsum(indices))):
        # Move a pole into the first column that falls short, in the cluster whose longest chain suffers least.
        column = short[0]
        donors = np.flatnonzero(lengths[:, column + 1])
        row = lengths[min(donors, key=lambda i: (max(lengths[i, 0], lengths[i, column] + 1), lengths[i, column]))]
        row[column] += 1
        row[column + 1] -= 1
        row[::-1].sort()
    return lengths


def _fill(cluster: list[complex], room: Array, degree: int) -> list[Chain]:
    """Deal the modes of a cluster out to chains that have `room` for so many poles, the pairs first."""
    if room[0] == degree:
        return [(mode,) for mode in cluster]
    chains: list[list[complex]] = [[] for _ in room]
    for mode in sorted(cluster, key=lambda mode: not mode.imag):
        roomiest = int(np.argmax(room))
        chains[roomiest].append(mode)
        room[roomiest] -= width((mode,))
    return [tuple(chain) for chain in chains if chain]
