"""The plant as the design sees it: in scaled units, without feedthrough, and split by what the inputs can move."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._errors import InfeasibleError, numbers
from ..._types import Array
from ...model._controllability import doubtful_modes, staircase, tolerances
from ...model._model import Model
from ._steady import System, Tracking, has_zero_at_one, tracking

# The worst of this many random plants stands for the plants that the data allow. It covers about 95 % of them.
_DRAWS = 20
# Every sensor is taken to have at least this much noise, relative to its signal's size in the log. It is about one step
# of a 10-bit converter. Without it exact data would call for unlimited gain.
_LEAST_NOISE = 0.002
# A mode this near to the unit circle is not stable.
_MARGINAL = 1e-9
# A sample of the impulse response below this share of the largest is part of the delay.
_NO_RESPONSE = 1e-9


@dataclass(frozen=True, eq=False)
class Plant:
    """All that the gains are computed from. Signals count in units of about their size in the log.

    Attributes
    ----------
    system : System
        The model. If it has feedthrough, its input is delayed by one sample, which removes that (`late`).
    drawn : list of System
        Random plants that fit the data.
    movable : ndarray
        Orthonormal columns that span the part of the state that feedback moves.
    fixed : ndarray
        The modes of the rest, which stay poles of the loop.
    noise : ndarray
        The deviation of each measured signal from its prediction one sample ahead.
    ranges : ndarray
        The range of each input in the log.
    """

    system: System
    drawn: list[System]
    tracked: tuple[int, ...]
    tracking: Tracking
    movable: Array
    fixed: Array
    noise: Array
    ranges: Array
    late: bool
    exact: bool

    @property
    def delay(self) -> int:
        """The samples that pass, beyond the first, before every tracked signal responds, or else any signal."""
        A, B, C = self.system
        responses = []
        for _ in range(len(A)):
            responses.append(np.linalg.norm(C @ B, axis=1))
            B = A @ B
        first = np.argmax(np.array(responses) >= _NO_RESPONSE * np.max(responses, axis=0), axis=0)
        return int(first[list(self.tracked)].max() if self.tracked else first.min())


def design_plant(model: Model, reference: Model, tracked: tuple[int, ...], ranges: Array, labels: list[str]) -> Plant:
    """Prepare a scaled model. `reference` is the model of the same log whose uncertainty can be trusted."""
    late = bool(model.D.any())
    system = _without_feedthrough(model, late)
    drawn = [_without_feedthrough(other, late) for other in reference.draw(_DRAWS)]
    movable, fixed = _split_modes(system, model)
    if tracked and has_zero_at_one(system, drawn, tracked):
        raise _zero_at_one([labels[index] for index in tracked], model.exact)
    variances = np.sum(model.noise.sensor**2, axis=1)
    if not model.hidden:
        variances = variances + np.sum(model.noise.process**2, axis=1)
    noise = np.maximum(np.sqrt(variances), _LEAST_NOISE)
    return Plant(system, drawn, tracked, tracking(system, tracked), movable, fixed, noise, ranges, late, model.exact)


def _without_feedthrough(model: Model, late: bool) -> System:
    if not late:
        return System(model.A, model.B, model.C)
    n, m = model.B.shape
    return System(
        A=np.block([[model.A, model.B], [np.zeros((m, n + m))]]),
        B=np.eye(n + m)[:, n:],
        C=np.hstack([model.C, model.D]),
    )


def _split_modes(system: System, model: Model) -> tuple[Array, Array]:
    """Return a basis of the movable part, and the modes that the inputs do not move, or not beyond the noise."""
    from scipy.linalg import schur

    part = staircase(system.A, system.B, tolerances(model))
    unstable = part.stuck[abs(part.stuck) > 1 - _MARGINAL]
    if len(unstable):
        raise InfeasibleError(
            f"The plant has uncontrollable modes that are not stable, and no controller moves them: "
            f"{numbers(unstable)}. It needs another actuator, or leave out the signals that show them."
        )
    if not len(part.A):
        raise InfeasibleError("The inputs have no effect on the measured signals. Check which columns are which.")
    doubtful = np.zeros(0) if model.exact or model.hidden else doubtful_modes(model)
    doubtful = doubtful[abs(doubtful) < 1 - _MARGINAL]
    if not 0 < len(doubtful) < len(part.A):
        return part.basis, part.stuck

    modes = np.linalg.eigvals(part.A)

    def stays(real: float, imag: float) -> bool:
        mode = modes[abs(modes - complex(real, imag)).argmin()]
        return bool(np.isclose(mode, doubtful, rtol=1e-7).any())

    T, basis, size = schur(part.A, sort=stays)
    return part.basis @ basis[:, size:], np.concatenate([part.stuck, np.linalg.eigvals(T[:size, :size])])


def _zero_at_one(names: list[str], exact: bool) -> InfeasibleError:
    quoted = " and ".join(f"'{name}'" for name in names)
    held = "it at a set point" if len(names) == 1 else "them at set points of their own"
    doubt = "" if exact else ", as far as the noise lets the log show"
    remedy = "" if exact else " If the inputs do move it for good, log for longer, with inputs that are held longer."
    return InfeasibleError(
        f"The plant has a zero at z = 1 from the inputs to {quoted}{doubt}: no constant input holds {held}. "
        f"Track other signals, such as a position in place of its speed, or fewer.{remedy}"
    )
