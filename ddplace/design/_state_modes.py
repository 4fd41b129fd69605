"""Split a request for state feedback into the poles to place and the modes that stay.

A mode stays if the inputs cannot move it, or if `alpha` keeps it. The user may list such modes or leave them out.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._errors import InfeasibleError, PoleError, count, numbers
from .._types import Array
from ..model._controllability import Staircase, doubtful_modes, staircase, tolerances
from ..model._model import Model
from ..model._spectrum import growth
from ._poles import listed_modes, symmetric
from ._request import Request

# Two computations of one eigenvalue agree to this relative error.
_SAME_EIGENVALUE = 1e-9


def split_state_poles(model: Model, request: Request, integrators: int) -> tuple[Array, Array, Staircase]:
    """Return the poles to place, the modes that stay, and the part of the plant that is to get those poles."""
    wanted = request.poles
    if len(wanted) > model.nstates:
        raise wrong_count(wanted, model, integrators, np.zeros(0))
    kept = request.kept_modes(model)
    part = _movable_part(model, kept)
    missing = len(part.A) - len(wanted)
    if missing > 0 and not model.exact:
        # Noise makes every mode look controllable. A short list may leave out those for which that is in doubt.
        doubtful = np.array([mode for mode in doubtful_modes(model) if not np.isclose(mode, kept).any()][:missing])
        whole_pairs = np.sum(np.sign(doubtful.imag)) == 0
        if len(doubtful) == missing and whole_pairs:
            part = _movable_part(model, np.concatenate([kept, doubtful]))
            part = replace(part, stuck=np.concatenate([part.stuck, doubtful]))
    if len(wanted) == len(part.A) == model.nstates:
        return wanted, kept, part
    return *_without_fixed_modes(wanted, part, kept, model, integrators), part


def _movable_part(model: Model, kept: Array) -> Staircase:
    """Return the controllable part of what is left beside the invariant subspace of the modes `kept`."""
    limits = tolerances(model)
    if not len(kept):
        return staircase(model.A, model.B, limits)

    from scipy.linalg import schur

    modes = np.linalg.eigvals(model.A)

    def stays(real: float, imag: float) -> bool:
        value = complex(real, imag)
        return bool(abs(kept - value).min() <= (1 + _SAME_EIGENVALUE) * abs(modes - value).min())

    T, basis, size = schur(model.A, sort=stays)
    part = staircase(T[size:, size:], basis[:, size:].T @ model.B, limits)
    return replace(part, basis=basis[:, size:] @ part.basis)


def _without_fixed_modes(
    wanted: Array, part: Staircase, kept: Array, model: Model, integrators: int
) -> tuple[Array, Array]:
    """Take the fixed modes that the user listed out of `wanted`. Return the rest, and all fixed modes."""
    fixed = np.concatenate([part.stuck, kept])
    surplus = len(wanted) - len(part.A)
    if surplus < 0:
        raise wrong_count(wanted, model, integrators, fixed)
    listed = listed_modes(fixed, wanted, model)[:surplus]
    unlisted = np.delete(np.arange(len(fixed)), [mode for mode, _ in listed])
    stuck = fixed[unlisted[unlisted < len(part.stuck)]]
    if len(listed) < surplus and (len(wanted) < model.nstates or not len(stuck)):
        raise wrong_count(wanted, model, integrators, fixed)
    if len(listed) < surplus or not all_stable(stuck, model):
        raise uncontrollable(stuck, model, integrators)
    moved = np.delete(wanted, [pole for _, pole in listed])
    for mode, pole in listed:
        fixed[mode] = wanted[pole]
    return symmetric(moved), fixed


def all_stable(modes: Array, model: Model) -> bool:
    """Whether the modes are stable by more than rounding."""
    scale = np.linalg.norm(model.A) if model.continuous else 1.0
    return bool(np.all(growth(modes, model.continuous) <= -_SAME_EIGENVALUE * scale))


def uncontrollable(modes: Array, model: Model, integrators: int) -> InfeasibleError:
    """Return the error for a request that needs these modes to move."""
    if all_stable(modes, model):
        remedy = "List them among the poles, or leave them out and give that many fewer."
    else:
        remedy = "They are not all stable, so no gain stabilises the plant: it needs another actuator."
    if integrators:
        remedy += " The inputs must be able to hold every row of integral_action at a value of its own."
    return InfeasibleError(f"The plant has uncontrollable modes, which no gain moves: {numbers(modes)}. {remedy}")


def wrong_count(wanted: Array, model: Model, integrators: int, fixed: Array) -> PoleError:
    """Return the error for a list that has not one pole for each measured signal."""
    needed = model.noutputs
    plant = count(needed - integrators, "state")
    if integrators:
        plant += f" and {count(integrators, 'integrator')}"
    if len(fixed):
        fewer = max(needed - len(fixed), 0)
        remedy = f"The modes {numbers(fixed)} stay where they are: give {fewer}, or {needed} that include those."
    else:
        remedy = f"Give {needed}."
    if model.hidden:
        remedy += " A static gain places one pole for each measured signal. dd_controller takes any number."
    return PoleError(f"The list has {count(len(wanted), 'pole')}, for {plant}. {remedy}")
