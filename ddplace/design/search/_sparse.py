"""dd_sparse_place: the gain with the fewest entries, or sensors, that places the poles."""

from __future__ import annotations

from itertools import combinations
from math import comb
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import check_choice
from ..._progress import Progress
from ..._types import Array
from ...data._plant import record_of
from .._task import load_task
from ..placement._robust import robust_design
from ._search import Search, check_search_options

# The norm that reweighting imitates, and the size below which it treats groups alike.
_REWEIGHTING = ((1, 0.1), (1, 0.03), (1, 0.01), (0.5, 0.01), (0.5, 3e-3), (0, 3e-3), (0, 1e-3), (0, 1e-4))
_EFFORT = 128
_NEGLIGIBLE = 1e-3
_PATTERNS_PER_START = 4
_LEADERS = 3
_MOST_ROUNDS = 10


def dd_sparse_place(
    data: Any,
    poles: ArrayLike,
    *,
    zeros: ArrayLike | None = None,
    minimize: str = "entries",
    starts: int | None = None,
    seed: int = 0,
    progress: bool | None = None,
    estimator: str = "auto",
    domain: str | None = None,
    integral_action: ArrayLike | None = None,
) -> Array:
    """Return a gain with few nonzero entries that places the poles: problem (23) of [1]_.

    As a rule n poles take n entries, or n / m sensors. The search is local, so a sparser gain may exist.

    Parameters
    ----------
    minimize : {"entries", "sensors"}
        The fewest nonzero entries and then the least absolute sum, or the fewest nonzero columns and then the
        least Frobenius norm.
    data, poles, zeros, starts, seed, progress, estimator, domain, integral_action
        As for `dd_mingain_place`, which also raises and warns alike. The default of `starts` is a third of its.

    Returns
    -------
    K : (m, n) ndarray
        Its zeros are exactly 0.

    References
    ----------
    .. [1] F. Celi, G. Baggio and F. Pasqualetti, "Data-driven Eigenstructure Assignment for Sparse Feedback
       Design", 2023.

    Examples
    --------
    >>> from ddplace import dd_sparse_place
    >>> x, u = [0, 1, 2.5, 4.25], [[1, 0, 1], [0, 1, 1]]  # x+ = 0.5 x + u1 + 2 u2
    >>> dd_sparse_place((x, u), [0]).round(9).tolist()
    [[0.0], [0.25]]
    """
    check_choice("minimize", minimize, ("entries", "sensors"))
    check_search_options(starts, seed, progress)
    task = load_task(record_of(data), poles, estimator, domain, integral_action)
    with Progress("Searching for a sparse gain", progress) as display:
        search = Search(task, zeros, starts, _EFFORT, seed, display)
        if not len(task.moved):
            return search.deliver(robust_design(task).verification)
        pool = _Pool(search, by_column=minimize == "sensors")
        search.stage(0.2)
        small = search.small_gains(1e-2)
        pool.add(np.vstack([small, *[search.dense] * bool(search.free.all())]))
        _reweight(pool, small)
        search.stage(0.7)
        pool.add(_from_patterns(pool))
        _improve(pool)
    return search.finish(pool.gains)


