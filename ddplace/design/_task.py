"""The steps that every design shares: from the user's arguments to a plant in good units and a pole set."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import DataError, DdplaceError, InfeasibleError, PoleError, count, numbers
from .._types import Array
from ..checks._log import check_log
from ..data._arrays import real_array
from ..data._record import Record
from ..estimate._interface import ModelSpec
from ..model._controllability import Staircase, doubtful_modes, staircase, tolerances
from ..model._model import Model, Rival
from ..model._spectrum import growth, nearest_first
from ._poles import maps_to_z, read_poles, symmetric, warn_if_unstable
from ._verify import Verification

# States whose sizes differ by more than this have no common measure of length, and are scaled to one size.
_COMMENSURATE = 1e3
# A pole that is typed in stands for a fixed mode if it agrees this well.
_SAME_MODE = 5e-4


@dataclass(frozen=True, eq=False)
class Plant:
    """An estimate for the signals [x; u] / units."""

    model: Model
    units: Array
    rivals: list[Rival]

    def verify(self, K: Array, poles: Array) -> Verification:
        """Return what the data say of the gain K, in these units, that was meant to give `poles`."""
        return Verification(self.model, K, poles, self.rivals)

    @property
    def state_units(self) -> Array:
        return self.units[: self.model.noutputs]

    @property
    def gain_units(self) -> Array:
        """The matrix by which a gain in these units is multiplied, entry by entry, to give the user's."""
        return self.units[self.model.noutputs :, None] / self.state_units


@dataclass(frozen=True, eq=False)
class Task(Plant):
    """A plant, the part of it to be moved, the poles for that part, and the modes that stay."""

    part: Staircase
    moved: Array
    fixed: Array

    @property
    def poles(self) -> Array:
        return np.concatenate([self.moved, self.fixed])


def load_plant(record: Record, estimator: str, integral_action: Any = None) -> Plant:
    """Identify the plant, warn of what its log calls for, and return it ready to design for."""
    log = check_log(record, ModelSpec.read(record, estimator))
    log.warn()
    return scaled_plant(log.model, log.rivals, integral_action)


def scaled_plant(model: Model, rivals: list[Rival], integral_action: Any = None) -> Plant:
    """Add the integrators to a model and its rivals, and count all signals in units of about their size."""
    models = [model, *(rival.model for rival in rivals)]
    if integral_action is not None:
        sums = read_outputs(integral_action, model.noutputs)
        models = [one.with_integrators(sums) for one in models]
    # Powers of two change no digit.
    units = np.exp2(np.round(np.log2(models[0].sizes)))
    outputs = units[: models[0].noutputs]
    if outputs.max() <= _COMMENSURATE * outputs.min():
        outputs[:] = outputs.max()
    scaled = [one.in_units(units) for one in models]
    return Plant(scaled[0], units, [replace(rival, model=one) for rival, one in zip(rivals, scaled[1:], strict=True)])


def read_outputs(integral_action: Any, n: int) -> Array:
    C = np.atleast_2d(real_array("integral_action", integral_action))
    if C.shape[1] != n:
        raise DataError(
            f"integral_action has shape {C.shape}. Pass a matrix C with {count(n, 'column')}, one for each "
            "state, and a row for each output C x to integrate."
        )
    return C


def load_task(
    record: Record, poles: Any, estimator: str, domain: str | None, integral_action: Any = None, alpha: Any = None
) -> Task:
    wanted = symmetric(read_poles(poles, domain, record.dt))
    mapped = maps_to_z(domain, record.dt)
    plant = load_plant(record, estimator, integral_action)
    model = plant.model
    if len(wanted) > model.nstates:
        raise _wrong_count(wanted, model, record, np.zeros(0))

    kept = np.zeros(0, complex)
    if alpha is not None:
        modes, limit = np.linalg.eigvals(model.A), _read_alpha(alpha, mapped, record.dt)
        kept = modes[(modes.real if record.continuous else abs(modes)) < limit].astype(complex)
    part = _movable_part(model, kept)
    missing = len(part.A) - len(wanted)
    if missing > 0 and not model.exact:
        doubtful = [mode for mode in doubtful_modes(model) if not np.isclose(mode, kept).any()][:missing]
        if len(doubtful) == missing and np.sum(np.sign(np.imag(doubtful))) == 0:
            left_out = np.array(doubtful)
            part = _movable_part(model, np.concatenate([kept, left_out]))
            part = replace(part, stuck=np.concatenate([part.stuck, left_out]))

    moved, fixed = _share_out(wanted, part, kept, model, record)
    warn_if_unstable(np.concatenate([wanted, kept]), record.continuous, mapped)
    return Task(model, plant.units, plant.rivals, part, moved, fixed)


