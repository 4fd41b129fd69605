"""State feedback with the eigenvectors that make the poles least sensitive.

Any allowed eigenvectors V give a gain with (A - B K) V = V J. On exact data they are chosen for the least condition
number, as in the method of Kautsky, Nichols and Van Dooren. On noisy data they are chosen for the least predicted
scatter of the poles. With one input the gain is unique, and Ackermann's formula is tried first.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._types import Array
from ...model._controllability import Staircase
from .._task import StateTask
from .._verify import Verification
from ._chains import Chain, make_chains
from ._conditioning import best_coordinates
from ._spaces import Blocks, allowed_blocks, assemble, gain_for, input_inverse

# Poles this close count as repeated: as distinct poles their eigenvectors would cost five digits.
_EQUAL_POLES = 1e-5
# If a design misses, poles this close are chained too. That pays only on plants of moderate size.
_CLOSE_POLES = (3e-2, 1.0)
_MOST_CHAINED_STATES = 40
# A design whose miss is below this share of what is allowed is not worth another attempt.
_GOOD_ENOUGH = 1e-2
# Conjugate poles err together, so a pair adds less to the largest error than two real poles do.
_PAIR_WEIGHT = 0.7
# This share of the noise is added to every state, so that a state without noise is not trusted without limit.
_NOISE_FLOOR = 1e-8


def robust_gain(task: StateTask) -> Verification:
    """Return the gain, in the task's units, with its verification."""
    if len(task.moved) and task.part.steps[0] == 1:
        verification = task.verify(_ackermann(task.part, task.moved), task.poles)
        if verification.excess < _GOOD_ENOUGH:
            return verification
    return robust_eigenstructure(task)[0]


def _ackermann(part: Staircase, poles: Array) -> Array:
    """Return the last row of inv([b, A b, ...]) times the product of A - p I over the poles.

    In staircase form that row has a single entry: 1 over the product of b's entry and A's subdiagonal.
    """
    A = part.A
    b = part.B[0]
    row = np.zeros(len(A), complex)
    row[-1] = 1
    # Dividing by one coupling in each step keeps the row at a moderate size.
    couplings = [*A.diagonal(-1)[::-1].tolist(), float(b.dot(b))]
    with np.errstate(over="ignore", invalid="ignore"):
        for pole, coupling in zip(np.sort(poles).tolist(), couplings, strict=True):
            row = (row.dot(A) - pole * row) / coupling
        return b[:, None] * part.basis.dot(row.real)


def robust_eigenstructure(task: StateTask) -> tuple[Verification, Array]:
    """Return the verified gain, and its eigenvectors V on the movable part of the plant."""
    if not len(task.moved):
        return task.verify(np.zeros(task.model.B.T.shape), task.poles), np.eye(0)
    attempts = (_attempt(task, chains, for_scatter) for chains, for_scatter in _strategies(task))
    best = next(attempts)
    while best[0].excess >= _GOOD_ENOUGH and (attempt := next(attempts, None)):
        # A later strategy gives up some conditioning, so it has to be clearly more accurate.
        if attempt[0].excess < best[0].excess / 2:
            best = attempt
    return best


def _strategies(task: StateTask) -> Iterator[tuple[list[Chain], bool]]:
    """Yield the chains to try, and whether to minimise the scatter rather than the condition number."""
    closenesses = _CLOSE_POLES if len(task.moved) <= _MOST_CHAINED_STATES else ()
    one_input = task.part.steps[0] == 1
    # With one input the gain is unique, and chains are simply the more accurate way to it.
    tried = [make_chains(task, closenesses[0] if closenesses and one_input else _EQUAL_POLES)]
    yield tried[0], not task.model.exact
    if task.model.exact and not one_input:
        # Rounding is noise too, and a gain that leans on a barely effective input amplifies it.
        yield tried[0], True
    for closeness in closenesses:
        chains = make_chains(task, closeness)
        if all(set(chains) != set(other) for other in tried):
            tried.append(chains)
            yield chains, True


def _attempt(task: StateTask, chains: list[Chain], for_scatter: bool) -> tuple[Verification, Array]:
    part = task.part
    B_inverse = input_inverse(part)
    groups = allowed_blocks(part, chains)
    coordinates = _least_scatter(task, groups, B_inverse) if for_scatter else best_coordinates(groups)
    V, J = assemble(groups, coordinates)
    try:
        K = gain_for(part.A, B_inverse, V, J) @ part.basis.T
    except np.linalg.LinAlgError:
        K = np.full(task.model.B.T.shape, np.inf)
    return task.verify(K, task.poles), V


def _least_scatter(task: StateTask, groups: list[Blocks], B_inverse: Array) -> list[Array]:
    """Pole i has the variance |w_i' left|^2 |right z_i|^2, with z_i = [v_i; -K v_i].

    That is the condition number's term in other measures of length: whiten the states, and make the bases
    orthonormal in z.
    """
    part = task.part
    error = task.model.uncertainty
    n = task.model.nstates
    noise = part.basis.T @ error.left
    covariance = noise @ noise.T / np.sum(noise**2)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance + _NOISE_FLOOR * np.eye(len(noise))))
    by_state = error.right[:, :n] @ part.basis
    by_input = error.right[:, n:]
    weighted, changes = [], []
    for group in groups:
        errors = by_state @ group.basis + by_input @ group.inputs(part.A, B_inverse)
        change = np.linalg.inv(np.linalg.qr(errors.reshape(len(errors), -1, errors.shape[3]), mode="r"))
        weighted.append(Blocks(group.J, whiten @ group.basis @ change[:, None]))
        changes.append(change)
    coordinates = best_coordinates(weighted, _PAIR_WEIGHT)
    return [(change @ x[..., None])[..., 0] for change, x in zip(changes, coordinates, strict=True)]
