"""The plant as the design sees it: in scaled units, without feedthrough, and split by what the inputs can move."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._errors import InfeasibleError, numbers
from ..._types import Array
from ...model._controllability import Staircase, doubtful_modes, staircase, tolerances
from ...model._model import Model
from ._steady import System, Tracking, has_zero_at_one, tracking

# The worst of this many random plants stands for the plants that the data allow. It covers about 95 % of them.
_DRAWS = 20
# Every sensor is taken to have at least this much noise, relative to its signal's size in the log. It is about one step
# of a 10-bit converter. Without it exact data would call for unlimited gain.
_LEAST_NOISE = 0.002
# A mode this near to the unit circle is not stable.
_MARGINAL = 1e-9
# Two computations of one mode agree better than this.
_SAME_MODE = 1e-7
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
    movable, correctable : ndarray
        Orthonormal columns that span the part of the state that feedback moves, and the part of the observer's state
        that measurements correct.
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
    correctable: Array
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
    part = _controllable_part(system, model)
    if tracked and has_zero_at_one(system, drawn, tracked):
        raise _zero_at_one([labels[index] for index in tracked], model.exact)
    steady = tracking(system, tracked)
    weak = _weak_modes(model)
    beside, left_alone = _beside_modes(part.A, weak)
    # A measured state shows its mode clearly, so the observer can follow it even if the inputs cannot move it.
    correctable, _ = _beside_modes(steady.observed.A.T, weak if model.hidden else weak[:0])
    return Plant(
        system=system,
        drawn=drawn,
        tracked=tracked,
        tracking=steady,
        movable=part.basis @ beside,
        correctable=correctable,
        fixed=np.concatenate([part.stuck, left_alone]),
        noise=np.maximum(_prediction_errors(model), _LEAST_NOISE),
        ranges=ranges,
        late=late,
        exact=model.exact,
    )


def _prediction_errors(model: Model) -> Array:
    """A model with hidden states has these as its sensor noise. A measured state adds the process noise."""
    variances = np.sum(model.noise.sensor**2, axis=1)
    if not model.hidden:
        variances = variances + np.sum(model.noise.process**2, axis=1)
    return np.sqrt(variances)


def _without_feedthrough(model: Model, late: bool) -> System:
    if not late:
        return System(model.A, model.B, model.C)
    n, m = model.B.shape
    return System(
        A=np.block([[model.A, model.B], [np.zeros((m, n + m))]]),
        B=np.eye(n + m)[:, n:],
        C=np.hstack([model.C, model.D]),
    )


def _controllable_part(system: System, model: Model) -> Staircase:
    if model.hidden:  # such a model has only the modes that the inputs drive
        return Staircase(system.A, system.B, np.eye(len(system.A)), [], np.zeros(0, complex))
    part = staircase(system.A, system.B, tolerances(model))
    unstable = part.stuck[abs(part.stuck) > 1 - _MARGINAL]
    if len(unstable):
        raise InfeasibleError(
            f"The plant has uncontrollable modes that are not stable, and no controller moves them: "
            f"{numbers(unstable)}. It needs another actuator, or leave out the signals that show them."
        )
    if not len(part.A):
        raise InfeasibleError("The inputs have no effect on the measured signals. Check which columns are which.")
    return part


def _weak_modes(model: Model) -> Array:
    """Return the stable modes on which the inputs' effect is within the noise. Moving them would be guesswork."""
    doubtful = np.zeros(0, complex) if model.exact else doubtful_modes(model)
    if len(doubtful) >= model.order:
        return doubtful[:0]  # the whole log is too noisy, which the check of the finished loop says
    return doubtful[abs(doubtful) < 1 - _MARGINAL]


def _beside_modes(A: Array, kept: Array) -> tuple[Array, Array]:
    """Return orthonormal columns Q such that any gain K Q' leaves the modes `kept` alone, and those modes of A."""
    from scipy.linalg import schur

    if not len(kept):
        return np.eye(len(A)), kept
    modes = np.linalg.eigvals(A)

    def stays(real: float, imag: float) -> bool:
        nearest = modes[abs(modes - complex(real, imag)).argmin()]
        return bool(abs(nearest - kept).min() < _SAME_MODE)

    T, basis, size = schur(A, sort=stays)
    return basis[:, size:], np.linalg.eigvals(T[:size, :size])


def _zero_at_one(names: list[str], exact: bool) -> InfeasibleError:
    quoted = " and ".join(f"'{name}'" for name in names)
    held = "it at a set point" if len(names) == 1 else "them at set points of their own"
    doubt = "" if exact else ", as far as the noise lets the log show"
    remedy = "" if exact else " If the inputs do move it for good, log for longer, with inputs that are held longer."
    return InfeasibleError(
        f"The plant has a zero at z = 1 from the inputs to {quoted}{doubt}: no constant input holds {held}. "
        f"Track other signals, such as a position in place of its speed, or fewer.{remedy}"
    )