def _read_alpha(alpha: Any, mapped: bool, dt: float) -> float:
    if isinstance(alpha, bool) or not isinstance(alpha, (int, float, np.integer, np.floating)) or np.isnan(alpha):
        raise DdplaceError(f"alpha={alpha!r} is not a real number. Pass the bound below which modes stay.")
    if alpha < 0 and not mapped and dt != 0:
        raise DdplaceError(
            f'alpha={alpha} is negative, but bounds the modulus of discrete poles. Did you mean domain="s"?'
        )
    return float(np.exp(min(alpha * dt, 100)) if mapped else alpha)


def _movable_part(model: Model, kept: Array) -> Staircase:
    """Return the controllable part of what is left beside the invariant subspace of the modes `kept`."""
    limits = tolerances(model)
    if not len(kept):
        return staircase(model.A, model.B, limits)

    from scipy.linalg import schur

    modes = np.linalg.eigvals(model.A)

    def stays(real: float, imag: float) -> bool:
        return bool(abs(kept - complex(real, imag)).min() <= (1 + 1e-9) * abs(modes - complex(real, imag)).min())

    T, basis, size = schur(model.A, sort=stays)
    part = staircase(T[size:, size:], basis[:, size:].T @ model.B, limits)
    return replace(part, basis=basis[:, size:] @ part.basis)


def _share_out(wanted: Array, part: Staircase, kept: Array, model: Model, record: Record) -> tuple[Array, Array]:
    """Split the list into the poles to place and the fixed modes, which the user may list or leave out."""
    fixed = np.concatenate([part.stuck, kept])
    listed = len(wanted) - len(part.A)
    if not listed and not len(fixed):
        return wanted, fixed
    if listed < 0:
        raise _wrong_count(wanted, model, record, fixed)
    pairs = nearest_first(fixed, wanted)[:listed]
    found = [(mode, pole) for _, mode, pole in pairs if same_mode(fixed[mode], wanted[pole], model)]
    absent = np.delete(np.arange(len(fixed)), [mode for mode, _ in found])
    stuck = fixed[absent[absent < len(part.stuck)]]
    if len(found) < listed and (len(wanted) < model.nstates or not len(stuck)):
        raise _wrong_count(wanted, model, record, fixed)
    unstable = growth(stuck, record.continuous) > -1e-9 * (np.linalg.norm(model.A) if record.continuous else 1)
    if len(found) < listed or unstable.any():
        remedy = "List them among the poles, or leave them out and give that many fewer."
        if unstable.any():
            remedy = "They are not all stable, so no gain stabilises the plant: it needs another actuator."
        if model.nstates > record.nstates:
            remedy += " The inputs must be able to hold every row of integral_action at a value of its own."
        raise InfeasibleError(f"The plant has uncontrollable modes, which no gain moves: {numbers(stuck)}. {remedy}")
    moved = np.delete(wanted, [pole for _, pole in found])
    for mode, pole in found:
        fixed[mode] = wanted[pole]
    return symmetric(moved), fixed


def same_mode(mode: complex, pole: complex, model: Model) -> bool:
    """Whether `pole` is how a user would type `mode`."""
    scale = float(np.linalg.norm(model.A)) if model.continuous else 1.0
    return abs(mode - pole) <= max(_SAME_MODE * abs(mode), 1e-6 * scale)


def _wrong_count(wanted: Array, model: Model, record: Record, fixed: Array) -> PoleError:
    n, integrators = model.nstates, model.nstates - record.nstates
    plant = count(record.nstates, "state") + (f" and {count(integrators, 'integrator')}" if integrators else "")
    remedy = f"Give {n}."
    if len(fixed):
        remedy = f"The modes {numbers(fixed)} stay where they are: give {n - len(fixed)}, or {n} that include those."
    return PoleError(f"The list has {count(len(wanted), 'pole')}, for {plant}. {remedy}")
