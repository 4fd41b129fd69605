"""Compare wanted eigenvectors, whole or in part, with those that the plant allows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._types import Array
from ...model._controllability import tolerances
from ...model._model import Model
from .._poles import conjugate_partners

_NULL = 1e-9
_LARGEST_SLACK = 0.2


@dataclass(frozen=True, eq=False)
class Choice:
    """What is left to choose for a real pole or a pair: an orthonormal `space` of eigenvectors.

    If `pinned`, the first column carries the nonzero entries that the user gave, and the others add nothing there.
    """

    pole: complex
    space: Array
    pinned: bool


class Eigenvectors:
    """The spaces of allowed eigenvectors of a whole plant, uncontrollable modes included."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._limit, input_limit = tolerances(model)
        left, values, right = np.linalg.svd(model.B)
        rank = int(np.count_nonzero(values > input_limit))
        self._unreached = left[:, rank:].T
        self.B_inverse = (right[:rank].T / values[:rank]) @ left[:, :rank].T

    def _shifted(self, pole: complex) -> Array:
        return self._model.A - (pole if pole.imag else pole.real) * np.eye(self._model.nstates)

    def space(self, pole: complex) -> Array:
        _, values, right = np.linalg.svd(self._unreached @ self._shifted(pole))
        return right[np.count_nonzero(values > self._limit) :].conj().T

    def slack(self, pole: complex, vector: Array) -> float:
        """Return the angle by which noise may have turned the space away from a unit `vector` in it."""
        if self._model.exact or not len(self._unreached):
            return 0.0
        shifted, error = self._shifted(pole), self._model.uncertainty
        turn = np.linalg.pinv(self._unreached @ shifted) @ self._unreached @ error.left
        pair = np.append(vector, -self.B_inverse @ shifted @ vector)
        return min(4 * float(np.linalg.norm(turn) * np.linalg.norm(error.right @ pair)), _LARGEST_SLACK)

    def compare(self, poles: Array, vectors: Array) -> tuple[list[Choice], Array, Array]:
        """Return the choices that come nearest to `vectors`, each vector's angle, and the slack for noise."""
        choices, angles, slack = [], np.zeros(len(poles)), np.zeros(len(poles))
        partners = conjugate_partners(poles)
        waiting = sorted(range(len(poles)), key=lambda index: np.isnan(vectors[:, index]).sum())
        while waiting:
            index = waiting.pop(0)
            pole = complex(poles[index])
            choice, angles[index] = _restrict(Choice(pole, self.space(pole), False), vectors[:, index])
            slack[index] = self.slack(pole, choice.space[:, 0]) if choice.space.size else 0.0
            if partners[index] != index:
                # Of several equal pairs, a vector's partner is the one that is nearest to its conjugate.
                mirrors = sorted(waiting, key=lambda other: abs(poles[other] - pole.conjugate()))
                mirrors = [other for other in mirrors if np.isclose(poles[other], poles[mirrors[0]], 1e-9, 0)]
                trials = {other: _restrict(choice, vectors[:, other].conj()) for other in mirrors}
                partner = min(trials, key=lambda other: round(trials[other][1], 9))
                waiting.remove(partner)
                (choice, angles[partner]), slack[partner] = trials[partner], slack[index]
            choices.append(choice)
        return choices, angles, slack


def _restrict(choice: Choice, vector: Array) -> tuple[Choice, float]:
    """Keep the vectors whose given entries are nearest to a multiple of `vector`'s, and return that angle."""
    given = ~np.isnan(vector)
    if not given.any() or not choice.space.size:
        return choice, 0.0
    target, rows = vector[given], choice.space[given]
    left, values, right = np.linalg.svd(rows)
    rank = int(np.count_nonzero(values > _NULL))
    free = right[rank:].conj().T
    if not target.any():
        if free.size:
            return Choice(choice.pole, choice.space @ free, False), 0.0
        return Choice(choice.pole, choice.space @ right[-1:].conj().T, False), float(np.arcsin(min(values[-1], 1)))

    target = target / np.linalg.norm(target)
    if not choice.pole.imag:
        # A real pole has a real eigenvector, whatever complex multiple of it was given.
        target = target * np.exp(-0.5j * np.angle(target @ target))
    along = left[:, :rank].conj().T @ (target if choice.pole.imag else target.real)
    angle = float(np.arctan2(np.linalg.norm(target - left[:, :rank] @ along), np.linalg.norm(along)))
    if np.linalg.norm(along) < _NULL:
        return choice, angle
    nearest = right[:rank].conj().T @ (along / values[:rank])
    space = choice.space @ np.column_stack([nearest / np.linalg.norm(nearest), free])
    return Choice(choice.pole, space, True), angle
