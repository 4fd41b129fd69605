"""Group the poles into the shortest Jordan chains that the plant allows.

A chain is a tuple of modes, each a real pole or the upper pole of a pair. Nearly equal poles are chained like
equal ones, but keep their own values, so they are placed exactly without nearly parallel eigenvectors.
"""

from __future__ import annotations

import numpy as np

from ..._types import Array
from .._poles import modes_of, pole_scale
from .._task import Task

Chain = tuple[complex, ...]


def width(chain: Chain) -> int:
    """Return the number of poles in a chain."""
    return sum(2 if mode.imag else 1 for mode in chain)


def make_chains(task: Task, closeness: float, *, shortest: bool = True) -> list[Chain]:
    """Chain the poles that lie within `closeness` of each other, relative to the plant's own scale."""
    part, poles = task.part, task.moved
    modes = sorted(modes_of(poles), key=lambda mode: (mode.real, mode.imag))
    if np.count_nonzero(abs(poles[:, None] - poles) <= closeness * pole_scale(poles, task.model)) == len(poles):
        return [(mode,) for mode in modes]
    reach = closeness * min(part.scale(poles.real.mean()), pole_scale(poles, task.model))
    groups = clusters(modes, reach)
    # A cluster off the real axis has a mirror image, so each of its modes adds two to a polynomial's degree.
    degrees = [2 if min(mode.imag for mode in cluster) > reach / 2 else 1 for cluster in groups]
    sizes = [width(tuple(cluster)) // degree for cluster, degree in zip(groups, degrees, strict=True)]
    lengths = _lengths(sizes, degrees, part.indices if shortest else [len(poles)])
    return [
        chain
        for cluster, row, degree in zip(groups, lengths, degrees, strict=True)
        for chain in _fill(cluster, row * degree, degree)
    ]


def clusters(modes: list[complex], reach: float) -> list[list[complex]]:
    """Group the modes that are linked by steps of at most `reach`."""
    values = np.array(modes)
    near = abs(values[:, None] - values) <= reach
    labels = np.arange(len(modes))
    while not np.array_equal(merged := np.where(near, labels, len(modes)).min(axis=1), labels):
        labels = merged
    return [[mode for mode, own in zip(modes, labels, strict=True) if own == label] for label in sorted(set(labels))]


def _lengths(sizes: list[int], degrees: list[int], indices: list[int]) -> Array:
    """Return chain lengths, a row for each cluster, as even as Rosenbrock's theorem permits.

    It asks that the degrees of the invariant polynomials, summed from the largest, keep up with the
    controllability indices.
    """
    r = len(indices)
    lengths = np.array([[size // r + (column < size % r) for column in range(r)] for size in sizes])
    while len(short := np.flatnonzero(np.cumsum(np.dot(degrees, lengths)) < np.cumsum(indices))):
        column = short[0]
        able = np.flatnonzero(lengths[:, column + 1])
        row = lengths[min(able, key=lambda i: (max(lengths[i, 0], lengths[i, column] + 1), lengths[i, column]))]
        row[column] += 1
        row[column + 1] -= 1
        row[::-1].sort()
    return lengths


def _fill(cluster: list[complex], room: Array, degree: int) -> list[Chain]:
    if room[0] == degree:
        return [(mode,) for mode in cluster]
    chains: list[list[complex]] = [[] for _ in room]
    for mode in sorted(cluster, key=lambda mode: not mode.imag):
        roomiest = int(np.argmax(room))
        chains[roomiest].append(mode)
        room[roomiest] -= width((mode,))
    return [tuple(chain) for chain in chains if chain]
