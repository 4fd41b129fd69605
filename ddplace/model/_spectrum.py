"""Measure sets of poles, and pair one set with another."""

from __future__ import annotations

import numpy as np

from .._types import Array


def growth(poles: Array, continuous: bool) -> Array:
    """Return how far each pole lies beyond the stability boundary: negative for a stable one."""
    return poles.real if continuous else abs(poles) - 1


def match(wanted: Array, found: Array) -> tuple[Array, Array]:
    """Return indices into both sets that pair them with the least sum of squared distances."""
    distances = abs(wanted[:, None] - found)
    if 0 < len(wanted) <= len(found):
        nearest = distances.argmin(axis=1)
        if len(set(nearest.tolist())) == len(wanted):
            return np.arange(len(wanted)), nearest

    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(np.minimum(distances, 1e150) ** 2)  # the bound keeps the squares finite


def nearest_first(wanted: Array, found: Array) -> list[tuple[float, int, int]]:
    """Pair the two sets closest first, as (distance, index in wanted, index in found)."""
    distances = abs(wanted[:, None] - found)
    pairs = []
    for _ in range(min(distances.shape)):
        row, column = divmod(int(distances.argmin()), len(found))
        pairs.append((float(distances[row, column]), row, column))
        distances[row] = np.inf
        distances[:, column] = np.inf
    return pairs
