"""dd_mingain_place: the smallest gain that places the poles."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._progress import Progress
from ..._types import Array
from ...data._plant import record_of
from .._task import load_task
from ..placement._robust import robust_design
from ._search import Search, check_search_options

_EFFORT = 384
_FINALISTS = 3


def dd_mingain_place(
    data: Any,
    poles: ArrayLike,
    *,
    zeros: ArrayLike | None = None,
    starts: int | None = None,
    seed: int = 0,
    progress: bool | None = None,
    estimator: str = "auto",
    domain: str | None = None,
    integral_action: ArrayLike | None = None,
) -> Array:
    """Return a gain of least Frobenius norm that places the poles: problem (20) of [1]_.

    The problem is not convex. The result is the best of several local minima, not a proven global one.

    Parameters
    ----------
    data, poles, estimator, domain, integral_action
        As for `dd_place`.
    zeros : (m, n) array_like of bool, optional
        True where K must be exactly 0.
    starts : int, optional
        The number of random starting points: by default 384 for small gains, falling to 4 for large ones.
    seed : int
        Chooses the starting points.
    progress : bool, optional
        Whether to show progress on stderr. By default a long search shows it on a terminal.

    Returns
    -------
    K : (m, n) ndarray

    Raises
    ------
    InfeasibleError
        If the pattern fixes a mode that is not among the poles, or the search finds no gain that places them.

    Warns
    -----
    AccuracyWarning
        If the poles are very sensitive, and as `dd_place` does.

    References
    ----------
    .. [1] F. Celi, G. Baggio and F. Pasqualetti, "Data-driven Eigenstructure Assignment for Sparse Feedback
       Design", 2023.

    Examples
    --------
    >>> import numpy as np
    >>> from ddplace import dd_mingain_place
    >>> x, u = [0, 1, 2.5, 4.25], [[1, 0, 1], [0, 1, 1]]  # x+ = 0.5 x + u1 + 2 u2
    >>> np.allclose(dd_mingain_place((x, u), [0]), [[0.1], [0.2]])
    True
    """
    check_search_options(starts, seed, progress)
    task = load_task(record_of(data), poles, estimator, domain, integral_action)
    with Progress("Searching for a small gain", progress) as display:
        search = Search(task, zeros, starts, _EFFORT, seed, display)
        if not len(task.moved):
            return search.deliver(robust_design(task).verification)
        search.stage(0.9)
        gains = _by_norm(search, search.small_gains(1e-5))
        search.stage(1.0)
        best = search.shrink(gains[:_FINALISTS], search.reach * search.free, 100, 1e-13)
    # If the smallest gains are all too sensitive to use, the one that dd_place gives is left.
    spare = [search.dense] * bool(search.free.all())
    return search.finish([*_by_norm(search, np.vstack([best, gains])), *spare])


def _by_norm(search: Search, gains: Array) -> Array:
    return gains[np.argsort(np.linalg.norm(gains * search.prices, axis=1), kind="stable")]
