"""The closed-loop eigenvectors, and Jordan chains, that a plant allows.

A block of k poles, held in a real k x k matrix J, takes any n x k matrix V for which A V - V J lies in the
range of B. These form a space of dimension k rank(B), as in Bianchin's Lemma 5.2 and Celi's Theorem 3.1.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from ..._errors import InfeasibleError
from ..._types import Array
from ...model._controllability import Staircase
from ._chains import Chain, width

# Steps of the staircase are factorised together until they have this many rows, since each call costs time too.
_FEWEST_ROWS = 24
# Substitution is used only while making its basis orthonormal cancels no more than three digits.
_MOST_CANCELLATION = 1e3
# The spaces of several poles are found at once, in arrays of up to this many entries (16 MB if complex).
_CHUNK_ENTRIES = 1_000_000
# The bases of all chains may have this many entries (160 MB). Such chains are far beyond double precision anyway.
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
    """Return the real J of a real pole or a pair."""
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
    singles = [chain[0] for chain in chains if len(chain) == 1]
    groups = []
    for modes in ([mode.real for mode in singles if not mode.imag], [mode for mode in singles if mode.imag]):
        if modes:
            J = np.array([real_block(mode) for mode in modes])
            groups.append(Blocks(J, real_basis(_eigenvector_spaces(part, np.array(modes)))))
    longer = [chain for chain in chains if len(chain) > 1]
    return groups + _chain_blocks(part, longer) if longer else groups


def _chain_blocks(part: Staircase, chains: list[Chain]) -> list[Blocks]:
    n = len(part.A)
    rank = part.steps[0]
    if sum(width(chain) ** 2 for chain in chains) * n * rank > _MOST_CHAIN_ENTRIES:
        raise InfeasibleError(
            f"These poles need Jordan chains of length {max(map(width, chains))}, which at {n} "
            "states is beyond the size limit and beyond double precision. Spread the poles apart."
        )
    # Only the rows that no input reaches constrain the vectors.
    solved = {
        chain: chain_space(part.A[rank:], np.eye(n)[rank:], chain, part.scale(sum(chain).real / len(chain)))
        for chain in set(chains)
    }
    groups = []
    for size in sorted({width(chain) for chain in chains}):
        J, basis = zip(*(solved[chain] for chain in chains if width(chain) == size), strict=True)
        groups.append(Blocks(np.array(J), np.array(basis)))
    return groups


def null_space(matrices: Array) -> Array:
    """Return an orthonormal basis of the null space of each matrix of full row rank."""
    return np.linalg.qr(matrices.mT, mode="complete")[0][..., matrices.shape[-2] :].conj()


def _eigenvector_spaces(part: Staircase, poles: Array) -> Array:
    """Return orthonormal (poles, n, rank B) bases of the null spaces of the rows of A - p I that no input reaches.

    Those rows are block triangular, so each null space grows from the last block upwards.
    """
    n = len(part.A)
    rank = part.steps[0]
    if n == rank:
        return np.tile(np.eye(n, dtype=poles.dtype), (len(poles), 1, 1))
    chunk = max(_CHUNK_ENTRIES // (n * (rank + _FEWEST_ROWS)), 1)
    if len(poles) > chunk:
        return np.concatenate([_eigenvector_spaces(part, poles[i : i + chunk]) for i in range(0, len(poles), chunk)])
    spaces = _by_substitution(part, poles) if rank >= _FEWEST_ROWS else None
    return _by_factorisation(part, poles) if spaces is None else spaces


def _by_substitution(part: Staircase, poles: Array) -> Array | None:
    """Solve each block of rows for the states before it, or return None if that loses too many digits.

    The block that is inverted is the same for all poles, which makes this much quicker for many inputs.
    """
    edges = [0, *accumulate(part.steps)]
    spaces = np.zeros((len(poles), len(part.A), part.steps[0]), poles.dtype)
    spaces[:, edges[-2] :, : part.steps[-1]] = np.eye(part.steps[-1])
    for level in range(len(part.steps) - 1, 0, -1):
        earlier, first, end = edges[level - 1 : level + 2]
        rank = end - first
        left, values, right = np.linalg.svd(part.A[first:end, earlier:first])
        inverse = (right[:rank].T / values) @ left.T
        known = spaces[:, first:, :rank]
        residuals = poles[:, None, None] * known[:, :rank] - part.A[first:end, first:] @ known
        spaces[:, earlier:first, :rank] = inverse @ residuals
        spaces[:, earlier:first, rank : first - earlier] = right[rank:].T
    try:
        factors = np.linalg.inv(np.linalg.cholesky(spaces.conj().mT @ spaces, upper=True))
    except np.linalg.LinAlgError:
        return None
    if not abs(factors).max() * abs(spaces).max() < _MOST_CANCELLATION:  # written so that NaN fails too
        return None
    return spaces @ factors


def _by_factorisation(part: Staircase, poles: Array) -> Array:
    """Take the null space of each block of rows by an orthogonal factorisation, which loses no digits."""
    n = len(part.A)
    edges = [0, *accumulate(part.steps)]
    # `space` solves the rows from `first_row` on, which involve the states from `first_state` on.
    space = np.zeros((len(poles), 0, 0))
    first_row = first_state = n
    for level in range(len(part.steps) - 1, 0, -1):
        row, state = edges[level], edges[level - 1]
        if level > 1 and first_row - row < _FEWEST_ROWS:
            continue
        shift = np.eye(first_row - row, n - state, row - state)
        rows = part.A[row:first_row, state:] - poles[:, None, None] * shift
        if first_row == n:
            space = null_space(rows)
        else:
            new = first_state - state
            null = null_space(np.concatenate([rows[..., :new], rows[..., new:] @ space], axis=2))
            space = np.concatenate([null[:, :new], space @ null[:, new:]], axis=1)
        first_row = row
        first_state = state
    return space


def chain_space(F: Array, E: Array, chain: Chain, link: float, *, refine: bool = False) -> tuple[Array, Array]:
    """Return J for a chain in which each vector drives the next by `link`, and a basis of the V with F V = E V J.

    With `refine`, tiny entries of the vectors are accurate too, as the samples of a long delay need.
    """
    equations, unknowns = F.shape
    J = np.zeros((width(chain), width(chain)))
    basis = np.zeros((0, unknowns, 0))
    done = 0
    for mode in chain:
        block = real_block(mode)
        if 0 < mode.imag < link:
            # The same pair, in a form that tends to a Jordan block as it nears the real axis.
            block[0, 1] = link
            block[1, 0] = -(mode.imag**2) / link
        size = len(block)
        J[done : done + size, done : done + size] = block
        # The unknowns are the coordinates of the earlier vectors, and the entries of the new ones.
        earlier = basis.shape[2]
        by_earlier = np.zeros((size * equations, earlier))
        if done:
            J[done - 1, done] = link
            by_earlier[:equations] = -link * E @ basis[-1]
        matrix = np.hstack([by_earlier, np.kron(np.eye(size), F) - np.kron(block.T, E)])
        null = null_space(matrix)
        if refine:
            null -= np.linalg.lstsq(matrix, matrix @ null, rcond=None)[0]
        basis = np.concatenate([basis @ null[:earlier], null[earlier:].reshape(size, unknowns, -1)])
        done += size
    return J, basis


def assemble(groups: list[Blocks], coordinates: list[Array]) -> tuple[Array, Array]:
    """Return V and J for a (blocks, d) array of coordinates in each group."""
    rows = [
        (group.basis @ x[:, None, :, None]).reshape(-1, group.basis.shape[2])
        for group, x in zip(groups, coordinates, strict=True)
    ]
    V = np.concatenate(rows).T
    J = np.zeros((V.shape[1], V.shape[1]))
    done = 0
    for block in (block for group in groups for block in group.J):
        J[done : done + len(block), done : done + len(block)] = block
        done += len(block)
    return V, J


def gain_for(A: Array, B_inverse: Array, V: Array, J: Array) -> Array:
    """Return the K with (A - B K) V = V J: Bianchin's formula (8) and Celi's (15) on the estimated space."""
    return np.linalg.solve(V.T, (B_inverse @ (A @ V - V @ J)).T).T


def input_inverse(part: Staircase) -> Array:
    """Return the pseudo-inverse of the staircase's B, for the rank that the staircase found."""
    rank = part.steps[0]
    top = part.B[:rank]
    inverse = np.zeros(part.B.T.shape)
    inverse[:, :rank] = np.linalg.inv(top) if rank == top.shape[1] else np.linalg.pinv(top, rcond=0)
    return inverse
