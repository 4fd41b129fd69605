"""Yamamoto's equation for a reference in controllable canonical form, solved by its structure.

The pair (27), (28) of the paper has a companion block for each input, of the size of that input's controllability
index. The first row t of each block of T satisfies t A^j B = 0 until the last step, and the other rows are t A,
t A^2 and so on. The last row of each block then gives the gain. No Kronecker product is formed.
"""

from __future__ import annotations

import numpy as np

from ..._types import Array
from ...model._controllability import Staircase
from .._poles import modes_of

# An input's chain goes on in its natural order unless another's is this many times more independent.
_PIVOT = 30


def canonical_solution(part: Staircase, poles: Array) -> tuple[Array, Array, Array]:
    """Return T, K and the input that each row of T belongs to, with T (A - B K) = Ad T.

    T B is then the paper's (28), starred entries included.
    """
    heads = _chain_heads(part)
    inputs = sorted(heads)
    sizes = [heads[owner][0] for owner in inputs]
    rows = []
    for owner in inputs:
        size, row = heads[owner]
        for _ in range(size):
            rows.append(row)
            row = row @ part.A
    T = np.array(rows)
    Ad = _reference(modes_of(poles), sizes)
    last = np.cumsum(sizes) - 1
    K = np.zeros(part.B.T.shape)
    K[inputs] = np.linalg.solve(T[last] @ part.B[:, inputs], T[last] @ part.A - Ad[last] @ T)
    return T, K, np.repeat(inputs, sizes)


def _chain_heads(part: Staircase) -> dict[int, tuple[int, Array]]:
    """Return, for each input that is used, its controllability index and the first row of its block of T."""
    edges = np.cumsum([0, *part.steps])
    # The inputs whose chains go on, and their columns of A^level B within the staircase's block at that level.
    active = np.arange(part.B.shape[1])
    effects = part.B[: edges[1]]
    heads = {}
    for level in range(len(part.steps)):
        block = slice(edges[level], edges[level + 1])
        if level:
            effects = part.A[block, edges[level - 1] : edges[level]] @ effects
        chosen = _independent_columns(effects)
        active = active[chosen]
        effects = effects[:, chosen]
        for owner, dual in zip(active, np.linalg.inv(effects), strict=True):
            row = np.zeros(len(part.A))
            row[block] = dual
            heads[int(owner)] = (level + 1, row)
    return heads


def _independent_columns(matrix: Array) -> list[int]:
    """Choose as many columns as there are rows, by Gram and Schmidt's method."""
    rest = matrix.copy()
    chosen = []
    for _ in range(len(matrix)):
        lengths = np.linalg.norm(rest, axis=0)
        column = int(np.argmax(lengths * _PIVOT >= lengths.max()))
        chosen.append(column)
        direction = rest[:, column] / lengths[column]
        rest -= np.outer(direction, direction @ rest)
        rest[:, chosen] = 0
    return sorted(chosen)


def _reference(modes: list[complex], sizes: list[int]) -> Array:
    """Fill companion blocks with the poles in their order. A block that cannot hold a pair joins the next."""
    Ad = np.eye(sum(sizes), k=1)
    start = end = 0
    roots: list[complex] = []
    for size in sizes:
        end += size
        while fitting := [mode for mode in modes if len(roots) + (2 if mode.imag else 1) <= end - start]:
            mode = fitting[0]
            modes.remove(mode)
            roots += [mode, mode.conjugate()] if mode.imag else [mode]
        if len(roots) == end - start:
            Ad[end - 1] = 0
            Ad[end - 1, start:end] = -np.poly(roots).real[:0:-1]
            start = end
            roots = []
    return Ad
