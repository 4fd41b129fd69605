"""Turn a request into the poles that the state feedback and the observer must have."""

from __future__ import annotations

import numpy as np

from ..._errors import InfeasibleError, PoleError, count
from ..._types import Array
from ...model._model import Model
from .._poles import listed_modes, modes_of
from ._gains import Demands, decay_rates
from ._options import Goal
from ._plant import Plant

# A mode falls below 2 % in this many time constants.
_TIME_CONSTANTS = 4


def demands_of(goal: Goal, plant: Plant, model: Model, dt: float | bool) -> Demands:
    none = np.zeros(0, complex)
    if goal.self_tuned:
        return Demands(none, none, 0.0)
    if goal.settling is not None:
        return Demands(none, none, _rate_to_settle(goal.settling, plant, dt), goal.settling)
    # The user may list modes that stay where they are.
    poles = np.delete(goal.poles, [pole for _, pole in listed_modes(plant.fixed, goal.poles, model)])
    return Demands(*_share_out(poles, plant), float(decay_rates(goal.poles).min()))


def _rate_to_settle(settling: float, plant: Plant, dt: float | bool) -> float:
    delay = plant.delay
    if settling < delay + 1 - 1e-9:
        raise InfeasibleError(
            f"settling_time={settling * dt:.4g} is shorter than the plant's delay: its first response to an input "
            f"comes after {(delay + 1) * dt:.4g} ({count(delay, 'sample')} of delay and one to act). No controller "
            "is quicker than that. Ask for several times as long, or leave it out for a loop that tunes itself."
        )
    return _TIME_CONSTANTS / (settling - delay)


def _share_out(poles: Array, plant: Plant) -> tuple[Array, Array]:
    """Give the state feedback the slowest poles, to shape the set-point response, and the observer the rest."""
    # The observer's poles at the origin, which come from delays, stay there.
    capacities = [plant.movable.shape[1], plant.correctable.shape[1] - plant.delay - plant.late]
    shares: tuple[list[complex], list[complex]] = ([], [])
    modes = sorted(modes_of(poles), key=abs, reverse=True)
    for index, mode in enumerate(modes):
        members = [mode, mode.conjugate()] if mode.imag else [mode]
        room = [capacity - len(share) - len(members) for capacity, share in zip(capacities, shares, strict=True)]
        # A real pole must not take a place that a later pair needs.
        pairs_left = sum(bool(later.imag) for later in modes[index + 1 :])
        fits = [
            part
            for part in (0, 1)
            if room[part] >= 0 and room[part] // 2 + (room[1 - part] + len(members)) // 2 >= pairs_left
        ]
        if not fits:
            raise PoleError(
                f"The list has {count(len(poles), 'pole')}, and the loop has places for {capacities[0]} in the state "
                f"feedback and {capacities[1]} in the observer. A complex pair needs two places in one of them. Give "
                "fewer poles, or real ones: the dominant ones are enough."
            )
        shares[fits[0]].extend(members)
    return np.array(shares[0], complex), np.array(shares[1], complex)
