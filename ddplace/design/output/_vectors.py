"""Eigenvectors of a plant with hidden states, as the measured signals show them: y = C v + D u."""

from __future__ import annotations

import numpy as np

from ..._types import Array
from ...model._controllability import stuck_modes
from ...model._model import Model
from .._output_modes import responding_signals
from .._task import OutputTask, Task
from ..placement._eigenvectors import DEPENDENT, Choice
from ..placement._spaces import real_basis
from ._gain import GainFamily, best_coordinates
from ._others import OtherPoles
from ._pairs import pair_errors, pencil, signal_map

# Singular values below this share of the largest are rounding.
_ROUNDING = 1e-10


class SignalVectors:
    """`AllowedVectors` for a plant with hidden states. The free entries go to fast other poles and little scatter."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def stuck_modes(self) -> Array:
        return stuck_modes(self._model)

    def _solutions(self, pole: complex) -> tuple[Array, Array, Array]:
        """Return the orthonormal signals that the pole allows, the [v; u] that give them, and those that give none."""
        model = self._model
        _, values, right = np.linalg.svd(pencil(model, pole))
        states = right[np.count_nonzero(values > _ROUNDING * values[0]) :].conj().T
        signals, values, right = np.linalg.svd(np.hstack([model.C, model.D]) @ states)
        rank = int(np.count_nonzero(values > _ROUNDING * values[0]))
        states = states @ right.conj().T
        return signals[:, :rank], states[:, :rank] / values[:rank], states[:, rank:]

    def space(self, pole: complex) -> Array:
        return self._solutions(pole)[0]

    def deviation(self, pole: complex, vector: Array) -> float:
        model = self._model
        signals, states, _ = self._solutions(pole)
        left, right = pair_errors(model, pole, states @ (signals.conj().T @ vector))
        off_space = left[: model.noutputs] - signals @ (signals.conj().T @ left[: model.noutputs])
        return float(
            np.sqrt(model.uncertainty.bilinear_variances(off_space, np.tile(right, (len(off_space), 1))).sum())
        )

    def _family(self, choices: list[Choice]) -> tuple[GainFamily, list[int]]:
        """Return the gains with one vector from each choice, and the number of coordinates of each."""
        bases = []
        for choice in choices:
            signals, states, unseen = self._solutions(choice.pole)
            pairs = signal_map(self._model) @ np.hstack([states @ (signals.conj().T @ choice.space), unseen])
            lengths = np.linalg.norm(pairs, axis=0)
            shown = lengths > _ROUNDING
            pairs = pairs[:, shown] / lengths[shown]
            bases.append(real_basis((pairs if choice.pole.imag else pairs.real)[None])[0])
        poles = sum(len(basis) for basis in bases)
        return GainFamily(bases, responding_signals(self._model)[0][:poles]), [basis.shape[2] for basis in bases]

    def independent(self, choices: list[Choice]) -> bool:
        if not all(choice.space.size for choice in choices):
            return False
        family = self._family(choices)[0]
        return family.condition(family.draw(np.random.default_rng(0), 1)[0]) < DEPENDENT

    def gain(self, task: Task, choices: list[Choice]) -> Array | None:
        assert isinstance(task, OutputTask)
        if not self.independent(choices):
            return None
        family, sizes = self._family(choices)
        coordinates = best_coordinates(task, family, OtherPoles(task))
        for choice, own in zip(choices, np.split(coordinates, np.cumsum(sizes)[:-1]), strict=True):
            choice.keep_pinned(own)
        return family.gain(coordinates)
