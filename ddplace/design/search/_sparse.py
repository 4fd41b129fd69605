"""dd_sparse_place: the gain with the fewest entries, or sensors, that places the poles.

This is problem (23) of Celi, Baggio and Pasqualetti. The search fills a pool of solutions in three stages: it drives
entries of small gains to zero by reweighting, solves the pole equations on small patterns, and then drops or swaps
single entries of the best gains.
"""

from __future__ import annotations

from itertools import combinations
from math import ceil, comb
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import check_choice
from ..._progress import Progress
from ..._types import Array
from .._design import Design, deliver
from .._task import Task, load_task
from ..placement._place import default_gain
from ._pool import LEADERS, Pool
from ._search import Search, check_search_options, default_starts

# A third of the starts of dd_mingain_place, since each is followed through the reweighting.
_STARTS = 128
# The stages of reweighting: the norm that is imitated, and the share of the largest group below which groups count
# alike. They go gradually from the 1-norm to the number of groups, so that early choices can still be undone.
_REWEIGHTING = ((1, 0.1), (1, 0.03), (1, 0.01), (0.5, 0.01), (0.5, 3e-3), (0, 3e-3), (0, 1e-3), (0, 1e-4))
# The first minima and each stage only prepare the next, so they descend briefly and loosely.
_FIRST_TOLERANCE = 1e-2
_STAGE_STEPS = 8
_STAGE_TOLERANCE = 1e-3
# A pattern costs about a quarter of a start.
_PATTERNS_PER_START = 4
# Newton steps on a pattern, from a random gain and from the solution for a neighbouring pattern.
_RANDOM_STEPS = 40
_NEIGHBOUR_STEPS = 30
# Rounds of drops and swaps, and the descent steps that lower the norm after each round and after the last.
_MOST_ROUNDS = 10
_ROUND_STEPS = 9
_FINAL_STEPS = 60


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
    order: int | None = None,
    delay: int | ArrayLike | None = None,
    domain: str | None = None,
    integral_action: ArrayLike | None = None,
) -> Array:
    """Return a gain with few nonzero entries that places the poles: problem (23) of [1]_.

    Parameters
    ----------
    minimize : {"entries", "sensors"}
        The fewest nonzero entries and then the least absolute sum, or the fewest nonzero columns and then the
        least Frobenius norm.
    data, poles, zeros, starts, seed, progress, estimator, order, delay, domain, integral_action
        As for `dd_mingain_place`, which also raises and warns alike. The default of `starts` is a third of its.

    Returns
    -------
    K : (m, n) ndarray
        Its zeros are exactly 0.

    See Also
    --------
    dd_mingain_place : The smallest gain with a given zero pattern.

    Notes
    -----
    As a rule n poles take n entries, or n / m sensors. The search is local, so a sparser gain may exist. On a plant
    with hidden states, a gain whose other poles are stable and fast comes before a sparser one.

    References
    ----------
    .. [1] F. Celi, G. Baggio and F. Pasqualetti, "Data-driven Eigenstructure Assignment for Sparse Feedback
       Design", 2023, arXiv:2303.18209.

    Examples
    --------
    >>> from ddplace import dd_sparse_place
    >>> x, u = [0, 1, 2.5, 4.25], [[1, 0, 1], [0, 1, 1]]  # x+ = 0.5 x + u1 + 2 u2
    >>> dd_sparse_place((x, u), [0]).round(9).tolist()
    [[0.0], [0.25]]
    """
    check_choice("minimize", minimize, ("entries", "sensors"))
    check_search_options(starts, seed, progress)
    task = load_task(
        data, poles, estimator=estimator, order=order, delay=delay, domain=domain, integral_action=integral_action
    )
    return sparse_place(task, zeros, minimize == "sensors", starts, seed, progress).K