class _Pool:
    """Solutions, the best first. A group is what counts as one: an entry or a column."""

    def __init__(self, search: Search, by_column: bool) -> None:
        self.search, self.by_column = search, by_column
        owners = np.arange(len(search.free)) % (search.shape[1] if by_column else len(search.free))
        self.members = (np.unique(owners[search.free])[:, None] == owners) & search.free
        self.gains = np.zeros((0, len(search.free)))
        self._passed: dict[bytes, bool] = {}

    def sizes(self, gains: Array) -> Array:
        """Return the length of each group of each gain."""
        return np.sqrt(gains**2 @ self.members.T)

    def entries(self, groups: Array) -> Array:
        return groups.astype(float) @ self.members > 0

    def costs(self, gains: Array) -> Array:
        norms = np.linalg.norm(gains * self.search.prices, 2 if self.by_column else 1, axis=1)
        return np.column_stack([np.count_nonzero(self.sizes(gains), axis=1), norms])

    def add(self, gains: Array) -> None:
        """Take solutions, and what they become without groups that have all but vanished."""
        sizes = self.sizes(gains)
        kept = sizes > _NEGLIGIBLE * np.maximum(sizes.max(axis=1, keepdims=True, initial=0), 1e-3 * self.search.size)
        prunable = np.any(kept != (sizes > 0), axis=1)
        pruned = self.search.solve(gains[prunable], self.entries(kept[prunable]), 15)
        gains = np.vstack([self.gains, gains, pruned])
        costs = self.costs(gains)
        costs[:, 1] = np.round(np.log(costs[:, 1] + 1e-300), 6)
        self.gains = gains[np.unique(costs, axis=0, return_index=True)[1]]

    def leaders(self) -> Array:
        """Return the best few gains that survive rounding."""
        found = []
        for gain in self.gains:
            if gain.tobytes() not in self._passed:
                self._passed[gain.tobytes()] = self.search.check(gain) is not None
            found += [gain] * self._passed[gain.tobytes()]
            if len(found) == _LEADERS:
                break
        return np.reshape(found, (-1, self.gains.shape[1]))

    def settle(self, gains: Array, iterations: int) -> Array:
        """Lower the norm of solutions without adding a group."""
        search = self.search
        if self.by_column:
            return search.shrink(gains, search.reach * self.entries(self.sizes(gains) > 0), iterations, 1e-10)
        gains = gains[np.count_nonzero(gains, axis=1) > len(search.task.moved)]  # the others cannot move
        for _ in range(iterations // 3):
            gains = search.shrink(gains, np.sqrt(search.reach * abs(gains)), 3, 1e-8)
        return gains


def _reweight(pool: _Pool, gains: Array) -> None:
    """Drive most groups towards zero by iteratively reweighted least squares."""
    search = pool.search
    for index, (power, blur) in enumerate(_REWEIGHTING):
        search.stage(0.2 + 0.3 * (index + 1) / len(_REWEIGHTING))
        sizes = pool.sizes(gains)
        sizes = (sizes + blur * sizes.max(axis=1, keepdims=True, initial=0)) @ pool.members
        gains = search.shrink(gains, sizes ** (1 - power / 2) * search.reach ** (power / 2), 8, 1e-3)
        if index >= len(_REWEIGHTING) // 2:
            pool.add(gains)


def _from_patterns(pool: _Pool) -> Array:
    """Solve on all the small patterns, or a sample of them, up to the size that is enough as a rule."""
    search, groups = pool.search, len(pool.members)
    budget = _PATTERNS_PER_START * search.starts
    enough = min(-(-len(search.task.moved) // pool.members.sum(axis=1).max(initial=1)), groups)
    patterns = []
    for size in range(enough + 1):
        if comb(groups, size) <= budget:
            chosen = [np.isin(np.arange(groups), choice) for choice in combinations(range(groups), size)]
            patterns += chosen * (min(budget // len(chosen), search.starts) if size == enough else 1)
        elif size == enough:
            patterns += list(search.rng.permuted(np.tile(np.arange(groups) < size, (budget, 1)), axis=1))
    free = pool.entries(np.reshape(patterns, (len(patterns), groups)))
    sparser = np.sqrt(free.shape[1] / np.maximum(free.sum(axis=1, keepdims=True), 1))
    return search.solve(sparser * search.random_gains(len(free)), free, 40)


def _improve(pool: _Pool) -> None:
    """Drop a group from each of the best gains, or swap one for another, until that finds nothing better."""
    search, visited = pool.search, set()
    for index in range(_MOST_ROUNDS):
        search.stage(1 - 0.3 * 0.8 ** (index + 1))
        fresh = [gain for gain in pool.leaders() if (pool.sizes(gain) > 0).tobytes() not in visited]
        if not fresh:
            break
        starts, patterns = [], []
        for gain in fresh:
            used = pool.sizes(gain) > 0
            visited.add(used.tobytes())
            near = _neighbours(pool, gain, used)
            starts += [gain] * len(near)
            patterns += near
        if starts:
            found = search.solve(np.array(starts), pool.entries(np.array(patterns)), 30)
            pool.add(found)
            pool.add(pool.settle(pool.leaders(), 9))
    pool.add(pool.settle(pool.leaders(), 60))


def _neighbours(pool: _Pool, gain: Array, used: Array) -> list[Array]:
    search, groups = pool.search, np.arange(len(used))
    budget = _PATTERNS_PER_START * search.starts // _LEADERS
    smallest = groups[used][np.argsort(pool.sizes(gain)[used])]
    drops = [used & (groups != group) for group in smallest[:budget]]
    swaps = [(drop, group) for drop in drops for group in groups[~used]]
    return drops + [swaps[i][0] | (groups == swaps[i][1]) for i in search.rng.permutation(len(swaps))[:budget]]
