"""dd_mingain_place: the smallest gain that places the poles.

This is problem (20) of Celi, Baggio and Pasqualetti: minimise |K|_F, subject to the pole equations and a zero pattern.
Random starts are solved for the equations, and then made smaller along the solutions.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._progress import Progress
from ..._types import Array
from .._design import Design, deliver
from .._task import Task, load_task
from ..placement._place import default_gain
from ._search import Search, check_search_options, default_starts

# With this many starts, a minimum that draws one start in a hundred is found 98 times in a hundred.
_STARTS = 384
# All starts descend far enough to rank the minima. The best few then descend to rounding.
_RANKING_TOLERANCE = 1e-5
_FINALISTS = 3
_FINAL_STEPS = 100
_FINAL_TOLERANCE = 1e-13


def dd_mingain_place(
    data: Any,
    poles: ArrayLike,
    *,
    zeros: ArrayLike | None = None,
    starts: int | None = None,
    seed: int = 0,
    progress: bool | None = None,
    estimator: str = "auto",
    order: int | None = None,
    delay: int | ArrayLike | None = None,
    domain: str | None = None,
    integral_action: ArrayLike | None = None,
) -> Array:
    """Return a gain of least Frobenius norm that places the poles: problem (20) of [1]_.

    Parameters
    ----------
    data, poles, estimator, order, delay, domain, integral_action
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

    See Also
    --------
    dd_sparse_place : The gain with the fewest entries.
    dd_place : The gain whose poles are least sensitive.

    Notes
    -----
    The problem is not convex. The result is the best of several local minima, not a proven global one. On a plant
    with hidden states, a gain whose other poles are stable and fast comes before a smaller one.

    References
    ----------
    .. [1] F. Celi, G. Baggio and F. Pasqualetti, "Data-driven Eigenstructure Assignment for Sparse Feedback
       Design", 2023, arXiv:2303.18209.

    Examples
    --------
    >>> import numpy as np
    >>> from ddplace import dd_mingain_place
    >>> x, u = [0, 1, 2.5, 4.25], [[1, 0, 1], [0, 1, 1]]  # x+ = 0.5 x + u1 + 2 u2
    >>> np.allclose(dd_mingain_place((x, u), [0]), [[0.1], [0.2]])
    True
    """
    check_search_options(starts, seed, progress)
    task = load_task(
        data, poles, estimator=estimator, order=order, delay=delay, domain=domain, integral_action=integral_action
    )
    return mingain_place(task, zeros, starts, seed, progress).K


def mingain_place(task: Task, zeros: Any, starts: int | None, seed: int, progress: bool | None) -> Design:
    """Design the gain of `dd_mingain_place`."""
    with Progress("Searching for a small gain", progress) as display:
        search = Search(task, zeros, starts or default_starts(task, _STARTS), seed, display)
        if not len(task.moved):
            return deliver(task, default_gain(task))
        search.stage(0.9)
        gains = _ranked(search, search.small_gains(_RANKING_TOLERANCE))
        search.stage(1.0)
        scales = search.scales * search.free
        best = search.shrink(gains[:_FINALISTS], scales, _FINAL_STEPS, _FINAL_TOLERANCE, guarded=True)
    candidates = list(_ranked(search, np.vstack([best, gains])))
    if search.free.all():
        # If the smallest gains are all too sensitive to use, the one that dd_place gives is left.
        candidates.append(search.dense)
    return search.finish(candidates)


def _ranked(search: Search, gains: Array) -> Array:
    norms = np.linalg.norm(gains * search.unit_scale, axis=1)
    return gains[np.lexsort((norms, search.grades(gains)))]