def sparse_place(
    task: Task, zeros: Any, by_column: bool, starts: int | None, seed: int, progress: bool | None
) -> Design:
    """Design the gain of `dd_sparse_place`, with the fewest entries or, if `by_column`, the fewest sensors."""
    with Progress("Searching for a sparse gain", progress) as display:
        search = Search(task, zeros, starts or default_starts(task, _STARTS), seed, display)
        if not len(task.moved):
            return deliver(task, default_gain(task))
        pool = Pool(search, by_column)
        search.stage(0.2)
        small = search.small_gains(_FIRST_TOLERANCE)
        pool.add(np.vstack([small, search.dense]) if search.free.all() else small)
        _reweight(pool, small)
        search.stage(0.7)
        pool.add(_from_patterns(pool))
        _improve(pool)
    return search.finish(pool.gains)


def _reweight(pool: Pool, gains: Array) -> None:
    """Drive most groups towards zero by iteratively reweighted least squares."""
    search = pool.search
    for index, (power, smoothing) in enumerate(_REWEIGHTING):
        search.stage(0.2 + 0.3 * (index + 1) / len(_REWEIGHTING))
        sizes = pool.sizes(gains)
        entry_sizes = (sizes + smoothing * sizes.max(axis=1, keepdims=True, initial=0)) @ pool.members
        # With these scales, |gain / scales|^2 is the sum of the groups' sizes to the `power`.
        scales = entry_sizes ** (1 - power / 2) * search.scales ** (power / 2)
        gains = search.shrink(gains, scales, _STAGE_STEPS, _STAGE_TOLERANCE)
        if index >= len(_REWEIGHTING) // 2:
            pool.add(gains)


def _from_patterns(pool: Pool) -> Array:
    """Solve on all the small patterns, or a sample of them, up to the size that is enough as a rule."""
    search = pool.search
    groups = len(pool.members)
    budget = _PATTERNS_PER_START * search.starts
    entries_a_group = pool.members.sum(axis=1).max(initial=1)
    enough = min(ceil(len(search.task.moved) / entries_a_group), groups)
    patterns = []
    for size in range(enough + 1):
        if comb(groups, size) <= budget:
            chosen = [np.isin(np.arange(groups), choice) for choice in combinations(range(groups), size)]
            # A pattern that is large enough has several solutions, and so gets several starts.
            repeats = min(budget // len(chosen), search.starts) if size == enough else 1
            patterns += chosen * repeats
        elif size == enough:
            patterns += list(search.rng.permuted(np.tile(np.arange(groups) < size, (budget, 1)), axis=1))
    free = pool.entries(np.reshape(patterns, (len(patterns), groups)))
    # Fewer entries have to be larger to give a start the same norm.
    enlargement = np.sqrt(free.shape[1] / np.maximum(free.sum(axis=1, keepdims=True), 1))
    return search.solve(enlargement * search.random_gains(len(free)), free, _RANDOM_STEPS)


def _improve(pool: Pool) -> None:
    """Drop a group from each of the best gains, or swap one for another, until that finds nothing better."""
    search = pool.search
    visited = set()
    for index in range(_MOST_ROUNDS):
        search.stage(1 - 0.3 * 0.8 ** (index + 1))
        fresh = [gain for gain in pool.leaders() if (pool.sizes(gain) > 0).tobytes() not in visited]
        if not fresh:
            break
        starts, patterns = [], []
        for gain in fresh:
            used = pool.sizes(gain) > 0
            visited.add(used.tobytes())
            neighbours = _neighbours(pool, gain, used)
            starts += [gain] * len(neighbours)
            patterns += neighbours
        if starts:
            pool.add(search.solve(np.array(starts), pool.entries(np.array(patterns)), _NEIGHBOUR_STEPS))
            pool.polish_leaders(_ROUND_STEPS)
    pool.polish_leaders(_FINAL_STEPS)


def _neighbours(pool: Pool, gain: Array, used: Array) -> list[Array]:
    """Return the patterns that lack one of the gain's groups, and a sample of those that have another instead."""
    search = pool.search
    groups = np.arange(len(used))
    budget = _PATTERNS_PER_START * search.starts // LEADERS
    smallest_first = groups[used][np.argsort(pool.sizes(gain)[used])]
    drops = [used & (groups != group) for group in smallest_first[:budget]]
    swaps = [(drop, group) for drop in drops for group in groups[~used]]
    sample = [swaps[index] for index in search.rng.permutation(len(swaps))[:budget]]
    return drops + [drop | (groups == group) for drop, group in sample]
