"""Pole placement with the eigenvectors that make the poles least sensitive."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._types import Array
from .._task import Task
from .._verify import Verification
from ._chains import Chain, make_chains
from ._conditioning import best_coordinates
from ._spaces import Blocks, allowed_blocks, assemble, gain_for, input_inverse

EQUAL_POLES = 1e-5
# If a design misses, poles this close are chained too. That pays only on plants of moderate size.
_CLOSE_POLES = (3e-2, 1.0)
_MOST_CHAINED_STATES = 40
# A design whose miss is below this share of what is allowed is not worth another attempt.
_GOOD_ENOUGH = 1e-2
# Conjugate poles err together, so a pair adds less to the largest error than two real poles do.
_PAIR_WEIGHT = 0.7


@dataclass(frozen=True, eq=False)
class Design:
    """A checked gain, with (A - B K) V = V J on the movable part of the plant."""

    verification: Verification
    V: Array
    J: Array


def robust_design(task: Task) -> Design:
    """Minimise kappa on exact data, and on noisy data the predicted scatter of the poles."""
    if not len(task.moved):
        return Design(task.verify(np.zeros(task.model.B.T.shape), task.poles), np.eye(0), np.eye(0))
    best = None
    for chains, for_scatter in _attempts(task):
        design = _design(task, chains, for_scatter)
        if best is None or design.verification.excess < best.verification.excess / 2:
            best = design
        if best.verification.excess < _GOOD_ENOUGH:
            break
    assert best is not None
    return best


def _attempts(task: Task) -> Iterator[tuple[list[Chain], bool]]:
    close = _CLOSE_POLES if len(task.moved) <= _MOST_CHAINED_STATES else ()
    # With one input the gain is unique, and chains are simply the more accurate way to it.
    tried = [make_chains(task, close[0] if close and task.part.steps[0] == 1 else EQUAL_POLES)]
    yield tried[0], not task.model.exact
    if task.model.exact and task.part.steps[0] > 1:
        # Rounding is noise too, and a gain that leans on a barely effective input amplifies it.
        yield tried[0], True
    for closeness in close:
        chains = make_chains(task, closeness)
        if all(set(chains) != set(other) for other in tried):
            tried.append(chains)
            yield chains, True


def _design(task: Task, chains: list[Chain], for_scatter: bool) -> Design:
    part, B_inverse = task.part, input_inverse(task.part)
    groups = allowed_blocks(part, chains)
    coordinates = _least_scatter(task, groups, B_inverse) if for_scatter else best_coordinates(groups)
    V, J = assemble(groups, coordinates)
    try:
        K = gain_for(part.A, B_inverse, V, J) @ part.basis.T
    except np.linalg.LinAlgError:
        K = np.full(task.model.B.T.shape, np.inf)
    return Design(task.verify(K, task.poles), V, J)


def _least_scatter(task: Task, groups: list[Blocks], B_inverse: Array) -> list[Array]:
    """Pole i has the variance |w_i' left|^2 |right z_i|^2, with z_i = [v_i; -K v_i].

    That is kappa's term in other measures of length: whiten the states, and make the bases orthonormal in z.
    """
    part, error, n = task.part, task.model.uncertainty, task.model.nstates
    noise = part.basis.T @ error.left
    covariance = noise @ noise.T / np.sum(noise**2)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance + 1e-8 * np.eye(len(noise))))
    by_state, by_input = error.right[:, :n] @ part.basis, error.right[:, n:]
    weighted, changes = [], []
    for group in groups:
        spread = by_state @ group.basis + by_input @ group.inputs(part.A, B_inverse)
        change = np.linalg.inv(np.linalg.qr(spread.reshape(len(spread), -1, spread.shape[3]), mode="r"))
        weighted.append(Blocks(group.J, whiten @ group.basis @ change[:, None]))
        changes.append(change)
    return [
        (change @ x[..., None])[..., 0]
        for change, x in zip(changes, best_coordinates(weighted, _PAIR_WEIGHT), strict=True)
    ]
