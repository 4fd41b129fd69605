"""Compare wanted eigenvectors, whole or in part, with those that the plant allows.

The pole p allows the eigenvectors v for which (A - p I) v lies in the range of B. A wanted vector may leave entries
free. Its given entries are compared with the same entries of that space, by the angle between them.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._types import Array
from ...model._controllability import staircase, tolerances
from ...model._model import Model
from .._poles import conjugate_partners
from .._task import Task
from ._conditioning import best_coordinates
from ._spaces import Blocks, assemble, gain_for, real_basis, real_block

# In an orthonormal basis, singular values and angles below this are rounding.
_ROUNDING = 1e-9
# Vectors whose condition number exceeds this are dependent, as far as double precision can tell.
DEPENDENT = 1e13
# Noise widens the tolerance by this many deviations of the space's direction, but by no more than 0.2 rad.
_DEVIATIONS = 4
_LARGEST_SLACK = 0.2
# The entries that the user gave keep at least this share of a vector, or they would vanish beside the free ones.
_LEAST_PINNED_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Choice:
    """What is left to choose for a real pole or a pair: an orthonormal `space` of eigenvectors.

    If `pinned`, the first column carries the nonzero entries that the user gave, and the others add nothing there.
    """

    pole: complex
    space: Array
    pinned: bool

    def keep_pinned(self, coordinates: Array) -> None:
        """Raise the share of the first column in the real coordinates, in place, if it is too small."""
        columns = len(coordinates) // 2 if self.pole.imag else len(coordinates)
        least = _LEAST_PINNED_SHARE * np.linalg.norm(coordinates)
        if self.pinned and np.linalg.norm(coordinates[::columns]) < least:
            coordinates[0] = least


class AllowedVectors(Protocol):
    """The eigenvectors that feedback can give a plant, as the measured signals show them."""

    def stuck_modes(self) -> Array:
        """Return the uncontrollable modes."""

    def space(self, pole: complex) -> Array:
        """Return an orthonormal basis of the vectors that `pole` can have."""

    def deviation(self, pole: complex, vector: Array) -> float:
        """Return the angle by which noise typically turns the space away from a unit `vector` in it."""

    def independent(self, choices: list[Choice]) -> bool:
        """Whether one independent vector can be taken from each choice."""

    def gain(self, task: Task, choices: list[Choice]) -> Array | None:
        """Return the best gain with one vector from each choice, or None if those have to be dependent."""


class StateVectors:
    """`AllowedVectors` for a plant whose whole state is measured. The free entries go to good conditioning."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._limits = tolerances(model)
        left, values, right = np.linalg.svd(model.B)
        rank = int(np.count_nonzero(values > self._limits[1]))
        self._unreached = left[:, rank:].T
        self._B_inverse = (right[:rank].T / values[:rank]) @ left[:, :rank].T

    def _shifted(self, pole: complex) -> Array:
        return self._model.A - (pole if pole.imag else pole.real) * np.eye(self._model.nstates)

    def stuck_modes(self) -> Array:
        return staircase(self._model.A, self._model.B, self._limits).stuck

    def space(self, pole: complex) -> Array:
        _, values, right = np.linalg.svd(self._unreached @ self._shifted(pole))
        return right[np.count_nonzero(values > self._limits[0]) :].conj().T

    def deviation(self, pole: complex, vector: Array) -> float:
        if self._model.exact or not len(self._unreached):
            return 0.0
        shifted = self._shifted(pole)
        error = self._model.uncertainty
        by_error = np.linalg.pinv(self._unreached @ shifted) @ self._unreached @ error.left
        pair = np.append(vector, -self._B_inverse @ shifted @ vector)
        return float(np.linalg.norm(by_error) * np.linalg.norm(error.right @ pair))

    def independent(self, choices: list[Choice]) -> bool:
        return _best_structure(choices) is not None

    def gain(self, task: Task, choices: list[Choice]) -> Array | None:
        structure = _best_structure(choices)
        return None if structure is None else gain_for(self._model.A, self._B_inverse, *structure)


def _best_structure(choices: list[Choice]) -> tuple[Array, Array] | None:
    """Return V and J with the free entries well chosen, or None if V has to be singular."""
    if not all(choice.space.size for choice in choices):
        return None
    by_shape: dict[tuple[bool, int], list[Choice]] = {}
    for choice in choices:
        by_shape.setdefault((bool(choice.pole.imag), choice.space.shape[1]), []).append(choice)
    groups = []
    for alike in by_shape.values():
        J = np.array([real_block(choice.pole) for choice in alike])
        groups.append(Blocks(J, real_basis(np.array([choice.space for choice in alike]))))
    coordinates = best_coordinates(groups)
    for alike, rows in zip(by_shape.values(), coordinates, strict=True):
        for choice, row in zip(alike, rows, strict=True):
            choice.keep_pinned(row)
    V, J = assemble(groups, coordinates)
    values = np.linalg.svd(V, compute_uv=False)
    return (V, J) if values[0] < DEPENDENT * values[-1] else None


def compare(allowed: AllowedVectors, poles: Array, vectors: Array) -> tuple[list[Choice], Array, Array]:
    """Return the choices that come nearest to `vectors`, each vector's angle, and the slack that noise gives it."""
    choices = []
    angles = np.zeros(len(poles))
    slack = np.zeros(len(poles))
    partners = conjugate_partners(poles)
    # Of a pair, the vector with more given entries comes first.
    waiting = sorted(range(len(poles)), key=lambda index: np.isnan(vectors[:, index]).sum())
    while waiting:
        index = waiting.pop(0)
        pole = complex(poles[index])
        choice, angles[index] = _restrict(Choice(pole, allowed.space(pole), False), vectors[:, index])
        if choice.space.size:
            slack[index] = min(_DEVIATIONS * allowed.deviation(pole, choice.space[:, 0]), _LARGEST_SLACK)
        if partners[index] != index:
            # Of several equal pairs, a vector's partner is the one that is nearest to its conjugate.
            conjugate = min(poles[waiting], key=lambda other: abs(other - pole.conjugate()))
            mirrors = [other for other in waiting if np.isclose(poles[other], conjugate, _ROUNDING, 0)]
            trials = {other: _restrict(choice, vectors[:, other].conj()) for other in mirrors}
            partner = min(trials, key=lambda other: round(trials[other][1] / _ROUNDING))
            waiting.remove(partner)
            choice, angles[partner] = trials[partner]
            slack[partner] = slack[index]
        choices.append(choice)
    return choices, angles, slack


def _restrict(choice: Choice, vector: Array) -> tuple[Choice, float]:
    """Keep the vectors whose given entries are nearest to a multiple of `vector`'s, and return that angle."""
    given = ~np.isnan(vector)
    if not given.any() or not choice.space.size:
        return choice, 0.0
    target = vector[given]
    left, values, right = np.linalg.svd(choice.space[given])
    rank = int(np.count_nonzero(values > _ROUNDING))
    # Coordinates of the vectors that are zero in the given entries.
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
    if np.linalg.norm(along) < _ROUNDING:
        return choice, angle
    nearest = right[:rank].conj().T @ (along / values[:rank])
    space = choice.space @ np.column_stack([nearest / np.linalg.norm(nearest), free])
    return Choice(choice.pole, space, True), angle
