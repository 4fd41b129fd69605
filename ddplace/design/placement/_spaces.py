"""The closed-loop eigenvectors, and Jordan chains, that a plant allows.

A block of k poles, held in a real k x k matrix J, takes any n x k matrix V for which A V - V J lies in the
range of B. These form a space of dimension k rank(B), as in Bianchin's Lemma 5.2 and Celi's Theorem 3.1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._errors import InfeasibleError
from ..._types import Array
from ...model._controllability import Staircase
from ._chains import Chain, width

_FEWEST_ROWS = 24
_CHUNK_ENTRIES = 1_000_000
_MOST_CHAIN_ENTRIES = 2e7


@dataclass(frozen=True, eq=False)
class Blocks:
    """Blocks of equal shape: `J` is (blocks, k, k), and `basis` (blocks, k, n, d) holds the columns of each V."""

    J: Array
    basis: Array

    def inputs(self, A: Array, B_inverse: Array) -> Array:
        """Return the (blocks, k, m, d) inputs G that give A V + B G = V J."""
        images = np.einsum("bjk,bjmd->bkmd", self.J, B_inverse @ self.basis)
        return images - (B_inverse @ A) @ self.basis


def real_block(mode: complex) -> Array:
    return np.array([[mode.real, mode.imag], [-mode.imag, mode.real]] if mode.imag else [[mode.real]])


def real_basis(spaces: Array) -> Array:
    """Turn (blocks, n, d) bases of eigenvectors into bases of their real and imaginary parts."""
    if not np.iscomplexobj(spaces):
        return spaces[:, None]
    blocks, n, d = spaces.shape
    basis = np.empty((blocks, 2, n, 2 * d))
    basis[:, 0, :, :d] = basis[:, 1, :, d:] = spaces.real
    basis[:, 1, :, :d] = spaces.imag
    np.negative(spaces.imag, out=basis[:, 0, :, d:])
    return basis


def allowed_blocks(part: Staircase, chains: list[Chain]) -> list[Blocks]:
    """Return an orthonormal basis for each chain, grouped by shape."""
    groups = []
    singles = np.array([chain[0] for chain in chains if len(chain) == 1], complex)
    for modes in (singles[singles.imag == 0].real, singles[singles.imag != 0]):
        if len(modes):
            groups.append(Blocks(np.array([real_block(mode) for mode in modes]), real_basis(_spaces(part, modes))))
    longer = [chain for chain in chains if len(chain) > 1]
    if sum(width(chain) ** 2 for chain in longer) * len(part.A) * part.steps[0] > _MOST_CHAIN_ENTRIES:
        raise InfeasibleError(
            f"These poles need Jordan chains of length {max(map(width, longer))}, which at {len(part.A)} "
            "states is beyond the size limit and beyond double precision. Spread the poles apart."
        )
    solved = {chain: _chain_space(part, chain) for chain in set(longer)}
    for size in sorted({width(chain) for chain in longer}):
        J, basis = zip(*(solved[chain] for chain in longer if width(chain) == size), strict=True)
        groups.append(Blocks(np.array(J), np.array(basis)))
    return groups


def null_space(matrices: Array) -> Array:
    """Return an orthonormal basis of the null space of each matrix of full row rank."""
    return np.linalg.qr(matrices.swapaxes(-1, -2), mode="complete")[0][..., matrices.shape[-2] :].conj()


def _spaces(part: Staircase, poles: Array) -> Array:
    """Return the (poles, n, r) eigenvector spaces.

    The rows of A - p I that no input reaches are block triangular, so the null space grows from the last block
    upwards by small orthogonal factorisations instead of one of full size.
    """
    A, n, r = part.A, len(part.A), part.steps[0]
    if n == r:
        return np.tile(np.eye(n, dtype=poles.dtype), (len(poles), 1, 1))
    chunk = max(_CHUNK_ENTRIES // (n * (r + _FEWEST_ROWS)), 1)
    if len(poles) > chunk:
        return np.concatenate([_spaces(part, poles[i : i + chunk]) for i in range(0, len(poles), chunk)])
    edges = np.cumsum([0, *part.steps])
    space, end, known = np.zeros((len(poles), 0, 0)), n, n
    for level in range(len(part.steps) - 1, 0, -1):
        if level > 1 and end - edges[level] < _FEWEST_ROWS:
            continue
        start, first = edges[level], edges[level - 1]
        rows = A[start:end, first:] - poles[:, None, None] * np.eye(end - start, n - first, start - first)
        new = known - first
        if known == n == end and level == 1:
            return null_space(rows)
        null = null_space(np.concatenate([rows[..., :new], rows[..., new:] @ space], axis=2))
        space, end, known = np.concatenate([null[:, :new], space @ null[:, new:]], axis=1), start, first
    return space


def _chain_space(part: Staircase, chain: Chain) -> tuple[Array, Array]:
    """Return J and the basis for a chain in which each vector drives the next."""
    n, r, k = len(part.A), part.steps[0], width(chain)
    link = part.scale(sum(chain).real / len(chain))
    unreached, rows = part.A[r:], np.eye(n)[r:]
    J, basis, done = np.zeros((k, k)), np.zeros((0, n, 0)), 0
    for mode in chain:
        block = real_block(mode)
        if 0 < mode.imag < link:
            # The same pair, in a form that tends to a Jordan block as it nears the real axis.
            block[0, 1], block[1, 0] = link, -(mode.imag**2) / link
        size, old = len(block), basis.shape[2]
        J[done : done + size, done : done + size] = block
        driven = np.zeros((size * (n - r), old))
        if done:
            J[done - 1, done], driven[: n - r] = link, -link * basis[-1, r:]
        null = null_space(np.hstack([driven, np.kron(np.eye(size), unreached) - np.kron(block.T, rows)]))
        basis, done = np.concatenate([basis @ null[:old], null[old:].reshape(size, n, -1)]), done + size
    return J, basis


def assemble(groups: list[Blocks], coordinates: list[Array]) -> tuple[Array, Array]:
    """Return V and J for a (blocks, d) array of coordinates in each group."""
    rows = [
        (group.basis @ x[:, None, :, None]).reshape(-1, group.basis.shape[2])
        for group, x in zip(groups, coordinates, strict=True)
    ]
    V = np.concatenate(rows).T
    J, done = np.zeros((V.shape[1], V.shape[1])), 0
    for block in (block for group in groups for block in group.J):
        J[done : done + len(block), done : done + len(block)] = block
        done += len(block)
    return V, J


def gain_for(A: Array, B_inverse: Array, V: Array, J: Array) -> Array:
    """Return the K with (A - B K) V = V J: Bianchin's formula (8) and Celi's (15) on the estimated space."""
    return np.linalg.solve(V.T, (B_inverse @ (A @ V - V @ J)).T).T


def input_inverse(part: Staircase) -> Array:
    """Return the pseudo-inverse of the staircase's B, for the rank that the staircase found."""
    r = part.steps[0]
    inverse = np.zeros(part.B.T.shape)
    inverse[:, :r] = np.linalg.inv(part.B[:r]) if r == part.B.shape[1] else np.linalg.pinv(part.B[:r], rcond=0)
    return inverse
