"""Yamamoto's equation for a reference in controllable canonical form, solved by its structure."""

from __future__ import annotations

import numpy as np

from ..._types import Array
from ...model._controllability import Staircase
from .._poles import modes_of

# An input's chain goes on in its natural order unless another's is this many times more independent.
_PIVOT = 30


def canonical_solution(part: Staircase, poles: Array) -> tuple[Array, Array, Array]:
    """Return T, K and the input that each row of T belongs to, with T (A - B K) = Ad T.

    Block i has the size of input i's controllability index. Its first row t satisfies t A^j B = 0 until the
    last step, and the others are t A, t A^2 and so on. Then T B is the paper's (28), starred entries included.
    """
    heads = _chain_heads(part)
    rows, owners = [], []
    for owner, (length, row) in sorted(heads.items()):
        for _ in range(length):
            rows.append(row)
            owners.append(owner)
            row = row @ part.A
    T, inputs = np.array(rows), sorted(heads)
    sizes = [heads[owner][0] for owner in inputs]
    Ad, last = _reference(modes_of(poles), sizes), np.cumsum(sizes) - 1
    K = np.zeros(part.B.T.shape)
    K[inputs] = np.linalg.solve(T[last] @ part.B[:, inputs], T[last] @ part.A - Ad[last] @ T)
    return T, K, np.array(owners)


def _chain_heads(part: Staircase) -> dict[int, tuple[int, Array]]:
    """Return, for each input that is used, its controllability index and the first row of its block of T."""
    edges = np.cumsum([0, *part.steps])
    active, reach, heads = np.arange(part.B.shape[1]), part.B[: edges[1]], {}
    for level in range(len(part.steps)):
        here = slice(edges[level], edges[level + 1])
        if level:
            reach = part.A[here, edges[level - 1] : edges[level]] @ reach
        chosen = _independent_columns(reach)
        active, reach = active[chosen], reach[:, chosen]
        for owner, dual in zip(active, np.linalg.inv(reach), strict=True):
            row = np.zeros(len(part.A))
            row[here] = dual
            heads[int(owner)] = (level + 1, row)
    return heads


def _independent_columns(matrix: Array) -> list[int]:
    rest, chosen = matrix.copy(), []
    for _ in range(len(matrix)):
        lengths = np.linalg.norm(rest, axis=0)
        chosen.append(int(np.argmax(lengths * _PIVOT >= lengths.max())))
        direction = rest[:, chosen[-1]] / lengths[chosen[-1]]
        rest -= np.outer(direction, direction @ rest)
        rest[:, chosen] = 0
    return sorted(chosen)


def _reference(modes: list[complex], sizes: list[int]) -> Array:
    """Fill companion blocks with the poles in their order. A block that cannot hold a pair joins the next."""
    Ad, start, end = np.eye(sum(sizes), k=1), 0, 0
    roots: list[complex] = []
    for size in sizes:
        end += size
        while fitting := [mode for mode in modes if len(roots) + 1 + bool(mode.imag) <= end - start]:
            modes.remove(fitting[0])
            roots += [fitting[0], fitting[0].conjugate()] if fitting[0].imag else [fitting[0]]
        if len(roots) == end - start:
            Ad[end - 1] = 0
            Ad[end - 1, start:end] = -np.poly(roots).real[:0:-1]
            start, roots = end, []
    return Ad
